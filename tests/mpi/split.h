/* A small problem that every rank knows whole, so that each can judge the answer, though its solver sees only a block. */
#ifndef SPLIT_H
#define SPLIT_H

#include "check.h"
#include "conot_mpi.h"

enum { ROWS = 61, COLS = 47, CONSTRAINTS = 2 };
#define ETA 60.0

#define SUCCEEDS(call) CHECK_THAT((call) == CONOT_OK, "%s: %s", #call, conot_last_error())

/* The total mass is 1. The first constraint is an upper bound and the second an equality. */
typedef struct {
    double source[ROWS], target[COLS], cost[ROWS * COLS], data[CONSTRAINTS][ROWS * COLS], bound[CONSTRAINTS];
} problem;

typedef struct {
    size_t first, rows;
} block;

typedef enum { EVEN, UNEVEN, FIRST_EMPTY, LAST_EMPTY, SPLITS } split;

extern int rank, ranks;

block block_of(split how, int owner);
/* The rows of `massless` get no mass. */
problem random_problem(block massless);
/* A solver for these rows, with eta but no data. */
conot_solver *joined(block own, size_t cols, MPI_Comm comm);
conot_solver *loaded(const problem *p, block own, MPI_Comm comm);

void check_same_on_all(const double *values, size_t count);
/* Checks the optimality conditions over all ranks' rows. */
void check_optimal(const problem *p, block own, conot_solver *solver);

void test_answers(void);
void test_faults(void);
void test_threads(void);

#endif
