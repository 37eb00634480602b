/* However a solve is cut into calls, it carries on to the optimum. */
#include "support/problem.h"

static int32_t always_stop(const conot_info *info, void *user) {
    (void)info, (void)user;
    return -5;
}

static void finish(conot_solver *s, const problem *p, int32_t (*advance)(conot_solver *), int32_t pause) {
    int32_t status = pause;
    for (int calls = 0; calls < 20000 && status == pause; calls++) {
        status = advance(s);
        CHECK(info_of(s).status == status);
    }
    if (OK(status)) check_optimal(s, p);
}

static conot_solver *solver_with(const problem *p, int32_t method, const char *name) {
    conot_solver *s = solver_for(p);
    in_case("method %d, %s", method, name);
    OK(conot_set_method(s, method));
    return s;
}

int main(void) {
    problem p = keep_small() ? random_problem(6, 7, 3, 12, 5) : random_problem(40, 50, 3, 60, 5);
    for (int32_t method = CONOT_METHOD_AUTO; method <= CONOT_METHOD_SNS; method++) {
        const uint64_t in_one_call = solved_bits(&p, method, 1);

        conot_solver *s = solver_with(&p, method, "iteration limit");
        OK(conot_set_max_iterations(s, 0));
        EXPECT(CONOT_ITERATION_LIMIT, conot_solve(s));
        CHECK(info_of(s).iterations == 0);
        OK(conot_set_max_iterations(s, 2));
        for (uint64_t total = 2; total <= 4; total += 2) {
            EXPECT_MESSAGE(CONOT_ITERATION_LIMIT, conot_solve(s), "iterations");
            CHECK(info_of(s).iterations == total);
        }
        finish(s, &p, conot_solve, CONOT_ITERATION_LIMIT);
        CHECK(answer_bits(s, &p) == in_one_call);
        conot_destroy(s);

        s = solver_with(&p, method, "steps");
        OK(conot_set_max_iterations(s, 0));
        OK(conot_set_time_limit(s, 0));
        finish(s, &p, conot_step, CONOT_RUNNING);
        OK(conot_step(s));
        CHECK(answer_bits(s, &p) == in_one_call);
        conot_destroy(s);

        s = solver_with(&p, method, "interrupts");
        OK(conot_set_callback(s, always_stop, NULL));
        EXPECT_MESSAGE(CONOT_INTERRUPTED, conot_solve(s), "callback");
        CHECK(info_of(s).iterations <= 1);
        finish(s, &p, conot_solve, CONOT_INTERRUPTED);
        conot_destroy(s);

        s = solver_with(&p, method, "time limit");
        OK(conot_set_time_limit(s, 0));
        for (int call = 0; call < 30 && info_of(s).residual > 1e-6; call++)
            EXPECT_MESSAGE(CONOT_TIME_LIMIT, conot_solve(s), "time limit");
        OK(conot_set_time_limit(s, INFINITY));
        OK(conot_solve(s));
        check_optimal(s, &p);
        conot_destroy(s);
    }
    free_problem(&p);
    return exit_status();
}
