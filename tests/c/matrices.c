/* Each kind of matrix against its cells written out, products with the plan, and refused input with its place. */
#include "support/problem.h"

enum { ROWS = 7, COLS = 9, CELLS = ROWS * COLS, WIDTH = 3, LISTED = 40 };
enum { VIEW, REVERSED_F32, SPARSE, LOW_RANK, POINTS, KINDS = POINTS + 3 };

static uint64_t seed = 1;
/* Of the exact size, so that memcheck sees a read beyond a view. */
static double *view_data;
static float *single_data;

static double pair_cell(int kind, const double *first, const double *second) {
    double sum = 0;
    for (int axis = 0; axis < WIDTH; axis++) {
        const double step = fabs(first[axis] - second[axis]);
        sum += kind == LOW_RANK ? first[axis] * second[axis] : kind == POINTS + CONOT_MANHATTAN ? step : step * step;
    }
    return kind == POINTS + CONOT_EUCLIDEAN ? sqrt(sum) : sum;
}

/* Its cells, which are below 1, go to `cells`. All but a view's data is gone when this returns. */
static conot_matrix *random_matrix(int kind, double *cells) {
    conot_matrix *matrix = NULL;
    double left[ROWS * WIDTH], right[COLS * WIDTH], values[LISTED];
    int64_t i[LISTED], j[LISTED];
    if (kind == VIEW) {
        for (int cell = 0; cell < CELLS; cell++) cells[cell] = view_data[cell % COLS * ROWS + cell / COLS];
        OK(conot_matrix_view(ROWS, COLS, view_data, CONOT_F64, 1, ROWS, &matrix));
    } else if (kind == REVERSED_F32) {
        for (int cell = 0; cell < CELLS; cell++) cells[cell] = single_data[CELLS - 1 - cell];
        OK(conot_matrix_view(ROWS, COLS, single_data + CELLS - 1, CONOT_F32, -COLS, -1, &matrix));
    } else if (kind == SPARSE) {
        memset(cells, 0, CELLS * sizeof *cells);
        for (int at = 0; at < LISTED; at++) {
            i[at] = (int64_t)below(&seed, ROWS), j[at] = (int64_t)below(&seed, COLS);
            cells[i[at] * COLS + j[at]] += values[at] = uniform(&seed) / 5;
        }
        OK(conot_matrix_sparse(ROWS, COLS, i, j, values, LISTED, 0, &matrix));
    } else {
        for (size_t at = 0; at < LENGTH(left); at++) left[at] = uniform(&seed) / WIDTH;
        for (size_t at = 0; at < LENGTH(right); at++) right[at] = uniform(&seed) / WIDTH;
        for (int cell = 0; cell < CELLS; cell++)
            cells[cell] = pair_cell(kind, left + cell / COLS * WIDTH, right + cell % COLS * WIDTH);
        OK(kind == LOW_RANK ? conot_matrix_low_rank(ROWS, COLS, WIDTH, left, right, &matrix)
                            : conot_matrix_points(ROWS, COLS, WIDTH, left, right, kind - POINTS, &matrix));
    }
    return matrix;
}

static void check_products(conot_solver *s) {
    double plan[CELLS], v[COLS * WIDTH], out[COLS * WIDTH];
    OK(conot_get_plan(s, plan, CELLS, CONOT_ROW_MAJOR));
    for (int transpose = 0; transpose < 2; transpose++) {
        const size_t inner = transpose ? ROWS : COLS, outer = transpose ? COLS : ROWS;
        for (size_t at = 0; at < LENGTH(v); at++) out[at] = v[at] = uniform(&seed) - 0.5;
        OK(conot_apply_plan(s, -transpose, WIDTH, out, inner * WIDTH, out, outer * WIDTH));
        for (size_t at = 0; at < outer * WIDTH; at++) {
            double sum = 0;
            for (size_t k = 0, line = at / WIDTH; k < inner; k++)
                sum += plan[transpose ? k * COLS + line : line * COLS + k] * v[k * WIDTH + at % WIDTH];
            CHECK_NEAR(out[at], sum, 1e-13);
        }
    }
}

static void solve_a_mixture(int kind) {
    problem p = random_problem(ROWS, COLS, 3, 30, seed);
    conot_solver *s = solver_for(&p);
    conot_matrix *matrix = random_matrix(kind, p.cost);
    OK(conot_set_cost_matrix(s, matrix));
    conot_matrix_destroy(matrix);
    OK(conot_clear_constraints(s));
    for (size_t k = 0; k < p.count; k++) {
        double *cells = p.constraints + k * CELLS;
        matrix = random_matrix((kind + 1 + (int)k) % KINDS, cells);
        p.bounds[k] = 0;
        for (int cell = 0; cell < CELLS; cell++) p.bounds[k] += cells[cell] * p.source[cell / COLS] * p.target[cell % COLS] / 2;
        OK(conot_add_constraint_matrix(s, matrix, sense_of(k), p.bounds[k]));
        conot_matrix_destroy(matrix);
    }
    OK(conot_solve(s));
    check_optimal(s, &p);
    check_products(s);
    conot_destroy(s);
    free_problem(&p);
}

