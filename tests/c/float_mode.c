/* The host's rounding, traps, flushing and flags are left as found, hold in its callback, and change no result. */
#include <fenv.h>
#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

#include "support/problem.h"
#include "support/process.h"

typedef struct {
    int rounding, traps, flags;
    bool flushes;
} mode;

enum { FLUSH_BITS = 0x8040 };

static void set_mode(mode wanted) {
    fesetenv(FE_DFL_ENV);
    fesetround(wanted.rounding);
    feraiseexcept(wanted.flags);
    feenableexcept(wanted.traps);
#if defined(__x86_64__)
    if (wanted.flushes) _mm_setcsr(_mm_getcsr() | FLUSH_BITS);
#endif
}

/* On x86 the <fenv.h> getters read the x87 unit's mode only. */
static uint64_t mode_bits(void) {
    uint64_t bits = (uint64_t)fegetround() << 32 ^ (uint64_t)fegetexcept() << 24 ^ (uint64_t)fetestexcept(FE_ALL_EXCEPT) << 16;
#if defined(__x86_64__)
    bits ^= _mm_getcsr();
#endif
    return bits;
}

static int32_t expect_mode(const conot_info *info, void *bits) {
    (void)info;
    CHECK(mode_bits() == *(uint64_t *)bits);
    return 0;
}

static struct {
    problem p;
    int32_t method;
    uint64_t bits;
} cases[3];

/* No arithmetic of the test's own runs here, so any flag or trap is the library's. */
static void solve_under(void *argument) {
    set_mode(*(mode *)argument);
    uint64_t found = mode_bits();
    for (size_t at = 0; at < LENGTH(cases); at++) {
        const problem *p = &cases[at].p;
        double lower, upper, violation;
        conot_solver *solver = solver_for(p);
        EXPECT(CONOT_ERROR_VALUE, conot_set_eta(solver, NAN));
        OK(conot_set_method(solver, cases[at].method));
        OK(conot_set_threads(solver, 2));
        OK(conot_set_callback(solver, expect_mode, &found));
        OK(conot_solve(solver));
        OK(conot_get_bounds(solver, &lower, &upper, &violation));
        CHECK(answer_bits(solver, p) == cases[at].bits);
        conot_destroy(solver);
        CHECK(*conot_build_info() && mode_bits() == found);
    }
}

int main(void) {
    mode modes[] = {
        {FE_TONEAREST, 0, 0, false},
        {FE_UPWARD, 0, FE_DIVBYZERO, false},
        {FE_TOWARDZERO, 0, FE_ALL_EXCEPT, true},
        {FE_TONEAREST, FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW, 0, false},
        {FE_DOWNWARD, FE_ALL_EXCEPT, 0, true},
    };
    /* Workers and underflow; the dense back end; a method of the paper. */
    cases[0].p = random_problem(500, 500, 2, 2000, 13);
    cases[1].p = random_problem(30, 30, 24, 50, 14);
    cases[2].p = random_problem(30, 30, 2, 50, 15);
    cases[2].method = CONOT_METHOD_SNS;
    for (size_t at = 0; at < LENGTH(cases); at++) {
        cases[at].p.cost[1] = INFINITY;
        cases[at].p.cost[2] = 1e300;
        cases[at].p.cost[3] = 1e-310;
        cases[at].bits = solved_bits(&cases[at].p, cases[at].method, 1);
    }
    for (size_t at = 0; at < LENGTH(modes); at++) {
        in_case("mode %zu", at);
        IN_CHILD(solve_under, &modes[at]);
    }
    return exit_status();
}
