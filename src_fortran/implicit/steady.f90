!! The steady equations, and their solution where no step of it need subtract.
module steady
  use end_fluxes, only: channels, condition, held, new_condition, over_step
  use kinds, only: ip, wp
  use operators, only: assemble, carry_sources, close_row, closed_row, differencing, exponential
  implicit none (type, external)
  private
  public :: steady_rows, solve_monotone

contains

  !! The row of an end that is held reads u = value.
  pure subroutine steady_rows(name, conservative, n, theta, widths, a, d, reaction, source, &
                              behind, ahead, sums, rhs, losses, ends, values)
    character(*), intent(in) :: name
    logical, intent(in) :: conservative
    integer(ip), intent(in) :: n
    real(wp), intent(in) :: theta(:), widths(n), a(n), d(n), reaction(n), source(n)
    real(wp), intent(out) :: behind(n), ahead(n), sums(n), rhs(n)
    real(wp), intent(out) :: losses(2)  !! what each end takes from its column's sum
    real(wp), intent(in), optional :: ends(5, 2), values(channels, 2)  !! periodic without

    type(condition) :: stated(2)
    type(closed_row) :: rows(2)
    integer(ip) :: node(2)
    integer :: method, side

    method = differencing(name)
    call assemble(method, conservative, present(ends), n, theta, a, d, behind, ahead, sums)
    losses = 0
    if (.not. present(ends)) then
      sums = sums + reaction
      rhs = source
      return
    end if

    node = [1_ip, n]
    stated = [new_condition(ends(:, 1), 1), new_condition(ends(:, 2), -1)]
    call close_row(stated(1), method, conservative, .true., stated(2)%kind == held, a(1:3), d(1), &
                   values(:, 1), ahead(1), behind(2), sums(1), rows(1))
    call close_row(stated(2), method, conservative, .true., stated(1)%kind == held, &
                   -a(n:n - 2:-1), d(n - 1), values(:, 2), behind(n), ahead(n - 1), sums(n), &
                   rows(2))

    ! Between two held values, the exponential scheme is the textbook one.
    if (method == exponential .and. any(stated%kind /= held)) then
      call carry_sources(conservative, n, widths, a, d, reaction, source, behind, ahead, sums, rhs)
    else
      rhs(1) = widths(1)/2
      rhs(2:n - 1) = (widths(:n - 2) + widths(2:n - 1))/2
      rhs(n) = widths(n - 1)/2
      sums = sums + rhs*reaction
      rhs = rhs*source
    end if

    do side = 1, 2
      rhs(node(side)) = rhs(node(side)) + rows(side)%flux%supply*values(over_step, side)
      losses(side) = rows(side)%flux%loss
      if (stated(side)%kind /= held) cycle
      sums(node(side)) = 1
      rhs(node(side)) = values(over_step, side)
      if (side == 1) ahead(1) = 0
      if (side == 2) behind(n) = 0
    end do
  end subroutine steady_rows

  !! Solve equations whose couplings and whose sums, by rows or by columns, are not negative, by
  !! carrying the sums through the elimination. Nothing is subtracted, so the answer is accurate
  !! even where a wall or a diverging flow makes the matrix exponentially ill conditioned.
  pure subroutine solve_monotone(n, by_columns, behind, ahead, sums, x)
    integer(ip), intent(in) :: n
    logical, intent(in) :: by_columns
    real(wp), intent(in) :: behind(n), ahead(n)
    real(wp), intent(inout) :: sums(n)  !! then the pivots
    real(wp), intent(inout) :: x(n)     !! the right-hand side, then the solution

    real(wp) :: carried
    integer(ip) :: j

    do j = 2, n
      carried = sums(j - 1)
      sums(j - 1) = carried + merge(behind(j), ahead(j - 1), by_columns)
      sums(j) = sums(j) + merge(ahead(j - 1), behind(j), by_columns)*(carried/sums(j - 1))
      x(j) = x(j) + behind(j)*(x(j - 1)/sums(j - 1))
    end do
    x(n) = x(n)/sums(n)
    do j = n - 1, 1, -1
      x(j) = (x(j) + ahead(j)*x(j + 1))/sums(j)
    end do
  end subroutine solve_monotone
end module steady
