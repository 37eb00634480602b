// Results that are computed late and never change, alone and along a Pareto front.

#include "check.hpp"

#include <thread>

using conot::Status;

TEST(a_result_outlasts_changes_to_its_solver) {
    const conot::Result untouched = tolled().solve();
    conot::Solver solver = tolled();
    const conot::Result result = solver.solve();
    solver.clear_constraints();
    solver.set_cost(toll);
    solver.solve();
    solver = two_sites(0.1, with_eta());
    CHECK(is_optimal(result) && near(result.constraint_values().at(0), toll_bound));
    CHECK(result.bounds().lower == untouched.bounds().lower && result.cost() == untouched.cost());
}

TEST(no_plan_is_formed_unless_it_is_asked_for) {
    const int before = plans_formed();
    conot::Solver solver = tolled();
    for (const double bound : {1.0, 1.25, 1.5}) {
        solver.set_constraint_bound(0, bound);
        const conot::Result result = solver.solve();
        CHECK(near(result.constraint_values()[0], bound) && result.sparse_plan(0).size() == 6);
    }
    conot::pareto_front(solver, 0, {1, toll_bound}, [](double, const conot::Result &result) { result.bounds(); });
    const auto front = conot::pareto_front(solver, 0, {1, toll_bound});
    const conot::Result last = solver.solve();
    CHECK(near(front[0].constraint_values()[0], 1) && near(front[0].apply({1, 1, 1})[1], source[1]));
    CHECK(plans_formed() == before);
    CHECK(is_optimal(last) && is_optimal(last) && plans_formed() == before + 1);
}

TEST(a_copy_of_a_solver_goes_its_own_way) {
    int calls = 0;
    conot::Solver solver = tolled();
    solver.set_callback([&](const conot::Info &) { ++calls; });
    solver.solve();
    conot::Solver twin = solver.copy();
    CHECK(is_optimal(twin.result()) && twin.constraint_count() == 1);
    calls = 0;
    twin.set_constraint_bound(0, 1);
    CHECK(near(twin.solve().plan()(0, 2), 1) && calls > 0);
    CHECK(is_optimal(solver.result()));
}

TEST(the_sparse_plan_is_the_same_after_the_solver_moves_on) {
    conot::Solver solver = two_sites(0.1, with_eta(1000));
    const conot::Result result = solver.solve();
    for (int round = 0; round < 2; ++round, solver.reset()) {
        const auto cells = result.sparse_plan(0.2);
        CHECK(cells.size() == 2 && cells[1].row == 1 && cells[1].col == 1 && near(cells[1].mass, 0.4));
        CHECK(result.sparse_plan(0)[1].col == 1 && result.sparse_plan(0)[1].row == 0 && result.sparse_plan(1).empty());
        CHECK_REFUSED("threshold", result.sparse_plan(NAN));
    }
}

TEST(a_result_is_read_in_one_thread_while_its_solver_works_in_another) {
    conot::Solver solver = tolled();
    for (int round = 0; round < 50; ++round) {
        solver.set_constraint_bound(0, toll_bound);
        bool right = false;
        std::thread reader([&right, result = solver.solve()] { right = is_optimal(result); });
        solver.gradient();
        solver.set_constraint_bound(0, 1);
        solver.solve();
        reader.join();
        CHECK(right);
    }
}

TEST(a_front_warns_of_an_infeasible_bound_and_goes_on) {
    const Numbers bounds{0.1, 0.2, 0.6, 0.3}, half{0.5, 0.5};
    std::vector<conot::Result> front;
    const std::string warnings = stderr_of([&] {
        const conot::Sweep sweep{{{0, 1}, {0, 0}}, conot::Sense::at_least, bounds};
        front = conot::pareto_front(half, half, {{0, 1}, {1, 0}}, sweep, with_eta(1000));
    });
    CHECK(front.size() == 4 && front[2].status() == Status::infeasible && contains(warnings, "at the bound 0.6"));
    for (const int at : {0, 1, 3})
        CHECK(near(front[at].cost(), 2 * bounds[at]) && near(front[at].plan()(0, 1), bounds[at]));
}

TEST(a_front_starts_warm_and_sweeps_the_last_constraint) {
    const conot::Sweep sweep{cost, conot::Sense::at_most, {100, 100.001}};
    const auto front = conot::pareto_front(source, target, cost, sweep, {{toll, conot::Sense::equal, 1}}, with_eta(50));
    CHECK(near(front[1].constraint_values()[0], 1) && near(front[1].constraint_values()[1], front[1].cost()));
    CHECK(front[1].info().iterations < front[0].info().iterations);
}

TEST(a_front_checks_its_bounds_first_and_ends_when_interrupted) {
    conot::Solver solver = tolled();
    CHECK_REFUSED("bounds[1] is not finite", conot::pareto_front(solver, 0, {1, NAN}));
    CHECK(is_optimal(solver.solve()));
    solver.set_callback([](const conot::Info &) { return true; });
    stderr_of([&] { CHECK(conot::pareto_front(solver, 0, {1, 2}).size() == 1); });
}
