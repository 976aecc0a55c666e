!! The flux limiters, as limited slopes: phi(r) (R - C) with r = (C - L)/(R - C).
!! Written on the two differences, they need no ratio and flat data give no 0/0.
module limiters
  use kinds, only: wp
  use strips, only: margin
  implicit none (type, external)
  private
  public :: limiter, limiter_named

  abstract interface
    pure subroutine limiter(n, s, first, last, u, slope)
      import :: wp, margin
      implicit none (type, external)
      integer, intent(in) :: n, s, first, last
      real(wp), intent(in) :: u(1 - margin:n + margin)
      real(wp), intent(inout) :: slope(1 - margin:n + margin)  !! set from first to last
    end subroutine limiter
  end interface

contains

  function limiter_named(name) result(limit)
    character(*), intent(in) :: name
    procedure(limiter), pointer :: limit

    select case (name)
    case ("minmod")
      limit => minmod
    case ("superbee")
      limit => superbee
    case ("van-leer")
      limit => van_leer
    case ("mc")
      limit => monotonised_central
    case default
      limit => null()
    end select
  end function limiter_named

  pure subroutine minmod(n, s, first, last, u, slope)
    integer, intent(in) :: n, s, first, last
    real(wp), intent(in) :: u(1 - margin:n + margin)
    real(wp), intent(inout) :: slope(1 - margin:n + margin)

    integer :: i

    do i = first, last
      associate (a => u(i) - u(i - s), b => u(i + s) - u(i))
        slope(i) = nearest_zero(smaller(a, b), larger(a, b))
      end associate
    end do
  end subroutine minmod

  pure subroutine superbee(n, s, first, last, u, slope)
    integer, intent(in) :: n, s, first, last
    real(wp), intent(in) :: u(1 - margin:n + margin)
    real(wp), intent(inout) :: slope(1 - margin:n + margin)

    real(wp) :: low, high
    integer :: i

    do i = first, last
      low = smaller(u(i) - u(i - s), u(i + s) - u(i))
      high = larger(u(i) - u(i - s), u(i + s) - u(i))
      slope(i) = nearest_zero(smaller(2*low, high), larger(2*high, low))
    end do
  end subroutine superbee

  pure subroutine van_leer(n, s, first, last, u, slope)
    integer, intent(in) :: n, s, first, last
    real(wp), intent(in) :: u(1 - margin:n + margin)
    real(wp), intent(inout) :: slope(1 - margin:n + margin)

    integer :: i

    ! The harmonic mean 2ab/(a + b), in an order that cannot overflow.
    do i = first, last
      associate (a => u(i) - u(i - s), b => u(i + s) - u(i))
        slope(i) = merge((2*a)*(b/(a + b)), 0.0_wp, a*b > 0)
      end associate
    end do
  end subroutine van_leer

  pure subroutine monotonised_central(n, s, first, last, u, slope)
    integer, intent(in) :: n, s, first, last
    real(wp), intent(in) :: u(1 - margin:n + margin)
    real(wp), intent(inout) :: slope(1 - margin:n + margin)

    real(wp) :: mean
    integer :: i

    do i = first, last
      associate (a => u(i) - u(i - s), b => u(i + s) - u(i))
        mean = (a + b)/2
        slope(i) = nearest_zero(smaller(2*smaller(a, b), mean), larger(2*larger(a, b), mean))
      end associate
    end do
  end subroutine monotonised_central

  !! The point of [low, high] that is nearest to zero.
  elemental real(wp) function nearest_zero(low, high)
    real(wp), intent(in) :: low, high
    nearest_zero = larger(low, smaller(high, 0.0_wp))
  end function nearest_zero

  ! MIN and MAX leave NaN and the sign of zero to the compiler, hence to the SIMD level.

  elemental real(wp) function smaller(a, b)
    real(wp), intent(in) :: a, b
    smaller = merge(a, b, a < b)
  end function smaller

  elemental real(wp) function larger(a, b)
    real(wp), intent(in) :: a, b
    larger = merge(a, b, a > b)
  end function larger
end module limiters
