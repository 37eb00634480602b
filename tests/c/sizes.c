/* The stated limits on sizes, constraints and working memory. */
#include "support/problem.h"
#include "support/process.h"

static void impossible_sizes_are_refused(void) {
    const size_t too_long = (size_t)INT32_MAX + 1;
    const size_t shapes[][2] = {{3, 0}, {too_long, 1}, {1, too_long}, {SIZE_MAX, SIZE_MAX}, {SIZE_MAX / 2 + 1, 2}};
    conot_solver *solver = NULL;
    for (size_t at = 0; at < LENGTH(shapes); at++)
        EXPECT(CONOT_ERROR_SIZE, conot_create(shapes[at][0], shapes[at][1], &solver));
    CHECK(solver == NULL);
    EXPECT(CONOT_ERROR_NULL, conot_create(2, 2, NULL));
}

static void constraints_are_limited(void) {
    const double one = 1;
    conot_solver *solver = NULL;
    OK(conot_create(1, 1, &solver));
    for (int k = 0; k < 20000; k++) OK(conot_add_constraint(solver, &one, 1, CONOT_ROW_MAJOR, CONOT_EQUAL, 1));
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_add_constraint(solver, &one, 1, CONOT_ROW_MAJOR, CONOT_EQUAL, 1), "20000");
    conot_destroy(solver);
}

static void too_low_a_limit_changes_nothing(void) {
    problem p = random_problem(60, 70, 2, 100, 7);
    conot_solver *solver = solver_for(&p);
    for (int step = 0; step < 3; step++) EXPECT(CONOT_RUNNING, conot_step(solver));
    OK(conot_set_memory_limit(solver, 1234));
    EXPECT_MESSAGE(CONOT_ERROR_MEMORY, conot_solve(solver), "limit|1234");
    CHECK(info_of(solver).iterations == 3);
    OK(conot_set_memory_limit(solver, 0));
    OK(conot_solve(solver));
    CHECK(answer_bits(solver, &p) == solved_bits(&p, CONOT_METHOD_AUTO, 1));
    conot_destroy(solver);
    free_problem(&p);
}

static size_t most_resident;

static int32_t note_resident(const conot_info *info, void *user) {
    (void)info, (void)user;
    if (resident_bytes() > most_resident) most_resident = resident_bytes();
    return 0;
}

static void a_solve_stays_within_the_limit(void *eta) {
    /* Large arrays are rounded up to huge pages. One array of all the cells would take 18 MB. */
    const size_t limit = 8 << 20, rounding = 4 << 20;
    problem p = random_problem(1500, 1500, 1, *(double *)eta, 8);
    conot_solver *solver = solver_for(&p);
    in_case("eta %g", p.eta);
    OK(conot_set_threads(solver, 1));
    OK(conot_set_memory_limit(solver, limit));
    OK(conot_set_callback(solver, note_resident, NULL));
    const size_t before = most_resident = resident_bytes();
    OK(conot_solve(solver));
    CHECK_THAT(most_resident <= before + limit + rounding, "%zu bytes were used", most_resident - before);
    check_optimal(solver, &p);
}

int main(void) {
    double etas[] = {5, 300};
    /* These are too large for an emulator, whose own memory would count too. */
    for (size_t at = 0; at < LENGTH(etas) && !keep_small(); at++) IN_CHILD(a_solve_stays_within_the_limit, &etas[at]);
    impossible_sizes_are_refused();
    constraints_are_limited();
    too_low_a_limit_changes_nothing();
    return exit_status();
}
