// Grids, the angular metrics, and matrices that come from a function.

#include "check.hpp"

#include <atomic>
#include <thread>

using conot::Matrix;
using conot::Metric;
using conot::Sense;

namespace {

const double pi = std::acos(-1.0);

/// The cost of moving everything from one row to one column.
double cell(const Matrix &matrix, std::size_t row, std::size_t col) {
    Numbers from(matrix.rows()), to(matrix.cols());
    from[row] = to[col] = 1;
    return conot::solve(from, to, matrix, with_eta()).cost();
}

double cost_cell(std::size_t row, std::size_t col) { return cost[3 * row + col]; }

struct Mine : std::invalid_argument {
    using std::invalid_argument::invalid_argument;
};

} // namespace

TEST(the_angular_metrics_have_their_closed_forms) {
    CHECK(near(cell(Matrix::points({{2, 0}}, {{3, 3}}, Metric::cosine), 0, 0), 1 - std::sqrt(0.5)));
    CHECK(near(cell(Matrix::points({{60, 0}}, {{60, 180}}, Metric::great_circle), 0, 0), pi / 3));
    CHECK_REFUSED("source[0] is a vector of zeros", Matrix::points({{0, 0}}, {{1, 1}}, Metric::cosine));
    CHECK_REFUSED("target[0, 0] is 100", Matrix::points({{0, 0}}, {{100, 0}}, Metric::great_circle));
}

TEST(a_grid_is_numbered_with_its_last_axis_fastest) {
    const std::vector<Numbers> from{{0, 1}, {0, 10, 30}};
    const std::vector<float> x{2, 5, 9};
    const Numbers y{1, 4};
    const Matrix squared = Matrix::grid(from, {x, y}), blocks = Matrix::grid(from, {x, y}, Metric::manhattan);
    CHECK(squared.rows() == 6 && squared.cols() == 6);
    for (std::size_t i = 0; i < 6; ++i)
        for (std::size_t j = 0; j < 6; ++j) {
            const double dx = from[0][i / 3] - x[j / 2], dy = from[1][i % 3] - y[j % 2];
            CHECK(near(cell(squared, i, j), dx * dx + dy * dy));
            CHECK(near(cell(blocks, i, j), std::abs(dx) + std::abs(dy)));
        }
    CHECK(near(cell(Matrix::grid({{0, 60}, {0, 90, 180}}, {{60}, {0.0}}, Metric::great_circle), 5, 0), pi / 3));
}

TEST(a_bad_grid_names_its_cause) {
    const std::vector<Numbers> none;
    CHECK_REFUSED("source_axes has 2 axes and target_axes 1", Matrix::grid({source, target}, {source}));
    CHECK_REFUSED("1 or more", Matrix::grid(none, none));
    CHECK_REFUSED("target_axes[1][2] is NaN", Matrix::grid({source, target}, {source, {0, 1, NAN}}));
    CHECK_REFUSED("source_axes[0][1] is 91", Matrix::grid({{0, 91}, target}, {source, target}, Metric::great_circle));
    CHECK_REFUSED("source_axes[0] is null", Matrix::grid({conot::VectorRef(nullptr, 2)}, {source}));
    CHECK_REFUSED("column", Matrix::grid({source}, {Numbers()}));
}

TEST(a_function_gives_cells_or_parts_of_rows) {
    const Matrix by_rows =
        Matrix::function(2, 3, [](std::size_t row, std::size_t first, std::size_t count, double *out) {
            std::copy_n(&toll[3 * row + first], count, out);
        });
    const Matrix by_cells = Matrix::function(2, 3, cost_cell);
    CHECK(is_optimal(conot::solve(source, target, by_cells, {{by_rows, Sense::equal, toll_bound}}, with_eta())));
    CHECK_REFUSED("fill is empty", Matrix::function(2, 3, std::function<double(std::size_t, std::size_t)>()));
    CHECK_REFUSED("column", Matrix::function(2, 0, cost_cell));
    CHECK_REFUSED("cost[0, 0] is -inf",
                  tolled().set_cost(Matrix::function(2, 3, [](auto, auto) { return -HUGE_VAL; })));
}

TEST(a_function_is_kept_for_as_long_as_it_is_needed) {
    auto numbers = std::make_shared<Numbers>(cost);
    const std::weak_ptr<Numbers> watched = numbers;
    std::optional<conot::Result> result;
    {
        conot::Solver solver = tolled();
        solver.set_cost(
            Matrix::function(2, 3, [held = std::move(numbers)](auto i, auto j) { return (*held)[3 * i + j]; }));
        conot::Solver copy = solver.copy();
        solver.set_cost(toll);
        result = copy.solve();
    }
    CHECK(!watched.expired() && is_optimal(*result));
    result.reset();
    CHECK(watched.expired());
}

TEST(what_a_function_throws_comes_from_the_call_that_needed_it) {
    std::atomic<bool> fails = true;
    const Matrix matrix = Matrix::function(2, 3, [&](std::size_t row, std::size_t col) {
        return fails ? throw Mine("no cells today") : cost_cell(row, col);
    });
    conot::Solver solver = tolled();
    CHECK_THROWS(Mine, "no cells today", solver.set_cost(matrix));
    CHECK_THROWS(Mine, "no cells today", conot::solve_batch(source, target, std::vector{matrix}, with_eta()));
    fails = false;
    solver.set_cost(matrix);
    fails = true;
    CHECK_THROWS(Mine, "no cells today", solver.solve());
    CHECK_THROWS(Mine, "no cells today", conot::solve_batch({&solver}));
    CHECK_REFUSED("eta", solver.set_eta(-1));
    fails = false;
    const conot::Result result = solver.solve();
    fails = true;
    CHECK_THROWS(Mine, "no cells today", result.plan());
    fails = false;
    CHECK(is_optimal(result));
}

TEST(an_exception_leaves_the_threads_of_the_library) {
    const auto caller = std::this_thread::get_id();
    std::atomic<bool> has_thrown = false;
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(10);
    const Matrix matrix = Matrix::function(2000, 2000, [&](std::size_t, std::size_t) {
        if (std::this_thread::get_id() != caller) {
            has_thrown = true;
            throw Mine("from a worker");
        }
        while (!has_thrown && std::chrono::steady_clock::now() < deadline) std::this_thread::yield();
        return 0;
    });
    conot::Solver solver(2000, 2000);
    solver.set_threads(2);
    CHECK_THROWS(Mine, "from a worker", solver.set_cost(matrix));
}

TEST(threads_that_share_a_function_each_get_their_own_exception) {
    static thread_local int own = 0;
    const Matrix matrix = Matrix::function(1, 1, [](std::size_t, std::size_t) -> double { throw own; });
    std::atomic<int> mixed_up = 0;
    const auto fail_often = [&](int number) {
        own = number;
        conot::Solver solver(1, 1);
        for (int round = 0; round < 200; ++round) mixed_up += thrown<int>([&] { solver.set_cost(matrix); }) != number;
    };
    std::thread other(fail_often, 1);
    fail_often(2);
    other.join();
    CHECK(mixed_up == 0);
}
