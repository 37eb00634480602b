/* Bad data is refused with a message that names the array, the place and the value. Awkward data is accepted. */
#include "support/problem.h"

enum { ROWS = 3, COLS = 4, CELLS = ROWS * COLS };
static const double SOURCE[ROWS] = {1, 2, 4}, TARGET[COLS] = {1, 1, 2, 3}, ZEROS[CELLS];
static const double COST[CELLS] = {0, 1, 2, 3, 1, 0, 1, 2, 2, 1, 0, 1};

/* A copy with one element replaced, valid until the next call. */
#define WITH(array, at, value) with(array, LENGTH(array), at, value)
static const double *with(const double *values, size_t len, size_t at, double value) {
    static double copy[CELLS];
    memcpy(copy, values, len * sizeof *values);
    copy[at] = value;
    return copy;
}

static void missing_pieces_are_named(conot_solver *s) {
    double plan[CELLS];
    EXPECT_MESSAGE(CONOT_ERROR_NOT_READY, conot_solve(s), "marginals");
    OK(conot_set_marginals(s, SOURCE, ROWS, TARGET, COLS));
    EXPECT_MESSAGE(CONOT_ERROR_NOT_READY, conot_step(s), "cost");
    EXPECT(CONOT_ERROR_VALUE, conot_set_cost(s, WITH(COST, 0, NAN), CELLS, CONOT_ROW_MAJOR));
    EXPECT_MESSAGE(CONOT_ERROR_NOT_READY, conot_get_plan(s, plan, CELLS, CONOT_ROW_MAJOR), "cost");
    OK(conot_set_cost(s, COST, CELLS, CONOT_ROW_MAJOR));
    EXPECT_MESSAGE(CONOT_ERROR_NOT_READY, conot_solve(s), "eta");
    OK(conot_set_eta(s, 2));
    OK(conot_solve(s));
}

static void bad_marginals(conot_solver *s) {
    const int32_t value = CONOT_ERROR_VALUE;
    EXPECT_MESSAGE(CONOT_ERROR_NULL, conot_set_marginals(s, NULL, ROWS, TARGET, COLS), "source");
    EXPECT_MESSAGE(CONOT_ERROR_NULL, conot_set_marginals(s, SOURCE, ROWS, NULL, COLS), "target");
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_set_marginals(s, SOURCE, 2, TARGET, COLS), "source|2|3");
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_set_marginals(s, SOURCE, ROWS, TARGET, 57), "target|57|4");
    EXPECT_MESSAGE(value, conot_set_marginals(s, WITH(SOURCE, 1, -0.25), ROWS, TARGET, COLS), "source[1]|-0.25");
    EXPECT_MESSAGE(value, conot_set_marginals(s, WITH(SOURCE, 2, NAN), ROWS, TARGET, COLS), "source[2]|nan");
    EXPECT_MESSAGE(value, conot_set_marginals(s, SOURCE, ROWS, WITH(TARGET, 3, INFINITY), COLS), "target[3]| inf");
    EXPECT_MESSAGE(value, conot_set_marginals(s, ZEROS, ROWS, ZEROS, COLS), "source|0");
    EXPECT_MESSAGE(value, conot_set_marginals(s, WITH(SOURCE, 0, 2.5), ROWS, TARGET, COLS), "8.5|7");
    EXPECT(value, conot_set_marginals(s, WITH(SOURCE, 0, 1 + 7 * 1.1e-5), ROWS, TARGET, COLS));
    const double overflowing[COLS] = {1e308, 1e308, 1e308, 0};
    EXPECT(value, conot_set_marginals(s, overflowing, ROWS, overflowing, COLS));
}

static void bad_cost(conot_solver *s) {
    const int32_t value = CONOT_ERROR_VALUE;
    EXPECT_MESSAGE(CONOT_ERROR_NULL, conot_set_cost(s, NULL, CELLS, CONOT_ROW_MAJOR), "cost");
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_set_cost(s, COST, 11, CONOT_ROW_MAJOR), "cost|11|12");
    EXPECT(CONOT_ERROR_SIZE, conot_set_cost(s, COST, SIZE_MAX, CONOT_ROW_MAJOR));
    EXPECT_MESSAGE(value, conot_set_cost(s, COST, CELLS, 77), "layout|77");
    EXPECT_MESSAGE(value, conot_set_cost(s, WITH(COST, 7, -INFINITY), CELLS, CONOT_ROW_MAJOR), "cost[1, 3]|-inf");
    for (int at = 0; at < CELLS; at++) {
        char words[32];
        snprintf(words, sizeof words, "cost[%d, %d]|nan", at / COLS, at % COLS);
        EXPECT_MESSAGE(value, conot_set_cost(s, WITH(COST, at, NAN), CELLS, CONOT_ROW_MAJOR), words);
        snprintf(words, sizeof words, "cost[%d, %d]|nan", at % ROWS, at / ROWS);
        EXPECT_MESSAGE(value, conot_set_cost(s, WITH(COST, at, NAN), CELLS, CONOT_COLUMN_MAJOR), words);
    }
}

