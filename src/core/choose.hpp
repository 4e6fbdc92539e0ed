// The route, from estimates of what each would cost. A route only makes the same answer come
// sooner.
//
// The choice never reads a clock. tools/routes.py shows where it is not the quickest.
#pragma once

#include "bound.hpp"

namespace ompsr {

// Numbered as in Python's `native`.
enum class Route : int { kExact, kScreened, kGram, kGuess };

template <class Scalar>
class Choice {
public:
    // A call pays only its `share` of any set-up, among all calls on this Φ so far. So a prepared Φ
    // gets a table or a copy once the calls that did without have lost about what it costs.
    Choice(const CachedMatrix<Scalar>& cached, const Task<Scalar>& task, Index signals,
           double share)
        : dictionary_(cached.dictionary()),
          task_(task),
          share_(share),
          has_codes_(cached.has_codes()),
          has_gram_(cached.has_gram()),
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
        Route best = Route::kExact;
        const auto consider = [&](Route route) {
            if (can_take(route) && cost_of(route) < cost_of(best)) best = route;
        };
        consider(Route::kScreened);
        if (best == Route::kScreened && repays_guessing()) consider(Route::kGuess);
        if (may_take_gram && table_fits()) consider(Route::kGram);
        return best;
    }

    double cost_of(Route route) const {
        return std::min(cost_with(route, dictionary_.fetch_cost()), cost_with_a_copy(route));
    }

    // This counts only the atoms that are sure to be read. Rivals are counted as they come.
    bool repays_copy_by_columns(Route route) const {
        const double reads = signals_ * k_ * (route == Route::kGram ? cost::kShareReadAgain : 1);
        const double saving = reads * (dictionary_.fetch_cost() - dictionary_.column_cost());
        return dictionary_.may_be_copied() && saving > share_ * dictionary_.copy_cost();
    }

    // A sparse Φ can do without ΦᴴΦ, as a pass over it is cheap.
    bool has_table() const {
        return !is_sparse() || (d_ <= kAffordableAtoms && table_cost() < tableless_cost());
    }

    bool can_use_coarse_table() const { return !task_.variants.ols; }
    bool repays_coarse_table() const {
        return can_use_coarse_table() && coarse_updates_cost() < updates_cost(cost::kFineUpdate);
    }

private:
    // The real numbers in one of Φ's, and the real multiply-adds in one product of two.
    static constexpr double kReals = kParts<Scalar>, kRealProducts = kReals * kReals;
    // The limits on memory that the manual states.
    static constexpr double kAffordableAtoms = 4096 / kReals, kTallRowsToAnAtom = 4;

    bool is_sparse() const { return dictionary_.layout == Layout::kSparse; }

    bool table_fits() const {
        const double most_atoms = std::clamp(signals_, kAffordableAtoms, 2 * kAffordableAtoms);
        return !has_table() || d_ <= most_atoms || rows_ >= kTallRowsToAnAtom * d_;
    }

    // Many passes repay the fixed cost of its rounds. So do a few, if no cache holds the int8 copy.
    // These limits come from timings on a Zen 3 and a Zen 4.
    bool repays_guessing() const {
        constexpr double kMostSignals = 2, kManyPasses = 96, kFewPasses = 8, kLongRows = 512;
        constexpr double kLargeEntries = 2.1e6, kUncachedEntries = 25e6;
        constexpr double kPoolsInPhi = 24, kPoolToRootOfRows = 0.75;
        const auto entries = double(dictionary_.entries);
        const bool is_long = passes_ >= kManyPasses && entries >= kLargeEntries;
        const bool is_uncached =
            passes_ >= kFewPasses && entries >= kUncachedEntries && rows_ >= kLongRows;
        const double pool = std::min(kPoolToRootOfRows * std::sqrt(rows_), k_);
        return signals_ <= kMostSignals && d_ >= kPoolsInPhi * pool && (is_long || is_uncached);
    }

