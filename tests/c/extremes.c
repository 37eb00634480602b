/* Legal but extreme problems may fail to converge. They must not give NaN or a fault. */
#include "support/problem.h"

static bool has_nan(const double *values, size_t count) {
    while (count--)
        if (isnan(values[count])) return true;
    return false;
}

static void check_no_nan(conot_solver *s, const problem *p) {
    const size_t dual_count = p->rows + p->cols + p->count;
    double *plan = doubles(p->cells), *duals = doubles(dual_count), *gradient = doubles(dual_count), *values = doubles(p->count);
    OK(conot_get_plan(s, plan, p->cells, CONOT_ROW_MAJOR));
    OK(conot_get_duals(s, duals, p->rows, duals + p->rows, p->cols, duals + p->rows + p->cols, p->count));
    OK(conot_get_gradient(s, gradient, p->rows, gradient + p->rows, p->cols, gradient + p->rows + p->cols, p->count));
    OK(conot_get_constraint_values(s, values, p->count));
    CHECK(!has_nan(plan, p->cells));
    CHECK(!has_nan(duals, dual_count));
    CHECK(!has_nan(gradient, dual_count));
    CHECK(!has_nan(values, p->count));
    free(plan), free(duals), free(gradient), free(values);
}

static conot_solver *solver_with(const problem *p, int32_t method, const char *name) {
    conot_solver *s = solver_for(p);
    in_case("%s, method %d, %zu x %zu, eta %g", name, method, p->rows, p->cols, p->eta);
    OK(conot_set_method(s, method));
    OK(conot_set_max_iterations(s, 200));
    return s;
}

static void finish(conot_solver *s, problem *p) {
    check_no_nan(s, p);
    conot_destroy(s);
    free_problem(p);
}

static void unreachable_bound(int32_t method, size_t rows, double eta) {
    problem p = random_problem(rows, 1, 1, eta, 19);
    p.bounds[0] += 0.3;
    conot_solver *s = solver_with(&p, method, "unreachable bound");
    OK(conot_set_slack(s, CONOT_SLACK_EXACT));
    CHECK(conot_solve(s) > CONOT_RUNNING);
    finish(s, &p);
}

static void tiny_mass_at_huge_eta(int32_t method, uint64_t seed) {
    problem p = random_problem(6, 6, 0, 1e300, seed);
    p.target[0] += p.target[3];
    p.target[3] = 1e-300;
    conot_solver *s = solver_with(&p, method, "tiny mass");
    CHECK(conot_solve(s) >= CONOT_OK);
    finish(s, &p);
}

static void warm_start_that_overflows_the_plan(int32_t method) {
    problem p = random_problem(1, 6, 1, 14, 20);
    p.cost[1] = 1e30;
    conot_solver *s = solver_with(&p, method, "barrier removed");
    CHECK(conot_solve(s) >= CONOT_OK);
    p.cost[1] = 0.5;
    OK(conot_set_cost(s, p.cost, p.cells, CONOT_ROW_MAJOR));
    check_no_nan(s, &p);
    OK(conot_solve(s));
    finish(s, &p);
}

static void gap_target_with_any_residual(int32_t method) {
    problem p = random_problem(5, 6, 0, 15, 21);
    conot_solver *s = solver_with(&p, method, "loose tolerance");
    OK(conot_set_gap_target(s, 0.007));
    OK(conot_set_tolerance(s, 3));
    CHECK_THAT(conot_solve(s) >= CONOT_OK, "%s", conot_last_error());
    finish(s, &p);
}

int main(void) {
    const double etas[] = {1e-300, 100, 1e300};
    for (int32_t method = CONOT_METHOD_AUTO; method <= CONOT_METHOD_SNS; method++) {
        for (size_t at = 0; at < LENGTH(etas); at++) {
            if (!keep_small()) unreachable_bound(method, 1, etas[at]);
            unreachable_bound(method, 3, etas[at]);
        }
        warm_start_that_overflows_the_plan(method);
        for (uint64_t seed = 0; seed < (keep_small() ? 1 : 80); seed++) tiny_mass_at_huge_eta(method, seed);
        gap_target_with_any_residual(method);
    }
    return exit_status();
}
