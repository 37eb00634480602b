/* The threads that a rank starts by default: its share of the cores, or none unless MPI allows them. */
#include <sched.h>

#include "process.h"
#include "split.h"

/* Enough cells for four threads. */
enum { MANY_ROWS = 500, MANY_COLS = 500 };

/* The counts go to conot_set_threads before and after conot_use_mpi, unless they are 0. */
static void check_threads(size_t earlier, MPI_Comm comm, size_t later, long expected) {
    static double source[MANY_ROWS], target[MANY_COLS], cost[MANY_ROWS * MANY_COLS];
    int size;
    MPI_Comm_size(comm, &size);
    for (size_t i = 0; i < MANY_ROWS; i++) source[i] = 1.0 / size / MANY_ROWS;
    for (size_t j = 0; j < MANY_COLS; j++) target[j] = 1.0 / MANY_COLS;

    const long before = thread_count();
    conot_solver *solver = NULL;
    SUCCEEDS(conot_create(MANY_ROWS, MANY_COLS, &solver));
    if (earlier) SUCCEEDS(conot_set_threads(solver, earlier));
    SUCCEEDS(conot_use_mpi(solver, comm));
    if (later) SUCCEEDS(conot_set_threads(solver, later));
    SUCCEEDS(conot_set_cost(solver, cost, LENGTH(cost), CONOT_ROW_MAJOR));
    SUCCEEDS(conot_set_marginals(solver, source, MANY_ROWS, target, MANY_COLS));
    SUCCEEDS(conot_set_eta(solver, 1));
    SUCCEEDS(conot_solve(solver));
    CHECK_THAT(threads_settle_at(before + expected - 1), "%ld threads for %ld", thread_count() - before + 1, expected);
    conot_destroy(solver);
    CHECK(threads_settle_at(before));
}

static void bind_to_first(const cpu_set_t *cores, int count) {
    cpu_set_t kept;
    CPU_ZERO(&kept);
    for (int core = 0; core < CPU_SETSIZE; core++)
        if (CPU_ISSET(core, cores) && CPU_COUNT(&kept) < count) CPU_SET(core, &kept);
    CHECK(sched_setaffinity(0, sizeof kept, &kept) == 0);
}

void test_threads(void) {
    int level;
    MPI_Query_thread(&level);
    cpu_set_t cores;
    CHECK(sched_getaffinity(0, sizeof cores, &cores) == 0);
    /* Two show the sharing, and are within any likely quota. */
    const int kept = CPU_COUNT(&cores) > 1 ? 2 : 1, usable = level == MPI_THREAD_SINGLE ? 1 : kept;
    bind_to_first(&cores, kept);

    in_case("the default");
    check_threads(0, MPI_COMM_WORLD, 0, ranks == 1 ? usable : 1);
    check_threads(0, MPI_COMM_SELF, 0, usable);
    in_case("a setting");
    check_threads(0, MPI_COMM_WORLD, 3, 3);
    check_threads(3, MPI_COMM_WORLD, 0, 3);
    const char *variables[] = {"CONOT_NUM_THREADS", "OMP_NUM_THREADS"};
    for (size_t at = 0; at < LENGTH(variables); at++) {
        in_case("%s", variables[at]);
        setenv(variables[at], "3", 1);
        check_threads(0, MPI_COMM_WORLD, 0, 3);
        setenv(variables[at], "0", 1);
        check_threads(0, MPI_COMM_SELF, 0, usable);
        unsetenv(variables[at]);
    }
    CHECK(sched_setaffinity(0, sizeof cores, &cores) == 0);
}
