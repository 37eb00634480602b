/* conot: entropic optimal transport under extra linear constraints. MIT OR Apache-2.0.
 *
 * Every function that returns int32_t returns a status: negative for an error, after which nothing has changed and
 * conot_last_error() says why. Any function that takes a solver can give CONOT_ERROR_NULL for a NULL pointer,
 * CONOT_ERROR_NOT_READY when called from that solver's callback, CONOT_ERROR_INTERNAL, and with a communicator
 * CONOT_ERROR_COMMUNICATION or another rank's error; the comments list the rest.
 *
 * Lengths count elements, and a buffer of length 0 may be NULL. The caller owns every buffer: inputs are copied,
 * conot_matrix_view aside, and outputs are written only on success. One thread at a time may use a solver;
 * different solvers are independent.
 */

#ifndef CONOT_H
#define CONOT_H

/* Generated from src/ffi by `make header`. */

#include <stddef.h>
#include <stdint.h>

/**
 * Success. From a solve or a step: converged.
 */
#define CONOT_OK 0

/**
 * Not converged yet. Results are readable after this and every other positive status.
 */
#define CONOT_RUNNING 1

/**
 * The call used its iterations; another call carries on.
 */
#define CONOT_ITERATION_LIMIT 2

/**
 * The call used its time; another call carries on.
 */
#define CONOT_TIME_LIMIT 3

/**
 * The callback asked to stop; another call carries on.
 */
#define CONOT_INTERRUPTED 4

/**
 * No plan meets the marginals and the constraints.
 */
#define CONOT_INFEASIBLE 5

/**
 * Double precision allows no further progress. The solver holds the best iterate.
 */
#define CONOT_STALLED 6

/**
 * A pointer is NULL.
 */
#define CONOT_ERROR_NULL -1

/**
 * A number or a constant is outside what is allowed.
 */
#define CONOT_ERROR_VALUE -2

/**
 * A length, a size or an index does not fit.
 */
#define CONOT_ERROR_SIZE -3

/**
 * Something must be set first, or the call came from the solver's own callback.
 */
#define CONOT_ERROR_NOT_READY -4

/**
 * Memory could not be allocated.
 */
#define CONOT_ERROR_MEMORY -5

/**
 * This combination of features is not supported.
 */
#define CONOT_ERROR_UNSUPPORTED -6

/**
 * A fault in conot. Only conot_destroy works on that solver afterwards.
 */
#define CONOT_ERROR_INTERNAL -7

/**
 * Processes that share a problem could not communicate.
 */
#define CONOT_ERROR_COMMUNICATION -8

/**
 * Layout: cell (i, j) is at i * cols + j, as in C and numpy.
 */
#define CONOT_ROW_MAJOR 0

/**
 * Layout: cell (i, j) is at j * rows + i, as in Fortran, Julia and Eigen.
 */
#define CONOT_COLUMN_MAJOR 1

/**
 * Sense: <D, P> >= bound.
 */
#define CONOT_AT_LEAST 0

/**
 * Sense: <D, P> <= bound.
 */
#define CONOT_AT_MOST 1

/**
 * Sense: <D, P> == bound.
 */
#define CONOT_EQUAL 2

/**
 * Method: Newton's method on a screened support. The default and the fastest.
 */
#define CONOT_METHOD_AUTO 0

/**
 * Method: the paper's Algorithm 1.
 */
#define CONOT_METHOD_SINKHORN 1

/**
 * Method: the greedy variant of the paper's Theorem 3.
 */
#define CONOT_METHOD_GREEDY 2

/**
 * Method: the paper's Algorithm 2; with a schedule, Algorithm 3.
 */
#define CONOT_METHOD_SNS 3

/**
 * Method: the linear program itself, without entropy. The plan is a vertex, and neither eta nor a gap target is needed.
 */
#define CONOT_METHOD_EXACT 4

/**
 * Slack: an inequality's slack has its own entropy, as in the paper. The default.
 */
#define CONOT_SLACK_ENTROPIC 0

/**
 * Slack: no entropy, so a bound that does not bind has no effect.
 */
#define CONOT_SLACK_EXACT 1

/**
 * Penalty: a sum must lie in its interval, and the weight is ignored.
 */
#define CONOT_HARD 0

/**
 * Penalty: weight * (v log(v / t) - v + t), where t is the point of the interval that is nearest to the sum v.
 */
#define CONOT_KL 1

/**
 * Penalty: weight * |v - t|.
 */
#define CONOT_ABSOLUTE 2

/**
 * Penalty: weight * (v - t)^2 / 2.
 */
#define CONOT_SQUARED 3

/**
 * Element: double.
 */
#define CONOT_F64 0

/**
 * Element: float.
 */
#define CONOT_F32 1

/**
 * Metric: the sum of the squared differences.
 */
#define CONOT_SQUARED_EUCLIDEAN 0

/**
 * Metric: the root of that sum.
 */
#define CONOT_EUCLIDEAN 1

/**
 * Metric: the sum of the absolute differences.
 */
#define CONOT_MANHATTAN 2

/**
 * Metric: one minus the cosine of the angle between two vectors, neither of which may be 0.
 */
#define CONOT_COSINE 3

/**
 * Metric: the way along a sphere of radius 1, between points that are a latitude and a longitude in degrees.
 */
#define CONOT_GREAT_CIRCLE 4

/**
 * Reduction: the sum over the ranks.
 */
#define CONOT_SUM 0

/**
 * Reduction: the maximum over the ranks.
 */
#define CONOT_MAX 1

/**
 * A problem, its settings and the state of its solve. Made by conot_create, and freed by conot_destroy.
 */
typedef struct conot_solver conot_solver;

/**
 * A matrix that is never stored whole. It is immutable: it may be destroyed once it has been set, and any number of solvers
 * in any threads may share it. Made by a conot_matrix_ function, and freed by conot_matrix_destroy.
 */
typedef struct conot_matrix conot_matrix;

/**
 * Progress, and the figures of the present iterate. Fields are only ever appended. The counts start at the last change or
 * reset. While the status is CONOT_RUNNING, the figures of CONOT_METHOD_AUTO may cover only its support.
 */
