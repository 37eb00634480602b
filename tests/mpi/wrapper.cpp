// The C++ wrapper over MPI, with one row on each rank.
#include <mpi.h>

#include <cmath>
#include <conot.hpp>
#include <filesystem>
#include <iostream>
#include <iterator>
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

long thread_count() { return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {}); }

// The solvers are all kept, since a thread that has been joined may still be listed.
void count_threads(int level) {
    constexpr std::size_t side = 500;
    const std::vector<double> masses(side, 1), cost(side * side, 0);
    std::vector<conot::Solver> kept;
    const auto started = [&](const conot::Options &options) {
        const long before = thread_count();
        conot::Solver &solver = kept.emplace_back(side, side, options);
        if (!options.communicator) solver.use_mpi(MPI_COMM_SELF);
        solver.set_marginals(masses, masses);
        solver.set_cost(cost);
        return thread_count() - before;
    };
    conot::Options options;
    if (level == MPI_THREAD_SINGLE) expect(started(options) == 0, "no threads after use_mpi");
    options.threads = 3;
    expect(started(options) == 2, "the threads that were set before use_mpi");
    options.communicator = MPI_COMM_SELF;
    expect(started(options) == 2, "the threads that were set beside the communicator");
    options.threads.reset();
    if (level == MPI_THREAD_SINGLE) expect(started(options) == 0, "no threads with the communicator as an option");
    options.default_threads = 3;
    expect(started(options) == 2, "the default that was set");
}

} // namespace

int main(int argc, char **argv) {
    int provided = 0, rank = 0, ranks = 0;
    const bool is_plain = argc > 1 && std::string(argv[1]) == "plain";
    MPI_Init_thread(&argc, &argv, is_plain ? MPI_THREAD_SINGLE : MPI_THREAD_FUNNELED, &provided);
    count_threads(provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    solve_one_row_each(static_cast<std::size_t>(rank), static_cast<std::size_t>(ranks));
    MPI_Finalize();
}
