/* Grids and the angular metrics against their cells written out, and refused input with its place. */
#include "support/problem.h"

enum { MOST_AXES = 3, MOST_COORDINATES = 64 };

typedef struct {
    size_t dim, shape[MOST_AXES], nodes;
    double axes[MOST_COORDINATES];
} grid;

static uint64_t seed = 1;

/* Uneven and unsorted, within a cube whose distances are below 1. */
static grid random_grid(size_t dim, const size_t *shape) {
    grid g = {.dim = dim, .nodes = 1};
    for (size_t axis = 0; axis < dim; axis++) g.nodes *= g.shape[axis] = shape[axis];
    for (size_t at = 0; at < MOST_COORDINATES; at++) g.axes[at] = (0.1 + 0.9 * uniform(&seed)) / (double)dim;
    return g;
}

static void node_of(const grid *g, size_t node, double *point) {
    size_t start = 0, run = g->nodes;
    for (size_t axis = 0; axis < g->dim; start += g->shape[axis++]) {
        run /= g->shape[axis];
        point[axis] = g->axes[start + node / run % g->shape[axis]];
    }
}

static double haversine(const double *from, const double *to) {
    const double degree = M_PI / 180, north = sin((to[0] - from[0]) * degree / 2), east = sin((to[1] - from[1]) * degree / 2);
    return 2 * asin(sqrt(north * north + cos(from[0] * degree) * cos(to[0] * degree) * east * east));
}

static double distance(int32_t metric, size_t dim, const double *from, const double *to) {
    double squares = 0, steps = 0, product = 0, from_square = 0, to_square = 0;
    if (metric == CONOT_GREAT_CIRCLE) return haversine(from, to);
    for (size_t axis = 0; axis < dim; axis++) {
        squares += pow(from[axis] - to[axis], 2), steps += fabs(from[axis] - to[axis]);
        product += from[axis] * to[axis], from_square += pow(from[axis], 2), to_square += pow(to[axis], 2);
    }
    if (metric == CONOT_COSINE) return 1 - product / sqrt(from_square * to_square);
    return metric == CONOT_MANHATTAN ? steps : metric == CONOT_EUCLIDEAN ? sqrt(squares) : squares;
}

static conot_matrix *grid_matrix(const grid *from, const grid *to, int32_t metric, double *cells) {
    conot_matrix *matrix = NULL;
    double first[MOST_AXES] = {0}, second[MOST_AXES] = {0};
    for (size_t cell = 0; cell < from->nodes * to->nodes; cell++) {
        node_of(from, cell / to->nodes, first), node_of(to, cell % to->nodes, second);
        cells[cell] = distance(metric, from->dim, first, second);
    }
    OK(conot_matrix_grid(from->dim, from->shape, from->axes, to->shape, to->axes, metric, &matrix));
    return matrix;
}

/* Destroys the matrix. */
static void solve_with_cost(conot_solver *s, conot_matrix *cost, const problem *p) {
    OK(conot_set_cost_matrix(s, cost));
    conot_matrix_destroy(cost);
    OK(conot_solve(s));
    check_optimal(s, p);
}

/* The constraint is a grid too, of the other metric that factors by axis. */
static void solve_between_grids(size_t dim, const size_t *source_shape, const size_t *target_shape, int32_t metric) {
    const grid from = random_grid(dim, source_shape), to = random_grid(dim, target_shape);
    problem p = random_problem(from.nodes, to.nodes, 1, 30, seed);
    conot_solver *s = solver_for(&p);
    const int32_t other = metric == CONOT_MANHATTAN ? CONOT_SQUARED_EUCLIDEAN : CONOT_MANHATTAN;
    conot_matrix *constraint = grid_matrix(&from, &to, other, p.constraints);
    p.bounds[0] = -0.05;
    for (size_t cell = 0; cell < p.cells; cell++)
        p.bounds[0] += p.constraints[cell] * p.source[cell / p.cols] * p.target[cell % p.cols] / 2;
    OK(conot_clear_constraints(s));
    OK(conot_add_constraint_matrix(s, constraint, sense_of(0), p.bounds[0]));
    conot_matrix_destroy(constraint);
    solve_with_cost(s, grid_matrix(&from, &to, metric, p.cost), &p);
    conot_destroy(s);
    free_problem(&p);
}

