/* The getters: their values at an early iterate and at the optimum, their layouts, and their buffer rules. */
#include "support/problem.h"

enum { ROWS = 11, COLS = 19, CELLS = ROWS * COLS, COUNT = 3 };

static void check_layouts_agree(conot_solver *s, int32_t (*get)(conot_solver *, double *, size_t, int32_t)) {
    double by_rows[CELLS], by_cols[CELLS];
    OK(get(s, by_rows, CELLS, CONOT_ROW_MAJOR));
    OK(get(s, by_cols, CELLS, CONOT_COLUMN_MAJOR));
    EXPECT(CONOT_ERROR_NULL, get(s, NULL, CELLS, CONOT_ROW_MAJOR));
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, get(s, by_rows, 208, CONOT_COLUMN_MAJOR), "208|209");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, get(s, by_rows, CELLS, 2), "layout");
    for (int cell = 0; cell < CELLS; cell++) CHECK(by_rows[cell] == by_cols[cell % COLS * ROWS + cell / COLS]);
}

static void check_figures_follow_from_plan(conot_solver *s, const problem *p) {
    double plan[CELLS], rounded[CELLS], x[ROWS], y[COLS], a[COUNT], gx[ROWS], gy[COLS], ga[COUNT], values[COUNT];
    double cost = 0, shift = 0;
    OK(conot_get_plan(s, plan, CELLS, CONOT_ROW_MAJOR));
    OK(conot_get_rounded_plan(s, rounded, CELLS, CONOT_ROW_MAJOR));
    OK(conot_get_duals(s, x, ROWS, y, COLS, a, COUNT));
    OK(conot_get_gradient(s, gx, ROWS, gy, COLS, ga, COUNT));
    OK(conot_get_constraint_values(s, values, COUNT));
    for (int i = 0; i < ROWS; i++) {
        double sum = 0, rounded_sum = 0;
        for (int j = 0; j < COLS; j++) sum += plan[i * COLS + j], rounded_sum += rounded[i * COLS + j];
        CHECK_NEAR(gx[i], p->source[i] - sum, 1e-12);
        CHECK_NEAR(rounded_sum, p->source[i], 1e-14);
        shift += p->source[i] * x[i];
    }
    for (int j = 0; j < COLS; j++) {
        double sum = 0, rounded_sum = 0;
        for (int i = 0; i < ROWS; i++) sum += plan[i * COLS + j], rounded_sum += rounded[i * COLS + j];
        CHECK_NEAR(gy[j], p->target[j] - sum, 1e-12);
        CHECK_NEAR(rounded_sum, p->target[j], 1e-14);
        shift -= p->target[j] * y[j];
    }
    for (int k = 0; k < COUNT; k++) {
        double value = 0, mass = 0;
        for (int cell = 0; cell < CELLS; cell++) value += p->constraints[k * CELLS + cell] * plan[cell], mass += plan[cell];
        double excess = (value - p->bounds[k] * mass / 2) * (sense_of(k) == CONOT_AT_MOST ? -1 : 1);
        CHECK_NEAR(values[k], value, 1e-12);
        CHECK_NEAR(ga[k], (sense_of(k) == CONOT_EQUAL ? 0 : 2 * exp(-p->eta * a[k] - 1)) - excess, 1e-12);
    }
    for (int cell = 0; cell < CELLS; cell++) cost += p->cost[cell] * plan[cell], CHECK(rounded[cell] >= 0);
    CHECK_NEAR(info_of(s).cost, cost, 1e-12);
    CHECK_NEAR(shift, 0, 1e-12);
    check_layouts_agree(s, conot_get_plan);
    check_layouts_agree(s, conot_get_rounded_plan);
}

