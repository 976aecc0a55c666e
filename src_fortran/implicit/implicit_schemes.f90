!! Time stepping with (I + theta M) u_new = (I - (1 - theta) M) u + source.
!! With y the solution of (I + theta M) y = u + theta source, u_new = (y - (1 - theta) u)/theta,
!! so a step is one solve and M is never applied.
module implicit_schemes
  use host, only: enter_arithmetic, float_state, flushed, interrupt_watch, leave_arithmetic, &
                  poll, raise_memory_error
  use kinds, only: ip, wp
  use pivoting, only: pivoted_columns, pivoted_solve
  use thomas, only: thomas_solve
  implicit none (type, external)
  private
  public :: march_factored, march_circulant, solve_factored

contains

  !! Solve with the factors of either method, which their size tells apart.
  pure subroutine solve_factored(n, cyclic, factors, x, rhs)
    integer(ip), intent(in) :: n
    logical, intent(in) :: cyclic
    real(wp), contiguous, intent(in) :: factors(:)
    real(wp), intent(inout) :: x(n)
    real(wp), intent(in), optional :: rhs(n)  !! x itself without

    if (size(factors, kind=ip) == pivoted_columns*n) then
      if (present(rhs)) x = rhs
      call pivoted_solve(n, cyclic, factors, x)
    else
      call thomas_solve(n, cyclic, factors, x, rhs)
    end if
  end subroutine solve_factored

  subroutine march_factored(n, steps, theta, factors, source, u, ends, lift, values)
    integer(ip), intent(in) :: n, steps
    real(wp), intent(in) :: theta
    real(wp), contiguous, intent(in) :: factors(:)  !! of I + theta M
    real(wp), intent(in) :: source(n)               !! times dt
    real(wp), intent(inout) :: u(n)
    real(wp), intent(in), optional :: ends(2, 2)    !! as for assemble; periodic without
    real(wp), intent(in) :: lift(2), values(:, 0:)  !! (end, step); the last ones persist

    real(wp), allocatable :: y(:)
    real(wp) :: old(2), new(2)
    type(interrupt_watch) :: watch
    type(float_state) :: caller
    logical :: imposed(2)
    integer(ip) :: step, node(2)
    integer :: status

    allocate (y(n), stat=status)
    if (status /= 0) then
      call raise_memory_error()
      return
    end if
    node = [1_ip, n]
    imposed = .false.
    if (present(ends)) imposed = ends(1, :) /= 0 .and. ends(2, :) == 0

    do step = 0, steps - 1
      call enter_arithmetic(caller, flushed)
      old = values(:, min(step, ubound(values, 2, ip)))
      new = values(:, min(step + 1, ubound(values, 2, ip)))
      y = u + theta*source
      associate (mean => theta*new + (1 - theta)*old)
        y(node) = y(node) + theta*lift*mean
        if (present(ends)) where (imposed) y(node) = mean/ends(1, :)
      end associate
      call solve_factored(n, .not. present(ends), factors, y)
      u = (y - (1 - theta)*u)*(1/theta)
      if (present(ends)) where (imposed) u(node) = new/ends(1, :)
      call leave_arithmetic(caller)
      call poll(watch, 32*(n + 16))
      if (watch%stopped) exit
    end do
  end subroutine march_factored

  !! A periodic grid with constant coefficients needs no stored factors: I + theta M is the
  !! product of two first-order recurrences, one each way round, with ratios below 1 in size.
  subroutine march_circulant(n, fields, steps, theta, coupling, decay, gain, u)
    integer(ip), intent(in) :: n, fields, steps
    real(wp), intent(in) :: theta
    real(wp), intent(in) :: coupling(2)  !! of M: behind and ahead
    real(wp), intent(in) :: decay, gain  !! reaction and source: u <- decay u + gain
    real(wp), intent(inout) :: u(n, fields)

    real(wp), allocatable :: y(:)
    real(wp) :: c(2), ratio(2)
    type(interrupt_watch) :: watch
    type(float_state) :: caller
    integer(ip) :: field, step
    integer :: status

    allocate (y(n), stat=status)
    if (status /= 0) then
      call raise_memory_error()
      return
    end if
    call enter_arithmetic(caller, flushed)
    c = theta*coupling
    ratio = 2*c/(1 + sum(c) + hypot(sqrt(1 + 2*sum(c)), c(1) - c(2)))
    call leave_arithmetic(caller)

    do field = 1, fields
      do step = 1, steps
        call enter_arithmetic(caller, flushed)
        y = u(:, field)
        call relax(ratio(1), y)
        call relax(ratio(2), y(n:1:-1))
        u(:, field) = (decay/theta)*(y - (1 - theta)*u(:, field)) + gain
        call leave_arithmetic(caller)
        call poll(watch, 32*(n + 16))
        if (watch%stopped) return
      end do
    end do
  end subroutine march_circulant

  !! Solve y(j) = ratio y(j-1) + (1 - ratio) given(j) round a periodic grid, in place.
  pure subroutine relax(ratio, y)
    real(wp), intent(in) :: ratio
    real(wp), intent(inout) :: y(:)

    real(wp) :: weight, total, carried
    integer(ip) :: j

    if (ratio == 0) return
    ! The last value is a mean of the given ones, with weights that fall off geometrically.
    weight = 1
    total = 0
    carried = 0
    do j = size(y, kind=ip), 1, -1
      carried = carried + weight*y(j)
      total = total + weight
      weight = weight*ratio
      if (abs(weight) < epsilon(weight)**2) exit
    end do
    carried = carried/total
    do j = 1, size(y, kind=ip)
      carried = ratio*carried + (1 - ratio)*y(j)
      y(j) = carried
    end do
  end subroutine relax
end module implicit_schemes
