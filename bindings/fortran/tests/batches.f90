! Many problems at once.
program batches
    use support
    implicit none
    type(conot_solver) :: model, solvers(3)
    type(conot_status) :: status
    type(conot_info) :: infos(3)
    real(dp) :: costs(2, 3, 3), sources(2, 3), plans(2, 3, 3), turned(3, 2, 3)
    integer :: codes(3)

    call make_problem(model, CONOT_METHOD_EXACT)
    costs = spread(cost, 3, 3)
    costs(1, 3, 2) = 1
    costs(:, :, 3) = 2 * cost
    call conot_create_batch(solvers, model, costs=costs, threads=2)
    call conot_solve_batch(solvers, codes)
    call conot_get_batch_plans(solvers, plans)
    call conot_get_batch_info(solvers, infos, threads=1)
    call check("a cost for each", all(codes == CONOT_OK) .and. all(near(infos%cost, [6.0_dp, 4.0_dp, 12.0_dp])))
    call check("their plans", all(near([plans], [cheapest(0.0_dp), cheapest(2.0_dp), cheapest(0.0_dp)])))
    call check("each is a solver", solves_to(solvers(2), cheapest(2.0_dp)))
    call conot_get_batch_plans(solvers, turned, status=status)
    call check_status(status, CONOT_ERROR_SIZE, "plans has the shape (3, 2, 3), but (2, 3, 3) is needed")
    call conot_get_batch_info(solvers, infos(:2), status=status)
    call check_status(status, CONOT_ERROR_SIZE, "infos has the shape (2), but (3) is needed")
    call conot_solve_batch(solvers, codes(:2), status=status)
    call check_status(status, CONOT_ERROR_SIZE, "codes has the shape (2), but (3) is needed")
    call conot_solve_batch(solvers, codes, -1, status)
    call check_status(status, CONOT_ERROR_VALUE, "threads is negative")
    call conot_destroy_batch(solvers)
    call conot_solve_batch(solvers, codes, status=status)
    call check_status(status, CONOT_ERROR_NULL, "solvers(1) is NULL")

    call conot_add_constraint(model, toll, CONOT_AT_LEAST, 1.5_dp)
    sources = reshape([3, 5, 1, 7, 3, 5], [2, 3])
    call conot_create_batch(solvers, model, sources, reshape(target, [3, 1]))
    call conot_solve_batch(solvers, codes, status=status)
    call check("one without a plan", status%code == CONOT_OK .and. all(codes == [CONOT_OK, CONOT_INFEASIBLE, CONOT_OK]))
    call conot_get_status(solvers(2), status)
    call check_status(status, CONOT_INFEASIBLE, "constraint(1)")
    call conot_destroy_batch(solvers)

    sources(1, 2) = -1
    call conot_create_batch(solvers, model, sources, reshape(target, [3, 1]), status=status)
    call check_status(status, CONOT_ERROR_VALUE, "in problem(2), source(1) is -1.0")
    call conot_create_batch(solvers, model, sources(:, :2), reshape(target, [3, 1]), status=status)
    call check_status(status, CONOT_ERROR_SIZE, "sources has the shape (2, 2), but (2, 3) is needed")
    call conot_create_batch(solvers, model, sources, reshape(target, [1, 3]), status=status)
    call check_status(status, CONOT_ERROR_SIZE, "targets has the shape (1, 3), but (3, 3) is needed")
    call conot_create_batch(solvers, model, costs=turned, status=status)
    call check_status(status, CONOT_ERROR_SIZE, "costs has the shape (3, 2, 3), but (2, 3, 3) is needed")
    call conot_destroy_batch(solvers)
    call conot_destroy(model)
    call finish("batches")
end program
