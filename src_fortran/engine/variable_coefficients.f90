!! Explicit steps with a velocity, reaction and source that vary from node to node.
!!
!! The caller freezes them at the middle of the step. Half a step of reaction and source on
!! either side of the transport (Strang splitting) keeps second order, however stiff they are.
module variable_coefficients
  use closures, only: closure, fill_ghosts, hold_end, new_closures
  use host, only: enter_arithmetic, expm1, float_state, flushed, interrupt_watch, &
                  leave_arithmetic, poll, raise_memory_error
  use kinds, only: ip, wp
  use limiters, only: limiter, limiter_named
  use strips, only: longest, margin
  implicit none (type, external)
  private
  public :: march_variable

  integer, parameter :: reach = 2

contains

  subroutine march_variable(name, order, conservative, n, steps, courant, diffusion, reaction, &
                            source, u, ends, values)
    character(*), intent(in) :: name
    integer, intent(in) :: order
    logical, intent(in) :: conservative
    integer, intent(in) :: n
    integer(ip), intent(in) :: steps
    real(wp), intent(in) :: courant(n), diffusion
    real(wp), intent(in) :: reaction(n), source(n)   !! each times dt
    real(wp), intent(inout) :: u(n)
    real(wp), intent(in), optional :: ends(2, 2)     !! as for new_closures; periodic without
    real(wp), intent(in), optional :: values(:, 0:)  !! (end, step); the last ones persist

    real(wp), allocatable :: a(:), decay(:), gain(:), w(:)
    type(closure) :: pair(2)
    type(interrupt_watch) :: watch
    type(float_state) :: caller
    integer(ip) :: step
    integer :: j, status

    allocate (a(1 - margin:n + margin), decay(1 - margin:n + margin), &
              gain(1 - margin:n + margin), w(1 - margin:n + margin), stat=status)
    if (status /= 0) then
      call raise_memory_error()
      return
    end if

    call enter_arithmetic(caller, flushed)
    call extend(n, courant, present(ends), a)
    call extend(n, reaction, present(ends), decay)
    call extend(n, source, present(ends), gain)
    do j = 1 - reach, n + reach
      call half_step_factors(decay(j), gain(j))
    end do
    if (present(ends)) pair = new_closures(ends, [a(1), a(n)], diffusion, order)
    call leave_arithmetic(caller)

    do step = 0, steps - 1
      call enter_arithmetic(caller, flushed)
      call take_step()
      call leave_arithmetic(caller)
      call poll(watch, 16*(n + 64_ip))
      if (watch%stopped) exit
    end do

  contains

    subroutine take_step()
      integer :: first, last

      if (present(ends)) then
        w(1:n) = u
        associate (value => values(:, min(step, ubound(values, 2, ip))))
          call fill_ghosts(pair(1), value(1), reach, n, margin + 1, 1, w)
          call fill_ghosts(pair(2), value(2), reach, n, margin + n, -1, w)
        end associate
      else
        call extend(n, u, .false., w)
      end if

      first = 1 - reach
      last = n + reach
      w(first:last) = decay(first:last)*w(first:last) + gain(first:last)
      do first = 1, n, longest
        last = min(first + longest - 1, n)
        call transport(name, conservative, last - first + 1, a(first - margin:last + margin), &
                       diffusion, w(first - margin:last + margin), u(first:last))
      end do
      u = decay(1:n)*u + gain(1:n)

      if (present(ends)) then
        associate (value => values(:, min(step + 1, ubound(values, 2, ip))))
          call hold_end(pair(1), value(1), 1, 1, u)
          call hold_end(pair(2), value(2), n, -1, u)
        end associate
      end if
    end subroutine take_step
  end subroutine march_variable

  !! One step of u_t + a u_x = diffusion, or with (a u)_x, on a strip. Face j follows node j.
  subroutine transport(name, conservative, n, a, diffusion, u, v)
    character(*), intent(in) :: name
    logical, intent(in) :: conservative
    integer, intent(in) :: n
    real(wp), intent(in) :: a(1 - margin:n + margin), diffusion, u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n)

    real(wp), dimension(0:longest) :: face, from_left, from_right, flux
    real(wp) :: slope(1 - margin:longest + margin), d
    procedure(limiter), pointer :: limit

    ! The value at each face at the half step, as seen from either side.
    face(:n) = (a(0:n) + a(1:n + 1))/2
    d = diffusion
    limit => null()
    select case (name)
    case ("upwind")
      from_left(:n) = u(0:n)
      from_right(:n) = u(1:n + 1)
    case ("lax-friedrichs")
      from_left(:n) = (u(0:n) + u(1:n + 1))/2
      from_right(:n) = from_left(:n)
      d = d + 0.5_wp
    case ("lax-wendroff")
      from_left(:n) = u(0:n) + (1 - face(:n))/2*(u(1:n + 1) - u(0:n))
      from_right(:n) = from_left(:n)
    case default
      limit => limiter_named(name)
      call limit(n, 1, 0, n + 1, u, slope)
      from_left(:n) = u(0:n) + (1 - face(:n))/2*slope(0:n)
      from_right(:n) = u(1:n + 1) - (1 + face(:n))/2*slope(1:n + 1)
    end select

    if (conservative) then
      ! The last factor is the compression of the fluid during the half step.
      flux(:n) = face(:n)*merge(from_left(:n), from_right(:n), face(:n) > 0) &
                 *(1 - (a(1:n + 1) - a(0:n))/2)
      v = u(1:n) - (flux(1:n) - flux(0:n - 1))
    else
      ! Both faces follow the node's own direction: where flows meet, no extremum appears.
      v = u(1:n) - a(1:n)*merge(from_left(1:n) - from_left(0:n - 1), &
                                from_right(1:n) - from_right(0:n - 1), a(1:n) > 0)
      ! Where the speed falls from node to face, a limited slope can still carry too much.
      if (associated(limit)) then
        v = short_of(v, u(1:n), merge(u(0:n - 1), u(2:n + 1), a(1:n) > 0), a(1:n))
      end if
    end if
    if (d /= 0) v = v + d*((u(2:n + 1) - u(1:n)) - (u(1:n) - u(0:n - 1)))
  end subroutine transport

  !! A new value x that has gone no further than the upstream one, if the step is a stable one.
  elemental real(wp) function short_of(x, here, upstream, courant)
    real(wp), intent(in) :: x, here, upstream, courant

    short_of = x
    if (abs(courant) > 1 + 1.0e-12_wp) return
    if ((x > upstream .and. upstream >= here) .or. (x < upstream .and. upstream <= here)) then
      short_of = upstream
    end if
  end function short_of

  !! Add ghosts to nodal values: along a parabola past an end, or periodically.
  pure subroutine extend(n, f, bounded, padded)
    integer, intent(in) :: n
    real(wp), intent(in) :: f(n)
    logical, intent(in) :: bounded
    real(wp), intent(inout) :: padded(1 - margin:n + margin)

    integer :: k

    padded(1:n) = f
    do k = 1, reach
      if (bounded) then
        padded(1 - k) = 3*(padded(2 - k) - padded(3 - k)) + padded(4 - k)
        padded(n + k) = 3*(padded(n + k - 1) - padded(n + k - 2)) + padded(n + k - 3)
      else
        padded(1 - k) = f(n + 1 - k)
        padded(n + k) = f(k)
      end if
    end do
  end subroutine extend

  !! From b dt and f dt, the exact solution u <- decay u + gain of u' = f - b u over dt/2.
  pure subroutine half_step_factors(decay, gain)
    real(wp), intent(inout) :: decay, gain

    real(wp) :: change

    if (decay == 0) then
      decay = 1
      gain = gain/2
    else
      change = expm1(-decay/2)
      gain = -gain*(change/decay)
      decay = 1 + change
    end if
  end subroutine half_step_factors
end module variable_coefficients