    double cost_with_a_copy(Route route) const {
        if (!dictionary_.may_be_copied()) return INFINITY;
        return share_ * dictionary_.copy_cost() + cost_with(route, dictionary_.column_cost());
    }

    // `fetch` is the cost of reading one atom.
    double cost_with(Route route, double fetch) const {
        if (route == Route::kExact) return exact_cost() + qr_cost(fetch);
        if (route == Route::kGram) {
            if (!has_table()) return tableless_cost();
            return table_cost() + cost::kShareReadAgain * signals_ * k_ * fetch;
        }
        constexpr double kGuessingSpeedUp = 2;  // where `repays_guessing`
        const double screened = screened_cost(fetch) + qr_cost(fetch);
        return route == Route::kGuess ? screened / kGuessingSpeedUp : screened;
    }

    double pass_cost() const { return dictionary_.pass_cost(Index(signals_)); }

    double qr_cost(double fetch) const {
        const double a_number = cost::kResidualNumber + cost::kBasisNumber * kReals * k_;
        return signals_ * k_ * (cost::kQrStep + fetch + a_number * kReals * rows_);
    }

    double exact_cost() const {
        return passes_ * (pass_cost() + cost::kExactScore * signals_ * d_);
    }

    double screened_cost(double fetch) const {
        constexpr double kAtomsToARival = 8;  // with more rivals than that, a run stops screening
        const double codes = kReals * rows_ * d_;
        const double rounding =
            dictionary_.pass_cost() + cost::kRoundedNumber * codes + cost::kRoundedAtom * d_;
        const double close = rows_ / cost::kRowsToARival + k_ / cost::kSelectedToARival;
        const double rivals = double(task_.stops.block_size) + std::min(close, d_ / kAtomsToARival);
        const double a_signal = rivals * fetch + cost::kBoundedScore * kReals * d_ +
                                cost::kCodedNumber * kRealProducts * rows_;
        const double a_pass =
            screening_cost(Index(codes), Index(kReals * signals_)) + signals_ * a_signal;
        return (has_codes_ ? 0 : share_ * rounding) + passes_ * a_pass;
    }

    double forming_cost() const {
        const double stored = cost::kTableNumber * kReals * d_ * d_;
        if (is_sparse()) return stored + dictionary_.pass_cost(task_.atoms) + d_ * rows_;
        const double multiply_adds = kRealProducts * rows_ * d_ * (d_ + cost::kTableMarginAtoms);
        return stored + dictionary_.pass_cost() + cost::kTableMultiplyAdd * multiply_adds;
    }

    double updates_cost(double an_update) const {
        return signals_ * passes_ * d_ * (cost::kGramScore + an_update * kRealProducts * k_);
    }

    double coarse_updates_cost() const {
        const double coarsening = cost::kCoarsenedNumber * kReals * d_ * d_;
        return share_ * coarsening + updates_cost(cost::kCoarseUpdate);
    }

    double table_cost() const {
        // Only a call that repays a large table by itself gets one, as Φ keeps it for good.
        const double share = d_ <= kAffordableAtoms / 2 ? share_ : 1;
        const double updates =
            repays_coarse_table() ? coarse_updates_cost() : updates_cost(cost::kFineUpdate);
        const double a_step = cost::kGramStep + cost::kFactorNumber * kRealProducts * k_ * k_;
        const double a_signal = cost::kPackedNumber * kReals * rows_ + k_ * a_step;
        return (has_gram_ ? 0 : share * forming_cost()) + pass_cost() + updates +
               signals_ * a_signal;
    }

    double tableless_cost() const {
        const double an_atom =
            cost::kOverlapNumber * double(dictionary_.entries) / d_ + cost::kOverlapAtom;
        return exact_cost() + signals_ * passes_ * (cost::kSpreadRow * rows_ + k_ * an_atom);
    }

    const Dictionary<Scalar>& dictionary_;
    const Task<Scalar>& task_;
    double share_;
    // Read once, since another thread may form either while this call is choosing.
    bool has_codes_, has_gram_;
    double signals_, rows_, d_, k_, passes_;
};

}  // namespace ompsr
