!! Weighted sums of neighbours: the inner loops of every linear explicit scheme.
!! Each adds its terms from the first to the last, so all give the same bits.
module linear_formulas
  use kinds, only: wp
  use strips, only: lanes, margin
  implicit none (type, external)
  private
  public :: weighted_sum, two_terms, two_adjacent, three_adjacent, four_adjacent, leapfrog
  public :: three_adjacent_twice

contains

  !! v(i) = sum of w(k) u(i + s offsets(k)).
  pure subroutine weighted_sum(rows, s, terms, offsets, w, u, v)
    integer, value :: rows, s, terms
    integer, intent(in) :: offsets(terms)
    real(wp), intent(in) :: w(terms), u(1 - margin:lanes*rows + margin)
    real(wp), intent(out) :: v(lanes*rows)

    integer :: k, n, p, q

    n = lanes*rows
    p = s*offsets(1)
    if (terms == 1 .and. w(1) == 1) then
      v = u(1 + p:n + p)  ! a product would flush subnormal data
    else if (mod(terms, 2) == 1) then
      v = w(1)*u(1 + p:n + p)
    else
      call two_terms(rows, w, u(1 + p:n + p), u(1 + s*offsets(2):n + s*offsets(2)), v)
    end if
    do k = 3 - mod(terms, 2), terms, 2
      p = s*offsets(k)
      q = s*offsets(k + 1)
      v = (v + w(k)*u(1 + p:n + p)) + w(k + 1)*u(1 + q:n + q)
    end do
  end subroutine weighted_sum

  pure subroutine two_terms(rows, w, first, second, v)
    integer, value :: rows
    real(wp), intent(in) :: w(2), first(lanes*rows), second(lanes*rows)
    real(wp), intent(out) :: v(lanes*rows)

    integer :: i

    do i = 1, lanes*rows
      v(i) = w(1)*first(i) + w(2)*second(i)
    end do
  end subroutine two_terms

  ! In the lane layout each row is loaded once, and goes into all the sums that wait for it.

  pure subroutine two_adjacent(rows, w, u, v)
    integer, value :: rows
    real(wp), intent(in) :: w(2), u(lanes, rows + 1)  !! from the first term's row
    real(wp), intent(out) :: v(lanes, rows)

    real(wp) :: one(lanes)
    integer :: row, k

    !$omp simd
    do k = 1, lanes
      one(k) = w(1)*u(k, 1)
    end do
    !GCC$ unroll 2
    do row = 1, rows
      !$omp simd
      do k = 1, lanes
        v(k, row) = one(k) + w(2)*u(k, row + 1)
        one(k) = w(1)*u(k, row + 1)
      end do
    end do
  end subroutine two_adjacent

  pure subroutine three_adjacent(rows, w, u, v)
    integer, value :: rows
    real(wp), intent(in) :: w(3), u(lanes, rows + 2)
    real(wp), intent(out) :: v(lanes, rows)

    real(wp) :: one(lanes), two(lanes)
    integer :: row, k

    !$omp simd
    do k = 1, lanes
      two(k) = w(1)*u(k, 1) + w(2)*u(k, 2)
      one(k) = w(1)*u(k, 2)
    end do
    !GCC$ unroll 2
    do row = 1, rows
      !$omp simd
      do k = 1, lanes
        v(k, row) = two(k) + w(3)*u(k, row + 2)
        two(k) = one(k) + w(2)*u(k, row + 2)
        one(k) = w(1)*u(k, row + 2)
      end do
    end do
  end subroutine three_adjacent

  !! Two steps, of which the first never leaves the registers.
  pure subroutine three_adjacent_twice(rows, w, u, v)
    integer, value :: rows
    real(wp), intent(in) :: w(3), u(lanes, rows + 4)
    real(wp), intent(out) :: v(lanes, rows)

    real(wp), dimension(lanes) :: one, two, later_one, later_two
    real(wp) :: between
    integer :: row, k

    !$omp simd private(between)
    do k = 1, lanes
      between = (w(1)*u(k, 2) + w(2)*u(k, 3)) + w(3)*u(k, 4)
      later_two(k) = w(1)*((w(1)*u(k, 1) + w(2)*u(k, 2)) + w(3)*u(k, 3)) + w(2)*between
      later_one(k) = w(1)*between
      two(k) = w(1)*u(k, 3) + w(2)*u(k, 4)
      one(k) = w(1)*u(k, 4)
    end do
    !GCC$ unroll 2
    do row = 1, rows
      !$omp simd private(between)
      do k = 1, lanes
        between = two(k) + w(3)*u(k, row + 4)
        two(k) = one(k) + w(2)*u(k, row + 4)
        one(k) = w(1)*u(k, row + 4)
        v(k, row) = later_two(k) + w(3)*between
        later_two(k) = later_one(k) + w(2)*between
        later_one(k) = w(1)*between
      end do
    end do
  end subroutine three_adjacent_twice

  pure subroutine four_adjacent(rows, w, u, v)
    integer, value :: rows
    real(wp), intent(in) :: w(4), u(lanes, rows + 3)
    real(wp), intent(out) :: v(lanes, rows)

    real(wp) :: one(lanes), two(lanes), three(lanes)
    integer :: row, k

    !$omp simd
    do k = 1, lanes
      three(k) = (w(1)*u(k, 1) + w(2)*u(k, 2)) + w(3)*u(k, 3)
      two(k) = w(1)*u(k, 2) + w(2)*u(k, 3)
      one(k) = w(1)*u(k, 3)
    end do
    !GCC$ unroll 2
    do row = 1, rows
      !$omp simd
      do k = 1, lanes
        v(k, row) = three(k) + w(4)*u(k, row + 3)
        three(k) = two(k) + w(3)*u(k, row + 3)
        two(k) = one(k) + w(2)*u(k, row + 3)
        one(k) = w(1)*u(k, row + 3)
      end do
    end do
  end subroutine four_adjacent

  pure subroutine leapfrog(rows, a, behind, ahead, v)
    integer, value :: rows
    real(wp), value :: a
    real(wp), intent(in) :: behind(lanes*rows), ahead(lanes*rows)  !! each point's neighbours
    real(wp), intent(inout) :: v(lanes*rows)  !! the level before theirs; then the one after

    integer :: i

    do i = 1, lanes*rows
      v(i) = v(i) - a*(ahead(i) - behind(i))
    end do
  end subroutine leapfrog
end module linear_formulas
