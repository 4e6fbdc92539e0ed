// The atoms that a search has scored in float64, kept so that the best is quick to find.
#pragma once

#include <optional>
#include <vector>

#include "memory.hpp"

namespace ompsr {

// Values at numbered places, under a binary tree in which each node holds the higher of its two
// children. An empty place holds -1.
template <class T>
class Tournament {
public:
    explicit Tournament(Index places) {
        while (leaves_ < places) leaves_ *= 2;
        nodes_ = Buffer<T>(2 * leaves_, T(-1));
    }

    T highest() const { return nodes_[1]; }

    // The lowest place whose value is at least `bar`. The highest value must be.
    Index first_reaching(T bar) const {
        Index node = 1;
        while (node < leaves_) node = 2 * node + Index(nodes_[2 * node] < bar);
        return node - leaves_;
    }

    void set(Index place, T value) {
        set_leaf(place, value);
        for (Index node = (leaves_ + place) / 2; node > 0; node /= 2) play(node);
    }

    // To set many places, set each one's leaf and then rebuild the tree.
    void set_leaf(Index place, T value) { nodes_[leaves_ + place] = value; }
    void rebuild() {
        for (Index node = leaves_ - 1; node > 0; --node) play(node);
    }

private:
    void play(Index node) { nodes_[node] = std::max(nodes_[2 * node], nodes_[2 * node + 1]); }

    Index leaves_ = 1;
    Buffer<T> nodes_;
};

constexpr Index kNoneLeft = -1;

struct Rival {
    Index atom;
    double score;  // negative once it has been taken, or if it cannot be
};

// Most iterations scan a short list once. One that takes atom after atom from a long list, as when
// all of them are dependent, moves the scores into a tournament.
class Rivals {
public:
    explicit Rivals(Index atoms) : atoms_(atoms) {}

    Index count() const { return Index(list_.size()); }

    void clear() {
        if (is_crowded_) {
            for (const Rival& rival : list_) by_atom_->set(rival.atom, -1);
        }
        list_.clear();
        taken_ = 0;
        is_crowded_ = false;
    }

    void add(Rival rival) {
        list_.push_back(rival);
        if (is_crowded_) by_atom_->set(rival.atom, rival.score);
    }

    Rival leader() const {
        if (is_crowded_)
            return {by_atom_->first_reaching(by_atom_->highest()), by_atom_->highest()};
        Rival best{kNoneLeft, -1};
        for (const Rival& rival : list_) {
            if (rival.score > best.score) best = rival;
        }
        return best;
    }

    // Among those whose score reaches `bar`, which is not negative.
    Index take_lowest_atom(double bar) {
        constexpr Index kMostScans = 64;
        if (++taken_ == kMostScans) move_to_tournament();
        if (is_crowded_) {
            if (by_atom_->highest() < bar) return kNoneLeft;
            const Index atom = by_atom_->first_reaching(bar);
            by_atom_->set(atom, -1);
            return atom;
        }
        Rival* winner = nullptr;
        for (Rival& rival : list_) {
            if (rival.score >= bar && (winner == nullptr || rival.atom < winner->atom))
                winner = &rival;
        }
        if (winner == nullptr) return kNoneLeft;
        winner->score = -1;
        return winner->atom;
    }

private:
    void move_to_tournament() {
        if (!by_atom_) by_atom_.emplace(atoms_);
        for (const Rival& rival : list_) by_atom_->set(rival.atom, rival.score);
        is_crowded_ = true;
    }

    Index atoms_, taken_ = 0;
    bool is_crowded_ = false;
    std::vector<Rival> list_;
    std::optional<Tournament<double>> by_atom_;
};

}  // namespace ompsr
