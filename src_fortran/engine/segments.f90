!! Many steps on one segment that fits in the cache, either periodic or between two ends.
!!
!! The segment is cut into `lanes` pieces, stored interleaved: row r holds point r of every
!! piece. Each vector lane then walks its own piece, every load is aligned, and only the ghost
!! rows cross lanes. Short segments and short runs keep their natural order, as a single lane.
module segments
  use boundaries, only: boundary, close_end
  use closures, only: fill_ghosts
  use kinds, only: wp
  use stencils, only: stencil, sweep
  use strips, only: lanes, longest, margin, work_size
  implicit none (type, external)
  private
  public :: march_segment, buffer_size

  integer, parameter :: deepest = 32  !! the most ghost rows on a side
  integer, parameter :: origin = margin + lanes*deepest + 1  !! where the first point is stored

  type :: layout
    integer :: n      !! points
    integer :: width  !! lanes in use
    integer :: rows   !! points in a piece; the last piece may have fewer
    integer :: final  !! where the last point is stored
  end type layout

contains

  !! The length of each of the two buffers for n points. They lie half a page apart, or the
  !! processor would take loads from one for reads of recent stores to the other.
  pure integer function buffer_size(n)
    integer, intent(in) :: n
    buffer_size = 512*((n + 2*lanes + 2*origin + 255)/512) + 256
  end function buffer_size

  pure subroutine march_segment(scheme, steps, u, previous, buffers, work, bounds, values)
    type(stencil), intent(in) :: scheme
    integer, intent(in) :: steps
    real(wp), contiguous, intent(inout) :: u(:)
    real(wp), contiguous, intent(inout) :: previous(:)  !! the level before u, if it is read
    real(wp), intent(inout) :: buffers(buffer_size(size(u)), 0:1), work(work_size)
    type(boundary), intent(in), optional :: bounds      !! periodic without
    real(wp), intent(in), optional :: values(:, 0:)     !! (end, step); the last ones persist

    type(layout) :: grid

    grid = new_layout(size(u), scheme%reach, steps)
    call interleave(grid, u, buffers(:, 0))
    if (scheme%levels == 2) call interleave(grid, previous, buffers(:, 1))
    if (present(bounds)) then
      call march_bounded(scheme, grid, bounds, values, steps, size(buffers, 1), buffers, work)
    else
      call march_periodic(scheme, grid, steps, size(buffers, 1), buffers, work)
    end if
    call deinterleave(grid, buffers(:, mod(steps, 2)), u)
    if (scheme%levels == 2) call deinterleave(grid, buffers(:, 1 - mod(steps, 2)), previous)
  end subroutine march_segment

  pure function new_layout(n, reach, steps) result(grid)
    integer, intent(in) :: n, reach, steps
    type(layout) :: grid

    grid = layout(n=n, width=1, rows=n, final=origin + n - 1)
    if (steps < 8 .or. n < lanes*(lanes + 4*reach)) return
    grid%width = lanes
    grid%rows = (n + lanes - 1)/lanes
    grid%final = origin + lanes*(n - 1 - (lanes - 1)*grid%rows) + lanes - 1
  end function new_layout

  !! The points that a step updates: the segment, and what fills up its last row or piece.
  pure integer function stored(grid)
    type(layout), intent(in) :: grid
    stored = lanes*((grid%n + lanes - 1)/lanes)
  end function stored

  !! Ghost rows are refreshed once for a burst of steps. Within it, a window of rows that fits
  !! in L1 takes all the steps before the next one starts. The window slides back by the reach
  !! at each step, so it reads only what it, or the window before it, has already written.
  pure subroutine march_periodic(scheme, grid, steps, length, buffers, work)
    type(stencil), intent(in) :: scheme
    type(layout), intent(in) :: grid
    integer, intent(in) :: steps, length
    real(wp), intent(inout) :: buffers(length, 0:1), work(work_size)

    integer :: burst, done, count, step, now, window, ghosts, first, last, slide, points

    burst = 1
    if (grid%width == lanes) burst = max(1, min(deepest, grid%rows/12)/scheme%reach)
    slide = lanes*scheme%reach
    points = stored(grid)
    do done = 0, steps - 1, burst
      count = min(burst, steps - done)
      now = mod(done, 2)
      call wrap(grid, count*scheme%reach, buffers(:, now))
      if (scheme%levels == 2) call wrap(grid, count*scheme%reach, buffers(:, 1 - now))
      do window = origin - (count - 1)*slide, origin + points + (count - 1)*slide - 1, longest
        do step = 0, count - 1
          now = mod(done + step, 2)
          ghosts = (count - 1 - step)*slide
          first = max(window - step*slide, origin - ghosts)
          last = min(window - step*slide + longest, origin + points + ghosts) - 1
          call sweep(scheme, (last - first + 1)/lanes, grid%width, buffers(first - margin, now), &
                     buffers(first, 1 - now), work)
        end do
      end do
    end do
  end subroutine march_periodic

  pure subroutine march_bounded(scheme, grid, bounds, values, steps, length, buffers, work)
    type(stencil), intent(in) :: scheme
    type(layout), intent(in) :: grid
    type(boundary), intent(in) :: bounds
    real(wp), intent(in) :: values(:, 0:)
    integer, intent(in) :: steps, length
    real(wp), intent(inout) :: buffers(length, 0:1), work(work_size)

    real(wp) :: old(2), new(2)
    integer :: step, now, side, first, beyond, node(2), inward(2)

    node = [origin, grid%final]
    inward = [grid%width, -grid%width]
    beyond = origin + stored(grid)
    do step = 0, steps - 1
      now = mod(step, 2)
      old = values(:, min(step, ubound(values, 2)))
      new = values(:, min(step + 1, ubound(values, 2)))
      call join_lanes(grid, scheme%reach, buffers(:, now))
      do side = 1, 2
        call fill_ghosts(bounds%ends(side), old(side), scheme%reach, grid%n, node(side), &
                         inward(side), buffers(:, now))
      end do
      do first = origin, beyond - 1, longest
        call sweep(scheme, min(longest, beyond - first)/lanes, grid%width, &
                   buffers(first - margin, now), buffers(first, 1 - now), work)
      end do
      do side = 1, 2
        call close_end(bounds, side, old(side), new(side), node(side), inward(side), &
                       buffers(:, now), buffers(:, 1 - now), work)
      end do
    end do
  end subroutine march_bounded

  !! Continue each piece into the ghost rows with the points of the pieces beside it.
  pure subroutine join_lanes(grid, ghosts, buffer)
    type(layout), intent(in) :: grid
    integer, intent(in) :: ghosts
    real(wp), contiguous, intent(inout) :: buffer(:)

    real(wp) :: row(lanes)
    integer :: k, before, after, shift

    if (grid%width == 1) return
    shift = lanes*grid%rows - 1
    do k = 1, ghosts
      before = origin - lanes*k
      after = origin + lanes*(grid%rows + k - 1)
      row = buffer(before + shift:before + shift + lanes - 1)
      buffer(before:before + lanes - 1) = row
      row = buffer(after - shift:after - shift + lanes - 1)
      buffer(after:after + lanes - 1) = row
    end do
  end subroutine join_lanes

  !! Fill the ghosts of a periodic segment, outwards, so that they may go round it many times.
  pure subroutine wrap(grid, ghosts, buffer)
    type(layout), intent(in) :: grid
    integer, intent(in) :: ghosts
    real(wp), contiguous, intent(inout) :: buffer(:)

    integer :: k

    call join_lanes(grid, ghosts, buffer)
    !GCC$ novector
    do k = 1, ghosts
      buffer(origin - grid%width*k) = buffer(grid%final - grid%width*(k - 1))
      buffer(grid%final + grid%width*k) = buffer(origin + grid%width*(k - 1))
    end do
  end subroutine wrap

  pure subroutine interleave(grid, u, buffer)
    type(layout), intent(in) :: grid
    real(wp), intent(in) :: u(0:grid%n - 1)
    real(wp), contiguous, intent(inout) :: buffer(:)

    integer :: row, lane

    if (grid%width == 1) then
      buffer(origin:grid%final) = u
      return
    end if
    do row = 0, grid%rows - 1
      do lane = 0, lanes - 1
        buffer(origin + lanes*row + lane) = u(min(lane*grid%rows + row, grid%n - 1))
      end do
    end do
  end subroutine interleave

  pure subroutine deinterleave(grid, buffer, u)
    type(layout), intent(in) :: grid
    real(wp), contiguous, intent(in) :: buffer(:)
    real(wp), intent(out) :: u(0:grid%n - 1)

    integer :: row, lane

    if (grid%width == 1) then
      u = buffer(origin:grid%final)
      return
    end if
    do row = 0, grid%rows - 1
      do lane = 0, lanes - 1
        if (lane*grid%rows + row < grid%n) then
          u(lane*grid%rows + row) = buffer(origin + lanes*row + lane)
        end if
      end do
    end do
  end subroutine deinterleave
end module segments
