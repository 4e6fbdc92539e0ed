// Φ with all that calls work out about it. A prepared Φ keeps this from one call to the next.
#pragma once

#include "dictionary.hpp"

namespace ompsr {

// Whether a vector has a size that keeps every intermediate, even in float32, far from overflow.
// A zero vector is ordinary too, but not one whose squares have only underflowed.
template <class IsZero>
bool is_ordinary(double energy, IsZero is_zero) {
    return (energy > 1e-50 && energy < 1e50) || (energy == 0 && is_zero());
}

// What a call throws if Φ is not ordinary.
struct Extraordinary : std::exception {};

// ΦᴴΦ for unit atoms, times this, in int16.
constexpr double kCoarseOne = 32767;
// Zeros pad its rows to a multiple of this.
constexpr Index kCoarseStep = 128;

template <class Scalar>
class CachedMatrix {
public:
    explicit CachedMatrix(std::unique_ptr<Dictionary<Scalar>> dictionary)
        : dictionary_(std::move(dictionary)) {}

    // The caller's Φ, or the copy by columns once there is one.
    const Dictionary<Scalar>& dictionary() const {
        const auto* copy = copy_.find();
        return copy != nullptr ? **copy : *dictionary_;
    }
    bool has_norms() const { return norms_.find() != nullptr; }
    bool has_codes() const { return codes_.find() != nullptr; }
    bool has_gram() const { return gram_.find() != nullptr; }

    // Adds a call's iterations to those of all earlier calls, and returns the earlier ones.
    Index count_iterations(Index more) const { return iterations_.fetch_add(more); }

    // Whichever pass over Φ comes first also measures it.
    const double* norms(Team& team) const {
        if (!has_norms()) {
            const Buffer<Scalar> zeros(dictionary_->rows, 0.0), products(dictionary_->atoms);
            measure_and_correlate(zeros.data(), products.data(), team);
        }
        return norms_.find()->data();
    }

    // Forms Φᴴv in the pass that measures Φ, and does so even if another thread has just measured.
    void measure_and_correlate(const Scalar* vector, Scalar* products, Team& team) const {
        const Buffer<double> energies(dictionary_->atoms);
        dictionary().correlate({vector, 1, 0}, {products, 1, 0}, energies.data(), team);
        keep_norms([&](Index j) { return energies[j]; });
    }

    const Codes& codes(Team& team) const {
        const Codes& made = codes_.get([&] {
            Codes codes(kParts<Scalar> * dictionary_->rows, dictionary_->atoms);
            const Dictionary<Scalar>& source = dictionary();
            team.split(codes.panel_count, cost::kRoundedNumber * double(source.entries),
                       [&](Index first, Index last, Team&) { source.round(first, last, codes); });
            return codes;
        });
        keep_norms([&](Index j) { return made.energies[j]; });
        return made;
    }

    // Row j is Φᴴφⱼ.
    Rows<const Scalar> gram(Team& team) const {
        // An odd number of cache lines keeps a column's entries out of one cache set.
        const Index atoms = dictionary_->atoms, stride = round_up(atoms, 16) + 8;
        const Buffer<Scalar>& made = gram_.get([&] {
            Buffer<Scalar> table(atoms * stride);
            dictionary_->form_gram({table.data(), atoms, stride}, team);
            return table;
        });
        keep_norms([&](Index j) { return std::real(made[j * stride + j]); });
        return {made.data(), atoms, stride};
    }

    Rows<const int16_t> coarse_gram(Team& team) const {
        const Rows<const Scalar> fine = gram(team);
        const Index atoms = dictionary_->atoms, length = kParts<Scalar> * atoms;
        const Index stride = round_up(length, kCoarseStep) + 32;
        const Buffer<int16_t>& made = coarse_gram_.get([&] {
            const double* sizes = norms(team);
            const Buffer<double> inverses(length);
            for (Index i = 0; i < length; ++i) {
                inverses[i] = sizes[i / kParts<Scalar>] > 0 ? 1 / sizes[i / kParts<Scalar>] : 0;
            }
            Buffer<int16_t> table(atoms * stride);
            team.split(atoms, cost::kCoarsenedNumber * double(table.size()),
                       [&](Index first, Index last, Team&) {
                           for (Index j = first; j < last; ++j) {
                               const double factor = kCoarseOne * inverses[kParts<Scalar> * j];
                               int16_t* row = &table[j * stride];
                               for (Index i = 0; i < length; ++i) {
                                   row[i] =
                                       int16_t(std::rint(reals(fine[j])[i] * inverses[i] * factor));
                               }
                               std::fill(row + length, row + stride, 0);
                           }
                       });
            return table;
        });
        return {made.data(), atoms, stride};
    }

    // From the copy, an atom comes without a cache miss in each row. Φ must be in C order.
    void copy_by_columns(Team& team) const {
        copy_.get([&] { return dictionary_->copy_by_columns(team); });
    }

    // How many rivals a run will read depends on its signal. So Φ is copied once reading them has
    // cost as much as that does, by the one thread whose count gets there.
    void count_reads(Index atoms, Team& team) const {
        if (!dictionary().may_be_copied()) return;
        const auto repaid = Index(dictionary_->copy_cost() / dictionary_->fetch_cost());
        const Index before = reads_.fetch_add(atoms);
        if (before <= repaid && before + atoms > repaid) copy_by_columns(team);
    }

private:
    // energy_of(j) is ‖φⱼ‖².
    template <class EnergyOf>
    void keep_norms(EnergyOf energy_of) const {
        norms_.get([&] {
            Buffer<double> norms(round_up(dictionary_->atoms, kTile), 0.0);
            for (Index j = 0; j < dictionary_->atoms; ++j) {
                norms[j] = energy_of(j);
                if (!is_ordinary(norms[j], [&] { return dictionary_->is_zero(j); }))
                    throw Extraordinary{};
            }
            for (Index j = 0; j < dictionary_->atoms; ++j) norms[j] = std::sqrt(norms[j]);
            return norms;
        });
    }

    std::unique_ptr<Dictionary<Scalar>> dictionary_;
    Lazy<Buffer<double>> norms_;
    Lazy<Codes> codes_;
    Lazy<Buffer<Scalar>> gram_;
    Lazy<Buffer<int16_t>> coarse_gram_;
    Lazy<std::unique_ptr<Dictionary<Scalar>>> copy_;
    mutable std::atomic<Index> iterations_{0}, reads_{0};
};

}  // namespace ompsr
