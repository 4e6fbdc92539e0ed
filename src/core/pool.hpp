// The likeliest atoms of a run, with the float64 inner products that OMP among them needs.
#pragma once

#include <numeric>

#include "gram.hpp"

namespace ompsr {

// Iterations that OMP has made within the pool.
struct Guess {
    Index size() const { return Index(slots.size()); }
    View<double> inverse_view() const { return {inverse.data(), size(), size(), size(), 1}; }

    std::vector<Index> slots;     // of the atoms, in the order taken
    std::vector<double> inverse;  // direction t is Σᵢ inverse[t, i] times what atom i has outside Q
    std::vector<double> beta;
};

// Atoms in slots, kept in step with the run so that only newcomers cost products.
class Pool {
public:
    Pool(const Qr<double>& run, Index slots)
        : members(slots, kFree),
          holds(run.task.atoms, false),
          run_(run),
          slots_(slots),
          atoms_(slots * run.stride),
          gram_(slots * slots, 0.0),
          products_(slots, 0.0) {}

    double* atom(Index slot) const { return &atoms_[slot * run_.stride]; }
    // Qᵀφ.
    double* coordinates(Index slot) const { return &coordinates_[slot * room_]; }

    // Brings in the `wanted` atoms of best outlook. Old members stay while there is room.
    void admit(std::vector<float>& outlook, Index wanted, Team& team) {
        follow_room();
        std::vector<Index> leaders;
        for (Index j = 0; j < run_.task.atoms; ++j) {
            if (!run_.closed[j] && run_.weights[j] > 0) leaders.push_back(j);
        }
        if (wanted < Index(leaders.size())) {
            const auto is_likelier = [&](Index i, Index j) { return outlook[i] > outlook[j]; };
            std::nth_element(leaders.begin(), leaders.begin() + wanted, leaders.end(), is_likelier);
            leaders.resize(wanted);
        }
        std::vector<Index> newcomers;
        for (const Index j : leaders) {
            outlook[j] = std::numeric_limits<float>::infinity();
            if (!holds[j]) newcomers.push_back(j);
        }
        std::sort(newcomers.begin(), newcomers.end());
        std::vector<Index> slots = slots_by([&](Index j) { return j == kFree ? -1 : outlook[j]; });
        slots.resize(newcomers.size());
        for (size_t i = 0; i < slots.size(); ++i) {
            if (members[slots[i]] != kFree) holds[members[slots[i]]] = false;
            members[slots[i]] = newcomers[i];
            holds[newcomers[i]] = true;
            used_ = std::max(used_, slots[i] + 1);
        }
        if (!slots.empty()) measure(newcomers, slots, team);
    }

    // Runs OMP among the members, which it lists by their numbers for the sake of ties.
    Guess guess(Index atoms, Team& team) const {
        std::vector<Index> slots = slots_by([](Index j) { return j; });
        slots.erase(slots.begin(),
                    slots.begin() + std::count(members.begin(), members.end(), kFree));
        const auto count = Index(slots.size());
        if (count == 0) return {};
        std::vector<double> gram(count * count), products(count), norms(round_up(count, 16)),
            weights(norms);
        for (Index i = 0; i < count; ++i) {
            for (Index k = 0; k < count; ++k)
                gram[i * count + k] = gram_[slots[i] * slots_ + slots[k]];
            products[i] = products_[slots[i]];
            norms[i] = run_.norms[members[slots[i]]];
            weights[i] = run_.weights[members[slots[i]]];
        }
        Task<double> task{0, count, run_.task.stops};
        task.stops.capacity = atoms;
        task.stops.max_iter = kUnlimited;
        task.norms = norms.data();
        task.weights = weights.data();
        const auto run = pursue_in_gram_space(task, {gram.data(), count, count}, products.data(),
                                              run_.y_norm, run_.r_norm(), kMostGrowth, team);
        // A block that the pool could not fill would go on differently among all atoms.
        const Index size =
            run.size() == atoms ? atoms : run.size() - run.size() % task.stops.block_size;
        Guess guess{
            {}, std::vector<double>(size * size), {run.beta.data(), run.beta.data() + size}};
        for (Index t = 0; t < size; ++t) {
            guess.slots.push_back(slots[run.support[t]]);
            std::copy_n(run.inverse_row(t), t + 1, &guess.inverse[t * size]);
        }
        return guess;
    }

