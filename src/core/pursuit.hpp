// The loop: select, orthogonalise, test for a stop.
//
// A *fit* is a run that can take an atom: a Qr or a Cholesky. A *scorer* has these members:
//
//     score(runs, live, team)         does the work that serves all runs of an iteration
//     iterate(run, slot, row, ...)    calls iterate() below with that run's scores
#pragma once

#include "cholesky.hpp"
#include "variants.hpp"

namespace ompsr {

constexpr Index kUnlimited = std::numeric_limits<Index>::max();

// Ends an iteration that has brought the residual to this norm.
template <class Scalar>
void conclude(Qr<Scalar>& run, double r_norm) {
    const Index before = run.sizes.back();
    run.record(r_norm);
    if (!run.task.watcher || run.reason == Reason::kHandedBack) return;
    const Index entries = column_start(run.size()) - column_start(before);
    const bool stops = run.task.watcher({run.signal, run.size() - before, &run.support[before],
                                         &run.beta[before], run.column(before), entries, r_norm});
    if (stops && run.is_going()) run.reason = Reason::kCallback;
}

template <class Scalar>
void conclude(Qr<Scalar>& run) {
    run.deflate();
    if constexpr (!kIsComplex<Scalar>) {
        if (run.task.variants.positive) keep_positive(run);
    }
    conclude(run, run.residual_norm());
}

template <class Scalar>
void conclude(Cholesky<Scalar>& run) {
    run.record(run.residual_norm());
}

// Takes the best atoms that are independent, until the block is full.
template <class Fit, class Scores>
void iterate(Fit& run, Scores& scores, Search& search, Team& team, Index most_rivals = kUnlimited) {
    const Stops& stops = run.task.stops;
    const Index start = run.size();
    const bool is_forced = start < stops.included;
    const Index goal =
        std::min(start + stops.block_size, is_forced ? stops.included : stops.capacity);
    search.start(scores);
    while (run.size() < goal) {
        if (run.size() > start) most_rivals = kUnlimited;  // a block that is begun must be finished
        const Index j = is_forced ? run.task.variants.include[run.size()]
                                  : search.next(run, scores, most_rivals, team);
        if (j < 0 && run.size() > start) break;
        if (j < 0) {
            const Reason exhausted =
                run.task.variants.positive ? Reason::kOptimal : Reason::kDependent;
            run.reason = j == kTooMany ? Reason::kTooSlow : exhausted;
            return;
        }
        run.closed[j] = true;
        const Admission admission = run.extend(j);
        if (admission == Admission::kUnsafe || (admission == Admission::kDependent && is_forced)) {
            run.reason = Reason::kHandedBack;  // and the reference words any error
            return;
        }
        team.spend(double(run.task.rows * run.size()) / 8);
    }
    conclude(run);
}

// Advances the runs together until none can go on, so that one pass over Φ serves them all.
template <class Fit, class Scorer>
void pursue(Fit* runs, Index count, Scorer& scorer, PerThread<Search>& searches, Team& team) {
    std::vector<Index> live;
    while (true) {
        live.clear();
        double cost = 0;
        for (Index slot = 0; slot < count; ++slot) {
            if (!runs[slot].is_going()) continue;
            live.push_back(slot);
            const Task<typename Scorer::Number>& task = runs[slot].task;
            cost += double(task.rows * task.stops.block_size * (runs[slot].size() + 16)) / 8;
        }
        if (live.empty()) return;
        scorer.score(runs, live, team);
        team.split(Index(live.size()), cost, [&](Index first, Index last, Team& own) {
            Search& search = searches.of(own, runs->task.atoms);
            for (Index row = first; row < last; ++row) {
                Fit& run = runs[live[row]];
                if (run.is_going()) scorer.iterate(run, live[row], row, search, own);
            }
        });
    }
}

}  // namespace ompsr
