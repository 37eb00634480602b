#include "transport.h"

#include <math.h>
#include <stdlib.h>

#include "fail.h"
#include "progress.h"

/* A detour of one pixel makes a cell lighter by the exponential of this. */
static const double SHARPNESS_PER_PIXEL = 20;
static const double TOLERANCE = 1e-9;
static const double LEAST_BUDGET_GAP = 1e-6;
static const double LEAST_VISIBLE_MASS = 1e-11;
/* No two points of the unit square are this far apart. */
static const double UNLIMITED_BUDGET = 2;
/* Two images of 100 x 100 pixels. Two solvers hold three dense matrices between them, and one more is being copied. */
static const double MAX_CELLS = 1e8, DENSE_MATRICES = 4;

static int32_t check(int32_t status) {
    if (status < 0) fail("%s: %s", conot_status_name(status), conot_last_error());
    return status;
}

static double manhattan(Point from, Point to) { return fabs(to.x - from.x) + fabs(to.y - from.y); }

static double squared_euclidean(Point from, Point to) {
    return (to.x - from.x) * (to.x - from.x) + (to.y - from.y) * (to.y - from.y);
}

static double *distance_matrix(const Cloud *source, const Cloud *target, double (*distance)(Point, Point)) {
    double *matrix = allocate(source->count * target->count, sizeof *matrix);
    for (size_t i = 0; i < source->count; i++)
        for (size_t j = 0; j < target->count; j++)
            matrix[i * target->count + j] = distance(source->position[i], target->position[j]);
    return matrix;
}

static conot_solver *create_solver(const Cloud *source, const Cloud *target, double (*distance)(Point, Point)) {
    double cells = (double)source->count * target->count;
    if (cells > MAX_CELLS)
        fail("the images are too large: %zu x %zu pixels with mass need %.1f GB of dense matrices. "
             "Scale them down to about %.0f x %.0f pixels each",
             source->count, target->count, cells * DENSE_MATRICES * sizeof(double) / 1e9, pow(MAX_CELLS, 0.25),
             pow(MAX_CELLS, 0.25));

    conot_solver *solver;
    check(conot_create(source->count, target->count, &solver));
    check(conot_set_marginals(solver, source->mass, source->count, target->mass, target->count));
    check(conot_set_tolerance(solver, TOLERANCE));
    double *cost = distance_matrix(source, target, distance);
    check(conot_set_cost(solver, cost, source->count * target->count, CONOT_ROW_MAJOR));
    free(cost);
    return solver;
}

double least_squared_distance(const Cloud *source, const Cloud *target) {
    double lower, upper, violation;
    conot_solver *solver = create_solver(source, target, squared_euclidean);
    check(conot_set_gap_target(solver, LEAST_BUDGET_GAP));
    solve(solver);
    check(conot_get_bounds(solver, &lower, &upper, &violation));
    conot_destroy(solver);
    return upper;
}

conot_solver *create_manhattan_solver(const Cloud *source, const Cloud *target) {
    conot_solver *solver = create_solver(source, target, manhattan);
    check(conot_set_eta(solver, SHARPNESS_PER_PIXEL / fmin(source->pixel_side, target->pixel_side)));
    /* With exact slack, a budget is either spent in full or has no effect. */
    check(conot_set_slack(solver, CONOT_SLACK_EXACT));
    double *squared = distance_matrix(source, target, squared_euclidean);
    check(conot_add_constraint(solver, squared, source->count * target->count, CONOT_ROW_MAJOR, CONOT_AT_MOST,
                               UNLIMITED_BUDGET));
    free(squared);
    return solver;
}

void set_budget(conot_solver *solver, double budget) { check(conot_set_constraint_bound(solver, 0, budget)); }

int32_t solve(conot_solver *solver) {
    Progress progress = {0};
    check(conot_set_callback(solver, report_progress, &progress));
    int32_t status = conot_solve(solver);
    if (status == CONOT_INFEASIBLE) return status;
    if (status != CONOT_OK) fail("%s: %s", conot_status_name(status), conot_last_error());

    conot_info info;
    check(conot_get_info(solver, &info, sizeof info));
    print_iterate(&info);
    return status;
}

static double read_price(conot_solver *solver, size_t rows, size_t cols) {
    double price, *marginal_duals = allocate(rows + cols, sizeof *marginal_duals);
    check(conot_get_duals(solver, marginal_duals, rows, marginal_duals + rows, cols, &price, 1));
    free(marginal_duals);
    return price;
}

Plan read_plan(conot_solver *solver, const Cloud *source, const Cloud *target) {
    conot_info info;
    check(conot_get_info(solver, &info, sizeof info));
    Plan plan = {.cost = info.cost, .residual = info.residual};
    plan.price = read_price(solver, source->count, target->count);
    check(conot_get_constraint_values(solver, &plan.squared_distance, 1));

    check(conot_get_sparse_plan(solver, LEAST_VISIBLE_MASS, NULL, NULL, NULL, 0, &plan.count));
    plan.from = allocate(plan.count, sizeof *plan.from);
    plan.to = allocate(plan.count, sizeof *plan.to);
    plan.mass = allocate(plan.count, sizeof *plan.mass);
    check(conot_get_sparse_plan(solver, LEAST_VISIBLE_MASS, plan.from, plan.to, plan.mass, plan.count, &plan.count));
    return plan;
}

void plan_free(Plan *plan) {
    free(plan->from);
    free(plan->to);
    free(plan->mass);
}
