// Views of the caller's Φ: dense in either order and any of four types, or sparse by columns.
#pragma once

#include "codes.hpp"

namespace ompsr {

enum class Layout { kByColumns, kByRows, kSparse };

// All that the loops ask of Φ. Its entries may be narrower than Scalar, but no arithmetic is.
template <class Scalar>
class Dictionary {
public:
    Dictionary(Index rows, Index atoms, Index entries, Index entry_bytes, Layout layout)
        : rows(rows),
          atoms(atoms),
          entries(entries),
          bytes(entries * entry_bytes),
          layout(layout) {}
    virtual ~Dictionary() = default;

    // Copies these atoms into the rows of `out`.
    virtual void fetch(const Index* which, Rows<Scalar> out) const = 0;
    virtual bool is_zero(Index j) const = 0;
    // φⱼᴴv.
    virtual Scalar dot(Index j, const Scalar* vector) const = 0;
    // v -= Σ factors[t] φⱼ, over the first `count` atoms j = which[t].
    virtual void subtract(const Scalar* factors, const Index* which, Index count,
                          Scalar* vector) const = 0;
    // Φᴴv for each vector, as the rows of `out`. The same pass fills `energies` with ‖φⱼ‖², unless
    // that is null. There must be a vector.
    virtual void correlate(Rows<const Scalar> vectors, Rows<Scalar> out, double* energies,
                           Team& team) const = 0;

    // Row j of `out` becomes Φᴴφⱼ.
    virtual void form_gram(Rows<Scalar> out, Team& team) const {
        constexpr Index kBunch = kLanes<double>;
        const double cost = pass_cost(atoms);
        team.split(ceil_divide(atoms, kBunch), cost, [&](Index first, Index last, Team& own) {
            const Buffer<Scalar> bunch(kBunch * rows);
            for (Index j = first * kBunch; j < last * kBunch; j += kBunch) {
                const Rows<Scalar> some{bunch.data(), std::min(kBunch, atoms - j), rows};
                for (Index i = 0; i < some.count; ++i) fetch(j + i, some[i]);
                correlate(some, out.from(j, some.count), nullptr, own);
            }
        });
    }

    // Returns a dense Φ by columns that has the same entries in the same type.
    virtual std::unique_ptr<Dictionary> copy_by_columns(Team&) const { return nullptr; }

    // Fills panels `first` to `last`.
    virtual void round(Index first, Index last, Codes& codes) const {
        const Buffer<Scalar> atom(rows);
        codes.round_along(first, last, kParts<Scalar> * rows, [&](Index j) {
            fetch(j, atom.data());
            return reals(atom.data());
        });
    }

    void fetch(Index j, Scalar* out) const { fetch(&j, {out, 1, rows}); }
    void subtract(Scalar factor, Index j, Scalar* vector) const {
        subtract(&factor, &j, 1, vector);
    }

    // Of Φᴴv for so many vectors.
    double pass_cost(Index vectors = 1) const {
        const auto count = double(vectors), numbers = double(kParts<Scalar> * entries);
        if (layout == Layout::kSparse) {
            const double alone = cost::kSparseNumber * numbers + cost::kSparseAtom * double(atoms);
            return alone * std::max(1.0, count / cost::kSparseVectorsAtOnce);
        }
        const double a_byte = is_cached() ? cost::kCachedByte : cost::kStreamedByte;
        const auto lines = double(layout == Layout::kByColumns ? atoms : rows);
        const double alone = std::max(a_byte * double(bytes), cost::kPassedNumber * numbers) +
                             cost::kPassedLine * lines;
        if (vectors == 1) return alone;
        return alone + cost::kMultiplyAdd * count * kParts<Scalar> * numbers;
    }

    // Of reading one atom: from a Φ that is stored by columns, and from this one.
    double column_cost() const { return cost::kAdjacentNumber * double(kParts<Scalar> * rows); }
    double fetch_cost() const {
        if (layout != Layout::kByRows) return column_cost();
        return double(rows) * (is_cached() ? cost::kCachedStride : cost::kStreamedStride);
    }

    double copy_cost() const {
        return double(bytes) * (is_cached() ? cost::kCopiedCachedByte : cost::kCopiedStreamedByte);
    }

