!! The flux through an end, from its condition: the one statement that every scheme uses.
!!
!! An end node owns half a cell, which changes by that flux less the one through its inner face.
!! Both ends share the code: velocities and slopes point inwards. Lengths are in units of dx,
!! and rates are for one step.
module end_fluxes
  use kinds, only: wp
  implicit none (type, external)
  private
  public :: condition, new_condition, surroundings, end_flux, new_end_flux, divergence, clipped
  public :: held, sloped, fed, channels, at_start, over_step, at_finish, entering, diffusivity

  !! Kinds of condition: u is given; a u + b u_x is; the flux is; what flows in is.
  integer, parameter :: held = 0, sloped = 1, fluxed = 2, fed = 3

  !! What is known of an end in one step: its value at the start, on average and at the finish;
  !! the mean Courant number of the flow that enters; and the diffusion number at the end itself.
  integer, parameter :: at_start = 1, over_step = 2, at_finish = 3, entering = 4, diffusivity = 5
  integer, parameter :: channels = 5

  type :: condition
    integer :: kind = held
    real(wp) :: stiffness = 0, lift = 0  !! u(1) - u(0) = stiffness u(0) - lift value, if sloped
    real(wp) :: widths(2) = 1            !! of the first two intervals
  end type condition

  !! The equation near an end.
  type :: surroundings
    real(wp) :: velocity        !! at the end node
    real(wp) :: face            !! what carries u through the inner face
    real(wp) :: diffusion       !! across that face
    real(wp) :: divergence = 0  !! of a conservative velocity, over the half cell
  end type surroundings

  !! The condition brings in gain value - loss u. With the inner face, the half cell then gains
  !! supply value - rate u, and exchanges with its neighbour.
  type :: end_flux
    real(wp) :: gain = 0, loss = 0
    real(wp) :: supply = 0, rate = 0
    real(wp) :: exchange = 0  !! the part of the rate that draws u towards a Robin value
    real(wp) :: by_slope = 0  !! share of the half cell's advection that the given slope sets
    real(wp) :: upwinded = 0  !! share of a centred inner flux that must come from upstream
  end type end_flux

contains

  pure function new_condition(stated, inward) result(self)
    real(wp), intent(in) :: stated(5)  !! the kind, a and b/dx of a u + b u_x, and two widths
    integer, intent(in) :: inward      !! 1 at the left end, -1 at the right
    type(condition) :: self

    self%kind = nint(stated(1))
    self%widths = stated(4:5)
    if (self%kind /= sloped) return
    self%lift = -self%widths(1)/(inward*stated(3))
    self%stiffness = stated(2)*self%lift
  end function new_condition

  pure function new_end_flux(stated, near, values, smears) result(self)
    type(condition), intent(in) :: stated
    type(surroundings), intent(in) :: near
    real(wp), intent(in) :: values(channels)
    logical, intent(in) :: smears  !! the inner flux is upwind at any Peclet number
    type(end_flux) :: self

    real(wp) :: numerical, through

    select case (stated%kind)
    case (sloped)
      self%gain = values(diffusivity)*stated%lift
      self%exchange = values(diffusivity)*stated%stiffness
      self%loss = self%exchange - near%velocity
      ! A wall must be tight, though its two terms were rounded apart.
      if (abs(self%loss) <= 1.0e-14_wp*abs(near%velocity)) then
        self%loss = 0
        self%exchange = near%velocity
      end if
    case (fluxed)
      self%gain = 1
    case (fed)
      self%gain = values(entering)
      self%loss = values(entering) - near%velocity
    case default
      self%rate = near%face - near%velocity
      return
    end select
    self%supply = self%gain
    self%rate = near%face + self%loss
    if (stated%kind == sloped) self%rate = (near%face - near%velocity) + self%exchange

    if (near%face < 0) then
      ! An end that does not let out what arrives has a layer. If the grid cannot hold it,
      ! a centred flux would send a sawtooth upstream.
      self%upwinded = clipped(4*abs(self%rate/near%face))
    else if (near%face > 0) then
      through = clipped(2*near%velocity/near%face)  ! 0 where the flow starts from rest
      self%upwinded = 1 - through
      if (stated%kind /= sloped .or. through == 0) return
      ! A slope enters the flux through diffusion alone, so it would be lost where the grid's
      ! own diffusion outweighs the true one. That must act at the end too, unless the condition
      ! already sets the whole flux.
      self%by_slope = through*clipped(1 - self%exchange/near%velocity)
      numerical = self%by_slope*merge(1.0_wp, clipped(1 - 2*near%diffusion/near%face), smears)
      self%supply = self%supply + numerical*stated%lift*near%velocity/2
      self%exchange = self%exchange + numerical*stated%stiffness*near%velocity/2
      self%rate = (1 - numerical)*(near%face - near%velocity) + numerical*near%divergence &
                  + self%exchange
    end if
  end function new_end_flux

  !! How much a velocity grows over the half cell, at its rate at the end node.
  !! A jump nearby is not extrapolated.
  pure real(wp) function divergence(stated, velocity)
    type(condition), intent(in) :: stated
    real(wp), intent(in) :: velocity(0:2)

    real(wp) :: near, far, bound

    associate (h => stated%widths)
      near = velocity(1) - velocity(0)
      far = (velocity(2) - velocity(1))*h(1)/h(2)
      bound = 2*min(abs(near), abs(far))
      divergence = max(-bound, min(bound, near - (far - near)*h(1)/sum(h)))/2
    end associate
  end function divergence

  elemental real(wp) function clipped(share)
    real(wp), intent(in) :: share
    clipped = max(0.0_wp, min(1.0_wp, share))
  end function clipped
end module end_fluxes
