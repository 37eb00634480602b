#include "split.h"

int rank, ranks;

static size_t first_row(split how, int owner) {
    if (owner == 0) return 0;
    if (owner == ranks) return ROWS;
    switch (how) {
    case UNEVEN: return (size_t)(owner * owner);
    case FIRST_EMPTY: return (size_t)(ROWS * (owner - 1) / (ranks - 1));
    case LAST_EMPTY: return (size_t)(ROWS * owner / (ranks - 1));
    default: return (size_t)(ROWS * owner / ranks);
    }
}

block block_of(split how, int owner) {
    return (block){first_row(how, owner), first_row(how, owner + 1) - first_row(how, owner)};
}

static void random_masses(double *masses, size_t count, block massless, uint64_t *state) {
    double total = 0;
    for (size_t i = 0; i < count; i++) {
        const bool has_mass = i < massless.first || i >= massless.first + massless.rows;
        total += masses[i] = has_mass ? 0.2 + uniform(state) : 0;
    }
    for (size_t i = 0; i < count; i++) masses[i] /= total;
}

problem random_problem(block massless) {
    problem p = {.bound = {0.4, 0.6}};
    uint64_t state = 1;
    random_masses(p.source, ROWS, massless, &state);
    random_masses(p.target, COLS, (block){0, 0}, &state);
    for (size_t cell = 0; cell < ROWS * COLS; cell++) {
        p.cost[cell] = uniform(&state);
        for (size_t k = 0; k < CONSTRAINTS; k++) p.data[k][cell] = uniform(&state);
    }
    return p;
}

conot_solver *joined(block own, size_t cols, MPI_Comm comm) {
    conot_solver *solver = NULL;
    SUCCEEDS(conot_create(own.rows, cols, &solver));
    if (comm != MPI_COMM_NULL) SUCCEEDS(conot_use_mpi(solver, comm));
    SUCCEEDS(conot_set_threads(solver, rank == 1 ? 2 : 1));
    SUCCEEDS(conot_set_eta(solver, ETA));
    return solver;
}

conot_solver *loaded(const problem *p, block own, MPI_Comm comm) {
    conot_solver *solver = joined(own, COLS, comm);
    const size_t start = own.first * COLS, cells = own.rows * COLS;
    SUCCEEDS(conot_set_marginals(solver, p->source + own.first, own.rows, p->target, COLS));
    SUCCEEDS(conot_set_cost(solver, p->cost + start, cells, CONOT_ROW_MAJOR));
    SUCCEEDS(conot_add_constraint(solver, p->data[0] + start, cells, CONOT_ROW_MAJOR, CONOT_AT_MOST, p->bound[0]));
    SUCCEEDS(conot_add_constraint(solver, p->data[1] + start, cells, CONOT_ROW_MAJOR, CONOT_EQUAL, p->bound[1]));
    return solver;
}

void check_same_on_all(const double *values, size_t count) {
    double first[COLS];
    memcpy(first, values, count * sizeof *values);
    MPI_Bcast(first, (int)count, MPI_DOUBLE, 0, MPI_COMM_WORLD);
    CHECK_THAT(memcmp(first, values, count * sizeof *values) == 0, "other bits than on rank 0");
}

void check_optimal(const problem *p, block own, conot_solver *solver) {
    double x[ROWS], y[COLS], a[CONSTRAINTS], plan[ROWS * COLS] = {0};
    conot_info info;
    SUCCEEDS(conot_get_info(solver, &info, sizeof info));
    SUCCEEDS(conot_get_duals(solver, x, own.rows, y, COLS, a, CONSTRAINTS));
    SUCCEEDS(conot_get_plan(solver, plan + own.first * COLS, own.rows * COLS, CONOT_ROW_MAJOR));
    MPI_Allreduce(MPI_IN_PLACE, plan, ROWS * COLS, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    const double figures[] = {info.status, (double)info.iterations, info.residual, info.cost, info.objective};
    check_same_on_all(figures, LENGTH(figures));
    check_same_on_all(y, COLS);
    check_same_on_all(a, CONSTRAINTS);

    double rows[ROWS] = {0}, cols[COLS] = {0}, cost = 0, slack = 0, excess = 0, off_formula = 0, off_marginals = 0;
    for (size_t cell = 0; cell < ROWS * COLS; cell++) {
        const size_t i = cell / COLS, j = cell % COLS;
        const double room = p->bound[0] - p->data[0][cell], over = p->data[1][cell] - p->bound[1];
        rows[i] += plan[cell];
        cols[j] += plan[cell];
        cost += plan[cell] * p->cost[cell];
        slack += plan[cell] * room;
        excess += plan[cell] * over;
        if (i < own.first || i >= own.first + own.rows) continue;
        const double bracket = x[i - own.first] + y[j] - p->cost[cell] + a[0] * room + a[1] * over;
        off_formula += fabs(exp(ETA * bracket - 1) - plan[cell]);
    }
    for (size_t i = 0; i < ROWS; i++) off_marginals += fabs(rows[i] - p->source[i]);
    for (size_t j = 0; j < COLS; j++) off_marginals += fabs(cols[j] - p->target[j]);
    CHECK_NEAR(off_formula, 0, 1e-11);
    CHECK_NEAR(off_marginals, 0, 1e-9);
    CHECK_NEAR(slack, exp(-ETA * a[0] - 1), 1e-9);
    CHECK_NEAR(excess, 0, 1e-9);
    CHECK_NEAR(info.cost, cost, 1e-11);
}
