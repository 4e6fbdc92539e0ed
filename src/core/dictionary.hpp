// Φ with all that calls work out about it. A prepared Φ keeps this from one call to the next.
#pragma once

#include "matrix.hpp"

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
class Dictionary {
public:
    explicit Dictionary(std::unique_ptr<Matrix<Scalar>> matrix) : matrix_(std::move(matrix)) {}

    const Matrix<Scalar>& matrix() const { return *matrix_; }
    bool has_norms() const { return norms_.is_made(); }
    bool has_codes() const { return codes_.is_made(); }
    bool has_gram() const { return gram_.is_made(); }

    // Whichever pass over Φ comes first also measures it. This one can form Φᴴv meanwhile.
    const double* norms(Team& team, Rows<const Scalar> vectors = {},
                        Rows<Scalar> products = {}) const {
        return norms_from(
            [&](double* energies) { matrix_->correlate(vectors, products, energies, team); });
    }

    const Codes& codes(Team& team) const {
        const Codes& made = codes_.get([&] {
            Codes codes(kParts<Scalar> * matrix_->rows, matrix_->atoms);
            team.split(codes.panel_count, 3 * matrix_->pass_cost(),
                       [&](Index first, Index last, Team&) { matrix_->round(first, last, codes); });
            return codes;
        });
        norms_from(
            [&](double* energies) { std::copy_n(made.energies.data(), matrix_->atoms, energies); });
        return made;
    }

    // Row j is Φᴴφⱼ.
    Rows<const Scalar> gram(Team& team) const {
        // An odd number of cache lines keeps a column's entries out of one cache set.
        const Index atoms = matrix_->atoms, stride = round_up(atoms, 16) + 8;
        const Buffer<Scalar>& made = gram_.get([&] {
            Buffer<Scalar> table(atoms * stride);
            matrix_->form_gram({table.data(), atoms, stride}, team);
            return table;
        });
        norms_from([&](double* energies) {
            for (Index j = 0; j < atoms; ++j) energies[j] = std::real(made[j * stride + j]);
        });
        return {made.data(), atoms, stride};
    }

    Rows<const int16_t> coarse_gram(Team& team) const {
        const Rows<const Scalar> fine = gram(team);
        const Index atoms = matrix_->atoms, length = kParts<Scalar> * atoms;
        const Index stride = round_up(length, kCoarseStep) + 32;
        const Buffer<int16_t>& made = coarse_gram_.get([&] {
            const double* sizes = norms(team);
            const Buffer<double> inverses(length);
            for (Index i = 0; i < length; ++i) {
                inverses[i] = sizes[i / kParts<Scalar>] > 0 ? 1 / sizes[i / kParts<Scalar>] : 0;
            }
            Buffer<int16_t> table(atoms * stride);
            team.split(atoms, 0.4 * double(table.size()), [&](Index first, Index last, Team&) {
                for (Index j = first; j < last; ++j) {
                    const double factor = kCoarseOne * inverses[kParts<Scalar> * j];
                    int16_t* row = &table[j * stride];
                    for (Index i = 0; i < length; ++i) {
                        row[i] = int16_t(std::rint(reals(fine[j])[i] * inverses[i] * factor));
                    }
                    std::fill(row + length, row + stride, 0);
                }
            });
            return table;
        });
        return {made.data(), atoms, stride};
    }

    // A copy by columns, from which an atom comes without a cache miss in each row.
    const Matrix<Scalar>& by_columns(Team& team) const {
        const Copy& made = copy_.get([&] {
            const Index rows = matrix_->rows, atoms = matrix_->atoms;
            Buffer<Scalar> entries(atoms * padded(rows));
            std::vector<Index> all(atoms);
            for (Index j = 0; j < atoms; ++j) all[j] = j;
            team.split(atoms, double(entries.size()), [&](Index first, Index last, Team&) {
                for (Index j = first; j < last; j += 64) {
                    matrix_->fetch(&all[j], {&entries[j * padded(rows)],
                                             std::min<Index>(64, last - j), padded(rows)});
                }
            });
            const View<Scalar> view{entries.data(), rows, atoms, 1, padded(rows)};
            return Copy{std::move(entries), Dense<Scalar, Scalar>(view)};
        });
        return made.matrix;
    }

private:
    struct Copy {
        Buffer<Scalar> entries;
        Dense<Scalar, Scalar> matrix;
    };

    template <class Measure>
    const double* norms_from(Measure measure) const {
        const Buffer<double>& made = norms_.get([&] {
            Buffer<double> sizes(round_up(matrix_->atoms, kTile), 0.0);
            measure(sizes.data());
            for (Index j = 0; j < matrix_->atoms; ++j) {
                if (!is_ordinary(sizes[j], [&] { return matrix_->is_zero(j); }))
                    throw Extraordinary{};
            }
            for (Index j = 0; j < matrix_->atoms; ++j) sizes[j] = std::sqrt(sizes[j]);
            return sizes;
        });
        return made.data();
    }

    std::unique_ptr<Matrix<Scalar>> matrix_;
    Lazy<Buffer<double>> norms_;
    Lazy<Codes> codes_;
    Lazy<Buffer<Scalar>> gram_;
    Lazy<Buffer<int16_t>> coarse_gram_;
    Lazy<Copy> copy_;
};

}  // namespace ompsr
