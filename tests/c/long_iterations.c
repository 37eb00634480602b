/* The time limit and the callback are heard inside a long linear solve. Work is counted, never timed. */
#include "support/problem.h"
#include "support/process.h"

enum { WARMUP = 30 };

static int32_t stop_within_iteration(const conot_info *info, void *calls) {
    ++*(int *)calls;
    CHECK(info->iterations == WARMUP);
    return 1;
}

static conot_solver *before_full_newton_step(const problem *p) {
    conot_solver *s = solver_for(p);
    OK(conot_set_threads(s, 1));
    OK(conot_set_method(s, CONOT_METHOD_SNS));
    OK(conot_set_sparsity_threshold(s, 0));
    OK(conot_set_warmup_steps(s, WARMUP));
    for (int step = 0; step < WARMUP; step++) EXPECT(CONOT_RUNNING, conot_step(s));
    return s;
}

static void check_cut_short(conot_solver *s, const problem *p, uint64_t whole_step) {
    conot_info info = info_of(s);
    CHECK_THAT(info.cg_iterations < whole_step / 2, "%d of %d CG iterations ran", (int)info.cg_iterations, (int)whole_step);
    OK(conot_set_time_limit(s, INFINITY));
    OK(conot_set_callback(s, NULL, NULL));
    OK(conot_solve(s));
    check_optimal(s, p);
    conot_destroy(s);
}

static void a_newton_step_is_cut_short(void) {
    /* Points on a line give a badly conditioned Hessian. With fewer, a quick machine is half done before the first stall. */
    const size_t side = keep_small() ? 200 : 400;
    problem p = random_problem(side, side, 0, 3000, 17);
    for (size_t cell = 0; cell < p.cells; cell++) p.cost[cell] = pow(((double)(cell / side) - (double)(cell % side)) / side, 2);
    conot_solver *s = before_full_newton_step(&p);
    EXPECT(CONOT_RUNNING, conot_step(s));
    const uint64_t whole_step = info_of(s).cg_iterations;
    CHECK(whole_step >= 20);
    conot_destroy(s);

    in_case("time limit");
    s = before_full_newton_step(&p);
    OK(conot_set_time_limit(s, 0));
    EXPECT(CONOT_TIME_LIMIT, conot_solve(s));
    check_cut_short(s, &p, whole_step);

    in_case("callback");
    int calls = 0;
    s = before_full_newton_step(&p);
    OK(conot_set_callback(s, stop_within_iteration, &calls));
    /* Within an iteration the callback is called by the clock. Stalls make the iteration long on any machine. */
    start_stalling();
    EXPECT(CONOT_INTERRUPTED, conot_solve(s));
    stop_stalling();
    CHECK_THAT(calls == 1, "the callback was called %d times, though it asked to stop at the first", calls);
    check_cut_short(s, &p, whole_step);
    free_problem(&p);
}

static void a_spent_time_limit_allows_few_passes(int32_t method) {
    /* One pass to hear the limit, and the rest to leave an iterate with its figures. */
    enum { MOST_PASSES = 4 };
    const size_t side = keep_small() ? 20 : 200;
    problem p = random_problem(side, side, 3, 2000, 18);
    conot_solver *s = solver_for(&p);
    OK(conot_set_method(s, method));
    OK(conot_set_time_limit(s, 0));
    for (int step = 0; step < 40 && conot_step(s) == CONOT_RUNNING; step++) {
        const uint64_t before = info_of(s).full_passes;
        in_case("method %d, after %d steps", method, step + 1);
        int32_t status = conot_solve(s);
        CHECK(status == CONOT_TIME_LIMIT || status == CONOT_OK);
        CHECK_THAT(info_of(s).full_passes - before <= MOST_PASSES, "%d passes ran", (int)(info_of(s).full_passes - before));
    }
    conot_destroy(s);
    free_problem(&p);
}

int main(void) {
    a_newton_step_is_cut_short();
    for (int32_t method = CONOT_METHOD_AUTO; method <= CONOT_METHOD_SNS; method++) a_spent_time_limit_allows_few_passes(method);
    return exit_status();
}
