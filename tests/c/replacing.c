/* conot_set_constraint_matrix, the dense matrices that it can take, and conot_set_mass_precision. */
#include "support/problem.h"

enum { ROWS = 37, COLS = 9, CELLS = ROWS * COLS, COUNT = 3 };

static int32_t replace(conot_solver *solver, size_t index, size_t rows, size_t cols, const double *cells, int32_t layout) {
    conot_matrix *matrix = NULL;
    OK(conot_matrix_dense(rows, cols, cells, rows * cols, layout, &matrix));
    const int32_t status = conot_set_constraint_matrix(solver, index, matrix);
    conot_matrix_destroy(matrix);
    return status;
}

static void keeps_the_sense_the_bound_and_the_dual(size_t index, int32_t layout) {
    in_case("constraint %zu, layout %d", index, layout);
    problem p = random_problem(ROWS, COLS, COUNT, 30, 1);
    conot_solver *solver = solver_for(&p);
    double x[ROWS], y[COLS], before[COUNT], after[COUNT], given[CELLS], *cells = p.constraints + index * CELLS;
    OK(conot_solve(solver));
    OK(conot_get_duals(solver, x, ROWS, y, COLS, before, COUNT));
    uint64_t seed = 2;
    for (size_t at = 0; at < CELLS; at++) {
        cells[at] *= 1 - 0.01 * uniform(&seed);
        given[layout == CONOT_ROW_MAJOR ? at : at % COLS * ROWS + at / COLS] = cells[at];
    }
    OK(replace(solver, index, ROWS, COLS, given, layout));
    /* The matrix is a copy. */
    memset(given, 0, sizeof given);
    CHECK(info_of(solver).status == CONOT_RUNNING);
    OK(conot_get_duals(solver, x, ROWS, y, COLS, after, COUNT));
    for (size_t k = 0; k < COUNT; k++) CHECK_NEAR(after[k], before[k], 1e-12 * fabs(before[k]));
    OK(conot_solve(solver));
    check_optimal(solver, &p);

    conot_solver *cold = solver_for(&p);
    OK(conot_solve(cold));
    CHECK(info_of(solver).iterations < info_of(cold).iterations);
    conot_destroy(solver), conot_destroy(cold);
    free_problem(&p);
}

static void refusals_change_nothing(void) {
    in_case("refusals");
    problem p = random_problem(ROWS, COLS, COUNT, 30, 1);
    conot_solver *solver = solver_for(&p);
    OK(conot_solve(solver));
    const uint64_t bits = answer_bits(solver, &p);
    double cells[CELLS] = {0};
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, replace(solver, COUNT, ROWS, COLS, cells, CONOT_ROW_MAJOR), "no constraint[3]");
    EXPECT(CONOT_ERROR_SIZE, replace(solver, SIZE_MAX, ROWS, COLS, cells, CONOT_ROW_MAJOR));
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, replace(solver, 1, COLS, ROWS, cells, CONOT_ROW_MAJOR), "9 x 37|37 x 9");
    EXPECT(CONOT_ERROR_NULL, conot_set_constraint_matrix(solver, 1, NULL));
    EXPECT(CONOT_ERROR_NULL, replace(NULL, 1, ROWS, COLS, cells, CONOT_ROW_MAJOR));
    const double bad_cells[] = {NAN, INFINITY, -INFINITY};
    for (size_t at = 0; at < LENGTH(bad_cells); at++) {
        cells[2 * COLS + 5] = bad_cells[at];
        EXPECT_MESSAGE(CONOT_ERROR_VALUE, replace(solver, 1, ROWS, COLS, cells, CONOT_ROW_MAJOR), "constraint[1]|[2, 5]");
    }
    const double bad_precisions[] = {NAN, INFINITY, -INFINITY, -1e-300, 0.5, 1};
    for (size_t at = 0; at < LENGTH(bad_precisions); at++)
        EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_set_mass_precision(solver, bad_precisions[at]), "precision|below 0.5");
    EXPECT(CONOT_ERROR_NULL, conot_set_mass_precision(NULL, 0));
    OK(conot_set_mass_precision(solver, 0));
    CHECK(info_of(solver).status == CONOT_OK && answer_bits(solver, &p) == bits);
    conot_destroy(solver);
    free_problem(&p);
}

static void the_precision_lets_totals_differ(void) {
    in_case("totals");
    const double source[] = {1, 1}, near[] = {1, 1.002}, far[] = {1, 1.005};
    conot_solver *solver = NULL;
    OK(conot_create(2, 2, &solver));
    EXPECT(CONOT_ERROR_VALUE, conot_set_marginals(solver, source, 2, near, 2));
    OK(conot_set_mass_precision(solver, 1e-3));
    EXPECT(CONOT_ERROR_VALUE, conot_set_mass_precision(solver, -1));
    OK(conot_set_marginals(solver, source, 2, near, 2));
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_set_marginals(solver, source, 2, far, 2), "2e-3");
    conot_destroy(solver);
}

static void a_dense_matrix_checks_its_arguments(void) {
    in_case("dense");
    const double cells[6] = {0};
    conot_matrix *matrix = NULL;
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_matrix_dense(2, 3, cells, 5, CONOT_ROW_MAJOR, &matrix), "5|6");
    EXPECT(CONOT_ERROR_SIZE, conot_matrix_dense(2, 0, cells, 0, CONOT_ROW_MAJOR, &matrix));
    EXPECT(CONOT_ERROR_SIZE, conot_matrix_dense(SIZE_MAX, 2, cells, 6, CONOT_ROW_MAJOR, &matrix));
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_matrix_dense(2, 3, cells, 6, 2, &matrix), "layout");
    EXPECT(CONOT_ERROR_NULL, conot_matrix_dense(2, 3, NULL, 6, CONOT_ROW_MAJOR, &matrix));
    EXPECT(CONOT_ERROR_NULL, conot_matrix_dense(2, 3, cells, 6, CONOT_ROW_MAJOR, NULL));
    CHECK(matrix == NULL);
    OK(conot_matrix_dense(0, 3, NULL, 0, CONOT_COLUMN_MAJOR, &matrix));
    conot_matrix_destroy(matrix);
}

int main(void) {
    for (size_t index = 0; index < COUNT; index++) {
        keeps_the_sense_the_bound_and_the_dual(index, CONOT_ROW_MAJOR);
        keeps_the_sense_the_bound_and_the_dual(index, CONOT_COLUMN_MAJOR);
    }
    refusals_change_nothing();
    the_precision_lets_totals_differ();
    a_dense_matrix_checks_its_arguments();
    return exit_status();
}
