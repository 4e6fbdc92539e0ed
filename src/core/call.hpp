// One call: measure Φ, choose a route, share the signals out in groups, and gather the answers.
#pragma once

#include <optional>

#include "answers.hpp"
#include "choose.hpp"
#include "grouping.hpp"
#include "guess.hpp"
#include "screened.hpp"

namespace ompsr {

template <class Scalar>
struct Request {
    const CachedMatrix<Scalar>& cached;
    const Dictionary<Scalar>& signals;  // one a column, already times any √w
    Task<Scalar> task;                  // which lacks what is still to be measured
    bool normalize;
    const Dictionary<double>* squares = nullptr;  // |Φ|², if each signal has weights of its own
    // Tests force a route, and have even the smallest work use threads and the coarse ΦᴴΦ.
    std::optional<Route> route = std::nullopt;
    bool eager = false;
};

template <class Scalar>
class Call {
public:
    Call(const Request<Scalar>& request, Team& team)
        : request_(request),
          cached_(request.cached),
          task_(request.task),
          team_(team),
          stride_(padded(task_.rows)),
          weights_(round_up(task_.atoms, kTile), 0.0) {
        task_.weights = weights_.data();
        const Index iterations = request.signals.atoms * task_.stops.expected_atoms(task_.rows) + 1;
        const Index earlier = cached_.count_iterations(iterations);
        share_ = double(iterations) / double(iterations + earlier);
    }

    // Throws Extraordinary if Φ is. The signals that trip a guard in Gram space get a second route.
    Outcomes<Scalar> solve() {
        std::vector<Index> left(request_.signals.atoms);
        std::iota(left.begin(), left.end(), 0);
        if (take_a_route(left, true) == Route::kGram && !left.empty() && !request_.route)
            take_a_route(left, false);
        for (const Index signal : left) answers_.of(team_).add_unsolved(signal);
        Outcomes<Scalar> outcomes = gather();
        outcomes.unsolved = Index(left.size());
        return outcomes;
    }

    // The route that has made most of the iterations.
    Route busiest_route() const { return Route(std::max_element(work_, work_ + kRoutes) - work_); }

private:
    static constexpr int kRoutes = 4;

    // What a thread keeps from one group to the next.
    struct Workspace {
        Buffer<Scalar> signals, products;
        Buffer<double> squares, sizes;  // of the signals' own weights, and the atoms' under those
        std::vector<Qr<Scalar>> qrs;
        std::vector<Cholesky<Scalar>> choleskys;
        std::optional<ExactScorer<Scalar>> exact;
        std::optional<ScreenedScorer<Scalar>> screened;
        std::optional<GramScorer<Scalar>> gram;
    };

    // Leaves in `signals` those that it hands back.
    Route take_a_route(std::vector<Index>& signals, bool may_take_gram) {
        const auto count = Index(signals.size());
        const Choice<Scalar> choice(cached_, task_, count, share_);
        const std::optional<Route>& forced = request_.route;
        route_ = forced && choice.can_take(*forced) ? *forced : choice.quickest(may_take_gram);
        set_up(choice, signals);
        const double cost = choice.cost_of(route_);
        const auto [width, is_shared] =
            grouping(task_, route_, gram_.count > 0, count, team_.threads_for(cost));
        const Index groups = ceil_divide(count, width);
        const auto solve_groups = [&](Index first, Index last, Team& team) {
            for (Index group = first; group < last; ++group) {
                const Index start = count * group / groups,
                            size = count * (group + 1) / groups - start;
                solve_group(&signals[start], size, ceil_divide(count, groups), team);
                team.count_solved(size);
            }
        };
        if (is_shared) {
            solve_groups(0, groups, team_);
        } else {
            team_.split(groups, cost, solve_groups);
        }
        workspaces_ = {};
        signals.clear();
        for (Answers<Scalar>* answers : answers_.all()) {
            signals.insert(signals.end(), answers->handed_back.begin(), answers->handed_back.end());
            answers->handed_back.clear();
        }
        std::sort(signals.begin(), signals.end());
        return route_;
    }

