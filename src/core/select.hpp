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

#include "rivals.hpp"
#include "run.hpp"

namespace ompsr {

// The residual is y less a fit of about its size, so a unit atom's score is off by a share of ‖y‖.
constexpr double kRounding = 1e-13;

// Scores this close below the leader's are tied with it. Its `reach` is its weight times its norm,
// which exceeds 1 only under rule="ols". A residual far below ‖y‖ may be exact all the same, so no
// more than a small share of it is a tie.
inline double tie_margin(double y_norm, double r_norm, double reach = 1) {
    constexpr double kWidest = 1e-7;
    return std::min(kRounding * y_norm * reach, kWidest * r_norm * std::min(reach, 1.0));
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

constexpr Index kTooMany = -2;

// One thread's search, which gives an iteration's atoms from the best down.
class Search {
public:
    explicit Search(Index atoms)
        : atoms_(atoms),
          tiles_(ceil_divide(atoms, kTile)),
          keys_(tiles_ * kTile),
          filled_(tiles_),
          tops_(tiles_),
          rivals_(atoms) {}

    template <class Scores>
    void start(Scores& scores) {
        rivals_.clear();
        for (Index tile = 0; tile < tiles_; ++tile) {
            filled_[tile] = false;
            const Key top = scores.top(tile);
            tops_.set_leaf(tile, top == kUnknown ? fill(scores, tile) : top);
        }
        tops_.rebuild();
    }

    Index rivals() const { return rivals_.count(); }

    // The best atom that it has not given yet. It gives up past `most_rivals`.
    template <class Scalar, class Scores>
    Index next(const Run<Scalar>& run, Scores& scores, Index most_rivals, Team& team) {
        double lead = -1, bar = 0;  // the bar is the lowest score that ties with the lead
        const auto consider = [&](Rival rival) {
            if (rival.score <= lead) return;
            const double reach = run.weights[rival.atom] * run.norms[rival.atom];
            lead = rival.score;
            bar = std::max(lead - tie_margin(run.y_norm, run.r_norm(), reach), 0.0);
        };
        consider(rivals_.leader());
        while (true) {
            const Key key = tops_.highest();
            if (key == kNoKey || bits_as<float>(key) * scores.unit < bar) break;
            const Index tile = tops_.first_reaching(key);
            if (!filled_[tile]) {
                tops_.set(tile, fill(scores, tile));
                continue;
            }
            const Index j = tile * kTile + key % kTile;
            tops_.set(tile, next_key(tile, key));
            if (j >= atoms_ || run.closed[j] || run.weights[j] == 0) continue;
            if (rivals() >= most_rivals) return kTooMany;
            const Rival rival{j, scores.score(j)};
            rivals_.add(rival);
            consider(rival);
            team.spend(double(kTile + run.task.rows));
        }
        return rivals_.take_lowest_atom(bar);
    }

private:
    // Returns the tile's highest key.
    template <class Scores>
    Key fill(Scores& scores, Index tile) {
        scores.fill(tile, &keys_[tile * kTile]);
        filled_[tile] = true;
        return highest(&keys_[tile * kTile], tile_length(tile, atoms_));
    }

    // The keys that are left in a tile are those below the last one that was taken from it.
    Key next_key(Index tile, Key taken) const {
        const Key* keys = &keys_[tile * kTile];
        const Index length = tile_length(tile, atoms_);
        Key top = kNoKey;
        for (Index i = 0; i < length; ++i) top = std::max(top, keys[i] < taken ? keys[i] : kNoKey);
        return top;
    }

    Index atoms_, tiles_;
    Buffer<Key> keys_;
    Buffer<bool> filled_;
    Tournament<Key> tops_;  // of the tiles
    Rivals rivals_;
};

}  // namespace ompsr
