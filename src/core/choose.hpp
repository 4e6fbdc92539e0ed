// The route, from a few questions about sizes. A route only makes the same answer come sooner.
//
// The choice never reads a clock. tools/routes.py shows where it is not the quickest.
#pragma once

#include "bound.hpp"

namespace ompsr {

// Numbered as in Python's `native`.
enum class Route : int { kExact, kScreened, kGram, kGuess };

// The sizes of a call, and estimates of what each route would take for it.
template <class Scalar>
class Choice {
public:
    // A prepared Φ repays its set-up over many calls.
    Choice(const Dictionary<Scalar>& dictionary, const Task<Scalar>& task, Index signals,
           bool is_prepared)
        : dictionary_(dictionary),
          matrix_(dictionary.matrix()),
          task_(task),
          is_prepared_(is_prepared),
          signals_(double(signals)),
          rows_(double(task.rows)),
          d_(double(task.atoms)),
          k_(double(task.stops.expected_atoms(task.rows))),
          passes_(k_ / double(task.stops.block_size)) {}

    bool can_take(Route route) const {
        const Variants& variants = task_.variants;
        if (route == Route::kExact) return true;
        if (variants.positive || variants.roots.count > 0) return false;
        if (route == Route::kGram) {  // which has no basis, and without a table no rule but OMP's
            return !variants.leave_one_out && !task_.watcher && (has_table() || !variants.ols);
        }
        if (is_sparse() || variants.ols || kParts<Scalar> * task_.rows > kMostCodes) return false;
        return route == Route::kScreened || (!kIsComplex<Scalar> && task_.stops.included == 0);
    }

    Route quickest(bool may_take_gram) const {
        const bool screens = can_take(Route::kScreened) && screened_cost() < exact_cost();
        const bool guesses = screens && can_take(Route::kGuess) && repays_guessing();
        const double by_qr = guesses   ? screened_cost() / 2
                             : screens ? screened_cost()
                                       : exact_cost();
        if (may_take_gram && can_take(Route::kGram) && table_fits() && gram_cost() < by_qr)
            return Route::kGram;
        return guesses ? Route::kGuess : screens ? Route::kScreened : Route::kExact;
    }

    // A sparse Φ can do without ΦᴴΦ, as a pass over it is cheap.
    bool has_table() const {
        return !is_sparse() || (d_ <= kAffordableAtoms && table_cost() < tableless_cost());
    }

    bool repays_coarse_table() const {
        return !task_.variants.ols && (is_prepared_ || signals_ * k_ * passes_ > 8 * d_);
    }

    // Whether Φ is small enough to copy, and about as many atoms will be read as it has. A run
    // reads a few for each that it takes.
    bool repays_copy_by_columns() const {
        return matrix_.layout == Layout::kByRows && matrix_.entries <= (1 << 22) &&
               4 * signals_ * k_ > d_;
    }

    double cost_of(Route route) const {
        return route == Route::kGram    ? gram_cost()
               : route == Route::kExact ? exact_cost()
                                        : screened_cost();
    }

private:
    static constexpr double kAffordableAtoms = 4096.0 / kParts<Scalar>,
                            kComplexity = kParts<Scalar> * kParts<Scalar>;

    bool is_sparse() const { return matrix_.layout == Layout::kSparse; }

    bool table_fits() const {
        return !has_table() || d_ <= std::clamp(signals_, kAffordableAtoms, 2 * kAffordableAtoms) ||
               rows_ >= 4 * d_;
    }

    // Many atoms repay the fixed cost of its rounds. So do a few, if no cache holds the int8 copy.
    bool repays_guessing() const {
        const bool many_atoms = k_ >= 96 && matrix_.entries >= (1 << 21);
        const bool is_uncached = k_ >= 8 && matrix_.entries >= (3 << 23) && rows_ >= 512;
        const bool pool_is_small = d_ >= 24 * std::min(0.75 * std::sqrt(rows_), k_);
        return signals_ <= 2 && pool_is_small && (many_atoms || is_uncached);
    }

    double pass_cost() const { return matrix_.pass_cost(Index(signals_)); }
    double fetching_cost() const {
        return repays_copy_by_columns() ? 0.3 * rows_ : matrix_.fetch_cost();
    }

    double qr_cost() const {
        return signals_ * k_ * (100 + fetching_cost() + 0.06 * kParts<Scalar> * rows_ * k_);
    }

    double exact_cost() const { return passes_ * (pass_cost() + 0.2 * signals_ * d_) + qr_cost(); }

    double screened_cost() const {
        const double codes = kParts<Scalar> * rows_ * d_;
        const double rounding = dictionary_.has_codes() || is_prepared_
                                    ? 0
                                    : matrix_.pass_cost() + 0.15 * codes + 12 * d_;
        const double rivals = 2 * fetching_cost();
        const double each = rivals + kParts<Scalar> * (0.15 * d_ + kParts<Scalar> * rows_ + 100);
        const double pass =
            screening_cost(Index(codes), kParts<Scalar> * Index(signals_)) + signals_ * each;
        return rounding + passes_ * pass + qr_cost();
    }

    double table_cost() const {
        const bool is_free = dictionary_.has_gram() || (is_prepared_ && d_ <= kAffordableAtoms / 2);
        const double product = is_sparse() ? d_ * (matrix_.pass_cost() / 3 + rows_)
                                           : matrix_.pass_cost() + kComplexity * kMultiplyAdd *
                                                                       rows_ * (d_ + 48) * d_ * 0.6;
        const double forming = is_free ? 0 : product + 1.2 * kParts<Scalar> * d_ * d_;
        const double update =
            d_ * (0.2 + kComplexity * k_ * (repays_coarse_table() ? 0.012 : 0.04));
        return forming + pass_cost() +
               signals_ * (passes_ * update + k_ * (60 + 0.04 * kComplexity * k_ * k_));
    }

    double tableless_cost() const {
        const double atom = double(matrix_.entries) / d_ + 10;
        return passes_ * (pass_cost() + signals_ * (0.2 * d_ + 0.5 * rows_ + k_ * atom));
    }

    double gram_cost() const { return has_table() ? table_cost() : tableless_cost(); }

    const Dictionary<Scalar>& dictionary_;
    const Matrix<Scalar>& matrix_;
    const Task<Scalar>& task_;
    bool is_prepared_;
    double signals_, rows_, d_, k_, passes_;
};

}  // namespace ompsr
