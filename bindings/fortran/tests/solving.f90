! Constraints, settings, callbacks and results.
module watching
    use support
    implicit none
    real(dp), allocatable :: etas(:)
contains
    logical function stops_at_two(info)
        type(conot_info), intent(in) :: info
        stops_at_two = info%iterations == 2
    end function

    logical function notes_eta(info)
        type(conot_info), intent(in) :: info
        if (.not. any(near(etas, info%eta))) etas = [etas, info%eta]
        notes_eta = .false.
    end function

    logical function solves_another(info)
        type(conot_info), intent(in) :: info
        type(conot_solver) :: other
        call make_problem(other, CONOT_METHOD_EXACT)
        call conot_solve(other)
        call conot_destroy(other)
        solves_another = info%iterations > 0
    end function
end module

program solving
    use, intrinsic :: iso_fortran_env, only: int64
    use watching
    implicit none
    type(conot_solver) :: solver
    type(conot_status) :: status
    type(conot_info) :: info

    call constraints_move_the_plan()
    call the_duals_explain_the_plan()
    call sections_go_in_and_come_out()
    call cells_count_from_one()
    call an_infeasible_problem_has_a_proof()
    call limits_and_callbacks_stop_a_solve()
    call settings_reach_the_library()
    call check("the version", verify(conot_version(), "0123456789.") == 0 .and. len(conot_version()) >= 5)
    call check("the build", index(conot_build_info(), conot_version()) > 0)
    call check("a status's name", conot_status_name(CONOT_STALLED) == "CONOT_STALLED")
    call finish("solving")

