// A run in Gram space, which knows its atoms only by their inner products.
//
// It keeps the inverse W of their Cholesky factor: direction t is Σᵢ W[t, i] φᵢ over the support.
#pragma once

#include "select.hpp"

namespace ompsr {

// Gram space squares the condition number. A step is unsafe when writing its new direction in the
// run's unit atoms takes coefficients whose squares sum to more than this.
constexpr double kMostGrowth = 1e3;

template <class Scalar>
struct Cholesky : Run<Scalar> {
    using Run<Scalar>::task;
    using Run<Scalar>::support;
    using Run<Scalar>::size;

    // Row j of `gram` is Φᴴφⱼ. If it has no rows, inner products come from Φ as they are needed.
    Cholesky(const Task<Scalar>& task, Rows<const Scalar> gram, double most_growth = kMostGrowth)
        : Run<Scalar>(task), gram(gram), residual(padded(task.rows)), most_growth_(most_growth) {
        if (gram.count == 0) spread_ = Buffer<Scalar>(task.rows, 0.0);
    }

    // The padded signal, and its products with the atoms if there is a table, outlive the run.
    void start(Index number, const Scalar* signal, const Scalar* correlations = nullptr) {
        const double norm = norm_of(signal, residual.size());
        start(number, correlations, norm, norm);
        y = signal;
        if (gram.count == 0) std::copy_n(y, residual.size(), residual.data());
    }

    // Without a signal. The norm of its residual is infinite if it is not known.
    void start(Index number, const Scalar* correlations, double y_norm, double r_norm) {
        y = nullptr;
        first_products = correlations;
        energy_ = formed_ = squared(r_norm);
        this->begin(number, y_norm, r_norm);
    }

    // Rows are padded with zeros, and those of one length lie together.
    Scalar* inverse_row(Index t) const {
        const Index length = padded(t + 1);
        return &inverse_[length * (length - 8) / 2 + t % 8 * length];
    }

    [[gnu::flatten]] Admission extend(Index j) {
        // Scores are differences here. Below this share of its first value, ‖r‖² leaves only noise.
        constexpr double kBlind = 1e-13;
        if (squared(this->r_norm()) < kBlind * squared(this->r_norms[0])) return Admission::kUnsafe;
        const Index t = size(), length = padded(t + 1);
        assert(0 <= j && j < task.atoms && t < task.stops.capacity);
        make_room(t);
        double outside = find_overlaps(j);
        Scalar* const row = inverse_row(t);
        std::fill_n(row, length, 0.0);
        in_fours(t, [&](Index first, auto count) {
            Scalar shares[count];
            const Index reach = padded(first + 1);
            const Scalar* const rows = inverse_row(first);
            dots<count>([&](int k) { return rows + k * reach; }, overlaps_.data(), reach, shares);
            subtract<count>(shares, [&](int k) { return reals(rows + k * reach); }, row, reach);
            for (int k = 0; k < count; ++k) outside -= squared(shares[k]);
        });
        const double scale = 1 / std::sqrt(outside);  // NaN or infinite for a dependent atom
        row[t] = 1;
        taken_norms_[t] = this->norms[j];
        for (Index i = 0; i < length; ++i) {
            row[i] *= scale;
            in_unit_atoms_[i] = row[i] * taken_norms_[i];
        }
        if (!(energy(in_unit_atoms_.data(), length) <= most_growth_)) return Admission::kUnsafe;
        support.push_back(j);
        taken_products_[t] = gram.count > 0 ? first_products[j] : task.dictionary->dot(j, y);
        beta[t] = dot(row, taken_products_.data(), length);
        subtract(-beta[t], row, x.data(), length);
        energy_ -= squared(beta[t]);
        return Admission::kTaken;
    }

    double residual_norm() {
        // ‖r‖² is a running difference. At this share of its last exact value, few digits are left.
        constexpr double kCancelled = 1e-4;
        if (y == nullptr || (gram.count > 0 && energy_ >= kCancelled * formed_)) {
            return std::sqrt(std::max(energy_, 0.0));
        }
        std::copy_n(y, residual.size(), residual.data());
        task.dictionary->subtract(x.data(), support.data(), size(), residual.data());
        const double norm = norm_of(residual.data(), residual.size());
        energy_ = formed_ = squared(norm);
        return norm;
    }

    // Least squares on the first `count` atoms.
    void coefficients(Index count, Scalar* out) const {
        std::fill_n(out, count, 0.0);
        for (Index t = 0; t < count; ++t) {
            const Scalar* row = inverse_row(t);
            for (Index i = 0; i <= t; ++i) out[i] += beta[t] * row[i];
        }
    }

    Rows<const Scalar> gram;
    const Scalar* y = nullptr;
    const Scalar* first_products = nullptr;  // Φᴴy
    Buffer<Scalar> x, beta;
    Buffer<Scalar> residual;  // up to date only if there is no table

private:
    // Before each eighth atom, the vectors get another cache line of zeros.
    void make_room(Index t) {
        if (t % 8 != 0) return;
        const Index room = t < x.size() ? x.size() : std::max<Index>(2 * t, 32);
        inverse_.reserve(room * (room + 8) / 2, t * (t + 8) / 2);
        for (Buffer<Scalar>* vector : {&x, &beta, &overlaps_, &taken_products_, &in_unit_atoms_}) {
            vector->reserve(room, t);
            std::fill_n(vector->data() + t, 8, 0.0);
        }
        taken_norms_.reserve(room, t);
        std::fill_n(taken_norms_.data() + t, 8, 0.0);
    }

    // The products of the support's atoms with atom j. Returns that of the atom with itself.
    double find_overlaps(Index j) {
        if (gram.count > 0) {
            for (Index t = 0; t < size(); ++t) overlaps_[t] = gram[j][support[t]];
            return std::real(gram[j][j]);
        }
        task.dictionary->subtract(-1, j, spread_.data());
        for (Index t = 0; t < size(); ++t)
            overlaps_[t] = task.dictionary->dot(support[t], spread_.data());
        task.dictionary->subtract(1, j, spread_.data());
        return squared(this->norms[j]);
    }

    double most_growth_, energy_ = 0, formed_ = 0;
    Buffer<Scalar> inverse_, overlaps_, taken_products_, in_unit_atoms_;
    Buffer<double> taken_norms_;
    Buffer<Scalar> spread_;  // zero, but for a moment in which it holds an atom
};

}  // namespace ompsr
