!! Weighted sums of neighbours: the inner loops of every linear explicit scheme.
!! Each adds its terms from the first to the last, so all give the same bits.
module linear_formulas
  use kinds, only: wp
  use strips, only: lanes, margin
  implicit none (type, external)
  private
  public :: weighted_sum, two_terms, three_adjacent, four_adjacent, leapfrog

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

  ! In the lane layout, with a stride known to the compiler, each row is loaded only once.
  ! The compiler unrolls these loops for that; unrolling them much further is slower.

  pure subroutine three_adjacent(rows, w, u, v)
    integer, value :: rows
    real(wp), intent(in) :: w(3), u(lanes*(rows + 2))  !! from the first term's row
    real(wp), intent(out) :: v(lanes*rows)

    integer :: i

    !GCC$ unroll 4
    do i = 1, lanes*rows
      v(i) = (w(1)*u(i) + w(2)*u(i + lanes)) + w(3)*u(i + 2*lanes)
    end do
  end subroutine three_adjacent

  pure subroutine four_adjacent(rows, w, u, v)
    integer, value :: rows
    real(wp), intent(in) :: w(4), u(lanes*(rows + 3))
    real(wp), intent(out) :: v(lanes*rows)

    integer :: i

    !GCC$ unroll 1
    do i = 1, lanes*rows
      v(i) = ((w(1)*u(i) + w(2)*u(i + lanes)) + w(3)*u(i + 2*lanes)) + w(4)*u(i + 3*lanes)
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