static void solve_between_points(int32_t metric, size_t dim) {
    problem p = random_problem(7, 9, 1, 10, seed);
    conot_solver *s = solver_for(&p);
    conot_matrix *cost = NULL;
    double *from = doubles((p.rows + p.cols) * dim), *to = from + p.rows * dim;
    /* Latitudes and longitudes, the latter beyond a full turn. */
    for (size_t at = 0; at < (p.rows + p.cols) * dim; at++) from[at] = (at % 2 ? 800 : 180) * (uniform(&seed) - 0.5);
    for (size_t cell = 0; cell < p.cells; cell++)
        p.cost[cell] = distance(metric, dim, from + cell / p.cols * dim, to + cell % p.cols * dim);
    OK(conot_matrix_points(p.rows, p.cols, dim, from, to, metric, &cost));
    free(from);
    solve_with_cost(s, cost, &p);
    conot_destroy(s);
    free_problem(&p);
}

static void refuse_bad_input(void) {
    conot_matrix *m = NULL;
    const size_t square[] = {2, 2}, empty[] = {2, 0}, huge[] = {SIZE_MAX, 2};
    const double good[] = {1, 2, 3, 4}, nan_last[] = {1, 2, 3, NAN}, zeros[] = {1, 1, 0, 0}, polar[] = {0, 91, 91, 0};
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_matrix_grid(2, square, good, square, nan_last, 0, &m), "target_axes[1][1]|NaN");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_matrix_grid(2, square, good, square, good, 5, &m), "metric");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_matrix_grid(2, square, polar, square, good, CONOT_GREAT_CIRCLE, &m), "latitude|91");
    EXPECT(CONOT_ERROR_SIZE, conot_matrix_grid(0, square, good, square, good, 0, &m));
    EXPECT(CONOT_ERROR_SIZE, conot_matrix_grid(2, square, good, empty, good, 0, &m));
    EXPECT(CONOT_ERROR_SIZE, conot_matrix_grid(2, huge, good, square, good, 0, &m));
    EXPECT(CONOT_ERROR_NULL, conot_matrix_grid(2, NULL, good, square, good, 0, &m));
    EXPECT(CONOT_ERROR_NULL, conot_matrix_grid(2, square, good, square, NULL, 0, &m));
    EXPECT(CONOT_ERROR_NULL, conot_matrix_grid(2, square, good, square, good, 0, NULL));
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_matrix_points(2, 2, 2, good, zeros, CONOT_COSINE, &m), "target[1");
    EXPECT_MESSAGE(CONOT_ERROR_VALUE, conot_matrix_points(2, 2, 2, polar, good, CONOT_GREAT_CIRCLE, &m), "source[1, 0]|91");
    EXPECT(CONOT_ERROR_SIZE, conot_matrix_points(1, 1, 3, good, good, CONOT_GREAT_CIRCLE, &m));
    CHECK(m == NULL);
}

int main(void) {
    const size_t source_shape[] = {4, 3, 2}, target_shape[] = {3, 5, 1}, wide[] = {30, 28}, high[] = {25, 31};
    for (int32_t metric = 0; metric <= CONOT_GREAT_CIRCLE; metric++) {
        for (size_t dim = 1; dim <= MOST_AXES; dim++) {
            in_case("metric %d between grids of %zu axes", (int)metric, dim);
            if (metric != CONOT_GREAT_CIRCLE || dim == 2) solve_between_grids(dim, source_shape, target_shape, metric);
        }
    }
    in_case("images");
    if (!keep_small()) solve_between_grids(2, wide, high, CONOT_SQUARED_EUCLIDEAN);
    if (!keep_small()) solve_between_grids(2, high, wide, CONOT_MANHATTAN);
    in_case("points");
    solve_between_points(CONOT_COSINE, 3);
    solve_between_points(CONOT_COSINE, 40);
    solve_between_points(CONOT_GREAT_CIRCLE, 2);
    in_case("refused input");
    refuse_bad_input();
    return exit_status();
}
