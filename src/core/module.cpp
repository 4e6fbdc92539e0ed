// The binding. Python's `native` has checked every argument, and is its only caller.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>

#include "call.hpp"
#include "from_gram.hpp"

namespace nb = nanobind;

namespace ompsr {

void* allocate(size_t bytes) { return PyMem_RawMalloc(bytes); }
void deallocate(void* memory) { PyMem_RawFree(memory); }

namespace {

using AnyArray = nb::ndarray<nb::ro, nb::device::cpu>;
template <class T, int Axes>
using Array = nb::ndarray<const T, nb::ndim<Axes>, nb::c_contig, nb::device::cpu>;
// The fields of Python's `Stops`, in order.
using StopsTuple = std::tuple<Index, Index, double, double, int, Index, Index>;

Stops stops_of(const StopsTuple& fields) {
    const auto [capacity, block_size, tol, rtol, at_capacity, max_iter, included] = fields;
    return {capacity, block_size, tol, rtol, Reason(at_capacity), max_iter, included};
}

template <class T>
Rows<const T> rows_of(const std::optional<Array<T, 2>>& array) {
    if (!array) return {};
    return {array->data(), Index(array->shape(0)), Index(array->shape(1))};
}

// The array takes over the buffer.
template <class T>
nb::object to_numpy(Buffer<T>&& buffer, std::initializer_list<size_t> shape) {
    auto kept = std::make_unique<Buffer<T>>(std::move(buffer));
    T* data = kept->data();
    const nb::capsule owner(
        kept.get(), [](void* pointer) noexcept { delete static_cast<Buffer<T>*>(pointer); });
    static_cast<void>(kept.release());
    return nb::ndarray<nb::numpy, T>(data, shape, owner).cast();
}

template <class T>
nb::bytes bytes_of(const T* values, Index count) {
    return nb::bytes(values, count * sizeof(T));
}

// Calls make(entry) with a null pointer to the array's type, which is Scalar or its single form.
template <class Scalar, class Make>
std::unique_ptr<Dictionary<Scalar>> by_type(const AnyArray& array, Make make) {
    if (array.dtype() == nb::dtype<Scalar>()) return make(static_cast<const Scalar*>(array.data()));
    if (array.dtype() != nb::dtype<Single<Scalar>>())
        throw nb::type_error("the core cannot read this type");
    return make(static_cast<const Single<Scalar>*>(array.data()));
}

// From a contiguous matrix, or a vector as one column.
template <class Scalar>
std::unique_ptr<Dictionary<Scalar>> dense_matrix(const AnyArray& array) {
    const auto rows = Index(array.shape(0)), columns = Index(array.size()) / rows;
    const bool by_columns = rows == 1 || columns == 1 || array.stride(0) == 1;
    return by_type<Scalar>(array, [&](const auto* data) {
        using Entry = std::remove_const_t<std::remove_pointer_t<decltype(data)>>;
        const View<Entry> view{data, rows, columns, by_columns ? 1 : columns,
                               by_columns ? rows : 1};
        return std::make_unique<Dense<Scalar, Entry>>(view);
    });
}

// Runs a function of Python's C API that may wait for the GIL.
//
// An interpreter that is shutting down ends a daemon thread there by unwinding it, which would run
// our destructors without the GIL and abort the process. So the thread is left to hang, as Python
// itself does from 3.14 on. Nothing else can be thrown through C.
template <class Function>
auto hanging_at_exit(Function function) noexcept {
    try {
        return function();
    } catch (...) {
        while (true) std::this_thread::sleep_for(std::chrono::hours(1));
    }
}

template <class... Values>
nb::object call_python(nb::handle function, Values&&... values) {
    const nb::tuple arguments = nb::make_tuple(std::forward<Values>(values)...);
    PyObject* const result =
        hanging_at_exit([&] { return PyObject_CallObject(function.ptr(), arguments.ptr()); });
    if (result == nullptr) throw nb::python_error();
    return nb::steal(result);
}

// Runs without the GIL, and takes it back for each use of Python.
class Unlocked final : public Host {
public:
    Unlocked(nb::handle threads, nb::handle progress)
        : threads_(threads), progress_(progress), state_(PyEval_SaveThread()) {}
    Unlocked(const Unlocked&) = delete;
    Unlocked& operator=(const Unlocked&) = delete;
    ~Unlocked() override { lock(); }

    template <class Action>
    auto in_python(Action action) {
        const auto unlock = [this](void*) { state_ = PyEval_SaveThread(); };
        lock();
        const std::unique_ptr<void, decltype(unlock)> afterwards(this, unlock);
        return action();
    }

