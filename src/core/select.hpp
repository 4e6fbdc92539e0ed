// The selection rule: the highest score wins, and ties go to the lowest index.
//
// Every way of scoring gives each atom a *key*, which its score cannot exceed. An atom whose key
// reaches the leader's score is a *rival*, and only rivals are scored in float64. So a class of
// scores has these members:
//
//     unit          what a key of 1 stands for
//     top(tile)     the highest key of a tile, or kUnknown
//     fill(tile, keys)
//     score(j)      negative if the atom cannot be taken
#pragma once

#include "run.hpp"

namespace ompsr {

// The residual is y less a fit of about its size, so a unit atom's score is off by a share of ‖y‖.
constexpr double kRounding = 1e-13;

// Scores this close below that of a leader of unit norm and weight are tied with it. A residual
// far below ‖y‖ may be exact all the same, so no more than a small share of it is a tie.
inline double tie_margin(double y_norm, double r_norm) {
    return std::min(kRounding * y_norm, 1e-7 * r_norm);
}

// The bits of a float32, which order as it does, with the atom's place in its tile in the last 8.
using Key = int32_t;
constexpr Key kNoKey = -1, kUnknown = -2;

// It is rounded up by at least 256 units in the last place, which covers the bound's own rounding.
inline Key key_of(float bound, Index place) {
    return (bits_as<Key>(bound) & -Key{kTile}) + Key{2 * kTile} + Key(place);
}

// At least the magnitude, whatever float32 loses to underflow.
inline float magnitude(float real, float imaginary) {
    return std::sqrt(real * real + imaginary * imaginary + 1e-37F);
}

inline Key highest(const Key* keys, Index count) {
    Key top = kNoKey;
    for (Index i = 0; i < count; ++i) top = std::max(top, keys[i]);
    return top;
}

// The atoms of a tile, with up to 15 zero atoms at the end to fill the last register.
inline Index tile_length(Index tile, Index atoms) {
    return std::min(kTile, round_up(atoms, 16) - tile * kTile);
}

constexpr Index kNoneLeft = -1, kTooMany = -2;

// One thread's search, which gives an iteration's atoms from the best down.
class Search {
public:
    explicit Search(Index atoms)
        : atoms_(atoms),
          tiles_(ceil_divide(atoms, kTile)),
          keys_(tiles_ * kTile),
          tops_(tiles_),
          filled_(tiles_) {}

    template <class Scores>
    void start(Scores& scores) {
        rivals_.clear();
        for (Index tile = 0; tile < tiles_; ++tile) {
            filled_[tile] = false;
            tops_[tile] = scores.top(tile);
            if (tops_[tile] == kUnknown) fill(scores, tile);
        }
    }

    Index rivals() const { return Index(rivals_.size()); }

    // The best atom that it has not given yet. It gives up past `most_rivals`.
    template <class Scalar, class Scores>
    Index next(const Run<Scalar>& run, Scores& scores, Index most_rivals) {
        const double margin = tie_margin(run.y_norm, run.r_norm());
        double lead = -1, bar = 0;
        const auto consider = [&](const Rival& rival) {
            if (rival.score <= lead) return;
            lead = rival.score;
            bar = std::max(lead - margin * run.weights[rival.atom] * run.norms[rival.atom], 0.0);
        };
        std::for_each(rivals_.begin(), rivals_.end(), consider);
        while (true) {
            const Key key = highest(tops_.data(), tiles_);
            if (key == kNoKey || bits_as<float>(key) * scores.unit < bar) break;
            const Index tile = std::find(tops_.data(), tops_.data() + tiles_, key) - tops_.data();
            if (!filled_[tile]) {
                fill(scores, tile);
                continue;
            }
            const Index j = tile * kTile + key % kTile;
            strike(tile, key);
            if (j >= atoms_ || run.closed[j] || run.weights[j] == 0) continue;
            if (rivals() >= most_rivals) return kTooMany;
            rivals_.push_back({j, scores.score(j)});
            consider(rivals_.back());
        }
        Rival* winner = nullptr;
        for (Rival& rival : rivals_) {
            if (rival.score >= bar && (winner == nullptr || rival.atom < winner->atom))
                winner = &rival;
        }
        if (winner == nullptr) return kNoneLeft;
        winner->score = -1;
        return winner->atom;
    }

private:
    struct Rival {
        Index atom;
        double score;
    };

    template <class Scores>
    void fill(Scores& scores, Index tile) {
        scores.fill(tile, &keys_[tile * kTile]);
        tops_[tile] = highest(&keys_[tile * kTile], tile_length(tile, atoms_));
        filled_[tile] = true;
    }

    // The keys that are left in a tile are those below the last one that was taken from it.
    void strike(Index tile, Key taken) {
        const Key* keys = &keys_[tile * kTile];
        const Index length = tile_length(tile, atoms_);
        Key top = kNoKey;
        for (Index i = 0; i < length; ++i) top = std::max(top, keys[i] < taken ? keys[i] : kNoKey);
        tops_[tile] = top;
    }

    Index atoms_, tiles_;
    Buffer<Key> keys_, tops_;
    Buffer<bool> filled_;
    std::vector<Rival> rivals_;
};

}  // namespace ompsr
