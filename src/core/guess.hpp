// The route `guess`: guess iterations within a pool, verify them against all of Φ in one int8
// product, and keep those that hold.
#pragma once

#include <utility>

#include "bound.hpp"
#include "pool.hpp"

namespace ompsr {

// The bounds on all atoms' scores for a run's successive residuals.
class Lookahead {
public:
    Lookahead(const Screen& screen, Index rows, Index atoms)
        : screen_(screen), rows_(rows), tiles_(ceil_divide(atoms, kTile)), doubts(tiles_ * kTile) {}

    // Iteration s is in doubt for an atom whose bound reaches bars[s]. There is one bar fewer than
    // there are residuals.
    void screen(Rows<const double> residuals, const std::vector<double>& norms,
                const std::vector<double>& bars, Team& team) {
        const CodedRows coded = encode(residuals, norms, bars);
        steps_ = residuals.count;
        totals_.reserve(tiles_ * steps_ * kTile);
        const double cost = screening_cost(rows_ * tiles_ * kTile, coded.count);
        team.split(tiles_, cost, [&](Index first, Index last, Team&) {
            const Buffer<Word> products(coded.count * kTile, 0);
            for (Index tile = first; tile < last; ++tile) {
                screen_.codes.multiply(tile, coded, products.data());
                std::fill_n(totals(tile, 0), kTile, 0.0F);
                for (Index line = 0; line < coded.count; ++line) {
                    const float* before =
                        totals(tile, steps_of_lines_[std::max<Index>(line - 1, 0)]);
                    codings_[line].add_up(before, &products[line * kTile], kTile,
                                          totals(tile, steps_of_lines_[line]));
                }
                find_doubts(tile, norms, bars);
            }
        });
    }

    // For each atom, about how near it comes to winning on residuals `first` to `last`.
    std::vector<float> outlook(Index first, Index last) const {
        std::vector<float> nearest(tiles_ * kTile);
        for (Index tile = 0; tile < tiles_; ++tile) {
            float* __restrict own = &nearest[tile * kTile];
            for (Index step = first; step < last; ++step) {
                const float* sums = totals(tile, step);
                for (Index j = 0; j < kTile; ++j) own[j] = std::max(own[j], std::abs(sums[j]));
            }
            for (Index j = 0; j < kTile; ++j) own[j] *= screen_.scales[tile * kTile + j];
        }
        return nearest;
    }

private:
    float* totals(Index tile, Index step) const { return &totals_[(tile * steps_ + step) * kTile]; }

    // A line of codes for each residual, or two if the first is too coarse for its bar.
    CodedRows encode(Rows<const double> residuals, const std::vector<double>& norms,
                     const std::vector<double>& bars) {
        const Index length = screen_.codes.words;
        words_.assign(2 * residuals.count * length, 0);
        std::vector<double> coded(4 * length);
        sums_.clear();
        codings_.clear();
        steps_of_lines_.clear();
        errors_.clear();
        Coding coding;
        for (Index step = 0; step < residuals.count; ++step) {
            do {
                Word* line = &words_[sums_.size() * length];
                sums_.push_back(
                    coding.encode(residuals[step], padded(rows_), norms[step], coded.data(), line));
                codings_.push_back(coding);
                steps_of_lines_.push_back(step);
            } while (step < Index(bars.size()) &&
                     coding.is_too_coarse(coding.error, bars[step] / norms[step], rows_));
            errors_.push_back(float(coding.error));
        }
        return {words_.data(), sums_.data(), Index(sums_.size()), length};
    }

    void find_doubts(Index tile, const std::vector<double>& norms,
                     const std::vector<double>& bars) {
        int32_t* __restrict own = &doubts[tile * kTile];
        std::fill_n(own, kTile, int32_t(bars.size()));
        for (auto step = int32_t(bars.size()) - 1; step >= 0; --step) {
            const float* sums = totals(tile, step);
            const float bar = float(bars[step] / norms[step]), error = errors_[step];
            for (Index j = 0; j < kTile; ++j) {
                own[j] =
                    screen_.bound(tile * kTile + j, std::abs(sums[j]), error) < bar ? own[j] : step;
            }
        }
    }

    const Screen& screen_;
    Index rows_, tiles_, steps_ = 0;
    std::vector<Word> words_, sums_;
    std::vector<Coding> codings_;
    std::vector<Index> steps_of_lines_;
    std::vector<float> errors_;
    Buffer<float> totals_;

public:
    Buffer<int32_t> doubts;  // for each atom, its first iteration in doubt, or the number of bars
};

// Advances one run by rounds of confirmed iterations.
class Guesser {
public:
    Guesser(Qr<double>& run, const Screen& screen)
        : run_(run),
          task_(run.task),
          window_(window_for(task_)),
          wanted_(std::min(3 * window_ * task_.stops.block_size, task_.atoms)),
          pool_(run, std::min(wanted_ * 3 / 2, task_.atoms)),
          lookahead_(screen, task_.rows, task_.atoms) {}

