// Threads that start and end within one call, so that there is no pool to survive a fork.
#pragma once

#include <array>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "costs.hpp"
#include "memory.hpp"

namespace ompsr {

constexpr int kMostThreads = 64;

// What a call needs of its caller. Only the calling thread may use it.
class Host {
public:
    virtual ~Host() = default;
    virtual int allowed_threads() = 0;
    // Called a few times a second. It throws to end the call, as after Ctrl-C.
    virtual void check_in(Index solved_signals) = 0;
};

// The threads of one call. The caller works too, and never waits for a part that no helper has
// begun. So it makes no difference if a helper is late, or cannot be started.
class Crew {
public:
    using Part = std::function<void(Index part, int member)>;

    // With `eager`, even the smallest work is shared out, as tests need.
    Crew(Host& host, bool eager) : host_(host), eager_(eager) { prepare_to_throw(); }
    Crew(const Crew&) = delete;
    Crew& operator=(const Crew&) = delete;

    ~Crew() {
        dismissed_ = true;
        wake();
        for (std::thread& helper : helpers_) helper.join();
    }

    // Helpers start once the work that they could have shared would have repaid that.
    int threads_for(double cost) {
        constexpr double kWorthSharing = 1.4e4, kWorthStarting = 4.5e5;  // nanoseconds
        if (cost >= kWorthSharing) shareable_ += cost;
        if (!eager_ && (cost < kWorthSharing || shareable_ < kWorthStarting)) return 1;
        if (size_ == 0) size_ = std::clamp(host_.allowed_threads(), 1, kMostThreads);
        return size_;
    }

    void run(Index parts, const Part& part) {
        hire(std::min<Index>(size_, parts) - 1);
        part_ = &part;
        parts_ = parts;
        unfinished_ = parts;
        unclaimed_ = parts;
        wake();
        work(0);
        while (!wait_briefly([this] { return unfinished_ == 0; })) {
            guarded([this] { check_in(0); });
        }
        if (failed_) std::rethrow_exception(error_);
    }

    // Throws if the call is to end.
    void check_in(int member) {
        if (failed_) throw Abandoned{};
        if (member != 0 || Clock::now() < next_check_) return;
        host_.check_in(solved_);
        next_check_ = Clock::now() + kBetweenChecks;
    }

    void count_solved(Index signals) { solved_ += signals; }

private:
    using Clock = std::chrono::steady_clock;
    struct Abandoned : std::exception {};
    static constexpr std::chrono::milliseconds kBetweenChecks{50}, kSpinning{1};

    void hire(Index helpers) {
        try {
            while (Index(helpers_.size()) < helpers) {
                helpers_.emplace_back(&Crew::help, this, int(helpers_.size()) + 1);
            }
        } catch (const std::system_error&) {
            size_ = int(helpers_.size()) + 1;
        }
    }

    // A thread's first exception allocates thread-local data, and aborts the process if it cannot.
    // That exception is likely to be bad_alloc, so the data is allocated before any work.
    static void prepare_to_throw() { const std::exception_ptr none = std::current_exception(); }

    void help(int member) {
        prepare_to_throw();
        while (!dismissed_) {
            if (wait_briefly([this] { return unclaimed_ > 0 || dismissed_; })) work(member);
        }
    }

    void work(int member) {
        Index left = unclaimed_;
        while (left > 0) {
            if (!unclaimed_.compare_exchange_weak(left, left - 1)) continue;
            if (!failed_) guarded([&] { (*part_)(parts_ - left, member); });
            if (--unfinished_ == 0) wake();
            left = unclaimed_;
        }
    }

    // The caller throws the first error, once all have stopped.
    template <class Action>
    void guarded(Action action) {
        try {
            action();
        } catch (...) {
            if (!failed_.exchange(true)) error_ = std::current_exception();
        }
    }