    // The manual states this limit on memory.
    bool may_be_copied() const { return layout == Layout::kByRows && bytes <= Index{1} << 29; }

    bool is_cached() const { return bytes <= cost::kLastCacheBytes; }

    Index rows, atoms, entries, bytes;
    Layout layout;
};

template <class Scalar, class Entry>
class Dense final : public Dictionary<Scalar> {
    using Dictionary<Scalar>::rows;
    using Dictionary<Scalar>::atoms;

public:
    explicit Dense(View<Entry> view)
        : Dictionary<Scalar>(view.rows, view.columns, view.rows * view.columns, sizeof(Entry),
                             view.row_step == 1 ? Layout::kByColumns : Layout::kByRows),
          view_(view) {}

    void fetch(const Index* which, Rows<Scalar> out) const override {
        // From C order, whole cache lines are written while the reads move forward.
        const Index band = by_columns() || out.count == 1 ? rows : 16;
        for (Index top = 0; top < rows; top += band) {
            const Index height = std::min(band, rows - top);
            for (Index k = 0; k < out.count; ++k) {
                const Entry* source = view_.at(top, which[k]);
                Scalar* target = out[k] + top;
                if (by_columns()) {
                    std::copy_n(reals(source), kParts<Scalar> * height, reals(target));
                } else {
                    for (Index i = 0; i < height; ++i) target[i] = source[i * view_.row_step];
                }
            }
        }
    }

    bool is_zero(Index j) const override {
        for (Index i = 0; i < rows; ++i) {
            if (*view_.at(i, j) != Entry(0)) return false;
        }
        return true;
    }

    Scalar dot(Index j, const Scalar* vector) const override {
        if (by_columns()) return ompsr::dot(view_.at(0, j), vector, rows);
        Scalar total = 0;  // memory sets the pace here
        for (Index i = 0; i < rows; ++i) total += conjugate(Scalar(*view_.at(i, j))) * vector[i];
        return total;
    }

    void subtract(const Scalar* factors, const Index* which, Index count,
                  Scalar* vector) const override {
        const auto atom = [&](Index t) { return reals(view_.at(0, which[t])); };
        if (by_columns()) return subtract_rows(factors, count, atom, vector, rows);
        for (Index i = 0; i < rows; ++i) {
            for (Index t = 0; t < count; ++t)
                vector[i] -= factors[t] * Scalar(*view_.at(i, which[t]));
        }
    }

    void correlate(Rows<const Scalar> vectors, Rows<Scalar> out, double* energies,
                   Team& team) const override {
        if (vectors.count > product::kRows && energies == nullptr) {
            return multiply(view_of(vectors, rows), view_.conjugate(), out, Update::kAssign, team);
        }
        const double cost = this->pass_cost(std::max<Index>(vectors.count, 1));
        if (!by_columns()) return correlate_down(vectors, out, energies, cost, team);
        team.split(ceil_divide(atoms, 4), cost, [&](Index first, Index last, Team&) {
            correlate_along(4 * first, std::min(4 * last, atoms), vectors, out, energies);
        });
    }

    // Threads share out the rows of a tall Φ, or else strips of the product's lower half.
    void form_gram(Rows<Scalar> out, Team& team) const override {
        constexpr Index kStrip = product::kBlock / kParts<Scalar>;
        const Index strips = ceil_divide(atoms, kStrip);
        const Index bands = strips >= 4 ? 1 : std::clamp<Index>(rows / (4 * atoms + 256), 1, 8);
        const Buffer<Scalar> sums((bands - 1) * atoms * out.stride, 0.0);
        const auto sum_of = [&](Index band) {
            return band == 0
                       ? out
                       : Rows<Scalar>{&sums[(band - 1) * atoms * out.stride], atoms, out.stride};
        };
        const double cost =
            cost::kMultiplyAdd * squared(kParts<Scalar> * double(atoms)) * double(rows) / 2;
        // A long strip and a short one go together.
        const Index width =
            round_up(ceil_divide(atoms, round_up(strips, bands > 1 ? 1 : 4)), product::kColumns);
        const Index count = ceil_divide(atoms, width), pairs = ceil_divide(count, 2);
        team.split(bands * pairs, cost, [&](Index first, Index last, Team& own) {
            for (Index item = first; item < last; ++item) {
                const Index band = item / pairs, top = rows * band / bands;
                const auto part = view_.block(top, rows * (band + 1) / bands - top, 0, atoms);
                const Index near = item % pairs, far = count - 1 - near;
                lower_strip(part, near * width, width, sum_of(band), own);
                if (far != near) lower_strip(part, far * width, width, sum_of(band), own);
            }
        });
        for (Index band = 1; band < bands; ++band) {
            for (Index j = 0; j < atoms; ++j)
                ompsr::subtract(Scalar(-1), sum_of(band)[j], out[j], j + 1);
        }
        mirror(out, team);
    }