    // Each route's first pass over Φ also measures it.
    void set_up(const Choice<Scalar>& choice, const std::vector<Index>& signals) {
        const bool screens = route_ == Route::kScreened || route_ == Route::kGuess;
        gram_ = {};
        if (choice.repays_copy_by_columns(route_)) cached_.copy_by_columns(team_);
        task_.dictionary = &cached_.dictionary();
        if (route_ == Route::kGram && choice.has_table()) {
            gram_ = cached_.gram(team_);
            if (request_.eager ? choice.can_use_coarse_table() : choice.repays_coarse_table())
                coarse_gram_ = cached_.coarse_gram(team_);
        } else if (screens) {
            cached_.codes(team_);
        } else if (signals.size() == 1 && !cached_.has_norms() && request_.squares == nullptr) {
            const Buffer<Scalar> y(task_.rows);
            request_.signals.fetch(signals[0], y.data());
            first_products_ = Buffer<Scalar>(weights_.size(), 0.0);
            cached_.measure_and_correlate(y.data(), first_products_.data(), team_);
        }
        task_.norms = cached_.norms(team_);
        weigh(task_.norms, task_.atoms, request_.normalize, weights_.data());
        if (screens) screen_.emplace(cached_.codes(team_), task_.norms, task_.weights, task_.atoms);
    }

    void solve_group(const Index* which, Index count, Index width, Team& team) {
        Workspace& room = workspaces_.of(team);
        if (room.signals.size() == 0) room.signals = Buffer<Scalar>(width * stride_, 0.0);
        const Rows<Scalar> signals{room.signals.data(), count, stride_};
        request_.signals.fetch(which, signals);
        if (route_ != Route::kGram) return solve_by_qr(which, signals, width, room, team);
        if (gram_.count > 0) return solve_by_table(which, signals, room, team);
        while (Index(room.choleskys.size()) < count) room.choleskys.emplace_back(task_, gram_);
        for (Index i = 0; i < count; ++i) start(room.choleskys[i], which[i], signals[i]);
        pursue_exactly(room.choleskys.data(), count, room, team);
        for (Index i = 0; i < count; ++i) finish(room.choleskys[i], team);
    }

    void solve_by_table(const Index* which, Rows<Scalar> signals, Workspace& room, Team& team) {
        room.products.reserve(signals.count * padded(task_.atoms));
        const Rows<Scalar> products{room.products.data(), signals.count, padded(task_.atoms)};
        task_.dictionary->correlate(signals, products, nullptr, team);
        const Index k = task_.stops.expected_atoms(task_.rows);
        const double a_step = cost::kGramStep + cost::kCoarseUpdate * double(k * task_.atoms);
        team.split(signals.count, a_step * double(signals.count * k),
                   [&](Index first, Index last, Team& own) {
                       Workspace& mine = workspaces_.of(own);
                       if (!mine.gram) mine.gram.emplace(task_, coarse_gram_);
                       Cholesky<Scalar>& run = mine.choleskys.empty()
                                                   ? mine.choleskys.emplace_back(task_, gram_)
                                                   : mine.choleskys[0];
                       Index iterations = 0;
                       for (Index i = first; i < last; ++i) {
                           start(run, which[i], signals[i], products[i]);
                           mine.gram->pursue(run, searches_.of(own, task_.atoms), own);
                           iterations += run.reason == Reason::kHandedBack ? 0 : run.n_iter() + 1;
                           answers_.of(own).add(run);
                       }
                       work_[int(Route::kGram)] += iterations;
                   });
    }

    // A run that one way of scoring finds too slow goes on by the next, from where it is.
    void solve_by_qr(const Index* which, Rows<Scalar> signals, Index width, Workspace& room,
                     Team& team) {
        const Index count = signals.count;
        while (Index(room.qrs.size()) < count) room.qrs.emplace_back(task_);
        Qr<Scalar>* const runs = room.qrs.data();
        for (Index i = 0; i < count; ++i) start(runs[i], which[i], signals[i]);
        if (request_.squares != nullptr) weigh_each(runs, count, room, team);
        // Starting a run counts as an iteration, so a run that takes no atom has a route too.
        work_[int(route_)] += count;
        Index credited = 0;
        // Credits a route with the iterations since the last one, and lets slow runs go on.
        const auto credit = [&](Route route) {
            Index iterations = 0;
            for (Index i = 0; i < count; ++i) {
                iterations += runs[i].n_iter();
                if (runs[i].reason == Reason::kTooSlow) runs[i].reason = Reason::kGoing;
            }
            work_[int(route)] += iterations - credited;
            credited = iterations;
        };
        if constexpr (!kIsComplex<Scalar>) {
            if (route_ == Route::kGuess && runs->is_going()) {
                Guesser(*runs, *screen_).pursue(team);
                credit(Route::kGuess);
            }
        }
        if (route_ != Route::kExact) {
            if (!room.screened) room.screened.emplace(task_, cached_, *screen_, width);
            room.screened->start();
            pursue(runs, count, *room.screened, searches_, team);
            credit(Route::kScreened);
        }
        pursue_exactly(runs, count, room, team);
        credit(Route::kExact);
        for (Index i = 0; i < count; ++i) answers_.of(team).add(runs[i]);
    }

