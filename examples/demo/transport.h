/* The transport problems between two clouds. This is the part that uses conot. */
#ifndef DEMO_TRANSPORT_H
#define DEMO_TRANSPORT_H

#include "conot.h"
#include "image.h"

typedef struct {
    double cost;             /* mean Manhattan distance */
    double squared_distance; /* mean squared Euclidean distance */
    double price;            /* the budget's dual: the cost saved by one more unit of it */
    double residual;
    size_t count; /* of the cells with a visible mass */
    int64_t *from, *to;
    double *mass;
} Plan;

/* The least mean squared distance of any plan, from above, so that it is feasible as a budget. */
double least_squared_distance(const Cloud *source, const Cloud *target);

/* Manhattan transport with a budget that does not bind yet. The caller destroys it. */
conot_solver *create_manhattan_solver(const Cloud *source, const Cloud *target);
void set_budget(conot_solver *solver, double budget);

/* CONOT_OK, or CONOT_INFEASIBLE with its reason in conot_last_error. Any other outcome ends the program. */
int32_t solve(conot_solver *solver);

Plan read_plan(conot_solver *solver, const Cloud *source, const Cloud *target);
void plan_free(Plan *plan);

#endif
