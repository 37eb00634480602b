/* Loading, solving and unloading in a loop leaves no thread, mapping or heap behind. */
#include <pthread.h>

#include "support/process.h"

enum { WARM_UP_ROUNDS = 3, ROUNDS = 20, HEAP_NOISE = 4096 };

#define CALL(name) ((__typeof__(name) *)find_function(library, #name))

static void solve(void *library, size_t side, size_t constraints, uint64_t seed) {
    const size_t cells = side * side;
    double *masses = malloc(side * sizeof *masses), *matrix = malloc(cells * sizeof *matrix);
    conot_solver *solver = NULL;
    for (size_t i = 0; i < side; i++) masses[i] = 1.0 / (double)side;
    CHECK(CALL(conot_create)(side, side, &solver) == CONOT_OK);
    CHECK(CALL(conot_set_threads)(solver, 2) == CONOT_OK);
    CHECK(CALL(conot_set_marginals)(solver, masses, side, masses, side) == CONOT_OK);
    for (size_t k = 0; k <= constraints; k++) {
        for (size_t cell = 0; cell < cells; cell++) matrix[cell] = uniform(&seed);
        CHECK((k == 0 ? CALL(conot_set_cost)(solver, matrix, cells, CONOT_ROW_MAJOR)
                      : CALL(conot_add_constraint)(solver, matrix, cells, CONOT_ROW_MAJOR, CONOT_EQUAL, 0.5)) == CONOT_OK);
    }
    CHECK(CALL(conot_solve)(solver) == CONOT_ERROR_NOT_READY && *CALL(conot_last_error)() && *CALL(conot_build_info)());
    CHECK(CALL(conot_set_eta)(solver, 2) == CONOT_OK);
    CHECK(CALL(conot_solve)(solver) == CONOT_OK);
    CALL(conot_destroy)(solver);
    free(masses), free(matrix);
}

static void *solve_both(void *library) {
    solve(library, 500, 0, 11);
    solve(library, 20, 24, 12);
    return NULL;
}

/* glibc keeps a library loaded while a thread that has its thread-local destructors lives. So only a round on a thread
   that ends can really unload it. */
static void load_solve_and_unload(bool on_own_thread) {
    void *library = load_library(getenv("CONOT_TEST_LIBRARY"));
    pthread_t thread;
    if (!library) exit(EXIT_FAILURE);
    if (on_own_thread)
        CHECK(pthread_create(&thread, NULL, solve_both, library) == 0 && pthread_join(thread, NULL) == 0);
    else
        solve_both(library);
    CHECK(unload_library(library));
    CHECK(threads_settle_at(1));
}

#ifdef __GLIBC__
#include <malloc.h>

static size_t heap_in_use(void) { return mallinfo2().uordblks + mallinfo2().hblkhd; }

static void check_no_growth(bool on_own_thread) {
    in_case(on_own_thread ? "on threads that end" : "on the main thread");
    for (int round = 0; round < WARM_UP_ROUNDS; round++) load_solve_and_unload(on_own_thread);
    const size_t address_space = address_space_bytes(), heap = heap_in_use();
    for (int round = 0; round < ROUNDS; round++) load_solve_and_unload(on_own_thread);
    CHECK_THAT(address_space_bytes() <= address_space + (4 << 20), "the address space grew by %zu bytes",
               address_space_bytes() - address_space);
    CHECK_THAT(heap_in_use() <= heap + ROUNDS * HEAP_NOISE, "the heap grew by %zu bytes", heap_in_use() - heap);
}
#else
/* Other C libraries do not say how much of the heap is in use. */
static void check_no_growth(bool on_own_thread) {
    for (int round = 0; round < WARM_UP_ROUNDS; round++) load_solve_and_unload(on_own_thread);
}
#endif

int main(void) {
    /* Memcheck has its own address space, and finds leaks by itself. */
    if (keep_small()) {
        load_solve_and_unload(true);
    } else {
        check_no_growth(true);
        check_no_growth(false);
    }
    return exit_status();
}
