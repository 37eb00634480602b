// Cell bounds, row constraints and partial transport.

#include "check.hpp"

using conot::Matrix;
using conot::Sense;

// The plan is {{1, 2 - t, t}, {0, 1 + t, 4 - t}} at the cost 6 + t, for t up to 2.
static const Numbers pushed{0, 0, 1.5, 0, 0, 0}, held{9, 0.5, 9, 9, 9, 9};
static bool moves(double t, const conot::Result &result) {
    return near(result.plan()(0, 2), t, 1e-6) && near(result.cost(), 6 + t, 1e-6);
}

TEST(a_cell_bound_is_a_number_an_array_or_a_matrix) {
    const auto bounded = [](const conot::CellBound &lower, const conot::CellBound &upper) {
        conot::Options options = exact();
        options.lower = lower;
        options.upper = upper;
        return conot::solve(source, target, cost, options);
    };
    CHECK(moves(1, bounded(0, 3)));
    CHECK(moves(1.5, bounded(pushed, {})));
    CHECK(moves(1.5, bounded({}, {{9, 0.5, 9}, {9, 9, 9}})));
    CHECK(moves(1.5, bounded({}, conot::MatrixRef(Numbers{9, 9, 0.5, 9, 9, 9}, conot::Layout::column_major))));
    CHECK(moves(1.5, bounded(Matrix::sparse(2, 3, {0}, {2}, {1.5}), INFINITY)));
}

TEST(the_arrays_of_families_are_copied_and_kept_for_results) {
    Numbers upper = held, weights = toll;
    conot::Solver solver(source, target, cost, exact());
    solver.set_cell_bounds({}, upper);
    CHECK(solver.add_row_constraints(weights, Sense::at_least, {1.75, 0}) == 0);
    upper = weights = Numbers(6, NAN);
    const conot::Result result = solver.solve();
    solver.clear_constraints();
    CHECK(moves(1.5, solver.solve()) && solver.result().duals().b.empty());
    solver.set_cell_bounds({}, {});
    CHECK(moves(0, solver.solve()) && moves(1.75, result));
}

TEST(row_duals_are_prices_and_a_warm_start) {
    conot::Options options = with_eta(200);
    const Numbers floors{1.5, -1};
    options.row_constraints = {{cost, Sense::at_most, 100}, {toll, Sense::at_least, floors}};
    const conot::Result cold = conot::solve(source, target, cost, options);
    // The cost's slope, and the entropy's.
    CHECK(moves(1.5, cold) && near(cold.duals().b[1][0], 1 + std::log(1.5 / 0.5) / 200, 1e-6));
    conot::Solver solver(source, target, cost, options);
    solver.set_duals(cold.duals());
    CHECK(solver.solve().info().iterations <= 1);

    conot::Variables bad = cold.duals();
    bad.b[1][1] = NAN;
    CHECK_REFUSED("b[1][1] is not finite", solver.set_duals(bad));
    bad.b[1].pop_back();
    CHECK_REFUSED("b[1] has 1 numbers, but the problem has 2 rows", solver.set_duals(bad));
    bad.b.pop_back();
    CHECK_REFUSED("b has 1 families, but the problem has 2", solver.set_duals(bad));
    CHECK(solver.info().status == conot::Status::converged);
}

TEST(partial_transport_takes_unequal_totals_in_a_front) {
    conot::Options options = exact();
    options.mass = 5;
    // 4 moves for nothing, and the rest costs 1, or 3 through the toll.
    const auto front = conot::pareto_front({3, 6}, target, cost, {toll, Sense::at_least, {0.25, 0.5}}, options);
    CHECK(near(front[0].cost(), 1.5, 1e-6) && near(front[1].cost(), 2, 1e-6));

    conot::Solver solver(source, target, cost, options);
    solver.set_mass(std::nullopt);
    CHECK(moves(0, solver.solve()));
}

TEST(the_certificate_covers_the_rows_and_the_mass) {
    conot::Solver solver(source, target, cost, with_eta());
    solver.set_mass(9);
    CHECK(solver.try_solve().certificate().value().mass > 0);
    solver.set_mass(std::nullopt);
    solver.add_row_constraints({{1, 0, 0}, {1, 0, 0}}, Sense::at_least, 0.75);
    const conot::Certificate proof = solver.try_solve().certificate().value();
    double value = 0.75 * (proof.b[0][0] + proof.b[0][1]);
    for (std::size_t i = 0; i < 2; ++i) value += source[i] * proof.x[i];
    for (std::size_t j = 0; j < 3; ++j) {
        value += target[j] * proof.y[j];
        for (std::size_t i = 0; i < 2; ++i) CHECK(proof.x[i] + proof.y[j] + proof.b[0][i] * (j == 0) <= 1e-12);
    }
    CHECK(value > 0 && proof.mass == 0);
}

TEST(a_bad_family_names_its_cause_and_changes_nothing) {
    conot::Solver solver = tolled();
    CHECK_REFUSED("upper has 2 numbers, but the problem is 2 x 3", solver.set_cell_bounds(0, source));
    CHECK_REFUSED("lower is NaN", solver.set_cell_bounds(NAN, {}));
    CHECK_REFUSED("lower[0, 1] is 1.0, but must be at most", solver.set_cell_bounds(1, held));
    CHECK_REFUSED("row_constraints[0] is 3 x 2", solver.add_row_constraints(Matrix::view(toll, 3, 2), Sense::equal, 0));
    CHECK_REFUSED("bounds", solver.add_row_constraints(toll, Sense::equal, target));
    CHECK_REFUSED("mass is negative", solver.set_mass(-1));
    CHECK(is_optimal(solver.solve()) && solver.result().duals().b.empty());
}