    // The run ends as too slow once guessing is unsafe, or does not pay.
    void pursue(Team& team) {
        // Rounds that confirm fewer iterations than this draw on a credit.
        const double break_even = std::min(3.0, double(window_) / 2);
        constexpr double kCredit = 9;
        double credit = kCredit;
        lookahead_.screen({run_.residual.data(), 1, run_.stride}, {run_.r_norm()}, {}, team);
        outlook_ = lookahead_.outlook(0, 1);
        while (run_.is_going()) {
            const Index confirmed = next_round(team);
            credit = std::min(kCredit, credit + double(confirmed) - break_even);
            if (run_.is_going() && (confirmed == kUnsafe || credit <= 0))
                run_.reason = Reason::kTooSlow;
        }
    }

private:
    static constexpr Index kUnsafe = -1;

    // Scores wander by about √(atoms / N) over a window, which limits its useful length. With the
    // residual after it, its iterations should fill whole tiles.
    static Index window_for(const Task<double>& task) {
        const Index tiles = std::lrint(0.75 * std::sqrt(double(task.rows)) / 12);
        const Index atoms =
            std::min(12 * std::max<Index>(tiles, 1) - 1, task.stops.expected_atoms(task.rows));
        return std::max<Index>(2, atoms / task.stops.block_size);
    }

    // Returns the number of iterations that hold.
    Index next_round(Team& team) {
        const Index start = run_.size(), block = task_.stops.block_size;
        const Index atoms = std::min(window_ * block, task_.stops.capacity - start);
        run_.reserve(start + atoms);
        pool_.admit(outlook_, wanted_, team);
        const Guess guess = pool_.guess(atoms, team);
        if (guess.size() == 0) return kUnsafe;
        form_directions(guess, team);
        form_residuals(guess);
        pool_.project_on(guess, team);
        const Index confirmed = verify(team), count = std::min(confirmed * block, guess.size());
        // The least-squares residual has Qᵀr = 0, so ‖Qᵀr‖ is the error of ours.
        constexpr double kMostDrift = 1e-13;
        if (!(drift(residual(confirmed), start + count, team) <= kMostDrift * run_.y_norm))
            return kUnsafe;
        for (Index t = 0; t < count; ++t) {
            const Index slot = guess.slots[t];
            std::copy_n(pool_.coordinates(slot), start + t + 1, run_.column(start + t));
            if (!run_.extend_probe(start + t, run_.norms[pool_.members[slot]])) return kUnsafe;
        }
        pool_.follow(guess, count, team);
        for (Index t = 0; t < count && run_.is_going(); ++t) {
            const Index j = std::exchange(pool_.members[guess.slots[t]], Pool::kFree);
            run_.support.push_back(j);
            run_.closed[j] = true;
            run_.beta[start + t] = guess.beta[t];
            if ((t + 1) % block == 0 || t + 1 == count) conclude(run_, norms_[t / block + 1]);
        }
        std::copy_n(residual(confirmed), run_.stride, run_.residual.data());
        return confirmed;
    }

    // They go past the end of the basis.
    void form_directions(const Guess& guess, Team& team) {
        const Index size = run_.size(), count = guess.size(), stride = run_.stride;
        const Buffer<double> known(count * size);
        outside_.reserve(count * stride);
        for (Index t = 0; t < count; ++t) {
            std::copy_n(pool_.atom(guess.slots[t]), stride, &outside_[t * stride]);
            std::copy_n(pool_.coordinates(guess.slots[t]), size, &known[t * size]);
        }
        const Rows<double> outside{outside_.data(), count, stride},
            basis{run_.direction(0), size, stride};
        multiply(View<double>{known.data(), count, size, size, 1}, view_of(basis, stride), outside,
                 Update::kSubtract, team);
        multiply(guess.inverse_view(), view_of(outside, stride), basis.from(size, count),
                 Update::kAssign, team);
    }

    double* residual(Index step) const { return &residuals_[step * run_.stride]; }

