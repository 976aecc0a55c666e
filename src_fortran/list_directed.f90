!! Numbers laid out as by gfortran's `write (unit, *)`, which is the format of the course's
!! files, at a fraction of the cost of that statement.
module list_directed
  use decimals, only: figures, powers_of_ten, round_to_figures, tabulated
  use kinds, only: ip, wp
  implicit none (type, external)
  private
  public :: format_rows

  integer, parameter :: field_width = 26

contains

  subroutine format_rows(table, text)
    real(wp), intent(in) :: table(:, :)  !! (column, row)
    character(1), intent(out) :: text(field_width*size(table, 1, ip) + 1, size(table, 2, ip))

    type(powers_of_ten) :: tens
    integer(ip) :: row, column

    tens = tabulated()
    do row = 1, size(table, 2, ip)
      do column = 1, size(table, 1, ip)
        text(field_width*(column - 1) + 1:field_width*column, row) = &
          transfer(field(table(column, row), tens), " ", field_width)
      end do
      text(ubound(text, 1, ip), row) = new_line(" ")
    end do
  end subroutine format_rows

  function field(x, tens)
    real(wp), intent(in) :: x
    type(powers_of_ten), intent(in) :: tens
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

    call round_to_figures(abs(x), tens, mantissa, power)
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