    int allowed_threads() override {
        return in_python([&] { return nb::cast<int>(call_python(threads_)); });
    }

    void check_in(Index solved_signals) override {
        in_python([&] {
            if (PyErr_CheckSignals() != 0) throw nb::python_error();
            if (!progress_.is_none()) call_python(progress_, solved_signals);
        });
    }

private:
    void lock() noexcept {
        hanging_at_exit([this] { PyEval_RestoreThread(state_); });
    }

    nb::handle threads_, progress_;
    PyThreadState* state_;
};

// A CachedMatrix of either type, with the arrays that it views.
struct AnyCachedMatrix {
    explicit AnyCachedMatrix(const AnyArray& dictionary) : arrays{dictionary} {
        hold([&](auto zero) { return dense_matrix<decltype(zero)>(dictionary); });
    }

    AnyCachedMatrix(Index rows, const AnyArray& values, const Array<int32_t, 1>& places,
                    const Array<int64_t, 1>& starts)
        : arrays{values, AnyArray(places), AnyArray(starts)} {
        hold([&](auto zero) {
            using Scalar = decltype(zero);
            return by_type<Scalar>(values, [&](const auto* data) {
                using Entry = std::remove_const_t<std::remove_pointer_t<decltype(data)>>;
                return std::make_unique<Sparse<Scalar, Entry>>(rows, Index(starts.size()) - 1, data,
                                                               places.data(), starts.data());
            });
        });
    }

    template <class Make>
    void hold(Make make) {
        if (arrays[0].dtype().code == uint8_t(nb::dlpack::dtype_code::Complex)) {
            complex.emplace(make(Complex{}));
        } else {
            real.emplace(make(double{}));
        }
    }