static void refuse_bad_matrices(void) {
    conot_matrix *m = NULL;
    const int64_t good[] = {0, 1, 1}, high[] = {0, 1, 2}, negative[] = {0, -1, 1};
    const double ones[] = {1, 1, 1, 1}, nan_last[] = {1, 1, 1, NAN}, huge[] = {1e200, -1e200, 1, 1};
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_matrix_sparse(2, 3, high, good, ones, 3, 0, &m), "i[2]|2 rows");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_matrix_sparse(2, 3, good, negative, ones, 3, 0, &m), "j[1]|-1");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_matrix_sparse(2, 3, good, high, nan_last + 1, 3, 0, &m), "value[2]|NaN");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_matrix_sparse(2, 3, good, high, ones, 3, NAN, &m), "fill");
    EXPECT(CONOT_ERROR_NULL, conot_matrix_sparse(2, 3, good, NULL, ones, 3, 0, &m));
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_matrix_low_rank(2, 2, 2, ones, nan_last, &m), "right[1, 1]|NaN");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_matrix_low_rank(2, 2, 2, huge, huge, &m), "overflow");
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_matrix_low_rank(2, 2, 0, ones, ones, &m), "rank");
    EXPECT(CONOT_ERROR_SIZE, conot_matrix_low_rank(2, 2, SIZE_MAX, ones, ones, &m));
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_matrix_points(4, 2, 1, nan_last, ones, 0, &m), "source[3, 0]|NaN");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_matrix_points(2, 2, 2, huge, ones, 0, &m), "overflow");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_matrix_points(2, 2, 2, ones, ones, 5, &m), "metric");
    EXPECT(CONOT_ERROR_SIZE, conot_matrix_points(2, 0, 2, ones, ones, 0, &m));
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_matrix_view(2, 2, ones, 2, 2, 1, &m), "element");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_matrix_view(1, 1, (const char *)ones + 1, CONOT_F64, 1, 1, &m), "align");
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_matrix_view(2, 2, ones, CONOT_F64, PTRDIFF_MIN, 1, &m), "strides");
    EXPECT(CONOT_ERROR_NULL, conot_matrix_view(2, 2, NULL, CONOT_F64, 2, 1, &m));
    EXPECT(CONOT_ERROR_NULL, conot_matrix_view(2, 2, ones, CONOT_F64, 2, 1, NULL));
    CHECK(m == NULL);
    conot_matrix_destroy(NULL);
}

/* These two destroy the matrix. */
static void refuse_constraint(conot_solver *s, conot_matrix *matrix, int32_t status, const char *words) {
    EXPECT_MESSAGE(status, conot_add_constraint_matrix(s, matrix, CONOT_EQUAL, 0), words);
    conot_matrix_destroy(matrix);
}

static void refuse_both_uses(conot_solver *s, conot_matrix *matrix, int32_t status, const char *words) {
    EXPECT_MESSAGE(status, conot_set_cost_matrix(s, matrix), words);
    refuse_constraint(s, matrix, status, words);
}

static void refuse_bad_uses(void) {
    problem p = random_problem(ROWS, COLS, 1, 30, 5);
    conot_solver *s = solver_for(&p);
    conot_matrix *m = NULL;
    const int64_t i[] = {4, 4}, j[] = {6, 6};
    const double opposite[] = {INFINITY, -INFINITY};
    double v[COLS] = {0, 0, NAN}, out[COLS] = {-7};
    OK(conot_solve(s));
    const uint64_t before = answer_bits(s, &p);

    refuse_both_uses(s, NULL, CONOT_ERROR_NULL, "matrix");
    OK(conot_matrix_view(COLS, ROWS, view_data, CONOT_F64, ROWS, 1, &m));
    refuse_both_uses(s, m, CONOT_ERROR_SIZE, "9 x 7|7 x 9");
    single_data[CELLS - 1 - (2 * COLS + 5)] = NAN;
    OK(conot_matrix_view(ROWS, COLS, single_data + CELLS - 1, CONOT_F32, -COLS, -1, &m));
    refuse_both_uses(s, m, CONOT_ERROR_VALUE, "[2, 5]|NaN");
    OK(conot_matrix_sparse(ROWS, COLS, i, j, opposite + 1, 1, 0, &m));
    refuse_both_uses(s, m, CONOT_ERROR_VALUE, "[4, 6]|-inf");
    OK(conot_matrix_sparse(ROWS, COLS, i, j, opposite, 2, 0, &m));
    refuse_both_uses(s, m, CONOT_ERROR_VALUE, "[4, 6]|NaN");
    OK(conot_matrix_sparse(ROWS, COLS, NULL, NULL, NULL, 0, -INFINITY, &m));
    refuse_both_uses(s, m, CONOT_ERROR_VALUE, "-inf");
    OK(conot_matrix_sparse(ROWS, COLS, i, j, v, 1, INFINITY, &m));
    refuse_constraint(s, m, CONOT_ERROR_VALUE, "inf");

    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_apply_plan(s, 0, 1, v, COLS, out, ROWS), "v[2|NaN");
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_apply_plan(s, 1, 1, p.target, COLS, out, COLS), "9|7");
    EXPECT_MESSAGE(CONOT_ERROR_SIZE, conot_apply_plan(s, 0, 1, p.target, COLS, out, COLS), "9|7");
    EXPECT(CONOT_ERROR_SIZE, conot_apply_plan(s, 0, SIZE_MAX, p.target, COLS, out, ROWS));
    EXPECT(CONOT_ERROR_NULL, conot_apply_plan(s, 0, 1, p.target, COLS, NULL, ROWS));
    CHECK(out[0] == -7 && info_of(s).status == CONOT_OK && answer_bits(s, &p) == before);
    conot_destroy(s);
    free_problem(&p);
}

int main(void) {
    view_data = doubles(CELLS), single_data = malloc(CELLS * sizeof *single_data);
    if (!single_data) abort();
    for (int cell = 0; cell < CELLS; cell++) view_data[cell] = uniform(&seed), single_data[cell] = (float)uniform(&seed);
    for (int kind = 0; kind < KINDS; kind++) {
        in_case("a cost of kind %d", kind);
        solve_a_mixture(kind);
    }
    in_case("refused input");
    refuse_bad_matrices();
    refuse_bad_uses();
    free(view_data), free(single_data);
    return exit_status();
}