    // It spins at first, since the next iteration is often only microseconds away.
    template <class Condition>
    bool wait_briefly(Condition holds) {
        const auto tired = Clock::now() + kSpinning;
        while (Clock::now() < tired) {
            for (int i = 0; i < 64; ++i) {
                if (holds()) return true;
                pause();
            }
            std::this_thread::yield();
        }
        std::unique_lock lock(mutex_);
        return changed_.wait_for(lock, kBetweenChecks, holds);
    }

    // Leaves the core to its other hardware thread.
    static void pause() {
#ifdef __x86_64__
        __builtin_ia32_pause();
#endif
    }

    void wake() {
        const std::lock_guard lock(mutex_);
        changed_.notify_all();
    }

    Host& host_;
    bool eager_;
    int size_ = 0;
    double shareable_ = 0;
    Clock::time_point next_check_ = Clock::now() + kBetweenChecks;
    std::vector<std::thread> helpers_;
    const Part* part_ = nullptr;
    Index parts_ = 0;
    std::atomic<Index> unclaimed_{0}, unfinished_{0}, solved_{0};
    std::atomic<bool> dismissed_{false}, failed_{false};
    std::exception_ptr error_;
    std::mutex mutex_;
    std::condition_variable changed_;
};

// The threads that a piece of code may use: the whole crew, or within a part just its own.
class Team {
public:
    explicit Team(Crew& crew) : Team(crew, 0, false) {}

    int member() const { return member_; }
    int threads_for(double cost) const { return is_alone_ ? 1 : crew_.threads_for(cost); }
    void count_solved(Index signals) { crew_.count_solved(signals); }

    // Calls task(first, last, team) on parts of the range from 0 to `count`.
    template <class Task>
    void split(Index count, double cost, Task task) {
        // In nanoseconds. More parts than threads even out the load, but each has its own set-up.
        constexpr double kLongestPart = 2e7, kWorthAnotherPart = 2e6, kMostPartsToEvenOut = 4;
        const int threads = count > 1 ? threads_for(cost) : 1;
        if (threads == 1 && cost <= kLongestPart) {
            task(0, count, *this);
            spend(cost);
            return;
        }
        const double to_even_out = std::min(cost / kWorthAnotherPart, kMostPartsToEvenOut);
        const auto each = Index(std::max(cost / threads / kLongestPart, to_even_out));
        const Index parts = std::min(count, threads * std::max<Index>(each, 1));
        share(parts, threads, [&](Index part, Team& own) {
            task(count * part / parts, count * (part + 1) / parts, own);
        });
    }

    // Notes work that has been done, and every so often looks whether the call is to end.
    void spend(double cost) {
        constexpr double kBetweenLooks = 1e6;  // nanoseconds
        spent_ += cost;
        if (spent_ < kBetweenLooks) return;
        spent_ = 0;
        crew_.check_in(member_);
    }

private:
    Team(Crew& crew, int member, bool is_alone)
        : crew_(crew), member_(member), is_alone_(is_alone) {}

    void share(Index parts, int threads, const std::function<void(Index, Team&)>& task) {
        if (threads == 1) {
            for (Index part = 0; part < parts; ++part) {
                task(part, *this);
                crew_.check_in(member_);
            }
            return;
        }
        crew_.run(parts, [&](Index part, int member) {
            Team own(crew_, member, true);
            task(part, own);
            crew_.check_in(member);
        });
    }

    Crew& crew_;
    int member_;
    bool is_alone_;
    double spent_ = 0;
};

// A value for each thread that asks for one.
template <class T>
class PerThread {
public:
    template <class... Arguments>
    T& of(const Team& team, Arguments&&... arguments) {
        auto& own = values_[team.member()];
        if (!own) own = std::make_unique<T>(std::forward<Arguments>(arguments)...);
        return *own;
    }

    std::vector<T*> all() const {
        std::vector<T*> made;
        for (const auto& value : values_) {
            if (value) made.push_back(value.get());
        }
        return made;
    }

private:
    std::array<std::unique_ptr<T>, kMostThreads> values_;
};

}  // namespace ompsr
