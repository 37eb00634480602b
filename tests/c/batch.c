/* A batch gives the bits of one solve at a time, keeps each problem's outcome apart, and names the one at fault. */
#include "support/problem.h"

enum { COUNT = 12, ROWS = 5, COLS = 6, CELLS = ROWS * COLS, UNWRITTEN = 99 };

static void solve_problems_of_any_shape(size_t threads) {
    problem problems[COUNT];
    conot_solver *solvers[COUNT];
    int32_t statuses[COUNT];
    conot_info infos[COUNT];
    size_t cells = 0;
    for (size_t k = 0; k < COUNT; k++) {
        /* One is large enough for threads of its own. */
        const size_t extra = k == 3 && !keep_small() ? 490 : 0;
        problems[k] = random_problem(4 + k + extra, 16 - k + extra, k % 4, 20, k);
        solvers[k] = solver_for(&problems[k]);
        cells += problems[k].cells;
    }
    double *plans = doubles(cells), *alone = doubles(cells);
    OK(conot_solve_batch(solvers, COUNT, threads, statuses));
    OK(conot_get_batch_info(solvers, COUNT, threads, infos, sizeof *infos));
    OK(conot_get_batch_plans(solvers, COUNT, threads, plans, cells, CONOT_COLUMN_MAJOR));
    for (size_t k = 0, at = 0; k < COUNT; at += problems[k].cells, free_problem(&problems[k++])) {
        CHECK(statuses[k] == CONOT_OK && infos[k].cost == info_of(solvers[k]).cost);
        check_optimal(solvers[k], &problems[k]);
        CHECK(answer_bits(solvers[k], &problems[k]) == solved_bits(&problems[k], CONOT_METHOD_AUTO, 1));
        OK(conot_get_plan(solvers[k], alone + at, problems[k].cells, CONOT_COLUMN_MAJOR));
    }
    CHECK(memcmp(plans, alone, cells * sizeof *plans) == 0);
    conot_destroy_batch(solvers, COUNT);
    free(plans), free(alone);
}

static void keep_outcomes_apart(void) {
    problem p = random_problem(ROWS, COLS, 1, 20, 1);
    conot_solver *solvers[] = {solver_for(&p), solver_for(&p), NULL, solver_for(&p)};
    int32_t statuses[LENGTH(solvers)];
    OK(conot_set_constraint_bound(solvers[0], 0, 3));
    OK(conot_set_max_iterations(solvers[1], 1));
    OK(conot_create(2, 2, &solvers[2]));
    EXPECT(CONOT_OK, conot_solve_batch(solvers, LENGTH(solvers), 2, statuses));
    CHECK(statuses[0] == CONOT_INFEASIBLE && statuses[1] == CONOT_ITERATION_LIMIT);
    CHECK(statuses[2] == CONOT_ERROR_NOT_READY && statuses[3] == CONOT_OK);
    EXPECT_MESSAGE(CONOT_INFEASIBLE, conot_get_status(solvers[0]), "constraint[0]");
    EXPECT(CONOT_ITERATION_LIMIT, conot_get_status(solvers[1]));
    EXPECT(CONOT_ERROR_NOT_READY, conot_solve(solvers[2]));
    OK(conot_get_status(solvers[3]));
    check_optimal(solvers[3], &p);

    double plans[3 * CELLS + 4];
    EXPECT_MESSAGE(CONOT_ERROR_NOT_READY, conot_get_batch_plans(solvers, 4, 2, plans, LENGTH(plans), 0), "problem[2]");
    OK(conot_set_eta(solvers[3], 30));
    CHECK(conot_get_status(solvers[3]) == CONOT_RUNNING);
    conot_destroy_batch(solvers, LENGTH(solvers));
    free_problem(&p);
}

/* Each copy has its own source and cost, the same target, and the model's constraint. */
static void create_from_a_model(int32_t layout) {
    problem p = random_problem(ROWS, COLS, 1, 20, 1), own = p;
    conot_solver *model = solver_for(&p), *solvers[COUNT] = {0};
    double sources[COUNT * ROWS], costs[COUNT * CELLS], given[COUNT * CELLS];
    int32_t statuses[COUNT];
    uint64_t seed = 2;
    for (size_t at = 0; at < LENGTH(sources); at++) sources[at] = p.source[(at + at / ROWS) % ROWS];
    for (size_t at = 0; at < LENGTH(costs); at++) {
        const size_t cell = at % CELLS, moved = at - cell + cell % COLS * ROWS + cell / COLS;
        given[layout == CONOT_ROW_MAJOR ? at : moved] = costs[at] = uniform(&seed);
    }
    OK(conot_create_batch(model, COUNT, sources, LENGTH(sources), p.target, COLS, given, LENGTH(given), layout, 2, solvers));
    OK(conot_solve_batch(solvers, COUNT, 2, statuses));
    for (size_t k = 0; k < COUNT; k++) {
        own.source = sources + k * ROWS, own.cost = costs + k * CELLS;
        CHECK(statuses[k] == CONOT_OK && answer_bits(solvers[k], &own) == solved_bits(&own, CONOT_METHOD_AUTO, 1));
        conot_destroy(solvers[k]);
    }

    OK(conot_create_batch(model, 2, NULL, 0, NULL, 0, NULL, 0, layout, 2, solvers));
    conot_destroy(model);
    OK(conot_solve(solvers[1]));
    check_optimal(solvers[1], &p);
    conot_destroy_batch(solvers, 2);
    free_problem(&p);
}

