/* Under any cap on the address space a call succeeds or gives CONOT_ERROR_MEMORY, and succeeds once the cap is lifted. */
#include <malloc.h>
#include <sys/resource.h>

#include "support/problem.h"
#include "support/process.h"

typedef struct {
    size_t rows, cols, count;
    double eta;
    int32_t method;
    size_t threads, most_room, caps;
} scenario;

typedef struct {
    const scenario *scenario;
    const problem *p;
    size_t room;
} trial;

static struct rlimit uncapped;
static bool was_refused;

static bool lift_cap_after(int32_t status) {
    if (status != CONOT_ERROR_MEMORY || was_refused) {
        OK(status);
        return false;
    }
    CHECK(setrlimit(RLIMIT_AS, &uncapped) == 0);
    return was_refused = true;
}

#define PERSIST(call) \
    if (lift_cap_after(call)) OK(call)

static void solve_under_cap(void *argument) {
    const trial *t = argument;
    const problem *p = t->p;
    double *plan = doubles(p->cells), *values = doubles(p->cells), lower, upper, violation;
    int64_t *indices = calloc(2 * p->cells, sizeof *indices);
    conot_solver *s = NULL;
    size_t count;
    CHECK(setrlimit(RLIMIT_AS, &(struct rlimit){address_space_bytes() + t->room, uncapped.rlim_max}) == 0);
    PERSIST(conot_create(p->rows, p->cols, &s));
    PERSIST(conot_set_threads(s, t->scenario->threads));
    PERSIST(conot_set_marginals(s, p->source, p->rows, p->target, p->cols));
    PERSIST(conot_set_cost(s, p->cost, p->cells, CONOT_ROW_MAJOR));
    for (size_t k = 0; k < p->count; k++)
        PERSIST(conot_add_constraint(s, p->constraints + k * p->cells, p->cells, CONOT_ROW_MAJOR, sense_of(k), p->bounds[k]));
    PERSIST(conot_set_eta(s, p->eta));
    PERSIST(conot_set_method(s, t->scenario->method));
    PERSIST(conot_solve(s));
    PERSIST(conot_get_rounded_plan(s, plan, p->cells, CONOT_COLUMN_MAJOR));
    PERSIST(conot_get_bounds(s, &lower, &upper, &violation));
    PERSIST(conot_get_sparse_plan(s, 0, indices, indices + p->cells, values, p->cells, &count));
    PERSIST(conot_set_tolerance(s, 1e-9));
    PERSIST(conot_solve(s));
    CHECK(setrlimit(RLIMIT_AS, &uncapped) == 0);
    check_optimal(s, p);
    conot_destroy(s);
    /* The sweep has to span both outcomes. */
    if (t->room == 0) CHECK(was_refused);
    if (t->room > t->scenario->most_room) CHECK(!was_refused);
}

static void sweep(void *argument) {
    const scenario *s = argument;
    const problem p = random_problem(s->rows, s->cols, s->count, s->eta, 16);
    for (size_t cap = 0; cap <= s->caps + 1; cap++) {
        trial t = {s, &p, cap <= s->caps ? s->most_room / s->caps * cap : (size_t)2 << 30};
        in_case("%zu x %zu, %zu constraints, method %d, %zu bytes of room", p.rows, p.cols, p.count, s->method, t.room);
        IN_CHILD(solve_under_cap, &t);
    }
}

/* Free space in the host's heap serves the calling thread only. A new thread maps pages of its own, even for a few bytes. */
static void sweep_beside_free_heap(void *argument) {
    enum { FREE_HEAP = 16 << 20, STACK = 512 << 10, PAGE = 4 << 10 };
    const scenario *s = argument;
    const problem p = random_problem(s->rows, s->cols, s->count, s->eta, 16);
    CHECK(mallopt(M_MMAP_THRESHOLD, 2 * FREE_HEAP) == 1 && mallopt(M_TRIM_THRESHOLD, 4 * FREE_HEAP) == 1);
    void *volatile spare = malloc(FREE_HEAP);
    free(spare);
    for (size_t cap = 0; cap < s->caps; cap++) {
        trial t = {s, &p, STACK + cap * PAGE};
        in_case("a free heap and %zu bytes of room", t.room);
        IN_CHILD(solve_under_cap, &t);
    }
}

/* The cap makes the outcome the same on every machine. The cost is one cell long, so reading on would crash. */
static void what_cannot_fit_is_refused_unread(void *unused) {
    const rlim_t bytes = address_space_bytes() + ((rlim_t)1 << 30);
    const size_t side = 200000;
    conot_solver *solver = NULL;
    (void)unused;
    CHECK(setrlimit(RLIMIT_AS, &(struct rlimit){bytes, bytes}) == 0);
    EXPECT_MESSAGE(CONOT_ERROR_MEMORY, conot_create(INT32_MAX, INT32_MAX, &solver), "memory");
    OK(conot_create(side, side, &solver));
    EXPECT(CONOT_ERROR_MEMORY, conot_set_cost(solver, doubles(1), side * side, CONOT_ROW_MAJOR));
    EXPECT(CONOT_ERROR_MEMORY, conot_add_constraint(solver, doubles(1), side * side, CONOT_COLUMN_MAJOR, CONOT_EQUAL, 0));
}

int main(void) {
    scenario scenarios[] = {
        {500, 500, 1, 300, CONOT_METHOD_AUTO, 3, 60 << 20, 50},
        /* Each thread reserves a heap, so they start only in the upper part of this sweep. */
        {500, 500, 1, 300, CONOT_METHOD_AUTO, 3, 260 << 20, 50},
        {200, 200, 2, 100, CONOT_METHOD_SNS, 1, 16 << 20, 30},
        {20000, 4, 2, 20, CONOT_METHOD_AUTO, 2, 50 << 20, 20},
        /* OpenBLAS maps a large buffer on first use. */
        {30, 30, 24, 20, CONOT_METHOD_AUTO, 1, 3 << 20, 20},
        {30, 30, 24, 20, CONOT_METHOD_AUTO, 1, 300 << 20, 60},
    };
    CHECK(getrlimit(RLIMIT_AS, &uncapped) == 0);
    /* A fresh heap for each, or what an earlier one freed would be room under the cap. */
    for (size_t at = 0; at < LENGTH(scenarios); at++) IN_CHILD(sweep, &scenarios[at]);
    IN_CHILD(sweep_beside_free_heap, (&(scenario){350, 350, 0, 300, CONOT_METHOD_AUTO, 2, SIZE_MAX, 24}));
    IN_CHILD(what_cannot_fit_is_refused_unread, NULL);
    return exit_status();
}
