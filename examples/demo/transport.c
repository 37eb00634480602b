#include "transport.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "fail.h"
#include "progress.h"

/* In a sharp plan, a detour of one pixel makes a cell lighter by the exponential of this. */
static const double SHARPNESS_PER_PIXEL = 20;
static const double TOLERANCE = 1e-9;
static const double LEAST_BUDGET_GAP = 1e-6;
static const double LEAST_VISIBLE_MASS = 1e-11;
/* No two points of the unit square are this far apart. */
static const double UNLIMITED_BUDGET = 2;
/* Two images of 100 x 100 pixels. Beyond that plans are smooth, so that conot computes them axis by axis. */
static const double MOST_SHARP_CELLS = 1e8;
/* More than a pixel of such an image. One that shrank with the pixels would take ever more iterations. */
static const double SMOOTH_SPREAD = 1.0 / 64;

static int32_t check(int32_t status) {
    if (status < 0) fail("%s: %s", conot_status_name(status), conot_last_error());
    return status;
}

static conot_info info_of(conot_solver *solver) {
    conot_info info;
    check(conot_get_info(solver, &info, sizeof info));
    return info;
}

double plan_spread(const Grid *source, const Grid *target) {
    return (double)source->lit * target->lit <= MOST_SHARP_CELLS ? 0 : SMOOTH_SPREAD;
}

static conot_matrix *distances(const Grid *source, const Grid *target, int32_t metric) {
    conot_matrix *matrix;
    check(conot_matrix_grid(2, source->shape, source->axes, target->shape, target->axes, metric, &matrix));
    return matrix;
}

static conot_solver *create_solver(const Grid *source, const Grid *target, int32_t metric) {
    conot_solver *solver;
    check(conot_create(source->count, target->count, &solver));
    check(conot_set_marginals(solver, source->mass, source->count, target->mass, target->count));
    check(conot_set_tolerance(solver, TOLERANCE));
    conot_matrix *cost = distances(source, target, metric);
    check(conot_set_cost_matrix(solver, cost));
    conot_matrix_destroy(cost);
    return solver;
}

double least_squared_distance(const Grid *source, const Grid *target) {
    double least, spread = plan_spread(source, target);
    conot_solver *solver = create_solver(source, target, CONOT_SQUARED_EUCLIDEAN);
    if (spread > 0) {
        /* Bounds would take a pass over all cells. */
        check(conot_set_eta(solver, 1 / (2 * spread * spread)));
        solve(solver);
        least = info_of(solver).cost;
    } else {
        double lower, violation;
        check(conot_set_gap_target(solver, LEAST_BUDGET_GAP));
        solve(solver);
        check(conot_get_bounds(solver, &lower, &least, &violation));
    }
    conot_destroy(solver);
    return least;
}

conot_solver *create_manhattan_solver(const Grid *source, const Grid *target) {
    double spread = plan_spread(source, target), pixel_side = fmin(source->pixel_side, target->pixel_side);
    conot_solver *solver = create_solver(source, target, CONOT_MANHATTAN);
    check(conot_set_eta(solver, spread > 0 ? 1 / spread : SHARPNESS_PER_PIXEL / pixel_side));
    /* With exact slack, a budget is either spent in full or has no effect. */
    check(conot_set_slack(solver, CONOT_SLACK_EXACT));
    conot_matrix *squared = distances(source, target, CONOT_SQUARED_EUCLIDEAN);
    check(conot_add_constraint_matrix(solver, squared, CONOT_AT_MOST, UNLIMITED_BUDGET));
    conot_matrix_destroy(squared);
    return solver;
}

void set_budget(conot_solver *solver, double budget) { check(conot_set_constraint_bound(solver, 0, budget)); }

int32_t solve(conot_solver *solver) {
    Progress progress = {0};
    check(conot_set_callback(solver, report_progress, &progress));
    int32_t status = conot_solve(solver);
    if (status == CONOT_INFEASIBLE) return status;
    if (status != CONOT_OK) fail("%s: %s", conot_status_name(status), conot_last_error());

    conot_info info = info_of(solver);
    print_iterate(&info);
    return status;
}

static double read_price(conot_solver *solver, size_t rows, size_t cols) {
    double price, *marginal_duals = allocate(rows + cols, sizeof *marginal_duals);
    check(conot_get_duals(solver, marginal_duals, rows, marginal_duals + rows, cols, &price, 1));
    free(marginal_duals);
    return price;
}

/* For each pixel of `own`, from the plan's products with the powers of the other image's coordinates. */
static Reach *read_reach(conot_solver *solver, int32_t transpose, const Grid *own, const Grid *other) {
    enum { MASS, X, Y, X_SQUARED, Y_SQUARED, WIDTH };
    double(*powers)[WIDTH] = allocate(other->count, sizeof *powers), (*sums)[WIDTH] = allocate(own->count, sizeof *sums);
    for (size_t k = 0; k < other->count; k++) {
        Point at = grid_position(other, k);
        memcpy(powers[k], (double[WIDTH]){1, at.x, at.y, at.x * at.x, at.y * at.y}, sizeof *powers);
    }
    check(conot_apply_plan(solver, transpose, WIDTH, *powers, other->count * WIDTH, *sums, own->count * WIDTH));

    Reach *reach = allocate(own->count, sizeof *reach);
    for (size_t k = 0; k < own->count; k++) {
        const double *sum = sums[k], mass = sum[MASS];
        if (mass <= 0) continue;
        Point mean = {sum[X] / mass, sum[Y] / mass};
        Point variance = {sum[X_SQUARED] / mass - mean.x * mean.x, sum[Y_SQUARED] / mass - mean.y * mean.y};
        reach[k] = (Reach){mean, {fmax(0, variance.x), fmax(0, variance.y)}};
    }
    free(powers);
    free(sums);
    return reach;
}

Plan read_plan(conot_solver *solver, const Grid *source, const Grid *target) {
    conot_info info = info_of(solver);
    Plan plan = {.cost = info.cost, .residual = info.residual};
    plan.price = read_price(solver, source->count, target->count);
    check(conot_get_constraint_values(solver, &plan.squared_distance, 1));
    if (plan_spread(source, target) > 0) {
        plan.ahead = read_reach(solver, 0, source, target);
        plan.behind = read_reach(solver, 1, target, source);
        return plan;
    }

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
    free(plan->ahead);
    free(plan->behind);
}