    std::array<AnyArray, 3> arrays;
    std::optional<CachedMatrix<double>> real;
    std::optional<CachedMatrix<Complex>> complex;
};

// The fields of Python's `native._Variants`, in order.
using VariantsTuple = std::tuple<bool, bool, bool, double, std::optional<Array<Index, 1>>,
                                 std::optional<Array<Index, 2>>, std::optional<Array<double, 2>>,
                                 const AnyCachedMatrix*>;

template <class Scalar>
void add_variants(const VariantsTuple& fields, Request<Scalar>& request) {
    const auto& [ols, positive, leave_one_out, penalty, include, exclude, roots, squares] = fields;
    Variants& variants = request.task.variants;
    variants.ols = ols;
    variants.positive = positive;
    variants.leave_one_out = leave_one_out;
    variants.penalty = penalty;
    variants.include = include ? include->data() : nullptr;
    variants.exclude = rows_of(exclude);
    variants.roots = rows_of(roots);
    if (squares != nullptr) request.squares = &squares->real.value().dictionary();
}

template <class Scalar>
nb::object run_call(Request<Scalar>& request, nb::handle threads, nb::handle watcher,
                    nb::handle progress) {
    Outcomes<Scalar> out;
    Route route{};
    try {
        Unlocked host(threads, progress);
        if (!watcher.is_none()) {
            request.task.watcher = [&](const Iteration<Scalar>& step) {
                return host.in_python([&] {
                    return nb::cast<bool>(
                        call_python(watcher, step.signal, bytes_of(step.atoms, step.new_atoms),
                                    bytes_of(step.beta, step.new_atoms),
                                    bytes_of(step.columns, step.column_entries), step.r_norm));
                });
            };
        }
        Crew crew(host, request.eager);
        Team team(crew);
        Call<Scalar> call(request, team);
        out = call.solve();
        route = call.busiest_route();
    } catch (const Extraordinary&) {
        return nb::none();
    }
    const size_t count = request.signals.atoms, atoms = out.atoms, norms = out.norms;
    const size_t width = out.criteria_in_a_row;
    const nb::object criteria =
        width > 0 ? to_numpy(std::move(out.criteria), {count, width}) : nb::none();
    return nb::make_tuple(
        int(route), out.unsolved, to_numpy(std::move(out.support), {count, atoms}),
        to_numpy(std::move(out.values), {count, atoms}),
        to_numpy(std::move(out.r_norms), {count, norms}), to_numpy(std::move(out.n_iter), {count}),
        to_numpy(std::move(out.reasons), {count}), criteria);
}

// Returns the route, the number of unsolved signals and the outcomes, or None if Φ is not ordinary.
nb::object solve(const AnyCachedMatrix& any_cached, const AnyArray& signals,
                 const StopsTuple& stops, bool normalize, double least_independence,
                 nb::handle threads, std::optional<int> route, bool eager,
                 const std::optional<VariantsTuple>& variants, nb::handle watcher,
                 nb::handle progress) {
    const auto solve_with = [&](const auto& cached, auto zero) {
        using Scalar = decltype(zero);
        const auto columns = dense_matrix<Scalar>(signals);
        Task<Scalar> task{cached.dictionary().rows, cached.dictionary().atoms, stops_of(stops)};
        task.least_independence = least_independence;
        Request<Scalar> request{cached, *columns, task, normalize};
        if (route) request.route = Route(*route);
        request.eager = eager;
        if (variants) add_variants(*variants, request);
        return run_call(request, threads, watcher, progress);
    };
    if (any_cached.real) return solve_with(*any_cached.real, double{});
    return solve_with(any_cached.complex.value(), Complex{});
}

// The supports, W and β of runs by raw scores, for a caller who has only ΦᵀΦ and rows of Φᵀy.
nb::tuple solve_from_gram(const Array<double, 2>& gram, const Array<double, 1>& norms,
                          const Array<double, 2>& products, const Array<double, 1>& tols,
                          const Array<double, 1>& scales, const Array<double, 1>& y_norms,
                          const StopsTuple& stops, double most_growth, nb::handle threads) {
    const auto atoms = Index(norms.size());
    const Buffer<double> sizes(round_up(atoms, 16), 0.0), weights(sizes.size(), 0.0);
    std::copy_n(norms.data(), atoms, sizes.data());
    weigh(sizes.data(), atoms, false, weights.data());
    const Task<double> task{0, atoms,   stops_of(stops), {},
                            0, nullptr, sizes.data(),    weights.data()};
    const size_t count = tols.size();
    const GramTargets targets{
        {products.data(), Index(count), atoms}, tols.data(), scales.data(), y_norms.data()};
    GramPaths paths = [&] {
        Unlocked host{threads, nb::none()};
        Crew crew(host, false);
        Team team(crew);
        return pursue_from_gram(task, {gram.data(), atoms, atoms}, targets, most_growth, team);
    }();
    const size_t width = paths.width;
    return nb::make_tuple(to_numpy(std::move(paths.support), {count, width}),
                          to_numpy(std::move(paths.inverse), {count, width, width}),
                          to_numpy(std::move(paths.beta), {count, width}));
}

// The numbers that cross the binding, under Python's names for them. A test compares the two.
nb::dict codes() {
    const std::pair<const char*, Reason> reasons[] = {{"tol", Reason::kTol},
                                                      {"rtol", Reason::kRtol},
                                                      {"max_atoms", Reason::kMaxAtoms},
                                                      {"max_iter", Reason::kMaxIter},
                                                      {"full_rank", Reason::kFullRank},
                                                      {"dependent", Reason::kDependent},
                                                      {"callback", Reason::kCallback},
                                                      {"optimal", Reason::kOptimal},
                                                      {"criterion", Reason::kCriterion}};
    const std::pair<const char*, Route> routes[] = {{"exact", Route::kExact},
                                                    {"screened", Route::kScreened},
                                                    {"gram", Route::kGram},
                                                    {"guess", Route::kGuess}};
    nb::dict numbers;
    for (const auto& [name, reason] : reasons) numbers[name] = int(reason);
    for (const auto& [name, route] : routes) numbers[name] = int(route);
    return numbers;
}

}  // namespace
}  // namespace ompsr

NB_MODULE(OMPSR_MODULE, module) {
    using namespace ompsr;
    if (!tile_is_right(100)) throw nb::import_error("the int8 product is wrong on this CPU");
    // A daemon thread that is still solving at exit holds a CachedMatrix, which is no leak.
    nb::set_leak_warnings(false);
    module.attr("sources") = OMPSR_SOURCES;
    module.attr("codes") = codes();
    using namespace nb::literals;
    nb::class_<AnyCachedMatrix>(module, "CachedMatrix")
        .def(nb::init<const AnyArray&>())
        .def(nb::init<Index, const AnyArray&, const Array<int32_t, 1>&, const Array<int64_t, 1>&>(),
             "n_rows"_a, "values"_a, "rows"_a, "starts"_a);
    module.def("solve", &solve, "cached"_a, "signals"_a, "stops"_a, "normalize"_a,
               "least_independence"_a, "threads"_a, "route"_a.none(), "eager"_a,
               "variants"_a = nb::none(), "watcher"_a = nb::none(), "progress"_a = nb::none());
    module.def("solve_from_gram", &solve_from_gram, "gram"_a, "norms"_a, "products"_a, "tols"_a,
               "scales"_a, "y_norms"_a, "stops"_a, "most_growth"_a, "threads"_a);
}