static void sparse_plan_rules(conot_solver *s) {
    double plan[CELLS], value[CELLS] = {-1};
    int64_t i[CELLS] = {-1}, j[CELLS] = {-1};
    size_t wanted = 0, count = 0, at = 0;
    OK(conot_get_plan(s, plan, CELLS, CONOT_ROW_MAJOR));
    /* A cell's own mass, since the comparison is strict. */
    const double threshold = plan[0];
    for (int cell = 0; cell < CELLS; cell++) wanted += plan[cell] > threshold;
    OK(conot_get_sparse_plan(s, threshold, NULL, NULL, NULL, 0, &count));
    CHECK(count == wanted && wanted > 1);
    count = 0;
    EXPECT(CONOT_ERROR_SIZE, conot_get_sparse_plan(s, threshold, i, j, value, wanted - 1, &count));
    CHECK(count == wanted && i[0] == -1 && j[0] == -1 && value[0] == -1);
    OK(conot_get_sparse_plan(s, threshold, i, j, value, wanted, &count));
    for (int cell = 0; cell < CELLS; cell++) {
        if (plan[cell] <= threshold) continue;
        CHECK(i[at] == cell / COLS && j[at] == cell % COLS && value[at] == plan[cell]);
        at++;
    }
    OK(conot_get_sparse_plan(s, 2, i, j, value, CELLS, &count));
    CHECK(count == 0);
    EXPECT(CONOT_ERROR_VALUE, conot_get_sparse_plan(s, -1, i, j, value, CELLS, &count));
    EXPECT(CONOT_ERROR_VALUE, conot_get_sparse_plan(s, NAN, i, j, value, CELLS, &count));
    EXPECT(CONOT_ERROR_NULL, conot_get_sparse_plan(s, 0, i, NULL, value, CELLS, &count));
    EXPECT(CONOT_ERROR_NULL, conot_get_sparse_plan(s, 0, i, j, value, CELLS, NULL));
    EXPECT(CONOT_ERROR_SIZE, conot_get_sparse_plan(s, 0, i, j, value, SIZE_MAX, &count));
}

static void info_of_any_size(conot_solver *s) {
    const conot_info whole = info_of(s);
    union { conot_info info; unsigned char bytes[sizeof(conot_info) + 32]; } out;
    for (size_t size = 0; size < sizeof out; size += 4) {
        memset(&out, 0xAB, sizeof out);
        OK(conot_get_info(s, &out.info, size));
        for (size_t at = 0; at < sizeof out; at++)
            CHECK(out.bytes[at] == (at >= size ? 0xAB : at < sizeof whole ? ((const unsigned char *)&whole)[at] : 0));
    }
    EXPECT(CONOT_ERROR_NULL, conot_get_info(s, NULL, sizeof whole));
}

static void refused_getters_write_nothing(conot_solver *s) {
    double x[ROWS] = {-7}, y[COLS] = {-7}, a[COUNT] = {-7};
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_get_duals(s, x, ROWS, y, COLS, a, 2), "2|3");
    EXPECT(CONOT_ERROR_NULL, conot_get_duals(s, x, ROWS, y, COLS, NULL, COUNT));
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_get_gradient(s, x, ROWS, y, 18, a, COUNT), "18|19");
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_get_constraint_values(s, a, 1), "1|3");
    CHECK(x[0] == -7 && y[0] == -7 && a[0] == -7);
}

static void duals_carry_over_to_column_major_copies(conot_solver *solved, const problem *p) {
    conot_solver *s = NULL;
    double buffer[CELLS], x[ROWS], y[COLS], a[COUNT];
    OK(conot_create(ROWS, COLS, &s));
    OK(conot_set_marginals(s, p->source, ROWS, p->target, COLS));
    for (int k = -1; k < COUNT; k++) {
        const double *matrix = k < 0 ? p->cost : p->constraints + k * CELLS;
        for (int cell = 0; cell < CELLS; cell++) buffer[cell % COLS * ROWS + cell / COLS] = matrix[cell];
        OK(k < 0 ? conot_set_cost(s, buffer, CELLS, CONOT_COLUMN_MAJOR)
                 : conot_add_constraint(s, buffer, CELLS, CONOT_COLUMN_MAJOR, sense_of(k), p->bounds[k]));
    }
    memset(buffer, 0xFF, sizeof buffer);
    OK(conot_set_eta(s, p->eta));
    OK(conot_get_duals(solved, x, ROWS, y, COLS, a, COUNT));
    OK(conot_set_duals(s, x, ROWS, y, COLS, a, COUNT));
    check_optimal(s, p);
    conot_destroy(s);
}

int main(void) {
    problem p = random_problem(ROWS, COLS, COUNT, 20, 2);
    for (int32_t method = CONOT_METHOD_AUTO; method <= CONOT_METHOD_SNS; method++) {
        in_case("method %d", method);
        conot_solver *solver = solver_for(&p);
        OK(conot_set_method(solver, method));
        check_figures_follow_from_plan(solver, &p);
        OK(conot_solve(solver));
        check_optimal(solver, &p);
        check_figures_follow_from_plan(solver, &p);
        sparse_plan_rules(solver);
        info_of_any_size(solver);
        refused_getters_write_nothing(solver);
        duals_carry_over_to_column_major_copies(solver, &p);
        conot_destroy(solver);
    }
    free_problem(&p);
    return exit_status();
}
