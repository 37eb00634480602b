/* Views whose arrays are overwritten between calls, in every role, element type and pattern of strides. */
#include "support/problem.h"

enum { ROWS = 5, COLS = 4, CELLS = ROWS * COLS, ROOM = 200, MIDDLE = ROOM / 2 };
enum { COST, CONSTRAINT, LOWER, UPPER, WEIGHTS, ROLES };
enum { ONE_CELL, SWAP, SCALE, CHANGES };

static const char *const NAMES[] = {"cost", "constraint", "lower", "upper", "row_constraints"};
/* Each role's cells lie in a range where it shapes the plan, and leaves it feasible. */
static const double RANGES[][2] = {{0, 1}, {0, 1}, {0.01, 0.06}, {0.16, 0.24}, {0, 1}};
static const ptrdiff_t STRIDES[][2] = {
    {COLS, 1}, {1, ROWS}, {-COLS, 1}, {1, -ROWS}, {-COLS, -1}, {0, 1}, {1, 0}, {COLS + 3, 1}, {3 * COLS, 2}, {-2, 3 * ROWS},
};

typedef struct {
    int role;
    bool is_single;
    const ptrdiff_t *strides;
    double doubles[ROOM];
    float floats[ROOM];
} array;

static problem base;

static ptrdiff_t place(const array *a, int i, int j) { return MIDDLE + i * a->strides[0] + j * a->strides[1]; }
static double cell(const array *a, int i, int j) { return a->doubles[place(a, i, j)]; }

/* Both element types hold the same number. */
static void write_at(array *a, ptrdiff_t at, double value) { a->doubles[at] = a->floats[at] = (float)value; }

/* The gaps hold NaN. */
static array filled(int role, bool is_single, const ptrdiff_t *strides) {
    array a = {.role = role, .is_single = is_single, .strides = strides};
    uint64_t seed = 5;
    for (int at = 0; at < ROOM; at++) write_at(&a, at, NAN);
    for (int at = 0; at < CELLS; at++)
        write_at(&a, place(&a, at / COLS, at % COLS), RANGES[role][0] + (RANGES[role][1] - RANGES[role][0]) * uniform(&seed));
    return a;
}

/* False where the strides make it no change. */
static bool overwrite(array *a, int change) {
    const array old = *a;
    if (change == ONE_CELL) write_at(a, place(a, 3, 2), 0.9 * cell(&old, 3, 2));
    for (int j = 0; change == SWAP && j < COLS; j++)
        write_at(a, place(a, 1, j), cell(&old, 4, j)), write_at(a, place(a, 4, j), cell(&old, 1, j));
    for (int at = 0; change == SCALE && at < ROOM; at++) write_at(a, at, 1.03 * old.doubles[at]);
    return change != SWAP || a->strides[0] != 0;
}

/* Of the array itself, or of a copy of its cells. */
static conot_solver *solver_of(const array *a, bool as_view) {
    double cells[CELLS], bounds[ROWS];
    conot_matrix *matrix = NULL;
    for (int at = 0; at < CELLS; at++) cells[at] = cell(a, at / COLS, at % COLS);
    const void *data = a->is_single ? (const void *)(a->floats + MIDDLE) : a->doubles + MIDDLE;
    if (as_view)
        OK(conot_matrix_view(ROWS, COLS, data, a->is_single ? CONOT_F32 : CONOT_F64, a->strides[0], a->strides[1], &matrix));
    else
        OK(conot_matrix_dense(ROWS, COLS, cells, CELLS, CONOT_ROW_MAJOR, &matrix));
    /* A little above what the product of the marginals has, so that every change leaves a plan. */
    const array first = filled(a->role, a->is_single, a->strides);
    double bound = 0;
    for (int i = 0; i < ROWS; i++) {
        bounds[i] = 0;
        for (int j = 0; j < COLS; j++) {
            const double share = 1.04 * base.source[i] * base.target[j] / 2;
            bounds[i] += share * fmax(cell(&first, i, j), i % 3 == 1 ? cell(&first, 5 - i, j) : 0);
        }
        bound += bounds[i];
    }
    conot_solver *solver = solver_for(&base);
    if (a->role == COST) OK(conot_set_cost_matrix(solver, matrix));
    if (a->role == CONSTRAINT) OK(conot_add_constraint_matrix(solver, matrix, CONOT_AT_MOST, bound));
    if (a->role == LOWER) OK(conot_set_cell_bounds(solver, matrix, NULL));
    if (a->role == UPPER) OK(conot_set_cell_bounds(solver, NULL, matrix));
    if (a->role == WEIGHTS) OK(conot_add_row_constraints(solver, matrix, CONOT_AT_MOST, bounds, ROWS));
    conot_matrix_destroy(matrix);
    return solver;
}

