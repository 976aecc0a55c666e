!! Boundary conditions for the explicit schemes.
!!
!! Before a step, ghost points continue the solution past each end, so that the scheme runs
!! unchanged up to the end node. After it, that node is drawn towards the value that the
!! condition asks for. Both ends share the code: `inward` is the stride that leads inside.
module closures
  use kinds, only: wp
  implicit none (type, external)
  private
  public :: closure, new_closures, fill_ghosts, hold_end

  type :: closure
    real(wp) :: a = 0, b = 1   !! a u + b (inward difference per cell) = value
    real(wp) :: reflect = 0    !! share of the ghosts that comes from the given slope
    real(wp) :: hold = 0       !! share of the end node that comes from the condition
    logical :: curved = .true. !! reflected ghosts carry the curvature too
    logical :: third = .false. !! ghosts good enough for a third-order scheme
  end type closure

contains

  pure function new_closures(ends, courant, diffusion, order) result(pair)
    real(wp), intent(in) :: ends(2, 2)  !! (a, b/dx) of a u + b u_x = value; (0, 0) is outflow
    real(wp), intent(in) :: courant(2)  !! at the left and the right end
    real(wp), intent(in) :: diffusion
    integer, intent(in) :: order        !! of the scheme
    type(closure) :: pair(2)

    pair(1) = new_closure(ends(1, 1), ends(2, 1), courant(1), diffusion, order)
    pair(2) = new_closure(ends(1, 2), -ends(2, 2), -courant(2), diffusion, order)
  end function new_closures

  pure function new_closure(a, b, inflow, diffusion, order) result(self)
    real(wp), intent(in) :: a, b, inflow, diffusion
    integer, intent(in) :: order
    type(closure) :: self

    real(wp) :: say

    if (a /= 0 .or. b /= 0) self = closure(a, b)
    self%curved = order > 1 .or. diffusion > 0
    self%third = order > 2
    if (self%b == 0) then
      self%hold = 1
      return
    end if

    ! Where the flow leaves, a slope acts through diffusion alone: it fades out as the cell
    ! Peclet number passes 1, or it would send wiggles upstream.
    say = 1
    if (-inflow > 2*diffusion) say = 2*diffusion/(-inflow)
    ! A Robin condition close to a Dirichlet one is too stiff to impose through ghosts.
    self%reflect = say/(1 + 4*max(-self%a/self%b, 0.0_wp))
    self%hold = say - self%reflect
  end function new_closure

  pure subroutine fill_ghosts(self, value, ghosts, node, inward, u)
    type(closure), intent(in) :: self
    real(wp), intent(in) :: value  !! of the condition, at the time of u
    integer, intent(in) :: ghosts, node, inward
    real(wp), intent(inout) :: u(:)

    real(wp) :: difference, bend, slope, cubic, extended, reflected
    integer :: k

    difference = u(node + inward) - u(node)
    bend = (u(node + 2*inward) - u(node + inward)) - difference
    slope = 0
    if (self%reflect > 0) slope = (value - self%a*u(node))/self%b
    cubic = (bend - 2*(difference - slope))/4

    do k = 1, ghosts
      ! A parabola would make Beam-Warming unstable at an inflow above cfl 1.4.
      extended = u(node) - k*difference
      if (self%third) extended = extended + (k*(k + 1)/2)*bend
      if (self%reflect > 0) then
        reflected = u(node) - k*slope
        if (self%curved) reflected = u(node + k*inward) - 2*k*slope
        if (self%third) reflected = reflected - 2*k**3*cubic
        extended = (1 - self%reflect)*extended + self%reflect*reflected
      end if
      u(node - k*inward) = extended
    end do
  end subroutine fill_ghosts

  pure subroutine hold_end(self, value, node, inward, u)
    type(closure), intent(in) :: self
    real(wp), intent(in) :: value
    integer, intent(in) :: node, inward
    real(wp), intent(inout) :: u(:)

    if (self%b == 0) then
      u(node) = value/self%a
    else if (self%hold > 0) then
      u(node) = (1 - self%hold)*u(node) &
                + self%hold*(value - self%b*u(node + inward))/(self%a - self%b)
    end if
  end subroutine hold_end
end module closures