contains

    subroutine constraints_move_the_plan()
        type(conot_solver) :: copy
        type(conot_matrix) :: doubled
        real(dp) :: values(2), lower, upper, violation
        call make_problem(solver, CONOT_METHOD_EXACT)
        call conot_add_constraint(solver, cost, CONOT_AT_MOST, 100.0_dp)
        call conot_add_constraint(solver, toll, CONOT_AT_LEAST, 1.5_dp)
        call check("a constraint", solves_to(solver, cheapest(1.5_dp)))
        call conot_get_constraint_values(solver, values)
        call check("its value", all(near(values, [7.5_dp, 1.5_dp])))
        call conot_get_bounds(solver, lower, upper, violation)
        call check("the bounds", all(near([lower, upper, violation], [7.5_dp, 7.5_dp, 0.0_dp])))
        call conot_copy(solver, copy)
        call conot_set_constraint_bound(solver, 2, 1.0_dp)
        call check("a new bound", solves_to(solver, cheapest(1.0_dp)))
        call conot_matrix_dense(doubled, 2 * toll)
        call conot_set_constraint_matrix(solver, 2, doubled)
        call check("a new matrix", solves_to(solver, cheapest(0.5_dp)))
        call conot_clear_constraints(solver)
        call check("no constraints", solves_to(solver, cheapest(0.0_dp)))
        call conot_add_constraint_matrix(solver, doubled, CONOT_EQUAL, 4.0_dp)
        call conot_matrix_destroy(doubled)
        call check("a matrix as a constraint", solves_to(solver, cheapest(2.0_dp)))
        call conot_destroy(solver)
        call check("a copy stands alone", solves_to(copy, cheapest(1.5_dp)))
        call conot_destroy(copy)
    end subroutine

    subroutine the_duals_explain_the_plan()
        real(dp), parameter :: v(3, 2) = reshape([1, 2, 4, 8, 16, 32], [3, 2])
        real(dp) :: x(2), y(3), a(1), dx(2), dy(3), plan(2, 3), rounded(2, 3), narrow(2, 2), wide(3, 3)
        call make_problem(solver)
        call conot_set_duals(solver, [0.5_dp, 0.25_dp], [0.0_dp, 0.5_dp, 1.0_dp])
        plan = gibbs([0.5_dp, 0.25_dp], [0.0_dp, 0.5_dp, 1.0_dp], cost)
        call conot_get_gradient(solver, dx, dy)
        call check("the gradient", all(near([dx, dy], [source - sum(plan, 2), target - sum(plan, 1)])))
        call conot_get_marginals(solver, dx, dy)
        call check("the marginals", all(near([dx, dy], [sum(plan, 2), sum(plan, 1)])))
        call conot_get_rounded_plan(solver, rounded)
        call check("the rounded plan", all(near([sum(rounded, 2), sum(rounded, 1)], [source, target])))

        call conot_add_constraint(solver, toll, CONOT_EQUAL, 1.5_dp)
        call conot_solve(solver, status)
        call check("success has no message", status%code == CONOT_OK .and. len(status%message) == 0)
        call conot_get_duals(solver, x, y, a)
        plan = gibbs(x, y, cost - a(1) * (toll - 1.5_dp / sum(source)))
        call check("the plan of the duals", solves_to(solver, plan) .and. near(plan(1, 3), 1.5_dp))
        call conot_get_info(solver, info)
        call check("the figures", info%status == CONOT_OK .and. near(info%cost, sum(plan * cost)) .and. &
            near(info%eta, eta) .and. info%seconds > 0)

        call conot_apply_plan(solver, v(:, 1), dx)
        call conot_apply_plan(solver, source, dy, transposed=.true.)
        call check("times a vector", all(near([dx, dy], [matmul(plan, v(:, 1)), matmul(source, plan)])))
        call conot_apply_plan(solver, v, narrow, transposed=.false.)
        call conot_apply_plan(solver, cost, wide, transposed=.true.)
        call check("times a matrix", all(near([narrow, wide], [matmul(plan, v), matmul(transpose(plan), cost)])))
        call conot_destroy(solver)
    end subroutine

    subroutine sections_go_in_and_come_out()
        real(dp) :: larger(0:4, -1:5), masses(2, 3)
        larger = -1
        larger(3:1:-2, 0:4:2) = cost
        masses(1, :) = target
        masses(2, :2) = source
        call conot_create(solver, 2, 3)
        call conot_set_method(solver, CONOT_METHOD_EXACT)
        call conot_set_marginals(solver, masses(2, :2), masses(1, :))
        call conot_set_cost(solver, larger(3:1:-2, 0:4:2))
        call conot_solve(solver)
        larger = -1
        call conot_get_plan(solver, larger(1:2, 1:5:2))
        call check("a section", all(near(larger(1:2, 1:5:2), cheapest(0.0_dp))) .and. count(larger < 0) == 35 - 6)
        call conot_destroy(solver)
    end subroutine

    subroutine cells_count_from_one()
        integer, allocatable :: i(:), j(:)
        real(dp), allocatable :: value(:)
        integer :: cols(3), seed, through_toll
        call make_problem(solver, CONOT_METHOD_EXACT)
        call conot_solve(solver)
        call conot_get_sparse_plan(solver, 1.5_dp, i, j, value)
        call check("the heavy cells", all([i, j] == [1, 2, 2, 3]) .and. all(near(value, [2.0_dp, 4.0_dp])))
        call conot_get_sparse_plan(solver, 9.0_dp, i, j, value)
        call check("no cells", size(i) + size(j) + size(value) == 0)

        call conot_add_constraint(solver, toll, CONOT_AT_LEAST, 0.5_dp)
        call conot_solve(solver)
        through_toll = 0
        do seed = 1, 200
            call conot_draw_plan(solver, seed, i, j, value)
            through_toll = through_toll + nint(sum(value, i == 1 .and. j == 3))
        end do
        call check("a draw has the masses", all(near([sum(value, i == 1), sum(value, j == 3)], [3.0_dp, 4.0_dp])))
        call check("half of the draws pay the toll", abs(through_toll - 100) < 30)
        call conot_destroy(solver)

        call conot_create(solver, 3, 2)
        call conot_set_method(solver, CONOT_METHOD_EXACT)
        call conot_set_marginals(solver, [1.0_dp, 1.0_dp, 0.0_dp], [1.0_dp, 1.0_dp])
        call conot_set_cost(solver, -transpose(cost))
        call conot_solve(solver)
        call conot_get_assignment(solver, cols)
        call check("the assignment", all(cols == [2, 1, 0]))
        call conot_destroy(solver)
    end subroutine

    subroutine an_infeasible_problem_has_a_proof()
        real(dp) :: x(2), y(3), a(1)
        call make_problem(solver)
        call conot_add_constraint(solver, toll, CONOT_AT_LEAST, 3.5_dp)
        call conot_solve(solver, status)
        call check_status(status, CONOT_INFEASIBLE, "constraint(1)")
        call conot_get_status(solver, status)
        call check_status(status, CONOT_INFEASIBLE, "constraint(1)")
        call conot_get_certificate(solver, x, y, a)
        call check("the proof", a(1) > 0 .and. sum(x * source) + sum(y * target) > 0 .and. &
            all(spread(x, 2, 3) + spread(y, 1, 2) + a(1) * (toll - 3.5_dp / 8) <= 1e-12_dp))
        call conot_destroy(solver)
    end subroutine

    subroutine limits_and_callbacks_stop_a_solve()
        call make_problem(solver, CONOT_METHOD_SINKHORN)
        call conot_step(solver, status)
        call check("a step", status%code == CONOT_RUNNING)
        call conot_set_callback(solver, stops_at_two)
        call conot_solve(solver, status)
        call conot_get_info(solver, info)
        call check("a callback", status%code == CONOT_INTERRUPTED .and. info%iterations == 2)
        call conot_set_callback(solver, solves_another)
        call conot_solve(solver, status)
        call check("a callback with a solver of its own", status%code == CONOT_INTERRUPTED)
        call conot_set_callback(solver)
        call conot_reset(solver)
        call conot_set_max_iterations(solver, 4)
        call conot_solve(solver, status)
        call conot_get_info(solver, info)
        call check("a limit on iterations", status%code == CONOT_ITERATION_LIMIT .and. info%iterations == 4)
        call conot_set_time_limit(solver, 0.0_dp)
        call conot_solve(solver, status)
        call check("a limit on time", status%code == CONOT_TIME_LIMIT)
        call conot_destroy(solver)
    end subroutine

    subroutine settings_reach_the_library()
        real(dp) :: plan(2, 3), reference(2, 3)
        call make_problem(solver, CONOT_METHOD_SINKHORN)
        call conot_set_callback(solver, notes_eta)
        call conot_set_schedule(solver, 0.125_dp, 4.0_dp, 2, 0)
        etas = [eta]
        call conot_solve(solver)
        call check("a schedule", size(etas) == 3 .and. all(near(etas, [eta, 0.125_dp, 0.5_dp])))
        call conot_set_stages(solver, [0.3_dp, 0.7_dp], [2, 2], [0, 0])
        call conot_reset(solver)
        etas = [eta]
        call conot_solve(solver)
        call check("stages", size(etas) == 3 .and. all(near(etas, [eta, 0.3_dp, 0.7_dp])))
        call conot_get_plan(solver, reference)
        call conot_destroy(solver)

        call make_problem(solver, CONOT_METHOD_SNS)
        call conot_set_warmup_steps(solver, 3)
        call conot_set_sparsity_threshold(solver, 0.0_dp)
        call conot_set_tolerance(solver, 1e-13_dp)
        call conot_solve(solver)
        call conot_get_info(solver, info)
        call check("the paper's settings", info%method == CONOT_METHOD_SNS .and. info%sinkhorn_iterations == 3 .and. &
            info%support_size == 6 .and. info%residual <= 1e-13_dp)
        call conot_destroy(solver)

        call make_problem(solver)
        call conot_add_constraint(solver, toll, CONOT_AT_MOST, 2.0_dp)
        call conot_set_slack(solver, CONOT_SLACK_EXACT)
        call check("an idle bound with an exact slack", solves_to(solver, reference))
        call conot_set_gap_target(solver, 1e-7_dp)
        call conot_set_memory_limit(solver, 2_int64**40)
        call conot_solve(solver)
        call conot_get_plan(solver, plan)
        call check("a gap target", abs(sum(plan * cost) - 6) <= 6e-7_dp)
        call conot_set_marginals(solver, source * 1.01_dp, target, status)
        call check_status(status, CONOT_ERROR_VALUE, "totals must agree")
        call conot_set_mass_precision(solver, 0.01_dp)
        call conot_set_marginals(solver, source * 1.01_dp, target, status)
        call check("rounded masses", status%code == CONOT_OK)
        call conot_set_threads(solver, 5000, status)
        call check_status(status, CONOT_ERROR_VALUE, "5000")
        call conot_set_default_threads(solver, 6000, status)
        call check_status(status, CONOT_ERROR_VALUE, "6000")
        call conot_destroy(solver)
    end subroutine

end program
