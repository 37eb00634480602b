/* Derivatives: closed forms, the buffers, and refusals that write nothing. */
#include "support/problem.h"

enum { SIDE = 2, CELLS = SIDE * SIDE };
static const double HALVES[SIDE] = {0.5, 0.5}, PLACES[SIDE] = {0, 1}, CORNER[CELLS] = {0, 1, 0, 0};

/* Two points go to two others. Without a constraint, each crosses with the mass 1 / (2 + 2 e). */
static conot_solver *crossing(const double *to) {
    conot_solver *s = NULL;
    conot_matrix *cost = NULL;
    OK(conot_create(SIDE, SIDE, &s));
    OK(conot_set_marginals(s, HALVES, SIDE, HALVES, SIDE));
    OK(conot_matrix_points(SIDE, SIDE, 1, PLACES, to, CONOT_SQUARED_EUCLIDEAN, &cost));
    OK(conot_set_cost_matrix(s, cost));
    conot_matrix_destroy(cost);
    OK(conot_set_eta(s, 1));
    OK(conot_set_tolerance(s, 1e-13));
    return s;
}

static conot_matrix *view_of(const double *cells) {
    conot_matrix *matrix = NULL;
    OK(conot_matrix_view(SIDE, SIDE, cells, CONOT_F64, SIDE, 1, &matrix));
    return matrix;
}

static void the_crossing_mass_follows_the_cost_and_the_points(void) {
    conot_solver *s = crossing(PLACES);
    conot_matrix *seed = view_of(CORNER);
    double crossed = 1 / (2 + 2 * exp(1)), slope = crossed * (1 - 2 * crossed) / 2, cost[CELLS], from[SIDE], to[SIDE];
    OK(conot_solve(s));
    OK(conot_pull_back(s, seed, cost, CELLS, CONOT_ROW_MAJOR, NULL, 0, NULL, 0, NULL, 0));
    for (size_t at = 0; at < CELLS; at++) CHECK_NEAR(cost[at], at % 3 ? -slope : slope, 1e-12);
    OK(conot_pull_back_points(s, seed, from, SIDE, to, SIDE, NULL, 0, NULL, 0, NULL, 0));
    CHECK_NEAR(from[0], 2 * slope, 1e-12);
    CHECK_NEAR(to[1], -2 * slope, 1e-12);
    OK(conot_get_objective_gradient(s, from, SIDE, NULL, 0, NULL, 0, NULL, 0, NULL, 0));
    CHECK_NEAR(from[0], -2 * crossed, 1e-12);

    /* The constraint now fixes the plan. */
    double bound = 0;
    OK(conot_add_constraint(s, CORNER, CELLS, CONOT_ROW_MAJOR, CONOT_EQUAL, 0.1));
    OK(conot_solve(s));
    OK(conot_pull_back(s, seed, cost, CELLS, CONOT_ROW_MAJOR, from, SIDE, to, SIDE, &bound, 1));
    CHECK_NEAR(bound, 1, 1e-10);
    CHECK_NEAR(fabs(cost[1]) + fabs(from[0]) + fabs(to[1]), 0, 1e-10);
    conot_matrix_destroy(seed);
    conot_destroy(s);
}

static void the_divergence_of_a_shift_is_its_square(void) {
    static const double shifted[SIDE] = {3, 4};
    conot_solver *s = crossing(shifted);
    double value = 0, to[SIDE];
    OK(conot_solve(s));
    OK(conot_get_divergence(s, &value, NULL, 0, to, SIDE, NULL, 0, NULL, 0));
    CHECK_NEAR(value, 9, 1e-10);
    CHECK_NEAR(to[0], 3, 1e-10);
    OK(conot_get_divergence(s, NULL, NULL, 0, NULL, 0, NULL, 0, NULL, 0));
    conot_destroy(s);
}

static void both_layouts_agree_and_the_answer_stays(void) {
    problem p = random_problem(40, 23, 3, 30, 1);
    conot_solver *s = solver_for(&p);
    conot_matrix *seed = NULL;
    double *by_rows = doubles(p.cells), *by_cols = doubles(p.cells);
    OK(conot_matrix_low_rank(p.rows, p.cols, 1, p.source, p.target, &seed));
    OK(conot_solve(s));
    uint64_t before = answer_bits(s, &p);
    OK(conot_pull_back(s, seed, by_rows, p.cells, CONOT_ROW_MAJOR, NULL, 0, NULL, 0, NULL, 0));
    OK(conot_pull_back(s, seed, by_cols, p.cells, CONOT_COLUMN_MAJOR, NULL, 0, NULL, 0, NULL, 0));
    for (size_t at = 0; at < p.cells; at++) CHECK(by_rows[at] == by_cols[at % p.cols * p.rows + at / p.cols]);
    CHECK(answer_bits(s, &p) == before);
    free(by_rows);
    free(by_cols);
    conot_matrix_destroy(seed);
    conot_destroy(s);
    free_problem(&p);
}

static void refusals_write_nothing(void) {
    const double holed[CELLS] = {0, 0, INFINITY, 0};
    conot_solver *s = crossing(PLACES);
    conot_matrix *seed = view_of(CORNER), *bad = view_of(holed);
    double out[CELLS] = {7, 7, 7, 7};
#define PULL_BACK(seed, len, layout, rows) conot_pull_back(s, seed, out, len, layout, out, rows, NULL, 0, NULL, 0)
    EXPECT_MESSAGE(CONOT_ERROR_NOT_READY, PULL_BACK(seed, CELLS, CONOT_ROW_MAJOR, SIDE), "converged|not been solved");
    OK(conot_solve(s));
    EXPECT_MESSAGE(CONOT_ERROR_NULL, PULL_BACK(NULL, CELLS, CONOT_ROW_MAJOR, SIDE), "seed");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, PULL_BACK(bad, CELLS, CONOT_ROW_MAJOR, SIDE), "seed[1, 0]|inf");
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, PULL_BACK(seed, SIDE, CONOT_ROW_MAJOR, SIDE), "cost");
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, PULL_BACK(seed, CELLS, CONOT_ROW_MAJOR, 1), "source");
    EXPECT(CONOT_ERROR_VALUE, PULL_BACK(seed, CELLS, 2, SIDE));
    EXPECT(CONOT_ERROR_SIZE, conot_pull_back_points(s, seed, out, 3, NULL, 0, NULL, 0, NULL, 0, NULL, 0));
    OK(conot_set_cost(s, CORNER, CELLS, CONOT_ROW_MAJOR));
    OK(conot_solve(s));
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_get_divergence(s, out, NULL, 0, NULL, 0, NULL, 0, NULL, 0), "no points");
    OK(conot_set_method(s, CONOT_METHOD_EXACT));
    OK(conot_solve(s));
    EXPECT_MESSAGE(CONOT_ERROR_UNSUPPORTED, PULL_BACK(seed, CELLS, CONOT_ROW_MAJOR, SIDE), "exact method");
    for (size_t at = 0; at < CELLS; at++) CHECK(out[at] == 7);
    conot_matrix_destroy(seed);
    conot_matrix_destroy(bad);
    conot_destroy(s);
}

int main(void) {
    the_crossing_mass_follows_the_cost_and_the_points();
    the_divergence_of_a_shift_is_its_square();
    both_layouts_agree_and_the_answer_stays();
    refusals_write_nothing();
    return exit_status();
}
