/* The exact method and draws: a closed form, limits, refusals, and the buffers of the getters. */
#include "support/problem.h"

enum { SIDE = 2, CELLS = SIDE * SIDE };

/* The plan is [1 - t, t; t, 1 - t] at the cost 2 t, where t is at least `bound`. */
static conot_solver *crossing(double bound) {
    static const double ones[SIDE] = {1, 1}, cost[CELLS] = {0, 1, 1, 0}, cell[CELLS] = {0, 1, 0, 0};
    conot_solver *s = NULL;
    OK(conot_create(SIDE, SIDE, &s));
    OK(conot_set_marginals(s, ones, SIDE, ones, SIDE));
    OK(conot_set_cost(s, cost, CELLS, CONOT_ROW_MAJOR));
    OK(conot_add_constraint(s, cell, CELLS, CONOT_ROW_MAJOR, CONOT_AT_LEAST, bound));
    OK(conot_set_method(s, CONOT_METHOD_EXACT));
    return s;
}

static void a_vertex_and_its_duals(void) {
    conot_solver *s = crossing(0.25);
    double x[SIDE], y[SIDE], a, value, lower, upper, violation;
    int64_t cols[SIDE];
    EXPECT_MESSAGE(CONOT_ERROR_NOT_READY, conot_get_assignment(s, cols, SIDE), "exact method");
    OK(conot_solve(s));
    CHECK(info_of(s).cost == 0.5 && isinf(info_of(s).eta) && info_of(s).method == CONOT_METHOD_EXACT);
    OK(conot_get_duals(s, x, SIDE, y, SIDE, &a, 1));
    CHECK_NEAR(a, 2, 1e-14);
    OK(conot_get_constraint_values(s, &value, 1));
    OK(conot_get_bounds(s, &lower, &upper, &violation));
    CHECK(value == 0.25 && lower == 0.5 && upper == 0.5 && violation == 0);
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_get_assignment(s, cols, SIDE), "source[0]");
    OK(conot_set_constraint_bound(s, 0, 1));
    OK(conot_solve(s));
    EXPECT(CONOT_ERROR_SIZE, conot_get_assignment(s, cols, 1));
    OK(conot_get_assignment(s, cols, SIDE));
    CHECK(cols[0] == 1 && cols[1] == 0);
    OK(conot_set_constraint_bound(s, 0, 1.5));
    EXPECT(CONOT_INFEASIBLE, conot_solve(s));
    conot_destroy(s);
}

static void draws_keep_the_mean(void) {
    conot_solver *s = crossing(0.25);
    int64_t i[SIDE], j[SIDE];
    double mass[SIDE], crossed = 0, count_of_draws = keep_small() ? 200 : 4000;
    size_t count = 0;
    OK(conot_solve(s));
    OK(conot_draw_plan(s, 1, NULL, NULL, NULL, 0, &count));
    CHECK(count == SIDE);
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_draw_plan(s, 1, i, j, mass, 1, &count), "capacity is 1|2 cells");
    EXPECT(CONOT_ERROR_NULL, conot_draw_plan(s, 1, i, j, mass, SIDE, NULL));
    for (uint64_t seed = 0; seed < count_of_draws; seed++) {
        OK(conot_draw_plan(s, seed, i, j, mass, SIDE, &count));
        CHECK(count == SIDE && i[0] == 0 && i[1] == 1 && j[0] + j[1] == 1 && mass[0] == 1 && mass[1] == 1);
        crossed += (double)j[0];
    }
    CHECK_NEAR(crossed / count_of_draws, 0.25, 2 / sqrt(count_of_draws));
    conot_destroy(s);
}

static void what_is_not_linear_or_has_no_least_cost_is_refused(void) {
    static const double ones[SIDE] = {1, 1}, gains[CELLS] = {0, -1, 1, 0};
    conot_solver *s = crossing(0);
    OK(conot_set_row_sums(s, ones, ones, SIDE, CONOT_KL, 1));
    EXPECT_MESSAGE(CONOT_ERROR_UNSUPPORTED, conot_solve(s), "exact|row sums");
    OK(conot_set_row_sums(s, NULL, NULL, SIDE, CONOT_HARD, 0));
    OK(conot_set_column_sums(s, ones, NULL, SIDE, CONOT_HARD, 0));
    OK(conot_set_cost(s, gains, CELLS, CONOT_ROW_MAJOR));
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_solve(s), "unbounded");
    OK(conot_set_row_sums(s, NULL, ones, SIDE, CONOT_ABSOLUTE, 3));
    OK(conot_solve(s));
    CHECK(info_of(s).objective == 0);
    conot_destroy(s);
}

static int32_t stop(const conot_info *info, void *user) {
    (void)info, (void)user;
    return 1;
}

static void limits_pause_it(void) {
    const size_t side = keep_small() ? 50 : 200;
    problem p = random_problem(side, side + 9, 3, 100, 1);
    conot_solver *whole = solver_for(&p), *paused = solver_for(&p);
    OK(conot_set_method(whole, CONOT_METHOD_EXACT));
    OK(conot_set_method(paused, CONOT_METHOD_EXACT));
    OK(conot_solve(whole));
    OK(conot_set_memory_limit(paused, 1000));
    EXPECT_MESSAGE(CONOT_ERROR_MEMORY, conot_solve(paused), "memory limit");
    OK(conot_set_memory_limit(paused, 0));
    OK(conot_set_time_limit(paused, 0));
    EXPECT(CONOT_TIME_LIMIT, conot_solve(paused));
    OK(conot_set_time_limit(paused, INFINITY));
    OK(conot_set_callback(paused, stop, NULL));
    int32_t status = CONOT_INTERRUPTED;
    for (int calls = 0; status == CONOT_INTERRUPTED && calls < 10000; calls++) {
        CHECK(info_of(paused).dual_objective <= info_of(whole).cost + 1e-12);
        status = conot_solve(paused);
    }
    CHECK(status == CONOT_OK);
    CHECK_NEAR(info_of(paused).cost, info_of(whole).cost, 1e-12);
    conot_destroy(whole);
    conot_destroy(paused);
    free_problem(&p);
}

int main(void) {
    a_vertex_and_its_duals();
    draws_keep_the_mean();
    what_is_not_linear_or_has_no_least_cost_is_refused();
    limits_pause_it();
    return exit_status();
}
