// Operations on vectors of real or complex numbers, written once for any width of register.
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

namespace ompsr {

using Index = std::ptrdiff_t;
using Complex = std::complex<double>;

#if defined(__AVX512F__)
constexpr int kRegisterBytes = 64;
#elif defined(__AVX2__)
constexpr int kRegisterBytes = 32;
#else
constexpr int kRegisterBytes = 16;
#endif

constexpr Index ceil_divide(Index count, Index step) { return (count + step - 1) / step; }
constexpr Index round_up(Index count, Index step) { return ceil_divide(count, step) * step; }

template <class To, class From>
To bits_as(const From& from) {
    static_assert(sizeof(To) == sizeof(From));
    To to;
    std::memcpy(&to, &from, sizeof to);
    return to;
}

// A complex number is two real parts side by side, so that most loops can treat it as real.
template <class T>
struct Traits {
    using Real = T;
    using Single = float;
    static constexpr int kParts = 1;
};
template <class T>
struct Traits<std::complex<T>> {
    using Real = T;
    using Single = std::complex<float>;
    static constexpr int kParts = 2;
};
template <class T>
using Real = typename Traits<T>::Real;
template <class T>
using Single = typename Traits<T>::Single;
template <class T>
constexpr int kParts = Traits<T>::kParts;
template <class T>
constexpr bool kIsComplex = kParts<T> == 2;

template <class T>
Real<T>* reals(T* numbers) {
    return reinterpret_cast<Real<T>*>(numbers);
}
template <class T>
const Real<T>* reals(const T* numbers) {
    return reinterpret_cast<const Real<T>*>(numbers);
}

template <class T>
T conjugate(T number) {
    if constexpr (kIsComplex<T>) return std::conj(number);
    return number;
}

template <class T>
Real<T> squared(T number) {
    if constexpr (kIsComplex<T>) {
        return number.real() * number.real() + number.imag() * number.imag();
    } else {
        return number * number;
    }
}

// As many numbers as fill a register.
template <class T, int Bytes = kRegisterBytes>
struct Register {
    using Type [[gnu::vector_size(Bytes)]] = T;
};
template <class T>
using Lanes = typename Register<T>::Type;
template <class T>
constexpr int kLanes = kRegisterBytes / sizeof(T);

// Compilers make one instruction of this form, and of no loop.
template <class T, class Stored, size_t... Lane>
Lanes<T> widen(const Stored* source, std::index_sequence<Lane...>) {
    return Lanes<T>{T(source[Lane])...};
}

// From memory that may be unaligned, or hold a narrower type.
template <class T, class Stored>
Lanes<T> load(const Stored* source) {
    if constexpr (std::is_same_v<T, Stored>) {
        Lanes<T> lanes;
        std::memcpy(&lanes, source, sizeof lanes);
        return lanes;
    } else if constexpr (std::is_same_v<T, float> && std::is_integral_v<Stored>) {
        return __builtin_convertvector(load<int32_t>(source), Lanes<float>);
    } else {
        return widen<T>(source, std::make_index_sequence<kLanes<T>>{});
    }
}

template <class T>
void store(Lanes<T> lanes, T* target) {
    std::memcpy(target, &lanes, sizeof lanes);
}

// The lowest byte of each lane. Only AVX-512 has one instruction for that.
template <class T>
void store_low_bytes(Lanes<T> lanes, void* target) {
    using Bytes = typename Register<uint8_t, kLanes<T>>::Type;
    using Pairs = typename Register<uint16_t, 2 * kLanes<T>>::Type;
    Bytes bytes = __builtin_convertvector(lanes, Bytes);
    if constexpr (kRegisterBytes < 64)
        bytes = __builtin_convertvector(__builtin_convertvector(lanes, Pairs), Bytes);
    std::memcpy(target, &bytes, sizeof bytes);
}

template <class T, int Bytes = kRegisterBytes>
T sum(const void* lanes) {
    using Half = typename Register<T, Bytes / 2>::Type;
    Half halves[2];
    std::memcpy(halves, lanes, Bytes);
    const Half folded = halves[0] + halves[1];
    if constexpr (Bytes == 2 * sizeof(T)) {
        return folded[0];
    } else {
        return sum<T, Bytes / 2>(&folded);
    }
}

// The complex numbers in these lanes, times i.
template <class T>
Lanes<T> times_i(Lanes<T> lanes) {
    Lanes<T> swapped{}, signs{};
    for (int i = 0; i < kLanes<T>; ++i) {
        swapped[i] = lanes[i ^ 1];
        signs[i] = i % 2 == 0 ? -1 : 1;
    }
    return swapped * signs;
}

// Calls step(first, size) on a range in pieces of up to four, each size being a constant.
// Four rows a sweep keep four streams in flight, and touch the other vector a quarter as often.
template <class Step>
[[gnu::always_inline]] inline void in_fours(Index count, Step step) {
    Index first = 0;
    for (; first + 4 <= count; first += 4) step(first, std::integral_constant<int, 4>{});
    if (first + 2 <= count) step(first, std::integral_constant<int, 2>{});
    if (count % 2 == 1) step(count - 1, std::integral_constant<int, 1>{});
}

// out[k] = row(k)ᴴ vector for each k < Count, summed in float64.
template <int Count, class RowOf, class Scalar>
void dots(RowOf row, const Scalar* vector, Index length, Scalar* out) {
    // An addition waits for the one before, so a row deals its terms out to several sums.
    constexpr int kWays = Count == 1 ? 4 : 2 / kParts<Scalar>;
    constexpr int kStep = kLanes<double>;
    Lanes<double> real[Count][kWays] = {}, imaginary[Count][kWays] = {};
    const auto add = [&](Index i, int way) {
        const auto entries = load<double>(reals(vector) + i);
        for (int k = 0; k < Count; ++k) {
            const auto factors = load<double>(reals(row(k)) + i);
            real[k][way] += factors * entries;
            if constexpr (kIsComplex<Scalar>) {
                imaginary[k][way] -= factors * times_i<double>(entries);
            }
        }
    };
    const Index end = kParts<Scalar> * length;
    Index i = 0;
    for (; i + kWays * kStep <= end; i += kWays * kStep) {
        for (int way = 0; way < kWays; ++way) add(i + way * kStep, way);
    }
    for (; i + kStep <= end; i += kStep) add(i, 0);
    for (int k = 0; k < Count; ++k) {
        for (int way = 1; way < kWays; ++way) {
            real[k][0] += real[k][way];
            imaginary[k][0] += imaginary[k][way];
        }
        Scalar total = sum<double>(&real[k][0]);
        if constexpr (kIsComplex<Scalar>) total.imag(sum<double>(&imaginary[k][0]));
        for (Index rest = i / kParts<Scalar>; rest < length; ++rest) {
            total += conjugate(Scalar(row(k)[rest])) * vector[rest];
        }
        out[k] = total;
    }
}

// The vectors that one load of a row can serve, with all their sums in registers.
template <class Scalar>
constexpr int kFused = kIsComplex<Scalar> ? 1 : 3;

// Calls step(first, size) on a range in pieces of up to `Most`, each size being a constant.
template <int Most, class Step>
[[gnu::always_inline]] inline void in_pieces(Index count, Step step, Index first = 0) {
    for (; first + Most <= count; first += Most) step(first, std::integral_constant<int, Most>{});
    if constexpr (Most > 1) in_pieces<Most - 1>(count, step, first);
}

// out[v][k] = row(k)ᴴ vector(v) for four rows and each v < Vectors, from one load of each entry.
// With `Measure`, the same loads give energies[k] = ‖row(k)‖².
template <int Vectors, bool Measure, class RowOf, class VectorOf, class Scalar>
void fused_dots(RowOf row, VectorOf vector, Index length, Scalar (*out)[4], double* energies) {
    Lanes<double> real[Vectors][4] = {}, imaginary[Vectors][4] = {}, squares[4] = {};
    const Index end = kParts<Scalar> * length;
    Index i = 0;
    for (; i + kLanes<double> <= end; i += kLanes<double>) {
        Lanes<double> entries[Vectors];
#pragma GCC unroll 4
        for (int v = 0; v < Vectors; ++v) entries[v] = load<double>(reals(vector(v)) + i);
#pragma GCC unroll 4
        for (int k = 0; k < 4; ++k) {
            const auto factors = load<double>(reals(row(k)) + i);
            if constexpr (Measure) squares[k] += factors * factors;
#pragma GCC unroll 4
            for (int v = 0; v < Vectors; ++v) {
                real[v][k] += factors * entries[v];
                if constexpr (kIsComplex<Scalar>)
                    imaginary[v][k] -= factors * times_i<double>(entries[v]);
            }
        }
    }
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k) {
        if constexpr (Measure) energies[k] = sum<double>(&squares[k]);
#pragma GCC unroll 4
        for (int v = 0; v < Vectors; ++v) {
            out[v][k] = sum<double>(&real[v][k]);
            if constexpr (kIsComplex<Scalar>) out[v][k].imag(sum<double>(&imaginary[v][k]));
        }
    }
    for (Index rest = i / kParts<Scalar>; rest < length; ++rest) {
        for (int k = 0; k < 4; ++k) {
            const auto entry = Scalar(row(k)[rest]);
            if constexpr (Measure) energies[k] += squared(entry);
            for (int v = 0; v < Vectors; ++v) out[v][k] += conjugate(entry) * vector(v)[rest];
        }
    }
}