typedef struct conot_info {
  /**
   * What the last solve or step returned, or CONOT_RUNNING after a change.
   */
  int32_t status;
  /**
   * The method that is set.
   */
  int32_t method;
  /**
   * Sinkhorn iterations plus Newton steps, plus the rounds of CONOT_METHOD_EXACT.
   */
  uint64_t iterations;
  /**
   * Sinkhorn sweeps or greedy updates.
   */
  uint64_t sinkhorn_iterations;
  /**
   * Newton steps on all the duals together.
   */
  uint64_t newton_iterations;
  /**
   * Conjugate-gradient iterations within those steps.
   */
  uint64_t cg_iterations;
  /**
   * Sweeps over all cells.
   */
  uint64_t full_passes;
  /**
   * Cells kept in the sparse plan or Hessian.
   */
  uint64_t support_size;
  /**
   * Of the present stage.
   */
  double eta;
  /**
   * The errors in the marginals and the constraints, as a share of the total mass.
   */
  double residual;
  /**
   * <C, P>, in units of cost times mass.
   */
  double cost;
  /**
   * The cost plus the entropy terms.
   */
  double objective;
  /**
   * Equals the objective at the optimum.
   */
  double dual_objective;
  /**
   * Wall-clock time spent in solves and steps.
   */
  double seconds;
} conot_info;

/**
 * Writes the `count` cells of row `row` from column `first` on, and returns 0.
 */
typedef int32_t (*conot_fill)(size_t row, size_t first, size_t count, double *out, void *user);

/**
 * Replaces `data` on every rank by its sum (CONOT_SUM) or maximum (CONOT_MAX) over the ranks, with the same bits on each.
 * Returns 0, or anything else if it has failed.
 */
typedef int32_t (*conot_allreduce)(double *data, size_t len, int32_t reduction, void *user);

/**
 * Returns 0 to go on. `info` is valid during the call only.
 */
typedef int32_t (*conot_callback)(const struct conot_info *info, void *user);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Makes `count` copies of `model`, as conot_copy would, and gives each its own masses and cost. The caller owns them, and frees them
 * with conot_destroy_batch or one by one. `sources`, `targets` and `costs` each hold one array for every problem in turn, or a single
 * one for all. With a length of 0 the copies keep the model's, which for the masses must hold on both sides or on neither.
 * `layout` is that within one cost. `threads` is as in conot_solve_batch.
 *
 * The errors are those of conot_set_marginals and conot_set_cost, and name the problem. Nothing is made after an error.
 */
int32_t conot_create_batch(struct conot_solver *model,
                           size_t count,
                           const double *sources,
                           size_t sources_len,
                           const double *targets,
                           size_t targets_len,
                           const double *costs,
                           size_t costs_len,
                           int32_t layout,
                           size_t threads,
                           struct conot_solver **out);

/**
 * Solves distinct solvers, several at a time, each as conot_solve would, and writes their statuses. They share `threads` threads,
 * where 0 means the default, and take turns if they could run out of memory together. conot_get_status then has
 * the message of a positive status. A solver with
 * a negative one is as it was, and conot_solve gives its error again.
 *
 * Gives CONOT_OK unless the call itself is wrong. CONOT_ERROR_VALUE if a solver comes twice. CONOT_ERROR_UNSUPPORTED if one has a
 * callback or a communicator.
 */
int32_t conot_solve_batch(struct conot_solver *const *solvers,
                          size_t count,
                          size_t threads,
                          int32_t *statuses);

/**
 * Like conot_get_info for each of some distinct solvers. `out` has `count` records of `size` bytes.
 */
int32_t conot_get_batch_info(struct conot_solver *const *solvers,
                             size_t count,
                             size_t threads,
                             struct conot_info *out,
                             size_t size);

/**
 * Like conot_get_plan for each of some distinct solvers. `out` gets one plan after the other, and `layout` is that within one.
 */
int32_t conot_get_batch_plans(struct conot_solver *const *solvers,
                              size_t count,
                              size_t threads,
                              double *out,
                              size_t len,
                              int32_t layout);

/**
 * Like conot_destroy for each of some distinct solvers.
 */
void conot_destroy_batch(struct conot_solver *const *solvers, size_t count);

/**
 * Copies the mass of each row and each column, in any unit. Masses may be 0. The totals must agree to 1e-5 relative, or
 * to twice the precision of the masses, and `target` is rescaled to the total of `source`, except in partial transport.
 *
 * CONOT_ERROR_SIZE for a wrong length. CONOT_ERROR_VALUE for a negative or non-finite mass, a total of 0, or unequal totals.
 */
int32_t conot_set_marginals(struct conot_solver *solver,
                            const double *source,
                            size_t rows,
                            const double *target,
                            size_t cols);

/**
 * Says that each mass is known only to this relative error, as when it has been rounded to single precision. A problem that is
 * infeasible as stated, but feasible within that error, is then solved with masses that fit. Totals may differ by twice as much,
 * so call this before conot_set_marginals. The default is 0. Across ranks the largest counts.
 *
 * CONOT_ERROR_VALUE unless it is at least 0 and below 0.5.
 */
int32_t conot_set_mass_precision(struct conot_solver *solver,
                                 double relative);

/**
 * Copies the cost of a unit of mass in each cell: rows * cols numbers. They may be negative, and +inf forbids a cell.
 *
 * CONOT_ERROR_SIZE for a wrong length. CONOT_ERROR_VALUE for NaN, -inf or a bad layout. CONOT_ERROR_MEMORY.
 */
int32_t conot_set_cost(struct conot_solver *solver, const double *data, size_t len, int32_t layout);

/**
 * Copies the rows * cols numbers D, and adds the constraint `<D, P> sense bound`. The bound is in units of D times mass.
 * Constraints are numbered from 0 in the order of these calls.
 *
 * CONOT_ERROR_SIZE for a wrong length or more than 20,000 constraints. CONOT_ERROR_VALUE for a number that is not finite,
 * a bad layout or a bad sense. CONOT_ERROR_MEMORY.
 */
int32_t conot_add_constraint(struct conot_solver *solver,
                             const double *data,
                             size_t len,
                             int32_t layout,
                             int32_t sense,
                             double bound);

