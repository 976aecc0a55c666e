!! The Thomas algorithm, cut into pieces that do not wait for each other.
!!
!! The nodes form blocks of 16 interleaved pieces, and a short tail. Each piece is swept forwards
!! and backwards as if nothing came in, one piece to a vector lane and one block to a thread.
!! What does come in then follows from a short recurrence over the pieces, and is added times the
!! stored response to it, which is zero beyond a fringe unless the matrix is stiff.
!! The pieces depend on n alone, so every processor and every team gives the same bits.
module partitions
  use kinds, only: ip, wp
  implicit none (type, external)
  private
  public :: partition, block, cut, lay_out, restore, place_in, padded
  public :: lanes, deepest, largest, fewest
  public :: behind, ahead, total, scale, kept, from_behind, from_ahead, weight

  integer, parameter :: lanes = 16, deepest = 256, largest = lanes*deepest
  integer, parameter :: fewest = 4*lanes  !! nodes worth cutting

  !! Columns of the factors. The first five are a row's terms over its pivot: its couplings, its
  !! sum, a unit load and its storage.
  integer, parameter :: behind = 1, ahead = 2, total = 3, scale = 4, kept = 5
  integer, parameter :: from_behind = 6, from_ahead = 7
  integer, parameter :: weight = 8  !! of each node in a sum, if one is wanted

  type :: block
    integer(ip) :: first = 1  !! its first node
    integer(ip) :: at = 1     !! where its factors start: blocks that are alike share them
    integer :: width = lanes, rows = 0
    integer :: fringe(2) = 0  !! rows that feel what comes from behind, and from ahead
  end type block

  type :: partition
    integer(ip) :: n = 0
    logical :: cyclic = .false., has_sums = .false., has_weights = .false.
    real(wp) :: theta = 1
    real(wp) :: ends(2, 2) = 0  !! (scale, total) of the first and the last row, if not cyclic
    type(block), allocatable :: blocks(:)
    real(wp), allocatable :: f(:, :)
    !! By piece: how much of what comes from behind passes on, and returns; how much from ahead
    !! passes on; and two values in transit.
    real(wp), allocatable :: passing(:), returning(:), backing(:), forth(:), back(:)
    real(wp), allocatable :: weighed(:)  !! by block: that sum, of u before the last stage
  end type partition

contains

  !! A length for columns, so that all are aligned alike.
  pure integer(ip) function padded(n)
    integer(ip), intent(in) :: n
    padded = 8*((n + 7)/8)
  end function padded

  pure subroutine cut(self, status)
    type(partition), intent(inout) :: self
    integer, intent(out) :: status

    integer(ip) :: rows, b, count

    rows = self%n/lanes
    count = (rows + deepest - 1)/deepest
    allocate (self%blocks(count + merge(1, 0, lanes*rows < self%n)), stat=status)
    if (status /= 0) return
    do b = 1, count
      self%blocks(b) = block(first=1 + (b - 1)*largest, &
                             rows=int(min(rows - (b - 1)*deepest, int(deepest, ip))))
    end do
    if (lanes*rows < self%n) then
      self%blocks(count + 1) = block(first=1 + lanes*rows, width=1, rows=int(self%n - lanes*rows))
    end if
  end subroutine cut

  !! Where a node lies once it is laid out.
  elemental integer(ip) function place_in(self, node)
    type(partition), intent(in) :: self
    integer(ip), intent(in) :: node

    type(block) :: part

    part = self%blocks(size(self%blocks))
    if (node < part%first) part = self%blocks((node - 1)/largest + 1)
    associate (point => node - part%first, rows => int(part%rows, ip))
      place_in = part%first + part%width*mod(point, rows) + point/rows
    end associate
  end function place_in

  pure subroutine lay_out(self, u)
    type(partition), intent(in) :: self
    real(wp), intent(inout) :: u(self%n)

    integer :: b

    do b = 1, size(self%blocks)
      call flip(self%blocks(b)%rows, self%blocks(b)%width, u(self%blocks(b)%first))
    end do
  end subroutine lay_out

  pure subroutine restore(self, u)
    type(partition), intent(in) :: self
    real(wp), intent(inout) :: u(self%n)

    integer :: b

    do b = 1, size(self%blocks)
      call flip(self%blocks(b)%width, self%blocks(b)%rows, u(self%blocks(b)%first))
    end do
  end subroutine restore

  pure subroutine flip(inner, outer, u)
    integer, intent(in) :: inner, outer
    real(wp), intent(inout) :: u(inner*outer)

    real(wp) :: copy(largest)
    integer :: k

    copy(:inner*outer) = u
    do k = 1, inner
      u(outer*(k - 1) + 1:outer*k) = copy(k:inner*outer:inner)
    end do
  end subroutine flip
end module partitions
