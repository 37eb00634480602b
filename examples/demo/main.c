/* Moves one greyscale image onto another at the least Manhattan cost, within a budget on the squared distance. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "conot.h"
#include "csv.h"
#include "fail.h"
#include "options.h"
#include "picture.h"
#include "shapes.h"
#include "transport.h"

/* Where the chosen budget lies, from the least feasible one (0) to what the plan without a budget spends (1). */
static const double BUDGET_POSITION = 0.1;
/* A narrower range than this, relative to its top plus a squared pixel, is within the accuracy of its ends. */
static const double LEAST_BUDGET_RANGE = 1e-5;
/* Keeps the least budget feasible when it is typed back from its printed digits. */
static const double PRINTING_MARGIN = 1e-8;

static Grid load_grid(const char *path, Labels labels, Image (*draw_built_in)(void)) {
    Image image = path ? read_csv_image(path, labels) : draw_built_in();
    Grid grid = grid_from_image(&image);
    printf("%s: %s, %zu wide and %zu high, %zu pixels with mass\n", labels.role, path ? path : "built in",
           image.width, image.height, grid.lit);
    free(image.grey);
    return grid;
}

static double find_least_budget(const Grid *source, const Grid *target) {
    puts(plan_spread(source, target) > 0 ? "\nFinding the least budget of a smooth plan"
                                         : "\nFinding the least feasible budget");
    double least = least_squared_distance(source, target) * (1 + PRINTING_MARGIN);
    printf("  least squared distance %.9g\n", least);
    return least;
}

static double choose_budget(const Grid *source, const Grid *target, double spent_without_budget) {
    double least = find_least_budget(source, target), range = spent_without_budget - least;
    double squared_pixel = pow(fmin(source->pixel_side, target->pixel_side), 2);
    if (range > LEAST_BUDGET_RANGE * (spent_without_budget + squared_pixel)) return least + BUDGET_POSITION * range;
    puts("  The plan without a budget already has it, so no budget can bind.");
    return least + squared_pixel;
}

static void reject_budget(const Grid *source, const Grid *target, double budget) {
    fflush(stdout);
    fprintf(stderr, "demo: %s: %s\n", conot_status_name(CONOT_INFEASIBLE), conot_last_error());
    double least = find_least_budget(source, target);
    fail("the budget %.9g is too small; the least feasible budget is %.9g", budget, least);
}

/* A lower budget needs a sharp plan or has none, and to find out which would take many passes over all cells. */
static void require_smooth_budget(const Grid *source, const Grid *target, double budget) {
    double least = find_least_budget(source, target);
    if (budget < least / (1 + PRINTING_MARGIN))
        fail("the budget %.9g is too small for images this large; the least budget of a smooth plan is %.9g", budget, least);
}

static void print_result(const Plan *plan, double budget, double cost_without_budget) {
    printf("\ncost              %.9g (mean Manhattan distance)\n", plan->cost);
    printf("extra cost        %.3g (over the plan without a budget)\n", plan->cost - cost_without_budget);
    printf("constraint value  %.9g (mean squared distance)\n", plan->squared_distance);
    printf("budget            %.9g (%s)\n", budget, plan->price > 0 ? "binds" : "does not bind");
    printf("residual          %.2e\n", plan->residual);
}

int main(int argc, char **argv) {
    Options options = parse_options(argc, argv);
    puts(conot_build_info());
    Grid source = load_grid(options.source, options.source_labels, draw_ring);
    Grid target = load_grid(options.target, options.target_labels, draw_cross);
    double spread = plan_spread(&source, &target);
    if (spread > 0) printf("The images are large, so the plans are smooth: mass spreads over %.3g of the side.\n", spread);
    conot_solver *solver = create_manhattan_solver(&source, &target);
    Plan plans[PLAN_COUNT];

    puts("\nManhattan transport without a budget");
    solve(solver);
    plans[WITHOUT_BUDGET] = read_plan(solver, &source, &target);
    double spent = plans[WITHOUT_BUDGET].squared_distance;
    printf("  cost %.9g, squared distance %.9g\n", plans[WITHOUT_BUDGET].cost, spent);

    double budget = options.has_budget ? options.budget : choose_budget(&source, &target, spent);
    if (spread > 0 && options.has_budget && budget < spent) require_smooth_budget(&source, &target, budget);
    printf("\nManhattan transport within the budget %.9g\n", budget);
    set_budget(solver, budget);
    if (solve(solver) == CONOT_INFEASIBLE) reject_budget(&source, &target, budget);
    plans[WITHIN_BUDGET] = read_plan(solver, &source, &target);
    print_result(&plans[WITHIN_BUDGET], budget, plans[WITHOUT_BUDGET].cost);

    write_picture(options.picture, &source, &target, plans);
    printf("picture           %s (source to target: above without the budget, below within it)\n", options.picture);

    for (size_t k = 0; k < PLAN_COUNT; k++) plan_free(&plans[k]);
    conot_destroy(solver);
    grid_free(&source);
    grid_free(&target);
    return EXIT_SUCCESS;
}