/**
 * Moves the bound of one constraint, in the units of conot_add_constraint.
 *
 * CONOT_ERROR_SIZE if there is no such constraint. CONOT_ERROR_VALUE if the bound is not finite.
 */
int32_t conot_set_constraint_bound(struct conot_solver *solver, size_t index, double bound);

/**
 * Removes every constraint and every family of row constraints or block sums, with their duals.
 * The duals of the rows and columns stay as a warm start.
 */
int32_t conot_clear_constraints(struct conot_solver *solver);

/**
 * Copies the duals to start from, in the units of conot_get_duals. -inf starts that row or column afresh.
 *
 * CONOT_ERROR_SIZE for a wrong length. CONOT_ERROR_VALUE for NaN or +inf.
 */
int32_t conot_set_duals(struct conot_solver *solver,
                        const double *x,
                        size_t rows,
                        const double *y,
                        size_t cols,
                        const double *a,
                        size_t count);

/**
 * For a loss L of the plan with dL/dP = `seed`, writes the gradients of L in the cost, in the masses of the rows and of the
 * columns, and in the bound of each constraint. Any output may be NULL, and `cost` must not overlap the seed's array.
 *
 * A side with a target gets the gradient in the end that pulls, and a row or column without mass gets 0. Where both sides are
 * fixed, the target is rescaled to the source's total, and its gradient has the mean 0 under its masses. Eta, and the scale of each
 * entropic slack, are held constant.
 *
 * CONOT_ERROR_NOT_READY unless the last solve has converged. CONOT_ERROR_UNSUPPORTED with the exact method. CONOT_ERROR_VALUE for a
 * seed that is not finite, or a bad layout. CONOT_ERROR_SIZE for a wrong length or shape. CONOT_STALLED if it cannot reach the
 * solve's tolerance, and CONOT_INTERRUPTED if the callback stops a long call. After those two, `cost` may hold a trial's numbers, and
 * the other outputs are as they were.
 */
int32_t conot_pull_back(struct conot_solver *solver,
                        const struct conot_matrix *seed,
                        double *cost,
                        size_t len,
                        int32_t layout,
                        double *source,
                        size_t rows,
                        double *target,
                        size_t cols,
                        double *bounds,
                        size_t count);

/**
 * Like conot_pull_back, with the gradients in the points of the cost in place of that in its cells. They are row-major, as the
 * points are. No array of rows * cols numbers is formed, so a seed of low rank needs little memory.
 *
 * CONOT_ERROR_VALUE also if points are asked for and the cost is not from conot_matrix_points or conot_matrix_grid.
 */
int32_t conot_pull_back_points(struct conot_solver *solver,
                               const struct conot_matrix *seed,
                               double *source_points,
                               size_t source_len,
                               double *target_points,
                               size_t target_len,
                               double *source,
                               size_t rows,
                               double *target,
                               size_t cols,
                               double *bounds,
                               size_t count);

/**
 * Writes the gradients of the objective of conot_info, with the outputs and the errors of conot_pull_back_points. They need no
 * linear solve. The gradient in the cost is the plan.
 */
int32_t conot_get_objective_gradient(struct conot_solver *solver,
                                     double *source_points,
                                     size_t source_len,
                                     double *target_points,
                                     size_t target_len,
                                     double *source,
                                     size_t rows,
                                     double *target,
                                     size_t cols,
                                     double *bounds,
                                     size_t count);

/**
 * After a solve between two clouds of points has converged, writes their debiased Sinkhorn divergence: the objective, less half
 * of that of each cloud with itself. It solves those two problems with the same eta, tolerance and limits, but no constraints.
 * The other outputs are its gradients, as in conot_pull_back_points. Any output may be NULL.
 *
 * The statuses are those of conot_pull_back_points. CONOT_ERROR_UNSUPPORTED also with ranks, a target on a side, partial transport
 * or a prior.
 */
int32_t conot_get_divergence(struct conot_solver *solver,
                             double *value,
                             double *source_points,
                             size_t source_len,
                             double *target_points,
                             size_t target_len,
                             double *source,
                             size_t rows,
                             double *target,
                             size_t cols);

/**
 * Demands lower[i, j] <= P[i, j] <= upper[i, j], in units of mass, in place of any earlier bounds. Either may be NULL, `upper`
 * may hold +inf, and a negative lower bound has no effect. The plan is then the usual formula, clamped. With `F` that formula,
 * the dual objective loses the sum of P log(F / P) / eta over the clamped cells.
 *
 * Like every constraint family, this has no slack entropy, and only CONOT_METHOD_AUTO and CONOT_METHOD_SINKHORN solve it: with
 * another method conot_solve gives CONOT_ERROR_UNSUPPORTED.
 *
 * CONOT_ERROR_SIZE for another shape than the solver's. CONOT_ERROR_VALUE for NaN, an infinite lower bound, a negative upper
 * one, or a lower bound above the upper. CONOT_ERROR_MEMORY.
 */
int32_t conot_set_cell_bounds(struct conot_solver *solver,
                              const struct conot_matrix *lower,
                              const struct conot_matrix *upper);

/**
 * Adds a family of one constraint a row: the sum over j of weights[i, j] P[i, j] `sense` bounds[i]. A martingale has the weights
 * y[j] - x[i] and is == 0, with one family for each dimension. Families are numbered from 0 in the order of these calls, and
 * conot_clear_constraints removes them. The residual gains each row's error, over the total mass and the largest |weight|.
 *
 * CONOT_ERROR_SIZE for a wrong shape or length, or more than 64 families. CONOT_ERROR_VALUE for a number that is not finite or a
 * bad sense. CONOT_ERROR_MEMORY.
 */
int32_t conot_add_row_constraints(struct conot_solver *solver,
                                  const struct conot_matrix *weights,
                                  int32_t sense,
                                  const double *bounds,
                                  size_t rows);

/**
 * Writes the duals of one family of row constraints. They add b[i] weights[i, j] to the bracket in the formula for P, and
 * b[i] bounds[i] to the dual objective, both negated for CONOT_AT_MOST. b >= 0 for an inequality, and 0 in a row without mass.
 *
 * CONOT_ERROR_SIZE for a wrong length, or if there is no such family.
 */