    std::unique_ptr<Dictionary<Scalar>> copy_by_columns(Team& team) const override {
        // An odd number of cache lines keeps the ends of a block's columns out of one cache set.
        constexpr Index kLine = 64 / sizeof(Entry), kStrip = 128;
        const Index stride = round_up(rows, 2 * kLine) + kLine;
        Buffer<Entry> entries(atoms * stride);
        const Index bands = ceil_divide(rows, kStrip);
        const double cost = this->copy_cost();
        team.split(ceil_divide(atoms, kStrip) * bands, cost, [&](Index first, Index last, Team&) {
            for (Index item = first; item < last; ++item) {
                const Index left = item / bands * kStrip, top = item % bands * kStrip;
                transpose(view_.block(top, kStrip, left, kStrip), &entries[left * stride + top],
                          stride);
            }
        });
        auto copy = std::make_unique<Dense>(View<Entry>{entries.data(), rows, atoms, 1, stride});
        copy->owned_ = std::move(entries);
        return copy;
    }

    void round(Index first, Index last, Codes& codes) const override {
        if (!by_columns()) return codes.round_down(first, last, view_);
        codes.round_along(first, last, kParts<Scalar> * rows,
                          [&](Index j) { return reals(view_.at(0, j)); });
    }

private:
    bool by_columns() const { return view_.row_step == 1; }

    // The four atoms of a sweep lie far apart, so that each is part of one long stream.
    [[gnu::flatten]] void correlate_along(Index first, Index last, Rows<const Scalar> vectors,
                                          Rows<Scalar> out, double* energies) const {
        const Index gap = ceil_divide(last - first, 4);
        for (Index start = first; start < first + gap; ++start) {
            Index which[4];
            for (int k = 0; k < 4; ++k) which[k] = std::min(start + k * gap, last - 1);
            const auto atom = [&](int k) { return view_.data + which[k] * view_.column_step; };
            in_sweeps(vectors.count, energies != nullptr, [&](Index top, auto count, auto measure) {
                Scalar products[count][4];
                double squares[4];
                fused_dots<count, measure>(
                    atom, [&](int v) { return vectors[top + v]; }, rows, products, squares);
                for (int k = 0; k < 4; ++k) {
                    for (int v = 0; v < count; ++v) out[top + v][which[k]] = products[v][k];
                    if constexpr (measure) energies[which[k]] = squares[k];
                }
            });
        }
    }

    // Calls sweep(first, count, measure) on a few vectors at a time. The first one may `measure`.
    template <class Sweep>
    static void in_sweeps(Index vectors, bool measures, Sweep sweep) {
        if (measures) sweep(0, std::integral_constant<int, 1>{}, std::true_type{});
        in_pieces<kFused<Scalar>>(
            vectors, [&](Index first, auto count) { sweep(first, count, std::false_type{}); },
            measures ? 1 : 0);
    }

