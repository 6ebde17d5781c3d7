! The pressure in a closed tank of water while a bubble rises through it: one solve in each time step.
!
!     gfortran pressure.f90 $(pkg-config --libs nearcirc)

! The functions of nearcirc.h that this program calls.
module nearcirc
    use iso_c_binding
    implicit none

    integer(c_int), parameter :: nearcirc_from_guess = 1

    interface
        integer(c_int) function nearcirc_from_stencil_arrays(axes, shape, terms, offsets, weights, options, solver) bind(c)
            import
            integer(c_size_t), value :: axes, terms
            integer(c_size_t), intent(in) :: shape(*)
            integer(c_int), intent(in) :: offsets(*)
            real(c_double), intent(in) :: weights(*)
            character(kind=c_char), intent(in) :: options(*)
            type(c_ptr), intent(out) :: solver
        end function

        integer(c_int) function nearcirc_update(solver, values) bind(c)
            import
            type(c_ptr), value :: solver
            real(c_double), intent(in) :: values(*)
        end function

        integer(c_int) function nearcirc_solve_many(solver, count, flags, b, x) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: count
            integer(c_int), value :: flags
            real(c_double), intent(in) :: b(*)
            real(c_double), intent(inout) :: x(*)
        end function

        integer(c_int) function nearcirc_report_number(solver, key, value) bind(c)
            import
            type(c_ptr), value :: solver
            character(kind=c_char), intent(in) :: key(*)
            real(c_double), intent(out) :: value
        end function

        type(c_ptr) function nearcirc_last_error() bind(c)
            import
        end function

        subroutine nearcirc_free(solver) bind(c)
            import
            type(c_ptr), value :: solver
        end subroutine

        integer(c_size_t) function strlen(text) bind(c)
            import
            type(c_ptr), value :: text
        end function
    end interface

contains

    subroutine check(code)
        integer(c_int), intent(in) :: code
        character(kind=c_char), pointer :: message(:)
        if (code == 0) return
        call c_f_pointer(nearcirc_last_error(), message, [strlen(nearcirc_last_error())])
        print *, message
        error stop
    end subroutine
end module

program tank
    use nearcirc
    implicit none

    integer, parameter :: nx = 128, ny = 192, terms = 5, steps = 5
    ! The point itself, and then its four neighbours. nearcirc takes the fastest axis last, so y comes before x.
    integer(c_size_t), parameter :: grid(2) = [ny, nx]
    integer(c_int), parameter :: offsets(2, terms) = reshape([0, 0, -1, 0, 1, 0, 0, -1, 0, 1], [2, terms])
    real(c_double), save :: weights(nx, ny, terms), source(nx, ny) = 0, pressure(nx, ny) = 0
    real(c_double) :: iterations
    type(c_ptr) :: solver
    integer :: step

    call assemble(0)
    call check(nearcirc_from_stencil_arrays(2_c_size_t, grid, int(terms, c_size_t), offsets, weights, &
                                            "tol=1e-8"//c_null_char, solver))

    ! What enters a closed tank must leave it. The pressure is known only up to a constant.
    source(nx/2 + 1, 2) = 1
    source(nx/2 + 1, ny - 1) = -1
    do step = 0, steps - 1
        if (step > 0) then
            call assemble(step)
            call check(nearcirc_update(solver, weights))
        end if
        call check(nearcirc_solve_many(solver, 1_c_size_t, nearcirc_from_guess, source, pressure))

        call check(nearcirc_report_number(solver, "iterations"//c_null_char, iterations))
        print "(a, i0, a, i2, a, f0.2)", "step ", step, ": ", nint(iterations), " iterations, pressure drop ", &
            pressure(nx/2 + 1, 2) - pressure(nx/2 + 1, ny - 1)
    end do
    call nearcirc_free(solver)

contains

    real(c_double) function density(i, j, step)
        integer, intent(in) :: i, j, step
        density = 500.5d0 + 499.5d0*tanh(hypot(j - 1 - (ny/4d0 + step), i - 1 - nx/2d0) - nx/6d0)
    end function

    ! -div(grad(p) / density), with no flux through the walls.
    subroutine assemble(step)
        integer, intent(in) :: step
        integer :: i, j, term, other_i, other_j
        weights = 0
        do term = 2, terms
            do j = 1, ny
                do i = 1, nx
                    other_j = j + offsets(1, term)
                    other_i = i + offsets(2, term)
                    if (other_i < 1 .or. other_i > nx .or. other_j < 1 .or. other_j > ny) cycle
                    weights(i, j, term) = -2/(density(i, j, step) + density(other_i, other_j, step))
                end do
            end do
        end do
        weights(:, :, 1) = -sum(weights(:, :, 2:), dim=3)
    end subroutine
end program
