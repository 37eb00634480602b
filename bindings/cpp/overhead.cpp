// Times assignment-500, from arrays in to plan out, through conot.h and through conot.hpp.

#include <conot.hpp>

#include <algorithm>
#include <chrono>

namespace {

constexpr std::size_t side = 500, cells = side * side;
constexpr double eta = 1200, bound = 0.5;
constexpr std::size_t rounds = 500;

/// The numbers of `uniform` in tests/harness/natural.py: SplitMix64.
std::vector<double> uniform(std::uint64_t state) {
    std::vector<double> numbers(cells);
    for (double &number : numbers) {
        std::uint64_t z = state += 0x9E3779B97F4A7C15;
        z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9;
        z = (z ^ (z >> 27)) * 0x94D049BB133111EB;
        number = static_cast<double>((z ^ (z >> 31)) >> 11) * 0x1p-53;
    }
    return numbers;
}

const std::vector<double> mass(side, 1.0 / side), cost = uniform(3), first = uniform(4), second = uniform(5);

double through_c() {
    const std::unique_ptr<double[]> plan(new double[cells]);
    conot_solver *s = nullptr;
    conot_info info;
    if (conot_create(side, side, &s) || conot_set_threads(s, 1) || conot_set_eta(s, eta) ||
        conot_set_marginals(s, mass.data(), side, mass.data(), side) ||
        conot_set_cost(s, cost.data(), cells, CONOT_ROW_MAJOR) ||
        conot_add_constraint(s, first.data(), cells, CONOT_ROW_MAJOR, CONOT_AT_MOST, bound) ||
        conot_add_constraint(s, second.data(), cells, CONOT_ROW_MAJOR, CONOT_EQUAL, bound) || conot_solve(s) ||
        conot_get_info(s, &info, sizeof info) || conot_get_plan(s, plan.get(), cells, CONOT_ROW_MAJOR))
        throw std::runtime_error(conot_last_error());
    conot_destroy(s);
    return info.cost + plan[0];
}

double through_cpp() {
    conot::Options options;
    options.eta = eta;
    options.threads = 1;
    const conot::Result result = conot::solve(
        mass, mass, cost, {{first, conot::Sense::at_most, bound}, {second, conot::Sense::equal, bound}}, options);
    return result.cost() + result.plan()(0, 0);
}

double milliseconds(double (*job)()) {
    const auto start = std::chrono::steady_clock::now();
    job();
    return std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start).count();
}

double median(std::vector<double> values) {
    std::sort(values.begin(), values.end());
    return values[values.size() / 2];
}

} // namespace

int main() {
    if (through_c() != through_cpp()) throw std::runtime_error("the two answers differ");
    std::vector<double> c(rounds), cpp(rounds), ratios(rounds);
    for (std::size_t round = 0; round < rounds; ++round) {
        // Taking turns to go first cancels what one leaves in the caches for the other.
        if (round % 2) c[round] = milliseconds(through_c);
        cpp[round] = milliseconds(through_cpp);
        if (round % 2 == 0) c[round] = milliseconds(through_c);
        ratios[round] = cpp[round] / c[round];
    }
    std::printf("%s\nmedians of %zu pairs: C %.2f ms, C++ %.2f ms, overhead %+.1f%%\n", conot::build_info(), rounds,
                median(c), median(cpp), 100 * (median(ratios) - 1));
}
