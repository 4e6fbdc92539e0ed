# For each file of src/ompsr/_solvers/: [the text, what replaces it, the tests that must then fail].
# Three terms that no input can show are not here, and have a comment in the code instead.
fast/int8/rounding.py:
  - ["(1 + quads * 2.0**-21)", "1", "atoms_terms"]
  - ["math.sqrt(quads) * 2.0**-14", "0", "atoms_terms"]
fast/int8/bound.py:
  - ["+ atom_error +", "+ 0.9 * atom_error +", "verifying"]
  - ["reach * residual_error", "0.9 * reach * residual_error", "verifying"]
  - ["errors[j] + TINY", "errors[j]", "atoms_terms"]
  - ["(norms[j] + errors[j])", "norms[j]", "atoms_terms"]
  - ["_SLACK = 1e-6", "_SLACK = 2e-9", "corrections"]
  - ["= carry * coding.rounding + ", "= ", "corrections"]
  - ["error + coding.rounding", "error", "corrections"]
  - ["= 1.4, 1e-3", "= 1e9, 1e-3", "corrections"]
  - ["= 1.4, 1e-3", "= 1.4, 1e9", "corrections"]
  - ["= 0.75, 3.5", "= 750, 3.5", "still_rules_out"]
fast/int8/remainders.py:
  - ["0.51 *", "0.2 *", "keys_tops"]
fast/int8/product.py:
  - ["MAX_ROWS = (2**31 - 1)", "MAX_ROWS = (2**33 - 1)", "int32 or integers and portable"]
  - ["/ (128 - span)", "/ (132 - span)", "integers and avx2"]
  - ["for half in range(2)", "for half in range(1)", "integers and avx2"]
  - ["max(top, sizes + abs(signed)) / 2", "top / 2", "integers and avx2"]
fast/qr/screen.py:
  - ["(bits & -TILE) + TILE + place", "(bits & -TILE) + place", "keys_tops"]
  - ["reach, coding.error))", "reach, 0.0))", "keys_tops"]
  - ["/ unit - margin)", "/ unit)", "tie_margin_follows and screened"]
fast/qr/loop.py:
  - ["+ 3 * allowance", "+ 3000 * allowance", "rules_nothing_out"]
fast/qr/runs.py:
  - ["return not in_doubt(entry, column[t].real, least)", "return True", "chain and screened"]
  - ["if cancels(terms, norms[s, 0])", "if terms < 0", "large_coefficients and lockstep"]
  - ["if top < math.inf else", "if top != 0 else", "unusual_values"]
fast/qr/small.py:
  - ["if unusual:", "if unusual < 0:", "unusual_values"]
fast/qr/complex.py:
  - ['math.hypot(*codings["error"])', 'codings["error"][0]', "complex_bound"]
  - ["np.hypot(errors[::2], errors[1::2])", "errors[::2]", "complex_bound"]
  - ["- widest *", "- 0 *", "tie_margin_follows and complex"]
fast/gram/loop.py:
  - ["(size + 6) *", "6 *", "float32_correlations"]
  - ["(size + 6) *", "size *", "float32_correlations"]
  - ["total / (2 * ONE)", "total / (4 * ONE)", "float32_correlations"]
  - ["error = rough + ", "error = ", "rough_correlations"]
  - ["2 * error + margin", "error + margin", "rough_correlations"]
  - ["2 * error + margin", "2 * error", "whole_signal"]
  - ["GROWTH = 1e3", "GROWTH = 1e12", "growth and gram"]
  - ["_BLIND = 1e-13", "_BLIND = 0", "too_small_for_gram"]
  - ["_CANCELLED = 1e-4", "_CANCELLED = 1e-14", "cancelled"]
  - ["energy > 1e-280", "energy >= 0", "squares_outside"]
fast/gram/tables.py:
  - ["1.1 * (n_rows + 2)", "0.9 * (n_rows + 2)", "float32_sum"]
  - ["1e-200 < energy", "0 < energy", "squares_outside"]
  - ["energy < 1e200", "energy <= math.inf", "squares_outside"]
  - ["norms > 1e30", "norms > 1e99", "products_outside"]
  - ["norms < 1e-20", "norms < 1e-99", "products_outside"]
fast/gram/stream.py:
  - ["1.1 * math.sqrt(n)", "0.5 * math.sqrt(n)", "int16_copy"]
fast/guess/rounds.py:
  - ["- widest *", "- 0 *", "tie_margin_follows and guess"]
  - ["_DRIFT = 1e-13", "_DRIFT = 1e-6", "drifts"]
  - ["_CREDIT = 3, 9", "_CREDIT = 3, 900", "keep_failing"]
  - ["if not extend_probe(probe, column, norms[t - start], least)", "if t < 0", "chain and guess"]
fast/tall.py:
  - ["> GROWTH:", "> 1e99:", "ill_conditioned_tall"]
  - ["_REPAIRABLE = 1e10", "_REPAIRABLE = 1e99", "keeps_its_rows"]
  - ["if np.any(cancels(", "if 0 * np.any(cancels(", "keeps_its_rows"]
core/selection.py:
  - ["ROUNDING = 1e-13", "ROUNDING = 1e-14", "tie_margin_follows and plain"]
  - ["ROUNDING = 1e-13", "ROUNDING = 1e-12", "tie_margin_follows and plain"]
  - ["_WIDEST = 1e-7", "_WIDEST = 1.0", "underflows and screened"]
  - ["margin * weights[leader] * norms[leader]", "margin", "small_leader"]
  - ["margin * weights[atoms[leader]] * norms[atoms[leader]]", "margin", "small_leader"]
core/independence.py:
  - ["_DOUBT = 100", "_DOUBT = 0.01", "singular_together and bsr"]
  - ["_CANCELLATION = 1e3", "_CANCELLATION = 1e9", "large_coefficients and plain"]
  - ["return 2e-6 if", "return 1e-8 if", "precision_of_the_data and plain"]
  - ["else 2e-3 if", "else 2e-6 if", "float16"]
  - ["else 1e-8", "else 1e-11", "singular_together and bsr"]
variants/ols.py:
  - ["return near <= size", "return True", "almost_nothing_outside and direct"]
variants/running.py:
  - ["_CANCELLED = 1e-3", "_CANCELLED = -1.0", "worked_out_afresh"]