int32_t conot_get_row_duals(struct conot_solver *solver,
                            size_t index,
                            double *b,
                            size_t rows);

/**
 * Copies the duals of one family to start from, and keeps all other duals. Call it after conot_set_duals, which sets them to 0.
 *
 * CONOT_ERROR_SIZE for a wrong length, or if there is no such family. CONOT_ERROR_VALUE for a number that is not finite.
 */
int32_t conot_set_row_duals(struct conot_solver *solver,
                            size_t index,
                            const double *b,
                            size_t rows);

/**
 * Moves only `mass`, which takes the place of the total mass in every formula. The marginals become upper bounds and are not
 * rescaled, and their totals may differ, so call this first. The duals are shifted so that max y = 0, and max x is then the
 * multiplier of the mass. In the residual, a line whose dual is at that maximum counts only with what exceeds its marginal, and
 * the error of the total is added. The gradient's x and y stay the marginals less the plan's sums, which need not
 * vanish. A negative value, the default, turns this off.
 *
 * CONOT_ERROR_VALUE for 0 or a number that is not finite, and for turning it off while the totals differ.
 */
int32_t conot_set_transported_mass(struct conot_solver *solver,
                                   double mass);

/**
 * After CONOT_INFEASIBLE, writes the certificate's `b` for one family of row constraints. See conot_get_certificate.
 *
 * CONOT_ERROR_NOT_READY after any other status. CONOT_ERROR_SIZE for a wrong length, or if there is no such family.
 */
int32_t conot_get_row_certificate(struct conot_solver *solver, size_t index, double *b, size_t rows);

/**
 * After CONOT_INFEASIBLE, writes the certificate's multiplier of the transported mass, or 0 if all mass is moved. See
 * conot_get_certificate.
 *
 * CONOT_ERROR_NOT_READY after any other status.
 */
int32_t conot_get_mass_certificate(struct conot_solver *solver, double *multiplier);

/**
 * The version, such as "0.2.0". The string is static.
 */
const char *conot_version(void);

/**
 * One line with the version, the vector instructions in use and the dense back end. The string is static.
 */
const char *conot_build_info(void);

/**
 * The message of this thread's last status other than CONOT_OK, or "". Never NULL. The library owns it, and it is valid
 * until this thread's next call. Indices in it are zero-based and stand in square brackets, as in `cost[17, 23]`.
 */
const char *conot_last_error(void);

/**
 * The name of a status, such as "CONOT_STALLED", or "unknown status". The string is static.
 */
const char *conot_status_name(int32_t status);

/**
 * Makes a solver for a plan of rows x cols cells. The caller owns `*out` and frees it with conot_destroy.
 *
 * Only a solver with a communicator can do anything with 0 rows.
 *
 * CONOT_ERROR_SIZE if there are no columns or a side is above 2^31 - 1.
 * CONOT_ERROR_VALUE if CONOT_SIMD or CONOT_NUM_THREADS has a bad value.
 */
int32_t conot_create(size_t rows, size_t cols, struct conot_solver **out);

/**
 * Frees a solver and ends its threads. NULL is fine. From the solver's own callback it does nothing.
 */
void conot_destroy(struct conot_solver *solver);

/**
 * Makes a second solver with the same data, settings and results, but no callback. The two are then independent, so the copy
 * keeps a result while the original moves on. Matrices are shared, so this takes little time or memory. The array of a view
 * must stay valid for both, and each notices for itself when it has been overwritten. An unfinished solve goes on in the copy as a
 * warm start.
 *
 * CONOT_ERROR_MEMORY.
 */
int32_t conot_copy(struct conot_solver *solver,
                   struct conot_solver **out);

/**
 * Makes a matrix that reads `data` in place: cell (i, j) is the element i * row_stride + j * col_stride from `data`, and
 * `element` is CONOT_F64 or CONOT_F32. Strides may be negative or 0. The data must stay valid while a solver
 * holds it, and unchanged during a call on that solver. Its cells are checked when it is set.
 *
 * It may be overwritten between calls. The next conot_solve or conot_step notices, checks the cells again, and treats it as a
 * change of the data. Until then a getter that would read the cells gives CONOT_ERROR_NOT_READY.
 *
 * CONOT_ERROR_SIZE for no columns or a side above 2^31 - 1. CONOT_ERROR_VALUE for a bad element or misaligned data.
 */
int32_t conot_matrix_view(size_t rows,
                          size_t cols,
                          const void *data,
                          int32_t element,
                          ptrdiff_t row_stride,
                          ptrdiff_t col_stride,
                          struct conot_matrix **out);

/**
 * Copies rows * cols numbers, for the calls that take only a matrix. Its cells are checked when it is set. Unlike a view, it
 * costs no search for changes in each solve, step and getter.
 *
 * CONOT_ERROR_SIZE for a bad side or a wrong length. CONOT_ERROR_VALUE for a bad layout. CONOT_ERROR_MEMORY.
 */
int32_t conot_matrix_dense(size_t rows,
                           size_t cols,
                           const double *data,
                           size_t len,
                           int32_t layout,
                           struct conot_matrix **out);

/**
 * Copies `count` cells with zero-based indices, in any order. Repeats add up. The other cells hold `fill`: 0 in a constraint,
 * +inf in a cost that allows only the listed cells.
 *
 * CONOT_ERROR_SIZE for a bad side. CONOT_ERROR_VALUE for an index outside the matrix, or NaN. CONOT_ERROR_MEMORY.
 */
int32_t conot_matrix_sparse(size_t rows,
                            size_t cols,
                            const int64_t *i,
                            const int64_t *j,
                            const double *value,
                            size_t count,
                            double fill,
                            struct conot_matrix **out);

/**
 * Copies the factors of `left` (rows x rank) times the transpose of `right` (cols x rank), both row-major.
 * From rank 16 on, a solver stores the cells if they take at most half of its memory limit.
 *
 * CONOT_ERROR_SIZE for a bad side or a rank of 0. CONOT_ERROR_VALUE for a number that is not finite, or if a cell could
 * overflow. CONOT_ERROR_MEMORY.
 */
