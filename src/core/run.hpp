// What a call asks for, and the state of one signal's run as far as all routes share it.
#pragma once

#include <limits>

#include "cached_matrix.hpp"

namespace ompsr {

// The positive ones are numbered as in Python's `stops`.
enum class Reason : int {
    kTooSlow = -2,     // the run is sound, but should go on with another way of scoring
    kHandedBack = -1,  // a guard has tripped, and the signal must be solved anew
    kGoing = 0,
    kTol,
    kRtol,
    kMaxAtoms,
    kMaxIter,
    kFullRank,
    kDependent,
    kCallback,
    kOptimal,
    kCriterion,
};

struct Stops {
    Index capacity;  // the most atoms that a run may take
    Index block_size;
    double tol, rtol;
    Reason at_capacity;
    Index max_iter;
    Index included;  // atoms that a run must take before it may stop

    Reason test(Index size, Index n_iter, double y_norm, double r_norm) const {
        if (size < included) return Reason::kGoing;
        if (tol > 0 && r_norm <= tol) return Reason::kTol;
        if (r_norm <= rtol * y_norm) return Reason::kRtol;
        if (size == capacity) return at_capacity;
        return n_iter == max_iter ? Reason::kMaxIter : Reason::kGoing;
    }

    // What to plan for. A count is taken at its word, unless a tolerance comes with it.
    Index expected_atoms(Index rows) const {
        if (at_capacity != Reason::kFullRank && tol == 0) return capacity;
        return std::min(capacity, std::max<Index>(32, rows / 8));
    }
};

struct Variants {
    bool ols = false, positive = false, leave_one_out = false;
    double penalty = 0;  // for each atom, under AIC or BIC
    const Index* include = nullptr;
    Rows<const Index> exclude{};  // no row, one, or one for each signal; -1 is padding
    Rows<const double> roots{};   // √w, if each signal has weights of its own
};

// Is shown each iteration of a run, with the columns that it has added to R and to Qᴴy.
template <class Scalar>
struct Iteration {
    Index signal, new_atoms;
    const Index* atoms;
    const Scalar* beta;
    const Scalar* columns;
    Index column_entries;
    double r_norm;
};

template <class Scalar>
struct Task {
    Index rows, atoms;
    Stops stops;
    Variants variants{};
    double least_independence = 0;
    const Dictionary<Scalar>* dictionary = nullptr;  // null where there is only ΦᴴΦ
    // An atom's score is its weight times |φᴴr|. No such weight times its atom's norm exceeds 1.
    const double* norms = nullptr;
    const double* weights = nullptr;
    // A true result stops the run.
    std::function<bool(const Iteration<Scalar>&)> watcher{};
};

// Fills `weights`. A zero atom gets none.
inline void weigh(const double* norms, Index atoms, bool normalize, double* weights) {
    const double largest = peak(norms, atoms);
    for (Index j = 0; j < atoms; ++j) {
        const double inverse = 1 / (normalize ? norms[j] : largest);
        weights[j] = norms[j] > 0 ? inverse : 0;
    }
}

// NaN, which hands the run back, if the squares underflow.
template <class Scalar>
double norm_of(const Scalar* vector, Index length) {
    const double square = energy(vector, length);
    if (square > 1e-250 || peak(vector, length) == 0) return std::sqrt(square);
    return std::numeric_limits<double>::quiet_NaN();
}

// What became of an atom that a run has tried to take.
enum class Admission { kTaken, kDependent, kUnsafe };

template <class Scalar>
struct Run {
    explicit Run(const Task<Scalar>& task) : task(task), closed(task.atoms) {}

    Index size() const { return Index(support.size()); }
    Index n_iter() const { return Index(r_norms.size()) - 1; }
    double r_norm() const { return r_norms.back(); }
    bool is_going() const { return reason == Reason::kGoing; }

    // `first` is the norm of the first residual, which is `y_norm` unless atoms were taken before.
    void begin(Index number, double norm, double first) {
        signal = number;
        y_norm = norm;
        norms = task.norms;
        weights = task.weights;
        support.clear();
        sizes.clear();
        r_norms.clear();
        reopen();
        record(first);
    }

    // Leaves only those atoms closed that are taken or excluded.
    void reopen() {
        std::fill_n(closed.data(), task.atoms, false);
        for (const Index j : support) closed[j] = true;
        const Rows<const Index>& exclude = task.variants.exclude;
        if (exclude.count == 0) return;
        const Index* own = exclude[exclude.count == 1 ? 0 : signal];
        for (Index i = 0; i < exclude.stride; ++i) {
            if (own[i] >= 0) closed[own[i]] = true;
        }
    }

    // Ends an iteration.
    void record(double norm) {
        sizes.push_back(size());
        r_norms.push_back(norm);
        reason = std::isnan(norm) ? Reason::kHandedBack : stop_test();
    }

    Reason stop_test() const { return task.stops.test(size(), n_iter(), y_norm, r_norm()); }

    // Goes back to the state after that iteration.
    void rewind(Index iteration) {
        support.resize(sizes[iteration]);
        sizes.resize(iteration + 1);
        r_norms.resize(iteration + 1);
    }

    const Task<Scalar>& task;
    Index signal = 0;
    double y_norm = 0;
    const double* norms = nullptr;  // of the atoms as this run sees them
    const double* weights = nullptr;
    Buffer<bool> closed;  // taken, excluded or found dependent
    std::vector<Index> support;
    std::vector<Index> sizes;     // of the support, at the start and after each iteration
    std::vector<double> r_norms;  // likewise
    Reason reason = Reason::kGoing;
};

}  // namespace ompsr
