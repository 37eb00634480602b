#include "process.h"

#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { SECONDS_UNTIL_HUNG = 20 };

static long status_field(const char *name) {
    char line[256];
    long value = -1;
    FILE *status = fopen("/proc/self/status", "r");
    if (!status) abort();
    while (fgets(line, sizeof line, status))
        if (strncmp(line, name, strlen(name)) == 0) value = atol(line + strlen(name));
    fclose(status);
    return value;
}

long thread_count(void) { return status_field("Threads:"); }

bool threads_settle_at(long count) {
    for (int tries = 0; tries < 2000 && thread_count() != count; tries++) sleep_milliseconds(1);
    return thread_count() == count;
}

size_t address_space_bytes(void) { return (size_t)status_field("VmSize:") << 10; }

size_t resident_bytes(void) { return (size_t)status_field("RssAnon:") << 10; }

void sleep_milliseconds(long milliseconds) {
    struct timespec pause = {milliseconds / 1000, milliseconds % 1000 * 1000000};
    while (nanosleep(&pause, &pause) != 0) continue;
}

bool in_child(const char *file, int line, void (*body)(void *), void *argument) {
    int status;
    pid_t child = fork();
    if (child == 0) {
        const struct rlimit no_core_file = {0, 0};
        setrlimit(RLIMIT_CORE, &no_core_file);
        alarm(SECONDS_UNTIL_HUNG);
        forget_failures();
        body(argument);
        _exit(exit_status());
    }
    if (child < 0 || waitpid(child, &status, 0) != child) return fail(file, line, "no child could be run");
    if (WIFSIGNALED(status)) return fail(file, line, "the child was killed: %s", strsignal(WTERMSIG(status)));
    return WEXITSTATUS(status) == 0 || fail(file, line, "the child exited with %d", WEXITSTATUS(status));
}
