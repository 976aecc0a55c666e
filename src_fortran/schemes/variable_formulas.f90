!! The explicit schemes with coefficients that vary from node to node.
!!
!! Each is stated once, in face_between, as the flux through a face. From that, `weigh` finds
!! the weights of each node's update, which serve for as long as the coefficients stand still.
!! Updates are written on differences, so that rounding is relative to what moves.
!! Face i lies between the nodes i and i + s, and r is 1/(capacity times cell width).
module variable_formulas
  use kinds, only: wp
  use limited_formulas, only: slopes, weighted_limited
  use limiters, only: larger, limited_slope, none, smaller
  use strips, only: lanes, margin
  implicit none (type, external)
  private
  public :: face, face_between, flux_through, method_named, weigh, weight_count, transport
  public :: update, new_update, weigh_and_transport

  integer, parameter :: upwind = 1, lax_friedrichs = 2, lax_wendroff = 3, flux_limited = 4
  integer, parameter :: weight_count = 6

  !! The flux is carrying (u + lean (u' - u) + left slope + right slope') + spread (u - u'),
  !! where a prime marks the node after the face.
  type :: face
    real(wp) :: carrying = 0, lean = 0, left = 0, right = 0, spread = 0
  end type face

  !! What a step has to allow for.
  type :: update
    integer :: method = upwind, limiter = none
    logical :: conservative = .false., diffuses = .false.
    integer :: way = 0  !! that of the flow, if it has one and a step need only look upstream
  end type update

contains

  pure function new_update(method, limiter, conservative, diffuses, a, r) result(self)
    integer, intent(in) :: method, limiter
    logical, intent(in) :: conservative, diffuses
    real(wp), contiguous, intent(in), optional :: a(:), r(:)  !! if they stand still
    type(update) :: self

    real(wp) :: low, high, most
    integer :: i, n

    self = update(method, limiter, conservative, diffuses)
    if (conservative .or. .not. present(a) .or. .not. present(r)) return
    if (limiter == none .and. (method /= upwind .or. diffuses)) return
    n = size(a)
    low = minval(a)
    high = maxval(a)
    if (low < 0 .and. high > 0) return
    if (limiter /= none) then  ! how much of the gap upstream can a node cross?
      most = max(crossed(n, 1, n - 1), crossed(1, 2, n))
      do i = 2, n - 1
        most = max(most, crossed(i, i + 1, i - 1))
      end do
      if (most > 1 - 1.0e-9_wp) return
    end if
    self%way = merge(-1, 1, low < 0)

  contains

    pure real(wp) function crossed(i, next, last)
      integer, intent(in) :: i, next, last

      crossed = abs(a(i))*r(i)*(2 - min(abs(a(i) + a(next)), abs(a(i) + a(last)))*r(i)/2)
      crossed = max(crossed, abs(a(i))*r(i), abs(a(i))*max(r(next), r(last)))
    end function crossed
  end function new_update

  pure integer function method_named(name)
    character(*), intent(in) :: name

    select case (name)
    case ("upwind")
      method_named = upwind
    case ("lax-friedrichs")
      method_named = lax_friedrichs
    case ("lax-wendroff")
      method_named = lax_wendroff
    case default
      method_named = flux_limited
    end select
  end function method_named

  !! A face as seen from a node whose Courant number is `own`, at the middle of the step.
  pure function face_between(method, conservative, own, a, next_a, r, next_r, d) result(f)
    integer, value :: method
    logical, value :: conservative
    real(wp), value :: own, a, next_a, r, next_r, d
    type(face) :: f

    real(wp) :: speed, way

    speed = (a + next_a)/2
    if (conservative) then
      ! The last factor is the compression of the fluid during the half step.
      f%carrying = speed*(1 - (next_a - a)*((r + next_r)/4))
      way = speed
    else
      ! Both faces follow the node's own direction: where flows meet, no extremum appears.
      f%carrying = own
      way = own
    end if
    f%lean = merge(0.0_wp, 1.0_wp, way > 0)
    f%left = 0
    f%right = 0
    f%spread = d
    if (method == lax_friedrichs) then
      f%lean = 0.5_wp
      f%spread = d + 0.5_wp/max(r, next_r)
    else if (method == lax_wendroff) then
      f%lean = 0.5_wp - speed*((r + next_r)/4)
    else if (method == flux_limited) then
      f%left = merge((1 - speed*r)/2, 0.0_wp, way > 0)
      f%right = merge(0.0_wp, -(1 + speed*next_r)/2, way > 0)
    end if
  end function face_between

  !! Between u(0) and u(1).
  pure real(wp) function flux_through(f, limiter, u)
    type(face), intent(in) :: f
    integer, intent(in) :: limiter
    real(wp), intent(in) :: u(-1:2)

    real(wp) :: value

    value = u(0) + f%lean*(u(1) - u(0))
    if (limiter /= none) then
      if (f%left /= 0) value = value + f%left*limited_slope(limiter, u(0) - u(-1), u(1) - u(0))
      if (f%right /= 0) value = value + f%right*limited_slope(limiter, u(1) - u(0), u(2) - u(1))
    end if
    flux_through = f%carrying*value + f%spread*(u(0) - u(1))
  end function flux_through

  pure subroutine weigh(self, n, s, a, r, d, length, w)
    type(update), intent(in) :: self
    integer, value :: n, s, length
    real(wp), intent(in) :: a(1 - s:n + s), r(1 - s:n + s), d(1 - s:n + s)
    real(wp), intent(inout) :: w(length, *)

    if (self%limiter == none .or. self%conservative) then
      call weigh_nodes(self%method, self%conservative, n, s, a, r, d, w(1, 1), w(1, 2), w(1, 3))
      if (self%limiter /= none) call weigh_slopes(n, s, a, r, w(1, 4), w(1, 5), w(1, 6))
      return
    end if
    call weigh_upstream(n, s, a, r, w(1, 1), w(1, 2), w(1, 3))
    if (self%way < 0) w(:n, 1:3) = -w(:n, 1:3)  ! slopes are then taken along the flow
    if (.not. self%diffuses) return
    w(:n, 4) = r(1:n)*d(1 - s:n - s)
    w(:n, 5) = r(1:n)*d(1:n)
  end subroutine weigh

  pure subroutine weigh_nodes(method, conservative, n, s, a, r, d, behind, ahead, itself)
    integer, value :: method, n, s
    logical, value :: conservative
    real(wp), intent(in) :: a(1 - s:n + s), r(1 - s:n + s), d(1 - s:n + s)
    real(wp), intent(inout) :: behind(n), ahead(n), itself(n)

    integer :: i

    !GCC$ ivdep
    do i = 1, n
      call weigh_node(method, conservative, a(i - s), a(i), a(i + s), r(i - s), r(i), r(i + s), &
                      d(i - s), d(i), behind(i), ahead(i), itself(i))
    end do
  end subroutine weigh_nodes

  pure subroutine weigh_node(method, conservative, last_a, a, next_a, last_r, r, next_r, last_d, &
                             d, behind, ahead, itself)
    integer, value :: method
    logical, value :: conservative
    real(wp), value :: last_a, a, next_a, last_r, r, next_r, last_d, d
    real(wp), intent(out) :: behind, ahead, itself

    type(face) :: before, after

    before = face_between(method, conservative, a, last_a, a, last_r, r, last_d)
    after = face_between(method, conservative, a, a, next_a, r, next_r, d)
    behind = r*(before%spread + before%carrying*(1 - before%lean))
    ahead = r*(after%spread - after%carrying*after%lean)
    itself = r*(before%carrying - after%carrying)
  end subroutine weigh_node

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
      v(i) = linear_update(self%conservative, behind, ahead, itself, u(i), u(i) - u(i - s), &
                           u(i + s) - u(i))
    end do
  end subroutine weigh_and_transport

  pure subroutine weigh_slopes(n, s, a, r, behind, itself, ahead)
    integer, value :: n, s
    real(wp), intent(in) :: a(1 - s:n + s), r(1 - s:n + s)
    real(wp), intent(out) :: behind(n), itself(n), ahead(n)

    type(face) :: before, after
    integer :: i

    !GCC$ ivdep
    do i = 1, n
      before = face_between(flux_limited, .true., a(i), a(i - s), a(i), r(i - s), r(i), 0.0_wp)
      after = face_between(flux_limited, .true., a(i), a(i), a(i + s), r(i), r(i + s), 0.0_wp)
      behind(i) = r(i)*(before%carrying*before%left)
      itself(i) = r(i)*(before%carrying*before%right - after%carrying*after%left)
      ahead(i) = -r(i)*(after%carrying*after%right)
    end do
  end subroutine weigh_slopes

  !! In advective form a limited update reads one side only.
  pure subroutine weigh_upstream(n, s, a, r, courant, upstream, itself)
    integer, value :: n, s
    real(wp), intent(in) :: a(1 - s:n + s), r(1 - s:n + s)
    real(wp), intent(out) :: courant(n), upstream(n), itself(n)

    type(face) :: before, after
    integer :: i

    !GCC$ ivdep
    do i = 1, n
      before = face_between(flux_limited, .false., a(i), a(i - s), a(i), r(i - s), r(i), 0.0_wp)
      after = face_between(flux_limited, .false., a(i), a(i), a(i + s), r(i), r(i + s), 0.0_wp)
      courant(i) = r(i)*a(i)
      upstream(i) = courant(i)*(before%left - after%right)
      itself(i) = courant(i)*(before%right - after%left)
    end do
  end subroutine weigh_upstream

  !! One step on a strip, with the weights from `weigh`.
  pure subroutine transport(self, n, s, length, w, u, v, slope)
    type(update), intent(in) :: self
    integer, value :: n, s, length
    real(wp), intent(in) :: w(length, *), u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n), slope(1 - margin:n + margin)

    integer :: i

    if (self%limiter /= none) then
      call limited_step(self, n, s, length, w, u, v, slope)
    else if (self%way /= 0 .and. s == lanes) then
      call upstream_rows(n, self%way*s, w(1, merge(1, 2, self%way > 0)), u(1 - lanes), v)
    else if (self%way > 0) then
      v = u(1:n) - w(:n, 1)*(u(1:n) - u(1 - s:n - s))
    else if (self%way < 0) then
      v = u(1:n) - w(:n, 2)*(u(1:n) - u(1 + s:n + s))
    else if (s == lanes) then
      ! Each call is compiled without the choice.
      if (self%conservative) then
        call linear_rows(.true., n, w(1, 1), w(1, 2), w(1, 3), u(1 - lanes), v)
      else
        call linear_rows(.false., n, w(1, 1), w(1, 2), w(1, 3), u(1 - lanes), v)
      end if
    else
      do i = 1, n
        v(i) = linear_update(self%conservative, w(i, 1), w(i, 2), w(i, 3), u(i), u(i) - u(i - 1), &
                             u(i + 1) - u(i))
      end do
    end if
  end subroutine transport

  !! In the lane layout each row leaves its difference to the next.
  pure subroutine linear_rows(conservative, n, behind, ahead, itself, u, v)
    logical, value :: conservative
    integer, value :: n
    real(wp), intent(in) :: behind(n), ahead(n), itself(n), u(1 - lanes:n + lanes)
    real(wp), intent(out) :: v(n)

    real(wp) :: rise(lanes), next_rise
    integer :: row, lane

    rise = u(1:lanes) - u(1 - lanes:0)
    !GCC$ unroll 2
    do row = 0, n - lanes, lanes
      !$omp simd private(next_rise)
      do lane = 1, lanes
        associate (i => row + lane)
          next_rise = u(i + lanes) - u(i)
          v(i) = linear_update(conservative, behind(i), ahead(i), itself(i), u(i), rise(lane), &
                               next_rise)
          rise(lane) = next_rise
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

    first = merge(0, n - lanes, s > 0)
    upstream = u(first - s + 1:first - s + lanes)
    !GCC$ unroll 4
    do row = 0, n/lanes - 1
      !$omp simd
      do lane = 1, lanes
        associate (i => first + s*row + lane)
          v(i) = u(i) - weight(i)*(u(i) - upstream(lane))
          upstream(lane) = u(i)
        end associate
      end do
    end do
  end subroutine upstream_rows

  elemental real(wp) function linear_update(conservative, behind, ahead, itself, u, rise, next_rise)
    logical, value :: conservative
    real(wp), value :: behind, ahead, itself, u, rise, next_rise

    linear_update = ahead*next_rise - behind*rise
    if (conservative) linear_update = linear_update + itself*u
    linear_update = u + linear_update
  end function linear_update

  pure subroutine limited_step(self, n, s, length, w, u, v, slope)
    type(update), intent(in) :: self
    integer, value :: n, s, length
    real(wp), intent(in) :: w(length, *), u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n), slope(1 - margin:n + margin)

    integer :: i

    if (self%way /= 0) then
      call weighted_limited(self%limiter, n, self%way*s, w(1, 1), w(1, 2), w(1, 3), u, v, slope)
    else
      call slopes(self%limiter, n + 2*s, s, u(1 - 2*s), slope(1 - s))
    end if
    if (self%conservative) then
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
    if (.not. self%diffuses) return
    do i = 1, n
      v(i) = v(i) + (w(i, 4)*(u(i - s) - u(i)) + w(i, 5)*(u(i + s) - u(i)))
    end do
  end subroutine limited_step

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