    // The residual before each iteration and after the last, and for each iteration its *bar*: the
    // score from which an outsider would beat or tie with one of its atoms.
    void form_residuals(const Guess& guess) {
        const Index block = task_.stops.block_size, steps = ceil_divide(guess.size(), block),
                    stride = run_.stride;
        residuals_.reserve((steps + 1) * stride);
        std::copy_n(run_.residual.data(), stride, residual(0));
        norms_.assign(1, run_.r_norm());
        bars_.clear();
        for (Index step = 0; step < steps; ++step) {
            double lowest = std::numeric_limits<double>::infinity();
            std::copy_n(residual(step), stride, residual(step + 1));
            for (Index t = step * block; t < std::min((step + 1) * block, guess.size()); ++t) {
                const Index slot = guess.slots[t];
                const double product = dot(pool_.atom(slot), residual(step), stride);
                lowest = std::min(lowest, std::abs(product) * run_.weights[pool_.members[slot]]);
                subtract(guess.beta[t], run_.direction(run_.size() + t), residual(step + 1),
                         stride);
            }
            bars_.push_back(lowest - tie_margin(run_.y_norm, norms_[step]));
            norms_.push_back(norm_of(residual(step + 1), stride));
        }
    }

    // Counts the iterations, from the first, in which no outsider reaches the bar.
    Index verify(Team& team) {
        const auto steps = Index(bars_.size());
        if (std::any_of(norms_.begin(), norms_.end(), [](double norm) { return std::isnan(norm); }))
            return 0;
        lookahead_.screen({residual(0), steps + 1, run_.stride}, norms_, bars_, team);
        const Buffer<int32_t>& doubts = lookahead_.doubts;
        std::vector<Index> suspects;
        for (Index j = 0; j < task_.atoms; ++j) {
            if (doubts[j] < steps && !pool_.holds[j] && !run_.closed[j] && run_.weights[j] > 0)
                suspects.push_back(j);
        }
        std::stable_sort(suspects.begin(), suspects.end(),
                         [&](Index i, Index j) { return doubts[i] < doubts[j]; });
        const std::vector<Index> misses = recheck(suspects, team);
        const Index confirmed =
            misses.empty() ? steps : *std::min_element(misses.begin(), misses.end());
        // Residuals past a wrong guess are wrong too, but near enough to show who is coming up.
        Index lasting = confirmed + 1;
        while (lasting <= steps && norms_[lasting] > 1e-3 * norms_[confirmed]) ++lasting;
        outlook_ = lookahead_.outlook(confirmed, lasting);
        for (size_t i = 0; confirmed < steps && i < suspects.size(); ++i) {
            if (misses[i] == confirmed) outlook_[suspects[i]] = std::numeric_limits<float>::max();
        }
        return confirmed;
    }

    // The first iteration in which each suspect truly reaches the bar. Suspects come earliest doubt
    // first, and nothing past the first miss is looked at.
    std::vector<Index> recheck(const std::vector<Index>& suspects, Team& team) const {
        constexpr Index kBunch = 16;
        const auto steps = Index(bars_.size()), count = Index(suspects.size());
        std::vector<Index> misses(count, steps);
        std::atomic<Index> next{0}, horizon{steps - 1};  // a stale horizon only costs work
        const double cost = double(count * task_.rows * (steps + 8)) / 16;
        team.split(team.threads_for(cost), cost, [&](Index, Index, Team& own) {
            const Buffer<double> atoms(kBunch * run_.stride);
            for (Index first = 0; (first = next.fetch_add(kBunch)) < count;) {
                if (lookahead_.doubts[suspects[first]] > horizon) return;
                const Rows<double> bunch{atoms.data(), std::min(kBunch, count - first),
                                         run_.stride};
                task_.dictionary->fetch(&suspects[first], bunch);
                for (Index i = first; i < first + bunch.count; ++i) {
                    const Index j = suspects[i];
                    for (Index step = lookahead_.doubts[j]; step <= horizon && misses[i] == steps;
                         ++step) {
                        const double score =
                            std::abs(dot(bunch[i - first], residual(step), task_.rows)) *
                            run_.weights[j];
                        if (score >= bars_[step]) horizon = misses[i] = step;
                    }
                }
                own.spend(cost * kBunch / double(count));
            }
        });
        return misses;
    }

    double drift(const double* vector, Index size, Team& team) const {
        std::vector<double> leaks(size);
        team.split(size, 8 * cost::kStreamedByte * double(size * run_.stride),
                   [&](Index first, Index last, Team&) {
                       in_fours(last - first, [&](Index t, auto count) {
                           dots<count>([&](int k) { return run_.direction(first + t + k); }, vector,
                                       run_.stride, &leaks[first + t]);
                       });
                   });
        return std::sqrt(energy(leaks.data(), size));
    }

    Qr<double>& run_;
    const Task<double>& task_;
    Index window_, wanted_;  // iterations that a round guesses, and the atoms among which it does
    Pool pool_;
    Lookahead lookahead_;
    std::vector<float> outlook_;
    Buffer<double> outside_, residuals_;
    std::vector<double> norms_, bars_;
};

}  // namespace ompsr
