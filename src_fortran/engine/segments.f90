!! Many steps on one segment that fits in the cache, in the layout of layouts.f90.
module segments
  use boundaries, only: accounts, boundary, close_tabulated, close_uniform, close_varied, &
                        fill_ghosts, place_uniform, place_varied
  use end_fluxes, only: channels
  use kinds, only: ip, wp
  use layouts, only: buffer_size, deepest, deinterleave, interleave, join_lanes, layout, &
                     new_layout, origin, place_of, stored, wrap
  use media, only: freeze, sweep_medium, sweep_medium_twice
  use stencils, only: stencil, sweep, sweep_twice
  use strips, only: lanes, longest, margin, work_size
  use tasks, only: task
  implicit none (type, external)
  private
  public :: extent, march_segment

  !! A segment's place in its field and in the run. Whatever happens at the far side of a halo,
  !! be it a wrap or nothing, does not reach the segment's own points within its steps.
  type :: extent
    integer(ip) :: start     !! the node of its first point, which may be below 0
    integer :: left, own     !! points in its first halo, and of its own
    logical :: ends(2)       !! it holds the left end of the domain; the right one
    integer(ip) :: done      !! steps before these
    integer :: steps
  end type extent

  type :: probe
    integer :: number, place  !! among the watched nodes, and in the buffers
  end type probe

