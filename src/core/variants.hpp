// What the variants do to a run between its iterations, and at its end.
#pragma once

#include "qr.hpp"

namespace ompsr {

// rule="ols" is OMP with the weights 1 / ‖φ⊥‖, where φ⊥ is an atom's part outside the span.
class LeastResidual {
public:
    template <class Scalar>
    void start(Run<Scalar>& run) {
        const Index length = round_up(run.task.atoms, 16);
        outside_.reserve(length);
        weights_.reserve(length);
        for (Index j = 0; j < length; ++j) outside_[j] = squared(run.norms[j]);
        std::copy_n(run.weights, length, weights_.data());
        run.weights = weights_.data();
        followed = 0;
    }

    // Given Φᴴq for the next direction q. The run is handed back once an atom besides its own has
    // so little outside the span that the running difference has lost its digits.
    template <class Scalar>
    void follow(Run<Scalar>& run, const Scalar* __restrict products) {
        constexpr double kNear = 1e-6;
        const double* __restrict norms = run.norms;
        double* __restrict outside = outside_.data();
        double* __restrict weights = weights_.data();
        const Index atoms = run.task.atoms;
        Index near = 0;
        for (Index j = 0; j < atoms; ++j) {
            outside[j] -= squared(products[j]);
            const bool is_apart = outside[j] > kNear * squared(norms[j]);
            const double inverse = 1 / std::sqrt(std::abs(outside[j]));
            weights[j] = is_apart ? inverse : 0;
            near += Index(!is_apart) & Index(norms[j] > 0);
        }
        if (near > ++followed) run.reason = Reason::kHandedBack;
    }

    Index followed = 0;  // directions so far

private:
    Buffer<double> outside_, weights_;
};

// With positive=True, a unit atom's score or coefficient counts only above its rounding error.
inline double zero_level(double y_norm) { return kRounding * y_norm; }

// Takes a column out of the QR by Givens rotations, and gives its share of y back to the residual.
inline void remove_atom(Qr<double>& run, Index place) {
    struct Rotation {
        double cosine, sine;
        void turn(double& upper, double& lower) const {
            const double first = upper;
            upper = cosine * first + sine * lower;
            lower = cosine * lower - sine * first;
        }
    };
    const Index last = run.size() - 1;
    std::vector<Rotation> rotations(last);
    for (Index t = place; t < last; ++t) {
        double* const column = run.column(t + 1);
        for (Index i = place; i < t; ++i) rotations[i].turn(column[i], column[i + 1]);
        const double length = std::hypot(column[t], column[t + 1]);
        const Rotation rotation = rotations[t] = {column[t] / length, column[t + 1] / length};
        column[t] = length;
        std::copy_n(column, t + 1, run.column(t));
        rotation.turn(run.beta[t], run.beta[t + 1]);
        rotation.turn(run.probe[t], run.probe[t + 1]);
        double* __restrict upper = run.direction(t);
        double* __restrict lower = run.direction(t + 1);
        for (Index i = 0; i < run.stride; ++i) rotation.turn(upper[i], lower[i]);
    }
    subtract(-run.beta[last], run.direction(last), run.residual.data(), run.stride);
    run.support.erase(run.support.begin() + place);
}

// Lawson and Hanson's inner loop, after an atom has joined. Go from the last fit towards the new
// one, until a coefficient falls to zero. That atom leaves.
inline void keep_positive(Qr<double>& run) {
    std::vector<double> x, goal(run.size());
    while (true) {
        run.coefficients(run.size(), goal.data());
        double step = std::numeric_limits<double>::infinity();
        Index leaving = -1;
        for (Index t = 0; t < run.size(); ++t) {
            if (goal[t] * run.norms[run.support[t]] > zero_level(run.y_norm)) continue;
            if (x.empty()) {  // most iterations never need the last fit
                x.resize(run.size());
                run.coefficients(run.size() - 1, x.data());
            }
            const double reach = x[t] > 0 ? x[t] / (x[t] - std::min(goal[t], 0.0)) : 0;
            if (reach < step) {
                step = reach;
                leaving = t;
            }
        }
        if (leaving < 0) break;
        for (Index t = 0; t < run.size(); ++t) x[t] += step * (goal[t] - x[t]);
        x.erase(x.begin() + leaving);
        remove_atom(run, leaving);
    }
    // Only after a gain may atoms return, so that no run can cycle.
    if (run.residual_norm() < run.r_norm()) run.reopen();
}

// Σ |rᵢ / (1 − hᵢᵢ)|² after each iteration. The leverage hᵢᵢ is the squared norm of row i of Q.
template <class Scalar>
std::vector<double> left_out_errors(const Qr<Scalar>& run) {
    // A row whose leverage is this near 1 is fitted by itself alone, and no other predicts it.
    constexpr double kAlone = 1e-10;
    std::vector<Scalar> residual(run.y, run.y + run.stride);
    std::vector<double> slack(run.stride, 1.0), errors;
    Index t = 0;
    for (const Index size : run.sizes) {
        for (; t < size; ++t) {
            const Scalar* direction = run.direction(t);
            subtract(run.beta[t], direction, residual.data(), run.stride);
            for (Index i = 0; i < run.stride; ++i) slack[i] -= squared(direction[i]);
        }
        double total = 0;
        Index alone = 0;
#pragma omp simd reduction(+ : total, alone)
        for (Index i = 0; i < run.stride; ++i) {
            total += squared(residual[i]) / squared(slack[i]);
            alone += Index(slack[i] <= kAlone);
        }
        errors.push_back(alone == 0 ? total : std::numeric_limits<double>::infinity());
    }
    return errors;
}

// Values that rise with AIC or BIC, and need no logarithm of a residual that may be zero.
template <class Scalar>
std::vector<double> penalised_norms(const Run<Scalar>& run) {
    std::vector<double> values = run.r_norms;
    for (Index i = 0; i <= run.n_iter(); ++i) {
        values[i] *= std::exp(run.task.variants.penalty * double(run.sizes[i]));
    }
    return values;
}

// Ends the run at the iteration of lowest value, among those that have the included atoms.
template <class Scalar>
void keep_best_prefix(Run<Scalar>& run, const std::vector<double>& values) {
    const auto sizes = run.sizes.begin();
    const Index first = std::lower_bound(sizes, run.sizes.end(), run.task.stops.included) - sizes;
    const Index best = std::min_element(values.begin() + first, values.end()) - values.begin();
    if (best >= run.n_iter()) return;
    run.rewind(best);
    run.reason = Reason::kCriterion;
}

}  // namespace ompsr