static conot_solver *solved(const array *a) {
    conot_solver *solver = solver_of(a, true);
    OK(conot_solve(solver));
    return solver;
}

typedef struct {
    double x[ROWS], y[COLS], a[1], b[ROWS];
} duals;

static duals duals_of(conot_solver *solver, const array *a) {
    duals out = {0};
    OK(conot_get_duals(solver, out.x, ROWS, out.y, COLS, out.a, a->role == CONSTRAINT));
    if (a->role == WEIGHTS) OK(conot_get_row_duals(solver, 0, out.b, ROWS));
    return out;
}

static void check_kept(conot_solver *solver, const array *a, const conot_info *info, const duals *before) {
    const conot_info present = info_of(solver);
    const duals after = duals_of(solver, a);
    CHECK(memcmp(info, &present, sizeof present) == 0 && memcmp(before, &after, sizeof after) == 0);
}

static void check_cells_are_refused(conot_solver *solver, const array *a) {
    double out[CELLS], v[COLS] = {0};
    size_t count;
    const size_t constraints = a->role == CONSTRAINT;
    const char *name = NAMES[a->role];
    EXPECT_MESSAGE(CONOT_ERROR_NOT_READY, conot_get_plan(solver, out, CELLS, CONOT_ROW_MAJOR), name);
    EXPECT_MESSAGE(CONOT_ERROR_NOT_READY, conot_get_rounded_plan(solver, out, CELLS, CONOT_ROW_MAJOR), name);
    EXPECT_MESSAGE(CONOT_ERROR_NOT_READY, conot_get_sparse_plan(solver, 0, NULL, NULL, NULL, 0, &count), name);
    EXPECT_MESSAGE(CONOT_ERROR_NOT_READY, conot_get_bounds(solver, out, out + 1, out + 2), name);
    EXPECT_MESSAGE(CONOT_ERROR_NOT_READY, conot_get_constraint_values(solver, out, constraints), name);
    EXPECT_MESSAGE(CONOT_ERROR_NOT_READY, conot_get_gradient(solver, out, ROWS, v, COLS, out + ROWS, constraints), name);
    EXPECT_MESSAGE(CONOT_ERROR_NOT_READY, conot_apply_plan(solver, 0, 1, v, COLS, out, ROWS), name);
}

static int warm_iterations, cold_iterations;

/* Against a cold solve of a copy of the present cells. */
static void check_follows(conot_solver *solver, const array *a, bool by_steps) {
    double plan[CELLS], wanted[CELLS];
    int32_t status = by_steps ? conot_step(solver) : conot_solve(solver);
    for (int steps = 0; by_steps && status == CONOT_RUNNING && steps < 1000; steps++) status = conot_step(solver);
    conot_solver *cold = solver_of(a, false);
    if (OK(status) && OK(conot_solve(cold))) {
        OK(conot_get_plan(solver, plan, CELLS, CONOT_ROW_MAJOR));
        OK(conot_get_plan(cold, wanted, CELLS, CONOT_ROW_MAJOR));
        for (int at = 0; at < CELLS; at++) CHECK_NEAR(plan[at], wanted[at], 1e-7);
        warm_iterations += (int)info_of(solver).iterations, cold_iterations += (int)info_of(cold).iterations;
    }
    conot_destroy(cold);
}

