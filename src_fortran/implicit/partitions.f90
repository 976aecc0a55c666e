!! The Thomas algorithm, cut into pieces that do not wait for each other.
!!
!! The nodes form blocks of 16 interleaved pieces, and a short tail. Each piece is swept forwards
!! and backwards as if nothing came in, one piece to a vector lane and one block to a thread.
!! What does come in then follows from a short recurrence over the pieces, and is added times the
!! stored response to it, which is zero beyond a fringe unless the matrix is stiff.
!! The pieces depend on n alone, so every processor and every team gives the same bits.
module partitions
  use host, only: enter_arithmetic, float_state, flushed, leave_arithmetic
  use kinds, only: ip, wp
  implicit none (type, external)
  private
  public :: partition, forcing, factor_pieces, take_stage, lay_out, restore, place_in, fewest
  public :: weighed_sum

  integer, parameter :: lanes = 16, deepest = 256, largest = lanes*deepest
  integer, parameter :: fewest = 4*lanes  !! nodes worth cutting

  !! Columns of the factors. The first four are a row's terms over its pivot.
  integer, parameter :: behind = 1, ahead = 2, total = 3, scale = 4, from_behind = 5, from_ahead = 6

  type :: block
    integer(ip) :: first = 1  !! its first node
    integer(ip) :: at = 1     !! where its factors start: blocks that are alike share them
    integer :: width = lanes, rows = 0
    integer :: fringe(2) = 0  !! rows that feel what comes from behind, and from ahead
  end type block

  type :: partition
    integer(ip) :: n = 0
    logical :: cyclic = .false., has_sums = .false.
    real(wp) :: theta = 1
    real(wp) :: ends(2, 2) = 0  !! (scale, total) of the first and the last row, if not cyclic
    type(block), allocatable :: blocks(:)
    real(wp), allocatable :: f(:, :)
    !! By piece: how much of what comes from behind passes on, and returns; how much from ahead
    !! passes on; and two values in transit.
    real(wp), allocatable :: passing(:), returning(:), backing(:), forth(:), back(:)
    real(wp), allocatable :: weighed(:)  !! by block: the sum of u times the weights of a stage
  end type partition

  !! What a stage adds to the rows, beyond the arrays that it is given.
  type :: forcing
    real(wp) :: span = 1
    real(wp) :: carried = 0      !! times storage times the last stage's change
    real(wp) :: supply(2) = 0    !! to the end rows
    logical :: held(2) = .false.
    real(wp) :: change(2) = 0    !! of the ends that are held
  end type forcing