int32_t conot_matrix_low_rank(size_t rows,
                              size_t cols,
                              size_t rank,
                              const double *left,
                              const double *right,
                              struct conot_matrix **out);

/**
 * Copies `source` (rows x dim) and `target` (cols x dim), both row-major, for the matrix of the distances between them.
 * In 16 dimensions or more, a solver stores the cells if they take at most half of its memory limit.
 *
 * CONOT_ERROR_SIZE for a bad side, a dim of 0, or one other than 2 under CONOT_GREAT_CIRCLE. CONOT_ERROR_VALUE for a bad metric, a
 * coordinate that is not finite, a latitude beyond 90, a vector of zeros under CONOT_COSINE, or if a distance could overflow.
 * CONOT_ERROR_MEMORY.
 */
int32_t conot_matrix_points(size_t rows,
                            size_t cols,
                            size_t dim,
                            const double *source,
                            const double *target,
                            int32_t metric,
                            struct conot_matrix **out);

/**
 * Copies the axes of two grids, for the matrix of the distances between their nodes. Each grid is the product of `dim` axes, and is
 * numbered with the last axis fastest. A shape has the length of each axis, and `source_axes` and `target_axes` have the
 * coordinates of each axis in turn.
 *
 * Under CONOT_SQUARED_EUCLIDEAN and CONOT_MANHATTAN a smooth plan is computed axis by axis, also under constraints that are such
 * matrices between grids of the same shapes. The errors are those of conot_matrix_points.
 */
int32_t conot_matrix_grid(size_t dim,
                          const size_t *source_shape,
                          const double *source_axes,
                          const size_t *target_shape,
                          const double *target_axes,
                          int32_t metric,
                          struct conot_matrix **out);

/**
 * Makes a matrix whose cells come from `fill`, which must give the same values every time. Any of a solver's threads may call it,
 * several at once, in the default floating-point mode. It must not throw or longjmp. The caller keeps owning `user`, which must stay
 * valid while a solver holds the matrix. All cells are read and checked when it is set.
 *
 * A non-zero return fails the call that needed the cells, with CONOT_ERROR_VALUE. CONOT_ERROR_SIZE for a bad side.
 */
int32_t conot_matrix_function(size_t rows,
                              size_t cols,
                              conot_fill fill,
                              void *user,
                              struct conot_matrix **out);

/**
 * Frees the handle. Solvers that were given the matrix keep it. NULL is fine.
 */
void conot_matrix_destroy(struct conot_matrix *matrix);

/**
 * Like conot_set_cost, without a copy.
 *
 * CONOT_ERROR_SIZE for another shape than the solver's. CONOT_ERROR_VALUE for NaN or -inf. CONOT_ERROR_MEMORY.
 */
int32_t conot_set_cost_matrix(struct conot_solver *solver, const struct conot_matrix *matrix);

/**
 * Like conot_add_constraint, without a copy.
 *
 * CONOT_ERROR_SIZE for another shape than the solver's, or more than 20,000 constraints. CONOT_ERROR_VALUE for a number that is
 * not finite or a bad sense. CONOT_ERROR_MEMORY.
 */
int32_t conot_add_constraint_matrix(struct conot_solver *solver,
                                    const struct conot_matrix *matrix,
                                    int32_t sense,
                                    double bound);

/**
 * Replaces the matrix of one constraint, and keeps its sense, its bound and its dual.
 *
 * CONOT_ERROR_SIZE if there is no such constraint, or for another shape than the solver's. CONOT_ERROR_VALUE for a number that is
 * not finite. CONOT_ERROR_MEMORY.
 */
int32_t conot_set_constraint_matrix(struct conot_solver *solver,
                                    size_t index,
                                    const struct conot_matrix *matrix);

/**
 * Writes bounds on the least cost of any plan, without entropy, in units of cost times mass. `lower` is valid at any
 * iterate. `upper` is the cost of the rounded plan, which misses the constraints, those on rows too, by `violation` in the units of their bounds.
 * Both include the penalties of soft targets, and `violation` includes hard block sums.
 * `upper` is a true bound only where `violation` is 0. Both are +inf if there is no rounded plan.
 *
 * CONOT_INTERRUPTED, with nothing written, if the callback stops a long rounding. The time limit does not apply.
 */
int32_t conot_get_bounds(struct conot_solver *solver,
                         double *lower,
                         double *upper,
                         double *violation);

/**
 * Makes a solve raise eta until the residual is within the tolerance and |upper - lower| <= gap * max(|lower|, |upper|), or
 * is at rounding level. An eta that was set is then only where it starts, and conot_info gives the last.
 * 0, the default, turns it off.
 *
 * CONOT_ERROR_VALUE if it is negative or not finite.
 */
int32_t conot_set_gap_target(struct conot_solver *solver,
                             double gap);

/**
 * After CONOT_INFEASIBLE, writes numbers beside which no plan can exist, in an arbitrary scale. With G = D - bound / total
 * mass, negated for CONOT_AT_MOST: a >= 0 for inequalities, x[i] + y[j] + sum of a G[i, j] <= 0 on every allowed cell
 * between positive masses, and <source, x> + <target, y> > 0.
 *
 * Constraint families extend this. Call the first sum w[i, j], and the second the value. Each family of row constraints adds
 * b[i] weights[i, j] to w and <b, bounds> to the value, both negated for CONOT_AT_MOST, with b >= 0 for an inequality. Partial
 * transport adds its multiplier to w and that times the mass to the value, with x <= 0 and y <= 0. Under cell bounds, w may be
 * positive where the upper bound is finite, and the value loses max(w lower, w upper) for each cell. There a cell in a line without
 * mass has its lower bound as its upper one, and a forbidden cell has w = -inf.
 *
 * So do targets. A block sum adds its number times its weights to w. The number of a row, column or block sum with a hard target
 * adds itself times the lower end to the value if it is positive, and times the upper end if it is negative. That of a soft
 * target is 0. Where the total is free, G = D and each a adds itself times its bound to the value, both negated for CONOT_AT_MOST.
 * A prior of 0 forbids a cell, and so does a sum without negative weights that must be 0.
 *
 * CONOT_ERROR_NOT_READY after any other status. CONOT_ERROR_SIZE for a wrong length.
 */
