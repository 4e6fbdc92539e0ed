// A run that keeps an incremental QR of its atoms, and its residual.
#pragma once

#include "select.hpp"

namespace ompsr {

// Where column t starts in a triangle that is packed by columns.
constexpr Index column_start(Index t) { return t * (t + 1) / 2; }

template <class Scalar>
struct Qr : Run<Scalar> {
    using Run<Scalar>::task;
    using Run<Scalar>::support;
    using Run<Scalar>::norms;
    using Run<Scalar>::size;

    explicit Qr(const Task<Scalar>& task)
        : Run<Scalar>(task), stride(padded(task.rows)), residual(stride) {}

    // The signal is padded, and must outlive the run.
    void start(Index number, const Scalar* signal) {
        y = signal;
        std::copy_n(y, stride, residual.data());
        roots = task.variants.roots.count > 0 ? task.variants.roots[number] : nullptr;
        const double norm = norm_of(y, stride);
        this->begin(number, norm, norm);
    }

    Scalar* direction(Index t) const { return &basis[t * stride]; }
    Scalar* column(Index t) const { return &triangle[column_start(t)]; }

    void reserve(Index atoms) {
        if (atoms <= room) return;
        const Index planned = std::max({atoms, 2 * room, first_room()});
        room = std::max(atoms, std::min(planned, task.stops.capacity));
        basis.reserve(room * stride, size() * stride);
        triangle.reserve(column_start(room), column_start(size()));
        beta.reserve(room, size());
        probe.reserve(room, size());
    }

    Admission extend(Index j) {
        const Index t = size();
        assert(0 <= j && j < task.atoms && t < task.stops.capacity);
        reserve(t + 1);
        load(j, direction(t));
        orthonormalise(t);
        if (!extend_probe(t, norms[j]) && !is_independent(t, norms[j]))
            return Admission::kDependent;
        support.push_back(j);
        return Admission::kTaken;
    }

    // Takes this iteration's directions out of the residual, against which its whole block is
    // scored.
    void deflate() {
        for (Index t = this->sizes.back(); t < size(); ++t) {
            beta[t] = dot(direction(t), residual.data(), stride);
            subtract(beta[t], direction(t), residual.data(), stride);
        }
    }

    double residual_norm() const { return norm_of(residual.data(), stride); }

    // Least squares on the first `count` atoms.
    void coefficients(Index count, Scalar* x) const {
        std::copy_n(beta.data(), count, x);
        back_substitute(count, x);
    }

    // Atom j as this run sees it, under its weights and padded.
    void load(Index j, Scalar* atom) const {
        std::fill(atom + task.rows, atom + stride, 0.0);
        task.dictionary->fetch(j, atom);
        for (Index i = 0; roots != nullptr && i < task.rows; ++i) atom[i] *= roots[i];
    }

    // Write the part of an atom outside the span as a combination of unit atoms. Its norm over that
    // of the coefficients is the atom's *independence*. The probe v has Rᴴv = (±‖φ₁‖, ±‖φ₂‖, …), as
    // in LINPACK's condition estimator, and its newest entry estimates the inverse of that.
    // False if the estimate comes within a factor of 100 of the limit.
    bool extend_probe(Index t, double atom_norm) {
        const Scalar overlap = dot(column(t), probe.data(), t);
        const double magnitude = std::sqrt(squared(overlap)), outside = std::real(column(t)[t]);
        const Scalar sign = magnitude > 0 ? -overlap / magnitude : Scalar(1);
        probe[t] = sign * ((magnitude + atom_norm) / outside);
        return outside > 100 * task.least_independence * (magnitude + atom_norm);
    }

    Index stride, room = 0;
    const Scalar* y = nullptr;
    const double* roots = nullptr;
    Buffer<Scalar> residual, basis, triangle, beta, probe;

private:
    // Memory that is never touched costs nothing, but a limit on the address space counts it.
    Index first_room() const {
        const Index affordable = std::max<Index>(1 << 22, task.dictionary->entries / 3) / stride;
        return std::min(2 * task.stops.expected_atoms(task.rows), affordable);
    }

    // Turns the atom in row t of the basis into a direction, and fills its column of R.
    [[gnu::flatten]] void orthonormalise(Index t) {
        Scalar* const z = direction(t);
        Scalar* const coordinates = column(t);
        std::fill_n(coordinates, t, 0.0);
        const double whole = energy(z, stride);
        double left = whole;
        // Cancellation leaves z short of orthogonal. A second pass always suffices
        // (Daniel, Gragg, Kaufman and Stewart's criterion).
        for (int pass = 0; pass == 0 || (pass == 1 && left < whole / 2); ++pass) {
            in_fours(t, [&](Index first, auto count) {
                Scalar shares[count];
                dots<count>([&](int k) { return direction(first + k); }, z, stride, shares);
                subtract<count>(
                    shares, [&](int k) { return reals(direction(first + k)); }, z, stride);
                for (int k = 0; k < count; ++k) coordinates[first + k] += shares[k];
            });
            left = energy(z, stride);
        }
        const double outside = std::sqrt(left), inverse = 1 / outside;
        coordinates[t] = outside;
        for (Index i = 0; i < kParts<Scalar> * stride; ++i) reals(z)[i] *= inverse;
    }

    bool is_independent(Index t, double atom_norm) const {
        std::vector<Scalar> combination(column(t), column(t) + t);
        back_substitute(t, combination.data());
        double terms = squared(atom_norm);
        for (Index i = 0; i < t; ++i) terms += squared(combination[i] * norms[support[i]]);
        return std::real(column(t)[t]) > task.least_independence * std::sqrt(terms);
    }

    void back_substitute(Index count, Scalar* x) const {
        for (Index t = count - 1; t >= 0; --t) {
            x[t] /= std::real(column(t)[t]);
            subtract(x[t], column(t), x, t);
        }
    }
};

}  // namespace ompsr
