!! The explicit schemes with coefficients that vary from node to node.
!!
!! Each is stated once, in face_between, as the flux through a face. From that, `weigh` finds
!! the weights of each node's update, which serve for as long as the coefficients stand still.
!! Updates are written on differences, so that rounding is relative to what moves.
!! Face i lies between the nodes i and i + s, and r is 1/(capacity times cell width).
module variable_formulas
  use kinds, only: wp
  use limiters, only: limiter
  use strips, only: margin
  implicit none (type, external)
  private
  public :: face, face_between, flux_through, method_named, weigh, weight_count, transport

  integer, parameter :: upwind = 1, lax_friedrichs = 2, lax_wendroff = 3, flux_limited = 4
  integer, parameter :: weight_count = 6

  !! The flux is carrying (u + lean (u' - u) + left slope + right slope') + spread (u - u'),
  !! where a prime marks the node after the face.
  type :: face
    real(wp) :: carrying = 0, lean = 0, left = 0, right = 0, spread = 0
  end type face

contains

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
  pure real(wp) function flux_through(f, limit, u)
    type(face), intent(in) :: f
    procedure(limiter), pointer, intent(in) :: limit
    real(wp), intent(in) :: u(-1:2)

    real(wp) :: value, padded(1 - margin:2 + margin), slope(1 - margin:2 + margin)

    value = u(0) + f%lean*(u(1) - u(0))
    if (associated(limit)) then
      padded(0:3) = u
      call limit(2, 1, 1, 2, padded, slope)
      value = value + (f%left*slope(1) + f%right*slope(2))
    end if
    flux_through = f%carrying*value + f%spread*(u(0) - u(1))
  end function flux_through

  !! Constant arguments let the compiler make a loop without branches for each scheme.
  pure subroutine weigh(method, conservative, n, s, a, r, d, length, w)
    integer, value :: method, n, s, length
    logical, value :: conservative
    real(wp), intent(in) :: a(1 - s:n + s), r(1 - s:n + s), d(1 - s:n + s)
    real(wp), intent(inout) :: w(length, *)

    associate (w1 => w(:n, 1), w2 => w(:n, 2), w3 => w(:n, 3))
      if (method == flux_limited .and. conservative) then
        call weigh_nodes(flux_limited, .true., n, s, a, r, d, w1, w2, w3)
        call weigh_slopes(n, s, a, r, w(:n, 4), w(:n, 5), w(:n, 6))
      else if (method == flux_limited) then
        call weigh_upstream(n, s, a, r, w1, w2, w3)
        w(:n, 4) = r(1:n)*d(1 - s:n - s)
        w(:n, 5) = r(1:n)*d(1:n)
      else if (method == upwind .and. conservative) then
        call weigh_nodes(upwind, .true., n, s, a, r, d, w1, w2, w3)
      else if (method == upwind) then
        call weigh_nodes(upwind, .false., n, s, a, r, d, w1, w2, w3)
      else if (method == lax_wendroff .and. conservative) then
        call weigh_nodes(lax_wendroff, .true., n, s, a, r, d, w1, w2, w3)
      else if (method == lax_wendroff) then
        call weigh_nodes(lax_wendroff, .false., n, s, a, r, d, w1, w2, w3)
      else
        call weigh_nodes(lax_friedrichs, conservative, n, s, a, r, d, w1, w2, w3)
      end if
    end associate
  end subroutine weigh

  pure subroutine weigh_nodes(method, conservative, n, s, a, r, d, behind, ahead, itself)
    integer, value :: method, n, s
    logical, value :: conservative
    real(wp), intent(in) :: a(1 - s:n + s), r(1 - s:n + s), d(1 - s:n + s)
    real(wp), intent(inout) :: behind(n), ahead(n), itself(n)

    type(face) :: before, after
    integer :: i

    do i = 1, n
      before = face_between(method, conservative, a(i), a(i - s), a(i), r(i - s), r(i), d(i - s))
      after = face_between(method, conservative, a(i), a(i), a(i + s), r(i), r(i + s), d(i))
      behind(i) = r(i)*(before%spread + before%carrying*(1 - before%lean))
      ahead(i) = r(i)*(after%spread - after%carrying*after%lean)
      if (conservative) itself(i) = r(i)*(before%carrying - after%carrying)
    end do
  end subroutine weigh_nodes

  pure subroutine weigh_slopes(n, s, a, r, behind, itself, ahead)
    integer, value :: n, s
    real(wp), intent(in) :: a(1 - s:n + s), r(1 - s:n + s)
    real(wp), intent(out) :: behind(n), itself(n), ahead(n)

    type(face) :: before, after
    integer :: i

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

    do i = 1, n
      before = face_between(flux_limited, .false., a(i), a(i - s), a(i), r(i - s), r(i), 0.0_wp)
      after = face_between(flux_limited, .false., a(i), a(i), a(i + s), r(i), r(i + s), 0.0_wp)
      courant(i) = r(i)*a(i)
      upstream(i) = courant(i)*(before%left - after%right)
      itself(i) = courant(i)*(before%right - after%left)
    end do
  end subroutine weigh_upstream

  !! One step on a strip, with the weights from `weigh`.
  pure subroutine transport(limit, conservative, diffuses, n, s, length, w, u, v, slope)
    procedure(limiter), pointer, intent(in) :: limit
    logical, value :: conservative, diffuses
    integer, value :: n, s, length
    real(wp), intent(in) :: w(length, *), u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n), slope(1 - margin:n + margin)

    integer :: i

    if (associated(limit)) call limit(n, s, 1 - s, n + s, u, slope)
    if (associated(limit) .and. conservative) then
      do i = 1, n
        v(i) = u(i) + (((w(i, 1)*(u(i - s) - u(i)) + w(i, 2)*(u(i + s) - u(i))) + w(i, 3)*u(i)) &
                       + ((w(i, 4)*slope(i - s) + w(i, 5)*slope(i)) + w(i, 6)*slope(i + s)))
      end do
    else if (associated(limit) .and. diffuses) then
      do i = 1, n
        v(i) = u(i) + (advected(w(i, 1), w(i, 2), w(i, 3), u(i - s), u(i), u(i + s), &
                                slope(i - s), slope(i), slope(i + s)) &
                       + (w(i, 4)*(u(i - s) - u(i)) + w(i, 5)*(u(i + s) - u(i))))
      end do
    else if (associated(limit)) then
      do i = 1, n
        v(i) = u(i) + advected(w(i, 1), w(i, 2), w(i, 3), u(i - s), u(i), u(i + s), &
                               slope(i - s), slope(i), slope(i + s))
      end do
    else if (conservative) then
      do i = 1, n
        v(i) = u(i) + ((w(i, 1)*(u(i - s) - u(i)) + w(i, 2)*(u(i + s) - u(i))) + w(i, 3)*u(i))
      end do
    else
      do i = 1, n
        v(i) = u(i) + (w(i, 1)*(u(i - s) - u(i)) + w(i, 2)*(u(i + s) - u(i)))
      end do
    end if
  end subroutine transport

  !! The change of a node by a limited step in advective form.
  pure real(wp) function advected(courant, upstream, itself, before, u, after, behind, slope, ahead)
    real(wp), value :: courant, upstream, itself, before, u, after, behind, slope, ahead

    real(wp) :: gap, short

    gap = merge(before, after, courant > 0) - u
    advected = abs(courant)*gap + (upstream*merge(behind, ahead, courant > 0) + itself*slope)
    ! Where the speed falls from node to face, a limited slope can still carry u past its
    ! upstream neighbour. An unstable step is left to show what it is.
    short = merge(merge(advected, gap, advected < gap), merge(advected, gap, advected > gap), &
                  gap > 0)
    advected = merge(advected, short, abs(courant) > 1 + 1.0e-12_wp)
  end function advected
end module variable_formulas
