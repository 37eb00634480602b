/* usage: ranks SIDE ETA AT_MOST EQUAL
 * One timed solve of harness.natural.assignment over MPI. Each rank makes only its own rows, and writes RANK.json. */
#include <conot_mpi.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { COST_SEED = 3, CONSTRAINTS = 2 };

typedef struct {
    size_t calls, bytes;
    double seconds;
} traffic;

static void require(int32_t status) {
    if (status == CONOT_OK) return;
    fprintf(stderr, "%s: %s\n", conot_status_name(status), conot_last_error());
    MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
}

static void *present(void *pointer) {
    if (pointer) return pointer;
    perror("ranks");
    exit(EXIT_FAILURE);
}

static int32_t counted_allreduce(double *data, size_t len, int32_t reduction, void *user) {
    traffic *total = user;
    const double start = MPI_Wtime();
    const int32_t status = conot_mpi_allreduce(data, len, reduction, (void *)(intptr_t)MPI_Comm_c2f(MPI_COMM_WORLD));
    total->calls++;
    total->bytes += len * sizeof *data;
    total->seconds += MPI_Wtime() - start;
    return status;
}

/* SplitMix64's outputs from number `first` on. */
static void fill_uniform(double *out, uint64_t seed, size_t first, size_t count) {
    for (size_t k = 0; k < count; k++) {
        uint64_t bits = seed + (first + k + 1) * 0x9e3779b97f4a7c15u;
        bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9u;
        bits = (bits ^ bits >> 27) * 0x94d049bb133111ebu;
        out[k] = (double)((bits ^ bits >> 31) >> 11) * 0x1p-53;
    }
}

static double start_together(void) {
    MPI_Barrier(MPI_COMM_WORLD);
    return MPI_Wtime();
}

/* Returns the seconds spent in conot. The matrices pass through one buffer, so that the peak memory is mostly conot's. */
static double load_matrices(conot_solver *solver, size_t first_cell, size_t cells, const double *bounds) {
    const int32_t senses[CONSTRAINTS] = {CONOT_AT_MOST, CONOT_EQUAL};
    double *buffer = present(calloc(cells + 1, sizeof *buffer)), seconds = 0;
    for (size_t k = 0; k <= CONSTRAINTS; k++) {
        fill_uniform(buffer, COST_SEED + k, first_cell, cells);
        const double start = start_together();
        require(k == 0 ? conot_set_cost(solver, buffer, cells, CONOT_ROW_MAJOR)
                       : conot_add_constraint(solver, buffer, cells, CONOT_ROW_MAJOR, senses[k - 1], bounds[k - 1]));
        seconds += MPI_Wtime() - start;
    }
    free(buffer);
    return seconds;
}

static size_t peak_bytes(void) {
    FILE *status = present(fopen("/proc/self/status", "r"));
    char line[256];
    size_t kibibytes = 0;
    while (fgets(line, sizeof line, status)) sscanf(line, "VmHWM: %zu", &kibibytes);
    fclose(status);
    return 1024 * kibibytes;
}

static void write_list(FILE *file, const char *name, const double *values, size_t count) {
    fprintf(file, "\"%s\": [", name);
    for (size_t k = 0; k < count; k++) fprintf(file, "%s%.17g", k ? ", " : "", values[k]);
    fputs("], ", file);
}

int main(int argc, char **argv) {
    int provided, rank, ranks;
    if (argc != 5) return fputs("usage: ranks SIDE ETA AT_MOST EQUAL\n", stderr), EXIT_FAILURE;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    const size_t side = strtoul(argv[1], NULL, 10), first = side * rank / ranks, rows = side * (rank + 1) / ranks - first;
    const double bounds[CONSTRAINTS] = {atof(argv[3]), atof(argv[4])};
    double *mass = present(calloc(3 * side, sizeof *mass)), *x = mass + side, *y = x + side, a[CONSTRAINTS];
    for (size_t j = 0; j < side; j++) mass[j] = 1.0 / side;

    conot_solver *solver;
    traffic sent = {0};
    require(conot_create(rows, side, &solver));
    require(conot_set_communicator(solver, rank, ranks, counted_allreduce, &sent));
    require(conot_set_threads(solver, 1));
    require(conot_set_eta(solver, atof(argv[2])));
    require(conot_set_marginals(solver, mass, rows, mass, side));
    const double loading = load_matrices(solver, first * side, rows * side, bounds), start = start_together();
    sent = (traffic){0};
    require(conot_solve(solver));
    const double solving = MPI_Wtime() - start;

    conot_info info;
    char name[32];
    require(conot_get_info(solver, &info, sizeof info));
    require(conot_get_duals(solver, x, rows, y, side, a, CONSTRAINTS));
    snprintf(name, sizeof name, "%d.json", rank);
    FILE *file = present(fopen(name, "w"));
    fputc('{', file);
    write_list(file, "x", x, rows);
    write_list(file, "y", y, side);
    write_list(file, "a", a, CONSTRAINTS);
    fprintf(file, "\"seconds\": %.9f, \"solve_seconds\": %.9f, \"allreduce_seconds\": %.9f, ", loading + solving, solving,
            sent.seconds);
    fprintf(file, "\"peak\": %zu, \"steps\": %" PRIu64 ", \"calls\": %zu, \"bytes\": %zu}\n", peak_bytes(),
            info.newton_iterations, sent.calls, sent.bytes);
    fclose(file);

    conot_destroy(solver);
    free(mass);
    MPI_Finalize();
    return EXIT_SUCCESS;
}
