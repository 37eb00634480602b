/* With all masses 1/2 and the cost [0 1; 1 0], the plan is [p, 1/2 - p; 1/2 - p, p] for a p that is known. */
#include "support/problem.h"

static const double ETA = 3, HALVES[] = {0.5, 0.5}, COST[] = {0, 1, 1, 0}, FIRST_CELL[] = {1, 0, 0, 0};

static void check_solves_to(conot_solver *solver, double p) {
    double plan[4], q = 0.5 - p;
    OK(conot_solve(solver));
    OK(conot_get_plan(solver, plan, 4, CONOT_ROW_MAJOR));
    for (int cell = 0; cell < 4; cell++) CHECK_NEAR(plan[cell], COST[cell] == 0 ? p : q, 1e-8);
    conot_info info = info_of(solver);
    double objective = 2 * q + 2 * (p * log(p) + q * log(q)) / ETA;
    CHECK(info.status == CONOT_OK && info.eta == ETA && info.residual <= 1e-9);
    CHECK_NEAR(info.cost, 2 * q, 1e-8);
    CHECK_NEAR(info.objective, objective, 1e-8);
    CHECK_NEAR(info.dual_objective, objective, 1e-8);
}

int main(void) {
    const double unconstrained = 0.5 / (1 + exp(-ETA));
    for (int32_t method = CONOT_METHOD_AUTO; method <= CONOT_METHOD_SNS; method++) {
        conot_solver *solver = NULL;
        double value, x[2], y[2], a;
        in_case("method %d", method);
        OK(conot_create(2, 2, &solver));
        OK(conot_set_marginals(solver, HALVES, 2, HALVES, 2));
        OK(conot_set_cost(solver, COST, 4, CONOT_ROW_MAJOR));
        OK(conot_set_eta(solver, ETA));
        OK(conot_set_method(solver, method));
        check_solves_to(solver, unconstrained);
        CHECK(info_of(solver).method == method);

        OK(conot_add_constraint(solver, FIRST_CELL, 4, CONOT_ROW_MAJOR, CONOT_EQUAL, 0.1));
        check_solves_to(solver, 0.1);
        OK(conot_get_constraint_values(solver, &value, 1));
        CHECK_NEAR(value, 0.1, 1e-8);

        OK(conot_clear_constraints(solver));
        check_solves_to(solver, unconstrained);

        OK(conot_set_slack(solver, CONOT_SLACK_EXACT));
        OK(conot_add_constraint(solver, FIRST_CELL, 4, CONOT_ROW_MAJOR, CONOT_AT_MOST, 0.3));
        check_solves_to(solver, 0.3);
        OK(conot_get_duals(solver, x, 2, y, 2, &a, 1));
        CHECK_NEAR(a, 2 - 2 * log(0.3 / 0.2) / ETA, 1e-7);

        OK(conot_set_constraint_bound(solver, 0, 0.49));
        check_solves_to(solver, unconstrained);
        OK(conot_get_duals(solver, x, 2, y, 2, &a, 1));
        CHECK(a == 0);
        conot_destroy(solver);
    }
    return exit_status();
}