    template <class Fit>
    void pursue_exactly(Fit* runs, Index count, Workspace& room, Team& team) {
        if (!room.exact) room.exact.emplace(task_, first_products_.data());
        room.exact->start(runs, count);
        pursue(runs, count, *room.exact, searches_, team);
    }

    void finish(Cholesky<Scalar>& run, Team& team) {
        if (run.reason != Reason::kHandedBack) work_[int(Route::kGram)] += run.n_iter() + 1;
        answers_.of(team).add(run);
    }

    template <class Fit, class... More>
    void start(Fit& run, Index signal, const Scalar* y, More... more) const {
        run.start(signal, y, more...);
        if (!is_ordinary(squared(run.y_norm), [&] { return peak(y, stride_) == 0; }))
            run.reason = Reason::kHandedBack;
    }

    // The atoms' norms and selection weights under each signal's own weights, from one product.
    void weigh_each(Qr<Scalar>* runs, Index count, Workspace& room, Team& team) const {
        const Index length = weights_.size();
        if (room.sizes.size() < 2 * count * length)
            room.sizes = Buffer<double>(2 * count * length, 0.0);
        room.squares.reserve(count * stride_);
        const Rows<double> squares{room.squares.data(), count, stride_},
            sizes{room.sizes.data(), count, 2 * length};
        for (Index i = 0; i < count; ++i)
            std::transform(runs[i].roots, runs[i].roots + task_.rows, squares[i], squared<double>);
        request_.squares->correlate(squares, sizes, nullptr, team);
        for (Index i = 0; i < count; ++i) {
            double* const norms = sizes[i];
            const auto is_odd = [](double energy) {
                return !is_ordinary(energy, [] { return true; });
            };
            if (std::count_if(norms, norms + task_.atoms, is_odd) > 0)
                runs[i].reason = Reason::kHandedBack;
            for (Index j = 0; j < task_.atoms; ++j) norms[j] = std::sqrt(norms[j]);
            weigh(norms, task_.atoms, request_.normalize, norms + length);
            runs[i].norms = norms;
            runs[i].weights = norms + length;
        }
    }

    Outcomes<Scalar> gather() {
        const std::vector<Answers<Scalar>*> all = answers_.all();
        Index atoms = 0, norms = 1, criteria = 0;
        for (const Answers<Scalar>* answers : all) {
            atoms = std::max(atoms, answers->most_atoms);
            norms = std::max(norms, answers->most_iterations + 1);
            criteria = std::max(criteria, answers->most_criteria);
        }
        const Index count = request_.signals.atoms;
        Outcomes<Scalar> out{atoms,
                             norms,
                             Buffer<Index>(count * atoms),
                             Buffer<Scalar>(count * atoms),
                             Buffer<double>(count * norms),
                             Buffer<Index>(count),
                             Buffer<Index>(count),
                             criteria,
                             criteria > 0 ? Buffer<double>(count * criteria) : Buffer<double>()};
        team_.split(Index(all.size()), cost::kGatheredIteration * double(count * norms),
                    [&](Index first, Index last, Team&) {
                        for (Index i = first; i < last; ++i) all[i]->move_to(out);
                    });
        return out;
    }

    const Request<Scalar>& request_;
    const CachedMatrix<Scalar>& cached_;
    Task<Scalar> task_;
    Team& team_;
    Index stride_;
    Buffer<double> weights_;
    double share_;  // this call's, of the iterations of all calls on Φ
    Route route_ = Route::kExact;
    Buffer<Scalar> first_products_;
    Rows<const Scalar> gram_{};
    Rows<const int16_t> coarse_gram_{};
    std::optional<Screen> screen_;
    PerThread<Workspace> workspaces_;
    PerThread<Search> searches_;
    PerThread<Answers<Scalar>> answers_;
    std::atomic<Index> work_[kRoutes] = {};
};

}  // namespace ompsr
