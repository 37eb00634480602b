/* What the host process can see of itself. Linux only. */
#ifndef PROCESS_H
#define PROCESS_H

#include "check.h"

long thread_count(void);
/* The kernel may list a thread for a moment after it has been joined, so this waits for the count to settle. */
bool threads_settle_at(long count);
size_t address_space_bytes(void);
/* Without the pages of files, such as the library's code. */
size_t resident_bytes(void);
void sleep_milliseconds(long milliseconds);

/* Runs `body` in a child of fork. A failed check, a signal or a hang there is a failure here. */
#define IN_CHILD(body, argument) in_child(HERE, body, argument)
bool in_child(const char *file, int line, void (*body)(void *), void *argument);

#endif