static void follows_a_change(array a, int change, bool by_steps) {
    conot_solver *solver = solved(&a), *copy = NULL;
    const conot_info info = info_of(solver);
    const duals before = duals_of(solver, &a);
    OK(conot_copy(solver, &copy));
    if (overwrite(&a, change)) check_cells_are_refused(solver, &a);
    check_kept(solver, &a, &info, &before);
    check_follows(solver, &a, by_steps);

    /* The copy notices for itself. */
    if (change == ONE_CELL) check_cells_are_refused(copy, &a);
    check_kept(copy, &a, &info, &before);
    check_follows(copy, &a, !by_steps);
    conot_destroy(solver), conot_destroy(copy);
}

static void follows_a_change_between_steps(array a) {
    conot_solver *solver = solver_of(&a, true);
    CHECK(conot_step(solver) >= 0);
    overwrite(&a, SCALE);
    check_cells_are_refused(solver, &a);
    check_follows(solver, &a, true);
    conot_destroy(solver);
}

static void loses_nothing_to_nan(array a) {
    double plan[CELLS], again[CELLS];
    char words[100];
    conot_solver *solver = solved(&a);
    const conot_info info = info_of(solver);
    const duals before = duals_of(solver, &a);
    OK(conot_get_plan(solver, plan, CELLS, CONOT_ROW_MAJOR));
    const double old = cell(&a, 3, 2);
    write_at(&a, place(&a, 3, 2), NAN);
    snprintf(words, sizeof words, "%s|[%d, %d]|NaN", NAMES[a.role], a.strides[0] ? 3 : 0, a.strides[1] ? 2 : 0);
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_solve(solver), words);
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_step(solver), words);
    check_cells_are_refused(solver, &a);
    check_kept(solver, &a, &info, &before);

    write_at(&a, place(&a, 3, 2), old);
    OK(conot_get_plan(solver, again, CELLS, CONOT_ROW_MAJOR));
    CHECK(memcmp(plan, again, sizeof plan) == 0);
    OK(conot_solve(solver));
    check_kept(solver, &a, &info, &before);
    conot_destroy(solver);
}

static void ignores_the_gaps(array a) {
    double plan[CELLS];
    conot_solver *solver = solved(&a);
    const conot_info info = info_of(solver);
    const duals before = duals_of(solver, &a);
    for (int at = 0; at < ROOM; at++)
        if (isnan(a.doubles[at])) write_at(&a, at, at);
    OK(conot_get_plan(solver, plan, CELLS, CONOT_ROW_MAJOR));
    OK(conot_solve(solver));
    check_kept(solver, &a, &info, &before);
    conot_destroy(solver);
}

int main(void) {
    base = random_problem(ROWS, COLS, 0, 10, 1);
    for (int i = 0; i < ROWS; i++) base.source[i] = 2.0 / ROWS;
    for (int j = 0; j < COLS; j++) base.target[j] = 2.0 / COLS;
    for (int role = 0; role < ROLES; role++) {
        warm_iterations = cold_iterations = 0;
        for (size_t kind = 0; kind < 2 * LENGTH(STRIDES); kind += keep_small() ? 9 : 1) {
            const array a = filled(role, kind % 2, STRIDES[kind / 2]);
            for (int change = 0; change < CHANGES; change++) {
                in_case("%s, single %d, strides %td and %td, change %d", NAMES[role], a.is_single, a.strides[0], a.strides[1], change);
                follows_a_change(a, change, kind / 2 % 2);
            }
            in_case("%s, single %d, strides %td and %td", NAMES[role], a.is_single, a.strides[0], a.strides[1]);
            loses_nothing_to_nan(a);
            ignores_the_gaps(a);
        }
        in_case("%s", NAMES[role]);
        CHECK_THAT(warm_iterations < cold_iterations, "%d iterations warm, %d cold", warm_iterations, cold_iterations);
        for (size_t kind = 0; kind < 4; kind++) follows_a_change_between_steps(filled(role, kind % 2, STRIDES[kind / 2]));
    }
    free_problem(&base);
    return exit_status();
}
