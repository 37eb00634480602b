/* What goes wrong on one rank ends the call in the same way on all, and the solve can then go on. */
#include "split.h"

#define GIVES(call, wanted, words) check_outcome(__LINE__, call, wanted, words)

static problem sound;
static block own;
static int culprit;
static char culprit_name[32];

static void check_outcome(int line, int32_t status, int32_t wanted, const char *words) {
    if (status != wanted || !strstr(conot_last_error(), words))
        fail(__FILE__, line, "%s, \"%s\"; wanted %s, \"%s\"", conot_status_name(status), conot_last_error(),
             conot_status_name(wanted), words);
}

static conot_solver *begin(const char *name) {
    in_case("rank %d of %d, %s on rank %d", rank, ranks, name, culprit);
    return loaded(&sound, own, MPI_COMM_WORLD);
}

static void recovers(conot_solver *solver) {
    SUCCEEDS(conot_solve(solver));
    check_optimal(&sound, own, solver);
    conot_destroy(solver);
}

static void bad_data(void) {
    conot_solver *solver = begin("bad data");
    const size_t cells = own.rows * COLS;
    double cost[ROWS * COLS] = {0}, source[ROWS];
    memcpy(source, sound.source + own.first, own.rows * sizeof *source);
    if (rank == culprit) cost[COLS + 2] = source[0] = NAN;
    GIVES(conot_set_cost(solver, cost, cells, CONOT_ROW_MAJOR), CONOT_ERROR_VALUE, culprit_name);
    CHECK(strstr(conot_last_error(), "cost[1, 2]"));
    GIVES(conot_add_constraint(solver, cost, cells, CONOT_ROW_MAJOR, CONOT_EQUAL, 0), CONOT_ERROR_VALUE, culprit_name);
    GIVES(conot_set_marginals(solver, source, own.rows, sound.target, COLS), CONOT_ERROR_VALUE, culprit_name);
    GIVES(conot_set_cost(solver, sound.cost, cells - (rank == culprit), CONOT_ROW_MAJOR), CONOT_ERROR_SIZE, culprit_name);
    GIVES(conot_set_cost(solver, rank == culprit ? NULL : cost, cells, CONOT_ROW_MAJOR), CONOT_ERROR_NULL, culprit_name);
    recovers(solver);
}

static void time_limit(int32_t method) {
    conot_solver *solver = begin("a time limit");
    SUCCEEDS(conot_set_method(solver, method));
    if (rank == culprit) SUCCEEDS(conot_set_time_limit(solver, 0));
    GIVES(conot_solve(solver), CONOT_TIME_LIMIT, culprit_name);
    SUCCEEDS(conot_set_time_limit(solver, INFINITY));
    recovers(solver);
}

static void no_memory(void) {
    conot_solver *solver = begin("no memory");
    if (rank == culprit) SUCCEEDS(conot_set_memory_limit(solver, 1));
    GIVES(conot_solve(solver), CONOT_ERROR_MEMORY, culprit_name);
    SUCCEEDS(conot_set_memory_limit(solver, 0));
    recovers(solver);
}

static int32_t stop_at_third(const conot_info *info, void *user) {
    (void)user;
    return info->iterations >= 3;
}

static void interrupt(int32_t method) {
    conot_solver *solver = begin("an interrupt");
    SUCCEEDS(conot_set_method(solver, method));
    if (rank == culprit) SUCCEEDS(conot_set_callback(solver, stop_at_third, NULL));
    GIVES(conot_solve(solver), CONOT_INTERRUPTED, culprit_name);
    SUCCEEDS(conot_set_callback(solver, NULL, NULL));
    recovers(solver);
}

static void overwritten_view(void) {
    conot_solver *solver = begin("an overwritten view");
    const size_t cells = own.rows * COLS;
    double cost[ROWS * COLS], plan[ROWS * COLS], bounds[3];
    conot_matrix *view = NULL;
    memcpy(cost, sound.cost + own.first * COLS, cells * sizeof *cost);
    const double right = cost[COLS + 2];
    if (rank == culprit) cost[COLS + 2] = -0.3;
    SUCCEEDS(conot_matrix_view(own.rows, COLS, cost, CONOT_F64, COLS, 1, &view));
    SUCCEEDS(conot_set_cost_matrix(solver, view));
    conot_matrix_destroy(view);
    SUCCEEDS(conot_solve(solver));
    if (rank == culprit) cost[COLS + 2] = NAN;
    GIVES(conot_get_plan(solver, plan, cells, CONOT_ROW_MAJOR), rank == culprit ? CONOT_ERROR_NOT_READY : CONOT_OK, "");
    GIVES(conot_get_bounds(solver, bounds, bounds + 1, bounds + 2), CONOT_ERROR_NOT_READY, "overwritten");
    GIVES(conot_solve(solver), CONOT_ERROR_VALUE, culprit_name);
    cost[COLS + 2] = right;
    recovers(solver);
}

