/* Threads start only for large problems, change no bit, take no signal handler, and end with their solver. */
#include <signal.h>

#include "support/problem.h"
#include "support/process.h"

typedef void (*handler)(int);

static handler handler_of(int number) {
#ifdef _WIN32
    /* Windows has only C's signals, and no way to ask without setting. */
    if (number != SIGINT && number != SIGILL && number != SIGFPE && number != SIGSEGV && number != SIGTERM) return SIG_ERR;
    const handler found = signal(number, SIG_IGN);
    signal(number, found);
    return found;
#else
    struct sigaction action = {0};
    sigaction(number, NULL, &action);
    return action.sa_handler;
#endif
}

int main(void) {
    const long at_start = thread_count();
    handler handlers[32];
    for (int signal = 1; signal < 32; signal++) handlers[signal] = handler_of(signal);

    problem small = random_problem(10, 10, 1, 10, 9), large = random_problem(500, 500, 1, keep_small() ? 2 : 300, 9);
    conot_solver *solver = solver_for(&small);
    OK(conot_set_threads(solver, 4));
    OK(conot_solve(solver));
    CHECK(thread_count() == at_start);
    conot_destroy(solver);

    const uint64_t on_one_thread = solved_bits(&large, CONOT_METHOD_AUTO, 1);
    for (long threads = 3; threads >= (keep_small() ? 3 : 1); threads--) {
        in_case("%ld threads", threads);
        solver = solver_for(&large);
        OK(conot_set_threads(solver, (size_t)threads));
        OK(conot_solve(solver));
        CHECK(threads_settle_at(at_start + threads - 1));
        CHECK(answer_bits(solver, &large) == on_one_thread);
        for (int signal = 1; signal < 32; signal++) CHECK(handler_of(signal) == handlers[signal]);
        conot_destroy(solver);
        CHECK(threads_settle_at(at_start));
    }
    free_problem(&small);
    free_problem(&large);
    return exit_status();
}
