/* A matrix from a function against its cells. A failure of the function fails that call alone, on any thread. */
#include "support/problem.h"

typedef enum { RETURNS_AN_ERROR, WRITES_NAN, WRITES_NOTHING, FAULTS } fault;

typedef struct {
    const double *cells;
    size_t rows, cols;
    /* Counted by all threads. The call with the number `failing` goes wrong, and 0 is none. */
    long calls, failing;
    fault fault;
} table;

static int32_t fill(size_t row, size_t first, size_t count, double *out, void *user) {
    table *t = user;
    const bool fails = __atomic_add_fetch(&t->calls, 1, __ATOMIC_RELAXED) == t->failing;
    if (!CHECK(row < t->rows && first + count <= t->cols)) return 1;
    if (fails && t->fault != WRITES_NAN) return t->fault == RETURNS_AN_ERROR ? 7 : 0;
    memcpy(out, t->cells + row * t->cols + first, count * sizeof *out);
    /* The last cell that is asked for is always used. */
    if (fails) out[count - 1] = NAN;
    return 0;
}

static void fail_at(table *t, long call) { t->calls = 0, t->failing = call; }

static conot_matrix *matrix_of(table *t) {
    conot_matrix *matrix = NULL;
    OK(conot_matrix_function(t->rows, t->cols, fill, t, &matrix));
    return matrix;
}

static conot_solver *solver_with(const problem *p, table *cost, size_t threads) {
    conot_solver *s = solver_for(p);
    conot_matrix *matrix = matrix_of(cost);
    OK(conot_set_threads(s, threads));
    OK(conot_set_cost_matrix(s, matrix));
    conot_matrix_destroy(matrix);
    return s;
}

static void solve_as_cost_and_constraint(int32_t method) {
    problem p = random_problem(7, 9, 1, 5, 1);
    table cost = {.cells = p.cost, .rows = p.rows, .cols = p.cols}, constraint = cost;
    constraint.cells = p.constraints;
    conot_solver *s = solver_with(&p, &cost, 1), *copy = NULL;
    conot_matrix *matrix = matrix_of(&constraint);
    OK(conot_set_constraint_matrix(s, 0, matrix));
    conot_matrix_destroy(matrix);
    OK(conot_set_method(s, method));
    OK(conot_copy(s, &copy));
    conot_destroy(s);
    OK(conot_solve(copy));
    check_optimal(copy, &p);
    conot_destroy(copy);
    free_problem(&p);
}

static void fail_when_set(const problem *p, fault fault, size_t threads) {
    table t = {.cells = p->constraints, .rows = p->rows, .cols = p->cols, .fault = fault};
    conot_solver *s = solver_for(p);
    conot_matrix *matrix = matrix_of(&t);
    OK(conot_set_threads(s, threads));
    OK(conot_solve(s));
    const uint64_t before = answer_bits(s, p);
    fail_at(&t, (long)p->rows);
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_set_cost_matrix(s, matrix), fault == RETURNS_AN_ERROR ? "row[|7" : "cost|not the same");
    fail_at(&t, 2);
    EXPECT(CONOT_ERROR_VALUE, conot_add_constraint_matrix(s, matrix, CONOT_EQUAL, 0));
    CHECK(info_of(s).status == CONOT_OK && answer_bits(s, p) == before);
    conot_matrix_destroy(matrix);
    conot_destroy(s);
}

/* The failure falls on the first call of a solve, on its last, and between. */
static void fail_in_a_solve(const problem *p, fault fault, size_t threads, int32_t method) {
    table t = {.cells = p->cost, .rows = p->rows, .cols = p->cols, .fault = fault};
    conot_solver *s = solver_with(p, &t, threads);
    OK(conot_set_method(s, method));
    fail_at(&t, 0);
    OK(conot_solve(s));
    conot_destroy(s);
    const long calls = t.calls, parts = keep_small() ? 1 : 4;
    for (long part = 0; part <= parts; part++) {
        fail_at(&t, 0);
        s = solver_with(p, &t, threads);
        OK(conot_set_method(s, method));
        fail_at(&t, 1 + (calls - 1) * part / parts);
        EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_solve(s), "function|row[");
        OK(conot_solve(s));
        if (method != CONOT_METHOD_EXACT) check_optimal(s, p);
        conot_destroy(s);
    }
}

static int32_t read_with(conot_solver *s, const problem *p, int getter, double *out) {
    size_t count;
    if (getter == 0) return conot_get_plan(s, out, p->cells, CONOT_ROW_MAJOR);
    if (getter == 1) return conot_get_rounded_plan(s, out, p->cells, CONOT_COLUMN_MAJOR);
    if (getter == 2) return conot_get_bounds(s, out, out + 1, out + 2);
    if (getter == 3) return conot_get_sparse_plan(s, 0, NULL, NULL, NULL, 0, &count);
    return conot_apply_plan(s, 0, 1, p->target, p->cols, out, p->rows);
}

static void fail_in_a_getter(const problem *p, fault fault, size_t threads) {
    table t = {.cells = p->cost, .rows = p->rows, .cols = p->cols, .fault = fault};
    conot_solver *s = solver_with(p, &t, threads);
    double *out = doubles(p->cells);
    OK(conot_solve(s));
    const uint64_t before = answer_bits(s, p);
    for (int getter = 0; getter < 5; getter++) {
        fail_at(&t, (long)p->rows / 2);
        const int32_t status = read_with(s, p, getter, out);
        /* A getter may have all that it needs without the function. */
        CHECK_THAT(status == (t.calls < t.failing ? CONOT_OK : CONOT_ERROR_VALUE), "getter %d gave %d", getter, (int)status);
        fail_at(&t, 0);
        OK(read_with(s, p, getter, out));
    }
    CHECK(info_of(s).status == CONOT_OK && answer_bits(s, p) == before);
    free(out);
    conot_destroy(s);
}

static void refuse_bad_input(void) {
    conot_matrix *m = NULL;
    EXPECT_MESSAGE(CONOT_ERROR_NULL, conot_matrix_function(2, 2, NULL, NULL, &m), "fill");
    EXPECT(CONOT_ERROR_NULL, conot_matrix_function(2, 2, fill, NULL, NULL));
    EXPECT(CONOT_ERROR_SIZE, conot_matrix_function(2, 0, fill, NULL, &m));
    CHECK(m == NULL);
}

int main(void) {
    problem small = random_problem(12, 15, 1, 30, 2), large = random_problem(500, 500, 1, 5, 3);
    for (int32_t method = CONOT_METHOD_AUTO; method <= CONOT_METHOD_SNS; method++) {
        in_case("method %d", (int)method);
        solve_as_cost_and_constraint(method);
    }
    for (fault fault = 0; fault < FAULTS; fault++) {
        for (size_t threads = 1; threads <= (keep_small() ? 1 : 3); threads += 2) {
            const problem *p = threads == 1 ? &small : &large;
            in_case("fault %d on %zu threads", (int)fault, threads);
            fail_when_set(p, fault, threads);
            fail_in_a_solve(p, fault, threads, CONOT_METHOD_AUTO);
            fail_in_a_getter(p, fault, threads);
        }
        in_case("fault %d in the exact method", (int)fault);
        fail_in_a_solve(&small, fault, 1, CONOT_METHOD_EXACT);
        in_case("fault %d in Sinkhorn's method", (int)fault);
        fail_in_a_solve(&small, fault, 1, CONOT_METHOD_SINKHORN);
    }
    in_case("refused input");
    refuse_bad_input();
    free_problem(&small);
    free_problem(&large);
    return exit_status();
}
