!! One explicit step of the half cell at an end.
!!
!! Half a cell has twice the Courant number, so what leaves it is taken at the mean of its old
!! and new value. That is a scalar equation, and keeps u >= 0 up to the interior's own bound.
module half_cells
  use end_fluxes, only: at_finish, at_start, channels, clipped, condition, end_flux, held, &
                        new_end_flux, over_step, surroundings
  use host, only: expm1
  use kinds, only: wp
  implicit none (type, external)
  private
  public :: half_cell, new_half_cell, half_reaction, reacted, outcome, balanced
  public :: first_order, unlimited, limited

  !! How the flux that leaves an inflow's half cell leans towards the next node: only as far as
  !! diffusion allows; fully; or fully unless that makes an extremum.
  integer, parameter :: first_order = 1, unlimited = 2, limited = 3

  !! Half a step of reaction and source, on either side of the transport.
  type :: half_reaction
    real(wp) :: decay = 1, gain = 0
  end type half_reaction

  type :: half_cell
    type(end_flux) :: flux
    logical :: held = .true.
    integer :: leaning = first_order
    real(wp) :: storage = 0.5_wp  !! capacity times volume
    real(wp) :: face = 0
    real(wp) :: safe = 0       !! the coupling with the next node that keeps u >= 0
    real(wp) :: excess = 0     !! and what a centred flux adds to it
    real(wp) :: replaced = 0   !! share of the scheme's inner flux that the end's own replaces
    real(wp) :: stiff = 0      !! weight, beyond the mean, of the new value in a Robin exchange
    real(wp) :: tilt = 0, stiff_share = 0  !! the same for the condition's value
    real(wp) :: factor = 0.5_wp, inverse = 2  !! of the change in its equation
    real(wp) :: level = 0      !! the u that a unit value brings the half cell to, at an inflow
  end type half_cell

  type :: outcome
    real(wp) :: moved    !! the end value after the transport
    real(wp) :: inner    !! the flux through the inner face
    real(wp) :: influx   !! and through the end
  end type outcome

contains

  pure function new_half_cell(stated, near, values, storage, leaning) result(self)
    type(condition), intent(in) :: stated
    type(surroundings), intent(in) :: near
    real(wp), intent(in) :: values(channels), storage
    integer, intent(in) :: leaning
    type(half_cell) :: self

    real(wp) :: speed, exchange, z, spare, mean_rate

    self%storage = storage
    self%face = near%face
    self%held = stated%kind == held
    if (self%held) return
    self%flux = new_end_flux(stated, near, values, .false.)
    self%leaning = leaning
    speed = abs(near%face)
    self%safe = max(near%diffusion - speed/2, 0.0_wp)

    if (near%face > 0) then
      self%replaced = 1 - self%flux%by_slope
      if (leaning /= first_order) then
        self%excess = self%replaced*(1 - self%flux%upwinded)*min(near%diffusion - speed/2, 0.0_wp)
      end if
      exchange = self%flux%exchange - self%replaced*max(near%velocity, 0.0_wp)
      mean_rate = self%flux%rate
      spare = storage - self%safe
      if (mean_rate > 0) self%level = self%flux%supply/mean_rate
    else
      if (speed > 2*near%diffusion) then
        self%replaced = self%flux%upwinded*clipped(speed/max(2*near%diffusion, speed/2) - 1)
      end if
      exchange = self%flux%exchange - max(near%velocity, 0.0_wp)
      mean_rate = self%flux%loss
      spare = storage - near%diffusion
    end if

    ! The mean would ring on a Robin end that is nearly a Dirichlet one: weight the new value
    ! as the exact decay does, and more if u >= 0 needs it.
    if (exchange > 0 .and. self%flux%exchange > 0) then
      z = exchange/storage
      self%tilt = z/12
      if (z > 1.0e-3_wp) self%tilt = 0.5_wp - 1/z + 1/expm1(min(z, 700.0_wp))
      spare = spare - (mean_rate - exchange)/2
      self%tilt = min(0.5_wp, max(self%tilt, 0.5_wp - spare/exchange))
      self%stiff = self%tilt*exchange
      self%stiff_share = exchange/self%flux%exchange
    end if
    self%factor = storage + mean_rate/2
    self%inverse = 1/self%factor
  end function new_half_cell

  elemental real(wp) function reacted(half, u)
    type(half_reaction), intent(in) :: half
    real(wp), intent(in) :: u
    reacted = half%decay*u + half%gain
  end function reacted

  !! Not for an end whose value is held.
  pure function balanced(self, values, half, u, next, own) result(found)
    type(half_cell), intent(in) :: self
    real(wp), intent(in) :: values(channels)
    type(half_reaction), intent(in) :: half
    real(wp), intent(in) :: u     !! the end value at the start of the step
    real(wp), intent(in) :: next  !! its neighbour, after half the reaction
    real(wp), intent(in) :: own   !! the scheme's flux through the inner face
    type(outcome) :: found

    real(wp) :: here, value, factor, inverse, drift, change, sharp, mean

    here = reacted(half, u)
    value = values(over_step)
    factor = self%factor
    inverse = self%inverse
    drift = 0
    if (self%stiff > 0) then
      value = value + self%stiff_share*(tilted(values, self%tilt) - value)
      factor = factor + self%stiff*half%decay
      inverse = 1/factor
      drift = self%stiff*(reacted(half, here) - u)
    end if

    if (self%face > 0) then
      change = inverse*((self%flux%supply*value - self%flux%rate*here) &
                        + (self%safe*(next - here) - drift))
      sharp = inverse*self%excess*(next - here)
      if (self%leaning == limited .and. sharp /= 0) then
        sharp = within(change + sharp, change, aim(self, values, half) - here) - change
      end if
      mean = here + (change + sharp)/2
      found%inner = self%replaced*(self%face*mean + self%safe*(here - next)) &
                    + (1 - self%replaced)*own
      if (sharp /= 0) found%inner = found%inner - sharp*factor
      change = change + sharp
    else
      found%inner = own + self%replaced*(self%face*next - own)
      change = inverse*((self%flux%gain*value - self%flux%loss*here) - (found%inner + drift))
      mean = here + change/2
    end if

    found%moved = here + change
    if (self%flux%by_slope > 0 .or. self%stiff > 0) then
      found%influx = found%inner + self%storage*change
    else
      found%influx = self%flux%gain*value - self%flux%loss*mean
    end if
  end function balanced

  !! The value of the condition, later in the step than its middle.
  pure real(wp) function tilted(values, tilt)
    real(wp), intent(in) :: values(channels), tilt

    tilted = values(over_step) + tilt*(values(at_finish) - values(at_start))
    tilted = max(minval(values(at_start:at_finish)), &
                 min(maxval(values(at_start:at_finish)), tilted))
  end function tilted

  !! The end value after the transport, if the step is to finish at what the inflow brings.
  pure real(wp) function aim(self, values, half)
    type(half_cell), intent(in) :: self
    real(wp), intent(in) :: values(channels)
    type(half_reaction), intent(in) :: half

    real(wp) :: brought

    brought = self%level*values(at_finish)
    aim = (brought - half%gain)/max(half%decay, 0.5_wp)
    if (brought >= 0 .neqv. aim >= 0) aim = 0
  end function aim

  !! x, kept between the least and the greatest of 0, a and b.
  pure real(wp) function within(x, a, b)
    real(wp), intent(in) :: x, a, b
    within = max(min(0.0_wp, a, b), min(max(0.0_wp, a, b), x))
  end function within
end module half_cells
