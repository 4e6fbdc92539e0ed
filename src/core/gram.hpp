// The route `gram`: scores from ΦᴴΦ, without reading Φ.
//
// The products are c = c₀ − Σᵢ Δxᵢ Φᴴφᵢ, where c₀ are those at an *anchor* x₀, at first zero, and
// Δx = x − x₀. That sum is bound by the cache's bandwidth, so it runs in float32 on a coarse, int16
// copy of ΦᴴΦ. For a unit y, unit atoms and t real terms it is then off by at most
//
//     (t + 6) 2⁻²⁴ (max |c₀| + ‖Δx‖₁) + ‖Δx‖₁ / 65534.
//
// Without a coarse copy, every iteration is an anchor.
#pragma once

#include "exact.hpp"

namespace ompsr {

template <class Scalar>
class GramScorer {
    using Narrow = Single<Scalar>;
    static constexpr int kRegisters = 8 / kParts<Scalar>;

public:
    // `coarse` may have no rows. It must have none with rule="ols", whose weights magnify errors.
    GramScorer(const Task<Scalar>& task, Rows<const int16_t> coarse)
        : task_(task), coarse_(coarse), length_(round_up(task.atoms, 16)), products_(length_, 0.0) {
        if (coarse.count == 0) return;
        initial_ = Buffer<Narrow>(round_up(length_, kCoarseStep), 0.0F);
        inverses_ = Buffer<double>(length_);
        reaches_ = Buffer<float>(length_);
        weigh(task.norms, length_, true, inverses_.data());
        for (Index j = 0; j < length_; ++j) {  // with more than float32 can lose to underflow
            reaches_[j] = float(task.norms[j] * task.weights[j] + 1e-30);
        }
    }

    void pursue(Cholesky<Scalar>& run, Search& search, Team& team) {
        if (task_.variants.ols) rule_.start(run);
        if (coarse_.count > 0) start(run);
        // After so many float64 scores, a new anchor is cheaper than more close calls.
        const Index most_close_calls = task_.atoms / 32;
        Index close_calls = 0;
        while (run.is_going()) {
            if (coarse_.count == 0) {
                iterate_finely(run, search, team);
                continue;
            }
            if (close_calls > most_close_calls) {
                anchor(run);
                close_calls = 0;
            }
            Scores scores = coarse_scores(run);
            iterate(run, scores, search, team);
            close_calls += search.rivals() - task_.stops.block_size;
        }
    }

    struct Scores {
        const GramScorer& scorer;
        const Cholesky<Scalar>& run;
        Index size;  // of the support at the start of the iteration
        float error;
        double unit = run.y_norm;

        Key top(Index) const { return kUnknown; }

        void fill(Index tile, Key* __restrict keys) const {
            const Index first = tile * kTile;
            const int length = int(tile_length(tile, run.task.atoms));
            alignas(64) float current[kParts<Scalar> * kTile];
            for (Index i = 0; i < kParts<Scalar> * length; i += kRegisters * kLanes<float>) {
                sum_changes(kParts<Scalar> * first + i, current + i);
            }
            const float* __restrict reaches = &scorer.reaches_[first];
            for (int j = 0; j < length; ++j) {
                const float size = kIsComplex<Scalar>
                                       ? magnitude(current[2 * j], current[2 * j + 1])
                                       : std::abs(current[j]);
                keys[j] = key_of((size + error) * reaches[j], j);
            }
        }

        // A few registers of c, from real number `first` on.
        void sum_changes(Index first, float* out) const {
            Lanes<float> sums[kRegisters], turned[kRegisters] = {};
            for (int k = 0; k < kRegisters; ++k) {
                sums[k] = load<float>(reals(scorer.initial_.data()) + first + k * kLanes<float>);
            }
            for (Index t = 0; t < size; ++t) {
                const int16_t* row = scorer.coarse_[run.support[t]] + first;
                const Narrow change = scorer.changes_[t];
                for (int k = 0; k < kRegisters; ++k) {
                    const auto entries = load<float>(row + k * kLanes<float>);
                    sums[k] -= std::real(change) * entries;
                    if constexpr (kIsComplex<Scalar>) turned[k] += change.imag() * entries;
                }
            }
            for (int k = 0; k < kRegisters; ++k) {
                if constexpr (kIsComplex<Scalar>) sums[k] -= times_i<float>(turned[k]);
                store(sums[k], out + k * kLanes<float>);
            }
        }

