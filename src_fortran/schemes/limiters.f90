!! The flux limiters, as limited slopes: phi(r) (R - C) with r = (C - L)/(R - C).
!! Written on the two differences, they need no ratio and flat data give no 0/0.
module limiters
  use kinds, only: wp
  implicit none (type, external)
  private
  public :: limiter_named, limited_slope, reduced_slope, steepness, unseen_zero
  public :: smaller, larger
  public :: none, minmod, superbee, van_leer, monotonised_central

  integer, parameter :: none = 0, minmod = 1, superbee = 2, van_leer = 3, monotonised_central = 4
  character(8), parameter :: names(4) = [character(8) :: "minmod", "superbee", "van-leer", "mc"]

contains

  pure integer function limiter_named(name)
    character(*), intent(in) :: name
    limiter_named = findloc(names == name, .true., 1)
  end function limiter_named

  elemental real(wp) function limited_slope(limiter, a, b)
    integer, value :: limiter
    real(wp), value :: a, b  !! the differences behind and ahead
    limited_slope = steepness(limiter)*reduced_slope(limiter, a, b, 0.0_wp)
  end function limited_slope

  !! A factor of the slope, which loops take into their weights instead.
  elemental real(wp) function steepness(limiter)
    integer, value :: limiter
    steepness = merge(2, 1, limiter == van_leer .or. limiter == monotonised_central)
  end function steepness

  !! The slope over its steepness. A loop that names its limiter by a constant is compiled
  !! without the choice.
  elemental real(wp) function reduced_slope(limiter, a, b, zero) result(slope)
    integer, value :: limiter
    real(wp), value :: a, b, zero

    real(wp) :: low, high

    low = smaller(a, b)
    high = larger(a, b)
    if (limiter == van_leer) then  ! half the harmonic mean, in an order that cannot overflow
      slope = merge(a*(b/(a + b)), 0.0_wp, a*b > 0)
    else if (limiter == superbee) then
      slope = larger(smaller(2*low, high), smaller(larger(2*high, low), zero))
    else if (limiter == minmod) then
      slope = larger(low, smaller(high, zero))
    else
      slope = larger(smaller(low, (a + b)/4), smaller(larger(high, (a + b)/4), zero))
    end if
  end function reduced_slope

  !! For any x >= 0. GCC spends two instructions on a minimum with a zero that it can see.
  elemental real(wp) function unseen_zero(x)
    real(wp), value :: x
    unseen_zero = 0*x
  end function unseen_zero

  ! MIN and MAX leave NaN and the sign of zero to the compiler, hence to the SIMD level.

  elemental real(wp) function smaller(a, b)
    real(wp), value :: a, b
    smaller = merge(a, b, a < b)
  end function smaller

  elemental real(wp) function larger(a, b)
    real(wp), value :: a, b
    larger = merge(a, b, a > b)
  end function larger
end module limiters