    // Bands of rows have sums of their own. Their number follows from the sizes alone, so that
    // the rounding does not depend on the threads.
    void correlate_down(Rows<const Scalar> vectors, Rows<Scalar> out, double* energies, double cost,
                        Team& team) const {
        constexpr Index kStrip = 2048 / kParts<Scalar>;
        const Index strips = round_up(ceil_divide(atoms, kStrip), atoms > kStrip ? 2 : 1);
        const Index width = padded(ceil_divide(atoms, strips)), stride = strips * width;
        const Index bands = strips >= 8 || this->entries < (1 << 16)
                                ? 1
                                : std::clamp<Index>(rows / 128 * 2, 1, 8 / strips);
        const Index lines = vectors.count + (energies != nullptr ? 1 : 0);
        const Buffer<Scalar> sums(bands * lines * stride);
        team.split(bands * strips, cost, [&](Index first, Index last, Team&) {
            for (Index item = first; item < last; ++item) {
                const Index band = item / strips, top = rows * band / bands,
                            left = item % strips * width;
                const Rows<Scalar> own{&sums[band * lines * stride + left], lines, stride};
                const auto part = view_.block(top, rows * (band + 1) / bands - top, left, width);
                sweep_down(part, {vectors.data + top, vectors.count, vectors.stride}, own);
            }
        });
        for (Index line = 0; line < lines; ++line) {
            Scalar* total = &sums[line * stride];
            for (Index band = 1; band < bands; ++band) {
                ompsr::subtract(Scalar(-1), total + band * lines * stride, total, atoms);
            }
            if (line < vectors.count) {
                for (Index j = 0; j < atoms; ++j) out[line][j] = conjugate(total[j]);
            } else {
                for (Index j = 0; j < atoms; ++j)
                    energies[j] = std::real(total[j]) + std::imag(total[j]);
            }
        }
    }

    // Each row of `sums` becomes vᴴΦ. One more row, if there is one, gets each part's squares.
    [[gnu::flatten]] static void sweep_down(View<Entry> part, Rows<const Scalar> vectors,
                                            Rows<Scalar> sums) {
        for (Index line = 0; line < sums.count; ++line) std::fill_n(sums[line], part.columns, 0.0);
        const bool measures = sums.count > vectors.count;
        double* const squares = measures ? reals(sums[vectors.count]) : nullptr;
        const Index gap = ceil_divide(part.rows, 4);  // as in correlate_along()
        const Buffer<Entry> zeros(4 * gap > part.rows ? part.columns : 0, Entry(0));
        for (Index start = 0; start < gap; ++start) {
            const auto number = [&](int k) { return std::min(start + k * gap, part.rows - 1); };
            const auto row = [&](int k) -> const Entry* {
                return start + k * gap < part.rows ? part.at(number(k), 0) : zeros.data();
            };
            in_sweeps(vectors.count, measures, [&](Index top, auto count, auto measure) {
                Scalar factors[count][4];
                for (int v = 0; v < count; ++v) {
                    for (int k = 0; k < 4; ++k)
                        factors[v][k] = conjugate(vectors[top + v][number(k)]);
                }
                fused_add<count, measure>(
                    factors, row, [&](int v) { return sums[top + v]; }, squares, part.columns);
            });
        }
    }

    static void lower_strip(View<Entry> part, Index left, Index width, Rows<Scalar> out,
                            Team& team) {
        const auto below = part.block(0, part.rows, left, part.columns).transposed();
        const auto strip = part.block(0, part.rows, left, width).conjugate();
        multiply_alone(below, strip, Rows<Scalar>{out[left] + left, below.rows, out.stride},
                       Update::kAssign, team, 0);
    }

    // Fills the upper half from the lower.
    void mirror(Rows<Scalar> gram, Team& team) const {
        constexpr Index kBlock = 32;
        const auto lower = view_of(gram, atoms).transposed().conjugate();
        const Index blocks = ceil_divide(atoms, kBlock);
        team.split(blocks, squared(double(atoms)) / 2, [&](Index first, Index last, Team&) {
            for (Index item = first; item < last; ++item) {
                const Index top = kBlock * (item % 2 == 0 ? item / 2 : blocks - 1 - item / 2);
                const Index end = std::min(top + kBlock, atoms);
                for (Index i = top; i < end; ++i) {
                    for (Index j = i + 1; j < end; ++j) gram[i][j] = conjugate(gram[j][i]);
                }
                if (end < atoms)
                    copy(lower.block(top, kBlock, end, atoms), gram[top] + end, gram.stride);
            }
        });
    }