static void bad_constraints(conot_solver *s) {
    const int32_t value = CONOT_ERROR_VALUE, rows = CONOT_ROW_MAJOR, sense = CONOT_AT_MOST;
    EXPECT_MESSAGE(CONOT_ERROR_NULL, conot_add_constraint(s, NULL, CELLS, rows, sense, 1), "constraint");
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_add_constraint(s, COST, 13, rows, sense, 1), "constraint|13|12");
    EXPECT_MESSAGE(value, conot_add_constraint(s, COST, CELLS, -1, sense, 1), "layout|-1");
    EXPECT_MESSAGE(value, conot_add_constraint(s, COST, CELLS, rows, 3, 1), "sense|3");
    EXPECT_MESSAGE(value, conot_add_constraint(s, COST, CELLS, rows, sense, INFINITY), "bound| inf");
    EXPECT_MESSAGE(value, conot_add_constraint(s, WITH(COST, 9, INFINITY), CELLS, rows, sense, 1), "constraint|[2, 1]| inf");
    EXPECT_MESSAGE(value, conot_add_constraint(s, WITH(COST, 9, NAN), CELLS, CONOT_COLUMN_MAJOR, sense, 1), "[0, 3]|nan");
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_set_constraint_bound(s, 0, 1), "constraint[0]");
}

static void bad_duals(conot_solver *s) {
    EXPECT(CONOT_ERROR_NULL, conot_set_duals(s, NULL, ROWS, TARGET, COLS, NULL, 0));
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_set_duals(s, SOURCE, ROWS, TARGET, COLS, ZEROS, 5), "5|0");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_set_duals(s, WITH(SOURCE, 1, NAN), ROWS, TARGET, COLS, NULL, 0), "x[1]|nan");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_set_duals(s, SOURCE, ROWS, WITH(TARGET, 2, INFINITY), COLS, NULL, 0), "y[2]| inf");
}

static void solve_into(conot_solver *s, double *plan) {
    OK(conot_solve(s));
    OK(conot_get_plan(s, plan, CELLS, CONOT_ROW_MAJOR));
}

static void awkward_data_is_accepted(conot_solver *s) {
    double plan[CELLS], x[ROWS], y[COLS], a;
    OK(conot_set_duals(s, WITH(SOURCE, 1, -INFINITY), ROWS, TARGET, COLS, NULL, 0));
    solve_into(s, plan);
    CHECK_NEAR(plan[4] + plan[5] + plan[6] + plan[7], SOURCE[1], 1e-8);

    const double barriers[] = {INFINITY, 1e300};
    for (size_t at = 0; at < LENGTH(barriers); at++) {
        OK(conot_set_cost(s, WITH(COST, 5, barriers[at]), CELLS, CONOT_ROW_MAJOR));
        solve_into(s, plan);
        CHECK(plan[5] == 0);
        CHECK_NEAR(plan[1] + plan[9], TARGET[1], 1e-8);
    }
    OK(conot_set_cost(s, WITH(COST, 3, -100), CELLS, CONOT_ROW_MAJOR));
    solve_into(s, plan);
    CHECK_NEAR(plan[3], SOURCE[0], 1e-8);

    OK(conot_set_cost(s, COST, CELLS, CONOT_ROW_MAJOR));
    OK(conot_set_marginals(s, SOURCE, ROWS, WITH(TARGET, 0, 1.00005), COLS));
    solve_into(s, plan);
    CHECK_NEAR(plan[0] + plan[4] + plan[8], 1.00005 * 7 / 7.00005, 1e-8);

    const double source[ROWS] = {3, 0, 4}, target[COLS] = {2, 2, 0, 3};
    OK(conot_set_marginals(s, source, ROWS, target, COLS));
    OK(conot_add_constraint(s, ZEROS, CELLS, CONOT_ROW_MAJOR, CONOT_EQUAL, 0));
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_set_constraint_bound(s, 0, NAN), "constraint[0]|nan");
    solve_into(s, plan);
    OK(conot_get_duals(s, x, ROWS, y, COLS, &a, 1));
    CHECK(x[1] == -INFINITY && y[2] == -INFINITY && a == 0);
    for (int at = 0; at < CELLS; at++) CHECK((plan[at] == 0) == (at / COLS == 1 || at % COLS == 2));
}

int main(void) {
    conot_solver *solver = NULL;
    double before[CELLS], after[CELLS];
    OK(conot_create(ROWS, COLS, &solver));
    missing_pieces_are_named(solver);
    solve_into(solver, before);
    bad_marginals(solver);
    bad_cost(solver);
    bad_constraints(solver);
    bad_duals(solver);
    CHECK(info_of(solver).status == CONOT_OK);
    solve_into(solver, after);
    CHECK(memcmp(before, after, sizeof before) == 0);
    awkward_data_is_accepted(solver);
    conot_destroy(solver);
    return exit_status();
}