static void refuse_bad_stacks(void) {
    problem p = random_problem(ROWS, COLS, 0, 20, 1);
    conot_solver *model = solver_for(&p), *out[3] = {0};
    double costs[3 * CELLS] = {0}, sources[3 * ROWS];
    for (size_t at = 0; at < LENGTH(sources); at++) sources[at] = p.source[at % ROWS];
    costs[2 * CELLS + COLS + 4] = NAN, sources[ROWS + 3] = -1;
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_create_batch(model, 3, NULL, 0, NULL, 0, costs, 3 * CELLS, 0, 2, out),
                   "problem[2]|cost[1, 4]|NaN");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_create_batch(model, 3, sources, 3 * ROWS, p.target, COLS, NULL, 0, 0, 2, out),
                   "problem[1]|source[3]|-1");
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_create_batch(model, 3, NULL, 0, NULL, 0, costs, 2 * CELLS, 0, 2, out), "60|90");
    EXPECT(CONOT_ERROR_SIZE, conot_create_batch(model, 3, p.source, ROWS, NULL, 0, NULL, 0, 0, 2, out));
    EXPECT(CONOT_ERROR_SIZE, conot_create_batch(model, SIZE_MAX, NULL, 0, NULL, 0, NULL, 0, 0, 2, out));
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_create_batch(model, 3, NULL, 0, NULL, 0, NULL, 0, 2, 2, out), "layout");
    EXPECT(CONOT_ERROR_NULL, conot_create_batch(NULL, 3, NULL, 0, NULL, 0, NULL, 0, 0, 2, out));
    EXPECT(CONOT_ERROR_NULL, conot_create_batch(model, 3, NULL, 0, NULL, 0, NULL, 0, 0, 2, NULL));
    CHECK(!out[0] && !out[1] && !out[2]);
    conot_destroy(model);
    free_problem(&p);
}

static int32_t go_on(const conot_info *info, void *user) { return (void)info, (void)user, 0; }

static int32_t alone(double *data, size_t len, int32_t reduction, void *user) {
    return (void)data, (void)len, (void)reduction, (void)user, 0;
}

static void refuse_bad_batches(void) {
    problem p = random_problem(ROWS, COLS, 1, 20, 1);
    conot_solver *first = solver_for(&p), *watched = solver_for(&p), *rank = NULL;
    OK(conot_set_callback(watched, go_on, NULL));
    OK(conot_create(ROWS, COLS, &rank));
    OK(conot_set_communicator(rank, 0, 2, alone, NULL));
    conot_solver *twice[] = {first, watched, first}, *with_null[] = {first, NULL}, *with_rank[] = {first, rank};
    int32_t statuses[] = {UNWRITTEN, UNWRITTEN, UNWRITTEN};
    double plans[3 * CELLS];
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_solve_batch(twice, 3, 0, statuses), "[0]|[2]");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_get_batch_plans(twice, 3, 0, plans, 3 * CELLS, 0), "[0]|[2]");
    EXPECT_MESSAGE(CONOT_ERROR_UNSUPPORTED, conot_solve_batch(twice, 2, 0, statuses), "solvers[1]|callback");
    EXPECT_MESSAGE(CONOT_ERROR_UNSUPPORTED, conot_solve_batch(with_rank, 2, 0, statuses), "solvers[1]|communicator");
    EXPECT_MESSAGE(CONOT_ERROR_NULL, conot_solve_batch(with_null, 2, 0, statuses), "solvers[1]");
    EXPECT(CONOT_ERROR_NULL, conot_solve_batch(NULL, 1, 0, statuses));
    EXPECT(CONOT_ERROR_NULL, conot_solve_batch(twice, 1, 0, NULL));
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_get_batch_plans(twice, 2, 0, plans, CELLS, 0), "30|60");
    OK(conot_solve_batch(NULL, 0, 0, NULL));
    CHECK(statuses[0] == UNWRITTEN && info_of(first).iterations == 0);
    OK(conot_solve(first));
    conot_destroy_batch(with_null, 2);
    conot_destroy_batch(NULL, 0);
    conot_destroy(watched), conot_destroy(rank);
    free_problem(&p);
}

int main(void) {
    for (size_t threads = 1; threads <= 3; threads += 2) {
        in_case("%zu threads", threads);
        solve_problems_of_any_shape(threads);
    }
    in_case("outcomes");
    keep_outcomes_apart();
    in_case("a model");
    create_from_a_model(CONOT_ROW_MAJOR);
    create_from_a_model(CONOT_COLUMN_MAJOR);
    in_case("refused input");
    refuse_bad_stacks();
    refuse_bad_batches();
    return exit_status();
}
