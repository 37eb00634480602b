/* What the host process can see of itself and do to itself: process.c on Linux and macOS, and process_windows.c. */
#ifndef PROCESS_H
#define PROCESS_H

#include "check.h"

/* Without those that the system or an emulator had started before `main`. */
long thread_count(void);
#ifdef __linux__
size_t address_space_bytes(void);
#endif
/* Without the pages of files, such as the library's code. */
size_t resident_bytes(void);
void sleep_milliseconds(long milliseconds);
void set_variable(const char *name, const char *value);

/* The kernel may list a thread for a moment after it has been joined, so this waits for the count to settle. */
static inline bool threads_settle_at(long count) {
    for (int tries = 0; tries < 2000 && thread_count() != count; tries++) sleep_milliseconds(1);
    return thread_count() == count;
}

/* Between these calls the calling thread runs for moments only, and is held for STALL_MILLISECONDS after each. */
enum { STALL_MILLISECONDS = 30 };
void start_stalling(void);
void stop_stalling(void);

typedef void (*any_function)(void);
/* NULL is a failure. */
void *load_library(const char *path);
any_function find_function(void *library, const char *name);
bool unload_library(void *library);

/* Runs `body` in a child process. A failed check, a signal or a hang there is a failure here. */
#define SECONDS_UNTIL_HUNG (keep_small() ? 200 : 20)
#define IN_CHILD(body, argument) in_child(HERE, body, argument)
bool in_child(const char *file, int line, void (*body)(void *), void *argument);

#endif
