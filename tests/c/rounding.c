/* The callback during a long rounding. */
#include <unistd.h>

#include "support/problem.h"

/* The rounding of the short chain asks several times whether to stop. That of the long one would take many minutes. */
enum { SHORT = 300, LONG = 200000, CELLS = SHORT * SHORT };
/* The short chain's rounding makes so many exchanges that these pauses outlast the quarter of a second of its silence. */
enum { PAUSE_MICROSECONDS = 15000 };
static const double UNWRITTEN = -7;

static bool is_pausing;

/* The all-reduce of a single rank, which makes a rounding as long as a test needs. */
static int32_t pausing(double *data, size_t len, int32_t reduction, void *user) {
    (void)data, (void)len, (void)reduction, (void)user;
    if (is_pausing) usleep(PAUSE_MICROSECONDS);
    return 0;
}

typedef struct {
    /* It answers 0 in the call of this number, or else `answer`. */
    int calls, relenting_call, answer;
    conot_info last;
} listener;

static int32_t hear(const conot_info *info, void *user) {
    listener *heard = user;
    heard->last = *info;
    is_pausing = false;
    return ++heard->calls == heard->relenting_call ? 0 : heard->answer;
}

/* Each row may use its neighbours' columns, and nearly all of its mass has to go to the right. */
static conot_solver *chain(size_t side, bool pauses) {
    int64_t *i = calloc(3 * side, sizeof *i), *j = calloc(3 * side, sizeof *j);
    double *cost = doubles(3 * side), *source = doubles(side), *target = doubles(side);
    uint64_t seed = 1;
    size_t count = 0;
    for (size_t row = 0; row < side; row++)
        for (size_t col = row ? row - 1 : 0; col <= row + 1 && col < side; col++) {
            const double mass = col > row ? 1 : 1e-3;
            source[row] += mass, target[col] += mass;
            i[count] = (int64_t)row, j[count] = (int64_t)col, cost[count++] = uniform(&seed);
        }
    conot_solver *solver = NULL;
    conot_matrix *matrix = NULL;
    OK(conot_create(side, side, &solver));
    if (pauses) OK(conot_set_communicator(solver, 0, 1, pausing, NULL));
    OK(conot_set_marginals(solver, source, side, target, side));
    OK(conot_matrix_sparse(side, side, i, j, cost, count, INFINITY, &matrix));
    OK(conot_set_cost_matrix(solver, matrix));
    OK(conot_set_eta(solver, 10));
    OK(conot_set_method(solver, CONOT_METHOD_SINKHORN));
    OK(conot_set_max_iterations(solver, 2));
    conot_matrix_destroy(matrix);
    free(i), free(j), free(cost), free(source), free(target);
    return solver;
}

/* If `is_slow`, each exchange pauses until the callback has been heard. */
static int32_t get(conot_solver *solver, bool as_bounds, double *out, bool is_slow) {
    for (size_t at = 0; at < CELLS; at++) out[at] = UNWRITTEN;
    is_pausing = is_slow;
    const int32_t status = as_bounds ? conot_get_bounds(solver, out, out + 1, out + 2)
                                     : conot_get_rounded_plan(solver, out, CELLS, CONOT_ROW_MAJOR);
    is_pausing = false;
    return status;
}

static bool is_unwritten(const double *out) {
    for (size_t at = 0; at < CELLS; at++)
        if (out[at] != UNWRITTEN) return false;
    return true;
}

static void stops_and_changes_nothing(bool as_bounds) {
    in_case("stopping, bounds %d", as_bounds);
    static double wanted[CELLS], out[CELLS];
    conot_solver *solver = chain(SHORT, true);
    EXPECT(CONOT_ITERATION_LIMIT, conot_solve(solver));
    OK(get(solver, as_bounds, wanted, false));
    const conot_info before = info_of(solver);

    listener heard = {.answer = 1};
    OK(conot_set_callback(solver, hear, &heard));
    for (int times = 1; times <= 2; times++) {
        EXPECT_MESSAGE(CONOT_INTERRUPTED, get(solver, as_bounds, out, true), "callback|rounding");
        CHECK(heard.calls == times && is_unwritten(out));
    }
    const conot_info after = info_of(solver);
    CHECK(memcmp(&before, &after, sizeof after) == 0 && memcmp(&before, &heard.last, sizeof before) == 0);

    heard = (listener){.answer = 0};
    OK(conot_set_time_limit(solver, 0));
    OK(get(solver, as_bounds, out, true));
    CHECK(heard.calls > 0 && memcmp(wanted, out, sizeof out) == 0);
    conot_destroy(solver);
}

