! Scores the forecast of a plume by how far its smoke must move to match what is seen, hour by hour.
program plume
    use, intrinsic :: iso_fortran_env, only: dp => real64
    use conot
    implicit none

    integer, parameter :: nx = 48, ny = 32
    ! In km an hour. The forecast has too little wind from the south.
    real(dp), parameter :: forecast_wind(2) = [4.0_dp, 0.0_dp], true_wind(2) = [4.3_dp, 0.4_dp]
    real(dp) :: x(nx), y(ny), places(nx * ny, 2), forecast(nx * ny), seen(nx * ny), arrivals(nx * ny, 2), shift(2)
    type(conot_matrix) :: squared_km
    type(conot_solver) :: solver
    type(conot_info) :: info
    integer :: i, hour

    x = [(i, i=1, nx)]
    y = [(i, i=1, ny)]
    places(:, 1) = [spread(x, 2, ny)]
    places(:, 2) = [spread(y, 1, nx)]

    call conot_create(solver, nx * ny, nx * ny)
    call conot_matrix_grid(squared_km, [nx, ny], [x, y], [nx, ny], [x, y])
    call conot_set_cost_matrix(solver, squared_km)
    call conot_matrix_destroy(squared_km)
    call conot_set_eta(solver, 2.0_dp)

    print "(a)", "hour   east  north   rms km"
    do hour = 1, 4
        forecast = smoke(hour * forecast_wind)
        seen = smoke(hour * true_wind)
        call conot_set_marginals(solver, forecast, seen)
        call conot_solve(solver) ! starts from the hour before
        call conot_get_info(solver, info)
        ! Where the smoke of each cell goes, times its mass.
        call conot_apply_plan(solver, places, arrivals)
        shift = sum(arrivals, 1) - matmul(forecast, places)
        print "(i4, 2f7.2, f9.2)", hour, shift, sqrt(info%cost)
    end do
    call conot_destroy(solver)

contains

    !> A round cloud of mass 1, this far from its source.
    function smoke(drift) result(mass)
        real(dp), intent(in) :: drift(2)
        real(dp), parameter :: origin(2) = [12.0_dp, 15.0_dp], radius = 3
        real(dp) :: mass(nx * ny)
        mass = exp(-sum((places - spread(origin + drift, 1, nx * ny))**2, 2) / (2 * radius**2))
        mass = mass / sum(mass)
    end function

end program