    View<Entry> view_;
    Buffer<Entry> owned_;  // empty, unless this is a copy
};

// Python has checked that each column's rows are in range, and that none is repeated.
template <class Scalar, class Entry>
class Sparse final : public Dictionary<Scalar> {
    using Dictionary<Scalar>::rows;
    using Dictionary<Scalar>::atoms;

public:
    Sparse(Index rows, Index atoms, const Entry* values, const int32_t* places,
           const int64_t* starts)
        : Dictionary<Scalar>(rows, atoms, starts[atoms], sizeof(Entry) + sizeof(int32_t),
                             Layout::kSparse),
          values_(values),
          places_(places),
          starts_(starts) {}

    void fetch(const Index* which, Rows<Scalar> out) const override {
        for (Index k = 0; k < out.count; ++k) {
            std::fill_n(out[k], rows, 0.0);
            Dictionary<Scalar>::subtract(-1, which[k], out[k]);
        }
    }

    bool is_zero(Index j) const override {
        return peak(values_ + starts_[j], starts_[j + 1] - starts_[j]) == 0;
    }

    Scalar dot(Index j, const Scalar* vector) const override {
        const auto term = [&](Index entry) {
            return conjugate(Scalar(values_[entry])) * vector[places_[entry]];
        };
        return sum_over<Scalar>(j, term);
    }

    void subtract(const Scalar* factors, const Index* which, Index count,
                  Scalar* vector) const override {
        for (Index t = 0; t < count; ++t) {
            const Scalar factor = factors[t];
            for (Index entry = starts_[which[t]]; entry < starts_[which[t] + 1]; ++entry)
                vector[places_[entry]] -= factor * Scalar(values_[entry]);
        }
    }

    void correlate(Rows<const Scalar> vectors, Rows<Scalar> out, double* energies,
                   Team& team) const override {
        if constexpr (!kIsComplex<Scalar>) {
            while (vectors.count >= 3 && this->entries >= 4 * rows) {
                const Index count = std::min<Index>(vectors.count, kLanes<double>);
                correlate_side_by_side(vectors.from(0, count), out, team);
                vectors = vectors.from(count, vectors.count - count);
                out = out.from(count, vectors.count);
            }
        }
        if (vectors.count == 0 && energies == nullptr) return;
        const double cost = this->pass_cost() * double(std::max<Index>(vectors.count, 1));
        team.split(atoms, cost, [&](Index first, Index last, Team&) {
            for (Index v = 0; v < vectors.count; ++v) {
                for (Index j = first; j < last; ++j) out[v][j] = dot(j, vectors[v]);
            }
            for (Index j = first; energies != nullptr && j < last; ++j) {
                energies[j] = sum_over<double>(
                    j, [&](Index entry) { return squared(Scalar(values_[entry])); });
            }
        });
    }

private:
    // Over the entries of atom j, in two sums so that no addition waits for the one before.
    template <class Sum, class Term>
    [[gnu::always_inline]] Sum sum_over(Index j, Term term) const {
        Sum even{}, odd{};
        Index entry = starts_[j];
        for (; entry + 1 < starts_[j + 1]; entry += 2) {
            even += term(entry);
            odd += term(entry + 1);
        }
        if (entry < starts_[j + 1]) even += term(entry);
        return even + odd;
    }

    // A lane for each vector, so that one load finds all of their entries in a row.
    void correlate_side_by_side(Rows<const double> vectors, Rows<double> out, Team& team) const {
        constexpr Index kWidth = kLanes<double>;
        const Buffer<double> across(rows * kWidth);
        if (vectors.count < kWidth) std::fill_n(across.data(), across.size(), 0.0);
        copy(view_of(vectors, rows).transposed(), across.data(), kWidth);
        team.split(atoms, 2 * this->pass_cost(), [&](Index first, Index last, Team&) {
            for (Index j = first; j < last; ++j) {
                const auto sums = sum_over<Lanes<double>>(j, [&](Index entry) {
                    return double(values_[entry]) * load<double>(&across[places_[entry] * kWidth]);
                });
                for (Index v = 0; v < vectors.count; ++v) out[v][j] = sums[v];
            }
        });
    }

    const Entry* values_;
    const int32_t* places_;
    const int64_t* starts_;
};

}  // namespace ompsr
