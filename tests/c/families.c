/* Each constraint family against a closed form, its certificate, and refused input with its cause. */
#include "support/problem.h"

enum { SIDE = 2, CELLS = SIDE * SIDE, MOST_FAMILIES = 64 };

static const double halves[SIDE] = {0.5, 0.5}, ones[SIDE] = {1, 1}, zeros[SIDE] = {0, 0};
static const double cost[CELLS] = {0, 1, 1, 0}, second_column[CELLS] = {0, 1, 0, 1};
static const double eta = 3;

static conot_solver *plain_solver(int32_t method) {
    conot_solver *s = NULL;
    OK(conot_create(SIDE, SIDE, &s));
    OK(conot_set_marginals(s, halves, SIDE, halves, SIDE));
    OK(conot_set_cost(s, cost, CELLS, CONOT_ROW_MAJOR));
    OK(conot_set_eta(s, eta));
    OK(conot_set_method(s, method));
    return s;
}

/* A copy of the cells, or NULL without them. */
static conot_matrix *matrix_of(const double *cells) {
    static const int64_t i[CELLS] = {0, 0, 1, 1}, j[CELLS] = {0, 1, 0, 1};
    conot_matrix *matrix = NULL;
    if (cells) OK(conot_matrix_sparse(SIDE, SIDE, i, j, cells, CELLS, 0, &matrix));
    return matrix;
}

static int32_t bound_cells(conot_solver *s, const double *least, const double *most) {
    conot_matrix *lower = matrix_of(least), *upper = matrix_of(most);
    const int32_t status = conot_set_cell_bounds(s, lower, upper);
    conot_matrix_destroy(lower), conot_matrix_destroy(upper);
    return status;
}

static int32_t bound_rows(conot_solver *s, const double *cells, int32_t sense, const double *bounds, size_t rows) {
    conot_matrix *weights = matrix_of(cells);
    const int32_t status = conot_add_row_constraints(s, weights, sense, bounds, rows);
    conot_matrix_destroy(weights);
    return status;
}

/* Every plan here is symmetric. */
static void check_solution(conot_solver *s, double diagonal, double mass) {
    double plan[CELLS];
    OK(conot_solve(s));
    OK(conot_get_plan(s, plan, CELLS, CONOT_ROW_MAJOR));
    for (int cell = 0; cell < CELLS; cell++) CHECK_NEAR(plan[cell], cost[cell] ? mass / 2 - diagonal : diagonal, 1e-8);
}

static double free_diagonal(double mass) { return mass / 2 / (1 + exp(-eta)); }

static void closed_forms(int32_t method) {
    in_case("closed forms, method %d", method);
    conot_solver *s = plain_solver(method);
    OK(bound_cells(s, NULL, (double[]){0.3, INFINITY, INFINITY, INFINITY}));
    check_solution(s, 0.3, 1);
    OK(bound_cells(s, (double[]){0, 0.1, -1, 0}, NULL));
    check_solution(s, 0.4, 1);
    OK(bound_cells(s, NULL, NULL));
    check_solution(s, free_diagonal(1), 1);

    double b[SIDE];
    OK(bound_rows(s, second_column, CONOT_AT_LEAST, (double[]){0.15, 0}, SIDE));
    check_solution(s, 0.35, 1);
    OK(conot_get_row_duals(s, 0, b, SIDE));
    /* The cross ratio of the plan is free of x and y. */
    CHECK_NEAR(b[0], 2 - 2 * log(0.35 / 0.15) / eta, 1e-7);
    CHECK(b[1] == 0);
    OK(conot_clear_constraints(s));
    EXPECT(CONOT_ERROR_SIZE, conot_get_row_duals(s, 0, b, SIDE));

    OK(conot_set_transported_mass(s, 0.6));
    check_solution(s, free_diagonal(0.6), 0.6);
    OK(conot_set_transported_mass(s, -1));
    check_solution(s, free_diagonal(1), 1);
    conot_destroy(s);
}

static void certificates(void) {
    in_case("certificates");
    conot_solver *s = plain_solver(CONOT_METHOD_AUTO);
    double x[SIDE], y[SIDE], b[SIDE], multiplier = NAN;
    OK(bound_rows(s, second_column, CONOT_EQUAL, (double[]){0.4, 0.4}, SIDE));
    EXPECT(CONOT_ERROR_NOT_READY, conot_get_row_certificate(s, 0, b, SIDE));
    EXPECT(CONOT_ERROR_NOT_READY, conot_get_mass_certificate(s, &multiplier));
    EXPECT_MESSAGE(CONOT_INFEASIBLE, conot_solve(s), "row_constraints[0]");
    OK(conot_get_certificate(s, x, SIDE, y, SIDE, NULL, 0));
    OK(conot_get_row_certificate(s, 0, b, SIDE));
    OK(conot_get_mass_certificate(s, &multiplier));
    for (int cell = 0; cell < CELLS; cell++) CHECK(x[cell / SIDE] + y[cell % SIDE] + b[cell / SIDE] * second_column[cell] <= 0);
    CHECK(0.5 * (x[0] + x[1] + y[0] + y[1]) + 0.4 * (b[0] + b[1]) > 0 && multiplier == 0);
    EXPECT(CONOT_ERROR_SIZE, conot_get_row_certificate(s, 1, b, SIDE));
    EXPECT(CONOT_ERROR_SIZE, conot_get_row_certificate(s, 0, b, SIDE - 1));
    EXPECT(CONOT_ERROR_NULL, conot_get_row_certificate(s, 0, NULL, SIDE));
    EXPECT(CONOT_ERROR_NULL, conot_get_mass_certificate(s, NULL));

    OK(conot_clear_constraints(s));
    OK(conot_set_transported_mass(s, 1.5));
    EXPECT_MESSAGE(CONOT_INFEASIBLE, conot_solve(s), "1.5|more mass than there is");
    OK(conot_get_certificate(s, x, SIDE, y, SIDE, NULL, 0));
    OK(conot_get_mass_certificate(s, &multiplier));
    for (int cell = 0; cell < CELLS; cell++) CHECK(x[cell / SIDE] + y[cell % SIDE] + multiplier <= 0);
    CHECK(0.5 * (x[0] + x[1] + y[0] + y[1]) + 1.5 * multiplier > 0);
    conot_destroy(s);
}

