/* Particles that are split over MPI ranks move to a target density, under a budget on their vertical motion. */
#include <conot_mpi.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { PARTICLES = 2000, SIDE = 24, CELLS = SIDE * SIDE };
#define VERTICAL_BUDGET 0.005

static void require(int32_t status) {
    if (status == CONOT_OK) return;
    fprintf(stderr, "%s: %s\n", conot_status_name(status), conot_last_error());
    MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
}

static double *doubles(size_t count) {
    double *data = calloc(count + 1, sizeof *data);
    if (!data) MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
    return data;
}

/* The target is a bar at 45 degrees through (0.7, 0.5), on a grid around that point. */
static void make_target(double *position, double *height, double *mass) {
    double total = 0;
    for (int j = 0; j < CELLS; j++) {
        const double u = 0.6 * ((j % SIDE + 0.5) / SIDE - 0.5), v = 0.6 * ((j / SIDE + 0.5) / SIDE - 0.5);
        position[2 * j] = 0.7 + u;
        position[2 * j + 1] = height[j] = 0.5 + v;
        total += mass[j] = exp(-100 * (u - v) * (u - v));
    }
    for (int j = 0; j < CELLS; j++) mass[j] /= total;
}

/* The particles fill a bar at -45 degrees through (0.3, 0.5). Each rank makes only its own. */
static void make_particles(size_t first, size_t count, double *position, double *height, double *mass) {
    for (size_t i = 0; i < count; i++) {
        const double number = (double)(first + i);
        const double along = 0.5 * ((number + 0.5) / PARTICLES - 0.5), across = 0.1 * (fmod(0.618034 * number, 1) - 0.5);
        position[2 * i] = 0.3 + along + across;
        position[2 * i + 1] = height[i] = 0.5 - along + across;
        mass[i] = 1.0 / PARTICLES;
    }
}

int main(int argc, char **argv) {
    int provided, rank, ranks;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    const size_t first = (size_t)PARTICLES * rank / ranks, count = (size_t)PARTICLES * (rank + 1) / ranks - first;

    double *position = doubles(2 * count), *height = doubles(count), *mass = doubles(count);
    double cell_position[2 * CELLS], cell_height[CELLS], cell_mass[CELLS];
    make_particles(first, count, position, height, mass);
    make_target(cell_position, cell_height, cell_mass);

    conot_solver *solver;
    conot_matrix *cost, *vertical;
    require(conot_create(count, CELLS, &solver));
    require(conot_use_mpi(solver, MPI_COMM_WORLD));
    require(conot_matrix_points(count, CELLS, 2, position, cell_position, CONOT_SQUARED_EUCLIDEAN, &cost));
    require(conot_matrix_points(count, CELLS, 1, height, cell_height, CONOT_SQUARED_EUCLIDEAN, &vertical));
    require(conot_set_marginals(solver, mass, count, cell_mass, CELLS));
    require(conot_set_cost_matrix(solver, cost));
    require(conot_add_constraint_matrix(solver, vertical, CONOT_AT_MOST, VERTICAL_BUDGET));
    require(conot_set_slack(solver, CONOT_SLACK_EXACT));
    require(conot_set_eta(solver, 1000));
    require(conot_set_threads(solver, 1));
    require(conot_solve(solver));

    /* Each particle goes to the mean of the cells that its mass is sent to. */
    double centre[2] = {0, 0}, vertical_move;
    require(conot_apply_plan(solver, 0, 2, cell_position, 2 * CELLS, position, 2 * count));
    for (size_t k = 0; k < 2 * count; k++) {
        position[k] /= mass[k / 2];
        centre[k % 2] += position[k] / PARTICLES;
    }
    MPI_Allreduce(MPI_IN_PLACE, centre, 2, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);

    conot_info info;
    require(conot_get_constraint_values(solver, &vertical_move, 1));
    require(conot_get_info(solver, &info, sizeof info));
    if (rank == 0) {
        printf("mean squared move: %.4f\n", info.cost);
        printf("mean squared vertical move: %.4f\n", vertical_move);
        printf("centre of the moved particles: %.4f %.4f\n", centre[0], centre[1]);
    }

    conot_matrix_destroy(cost);
    conot_matrix_destroy(vertical);
    conot_destroy(solver);
    free(position);
    free(height);
    free(mass);
    MPI_Finalize();
    return EXIT_SUCCESS;
}