    // Adds the members' coordinates on the guessed directions, past those on the basis.
    void project_on(const Guess& guess, Team& team) {
        const Index size = guess.size();
        const Buffer<double> overlaps(size * used_);
        for (Index t = 0; t < size; ++t)
            std::copy_n(&gram_[guess.slots[t] * slots_], used_, &overlaps[t * used_]);
        const View<double> by_member{overlaps.data(), used_, size, 1, used_};
        const Rows<double> target{coordinates(0) + run_.size(), used_, room_};
        multiply(by_member, guess.inverse_view().transposed(), target, Update::kAssign, team);
    }

    // Call it before the run takes the first `count` atoms of the guess.
    void follow(const Guess& guess, Index count, Team& team) {
        const View<double> fresh{coordinates(0) + run_.size(), used_, count, room_, 1};
        multiply(fresh, fresh.transposed(), Rows<double>{gram_.data(), used_, slots_},
                 Update::kSubtract, team);
        for (Index slot = 0; slot < used_; ++slot)
            products_[slot] -= dot(fresh.at(slot, 0), guess.beta.data(), count);
    }

    static constexpr Index kFree = -1;
    std::vector<Index> members;  // the atom in each slot
    Buffer<bool> holds;  // for each atom, whether it has been in a slot since its last eviction

private:
    // In rising order of what `rank` says of their members.
    template <class Rank>
    std::vector<Index> slots_by(Rank rank) const {
        std::vector<Index> slots(slots_);
        std::iota(slots.begin(), slots.end(), 0);
        std::stable_sort(slots.begin(), slots.end(),
                         [&](Index i, Index k) { return rank(members[i]) < rank(members[k]); });
        return slots;
    }

    void follow_room() {
        if (room_ == run_.room) return;
        Buffer<double> larger(slots_ * run_.room, 0.0);
        for (Index slot = 0; slot < used_; ++slot)
            std::copy_n(coordinates(slot), run_.size(), &larger[slot * run_.room]);
        coordinates_ = std::move(larger);
        room_ = run_.room;
    }

    void measure(const std::vector<Index>& newcomers, const std::vector<Index>& slots, Team& team) {
        const auto count = Index(slots.size());
        const Index rows = run_.task.rows, stride = run_.stride, size = run_.size();
        fetched_.reserve(count * stride);
        const Rows<double> fetched{fetched_.data(), count, stride};
        team.split(count, 2.0 * double(count * rows), [&](Index first, Index last, Team&) {
            run_.task.dictionary->fetch(&newcomers[first], fetched.from(first, last - first));
            for (Index i = first; i < last; ++i) {
                std::fill(std::copy_n(fetched[i], rows, atom(slots[i])), atom(slots[i]) + stride,
                          0.0);
                products_[slots[i]] = dot(fetched[i], run_.residual.data(), rows);
            }
        });
        const View<double> columns = view_of(fetched, rows).transposed();
        const Buffer<double> projections(size * count), overlaps(used_ * count);
        const Rows<double> on_basis{projections.data(), size, count},
            on_pool{overlaps.data(), used_, count};
        multiply(View<double>{run_.direction(0), size, rows, stride, 1}, columns, on_basis,
                 Update::kAssign, team);
        for (Index i = 0; i < count; ++i) {
            for (Index t = 0; t < size; ++t) coordinates(slots[i])[t] = on_basis[t][i];
        }
        multiply(View<double>{atom(0), used_, rows, stride, 1}, columns, on_pool, Update::kAssign,
                 team);
        multiply(View<double>{coordinates(0), used_, size, room_, 1}, view_of(on_basis, count),
                 on_pool, Update::kSubtract, team);
        for (Index i = 0; i < count; ++i) {
            for (Index slot = 0; slot < used_; ++slot) {
                gram_[slot * slots_ + slots[i]] = gram_[slots[i] * slots_ + slot] =
                    on_pool[slot][i];
            }
        }
    }

    const Qr<double>& run_;
    Index slots_, used_ = 0, room_ = 0;
    Buffer<double> atoms_, fetched_, coordinates_;
    Buffer<double> gram_;      // of what the members have outside the span of Q
    Buffer<double> products_;  // with the residual
};

}  // namespace ompsr
