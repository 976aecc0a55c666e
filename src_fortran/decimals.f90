!! Rounds a double to 17 decimal figures, in sums of two doubles: not every processor has a
!! wider kind.
module decimals
  use kinds, only: ip, wp
  implicit none (type, external)
  private
  public :: figures, powers_of_ten, round_to_figures, tabulated

  integer, parameter :: figures = 17, lowest = -293, highest = 341

  !! 10**k is (high + low) 2**shift, to about 95 bits.
  type :: powers_of_ten
    real(wp) :: high(lowest:highest), low(lowest:highest)
    integer :: shift(lowest:highest)
  end type powers_of_ten

contains

  pure function tabulated() result(tens)
    type(powers_of_ten) :: tens

    real(wp) :: high, low, back, lost
    integer :: k

    call put(tens, 0, 1.0_wp, 0.0_wp, 0)
    do k = 1, highest
      call multiply(tens%high(k - 1), 10.0_wp, high, low)
      call put(tens, k, high, low + 10*tens%low(k - 1), tens%shift(k - 1))
    end do
    do k = -1, lowest, -1
      high = tens%high(k + 1)/10
      call multiply(high, 10.0_wp, back, lost)
      low = (((tens%high(k + 1) - back) - lost) + tens%low(k + 1))/10
      call put(tens, k, high, low, tens%shift(k + 1))
    end do
  end function tabulated

  pure subroutine put(tens, k, high, low, shift)
    type(powers_of_ten), intent(inout) :: tens
    integer, value :: k, shift
    real(wp), value :: high, low

    real(wp) :: total

    total = high + low
    tens%high(k) = fraction(total)
    tens%low(k) = scale(low - (total - high), -exponent(total))
    tens%shift(k) = shift + exponent(total)
  end subroutine put

  !! a b = high + low exactly, by Dekker's halves of 26 bits.
  pure subroutine multiply(a, b, high, low)
    real(wp), value :: a, b
    real(wp), intent(out) :: high, low

    real(wp) :: upper(2), lower(2)

    upper = (2.0_wp**27 + 1)*[a, b]
    upper = upper - (upper - [a, b])
    lower = [a, b] - upper
    high = a*b
    low = (((upper(1)*upper(2) - high) + upper(1)*lower(2)) + lower(1)*upper(2)) + lower(1)*lower(2)
  end subroutine multiply

  !! x = mantissa 10**(power - 16), correctly rounded, for a finite x >= 0.
  subroutine round_to_figures(x, tens, mantissa, power)
    real(wp), intent(in) :: x
    type(powers_of_ten), intent(in) :: tens
    integer(ip), intent(out) :: mantissa
    integer, intent(out) :: power

    real(wp) :: high, low, rest
    integer :: k
    character(23) :: text

    mantissa = 0
    power = 0
    if (x == 0) return
    power = floor((exponent(x) - 1)*log10(2.0_wp))  ! perhaps one too low
    do
      k = figures - 1 - power
      call multiply(fraction(x), tens%high(k), high, low)
      low = scale(low + fraction(x)*tens%low(k), exponent(x) + tens%shift(k))
      high = scale(high, exponent(x) + tens%shift(k))  ! a whole number, being above 2**53
      mantissa = int(high, ip) + floor(low, ip)
      if (mantissa < 10_ip**figures) exit
      power = power + 1
    end do
    rest = low - real(floor(low, ip), wp)
    if (rest > 0.5_wp) mantissa = mantissa + 1
    if (abs(rest - 0.5_wp) > 1.0e-9_wp .and. mantissa < 10_ip**figures) return

    ! Too close to a tie to settle, or rounded up to the next power of ten.
    write (text, "(es23.16e3)") x
    text(2:2) = text(1:1)
    read (text, "(1x, i17, 1x, i4)") mantissa, power
  end subroutine round_to_figures
end module decimals
