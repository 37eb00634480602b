/* The demo has nothing to recover, so every error ends it with a message. */
#ifndef DEMO_FAIL_H
#define DEMO_FAIL_H

#include <stddef.h>

#ifdef __GNUC__
__attribute__((noreturn, format(printf, 1, 2)))
#endif
void fail(const char *format, ...);

/* Zeroed, and never NULL. */
void *allocate(size_t count, size_t size);

#endif