static void other_methods_refuse(int32_t method) {
    in_case("method %d", method);
    conot_solver *s = plain_solver(method);
    OK(bound_cells(s, NULL, (double[]){1, 1, 1, 1}));
    EXPECT_MESSAGE(CONOT_ERROR_UNSUPPORTED, conot_solve(s), "cell bounds|auto|Sinkhorn");
    OK(bound_cells(s, NULL, NULL));
    OK(bound_rows(s, second_column, CONOT_AT_MOST, ones, SIDE));
    EXPECT_MESSAGE(CONOT_ERROR_UNSUPPORTED, conot_step(s), "row constraints");
    OK(conot_clear_constraints(s));
    OK(conot_set_transported_mass(s, 0.5));
    EXPECT_MESSAGE(CONOT_ERROR_UNSUPPORTED, conot_solve(s), "partial transport");
    OK(conot_set_transported_mass(s, -1));
    check_solution(s, free_diagonal(1), 1);
    conot_destroy(s);
}

static void refused_input(void) {
    in_case("refused input");
    conot_solver *s = plain_solver(CONOT_METHOD_AUTO);
    conot_matrix *wide = NULL;
    double b[SIDE];
    OK(conot_matrix_sparse(SIDE, SIDE + 1, NULL, NULL, NULL, 0, 1, &wide));
    OK(conot_set_transported_mass(s, 0.6));
    OK(conot_set_marginals(s, halves, SIDE, ones, SIDE));
    OK(bound_rows(s, second_column, CONOT_AT_LEAST, zeros, SIDE));
    OK(conot_solve(s));

    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_set_cell_bounds(s, NULL, wide), "upper|2 x 3|2 x 2");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, bound_cells(s, NULL, (double[]){1, 1, -0.5, 1}), "upper|-0.5");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, bound_cells(s, (double[]){0, INFINITY, 0, 0}, NULL), "lower|inf");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, bound_cells(s, cost, second_column), "lower[1, 0]|upper[1, 0]");
    EXPECT_MESSAGE(CONOT_ERROR_NULL, bound_rows(s, NULL, CONOT_EQUAL, zeros, SIDE), "weights");
    EXPECT_MESSAGE(CONOT_ERROR_NULL, bound_rows(s, cost, CONOT_EQUAL, NULL, SIDE), "bounds");
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, bound_rows(s, cost, CONOT_EQUAL, zeros, SIDE - 1), "bounds|1|2");
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_add_row_constraints(s, wide, CONOT_EQUAL, zeros, SIDE), "weights|2 x 3");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, bound_rows(s, cost, 3, zeros, SIDE), "sense");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, bound_rows(s, cost, CONOT_EQUAL, (double[]){0, NAN}, SIDE), "bounds[1]|NaN");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, bound_rows(s, (double[]){0, 0, 0, INFINITY}, CONOT_EQUAL, zeros, SIDE), "weights|inf");
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_get_row_duals(s, 1, b, SIDE), "row_constraints[1]");
    EXPECT(CONOT_ERROR_SIZE, conot_get_row_duals(s, 0, b, SIDE - 1));
    EXPECT(CONOT_ERROR_NULL, conot_get_row_duals(s, 0, NULL, SIDE));
    EXPECT(CONOT_ERROR_SIZE, conot_set_row_duals(s, SIZE_MAX, zeros, SIDE));
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_set_row_duals(s, 0, (double[]){0, INFINITY}, SIDE), "b[1]");
    const double bad_masses[] = {0, NAN, INFINITY, -INFINITY};
    for (size_t at = 0; at < LENGTH(bad_masses); at++)
        EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_set_transported_mass(s, bad_masses[at]), "transported mass");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_set_transported_mass(s, -1), "1|2");
    EXPECT(CONOT_ERROR_NULL, conot_set_transported_mass(NULL, 1));
    EXPECT(CONOT_ERROR_NULL, conot_set_cell_bounds(NULL, NULL, NULL));
    CHECK(info_of(s).status == CONOT_OK);

    for (int family = 1; family < MOST_FAMILIES; family++) OK(bound_rows(s, cost, CONOT_AT_MOST, ones, SIDE));
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, bound_rows(s, cost, CONOT_AT_MOST, ones, SIDE), "64");
    check_solution(s, free_diagonal(0.6), 0.6);
    conot_matrix_destroy(wide);
    conot_destroy(s);
}

int main(void) {
    closed_forms(CONOT_METHOD_AUTO), closed_forms(CONOT_METHOD_SINKHORN);
    other_methods_refuse(CONOT_METHOD_GREEDY), other_methods_refuse(CONOT_METHOD_SNS);
    certificates();
    refused_input();
    return exit_status();
}
