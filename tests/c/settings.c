/* Each setting's range and effect, and which of them count as a change. */
#include "support/problem.h"

static const uint32_t STEPS[] = {2, 3};

static void bad_values_are_refused(conot_solver *s) {
    const int32_t value = CONOT_ERROR_VALUE;
    const struct { double number; const char *text; } bad[] = {{-2.5, "-2.5"}, {NAN, "nan"}, {INFINITY, " inf"}};
    for (size_t at = 0; at < LENGTH(bad); at++) {
        const double number = bad[at].number, etas[] = {1, number};
        EXPECT_MESSAGE(value, conot_set_eta(s, number), bad[at].text);
        EXPECT_MESSAGE(value, conot_set_tolerance(s, number), bad[at].text);
        EXPECT_MESSAGE(value, conot_set_gap_target(s, number), bad[at].text);
        EXPECT_MESSAGE(value, conot_set_sparsity_threshold(s, number), bad[at].text);
        EXPECT_MESSAGE(value, conot_set_schedule(s, number, 2, 1, 1), bad[at].text);
        EXPECT_MESSAGE(value, conot_set_schedule(s, 1, number, 1, 1), bad[at].text);
        EXPECT_MESSAGE(value, conot_set_stages(s, etas, STEPS, STEPS, 2), "etas[1]");
        EXPECT(number > 0 ? CONOT_OK : value, conot_set_time_limit(s, number));
    }
    const double level[] = {2, 2};
    EXPECT_MESSAGE(value, conot_set_eta(s, 0), "eta");
    EXPECT_MESSAGE(value, conot_set_tolerance(s, 0), "tolerance");
    EXPECT_MESSAGE(value, conot_set_method(s, 5), "method|5");
    EXPECT_MESSAGE(value, conot_set_slack(s, -1), "slack|-1");
    EXPECT_MESSAGE(value, conot_set_threads(s, 4097), "4097|4096");
    EXPECT_MESSAGE(value, conot_set_default_threads(s, 4097), "4097|4096");
    EXPECT_MESSAGE(value, conot_set_schedule(s, 1, 1, 1, 1), "growth");
    EXPECT_MESSAGE(value, conot_set_stages(s, level, STEPS, STEPS, 2), "etas[1]");
    EXPECT(CONOT_ERROR_NULL, conot_set_stages(s, level, NULL, STEPS, 1));
    EXPECT(CONOT_ERROR_SIZE, conot_set_stages(s, level, STEPS, STEPS, SIZE_MAX));
    CHECK(info_of(s).status == CONOT_OK);
}

static void limits_are_not_changes(conot_solver *s) {
    uint64_t iterations = info_of(s).iterations;
    OK(conot_set_max_iterations(s, UINT64_MAX));
    OK(conot_set_time_limit(s, 1e300));
    OK(conot_set_threads(s, 4096));
    OK(conot_set_memory_limit(s, SIZE_MAX));
    OK(conot_set_callback(s, NULL, NULL));
    CHECK(info_of(s).status == CONOT_OK && info_of(s).iterations == iterations);
}

static void changes_keep_a_warm_start(conot_solver *s, const problem *p) {
    uint64_t cold_bits = answer_bits(s, p);
#define CHECK_CHANGES(call) \
    (OK(call), CHECK(info_of(s).status == CONOT_RUNNING && info_of(s).iterations == 0 && info_of(s).residual < 1e-8), \
     OK(conot_solve(s)))
    CHECK_CHANGES(conot_set_eta(s, p->eta));
    CHECK_CHANGES(conot_set_marginals(s, p->source, p->rows, p->target, p->cols));
    CHECK_CHANGES(conot_set_cost(s, p->cost, p->cells, CONOT_ROW_MAJOR));
    CHECK_CHANGES(conot_set_constraint_bound(s, 1, p->bounds[1]));
    CHECK_CHANGES(conot_set_method(s, CONOT_METHOD_AUTO));
    CHECK_CHANGES(conot_set_slack(s, CONOT_SLACK_ENTROPIC));
    CHECK_CHANGES(conot_set_tolerance(s, 1e-9));
    CHECK_CHANGES(conot_set_warmup_steps(s, 20));
    CHECK_CHANGES(conot_set_sparsity_threshold(s, -1));
    CHECK_CHANGES(conot_set_schedule(s, 0, 2, 0, 0));
    CHECK_CHANGES(conot_set_stages(s, NULL, NULL, NULL, 0));
    CHECK_CHANGES(conot_set_gap_target(s, 0));
    OK(conot_reset(s));
    CHECK(info_of(s).residual > 1e-3);
    OK(conot_solve(s));
    CHECK(answer_bits(s, p) == cold_bits);
}

