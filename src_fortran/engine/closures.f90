!! Boundary conditions for the explicit schemes.
!!
!! Before a step, ghost points continue the solution past each end, so that the scheme runs
!! unchanged up to the end node. After it, that node is drawn towards the value that the
!! condition asks for. Both ends share the code: `inward` is the stride that leads inside.
module closures
  use kinds, only: wp
  implicit none (type, external)
  private
  public :: closure, new_closures, fill_ghosts, hold_end, carried_in

  type :: closure
    real(wp) :: a = 0, b = 1    !! a u + b (inward slope per cell) = value
    real(wp) :: inflow = 0      !! the Courant number, positive where the flow enters
    real(wp) :: reflect = 0     !! share of the ghosts that comes from the given slope
    real(wp) :: hold = 0        !! share of the end node that comes from the condition
    real(wp) :: lean = 1        !! 0 extrapolates a constant, 1 along a line
    real(wp) :: bend = 0        !! 1 turns that line into a parabola
    logical :: curved = .true.  !! reflected ghosts carry the curvature
    logical :: cubic = .false.  !! and the third derivative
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
    self%inflow = inflow
    self%curved = order > 1 .or. diffusion > 0
    ! On a sloping line the anti-diffusive flux is the downwind value, and would let nothing in.
    if (order < 2 .and. inflow > 0) self%lean = 0
    ! A parabola at a Dirichlet inflow makes Beam-Warming unstable above cfl 1.4, and explicit
    ! diffusion too; so it is kept for the schemes that need it to be of third order.
    self%cubic = order > 2 .and. diffusion == 0
    if (self%cubic) self%bend = 1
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
    if (order > 1) self%bend = max(self%bend, self%reflect)
  end function new_closure

  pure subroutine fill_ghosts(self, value, ghosts, points, node, inward, u)
    type(closure), intent(in) :: self
    real(wp), intent(in) :: value  !! of the condition, at the time of u
    integer, intent(in) :: ghosts, points, node, inward
    real(wp), intent(inout) :: u(:)

    real(wp) :: difference, bend, slope, cubic, extended, reflected
    integer :: k

    difference = u(node + inward) - u(node)
    bend = self%bend*((u(node + 2*inward) - u(node + inward)) - difference)
    slope = 0
    if (self%reflect > 0) slope = (value - self%a*u(node))/self%b
    cubic = 0
    if (self%cubic .and. points > 4) then  ! from every other node: neighbours are unstable
      cubic = ((u(node + 4*inward) - u(node)) - 4*(u(node + 2*inward) - u(node) - slope))/32
    end if

    do k = 1, ghosts
      extended = u(node) - k*(self%lean*difference) + (k*(k + 1)/2)*bend
      if (self%reflect > 0 .and. k < points) then
        reflected = u(node) - k*slope
        if (self%curved) reflected = u(node + k*inward) - 2*k*(slope + k*k*cubic)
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

    real(wp) :: inside, asked

    if (self%b == 0) then
      u(node) = value/self%a
    else if (self%hold > 0) then  ! the condition, with a one-sided slope
      inside = (1 + self%bend)*u(node + inward) - self%bend/2*u(node + 2*inward)
      asked = (value - self%b*inside)/(self%a - self%b*(1 + self%bend/2))
      u(node) = (1 - self%hold)*u(node) + self%hold*asked
    end if
  end subroutine hold_end

  !! The next value at an inflow with a given slope and no diffusion, where u_t = -c u_x is an
  !! ordinary differential equation: the trapezoidal rule, which reads no other node.
  pure real(wp) function carried_in(self, old, new, u, decay, gain)
    type(closure), intent(in) :: self
    real(wp), intent(in) :: old, new  !! values of the condition
    real(wp), intent(in) :: u, decay, gain

    associate (half => self%inflow/(2*self%b))
      carried_in = (decay*(u - half*(old - self%a*u)) + gain - half*new)/(1 - half*self%a)
    end associate
  end function carried_in
end module closures
