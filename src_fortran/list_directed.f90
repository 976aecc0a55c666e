!! Numbers laid out as by gfortran's `write (unit, *)`, which is the format of the course's
!! files, at a fraction of the cost of that statement.
module list_directed
  use, intrinsic :: iso_fortran_env, only: real128
  use kinds, only: ip, wp
  implicit none (type, external)
  private
  public :: format_rows

  integer, parameter :: field_width = 26
  integer, parameter :: figures = 17

contains

  subroutine format_rows(table, text)
    real(wp), intent(in) :: table(:, :)  !! (column, row)
    character(1), intent(out) :: text(field_width*size(table, 1, ip) + 1, size(table, 2, ip))

    integer(ip) :: row, column

    do row = 1, size(table, 2, ip)
      do column = 1, size(table, 1, ip)
        text(field_width*(column - 1) + 1:field_width*column, row) = &
          transfer(field(table(column, row)), " ", field_width)
      end do
      text(ubound(text, 1, ip), row) = new_line(" ")
    end do
  end subroutine format_rows

  function field(x)
    real(wp), intent(in) :: x
    character(field_width) :: field

    character(figures) :: digits
    character :: minus
    integer(ip) :: mantissa
    integer :: power

    field = ""
    minus = merge("-", " ", sign(1.0_wp, x) < 0)
    if (x /= x) then
      field(24:) = "NaN"
      return
    else if (abs(x) > huge(x)) then
      field(18:) = minus//"Infinity"
      return
    end if

    call round_to_figures(abs(x), mantissa, power)
    call put_digits(mantissa, figures, digits)
    if (power == -1) then
      field(2:4) = minus//"0."
      field(5:21) = digits
    else if (power >= 0 .and. power < figures) then
      field(3:3) = minus
      field(4:4 + power) = digits(:power + 1)
      field(5 + power:5 + power) = "."
      field(6 + power:21) = digits(power + 2:)
    else
      field(3:5) = minus//digits(1:1)//"."
      field(6:21) = digits(2:)
      field(22:23) = merge("E-", "E+", power < 0)
      call put_digits(int(abs(power), ip), 3, field(24:26))
    end if
  end function field

  !! x = mantissa 10**(power - 16), correctly rounded to 17 figures.
  subroutine round_to_figures(x, mantissa, power)
    real(wp), intent(in) :: x
    integer(ip), intent(out) :: mantissa
    integer, intent(out) :: power

    integer :: k
    real(real128), parameter :: tens(-310:342) = [(10.0_real128**k, k=-310, 342)]
    real(real128) :: scaled
    real(wp) :: rest
    character(23) :: text

    mantissa = 0
    power = 0
    if (x == 0) return
    power = floor((exponent(x) - 1)*log10(2.0_wp))
    if (real(x, real128)*tens(-power - 1) >= 1) power = power + 1
    scaled = real(x, real128)*tens(figures - 1 - power)
    mantissa = int(scaled, ip)
    rest = real(scaled - real(mantissa, real128), wp)
    if (rest > 0.5_wp) mantissa = mantissa + 1
    if (abs(rest - 0.5_wp) > 1.0e-9_wp .and. mantissa < 10_ip**figures) return

    ! Too close to a tie for 113 bits to settle, or rounded up to the next power of ten.
    write (text, "(es23.16e3)") x
    text(2:2) = text(1:1)
    read (text, "(1x, i17, 1x, i4)") mantissa, power
  end subroutine round_to_figures

  pure subroutine put_digits(number, width, text)
    integer(ip), intent(in) :: number
    integer, intent(in) :: width
    character(width), intent(out) :: text

    integer(ip) :: rest
    integer :: k

    rest = number
    do k = width, 1, -1
      text(k:k) = achar(iachar("0") + int(mod(rest, 10_ip)))
      rest = rest/10
    end do
  end subroutine put_digits
end module list_directed
