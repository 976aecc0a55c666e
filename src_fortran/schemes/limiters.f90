!! The flux limiters, as limited slopes: phi(r) (R - C) with r = (C - L)/(R - C).
!! Written on the two differences, they need no ratio and flat data give no 0/0.
module limiters
  use kinds, only: wp
  implicit none (type, external)
  private
  public :: limiter_named, limited_slope, smaller, larger
  public :: none, minmod, superbee, van_leer, monotonised_central

  integer, parameter :: none = 0, minmod = 1, superbee = 2, van_leer = 3, monotonised_central = 4
  character(8), parameter :: names(4) = [character(8) :: "minmod", "superbee", "van-leer", "mc"]

contains

  pure integer function limiter_named(name)
    character(*), intent(in) :: name
    limiter_named = findloc(names == name, .true., 1)
  end function limiter_named

  !! A loop that names its limiter by a constant is compiled without the choice.
  elemental real(wp) function limited_slope(limiter, a, b) result(slope)
    integer, value :: limiter
    real(wp), value :: a, b  !! the differences behind and ahead

    real(wp) :: low, high

    low = smaller(a, b)
    high = larger(a, b)
    if (limiter == minmod) then
      slope = nearest_zero(low, high)
    else if (limiter == superbee) then
      slope = nearest_zero(smaller(2*low, high), larger(2*high, low))
    else if (limiter == van_leer) then  ! the harmonic mean, in an order that cannot overflow
      slope = merge((2*a)*(b/(a + b)), 0.0_wp, a*b > 0)
    else
      slope = nearest_zero(smaller(2*low, (a + b)/2), larger(2*high, (a + b)/2))
    end if
  end function limited_slope

  !! The point of [low, high] that is nearest to zero.
  elemental real(wp) function nearest_zero(low, high)
    real(wp), value :: low, high
    nearest_zero = larger(low, smaller(high, 0.0_wp))
  end function nearest_zero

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
