/* The callback hears every iteration, and cannot reach its own solver. A NULL solver is turned away in the same manner. */
#include <pthread.h>

#include "support/problem.h"

typedef struct {
    conot_solver *solver;
    const problem *p;
    pthread_t thread;
    uint64_t calls, iterations;
} listener;

static void every_call_gives(int32_t status, conot_solver *s, const problem *p) {
    double *out = doubles(p->cells), *x = out, *y = x + p->rows, *a = y + p->cols;
    conot_info info;
    size_t count;
    EXPECT(status, conot_set_marginals(s, p->source, p->rows, p->target, p->cols));
    EXPECT(status, conot_set_cost(s, p->cost, p->cells, CONOT_ROW_MAJOR));
    EXPECT(status, conot_add_constraint(s, p->cost, p->cells, CONOT_ROW_MAJOR, CONOT_AT_LEAST, 0));
    EXPECT(status, conot_set_constraint_bound(s, 0, 0));
    EXPECT(status, conot_clear_constraints(s));
    EXPECT(status, conot_set_eta(s, 1));
    EXPECT(status, conot_set_method(s, CONOT_METHOD_SNS));
    EXPECT(status, conot_set_slack(s, CONOT_SLACK_EXACT));
    EXPECT(status, conot_set_tolerance(s, 1));
    EXPECT(status, conot_set_max_iterations(s, 1));
    EXPECT(status, conot_set_time_limit(s, 0));
    EXPECT(status, conot_set_threads(s, 1));
    EXPECT(status, conot_set_warmup_steps(s, 1));
    EXPECT(status, conot_set_sparsity_threshold(s, 0));
    EXPECT(status, conot_set_schedule(s, 1, 2, 1, 1));
    EXPECT(status, conot_set_stages(s, NULL, NULL, NULL, 0));
    EXPECT(status, conot_set_callback(s, NULL, NULL));
    EXPECT(status, conot_set_gap_target(s, 1));
    EXPECT(status, conot_set_memory_limit(s, 1));
    EXPECT(status, conot_set_duals(s, x, p->rows, y, p->cols, a, p->count));
    EXPECT(status, conot_solve(s));
    EXPECT(status, conot_step(s));
    EXPECT(status, conot_reset(s));
    EXPECT(status, conot_get_info(s, &info, sizeof info));
    EXPECT(status, conot_get_duals(s, x, p->rows, y, p->cols, a, p->count));
    EXPECT(status, conot_get_gradient(s, x, p->rows, y, p->cols, a, p->count));
    EXPECT(status, conot_get_certificate(s, x, p->rows, y, p->cols, a, p->count));
    EXPECT(status, conot_get_constraint_values(s, a, p->count));
    EXPECT(status, conot_get_plan(s, out, p->cells, CONOT_ROW_MAJOR));
    EXPECT(status, conot_get_rounded_plan(s, out, p->cells, CONOT_ROW_MAJOR));
    EXPECT(status, conot_get_sparse_plan(s, 0, NULL, NULL, NULL, 0, &count));
    EXPECT(status, conot_get_bounds(s, x, y, a));
    conot_destroy(s);
    free(out);
}

static int32_t listen_and_meddle(const conot_info *info, void *user) {
    listener *self = user;
    CHECK(pthread_equal(pthread_self(), self->thread));
    CHECK(info->iterations == self->iterations || info->iterations == self->iterations + 1);
    CHECK(info->iterations == info->sinkhorn_iterations + info->newton_iterations);
    self->iterations = info->iterations;
    if (self->calls++ == 0) {
        every_call_gives(CONOT_ERROR_NOT_READY, self->solver, self->p);
        /* Another solver is not affected. */
        solved_bits(self->p, CONOT_METHOD_AUTO, 1);
    }
    return 0;
}

int main(void) {
    problem p = random_problem(12, 9, 3, 20, 4);
    every_call_gives(CONOT_ERROR_NULL, NULL, &p);
    for (int32_t method = CONOT_METHOD_AUTO; method <= CONOT_METHOD_SNS; method++) {
        in_case("method %d", method);
        listener heard = {solver_for(&p), &p, pthread_self(), 0, 0};
        OK(conot_set_method(heard.solver, method));
        OK(conot_set_callback(heard.solver, listen_and_meddle, &heard));
        OK(conot_solve(heard.solver));
        CHECK(heard.calls > 0 && heard.iterations == info_of(heard.solver).iterations);
        CHECK(answer_bits(heard.solver, &p) == solved_bits(&p, method, 1));

        heard.calls = 0;
        OK(conot_set_callback(heard.solver, NULL, NULL));
        OK(conot_reset(heard.solver));
        OK(conot_solve(heard.solver));
        CHECK(heard.calls == 0);
        conot_destroy(heard.solver);
    }
    free_problem(&p);
    return exit_status();
}