int32_t conot_get_certificate(struct conot_solver *solver,
                              double *x,
                              size_t rows,
                              double *y,
                              size_t cols,
                              double *a,
                              size_t count);

/**
 * Limits the working memory of a solve in bytes, not counting the copies of the inputs. The default, 0, means half of what is
 * available. CONOT_METHOD_AUTO stores less and computes more to stay within it, and a solve that cannot gives
 * CONOT_ERROR_MEMORY. This is not a change of the problem.
 */
int32_t conot_set_memory_limit(struct conot_solver *solver,
                               size_t bytes);

/**
 * Makes this solver rank `rank` of `size`. Each rank has a solver for its own block of rows, which may be empty, with all the
 * columns. All make the same calls with the same settings, this one before any data; only the threads, the callback and the
 * limits on time and memory may differ. Totals, bounds, y, a, the status and conot_info are those of the whole problem. x and the
 * plan are the rank's own rows, and so are the rows that a message names after a rank. An error on one rank is an error on all.
 * The ranks' processors may differ. Ranks on one node divide the default threads and the default memory limit among them.
 *
 * `allreduce` runs on the calling thread, in conot's floating-point mode, and must not throw or longjmp. If it fails, the call
 * gives CONOT_ERROR_COMMUNICATION and nothing more is sent, so it has to fail on every rank. The caller keeps owning `user`.
 * conot_mpi.h has one for MPI.
 *
 * This function, conot_destroy, conot_copy, conot_reset, conot_clear_constraints and the setters of settings never communicate.
 * Nor do conot_get_info, conot_get_duals, conot_get_row_duals, conot_get_plan, conot_get_sparse_plan and the getters of the
 * certificate after a solve or a step that gave no error, until something is changed. Any other call may.
 *
 * CONOT_ERROR_VALUE unless 0 <= rank < size. CONOT_ERROR_NOT_READY if data has been set.
 */
int32_t conot_set_communicator(struct conot_solver *solver,
                               int32_t rank,
                               int32_t size,
                               conot_allreduce allreduce,
                               void *user);

/**
 * Writes the duals of the rows and columns in units of cost, and one for each constraint in cost per unit of its D.
 * They are shifted so that <source, x> = <target, y>. A row or column without mass has -inf.
 *
 * CONOT_ERROR_SIZE for a wrong length.
 */
int32_t conot_get_duals(struct conot_solver *solver,
                        double *x,
                        size_t rows,
                        double *y,
                        size_t cols,
                        double *a,
                        size_t count);

/**
 * Writes the gradient of the dual objective: x and y in units of mass, each a in the units of its constraint's bound.
 *
 * CONOT_ERROR_SIZE for a wrong length.
 */
int32_t conot_get_gradient(struct conot_solver *solver,
                           double *x,
                           size_t rows,
                           double *y,
                           size_t cols,
                           double *a,
                           size_t count);

/**
 * Writes <D, P> for each constraint, in the units of its bound.
 *
 * CONOT_ERROR_SIZE unless `count` is the number of constraints.
 */
int32_t conot_get_constraint_values(struct conot_solver *solver, double *out, size_t count);

/**
 * Writes the plan: rows * cols numbers in units of mass.
 *
 * CONOT_ERROR_SIZE for a wrong length. CONOT_ERROR_VALUE for a bad layout.
 */
int32_t conot_get_plan(struct conot_solver *solver, double *out, size_t len, int32_t layout);

/**
 * Like conot_get_plan, but moves the plan just enough to have exactly the marginals. Forbidden cells stay empty, and
 * cell bounds hold. In partial transport it has exactly the mass, within the marginals.
 * The constraints hold only as well as they did before.
 *
 * CONOT_INFEASIBLE, with nothing written, if no plan on the allowed cells has the marginals. CONOT_INTERRUPTED, with nothing
 * written, if the callback stops a long rounding. The time limit does not apply.
 */
int32_t conot_get_rounded_plan(struct conot_solver *solver,
                               double *out,
                               size_t len,
                               int32_t layout);

/**
 * Writes the cells with more mass than `threshold` in row order, with zero-based indices, and sets `*count` to their number.
 * With a capacity of 0 it only counts.
 *
 * CONOT_ERROR_SIZE, with `*count` set and no cell written, for any other capacity that is too small.
 * CONOT_ERROR_VALUE if the threshold is negative or not finite.
 */
int32_t conot_get_sparse_plan(struct conot_solver *solver,
                              double threshold,
                              int64_t *i,
                              int64_t *j,
                              double *value,
                              size_t capacity,
                              size_t *count);

/**
 * Writes the cells of a random plan of whole numbers, whose expectation is the rounded plan. Every cell, row sum and column sum is
 * that plan's, rounded down or up, where a figure within 1e-6 of a whole number counts as that number. Other constraints hold in
 * expectation. The same seed gives the same plan. The cells and the capacity are as in conot_get_sparse_plan.
 *
 * The statuses are those of conot_get_rounded_plan. CONOT_ERROR_UNSUPPORTED across ranks. CONOT_ERROR_VALUE for a mass beyond 2e15.
 */
int32_t conot_draw_plan(struct conot_solver *solver,
                        uint64_t seed,
                        int64_t *i,
                        int64_t *j,
                        double *value,
                        size_t capacity,
                        size_t *count);

/**
 * After CONOT_METHOD_EXACT has converged, writes the column of each row, or -1 for a row without mass in the plan.
 *
 * CONOT_ERROR_NOT_READY after any other solve. CONOT_ERROR_VALUE if a row is split between columns. CONOT_ERROR_SIZE for a wrong
 * length.
 */
int32_t conot_get_assignment(struct conot_solver *solver,
                             int64_t *cols,
                             size_t rows);

