// The settings and the constraint families that a solve takes in one argument.

#ifndef CONOT_OPTIONS_HPP
#define CONOT_OPTIONS_HPP

#include "callback.hpp"
#include "communicator.hpp"
#include "targets.hpp"

#include <optional>

namespace conot {

/// Give eta, gap or Method::exact. What is left empty has the library's default. Fields are only ever appended.
struct Options {
    /// The inverse strength of the entropy, in units of one over cost: 1 / reg.
    std::optional<double> eta{};
    /// Raises eta until the cost is proved to be within this share of the optimum without entropy.
    std::optional<double> gap{};
    std::optional<Method> method{};
    std::optional<Slack> slack{};
    std::optional<double> tolerance{};
    std::optional<std::uint64_t> max_iterations{};
    /// In seconds.
    std::optional<double> time_limit{};
    /// By default CONOT_NUM_THREADS, else OMP_NUM_THREADS, else `default_threads`.
    std::optional<std::size_t> threads{};
    /// In bytes.
    std::optional<std::size_t> memory_limit{};
    /// Shows progress on stderr.
    bool verbose = false;
    /// Runs after every iteration, on the calling thread. What it throws is thrown again by the solve.
    Callback callback{};
    /// lower <= plan <= upper in every cell. These and the row constraints may refer to named arrays, which must then
    /// outlive the call that takes the options.
    CellBound lower{}, upper{};
    std::vector<RowConstraints> row_constraints{};
    /// Moves only this much. The marginals are then upper bounds, and their totals may differ.
    std::optional<double> mass{};
    /// Solves one problem across ranks: `{rank, size, allreduce}`, or an MPI_Comm. The rows are then this rank's own.
    std::optional<Communicator> communicator{};
    /// The relative error that a mass may have. By default it follows the element type of the masses.
    std::optional<double> mass_precision{};
    /// By default the available cores, or a rank's share of those of its node.
    std::optional<std::size_t> default_threads{};
    /// Families of block sums, and the matrix that the plan stays near. They may refer to named arrays, as `lower` may.
    std::vector<Blocks> blocks{};
    CellBound prior{};
};

} // namespace conot

#endif
