!! The two ends of a bounded run with constant coefficients: what becomes of the end nodes.
module boundaries
  use closures, only: carried_in, closure, hold_end, new_closures
  use kinds, only: wp
  use linear_schemes, only: explicit_weights
  use stencils, only: new_stencil, stencil, sweep
  use strips, only: lanes, margin, work_size
  implicit none (type, external)
  private
  public :: boundary, new_boundary, close_end

  type :: boundary
    type(closure) :: ends(2)
    logical :: upwinded(2)  !! an upwind step takes the scheme's place at this end node
    logical :: carried(2)   !! carried_in does
    type(stencil) :: upwind
  end type boundary

contains

  function new_boundary(name, order, ends, courant, diffusion, decay, gain) result(self)
    character(*), intent(in) :: name
    integer, intent(in) :: order
    real(wp), intent(in) :: ends(2, 2), courant, diffusion, decay, gain
    type(boundary) :: self

    self%ends = new_closures(ends, [courant, courant], diffusion, order)
    self%upwind = new_stencil("linear", explicit_weights("upwind", courant), courant, diffusion, &
                              decay, gain)
    ! Through ghosts, the anti-diffusive scheme would ignore a given slope. Leapfrog would be
    ! unstable at an outflow, and at an inflow its parasitic wave would make the end drift.
    self%upwinded = name == "anti-diffusive" .or. name == "leapfrog"
    self%carried = name == "leapfrog" .and. self%ends%inflow > 0 .and. self%ends%b /= 0
  end function new_boundary

  pure subroutine close_end(self, side, old, new, node, inward, u, v, work)
    type(boundary), intent(in) :: self
    integer, intent(in) :: side, node, inward
    real(wp), intent(in) :: old, new             !! values of the condition
    real(wp), contiguous, intent(in) :: u(:)     !! before the step, with its ghosts
    real(wp), contiguous, intent(inout) :: v(:)  !! after it
    real(wp), intent(out) :: work(work_size)

    real(wp) :: row(lanes)

    if (self%carried(side)) then
      v(node) = carried_in(self%ends(side), old, new, u(node), self%upwind%decay, self%upwind%gain)
      return
    else if (self%upwinded(side)) then
      call sweep(self%upwind, 1, abs(inward), u(node - margin:), row, work)
      v(node) = row(1)
    end if
    call hold_end(self%ends(side), new, node, inward, v)
  end subroutine close_end
end module boundaries
