// Exact products of int8 matrices. Only this file depends on the instruction set.
//
// Atoms lie in panels, interleaved four codes at a time: a 32-bit word holds four rows of one atom.
// Each lane then sums its own atom's products, and a residual's word goes to all lanes.
#pragma once

#include <vector>

#include "vectors.hpp"

#if defined(OMPSR_EMULATED)  // by a test, which has included SIMDe's intrinsics
#elif defined(__AVX2__)
#include <immintrin.h>
#elif defined(__ARM_FEATURE_DOTPROD)
#include <arm_neon.h>
#endif

namespace ompsr {

using Word = int32_t;
using Words = Lanes<Word>;

// Each set has add_products(), which adds to each lane's total the products of `kSpan` words.
// x86 takes one side unsigned, so there `kBias` is added to the atoms' codes. The tile is
// `kTileRows` residuals by `kTileWidth` registers of atoms.
#if defined(__AVX512VNNI__)

constexpr int kSpan = 1, kBias = 128, kTileRows = 6, kTileWidth = 4;
inline Words add_products(Words total, const Words* atoms, const Words* residual) {
    return Words(_mm512_dpbusd_epi32(__m512i(total), __m512i(*atoms), __m512i(*residual)));
}

#elif defined(__AVX2__)

// Widening costs a multiplication too, so the pairs of four words are first summed in int16.
constexpr int kSpan = 4, kBias = 128, kTileRows = 4, kTileWidth = 2;
inline Words add_products(Words total, const Words* atoms, const Words* residual) {
    __m256i pairs = _mm256_maddubs_epi16(__m256i(atoms[0]), __m256i(residual[0]));
    for (int i = 1; i < kSpan; ++i) {
        const __m256i more = _mm256_maddubs_epi16(__m256i(atoms[i]), __m256i(residual[i]));
        pairs = _mm256_add_epi16(pairs, more);
    }
    return Words(_mm256_add_epi32(__m256i(total), _mm256_madd_epi16(pairs, _mm256_set1_epi16(1))));
}

#elif defined(__ARM_FEATURE_DOTPROD)

constexpr int kSpan = 1, kBias = 0, kTileRows = 4, kTileWidth = 4;
inline Words add_products(Words total, const Words* atoms, const Words* residual) {
    return Words(vdotq_s32(int32x4_t(total), int8x16_t(*atoms), int8x16_t(*residual)));
}

#else

// Shifts split each lane into its signed halves, and 16-bit products do the rest.
constexpr int kSpan = 1, kBias = 0, kTileRows = 2, kTileWidth = 4;
inline Words add_products(Words total, const Words* atoms, const Words* residual) {
    using Halves = Lanes<int16_t>;
    const auto low = [](Words words) { return Halves(Lanes<uint16_t>(words) << 8) >> 8; };
    const auto high = [](Words words) { return Halves(words) >> 8; };
    const auto pairs = Words(low(*atoms) * low(*residual) + high(*atoms) * high(*residual));
    return total + (Words(Lanes<uint32_t>(pairs) << 16) >> 16) + (pairs >> 16);
}

#endif

// The atoms in a panel.
constexpr Index kPanel = Index{kTileWidth} * kLanes<Word>;
// The most real numbers in an atom. Longer ones could overflow the int32 sums.
constexpr Index kMostCodes = 2147483647 / (127 * 127);

// The words that hold so many codes, with zeros to fill the last step.
constexpr Index words_for(Index codes) { return round_up(codes, 16) / 4; }

// The finest scale at which the tile can multiply these values' codes. Zeros fill their last step.
inline double finest_scale(const double* values, Index words) {
    if constexpr (kSpan == 1) return peak(values, 4 * words) / 127;
    // An int16 sums the first, or the last, two codes of each word of a step, times up to 255. It
    // holds that if the codes of one sign add up to at most 128, to which rounding adds kSpan.
    double top = 0;
    for (const double* step = values; step < values + 4 * words; step += Index{4} * kSpan) {
        double sums[4] = {}, sizes[4] = {};
        for (int word = 0; word < kSpan; ++word) {
            for (int i = 0; i < 4; ++i) {
                sums[i] += step[4 * word + i];
                sizes[i] += std::abs(step[4 * word + i]);
            }
        }
        for (int i = 0; i < 4; i += 2) {  // twice the sum of the heavier sign
            top = std::max(top, sizes[i] + sizes[i + 1] + std::abs(sums[i] + sums[i + 1]));
        }
    }
    return top / 2 / (128 - kSpan);
}

// Residuals as codes: a row of `length` words each, and the sum of each one's codes.
struct CodedRows {
    const Word* words;
    const Word* sums;
    Index count, length;
};

// Multiplies residuals `first` onwards by one panel. Meanwhile it has memory fetch from `ahead`
// on, at `pace` bytes a word.
template <int Rows>
void multiply_tile(const Word* panel, const CodedRows& rows, Index first, Word* out, Index stride,
                   const char* ahead, Index pace) {
    Words totals[Rows][kTileWidth] = {};
    const Word* const words = rows.words + first * rows.length;
    for (Index word = 0; word < rows.length; word += kSpan) {
        for (int line = 0; line < ceil_divide(4 * kPanel * kSpan, 64); ++line) {
            __builtin_prefetch(ahead + word * pace + line * 16 * pace / kPanel, 0, 2);
        }
#pragma GCC unroll 8
        for (int row = 0; row < Rows; ++row) {
            Words residual[kSpan], atoms[kSpan];
            for (int i = 0; i < kSpan; ++i)
                residual[i] = Words{} + words[row * rows.length + word + i];
#pragma GCC unroll 8
            for (int column = 0; column < kTileWidth; ++column) {
                for (int i = 0; i < kSpan; ++i) {
                    atoms[i] = load<Word>(panel + (word + i) * kPanel + column * kLanes<Word>);
                }
                totals[row][column] = add_products(totals[row][column], atoms, residual);
            }
        }
    }
#pragma GCC unroll 8
    for (int row = 0; row < Rows; ++row) {
        const uint32_t excess = uint32_t{kBias} * uint32_t(rows.sums[first + row]);
#pragma GCC unroll 8
        for (int column = 0; column < kTileWidth; ++column) {
            const auto products = Words(Lanes<uint32_t>(totals[row][column]) - excess);
            store(products, out + row * stride + column * kLanes<Word>);
        }
    }
}

// out[row * stride + atom] for all rows and one panel. Each pass fetches its share of `next`.
inline void multiply_panel(const Word* panel, const Word* next, const CodedRows& rows, Word* out,
                           Index stride) {
    const Index whole = rows.count / kTileRows, rest = rows.count % kTileRows;
    const Index pace = next == panel ? 0 : 4 * kPanel / (whole + (rest + 1) / 2);
    const char* ahead = reinterpret_cast<const char*>(next);
    for (Index row = 0; row < rows.count; ahead += pace * rows.length) {
        Word* const own = out + row * stride;
        if (rows.count - row >= kTileRows) {
            multiply_tile<kTileRows>(panel, rows, row, own, stride, ahead, pace);
            row += kTileRows;
        } else if (rows.count - row >= 2) {
            multiply_tile<2>(panel, rows, row, own, stride, ahead, pace);
            row += 2;
        } else {
            multiply_tile<1>(panel, rows, row, own, stride, ahead, pace);
            row += 1;
        }
    }
}

// Whether the tile agrees with plain arithmetic, on extreme and on scattered codes.
inline bool tile_is_right(Index codes) {
    const Index words = words_for(codes), count = kTileRows + 3;
    const auto atom_code = [](Index atom, Index i) {
        return atom < 2 ? 127 - 254 * atom : (atom * 89 + i * i) % 255 - 127;
    };
    const auto value = [](Index row, Index i) {
        const double kinds[] = {1, -1, i % 4 >= 2 ? 1 : 0.5, 1 + double(i % 7) / 7};
        return row < 4 ? kinds[row] : std::sin(double(row * i + 1));
    };
    std::vector<Word> panel(words * kPanel), rows(count * words), sums(count), out(count * kPanel);
    std::vector<int64_t> expected(out.size());
    for (Index row = 0; row < count; ++row) {
        std::vector<double> values(4 * words);
        for (Index i = 0; i < codes; ++i) values[i] = value(row, i);
        const double scale = finest_scale(values.data(), words);
        for (Index i = 0; i < codes; ++i) {
            const auto code = int8_t(std::lrint(values[i] / scale));
            reinterpret_cast<int8_t*>(&rows[row * words])[i] = code;
            sums[row] += code;
            for (Index atom = 0; atom < kPanel; ++atom) {
                auto* word = reinterpret_cast<uint8_t*>(&panel[i / 4 * kPanel + atom]);
                word[i % 4] = uint8_t(atom_code(atom, i) + kBias);
                expected[row * kPanel + atom] += code * atom_code(atom, i);
            }
        }
    }
    const CodedRows coded{rows.data(), sums.data(), count, words};
    multiply_panel(panel.data(), panel.data(), coded, out.data(), kPanel);
    return std::equal(out.begin(), out.end(), expected.begin());
}

}  // namespace ompsr
