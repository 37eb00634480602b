! conot for Fortran 2018: optimal transport under extra linear constraints. MIT OR Apache-2.0.
!
! Compile this file with your program, and link with -lconot. Each procedure has the name and the meaning of a function
! in conot.h, which gives the units and the limits. The differences are these.
!
! - Arrays carry their own lengths, and a matrix is an array (rows, cols). What C lets be NULL is optional.
! - Indices count from 1, in messages too, and 0 stands for none.
! - The last argument is a conot_status. Without it, any outcome but CONOT_OK stops the program with its message.
module conot
    use, intrinsic :: iso_c_binding
    implicit none
    private

    ! From here to the closing remark, `make header` copies conot.h.
    integer, parameter, public :: CONOT_OK = 0
    integer, parameter, public :: CONOT_RUNNING = 1
    integer, parameter, public :: CONOT_ITERATION_LIMIT = 2
    integer, parameter, public :: CONOT_TIME_LIMIT = 3
    integer, parameter, public :: CONOT_INTERRUPTED = 4
    integer, parameter, public :: CONOT_INFEASIBLE = 5
    integer, parameter, public :: CONOT_STALLED = 6
    integer, parameter, public :: CONOT_ERROR_NULL = -1
    integer, parameter, public :: CONOT_ERROR_VALUE = -2
    integer, parameter, public :: CONOT_ERROR_SIZE = -3
    integer, parameter, public :: CONOT_ERROR_NOT_READY = -4
    integer, parameter, public :: CONOT_ERROR_MEMORY = -5
    integer, parameter, public :: CONOT_ERROR_UNSUPPORTED = -6
    integer, parameter, public :: CONOT_ERROR_INTERNAL = -7
    integer, parameter, public :: CONOT_ERROR_COMMUNICATION = -8
    integer, parameter, public :: CONOT_ROW_MAJOR = 0
    integer, parameter, public :: CONOT_COLUMN_MAJOR = 1
    integer, parameter, public :: CONOT_AT_LEAST = 0
    integer, parameter, public :: CONOT_AT_MOST = 1
    integer, parameter, public :: CONOT_EQUAL = 2
    integer, parameter, public :: CONOT_METHOD_AUTO = 0
    integer, parameter, public :: CONOT_METHOD_SINKHORN = 1
    integer, parameter, public :: CONOT_METHOD_GREEDY = 2
    integer, parameter, public :: CONOT_METHOD_SNS = 3
    integer, parameter, public :: CONOT_METHOD_EXACT = 4
    integer, parameter, public :: CONOT_SLACK_ENTROPIC = 0
    integer, parameter, public :: CONOT_SLACK_EXACT = 1
    integer, parameter, public :: CONOT_HARD = 0
    integer, parameter, public :: CONOT_KL = 1
    integer, parameter, public :: CONOT_ABSOLUTE = 2
    integer, parameter, public :: CONOT_SQUARED = 3
    integer, parameter, public :: CONOT_F64 = 0
    integer, parameter, public :: CONOT_F32 = 1
    integer, parameter, public :: CONOT_SQUARED_EUCLIDEAN = 0
    integer, parameter, public :: CONOT_EUCLIDEAN = 1
    integer, parameter, public :: CONOT_MANHATTAN = 2
    integer, parameter, public :: CONOT_COSINE = 3
    integer, parameter, public :: CONOT_GREAT_CIRCLE = 4
    integer, parameter, public :: CONOT_SUM = 0
    integer, parameter, public :: CONOT_MAX = 1

    type, bind(c), public :: conot_info
        integer(c_int32_t) :: status
        integer(c_int32_t) :: method
        integer(c_int64_t) :: iterations
        integer(c_int64_t) :: sinkhorn_iterations
        integer(c_int64_t) :: newton_iterations
        integer(c_int64_t) :: cg_iterations
        integer(c_int64_t) :: full_passes
        integer(c_int64_t) :: support_size
        real(c_double) :: eta
        real(c_double) :: residual
        real(c_double) :: cost
        real(c_double) :: objective
        real(c_double) :: dual_objective
        real(c_double) :: seconds
    end type

    public :: conot_add_block_sums, conot_add_constraint, conot_add_constraint_matrix, conot_add_row_constraints, &
        conot_apply_plan, conot_build_info, conot_clear_constraints, conot_copy, conot_create, conot_create_batch, &
        conot_destroy, conot_destroy_batch, conot_draw_plan, conot_get_assignment, conot_get_batch_info, &
        conot_get_batch_plans, conot_get_block_certificate, conot_get_block_duals, conot_get_block_values, &
        conot_get_bounds, conot_get_certificate, conot_get_constraint_values, conot_get_divergence, conot_get_duals, &
        conot_get_gradient, conot_get_info, conot_get_marginals, conot_get_mass_certificate, &
        conot_get_objective_gradient, conot_get_plan, conot_get_rounded_plan, conot_get_row_certificate, &
        conot_get_row_duals, conot_get_sparse_plan, conot_get_status, conot_matrix_dense, conot_matrix_destroy, &
        conot_matrix_function, conot_matrix_grid, conot_matrix_low_rank, conot_matrix_points, conot_matrix_sparse, &
        conot_matrix_view, conot_pull_back, conot_pull_back_points, conot_reset, conot_set_block_bounds, &
        conot_set_block_duals, conot_set_callback, conot_set_cell_bounds, conot_set_column_sums, &
        conot_set_communicator, conot_set_constraint_bound, conot_set_constraint_matrix, conot_set_cost, &
        conot_set_cost_matrix, conot_set_default_threads, conot_set_duals, conot_set_eta, conot_set_gap_target, &
        conot_set_marginals, conot_set_mass_precision, conot_set_max_iterations, conot_set_memory_limit, &
        conot_set_method, conot_set_prior, conot_set_row_duals, conot_set_row_sums, conot_set_schedule, &
        conot_set_slack, conot_set_sparsity_threshold, conot_set_stages, conot_set_threads, conot_set_time_limit, &
        conot_set_tolerance, conot_set_transported_mass, conot_set_warmup_steps, conot_solve, conot_solve_batch, &
        conot_status_name, conot_step, conot_version

    abstract interface
        integer(c_int32_t) function c_fill(row, first, count, out, user) bind(c)
            import
            integer(c_size_t), value :: row, first, count
            real(c_double), intent(inout) :: out(*)
            type(c_ptr), value :: user
        end function
        integer(c_int32_t) function c_allreduce(data, len, reduction, user) bind(c)
            import
            real(c_double), intent(inout) :: data(*)
            integer(c_size_t), value :: len
            integer(c_int32_t), value :: reduction
            type(c_ptr), value :: user
        end function
        integer(c_int32_t) function c_callback(info, user) bind(c)
            import
            type(conot_info), intent(in) :: info(*)
            type(c_ptr), value :: user
        end function
    end interface

    interface
        integer(c_int32_t) function c_create_batch(model, count, sources, sources_len, targets, targets_len, costs, &
            costs_len, layout, threads, out) bind(c, name="conot_create_batch")
            import
            type(c_ptr), value :: model
            integer(c_size_t), value :: count, sources_len, targets_len, costs_len, threads
            real(c_double), intent(in), optional :: sources(*), targets(*), costs(*)
            integer(c_int32_t), value :: layout
            type(c_ptr), intent(inout), optional :: out(*)
        end function
        integer(c_int32_t) function c_solve_batch(solvers, count, threads, statuses) bind(c, name="conot_solve_batch")
            import
            type(c_ptr), intent(in), optional :: solvers(*)
            integer(c_size_t), value :: count, threads
            integer(c_int32_t), intent(inout), optional :: statuses(*)
        end function
        integer(c_int32_t) function c_get_batch_info(solvers, count, threads, out, size) &
            bind(c, name="conot_get_batch_info")
            import
            type(c_ptr), intent(in), optional :: solvers(*)
            integer(c_size_t), value :: count, threads, size
            type(conot_info), intent(inout), optional :: out(*)
        end function
        integer(c_int32_t) function c_get_batch_plans(solvers, count, threads, out, len, layout) &
            bind(c, name="conot_get_batch_plans")
            import
            type(c_ptr), intent(in), optional :: solvers(*)
            integer(c_size_t), value :: count, threads, len
            real(c_double), intent(inout), optional :: out(*)
            integer(c_int32_t), value :: layout
        end function
        subroutine c_destroy_batch(solvers, count) bind(c, name="conot_destroy_batch")
            import
            type(c_ptr), intent(in), optional :: solvers(*)
            integer(c_size_t), value :: count
        end subroutine
        integer(c_int32_t) function c_set_marginals(solver, source, rows, target, cols) &
            bind(c, name="conot_set_marginals")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(in), optional :: source(*), target(*)
            integer(c_size_t), value :: rows, cols
        end function
        integer(c_int32_t) function c_set_mass_precision(solver, relative) bind(c, name="conot_set_mass_precision")
            import
            type(c_ptr), value :: solver
            real(c_double), value :: relative
        end function
        integer(c_int32_t) function c_set_cost(solver, data, len, layout) bind(c, name="conot_set_cost")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(in), optional :: data(*)
            integer(c_size_t), value :: len
            integer(c_int32_t), value :: layout
        end function
        integer(c_int32_t) function c_add_constraint(solver, data, len, layout, sense, bound) &
            bind(c, name="conot_add_constraint")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(in), optional :: data(*)
            integer(c_size_t), value :: len
            integer(c_int32_t), value :: layout, sense
            real(c_double), value :: bound
        end function
        integer(c_int32_t) function c_set_constraint_bound(solver, index, bound) &
            bind(c, name="conot_set_constraint_bound")
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: index
            real(c_double), value :: bound
        end function
        integer(c_int32_t) function c_clear_constraints(solver) bind(c, name="conot_clear_constraints")
            import
            type(c_ptr), value :: solver
        end function
        integer(c_int32_t) function c_set_duals(solver, x, rows, y, cols, a, count) bind(c, name="conot_set_duals")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(in), optional :: x(*), y(*), a(*)
            integer(c_size_t), value :: rows, cols, count
        end function
        integer(c_int32_t) function c_pull_back(solver, seed, cost, len, layout, source, rows, target, cols, bounds, &
            count) bind(c, name="conot_pull_back")
            import
            type(c_ptr), value :: solver, seed
            real(c_double), intent(inout), optional :: cost(*), source(*), target(*), bounds(*)
            integer(c_size_t), value :: len, rows, cols, count
            integer(c_int32_t), value :: layout
        end function
        integer(c_int32_t) function c_pull_back_points(solver, seed, source_points, source_len, target_points, &
            target_len, source, rows, target, cols, bounds, count) bind(c, name="conot_pull_back_points")
            import
            type(c_ptr), value :: solver, seed
            real(c_double), intent(inout), optional :: source_points(*), target_points(*), source(*), target(*), &
                bounds(*)
            integer(c_size_t), value :: source_len, target_len, rows, cols, count
        end function
        integer(c_int32_t) function c_get_objective_gradient(solver, source_points, source_len, target_points, &
            target_len, source, rows, target, cols, bounds, count) bind(c, name="conot_get_objective_gradient")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(inout), optional :: source_points(*), target_points(*), source(*), target(*), &
                bounds(*)
            integer(c_size_t), value :: source_len, target_len, rows, cols, count
        end function
        integer(c_int32_t) function c_get_divergence(solver, value, source_points, source_len, target_points, &
            target_len, source, rows, target, cols) bind(c, name="conot_get_divergence")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(inout), optional :: value(*), source_points(*), target_points(*), source(*), &
                target(*)
            integer(c_size_t), value :: source_len, target_len, rows, cols
        end function
        integer(c_int32_t) function c_set_cell_bounds(solver, lower, upper) bind(c, name="conot_set_cell_bounds")
            import
            type(c_ptr), value :: solver, lower, upper
        end function
        integer(c_int32_t) function c_add_row_constraints(solver, weights, sense, bounds, rows) &
            bind(c, name="conot_add_row_constraints")
            import
            type(c_ptr), value :: solver, weights
            integer(c_int32_t), value :: sense
            real(c_double), intent(in), optional :: bounds(*)
            integer(c_size_t), value :: rows
        end function
        integer(c_int32_t) function c_get_row_duals(solver, index, b, rows) bind(c, name="conot_get_row_duals")
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: index, rows
            real(c_double), intent(inout), optional :: b(*)
        end function
        integer(c_int32_t) function c_set_row_duals(solver, index, b, rows) bind(c, name="conot_set_row_duals")
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: index, rows
            real(c_double), intent(in), optional :: b(*)
        end function
        integer(c_int32_t) function c_set_transported_mass(solver, mass) bind(c, name="conot_set_transported_mass")
            import
            type(c_ptr), value :: solver
            real(c_double), value :: mass
        end function
        integer(c_int32_t) function c_get_row_certificate(solver, index, b, rows) &
            bind(c, name="conot_get_row_certificate")
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: index, rows
            real(c_double), intent(inout), optional :: b(*)
        end function
        integer(c_int32_t) function c_get_mass_certificate(solver, multiplier) &
            bind(c, name="conot_get_mass_certificate")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(inout), optional :: multiplier(*)
        end function
        type(c_ptr) function c_version() bind(c, name="conot_version")
            import
        end function
        type(c_ptr) function c_build_info() bind(c, name="conot_build_info")
            import
        end function
        type(c_ptr) function c_last_error() bind(c, name="conot_last_error")
            import
        end function
        type(c_ptr) function c_status_name(status) bind(c, name="conot_status_name")
            import
            integer(c_int32_t), value :: status
        end function
        integer(c_int32_t) function c_create(rows, cols, out) bind(c, name="conot_create")
            import
            integer(c_size_t), value :: rows, cols
            type(c_ptr), intent(inout), optional :: out(*)
        end function
        subroutine c_destroy(solver) bind(c, name="conot_destroy")
            import
            type(c_ptr), value :: solver
        end subroutine
        integer(c_int32_t) function c_copy(solver, out) bind(c, name="conot_copy")
            import
            type(c_ptr), value :: solver
            type(c_ptr), intent(inout), optional :: out(*)
        end function
        integer(c_int32_t) function c_matrix_view(rows, cols, data, element, row_stride, col_stride, out) &
            bind(c, name="conot_matrix_view")
            import
            integer(c_size_t), value :: rows, cols
            type(c_ptr), value :: data
            integer(c_int32_t), value :: element
            integer(c_ptrdiff_t), value :: row_stride, col_stride
            type(c_ptr), intent(inout), optional :: out(*)
        end function
        integer(c_int32_t) function c_matrix_dense(rows, cols, data, len, layout, out) &
            bind(c, name="conot_matrix_dense")
            import
            integer(c_size_t), value :: rows, cols, len
            real(c_double), intent(in), optional :: data(*)
            integer(c_int32_t), value :: layout
            type(c_ptr), intent(inout), optional :: out(*)
        end function
        integer(c_int32_t) function c_matrix_sparse(rows, cols, i, j, value, count, fill, out) &
            bind(c, name="conot_matrix_sparse")
            import
            integer(c_size_t), value :: rows, cols, count
            integer(c_int64_t), intent(in), optional :: i(*), j(*)
            real(c_double), intent(in), optional :: value(*)
            real(c_double), value :: fill
            type(c_ptr), intent(inout), optional :: out(*)
        end function
        integer(c_int32_t) function c_matrix_low_rank(rows, cols, rank, left, right, out) &
            bind(c, name="conot_matrix_low_rank")
            import
            integer(c_size_t), value :: rows, cols, rank
            real(c_double), intent(in), optional :: left(*), right(*)
            type(c_ptr), intent(inout), optional :: out(*)
        end function
        integer(c_int32_t) function c_matrix_points(rows, cols, dim, source, target, metric, out) &
            bind(c, name="conot_matrix_points")
            import
            integer(c_size_t), value :: rows, cols, dim
            real(c_double), intent(in), optional :: source(*), target(*)
            integer(c_int32_t), value :: metric
            type(c_ptr), intent(inout), optional :: out(*)
        end function
        integer(c_int32_t) function c_matrix_grid(dim, source_shape, source_axes, target_shape, target_axes, metric, &
            out) bind(c, name="conot_matrix_grid")
            import
            integer(c_size_t), value :: dim
            integer(c_size_t), intent(in), optional :: source_shape(*), target_shape(*)
            real(c_double), intent(in), optional :: source_axes(*), target_axes(*)
            integer(c_int32_t), value :: metric
            type(c_ptr), intent(inout), optional :: out(*)
        end function
        integer(c_int32_t) function c_matrix_function(rows, cols, fill, user, out) &
            bind(c, name="conot_matrix_function")
            import
            integer(c_size_t), value :: rows, cols
            procedure(c_fill), optional :: fill
            type(c_ptr), value :: user
            type(c_ptr), intent(inout), optional :: out(*)
        end function
        subroutine c_matrix_destroy(matrix) bind(c, name="conot_matrix_destroy")
            import
            type(c_ptr), value :: matrix
        end subroutine
        integer(c_int32_t) function c_set_cost_matrix(solver, matrix) bind(c, name="conot_set_cost_matrix")
            import
            type(c_ptr), value :: solver, matrix
        end function
        integer(c_int32_t) function c_add_constraint_matrix(solver, matrix, sense, bound) &
            bind(c, name="conot_add_constraint_matrix")
            import
            type(c_ptr), value :: solver, matrix
            integer(c_int32_t), value :: sense
            real(c_double), value :: bound
        end function
        integer(c_int32_t) function c_set_constraint_matrix(solver, index, matrix) &
            bind(c, name="conot_set_constraint_matrix")
            import
            type(c_ptr), value :: solver, matrix
            integer(c_size_t), value :: index
        end function
        integer(c_int32_t) function c_get_bounds(solver, lower, upper, violation) bind(c, name="conot_get_bounds")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(inout), optional :: lower(*), upper(*), violation(*)
        end function
        integer(c_int32_t) function c_set_gap_target(solver, gap) bind(c, name="conot_set_gap_target")
            import
            type(c_ptr), value :: solver
            real(c_double), value :: gap
        end function
        integer(c_int32_t) function c_get_certificate(solver, x, rows, y, cols, a, count) &
            bind(c, name="conot_get_certificate")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(inout), optional :: x(*), y(*), a(*)
            integer(c_size_t), value :: rows, cols, count
        end function
        integer(c_int32_t) function c_set_memory_limit(solver, bytes) bind(c, name="conot_set_memory_limit")
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: bytes
        end function
        integer(c_int32_t) function c_set_communicator(solver, rank, size, allreduce, user) &
            bind(c, name="conot_set_communicator")
            import
            type(c_ptr), value :: solver, user
            integer(c_int32_t), value :: rank, size
            procedure(c_allreduce), optional :: allreduce
        end function
        integer(c_int32_t) function c_get_duals(solver, x, rows, y, cols, a, count) bind(c, name="conot_get_duals")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(inout), optional :: x(*), y(*), a(*)
            integer(c_size_t), value :: rows, cols, count
        end function
        integer(c_int32_t) function c_get_gradient(solver, x, rows, y, cols, a, count) &
            bind(c, name="conot_get_gradient")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(inout), optional :: x(*), y(*), a(*)
            integer(c_size_t), value :: rows, cols, count
        end function
        integer(c_int32_t) function c_get_constraint_values(solver, out, count) &
            bind(c, name="conot_get_constraint_values")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(inout), optional :: out(*)
            integer(c_size_t), value :: count
        end function
        integer(c_int32_t) function c_get_plan(solver, out, len, layout) bind(c, name="conot_get_plan")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(inout), optional :: out(*)
            integer(c_size_t), value :: len
            integer(c_int32_t), value :: layout
        end function
        integer(c_int32_t) function c_get_rounded_plan(solver, out, len, layout) &
            bind(c, name="conot_get_rounded_plan")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(inout), optional :: out(*)
            integer(c_size_t), value :: len
            integer(c_int32_t), value :: layout
        end function
        integer(c_int32_t) function c_get_sparse_plan(solver, threshold, i, j, value, capacity, count) &
            bind(c, name="conot_get_sparse_plan")
            import
            type(c_ptr), value :: solver
            real(c_double), value :: threshold
            integer(c_int64_t), intent(inout), optional :: i(*), j(*)
            real(c_double), intent(inout), optional :: value(*)
            integer(c_size_t), value :: capacity
            integer(c_size_t), intent(inout), optional :: count(*)
        end function
        integer(c_int32_t) function c_draw_plan(solver, seed, i, j, value, capacity, count) &
            bind(c, name="conot_draw_plan")
            import
            type(c_ptr), value :: solver
            integer(c_int64_t), value :: seed
            integer(c_int64_t), intent(inout), optional :: i(*), j(*)
            real(c_double), intent(inout), optional :: value(*)
            integer(c_size_t), value :: capacity
            integer(c_size_t), intent(inout), optional :: count(*)
        end function
        integer(c_int32_t) function c_get_assignment(solver, cols, rows) bind(c, name="conot_get_assignment")
            import
            type(c_ptr), value :: solver
            integer(c_int64_t), intent(inout), optional :: cols(*)
            integer(c_size_t), value :: rows
        end function
        integer(c_int32_t) function c_apply_plan(solver, transpose, width, v, v_len, out, out_len) &
            bind(c, name="conot_apply_plan")
            import
            type(c_ptr), value :: solver
            integer(c_int32_t), value :: transpose
            integer(c_size_t), value :: width, v_len, out_len
            real(c_double), intent(in), optional :: v(*)
            real(c_double), intent(inout), optional :: out(*)
        end function
        integer(c_int32_t) function c_set_eta(solver, eta) bind(c, name="conot_set_eta")
            import
            type(c_ptr), value :: solver
            real(c_double), value :: eta
        end function
        integer(c_int32_t) function c_set_method(solver, method) bind(c, name="conot_set_method")
            import
            type(c_ptr), value :: solver
            integer(c_int32_t), value :: method
        end function
        integer(c_int32_t) function c_set_slack(solver, slack) bind(c, name="conot_set_slack")
            import
            type(c_ptr), value :: solver
            integer(c_int32_t), value :: slack
        end function
        integer(c_int32_t) function c_set_tolerance(solver, tolerance) bind(c, name="conot_set_tolerance")
            import
            type(c_ptr), value :: solver
            real(c_double), value :: tolerance
        end function
        integer(c_int32_t) function c_set_max_iterations(solver, count) bind(c, name="conot_set_max_iterations")
            import
            type(c_ptr), value :: solver
            integer(c_int64_t), value :: count
        end function
        integer(c_int32_t) function c_set_time_limit(solver, seconds) bind(c, name="conot_set_time_limit")
            import
            type(c_ptr), value :: solver
            real(c_double), value :: seconds
        end function
        integer(c_int32_t) function c_set_threads(solver, count) bind(c, name="conot_set_threads")
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: count
        end function
        integer(c_int32_t) function c_set_default_threads(solver, count) bind(c, name="conot_set_default_threads")
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: count
        end function
        integer(c_int32_t) function c_set_warmup_steps(solver, count) bind(c, name="conot_set_warmup_steps")
            import
            type(c_ptr), value :: solver
            integer(c_int32_t), value :: count
        end function
        integer(c_int32_t) function c_set_sparsity_threshold(solver, rho) bind(c, name="conot_set_sparsity_threshold")
            import
            type(c_ptr), value :: solver
            real(c_double), value :: rho
        end function
        integer(c_int32_t) function c_set_schedule(solver, eta_start, growth, sinkhorn_steps, newton_steps) &
            bind(c, name="conot_set_schedule")
            import
            type(c_ptr), value :: solver
            real(c_double), value :: eta_start, growth
            integer(c_int32_t), value :: sinkhorn_steps, newton_steps
        end function
        integer(c_int32_t) function c_set_stages(solver, etas, sinkhorn_steps, newton_steps, count) &
            bind(c, name="conot_set_stages")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(in), optional :: etas(*)
            integer(c_int32_t), intent(in), optional :: sinkhorn_steps(*), newton_steps(*)
            integer(c_size_t), value :: count
        end function
        integer(c_int32_t) function c_set_callback(solver, callback, user) bind(c, name="conot_set_callback")
            import
            type(c_ptr), value :: solver, user
            procedure(c_callback), optional :: callback
        end function
        integer(c_int32_t) function c_solve(solver) bind(c, name="conot_solve")
            import
            type(c_ptr), value :: solver
        end function
        integer(c_int32_t) function c_step(solver) bind(c, name="conot_step")
            import
            type(c_ptr), value :: solver
        end function
        integer(c_int32_t) function c_get_status(solver) bind(c, name="conot_get_status")
            import
            type(c_ptr), value :: solver
        end function
        integer(c_int32_t) function c_reset(solver) bind(c, name="conot_reset")
            import
            type(c_ptr), value :: solver
        end function
        integer(c_int32_t) function c_get_info(solver, out, size) bind(c, name="conot_get_info")
            import
            type(c_ptr), value :: solver
            type(conot_info), intent(inout), optional :: out(*)
            integer(c_size_t), value :: size
        end function
        integer(c_int32_t) function c_set_row_sums(solver, lower, upper, rows, penalty, weight) &
            bind(c, name="conot_set_row_sums")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(in), optional :: lower(*), upper(*)
            integer(c_size_t), value :: rows
            integer(c_int32_t), value :: penalty
            real(c_double), value :: weight
        end function
        integer(c_int32_t) function c_set_column_sums(solver, lower, upper, cols, penalty, weight) &
            bind(c, name="conot_set_column_sums")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(in), optional :: lower(*), upper(*)
            integer(c_size_t), value :: cols
            integer(c_int32_t), value :: penalty
            real(c_double), value :: weight
        end function
        integer(c_int32_t) function c_add_block_sums(solver, weights, row_labels, rows, row_groups, col_labels, cols, &
            col_groups, lower, upper, len, penalty, weight) bind(c, name="conot_add_block_sums")
            import
            type(c_ptr), value :: solver, weights
            integer(c_int64_t), intent(in), optional :: row_labels(*), col_labels(*)
            integer(c_size_t), value :: rows, row_groups, cols, col_groups, len
            real(c_double), intent(in), optional :: lower(*), upper(*)
            integer(c_int32_t), value :: penalty
            real(c_double), value :: weight
        end function
        integer(c_int32_t) function c_set_block_bounds(solver, index, lower, upper, len) &
            bind(c, name="conot_set_block_bounds")
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: index, len
            real(c_double), intent(in), optional :: lower(*), upper(*)
        end function
        integer(c_int32_t) function c_set_prior(solver, prior) bind(c, name="conot_set_prior")
            import
            type(c_ptr), value :: solver, prior
        end function
        integer(c_int32_t) function c_get_marginals(solver, row_sums, rows, column_sums, cols) &
            bind(c, name="conot_get_marginals")
            import
            type(c_ptr), value :: solver
            real(c_double), intent(inout), optional :: row_sums(*), column_sums(*)
            integer(c_size_t), value :: rows, cols
        end function
        integer(c_int32_t) function c_get_block_values(solver, index, out, len) bind(c, name="conot_get_block_values")
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: index, len
            real(c_double), intent(inout), optional :: out(*)
        end function
        integer(c_int32_t) function c_get_block_duals(solver, index, out, len) bind(c, name="conot_get_block_duals")
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: index, len
            real(c_double), intent(inout), optional :: out(*)
        end function
        integer(c_int32_t) function c_set_block_duals(solver, index, b, len) bind(c, name="conot_set_block_duals")
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: index, len
            real(c_double), intent(in), optional :: b(*)
        end function
        integer(c_int32_t) function c_get_block_certificate(solver, index, out, len) &
            bind(c, name="conot_get_block_certificate")
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: index, len
            real(c_double), intent(inout), optional :: out(*)
        end function
    end interface
    ! The end of what `make header` writes.

    !> How a call has ended: CONOT_OK and "", or another code and the reason.
    type, public :: conot_status
        integer :: code = CONOT_OK
        character(:), allocatable :: message
    end type

    ! The size of what does not exist. It passes every check of a shape, so that the library names the real fault.
    integer, parameter :: unknown = -1
    integer, parameter :: no_tables(0) = 0
    integer(c_int32_t), parameter :: column_major = CONOT_COLUMN_MAJOR
    ! No layout at all. Other ranks find it in their message when this one has refused a call.
    integer, parameter :: refusal_layout = -1618033988

    !> A handle: assignment gives a second name for the same solver, and conot_copy a second solver.
    type, public :: conot_solver
        private
        type(c_ptr) :: handle = c_null_ptr
        ! The library sees only lengths, so it would take a transposed array without complaint.
        integer :: sides(2) = unknown
        ! The row groups and the column groups of each block family in turn.
        integer, allocatable :: tables(:)
        logical :: cost_is_grid = .false.
    end type

    !> A handle of a matrix that is never stored whole.
    type, public :: conot_matrix
        private
        ! An array, since that is how the interfaces above take every pointer.
        type(c_ptr) :: handle(1) = c_null_ptr
        ! The library has the axes of a grid in reverse.
        logical :: is_grid = .false.
    end type

    !> How a call has rearranged its arrays for the library, to be undone in the indices of a message.
    type :: reordering
        logical :: swapped = .false.
        integer :: axes = 0, table_cols = 0
    end type

    public :: conot_callback, conot_fill, conot_allreduce

    abstract interface
        !> True stops the solve.
        logical function conot_callback(info)
            import
            type(conot_info), intent(in) :: info
        end function

        !> Sets cells(k) to the cell (row, first + k - 1). Several threads may call it at once.
        subroutine conot_fill(row, first, cells)
            import
            integer, intent(in) :: row, first
            real(c_double), intent(out) :: cells(:)
        end subroutine

        !> Replaces the data by their CONOT_SUM or CONOT_MAX over the ranks, and sets ierror to 0 unless that fails.
        subroutine conot_allreduce(data, reduction, ierror)
            import
            real(c_double), intent(inout), contiguous :: data(:)
            integer, intent(in) :: reduction
            integer, intent(out) :: ierror
        end subroutine
    end interface

    !> out = matmul(plan, v), or matmul(transpose(plan), v) if transposed.
    interface conot_apply_plan
        module procedure apply_plan_to_vector, apply_plan_to_matrix
    end interface

    !> The seed is an array or a conot_matrix.
    interface conot_pull_back
        module procedure pull_back_array, pull_back_matrix
    end interface

    interface conot_pull_back_points
        module procedure pull_back_points_array, pull_back_points_matrix
    end interface

    !> Reads an array or a section in place. It must be a target, and stay allocated while a solver holds the matrix.
    !> Pass a component, such as roads%km, through a pointer: otherwise gfortran 12 hands over the first component.
    interface conot_matrix_view
        module procedure view_doubles, view_floats
    end interface

    interface
        integer(c_size_t) function c_strlen(text) bind(c, name="strlen")
            import
            type(c_ptr), value :: text
        end function
    end interface

