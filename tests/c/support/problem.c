#include "problem.h"

#include <strings.h>

static const double MASS = 2;

static bool contains_in_any_case(const char *text, const char *piece) {
    while (*text && strncasecmp(text, piece, strlen(piece)) != 0) text++;
    return *text;
}

bool check_status(const char *file, int line, const char *call, int32_t status, int32_t wanted, const char *words) {
    char message[1024], pieces[200], *rest;
    snprintf(message, sizeof message, "%s", conot_last_error());
    if (status != wanted)
        return fail(file, line, "%s gave %s, not %s: %s", call, conot_status_name(status), conot_status_name(wanted),
                    status == CONOT_OK ? "" : message);
    if (status != CONOT_OK && !message[0]) return fail(file, line, "%s left no message", call);
    snprintf(pieces, sizeof pieces, "%s", words);
    for (char *piece = strtok_r(pieces, "|", &rest); piece; piece = strtok_r(NULL, "|", &rest))
        if (!contains_in_any_case(message, piece)) return fail(file, line, "'%s' is not in '%s'", piece, message);
    return true;
}

double *doubles(size_t count) {
    double *values = calloc(count ? count : 1, sizeof *values);
    if (!values) abort();
    return values;
}

static double *random_masses(size_t count, uint64_t *seed) {
    double *masses = doubles(count), total = 0;
    for (size_t i = 0; i < count; i++) total += masses[i] = 0.5 + uniform(seed);
    for (size_t i = 0; i < count; i++) masses[i] *= MASS / total;
    return masses;
}

int32_t sense_of(size_t constraint) {
    static const int32_t senses[] = {CONOT_AT_LEAST, CONOT_AT_MOST, CONOT_EQUAL};
    return senses[constraint % 3];
}

problem random_problem(size_t rows, size_t cols, size_t count, double eta, uint64_t seed) {
    problem p = {.rows = rows, .cols = cols, .cells = rows * cols, .count = count, .eta = eta};
    p.source = random_masses(rows, &seed);
    p.target = random_masses(cols, &seed);
    p.cost = doubles(p.cells);
    p.constraints = doubles(count * p.cells);
    p.bounds = doubles(count);
    for (size_t cell = 0; cell < p.cells; cell++) p.cost[cell] = uniform(&seed);
    for (size_t k = 0; k < count; k++) {
        double *entries = p.constraints + k * p.cells;
        for (size_t cell = 0; cell < p.cells; cell++) {
            entries[cell] = uniform(&seed);
            p.bounds[k] += entries[cell] * p.source[cell / cols] * p.target[cell % cols] / MASS;
        }
        if (sense_of(k) != CONOT_EQUAL) p.bounds[k] += sense_of(k) == CONOT_AT_LEAST ? -0.01 : 0.01;
    }
    return p;
}

void free_problem(problem *p) {
    free(p->source), free(p->target), free(p->cost), free(p->constraints), free(p->bounds);
}

conot_solver *solver_for(const problem *p) {
    conot_solver *solver = NULL;
    if (!OK(conot_create(p->rows, p->cols, &solver))) exit(EXIT_FAILURE);
    OK(conot_set_marginals(solver, p->source, p->rows, p->target, p->cols));
    OK(conot_set_cost(solver, p->cost, p->cells, CONOT_ROW_MAJOR));
    for (size_t k = 0; k < p->count; k++)
        OK(conot_add_constraint(solver, p->constraints + k * p->cells, p->cells, CONOT_ROW_MAJOR, sense_of(k),
                                p->bounds[k]));
    OK(conot_set_eta(solver, p->eta));
    return solver;
}

conot_info info_of(conot_solver *solver) {
    conot_info info = {0};
    OK(conot_get_info(solver, &info, sizeof info));
    return info;
}

/* The plan, x, y and a, one after the other. */
static double *answer_of(conot_solver *solver, const problem *p) {
    double *plan = doubles(p->cells + p->rows + p->cols + p->count), *x = plan + p->cells, *y = x + p->rows;
    OK(conot_get_plan(solver, plan, p->cells, CONOT_ROW_MAJOR));
    OK(conot_get_duals(solver, x, p->rows, y, p->cols, y + p->cols, p->count));
    return plan;
}

static double shifted_entry(const problem *p, size_t k, size_t cell) {
    double entry = p->constraints[k * p->cells + cell] - p->bounds[k] / MASS;
    return sense_of(k) == CONOT_AT_MOST ? -entry : entry;
}

void check_optimal(conot_solver *solver, const problem *p) {
    double *plan = answer_of(solver, p), *x = plan + p->cells, *y = x + p->rows, *a = y + p->cols;
    double *row_sums = doubles(p->rows), *col_sums = doubles(p->cols), *slacks = doubles(p->count);
    double formula_error = 0, residual = 0;
    for (size_t cell = 0; cell < p->cells; cell++) {
        size_t i = cell / p->cols, j = cell % p->cols;
        double exponent = x[i] + y[j] - p->cost[cell];
        for (size_t k = 0; k < p->count; k++) {
            exponent += a[k] * shifted_entry(p, k, cell);
            slacks[k] += plan[cell] * shifted_entry(p, k, cell);
        }
        formula_error += fabs(plan[cell] - exp(p->eta * exponent - 1));
        row_sums[i] += plan[cell];
        col_sums[j] += plan[cell];
    }
    for (size_t i = 0; i < p->rows; i++) residual += fabs(row_sums[i] - p->source[i]) / MASS;
    for (size_t j = 0; j < p->cols; j++) residual += fabs(col_sums[j] - p->target[j]) / MASS;
    /* Entries are below 1 in size, so sigma is 1 and the unit of each error is at most 1. */
    for (size_t k = 0; k < p->count; k++)
        residual += fabs(slacks[k] / MASS - (sense_of(k) == CONOT_EQUAL ? 0 : exp(-p->eta * a[k] - 1)));
    CHECK_NEAR(formula_error, 0, 1e-13 * (p->eta + 10));
    CHECK_NEAR(residual, 0, 1.001e-9);
    free(plan), free(row_sums), free(col_sums), free(slacks);
}

uint64_t answer_bits(conot_solver *solver, const problem *p) {
    double *answer = answer_of(solver, p);
    uint64_t hash = 0, bits;
    for (size_t at = 0; at < p->cells + p->rows + p->cols + p->count; at++) {
        memcpy(&bits, answer + at, sizeof bits);
        hash = (hash ^ hash >> 29 ^ bits) * 0x100000001b3u;
    }
    free(answer);
    return hash;
}

uint64_t solved_bits(const problem *p, int32_t method, size_t threads) {
    conot_solver *solver = solver_for(p);
    OK(conot_set_method(solver, method));
    OK(conot_set_threads(solver, threads));
    OK(conot_solve(solver));
    uint64_t bits = answer_bits(solver, p);
    conot_destroy(solver);
    return bits;
}
