/* A copy keeps its results, shares the matrices, and is otherwise independent of its original. */
#include "support/problem.h"
#include "support/process.h"

static conot_solver *copy_of(conot_solver *s) {
    conot_solver *copy = NULL;
    if (!OK(conot_copy(s, &copy))) exit(EXIT_FAILURE);
    return copy;
}

static void a_result_outlives_its_solver(const problem *p) {
    conot_solver *s = solver_for(p);
    OK(conot_solve(s));
    const uint64_t bits = answer_bits(s, p);
    const conot_info before = info_of(s);
    conot_solver *copy = copy_of(s);
    OK(conot_set_cost(s, p->constraints, p->cells, CONOT_ROW_MAJOR));
    OK(conot_set_constraint_bound(s, 0, 0));
    OK(conot_set_eta(s, 3));
    OK(conot_solve(s));
    CHECK(answer_bits(s, p) != bits);
    conot_destroy(s);
    const conot_info after = info_of(copy);
    CHECK(memcmp(&before, &after, sizeof before) == 0);
    OK(conot_solve(copy));
    CHECK(answer_bits(copy, p) == bits);
    check_optimal(copy, p);
    conot_destroy(copy);
}

static void an_unfinished_solve_goes_on_in_both(const problem *p, int32_t method) {
    conot_solver *s = solver_for(p);
    OK(conot_set_method(s, method));
    for (int step = 0; step < 2; step++) EXPECT(CONOT_RUNNING, conot_step(s));
    conot_solver *copy = copy_of(s);
    CHECK(answer_bits(copy, p) == answer_bits(s, p));
    OK(conot_solve(copy));
    CHECK(info_of(copy).method == method);
    check_optimal(copy, p);
    OK(conot_solve(s));
    CHECK(answer_bits(s, p) == solved_bits(p, method, 1));
    conot_destroy(s), conot_destroy(copy);
}

static void a_certificate_is_kept(const problem *p) {
    conot_solver *s = solver_for(p);
    const size_t len = p->rows + p->cols + p->count;
    double *proofs = doubles(2 * len);
    OK(conot_set_constraint_bound(s, 0, 10));
    EXPECT(CONOT_INFEASIBLE, conot_solve(s));
    conot_solver *both[] = {s, copy_of(s)};
    for (size_t at = 0; at < 2; at++) {
        double *x = proofs + at * len, *y = x + p->rows;
        OK(conot_get_certificate(both[at], x, p->rows, y, p->cols, y + p->cols, p->count));
        conot_destroy(both[at]);
    }
    CHECK(memcmp(proofs, proofs + len, len * sizeof *proofs) == 0);
    free(proofs);
}

static int32_t copy_and_interrupt(const conot_info *info, void *solver) {
    conot_solver *copy = NULL;
    (void)info;
    EXPECT(CONOT_ERROR_NOT_READY, conot_copy(solver, &copy));
    return 1;
}

static void limits_are_copied_but_not_the_callback(const problem *p) {
    conot_solver *s = solver_for(p);
    OK(conot_set_max_iterations(s, 2));
    OK(conot_set_callback(s, copy_and_interrupt, s));
    conot_solver *copy = copy_of(s);
    EXPECT(CONOT_INTERRUPTED, conot_solve(s));
    EXPECT(CONOT_ITERATION_LIMIT, conot_solve(copy));
    CHECK(info_of(copy).iterations == 2);
    conot_destroy(s), conot_destroy(copy);
}

static void an_empty_solver_and_null(void) {
    conot_solver *s = NULL, *copy = NULL;
    OK(conot_create(2, 3, &s));
    EXPECT(CONOT_ERROR_NULL, conot_copy(NULL, &copy));
    EXPECT(CONOT_ERROR_NULL, conot_copy(s, NULL));
    CHECK(copy == NULL);
    copy = copy_of(s);
    EXPECT(CONOT_ERROR_NOT_READY, conot_solve(copy));
    conot_destroy(s), conot_destroy(copy);
}

static void ten_copies_take_less_memory_than_one_matrix(void) {
    problem p = random_problem(1000, 1000, 1, 5, 2);
    conot_solver *s = solver_for(&p), *copies[10];
    OK(conot_solve(s));
    const size_t before = resident_bytes();
    for (size_t at = 0; at < LENGTH(copies); at++) copies[at] = copy_of(s);
    CHECK(resident_bytes() < before + p.cells * sizeof(double));
    for (size_t at = 0; at < LENGTH(copies); at++) conot_destroy(copies[at]);
    conot_destroy(s);
    free_problem(&p);
}

int main(void) {
    problem p = random_problem(8, 11, 3, 8, 1);
    a_result_outlives_its_solver(&p);
    a_certificate_is_kept(&p);
    limits_are_copied_but_not_the_callback(&p);
    an_empty_solver_and_null();
    if (!keep_small()) ten_copies_take_less_memory_than_one_matrix();
    for (int32_t method = CONOT_METHOD_AUTO; method <= (keep_small() ? CONOT_METHOD_AUTO : CONOT_METHOD_SNS); method++) {
        in_case("method %d", method);
        an_unfinished_solve_goes_on_in_both(&p, method);
    }
    free_problem(&p);
    return exit_status();
}
