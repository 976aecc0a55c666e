!! Implicit steps on a periodic grid with constant coefficients, which need no stored factors:
!! 1 + theta M is the product of two first-order recurrences, one each way round, with ratios
!! below 1 in size. With y the solution of (1 + theta M) y = u, a stage changes u by
!! span (y - u)/theta, so M is never applied.
module circulant
  use host, only: enter_arithmetic, float_state, flushed, interrupt_watch, leave_arithmetic, &
                  poll, raise_memory_error
  use kinds, only: ip, wp
  use operators, only: couplings, differencing
  use time_rules, only: carried_over, rule, rule_named
  implicit none (type, external)
  private
  public :: march_circulant

contains

  subroutine march_circulant(name, courant, diffusion, decay, gain, n, fields, steps, u, watched, &
                             seen)
    character(*), intent(in) :: name
    real(wp), intent(in) :: courant, diffusion
    real(wp), intent(in) :: decay, gain  !! reaction and source: u <- decay u + gain
    integer(ip), intent(in) :: n, fields, steps, watched(:)
    real(wp), intent(inout) :: u(n, fields), seen(:, :)

    type(rule) :: time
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
    time = rule_named(name)
    c = time%theta*couplings(differencing(name), courant, diffusion, 0.5_wp)
    ratio = 2*c/(1 + sum(c) + hypot(sqrt(1 + 2*sum(c)), c(1) - c(2)))
    call leave_arithmetic(caller)

    do field = 1, fields
      do step = 1, steps
        call enter_arithmetic(caller, flushed)
        y = u(:, field)
        call relax(ratio(1), y)
        call relax(ratio(2), y(n:1:-1))
        if (time%stages == 1) then
          u(:, field) = (decay/time%theta)*(y - (1 - time%theta)*u(:, field)) + gain
        else
          y = u(:, field) + (2 + 2*carried_over)*(y - u(:, field))
          call relax(ratio(1), y)
          call relax(ratio(2), y(n:1:-1))
          u(:, field) = decay*y + gain
        end if
        if (size(watched) > 0) seen(:, step) = u(watched + 1, field)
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
end module circulant
