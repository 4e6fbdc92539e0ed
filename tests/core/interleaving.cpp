// Another thread may publish Φ's norms just after a call has found that there are none.
#include <cstdio>

#include "call.hpp"

using namespace ompsr;

void* ompsr::allocate(size_t bytes) { return std::malloc(bytes); }
void ompsr::deallocate(void* memory) { std::free(memory); }

namespace {

struct OneThread : Host {
    int allowed_threads() override { return 1; }
    void check_in(Index) override {}
};

// A call fetches its signal between those two moments, so this one acts as the other thread.
struct MeddlingSignal : Dictionary<double> {
    explicit MeddlingSignal(std::function<void()> meddle)
        : Dictionary(3, 1, 3, sizeof(double), Layout::kByColumns), meddle(std::move(meddle)) {}

    void fetch(const Index*, Rows<double> out) const override {
        meddle();
        std::copy_n(values, 3, out[0]);
    }
    bool is_zero(Index) const override { return false; }
    double dot(Index, const double*) const override { return 0; }
    void subtract(const double*, const Index*, Index, double*) const override {}
    void correlate(Rows<const double>, Rows<double>, double*, Team&) const override {}

    std::function<void()> meddle;
    double values[3] = {1, 2, 5};
};

}  // namespace

int main() {
    OneThread host;
    Crew crew(host, false);
    Team team(crew);
    const double identity[] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    const CachedMatrix<double> cached(
        std::make_unique<Dense<double, double>>(View<double>{identity, 3, 3, 1, 3}));
    const MeddlingSignal signal([&] { cached.norms(team); });
    const Task<double> task{3, 3, {1, 1, 0, 0, Reason::kMaxAtoms, -1, 0}};
    Request<double> request{cached, signal, task, true};
    request.route = Route::kExact;
    std::printf("atom %td", Call<double>(request, team).solve().support[0]);
}
