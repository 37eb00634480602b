/* Seeded sequences of calls, valid and not. A twin that is spared the refused calls must agree to the bit. */
#include "support/problem.h"

enum { MOST_SIDE = 6, MOST_CELLS = MOST_SIDE * MOST_SIDE, MOST_CONSTRAINTS = 5, CALLS = 120 };
enum { POOL = 2000, VIEW_REACH = 2 * MOST_CELLS };

enum {
    MARGINALS, COST, ADD_CONSTRAINT, BOUND, CLEAR, DUALS, ETA, METHOD, SLACK, TOLERANCE, ITERATIONS, THREADS, WARMUP,
    THRESHOLD, SCHEDULE, GAP, MEMORY, RESET, STEP, SOLVE, GET_INFO, GET_DUALS, GET_GRADIENT, GET_VALUES, GET_PLAN,
    GET_ROUNDED, GET_SPARSE, GET_BOUNDS, GET_CERTIFICATE, COST_MATRIX, ADD_MATRIX, APPLY, COPY, CONSTRAINT_MATRIX,
    PRECISION, DEFAULT_THREADS, DRAW, GET_ASSIGNMENT,
    /* Every other sequence stops short of these, since two of the methods refuse the constraint families. */
    CELL_BOUNDS, ADD_ROWS, MASS, ROW_DUALS, GET_ROW_DUALS, GET_ROW_CERTIFICATE, GET_MASS_CERTIFICATE, KINDS
};

typedef struct {
    size_t rows, cols, count;
} shape;

typedef struct {
    double x[MOST_CELLS + 1], y[MOST_CELLS + 1], a[MOST_CELLS + 1];
    int64_t i[MOST_CELLS + 1], j[MOST_CELLS + 1];
    size_t found;
    conot_info info;
} outputs;

/* The arguments of a call are a function of `seed`, so that it can be made twice. */
static uint64_t seed;

static bool rarely(void) { return below(&seed, 12) == 0; }

static double number(double low, double high) {
    static const double odd[] = {NAN, INFINITY, -INFINITY, 0, -1, 1e-300, 1e30, 1e300, -1e300};
    return rarely() ? odd[below(&seed, LENGTH(odd))] : low + (high - low) * uniform(&seed);
}

static size_t length(size_t right) { return rarely() ? right + 1 : right; }

static int32_t choice(size_t count) { return (int32_t)(rarely() ? count : below(&seed, count)); }

static void fill(double *values, size_t len) {
    for (size_t at = 0; at <= len; at++) values[at] = uniform(&seed);
    for (int times = 0; times < 3; times++) {
        size_t at = below(&seed, len);
        values[at] = number(0, 1);
    }
}

static void normalize(double *values, size_t len) {
    double total = 0;
    for (size_t at = 0; at < len; at++) total += values[at];
    for (size_t at = 0; at < len; at++) values[at] /= total;
}

/* Views borrow these, so they never change. A few are not finite. */
static double pool[POOL];
static float single_pool[POOL];

static void fill_pools(void) {
    for (int at = 0; at < POOL; at++) single_pool[at] = (float)(pool[at] = at % 20 ? uniform(&seed) : number(0, 1));
}

