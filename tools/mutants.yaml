# For each file of src/: [the text, what replaces it, the tests that must then fail].
# Three terms that no input can show are not here, and have a comment in the code instead.
core/choose.hpp:
  - ["kParts<Scalar> * task_.rows >", "task_.rows >", "sums_outside_int32"]
core/codes.hpp:
  - ["(1 + count * 0x1p-22)", "1", "test_core and atoms_terms"]
  - ["std::sqrt(count) * 0x1p-14", "0", "test_core and atoms_terms"]
core/bound.hpp:
  - ["+ errors[j] +", "+ 0.9F * errors[j] +", "test_core and verifying"]
  - ["reaches[j] * residual_error", "0.9F * reaches[j] * residual_error", "test_core and verifying"]
  - ["error + kTiny", "error", "test_core and atoms_terms"]
  - ["norms[j] * weights[j] + error", "norms[j] * weights[j]", "test_core and atoms_terms"]
  - ["kSlack = 1e-6", "kSlack = 2e-9", "test_core and corrections"]
  - ["= carry * rounding + ", "= ", "test_core and corrections"]
  - ["missed + rounding", "missed", "test_core and corrections"]
  - ["kSteepest = 1.4", "kSteepest = 1e9", "test_core and corrections"]
  - ["kMostRounding = 1e-3", "kMostRounding = 1e9", "test_core and corrections"]
  - ["kHarmless = 0.75", "kHarmless = 750", "still_rules_out"]
core/simd/tile.hpp:
  - ["kMostCodes = 2147483647", "kMostCodes = 4294967295", "test_core and portable"]
  - ["(128 - kSpan)", "(132 - kSpan)", "test_core and AVX2"]
  - ["i < 4; i += 2", "i < 2; i += 2", "test_core and AVX2"]
  - [" + std::abs(sums[i] + sums[i + 1])", "", "test_core and AVX2"]
core/select.hpp:
  - ["Key{2 * kTile}", "Key{kTile}", "test_core and screened_keys"]
  - ["kRounding = 1e-13", "kRounding = 1e-14", "tie_margin_follows and screened"]
  - ["kRounding = 1e-13", "kRounding = 1e-12", "tie_margin_follows and screened"]
  - ["kWidest = 1e-7", "kWidest = 1", "tiny_residual and screened"]
  - ["run.r_norm(), reach)", "run.r_norm())", "small_leader"]
core/rivals.hpp:
  - ["if (is_crowded_) by_atom_->set(rival.atom, rival.score);", "", "many_ties_and_copies and exact"]
core/call.hpp:
  - ["is_odd) > 0", "is_odd) < 0", "signals_own_that_make"]
core/cached_matrix.hpp:
  - ["const Buffer<double> energies(dictionary_->atoms);", "if (has_norms()) return; const Buffer<double> energies(dictionary_->atoms);", "test_core and publishes"]
core/screened.hpp:
  - ["float(residual_error(slot))", "0.0F", "test_core and screened_keys"]
  - [" + squared(own[kLines - 1].error)", "", "test_core and both_parts"]
  - ["+ 2 * allowance()", "+ 2000 * allowance()", "rules_nothing_out"]
core/exact.hpp:
  - ["zero_level(run.y_norm) * run.norms[j]", "zero_level(run.y_norm)", "positive_score_is_zero and exact"]
core/qr.hpp:
  - ["outside > 100 * task", "outside > 0 * task", "chain and screened"]
  - ["whole / 2", "whole * 1e-6", "second_pass and exact"]
core/answers.hpp:
  - ["kCancellation = 1e3", "kCancellation = 1e99", "large_coefficients and exact"]
core/gram.hpp:
  - ["* size + 6)", "* 0 + 6)", "test_core and gram_error"]
  - ["* size + 6)", "* size)", "test_core and gram_error"]
  - ["total / (2 * kCoarseOne)", "total / (4 * kCoarseOne)", "test_core and gram_error"]
  - ["std::sqrt(kParts<Scalar>) * error", "error", "test_core and complex_gram_error"]
  - [" + std::abs(std::imag(change))", "", "test_core and complex_gram_error"]
  - ["(size + error)", "size", "test_core and gram_error"]
  - ["products, y_norm, r_norm);", "products, r_norm, r_norm);", "test_core and whole_signal"]
