! One row on each of two ranks of MPI.
module reductions
    use mpi_f08
    use support
    implicit none
    logical :: is_broken = .false.
contains
    subroutine allreduce(data, reduction, ierror)
        real(dp), intent(inout), contiguous :: data(:)
        integer, intent(in) :: reduction
        integer, intent(out) :: ierror
        call MPI_Allreduce(MPI_IN_PLACE, data, size(data), MPI_DOUBLE_PRECISION, &
            merge(MPI_MAX, MPI_SUM, reduction == CONOT_MAX), MPI_COMM_WORLD, ierror)
        if (is_broken) ierror = 1
    end subroutine
end module

program ranks
    use reductions
    implicit none
    type(conot_solver) :: whole, part
    type(conot_status) :: status
    real(dp) :: plan(2, 3), own(1, 3)
    integer :: rank, row

    call MPI_Init()
    call MPI_Comm_rank(MPI_COMM_WORLD, rank)
    row = rank + 1
    call make_problem(whole)
    call conot_solve(whole)
    call conot_get_plan(whole, plan)
    call conot_destroy(whole)

    call conot_create(part, 1, 3)
    call conot_set_communicator(part, rank, 2, allreduce)
    call conot_set_marginals(part, source(row:row), target)
    call conot_set_cost(part, cost(row:row, :))
    call conot_set_eta(part, eta)
    call check("the rank's row of the plan", solves_to(part, plan(row:row, :)))

    own = 0
    if (rank == 1) own(1, 3) = nan()
    call conot_set_cost(part, own, status)
    call check_status(status, CONOT_ERROR_VALUE, "rank 1: cost(1, 3) is NaN")
    ! Only the module sees this fault, and only on one rank.
    call conot_set_cost(part, reshape(own, merge([3, 1], [1, 3], rank == 1)), status)
    if (rank == 1) call check_status(status, CONOT_ERROR_SIZE, "cost has the shape (3, 1), but (1, 3) is needed")
    if (rank == 0) call check_status(status, CONOT_ERROR_VALUE, "rank 1: the call failed there")
    call check("the ranks are still in step", solves_to(part, plan(row:row, :)))

    is_broken = .true.
    call conot_set_cost(part, cost(row:row, :), status)
    call check("a failed all-reduce", status%code == CONOT_ERROR_COMMUNICATION)
    call conot_destroy(part)
    call MPI_Finalize()
    call finish("ranks")
end program