static int32_t make_matrix(size_t rows, size_t cols, conot_matrix **out) {
    double u[MOST_CELLS + 1], v[MOST_CELLS + 1];
    int64_t i[MOST_CELLS], j[MOST_CELLS];
    fill(u, MOST_CELLS), fill(v, MOST_CELLS);
    const size_t width = rarely() ? 0 : 1 + below(&seed, 5), count = below(&seed, MOST_CELLS + 1);
    const size_t first = VIEW_REACH + below(&seed, POOL - 2 * VIEW_REACH);
    const ptrdiff_t down = (ptrdiff_t)below(&seed, 2 * MOST_SIDE + 1) - MOST_SIDE;
    const ptrdiff_t across = (ptrdiff_t)below(&seed, 2 * MOST_SIDE + 1) - MOST_SIDE;
    for (size_t at = 0; at < MOST_CELLS; at++) i[at] = (int64_t)below(&seed, rows), j[at] = (int64_t)below(&seed, cols);
    if (rarely()) j[0] = rarely() ? -1 : (int64_t)cols;
    switch (below(&seed, 8)) {
    case 0: return conot_matrix_view(rows, cols, pool + first, CONOT_F64, down, across, out);
    case 1: return conot_matrix_view(rows, cols, single_pool + first, rarely() ? 2 : CONOT_F32, down, across, out);
    case 2: return conot_matrix_sparse(rows, cols, i, j, u, count, 0, out);
    case 3: return conot_matrix_sparse(rows, cols, i, j, u, count, INFINITY, out);
    case 4: return conot_matrix_sparse(rows, cols, i, j, u, count, number(0, 1), out);
    case 5: return conot_matrix_low_rank(rows, cols, width, u, v, out);
    case 6: return conot_matrix_dense(rows, cols, pool + first, length(rows * cols), choice(2), out);
    default: return conot_matrix_points(rows, cols, width, u, v, choice(3), out);
    }
}

static int32_t give_matrix(conot_solver *s, int kind, size_t rows, size_t cols, int32_t sense, double level) {
    conot_matrix *matrix = NULL;
    int32_t status = make_matrix(rows, cols, &matrix);
    if (status == CONOT_OK)
        status = kind == COST_MATRIX ? conot_set_cost_matrix(s, matrix) : conot_add_constraint_matrix(s, matrix, sense, level);
    conot_matrix_destroy(matrix);
    return status;
}

static int32_t replace_matrix(conot_solver *s, size_t index, size_t rows, size_t cols) {
    conot_matrix *matrix = NULL;
    int32_t status = rarely() ? CONOT_OK : make_matrix(rows, cols, &matrix);
    if (status == CONOT_OK) status = conot_set_constraint_matrix(s, index, matrix);
    conot_matrix_destroy(matrix);
    return status;
}

/* A constant is more often feasible than random cells are. */
static int32_t make_bound(size_t rows, size_t cols, double most, conot_matrix **out) {
    switch (below(&seed, 3)) {
    case 0: return CONOT_OK;
    case 1: return conot_matrix_sparse(rows, cols, NULL, NULL, NULL, 0, number(0, most), out);
    default: return make_matrix(rows, cols, out);
    }
}

static int32_t give_cell_bounds(conot_solver *s, size_t rows, size_t cols) {
    conot_matrix *lower = NULL, *upper = NULL;
    int32_t status = make_bound(rows, cols, 0.01, &lower);
    if (status == CONOT_OK) status = make_bound(rows, cols, 0.5, &upper);
    if (status == CONOT_OK) status = conot_set_cell_bounds(s, lower, upper);
    conot_matrix_destroy(lower), conot_matrix_destroy(upper);
    return status;
}

static int32_t give_row_constraints(conot_solver *s, size_t rows, size_t cols, int32_t sense) {
    conot_matrix *weights = NULL;
    double bounds[MOST_SIDE + 1];
    for (size_t at = 0; at < rows; at++) bounds[at] = number(0, sense == CONOT_AT_MOST ? 1.5 : 0.3) / (double)rows;
    int32_t status = make_matrix(rows, cols, &weights);
    if (status == CONOT_OK) status = conot_add_row_constraints(s, weights, sense, bounds, rows);
    conot_matrix_destroy(weights);
    return status;
}

/* The copy takes the place of its original. */
static int32_t replace_by_copy(conot_solver **s) {
    conot_solver *copy = NULL;
    const int32_t status = conot_copy(*s, rarely() ? NULL : &copy);
    if (status == CONOT_OK) conot_destroy(*s), *s = copy;
    return status;
}

