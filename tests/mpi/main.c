/* All the cases share one launch, since starting MPI takes longer than they do. */
#include "split.h"

int main(int argc, char **argv) {
    int provided;
    if (argc > 1 && strcmp(argv[1], "plain") == 0) MPI_Init(&argc, &argv);
    else MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    test_threads();
    test_answers();
    test_faults();
    MPI_Finalize();
    return exit_status();
}
