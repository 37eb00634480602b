! Bad input is named in Fortran's terms, and changes nothing.
program errors
    use, intrinsic :: iso_fortran_env, only: int64
    use support
    implicit none
    type(conot_solver) :: solver
    type(conot_matrix) :: matrix
    type(conot_status) :: status
    real(dp) :: turned(3, 2), bad(2, 3)

    turned = transpose(cost)
    call make_problem(solver, CONOT_METHOD_EXACT)
    call conot_add_constraint(solver, toll, CONOT_AT_LEAST, 1.5_dp)
    call conot_add_block_sums(solver, [1, 2], [1, 2, 3])
    call conot_solve(solver)
    call shapes()
    call indices()
    call places_in_messages()
    call negative_counts()
    call missing_handles()
    call check("the problem is as it was", solves_to(solver, cheapest(1.5_dp)))
    call conot_destroy(solver)
    call messages_in_threads()
    call finish("errors")

contains

    subroutine shapes()
        character(*), parameter :: transposed = " has the shape (3, 2), but (2, 3) is needed"
        real(dp) :: x(2), y(3)
        call conot_set_cost(solver, turned, status)
        call check_status(status, CONOT_ERROR_SIZE, "cost"//transposed)
        call conot_add_constraint(solver, turned, CONOT_EQUAL, 1.0_dp, status)
        call check_status(status, CONOT_ERROR_SIZE, "weights"//transposed)
        call conot_add_block_sums(solver, [1, 2], [1, 2, 3], cost, turned, status=status)
        call check_status(status, CONOT_ERROR_SIZE, "upper"//transposed)
        call conot_set_block_bounds(solver, 1, turned, status=status)
        call check_status(status, CONOT_ERROR_SIZE, "lower"//transposed)
        call conot_set_block_duals(solver, 1, turned, status)
        call check_status(status, CONOT_ERROR_SIZE, "b"//transposed)
        call conot_get_plan(solver, turned, status)
        call check_status(status, CONOT_ERROR_SIZE, "plan"//transposed)
        call conot_get_rounded_plan(solver, turned, status)
        call check_status(status, CONOT_ERROR_SIZE, "plan"//transposed)
        call conot_get_block_values(solver, 1, turned, status)
        call check_status(status, CONOT_ERROR_SIZE, "table"//transposed)
        call conot_apply_plan(solver, cost, bad, status=status)
        call check_status(status, CONOT_ERROR_SIZE, "v has the shape (2, 3), but (3, 3) is needed")
        call conot_apply_plan(solver, transpose(cost), bad, status=status)
        call check_status(status, CONOT_ERROR_SIZE, "out has the shape (2, 3), but (2, 2) is needed")
        call conot_set_row_sums(solver, source, source(:1), status=status)
        call check_status(status, CONOT_ERROR_SIZE, "upper has the shape (1), but (2) is needed")
        call conot_set_column_sums(solver, source, status=status)
        call check_status(status, CONOT_ERROR_SIZE, "lower has the shape (2), but (3) is needed")
        call conot_set_marginals(solver, target, target, status)
        call check_status(status, CONOT_ERROR_SIZE, "source has length 3")
        call conot_get_duals(solver, x, y, status=status)
        call check_status(status, CONOT_ERROR_SIZE, "a has length 0, but 1 is needed")
        call conot_set_stages(solver, source, [1, 1], [1], status)
        call check_status(status, CONOT_ERROR_SIZE, "newton_steps has the shape (1), but (2) is needed")
        call conot_matrix_sparse(matrix, 2, 3, [1, 1], [1], source, 0.0_dp, status)
        call check_status(status, CONOT_ERROR_SIZE, "j has the shape (1), but (2) is needed")
        call conot_matrix_points(matrix, cost, transpose(cost), status=status)
        call check_status(status, CONOT_ERROR_SIZE, "target has the shape (3, 2), but (2, 2) is needed")
        call conot_matrix_low_rank(matrix, cost, transpose(cost), status)
        call check_status(status, CONOT_ERROR_SIZE, "right has the shape (3, 2), but (3, 3) is needed")
        call conot_matrix_grid(matrix, [2], source, [2, 1], target, status=status)
        call check_status(status, CONOT_ERROR_SIZE, "target_shape has the shape (2), but (1) is needed")
        call conot_matrix_grid(matrix, [2, 2], target, [2, 1], target, status=status)
        call check_status(status, CONOT_ERROR_SIZE, "source_axes has the shape (3), but (4) is needed")
    end subroutine

    subroutine indices()
        call conot_set_constraint_bound(solver, 0, 1.0_dp, status)
        call check_status(status, CONOT_ERROR_SIZE, "index is 0, but constraints and families count from 1")
        call conot_set_constraint_bound(solver, 2, 1.0_dp, status)
        call check_status(status, CONOT_ERROR_SIZE, "there is no constraint(2): the problem has 1")
        call conot_get_block_values(solver, 2, bad, status)
        call check_status(status, CONOT_ERROR_SIZE, "there is no blocks(2)")
        call conot_set_block_bounds(solver, 2, cost, status=status)
        call check_status(status, CONOT_ERROR_SIZE, "there is no blocks(2)")
        call conot_matrix_sparse(matrix, 2, 3, [1, 0], [1, 1], source, 0.0_dp, status)
        call check_status(status, CONOT_ERROR_VALUE, "i(2) is 0, but must be from 1 to 2")
        call conot_add_block_sums(solver, [1, 2], [1, 2, 4], cost, status=status)
        call check_status(status, CONOT_ERROR_VALUE, "col_labels(3) is 4, but must be from 0 to 3")
    end subroutine

    subroutine places_in_messages()
        real(dp) :: product(3, 3)
        bad = cost
        bad(1, 3) = nan()
        call conot_set_cost(solver, bad, status)
        call check_status(status, CONOT_ERROR_VALUE, "cost(1, 3) is NaN")
        call conot_matrix_points(matrix, cost, bad, status=status)
        call check_status(status, CONOT_ERROR_VALUE, "target(1, 3) is NaN")
        call conot_matrix_low_rank(matrix, bad, cost, status)
        call check_status(status, CONOT_ERROR_VALUE, "left(1, 3) is NaN")
        call conot_apply_plan(solver, bad, product, .true., status)
        call check_status(status, CONOT_ERROR_VALUE, "v(1, 3) is NaN")
        call conot_add_block_sums(solver, [1, 2], [1, 2, 3], upper=bad, status=status)
        call check_status(status, CONOT_ERROR_VALUE, "blocks(2): upper(1, 3) is NaN")
        call conot_set_block_bounds(solver, 1, cost, 3 - cost(2:1:-1, :), status)
        call check_status(status, CONOT_ERROR_VALUE, "lower(1, 3) is 3.0, but must be at most upper(1, 3)")
        call conot_set_block_duals(solver, 1, bad, status)
        call check_status(status, CONOT_ERROR_VALUE, "b(1, 3) is NaN")
        call conot_matrix_grid(matrix, [3, 2], [bad(1, :), source], [1, 1], source, status=status)
        call check_status(status, CONOT_ERROR_VALUE, "source_axes(1)(3) is NaN")
    end subroutine

    subroutine negative_counts()
        type(conot_solver) :: other
        call conot_create(other, 2, -3, status)
        call check_status(status, CONOT_ERROR_VALUE, "rows or cols is negative")
        call conot_set_max_iterations(solver, -1, status)
        call check_status(status, CONOT_ERROR_VALUE, "count is negative")
        call conot_set_memory_limit(solver, -2_int64**40, status)
        call check_status(status, CONOT_ERROR_VALUE, "bytes is negative")
        call conot_set_schedule(solver, 1.0_dp, 2.0_dp, 1, -1, status)
        call check_status(status, CONOT_ERROR_VALUE, "a count of steps is negative")
        call conot_matrix_grid(matrix, [3, -1], source, [1, 1], source, status=status)
        call check_status(status, CONOT_ERROR_VALUE, "the length of an axis is negative")
    end subroutine

    subroutine missing_handles()
        character(*), parameter :: missing = " is NULL: it has not been made, or has been destroyed"
        type(conot_solver) :: other, copy
        real(dp), pointer :: nowhere(:, :)
        real(dp), target :: empty(0, 3)
        integer, allocatable :: i(:), j(:)
        real(dp), allocatable :: value(:)
        call conot_set_cost(other, cost, status)
        call check_status(status, CONOT_ERROR_NULL, "solver"//missing)
        call make_problem(other)
        call conot_destroy(other)
        call conot_destroy(other)
        call conot_set_row_sums(other, source, status=status)
        call check_status(status, CONOT_ERROR_NULL, "solver"//missing)
        call conot_copy(other, copy, status)
        call check_status(status, CONOT_ERROR_NULL, "solver"//missing)
        call conot_get_sparse_plan(other, 0.0_dp, i, j, value, status)
        call check("a failure lists no cells", status%code == CONOT_ERROR_NULL .and. .not. allocated(value))
        call conot_set_cell_bounds(solver, upper=matrix, status=status)
        call check_status(status, CONOT_ERROR_NULL, "upper"//missing)
        call conot_set_prior(solver, matrix, status)
        call check_status(status, CONOT_ERROR_NULL, "prior"//missing)
        call conot_add_block_sums(solver, [1, 1], [1, 1, 1], weights=matrix, status=status)
        call check_status(status, CONOT_ERROR_NULL, "weights"//missing)
        nowhere => null()
        call conot_matrix_view(matrix, nowhere, status)
        call check_status(status, CONOT_ERROR_VALUE, "the pointer of a view is not associated")
        call conot_matrix_view(matrix, empty)
        call conot_set_cost_matrix(solver, matrix, status)
        call check_status(status, CONOT_ERROR_SIZE, "0 x 3")
        call conot_matrix_destroy(matrix)
    end subroutine

    subroutine messages_in_threads()
        type(conot_solver) :: own
        type(conot_status) :: statuses(2000)
        character(60) :: expected
        logical :: are_right(size(statuses))
        integer :: k
        !$omp parallel do private(own) num_threads(4)
        do k = 1, size(statuses)
            call conot_create(own, 2, 3)
            call conot_set_constraint_bound(own, k, 0.0_dp, statuses(k))
            call conot_destroy(own)
        end do
        do k = 1, size(statuses)
            write (expected, "(a, i0, a)") "there is no constraint(", k, "): the problem has 0"
            are_right(k) = statuses(k)%message == expected
        end do
        call check("each thread has its own message", all(are_right))
    end subroutine

end program
