/* Bounds and the gap target against an assignment solved by enumeration, and certificates checked cell by cell. */
#include "support/problem.h"

enum { SIDE = 6, CELLS = SIDE * SIDE };
static const double ONES[SIDE] = {1, 1, 1, 1, 1, 1};

static double cheapest_assignment(const double *cost, int row, unsigned taken) {
    double best = row == SIDE ? 0 : INFINITY;
    for (int col = 0; col < SIDE; col++)
        if (!(taken >> col & 1))
            best = fmin(best, cost[row * SIDE + col] + cheapest_assignment(cost, row + 1, taken | 1u << col));
    return best;
}

static void bounds_enclose_the_optimum(conot_solver *s, double optimum) {
    double lower, upper, violation;
    int32_t status = CONOT_RUNNING;
    OK(conot_set_gap_target(s, 1e-6));
    for (int step = 0; step < 1000 && status == CONOT_RUNNING; step++) {
        status = conot_step(s);
        OK(conot_get_bounds(s, &lower, &upper, &violation));
        CHECK(lower <= optimum + 1e-12 && optimum <= upper + 1e-12 && violation == 0);
    }
    OK(status);
    CHECK(upper - lower <= 1e-6 * upper);
    EXPECT(CONOT_ERROR_NULL, conot_get_bounds(s, &lower, NULL, &violation));
    OK(conot_set_gap_target(s, 0));
}

/* For the one constraint <cost, P> <= budget, or for none. */
static void check_certificate(conot_solver *s, const double *cost, size_t count, double budget) {
    double x[SIDE], y[SIDE], a = 0, total = 0;
    if (!OK(conot_get_certificate(s, x, SIDE, y, SIDE, &a, count))) return;
    for (int i = 0; i < SIDE; i++) total += x[i] + y[i];
    CHECK(a >= 0 && total > 0);
    for (int cell = 0; cell < CELLS; cell++)
        if (isfinite(cost[cell])) CHECK(x[cell / SIDE] + y[cell % SIDE] + a * (budget / SIDE - cost[cell]) <= 0);
    EXPECT(CONOT_ERROR_SIZE, conot_get_certificate(s, x, SIDE, y, SIDE - 1, &a, count));
}

int main(void) {
    conot_solver *s = NULL;
    double cost[CELLS], plan[CELLS] = {-7}, x[SIDE], y[SIDE], a;
    uint64_t seed = 3;
    for (int cell = 0; cell < CELLS; cell++) cost[cell] = uniform(&seed);
    const double optimum = cheapest_assignment(cost, 0, 0);
    OK(conot_create(SIDE, SIDE, &s));
    OK(conot_set_marginals(s, ONES, SIDE, ONES, SIDE));
    OK(conot_set_cost(s, cost, CELLS, CONOT_ROW_MAJOR));
    bounds_enclose_the_optimum(s, optimum);
    EXPECT(CONOT_ERROR_NOT_READY, conot_get_certificate(s, x, SIDE, y, SIDE, NULL, 0));

    in_case("a budget below the optimum");
    OK(conot_set_eta(s, 10));
    OK(conot_add_constraint(s, cost, CELLS, CONOT_ROW_MAJOR, CONOT_AT_MOST, 0.99 * optimum));
    EXPECT_MESSAGE(CONOT_INFEASIBLE, conot_solve(s), "[0]");
    EXPECT(CONOT_INFEASIBLE, conot_step(s));
    check_certificate(s, cost, 1, 0.99 * optimum);
    OK(conot_set_constraint_bound(s, 0, 1.01 * optimum));
    EXPECT(CONOT_ERROR_NOT_READY, conot_get_certificate(s, x, SIDE, y, SIDE, &a, 1));
    OK(conot_solve(s));

    in_case("a tolerance beyond double precision");
    OK(conot_set_tolerance(s, 1e-30));
    EXPECT_MESSAGE(CONOT_STALLED, conot_solve(s), "tolerance");
    CHECK(info_of(s).residual < 1e-12);
    OK(conot_set_tolerance(s, 1e-9));

    in_case("two rows that may use only one column");
    for (int col = 1; col < SIDE; col++) cost[col] = cost[SIDE + col] = INFINITY;
    OK(conot_clear_constraints(s));
    OK(conot_set_cost(s, cost, CELLS, CONOT_ROW_MAJOR));
    EXPECT(CONOT_INFEASIBLE, conot_solve(s));
    check_certificate(s, cost, 0, 0);
    EXPECT(CONOT_INFEASIBLE, conot_get_rounded_plan(s, plan, CELLS, CONOT_ROW_MAJOR));
    CHECK(plan[0] == -7);
    conot_destroy(s);
    return exit_status();
}
