// The constants of conot.h as enum classes, and the small values that a solver returns.

#ifndef CONOT_TYPES_HPP
#define CONOT_TYPES_HPP

#include <conot.h>

#include <cstddef>
#include <cstdint>
#include <ostream>
#include <vector>

namespace conot {

enum class Layout : std::int32_t { row_major = CONOT_ROW_MAJOR, column_major = CONOT_COLUMN_MAJOR };

enum class Sense : std::int32_t { at_least = CONOT_AT_LEAST, at_most = CONOT_AT_MOST, equal = CONOT_EQUAL };

enum class Slack : std::int32_t { entropic = CONOT_SLACK_ENTROPIC, exact = CONOT_SLACK_EXACT };

enum class Method : std::int32_t {
    automatic = CONOT_METHOD_AUTO,
    sinkhorn = CONOT_METHOD_SINKHORN,
    greedy = CONOT_METHOD_GREEDY,
    sns = CONOT_METHOD_SNS,
    exact = CONOT_METHOD_EXACT,
};

enum class Metric : std::int32_t {
    squared_euclidean = CONOT_SQUARED_EUCLIDEAN,
    euclidean = CONOT_EUCLIDEAN,
    manhattan = CONOT_MANHATTAN,
    /// One minus the cosine of the angle between two vectors.
    cosine = CONOT_COSINE,
    /// Along a sphere of radius 1, between points that are a latitude and a longitude in degrees.
    great_circle = CONOT_GREAT_CIRCLE,
    // As scipy and POT name them.
    sqeuclidean = squared_euclidean,
    cityblock = manhattan,
};

enum class Transpose : std::int32_t { no, yes };

/// Only `converged` means that the plan is the answer.
enum class Status : std::int32_t {
    converged = CONOT_OK,
    running = CONOT_RUNNING,
    iteration_limit = CONOT_ITERATION_LIMIT,
    time_limit = CONOT_TIME_LIMIT,
    interrupted = CONOT_INTERRUPTED,
    infeasible = CONOT_INFEASIBLE,
    stalled = CONOT_STALLED,
};

/// The name in C, such as "CONOT_STALLED".
inline const char *status_name(Status status) { return conot_status_name(static_cast<std::int32_t>(status)); }

inline std::ostream &operator<<(std::ostream &out, Status status) { return out << status_name(status); }

/// Progress, and the figures of one iterate. The fields are those of conot_info.
struct Info {
    Status status;
    Method method;
    std::uint64_t iterations, sinkhorn_iterations, newton_iterations, cg_iterations, full_passes, support_size;
    double eta, residual, cost, objective, dual_objective, seconds;
};

/// One number for each row, column and constraint: duals, a gradient or a certificate.
struct Variables {
    std::vector<double> x, y, a;
    /// b[k][i] is for row i of row_constraints[k]. A gradient has none.
    std::vector<std::vector<double>> b{};
};

/// For each block family, one number for each sum: that of the groups g and h is at g * column groups + h.
using PerFamily = std::vector<std::vector<double>>;

/// Numbers beside which no plan can exist.
struct Certificate : Variables {
    /// The multiplier of the transported mass, or 0 if all mass is moved.
    double mass = 0;
};

/// On the least cost without entropy. `upper` is a true bound only where `violation` is 0.
struct Bounds {
    double lower, upper, violation;
};

struct Cell {
    std::size_t row, col;
    double mass;
};

struct Stage {
    double eta;
    std::uint32_t sinkhorn_steps, newton_steps;
};

namespace detail {

class Batches;
class Problem;

inline Info from_c(const conot_info &c) {
    return {static_cast<Status>(c.status),
            static_cast<Method>(c.method),
            c.iterations,
            c.sinkhorn_iterations,
            c.newton_iterations,
            c.cg_iterations,
            c.full_passes,
            c.support_size,
            c.eta,
            c.residual,
            c.cost,
            c.objective,
            c.dual_objective,
            c.seconds};
}

} // namespace detail
} // namespace conot

#endif
