! Cell bounds, row constraints, partial transport, targets, block sums and priors.
program families
    use support
    implicit none
    type(conot_solver) :: solver
    type(conot_matrix) :: matrix
    type(conot_status) :: status

    call cell_bounds()
    call row_constraints()
    call partial_transport()
    call targets()
    call block_sums()
    call block_duals()
    call priors()
    call finish("families")

contains

    subroutine cell_bounds()
        call make_problem(solver, CONOT_METHOD_EXACT)
        call conot_matrix_dense(matrix, 1.5_dp * toll)
        call conot_set_cell_bounds(solver, lower=matrix)
        call conot_matrix_destroy(matrix)
        call check("a lower bound", solves_to(solver, cheapest(1.5_dp)))
        call conot_matrix_sparse(matrix, 2, 3, [2], [3], [3.0_dp], infinity())
        call conot_set_cell_bounds(solver, upper=matrix)
        call conot_matrix_destroy(matrix)
        call check("an upper bound", solves_to(solver, cheapest(1.0_dp)))
        call conot_set_cell_bounds(solver)
        call check("no bounds", solves_to(solver, cheapest(0.0_dp)))
        call conot_destroy(solver)
    end subroutine

    subroutine row_constraints()
        real(dp) :: x(2), y(3), b(2), plan(2, 3)
        call make_problem(solver)
        call conot_matrix_dense(matrix, toll)
        call conot_add_row_constraints(solver, matrix, CONOT_AT_LEAST, [1.5_dp, -1.0_dp])
        call conot_solve(solver)
        call conot_get_duals(solver, x, y)
        call conot_get_row_duals(solver, 1, b)
        plan = gibbs(x, y, cost - spread(b, 2, 3) * toll)
        call check("a row constraint", solves_to(solver, plan) .and. near(plan(1, 3), 1.5_dp))
        call conot_set_row_duals(solver, 1, [0.25_dp, 0.0_dp])
        call conot_get_plan(solver, plan)
        call check("its duals", all(near(plan, gibbs(x, y, cost - 0.25_dp * toll))))

        call conot_add_row_constraints(solver, matrix, CONOT_AT_LEAST, [3.5_dp, -1.0_dp])
        call conot_solve(solver, status)
        call check_status(status, CONOT_INFEASIBLE, "row_constraints(2)")
        call conot_get_row_certificate(solver, 2, b)
        call check("its proof", b(1) > 0 .and. near(b(2), 0.0_dp))
        call conot_matrix_destroy(matrix)
        call conot_destroy(solver)
    end subroutine

    subroutine partial_transport()
        real(dp) :: multiplier
        call make_problem(solver, CONOT_METHOD_EXACT)
        call conot_set_transported_mass(solver, 4.0_dp)
        call check("only the free cells", solves_to(solver, reshape([1, 0, 0, 3, 0, 0] * 1.0_dp, [2, 3])))
        call conot_set_transported_mass(solver, 9.0_dp)
        call conot_solve(solver, status)
        call conot_get_mass_certificate(solver, multiplier)
        call check("too much mass", status%code == CONOT_INFEASIBLE .and. multiplier > 0)
        call conot_destroy(solver)
    end subroutine

    subroutine targets()
        real(dp) :: rows(2), cols(3)
        call make_problem(solver, CONOT_METHOD_EXACT)
        call conot_set_row_sums(solver, lower=[3.5_dp, 0.0_dp])
        call check("a lower end", solves_to(solver, reshape([2, 0, 5, 1, 0, 8] / 2.0_dp, [2, 3])))
        call conot_set_row_sums(solver, source, source)
        call conot_set_column_sums(solver, upper=target, penalty=CONOT_ABSOLUTE, weight=1.5_dp)
        call conot_solve(solver)
        call conot_get_marginals(solver, rows, cols)
        call check("a penalty above the cost of 1", all(near(cols, [3.0_dp, 3.0_dp, 2.0_dp])))
        call conot_set_column_sums(solver, upper=target, penalty=CONOT_ABSOLUTE, weight=0.5_dp)
        call conot_solve(solver)
        call conot_get_marginals(solver, rows, cols)
        call check("a penalty below it", all(near(cols, [3.0_dp, 5.0_dp, 0.0_dp])))
        call conot_destroy(solver)
    end subroutine

    subroutine block_sums()
        type(conot_solver) :: copy
        real(dp) :: table(2, 3), columns(1, 2)
        call make_problem(solver, CONOT_METHOD_EXACT)
        call conot_matrix_dense(matrix, cost + 1)
        call conot_add_block_sums(solver, [1, 1], [2, 0, 1], weights=matrix)
        call conot_matrix_destroy(matrix)
        call conot_add_block_sums(solver, [1, 2], [1, 2, 3], lower=1.5_dp * toll)
        call check("a table of lower ends", solves_to(solver, cheapest(1.5_dp)))
        call conot_copy(solver, copy)
        call conot_get_block_values(copy, 1, columns)
        call conot_get_block_values(copy, 2, table)
        call conot_destroy(copy)
        call check("labels and weights", all(near(columns(1, :), [11.0_dp, 1.0_dp])))
        call check("a table of sums", all(near(table, cheapest(1.5_dp))))
        table = infinity()
        table(1, 2) = 1
        call conot_set_block_bounds(solver, 2, upper=table)
        call check("new ends", solves_to(solver, cheapest(1.0_dp)))

        call conot_set_block_bounds(solver, 2, lower=3.5_dp * toll)
        call conot_solve(solver, status)
        call conot_get_block_certificate(solver, 2, table)
        call check("a proof", status%code == CONOT_INFEASIBLE .and. table(1, 3) > 0)

        call conot_clear_constraints(solver)
        call conot_add_block_sums(solver, [1, 2], [1, 2, 3], lower=toll, penalty=CONOT_ABSOLUTE, weight=0.5_dp)
        call check("a penalty below the toll's price", solves_to(solver, cheapest(0.0_dp)))
        call conot_get_block_values(solver, 1, table)
        call check("families count afresh", all(near(table, cheapest(0.0_dp))))
        call conot_destroy(solver)
    end subroutine

    subroutine block_duals()
        real(dp) :: x(2), y(3), b(2, 3), plan(2, 3)
        call make_problem(solver)
        call conot_add_block_sums(solver, [1, 2], [1, 2, 3], lower=1.5_dp * toll)
        call conot_solve(solver)
        call conot_get_duals(solver, x, y)
        call conot_get_block_duals(solver, 1, b)
        call check("a block's dual", solves_to(solver, gibbs(x, y, cost - b)) .and. b(1, 3) > 0)
        call conot_set_block_duals(solver, 1, 0.25_dp * toll)
        call conot_get_plan(solver, plan)
        call check("a start from it", all(near(plan, gibbs(x, y, cost - 0.25_dp * toll))))
        call conot_destroy(solver)
    end subroutine

    subroutine priors()
        call make_problem(solver)
        call conot_set_cost(solver, 0 * cost)
        call conot_matrix_dense(matrix, cheapest(1.0_dp))
        call conot_set_prior(solver, matrix)
        call conot_matrix_destroy(matrix)
        call check("a prior that has the masses", solves_to(solver, cheapest(1.0_dp)))
        call conot_set_prior(solver)
        call check("no prior", solves_to(solver, spread(source, 2, 3) * spread(target, 1, 2) / 8))
        call conot_destroy(solver)
    end subroutine

end program
