!! The loops of the flux limiters, for a flow from i - s to i.
!!
!! In the lane layout, slopes and updates are found in one pass, which keeps more of the processor
!! busy than two. Each limiter includes that loop, so that it is compiled without the choice.
module limited_formulas
  use kinds, only: wp
  use limiters, only: minmod, monotonised_central, reduced_slope, steepness, superbee, &
                      unseen_zero, van_leer
  use strips, only: entrance, lanes, margin
  implicit none (type, external)
  private
  public :: slopes, flux_limited, uniform, advective, conserving, pace, leaning, carrying

  !! Forms of the update: with one Courant number; with weights; and as a balance of fluxes.
  integer, parameter :: uniform = 1, advective = 2, conserving = 3

  !! Columns of the weights: what multiplies a node's balance; its slope's share in the value at
  !! the face downstream; and what carries that value.
  integer, parameter :: pace = 1, leaning = 2, carrying = 3

contains

  !! Over the limiter's steepness.
  pure subroutine slopes(limiter, n, s, u, slope)
    integer, value :: limiter, n, s
    real(wp), intent(in) :: u(1 - abs(s):n + abs(s))
    real(wp), intent(out) :: slope(n)

    associate (before => u(1 - s:n - s), here => u(1:n), after => u(1 + s:n + s), &
               zero => unseen_zero(real(n, wp)))
      select case (limiter)
      case (minmod)
        slope = reduced_slope(minmod, here - before, after - here, zero)
      case (superbee)
        slope = reduced_slope(superbee, here - before, after - here, zero)
      case (van_leer)
        slope = reduced_slope(van_leer, here - before, after - here, zero)
      case default
        slope = reduced_slope(monotonised_central, here - before, after - here, zero)
      end select
    end associate
  end subroutine slopes

  !! The uniform form reads the Courant number a > 0, and the others w.
  pure subroutine flux_limited(limiter, form, n, s, a, length, w, u, v, slope)
    integer, value :: limiter, form, n, s, length
    real(wp), value :: a
    real(wp), intent(in) :: w(1 - lanes:length - lanes, *), u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n), slope(1 - margin:n + margin)

    if (abs(s) /= lanes) then
      call in_two_passes(limiter, form, n, s, a, length, w, u, v, slope)
    else if (limiter == minmod) then
      call minmod_rows(form, n, s, a, length, w, u, v)
    else if (limiter == superbee) then
      call superbee_rows(form, n, s, a, length, w, u, v)
    else if (limiter == van_leer) then
      call van_leer_rows(form, n, s, a, length, w, u, v)
    else
      call central_rows(form, n, s, a, length, w, u, v)
    end if
  end subroutine flux_limited

  !! In natural order a slope is needed too soon to share a pass.
  pure subroutine in_two_passes(limiter, form, n, s, a, length, w, u, v, g)
    integer, value :: limiter, form, n, s, length
    real(wp), value :: a
    real(wp), intent(in) :: w(1 - lanes:length - lanes, *), u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n), g(1 - margin:n + margin)

    call slopes(limiter, n + 2, s, u(-1), g(0))
    associate (lean => steepness(limiter)*((1 - a)/2), m => n + 1)
      if (form == uniform) then
        v = advanced(u(1:n), a, (u(1:n) - u(1 - s:n - s)) + lean*(g(1:n) - g(1 - s:n - s)))
      else if (form == advective) then
        g(0:m) = w(0:m, leaning)*g(0:m)
        v = advanced(u(1:n), w(1:n, pace), (u(1:n) - u(1 - s:n - s)) + (g(1:n) - g(1 - s:n - s)))
      else
        g(0:m) = flux(w(0:m, carrying), u(0:m), w(0:m, leaning), g(0:m))
        v = advanced(u(1:n), w(1:n, pace), g(1:n) - g(1 - s:n - s))
      end if
    end associate
  end subroutine in_two_passes

  pure subroutine minmod_rows(form, n, s, a, length, w, u, v)
    integer, parameter :: limiter = minmod
    include "limited_rows.inc"
  end subroutine minmod_rows

  pure subroutine superbee_rows(form, n, s, a, length, w, u, v)
    integer, parameter :: limiter = superbee
    include "limited_rows.inc"
  end subroutine superbee_rows

  pure subroutine van_leer_rows(form, n, s, a, length, w, u, v)
    integer, parameter :: limiter = van_leer
    include "limited_rows.inc"
  end subroutine van_leer_rows

  pure subroutine central_rows(form, n, s, a, length, w, u, v)
    integer, parameter :: limiter = monotonised_central
    include "limited_rows.inc"
  end subroutine central_rows

  elemental real(wp) function advanced(u, rate, balance)
    real(wp), value :: u, rate, balance
    advanced = u - rate*balance
  end function advanced

  elemental real(wp) function flux(speed, u, lean, slope)
    real(wp), value :: speed, u, lean, slope
    flux = speed*(u + lean*slope)
  end function flux
end module limited_formulas
