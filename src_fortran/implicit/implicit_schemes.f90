!! Implicit steps on the rows of operators.f90.
!!
!! A stage solves for the change of u, from the balance at the old u. Rounding is then relative
!! to what moves, and mass does not drift however many steps are taken.
module implicit_schemes
  use careful_steps, only: factor_rows, take_careful_step, work_columns
  use end_fluxes, only: channels
  use host, only: enter_arithmetic, float_state, flushed, interrupt_watch, leave_arithmetic, &
                  poll, raise_memory_error
  use kinds, only: ip, wp
  use partitions, only: fewest, lay_out, padded, partition, place_in, restore
  use piece_factors, only: factor_pieces
  use piece_stages, only: forcing, take_stage, weighed_sum
  use series, only: combine, quantities
  use systems, only: count_stage, count_step, diffusion, fill_rows, late_source, new_system, &
                     reaction, source, stage_data, stiff, storage, system, velocity
  use time_rules, only: carried_over, split
  implicit none (type, external)
  private
  public :: march_implicit

contains

  subroutine march_implicit(name, conservative, given, steps, threads, u, values, counted, &
                            brought, tally, watched, seen, singular, ends)
    character(*), intent(in) :: name
    logical, intent(in) :: conservative, counted
    type(quantities), intent(in) :: given
    integer(ip), intent(in) :: steps
    integer, intent(in) :: threads
    real(wp), contiguous, target, intent(inout) :: u(:)
    real(wp), contiguous, intent(in) :: values(:, :, :)  !! (channel, end, step); the last persist
    real(wp), intent(inout) :: brought(2)                !! by each end
    real(wp), contiguous, intent(inout) :: tally(:)      !! of the reaction, or empty
    integer(ip), intent(in) :: watched(:)
    real(wp), intent(inout) :: seen(:, :)
    logical, intent(out) :: singular
    real(wp), intent(in), optional :: ends(5, 2)         !! periodic without

    type(system) :: rows
    type(partition) :: pieces
    type(interrupt_watch) :: watch
    type(float_state) :: caller
    real(wp), allocatable :: now(:, :), factors(:)
    real(wp), allocatable, target :: work(:, :)
    integer(ip) :: n
    integer :: status
    logical :: quick
    real(wp) :: pending

    singular = .false.
    n = size(u, kind=ip)
    call new_system(rows, name, conservative, n, status, ends)
    if (status == 0) allocate (now(n, velocity:late_source), work(n, work_columns), stat=status)

    ! Which way is taken depends on the matrix alone, so that a pause changes no bit.
    quick = status == 0 .and. n >= fewest .and. .not. any(given%varies(:reaction))
    if (quick) then
      call enter_arithmetic(caller, flushed)
      associate (at => given%first, shapes => given%shapes)
        call fill_rows(rows, n, shapes(:, at(velocity)), shapes(:, at(diffusion)), &
                       shapes(:, at(storage)), shapes(:, at(reaction)), values(:, :, 1))
        quick = rows%stiffness <= stiff
        if (quick) call factor_pieces(pieces, n, .not. rows%bounded, rows%held, rows%time%theta, &
                                      shapes(:, at(storage)), rows%behind, rows%ahead, rows%sums, &
                                      shapes(:size(tally), at(reaction)), quick)
      end associate
      call leave_arithmetic(caller)
    end if
    if (quick) then
      call march_in_pieces()
    else if (status == 0) then
      call march_carefully()
    end if
    if (status /= 0) call raise_memory_error()

  contains

    subroutine march_carefully()
      integer(ip) :: step, row
      integer :: k

      do step = 0, steps - 1
        call enter_arithmetic(caller, flushed)
        row = min(step + 1, size(values, 3, ip))
        do k = velocity, late_source
          if (step > 0 .and. .not. given%varies(k)) cycle
          call combine(given, k, step, int(n), int(n), given%shapes, now(:, k))
        end do
        if (step == 0 .or. any(given%varies(:reaction))) then
          call fill_rows(rows, n, now(:, velocity), now(:, diffusion), now(:, storage), &
                         now(:, reaction), values(:, :, row))
          call factor_rows(rows, n, now(:, storage), work, factors, singular, status)
        end if
        if (status == 0 .and. .not. singular) then
          call take_careful_step(rows, n, now, values(:, :, row), factors, u, brought, tally, &
                                 work(:, 1), work(:, 2), work(:, 3), work(:, 4))
          if (size(watched) > 0) seen(:, step + 1) = u(watched + 1)
        end if
        call leave_arithmetic(caller)
        if (status /= 0 .or. singular) return
        call poll(watch, 64*(n + 16))
        if (watch%stopped) return
      end do
    end subroutine march_carefully

    subroutine march_in_pieces()
      real(wp), allocatable :: shapes(:, :)
      real(wp), pointer, contiguous :: old(:), new(:), other(:)
      real(wp) :: start(2)
      integer(ip) :: step, places(size(watched)), node(2)
      integer :: k, stage
      logical :: loaded

      ! Only what a step reads is laid out, and the other columns are never touched.
      allocate (shapes(padded(n), size(given%shapes, 2)), stat=status)
      if (status /= 0) return
      loaded = any(given%shapes(:, given%first(source):) /= 0)
      do k = given%first(storage), size(shapes, 2)
        if (.not. merge(counted, loaded, k < given%first(source))) cycle
        shapes(:n, k) = given%shapes(:, k)
        call lay_out(pieces, shapes(:, k))
      end do
      call lay_out(pieces, u)
      rows%near = place_in(pieces, rows%near)
      node = rows%near(0, :)
      places = place_in(pieces, watched + 1)
      now(node, source) = 0
      pending = 0
      old => u
      new => work(:, 1)

      associate (mass => shapes(:n, given%first(storage)), &
                 decay => shapes(:n, given%first(reaction)))
        do step = 0, steps - 1
          call enter_arithmetic(caller, flushed)
          if (loaded .and. (step == 0 .or. given%varies(source))) call find_loads(step, shapes)
          start = old(node)
          do stage = 1, rows%time%stages
            call cross(stage, values(:, :, min(step + 1, size(values, 3, ip))), loaded, &
                       now(:, merge(source, stage, rows%time%stages == 1)), decay, old, new)
            other => old
            old => new
            new => other
          end do
          if (counted) then
            call count_step(rows, mass(node)*(old(node) - start) - now(node, source), brought)
          end if
          do k = 1, size(places)
            seen(k, step + 1) = old(places(k))
          end do
          call leave_arithmetic(caller)
          call poll(watch, 8*(n + 64))
          if (watch%stopped) exit
        end do
        if (size(tally) > 0) tally(1) = tally(1) - pending*weighed_sum(n, decay, old)
      end associate
      if (.not. associated(old, u)) u = work(:, 1)
      call restore(pieces, u)
    end subroutine march_in_pieces

    !! The source of the step; with two stages, also that of each, in the columns 1 and 2.
    subroutine find_loads(step, shapes)
      integer(ip), intent(in) :: step
      real(wp), contiguous, intent(in) :: shapes(:, :)

      call combine(given, source, step, int(n), size(shapes, 1), shapes, now(:, source))
      if (rows%time%stages == 1) return
      call combine(given, late_source, step, int(n), size(shapes, 1), shapes, now(:, 2))
      now(:, 1) = split(rows%time, 1, now(:, source), now(:, 2))
    end subroutine find_loads

    subroutine cross(stage, at_ends, loaded, load, decay, old, new)
      integer, intent(in) :: stage
      logical, intent(in) :: loaded
      real(wp), intent(in) :: at_ends(channels, 2)
      real(wp), intent(in) :: load(n), decay(n), old(n)
      real(wp), intent(inout) :: new(n)

      type(forcing) :: added
      real(wp) :: supplied(2), aim(2)

      call stage_data(rows, stage, at_ends, supplied, aim)
      added = forcing(span=rows%time%span(stage), supply=rows%ends%flux%supply*supplied, &
                      held=rows%held, change=aim - [old(1), old(n)], loaded=loaded)
      if (stage == 2) added%carried = carried_over/added%span
      call take_stage(pieces, added, threads, load, old, new)
      if (rows%held(1)) new(1) = aim(1)
      if (rows%held(2)) new(n) = aim(2)
      if (counted) call count_stage(rows, stage, supplied, decay, old, new, brought)
      if (size(tally) == 0) return
      ! A stage reacts at a blend of its old and new level, and the new one is the next stage's old.
      associate (theta => rows%time%theta, weight => rows%time%weight(stage))
        tally(1) = tally(1) - (pending + weight*(added%span - theta))*sum(pieces%weighed)
        pending = weight*theta
      end associate
    end subroutine cross
  end subroutine march_implicit
end module implicit_schemes
