// Matrix products in float64, from operands of any order and precision.
//
// BLAS would need a widened copy of a float32 Φ. Its idle threads would also spin against ours,
// unless we held it to one thread for the whole process.
#pragma once

#include "../threads.hpp"

namespace ompsr {

// A matrix in place. One of its two steps is 1.
template <class Entry>
struct View {
    const Entry* data;
    Index rows, columns, row_step, column_step;
    bool conjugated = false;

    const Entry* at(Index row, Index column) const {
        return data + row * row_step + column * column_step;
    }
    View transposed() const { return {data, columns, rows, column_step, row_step, conjugated}; }
    View conjugate() const { return {data, rows, columns, row_step, column_step, !conjugated}; }

    // Cut short where the matrix ends.
    View block(Index top, Index height, Index left, Index width) const {
        return {at(top, left),
                std::min(height, rows - top),
                std::min(width, columns - left),
                row_step,
                column_step,
                conjugated};
    }
};

template <class T>
View<std::remove_const_t<T>> view_of(Rows<T> rows, Index length) {
    return {rows.data, rows.count, length, rows.stride, 1};
}

// Into the rows of `out`, which lie `stride` apart.
template <class Entry, class Scalar>
void copy(View<Entry> source, Scalar* __restrict out, Index stride) {
    if (source.column_step == 1) {
        for (Index row = 0; row < source.rows; ++row) {
            const auto* entries = reals(source.at(row, 0));
            double* target = reals(out + row * stride);
            for (Index i = 0; i < kParts<Entry> * source.columns; ++i) target[i] = entries[i];
        }
    } else {  // a few columns at a time, so that reads and writes both use whole cache lines
        constexpr Index kStrip = 8;
        Index left = 0;
        for (; left + kStrip <= source.columns; left += kStrip) {
            for (Index row = 0; row < source.rows; ++row) {
                for (Index i = left; i < left + kStrip; ++i)
                    out[row * stride + i] = *source.at(row, i);
            }
        }
        for (; left < source.columns; ++left) {
            for (Index row = 0; row < source.rows; ++row)
                out[row * stride + left] = *source.at(row, left);
        }
    }
    for (Index row = 0; kIsComplex<Scalar> && source.conjugated && row < source.rows; ++row) {
        Scalar* target = out + row * stride;
        std::transform(target, target + source.columns, target, conjugate<Scalar>);
    }
}

// Copies the columns of a block in C order into the rows of `out`, which lie `stride` apart.
template <class Entry>
void transpose(View<Entry> block, Entry* __restrict out, Index stride) {
    constexpr Index kSide = 8;  // rows at a time, so that each write is one register or more
    for (Index top = 0; top < block.rows; top += kSide) {
        const Entry* __restrict source = block.at(top, 0);
        const Index height = std::min(kSide, block.rows - top);
        for (Index j = 0; j < block.columns; ++j) {
            Entry* const target = out + j * stride + top;
            if (height == kSide) {
                for (Index i = 0; i < kSide; ++i) target[i] = source[i * block.row_step + j];
            } else {
                for (Index i = 0; i < height; ++i) target[i] = source[i * block.row_step + j];
            }
        }
    }
}

namespace product {

// A tile of the result stays in registers. Its part of the left operand stays in the first cache,
// and a block of the right one in the second. All sizes count real numbers.
constexpr int kRows = 6, kRegisters = kRegisterBytes == 64 ? 4 : 2;
constexpr Index kColumns = Index{kRegisters} * kLanes<double>;
constexpr Index kDepth = 256, kBlock = kRegisterBytes == 64 ? 256 : 128;

// out = kept × out + sign × left × right, on the first `rows` × `columns` of a tile.
inline void tile(const double* left, const double* right, Index depth, double sign, bool kept,
                 Rows<double> out, Index columns) {
    Lanes<double> sums[kRows][kRegisters] = {};
    for (Index i = 0; i < depth; ++i) {
#pragma GCC unroll 8
        for (int row = 0; row < kRows; ++row) {
#pragma GCC unroll 8
            for (int k = 0; k < kRegisters; ++k) {
                sums[row][k] += left[row * kDepth + i] *
                                load<double>(right + i * kColumns + k * kLanes<double>);
            }
        }
    }
    double result[kRows][kColumns];
#pragma GCC unroll 8
    for (int row = 0; row < kRows; ++row) {
#pragma GCC unroll 8
        for (int k = 0; k < kRegisters; ++k)
            store(sign * sums[row][k], result[row] + k * kLanes<double>);
    }
    for (Index row = 0; row < out.count; ++row) {
        double* target = out[row];
        if (columns == kColumns) {
            for (Index i = 0; i < kColumns; ++i)
                target[i] = (kept ? target[i] : 0) + result[row][i];
        } else {
            for (Index i = 0; i < columns; ++i) target[i] = (kept ? target[i] : 0) + result[row][i];
        }
    }
}

// A complex row b becomes the real rows b and ib, for the two parts of the left operand's entry.
template <class Scalar, class Entry>
void pack_panel(View<Entry> source, double* panel) {
    const Index depth = kParts<Scalar> * source.rows;
    if (kParts<Scalar> * source.columns < kColumns) std::fill_n(panel, depth * kColumns, 0.0);
    copy(source, reinterpret_cast<Scalar*>(panel), kColumns);
    if constexpr (kIsComplex<Scalar>) {
        for (double* row = panel; row < panel + depth * kColumns; row += 2 * kColumns) {
            for (Index i = 0; i < kColumns; i += kLanes<double>) {
                store(times_i<double>(load<double>(row + i)), row + kColumns + i);
            }
        }
    }
}

}  // namespace product

enum class Update { kAssign, kAdd, kSubtract };

// out =, += or -= left × right, on one thread. It may leave out the entries whose column exceeds
// their row by more than `band`.
template <class Left, class Right, class Scalar>
void multiply_alone(View<Left> left, View<Right> right, Rows<Scalar> out, Update update, Team& team,
                    Index band = PTRDIFF_MAX / 2) {
    using namespace product;
    assert(left.columns == right.rows && left.rows <= out.count);
    constexpr Index kPart = kParts<Scalar>, kWidth = kColumns / kPart;
    const Index widest = std::min(kBlock, round_up(kPart * right.columns, kColumns));
    const Buffer<double> block(std::min(kDepth, kPart * right.rows) * widest);
    alignas(64) double rows[kRows * kDepth];
    const double sign = update == Update::kSubtract ? -1 : 1;
    for (Index start = 0; start < left.columns; start += kDepth / kPart) {
        for (Index first = 0; first < right.columns; first += kBlock / kPart) {
            const auto part = right.block(start, kDepth / kPart, first, kBlock / kPart);
            const Index depth = kPart * part.rows;
            const auto panel = [&](Index column) { return &block[column * kPart * depth]; };
            for (Index column = 0; column < part.columns; column += kWidth) {
                pack_panel<Scalar>(part.block(0, part.rows, column, kWidth), panel(column));
            }
            for (Index top = std::max<Index>(first - band, 0); top < left.rows; top += kRows) {
                const auto some = left.block(top, kRows, start, part.rows);
                if (some.rows < kRows) std::fill_n(rows, kRows * kDepth, 0.0);
                copy(some, reinterpret_cast<Scalar*>(rows), kDepth / kPart);
                const Index needed = std::min(part.columns, top + some.rows + band - first);
                for (Index column = 0; column < needed; column += kWidth) {
                    const Rows<double> target{reals(out[top] + first + column), some.rows,
                                              kPart * out.stride};
                    tile(rows, panel(column), depth, sign, start > 0 || update != Update::kAssign,
                         target, kPart * std::min(kWidth, part.columns - column));
                }
            }
            team.spend(cost::kMultiplyAdd * double(left.rows * depth * kPart * part.columns));
        }
    }
}

// The same with all threads, which share out the longer side of the result.
template <class Left, class Right, class Scalar>
void multiply(View<Left> left, View<Right> right, Rows<Scalar> out, Update update, Team& team) {
    const Index height = left.rows, width = right.columns, depth = left.columns;
    const double cost =
        cost::kMultiplyAdd * squared(kParts<Scalar>) * double(height * width) * double(depth);
    const bool by_rows = height > width;
    const Index step = by_rows ? product::kRows : product::kColumns;
    const Index steps = ceil_divide(std::max(height, width), step);
    const Index threads = std::min<Index>(team.threads_for(cost), steps);
    team.split(threads, cost, [&](Index first, Index last, Team& own) {
        const Index start = steps * first / threads * step,
                    size = steps * last / threads * step - start;
        const auto rows = by_rows ? left.block(start, size, 0, depth) : left;
        const auto columns = by_rows ? right : right.block(0, depth, start, size);
        const Rows<Scalar> part{by_rows ? out[start] : out.data + start, rows.rows, out.stride};
        multiply_alone(rows, columns, part, update, own);
    });
}

}  // namespace ompsr
