// Each bound against float64, term by term, on input whose rounding errors line up.
//
// On ordinary data a bound has room to spare, and would hold with a term missing. `make mutants`
// checks that these tests notice each one. It is built with -fno-access-control.
#include <cstdio>
#include <map>
#include <random>
#include <string>

#include "guess.hpp"
#include "screened.hpp"

using namespace ompsr;

void* ompsr::allocate(size_t bytes) { return std::malloc(bytes); }
void ompsr::deallocate(void* memory) { std::free(memory); }

#define CHECK(condition) \
    if (!(condition)) std::exit(std::printf("line %d: %s\n", __LINE__, #condition) > 0)

namespace {

constexpr Index kRows = 203, kAtoms = 40;
using Entries = std::function<double(Index row, Index atom)>;

struct OneThread : Host {
    int allowed_threads() override { return 1; }
    void check_in(Index) override {}
} host;
Crew crew(host, false);
Team team(crew);

// Scattered over (0, 1), and the same on every machine.
double uniform(Index row, Index atom) {
    std::minstd_rand draw(uint32_t(row * 7919 + atom * 104729) * 2654435761U);
    draw.discard(3);
    return double(draw()) / (draw.max() + 1.0);
}
double sign(Index row, Index atom) { return uniform(row, atom) < 0.5 ? -1 : 1; }
double spiky(Index row, Index atom) { return sign(atom, row) / std::cbrt(uniform(row, atom)); }

// Entries that int8 rounds toward zero by `fraction`, as the first row sets the scale.
Entries off_grid(double fraction) {
    return
        [=](Index row, Index atom) { return sign(row, atom) * (row == 0 ? 127 : 100 + fraction); };
}

template <class Scalar, class Entry = Scalar>
struct Problem {
    Problem(Entries entry, bool by_columns, Index rows = kRows, Index atoms = kAtoms,
            Scalar factor = 1)
        : entries(rows * atoms),
          view{entries.data(), rows, atoms, by_columns ? 1 : atoms, by_columns ? rows : 1},
          cached(std::make_unique<Dense<Scalar, Entry>>(view)),
          weights(round_up(atoms, kTile), 0.0),
          task{rows, atoms, {atoms, 1, 0, 0, Reason::kMaxAtoms, -1, 0}} {
        for (Index i = 0; i < rows; ++i) {
            for (Index j = 0; j < atoms; ++j)
                entries[view.at(i, j) - view.data] = Entry(entry(i, j) * factor);
        }
        task.dictionary = &cached.dictionary();
        task.norms = cached.norms(team);
        task.weights = weights.data();
        weigh(task.norms, atoms, false, weights.data());
    }

    Screen screen() const { return {cached.codes(team), task.norms, task.weights, task.atoms}; }
    double score(Index j, const Scalar* r) const {
        return std::abs(task.dictionary->dot(j, r)) * weights[j];
    }

    std::vector<Entry> entries;
    View<Entry> view;
    CachedMatrix<Scalar> cached;
    Buffer<double> weights;
    Task<Scalar> task;
};

// Atoms, and residuals that are parallel to them.
const std::pair<Entries, Entries> kTight[] = {
    {off_grid(0.49), sign},
    {sign, off_grid(0.49)},
    {off_grid(0.49), off_grid(0.49)},
    {[](Index row, Index atom) { return sign(row, atom) * (1 + double(atom) / 39); }, sign},
};

template <class Entry>
void check_terms(const Problem<double, Entry>& problem, bool is_tight = false) {
    const Screen screen = problem.screen();
    for (Index j = 0; j < problem.task.atoms; ++j) {
        double lost = 0, kept = 0;
        for (Index i = 0; i < problem.task.rows; ++i) {
            const Word word = screen.codes.panel(j / kPanel)[i / 4 * kPanel + j % kPanel];
            const double rounded =
                int8_t((word >> 8 * (i % 4)) - kBias) / double(screen.codes.factors[j]);
            lost += squared(*problem.view.at(i, j) - rounded);
            kept += squared(rounded);
        }
        CHECK(screen.errors[j] >= std::sqrt(lost) * problem.weights[j]);
        CHECK(screen.reaches[j] + 1e-30 >= std::sqrt(kept) * problem.weights[j]);
        CHECK(!is_tight || screen.errors[j] < 1.1 * std::sqrt(lost) * problem.weights[j]);
    }
}

template <class Entry>
void atoms_terms() {
    using Real = Problem<double, Entry>;
    const auto tiny = [](Index i, Index j) {
        return off_grid(0.49)(i, j) * std::pow(10, 1.21 * double(j) - 27.5);
    };
    const auto level = [](Index i, Index j) { return i == 0 ? 127 : 100.3 + 0.006 * double(j); };
    for (const bool by_columns : {true, false}) {
        check_terms(Real(spiky, by_columns, 501, 1100), true);
        check_terms(Real(level, by_columns, 130000, 32));
        check_terms(Real(off_grid(3e-6), by_columns));  // which float32 hides
        check_terms(Real(off_grid(-0.49), by_columns));
        check_terms(Real(tiny, by_columns));
    }
}

// An atom is in doubt at its own score, and not a little above it.
void verifying() {
    for (const auto& [atoms, residuals] : kTight) {
        const Problem<double> problem(atoms, true);
        const Screen screen = problem.screen();
        Lookahead lookahead(screen, kRows, kAtoms);
        for (Index j = 0; j < 8; ++j) {
            std::vector<double> r(padded(kRows));
            for (Index i = 0; i < kRows; ++i) r[i] = residuals(i, j);
            const std::vector<double> norms(3, norm_of(r.data(), kRows));
            const auto first_doubt = [&](double first_bar, double second_bar) {
                lookahead.screen({r.data(), 3, 0}, norms, {first_bar, second_bar}, team);
                return lookahead.doubts[j];
            };
            // Coding it again leaves no δr to make up for a missing term.
            const double score = problem.score(j, r.data());
            CHECK(first_doubt(score, score) == 0);
            CHECK(first_doubt(2 * score, score) == 1);
            CHECK(first_doubt(2 * score, 1.012 * score) == 2);
        }
    }
}

template <class Scalar>
void check_keys(const Problem<Scalar>& problem, const Entries& residuals, Scalar factor) {
    const Screen screen = problem.screen();
    ScreenedScorer<Scalar> scorer(problem.task, problem.cached, screen, 1);
    Qr<Scalar> run(problem.task);
    for (Index atom = 0; atom < 8; ++atom) {
        scorer.start();
        for (const Index step : {0, 0, 1}) {  // with δr, all but without, and carried
            std::vector<Scalar> r(run.stride);
            for (Index i = 0; i < kRows; ++i)
                r[i] = factor * residuals(i, atom + step) * (step ? 0.9 : 1);
            run.start(0, r.data());
            scorer.score(&run, {0}, team);
            Key keys[kTile];
            scorer.fill(0, 0, keys);
            for (Index j = 0; j < kAtoms; ++j) {
                CHECK(bits_as<float>(keys[j]) >= problem.score(j, r.data()) / run.r_norm());
                CHECK(scorer.tops_[0] >= keys[j]);
            }
        }
    }
}

void screened_keys() {
    const Complex i(0, 1);
    for (const auto& [atoms, residuals] : kTight) {
        for (const bool by_columns : {true, false}) {
            check_keys(Problem<double>(atoms, by_columns), residuals, 1.0);
            for (const auto& [atom, signal] :
                 {std::pair<Complex, Complex>{1, i}, {i, 1}, {1.0 + i, 1.0 + i}}) {
                check_keys(Problem<Complex>(atoms, by_columns, kRows, kAtoms, atom), residuals,
                           signal);
            }
        }
    }
    for (const float bound : {0.0F, 1.0F, std::nextafter(1.0F, 0.0F)}) {
        CHECK(key_of(bound, 0) >= bits_as<Key>(bound) + 256);
    }
}

// r and ir are rounded apart, and either's error may line up with the atom.
void both_parts() {
    const Problem<Complex> problem(sign, true);
    const Screen screen = problem.screen();
    ScreenedScorer<Complex> scorer(problem.task, problem.cached, screen, 1);
    scorer.start();
    scorer.codings_[0].error = 0.3;
    scorer.codings_[1].error = 0.4;
    Key keys[kTile];
    scorer.fill(0, 0, keys);
    CHECK(bits_as<float>(keys[0]) >= 0.5);
}

// The codings of a history of residuals, whose totals must stay within the bound.
std::vector<Coding> follow(Index steps, const Entries& history) {
    const Problem<double> problem(sign, true);
    const Screen screen = problem.screen();
    const Index stride = padded(kRows);
    std::vector<double> r(steps * stride), norms;
    for (Index step = 0; step < steps; ++step) {
        for (Index i = 0; i < kRows; ++i) r[step * stride + i] = history(i, step);
        norms.push_back(norm_of(&r[step * stride], kRows));
    }
    Lookahead lookahead(screen, kRows, kAtoms);
    lookahead.screen({r.data(), steps, stride}, norms, {}, team);
    for (Index step = 0; step < steps; ++step) {
        // Starting afresh keeps the bound as tight as that of a residual coded on its own.
        CHECK(lookahead.codings_[step].rounding < 1.1e-3);
        for (Index j = 0; j < kAtoms; ++j) {
            const double exact = problem.task.dictionary->dot(j, &r[step * stride]) *
                                 problem.weights[j] / norms[step];
            const double total = lookahead.totals(0, step)[j] * screen.scales[j];
            CHECK(std::abs(exact - total) <= screen.bound(j, 0, lookahead.errors_[step]));
        }
    }
    return lookahead.codings_;
}

void corrections() {
    // Each change is too small for float32 to add to a total.
    follow(1200, [](Index i, Index step) {
        return sign(i, 0) + sign(i, 1) + 2e-8 * double(step) * (sign(i, 0) - sign(i, 1));
    });
    const auto falling = follow(100, [](Index i, Index step) {
        return (sign(i, 0) + std::sin(double(i + step))) * std::pow(0.1, step);
    });
    for (const Coding& coding : falling) CHECK(coding.error < 1.5 * falling[0].error);
    const auto turning =
        follow(100, [](Index i, Index step) { return spiky(i, 0) + 0.01 * spiky(i, step + 1); });
    CHECK(turning[50].error < turning[0].error / 2);
}

// The first rounds c₀, the second the coarse copy, and the third each of many small sums.
void gram_error() {
    constexpr Index kMany = 300;
    const Problem<double> problem([](Index i, Index j) { return 1 + 0.1 * (uniform(i, j) - 0.5); },
                                  true, 50, kMany);
    const double* norms = problem.task.norms;
    const Rows<const double> gram = problem.cached.gram(team);
    for (const auto& [size, change] : {std::pair<Index, double>{0, 0}, {1, 0.9}, {240, 7e-9}}) {
        std::vector<double> first(kMany);
        for (Index j = 0; j < kMany; ++j) first[j] = 0.9 * gram[kMany - 1][j] / norms[kMany - 1];
        Cholesky<double> run(problem.task, gram);
        run.start(0, first.data(), 1, 1);
        run.x = Buffer<double>(size);
        for (Index t = 0; t < size; ++t) run.x[t] = change / norms[run.support.emplace_back(t)];
        GramScorer<double> scorer(problem.task, problem.cached.coarse_gram(team));
        scorer.start(run);
        const auto scores = scorer.coarse_scores(run);
        float current[kTile];
        for (Index j = 0; j < kTile; j += scorer.kRegisters * kLanes<float>)
            scores.sum_changes(j, current + j);
        Key keys[kTile];
        scores.fill(0, keys);
        double worst = 0;
        for (Index j = 0; j < kTile; ++j) {
            double exact = first[j];
            for (Index t = 0; t < size; ++t) exact -= run.x[t] * gram[t][j];
            worst = std::max(worst, std::abs(current[j] - exact / norms[j]));
            CHECK(bits_as<float>(keys[j]) >=
                  (std::abs(current[j]) + scores.error) * norms[j] * problem.weights[j]);
        }
        CHECK(scores.error / 20 < worst && worst <= scores.error);
    }
}

// Both parts of a complex entry of ΦᴴΦ are rounded, and both parts of a change multiply that.
void complex_gram_error() {
    Problem<Complex> problem(spiky, true, 50, kTile);
    for (size_t i = 0; i < problem.entries.size(); ++i)  // which leaves the norms as they are
        problem.entries[i] *= std::polar(1.0, 6 * uniform(Index(i), 1));
    const double* norms = problem.task.norms;
    const Rows<const Complex> gram = problem.cached.gram(team);
    for (const Complex change : {Complex(0.9, 0), Complex(0, 0.9)}) {
        const std::vector<Complex> first(kTile);
        Cholesky<Complex> run(problem.task, gram);
        run.start(0, first.data(), 1, 1);
        run.x = Buffer<Complex>(1, change / norms[run.support.emplace_back(0)]);
        GramScorer<Complex> scorer(problem.task, problem.cached.coarse_gram(team));
        scorer.start(run);
        const auto scores = scorer.coarse_scores(run);
        float current[2 * kTile];
        for (Index i = 0; i < 2 * kTile; i += scorer.kRegisters * kLanes<float>)
            scores.sum_changes(i, current + i);
        double worst = 0;
        for (Index j = 0; j < kTile; ++j) {
            const Complex coarse(current[2 * j], current[2 * j + 1]);
            worst = std::max(worst, std::abs(coarse + run.x[0] * gram[0][j] / norms[j]));
        }
        CHECK(scores.error / 2 < worst && worst <= scores.error);
    }
}

// A guess has the tie margin of the whole signal, of which it sees only a residual.
void whole_signal() {
    const double gram[] = {1, 0, 0, 1}, ones[16] = {1, 1}, products[] = {1e-4 - 5e-8, 1e-4};
    const Task<double> task{0,    2,   {1, 1, 0, 0, Reason::kMaxAtoms, -1, 0}, {}, 0, nullptr,
                            ones, ones};
    const auto winner = [&](double y_norm) {
        return pursue_in_gram_space(task, {gram, 2, 2}, products, y_norm, 1, kMostGrowth, team)
            .support[0];
    };
    CHECK(winner(1) == 1 && winner(1e6) == 0);
}

}  // namespace

int main(int, char** arguments) {
    const std::map<std::string, void (*)()> checks = {
        {"atoms_terms", atoms_terms<double>},
        {"float32_atoms_terms", atoms_terms<float>},
        {"verifying", verifying},
        {"screened_keys", screened_keys},
        {"both_parts", both_parts},
        {"corrections", corrections},
        {"gram_error", gram_error},
        {"complex_gram_error", complex_gram_error},
        {"whole_signal", whole_signal},
    };
    checks.at(arguments[1])();
    std::printf("holds");
}
