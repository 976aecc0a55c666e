!! Upwind and Lax-Wendroff in advective form, for a velocity g h, or g h + g' h', with g in t.
!!
!! The Courant number of a node and the lean of a face (faces.f90) are linear in the velocity. So
!! they are found once for each shape h, and the step itself sums them with the amplitudes g.
module folded_formulas
  use faces, only: lax_wendroff, upwind
  use kinds, only: wp
  use strips, only: lanes
  use weights, only: update
  implicit none (type, external)
  private
  public :: folds, weigh_shape, folded_step

contains

  pure logical function folds(scheme, terms)
    type(update), intent(in) :: scheme
    integer, intent(in) :: terms
    folds = terms <= 2 .and. any(scheme%method == [upwind, lax_wendroff]) &
            .and. .not. scheme%conservative
  end function folds

  !! `drift` is how far the face after a node leans upstream of its middle.
  pure subroutine weigh_shape(n, s, h, r, courant, drift)
    integer, value :: n, s
    real(wp), intent(in) :: h(n + s), r(n + s)
    real(wp), intent(out) :: courant(n), drift(n)

    courant = r(:n)*h(:n)
    drift = ((h(:n) + h(1 + s:))/2)*((r(:n) + r(1 + s:))/4)
  end subroutine weigh_shape

  !! The columns of w are the Courant numbers and the drifts of one shape, then of the other.
  pure subroutine folded_step(method, terms, even, n, s, g, length, w, u, v)
    integer, value :: method, terms, n, s, length
    logical, value :: even  !! every node has the same weights
    real(wp), intent(in) :: g(terms), w(1 - s:length - s, *), u(1 - s:n + s)
    real(wp), intent(out) :: v(n)

    real(wp) :: behind, ahead
    integer :: i

    if (s /= lanes) then
      do i = 1, n
        associate (rise => u(i) - u(i - 1), next => u(i + 1) - u(i), &
                   a => summed(terms, g(1), g(terms), w(i, 1), w(i, 3)))
          if (method == upwind) then
            v(i) = u(i) - a*merge(rise, next, a > 0)
          else
            behind = to_face(terms, g(1), g(terms), w(i - 1, 2), w(i - 1, 4), rise)
            ahead = to_face(terms, g(1), g(terms), w(i, 2), w(i, 4), next)
            v(i) = u(i) - a*((rise - behind) + ahead)
          end if
        end associate
      end do
    else if (even) then
      call even_step(method, n, summed(terms, g(1), g(terms), w(1, 1), w(1, 3)), &
                     summed(terms, g(1), g(terms), w(1, 2), w(1, 4)), u, v)
    else if (method == upwind .and. terms == 1) then  ! each call is compiled without the choice
      call upwind_rows(1, n, g(1), g(1), w(1, 1), w(1, 3), u, v)
    else if (method == upwind) then
      call upwind_rows(2, n, g(1), g(2), w(1, 1), w(1, 3), u, v)
    else if (terms == 1) then
      call centred_rows(1, n, g(1), g(1), w(1, 1), w(1, 3), w(1 - s, 2), w(1 - s, 4), u, v)
    else
      call centred_rows(2, n, g(1), g(2), w(1, 1), w(1, 3), w(1 - s, 2), w(1 - s, 4), u, v)
    end if
  end subroutine folded_step

  !! With no terms, `centred_rows` takes the amplitudes for the Courant number and the drift.
  pure subroutine even_step(method, n, courant, drift, u, v)
    integer, value :: method, n
    real(wp), value :: courant, drift
    real(wp), intent(in) :: u(1 - lanes:n + lanes)
    real(wp), intent(out) :: v(n)

    if (method /= upwind) then
      call centred_rows(0, n, courant, drift, u, u, u, u, u, v)
    else if (courant > 0) then
      v = u(1:n) - courant*(u(1:n) - u(1 - lanes:n - lanes))
    else
      v = u(1:n) - courant*(u(1 + lanes:) - u(1:n))
    end if
  end subroutine even_step

  pure subroutine upwind_rows(terms, n, g, other_g, courant, other_courant, u, v)
    integer, value :: terms, n
    real(wp), value :: g, other_g
    real(wp), intent(in) :: courant(n), other_courant(n), u(1 - lanes:n + lanes)
    real(wp), intent(out) :: v(n)

    real(wp) :: here(lanes), rise(lanes), next, a
    integer :: row, lane

    !$omp simd
    do lane = 1, lanes
      here(lane) = u(lane)
      rise(lane) = u(lane) - u(lane - lanes)
    end do
    !GCC$ unroll 2
    do row = 0, n - lanes, lanes
      !$omp simd private(next, a)
      do lane = 1, lanes
        associate (i => row + lane)
          next = u(i + lanes) - here(lane)
          a = summed(terms, g, other_g, courant(i), other_courant(i))
          v(i) = here(lane) - a*merge(rise(lane), next, a > 0)
          here(lane) = u(i + lanes)
          rise(lane) = next
        end associate
      end do
    end do
  end subroutine upwind_rows

  pure subroutine centred_rows(terms, n, g, other_g, courant, other_courant, drift, other_drift, &
                               u, v)
    integer, value :: terms, n
    real(wp), value :: g, other_g
    real(wp), intent(in) :: courant(n), other_courant(n), u(1 - lanes:n + lanes)
    real(wp), intent(in) :: drift(1 - lanes:n), other_drift(1 - lanes:n)
    real(wp), intent(out) :: v(n)

    real(wp) :: here(lanes), from_face(lanes), next, ahead
    integer :: row, lane

    !$omp simd private(next)
    do lane = 1, lanes
      here(lane) = u(lane)
      next = u(lane) - u(lane - lanes)
      from_face(lane) = next - to_face(terms, g, other_g, drift(lane - lanes), &
                                       other_drift(lane - lanes), next)
    end do
    !GCC$ unroll 2
    do row = 0, n - lanes, lanes
      !$omp simd private(next, ahead)
      do lane = 1, lanes
        associate (i => row + lane)
          next = u(i + lanes) - here(lane)
          ahead = to_face(terms, g, other_g, drift(i), other_drift(i), next)
          v(i) = here(lane) &
                 - summed(terms, g, other_g, courant(i), other_courant(i))*(from_face(lane) + ahead)
          here(lane) = u(i + lanes)
          from_face(lane) = next - ahead
        end associate
      end do
    end do
  end subroutine centred_rows

  !! The rise of u from a node to the face after it, given that to the next node.
  pure real(wp) function to_face(terms, g, other_g, drift, other_drift, rise)
    integer, value :: terms
    real(wp), value :: g, other_g, drift, other_drift, rise

    to_face = summed(terms, g, other_g, drift, other_drift)
    to_face = (0.5_wp - merge(other_g, to_face, terms == 0))*rise
  end function to_face

  pure real(wp) function summed(terms, g, other_g, h, other_h)
    integer, value :: terms
    real(wp), value :: g, other_g, h, other_h

    summed = merge(g, g*h, terms == 0)
    if (terms == 2) summed = summed + other_g*other_h
  end function summed
end module folded_formulas
