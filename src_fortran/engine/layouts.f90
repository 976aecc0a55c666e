!! How a segment lies in the cache.
!!
!! It is cut into `lanes` pieces, stored interleaved: row r holds point r of every piece. Each
!! vector lane then walks its own piece, every load is aligned, and only the ghost rows cross
!! lanes. Short segments and short runs keep their natural order, as a single lane.
module layouts
  use kinds, only: wp
  use strips, only: lanes, margin
  implicit none (type, external)
  private
  public :: layout, new_layout, buffer_size, stored, place_of, origin, deepest
  public :: interleave, deinterleave, join_lanes, wrap

  integer, parameter :: deepest = 32  !! the most ghost rows that a burst of steps uses up
  integer, parameter :: origin = margin + lanes*deepest + 1  !! where the first point is stored

  type :: layout
    integer :: n      !! points
    integer :: width  !! lanes in use
    integer :: rows   !! points in a piece; the last piece may have fewer
    integer :: final  !! where the last point is stored
  end type layout

contains

  !! The length of each buffer for n points. They lie half a page apart, or the
  !! processor would take loads from one for reads of recent stores to the other.
  pure integer function buffer_size(n)
    integer, intent(in) :: n
    buffer_size = 512*((n + 2*lanes + 2*origin + 255)/512) + 256
  end function buffer_size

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

  !! Where a point is stored, counting from 0.
  pure integer function place_of(grid, point)
    type(layout), intent(in) :: grid
    integer, intent(in) :: point
    place_of = origin + grid%width*mod(point, grid%rows) + point/grid%rows
  end function place_of

  !! Continue each piece into the ghost rows with the points of the pieces beside it.
  pure subroutine join_lanes(grid, ghosts, buffer)
    type(layout), intent(in) :: grid
    integer, intent(in) :: ghosts
    real(wp), intent(inout) :: buffer(buffer_size(grid%n))

    integer :: k, lane, before, after, shift

    if (grid%width == 1) return
    shift = lanes*grid%rows - 1
    do k = 1, ghosts
      before = origin - lanes*k
      after = origin + lanes*(grid%rows + k - 1)
      !$omp simd
      do lane = 0, lanes - 1
        buffer(before + lane) = buffer(before + shift + lane)
        buffer(after + lane) = buffer(after - shift + lane)
      end do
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
    call deal(grid%rows, full_rows(grid), u, buffer(origin:))
    do row = full_rows(grid), grid%rows - 1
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
    call collect(grid%rows, full_rows(grid), buffer(origin:), u)
    do row = full_rows(grid), grid%rows - 1
      do lane = 0, lanes - 2
        u(lane*grid%rows + row) = buffer(origin + lanes*row + lane)
      end do
    end do
  end subroutine deinterleave

  !! Those that the last piece reaches.
  pure integer function full_rows(grid)
    type(layout), intent(in) :: grid
    full_rows = grid%n - (lanes - 1)*grid%rows
  end function full_rows

  pure subroutine deal(length, rows, pieces, buffer)
    integer, value :: length, rows
    real(wp), intent(in) :: pieces(length, *)
    real(wp), intent(inout) :: buffer(lanes, rows)

    integer :: row, lane

    !GCC$ ivdep
    do row = 1, rows
      !GCC$ unroll 8
      do lane = 1, lanes
        buffer(lane, row) = pieces(row, lane)
      end do
    end do
  end subroutine deal

  pure subroutine collect(length, rows, buffer, pieces)
    integer, value :: length, rows
    real(wp), intent(in) :: buffer(lanes, rows)
    real(wp), intent(inout) :: pieces(length, *)

    integer :: row, lane

    !GCC$ ivdep
    do row = 1, rows
      !GCC$ unroll 8
      do lane = 1, lanes
        pieces(row, lane) = buffer(lane, row)
      end do
    end do
  end subroutine collect
end module layouts
