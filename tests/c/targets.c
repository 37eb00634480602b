/* Targets, block sums and the prior against closed forms, and refused input
 * with its cause. */
#include "support/problem.h"

enum { SIDE = 2, CELLS = SIDE * SIDE };

static const double halves[SIDE] = {0.5, 0.5}, cost[CELLS] = {0, 1, 1, 0},
                    eta = 3;
static const int64_t each[SIDE] = {0, 1};

static conot_solver *plain_solver(void) {
  conot_solver *s = NULL;
  OK(conot_create(SIDE, SIDE, &s));
  OK(conot_set_marginals(s, halves, SIDE, halves, SIDE));
  OK(conot_set_cost(s, cost, CELLS, CONOT_ROW_MAJOR));
  OK(conot_set_eta(s, eta));
  return s;
}

static conot_matrix *constant(double value) {
  conot_matrix *matrix = NULL;
  OK(conot_matrix_sparse(SIDE, SIDE, NULL, NULL, NULL, 0, value, &matrix));
  return matrix;
}

static int32_t add_floors(conot_solver *s, const int64_t *row_labels,
                          const double *lower) {
  return conot_add_block_sums(s, NULL, row_labels, SIDE, SIDE, each, SIDE, SIDE,
                              lower, NULL, CELLS, CONOT_HARD, 0);
}

static void soft_rows_under_a_prior(void) {
  conot_solver *s = plain_solver();
  conot_matrix *prior = constant(2);
  double rows[SIDE], cols[SIDE];
  OK(conot_set_prior(s, prior));
  conot_matrix_destroy(prior);
  OK(conot_set_row_sums(s, halves, halves, SIDE, CONOT_KL, 1));
  OK(conot_set_column_sums(s, NULL, NULL, SIDE, CONOT_HARD, 0));
  OK(conot_solve(s));
  OK(conot_get_marginals(s, rows, SIDE, cols, SIDE));
  /* v = 2 (1 + exp(-eta)) exp(eta x), where x = -log(v / 0.5). */
  CHECK_NEAR(rows[0], pow(2 * (1 + exp(-eta)) * pow(0.5, eta), 1 / (1 + eta)),
             1e-9);
  CHECK_NEAR(cols[1], rows[0], 1e-9);
  OK(conot_set_method(s, CONOT_METHOD_SNS));
  EXPECT(CONOT_ERROR_UNSUPPORTED, conot_solve(s));
  conot_destroy(s);
}

static void a_quota_binds_and_then_is_too_much(void) {
  conot_solver *s = plain_solver();
  double lower[CELLS] = {0, 0.2, 0, 0}, out[CELLS];
  OK(add_floors(s, each, lower));
  OK(conot_solve(s));
  OK(conot_get_block_values(s, 0, out, CELLS));
  CHECK_NEAR(out[2], 0.2, 1e-9);
  OK(conot_get_block_duals(s, 0, out, CELLS));
  /* The cross ratio of the plan is free of x and y. */
  CHECK_NEAR(out[1], 2 - 2 * log(0.3 / 0.2) / eta, 1e-7);
  OK(conot_set_block_duals(s, 0, out, CELLS));
  EXPECT(CONOT_ERROR_NOT_READY, conot_get_block_certificate(s, 0, out, CELLS));
  lower[1] = 0.6;
  OK(conot_set_block_bounds(s, 0, lower, NULL, CELLS));
  EXPECT_MESSAGE(CONOT_INFEASIBLE, conot_solve(s), "blocks[0][0, 1]");
  OK(conot_get_block_certificate(s, 0, out, CELLS));
  CHECK(out[1] > 0);
  OK(conot_clear_constraints(s));
  EXPECT(CONOT_ERROR_SIZE, conot_get_block_values(s, 0, out, CELLS));
  conot_destroy(s);
}

static void refused_input_changes_nothing(void) {
  conot_solver *s = plain_solver();
  conot_matrix *negative = constant(-1);
  const double high[CELLS] = {0, 1, 0, 0}, broken[SIDE] = {0, NAN};
  const int64_t beyond[SIDE] = {0, SIDE}, below_all[SIDE] = {-2, 0};
  double plan[CELLS];
  EXPECT_MESSAGE(CONOT_ERROR_VALUE,
                 conot_set_row_sums(s, high, halves, SIDE, CONOT_HARD, 0),
                 "lower[1]");
  EXPECT_MESSAGE(CONOT_ERROR_VALUE,
                 conot_set_column_sums(s, NULL, broken, SIDE, CONOT_HARD, 0),
                 "upper[1]");
  EXPECT_MESSAGE(CONOT_ERROR_VALUE,
                 conot_set_row_sums(s, high, NULL, SIDE, CONOT_SQUARED, -1),
                 "weight");
  EXPECT_MESSAGE(CONOT_ERROR_VALUE,
                 conot_set_row_sums(s, high, NULL, SIDE, CONOT_SQUARED + 1, 1),
                 "penalty");
  EXPECT(CONOT_ERROR_SIZE,
         conot_set_row_sums(s, high, NULL, CELLS, CONOT_ABSOLUTE, 1));
  EXPECT_MESSAGE(CONOT_ERROR_VALUE, add_floors(s, beyond, high),
                 "row_labels[1]");
  EXPECT_MESSAGE(CONOT_ERROR_VALUE, add_floors(s, below_all, high),
                 "row_labels[0]");
  EXPECT(CONOT_ERROR_NULL, add_floors(s, NULL, high));
  EXPECT(CONOT_ERROR_SIZE,
         conot_add_block_sums(s, NULL, each, SIDE, SIZE_MAX, each, SIDE, SIDE,
                              NULL, NULL, 0, CONOT_HARD, 0));
  EXPECT_MESSAGE(CONOT_ERROR_VALUE,
                 conot_add_block_sums(s, negative, each, SIDE, SIDE, each, SIDE,
                                      SIDE, high, NULL, CELLS, CONOT_KL, 1),
                 "the fill of weights|KL");
  EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_set_prior(s, negative),
                 "the fill of prior|negative");
  EXPECT(CONOT_ERROR_SIZE, conot_set_block_bounds(s, 0, high, NULL, CELLS));
  OK(conot_solve(s));
  OK(conot_get_plan(s, plan, CELLS, CONOT_ROW_MAJOR));
  CHECK_NEAR(plan[0], 0.5 / (1 + exp(-eta)), 1e-9);
  conot_matrix_destroy(negative);
  conot_destroy(s);
}

int main(void) {
  soft_rows_under_a_prior();
  a_quota_binds_and_then_is_too_much();
  refused_input_changes_nothing();
  return exit_status();
}
