/* conot over MPI. Header-only, so that the library links no MPI of its own. MIT OR Apache-2.0. */
#ifndef CONOT_MPI_H
#define CONOT_MPI_H

#include <limits.h>
#include <mpi.h>

#include "conot.h"

/* The all-reduce that conot_use_mpi sets. `user` holds the communicator's Fortran handle, so nothing has to be freed. */
static inline int32_t conot_mpi_allreduce(double *data, size_t len, int32_t reduction, void *user) {
    const MPI_Comm comm = MPI_Comm_f2c((MPI_Fint)(intptr_t)user);
    const MPI_Op op = reduction == CONOT_MAX ? MPI_MAX : MPI_SUM;
    while (len > 0) {
        const size_t count = len < (size_t)INT_MAX ? len : (size_t)INT_MAX;
        const int status = MPI_Allreduce(MPI_IN_PLACE, data, (int)count, MPI_DOUBLE, op, comm);
        if (status != MPI_SUCCESS) return status;
        data += count;
        len -= count;
    }
    return 0;
}

/** Whether MPI has been promised that there are no other threads, as by a plain MPI_Init. */
static inline int conot_mpi_is_single_threaded(void) {
    int is_initialized = 0, level = MPI_THREAD_MULTIPLE;
    /* A program that uses only MPI's sessions may not ask for the level. */
    if (MPI_Initialized(&is_initialized) == MPI_SUCCESS && is_initialized) MPI_Query_thread(&level);
    return level == MPI_THREAD_SINGLE;
}

/**
 * conot_set_communicator with the ranks of `comm`, which must outlive the solver. conot calls MPI only from the thread that
 * calls it, so MPI_THREAD_FUNNELED is enough where that is the main one. Under MPI_THREAD_SINGLE this also makes one thread
 * the default. A count from the environment, or from conot_set_threads before or after this call, overrides that.
 *
 * CONOT_ERROR_COMMUNICATION, without a message, if MPI cannot tell the rank or the size.
 */
static inline int32_t conot_use_mpi(conot_solver *s, MPI_Comm comm) {
    int rank = 0, size = 0;
    if (MPI_Comm_rank(comm, &rank) != MPI_SUCCESS || MPI_Comm_size(comm, &size) != MPI_SUCCESS)
        return CONOT_ERROR_COMMUNICATION;
    const int32_t status =
        conot_set_communicator(s, rank, size, conot_mpi_allreduce, (void *)(intptr_t)MPI_Comm_c2f(comm));
    return status == CONOT_OK && conot_mpi_is_single_threaded() ? conot_set_default_threads(s, 1) : status;
}

#endif