static int32_t replace(conot_solver *solver, size_t index, const double *cells) {
    conot_matrix *matrix = NULL;
    SUCCEEDS(conot_matrix_dense(own.rows, COLS, cells, own.rows * COLS, CONOT_ROW_MAJOR, &matrix));
    const int32_t status = conot_set_constraint_matrix(solver, index, matrix);
    conot_matrix_destroy(matrix);
    return status;
}

static void replaced_matrix(void) {
    conot_solver *solver = begin("a replaced matrix");
    const double *right = sound.data[0] + own.first * COLS;
    double cells[ROWS * COLS];
    for (size_t at = 0; at < own.rows * COLS; at++) cells[at] = 0.9 * right[at];
    SUCCEEDS(replace(solver, 0, cells));
    SUCCEEDS(conot_solve(solver));
    SUCCEEDS(replace(solver, 0, right));
    GIVES(replace(solver, rank == culprit ? CONSTRAINTS : 0, cells), CONOT_ERROR_SIZE, culprit_name);
    if (ranks > 1) GIVES(replace(solver, rank == culprit, cells), CONOT_ERROR_VALUE, "disagree");
    if (rank == culprit) cells[COLS + 2] = NAN;
    GIVES(replace(solver, 0, cells), CONOT_ERROR_VALUE, culprit_name);
    recovers(solver);
}

/* A setting sends nothing, so it fails only where it is given. */
static void bad_precision(void) {
    conot_solver *solver = begin("a bad precision");
    if (rank == culprit) GIVES(conot_set_mass_precision(solver, NAN), CONOT_ERROR_VALUE, "precision");
    recovers(solver);
}

static void other_settings(void) {
    conot_solver *solver = begin("other settings");
    if (rank == culprit) SUCCEEDS(conot_set_eta(solver, 2 * ETA));
    GIVES(conot_solve(solver), CONOT_ERROR_VALUE, "eta");
    SUCCEEDS(conot_set_eta(solver, ETA));
    if (rank == culprit) SUCCEEDS(conot_set_method(solver, CONOT_METHOD_SNS));
    GIVES(conot_solve(solver), CONOT_ERROR_VALUE, "method");
    SUCCEEDS(conot_set_method(solver, CONOT_METHOD_AUTO));
    recovers(solver);
}

static void other_data(void) {
    conot_solver *solver = begin("other data");
    double target[COLS];
    for (size_t j = 0; j < COLS; j++) target[j] = sound.target[rank == culprit ? COLS - 1 - j : j];
    GIVES(conot_set_marginals(solver, sound.source + own.first, own.rows, target, COLS), CONOT_ERROR_VALUE, "target");
    GIVES(conot_set_constraint_bound(solver, 0, rank == culprit ? 0.3 : 0.35), CONOT_ERROR_VALUE, "bound");
    recovers(solver);

    const size_t cols = COLS - (rank == culprit);
    solver = joined(own, cols, MPI_COMM_WORLD);
    GIVES(conot_set_cost(solver, sound.cost, own.rows * cols, CONOT_ROW_MAJOR), CONOT_ERROR_VALUE, "columns");
    conot_destroy(solver);
}

void test_faults(void) {
    const int32_t methods[] = {CONOT_METHOD_AUTO, CONOT_METHOD_SINKHORN, CONOT_METHOD_SNS};
    sound = random_problem((block){0, 0});
    own = block_of(EVEN, rank);
    for (culprit = 0; culprit < ranks; culprit++) {
        if (ranks > 1) snprintf(culprit_name, sizeof culprit_name, "rank %d", culprit);
        bad_data();
        no_memory();
        overwritten_view();
        replaced_matrix();
        bad_precision();
        for (size_t k = 0; k < LENGTH(methods); k++) {
            time_limit(methods[k]);
            interrupt(methods[k]);
        }
        if (ranks == 1) continue;
        other_settings();
        other_data();
    }
}
