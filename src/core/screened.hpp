// The route `screened`: all scores under the int8 bound, and only the rivals' in float64.
#pragma once

#include "bound.hpp"
#include "pursuit.hpp"

namespace ompsr {

// A complex run has two *lines*, for r and ir, wherever a real one has one.
template <class Scalar>
class ScreenedScorer {
    static constexpr Index kLines = kParts<Scalar>;

public:
    using Number = Scalar;

    // One run's scores in one iteration.
    struct Scores {
        const ScreenedScorer& scorer;
        const Qr<Scalar>& run;
        Index slot;
        double unit = run.r_norm();

        Key top(Index tile) const { return scorer.tops_[tile * scorer.slots_ + slot]; }
        void fill(Index tile, Key* keys) const { scorer.fill(slot, tile, keys); }
        double score(Index j) const {
            return std::abs(scorer.cached_.dictionary().dot(j, run.residual.data())) *
                   run.weights[j];
        }
    };

    ScreenedScorer(const Task<Scalar>& task, const CachedMatrix<Scalar>& cached,
                   const Screen& screen, Index slots)
        : task_(task),
          cached_(cached),
          screen_(screen),
          slots_(slots),
          tiles_(ceil_divide(task.atoms, kTile)),
          length_(screen.codes.words),
          words_(slots * kLines * length_, 0),
          sums_(slots * kLines),
          coded_(4 * words_.size(), 0.0),
          totals_(tiles_ * slots * kLines * kTile, 0.0F),
          tops_(tiles_ * slots) {}

    void start() {
        codings_.assign(slots_ * kLines, {});
        allowances_.assign(slots_, 0);
    }

    void score(Qr<Scalar>* runs, const std::vector<Index>& live, Team& team) {
        const auto count = Index(live.size());
        team.split(count, cost::kCodedNumber * double(count * kLines * kLines * task_.rows),
                   [&](Index first, Index last, Team&) {
                       for (Index row = first; row < last; ++row)
                           encode(runs[live[row]], live[row], row);
                   });
        const CodedRows rows{words_.data(), sums_.data(), count * kLines, length_};
        const double cost = screening_cost(4 * length_ * task_.atoms, rows.count);
        team.split(tiles_, cost, [&](Index first, Index last, Team& own) {
            const Buffer<Word>& products = products_.of(own, slots_ * kLines * kTile, 0);
            for (Index tile = first; tile < last; ++tile) {
                screen_.codes.multiply(tile, rows, products.data());
                for (Index row = 0; row < count; ++row)
                    add_up(live[row], tile, &products[row * kLines * kTile]);
            }
        });
    }

    void iterate(Qr<Scalar>& run, Index slot, Index, Search& search, Team& team) {
        Scores scores{*this, run, slot};
        Key top = kNoKey;
        for (Index tile = 0; tile < tiles_; ++tile) top = std::max(top, scores.top(tile));
        const double error = residual_error(slot);
        if (codings_[slot * kLines].is_too_coarse(error, bits_as<float>(top) - error, task_.rows)) {
            return;  // it sits out this iteration, and so has its residual coded again
        }
        // A run may overdraw by two iterations' worth.
        allowances_[slot] += allowance();
        ompsr::iterate(run, scores, search, team, allowances_[slot] + 2 * allowance());
        allowances_[slot] -= search.rivals();
        cached_.count_reads(search.rivals(), team);
    }

private:
    // Rivals an iteration that cost as much as a run's share of an exact pass.
    Index allowance() const {
        const double pass = task_.dictionary->pass_cost(slots_) / double(slots_);
        constexpr Index kFewestToAnAtom = 3;
        // A Φ that may be copied by columns soon will be, if rivals are many.
        const Dictionary<Scalar>& dictionary = cached_.dictionary();
        const double a_read =
            dictionary.may_be_copied() ? dictionary.column_cost() : dictionary.fetch_cost();
        const double a_rival = a_read + cost::kRivalSearch;
        return kFewestToAnAtom * task_.stops.block_size + Index(pass / a_rival);
    }

    void encode(const Qr<Scalar>& run, Index slot, Index row) {
        std::vector<Scalar> turned;
        for (Index line = 0; line < kLines; ++line) {
            const Scalar* residual = run.residual.data();
            if constexpr (kIsComplex<Scalar>) {
                if (line == 1) {
                    turned.resize(run.stride);
                    subtract(Scalar(0, -1), residual, turned.data(), run.stride);
                    residual = turned.data();
                }
            }
            const Index own = slot * kLines + line, place = row * kLines + line;
            sums_[place] =
                codings_[own].encode(reals(residual), kLines * run.stride, run.r_norm(),
                                     &coded_[4 * own * length_], &words_[place * length_]);
        }
    }

    // By tile first, so that they are written in order.
    float* totals(Index slot, Index tile) const {
        return &totals_[(tile * slots_ + slot) * kLines * kTile];
    }

    void add_up(Index slot, Index tile, const Word* products) {
        const Index length = tile_length(tile, task_.atoms);
        for (Index line = 0; line < kLines; ++line) {
            float* own = totals(slot, tile) + line * kTile;
            codings_[slot * kLines + line].add_up(own, products + line * kTile, length, own);
        }
        Key keys[kTile];
        fill(slot, tile, keys);
        tops_[tile * slots_ + slot] = highest(keys, length);
    }

    // r and ir are rounded apart, and either's error may line up with an atom.
    double residual_error(Index slot) const {
        const Coding* own = &codings_[slot * kLines];
        return kLines == 1 ? own->error
                           : std::sqrt(squared(own[0].error) + squared(own[kLines - 1].error));
    }

    void fill(Index slot, Index tile, Key* __restrict keys) const {
        const float* own = totals(slot, tile);
        const auto error = float(residual_error(slot));
        const int length = int(tile_length(tile, task_.atoms));
        for (int j = 0; j < length; ++j) {
            const float total = kLines == 1 ? std::abs(own[j]) : magnitude(own[j], own[kTile + j]);
            keys[j] = key_of(screen_.bound(tile * kTile + j, total, error), j);
        }
    }

    const Task<Scalar>& task_;
    const CachedMatrix<Scalar>& cached_;
    const Screen& screen_;
    Index slots_, tiles_, length_;
    Buffer<Word> words_, sums_;  // the latest codes of the live runs, a row each
    Buffer<double> coded_;       // r̂
    Buffer<float> totals_;       // each atom's codes times r̂ / ‖r‖
    Buffer<Key> tops_;
    std::vector<Coding> codings_;
    std::vector<Index> allowances_;  // float64 scores that each run may still ask for
    PerThread<Buffer<Word>> products_;
};

}  // namespace ompsr
