# For each file of src/ompsr/_solvers/: [the text, what replaces it, the tests that must then fail].
# Three terms that no input can show are not here, and have a comment in the code instead.
routes.py:
  - ["n_rows * (1 + is_complex) >", "n_rows >", "sums_outside_int32"]
fast/int8/rounding.py:
  - ["(1 + quads * 2.0**-22)", "1", "atoms_terms"]
  - ["math.sqrt(quads) * 2.0**-14", "0", "atoms_terms"]
fast/int8/bound.py:
  - ["+ atom_error +", "+ 0.9 * atom_error +", "verifying"]
  - ["reach * residual_error", "0.9 * reach * residual_error", "verifying"]
  - ["error + TINY", "error", "atoms_terms"]
  - ["norms[j] * weights[j] + error", "norms[j] * weights[j]", "atoms_terms"]
  - ["_SLACK = 1e-6", "_SLACK = 2e-9", "corrections"]
  - ["= carry * coding.rounding + ", "= ", "corrections"]
  - ["error + coding.rounding", "error", "corrections"]
  - ["= 1.4, 1e-3", "= 1e9, 1e-3", "corrections"]
  - ["= 1.4, 1e-3", "= 1.4, 1e9", "corrections"]
  - ["= 0.75, 3.5", "= 750, 3.5", "still_rules_out"]
fast/int8/product.py:
  - ["MAX_ROWS = (2**31 - 1)", "MAX_ROWS = (2**33 - 1)", "integers and portable or int32"]
  - ["/ (128 - span)", "/ (132 - span)", "integers and avx2"]
  - ["for half in range(2)", "for half in range(1)", "integers and avx2"]
  - ["max(top, sizes + abs(signed)) / 2", "top / 2", "integers and avx2"]
fast/qr/keys.py:
  - ["& -TILE) + TILE + place", "& -TILE) + place", "keys_and_tops"]
  - ["np.float32(residual_error(screen, s))", "np.float32(0)", "keys_and_tops"]
  - [" + screen.codings[2 * s + 1].error ** 2", "", "both_parts"]
  - ["0.52 *", "0.45 *", "fine_key"]
fast/qr/loop.py:
  - ["= tie_margin(y_norm, r_norm), ", "= 0.0, ", "tie_margin_follows and screened"]
  - ["+ 2 * allowance", "+ 2000 * allowance", "rules_nothing_out"]
  - ["zero_level(y_norm) * norms[j]", "zero_level(y_norm)", "positive_score_is_zero and exact"]
fast/qr/runs.py:
  - ["return not in_doubt(entry, column[t].real, least)", "return True", "chain and screened"]
  - ["+= cancels(terms, runs.norms[s, 0])", "+= terms < 0", "large_coefficients and exact"]
  - ["whole / 2", "whole * 1e-6", "second_pass and exact"]
fast/gram/loop.py:
  - ["(size + 6) *", "6 *", "float32_correlations"]
  - ["(size + 6) *", "size *", "float32_correlations"]
  - ["total / (2 * ONE)", "total / (4 * ONE)", "float32_correlations"]
  - ["2 * error + margin", "0 * error + margin", "near_ties and gram"]
  - ["2 * error + margin", "2 * error", "whole_signal"]
  - ["GROWTH = 1e3", "GROWTH = 1e12", "growth and gram"]
  - ["_BLIND = 1e-13", "_BLIND = 0", "too_small_for_gram"]
  - ["_CANCELLED = 1e-4", "_CANCELLED = 1e-14", "cancelled_residual"]
  - ["energy > 1e-250", "energy >= 0", "squares_outside"]
fast/guess/rounds.py:
  - ["sizes[:-1]) - margins", "sizes[:-1])", "tie_margin_follows and guess"]
  - ["_DRIFT = 1e-13", "_DRIFT = 1e-6", "drifts"]
  - ["_CREDIT = 3, 9", "_CREDIT = 3, 900", "keep_failing"]
  - ["if not extend_probe(probe, column, norms[t - start], least)", "if t < 0", "chain and guess"]
fast/tall.py:
  - ["> GROWTH:", "> 1e99:", "ill_conditioned_tall"]
  - ["_REPAIRABLE = 1e10", "_REPAIRABLE = 1e99", "keeps_its_rows"]
  - ["cancels(dictionary.norms @", "cancels(0 * dictionary.norms @", "keeps_its_rows"]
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
plain/gram_schmidt.py:
  - ["whole / 2", "whole * 1e-6", "second_pass and plain"]
variants/ols.py:
  - ["near += (not apart) & (norms[j] > 0)", "near += 0", "almost_nothing_outside and exact"]
variants/positive.py:
  - [" * self.dictionary.norms, products", ", products", "positive_score_is_zero and plain"]
variants/running.py:
  - ["_CANCELLED = 1e-3", "_CANCELLED = -1.0", "worked_out_afresh"]
