// Matrices that are never stored whole, and products with the plan.

#include "check.hpp"

using conot::Matrix;
using conot::Metric;
using conot::Sense;

static conot::Result solved(const Matrix &c, const Matrix &d = Matrix::sparse(2, 3, {0}, {2}, {1.0})) {
    return conot::solve(source, target, c, {{d, Sense::equal, toll_bound}}, with_eta());
}

TEST(every_kind_of_matrix_is_the_same_problem) {
    const std::vector<int> i{1, 0, 0, 1, 0}, j{0, 0, 2, 1, 2};
    const Numbers backwards(cost.rbegin(), cost.rend());
    CHECK(is_optimal(solved(Matrix::view(cost, 2, 3), Matrix::view(toll, 2, 3))));
    CHECK(is_optimal(solved(Matrix::view(std::vector<float>{0, 2, 1, 0, 3, 1}, 2, 3, conot::Layout::column_major))));
    CHECK(is_optimal(solved(Matrix::view(&backwards.back(), 2, 3, -3, -1))));
    CHECK(is_optimal(solved(Matrix::sparse(2, 3, i, j, {2, 0, 1, 0, 2}, 1))));
    CHECK(is_optimal(
        solved(Matrix::low_rank({{1, 0}, {0, 1}}, {{0, 2}, {1, 0}, {3, 1}}), Matrix::low_rank({1, 0}, {0, 0, 1}))));
}

TEST(points_have_their_metric) {
    for (const auto &[metric, distance] : {std::pair(Metric::squared_euclidean, 25),
                                           {Metric::euclidean, 5},
                                           {Metric::manhattan, 7},
                                           {Metric::sqeuclidean, 25},
                                           {Metric::cityblock, 7}})
        CHECK(
            near(conot::solve({1.0}, {0.5, 0.5}, Matrix::points({{1, 1}}, {{4, 5}, {1, 1}}, metric), with_eta()).cost(),
                 distance / 2.0));
}

TEST(a_view_keeps_its_array_for_as_long_as_it_is_needed) {
    auto c = std::make_shared<Numbers>(cost), d = std::make_shared<Numbers>(toll);
    const std::weak_ptr<Numbers> weak_c = c, weak_d = d;
    conot::Solver solver(source, target, Matrix::view(std::move(c), 2, 3), with_eta());
    {
        const conot::Sweep sweep{Matrix::view(std::move(d), 2, 3), Sense::equal, {toll_bound, 1}};
        c = d = nullptr;
        CHECK_REFUSED("NaN", solver.set_cost(Matrix::view(Numbers(6, NAN), 2, 3)));
        const auto front =
            conot::pareto_front(solver, solver.add_constraint(sweep.matrix, sweep.sense, 0), sweep.bounds);
        solver.set_cost(toll);
        solver.clear_constraints();
        CHECK(!weak_c.expired() && is_optimal(front[0]));
    }
    CHECK(weak_c.expired() && weak_d.expired());
}

TEST(the_next_solve_follows_an_overwritten_view_and_earlier_results_refuse_to) {
    Numbers viewed(6, 1.0), copied = toll;
    conot::Solver solver(source, target, Matrix::view(viewed, 2, 3), {{copied, Sense::equal, toll_bound}}, with_eta());
    const conot::Result unread = solver.solve();
    std::copy(cost.begin(), cost.end(), viewed.begin());
    std::fill(copied.begin(), copied.end(), NAN);
    for (int round = 0; round < 2; ++round) {
        CHECK_THROWS(std::logic_error, "cost has been overwritten", unread.plan());
        CHECK_THROWS(std::logic_error, "cost has been overwritten", unread.apply(target));
        CHECK(is_optimal(solver.solve()));
    }
}

TEST(a_constraint_keeps_its_dual_when_its_matrix_is_replaced) {
    auto first = std::make_shared<Numbers>(Numbers{0, 0, 2, 0, 0, 0});
    const std::weak_ptr<Numbers> watched = first;
    conot::Solver solver(source, target, cost, with_eta());
    solver.add_constraint(Matrix::view(first, 2, 3), Sense::equal, toll_bound);
    first = nullptr;
    const double dual = solver.solve().duals().a[0];
    CHECK_REFUSED("there is no constraint[1]", solver.set_constraint_matrix(1, toll));
    CHECK_REFUSED("constraint[0][0, 0] is NaN", solver.set_constraint_matrix(0, Numbers(6, NAN)));
    CHECK(!watched.expired());
    solver.set_constraint_matrix(0, Numbers(toll));
    CHECK(watched.expired() && dual != 0 && near(solver.result().duals().a[0], dual));
    CHECK(is_optimal(solver.solve()));
    solver.set_constraint_matrix(0, Matrix::sparse(2, 3, {0}, {2}, {1.0}));
    CHECK(is_optimal(solver.solve()));
}

TEST(the_plan_is_applied_from_either_side) {
    conot::Solver solver = tolled();
    const conot::Result result = solver.solve();
    const Numbers by_solver = solver.apply({1, 1}, conot::Transpose::yes);
    solver.reset();
    const Numbers product = result.apply({{1, 0}, {1, 0}, {1, 1}});
    CHECK(by_solver.size() == 3 && near(by_solver[1], target[1]) && near(by_solver[2], target[2]));
    CHECK(product.size() == 4 && near(product[0], source[0]) && near(product[1], toll_bound) &&
          near(product[2], source[1]));
    CHECK_REFUSED("v is 2 x 1, but must be 3 x 1", result.apply(source));
    CHECK_REFUSED("v must be a dense array", result.apply(Matrix::view(cost, 3, 2)));
    CHECK_REFUSED("NaN", result.apply(Numbers(3, NAN)));
}

TEST(a_bad_matrix_names_its_cause) {
    CHECK_REFUSED("the array has 6 numbers, but the view is 2 x 2", Matrix::view(cost, 2, 2));
    CHECK_REFUSED("null", Matrix::view(std::shared_ptr<Numbers>(), 2, 2));
    CHECK_REFUSED("j[1] is 3", Matrix::sparse(2, 3, {0, 0}, {0, 3}, {1, 1}));
    CHECK_REFUSED("the lengths 2, 1 and 2", Matrix::sparse(2, 3, {0, 0}, {0}, {1, 1}));
    CHECK_REFUSED("left is 2 x 1 and right is 2 x 2", Matrix::low_rank(source, {{1, 2}, {3, 4}}));
    CHECK_REFUSED("target[1, 0] is NaN", Matrix::points(source, Numbers{0, NAN}));
    CHECK_REFUSED("cost is 3 x 2, but the problem is 2 x 3", solved(Matrix::points(target, source)));
}
