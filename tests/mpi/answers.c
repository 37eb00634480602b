/* Solves across ranks, judged by the optimality conditions and against one process. */
#include "split.h"

static const block WHOLE = {0, ROWS}, NOTHING = {0, 0};

static void check_like_one_process(const problem *p, block own, conot_solver *solver) {
    conot_solver *alone = loaded(p, WHOLE, MPI_COMM_NULL);
    double whole[ROWS * COLS], part[ROWS * COLS], difference = 0;
    SUCCEEDS(conot_solve(alone));
    SUCCEEDS(conot_get_plan(alone, whole, ROWS * COLS, CONOT_ROW_MAJOR));
    SUCCEEDS(conot_get_plan(solver, part, own.rows * COLS, CONOT_ROW_MAJOR));
    for (size_t cell = 0; cell < own.rows * COLS; cell++) difference += fabs(part[cell] - whole[own.first * COLS + cell]);
    CHECK_NEAR(difference, 0, 1e-7);
    conot_destroy(alone);
}

static void solves(int32_t method, split how, block massless) {
    in_case("rank %d of %d, method %d, split %d, %zu rows without mass", rank, ranks, method, how, massless.rows);
    const problem p = random_problem(massless);
    const block own = block_of(how, rank);
    conot_solver *solver = loaded(&p, own, MPI_COMM_WORLD);
    SUCCEEDS(conot_set_method(solver, method));
    SUCCEEDS(conot_solve(solver));
    check_optimal(&p, own, solver);
    check_like_one_process(&p, own, solver);
    conot_destroy(solver);
}

static void one_rank_reads_alone(void) {
    in_case("rank %d of %d, reading alone", rank, ranks);
    const problem p = random_problem(NOTHING);
    const block own = block_of(EVEN, rank);
    conot_solver *solver = loaded(&p, own, MPI_COMM_WORLD);
    SUCCEEDS(conot_solve(solver));
    if (rank == ranks - 1) check_like_one_process(&p, own, solver);
    MPI_Barrier(MPI_COMM_WORLD);
    conot_destroy(solver);
}

/* Odd and even ranks solve different problems at the same time. */
static void uses_the_given_communicator(void) {
    in_case("rank %d of %d, two communicators", rank, ranks);
    MPI_Comm half;
    int size;
    MPI_Comm_split(MPI_COMM_WORLD, rank % 2, rank, &half);
    MPI_Comm_size(half, &size);
    const size_t first = (size_t)(ROWS * (rank / 2) / size), end = (size_t)(ROWS * (rank / 2 + 1) / size);
    const block own = {first, end - first};
    problem p = random_problem(NOTHING);
    p.bound[1] -= 0.1 * (rank % 2);
    conot_solver *solver = loaded(&p, own, half);
    SUCCEEDS(conot_solve(solver));
    check_like_one_process(&p, own, solver);
    conot_destroy(solver);
    MPI_Comm_free(&half);
}

/* On a line the best plan keeps the order, so a shift by 0.5 costs 0.25. */
static void bounds_enclose_a_shift(split how) {
    in_case("rank %d of %d, a shift, split %d", rank, ranks, how);
    const block own = block_of(how, rank);
    double from[ROWS], to[ROWS], mass[ROWS], lower, upper, violation;
    for (size_t i = 0; i < ROWS; i++) {
        from[i] = (double)i / ROWS;
        to[i] = from[i] + 0.5;
        mass[i] = 1.0 / ROWS;
    }
    conot_solver *solver = joined(own, ROWS, MPI_COMM_WORLD);
    conot_matrix *cost = NULL;
    SUCCEEDS(conot_matrix_points(own.rows, ROWS, 1, from + own.first, to, CONOT_SQUARED_EUCLIDEAN, &cost));
    SUCCEEDS(conot_set_marginals(solver, mass, own.rows, mass, ROWS));
    SUCCEEDS(conot_set_cost_matrix(solver, cost));
    SUCCEEDS(conot_set_gap_target(solver, 1e-6));
    SUCCEEDS(conot_solve(solver));
    SUCCEEDS(conot_get_bounds(solver, &lower, &upper, &violation));
    CHECK(lower <= 0.25 + 1e-12 && upper >= 0.25 - 1e-12 && violation == 0);
    CHECK_NEAR(upper, lower, 1e-6 * upper);
    conot_matrix_destroy(cost);
    conot_destroy(solver);
}

static void proves_infeasibility(split how) {
    in_case("rank %d of %d, infeasible, split %d", rank, ranks, how);
    const block own = block_of(how, rank);
    problem p = random_problem(NOTHING);
    /* One sum cannot be at most 0.4 and equal to 0.6. */
    memcpy(p.data[1], p.data[0], sizeof p.data[0]);
    conot_solver *solver = loaded(&p, own, MPI_COMM_WORLD);
    double x[ROWS], y[COLS], a[CONSTRAINTS], gain = 0, worst = -INFINITY;
    CHECK(conot_solve(solver) == CONOT_INFEASIBLE);
    SUCCEEDS(conot_get_certificate(solver, x, own.rows, y, COLS, a, CONSTRAINTS));
    for (size_t i = 0; i < own.rows; i++) {
        gain += p.source[own.first + i] * x[i];
        for (size_t j = 0; j < COLS; j++) {
            const double d = p.data[0][(own.first + i) * COLS + j];
            worst = fmax(worst, x[i] + y[j] + a[0] * (p.bound[0] - d) + a[1] * (d - p.bound[1]));
        }
    }
    MPI_Allreduce(MPI_IN_PLACE, &gain, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    for (size_t j = 0; j < COLS; j++) gain += p.target[j] * y[j];
    CHECK(a[0] >= 0 && gain > 0 && worst <= 1e-6 * gain);
    conot_destroy(solver);
}

void test_answers(void) {
    const int32_t methods[] = {CONOT_METHOD_AUTO, CONOT_METHOD_SINKHORN, CONOT_METHOD_SNS};
    for (split how = EVEN; how < SPLITS; how++) {
        for (size_t k = 0; k < LENGTH(methods); k++) solves(methods[k], how, NOTHING);
        bounds_enclose_a_shift(how);
        proves_infeasibility(how);
    }
    for (size_t k = 0; ranks > 1 && k < LENGTH(methods); k++) {
        solves(methods[k], EVEN, block_of(EVEN, 0));
        solves(methods[k], EVEN, block_of(EVEN, ranks - 1));
    }
    one_rank_reads_alone();
    uses_the_given_communicator();
}
