!! The explicit schemes with coefficients that vary, each stated as the flux through a face.
!! r is 1/(capacity times cell width).
module faces
  use kinds, only: wp
  use limiters, only: limited_slope, none
  implicit none (type, external)
  private
  public :: face, face_between, flux_through, method_named
  public :: upwind, lax_friedrichs, lax_wendroff, limited

  integer, parameter :: upwind = 1, lax_friedrichs = 2, lax_wendroff = 3, limited = 4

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
      method_named = limited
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
    else if (method == limited) then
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
end module faces