contains

  subroutine march_segment(scheme, job, part, u, previous, buffers, work)
    type(stencil), intent(in) :: scheme
    type(task), intent(in) :: job
    type(extent), intent(in) :: part
    real(wp), contiguous, intent(inout) :: u(:)
    real(wp), contiguous, intent(inout) :: previous(:)  !! the level before u, if it is read
    !! Two time levels, then the medium's store.
    real(wp), intent(inout) :: buffers(buffer_size(size(u)), 0:1 + job%fluid%columns)
    real(wp), intent(inout) :: work(work_size)

    type(layout) :: grid
    type(probe) :: probes(job%watching)
    integer :: count, length, last

    grid = new_layout(size(u), scheme%reach, part%steps)
    length = size(buffers, 1)
    call interleave(grid, u, buffers(:, 0))
    if (scheme%levels == 2) call interleave(grid, previous, buffers(:, 1))
    if (job%varied) call stock(job, part, grid, u, length, buffers(:, 2:))
    call find_probes(job, part, grid, probes, count)

    if (any(part%ends)) then
      call march_stepwise(scheme, job, part, grid, probes(:count), length, buffers, work)
      last = mod(part%steps, 2)
    else
      call march_in_bursts(scheme, job, part, grid, probes(:count), length, buffers, work, last)
    end if

    if (associated(job%tally)) then
      call deinterleave(grid, buffers(:, 1 + job%fluid%tally), u)
      associate (first => part%start + part%left + 1)
        job%tally(first:first + part%own - 1) = u(part%left + 1:part%left + part%own)
      end associate
    end if
    call deinterleave(grid, buffers(:, last), u)
    if (scheme%levels == 2) call deinterleave(grid, buffers(:, 1 - last), previous)
  end subroutine march_segment

  !! Lay out the medium's shapes, and make from them all that does not change in time.
  subroutine stock(job, part, grid, line, length, store)
    type(task), intent(in) :: job
    type(extent), intent(in) :: part
    type(layout), intent(in) :: grid
    real(wp), intent(out) :: line(grid%n)
    integer, intent(in) :: length
    real(wp), intent(inout) :: store(length, job%fluid%columns)

    integer(ip) :: n
    integer :: k, ghosts

    n = size(job%fluid%given%shapes, 1, ip)
    ghosts = burst_of(grid, 1) + 2
    do k = 1, size(job%fluid%given%shapes, 2)
      if (part%start >= 0 .and. part%start + grid%n <= n) then
        call interleave(grid, job%fluid%given%shapes(part%start + 1:part%start + grid%n, k), &
                        store(:, k))
      else
        call copy_round(job%fluid%given%shapes(:, k), part%start, line)
        call interleave(grid, line, store(:, k))
      end if
      call wrap(grid, ghosts, store(:, k))
      if (part%ends(1)) store(origin - grid%width, k) = store(origin, k)
      if (part%ends(2)) store(grid%final + grid%width, k) = store(grid%final, k)
    end do
    call freeze(job%fluid, part%done, .true., origin - (ghosts - 2)*grid%width, &
                origin + stored(grid) + (ghosts - 2)*grid%width - 1, grid%width, length, store)

    if (.not. associated(job%tally)) return
    line = 0
    associate (first => part%start + part%left + 1)
      line(part%left + 1:part%left + part%own) = job%tally(first:first + part%own - 1)
    end associate
    call interleave(grid, line, store(:, job%fluid%tally))
  end subroutine stock

  !! From the node `start` of a periodic field, counting from 0.
  pure subroutine copy_round(field, start, line)
    real(wp), contiguous, intent(in) :: field(:)
    integer(ip), intent(in) :: start
    real(wp), contiguous, intent(out) :: line(:)

    integer(ip) :: from, taken, count

    taken = 0
    do while (taken < size(line))
      from = modulo(start + taken, size(field, kind=ip))
      count = min(size(field, kind=ip) - from, size(line) - taken)
      line(taken + 1:taken + count) = field(from + 1:from + count)
      taken = taken + count
    end do
  end subroutine copy_round

  !! The watched nodes that are among the segment's own.
  pure subroutine find_probes(job, part, grid, probes, count)
    type(task), intent(in) :: job
    type(extent), intent(in) :: part
    type(layout), intent(in) :: grid
    type(probe), intent(out) :: probes(job%watching)
    integer, intent(out) :: count

    integer :: k

    count = 0
    do k = 1, job%watching
      associate (point => job%watched(k) - part%start)
        if (point < part%left .or. point >= part%left + part%own) cycle
        count = count + 1
        probes(count) = probe(k, place_of(grid, int(point)))
      end associate
    end do
  end subroutine find_probes

  !! The steps between two refreshings of the ghost rows.
  pure integer function burst_of(grid, reach)
    type(layout), intent(in) :: grid
    integer, intent(in) :: reach

    burst_of = 1
    if (grid%width == lanes) burst_of = max(burst_of, 2*(min(deepest, grid%rows/12)/2)/reach)
  end function burst_of

  !! The most points in a strip, so that all it touches stays in L1.
  pure integer function window_of(job)
    type(task), intent(in) :: job

    window_of = longest
    if (job%varied) window_of = lanes*(2*longest/(2 + job%fluid%busy)/lanes)
  end function window_of

  !! Ghost rows are refreshed once for a burst of steps. Within it, a window of rows that fits
  !! in L1 takes all the steps before the next one starts. The window slides back by the reach
  !! at each step, so it reads only what it, or the window before it, has already written.
  subroutine march_in_bursts(scheme, job, part, grid, probes, length, buffers, work, now)
    type(stencil), intent(in) :: scheme
    type(task), intent(in) :: job
    type(extent), intent(in) :: part
    type(layout), intent(in) :: grid
    type(probe), contiguous, intent(in) :: probes(:)
    integer, intent(in) :: length
    real(wp), intent(inout) :: buffers(length, 0:*), work(work_size)
    integer, intent(out) :: now  !! the buffer that holds the latest level

    integer :: burst, done, count, step, start, window, ghosts, first, n, slide, points, span, k
    integer :: leap

    burst = burst_of(grid, scheme%reach)
    slide = lanes*scheme%reach
    points = stored(grid)
    span = window_of(job)
    leap = merge(2, 1, scheme%paired .and. size(probes) == 0)
    now = 0
    do done = 0, part%steps - 1, burst
      count = min(burst, part%steps - done)
      call wrap(grid, count*scheme%reach, buffers(:, now))
      if (scheme%levels == 2) call wrap(grid, count*scheme%reach, buffers(:, 1 - now))
      start = now
      do window = origin - (count - 1)*slide, origin + points + (count - 1)*slide - 1, span
        now = start
        ! An odd step comes first: after a pair, it would overwrite what the next window reads.
        do step = 1 + iand(count - 1, leap - 1), count, leap
          now = 1 - now
          ghosts = (count - step)*slide
          first = max(window - (step - 1)*slide, origin - ghosts)
          n = min(window - (step - 1)*slide + span, origin + points + ghosts) - first
          if (n <= 0) then
            cycle
          else if (min(leap, step) == 2 .and. job%varied) then
            call sweep_medium_twice(job%fluid, first, n, length, buffers(1, 2), &
                                    buffers(first - 2*slide, 1 - now), buffers(first, now))
          else if (min(leap, step) == 2) then
            call sweep_twice(scheme, n/lanes, buffers(first - 2*slide, 1 - now), &
                             buffers(first, now))
          else if (job%varied) then
            call sweep_medium(job%fluid, part%done + done + step - 1, first, n, grid%width, &
                              length, buffers(1, 2), buffers(first - margin, 1 - now), &
                              buffers(first, now), work)
          else
            call sweep(scheme, n/lanes, grid%width, buffers(first - margin, 1 - now), &
                       buffers(first, now), work)
          end if
          do k = 1, size(probes)
            if (probes(k)%place < first .or. probes(k)%place >= first + n) cycle
            job%seen(probes(k)%number, part%done + done + step) = buffers(probes(k)%place, now)
          end do
        end do
      end do
    end do
  end subroutine march_in_bursts

  !! For a segment that holds an end, whose condition acts after every step.
  subroutine march_stepwise(scheme, job, part, grid, probes, length, buffers, work)
    type(stencil), intent(in) :: scheme
    type(task), intent(in) :: job
    type(extent), intent(in) :: part
    type(layout), intent(in) :: grid
    type(probe), contiguous, intent(in) :: probes(:)
    integer, intent(in) :: length
    real(wp), intent(inout) :: buffers(length, 0:1 + job%fluid%columns), work(work_size)

    type(boundary) :: ends(2)
    real(wp) :: account(accounts, 2), values(channels, 2), reaction(0:1), at_end(2)
    integer(ip) :: step
    integer :: now, side, first, beyond, span, k, low, high
    logical :: needs_ghosts

    ends = job%ends
    ends%node = [origin, grid%final]
    ends%inward = [grid%width, -grid%width]
    low = merge(1, 2, part%ends(1))
    high = merge(2, 1, part%ends(2))
    do side = low, high
      account(:, side) = job%accounts(:, side)
      if (job%varied) then
        call place_varied(ends(side), job%fluid, part%done, buffers(:, 2:), job%values(:, side, 1))
        if (associated(job%tally)) at_end(side) = buffers(ends(side)%node, 1 + job%fluid%tally)
      else
        call place_uniform(ends(side), scheme, job%values(:, side, 1))
      end if
    end do

    beyond = origin + stored(grid)
    span = merge(longest, window_of(job), grid%n <= longest)
    now = 0
    ! Ghosts that reach only the end node are not needed, if the half cell replaces that.
    needs_ghosts = scheme%reach > 1 .or. any(ends%extrapolated)
    do step = part%done, part%done + part%steps - 1
      if (step == part%done .or. step < size(job%values, 3, ip)) then  ! the last values persist
        values = job%values(:, :, min(step + 1, size(job%values, 3, ip)))
      end if
      call join_lanes(grid, scheme%reach, buffers(1, now))
      do side = low, merge(high, 0, needs_ghosts)
        call fill_ghosts(ends(side), values(:, side), scheme%reach, buffers(1, now))
      end do

      do first = origin, beyond - 1, span
        if (job%varied) then
          call sweep_medium(job%fluid, step, first, min(span, beyond - first), grid%width, length, &
                            buffers(1, 2), buffers(first - margin, now), buffers(first, 1 - now), &
                            work)
        else
          call sweep(scheme, min(span, beyond - first)/lanes, grid%width, &
                     buffers(first - margin, now), buffers(first, 1 - now), work)
        end if
      end do

      do side = low, high
        if (ends(side)%tabulated) then
          call close_tabulated(ends(side), values(:, side), job%counted, buffers(1, now), &
                               buffers(1, 1 - now), account(:, side))
          cycle
        else if (.not. job%varied) then
          call close_uniform(ends(side), scheme, values(:, side), job%counted, buffers(1, now), &
                             buffers(1, 1 - now), account(:, side), work)
          cycle
        end if
        if (job%fluid%moving) then
          call place_varied(ends(side), job%fluid, step, buffers(:, 2:), values(:, side))
        end if
        call close_varied(ends(side), job%fluid, length, buffers(1, 2), values(:, side), &
                          job%counted, buffers(1, now), buffers(1, 1 - now), account(:, side), &
                          reaction)
        if (.not. associated(job%tally)) cycle
        at_end(side) = at_end(side) + reaction(0)
        associate (next => buffers(ends(side)%node + ends(side)%inward, 1 + job%fluid%tally))
          next = next + reaction(1)
        end associate
      end do

      now = 1 - now
      do k = 1, size(probes)
        job%seen(probes(k)%number, step + 1) = buffers(probes(k)%place, now)
      end do
    end do

    do side = low, high
      job%accounts(:, side) = account(:, side)
      if (associated(job%tally)) buffers(ends(side)%node, 1 + job%fluid%tally) = at_end(side)
    end do
  end subroutine march_stepwise
end module segments
