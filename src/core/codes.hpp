// Φ rounded to int8 codes times a scale for each atom, and how much each atom lost by that.
#pragma once

#include "simd/product.hpp"
#include "simd/tile.hpp"

namespace ompsr {

// Atoms that are scored together. Tables with an entry an atom are padded to whole tiles.
constexpr Index kTile = 256;

// Φ in an eighth of its float64 size. Each atom's peak becomes ±127.
class Codes {
public:
    // For atoms of `length` real numbers.
    Codes(Index length, Index atoms)
        : words(words_for(length)),
          panel_count(ceil_divide(atoms, kPanel)),
          energies(atoms, 0.0),
          factors(panel_count * kPanel, 1.0F),
          lost(panel_count * kPanel, 0.0F),
          panels_(panel_count * kPanel * words) {}

    Word* panel(Index number) const { return &panels_[number * kPanel * words]; }

    // At least ‖δφ‖, in units of the codes.
    double error(Index atom) const {
        // In float32, a sum of N squares is off by up to N 2⁻²⁴, and each scaled entry by 2⁻¹⁶.
        const auto count = double(words);
        return std::sqrt(double(lost[atom])) * (1 + count * 0x1p-22) + std::sqrt(count) * 0x1p-14;
    }

    // out[row * kTile + j] for each of these residuals and each atom j of one tile.
    void multiply(Index tile, const CodedRows& rows, Word* out) const {
        constexpr Index kCachedWords = 1 << 18;  // up to which fetching ahead only takes bandwidth
        const Index first = tile * kTile / kPanel,
                    last = std::min(first + kTile / kPanel, panel_count);
        for (Index number = first; number < last; ++number) {
            const bool fetches = panels_.size() > kCachedWords && number + 1 < panel_count;
            const Word* next = panel(fetches ? number + 1 : number);
            multiply_panel(panel(number), next, rows, out + (number - first) * kPanel, kTile);
        }
    }

    // Fills panels `first` to `last`. atom(j) gives the real numbers of atom j.
    template <class AtomOf>
    void round_along(Index first, Index last, Index length, AtomOf atom) {
        constexpr Index kBunch = std::min<Index>(kPanel, 16);  // a cache line of a panel
        const Index stride = round_up(words, 32) + 16;  // which keeps rows out of one cache set
        const Buffer<Word> bunch(kBunch * stride, 0);
        const Buffer<float> entries(4 * words, 0.0F);
        for (Index left = first * kPanel; left < last * kPanel; left += kBunch) {
            for (Index j = left; j < std::min(left + kBunch, energies.size()); ++j) {
                round_atom(j, atom(j), length, entries.data(),
                           reinterpret_cast<uint8_t*>(&bunch[(j - left) * stride]));
            }
            Word* __restrict target = panel(left / kPanel) + left % kPanel;
            for (Index word = 0; word < words; ++word) {
                for (Index i = 0; i < kBunch; ++i)
                    target[word * kPanel + i] = bunch[i * stride + word];
            }
        }
    }

    // The same from a Φ in C order, whose rows already run across the atoms as panels do.
    template <class Entry>
    void round_down(Index first, Index last, View<Entry> dictionary) {
        constexpr Index kStrip = 1024, kPart = kParts<Entry>;
        for (Index left = first * kPanel; left < last * kPanel; left += kStrip) {
            const auto strip =
                dictionary.block(0, dictionary.rows, left, std::min(kStrip, last * kPanel - left));
            // Past the last row, that row stands in: the residuals' codes are zero there.
            const auto real_row = [&](Index i) {
                i = std::min(i, kPart * strip.rows - 1);
                return reals(strip.at(i / kPart, 0)) + i % kPart;
            };
            measure_down(strip, left);
            for (Index word = 0; word < words; ++word) {
                Word row[kStrip];
                std::fill(row + strip.columns, row + round_up(strip.columns, kPanel), 0);
                const Real<Entry>* sources[] = {real_row(4 * word), real_row(4 * word + 1),
                                                real_row(4 * word + 2), real_row(4 * word + 3)};
                round_across<kPart>(sources, left, strip.columns, row);
                for (Index j = 0; j < strip.columns; j += kPanel) {
                    std::copy_n(row + j, kPanel, panel((left + j) / kPanel) + word * kPanel);
                }
            }
        }
    }

    Index words, panel_count;
    Buffer<double> energies;  // ‖φ‖², which comes with the same pass over Φ
    Buffer<float> factors;    // by which each atom was multiplied before it was rounded
    Buffer<float> lost;       // the squared norm of what rounding then took from it

private:
    static float factor_for(float peak) { return 127 / std::max(peak, 1e-35F); }

    // Codes a scaled entry, or lanes of them. Adding 1.5 × 2²³ leaves the nearest integer in the
    // lowest byte.
    template <class Bits, class Floats>
    static Bits code_of(Floats scaled, Floats& lost) {
        constexpr float kShift = 0x1.8p23F;
        const Floats shifted = scaled + kShift, missed = scaled - (shifted - kShift);
        lost += missed * missed;
        return bits_as<Bits>(shifted) + kBias;
    }

    // `entries` has room for the atom, and zeros after it.
    template <class T>
    void round_atom(Index j, const T* atom, Index length, float* entries, uint8_t* codes) {
        const Index padded_length = 4 * words;
        energies[j] = energy(atom, length);
        for (Index i = 0; i < length; ++i) entries[i] = float(atom[i]);
        const float factor = factors[j] = factor_for(peak(entries, padded_length));
        Lanes<float> total{};
        for (Index i = 0; i < padded_length; i += kLanes<float>) {
            store_low_bytes<uint32_t>(
                code_of<Lanes<uint32_t>>(load<float>(entries + i) * factor, total), codes + i);
        }
        lost[j] = sum<float>(&total);
    }

    template <class Entry>
    void measure_down(View<Entry> strip, Index left) {
        double* __restrict sums = &energies[left];
        float* __restrict peaks = &factors[left];
        std::fill_n(peaks, strip.columns, 0.0F);
        in_fours(strip.rows, [&](Index top, auto height) {
#pragma omp simd
            for (Index j = 0; j < strip.columns; ++j) {
                double total = sums[j];
                float highest = peaks[j];
                for (int i = 0; i < height * kParts<Entry>; ++i) {
                    const auto value = reals(strip.at(top + i / kParts<Entry>,
                                                      0))[kParts<Entry> * j + i % kParts<Entry>];
                    total += squared(double(value));
                    highest = std::max(highest, std::abs(float(value)));
                }
                sums[j] = total;
                peaks[j] = highest;
            }
        });
        std::transform(peaks, peaks + strip.columns, peaks, factor_for);
    }

    template <int Step, class T>
    void round_across(const T* const (&rows)[4], Index left, Index count, Word* __restrict out) {
        const float* __restrict own_factors = &factors[left];
        float* __restrict own_lost = &lost[left];
#pragma omp simd
        for (Index j = 0; j < count; ++j) {
            uint32_t word = 0;
            float total = own_lost[j];
            for (int i = 0; i < 4; ++i) {
                word |= (code_of<uint32_t>(float(rows[i][Step * j]) * own_factors[j], total) & 255)
                        << 8 * i;
            }
            out[j] = Word(word);
            own_lost[j] = total;
        }
    }

    Buffer<Word> panels_;
};

}  // namespace ompsr
