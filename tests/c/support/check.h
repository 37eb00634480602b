/* Assertions that print only on failure and let the test go on. */
#ifndef CHECK_H
#define CHECK_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "conot.h"

#define LENGTH(array) (sizeof(array) / sizeof *(array))
#define HERE __FILE__, __LINE__

#define CHECK(condition) ((condition) ? true : fail(HERE, "%s", #condition))
#define CHECK_THAT(condition, ...) ((condition) ? true : fail(HERE, __VA_ARGS__))
#define CHECK_NEAR(value, wanted, tolerance) check_near(HERE, #value, value, wanted, tolerance)

/* MinGW's `printf` format is Microsoft's, which lacks %zu. */
#ifdef __MINGW_PRINTF_FORMAT
#define FORMATS(text, arguments) __attribute__((format(__MINGW_PRINTF_FORMAT, text, arguments)))
#else
#define FORMATS(text, arguments) __attribute__((format(printf, text, arguments)))
#endif

/* Always false. */
bool fail(const char *file, int line, const char *format, ...) FORMATS(3, 4);
bool check_near(const char *file, int line, const char *name, double value, double wanted, double tolerance);
/* Names the case in the failures that follow. */
void in_case(const char *format, ...) FORMATS(1, 2);
void forget_failures(void);
int exit_status(void);

/* True under memcheck, qemu and wine, where a test should do less. */
bool keep_small(void);

/* Seeded, and the same on every platform. */
double uniform(uint64_t *state);
size_t below(uint64_t *state, size_t limit);

#endif
