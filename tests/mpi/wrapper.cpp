// The C++ wrapper over MPI, with one row on each rank.
#include <mpi.h>

#include <cmath>
#include <conot.hpp>
#include <iostream>
#include <limits>
#include <string>
#include <vector>

namespace {

void expect(bool holds, const char *what) {
    if (holds) return;
    std::cerr << "wrapper.cpp: expected " << what << "\n";
    MPI_Abort(MPI_COMM_WORLD, 1);
}

// Staying is free and any move costs 1, so a row keeps the share 1 / (1 + (n - 1) exp(-eta)) of its mass.
void solve_one_row_each(std::size_t rank, std::size_t ranks) {
    const double eta = 2, others = static_cast<double>(ranks - 1), kept = 1 / (1 + others * std::exp(-eta));
    std::vector<double> source{1}, target(ranks, 1), cost(ranks, 1);
    cost[rank] = 0;

    conot::Options options;
    options.eta = eta;
    conot::Solver solver(1, ranks, options);
    solver.use_mpi(MPI_COMM_WORLD);
    solver.set_marginals(source, target);
    solver.set_cost(cost);

    if (rank == ranks - 1) cost[0] = std::numeric_limits<double>::quiet_NaN();
    std::string message;
    try {
        solver.set_cost(cost);
    } catch (const std::exception &error) {
        message = error.what();
    }
    expect(message.find("rank " + std::to_string(ranks - 1)) != std::string::npos, "an error that names the rank");

    const conot::Result result = solver.solve();
    expect(std::abs(result.cost() - (others + 1) * (1 - kept)) < 1e-8, "the cost of all ranks");
    // One rank alone may read its plan.
    if (rank == 0) expect(std::abs(result.plan()(0, 0) - kept) < 1e-8, "the closed form in the plan");
}

} // namespace

int main(int argc, char **argv) {
    int provided = 0, rank = 0, ranks = 0;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    solve_one_row_each(static_cast<std::size_t>(rank), static_cast<std::size_t>(ranks));
    MPI_Finalize();
}
