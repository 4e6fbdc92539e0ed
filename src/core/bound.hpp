// The one bound on a score, from int8 codes.
//
// With φ = φ̂ + δφ and r = r̂ + δr, where the hats are codes times a scale, Cauchy-Schwarz gives
//
//     |φᵀr| ≤ |φ̂ᵀr̂| + ‖δφ‖ ‖r‖ + (‖φ‖ + ‖δφ‖) ‖δr‖.
//
// The integer product is exact, and both ‖δ‖ are measured. Each residual is coded as a correction
// to the one before, and the products are added up in *totals*, which all but removes ‖δr‖. All is
// kept in units of ‖r‖, so that float32 can hold it. For complex vectors the bound is the same, and
// the real products with r and with ir are the two parts of φᴴr.
#pragma once

#include "select.hpp"

namespace ompsr {

// The atoms' side of the bound, times their weights.
struct Screen {
    Screen(const Codes& codes, const double* norms, const double* weights, Index atoms)
        : codes(codes),
          scales(round_up(atoms, kTile), 0.0F),
          errors(scales.size(), 0.0F),
          reaches(scales.size(), 0.0F) {
        constexpr double kTiny = 1e-30;  // more than float32 can lose to underflow
        for (Index j = 0; j < atoms; ++j) {
            const double scale = weights[j] / codes.factors[j], error = scale * codes.error(j);
            scales[j] = float(scale);
            errors[j] = float(error + kTiny);
            reaches[j] = float(norms[j] * weights[j] + error);
        }
    }

    // On the score of atom j over ‖r‖, from the magnitude of its total.
    float bound(Index j, float total, float residual_error) const {
        return total * scales[j] + errors[j] + reaches[j] * residual_error;
    }

    const Codes& codes;
    Buffer<float> scales;   // of the codes
    Buffer<float> errors;   // ‖δφ‖
    Buffer<float> reaches;  // ‖φ‖ + ‖δφ‖
};

// How a residual was coded. All but the first are relative to its norm. Zeros start afresh.
struct Coding {
    double norm = 0;
    double carry = 0;     // the factor on the earlier totals
    double scale = 0;     // of the new codes
    double error = 0;     // ‖δr‖, plus the next
    double rounding = 0;  // what float32 has done to the totals, as a ‖δr‖ of the same effect

    // Codes what `coded`, the r̂ so far, lacks of the residual, and returns the sum of the codes.
    // The residual is padded to `length`. `coded` has four numbers a word, and zeros past `length`.
    Word encode(const double* __restrict residual, Index length, double r_norm,
                double* __restrict coded, Word* words) {
        // Coding starts afresh once ‖r‖ falls by so much in a step, or rounding has built up to
        // this.
        constexpr double kSteepest = 1.4, kMostRounding = 1e-3;
        // Nearly 17 roundings of float32. Updating a total and testing its bound take 10 at most.
        constexpr double kSlack = 1e-6;
        r_norm = std::max(r_norm, 1e-300);
        carry = norm / r_norm;
        if (!(carry < kSteepest && carry * rounding < kMostRounding)) carry = 0;
        const double kept = carry == 0 ? 0 : 1;
        for (Index i = 0; i < length; ++i) coded[i] = residual[i] - kept * coded[i];
        const double step = std::max(finest_scale(coded, words_for(length)), 1e-302),
                     inverse = 1 / step;
        Lanes<double> lost{}, total{};
        for (Index i = 0; i < length; i += kLanes<double>) {
            constexpr double kShift = 0x1.8p52;  // which leaves the nearest integer in the low bits
            const Lanes<double> scaled = load<double>(coded + i) * inverse,
                                shifted = scaled + kShift;
            const Lanes<double> code = shifted - kShift, rest = scaled - code;
            store_low_bytes<uint64_t>(Lanes<uint64_t>(shifted),
                                      reinterpret_cast<int8_t*>(words) + i);
            store(load<double>(residual + i) - rest * step, coded + i);
            lost += rest * rest;
            total += code;
        }
        const double missed = std::sqrt(sum<double>(&lost)) * step / r_norm;
        // Float32 rounds the old total and the new one, each at most the atom's reach times ‖r̂‖.
        // The proof needs both, though real roundings never line up enough to show the first.
        rounding = carry * rounding + kSlack * (carry * (1 + error) + (1 + missed));
        norm = r_norm;
        scale = step / r_norm;
        error = missed + rounding;
        return Word(sum<double>(&total));
    }

    // A tile's totals for this residual, from those for the last and the new codes' products.
    void add_up(const float* before, const Word* products, Index count, float* totals) const {
        const auto old_share = float(carry), new_share = float(scale);
#pragma omp simd
        for (Index j = 0; j < count; ++j)
            totals[j] = old_share * before[j] + new_share * float(products[j]);
    }

    // Whether to code the residual a second time, before atoms are held against `bar` times ‖r‖.
    // Most atoms score about 1/√N, but ‖δr‖ does not fall with N. On long atoms, a fresh coding or
    // a large step can so lift them all over the bar. A carry of 1 marks the second time.
    bool is_too_coarse(double whole_error, double bar, Index rows) const {
        // In spreads: a ‖δr‖ up to the first adds few rivals, and few atoms exceed the second.
        constexpr double kHarmless = 0.75, kTail = 3.5;
        const double spread = 1 / std::sqrt(double(rows));
        return whole_error > kHarmless * spread && bar - whole_error < kTail * spread && carry != 1;
    }
};

// Nanoseconds for one int8 multiply-add: of a lone residual, which waits for memory, and of one of
// many. Those for AVX2 were fitted as in costs.hpp, and VNNI's ratio to it is from a Zen 4.
constexpr double kLoneCode = 0.043, kSharedCode = kSpan > 1              ? 0.011
                                                  : kRegisterBytes == 64 ? 0.0035
                                                                         : 0.028;

inline double screening_cost(Index entries, Index residuals) {
    return double(entries) * std::max(kLoneCode, kSharedCode * double(residuals));
}

}  // namespace ompsr