template <class Entry, class Scalar>
Scalar dot(const Entry* row, const Scalar* vector, Index length) {
    Scalar product;
    dots<1>([row](int) { return row; }, vector, length, &product);
    return product;
}

// vector -= Σ factors[k] row(k) over k < Count. A row is given by its real parts, of any type.
template <int Count, class RowOf, class Scalar>
void subtract(const Scalar* factors, RowOf row, Scalar* vector, Index length) {
    using T = Real<Scalar>;
    decltype(row(0)) rows[Count];
    Scalar own[Count];  // which a store to the vector cannot alter
    for (int k = 0; k < Count; ++k) {
        rows[k] = row(k);
        own[k] = factors[k];
    }
    T* const target = reals(vector);
    const Index end = kParts<Scalar> * length;
    Index i = 0;
    for (; i + kLanes<T> <= end; i += kLanes<T>) {
        Lanes<T> rest = load<T>(target + i), turned{};
        for (int k = 0; k < Count; ++k) {
            const auto entries = load<T>(rows[k] + i);
            rest -= std::real(own[k]) * entries;
            if constexpr (kIsComplex<Scalar>) turned += own[k].imag() * entries;
        }
        if constexpr (kIsComplex<Scalar>) rest -= times_i<T>(turned);
        store(rest, target + i);
    }
    for (; i < end; i += kParts<Scalar>) {
        Scalar term = 0;
        for (int k = 0; k < Count; ++k) {
            Scalar entry = rows[k][i];
            if constexpr (kIsComplex<Scalar>) entry.imag(rows[k][i + 1]);
            term += own[k] * entry;
        }
        vector[i / kParts<Scalar>] -= term;
    }
}

