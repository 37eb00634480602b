#include "process.h"

#include <dlfcn.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#ifdef __APPLE__
#include <libproc.h>

static struct proc_taskinfo task_info(void) {
    struct proc_taskinfo info;
    if (proc_pidinfo(getpid(), PROC_PIDTASKINFO, 0, &info, sizeof info) != sizeof info) abort();
    return info;
}

static long all_threads(void) { return task_info().pti_threadnum; }

size_t resident_bytes(void) {
    struct rusage_info_v0 usage;
    if (proc_pid_rusage(getpid(), RUSAGE_INFO_V0, (rusage_info_t *)&usage) != 0) abort();
    return usage.ri_phys_footprint;
}
#else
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

static long all_threads(void) { return status_field("Threads:"); }

size_t address_space_bytes(void) { return (size_t)status_field("VmSize:") << 10; }

size_t resident_bytes(void) { return (size_t)status_field("RssAnon:") << 10; }
#endif

static long foreign_threads;

__attribute__((constructor)) static void count_foreign_threads(void) { foreign_threads = all_threads() - 1; }

long thread_count(void) { return all_threads() - foreign_threads; }

void sleep_milliseconds(long milliseconds) {
    struct timespec pause = {milliseconds / 1000, milliseconds % 1000 * 1000000};
    while (nanosleep(&pause, &pause) != 0) continue;
}

void set_variable(const char *name, const char *value) { setenv(name, value, 1); }

static void stall_soon(void) { setitimer(ITIMER_REAL, &(struct itimerval){{0, 0}, {0, 200}}, NULL); }

static void stall(int signal) {
    (void)signal;
    sleep_milliseconds(STALL_MILLISECONDS);
    stall_soon();
}

void start_stalling(void) {
    signal(SIGALRM, stall);
    stall_soon();
}

void stop_stalling(void) { signal(SIGALRM, SIG_IGN); }

void *load_library(const char *path) {
    void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    if (!library) fail(HERE, "%s", dlerror());
    return library;
}

any_function find_function(void *library, const char *name) { return __extension__(any_function) dlsym(library, name); }

bool unload_library(void *library) { return dlclose(library) == 0; }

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
