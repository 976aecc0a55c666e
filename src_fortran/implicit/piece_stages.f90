!! One implicit stage on a partition: sweep the pieces, join them, and mend their fringes.
module piece_stages
  use host, only: enter_arithmetic, float_state, flushed, leave_arithmetic
  use kinds, only: ip, wp
  use partitions, only: ahead, behind, from_ahead, from_behind, kept, lanes, partition, scale, &
                        total, weight
  implicit none (type, external)
  private
  public :: forcing, take_stage, weighed_sum

  !! What a sweep finds in v: nothing, the terms to add, or the state before the last stage.
  integer, parameter :: unforced = 0, forced = 1, recalling = 2

  !! What a stage adds to the rows, beyond the arrays that it is given.
  type :: forcing
    real(wp) :: span = 1
    logical :: loaded = .false.  !! the load is read
    real(wp) :: carried = 0      !! times storage times the last stage's change
    real(wp) :: supply(2) = 0    !! to the end rows
    logical :: held(2) = .false.
    real(wp) :: change(2) = 0    !! of the ends that are held
  end type forcing

contains

  !! v = u + the change of one stage, all laid out. If something is carried, v holds on entry
  !! the state before the last stage.
  subroutine take_stage(self, given, threads, load, u, v)
    type(partition), intent(inout) :: self
    type(forcing), intent(in) :: given
    integer, intent(in) :: threads
    real(wp), intent(in) :: load(*), u(self%n)
    real(wp), intent(inout) :: v(self%n)

    type(float_state) :: caller
    integer :: b

    if (threads == 1 .or. size(self%blocks) < 4) then
      do b = 1, size(self%blocks)
        call sweep_block(self, b, given, load, u, v)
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
      call sweep_block(self, b, given, load, u, v)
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

  pure subroutine sweep_block(self, b, given, load, u, v)
    type(partition), intent(inout) :: self
    integer, intent(in) :: b
    type(forcing), intent(in) :: given
    real(wp), intent(in) :: load(*), u(self%n)
    real(wp), intent(inout) :: v(self%n)

    integer(ip) :: i, j, k, p
    integer :: found

    i = self%blocks(b)%first
    j = i + self%blocks(b)%width*self%blocks(b)%rows - 1
    k = self%blocks(b)%at
    p = lanes*(b - 1_ip) + 1
    if (self%has_weights) self%weighed(b) = weighed_sum(j - i + 1, self%f(k, weight), u(i))
    found = merge(recalling, unforced, given%carried /= 0)
    if (given%loaded .or. self%has_sums) then
      call gather_terms(int(j - i + 1), given%carried, given%loaded, self%has_sums, &
                        self%f(k, kept), self%f(k, scale), self%f(k, total), &
                        load(merge(i, 1_ip, given%loaded)), u(i), v(i))
      found = forced
    end if

    ! A block's first and last node keep their places.
    associate (rows => self%blocks(b)%rows, stretch => given%span/self%theta, &
               before => u(merge(i - 1, merge(self%n, i, self%cyclic), i > 1)), &
               after => u(merge(j + 1, merge(1_ip, j, self%cyclic), j < self%n)))
      if (self%blocks(b)%width == lanes) then
        call sweep_lanes(rows, found, stretch, given%carried, before, after, self%f(k, behind), &
                         self%f(k, ahead), self%f(k, kept), u(i), v(i), self%forth(p), self%back(p))
      else
        call sweep_tail(rows, found, stretch, given%carried, before, after, self%f(k, behind), &
                        self%f(k, ahead), self%f(k, kept), u(i), v(i), self%forth(p), self%back(p))
      end if
    end associate
  end subroutine sweep_block

  !! All that a stage adds to the rows of a block, over their pivots.
  pure subroutine gather_terms(n, carried, loaded, has_sums, storage, unit, sums, load, u, v)
    integer, value :: n
    real(wp), value :: carried
    logical, value :: loaded, has_sums
    real(wp), intent(in) :: storage(n), unit(n), sums(n), load(*), u(n)
    real(wp), intent(inout) :: v(n)

    real(wp) :: terms
    integer :: i

    do i = 1, n
      terms = 0
      if (carried /= 0) terms = recalled(carried, storage(i), u(i), v(i))
      if (loaded) terms = terms + unit(i)*load(i)
      if (has_sums) terms = terms - sums(i)*u(i)
      v(i) = terms
    end do
  end subroutine gather_terms

  pure real(wp) function recalled(carried, storage, u, earlier)
    real(wp), value :: carried, storage, u, earlier
    recalled = storage*(carried*(u - earlier))
  end function recalled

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

  pure subroutine sweep_lanes(rows, found, stretch, share, before, after, lower, upper, storage, &
                              u, v, forth, back)
    integer, parameter :: w = lanes
    include "piece_sweeps.inc"
  end subroutine sweep_lanes

  pure subroutine sweep_tail(rows, found, stretch, share, before, after, lower, upper, storage, &
                             u, v, forth, back)
    integer, parameter :: w = 1
    include "piece_sweeps.inc"
  end subroutine sweep_tail

  !! Turn what leaves each piece, had nothing come in, into what does come in.
  pure subroutine join_pieces(self, given, u)
    type(partition), intent(inout) :: self
    type(forcing), intent(in) :: given
    real(wp), intent(in) :: u(self%n)

    real(wp) :: entering(2)
    integer(ip) :: count

    ! Only the last block can be narrow, so the pieces are numbered without a gap.
    count = lanes*(size(self%blocks, kind=ip) - 1) + self%blocks(size(self%blocks))%width
    entering = self%ends(1, :)*given%supply - self%ends(2, :)*[u(1), u(self%n)]
    where (given%held) entering = given%change*(self%theta/given%span)
    call pass_on(self%cyclic, entering(1), 1_ip, count, 1_ip, self%passing, self%forth)
    self%back(:count) = self%back(:count) + self%returning(:count)*self%forth(:count)
    call pass_on(self%cyclic, entering(2), count, 1_ip, -1_ip, self%backing, self%back)
  end subroutine join_pieces

  pure subroutine pass_on(cyclic, entering, first, last, way, shares, values)
    logical, value :: cyclic
    real(wp), value :: entering
    integer(ip), value :: first, last, way
    real(wp), intent(in) :: shares(max(first, last))
    real(wp), intent(inout) :: values(max(first, last))

    real(wp) :: carried, leaving, lap
    integer(ip) :: p

    carried = entering
    if (cyclic) then  ! what enters the first piece is what leaves the last
      carried = 0
      lap = 1
      do p = last, first, -way
        carried = carried + lap*values(p)
        lap = lap*shares(p)
        if (abs(lap) < 1.0e-30_wp) exit
      end do
      if (abs(lap) >= 1.0e-30_wp) carried = carried/(1 - lap)
    end if
    ! Two pieces at a time, which halves the chain of dependent operations.
    do p = first, last - way, 2*way
      leaving = (values(p + way) + shares(p + way)*values(p)) + (shares(p + way)*shares(p))*carried
      values(p + way) = values(p) + shares(p)*carried
      values(p) = carried
      carried = leaving
    end do
    if (p == last) values(p) = carried
  end subroutine pass_on

  pure subroutine mend_block(self, b, given, v)
    type(partition), intent(in) :: self
    integer, intent(in) :: b
    type(forcing), intent(in) :: given
    real(wp), intent(inout) :: v(self%n)

    associate (part => self%blocks(b), p => lanes*(b - 1_ip) + 1, stretch => given%span/self%theta)
      if (part%width == lanes) then
        call mend_lanes(part%rows, part%fringe(1), part%fringe(2), stretch, self%forth(p), &
                        self%back(p), self%f(part%at, from_behind), self%f(part%at, from_ahead), &
                        v(part%first))
      else
        call mend_tail(part%rows, stretch*self%forth(p), stretch*self%back(p), &
                       self%f(part%at, from_behind), self%f(part%at, from_ahead), v(part%first))
      end if
    end associate
  end subroutine mend_block

  pure subroutine mend_lanes(rows, early, late, stretch, forth, back, to_forth, to_back, v)
    integer, value :: rows, early, late  !! the last two feel what comes from behind and ahead
    real(wp), value :: stretch
    real(wp), intent(in) :: forth(lanes), back(lanes), to_forth(lanes, rows), to_back(lanes, rows)
    real(wp), intent(inout) :: v(lanes, rows)

    real(wp) :: f(lanes), b(lanes)
    integer :: row, k

    f = stretch*forth
    b = stretch*back
    !GCC$ unroll 1
    do row = 1, min(early, rows - late)
      !$omp simd
      do k = 1, lanes
        v(k, row) = v(k, row) + f(k)*to_forth(k, row)
      end do
    end do
    !GCC$ unroll 1
    do row = rows - late + 1, early
      !$omp simd
      do k = 1, lanes
        v(k, row) = v(k, row) + (f(k)*to_forth(k, row) + b(k)*to_back(k, row))
      end do
    end do
    !GCC$ unroll 1
    do row = max(early, rows - late) + 1, rows
      !$omp simd
      do k = 1, lanes
        v(k, row) = v(k, row) + b(k)*to_back(k, row)
      end do
    end do
  end subroutine mend_lanes

  pure subroutine mend_tail(rows, forth, back, to_forth, to_back, v)
    integer, value :: rows
    real(wp), value :: forth, back
    real(wp), intent(in) :: to_forth(rows), to_back(rows)
    real(wp), intent(inout) :: v(rows)

    v = v + (forth*to_forth + back*to_back)
  end subroutine mend_tail
end module piece_stages