/**
 * Writes the plan times `v`, or the plan's transpose times `v` if `transpose` is not 0, without forming the plan. Both `v` and
 * `out` are row-major with `width` columns: `v` has a row for each column of the plan and `out` one for each row, or the other
 * way round for the transpose. They may overlap.
 *
 * CONOT_ERROR_SIZE for a wrong length. CONOT_ERROR_VALUE for a number in `v` that is not finite.
 */
int32_t conot_apply_plan(struct conot_solver *solver,
                         int32_t transpose,
                         size_t width,
                         const double *v,
                         size_t v_len,
                         double *out,
                         size_t out_len);

/**
 * Sets the inverse strength of the entropy, in units of one over cost. A larger eta gives a sharper plan. Other libraries'
 * `reg` is 1 / eta.
 *
 * CONOT_ERROR_VALUE unless it is positive and finite.
 */
int32_t conot_set_eta(struct conot_solver *solver,
                      double eta);

/**
 * Chooses one of the CONOT_METHOD constants. The default is CONOT_METHOD_AUTO.
 *
 * CONOT_ERROR_VALUE for any other number.
 */
int32_t conot_set_method(struct conot_solver *solver, int32_t method);

/**
 * Chooses CONOT_SLACK_ENTROPIC, the default, or CONOT_SLACK_EXACT.
 *
 * CONOT_ERROR_VALUE for any other number.
 */
int32_t conot_set_slack(struct conot_solver *solver, int32_t slack);

/**
 * Sets the residual at which a solve has converged, as a share of the total mass. The default is 1e-9.
 *
 * CONOT_ERROR_VALUE unless it is positive and finite.
 */
int32_t conot_set_tolerance(struct conot_solver *solver, double tolerance);

/**
 * Limits the iterations of each call of conot_solve. The default is 100000. This is not a change of the problem.
 */
int32_t conot_set_max_iterations(struct conot_solver *solver, uint64_t count);

/**
 * Limits the wall-clock seconds of each call of conot_solve. The default is +inf. This is not a change of the problem.
 *
 * CONOT_ERROR_VALUE if it is negative or NaN.
 */
int32_t conot_set_time_limit(struct conot_solver *solver, double seconds);

/**
 * Sets the threads, counting the calling one. The default, 0, means CONOT_NUM_THREADS, or else OMP_NUM_THREADS, or else the
 * available cores, which ranks on one node divide. Results are the same to the bit for every count. This is not a change
 * of the problem.
 *
 * CONOT_ERROR_VALUE above 4096.
 */
int32_t conot_set_threads(struct conot_solver *solver,
                          size_t count);

/**
 * Sets the threads for the case that neither conot_set_threads nor the environment gives a count, in whichever order the calls
 * come. It is for code that sets up a solver on behalf of other code, as conot_use_mpi does. The default, 0, means the available
 * cores. This is not a change of the problem.
 *
 * CONOT_ERROR_VALUE above 4096.
 */
int32_t conot_set_default_threads(struct conot_solver *solver,
                                  size_t count);

/**
 * Sets the Sinkhorn iterations before the Newton stage of CONOT_METHOD_SNS, the paper's N1. The default is 20.
 */
int32_t conot_set_warmup_steps(struct conot_solver *solver, uint32_t count);

/**
 * Sets the paper's rho, as a share of the total mass. Lighter cells stay out of the Hessian of CONOT_METHOD_SNS and out of
 * the preconditioner of CONOT_METHOD_AUTO. 0 keeps every cell. The default, -1, lets the method choose.
 *
 * CONOT_ERROR_VALUE if it is not finite, or negative and not -1.
 */
int32_t conot_set_sparsity_threshold(struct conot_solver *solver,
                                     double rho);

/**
 * Runs stages at eta_start, eta_start * growth and so on below eta, each with at most these step counts, and then eta to
 * convergence. The paper's is (1, 2, N1, N2). With eta_start = 0, the default, CONOT_METHOD_AUTO chooses its own stages
 * and other methods run none.
 *
 * CONOT_ERROR_VALUE if eta_start is negative, if growth is not above 1 for a positive eta_start, or if either is not finite.
 */
int32_t conot_set_schedule(struct conot_solver *solver,
                           double eta_start,
                           double growth,
                           uint32_t sinkhorn_steps,
                           uint32_t newton_steps);

/**
 * Like conot_set_schedule, with `count` stages copied from three arrays. Those at or above eta are skipped.
 * A count of 0 restores the default.
 *
 * CONOT_ERROR_VALUE unless the etas are positive, finite and rising.
 */
int32_t conot_set_stages(struct conot_solver *solver,
                         const double *etas,
                         const uint32_t *sinkhorn_steps,
                         const uint32_t *newton_steps,
                         size_t count);

/**
 * Sets a function to call after every iteration, and within a long one with `iterations` unchanged. A non-zero return gives
 * CONOT_INTERRUPTED. It runs on the calling thread, and must not throw or longjmp. The caller keeps owning `user`.
 * NULL removes it. This is not a change of the problem.
 *
 * conot_get_rounded_plan and conot_get_bounds call it too, once their rounding has taken a quarter of a second, with the figures
 * of conot_get_info. So remove it before `user` ends. A callback that has ended a solve does not stop them until it has
 * returned 0 once, or has been set again.
 */
int32_t conot_set_callback(struct conot_solver *solver,
                           conot_callback callback,
                           void *user);

/**
 * Iterates until the residual over all cells is within the tolerance, and then gives CONOT_OK. Any other status means that
 * the plan is not the answer, and conot_last_error says why.
 *
 * After CONOT_ITERATION_LIMIT, CONOT_TIME_LIMIT or CONOT_INTERRUPTED a second call carries on. CONOT_INFEASIBLE and
 * CONOT_STALLED stand until something changes. CONOT_ERROR_NOT_READY without marginals, a cost, and eta or a gap target, which
 * CONOT_METHOD_EXACT does without. CONOT_ERROR_VALUE if a bound divided by the total mass overflows, or if that method finds no
 * least cost. CONOT_ERROR_UNSUPPORTED if the method cannot solve a constraint family, a penalty, or across ranks.
 * CONOT_ERROR_MEMORY.
 */
int32_t conot_solve(struct conot_solver *solver);

