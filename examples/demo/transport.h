/* The transport problems between two grids. This is the part that uses conot. */
#ifndef DEMO_TRANSPORT_H
#define DEMO_TRANSPORT_H

#include "conot.h"
#include "image.h"

/* The mean and the variance, along each axis, of where one pixel's mass goes or comes from. */
typedef struct {
    Point mean, variance;
} Reach;

typedef struct {
    double cost;             /* mean Manhattan distance */
    double squared_distance; /* mean squared Euclidean distance */
    double price;            /* the budget's dual: the cost saved by one more unit of it */
    double residual;
    /* Of a sharp plan: the cells with a visible mass. */
    size_t count;
    int64_t *from, *to;
    double *mass;
    /* Of a smooth plan, which has too many cells to list: one for each pixel of the source, and of the target. */
    Reach *ahead, *behind;
} Plan;

/* 0 for small images, which get sharp plans. Otherwise the distance over which a pixel's mass spreads. */
double plan_spread(const Grid *source, const Grid *target);

/* The least mean squared distance of any plan with that spread, from above, so that it is feasible as a budget. */
double least_squared_distance(const Grid *source, const Grid *target);

/* Manhattan transport with a budget that does not bind yet. The caller destroys it. */
conot_solver *create_manhattan_solver(const Grid *source, const Grid *target);
void set_budget(conot_solver *solver, double budget);

/* CONOT_OK, or CONOT_INFEASIBLE with its reason in conot_last_error. Any other outcome ends the program. */
int32_t solve(conot_solver *solver);

Plan read_plan(conot_solver *solver, const Grid *source, const Grid *target);
void plan_free(Plan *plan);

#endif