contains

    ! ---- The library ----

    function conot_version() result(text)
        character(:), allocatable :: text
        call copy_text(c_version(), text)
    end function

    function conot_build_info() result(text)
        character(:), allocatable :: text
        call copy_text(c_build_info(), text)
    end function

    function conot_status_name(code) result(text)
        integer, intent(in) :: code
        character(:), allocatable :: text
        call copy_text(c_status_name(to_c(code)), text)
    end function

    ! ---- Making and freeing solvers ----

    subroutine conot_create(solver, rows, cols, status)
        type(conot_solver), intent(out) :: solver
        integer, intent(in) :: rows, cols
        type(conot_status), intent(out), optional :: status
        type(c_ptr) :: made(1)
        made = c_null_ptr
        if (is_negative("rows or cols", [rows, cols], status)) return
        call report(c_create(int(rows, c_size_t), int(cols, c_size_t), made), status)
        if (c_associated(made(1))) solver = conot_solver(made(1), [rows, cols], no_tables)
    end subroutine

    subroutine conot_copy(solver, copy, status)
        type(conot_solver), intent(in) :: solver
        type(conot_solver), intent(out) :: copy
        type(conot_status), intent(out), optional :: status
        type(c_ptr) :: made(1)
        made = c_null_ptr
        call report(c_copy(solver%handle, made), status)
        call adopt(copy, made(1), solver)
    end subroutine

    !> The solver is then as before conot_create, so a second call does nothing.
    subroutine conot_destroy(solver)
        type(conot_solver), intent(inout) :: solver
        call c_destroy(solver%handle)
        call forget(solver)
    end subroutine

    ! ---- The problem ----

    subroutine conot_set_marginals(solver, source, target, status)
        type(conot_solver), intent(inout) :: solver
        real(c_double), intent(in) :: source(:), target(:)
        type(conot_status), intent(out), optional :: status
        call report(c_set_marginals(solver%handle, source, length(source), target, length(target)), status)
    end subroutine

    subroutine conot_set_mass_precision(solver, relative, status)
        type(conot_solver), intent(inout) :: solver
        real(c_double), intent(in) :: relative
        type(conot_status), intent(out), optional :: status
        call report(c_set_mass_precision(solver%handle, relative), status)
    end subroutine

    subroutine conot_set_transported_mass(solver, mass, status)
        type(conot_solver), intent(inout) :: solver
        real(c_double), intent(in) :: mass
        type(conot_status), intent(out), optional :: status
        call report(c_set_transported_mass(solver%handle, mass), status)
    end subroutine

    subroutine conot_set_cost(solver, cost, status)
        type(conot_solver), intent(inout) :: solver
        real(c_double), intent(in) :: cost(:, :)
        type(conot_status), intent(out), optional :: status
        if (misfits("cost", shape(cost), solver%sides, status, solver)) return
        call report(c_set_cost(solver%handle, cost, size(cost, kind=c_size_t), column_major), status)
    end subroutine

    subroutine conot_set_cost_matrix(solver, matrix, status)
        type(conot_solver), intent(inout) :: solver
        type(conot_matrix), intent(in) :: matrix
        type(conot_status), intent(out), optional :: status
        integer(c_int32_t) :: code
        code = c_set_cost_matrix(solver%handle, matrix%handle(1))
        if (code == CONOT_OK) solver%cost_is_grid = matrix%is_grid
        call report(code, status)
    end subroutine

    subroutine conot_add_constraint(solver, weights, sense, bound, status)
        type(conot_solver), intent(inout) :: solver
        real(c_double), intent(in) :: weights(:, :), bound
        integer, intent(in) :: sense
        type(conot_status), intent(out), optional :: status
        if (misfits("weights", shape(weights), solver%sides, status, solver)) return
        call report(c_add_constraint(solver%handle, weights, size(weights, kind=c_size_t), column_major, to_c(sense), &
            bound), status)
    end subroutine

    subroutine conot_add_constraint_matrix(solver, matrix, sense, bound, status)
        type(conot_solver), intent(inout) :: solver
        type(conot_matrix), intent(in) :: matrix
        integer, intent(in) :: sense
        real(c_double), intent(in) :: bound
        type(conot_status), intent(out), optional :: status
        call report(c_add_constraint_matrix(solver%handle, matrix%handle(1), to_c(sense), bound), status)
    end subroutine

    subroutine conot_set_constraint_bound(solver, index, bound, status)
        type(conot_solver), intent(inout) :: solver
        integer, intent(in) :: index
        real(c_double), intent(in) :: bound
        type(conot_status), intent(out), optional :: status
        if (is_no_index(index, status, solver)) return
        call report(c_set_constraint_bound(solver%handle, from_zero(index), bound), status)
    end subroutine

    subroutine conot_set_constraint_matrix(solver, index, matrix, status)
        type(conot_solver), intent(inout) :: solver
        integer, intent(in) :: index
        type(conot_matrix), intent(in) :: matrix
        type(conot_status), intent(out), optional :: status
        if (is_no_index(index, status, solver)) return
        call report(c_set_constraint_matrix(solver%handle, from_zero(index), matrix%handle(1)), status)
    end subroutine

    subroutine conot_clear_constraints(solver, status)
        type(conot_solver), intent(inout) :: solver
        type(conot_status), intent(out), optional :: status
        integer(c_int32_t) :: code
        code = c_clear_constraints(solver%handle)
        if (code == CONOT_OK) solver%tables = no_tables
        call report(code, status)
    end subroutine

    subroutine conot_set_cell_bounds(solver, lower, upper, status)
        type(conot_solver), intent(inout) :: solver
        type(conot_matrix), intent(in), optional :: lower, upper
        type(conot_status), intent(out), optional :: status
        if (is_not_made("lower", lower, status, solver)) return
        if (is_not_made("upper", upper, status, solver)) return
        call report(c_set_cell_bounds(solver%handle, handle_of(lower), handle_of(upper)), status)
    end subroutine

    subroutine conot_add_row_constraints(solver, weights, sense, bounds, status)
        type(conot_solver), intent(inout) :: solver
        type(conot_matrix), intent(in) :: weights
        integer, intent(in) :: sense
        real(c_double), intent(in) :: bounds(:)
        type(conot_status), intent(out), optional :: status
        call report(c_add_row_constraints(solver%handle, weights%handle(1), to_c(sense), bounds, length(bounds)), &
            status)
    end subroutine

    !> Without a prior, it removes the earlier one.
    subroutine conot_set_prior(solver, prior, status)
        type(conot_solver), intent(inout) :: solver
        type(conot_matrix), intent(in), optional :: prior
        type(conot_status), intent(out), optional :: status
        if (is_not_made("prior", prior, status, solver)) return
        call report(c_set_prior(solver%handle, handle_of(prior)), status)
    end subroutine

    ! ---- Targets and block sums. The penalty is CONOT_HARD and the weight 1 unless they are given ----

    subroutine conot_set_row_sums(solver, lower, upper, penalty, weight, status)
        type(conot_solver), intent(inout) :: solver
        real(c_double), intent(in), optional :: lower(:), upper(:), weight
        integer, intent(in), optional :: penalty
        type(conot_status), intent(out), optional :: status
        call set_sums(c_set_row_sums, solver, solver%sides(1), lower, upper, penalty, weight, status)
    end subroutine

    subroutine conot_set_column_sums(solver, lower, upper, penalty, weight, status)
        type(conot_solver), intent(inout) :: solver
        real(c_double), intent(in), optional :: lower(:), upper(:), weight
        integer, intent(in), optional :: penalty
        type(conot_status), intent(out), optional :: status
        call set_sums(c_set_column_sums, solver, solver%sides(2), lower, upper, penalty, weight, status)
    end subroutine

    !> lower(g, h) and upper(g, h) limit the sum over the rows labelled g and the columns labelled h. The label 0
    !> leaves a line out. With neither table, there are as many groups as the largest labels say.
    subroutine conot_add_block_sums(solver, row_labels, col_labels, lower, upper, weights, penalty, weight, status)
        type(conot_solver), intent(inout) :: solver
        integer, intent(in) :: row_labels(:), col_labels(:)
        real(c_double), intent(in), optional :: lower(:, :), upper(:, :), weight
        type(conot_matrix), intent(in), optional :: weights
        integer, intent(in), optional :: penalty
        type(conot_status), intent(out), optional :: status
        real(c_double), allocatable :: c_lower(:, :), c_upper(:, :)
        integer :: groups(2)
        integer(c_size_t) :: c_groups(2)
        integer(c_int32_t) :: code
        groups = max(1, [maxval(row_labels), maxval(col_labels)])
        if (present(upper)) groups = shape(upper)
        if (present(lower)) groups = shape(lower)
        if (is_outside("row_labels", row_labels, 0, groups(1), status, solver)) return
        if (is_outside("col_labels", col_labels, 0, groups(2), status, solver)) return
        if (is_not_made("weights", weights, status, solver)) return
        if (table_misfits("lower", lower, groups, c_lower, status, solver)) return
        if (table_misfits("upper", upper, groups, c_upper, status, solver)) return
        c_groups = groups
        code = c_add_block_sums(solver%handle, handle_of(weights), &
            row_labels - 1_c_int64_t, size(row_labels, kind=c_size_t), c_groups(1), &
            col_labels - 1_c_int64_t, size(col_labels, kind=c_size_t), c_groups(2), &
            c_lower, c_upper, product(c_groups), choice(penalty, CONOT_HARD), weight_of(weight))
        if (code == CONOT_OK) solver%tables = [solver%tables, groups]
        call report(code, status, reordering(table_cols=groups(2)))
    end subroutine

    subroutine conot_set_block_bounds(solver, index, lower, upper, status)
        type(conot_solver), intent(inout) :: solver
        integer, intent(in) :: index
        real(c_double), intent(in), optional :: lower(:, :), upper(:, :)
        type(conot_status), intent(out), optional :: status
        real(c_double), allocatable :: c_lower(:, :), c_upper(:, :)
        integer :: groups(2)
        if (is_no_index(index, status, solver)) return
        groups = groups_of(solver, index)
        if (table_misfits("lower", lower, groups, c_lower, status, solver)) return
        if (table_misfits("upper", upper, groups, c_upper, status, solver)) return
        call report(c_set_block_bounds(solver%handle, from_zero(index), c_lower, c_upper, &
            product(int(groups, c_size_t))), status, reordering(table_cols=groups(2)))
    end subroutine

    ! ---- Where a solve starts. Without constraints, a may be left out ----

    subroutine conot_set_duals(solver, x, y, a, status)
        type(conot_solver), intent(inout) :: solver
        real(c_double), intent(in) :: x(:), y(:)
        real(c_double), intent(in), optional :: a(:)
        type(conot_status), intent(out), optional :: status
        call report(c_set_duals(solver%handle, x, length(x), y, length(y), a, length(a)), status)
    end subroutine

    subroutine conot_set_row_duals(solver, index, b, status)
        type(conot_solver), intent(inout) :: solver
        integer, intent(in) :: index
        real(c_double), intent(in) :: b(:)
        type(conot_status), intent(out), optional :: status
        if (is_no_index(index, status, solver)) return
        call report(c_set_row_duals(solver%handle, from_zero(index), b, length(b)), status)
    end subroutine

    subroutine conot_set_block_duals(solver, index, b, status)
        type(conot_solver), intent(inout) :: solver
        integer, intent(in) :: index
        real(c_double), intent(in) :: b(:, :)
        type(conot_status), intent(out), optional :: status
        real(c_double), allocatable :: c_b(:, :)
        if (is_no_index(index, status, solver)) return
        if (table_misfits("b", b, groups_of(solver, index), c_b, status, solver)) return
        call report(c_set_block_duals(solver%handle, from_zero(index), c_b, size(b, kind=c_size_t)), status, &
            reordering(table_cols=size(b, 2)))
    end subroutine

    subroutine conot_reset(solver, status)
        type(conot_solver), intent(inout) :: solver
        type(conot_status), intent(out), optional :: status
        call report(c_reset(solver%handle), status)
    end subroutine

    ! ---- Settings ----

    subroutine conot_set_eta(solver, eta, status)
        type(conot_solver), intent(inout) :: solver
        real(c_double), intent(in) :: eta
        type(conot_status), intent(out), optional :: status
        call report(c_set_eta(solver%handle, eta), status)
    end subroutine

    subroutine conot_set_gap_target(solver, gap, status)
        type(conot_solver), intent(inout) :: solver
        real(c_double), intent(in) :: gap
        type(conot_status), intent(out), optional :: status
        call report(c_set_gap_target(solver%handle, gap), status)
    end subroutine

    subroutine conot_set_method(solver, method, status)
        type(conot_solver), intent(inout) :: solver
        integer, intent(in) :: method
        type(conot_status), intent(out), optional :: status
        call report(c_set_method(solver%handle, to_c(method)), status)
    end subroutine

    subroutine conot_set_slack(solver, slack, status)
        type(conot_solver), intent(inout) :: solver
        integer, intent(in) :: slack
        type(conot_status), intent(out), optional :: status
        call report(c_set_slack(solver%handle, to_c(slack)), status)
    end subroutine

    subroutine conot_set_tolerance(solver, tolerance, status)
        type(conot_solver), intent(inout) :: solver
        real(c_double), intent(in) :: tolerance
        type(conot_status), intent(out), optional :: status
        call report(c_set_tolerance(solver%handle, tolerance), status)
    end subroutine

    subroutine conot_set_max_iterations(solver, count, status)
        type(conot_solver), intent(inout) :: solver
        integer, intent(in) :: count
        type(conot_status), intent(out), optional :: status
        if (is_negative("count", [count], status)) return
        call report(c_set_max_iterations(solver%handle, int(count, c_int64_t)), status)
    end subroutine

    subroutine conot_set_time_limit(solver, seconds, status)
        type(conot_solver), intent(inout) :: solver
        real(c_double), intent(in) :: seconds
        type(conot_status), intent(out), optional :: status
        call report(c_set_time_limit(solver%handle, seconds), status)
    end subroutine

    subroutine conot_set_threads(solver, count, status)
        type(conot_solver), intent(inout) :: solver
        integer, intent(in) :: count
        type(conot_status), intent(out), optional :: status
        if (is_negative("count", [count], status)) return
        call report(c_set_threads(solver%handle, int(count, c_size_t)), status)
    end subroutine

    subroutine conot_set_default_threads(solver, count, status)
        type(conot_solver), intent(inout) :: solver
        integer, intent(in) :: count
        type(conot_status), intent(out), optional :: status
        if (is_negative("count", [count], status)) return
        call report(c_set_default_threads(solver%handle, int(count, c_size_t)), status)
    end subroutine

    subroutine conot_set_memory_limit(solver, bytes, status)
        type(conot_solver), intent(inout) :: solver
        integer(c_int64_t), intent(in) :: bytes
        type(conot_status), intent(out), optional :: status
        if (is_negative("bytes", [merge(-1, 0, bytes < 0)], status)) return
        call report(c_set_memory_limit(solver%handle, int(bytes, c_size_t)), status)
    end subroutine

    subroutine conot_set_warmup_steps(solver, count, status)
        type(conot_solver), intent(inout) :: solver
        integer, intent(in) :: count
        type(conot_status), intent(out), optional :: status
        if (is_negative("count", [count], status)) return
        call report(c_set_warmup_steps(solver%handle, int(count, c_int32_t)), status)
    end subroutine

    subroutine conot_set_sparsity_threshold(solver, rho, status)
        type(conot_solver), intent(inout) :: solver
        real(c_double), intent(in) :: rho
        type(conot_status), intent(out), optional :: status
        call report(c_set_sparsity_threshold(solver%handle, rho), status)
    end subroutine

    subroutine conot_set_schedule(solver, eta_start, growth, sinkhorn_steps, newton_steps, status)
        type(conot_solver), intent(inout) :: solver
        real(c_double), intent(in) :: eta_start, growth
        integer, intent(in) :: sinkhorn_steps, newton_steps
        type(conot_status), intent(out), optional :: status
        if (is_negative("a count of steps", [sinkhorn_steps, newton_steps], status)) return
        call report(c_set_schedule(solver%handle, eta_start, growth, to_c(sinkhorn_steps), to_c(newton_steps)), status)
    end subroutine

    subroutine conot_set_stages(solver, etas, sinkhorn_steps, newton_steps, status)
        type(conot_solver), intent(inout) :: solver
        real(c_double), intent(in) :: etas(:)
        integer, intent(in) :: sinkhorn_steps(:), newton_steps(:)
        type(conot_status), intent(out), optional :: status
        if (misfits("sinkhorn_steps", shape(sinkhorn_steps), shape(etas), status)) return
        if (misfits("newton_steps", shape(newton_steps), shape(etas), status)) return
        if (is_negative("a count of steps", [sinkhorn_steps, newton_steps], status)) return
        call report(c_set_stages(solver%handle, etas, to_c(sinkhorn_steps), to_c(newton_steps), length(etas)), status)
    end subroutine

    !> Without a callback, it removes the earlier one.
    subroutine conot_set_callback(solver, callback, status)
        type(conot_solver), intent(inout) :: solver
        procedure(conot_callback), optional :: callback
        type(conot_status), intent(out), optional :: status
        if (present(callback)) then
            call report(c_set_callback(solver%handle, relay_callback, as_user(c_funloc(callback))), status)
        else
            call report(c_set_callback(solver%handle, user=c_null_ptr), status)
        end if
    end subroutine

    !> Ranks count from 0, as in MPI.
    subroutine conot_set_communicator(solver, rank, ranks, allreduce, status)
        type(conot_solver), intent(inout) :: solver
        integer, intent(in) :: rank, ranks
        procedure(conot_allreduce) :: allreduce
        type(conot_status), intent(out), optional :: status
        call report(c_set_communicator(solver%handle, to_c(rank), to_c(ranks), relay_allreduce, &
            as_user(c_funloc(allreduce))), status)
    end subroutine

    ! ---- Solving. A callback may use another solver, so these are recursive ----

    recursive subroutine conot_solve(solver, status)
        type(conot_solver), intent(inout) :: solver
        type(conot_status), intent(out), optional :: status
        call report(c_solve(solver%handle), status)
    end subroutine

    recursive subroutine conot_step(solver, status)
        type(conot_solver), intent(inout) :: solver
        type(conot_status), intent(out) :: status
        call report(c_step(solver%handle), status)
    end subroutine

    subroutine conot_get_status(solver, status)
        type(conot_solver), intent(in) :: solver
        type(conot_status), intent(out) :: status
        call report(c_get_status(solver%handle), status)
    end subroutine

    ! ---- Results ----

    subroutine conot_get_info(solver, info, status)
        type(conot_solver), intent(in) :: solver
        type(conot_info), intent(out) :: info
        type(conot_status), intent(out), optional :: status
        type(conot_info) :: found(1)
        call report(c_get_info(solver%handle, found, c_sizeof(info)), status)
        info = found(1)
    end subroutine

    subroutine conot_get_plan(solver, plan, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(out) :: plan(:, :)
        type(conot_status), intent(out), optional :: status
        if (misfits("plan", shape(plan), solver%sides, status)) return
        call report(c_get_plan(solver%handle, plan, size(plan, kind=c_size_t), column_major), status)
    end subroutine

    subroutine conot_get_rounded_plan(solver, plan, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(out) :: plan(:, :)
        type(conot_status), intent(out), optional :: status
        if (misfits("plan", shape(plan), solver%sides, status, solver)) return
        call report(c_get_rounded_plan(solver%handle, plan, size(plan, kind=c_size_t), column_major), status)
    end subroutine

    subroutine conot_get_sparse_plan(solver, threshold, i, j, value, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(in) :: threshold
        integer, allocatable, intent(out) :: i(:), j(:)
        real(c_double), allocatable, intent(out) :: value(:)
        type(conot_status), intent(out), optional :: status
        call get_cells(solver%handle, i, j, value, status, threshold=threshold)
    end subroutine

    subroutine conot_draw_plan(solver, seed, i, j, value, status)
        type(conot_solver), intent(in) :: solver
        integer, intent(in) :: seed
        integer, allocatable, intent(out) :: i(:), j(:)
        real(c_double), allocatable, intent(out) :: value(:)
        type(conot_status), intent(out), optional :: status
        call get_cells(solver%handle, i, j, value, status, seed=int(seed, c_int64_t))
    end subroutine

    !> A row without mass in the plan has the column 0.
    subroutine conot_get_assignment(solver, cols, status)
        type(conot_solver), intent(in) :: solver
        integer, intent(out) :: cols(:)
        type(conot_status), intent(out), optional :: status
        integer(c_int64_t), allocatable :: found(:)
        allocate (found(size(cols)), source=-1_c_int64_t)
        call report(c_get_assignment(solver%handle, found, size(cols, kind=c_size_t)), status)
        cols = int(found + 1)
    end subroutine

    subroutine apply_plan_to_vector(solver, v, out, transposed, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(in) :: v(:)
        real(c_double), intent(out) :: out(:)
        logical, intent(in), optional :: transposed
        type(conot_status), intent(out), optional :: status
        call report(c_apply_plan(solver%handle, flag(transposed), 1_c_size_t, v, length(v), out, length(out)), status)
    end subroutine

    subroutine apply_plan_to_matrix(solver, v, out, transposed, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(in) :: v(:, :)
        real(c_double), intent(out) :: out(:, :)
        logical, intent(in), optional :: transposed
        type(conot_status), intent(out), optional :: status
        real(c_double), allocatable :: c_v(:, :), c_out(:, :)
        integer :: sides(2)
        sides = merge(solver%sides(2:1:-1), solver%sides, flag(transposed) /= 0)
        if (misfits("v", shape(v), [sides(2), size(v, 2)], status, solver)) return
        if (misfits("out", shape(out), [sides(1), size(v, 2)], status, solver)) return
        allocate (c_v, source=transpose(v))
        allocate (c_out(size(out, 2), size(out, 1)), source=0.0_c_double)
        call report(c_apply_plan(solver%handle, flag(transposed), size(v, 2, c_size_t), c_v, size(v, kind=c_size_t), &
            c_out, size(out, kind=c_size_t)), status)
        out = transpose(c_out)
    end subroutine

    subroutine conot_get_marginals(solver, row_sums, column_sums, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(out) :: row_sums(:), column_sums(:)
        type(conot_status), intent(out), optional :: status
        call report(c_get_marginals(solver%handle, row_sums, length(row_sums), column_sums, length(column_sums)), &
            status)
    end subroutine

    subroutine conot_get_constraint_values(solver, values, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(out) :: values(:)
        type(conot_status), intent(out), optional :: status
        call report(c_get_constraint_values(solver%handle, values, length(values)), status)
    end subroutine

    subroutine conot_get_bounds(solver, lower, upper, violation, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(out) :: lower, upper, violation
        type(conot_status), intent(out), optional :: status
        real(c_double) :: found(3)
        found = 0
        call report(c_get_bounds(solver%handle, found(1:1), found(2:2), found(3:3)), status)
        lower = found(1)
        upper = found(2)
        violation = found(3)
    end subroutine

    subroutine conot_get_duals(solver, x, y, a, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(out) :: x(:), y(:)
        real(c_double), intent(out), optional :: a(:)
        type(conot_status), intent(out), optional :: status
        call report(c_get_duals(solver%handle, x, length(x), y, length(y), a, length(a)), status)
    end subroutine

    subroutine conot_get_gradient(solver, x, y, a, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(out) :: x(:), y(:)
        real(c_double), intent(out), optional :: a(:)
        type(conot_status), intent(out), optional :: status
        call report(c_get_gradient(solver%handle, x, length(x), y, length(y), a, length(a)), status)
    end subroutine

    subroutine conot_get_certificate(solver, x, y, a, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(out) :: x(:), y(:)
        real(c_double), intent(out), optional :: a(:)
        type(conot_status), intent(out), optional :: status
        call report(c_get_certificate(solver%handle, x, length(x), y, length(y), a, length(a)), status)
    end subroutine

    subroutine conot_get_row_duals(solver, index, b, status)
        type(conot_solver), intent(in) :: solver
        integer, intent(in) :: index
        real(c_double), intent(out) :: b(:)
        type(conot_status), intent(out), optional :: status
        if (is_no_index(index, status)) return
        call report(c_get_row_duals(solver%handle, from_zero(index), b, length(b)), status)
    end subroutine

    subroutine conot_get_row_certificate(solver, index, b, status)
        type(conot_solver), intent(in) :: solver
        integer, intent(in) :: index
        real(c_double), intent(out) :: b(:)
        type(conot_status), intent(out), optional :: status
        if (is_no_index(index, status)) return
        call report(c_get_row_certificate(solver%handle, from_zero(index), b, length(b)), status)
    end subroutine

    subroutine conot_get_mass_certificate(solver, multiplier, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(out) :: multiplier
        type(conot_status), intent(out), optional :: status
        real(c_double) :: found(1)
        found = 0
        call report(c_get_mass_certificate(solver%handle, found), status)
        multiplier = found(1)
    end subroutine

    subroutine conot_get_block_values(solver, index, table, status)
        type(conot_solver), intent(in) :: solver
        integer, intent(in) :: index
        real(c_double), intent(out) :: table(:, :)
        type(conot_status), intent(out), optional :: status
        call get_table(c_get_block_values, solver, index, table, status, collective=solver)
    end subroutine

    subroutine conot_get_block_duals(solver, index, table, status)
        type(conot_solver), intent(in) :: solver
        integer, intent(in) :: index
        real(c_double), intent(out) :: table(:, :)
        type(conot_status), intent(out), optional :: status
        call get_table(c_get_block_duals, solver, index, table, status)
    end subroutine

    subroutine conot_get_block_certificate(solver, index, table, status)
        type(conot_solver), intent(in) :: solver
        integer, intent(in) :: index
        real(c_double), intent(out) :: table(:, :)
        type(conot_status), intent(out), optional :: status
        call get_table(c_get_block_certificate, solver, index, table, status)
    end subroutine

    ! ---- Derivatives. Each output is optional, and has the shape of the data that it is the gradient in ----

    subroutine pull_back_matrix(solver, seed, cost, source, target, bounds, status)
        type(conot_solver), intent(in) :: solver
        type(conot_matrix), intent(in) :: seed
        real(c_double), intent(out), optional :: cost(:, :), source(:), target(:), bounds(:)
        type(conot_status), intent(out), optional :: status
        if (present(cost)) then
            if (misfits("cost", shape(cost), solver%sides, status, solver)) return
        end if
        call report(c_pull_back(solver%handle, seed%handle(1), cost, area(cost), column_major, source, length(source), &
            target, length(target), bounds, length(bounds)), status)
    end subroutine

    subroutine pull_back_array(solver, seed, cost, source, target, bounds, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(in), target :: seed(:, :)
        real(c_double), intent(out), optional :: cost(:, :), source(:), target(:), bounds(:)
        type(conot_status), intent(out), optional :: status
        type(conot_matrix) :: matrix
        if (seed_misfits(solver, seed, matrix, status)) return
        call pull_back_matrix(solver, matrix, cost, source, target, bounds, status)
        call conot_matrix_destroy(matrix)
    end subroutine

    subroutine pull_back_points_matrix(solver, seed, source_points, target_points, source, target, bounds, status)
        type(conot_solver), intent(in) :: solver
        type(conot_matrix), intent(in) :: seed
        real(c_double), intent(out), optional :: source_points(:, :), target_points(:, :)
        real(c_double), intent(out), optional :: source(:), target(:), bounds(:)
        type(conot_status), intent(out), optional :: status
        integer(c_int32_t) :: code
        if (points_misfit(solver, source_points, target_points, status)) return
        code = c_pull_back_points(solver%handle, seed%handle(1), source_points, area(source_points), &
            target_points, area(target_points), source, length(source), target, length(target), bounds, length(bounds))
        call report_points(code, solver, source_points, target_points, status)
    end subroutine

    subroutine pull_back_points_array(solver, seed, source_points, target_points, source, target, bounds, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(in), target :: seed(:, :)
        real(c_double), intent(out), optional :: source_points(:, :), target_points(:, :)
        real(c_double), intent(out), optional :: source(:), target(:), bounds(:)
        type(conot_status), intent(out), optional :: status
        type(conot_matrix) :: matrix
        if (seed_misfits(solver, seed, matrix, status)) return
        call pull_back_points_matrix(solver, matrix, source_points, target_points, source, target, bounds, status)
        call conot_matrix_destroy(matrix)
    end subroutine

    subroutine conot_get_objective_gradient(solver, source_points, target_points, source, target, bounds, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(out), optional :: source_points(:, :), target_points(:, :)
        real(c_double), intent(out), optional :: source(:), target(:), bounds(:)
        type(conot_status), intent(out), optional :: status
        integer(c_int32_t) :: code
        if (points_misfit(solver, source_points, target_points, status)) return
        code = c_get_objective_gradient(solver%handle, source_points, area(source_points), &
            target_points, area(target_points), source, length(source), target, length(target), bounds, length(bounds))
        call report_points(code, solver, source_points, target_points, status)
    end subroutine

    subroutine conot_get_divergence(solver, value, source_points, target_points, source, target, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(out), optional :: value, source_points(:, :), target_points(:, :), source(:), target(:)
        type(conot_status), intent(out), optional :: status
        real(c_double) :: found(1)
        integer(c_int32_t) :: code
        if (points_misfit(solver, source_points, target_points, status)) return
        found = 0
        code = c_get_divergence(solver%handle, found, source_points, area(source_points), &
            target_points, area(target_points), source, length(source), target, length(target))
        if (present(value)) value = found(1)
        call report_points(code, solver, source_points, target_points, status)
    end subroutine

    !> Puts the coordinates of a grid's nodes in the order of the caller's axes.
    subroutine report_points(code, solver, source_points, target_points, status)
        integer(c_int32_t), intent(in) :: code
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(inout), optional :: source_points(:, :), target_points(:, :)
        type(conot_status), intent(out), optional :: status
        if (code == CONOT_OK .and. solver%cost_is_grid) then
            if (present(source_points)) source_points = source_points(size(source_points, 1):1:-1, :)
            if (present(target_points)) target_points = target_points(size(target_points, 1):1:-1, :)
        end if
        call report(code, status)
    end subroutine

    ! ---- Batches. The last index of an array counts the problems ----

    !> An array whose last extent is 1 serves every problem. Where one is left out, the copies keep the model's.
    subroutine conot_create_batch(solvers, model, sources, targets, costs, threads, status)
        type(conot_solver), intent(inout) :: solvers(:)
        type(conot_solver), intent(in) :: model
        real(c_double), intent(in), optional :: sources(:, :), targets(:, :), costs(:, :, :)
        integer, intent(in), optional :: threads
        type(conot_status), intent(out), optional :: status
        type(c_ptr), allocatable :: made(:)
        integer(c_size_t) :: lengths(3)
        integer :: k
        if (is_negative("threads", [int(choice(threads, 0))], status)) return
        lengths = 0
        if (present(sources)) then
            if (stack_misfits("sources", shape(sources), model%sides(1:1), size(solvers), lengths(1), status)) return
        end if
        if (present(targets)) then
            if (stack_misfits("targets", shape(targets), model%sides(2:2), size(solvers), lengths(2), status)) return
        end if
        if (present(costs)) then
            if (stack_misfits("costs", shape(costs), model%sides, size(solvers), lengths(3), status)) return
        end if
        allocate (made(size(solvers)))
        made = c_null_ptr
        call report(c_create_batch(model%handle, size(solvers, kind=c_size_t), sources, lengths(1), &
            targets, lengths(2), costs, lengths(3), column_major, thread_count(threads), made), status)
        do k = 1, size(solvers)
            call adopt(solvers(k), made(k), model)
        end do
    end subroutine

    !> `codes` says how each solve has ended, and `status` only whether the call itself was right.
    subroutine conot_solve_batch(solvers, codes, threads, status)
        type(conot_solver), intent(inout) :: solvers(:)
        integer, intent(out) :: codes(:)
        integer, intent(in), optional :: threads
        type(conot_status), intent(out), optional :: status
        integer(c_int32_t), allocatable :: found(:)
        if (is_negative("threads", [int(choice(threads, 0))], status)) return
        if (misfits("codes", shape(codes), shape(solvers), status)) return
        allocate (found(size(codes)), source=to_c(CONOT_RUNNING))
        call report(c_solve_batch([solvers%handle], size(solvers, kind=c_size_t), thread_count(threads), found), status)
        codes = found
    end subroutine

    subroutine conot_get_batch_info(solvers, infos, threads, status)
        type(conot_solver), intent(in) :: solvers(:)
        type(conot_info), intent(out) :: infos(:)
        integer, intent(in), optional :: threads
        type(conot_status), intent(out), optional :: status
        type(conot_info) :: one
        if (is_negative("threads", [int(choice(threads, 0))], status)) return
        if (misfits("infos", shape(infos), shape(solvers), status)) return
        call report(c_get_batch_info([solvers%handle], size(solvers, kind=c_size_t), thread_count(threads), infos, &
            c_sizeof(one)), status)
    end subroutine

    !> The problems must have the same shape.
    subroutine conot_get_batch_plans(solvers, plans, threads, status)
        type(conot_solver), intent(in) :: solvers(:)
        real(c_double), intent(out) :: plans(:, :, :)
        integer, intent(in), optional :: threads
        type(conot_status), intent(out), optional :: status
        integer :: k
        if (is_negative("threads", [int(choice(threads, 0))], status)) return
        do k = 1, size(solvers)
            if (misfits("plans", shape(plans), [solvers(k)%sides, size(solvers)], status)) return
        end do
        call report(c_get_batch_plans([solvers%handle], size(solvers, kind=c_size_t), thread_count(threads), plans, &
            size(plans, kind=c_size_t), column_major), status)
    end subroutine

    subroutine conot_destroy_batch(solvers)
        type(conot_solver), intent(inout) :: solvers(:)
        call c_destroy_batch([solvers%handle], size(solvers, kind=c_size_t))
        call forget(solvers)
    end subroutine

    ! ---- Matrices. The metric is CONOT_SQUARED_EUCLIDEAN unless it is given ----

    subroutine conot_matrix_dense(matrix, array, status)
        type(conot_matrix), intent(out) :: matrix
        real(c_double), intent(in) :: array(:, :)
        type(conot_status), intent(out), optional :: status
        call report(c_matrix_dense(size(array, 1, c_size_t), size(array, 2, c_size_t), array, &
            size(array, kind=c_size_t), column_major, matrix%handle), status)
    end subroutine

    subroutine view_doubles(matrix, array, status)
        type(conot_matrix), intent(out) :: matrix
        real(c_double), pointer, intent(in) :: array(:, :)
        type(conot_status), intent(out), optional :: status
        integer :: i, j
        if (is_no_array(associated(array), status)) return
        if (any(shape(array) == 0)) then
            call conot_matrix_dense(matrix, real(array, c_double), status)
            return
        end if
        i = lbound(array, 1)
        j = lbound(array, 2)
        call view(matrix, shape(array), CONOT_F64, c_sizeof(0.0_c_double), c_loc(array(i, j)), &
            c_loc(array(min(i + 1, ubound(array, 1)), j)), c_loc(array(i, min(j + 1, ubound(array, 2)))), status)
    end subroutine

    subroutine view_floats(matrix, array, status)
        type(conot_matrix), intent(out) :: matrix
        real(c_float), pointer, intent(in) :: array(:, :)
        type(conot_status), intent(out), optional :: status
        integer :: i, j
        if (is_no_array(associated(array), status)) return
        if (any(shape(array) == 0)) then
            call conot_matrix_dense(matrix, real(array, c_double), status)
            return
        end if
        i = lbound(array, 1)
        j = lbound(array, 2)
        call view(matrix, shape(array), CONOT_F32, c_sizeof(0.0_c_float), c_loc(array(i, j)), &
            c_loc(array(min(i + 1, ubound(array, 1)), j)), c_loc(array(i, min(j + 1, ubound(array, 2)))), status)
    end subroutine

    subroutine conot_matrix_sparse(matrix, rows, cols, i, j, value, fill, status)
        type(conot_matrix), intent(out) :: matrix
        integer, intent(in) :: rows, cols, i(:), j(:)
        real(c_double), intent(in) :: value(:), fill
        type(conot_status), intent(out), optional :: status
        if (is_negative("rows or cols", [rows, cols], status)) return
        if (misfits("i", shape(i), shape(value), status)) return
        if (misfits("j", shape(j), shape(value), status)) return
        if (is_outside("i", i, 1, rows, status)) return
        if (is_outside("j", j, 1, cols, status)) return
        call report(c_matrix_sparse(int(rows, c_size_t), int(cols, c_size_t), i - 1_c_int64_t, j - 1_c_int64_t, value, &
            length(value), fill, matrix%handle), status)
    end subroutine

    !> matmul(left, transpose(right)).
    subroutine conot_matrix_low_rank(matrix, left, right, status)
        type(conot_matrix), intent(out) :: matrix
        real(c_double), intent(in) :: left(:, :), right(:, :)
        type(conot_status), intent(out), optional :: status
        real(c_double), allocatable :: c_left(:, :), c_right(:, :)
        if (misfits("right", shape(right), [size(right, 1), size(left, 2)], status)) return
        allocate (c_left, source=transpose(left))
        allocate (c_right, source=transpose(right))
        call report(c_matrix_low_rank(size(left, 1, c_size_t), size(right, 1, c_size_t), size(left, 2, c_size_t), &
            c_left, c_right, matrix%handle), status)
    end subroutine

    !> Point k is source(:, k).
    subroutine conot_matrix_points(matrix, source, target, metric, status)
        type(conot_matrix), intent(out) :: matrix
        real(c_double), intent(in) :: source(:, :), target(:, :)
        integer, intent(in), optional :: metric
        type(conot_status), intent(out), optional :: status
        if (misfits("target", shape(target), [size(source, 1), size(target, 2)], status)) return
        call report(c_matrix_points(size(source, 2, c_size_t), size(target, 2, c_size_t), size(source, 1, c_size_t), &
            source, target, choice(metric, CONOT_SQUARED_EUCLIDEAN), matrix%handle), status, reordering(swapped=.true.))
    end subroutine

    !> The first axis is the fastest, so field(i, j) at (x(i), y(j)) goes with shape(field) and the axes [x, y].
    !> Under CONOT_GREAT_CIRCLE they are [longitudes, latitudes].
    subroutine conot_matrix_grid(matrix, source_shape, source_axes, target_shape, target_axes, metric, status)
        type(conot_matrix), intent(out) :: matrix
        integer, intent(in) :: source_shape(:), target_shape(:)
        real(c_double), intent(in) :: source_axes(:), target_axes(:)
        integer, intent(in), optional :: metric
        type(conot_status), intent(out), optional :: status
        integer :: last
        if (misfits("target_shape", shape(target_shape), shape(source_shape), status)) return
        if (is_negative("the length of an axis", [source_shape, target_shape], status)) return
        if (misfits("source_axes", shape(source_axes), [sum(source_shape)], status)) return
        if (misfits("target_axes", shape(target_axes), [sum(target_shape)], status)) return
        last = size(source_shape)
        call report(c_matrix_grid(int(last, c_size_t), &
            int(source_shape(last:1:-1), c_size_t), last_axis_first(source_shape, source_axes), &
            int(target_shape(last:1:-1), c_size_t), last_axis_first(target_shape, target_axes), &
            choice(metric, CONOT_SQUARED_EUCLIDEAN), matrix%handle), status, reordering(axes=last))
        matrix%is_grid = .true.
    end subroutine

    subroutine conot_matrix_function(matrix, rows, cols, fill, status)
        type(conot_matrix), intent(out) :: matrix
        integer, intent(in) :: rows, cols
        procedure(conot_fill) :: fill
        type(conot_status), intent(out), optional :: status
        if (is_negative("rows or cols", [rows, cols], status)) return
        call report(c_matrix_function(int(rows, c_size_t), int(cols, c_size_t), relay_fill, as_user(c_funloc(fill)), &
            matrix%handle), status)
    end subroutine

    subroutine conot_matrix_destroy(matrix)
        type(conot_matrix), intent(inout) :: matrix
        call c_matrix_destroy(matrix%handle(1))
        matrix%handle = c_null_ptr
    end subroutine

    ! ---- What several calls share ----

    subroutine adopt(solver, made, model)
        type(conot_solver), intent(inout) :: solver
        type(c_ptr), intent(in) :: made
        type(conot_solver), intent(in) :: model
        if (.not. c_associated(made)) return
        solver = model
        solver%handle = made
    end subroutine

    elemental subroutine forget(solver)
        type(conot_solver), intent(inout) :: solver
        solver%handle = c_null_ptr
        solver%sides = unknown
        if (allocated(solver%tables)) deallocate (solver%tables)
    end subroutine

    subroutine set_sums(setter, solver, lines, lower, upper, penalty, weight, status)
        procedure(c_set_row_sums) :: setter
        type(conot_solver), intent(in) :: solver
        integer, intent(in) :: lines
        real(c_double), intent(in), optional :: lower(:), upper(:), weight
        integer, intent(in), optional :: penalty
        type(conot_status), intent(out), optional :: status
        if (present(lower)) then
            if (misfits("lower", shape(lower), [lines], status, solver)) return
        end if
        if (present(upper)) then
            if (misfits("upper", shape(upper), [lines], status, solver)) return
        end if
        call report(setter(solver%handle, lower, upper, int(lines, c_size_t), choice(penalty, CONOT_HARD), &
            weight_of(weight)), status)
    end subroutine

    pure function groups_of(solver, index) result(groups)
        type(conot_solver), intent(in) :: solver
        integer, intent(in) :: index
        integer :: groups(2)
        groups = unknown
        if (.not. allocated(solver%tables)) return
        if (index <= size(solver%tables) / 2) groups = solver%tables(2 * index - 1:2 * index)
    end function

    subroutine get_table(getter, solver, index, table, status, collective)
        procedure(c_get_block_values) :: getter
        type(conot_solver), intent(in) :: solver
        integer, intent(in) :: index
        real(c_double), intent(out) :: table(:, :)
        type(conot_status), intent(out), optional :: status
        type(conot_solver), intent(in), optional :: collective
        real(c_double), allocatable :: c_table(:, :)
        if (is_no_index(index, status, collective)) return
        if (misfits("table", shape(table), groups_of(solver, index), status, collective)) return
        allocate (c_table(size(table, 2), size(table, 1)), source=0.0_c_double)
        call report(getter(solver%handle, from_zero(index), c_table, size(table, kind=c_size_t)), status)
        table = transpose(c_table)
    end subroutine

    !> The cells of a draw if there is a seed, or else those above the threshold. A failure allocates nothing.
    subroutine get_cells(handle, i, j, value, status, threshold, seed)
        type(c_ptr), intent(in) :: handle
        integer, allocatable, intent(out) :: i(:), j(:)
        real(c_double), allocatable, intent(out) :: value(:)
        type(conot_status), intent(out), optional :: status
        real(c_double), intent(in), optional :: threshold
        integer(c_int64_t), intent(in), optional :: seed
        integer(c_int64_t), allocatable :: c_i(:), c_j(:)
        integer, allocatable :: rows(:), cols(:)
        real(c_double), allocatable :: masses(:)
        integer(c_size_t) :: cells(1)
        integer(c_int32_t) :: code
        integer :: failure
        code = listed(0_c_size_t)
        if (code == CONOT_OK) then
            allocate (c_i(cells(1)), c_j(cells(1)), rows(cells(1)), cols(cells(1)), masses(cells(1)), stat=failure)
            if (failure /= 0) then
                call conclude(CONOT_ERROR_MEMORY, "there is no memory for the list of cells", status)
                return
            end if
            code = listed(length(masses))
            if (code == CONOT_OK) then
                rows(:) = int(c_i + 1)
                cols(:) = int(c_j + 1)
                call move_alloc(rows, i)
                call move_alloc(cols, j)
                call move_alloc(masses, value)
            end if
        end if
        call report(code, status)
    contains
        integer(c_int32_t) function listed(capacity)
            integer(c_size_t), intent(in) :: capacity
            if (present(seed)) then
                listed = c_draw_plan(handle, seed, c_i, c_j, masses, capacity, cells)
            else
                listed = c_get_sparse_plan(handle, threshold, c_i, c_j, masses, capacity, cells)
            end if
        end function
    end subroutine

    !> The strides follow from where the first cell's neighbours lie. Along a side of 1, it is its own neighbour.
    subroutine view(matrix, sides, element, bytes, first, below, beside, status)
        type(conot_matrix), intent(inout) :: matrix
        integer, intent(in) :: sides(2), element
        integer(c_size_t), intent(in) :: bytes
        type(c_ptr), intent(in) :: first, below, beside
        type(conot_status), intent(out), optional :: status
        integer(c_intptr_t) :: steps(2)
        steps = [transfer(below, 0_c_intptr_t), transfer(beside, 0_c_intptr_t)] - transfer(first, 0_c_intptr_t)
        if (any(mod(steps, bytes) /= 0)) then
            call conclude(CONOT_ERROR_VALUE, "the cells of a view must be a whole number of elements apart", status)
            return
        end if
        call report(c_matrix_view(int(sides(1), c_size_t), int(sides(2), c_size_t), first, to_c(element), &
            int(steps(1) / bytes, c_ptrdiff_t), int(steps(2) / bytes, c_ptrdiff_t), matrix%handle), status)
    end subroutine

    pure function last_axis_first(lengths, axes) result(turned)
        integer, intent(in) :: lengths(:)
        real(c_double), intent(in) :: axes(:)
        real(c_double) :: turned(size(axes))
        integer :: axis, before, after
        do axis = 1, size(lengths)
            before = sum(lengths(:axis - 1))
            after = sum(lengths(axis + 1:))
            turned(after + 1:after + lengths(axis)) = axes(before + 1:before + lengths(axis))
        end do
    end function

    ! ---- Arguments as C takes them ----

    elemental integer(c_int32_t) function to_c(number)
        integer, intent(in) :: number
        to_c = int(number, c_int32_t)
    end function

    pure integer(c_size_t) function from_zero(index)
        integer, intent(in) :: index
        from_zero = int(index - 1, c_size_t)
    end function

    pure integer(c_size_t) function length(vector)
        real(c_double), intent(in), optional :: vector(:)
        length = 0
        if (present(vector)) length = size(vector, kind=c_size_t)
    end function

    pure integer(c_size_t) function area(table)
        real(c_double), intent(in), optional :: table(:, :)
        area = 0
        if (present(table)) area = size(table, kind=c_size_t)
    end function

    pure integer(c_int32_t) function choice(given, otherwise)
        integer, intent(in), optional :: given
        integer, intent(in) :: otherwise
        choice = to_c(otherwise)
        if (present(given)) choice = to_c(given)
    end function

    pure integer(c_size_t) function thread_count(threads)
        integer, intent(in), optional :: threads
        thread_count = choice(threads, 0)
    end function

    pure integer(c_int32_t) function flag(given)
        logical, intent(in), optional :: given
        flag = 0
        if (present(given)) flag = to_c(merge(1, 0, given))
    end function

    pure real(c_double) function weight_of(given)
        real(c_double), intent(in), optional :: given
        weight_of = 1
        if (present(given)) weight_of = given
    end function

    type(c_ptr) function handle_of(matrix)
        type(conot_matrix), intent(in), optional :: matrix
        handle_of = c_null_ptr
        if (present(matrix)) handle_of = matrix%handle(1)
    end function

    ! ---- Calls from the library. The caller's procedure travels as C's `user`, so nothing has to be kept alive ----

    type(c_ptr) function as_user(address)
        type(c_funptr), intent(in) :: address
        as_user = transfer(address, c_null_ptr)
    end function

    recursive integer(c_int32_t) function relay_callback(info, user) bind(c, name="")
        type(conot_info), intent(in) :: info(*)
        type(c_ptr), value :: user
        procedure(conot_callback), pointer :: callback
        call c_f_procpointer(transfer(user, c_null_funptr), callback)
        relay_callback = 0
        if (callback(info(1))) relay_callback = 1
    end function

    recursive integer(c_int32_t) function relay_fill(row, first, count, out, user) bind(c, name="")
        integer(c_size_t), value :: row, first, count
        real(c_double), intent(inout) :: out(*)
        type(c_ptr), value :: user
        procedure(conot_fill), pointer :: fill
        call c_f_procpointer(transfer(user, c_null_funptr), fill)
        call fill(int(row + 1), int(first + 1), out(:count))
        relay_fill = 0
    end function

    recursive integer(c_int32_t) function relay_allreduce(data, len, reduction, user) bind(c, name="")
        real(c_double), intent(inout) :: data(*)
        integer(c_size_t), value :: len
        integer(c_int32_t), value :: reduction
        type(c_ptr), value :: user
        procedure(conot_allreduce), pointer :: allreduce
        integer :: ierror
        call c_f_procpointer(transfer(user, c_null_funptr), allreduce)
        call allreduce(data(:len), int(reduction), ierror)
        relay_allreduce = int(ierror, c_int32_t)
    end function

    ! ---- What the library cannot check, or would describe in C's terms. Each is true once it has reported a fault ----

    !> Fails a call that the library has not seen. If all ranks make that call, the others are waiting in it.
    subroutine refuse(code, message, status, collective)
        integer, intent(in) :: code
        character(*), intent(in) :: message
        type(conot_status), intent(out), optional :: status
        type(conot_solver), intent(in), optional :: collective
        integer(c_int32_t) :: ignored
        ! A call that fails meets whichever call the others are making, and changes nothing.
        if (present(collective)) ignored = c_set_cost(collective%handle, len=0_c_size_t, layout=to_c(refusal_layout))
        call conclude(code, message, status)
    end subroutine

    logical function misfits(name, given, needed, status, collective)
        character(*), intent(in) :: name
        integer, intent(in) :: given(:), needed(:)
        type(conot_status), intent(out), optional :: status
        type(conot_solver), intent(in), optional :: collective
        misfits = any(given /= needed) .and. all(needed /= unknown)
        if (misfits) call refuse(CONOT_ERROR_SIZE, &
            name//" has the shape ("//trim(listing(given))//"), but ("//trim(listing(needed))//") is needed", &
            status, collective)
    end function

    !> Gives the table in C's order. That of an absent one stays unallocated, and so is absent too.
    logical function table_misfits(name, table, groups, c_table, status, collective)
        character(*), intent(in) :: name
        real(c_double), intent(in), optional :: table(:, :)
        integer, intent(in) :: groups(2)
        real(c_double), allocatable, intent(out) :: c_table(:, :)
        type(conot_status), intent(out), optional :: status
        type(conot_solver), intent(in), optional :: collective
        table_misfits = .false.
        if (.not. present(table)) return
        table_misfits = misfits(name, shape(table), groups, status, collective)
        allocate (c_table, source=transpose(table))
    end function

    logical function stack_misfits(name, given, each, problems, numbers, status)
        character(*), intent(in) :: name
        integer, intent(in) :: given(:), each(:), problems
        integer(c_size_t), intent(out) :: numbers
        type(conot_status), intent(out), optional :: status
        numbers = product(int(given, c_size_t))
        stack_misfits = misfits(name, given, [each, merge(1, problems, given(size(given)) == 1)], status)
    end function

    !> Gives a view of the seed.
    logical function seed_misfits(solver, seed, matrix, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(in), target :: seed(:, :)
        type(conot_matrix), intent(out) :: matrix
        type(conot_status), intent(out), optional :: status
        seed_misfits = misfits("seed", shape(seed), solver%sides, status, solver)
        if (.not. seed_misfits) call view_doubles(matrix, seed, status)
    end function

    !> The library checks the dimension, once the number of points is right.
    logical function points_misfit(solver, source_points, target_points, status)
        type(conot_solver), intent(in) :: solver
        real(c_double), intent(in), optional :: source_points(:, :), target_points(:, :)
        type(conot_status), intent(out), optional :: status
        points_misfit = side_misfits("source_points", source_points, solver%sides(1))
        if (.not. points_misfit) points_misfit = side_misfits("target_points", target_points, solver%sides(2))
    contains
        logical function side_misfits(name, points, needed)
            character(*), intent(in) :: name
            real(c_double), intent(in), optional :: points(:, :)
            integer, intent(in) :: needed
            side_misfits = .false.
            if (present(points)) side_misfits = needed /= unknown .and. size(points, 2) /= needed
            if (.not. side_misfits) return
            call refuse(CONOT_ERROR_SIZE, name//" has the shape ("//trim(listing(shape(points)))//"), but needs " &
                //trim(listing([needed]))//" columns, one for each point", status, solver)
        end function
    end function

    logical function is_outside(name, indices, least, most, status, collective)
        character(*), intent(in) :: name
        integer, intent(in) :: indices(:), least, most
        type(conot_status), intent(out), optional :: status
        type(conot_solver), intent(in), optional :: collective
        integer :: at
        is_outside = .true.
        do at = 1, size(indices)
            if (least <= indices(at) .and. indices(at) <= most) cycle
            call refuse(CONOT_ERROR_VALUE, name//"("//trim(listing([at]))//") is "//trim(listing(indices(at:at))) &
                //", but must be from "//trim(listing([least]))//" to "//trim(listing([most])), status, collective)
            return
        end do
        is_outside = .false.
    end function

    logical function is_no_index(index, status, collective)
        integer, intent(in) :: index
        type(conot_status), intent(out), optional :: status
        type(conot_solver), intent(in), optional :: collective
        is_no_index = index < 1
        if (is_no_index) call refuse(CONOT_ERROR_SIZE, &
            "index is "//trim(listing([index]))//", but constraints and families count from 1", status, collective)
    end function

    !> C would read a negative count as a huge one.
    logical function is_negative(name, counts, status)
        character(*), intent(in) :: name
        integer, intent(in) :: counts(:)
        type(conot_status), intent(out), optional :: status
        is_negative = any(counts < 0)
        if (is_negative) call conclude(CONOT_ERROR_VALUE, name//" is negative, but must be 0 or more", status)
    end function

    !> C would read a matrix that was never made as one that is left out.
    logical function is_not_made(name, matrix, status, collective)
        character(*), intent(in) :: name
        type(conot_matrix), intent(in), optional :: matrix
        type(conot_status), intent(out), optional :: status
        type(conot_solver), intent(in), optional :: collective
        is_not_made = .false.
        if (present(matrix)) is_not_made = .not. c_associated(matrix%handle(1))
        if (is_not_made) call refuse(CONOT_ERROR_NULL, name//" is NULL", status, collective)
    end function

    logical function is_no_array(is_associated, status)
        logical, intent(in) :: is_associated
        type(conot_status), intent(out), optional :: status
        is_no_array = .not. is_associated
        if (is_no_array) call conclude(CONOT_ERROR_VALUE, "the pointer of a view is not associated", status)
    end function

    ! ---- Statuses. No function here has a result of deferred length: gfortran shares that length among threads ----

    subroutine conclude(code, message, status)
        integer, intent(in) :: code
        character(*), intent(in) :: message
        type(conot_status), intent(out), optional :: status
        character(:), allocatable :: text
        text = message
        if (code == CONOT_ERROR_NULL) text = text//": it has not been made, or has been destroyed"
        if (present(status)) then
            status%code = code
            call move_alloc(text, status%message)
        else if (code /= CONOT_OK) then
            text = "conot: "//text
            error stop text
        end if
    end subroutine

    !> Passes on what the library has returned.
    subroutine report(code, status, order)
        integer(c_int32_t), intent(in) :: code
        type(conot_status), intent(out), optional :: status
        type(reordering), intent(in), optional :: order
        character(:), allocatable :: message
        message = ""
        if (code /= CONOT_OK) then
            call copy_text(c_last_error(), message)
            if (index(message, "rank ") == 1 .and. index(message, trim(listing([refusal_layout]))) > 0) then
                message = message(:index(message, ":"))//" the call failed there, and its own status says why"
            end if
            call count_from_one(message, order)
        end if
        call conclude(int(code), message, status)
    end subroutine

    !> Turns cost[0, 4] into cost(1, 5).
    subroutine count_from_one(message, order)
        character(:), allocatable, intent(inout) :: message
        type(reordering), intent(in), optional :: order
        character(:), allocatable :: rest
        integer, allocatable :: indices(:)
        integer :: opening, closing, k, failure
        call move_alloc(message, rest)
        message = ""
        do
            closing = index(rest, "]")
            if (closing == 0) exit
            opening = index(rest(:closing), "[", back=.true.)
            allocate (indices(1 + count([(rest(k:k) == ",", k=opening + 1, closing)])))
            read (rest(opening + 1:closing - 1), *, iostat=failure) indices
            if (opening > 0 .and. failure == 0) then
                message = message//rest(:opening - 1)
                if (present(order)) call undo(order, message, indices)
                message = message//"("//trim(listing(indices + 1))//")"
            else
                message = message//rest(:closing)
            end if
            rest = rest(closing + 1:)
            deallocate (indices)
        end do
        message = message//rest
    end subroutine

    !> Moves the indices that follow this text, which still count from 0, to their places in the caller's array.
    subroutine undo(order, text, indices)
        type(reordering), intent(in) :: order
        character(*), intent(in) :: text
        integer, allocatable, intent(inout) :: indices(:)
        character(:), allocatable :: name
        name = text(index(text, " ", back=.true.) + 1:)
        if (order%swapped) indices = indices(size(indices):1:-1)
        if (order%axes > 0 .and. (name == "source_axes" .or. name == "target_axes")) indices = order%axes - 1 - indices
        if (order%table_cols > 0 .and. (name == "lower" .or. name == "upper" .or. name == "b")) then
            indices = [indices(1) / order%table_cols, mod(indices(1), order%table_cols)]
        end if
    end subroutine

    !> Such as "2, 3", and then blanks.
    pure function listing(numbers) result(text)
        integer, intent(in) :: numbers(:)
        ! Each has up to range + 1 digits, a sign, a comma and a blank.
        character((range(numbers) + 4) * size(numbers)) :: text
        write (text, '(*(i0, :, ", "))') numbers
    end function

    subroutine copy_text(pointer, text)
        type(c_ptr), intent(in) :: pointer
        character(:), allocatable, intent(out) :: text
        character(kind=c_char), pointer :: letters(:)
        integer :: k
        call c_f_pointer(pointer, letters, [c_strlen(pointer)])
        allocate (character(size(letters)) :: text)
        do k = 1, size(letters)
            text(k:k) = letters(k)
        end do
    end subroutine

end module