template <class Scalar, class Entry>
void subtract(Scalar factor, const Entry* row, Scalar* vector, Index length) {
    subtract<1>(&factor, [row](int) { return reals(row); }, vector, length);
}

// sums(v) += Σ factors[v][k] row(k) over four rows, for each v < Vectors, from one load of each
// entry. With `Measure`, the same loads add the squares of each real part to `squares`.
template <int Vectors, bool Measure, class RowOf, class SumsOf, class Scalar>
void fused_add(const Scalar (*factors)[4], RowOf row, SumsOf sums, double* squares, Index length) {
    Scalar own[Vectors][4];  // which a store to the sums cannot alter
    std::copy_n(factors[0], 4 * Vectors, own[0]);
    const decltype(row(0)) rows[] = {row(0), row(1), row(2), row(3)};
    const Index end = kParts<Scalar> * length;
    Index i = 0;
    for (; i + kLanes<double> <= end; i += kLanes<double>) {
        Lanes<double> entries[4];
        for (int k = 0; k < 4; ++k) entries[k] = load<double>(reals(rows[k]) + i);
#pragma GCC unroll 4
        for (int v = 0; v < Vectors; ++v) {
            Lanes<double> total = load<double>(reals(sums(v)) + i), turned{};
            for (int k = 0; k < 4; ++k) {
                total += std::real(own[v][k]) * entries[k];
                if constexpr (kIsComplex<Scalar>) turned += own[v][k].imag() * entries[k];
            }
            if constexpr (kIsComplex<Scalar>) total += times_i<double>(turned);
            store(total, reals(sums(v)) + i);
        }
        if constexpr (Measure) {
            Lanes<double> total = load<double>(squares + i);
            for (const Lanes<double>& entry : entries) total += entry * entry;
            store(total, squares + i);
        }
    }
    for (Index rest = i / kParts<Scalar>; rest < length; ++rest) {
        for (int k = 0; k < 4; ++k) {
            const auto entry = Scalar(rows[k][rest]);
            if constexpr (Measure) squares[kParts<Scalar> * rest] += squared(entry);
            for (int v = 0; v < Vectors; ++v) sums(v)[rest] += own[v][k] * entry;
        }
    }
}

// The same as subtract(), for any number of rows.
template <class Scalar, class RowOf>
void subtract_rows(const Scalar* factors, Index count, RowOf row, Scalar* vector, Index length) {
    in_fours(count, [&](Index first, auto size) {
        subtract<size>(factors + first, [&](int k) { return row(first + k); }, vector, length);
    });
}

// The squared norm.
template <class Entry>
double energy(const Entry* vector, Index length) {
    constexpr int kWays = 4, kStep = kLanes<double>;
    const auto* const values = reals(vector);
    const Index end = kParts<Entry> * length;
    Lanes<double> sums[kWays] = {};
    const auto add = [&](Index i, int way) {
        const auto entries = load<double>(values + i);
        sums[way] += entries * entries;
    };
    Index i = 0;
    for (; i + kWays * kStep <= end; i += kWays * kStep) {
        for (int way = 0; way < kWays; ++way) add(i + way * kStep, way);
    }
    for (; i + kStep <= end; i += kStep) add(i, 0);
    const Lanes<double> all = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    double total = sum<double>(&all);
    for (; i < end; ++i) total += squared(double(values[i]));
    return total;
}

// The largest magnitude of a real or imaginary part.
template <class Entry>
Real<Entry> peak(const Entry* vector, Index length) {
    // Magnitudes order as their bits do, and compilers vectorise the maximum of integers.
    using Bits = std::conditional_t<sizeof(Real<Entry>) == 4, int32_t, int64_t>;
    Bits top = 0;
    for (Index i = 0; i < kParts<Entry> * length; ++i) {
        top = std::max(top, bits_as<Bits>(std::abs(reals(vector)[i])));
    }
    return bits_as<Real<Entry>>(top);
}

}  // namespace ompsr
