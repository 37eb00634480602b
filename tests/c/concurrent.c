/* Eight threads with their own solvers get the bits that one gets, and each has its own last message. */
#include <pthread.h>

#include "support/problem.h"
#include "support/process.h"

enum { THREADS = 8 };

typedef struct {
    problem p;
    int32_t method;
    int repeats;
    uint64_t bits;
} job;

static int arrivals;

/* macOS has no pthread_barrier_t. */
static void wait_for_the_others(void) {
    const int everyone = (__atomic_fetch_add(&arrivals, 1, __ATOMIC_SEQ_CST) / THREADS + 1) * THREADS;
    while (__atomic_load_n(&arrivals, __ATOMIC_SEQ_CST) < everyone) sleep_milliseconds(1);
}

static void *work(void *argument) {
    const job *own = argument;
    conot_solver *solver = NULL;
    char mark[32];
    snprintf(mark, sizeof mark, "%zu", own->p.rows);
    EXPECT(CONOT_ERROR_SIZE, conot_create(own->p.rows, 0, &solver));
    wait_for_the_others();
    CHECK(strstr(conot_last_error(), mark));
    for (int repeat = 0; repeat < own->repeats; repeat++) CHECK(solved_bits(&own->p, own->method, 2) == own->bits);
    return NULL;
}

static void run_together(size_t side, size_t constraints, int32_t method, int repeats) {
    job jobs[THREADS];
    pthread_t threads[THREADS];
    in_case("side %zu, %zu constraints, method %d", side, constraints, method);
    for (size_t at = 0; at < THREADS; at++) {
        jobs[at] = (job){random_problem(side + at, side, constraints, 20, at), method, repeats, 0};
        jobs[at].bits = solved_bits(&jobs[at].p, method, 1);
    }
    for (size_t at = 0; at < THREADS; at++)
        if (pthread_create(&threads[at], NULL, work, &jobs[at]) != 0) abort();
    for (size_t at = 0; at < THREADS; at++) pthread_join(threads[at], NULL), free_problem(&jobs[at].p);
}

int main(void) {
    if (keep_small()) {
        run_together(12, 16, CONOT_METHOD_AUTO, 2);
        return exit_status();
    }
    run_together(500, 2, CONOT_METHOD_AUTO, 2);
    /* This many constraints reach the dense back end, which has state of its own. */
    run_together(20, 24, CONOT_METHOD_AUTO, 20);
    run_together(20, 24, CONOT_METHOD_SNS, 2);
    run_together(25, 100, CONOT_METHOD_AUTO, 3);
    return exit_status();
}
