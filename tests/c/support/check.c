#include "check.h"

#include <stdarg.h>

static int failures;
static char current_case[200];

bool fail(const char *file, int line, const char *format, ...) {
    va_list arguments;
    __atomic_add_fetch(&failures, 1, __ATOMIC_RELAXED);
    fprintf(stderr, "%s:%d: %s", file, line, current_case);
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    return false;
}

bool check_near(const char *file, int line, const char *name, double value, double wanted, double tolerance) {
    return fabs(value - wanted) <= tolerance ||
           fail(file, line, "%s is %.17g, not within %g of %.17g", name, value, tolerance, wanted);
}

void in_case(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(current_case, sizeof current_case - 2, format, arguments);
    va_end(arguments);
    strcat(current_case, ": ");
}

void forget_failures(void) { failures = 0; }

int exit_status(void) { return failures ? EXIT_FAILURE : EXIT_SUCCESS; }

bool keep_small(void) { return getenv("CONOT_TEST_SMALL") != NULL; }

/* SplitMix64. */
double uniform(uint64_t *state) {
    uint64_t bits = *state += 0x9e3779b97f4a7c15u;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9u;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111ebu;
    return (double)((bits ^ bits >> 31) >> 11) * 0x1p-53;
}

size_t below(uint64_t *state, size_t limit) { return (size_t)(uniform(state) * (double)limit); }
