!! The factors of a partition, and the responses of its pieces to what comes in.
module piece_factors
  use kinds, only: ip, wp
  use partitions, only: ahead, behind, cut, deepest, from_ahead, from_behind, kept, lanes, &
                        largest, padded, partition, scale, total, weight
  implicit none (type, external)
  private
  public :: factor_pieces

contains

  !! Factor storage + theta M, for rows as in operators.f90. Arrays of one element are uniform.
  !! It fails where pivots are needed, and on a ring that forgets its first pivot too slowly.
  pure subroutine factor_pieces(self, n, cyclic, held, theta, storage, lower, upper, sums, &
                                weights, done)
    type(partition), intent(out) :: self
    integer(ip), intent(in) :: n
    logical, intent(in) :: cyclic, held(2)
    real(wp), intent(in) :: theta
    real(wp), contiguous, intent(in) :: storage(:), lower(:), upper(:), sums(:)
    real(wp), contiguous, intent(in) :: weights(:)  !! may be empty
    logical, intent(out) :: done

    real(wp) :: share, entering, last_entering, lapped
    integer(ip) :: b, m, used, count
    integer :: lap, status

    self%n = n
    self%cyclic = cyclic
    self%theta = theta
    self%has_weights = size(weights) > 0
    m = size(lower, kind=ip)
    self%has_sums = any(sums(merge(1, 2, cyclic):merge(m, m - 1, cyclic)) /= 0)
    call cut(self, status)
    done = status == 0
    if (.not. done) return
    count = lanes*size(self%blocks, kind=ip)
    allocate (self%f(padded(merge(min(n, 4_ip*largest), n, m == 1)), weight), &
              self%passing(count), self%returning(count), self%backing(count), self%forth(count), &
              self%back(count), self%weighed(size(self%blocks)), stat=status)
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
      if (repeats .and. size(weights) > 0) repeats = all(weights(i:j) == weights(k:i - 1))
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
          self%f(at, behind:kept) = inverse*[lower(j), upper(j), sums(j), 1.0_wp, storage(j)]
          if (size(weights) > 0) self%f(at, weight) = weights(j)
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
end module piece_factors