/**
 * One iteration: a Sinkhorn sweep, a greedy update, a Newton step or a round of the exact method. Gives CONOT_RUNNING until
 * conot_solve would have ended, and then its status. The limits on iterations and time do not apply.
 */
int32_t conot_step(struct conot_solver *solver);

/**
 * Gives the status of the last solve or step again, with its message in conot_last_error, as is needed after conot_solve_batch.
 * CONOT_RUNNING after a change.
 */
int32_t conot_get_status(struct conot_solver *solver);

/**
 * Forgets the duals, so that the next solve starts cold. Data and settings stay.
 */
int32_t conot_reset(struct conot_solver *solver);

/**
 * Writes `size` bytes of progress and figures, and zeroes any that this version does not know. Pass sizeof(conot_info).
 *
 * This and every other getter works at any iterate, and gives the errors of conot_solve.
 */
int32_t conot_get_info(struct conot_solver *solver, struct conot_info *out, size_t size);

/**
 * Replaces the rows' masses by a target: each row's sum v should lie between its entries of `lower` and `upper`. Either may be
 * NULL or hold infinities, for no limit. `penalty` is CONOT_HARD, CONOT_KL, CONOT_ABSOLUTE or CONOT_SQUARED, and says what leaving
 * that interval adds to the objective. `weight` is positive, in units of cost, and for CONOT_SQUARED of cost over mass.
 *
 * The columns keep their masses or their target. Hard totals that cannot agree make a solve give CONOT_INFEASIBLE. A later
 * conot_set_marginals or conot_set_transported_mass removes the targets of both sides. The duals x are minus the penalty's slope,
 * and are shifted only where both sides are fixed. Only CONOT_METHOD_AUTO solves for targets, block sums and priors.
 *
 * CONOT_ERROR_SIZE for a wrong length. CONOT_ERROR_VALUE for NaN, a lower end above its upper one, a negative upper end under
 * CONOT_KL, a bad penalty or weight, or if every sum must be 0.
 */
int32_t conot_set_row_sums(struct conot_solver *solver,
                           const double *lower,
                           const double *upper,
                           size_t rows,
                           int32_t penalty,
                           double weight);

/**
 * The same as conot_set_row_sums, for the columns.
 */
int32_t conot_set_column_sums(struct conot_solver *solver,
                              const double *lower,
                              const double *upper,
                              size_t cols,
                              int32_t penalty,
                              double weight);

/**
 * Adds a family of row_groups * col_groups sums, with a target as in conot_set_row_sums. The one at g * col_groups + h is the sum
 * of weights[i, j] P[i, j] over the cells with row_labels[i] == g and col_labels[j] == h. NULL weights are all 1, and a label of -1
 * leaves its row or column out. Families are numbered from 0 in the order of these calls, and conot_clear_constraints removes
 * them. Across ranks, each gives the labels of its own rows, and all give the same groups and target.
 *
 * CONOT_ERROR_SIZE for a wrong shape or length, or a side without a group. CONOT_ERROR_VALUE for a bad target, a label out of
 * range, a weight that is not finite, or a negative one under CONOT_KL. CONOT_ERROR_MEMORY.
 */
int32_t conot_add_block_sums(struct conot_solver *solver,
                             const struct conot_matrix *weights,
                             const int64_t *row_labels,
                             size_t rows,
                             size_t row_groups,
                             const int64_t *col_labels,
                             size_t cols,
                             size_t col_groups,
                             const double *lower,
                             const double *upper,
                             size_t len,
                             int32_t penalty,
                             double weight);

/**
 * Replaces the intervals of one block family, and keeps its penalty and its duals. Either end may be NULL, for no limit.
 *
 * CONOT_ERROR_SIZE for a wrong length, or if there is no such family. CONOT_ERROR_VALUE as in conot_set_row_sums.
 */
int32_t conot_set_block_bounds(struct conot_solver *solver,
                               size_t index,
                               const double *lower,
                               const double *upper,
                               size_t len);

/**
 * Measures the entropy against the prior R: it becomes the sum of P log(P / R) - P + R, over eta, and the formula for P has R in
 * place of 1 / e. A cell where R is 0 is forbidden. With a prior the cost may be left unset, and is then 0. NULL removes it.
 *
 * CONOT_ERROR_SIZE for another shape than the solver's. CONOT_ERROR_VALUE for a cell that is negative or not finite.
 */
int32_t conot_set_prior(struct conot_solver *solver,
                        const struct conot_matrix *prior);

/**
 * Writes the row sums and the column sums of the plan.
 *
 * CONOT_ERROR_SIZE for a wrong length.
 */
int32_t conot_get_marginals(struct conot_solver *solver,
                            double *row_sums,
                            size_t rows,
                            double *column_sums,
                            size_t cols);

/**
 * Writes the plan's sums in one block family, in the order of its target.
 *
 * CONOT_ERROR_SIZE for a wrong length, or if there is no such family.
 */
int32_t conot_get_block_values(struct conot_solver *solver, size_t index, double *out, size_t len);

/**
 * Writes the duals of one block family. Each adds itself times weights[i, j] to the bracket in the formula for P, on its own
 * cells. It is positive where the lower end pulls, negative where the upper does, and -inf where a sum is forced to 0.
 *
 * CONOT_ERROR_SIZE for a wrong length, or if there is no such family.
 */
int32_t conot_get_block_duals(struct conot_solver *solver,
                              size_t index,
                              double *out,
                              size_t len);

/**
 * Copies the duals of one block family to start from, and keeps all other duals. Call it after conot_set_duals, which sets them
 * to 0.
 *
 * CONOT_ERROR_SIZE for a wrong length, or if there is no such family. CONOT_ERROR_VALUE for NaN or +inf.
 */
int32_t conot_set_block_duals(struct conot_solver *solver,
                              size_t index,
                              const double *b,
                              size_t len);

/**
 * After CONOT_INFEASIBLE, writes the certificate's numbers for one block family. See conot_get_certificate.
 *
 * CONOT_ERROR_NOT_READY after any other status. CONOT_ERROR_SIZE for a wrong length, or if there is no such family.
 */
int32_t conot_get_block_certificate(struct conot_solver *solver, size_t index, double *out, size_t len);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* CONOT_H */
