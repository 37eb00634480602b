// Derivatives, against central differences and closed forms.

#include "check.hpp"

#include <numeric>

namespace derivatives {

using conot::Matrix;

/// The data that a number is differentiated in. Without points, the cost is the cells.
struct Data {
    Numbers cells = cost, supply = source, demand = target, bounds{toll_bound}, from{}, to{};

    conot::Result solved() const {
        conot::Options options = with_eta();
        options.tolerance = 1e-13;
        const conot::MatrixRef given =
            from.empty() ? conot::MatrixRef(cells)
                         : conot::MatrixRef(Matrix::points(conot::flat_points(from, 2), conot::flat_points(to, 2)));
        return conot::solve(supply, demand, given, {{toll, conot::Sense::equal, bounds[0]}}, options);
    }
};

Data clouds() { return {{}, source, target, {toll_bound}, {0, 0.1, 0.7, 0.4}, {0.2, 0.9, 0.5, 0.3, 1, 0.6}}; }

using Loss = std::function<double(const conot::Result &)>;
const Numbers seed{1, -2, 0.5, 3, 0.25, -1};

double seeded(const conot::Result &result) {
    return std::inner_product(seed.begin(), seed.end(), result.plan().begin(), 0.0);
}

bool are_slopes_of(const Loss &loss, const Data &data, const conot::Derivatives &found) {
    const double step = 1e-6;
    bool holds = true;
    for (const auto &[field, gradient] :
         {std::pair(&Data::cells, found.cost), std::pair(&Data::supply, found.source),
          std::pair(&Data::demand, found.target), std::pair(&Data::bounds, found.bounds),
          std::pair(&Data::from, found.source_points), std::pair(&Data::to, found.target_points)}) {
        CHECK(gradient.size() == (data.*field).size());
        for (std::size_t at = 0; at < gradient.size(); ++at) {
            Data up = data, down = data;
            (up.*field)[at] += step, (down.*field)[at] -= step;
            holds = holds && near(gradient[at], (loss(up.solved()) - loss(down.solved())) / (2 * step), 1e-5);
        }
    }
    return holds;
}

TEST(a_seed_is_pulled_back_to_cells_or_to_points) {
    for (const Data &data : {Data(), clouds()}) CHECK(are_slopes_of(seeded, data, data.solved().pull_back(seed)));
}

TEST(the_objective_has_a_gradient) {
    const Loss objective = [](const conot::Result &result) { return result.info().objective; };
    for (const Data &data : {Data(), clouds()})
        CHECK(are_slopes_of(objective, data, data.solved().objective_gradient()));
}

TEST(the_divergence_has_a_gradient) {
    const Loss value = [](const conot::Result &result) { return result.divergence({false, false}).value; };
    CHECK(are_slopes_of(value, clouds(), clouds().solved().divergence().gradient));
}

TEST(the_divergence_of_a_shifted_cloud_is_the_squared_shift) {
    const conot::MatrixRef here{{0, 0}, {1, 0}, {0, 0.5}}, there{{3, 4}, {4, 4}, {3, 4.5}};
    const auto [value, gradient] = conot::divergence(here, there, with_eta());
    CHECK(near(value, 25, 1e-6) && near(gradient.target_points.at(5), 2 * 4.0 / 3, 1e-6));
    CHECK(near(conot::divergence(here, there, {1, 2, 3}, {1, 2, 3}, with_eta()).value, 6 * 25, 1e-5));
    const Numbers origin{0, 0}, corner{3, 4};
    const auto one = conot::flat_points(origin, 2), other = conot::flat_points(corner, 2);
    CHECK(near(conot::divergence(one, other, with_eta(), conot::Metric::manhattan).value, 7));
}

TEST(a_seed_may_be_any_matrix_and_the_solver_may_have_moved_on) {
    conot::Solver solver = tolled();
    const conot::Result result = solver.solve();
    const Numbers expected = result.pull_back(seed).cost, by_columns{1, 3, -2, 0.25, 0.5, -1};
    solver.set_cost(Matrix::points(source, target));
    const conot::MatrixRef turned(by_columns, conot::Layout::column_major);
    for (const auto &given : {turned, conot::MatrixRef(Matrix::view(seed, 2, 3))})
        for (std::size_t at = 0; at < 6; ++at) CHECK(near(result.pull_back(given).cost.at(at), expected.at(at)));
}

TEST(cells_and_points_come_as_wanted) {
    using Sizes = std::pair<std::size_t, std::size_t>;
    const auto sizes = [](const conot::Derivatives &found) {
        return Sizes(found.cost.size(), found.target_points.size());
    };
    const conot::Result between_points = clouds().solved();
    const conot::Derivatives both = between_points.pull_back(seed, {true, true});
    CHECK(sizes(both) == Sizes(6, 6) && both.cost == between_points.pull_back(seed, {true, false}).cost);
    CHECK(both.source_points == between_points.pull_back(seed).source_points);
    CHECK(sizes(between_points.pull_back(seed, {false, false})) == Sizes(0, 0));

    const Numbers level{0};
    conot::Solver solver(source, target, Matrix::grid({source, level}, {target, level}), with_eta());
    CHECK(sizes(solver.solve().objective_gradient()) == Sizes(0, 0));
    CHECK(sizes(solver.copy().solve().objective_gradient({{}, true})) == Sizes(0, 6));
    solver.set_cost(cost);
    CHECK(sizes(solver.solve().objective_gradient()) == Sizes(6, 0));
}

TEST(a_derivative_that_cannot_be_had_says_why) {
    conot::Solver solver = tolled();
    CHECK_THROWS(std::logic_error, "converge", solver.result().pull_back(seed));
    const conot::Result result = solver.solve();
    CHECK_REFUSED("seed is 3 x 2, but the problem is 2 x 3", result.pull_back({seed.data(), 3, 2}));
    CHECK_REFUSED("seed is null", result.pull_back({nullptr, 2, 3}));
    CHECK_REFUSED("seed[1, 0] is NaN", result.pull_back({{0, 0, 0}, {NAN, 0, 0}}));
    CHECK_REFUSED("the cost has no points", result.pull_back(seed, {{}, true}));
    CHECK_REFUSED("the cost has no points", result.divergence());
    CHECK_REFUSED("no gradient in the cells", clouds().solved().divergence({true, {}}));
    const auto broken = Matrix::function(2, 3, [](auto, auto) -> double { throw std::range_error("no seed"); });
    CHECK_THROWS(std::range_error, "no seed", result.pull_back(broken));
    solver.set_method(conot::Method::exact);
    CHECK_THROWS(std::logic_error, "exact", solver.solve().objective_gradient());
}

} // namespace derivatives
