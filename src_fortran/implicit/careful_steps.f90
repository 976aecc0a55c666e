!! An implicit step for any matrix: it pivots where it must, and refines where it is stiff.
module careful_steps
  use end_fluxes, only: channels
  use kinds, only: ip, wp
  use operators, only: upwind
  use pivoting, only: pivoted_columns, pivoted_factor, pivoted_solve
  use systems, only: by_balance, count_stage, count_step, late_source, reaction, source, &
                     stage_data, stiff, storage, system, velocity
  use thomas, only: thomas_factor, thomas_solve, unsafe
  use time_rules, only: carried_over, split
  implicit none (type, external)
  private
  public :: solve_factored, factor_rows, take_careful_step, work_columns

  integer, parameter :: work_columns = 4

contains

  !! Solve with the factors of either method, which their size tells apart.
  pure subroutine solve_factored(n, cyclic, factors, x, rhs)
    integer(ip), intent(in) :: n
    logical, intent(in) :: cyclic
    real(wp), contiguous, intent(in) :: factors(:)
    real(wp), intent(inout) :: x(n)
    real(wp), intent(in), optional :: rhs(n)  !! x itself without

    if (size(factors, kind=ip) == pivoted_columns*n) then
      if (present(rhs)) x = rhs
      call pivoted_solve(n, cyclic, factors, x)
    else
      call thomas_solve(n, cyclic, factors, x, rhs)
    end if
  end subroutine solve_factored

  pure subroutine factor_rows(rows, n, mass, bands, factors, singular, status)
    type(system), intent(in) :: rows
    integer(ip), intent(in) :: n
    real(wp), intent(in) :: mass(n)
    real(wp), intent(out) :: bands(n, 3)
    real(wp), allocatable, intent(inout) :: factors(:)
    logical, intent(out) :: singular
    integer, intent(out) :: status

    integer :: verdict

    bands(:, 1) = -rows%time%theta*rows%behind
    bands(:, 2) = mass + rows%time%theta*(rows%sums + (rows%behind + rows%ahead))
    bands(:, 3) = -rows%time%theta*rows%ahead
    if (rows%held(1)) bands(1, 2) = 1
    if (rows%held(2)) bands(n, 2) = 1

    singular = .false.
    call reserve(factors, merge(3, 4, rows%bounded)*n, status)
    if (status /= 0) return
    call thomas_factor(n, .not. rows%bounded, bands(:, 1), bands(:, 2), bands(:, 3), factors, &
                       verdict)
    if (verdict /= unsafe) return
    call reserve(factors, pivoted_columns*n, status)
    if (status /= 0) return
    call pivoted_factor(n, .not. rows%bounded, bands(:, 1), bands(:, 2), bands(:, 3), factors, &
                        singular)
  end subroutine factor_rows

  pure subroutine reserve(array, length, status)
    real(wp), allocatable, intent(inout) :: array(:)
    integer(ip), intent(in) :: length
    integer, intent(out) :: status

    status = 0
    if (allocated(array)) then
      if (size(array, kind=ip) == length) return
      deallocate (array)
    end if
    allocate (array(length), stat=status)
  end subroutine reserve

  pure subroutine take_careful_step(rows, n, now, values, factors, u, brought, tally, change, &
                                    load, v, rest)
    type(system), intent(in) :: rows
    integer(ip), intent(in) :: n
    real(wp), intent(in) :: now(n, late_source), values(channels, 2)
    real(wp), contiguous, intent(in) :: factors(:)
    real(wp), intent(inout) :: u(n), brought(2), tally(:)
    real(wp), intent(out) :: change(n), load(n), v(n), rest(n)

    real(wp) :: span, supplied(2), aim(2), start(2)
    integer(ip) :: node(2)
    integer :: stage, pass

    node = [1_ip, n]
    start = u(node)
    do stage = 1, rows%time%stages
      span = rows%time%span(stage)
      call stage_data(rows, stage, values, supplied, aim)
      if (rows%time%stages == 1) then
        load = now(:, source)
      else if (stage == 1) then
        load = split(rows%time, stage, now(:, source), now(:, late_source))
      else
        load = now(:, late_source) + (carried_over/span)*now(:, storage)*change
      end if
      if (rows%bounded) load(node) = load(node) + rows%ends%flux%supply*supplied

      call balance(rows, n, span, load, u, change)
      where (rows%held) change(node) = aim - u(node)
      call solve_factored(n, .not. rows%bounded, factors, change)
      do pass = 1, count(rows%stiffness > [stiff, 1.0e9_wp, 1.0e12_wp, 1.0e13_wp])
        v = u + (rows%time%theta/span)*change
        call balance(rows, n, span, load, v, rest)
        if (rows%conservative .or. all(now(:, velocity) == now(1, velocity))) then
          call balance_faces(rows, n, span, now, load, v, rest)
        end if
        rest = rest - now(:, storage)*change
        where (rows%held) rest(node) = 0
        call solve_factored(n, .not. rows%bounded, factors, rest)
        change = change + rest
      end do

      v = u + change
      if (rows%method == upwind) v = kept_sign(u, v)
      where (rows%held) v(node) = aim
      call count_stage(rows, stage, supplied, now(:, reaction), u, v, brought)
      if (size(tally) > 0) then
        tally = tally - rows%time%weight(stage)*now(:, reaction)*(span*u + rows%time%theta*change)
      end if
      u = v
    end do
    call count_step(rows, now(node, storage)*(u(node) - start) - now(node, source), brought)
  end subroutine take_careful_step

  !! What each node gains over `span` of the step, at the state u.
  pure subroutine balance(rows, n, span, load, u, gain)
    type(system), intent(in) :: rows
    integer(ip), intent(in) :: n
    real(wp), intent(in) :: span, load(n), u(n)
    real(wp), intent(out) :: gain(n)

    integer(ip) :: j

    gain(1) = net(1_ip, n, 2_ip)
    do j = 2, n - 1
      gain(j) = net(j, j - 1, j + 1)
    end do
    gain(n) = net(n, n - 1, 1_ip)

  contains

    pure real(wp) function net(j, before, after)
      integer(ip), intent(in) :: j, before, after
      net = span*((load(j) - rows%sums(j)*u(j)) &
                  + (rows%behind(j)*(u(before) - u(j)) + rows%ahead(j)*(u(after) - u(j))))
    end function net
  end subroutine balance

  !! The same from the fluxes, each found once, so that its rounding moves mass and makes none.
  pure subroutine balance_faces(rows, n, span, now, load, u, gain)
    type(system), intent(in) :: rows
    integer(ip), intent(in) :: n
    real(wp), intent(in) :: span, now(n, late_source), load(n), u(n)
    real(wp), intent(inout) :: gain(n)  !! as `balance` found it

    integer(ip) :: j

    do j = 3, n - 2
      gain(j) = span*((load(j) - now(j, reaction)*u(j)) + (inner(j - 1, j) - inner(j, j + 1)))
    end do
    do j = 1, n
      if (j > 2 .and. j < n - 1) cycle
      if (rows%bounded) then  ! beside an end that balances by itself, the rows stand
        if ((j < 3 .and. by_balance(rows, 1)) .or. (j > n - 2 .and. by_balance(rows, 2))) cycle
      end if
      gain(j) = span*((load(j) - now(j, reaction)*u(j)) + (flux(j - 1) - flux(j)))
    end do

  contains

    pure real(wp) function flux(face)
      integer(ip), intent(in) :: face

      if (rows%bounded .and. face == 0) then
        flux = -rows%ends(1)%flux%loss*u(1)
      else if (rows%bounded .and. face == n) then
        flux = rows%ends(2)%flux%loss*u(n)
      else if (face == 0 .or. face == n) then
        flux = inner(n, 1_ip)
      else
        flux = inner(face, face + 1)
      end if
    end function flux

    pure real(wp) function inner(j, next)
      integer(ip), intent(in) :: j, next
      inner = (now(j, velocity) + now(next, velocity))/2*u(j) + rows%ahead(j)*(u(j) - u(next))
    end function inner
  end subroutine balance_faces

  !! Adding a change can round a value that decays to zero just past it.
  elemental real(wp) function kept_sign(old, new)
    real(wp), intent(in) :: old, new
    kept_sign = merge(0.0_wp, new, abs(new) < 1.0e-14_wp*abs(old) + 1.0e-295_wp)
  end function kept_sign
end module careful_steps
