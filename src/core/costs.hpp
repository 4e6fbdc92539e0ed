// What each kind of work costs. Costs steer choices, and never alter an answer.
//
// The unit is the nanosecond. The values were fitted to the time of every route on 240 random
// shapes, with AVX2 on two cores of an AMD EPYC of the Zen 3 generation. Only their ratios matter
// to a choice. tools/routes.py shows how well they suit another CPU.
#pragma once

#include "simd/vectors.hpp"

namespace ompsr::cost {

constexpr Index kLastCacheBytes = 1 << 24;

// A pass over a dense Φ is bound by its bytes, or else by its numbers.
constexpr double kCachedByte = 0.028, kStreamedByte = 0.039, kPassedNumber = 0.11;
constexpr double kPassedLine = 3;                       // a column, or in C order a row
constexpr double kMultiplyAdd = 0.26 / kLanes<double>;  // in a product with many vectors
// A pass over a sparse Φ, which serves several vectors for the price of one.
constexpr double kSparseNumber = 0.5, kSparseAtom = 5, kSparseVectorsAtOnce = 3;

// Reading one atom, by the number. In C order, each takes a cache line of its own.
constexpr double kAdjacentNumber = 0.2, kCachedStride = 3.5, kStreamedStride = 9;
// Copying Φ by columns, by the byte. A large copy also pays for fresh pages.
constexpr double kCopiedCachedByte = 0.1, kCopiedStreamedByte = 0.4;

// An iteration by QR: once, for each number of the signal, and for each number of the basis.
constexpr double kQrStep = 800, kResidualNumber = 5.4, kBasisNumber = 0.11;
constexpr double kExactScore = 1;  // of an atom, from its product

// Rounding Φ to int8, by the number and by the atom.
constexpr double kRoundedNumber = 0.7, kRoundedAtom = 32;
// An iteration by bounds: coding a number of the residual, and bounding an atom's score.
constexpr double kCodedNumber = 0.64, kBoundedScore = 0.72;
constexpr double kRivalSearch = 70;  // finding a rival, without reading it
// Not times: an iteration has one more rival for so many rows, as long atoms' scores lie close,
// and one more for so many selected atoms, as those have taken what stood out.
constexpr double kRowsToARival = 600, kSelectedToARival = 16;

// Forming ΦᴴΦ: a multiply-add of the whole square, of which half is formed, and storing a number.
constexpr double kTableMultiplyAdd = 0.12 / kLanes<double>, kTableNumber = 2.9;
constexpr double kTableMarginAtoms = 48;  // packing Φ costs as much as so many more atoms
constexpr double kCoarsenedNumber = 0.5;  // rounding a number of ΦᴴΦ to int16
// A signal in Gram space, for each of its numbers.
constexpr double kPackedNumber = 1.2;
// An iteration there: once, for each atom's score, and for each number of the Cholesky factor.
constexpr double kGramStep = 250, kGramScore = 0.22, kFactorNumber = 0.05;
// Updating an atom's product from a row of ΦᴴΦ, in float64 and in int16, as an average iteration
// reads half of the rows that the last one does.
constexpr double kFineUpdate = 0.056, kCoarseUpdate = 0.013;
// Without ΦᴴΦ, an iteration forms the residual by the row, and reads the selected atoms.
constexpr double kSpreadRow = 1.3, kOverlapNumber = 2.6, kOverlapAtom = 26;
// Not a time: in Gram space, about this share of the atoms is read again, to check the residual.
constexpr double kShareReadAgain = 0.3;

constexpr double kGatheredIteration = 10;  // moving its atom and norm into the result

}  // namespace ompsr::cost
