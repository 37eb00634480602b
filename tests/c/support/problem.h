/* Random feasible problems, and checks of an answer that use only the documented formulas. */
#ifndef PROBLEM_H
#define PROBLEM_H

#include "check.h"

#define EXPECT(status, call) check_status(HERE, #call, call, status, "")
#define OK(call) EXPECT(CONOT_OK, call)
/* `words` are the pieces that the message must hold, separated by '|'. Case is ignored. */
#define EXPECT_MESSAGE(status, call, words) check_status(HERE, #call, call, status, words)
bool check_status(const char *file, int line, const char *call, int32_t status, int32_t wanted, const char *words);

/* Row-major, of total mass 2, with constraints of all three senses. The product of the marginals is feasible. */
typedef struct {
    size_t rows, cols, cells, count;
    double eta;
    double *source, *target, *cost, *constraints, *bounds;
} problem;

problem random_problem(size_t rows, size_t cols, size_t count, double eta, uint64_t seed);
void free_problem(problem *p);
int32_t sense_of(size_t constraint);
conot_solver *solver_for(const problem *p);

double *doubles(size_t count);
conot_info info_of(conot_solver *solver);

/* The optimality conditions with entropic slack: marginals, the plan's formula, and each constraint's slack. */
void check_optimal(conot_solver *solver, const problem *p);
/* A hash of the bits of the plan and the duals. */
uint64_t answer_bits(conot_solver *solver, const problem *p);
/* The same, from a new solver. */
uint64_t solved_bits(const problem *p, int32_t method, size_t threads);

#endif
