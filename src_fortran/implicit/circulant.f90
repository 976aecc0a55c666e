!! Implicit steps on a periodic grid with constant coefficients, which need no factors for each
!! node. On a tiny grid or at a huge step, 1 + theta M is taken as the product of two first-order
!! recurrences, one each way round, with ratios below 1 in size. With y the solution of
!! (1 + theta M) y = u, a stage then changes u by span (y - u)/theta, so M is never applied.
module circulant
  use host, only: enter_arithmetic, float_state, flushed, interrupt_watch, leave_arithmetic, &
                  poll, raise_memory_error
  use kinds, only: ip, wp
  use operators, only: couplings, differencing
  use partitions, only: fewest, lay_out, partition, place_in, restore
  use piece_factors, only: factor_pieces
  use piece_stages, only: forcing, take_stage
  use time_rules, only: carried_over, rule, rule_named
  implicit none (type, external)
  private
  public :: march_circulant

contains

  subroutine march_circulant(name, courant, diffusion, decay, gain, n, fields, steps, threads, u, &
                             watched, seen)
    character(*), intent(in) :: name
    real(wp), intent(in) :: courant, diffusion
    real(wp), intent(in) :: decay, gain  !! reaction and source: u <- decay u + gain
    integer(ip), intent(in) :: n, fields, steps, watched(:)
    integer, intent(in) :: threads
    real(wp), target, intent(inout) :: u(n, fields)
    real(wp), intent(inout) :: seen(:, :)

    type(rule) :: time
    type(partition) :: pieces
    type(interrupt_watch) :: watch
    type(float_state) :: caller
    real(wp), allocatable, target :: y(:)
    real(wp), pointer, contiguous :: old(:), new(:)
    real(wp) :: c(2), ratio(2)
    integer(ip) :: field, step, places(size(watched))
    integer :: status, k
    logical :: quick

    allocate (y(n), stat=status)
    if (status /= 0) then
      call raise_memory_error()
      return
    end if
    call enter_arithmetic(caller, flushed)
    time = rule_named(name)
    c = couplings(differencing(name), courant, diffusion, 0.5_wp)
    quick = n >= fewest .and. sum(abs(c)) < 1000
    if (quick) call factor_pieces(pieces, n, .true., [.false., .false.], time%theta, [1.0_wp], &
                                  c(1:1), c(2:2), [0.0_wp], [real(wp) ::], quick)
    c = time%theta*c
    ratio = 2*c/(1 + sum(c) + hypot(sqrt(1 + 2*sum(c)), c(1) - c(2)))
    places = watched + 1
    if (quick) places = place_in(pieces, places)
    call leave_arithmetic(caller)

    do field = 1, fields
      old => u(:, field)
      new => y
      if (quick) call lay_out(pieces, u(:, field))
      do step = 1, steps
        call enter_arithmetic(caller, flushed)
        if (quick) then
          call step_in_pieces()
        else
          call step_by_recurrences(old)
        end if
        if (decay /= 1 .or. gain /= 0) old = decay*old + gain
        do k = 1, size(places)
          seen(k, step) = old(places(k))
        end do
        call leave_arithmetic(caller)
        call poll(watch, merge(8, 32, quick)*(n + 64))
        if (watch%stopped) exit
      end do
      if (associated(old, y)) u(:, field) = y
      if (quick) call restore(pieces, u(:, field))
      if (watch%stopped) return
    end do

  contains

    subroutine step_in_pieces()
      real(wp), pointer, contiguous :: other(:)
      real(wp), parameter :: none(1) = 0
      integer :: stage

      do stage = 1, time%stages
        associate (span => time%span(stage))
          call take_stage(pieces, forcing(span, carried=(stage - 1)*carried_over/span), threads, &
                          none, old, new)
        end associate
        other => old
        old => new
        new => other
      end do
    end subroutine step_in_pieces

    subroutine step_by_recurrences(v)
      real(wp), intent(inout) :: v(n)

      y = v
      call relax(ratio(1), y)
      call relax(ratio(2), y(n:1:-1))
      if (time%stages == 1) then
        v = (y - (1 - time%theta)*v)*(1/time%theta)
      else
        v = v + (2 + 2*carried_over)*(y - v)
        call relax(ratio(1), v)
        call relax(ratio(2), v(n:1:-1))
      end if
    end subroutine step_by_recurrences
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