contains

  !! Factor storage + theta M, for rows as in operators.f90. Arrays of one element are uniform.
  !! It fails where pivots are needed, and on a ring that forgets its first pivot too slowly.
  pure subroutine factor_pieces(self, n, cyclic, held, theta, storage, lower, upper, sums, done)
    type(partition), intent(out) :: self
    integer(ip), intent(in) :: n
    logical, intent(in) :: cyclic, held(2)
    real(wp), intent(in) :: theta
    real(wp), contiguous, intent(in) :: storage(:), lower(:), upper(:), sums(:)
    logical, intent(out) :: done

    real(wp) :: share, entering, last_entering, lapped
    integer(ip) :: b, m, used, count
    integer :: lap, status

    self%n = n
    self%cyclic = cyclic
    self%theta = theta
    m = size(lower, kind=ip)
    self%has_sums = any(sums(merge(1, 2, cyclic):merge(m, m - 1, cyclic)) /= 0)
    call cut(self, status)
    done = status == 0
    if (.not. done) return
    count = lanes*size(self%blocks, kind=ip)
    allocate (self%f(merge(min(n, 4_ip*largest), n, m == 1), from_ahead), self%passing(count), &
              self%returning(count), self%backing(count), self%forth(count), self%back(count), &
              self%weighed(size(self%blocks)), stat=status)
    done = status == 0
    if (.not. done) return

    share = 0  ! theta ahead/pivot of the row before
    if (m == 1) then
      associate (diagonal => storage(1) + theta*(lower(1) + upper(1) + sums(1)))
        share = 2*theta*upper(1)/(diagonal + sqrt(diagonal**2 - 4*theta**2*lower(1)*upper(1)))
      end associate
    end if
    last_entering = 0
    do lap = 1, 3
      lapped = share
      used = 0
      do b = 1, size(self%blocks, kind=ip)
        entering = share
        if (repeats(b) .and. (entering == last_entering .or. m == 1)) then
          call share_factors(self, b)
          cycle
        end if
        self%blocks(b)%at = used + 1
        used = used + self%blocks(b)%width*self%blocks(b)%rows
        call eliminate(self, b, share, done)
        if (done) call respond(self, b, done)
        if (.not. done) return
        last_entering = entering
      end do
      done = .not. cyclic .or. m == 1 .or. abs(share - lapped) <= 2*epsilon(share)*abs(share)
      if (done) return
    end do

  contains

    pure logical function repeats(b)
      integer(ip), intent(in) :: b

      integer(ip) :: i, j, k

      repeats = b > 1
      if (repeats) repeats = self%blocks(b)%width == lanes .and. self%blocks(b)%rows == deepest
      if (.not. repeats .or. m == 1) return
      i = self%blocks(b)%first
      j = i + largest - 1
      k = i - largest
      repeats = k > 1 .and. j < n .and. all(lower(i:j) == lower(k:i - 1)) &
                .and. all(upper(i:j) == upper(k:i - 1)) .and. all(sums(i:j) == sums(k:i - 1)) &
                .and. all(storage(i:j) == storage(k:i - 1))
    end function repeats

    pure subroutine eliminate(self, b, share, safe)
      type(partition), intent(inout) :: self
      integer(ip), intent(in) :: b
      real(wp), intent(inout) :: share
      logical, intent(out) :: safe

      real(wp) :: diagonal, fill, inverse
      integer(ip) :: node, j, at
      integer :: lane, row, side

      safe = .true.
      node = self%blocks(b)%first
      do lane = 0, self%blocks(b)%width - 1
        do row = 0, self%blocks(b)%rows - 1
          j = min(node, m)
          at = self%blocks(b)%at + self%blocks(b)%width*row + lane
          diagonal = storage(j) + theta*(sums(j) + (lower(j) + upper(j)))
          fill = theta*lower(j)*share
          inverse = theta/(diagonal - fill)
          safe = safe .and. diagonal - fill > 1.0e-6_wp*abs(diagonal) &
                 .and. abs(fill) <= 8*(abs(diagonal) + theta*(abs(lower(j)) + abs(upper(j))))
          side = 0
          if (.not. cyclic) side = merge(1, merge(2, 0, node == n), node == 1)
          if (side > 0) then
            if (held(side)) inverse = 0
          end if
          share = inverse*upper(j)
          self%f(at, behind:scale) = [inverse*lower(j), share, inverse*sums(j), inverse]
          ! The end rows take their own terms as if they came in from outside.
          if (side > 0) then
            self%ends(:, side) = self%f(at, [scale, total])
            self%f(at, total) = 0
            self%f(at, merge(behind, ahead, side == 1)) = 1
          end if
          node = node + 1
        end do
      end do
    end subroutine eliminate
  end subroutine factor_pieces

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

  pure subroutine share_factors(self, b)
    type(partition), intent(inout) :: self
    integer(ip), intent(in) :: b

    self%blocks(b)%at = self%blocks(b - 1)%at
    self%blocks(b)%fringe = self%blocks(b - 1)%fringe
    associate (p => lanes*(b - 1))
      self%passing(p + 1:p + lanes) = self%passing(p + 1 - lanes:p)
      self%returning(p + 1:p + lanes) = self%returning(p + 1 - lanes:p)
      self%backing(p + 1:p + lanes) = self%backing(p + 1 - lanes:p)
    end associate
  end subroutine share_factors

  !! What a unit that enters each piece of a block, from behind or from ahead, does to it.
  pure subroutine respond(self, b, safe)
    type(partition), intent(inout) :: self
    integer(ip), intent(in) :: b
    logical, intent(out) :: safe

    real(wp), parameter :: negligible = 1.0e-20_wp
    real(wp) :: forth(lanes), back(lanes)
    integer(ip) :: i, j, p
    integer :: row, w

    w = self%blocks(b)%width
    p = lanes*(b - 1)
    safe = .true.
    self%blocks(b)%fringe = 0
    forth = 1
    do row = 1, self%blocks(b)%rows
      i = self%blocks(b)%at + w*(row - 1)
      j = i + w - 1
      forth(:w) = forth(:w)*self%f(i:j, behind)
      where (abs(forth(:w)) < negligible) forth(:w) = 0
      if (any(forth(:w) /= 0)) self%blocks(b)%fringe(1) = row
      safe = safe .and. all(abs(forth(:w)) < 100)
      self%f(i:j, from_behind) = forth(:w)
    end do
    self%passing(p + 1:p + w) = forth(:w)

    forth = 0
    back = 1
    do row = self%blocks(b)%rows, 1, -1
      i = self%blocks(b)%at + w*(row - 1)
      j = i + w - 1
      forth(:w) = self%f(i:j, from_behind) + self%f(i:j, ahead)*forth(:w)
      back(:w) = back(:w)*self%f(i:j, ahead)
      where (abs(back(:w)) < negligible) back(:w) = 0
      if (any(back(:w) /= 0)) self%blocks(b)%fringe(2) = self%blocks(b)%rows + 1 - row
      safe = safe .and. all(abs(back(:w)) < 100)
      self%f(i:j, from_behind) = forth(:w)
      self%f(i:j, from_ahead) = back(:w)
    end do
    self%returning(p + 1:p + w) = forth(:w)
    self%backing(p + 1:p + w) = back(:w)
  end subroutine respond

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

  !! v = u + the change of one stage, all laid out. If something is carried, v holds on entry
  !! the state before the last stage. `load` and `storage` may be empty, for 0 and 1,
  !! and `weights` if no sum is wanted.
  subroutine take_stage(self, given, threads, load, storage, weights, u, v)
    type(partition), intent(inout) :: self
    type(forcing), intent(in) :: given
    integer, intent(in) :: threads
    real(wp), contiguous, intent(in) :: load(:), storage(:), weights(:)
    real(wp), intent(in) :: u(self%n)
    real(wp), intent(inout) :: v(self%n)

    type(float_state) :: caller
    integer :: b

    if (threads == 1 .or. size(self%blocks) < 4) then
      do b = 1, size(self%blocks)
        call sweep_block(self, b, given, load, storage, weights, u, v)
      end do
      call join_pieces(self, given, u)
      do b = 1, size(self%blocks)
        call mend_block(self, b, given, v)
      end do
      return
    end if

    !$omp parallel num_threads(threads) private(caller)
    call enter_arithmetic(caller, flushed)
    !$omp do schedule(static)
    do b = 1, size(self%blocks)
      call sweep_block(self, b, given, load, storage, weights, u, v)
    end do
    !$omp single
    call join_pieces(self, given, u)
    !$omp end single
    !$omp do schedule(static)
    do b = 1, size(self%blocks)
      call mend_block(self, b, given, v)
    end do
    !$omp end do nowait
    call leave_arithmetic(caller)
    !$omp end parallel
  end subroutine take_stage

  pure subroutine sweep_block(self, b, given, load, storage, weights, u, v)
    type(partition), intent(inout) :: self
    integer, intent(in) :: b
    type(forcing), intent(in) :: given
    real(wp), contiguous, intent(in) :: load(:), storage(:), weights(:)
    real(wp), intent(in) :: u(self%n)
    real(wp), intent(inout) :: v(self%n)

    real(wp) :: before(lanes), after(lanes)
    integer(ip) :: i, j, k, l, p
    integer :: w
    logical :: forced

    w = self%blocks(b)%width
    i = self%blocks(b)%first
    j = i + w*self%blocks(b)%rows - 1
    k = self%blocks(b)%at
    l = k + j - i
    p = lanes*(b - 1_ip)
    ! A block's first and last node keep their places.
    before(1) = u(merge(i - 1, merge(self%n, i, self%cyclic), i > 1))
    before(2:w) = u(j - w + 1:j - 1)
    after(:w - 1) = u(i + 1:i + w - 1)
    after(w) = u(merge(j + 1, merge(1_ip, j, self%cyclic), j < self%n))

    if (size(weights) > 0) self%weighed(b) = weighed_sum(j - i + 1, weights(i:j), u(i:j))
    forced = given%carried /= 0 .or. size(load) > 0
    if (given%carried == 0) then
      if (forced) v(i:j) = self%f(k:l, scale)*load(i:j)
    else if (size(storage) == 0) then
      v(i:j) = self%f(k:l, scale)*(given%carried*(u(i:j) - v(i:j)))
    else if (size(load) == 0) then
      v(i:j) = self%f(k:l, scale)*(given%carried*storage(i:j)*(u(i:j) - v(i:j)))
    else
      v(i:j) = self%f(k:l, scale)*(given%carried*storage(i:j)*(u(i:j) - v(i:j)) + load(i:j))
    end if
    if (self%has_sums .and. forced) then
      v(i:j) = v(i:j) - self%f(k:l, total)*u(i:j)
    else if (self%has_sums) then
      v(i:j) = -self%f(k:l, total)*u(i:j)
    end if
    forced = forced .or. self%has_sums

    associate (rows => self%blocks(b)%rows, stretch => given%span/self%theta)
      if (w == lanes) then
        call sweep_lanes(rows, forced, stretch, self%f(k, behind), self%f(k, ahead), before, &
                         after, u(i), v(i), self%forth(p + 1), self%back(p + 1))
      else
        call sweep_tail(rows, forced, stretch, self%f(k, behind), self%f(k, ahead), before, &
                        after, u(i), v(i), self%forth(p + 1), self%back(p + 1))
      end if
    end associate
  end subroutine sweep_block

  !! Lane by lane, since the compiler may not reorder a sum.
  pure real(wp) function weighed_sum(n, weights, u)
    integer(ip), intent(in) :: n
    real(wp), intent(in) :: weights(n), u(n)

    real(wp) :: sums(lanes)
    integer(ip) :: i, whole
    integer :: k

    sums = 0
    whole = n - mod(n, int(lanes, ip))
    do i = 0, whole - 1, lanes
      !$omp simd
      do k = 1, lanes
        sums(k) = sums(k) + weights(i + k)*u(i + k)
      end do
    end do
    sums(:8) = sums(:8) + sums(9:)
    weighed_sum = sum(sums(:4) + sums(5:8)) + sum(weights(whole + 1:)*u(whole + 1:))
  end function weighed_sum

  ! With its width a constant, the compiler keeps a row in registers.

  pure subroutine sweep_lanes(rows, forced, stretch, lower, upper, before, after, u, v, forth, back)
    integer, parameter :: w = lanes
    include "piece_sweeps.inc"
  end subroutine sweep_lanes

  pure subroutine sweep_tail(rows, forced, stretch, lower, upper, before, after, u, v, forth, back)
    integer, parameter :: w = 1
    include "piece_sweeps.inc"
  end subroutine sweep_tail

  !! Turn what leaves each piece, had nothing come in, into what does come in.
  pure subroutine join_pieces(self, given, u)
    type(partition), intent(inout) :: self
    type(forcing), intent(in) :: given
    real(wp), intent(in) :: u(self%n)

    real(wp) :: entering(2)
    integer(ip) :: p, count

    ! Only the last block can be narrow, so the pieces are numbered without a gap.
    count = lanes*(size(self%blocks, kind=ip) - 1) + self%blocks(size(self%blocks))%width
    entering = self%ends(1, :)*given%supply - self%ends(2, :)*[u(1), u(self%n)]
    where (given%held) entering = given%change*(self%theta/given%span)
    call pass_on(self%cyclic, entering(1), self%passing(:count), self%forth(:count))
    do p = 1, count
      self%back(p) = self%back(p) + self%returning(p)*self%forth(p)
    end do
    call pass_on(self%cyclic, entering(2), self%backing(count:1:-1), self%back(count:1:-1))
  end subroutine join_pieces

  pure subroutine pass_on(cyclic, entering, shares, values)
    logical, intent(in) :: cyclic
    real(wp), intent(in) :: entering, shares(:)
    real(wp), intent(inout) :: values(:)

    real(wp) :: carried, leaving, lap
    integer(ip) :: p

    carried = entering
    if (cyclic) then  ! what enters the first piece is what leaves the last
      carried = 0
      lap = 1
      do p = size(values, kind=ip), 1, -1
        carried = carried + lap*values(p)
        lap = lap*shares(p)
        if (abs(lap) < 1.0e-30_wp) exit
      end do
      carried = carried/(1 - lap)
    end if
    do p = 1, size(values, kind=ip)
      leaving = values(p) + shares(p)*carried
      values(p) = carried
      carried = leaving
    end do
  end subroutine pass_on

  pure subroutine mend_block(self, b, given, v)
    type(partition), intent(in) :: self
    integer, intent(in) :: b
    type(forcing), intent(in) :: given
    real(wp), intent(inout) :: v(self%n)

    real(wp) :: forth(lanes), back(lanes)
    integer :: w, rows, low, high

    w = self%blocks(b)%width
    rows = self%blocks(b)%rows
    associate (p => lanes*(b - 1_ip), stretch => given%span/self%theta)
      forth(:w) = stretch*self%forth(p + 1:p + w)
      back(:w) = stretch*self%back(p + 1:p + w)
    end associate
    low = self%blocks(b)%fringe(1)
    high = rows - self%blocks(b)%fringe(2)
    if (low >= high) then
      call mend(0, rows, v)
    else
      call mend(0, low, v)
      call mend(high, rows - high, v)
    end if

  contains

    pure subroutine mend(skipped, count, v)
      integer, intent(in) :: skipped, count
      real(wp), intent(inout) :: v(self%n)

      if (count == 0) return
      associate (k => self%blocks(b)%at + w*skipped, i => self%blocks(b)%first + w*skipped)
        if (w == lanes) then
          call add_responses(count, forth, back, self%f(k, from_behind), self%f(k, from_ahead), &
                             v(i))
        else
          v(i:i + count - 1) = v(i:i + count - 1) + (forth(1)*self%f(k:k + count - 1, from_behind) &
                                                     + back(1)*self%f(k:k + count - 1, from_ahead))
        end if
      end associate
    end subroutine mend
  end subroutine mend_block

  pure subroutine add_responses(rows, forth, back, to_forth, to_back, v)
    integer, value :: rows
    real(wp), intent(in) :: forth(lanes), back(lanes), to_forth(lanes, rows), to_back(lanes, rows)
    real(wp), intent(inout) :: v(lanes, rows)

    integer :: row, k

    !GCC$ unroll 1
    do row = 1, rows
      !$omp simd
      do k = 1, lanes
        v(k, row) = v(k, row) + (forth(k)*to_forth(k, row) + back(k)*to_back(k, row))
      end do
    end do
  end subroutine add_responses
end module partitions
