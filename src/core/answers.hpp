// The finished runs of a call, as threads bring them in, and the padded arrays that they end up in.
#pragma once

#include <deque>

#include "cholesky.hpp"
#include "variants.hpp"

namespace ompsr {

// Terms xⱼφⱼ that add up to many times ‖y‖ leave their rounding errors in y − Φx. The last norm and
// the reason must be true of x as it is returned.
template <class Scalar>
void restate_if_cancelled(Qr<Scalar>& run, const Scalar* x) {
    constexpr double kCancellation = 1e3;
    double terms = 0;
    for (Index t = 0; t < run.size(); ++t)
        terms += std::sqrt(squared(x[t])) * run.norms[run.support[t]];
    if (!(terms > kCancellation * run.y_norm)) return;
    const Buffer<Scalar> atom(run.stride);
    std::copy_n(run.y, run.stride, run.residual.data());
    for (Index t = 0; t < run.size(); ++t) {
        run.load(run.support[t], atom.data());
        subtract(x[t], atom.data(), run.residual.data(), run.stride);
    }
    const Reason otherwise = run.stop_test() == Reason::kGoing ? run.reason : Reason::kDependent;
    run.r_norms.back() = std::sqrt(energy(run.residual.data(), run.stride));
    run.reason = run.stop_test() == Reason::kGoing ? otherwise : run.stop_test();
}

// A row a signal. An unsolved one has a reason of zero.
template <class Scalar>
struct Outcomes {
    Index atoms, norms;  // in a row
    Buffer<Index> support;
    Buffer<Scalar> values;
    Buffer<double> r_norms;
    Buffer<Index> n_iter, reasons;
    Index criteria_in_a_row;  // 0 without a criterion
    Buffer<double> criteria;
    Index unsolved = 0;
};

// One thread's answers, end to end, since the longest run is not known until the last has ended.
template <class Scalar>
class Answers {
public:
    template <class Fit>
    void add(Fit& run) {
        if (run.reason == Reason::kHandedBack) return handed_back.push_back(run.signal);
        constexpr bool kIsQr = std::is_same_v<Fit, Qr<Scalar>>;
        std::vector<double> criteria;
        if (run.task.variants.penalty > 0) criteria = penalised_norms(run);
        if constexpr (kIsQr) {
            if (run.task.variants.leave_one_out) criteria = left_out_errors(run);
        }
        if (!criteria.empty()) {
            keep_best_prefix(run, criteria);
            criteria_.insert(criteria_.end(), criteria.begin(), criteria.end());
            most_criteria = std::max(most_criteria, Index(criteria.size()));
        }
        x_.resize(run.size());
        run.coefficients(run.size(), x_.data());
        if constexpr (kIsQr) restate_if_cancelled(run, x_.data());
        entries_.push_back(
            {run.signal, run.size(), run.n_iter(), Index(criteria.size()), run.reason});
        atoms_.insert(atoms_.end(), run.support.begin(), run.support.end());
        values_.insert(values_.end(), x_.begin(), x_.end());
        norms_.insert(norms_.end(), run.r_norms.begin(), run.r_norms.end());
        most_atoms = std::max(most_atoms, run.size());
        most_iterations = std::max(most_iterations, run.n_iter());
    }

    // Frees its own memory as it goes.
    void move_to(const Outcomes<Scalar>& out) {
        for (; !entries_.empty(); entries_.pop_front()) {
            const Entry& entry = entries_.front();
            move_row(atoms_, entry.size, &out.support[entry.signal * out.atoms], out.atoms,
                     Index{-1});
            move_row(values_, entry.size, &out.values[entry.signal * out.atoms], out.atoms,
                     Scalar{0});
            move_row(norms_, entry.n_iter + 1, &out.r_norms[entry.signal * out.norms], out.norms,
                     std::nan(""));
            if (const Index width = out.criteria_in_a_row; width > 0) {
                move_row(criteria_, entry.criteria, &out.criteria[entry.signal * width], width,
                         std::nan(""));
            }
            out.n_iter[entry.signal] = entry.n_iter;
            out.reasons[entry.signal] = Index(entry.reason);
        }
    }

    // Gives a signal that no route has solved an empty row.
    void add_unsolved(Index signal) { entries_.push_back({signal, 0, -1, 0, Reason::kGoing}); }

    std::vector<Index> handed_back;
    Index most_atoms = 0, most_iterations = 0, most_criteria = 0;

private:
    struct Entry {
        Index signal, size, n_iter, criteria;
        Reason reason;
    };

    template <class T>
    static void move_row(std::deque<T>& source, Index count, T* row, Index width, T padding) {
        std::fill(std::copy(source.begin(), source.begin() + count, row), row + width, padding);
        source.erase(source.begin(), source.begin() + count);
    }

    std::deque<Entry> entries_;
    std::deque<Index> atoms_;
    std::deque<Scalar> values_;
    std::deque<double> norms_, criteria_;
    std::vector<Scalar> x_;
};

}  // namespace ompsr
