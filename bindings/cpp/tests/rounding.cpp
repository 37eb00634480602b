// Stopping a long rounding.

#include "check.hpp"

#include <thread>

namespace {

constexpr std::size_t side = 300;

/// Each row may use its neighbours' columns, and nearly all of its mass has to go to the right. While `is_slow`, the
/// all-reduce of its one rank pauses, so that the rounding outlasts its silence.
conot::Solver chain(const bool &is_slow, conot::Options options) {
    std::vector<std::size_t> i, j;
    Numbers costs, sources(side), targets(side);
    for (std::size_t row = 0; row < side; ++row)
        for (std::size_t col = row ? row - 1 : 0; col <= row + 1 && col < side; ++col) {
            const double mass = col > row ? 1 : 1e-3;
            sources[row] += mass, targets[col] += mass;
            i.push_back(row), j.push_back(col), costs.push_back(std::abs(std::sin(static_cast<double>(row * col))));
        }
    options.method = conot::Method::sinkhorn;
    options.max_iterations = 2;
    const auto pause = [&is_slow](auto...) { std::this_thread::sleep_for(std::chrono::milliseconds(is_slow * 15)); };
    options.communicator = {0, 1, pause};
    return {sources, targets, conot::Matrix::sparse(side, side, i, j, costs, INFINITY), {}, options};
}

} // namespace

TEST(a_rounding_stops_when_asked_and_can_be_had_again) {
    bool is_slow = false;
    conot::Solver solver = chain(is_slow, with_eta(10));
    const conot::Result result = solver.try_solve();
    const auto stop = [](const conot::Info &) { return true; };
    const auto fail = [](const conot::Info &) -> bool { throw std::range_error("enough"); };
    is_slow = true;
    CHECK_THROWS(conot::Interrupted, "rounding", result.bounds(stop));
    CHECK_THROWS(conot::Interrupted, "rounding", solver.rounded_plan(stop));
    CHECK_THROWS(conot::Interrupted, "rounding", result.rounded_plan(stop));
    CHECK_THROWS(std::range_error, "enough", result.bounds(fail));
    is_slow = false;
    CHECK(result.bounds().lower <= result.bounds().upper);
    CHECK(solver.rounded_plan());
}

TEST(a_derivative_stops_when_asked) {
    const auto slow = conot::Matrix::function(2, 3, [](std::size_t i, std::size_t j) {
        std::this_thread::sleep_for(std::chrono::milliseconds(50));
        return static_cast<double>(i * j);
    });
    const conot::Result result = tolled().solve();
    CHECK_THROWS(conot::Interrupted, "stop", result.pull_back(slow, {}, [](const conot::Info &) { return true; }));
}

TEST(a_rounding_does_not_call_the_callback_of_the_solve) {
    bool is_slow = false;
    int calls = 0;
    conot::Options options = with_eta(10);
    options.callback = [&](const conot::Info &) { ++calls; };
    conot::Solver solver = chain(is_slow, options);
    CHECK(solver.try_solve().info().iterations > 0 && calls > 0);
    calls = 0, is_slow = true;
    CHECK(solver.rounded_plan() && calls == 0);
}

TEST(a_result_keeps_its_rounded_plan_when_the_solver_moves_on) {
    conot::Options options = with_eta();
    options.method = conot::Method::sinkhorn;
    options.max_iterations = 1;
    conot::Solver solver(source, target, cost, options);
    const conot::Result early = solver.try_solve();
    solver.set_marginals({4, 4}, {2, 2, 4});
    const conot::Marginals before = early.marginals();
    CHECK(!near(before.source[0], source[0]) || !near(before.target[0], target[0]));
    const conot::Plan plan = early.rounded_plan().value();
    for (std::size_t i = 0; i < 2; ++i) CHECK(near(plan(i, 0) + plan(i, 1) + plan(i, 2), source[i], 1e-12));
    for (std::size_t j = 0; j < 3; ++j) CHECK(near(plan(0, j) + plan(1, j), target[j], 1e-12));

    solver.set_cost({{0, INFINITY, INFINITY}, {0, 0, 0}});
    CHECK(!solver.try_solve().rounded_plan());
}
