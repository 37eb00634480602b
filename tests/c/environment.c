/* The environment variables. Each case has its own process, since the vector level is chosen once. */
#include "support/problem.h"
#include "support/process.h"

static const char *level_under(const char *ceiling) {
#if defined(__x86_64__)
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    bool avx512 = __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq");
    if (avx512 && (!*ceiling || strcmp(ceiling, "avx512") == 0)) return "avx512";
    if (avx2 && (!*ceiling || strstr(ceiling, "avx"))) return "avx2";
#elif defined(__aarch64__)
    if (strcmp(ceiling, "scalar") != 0) return "neon";
#endif
    return "scalar";
}

static void level_is_used_and_solves(void *ceiling) {
    set_variable("CONOT_SIMD", ceiling);
    CHECK_THAT(strstr(conot_build_info(), level_under(ceiling)), "the build is '%s'", conot_build_info());
    /* Rows of every length up to two whole vectors and a part. */
    for (size_t cols = 2; cols <= 19; cols += keep_small() ? 17 : 1) {
        problem p = random_problem(keep_small() ? 5 : 23, cols, 3, 15, cols);
        for (int32_t method = CONOT_METHOD_AUTO; method <= CONOT_METHOD_SNS; method++) {
            in_case("CONOT_SIMD=%s, method %d, %zu columns", (char *)ceiling, method, cols);
            conot_solver *solver = solver_for(&p);
            OK(conot_set_method(solver, method));
            OK(conot_solve(solver));
            check_optimal(solver, &p);
            conot_destroy(solver);
        }
        free_problem(&p);
    }
}

static void bad_value_is_named(void *argument) {
    char **variable = argument;
    conot_solver *solver = NULL;
    set_variable(variable[0], variable[1]);
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_create(2, 2, &solver), variable[0]);
    CHECK(solver == NULL && strstr(conot_last_error(), variable[1]));
}

static problem for_several_threads(void) {
    return keep_small() ? random_problem(440, 440, 0, 0.01, 6) : random_problem(600, 600, 0, 10, 6);
}

static void thread_count_is_the_default(void *count) {
    set_variable("CONOT_NUM_THREADS", count);
    problem p = for_several_threads();
    conot_solver *solver = solver_for(&p);
    OK(conot_solve(solver));
    CHECK(threads_settle_at(atol(count)));
    OK(conot_set_threads(solver, 2));
    OK(conot_reset(solver));
    OK(conot_solve(solver));
    CHECK(threads_settle_at(2));
}

static long threads_of_a_solve(void) {
    problem p = for_several_threads();
    conot_solver *solver = solver_for(&p);
    OK(conot_solve(solver));
    const long count = thread_count();
    conot_destroy(solver);
    free_problem(&p);
    CHECK(threads_settle_at(1));
    return count;
}

static void openmp_count_comes_second(void *unused) {
    (void)unused;
    const long usual = threads_of_a_solve();
    const struct {
        const char *own, *openmp;
        long threads;
    } cases[] = {{"", "1", 1},       {"", "3", 3},        {"", " 3 ,2", 3},     {"0", "3", 3},
                 {"1", "3", 1},      {"3", "many", 3},    {"", "", usual},      {"", "0", usual},
                 {"", "-3", usual},  {"", "3.5", usual},  {"", "many", usual},  {"", ",3", usual},
                 {"", "99999999999999999999999", usual}};
    for (size_t at = 0; at < (keep_small() ? 2 : LENGTH(cases)); at++) {
        in_case("CONOT_NUM_THREADS='%s' OMP_NUM_THREADS='%s'", cases[at].own, cases[at].openmp);
        set_variable("CONOT_NUM_THREADS", cases[at].own);
        set_variable("OMP_NUM_THREADS", cases[at].openmp);
        CHECK(threads_of_a_solve() == cases[at].threads);
    }
}

int main(void) {
    char *levels[] = {"", "scalar", "neon", "avx2", "avx512"};
    char *bad[][2] = {{"CONOT_SIMD", "sse9"},       {"CONOT_NUM_THREADS", "many"}, {"CONOT_NUM_THREADS", "-1"},
                      {"CONOT_NUM_THREADS", "2.5"}, {"CONOT_NUM_THREADS", "99999999999999999999999"}};
    for (size_t at = 0; at < LENGTH(levels); at++) IN_CHILD(level_is_used_and_solves, levels[at]);
    for (size_t at = 0; at < LENGTH(bad); at++) IN_CHILD(bad_value_is_named, bad[at]);
    if (!keep_small()) IN_CHILD(thread_count_is_the_default, "1");
    IN_CHILD(thread_count_is_the_default, "3");
    IN_CHILD(openmp_count_comes_second, NULL);
    return exit_status();
}
