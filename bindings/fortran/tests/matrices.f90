! Each kind of matrix, against its cells written out.
module formulas
    use support
    implicit none
contains
    recursive subroutine ramp(row, first, cells)
        integer, intent(in) :: row, first
        real(dp), intent(out) :: cells(:)
        integer :: k
        cells = [(sin(real(row * (first + k - 1), dp)), k=1, size(cells))]
    end subroutine
end module

program matrices
    use, intrinsic :: iso_fortran_env, only: real32
    use formulas
    implicit none
    type(conot_matrix) :: matrix
    integer :: i, j

    call conot_matrix_dense(matrix, cost)
    call check_cells("dense", cost)
    call conot_matrix_sparse(matrix, 2, 3, [1, 2, 1], [3, 1, 3], [1.0_dp, 4.0_dp, 2.0_dp], 0.5_dp)
    call check_cells("sparse", reshape([0.5_dp, 4.0_dp, 0.5_dp, 0.5_dp, 3.0_dp, 0.5_dp], [2, 3]))
    call conot_matrix_low_rank(matrix, cost, matmul(transpose(toll + 1), cost) / 8)
    call check_cells("low rank", matmul(cost, matmul(transpose(cost), toll + 1)) / 8)
    call conot_matrix_function(matrix, 300, 700, ramp)
    call check_cells("a function", reshape([((sin(real(i * j, dp)), i=1, 300), j=1, 700)], [300, 700]))
    call views()
    call points()
    call grids()
    call finish("matrices")

contains

    !> The duals' plan fixes the cells up to a term for each line, and the plan's cost fixes the rest. It destroys them.
    subroutine check_cells(what, cells)
        character(*), intent(in) :: what
        real(dp), intent(in) :: cells(:, :)
        type(conot_solver) :: solver
        type(conot_info) :: info
        real(dp) :: x(size(cells, 1)), y(size(cells, 2))
        x = size(y)
        y = size(x)
        call conot_create(solver, size(x), size(y))
        call conot_set_threads(solver, 2)
        call conot_set_marginals(solver, x, y)
        call conot_set_cost_matrix(solver, matrix)
        call conot_matrix_destroy(matrix)
        call conot_set_eta(solver, eta)
        call conot_solve(solver)
        call conot_get_duals(solver, x, y)
        call conot_get_info(solver, info)
        call check(what, solves_to(solver, gibbs(x, y, cells)) .and. &
            near(info%cost / size(cells), sum(gibbs(x, y, cells) * cells) / size(cells)))
        call conot_destroy(solver)
    end subroutine

    subroutine views()
        real(dp), target :: larger(0:4, -1:5)
        real(dp), pointer :: part(:, :)
        real(real32), target :: single(2, 3)
        type :: road
            real(dp) :: toll, km
        end type
        type(road), target :: roads(2, 3)
        type(conot_solver) :: solver
        larger = reshape([(cos(real(i * i, dp)), i=1, size(larger))], shape(larger))
        single = real(cost, real32)
        call conot_matrix_view(matrix, larger)
        call check_cells("a view with other lower bounds", larger)
        call conot_matrix_view(matrix, larger(3:1:-2, 0:4:2))
        call check_cells("a view of a section", larger(3:1:-2, 0:4:2))
        call conot_matrix_view(matrix, larger(2:2, :))
        call check_cells("a view of one row", larger(2:2, :))
        part(7:, -3:) => larger(:, 2:2)
        call conot_matrix_view(matrix, part)
        call check_cells("a view of one column", larger(:, 2:2))
        call conot_matrix_view(matrix, single)
        call check_cells("a view of single precision", cost)
        roads = road(9, 0)
        part => roads%km
        call conot_matrix_view(matrix, part)
        roads%km = cost
        call check_cells("a view of a component", cost)

        call make_problem(solver, CONOT_METHOD_EXACT)
        call conot_matrix_view(matrix, single)
        call conot_set_cost_matrix(solver, matrix)
        call conot_matrix_destroy(matrix)
        call conot_solve(solver)
        single(1, 3) = 1
        call check("a view follows its array", solves_to(solver, cheapest(2.0_dp)))
        call conot_destroy(solver)
    end subroutine

    subroutine points()
        real(dp), parameter :: from(2, 3) = cost / 2, to(2, 4) = reshape([1, 0, 0, 2, 1, 1, 3, 2], [2, 4]) / 2.0_dp
        call conot_matrix_points(matrix, from, to)
        call check_cells("points", reshape([((sum((from(:, i) - to(:, j))**2), i=1, 3), j=1, 4)], [3, 4]))
        call conot_matrix_points(matrix, from, to, CONOT_EUCLIDEAN)
        call check_cells("a metric", reshape([((norm2(from(:, i) - to(:, j)), i=1, 3), j=1, 4)], [3, 4]))
    end subroutine

    subroutine grids()
        real(dp), parameter :: x(2) = [0, 1], y(3) = [0.0_dp, 0.25_dp, 0.75_dp], z(1) = [0.5_dp]
        real(dp), parameter :: degree = acos(-1.0_dp) / 180
        real(dp) :: cells(2, 3, 3, 2)
        integer :: k, l
        do concurrent(i=1:2, j=1:3, k=1:3, l=1:2)
            cells(i, j, k, l) = (x(i) - y(k))**2 + (y(j) - z(1))**2 + (z(1) - x(l))**2
        end do
        call conot_matrix_grid(matrix, [2, 3, 1], [x, y, z], [3, 1, 2], [y, z, x])
        call check_cells("a grid", reshape(cells, [6, 6]))
        ! From two points on the equator, and from the pole twice, to the longitude 150 on the equator.
        call conot_matrix_grid(matrix, [2, 2], [100.0_dp, 130.0_dp, 0.0_dp, 90.0_dp], [1, 1], [150.0_dp, 0.0_dp], &
            CONOT_GREAT_CIRCLE)
        call check_cells("a grid on a sphere", reshape([50, 20, 90, 90] * degree, [4, 1]))
    end subroutine

end program
