!! Implicit steps on the rows of operators.f90.
!!
!! A stage solves for the change of u, from the balance at the old u. Rounding is then relative
!! to what moves, and mass does not drift however many steps are taken.
module implicit_schemes
  use end_fluxes, only: at_finish, at_start, channels, condition, held, new_condition, over_step
  use host, only: enter_arithmetic, float_state, flushed, interrupt_watch, leave_arithmetic, &
                  poll, raise_memory_error
  use kinds, only: ip, wp
  use operators, only: assemble, close_row, closed_row, differencing, upwind
  use pivoting, only: pivoted_columns, pivoted_factor, pivoted_solve
  use series, only: combine, quantities
  use thomas, only: thomas_factor, thomas_solve, unsafe
  use time_rules, only: carried_over, rule, rule_named, split
  implicit none (type, external)
  private
  public :: march_implicit, solve_factored

  !! The quantities, for one step. The last four are multiplied by the node's volume.
  integer, parameter :: velocity = 1, diffusion = 2, storage = 3, reaction = 4
  integer, parameter :: source = 5, late_source = 6  !! over the step, and at its end

  !! With rows this much larger than the storage, one solve would lose digits of the mass.
  real(wp), parameter :: stiff = 1000

  type :: system
    type(rule) :: time
    integer :: method
    logical :: conservative, bounded
    logical :: by_faces = .false.  !! every inner flux is used twice
    integer :: refinements = 0
    type(condition) :: stated(2)
    type(closed_row) :: ends(2)
    real(wp), allocatable :: behind(:), ahead(:), sums(:), factors(:)
  end type system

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

  subroutine march_implicit(name, conservative, given, steps, u, brought, tally, watched, seen, &
                            singular, ends, values)
    character(*), intent(in) :: name
    logical, intent(in) :: conservative
    type(quantities), intent(in) :: given
    integer(ip), intent(in) :: steps
    real(wp), contiguous, intent(inout) :: u(:)
    real(wp), intent(inout) :: brought(2)             !! by each end
    real(wp), contiguous, intent(inout) :: tally(:)   !! by the reaction; empty if not wanted
    integer(ip), intent(in) :: watched(:)
    real(wp), intent(inout) :: seen(:, :)
    logical, intent(out) :: singular
    real(wp), intent(in), optional :: ends(5, 2), values(:, :, :)  !! periodic without

    type(system) :: rows
    type(interrupt_watch) :: watch
    type(float_state) :: caller
    real(wp), allocatable :: now(:, :), work(:, :)
    real(wp) :: at_ends(channels, 2)
    integer(ip) :: n, step
    integer :: k, status

    singular = .false.
    n = size(u, kind=ip)
    allocate (now(n, velocity:late_source), work(n, 4), rows%behind(n), rows%ahead(n), &
              rows%sums(n), stat=status)
    if (status /= 0) then
      call raise_memory_error()
      return
    end if
    rows%time = rule_named(name)
    rows%method = differencing(name)
    rows%conservative = conservative
    rows%bounded = present(ends)
    if (present(ends)) rows%stated = [new_condition(ends(:, 1), 1), new_condition(ends(:, 2), -1)]

    at_ends = 0
    do step = 0, steps - 1
      call enter_arithmetic(caller, flushed)
      if (present(ends)) at_ends = values(:, :, min(step + 1, size(values, 3, ip)))
      do k = velocity, late_source
        if (step > 0 .and. .not. given%varies(k)) cycle
        call combine(given, k, step, int(n), int(n), given%shapes, now(:, k))
      end do
      if (step == 0 .or. any(given%varies(:reaction))) then
        call factor(rows, n, now, at_ends, work, singular, status)
      end if
      if (status == 0 .and. .not. singular) then
        call take_step(rows, n, now, at_ends, u, brought, tally, work(:, 1), work(:, 2), &
                       work(:, 3), work(:, 4))
        if (size(watched) > 0) seen(:, step + 1) = u(watched + 1)
      end if
      call leave_arithmetic(caller)
      if (status /= 0) call raise_memory_error()
      if (status /= 0 .or. singular) return
      call poll(watch, 64*(n + 16))
      if (watch%stopped) return
    end do
  end subroutine march_implicit

  pure subroutine factor(rows, n, now, values, bands, singular, status)
    type(system), intent(inout) :: rows
    integer(ip), intent(in) :: n
    real(wp), intent(in) :: now(n, late_source), values(channels, 2)
    real(wp), intent(out) :: bands(n, 3)
    logical, intent(out) :: singular
    integer, intent(out) :: status

    integer(ip) :: node(2)
    integer :: side, verdict

    associate (a => now(:, velocity), d => now(:, diffusion), theta => rows%time%theta)
      call assemble(rows%method, rows%conservative, rows%bounded, n, [0.5_wp], a, d, rows%behind, &
                    rows%ahead, rows%sums)
      if (rows%bounded) then
        call close_row(rows%stated(1), rows%method, rows%conservative, .false., &
                       rows%stated(2)%kind == held, a(1:3), d(1), values(:, 1), rows%ahead(1), &
                       rows%behind(2), rows%sums(1), rows%ends(1))
        call close_row(rows%stated(2), rows%method, rows%conservative, .false., &
                       rows%stated(1)%kind == held, -a(n:n - 2:-1), d(n - 1), values(:, 2), &
                       rows%behind(n), rows%ahead(n - 1), rows%sums(n), rows%ends(2))
        rows%ahead(2) = rows%ahead(2) + rows%ends(1)%beyond
        rows%behind(n - 1) = rows%behind(n - 1) + rows%ends(2)%beyond
      end if
      rows%sums = rows%sums + now(:, reaction)
      bands(:, 1) = -theta*rows%behind
      bands(:, 2) = now(:, storage) + theta*(rows%sums + (rows%behind + rows%ahead))
      bands(:, 3) = -theta*rows%ahead
    end associate
    node = [1_ip, n]
    do side = 1, merge(2, 0, rows%bounded)
      if (rows%stated(side)%kind == held) bands(node(side), 2) = 1
    end do
    associate (stiffness => maxval((abs(bands(:, 1)) + abs(bands(:, 3)))/now(:, storage)))
      rows%refinements = count(stiffness > [stiff, stiff**3, stiff**4, stiff**4.5_wp])
    end associate
    rows%by_faces = rows%conservative .or. all(now(:, velocity) == now(1, velocity))

    singular = .false.
    call reserve(rows%factors, merge(3, 4, rows%bounded)*n, status)
    if (status /= 0) return
    call thomas_factor(n, .not. rows%bounded, bands(:, 1), bands(:, 2), bands(:, 3), rows%factors, &
                       verdict)
    if (verdict /= unsafe) return
    call reserve(rows%factors, pivoted_columns*n, status)
    if (status /= 0) return
    call pivoted_factor(n, .not. rows%bounded, bands(:, 1), bands(:, 2), bands(:, 3), &
                        rows%factors, singular)
  end subroutine factor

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

  pure subroutine take_step(rows, n, now, values, u, brought, tally, change, load, mean, rest)
    type(system), intent(in) :: rows
    integer(ip), intent(in) :: n
    real(wp), intent(in) :: now(n, late_source), values(channels, 2)
    real(wp), intent(inout) :: u(n), brought(2), tally(:)
    real(wp), intent(out) :: change(n), load(n), mean(n), rest(n)

    real(wp) :: span, weight, supplied(2), aim(2), start(2), made(2)
    integer(ip) :: node(2), next(2)
    integer :: stage, side, pass

    node = [1_ip, n]
    next = [2_ip, n - 1]
    start = u(node)
    do stage = 1, rows%time%stages
      span = rows%time%span(stage)
      weight = rows%time%weight(stage)
      supplied = split(rows%time, stage, values(over_step, :), values(at_finish, :))
      aim = values(at_finish, :)
      if (stage < rows%time%stages) aim = values(at_start, :) + span*(aim - values(at_start, :))

      if (rows%time%stages == 1) then
        load = now(:, source)
      else if (stage == 1) then
        load = split(rows%time, stage, now(:, source), now(:, late_source))
      else
        load = now(:, late_source) + (carried_over/span)*now(:, storage)*change
      end if
      if (rows%bounded) load(node) = load(node) + rows%ends%flux%supply*supplied

      call balance(rows, n, span, load, u, change)
      if (rows%bounded) where (rows%stated%kind == held) change(node) = aim - u(node)
      call solve_factored(n, .not. rows%bounded, rows%factors, change)
      do pass = 1, rows%refinements
        mean = u + (rows%time%theta/span)*change
        call balance(rows, n, span, load, mean, rest)
        if (rows%by_faces) call balance_faces(rows, n, span, now, load, mean, rest)
        rest = rest - now(:, storage)*change
        if (rows%bounded) where (rows%stated%kind == held) rest(node) = 0
        call solve_factored(n, .not. rows%bounded, rows%factors, rest)
        change = change + rest
      end do

      ! What the stage adds to the step's fluxes, at the level at which it took them.
      associate (level => span*u(node) + rows%time%theta*change(node), &
                 beside => span*u(next) + rows%time%theta*change(next), &
                 third => span*u(2*next - node) + rows%time%theta*change(2*next - node))
        do side = 1, merge(2, 0, rows%bounded)
          associate (row => rows%ends(side))
            if (by_balance(rows, side)) then
              made(side) = (row%total + now(node(side), reaction))*level(side) &
                           + row%coupling*(level(side) - beside(side)) &
                           + row%beyond*(third(side) - beside(side))
            else
              made(side) = span*row%flux%gain*supplied(side) - row%flux%loss*level(side)
            end if
          end associate
          brought(side) = brought(side) + weight*made(side)
        end do
      end associate
      if (size(tally) > 0) tally = tally - weight*now(:, reaction)*(span*u + rows%time%theta*change)

      if (rows%method == upwind) then
        u = kept_sign(u, u + change)
      else
        u = u + change
      end if
    end do

    do side = 1, merge(2, 0, rows%bounded)
      if (rows%stated(side)%kind == held) u(node(side)) = aim(side)
      if (.not. by_balance(rows, side)) cycle
      brought(side) = brought(side) + (now(node(side), storage)*(u(node(side)) - start(side)) &
                                       - now(node(side), source))
    end do
  end subroutine take_step

  !! Whether the flux through an end is whatever balances its half cell. So it is for a held
  !! value, and for a Robin one so stiff that its own flux would be lost in rounding.
  pure logical function by_balance(rows, side)
    type(system), intent(in) :: rows
    integer, intent(in) :: side

    associate (flux => rows%ends(side)%flux)
      by_balance = rows%stated(side)%kind == held .or. flux%by_slope > 0 &
                   .or. rows%ends(side)%smeared &
                   .or. flux%loss > stiff*abs(rows%ends(side)%coupling)
    end associate
  end function by_balance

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

    real(wp) :: before, after
    integer(ip) :: j, first, last

    ! Beside an end that balances by itself, the rows stand.
    first = 1
    last = n
    if (rows%bounded) then
      if (by_balance(rows, 1)) first = 3
      if (by_balance(rows, 2)) last = n - 2
    end if
    before = flux(first - 1)
    do j = first, last
      after = flux(j)
      gain(j) = span*((load(j) - now(j, reaction)*u(j)) + (before - after))
      before = after
    end do

  contains

    pure real(wp) function flux(face)
      integer(ip), intent(in) :: face

      integer(ip) :: j, next

      if (rows%bounded .and. face == 0) then
        flux = -rows%ends(1)%flux%loss*u(1)
      else if (rows%bounded .and. face == n) then
        flux = rows%ends(2)%flux%loss*u(n)
      else
        j = merge(n, face, face == 0)
        next = merge(1_ip, j + 1, j == n)
        flux = (now(j, velocity) + now(next, velocity))/2*u(j) + rows%ahead(j)*(u(j) - u(next))
      end if
    end function flux
  end subroutine balance_faces

  !! Adding a change can round a value that decays to zero just past it.
  elemental real(wp) function kept_sign(old, new)
    real(wp), intent(in) :: old, new
    kept_sign = merge(0.0_wp, new, abs(new) < 1.0e-14_wp*abs(old) + 1.0e-295_wp)
  end function kept_sign
end module implicit_schemes
