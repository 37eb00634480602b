#include "process.h"

#include <windows.h>
/* These need windows.h first. */
#include <psapi.h>
#include <tlhelp32.h>

static long all_threads(void) {
    const HANDLE snapshot = CreateToolhelp32Snapshot(TH32CS_SNAPTHREAD, 0);
    THREADENTRY32 thread = {.dwSize = sizeof thread};
    long count = 0;
    for (BOOL found = Thread32First(snapshot, &thread); found; found = Thread32Next(snapshot, &thread))
        count += thread.th32OwnerProcessID == GetCurrentProcessId();
    CloseHandle(snapshot);
    return count;
}

static long foreign_threads;

__attribute__((constructor)) static void count_foreign_threads(void) { foreign_threads = all_threads() - 1; }

long thread_count(void) { return all_threads() - foreign_threads; }

size_t resident_bytes(void) {
    PROCESS_MEMORY_COUNTERS counters;
    if (!GetProcessMemoryInfo(GetCurrentProcess(), &counters, sizeof counters) || !counters.PagefileUsage) abort();
    return counters.PagefileUsage;
}

void sleep_milliseconds(long milliseconds) { Sleep((DWORD)milliseconds); }

/* The library reads the process's variables, not the C runtime's copy of them. */
void set_variable(const char *name, const char *value) { SetEnvironmentVariableA(name, value); }

static HANDLE stalled, staller;
static bool is_stalling;

static DWORD WINAPI stall(void *unused) {
    (void)unused;
    while (__atomic_load_n(&is_stalling, __ATOMIC_SEQ_CST)) {
        SuspendThread(stalled);
        Sleep(STALL_MILLISECONDS);
        ResumeThread(stalled);
        SwitchToThread();
    }
    return 0;
}

void start_stalling(void) {
    is_stalling = true;
    stalled = OpenThread(THREAD_SUSPEND_RESUME, FALSE, GetCurrentThreadId());
    staller = CreateThread(NULL, 0, stall, NULL, 0, NULL);
    if (!stalled || !staller) abort();
}

void stop_stalling(void) {
    __atomic_store_n(&is_stalling, false, __ATOMIC_SEQ_CST);
    WaitForSingleObject(staller, INFINITE);
    CloseHandle(staller);
    CloseHandle(stalled);
}

void *load_library(const char *path) {
    void *library = LoadLibraryA(path);
    if (!library) fail(HERE, "loading %s gave error %lu", path, GetLastError());
    return library;
}

any_function find_function(void *library, const char *name) { return (any_function)GetProcAddress(library, name); }

bool unload_library(void *library) { return FreeLibrary(library); }

/* There is no fork. The child runs the program from its start, passes over the earlier calls, and ends after its own. */
bool in_child(const char *file, int line, void (*body)(void *), void *argument) {
    static const char *const VARIABLE = "CONOT_TEST_CHILD";
    static int calls;
    char number[16], program[MAX_PATH];
    calls++;
    if (GetEnvironmentVariableA(VARIABLE, number, sizeof number)) {
        if (atoi(number) != calls) return true;
        forget_failures();
        body(argument);
        exit(exit_status());
    }

    STARTUPINFOA startup = {.cb = sizeof startup};
    PROCESS_INFORMATION child;
    snprintf(number, sizeof number, "%d", calls);
    GetModuleFileNameA(NULL, program, sizeof program);
    set_variable(VARIABLE, number);
    const bool started = CreateProcessA(program, NULL, NULL, NULL, TRUE, 0, NULL, NULL, &startup, &child);
    set_variable(VARIABLE, NULL);
    if (!started) return fail(file, line, "no child could be run");

    DWORD status = EXIT_FAILURE;
    const bool ended = WaitForSingleObject(child.hProcess, 1000 * SECONDS_UNTIL_HUNG) == WAIT_OBJECT_0;
    if (ended)
        GetExitCodeProcess(child.hProcess, &status);
    else
        TerminateProcess(child.hProcess, EXIT_FAILURE);
    CloseHandle(child.hThread);
    CloseHandle(child.hProcess);
    if (!ended) return fail(file, line, "the child hung");
    return status == 0 || fail(file, line, "the child exited with %#lx", status);
}