static void outlasts_the_answer_that_ended_the_solve(bool as_bounds) {
    in_case("a lasting answer, bounds %d", as_bounds);
    static double out[CELLS];
    conot_solver *solver = chain(SHORT, true);
    listener heard = {.answer = 1};
    OK(conot_set_callback(solver, hear, &heard));
    EXPECT(CONOT_INTERRUPTED, conot_solve(solver));
    heard.calls = 0;
    OK(get(solver, as_bounds, out, true));
    CHECK(heard.calls > 0 && !is_unwritten(out));

    /* The second call comes in the same rounding or in the next. */
    heard = (listener){.answer = 1, .relenting_call = 1};
    if (get(solver, as_bounds, out, true) == CONOT_OK)
        EXPECT(CONOT_INTERRUPTED, get(solver, as_bounds, out, true));
    CHECK(heard.calls == 2 && is_unwritten(out));

    EXPECT(CONOT_INTERRUPTED, conot_solve(solver));
    OK(conot_set_callback(solver, hear, &heard));
    EXPECT(CONOT_INTERRUPTED, get(solver, as_bounds, out, true));
    conot_destroy(solver);
}

/* A rounding of a few cells ends before the first point at which it could ask. */
static void is_silent_in_a_short_rounding(void) {
    in_case("a short rounding");
    double out[3 * 3];
    conot_solver *solver = chain(3, false);
    listener heard = {.answer = 1};
    OK(conot_set_callback(solver, hear, &heard));
    OK(conot_get_bounds(solver, out, out + 1, out + 2));
    OK(conot_get_rounded_plan(solver, out, LENGTH(out), CONOT_ROW_MAJOR));
    CHECK(heard.calls == 0);
    conot_destroy(solver);
}

/* False if the rounding has ended before the second call of the callback, and the chain `may_be_too_short`. */
static bool stops_a_chain_in_one_process(size_t side, bool may_be_too_short) {
    in_case("a chain of %d", (int)side);
    double out[3] = {UNWRITTEN, UNWRITTEN, UNWRITTEN};
    conot_solver *solver = chain(side, false);
    EXPECT(CONOT_ITERATION_LIMIT, conot_solve(solver));
    listener heard = {.answer = 1, .relenting_call = 1};
    OK(conot_set_callback(solver, hear, &heard));
    const int32_t status = conot_get_bounds(solver, out, out + 1, out + 2);
    const bool is_judged = !(may_be_too_short && status == CONOT_OK && heard.calls < 2);
    if (is_judged) {
        EXPECT(CONOT_INTERRUPTED, status);
        CHECK(heard.calls == 2 && out[0] == UNWRITTEN && out[1] == UNWRITTEN && out[2] == UNWRITTEN);
        CHECK(info_of(solver).status == CONOT_ITERATION_LIMIT);
    }
    conot_destroy(solver);
    return is_judged;
}

/* The long chain is slow to set up under an emulator. How long a shorter one must be depends on the machine, so it grows. */
static void stops_a_long_chain_in_one_process(void) {
    size_t side = keep_small() ? LONG / 128 : LONG;
    while (!stops_a_chain_in_one_process(side, side < LONG)) side *= 2;
}

int main(void) {
    for (int as_bounds = 0; as_bounds < 2; as_bounds++) {
        stops_and_changes_nothing(as_bounds);
        outlasts_the_answer_that_ended_the_solve(as_bounds);
    }
    is_silent_in_a_short_rounding();
    stops_a_long_chain_in_one_process();
    return exit_status();
}
