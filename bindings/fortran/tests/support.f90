! What the tests share: assertions, and a small problem whose answers are known.
module support
    use, intrinsic :: iso_fortran_env, only: dp => real64, error_unit
    use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_positive_inf, ieee_quiet_nan
    use conot
    implicit none

    ! 2 x 3, so that a mix-up of rows and columns shows. Every number is exact in single precision.
    real(dp), parameter :: source(2) = [3, 5], target(3) = [1, 3, 4], eta = 2
    real(dp), parameter :: cost(2, 3) = reshape([0, 1, 3, 2, 0, 1], [2, 3], order=[2, 1])
    real(dp), parameter :: toll(2, 3) = reshape([0, 0, 1, 0, 0, 0], [2, 3], order=[2, 1])

    integer, private :: passed = 0, failed = 0

contains

    subroutine check(what, holds)
        character(*), intent(in) :: what
        logical, intent(in) :: holds
        if (holds) then
            passed = passed + 1
        else
            failed = failed + 1
            write (error_unit, "(2a)") "FAIL  ", what
        end if
    end subroutine

    subroutine check_status(status, code, text)
        type(conot_status), intent(in) :: status
        integer, intent(in) :: code
        character(*), intent(in) :: text
        call check("expected "//conot_status_name(code)//" '"//text//"', but found "// &
            conot_status_name(status%code)//" '"//status%message//"'", &
            status%code == code .and. index(status%message, text) > 0)
    end subroutine

    subroutine finish(name)
        character(*), intent(in) :: name
        print "(2a, 2(i0, a))", name, ": ", passed, " passed, ", failed, " failed"
        if (failed > 0 .or. passed == 0) error stop
    end subroutine

    elemental logical function near(found, expected)
        real(dp), intent(in) :: found, expected
        near = abs(found - expected) <= 1e-7_dp
    end function

    real(dp) function infinity()
        infinity = ieee_value(infinity, ieee_positive_inf)
    end function

    real(dp) function nan()
        nan = ieee_value(nan, ieee_quiet_nan)
    end function

    subroutine make_problem(solver, method)
        type(conot_solver), intent(out) :: solver
        integer, intent(in), optional :: method
        call conot_create(solver, 2, 3)
        call conot_set_marginals(solver, source, target)
        call conot_set_cost(solver, cost)
        call conot_set_eta(solver, eta)
        if (present(method)) call conot_set_method(solver, method)
    end subroutine

    !> The cheapest plan that sends t through the toll, for t up to 2. It costs 6 + t.
    pure function cheapest(t) result(plan)
        real(dp), intent(in) :: t
        real(dp) :: plan(2, 3)
        plan(1, :) = [1.0_dp, 2 - t, t]
        plan(2, :) = [0.0_dp, 1 + t, 4 - t]
    end function

    logical function solves_to(solver, expected)
        type(conot_solver), intent(inout) :: solver
        real(dp), intent(in) :: expected(:, :)
        real(dp) :: plan(size(expected, 1), size(expected, 2))
        call conot_solve(solver)
        call conot_get_plan(solver, plan)
        solves_to = all(near(plan, expected))
    end function

    !> exp(eta (x + y - cost) - 1), which is the plan of these duals.
    pure function gibbs(x, y, cells) result(plan)
        real(dp), intent(in) :: x(:), y(:), cells(:, :)
        real(dp) :: plan(size(x), size(y))
        plan = exp(eta * (spread(x, 2, size(y)) + spread(y, 1, size(x)) - cells) - 1)
    end function

end module
