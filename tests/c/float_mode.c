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

#if defined(__x86_64__)
/* In MXCSR: flush-to-zero with denormals-are-zero, and the masks of the five exceptions of C. */
enum { FLUSH_BITS = 0x8040, INVALID = 0x80, DIVISION = 0x200, OVERFLOWS = 0x400, UNDERFLOWS = 0x800, INEXACT = 0x1000 };

static uint64_t control_register(void) { return _mm_getcsr(); }

static void trap_and_flush(mode wanted) {
    _mm_setcsr((_mm_getcsr() & ~(unsigned)wanted.traps) | (wanted.flushes ? FLUSH_BITS : 0));
}
#elif defined(__aarch64__)
/* In FPCR. A processor that cannot trap ignores the last five. */
enum { FLUSH_BITS = 1 << 24, INVALID = 0x100, DIVISION = 0x200, OVERFLOWS = 0x400, UNDERFLOWS = 0x800, INEXACT = 0x1000 };

static uint64_t control_register(void) {
    uint64_t bits;
    __asm__ volatile("mrs %0, fpcr" : "=r"(bits));
    return bits;
}

static void trap_and_flush(mode wanted) {
    __asm__ volatile("msr fpcr, %0" : : "r"(control_register() | (uint64_t)wanted.traps | (wanted.flushes ? FLUSH_BITS : 0)));
}
#else
#error "conot sets the floating-point mode only on x86-64 and 64-bit ARM"
#endif

static void set_mode(mode wanted) {
    fesetenv(FE_DFL_ENV);
    fesetround(wanted.rounding);
    feraiseexcept(wanted.flags);
    trap_and_flush(wanted);
#if defined(__GLIBC__) && defined(__x86_64__)
    /* The x87 unit's traps too. Its bits are in the same order. */
    feenableexcept(wanted.traps / INVALID);
#endif
}

/* On x86 the <fenv.h> getters may read the x87 unit's mode only. */
static uint64_t mode_bits(void) {
    uint64_t bits = (uint64_t)fegetround() << 40 ^ (uint64_t)fetestexcept(FE_ALL_EXCEPT) << 32 ^ control_register();
#if defined(__GLIBC__) && defined(__x86_64__)
    bits ^= (uint64_t)fegetexcept() << 24;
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
        {FE_TONEAREST, INVALID | DIVISION | OVERFLOWS, 0, false},
        {FE_DOWNWARD, INVALID | DIVISION | OVERFLOWS | UNDERFLOWS | INEXACT, 0, true},
    };
    const size_t side = keep_small() ? 12 : 30;
    /* Workers and underflow; the dense back end; a method of the paper. */
    cases[0].p = keep_small() ? random_problem(30, 30, 2, 2000, 13) : random_problem(500, 500, 2, 2000, 13);
    cases[1].p = random_problem(side, side, 24, 50, 14);
    cases[2].p = random_problem(side, side, 2, 50, 15);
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
