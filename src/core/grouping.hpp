// How a batch is cut into groups of signals, each of which shares its passes over Φ.
//
// The sizes were tuned on two cores of a Zen 3 and of a Zen 4.
#pragma once

#include "choose.hpp"

namespace ompsr {

struct Grouping {
    Index width;     // the most signals in a group
    bool is_shared;  // whether all threads work on each group, or each takes groups of its own
};

// What one signal holds while its group is solved.
template <class Scalar>
Index bytes_of_a_run(const Task<Scalar>& task, Route route, bool has_table) {
    const Index k = task.stops.expected_atoms(task.rows), length = padded(task.rows);
    Index numbers = task.atoms + length;  // its products with the atoms, and the signal
    if (has_table) return numbers * Index{sizeof(Scalar)};
    numbers += k * k / 2;                                        // the triangular factor
    numbers += (route == Route::kGram ? 2 : k + 3) * length;     // residuals, and any basis
    Index bytes_an_atom = sizeof(bool);                          // whether it is closed
    if (task.variants.ols) bytes_an_atom += 2 * sizeof(double);  // its ‖φ⊥‖² and its weight
    if (task.variants.roots.count > 0) bytes_an_atom += 2 * sizeof(double);  // norm and weight
    return numbers * Index{sizeof(Scalar)} + bytes_an_atom * task.atoms;
}

template <class Scalar>
Grouping grouping(const Task<Scalar>& task, Route route, bool has_table, Index signals,
                  Index threads) {
    if (signals == 1 || task.watcher || route == Route::kGuess) return {1, true};
    const Index entries = task.dictionary->entries,
                run_bytes = bytes_of_a_run(task, route, has_table);

    // More signals spread the cost of reading Φ, but push their own vectors out of cache. So a
    // group may hold about twice the bytes that a pass reads, and at least a second-level cache.
    constexpr Index kSecondCacheBytes = 1 << 19, kNarrowest = 12, kWidest = 192;
    const Index pass_bytes = route == Route::kScreened ? entries : entries * Index{sizeof(double)};
    const Index cached = std::max(2 * pass_bytes, kSecondCacheBytes) / run_bytes;
    const Index wanted = std::clamp(cached, kNarrowest, kWidest);

    // The manual allows a fifth of Φ in float64, or 64 MB. A tenth of that is left for the rest.
    constexpr Index kAlwaysAllowedBytes = 1 << 26;
    const Index allowed_bytes = std::max(kAlwaysAllowedBytes, entries * Index{sizeof(double)} / 5);
    const Index affordable = allowed_bytes * 9 / 10 / run_bytes;

    // Threads share a group rather than each read all of a large Φ for a few signals.
    constexpr Index kLargeEntries = 1 << 21, kFewOnLarge = 8;
    constexpr Index kHugeEntries = 1 << 24, kFewOnHuge = 24;
    const Index few = threads * (entries >= kHugeEntries ? kFewOnHuge : kFewOnLarge);
    const bool has_few = entries >= kLargeEntries && std::min(affordable, signals) < few;
    const bool is_shared = affordable < threads || has_few;

    // Each thread gets the same number of groups, and the groups are of one width.
    const Index at_once = is_shared ? 1 : threads;
    const Index most = std::clamp<Index>(affordable / at_once, 1, wanted);
    const Index groups = round_up(ceil_divide(signals, most), at_once);
    return {ceil_divide(signals, groups), is_shared};
}

}  // namespace ompsr