static void check_etas_of_steps(conot_solver *s, const problem *p, const double *etas, size_t count) {
    OK(conot_reset(s));
    for (size_t step = 0; step < count; step++) {
        EXPECT(CONOT_RUNNING, conot_step(s));
        CHECK_NEAR(info_of(s).eta, etas[step], 0);
    }
    OK(conot_solve(s));
    check_optimal(s, p);
}

static void the_papers_settings_take_effect(conot_solver *s, const problem *p) {
    OK(conot_set_method(s, CONOT_METHOD_SNS));
    OK(conot_set_warmup_steps(s, 3));
    OK(conot_set_sparsity_threshold(s, 0));
    OK(conot_reset(s));
    for (int step = 0; step < 4; step++) EXPECT(CONOT_RUNNING, conot_step(s));
    conot_info info = info_of(s);
    CHECK(info.iterations == 4 && info.sinkhorn_iterations == 3 && info.newton_iterations == 1);
    CHECK(info.support_size == p->cells);

    const double doubling[] = {5, 5, 10, 10, 20, 20, 30}, stages[] = {7, 11}, listed[] = {7, 7, 11, 11, 11, 30};
    const uint32_t none[] = {0, 0};
    OK(conot_set_schedule(s, 5, 2, 1, 1));
    check_etas_of_steps(s, p, doubling, LENGTH(doubling));
    OK(conot_set_stages(s, stages, STEPS, none, 2));
    check_etas_of_steps(s, p, listed, LENGTH(listed));
}

static void the_library_describes_itself(void) {
    static const char *const names[] = {
        "CONOT_ERROR_COMMUNICATION", "CONOT_ERROR_INTERNAL", "CONOT_ERROR_UNSUPPORTED", "CONOT_ERROR_MEMORY",
        "CONOT_ERROR_NOT_READY", "CONOT_ERROR_SIZE", "CONOT_ERROR_VALUE", "CONOT_ERROR_NULL", "CONOT_OK", "CONOT_RUNNING",
        "CONOT_ITERATION_LIMIT", "CONOT_TIME_LIMIT", "CONOT_INTERRUPTED", "CONOT_INFEASIBLE", "CONOT_STALLED"};
    unsigned major, minor, patch;
    CHECK(strcmp(conot_last_error(), "") == 0);
    for (int32_t status = -8; status <= 6; status++) CHECK(strcmp(conot_status_name(status), names[status + 8]) == 0);
    CHECK(strcmp(conot_status_name(INT32_MIN), "unknown status") == 0);
    CHECK(sscanf(conot_version(), "%u.%u.%u", &major, &minor, &patch) == 3);
    CHECK(strstr(conot_build_info(), conot_version()) && !strchr(conot_build_info(), '\n'));
}

int main(void) {
    the_library_describes_itself();
    problem p = random_problem(13, 17, 3, 30, 1);
    conot_solver *solver = solver_for(&p);
    OK(conot_solve(solver));
    bad_values_are_refused(solver);
    limits_are_not_changes(solver);
    changes_keep_a_warm_start(solver, &p);
    the_papers_settings_take_effect(solver, &p);
    conot_destroy(solver);
    free_problem(&p);
    return exit_status();
}
