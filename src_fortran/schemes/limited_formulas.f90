!! The loops of the flux limiters, for a flow from i - s to i.
!!
!! In the lane layout, slopes and updates are found in one pass, which keeps more of the processor
!! busy than two. Each limiter includes that loop, so that it is compiled without the choice.
module limited_formulas
  use kinds, only: wp
  use limiters, only: limited_slope, minmod, monotonised_central, superbee, van_leer
  use strips, only: lanes, margin
  implicit none (type, external)
  private
  public :: slopes, flux_limited, weighted_limited

contains

  pure subroutine slopes(limiter, n, s, u, slope)
    integer, value :: limiter, n, s
    real(wp), intent(in) :: u(1 - abs(s):n + abs(s))
    real(wp), intent(out) :: slope(n)

    select case (limiter)
    case (minmod)
      slope = limited_slope(minmod, u(1:n) - u(1 - s:n - s), u(1 + s:n + s) - u(1:n))
    case (superbee)
      slope = limited_slope(superbee, u(1:n) - u(1 - s:n - s), u(1 + s:n + s) - u(1:n))
    case (van_leer)
      slope = limited_slope(van_leer, u(1:n) - u(1 - s:n - s), u(1 + s:n + s) - u(1:n))
    case default
      slope = limited_slope(monotonised_central, u(1:n) - u(1 - s:n - s), u(1 + s:n + s) - u(1:n))
    end select
  end subroutine slopes

  !! With one Courant number a > 0.
  pure subroutine flux_limited(limiter, n, s, a, u, v, slope)
    integer, value :: limiter, n, s
    real(wp), value :: a
    real(wp), intent(in) :: u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n), slope(1 - margin:n + margin)

    call by_limiter(limiter, .false., n, s, a, u, u, u, u, v, slope)
  end subroutine flux_limited

  !! With weights for slopes along the flow, where it has one direction and cannot overshoot.
  pure subroutine weighted_limited(limiter, n, s, courant, upstream, itself, u, v, slope)
    integer, value :: limiter, n, s
    real(wp), intent(in) :: courant(n), upstream(n), itself(n), u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n), slope(1 - margin:n + margin)

    call by_limiter(limiter, .true., n, s, 0.0_wp, courant, upstream, itself, u, v, slope)
  end subroutine weighted_limited

  pure subroutine by_limiter(limiter, weighted, n, s, a, courant, upstream, itself, u, v, slope)
    integer, value :: limiter, n, s
    logical, value :: weighted
    real(wp), value :: a
    real(wp), intent(in) :: courant(n), upstream(n), itself(n), u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n), slope(1 - margin:n + margin)

    if (abs(s) /= lanes) then  ! in natural order a slope is needed too soon to share a pass
      call slopes(limiter, n + 2, s, u(-1), slope(0))
      if (weighted) then
        v = by_weights(courant, upstream, itself, u(1:n), u(1:n) - u(1 - s:n - s), &
                       slope(1 - s:n - s), slope(1:n))
      else
        v = by_courant(a, u(1:n), u(1:n) - u(1 - s:n - s), slope(1 - s:n - s), slope(1:n))
      end if
    else if (limiter == minmod) then
      call minmod_rows(weighted, n, s, a, courant, upstream, itself, u, v)
    else if (limiter == superbee) then
      call superbee_rows(weighted, n, s, a, courant, upstream, itself, u, v)
    else if (limiter == van_leer) then
      call van_leer_rows(weighted, n, s, a, courant, upstream, itself, u, v)
    else
      call central_rows(weighted, n, s, a, courant, upstream, itself, u, v)
    end if
  end subroutine by_limiter

  pure subroutine minmod_rows(weighted, n, s, a, courant, upstream, itself, u, v)
    integer, parameter :: limiter = minmod
    include "limited_rows.inc"
  end subroutine minmod_rows

  pure subroutine superbee_rows(weighted, n, s, a, courant, upstream, itself, u, v)
    integer, parameter :: limiter = superbee
    include "limited_rows.inc"
  end subroutine superbee_rows

  pure subroutine van_leer_rows(weighted, n, s, a, courant, upstream, itself, u, v)
    integer, parameter :: limiter = van_leer
    include "limited_rows.inc"
  end subroutine van_leer_rows

  pure subroutine central_rows(weighted, n, s, a, courant, upstream, itself, u, v)
    integer, parameter :: limiter = monotonised_central
    include "limited_rows.inc"
  end subroutine central_rows

  !! A node's new value, from its rise above the node upstream and the slopes of both.
  elemental real(wp) function by_courant(a, u, rise, behind, slope)
    real(wp), value :: a, u, rise, behind, slope
    by_courant = u - a*(rise + ((1 - a)/2)*(slope - behind))
  end function by_courant

  elemental real(wp) function by_weights(courant, upstream, itself, u, rise, behind, slope)
    real(wp), value :: courant, upstream, itself, u, rise, behind, slope
    by_weights = u + ((upstream*behind + itself*slope) - courant*rise)
  end function by_weights
end module limited_formulas
