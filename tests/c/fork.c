/* A child of fork can solve, although it inherits neither the workers nor the threads that held locks. */
#include <pthread.h>

#include "support/problem.h"
#include "support/process.h"

static problem large, many_constraints;
static uint64_t large_bits, many_constraints_bits;
static bool stop;

static void solves_with_own_solver(void *unused) {
    (void)unused;
    CHECK(solved_bits(&large, CONOT_METHOD_AUTO, 2) == large_bits);
    CHECK(threads_settle_at(1));
}

static void solves_with_inherited_solver(void *solver) {
    OK(conot_solve(solver));
    CHECK(answer_bits(solver, &large) == large_bits);
    conot_destroy(solver);
    CHECK(threads_settle_at(1));
}

static void only_destroys(void *solver) { conot_destroy(solver); }

static void forks_again(void *solver) {
    EXPECT(CONOT_RUNNING, conot_step(solver));
    IN_CHILD(solves_with_inherited_solver, solver);
}

static void solves_many_constraints(void *unused) {
    (void)unused;
    CHECK(solved_bits(&many_constraints, CONOT_METHOD_AUTO, 1) == many_constraints_bits);
}

static void *keep_solving(void *unused) {
    while (!__atomic_load_n(&stop, __ATOMIC_RELAXED)) solves_many_constraints(unused);
    return NULL;
}

int main(void) {
    large = random_problem(500, 500, 2, 200, 10);
    large_bits = solved_bits(&large, CONOT_METHOD_AUTO, 1);
    conot_solver *solver = solver_for(&large);
    OK(conot_set_threads(solver, 2));
    EXPECT(CONOT_RUNNING, conot_step(solver));
    CHECK(threads_settle_at(2));
    IN_CHILD(solves_with_own_solver, NULL);
    IN_CHILD(solves_with_inherited_solver, solver);
    IN_CHILD(only_destroys, solver);
    IN_CHILD(forks_again, solver);
    solves_with_inherited_solver(solver);

    in_case("while another thread factors dense matrices");
    many_constraints = random_problem(12, 12, 40, 2, 10);
    many_constraints_bits = solved_bits(&many_constraints, CONOT_METHOD_AUTO, 1);
    pthread_t busy;
    CHECK(pthread_create(&busy, NULL, keep_solving, NULL) == 0);
    for (int child = 0; child < 40 && IN_CHILD(solves_many_constraints, NULL); child++) continue;
    __atomic_store_n(&stop, true, __ATOMIC_RELAXED);
    pthread_join(busy, NULL);
    return exit_status();
}
