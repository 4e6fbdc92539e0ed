// The route `exact`: every score in float64, from a pass over Φ.
#pragma once

#include "pursuit.hpp"

namespace ompsr {

// From Φᴴr, which zeros pad to a multiple of 16.
template <class Scalar>
struct ExactScores {
    const Run<Scalar>& run;
    const Scalar* products;
    double unit = std::max(std::min(run.r_norm(), run.y_norm), 1e-300);

    Key top(Index) const { return kUnknown; }

    void fill(Index tile, Key* __restrict keys) const {
        const double* __restrict parts = reals(products + tile * kTile);
        const double* __restrict weights = run.weights + tile * kTile;
        const double factor = 1 / unit;
        const Key unwanted = run.task.variants.positive ? kNoKey : 0;
        const int length = int(tile_length(tile, run.task.atoms));
        for (int j = 0; j < length; ++j) {
            const double scale = factor * weights[j];
            if constexpr (kIsComplex<Scalar>) {
                keys[j] = key_of(
                    magnitude(float(parts[2 * j] * scale), float(parts[2 * j + 1] * scale)), j);
            } else {
                const auto score = float(parts[j] * scale);
                keys[j] = key_of(std::abs(score), j) | (std::signbit(score) ? unwanted : 0);
            }
        }
    }

    double score(Index j) const {
        const bool counts = !run.task.variants.positive ||
                            std::real(products[j]) > zero_level(run.y_norm) * run.norms[j];
        return counts ? std::abs(products[j]) * run.weights[j] : -1;
    }
};

template <class Scalar>
class ExactScorer {
public:
    using Number = Scalar;

    // `first` is Φᴴy for a single signal, if the pass that measured Φ has formed it.
    ExactScorer(const Task<Scalar>& task, const Scalar* first) : task_(task), first_(first) {}

    template <class Fit>
    void start(Fit* runs, Index count) {
        if (!task_.variants.ols) return;
        rules_.resize(count);
        for (Index slot = 0; slot < count; ++slot) rules_[slot].start(runs[slot]);
    }

    template <class Fit>
    void score(Fit* runs, const std::vector<Index>& live, Team& team) {
        if constexpr (std::is_same_v<Fit, Qr<Scalar>>) {
            if (task_.variants.ols) follow_directions(runs, live, team);
        }
        if (first_ != nullptr && runs->n_iter() == 0) {
            products_ = {first_, 1, 0};
            return;
        }
        correlate(runs, live, [&](Index slot) { return runs[slot].residual.data(); }, team);
    }

    template <class Fit>
    void iterate(Fit& run, Index, Index row, Search& search, Team& team) const {
        ExactScores<Scalar> scores{run, products_[row]};
        ompsr::iterate(run, scores, search, team);
    }

private:
    // Φᴴv for a vector of each of these runs, under the run's own weights.
    template <class Fit, class VectorOf>
    void correlate(Fit* runs, const std::vector<Index>& slots, VectorOf vector_of, Team& team) {
        const auto count = Index(slots.size());
        const Index stride = padded(task_.rows), length = round_up(task_.atoms, 16);
        const Rows<const double>& roots = task_.variants.roots;
        Rows<const Scalar> vectors{vector_of(slots[0]), 1, stride};
        if (count > 1 || roots.count > 0) {
            vectors_.reserve(count * stride);
            vectors = {vectors_.data(), count, stride};
            for (Index row = 0; row < count; ++row) {
                Scalar* vector =
                    std::copy_n(vector_of(slots[row]), stride, &vectors_[row * stride]) - stride;
                if (roots.count == 0) continue;
                const double* own = roots[runs[slots[row]].signal];
                for (Index i = 0; i < task_.rows; ++i) vector[i] *= own[i];
            }
        }
        if (room_.size() < count * length) room_ = Buffer<Scalar>(count * length, 0.0);
        task_.dictionary->correlate(vectors, {room_.data(), count, length}, nullptr, team);
        products_ = {room_.data(), count, length};
    }

    void follow_directions(Qr<Scalar>* runs, std::vector<Index> behind, Team& team) {
        const auto is_level = [&](Index slot) {
            return rules_[slot].followed == runs[slot].size();
        };
        while (true) {
            behind.erase(std::remove_if(behind.begin(), behind.end(), is_level), behind.end());
            if (behind.empty()) return;
            correlate(
                runs, behind,
                [&](Index slot) { return runs[slot].direction(rules_[slot].followed); }, team);
            for (size_t row = 0; row < behind.size(); ++row) {
                rules_[behind[row]].follow(runs[behind[row]], products_[Index(row)]);
            }
        }
    }

    const Task<Scalar>& task_;
    const Scalar* first_;
    Buffer<Scalar> vectors_, room_;
    Rows<const Scalar> products_{};
    std::vector<LeastResidual> rules_;
};

}  // namespace ompsr
