!! The step of half_cells.f90 at an open end of a linear scheme, worked out once for unit data.
!! On a small grid, going through its cases at every step costs half as much as the sweep.
module open_ends
  use end_fluxes, only: channels, condition, fed, over_step, sloped
  use half_cells, only: balanced, half_cell, half_reaction, outcome
  use kinds, only: wp
  implicit none (type, external)
  private
  public :: open_end, is_open, new_open_end, close_open

  !! Responses to u at the end, to its rise towards the next node, and to what drives it.
  type :: open_end
    real(wp) :: change(3) = 0  !! of the end node
    real(wp) :: passed(3) = 0  !! to the next, beyond what the scheme gave it
    real(wp) :: influx(3) = 0
    real(wp) :: fed = 0        !! 1 if the drive is the value less u, 0 if it is the value
  end type open_end

contains

  !! At a wall, the rounding of the responses would add up to a leak.
  pure logical function is_open(stated, velocity)
    type(condition), intent(in) :: stated
    real(wp), intent(in) :: velocity

    is_open = stated%kind == fed .or. (stated%kind == sloped .and. stated%stiffness == 0)
    is_open = is_open .and. velocity /= 0
  end function is_open

  pure function new_open_end(stated, cell, own, share) result(self)
    type(condition), intent(in) :: stated
    type(half_cell), intent(in) :: cell
    real(wp), intent(in) :: own(2)  !! the scheme's inner flux, for a unit level and a unit rise
    real(wp), intent(in) :: share   !! of a change in that flux, for the next node
    type(open_end) :: self

    real(wp), parameter :: u(3) = [1, 0, 0], next(3) = [1, 1, 0]
    type(outcome) :: found
    real(wp) :: value(3), flux(3)
    integer :: k

    self%fed = merge(1, 0, stated%kind == fed)
    value = [self%fed, 0.0_wp, 1.0_wp]
    flux = [own, 0.0_wp]
    do k = 1, 3
      found = balanced(cell, spread(value(k), 1, channels), half_reaction(), u(k), next(k), flux(k))
      self%change(k) = found%moved - u(k)
      self%passed(k) = share*(found%inner - flux(k))
      self%influx(k) = found%influx
    end do
  end function new_open_end

  pure subroutine close_open(self, values, u, next, new, new_next, influx)
    type(open_end), intent(in) :: self
    real(wp), intent(in) :: values(channels)
    real(wp), value :: u, next
    real(wp), intent(out) :: new, influx
    real(wp), intent(inout) :: new_next

    associate (rise => next - u, drive => values(over_step) - self%fed*u)
      new = u + ((self%change(1)*u + self%change(2)*rise) + self%change(3)*drive)
      new_next = new_next + ((self%passed(1)*u + self%passed(2)*rise) + self%passed(3)*drive)
      influx = (self%influx(1)*u + self%influx(2)*rise) + self%influx(3)*drive
    end associate
  end subroutine close_open
end module open_ends