        double score(Index j) const {
            // The winner's coarse row is needed next, and can come from memory meanwhile.
            for (Index i = 0; i < std::min<Index>(scorer.coarse_.stride, 512); i += 32)
                __builtin_prefetch(scorer.coarse_[j] + i);
            const Scalar* overlaps = run.gram[j];
            Scalar product = run.first_products[j];
            for (Index t = 0; t < size; ++t)
                product -= scorer.fit_[t] * conjugate(overlaps[run.support[t]]);
            return std::abs(product) * run.weights[j];
        }
    };

    void start(const Cholesky<Scalar>& run) {
        anchor_.clear();
        narrow(run, run.first_products);
    }

    Scores coarse_scores(const Cholesky<Scalar>& run) {
        const Index size = run.size();
        fit_.resize(size);
        anchor_.resize(size);
        changes_.resize(size);
        const double factor = 1 / std::max(run.y_norm, 1e-300);
        double total = 0;
        for (Index t = 0; t < size; ++t) {
            fit_[t] = run.x[t];  // as a block's atoms alter x one by one
            const Scalar change = (fit_[t] - anchor_[t]) * (run.norms[run.support[t]] * factor);
            changes_[t] = Narrow(change * (1 / kCoarseOne));
            total += std::abs(std::real(change)) + std::abs(std::imag(change));
        }
        // The proof needs `total` in the first term, though the second hides it in practice.
        const double error = double(kParts<Scalar> * size + 6) * 0x1p-24 * (level_ + total) +
                             total / (2 * kCoarseOne);
        return {*this, run, size, float(std::sqrt(kParts<Scalar>) * error)};
    }

private:
    // products_ -= Σ factors[t] Φᴴφₜ, over the first `count` atoms of the support.
    void combine(const Cholesky<Scalar>& run, const Scalar* factors, Index count) {
        const auto row = [&](Index t) { return reals(run.gram[run.support[t]]); };
        subtract_rows(factors, count, row, products_.data(), task_.atoms);
    }

    void correlate(const Cholesky<Scalar>& run) {
        std::copy_n(run.first_products, task_.atoms, products_.data());
        combine(run, run.x.data(), run.size());
    }

    void iterate_finely(Cholesky<Scalar>& run, Search& search, Team& team) {
        while (task_.variants.ols && rule_.followed < run.size()) {
            std::fill_n(products_.data(), task_.atoms, 0.0);
            combine(run, run.inverse_row(rule_.followed), rule_.followed + 1);
            rule_.follow(run, products_.data());
        }
        if (!run.is_going()) return;
        correlate(run);
        ExactScores<Scalar> scores{run, products_.data()};
        iterate(run, scores, search, team);
    }

    void anchor(const Cholesky<Scalar>& run) {
        correlate(run);
        anchor_.assign(run.x.data(), run.x.data() + run.size());
        narrow(run, products_.data());
    }

    void narrow(const Cholesky<Scalar>& run, const Scalar* products) {
        const double factor = 1 / std::max(run.y_norm, 1e-250);
        const Index atoms = task_.atoms;
        for (Index j = 0; j < atoms; ++j)
            initial_[j] = Narrow(products[j] * (inverses_[j] * factor));
        // The floor covers float64's own rounding, which the tie margin hides from any test.
        level_ = std::max<double>(peak(initial_.data(), length_), 1e-4);
    }

    const Task<Scalar>& task_;
    Rows<const int16_t> coarse_;
    Index length_;
    Buffer<Scalar> products_;
    Buffer<Narrow> initial_;  // c₀, for unit atoms and a unit y
    Buffer<double> inverses_;
    Buffer<float> reaches_;
    std::vector<Scalar> anchor_, fit_;
    std::vector<Narrow> changes_;
    double level_ = 0;
    LeastResidual rule_;
};

// The run of a task that has no Φ, from a residual's products with the atoms.
inline Cholesky<double> pursue_in_gram_space(const Task<double>& task, Rows<const double> gram,
                                             const double* products, double y_norm, double r_norm,
                                             double most_growth, Team& team) {
    Cholesky<double> run(task, gram, most_growth);
    run.start(0, products, y_norm, r_norm);
    Search search(task.atoms);
    GramScorer<double>(task, {}).pursue(run, search, team);
    return run;
}

}  // namespace ompsr