core/cholesky.hpp:
  - ["kMostGrowth = 1e3", "kMostGrowth = 1e12", "test_growth"]
  - ["kBlind = 1e-13", "kBlind = 0", "too_small_for_gram"]
  - ["kCancelled = 1e-4", "kCancelled = 1e-14", "cancelled_residual"]
core/run.hpp:
  - ["square > 1e-250", "square >= 0", "squares_outside"]
core/guess.hpp:
  - ["lowest - tie_margin(run_.y_norm, norms_[step])", "lowest", "tie_margin_follows and guess"]
  - ["kMostDrift = 1e-13", "kMostDrift = 1e-6", "drifts"]
  - ["kCredit = 9", "kCredit = 900", "keep_failing"]
  - ["members[slot]])) return kUnsafe;", "members[slot]])) continue;", "chain and guess"]
core/variants.hpp:
  - ["near > ++followed", "0 > ++followed", "almost_nothing_outside and exact"]
  - ["slack[i] -= squared", "slack[i] = 1 - squared", "leave_one_out_along"]
ompsr/_solvers/arrays.py:
  - ["return 2e-6 if", "return 1e-8 if", "precision_of_the_data and plain"]
  - ["return 2e-3", "return 2e-6", "float16"]
  - ["array.itemsize <= 2", "array.itemsize <= 4", "int32_values"]
ompsr/_solvers/observer.py:
  - ["n_iter <= self._shown.get(signal, 0)", "False", "shown_twice"]
ompsr/_solvers/native.py:
  - ["self._signals.item(place)", "place", "not_of_its_chunk"]
ompsr/_solvers/prepared.py:
  - ["Prepared(A.copy())", "Prepared(A)", "callers_sparse_arrays"]
ompsr/_solvers/stops.py:
  - ["(dtype), 1e-8", "(dtype), 1e-11", "singular_together and bsr"]
ompsr/_solvers/reference/selection.py:
  - ["ROUNDING = 1e-13", "ROUNDING = 1e-14", "tie_margin_follows and plain"]
  - ["ROUNDING = 1e-13", "ROUNDING = 1e-12", "tie_margin_follows and plain"]
  - ["_WIDEST = 1e-7", "_WIDEST = 1.0", "tiny_residual and plain"]
  - ["min(reach, 1.0)", "reach", "tie_under_least_squares and plain"]
ompsr/_solvers/reference/support.py:
  - ["_DOUBT = 100", "_DOUBT = 0.01", "singular_together and bsr"]
ompsr/_solvers/reference/loop.py:
  - ["_CANCELLATION = 1e3", "_CANCELLATION = 1e9", "large_coefficients and plain"]
  - ["stops.tol / self.signal.unit /", "stops.tol /", "units_of_y and plain"]
ompsr/_solvers/reference/qr.py:
  - ["whole * 0.5**0.5", "whole * 1e-3", "second_pass and plain"]
ompsr/_solvers/reference/positive.py:
  - ["self._zero * dictionary.norms", "self._zero", "positive_score_is_zero and plain"]
ompsr/_solvers/options.py:
  - ["(variants.criterion, rows,", "(variants.criterion, n_rows,", "rows_that_have_weight"]
ompsr/_solvers/reference/groups.py:
  - [" or not np.array_equal(known_labels, labels)", "", "one_grouping_after"]
ompsr/_solvers/reference/criterion.py:
  - ["slack = slack - ", "slack = 1 - ", "leave_one_out_along"]
ompsr/_solvers/reference/scaling.py:
  - ["(parts / unit)", "(parts / np.abs(parts).max(axis=1, keepdims=True))", "joint_signals_keep"]
ompsr/_solvers/reference/running.py:
  - ["_CANCELLED = 1e-3", "_CANCELLED = -1.0", "worked_out_afresh"]