static int32_t make_call(conot_solver **handle, int kind, uint64_t arguments, shape size, outputs *out) {
    conot_solver *s = *handle;
    double u[MOST_CELLS + 1], v[MOST_SIDE + 1], w[MOST_CONSTRAINTS + 1];
    seed = arguments;
    const size_t rows = length(size.rows), cols = length(size.cols), count = length(size.count);
    const size_t cells = length(size.rows * size.cols);
    const int32_t layout = choice(2), sense = choice(3);
    const double level = number(0.3, 0.7);
    fill(u, size.rows * size.cols), fill(v, size.cols), fill(w, size.count);
    memset(out, 0, sizeof *out);
    switch (kind) {
    case MARGINALS:
        normalize(u, size.rows), normalize(v, size.cols);
        return conot_set_marginals(s, u, rows, rarely() ? NULL : v, cols);
    case COST: return conot_set_cost(s, u, cells, layout);
    case ADD_CONSTRAINT: return conot_add_constraint(s, size.count < MOST_CONSTRAINTS ? u : NULL, cells, layout, sense, level);
    case BOUND: return conot_set_constraint_bound(s, below(&seed, size.count + 1), level);
    case CLEAR: return conot_clear_constraints(s);
    case DUALS: return conot_set_duals(s, u, rows, v, cols, w, count);
    case ETA: return conot_set_eta(s, number(1, 200));
    case METHOD: return conot_set_method(s, choice(5));
    case SLACK: return conot_set_slack(s, choice(2));
    case TOLERANCE: return conot_set_tolerance(s, number(1e-10, 1e-8));
    case ITERATIONS: return conot_set_max_iterations(s, below(&seed, 60));
    case THREADS: return conot_set_threads(s, rarely() ? SIZE_MAX : below(&seed, 4));
    case WARMUP: return conot_set_warmup_steps(s, (uint32_t)below(&seed, 10));
    case THRESHOLD: return conot_set_sparsity_threshold(s, number(0, 0.01));
    case SCHEDULE: return conot_set_schedule(s, level, number(1.5, 4), (uint32_t)sense, (uint32_t)layout);
    case GAP: return conot_set_gap_target(s, below(&seed, 3) ? 0 : number(1e-6, 1e-2));
    case MEMORY: return conot_set_memory_limit(s, below(&seed, 4) ? 0 : 100);
    case RESET: return conot_reset(s);
    case STEP: return conot_step(s);
    case SOLVE: return conot_solve(s);
    case GET_INFO: return conot_get_info(s, rarely() ? NULL : &out->info, offsetof(conot_info, seconds));
    case GET_DUALS: return conot_get_duals(s, out->x, rows, out->y, cols, out->a, count);
    case GET_GRADIENT: return conot_get_gradient(s, out->x, rows, out->y, cols, out->a, count);
    case GET_VALUES: return conot_get_constraint_values(s, out->a, count);
    case GET_PLAN: return conot_get_plan(s, out->x, cells, layout);
    case GET_ROUNDED: return conot_get_rounded_plan(s, out->x, cells, layout);
    case GET_SPARSE: return conot_get_sparse_plan(s, number(0, 0.1), out->i, out->j, out->x, cells / 2, &out->found);
    case DRAW: return conot_draw_plan(s, below(&seed, 3), out->i, out->j, out->x, cells, &out->found);
    case GET_ASSIGNMENT: return conot_get_assignment(s, out->i, rows);
    case GET_BOUNDS: return conot_get_bounds(s, out->x, out->y, out->a);
    case COST_MATRIX: return give_matrix(s, kind, rows, cols, sense, level);
    case ADD_MATRIX: return give_matrix(s, kind, rows, cols, size.count < MOST_CONSTRAINTS ? sense : -1, level);
    case APPLY: return conot_apply_plan(s, layout, 1, u, layout ? rows : cols, out->x, layout ? cols : rows);
    case COPY: return replace_by_copy(handle);
    case CONSTRAINT_MATRIX: return replace_matrix(s, below(&seed, size.count + 1), rows, cols);
    case PRECISION: return conot_set_mass_precision(s, below(&seed, 3) ? number(0, 1e-6) : 0);
    case DEFAULT_THREADS: return conot_set_default_threads(s, rarely() ? SIZE_MAX : below(&seed, 4));
    case CELL_BOUNDS: return give_cell_bounds(s, rows, cols);
    case ADD_ROWS: return give_row_constraints(s, rows, cols, sense);
    case MASS: return conot_set_transported_mass(s, below(&seed, 4) ? number(0.1, 1.1) : -1);
    case ROW_DUALS: return conot_set_row_duals(s, (size_t)layout, u, rows);
    case GET_ROW_DUALS: return conot_get_row_duals(s, (size_t)layout, out->x, rows);
    case GET_ROW_CERTIFICATE: return conot_get_row_certificate(s, (size_t)layout, out->x, rows);
    case GET_MASS_CERTIFICATE: return conot_get_mass_certificate(s, rarely() ? NULL : out->x);
    default: return conot_get_certificate(s, out->x, rows, out->y, cols, out->a, count);
    }
}

