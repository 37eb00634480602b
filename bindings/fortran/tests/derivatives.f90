! Derivatives, against central differences and closed forms.
program derivatives
    use support
    implicit none
    real(dp), parameter :: seed(2, 3) = reshape([4, 12, -8, 1, 2, -4], [2, 3]) / 4.0_dp, step = 1e-6_dp
    ! All the data in one vector: points of 3 dimensions, masses, a bound, and cells.
    integer, parameter :: between_points = 21
    real(dp) :: data(27), from(3, 2), to(3, 3), supply(2), demand(3), bounds(1), cells(2, 3), value
    type(conot_solver) :: solver
    type(conot_matrix) :: matrix
    type(conot_status) :: status
    integer :: k

    data = [[(sin(real(k * k, dp)) / 2, k=1, 15)], source, target, 1.5_dp, cost]

    call solve(solver, data, has_points=.false.)
    call conot_pull_back(solver, seed, cells, supply, demand, bounds)
    call check("a seed to cells", are_slopes([supply, demand, bounds, cells], 16, "seeded", .false.))
    call conot_matrix_dense(matrix, seed)
    cells = 0
    call conot_pull_back(solver, matrix, cost=cells)
    call check("a matrix as the seed", are_slopes([cells], 22, "seeded", .false.))
    call refusals()
    call conot_destroy(solver)

    call solve(solver, data, has_points=.true.)
    call conot_pull_back_points(solver, seed, from, to, supply, demand, bounds)
    call check("a seed to points", are_slopes([from, to, supply, demand, bounds], 1, "seeded", .true.))
    to = 0
    call conot_pull_back_points(solver, matrix, target_points=to)
    call conot_matrix_destroy(matrix)
    call check("one output alone", are_slopes([to], 7, "seeded", .true.))
    call conot_get_objective_gradient(solver, from, to, supply, demand, bounds)
    call check("the objective", are_slopes([from, to, supply, demand, bounds], 1, "objective", .true.))
    call conot_get_divergence(solver, value, from, to, supply, demand)
    call check("the divergence", are_slopes([from, to, supply, demand], 1, "divergence", .true.))
    call conot_get_objective_gradient(solver, cells, status=status)
    call check_status(status, CONOT_ERROR_SIZE, "source_points has the shape (2, 3), but needs 2 columns")
    call conot_get_divergence(solver, target_points=cells, status=status)
    call check_status(status, CONOT_ERROR_SIZE, "target_points has length 6, but 9 is needed")
    call conot_destroy(solver)

    call a_shifted_grid()
    call finish("derivatives")

contains

    subroutine solve(made, numbers, has_points)
        type(conot_solver), intent(out) :: made
        real(dp), intent(in) :: numbers(:)
        logical, intent(in) :: has_points
        type(conot_matrix) :: distances
        call make_problem(made)
        call conot_set_tolerance(made, 1e-13_dp)
        call conot_set_marginals(made, numbers(16:17), numbers(18:20))
        call conot_add_constraint(made, toll, CONOT_EQUAL, numbers(between_points))
        call conot_set_cost(made, reshape(numbers(between_points + 1:), [2, 3]))
        if (has_points) then
            call conot_matrix_points(distances, reshape(numbers(1:6), [3, 2]), reshape(numbers(7:15), [3, 3]))
            call conot_set_cost_matrix(made, distances)
            call conot_matrix_destroy(distances)
        end if
        call conot_solve(made)
    end subroutine

    function loss(which, numbers, has_points) result(found)
        character(*), intent(in) :: which
        real(dp), intent(in) :: numbers(:)
        logical, intent(in) :: has_points
        real(dp) :: found, plan(2, 3)
        type(conot_solver) :: own
        type(conot_info) :: info
        call solve(own, numbers, has_points)
        call conot_get_plan(own, plan)
        call conot_get_info(own, info)
        found = merge(sum(seed * plan), info%objective, which == "seeded")
        if (which == "divergence") call conot_get_divergence(own, found)
        call conot_destroy(own)
    end function

    !> Whether these are the slopes in the data from `first` on.
    logical function are_slopes(gradient, first, which, has_points)
        real(dp), intent(in) :: gradient(:)
        integer, intent(in) :: first
        character(*), intent(in) :: which
        logical, intent(in) :: has_points
        real(dp) :: change(size(data)), slopes(size(gradient))
        integer :: at
        do at = 1, size(gradient)
            change = 0
            change(first + at - 1) = step
            slopes(at) = (loss(which, data + change, has_points) - loss(which, data - change, has_points)) / (2 * step)
        end do
        are_slopes = all(abs(gradient - slopes) <= 1e-5_dp)
    end function

    subroutine refusals()
        type(conot_solver) :: unmade
        call conot_pull_back(solver, transpose(seed), status=status)
        call check_status(status, CONOT_ERROR_SIZE, "seed has the shape (3, 2), but (2, 3) is needed")
        call conot_pull_back(solver, seed, from, status=status)
        call check_status(status, CONOT_ERROR_SIZE, "cost has the shape (3, 2), but (2, 3) is needed")
        call conot_pull_back(solver, merge(nan(), seed, toll > 0), cells, status=status)
        call check_status(status, CONOT_ERROR_VALUE, "seed(1, 3) is NaN")
        call conot_pull_back_points(solver, seed, from, status=status)
        call check_status(status, CONOT_ERROR_VALUE, "the cost has no points")
        call conot_pull_back_points(unmade, seed, from, status=status)
        call check_status(status, CONOT_ERROR_NULL, "solver is NULL")
    end subroutine

    !> The divergence is the mass times the squared shift, so a node's gradient is twice its mass times the shift.
    subroutine a_shifted_grid()
        real(dp), parameter :: x(2) = [0.0_dp, 0.5_dp], y(3) = [0.0_dp, 0.25_dp, 1.0_dp], mass(6) = [1, 2, 3, 4, 5, 6]
        real(dp) :: of_source(2, 6), of_target(2, 6)
        call conot_matrix_grid(matrix, [2, 3], [x, y], [2, 3], [x + 3, y + 4])
        call conot_create(solver, 6, 6)
        call conot_set_marginals(solver, mass, mass)
        call conot_set_cost_matrix(solver, matrix)
        call conot_matrix_destroy(matrix)
        call conot_set_eta(solver, eta)
        call conot_set_tolerance(solver, 1e-12_dp)
        call conot_solve(solver)
        call conot_get_divergence(solver, value, of_source, of_target)
        call check("a grid's divergence", near(value, 25 * sum(mass)))
        call check("its axes keep their order", all(near([of_target(1, :), -of_source(2, :)], [6 * mass, 8 * mass])))
        call conot_destroy(solver)
    end subroutine

end program
