!! The loops of the explicit schemes with coefficients that vary from node to node.
!! Updates are written on differences, so that rounding is relative to what moves.
module variable_formulas
  use kinds, only: wp
  use limited_formulas, only: advective, conserving, flux_limited, pace, slopes
  use limiters, only: larger, none, smaller
  use strips, only: entrance, lanes, margin
  use weights, only: spreading, update, weigh_node
  implicit none (type, external)
  private
  public :: transport, transport_twice, weigh_and_transport, diffuse

contains

  !! One step on a strip, with the weights from `weigh`.
  pure subroutine transport(self, n, s, length, w, u, v, slope)
    type(update), intent(in) :: self
    integer, value :: n, s, length
    real(wp), intent(in) :: w(1 - lanes:length - lanes, *), u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n), slope(1 - margin:n + margin)

    if (self%limiter /= none) then
      call limited_step(self, n, s, length, w, u, v, slope)
    else if (s /= lanes) then
      call linear_points(self, n, w(1, 1), w(1, 2), w(1, 3), u(0), v)
    else if (self%way /= 0) then
      call upstream_rows(n, self%way*s, w(1, pace), u(1 - lanes), v)
    else if (self%conservative) then  ! each call is compiled without the choice
      call linear_rows(.true., n, w(1, 1), w(1, 2), w(1, 3), u(1 - lanes), v)
    else
      call linear_rows(.false., n, w(1, 1), w(1, 2), w(1, 3), u(1 - lanes), v)
    end if
  end subroutine transport

  pure subroutine linear_points(self, n, behind, ahead, itself, u, v)
    type(update), intent(in) :: self
    integer, value :: n
    real(wp), intent(in) :: behind(n), ahead(n), itself(n), u(0:n + 1)
    real(wp), intent(out) :: v(n)

    if (self%way /= 0) then
      v = drawn(u(1:n), behind, u(1 - self%way:n - self%way))
    else
      v = linear_update(self%conservative, behind*(u(1:n) - u(0:n - 1)), &
                        ahead*(u(2:n + 1) - u(1:n)), itself, u(1:n))
    end if
  end subroutine linear_points

  !! In the lane layout each row leaves to the next what their difference does to it.
  pure subroutine linear_rows(conservative, n, behind, ahead, itself, u, v)
    logical, value :: conservative
    integer, value :: n
    real(wp), intent(in) :: behind(n + lanes), ahead(n), itself(n), u(1 - lanes:n + lanes)
    real(wp), intent(out) :: v(n)

    real(wp) :: here(lanes), lost(lanes), rise
    integer :: row, lane

    !$omp simd
    do lane = 1, lanes
      here(lane) = u(lane)
      lost(lane) = behind(lane)*(u(lane) - u(lane - lanes))
    end do
    !GCC$ unroll 2
    do row = 0, n - lanes, lanes
      !$omp simd private(rise)
      do lane = 1, lanes
        associate (i => row + lane)
          rise = u(i + lanes) - here(lane)
          v(i) = linear_update(conservative, lost(lane), ahead(i)*rise, itself(i), here(lane))
          here(lane) = u(i + lanes)
          lost(lane) = behind(i + lanes)*rise
        end associate
      end do
    end do
  end subroutine linear_rows

  pure subroutine upstream_rows(n, s, weight, u, v)
    integer, value :: n, s
    real(wp), intent(in) :: weight(n), u(1 - lanes:n + lanes)
    real(wp), intent(out) :: v(n)

    real(wp) :: upstream(lanes)
    integer :: first, row, lane

    first = entrance(n, s)
    !$omp simd
    do lane = 1, lanes
      upstream(lane) = u(first - s + lane)
    end do
    !GCC$ unroll 4
    do row = 0, n/lanes - 1
      !$omp simd
      do lane = 1, lanes
        associate (i => first + s*row + lane)
          v(i) = drawn(u(i), weight(i), upstream(lane))
          upstream(lane) = u(i)
        end associate
      end do
    end do
  end subroutine upstream_rows

  !! Two such steps, of which the first never leaves the registers.
  pure subroutine transport_twice(n, s, weight, u, v)
    integer, value :: n, s
    real(wp), intent(in) :: weight(1 - lanes:n + lanes), u(1 - 2*lanes:n + 2*lanes)
    real(wp), intent(out) :: v(n)

    real(wp) :: upstream(lanes), later(lanes), between
    integer :: first, row, lane

    first = entrance(n, s)
    !$omp simd
    do lane = 1, lanes
      associate (i => first - s + lane)
        upstream(lane) = u(i)
        later(lane) = drawn(u(i), weight(i), u(i - s))
      end associate
    end do
    !GCC$ unroll 2
    do row = 0, n/lanes - 1
      !$omp simd private(between)
      do lane = 1, lanes
        associate (i => first + s*row + lane)
          between = drawn(u(i), weight(i), upstream(lane))
          upstream(lane) = u(i)
          v(i) = drawn(between, weight(i), later(lane))
          later(lane) = between
        end associate
      end do
    end do
  end subroutine transport_twice

  elemental real(wp) function drawn(u, weight, upstream)
    real(wp), value :: u, weight, upstream
    drawn = u - weight*(u - upstream)
  end function drawn

  elemental real(wp) function linear_update(conservative, lost, gained, itself, u)
    logical, value :: conservative
    real(wp), value :: lost, gained, itself, u

    linear_update = gained - lost
    if (conservative) linear_update = linear_update + itself*u
    linear_update = u + linear_update
  end function linear_update

  !! One step of a linear scheme whose weights serve only once, and so are not stored.
  pure subroutine weigh_and_transport(self, n, s, a, r, d, u, v)
    type(update), value :: self
    integer, value :: n, s
    real(wp), intent(in) :: a(1 - s:n + s), r(1 - s:n + s), d(1 - s:n + s), u(1 - s:n + s)
    real(wp), intent(out) :: v(n)

    real(wp) :: behind, ahead, itself
    integer :: i

    !GCC$ ivdep
    do i = 1, n
      call weigh_node(self%method, self%conservative, a(i - s), a(i), a(i + s), r(i - s), r(i), &
                      r(i + s), d(i - s), d(i), behind, ahead, itself)
      v(i) = linear_update(self%conservative, behind*(u(i) - u(i - s)), ahead*(u(i + s) - u(i)), &
                           itself, u(i))
    end do
  end subroutine weigh_and_transport

  pure subroutine limited_step(self, n, s, length, w, u, v, slope)
    type(update), intent(in) :: self
    integer, value :: n, s, length
    real(wp), intent(in) :: w(1 - lanes:length - lanes, *), u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n), slope(1 - margin:n + margin)

    integer :: i

    if (self%way /= 0) then
      call flux_limited(self%limiter, merge(conserving, advective, self%conservative), n, &
                        self%way*s, 0.0_wp, length, w, u, v, slope)
    else
      call slopes(self%limiter, n + 2*s, s, u(1 - 2*s), slope(1 - s))
    end if
    if (self%way == 0 .and. self%conservative) then
      do i = 1, n
        v(i) = u(i) + (((w(i, 1)*(u(i - s) - u(i)) + w(i, 2)*(u(i + s) - u(i))) + w(i, 3)*u(i)) &
                       + ((w(i, 4)*slope(i - s) + w(i, 5)*slope(i)) + w(i, 6)*slope(i + s)))
      end do
      return
    else if (self%way == 0) then
      do i = 1, n
        v(i) = u(i) + advected(w(i, 1), w(i, 2), w(i, 3), u(i - s), u(i), u(i + s), &
                               slope(i - s), slope(i), slope(i + s))
      end do
    end if
    if (self%diffuses) call diffuse(n, s, w(1, spreading), w(1, spreading + 1), u(1 - s), v)
  end subroutine limited_step

  pure subroutine diffuse(n, s, behind, ahead, u, v)
    integer, value :: n, s
    real(wp), intent(in) :: behind(n), ahead(n), u(1 - s:n + s)
    real(wp), intent(inout) :: v(n)

    v = v + (behind*(u(1 - s:n - s) - u(1:n)) + ahead*(u(1 + s:n + s) - u(1:n)))
  end subroutine diffuse

  !! The change of a node by a limited step in advective form.
  pure real(wp) function advected(courant, upstream, itself, before, u, after, behind, slope, ahead)
    real(wp), value :: courant, upstream, itself, before, u, after, behind, slope, ahead

    real(wp) :: gap, short

    gap = merge(before, after, courant > 0) - u
    advected = abs(courant)*gap + (upstream*merge(behind, ahead, courant > 0) + itself*slope)
    ! Where the speed falls from node to face, a limited slope can still carry u past its
    ! upstream neighbour. An unstable step is left to show what it is.
    short = merge(smaller(advected, gap), larger(advected, gap), gap > 0)
    advected = merge(advected, short, abs(courant) > 1 + 1.0e-12_wp)
  end function advected
end module variable_formulas