static bool has_nan(const outputs *out) {
    bool found = isnan(out->info.eta) || isnan(out->info.residual) || isnan(out->info.cost) || isnan(out->info.objective) ||
                 isnan(out->info.dual_objective);
    for (int at = 0; at < MOST_CELLS; at++) found |= isnan(out->x[at]) || isnan(out->y[at]) || isnan(out->a[at]);
    return found;
}

static int converged, infeasible, refused;

static void run_sequence(uint64_t sequence) {
    static const int opening[] = {MARGINALS, COST, ETA};
    uint64_t state = sequence;
    shape size = {0};
    size.rows = 1 + below(&state, MOST_SIDE);
    size.cols = 1 + below(&state, MOST_SIDE);
    conot_solver *solver = NULL, *twin = NULL;
    OK(conot_create(size.rows, size.cols, &solver));
    OK(conot_create(size.rows, size.cols, &twin));
    OK(conot_set_max_iterations(solver, 60));
    OK(conot_set_max_iterations(twin, 60));
    const size_t kinds = sequence % 2 ? KINDS : CELL_BOUNDS;
    bool sound = true;
    for (int call = 0; call < CALLS && sound; call++) {
        const int kind = call < 6 ? opening[call % 3] : below(&state, 6) == 0 ? SOLVE : (int)below(&state, kinds);
        const uint64_t arguments = below(&state, UINT32_MAX);
        outputs got, twin_got;
        in_case("sequence %d, call %d, kind %d", (int)sequence, call, kind);
        const int32_t status = make_call(&solver, kind, arguments, size, &got);
        sound = CHECK_THAT(status != CONOT_ERROR_INTERNAL, "%s", conot_last_error()) && CHECK(!has_nan(&got));
        if (status < 0) {
            refused++;
            continue;
        }
        sound = sound && EXPECT(status, make_call(&twin, kind, arguments, size, &twin_got)) &&
                CHECK(memcmp(&got, &twin_got, sizeof got) == 0);
        size.count = kind == CLEAR ? 0 : size.count + (kind == ADD_CONSTRAINT || kind == ADD_MATRIX);
        converged += kind == SOLVE && status == CONOT_OK;
        infeasible += kind == SOLVE && status == CONOT_INFEASIBLE;
    }
    conot_destroy(solver);
    conot_destroy(twin);
}

int main(void) {
    const int sequences = keep_small() ? 10 : 600;
    fill_pools();
    for (int sequence = 0; sequence < sequences; sequence++) run_sequence((uint64_t)sequence);
    /* A rare sequence that reaches extreme duals under the constraint families. */
    run_sequence(2109);
    in_case("all sequences");
    CHECK(converged > sequences && infeasible > 0 && refused > sequences);
    return exit_status();
}
