!! The ends of an explicit run. Ghost points let the scheme's formula run unchanged up to the
!! end node. The balance of the half cell then replaces that node, and whatever it changes in the
!! flux through the inner face is passed on to the next one.
module boundaries
  use end_fluxes, only: at_finish, at_start, channels, condition, divergence, held, new_condition, &
                        surroundings
  use faces, only: face, face_between, flux_through
  use half_cells, only: balanced, first_order, half_cell, half_reaction, limited, new_half_cell, &
                        outcome, reacted, unlimited
  use kinds, only: ip, wp
  use limiters, only: none
  use media, only: change, diffusion, gain, inverse_storage, medium, velocity_at
  use open_ends, only: close_open, is_open, new_open_end, open_end
  use stencils, only: face_flux, stencil
  use strips, only: margin, work_size
  implicit none (type, external)
  private
  public :: boundary, new_boundary, place_uniform, place_varied
  public :: fill_ghosts, close_tabulated, close_uniform, close_varied, accounts

  !! What an end carries from step to step: all that has come in, and what the reaction has left
  !! of that; and for leapfrog, the last inner flux.
  integer, parameter :: last_flux = 1, brought = 2, remaining = 3
  integer, parameter :: accounts = 3

  type :: boundary
    type(condition) :: stated
    integer :: way = 1    !! 1 at the left end, -1 at the right
    integer :: order = 1  !! of the scheme
    integer :: node = 0, inward = 0  !! where the end is stored, and the stride that leads inside
    real(wp) :: lean = 1  !! 0 extrapolates a constant, 1 along a line
    real(wp) :: bend = 0  !! 1 turns that line into a parabola
    logical :: extrapolated = .false.  !! the scheme's own value at the end node stands
    logical :: lone = .false.          !! it is held, and the other end is not
    logical :: shielded = .false.      !! the next node takes an upwind step, and does not see it
    logical :: follows = .false.       !! the ghosts follow the slope of the condition
    logical :: tabulated = .false.     !! `table` takes the place of the cell
    type(open_end) :: table
    type(half_cell) :: cell
    type(half_reaction) :: half
    type(face) :: inner      !! with variable coefficients
    real(wp) :: passed = 1   !! what the next node gains from a unit of inner flux
  end type boundary

contains

  pure function new_boundary(ends, side, order) result(self)
    real(wp), intent(in) :: ends(5, 2)
    integer, intent(in) :: side, order
    type(boundary) :: self

    self%way = 3 - 2*side
    self%stated = new_condition(ends(:, side), self%way)
    self%lone = self%stated%kind == held .and. nint(ends(1, 3 - side)) /= held
    self%order = order
  end function new_boundary

  pure subroutine place_uniform(self, scheme, values)
    type(boundary), intent(inout) :: self
    type(stencil), intent(in) :: scheme
    real(wp), intent(in) :: values(channels)

    real(wp) :: inflow, d, own(2)

    inflow = self%way*scheme%numbers(1)
    d = scheme%numbers(2)
    self%cell = new_half_cell(self%stated, surroundings(inflow, inflow, d), values, 0.5_wp, &
                              leaning(self%order, scheme%linear))
    self%half%decay = sqrt(scheme%decay)
    self%half%gain = scheme%gain/(1 + self%half%decay)
    ! On a sloping line the anti-diffusive flux is the downwind value, and would let nothing in.
    if (self%order < 2 .and. inflow > 0) then
      self%lean = 0
      self%follows = abs(self%stated%stiffness) < 1
    end if
    ! Leapfrog never damps the sawtooth from an outflow that disagrees with what arrives.
    self%shielded = self%lone .and. inflow < 0 .and. scheme%levels == 2
    ! A parabola at a Dirichlet inflow makes Beam-Warming unstable above cfl 1.4, and explicit
    ! diffusion too; so it is kept for the schemes that need it to be of third order.
    if (self%order > 2 .and. d == 0) self%bend = 1
    ! Without diffusion a free outflow has no condition, and its flux is whatever balances.
    ! The half cell would cost some schemes their order; it keeps the others within their bounds.
    self%extrapolated = d == 0 .and. inflow < 0 .and. (scheme%linear .or. self%order > 2) &
                        .and. .not. self%cell%held .and. self%cell%flux%gain == 0 &
                        .and. self%cell%flux%rate == 0
    self%tabulated = scheme%linear .and. scheme%reach == 1 .and. scheme%levels == 1 .and. &
                     scheme%bare .and. is_open(self%stated, inflow)
    if (.not. self%tabulated) return
    own = self%way*[sum(scheme%fluxes), scheme%fluxes((1 + self%way)/2)]
    if (self%extrapolated) then
      self%table%influx(:2) = own
    else
      self%table = new_open_end(self%stated, self%cell, own, self%passed)
    end if
  end subroutine place_uniform

  pure subroutine place_varied(self, fluid, step, store, values)
    type(boundary), intent(inout) :: self
    type(medium), intent(in) :: fluid
    integer(ip), intent(in) :: step
    real(wp), contiguous, intent(in) :: store(:, :)
    real(wp), intent(in) :: values(channels)

    type(surroundings) :: near
    real(wp) :: a(0:2), r(0:1)
    integer :: k

    do k = 0, 2
      a(k) = self%way*velocity_at(fluid, step, store, self%node + k*self%inward)
    end do
    r(0) = store(self%node, fluid%at(inverse_storage))
    r(1) = store(self%node + self%inward, fluid%at(inverse_storage))
    associate (d => store(min(self%node, self%node + self%inward), fluid%at(diffusion)))
      self%inner = face_between(fluid%scheme%method, fluid%scheme%conservative, a(0), a(0), a(1), &
                                r(0), r(1), d)
      near = surroundings(a(0), self%inner%carrying, d)
    end associate
    self%passed = r(1)
    if (fluid%scheme%conservative) then
      near%divergence = divergence(self%stated, a)
    else if (a(0) /= 0) then  ! the next node sees the face with its own velocity
      self%passed = r(1)*max(0.0_wp, min(1.0_wp, a(1)/a(0)))
    end if
    self%cell = new_half_cell(self%stated, near, values, 0.5_wp/r(0), &
                              leaning(self%order, fluid%reach == 1))
    self%tabulated = fluid%reach == 1 .and. .not. (fluid%moving .or. fluid%reacts) &
                     .and. is_open(self%stated, a(0))
    if (.not. self%tabulated) return
    self%table = new_open_end(self%stated, self%cell, &
                              [flux_through(self%inner, none, [1, 1, 1, 1]*1.0_wp), &
                               flux_through(self%inner, none, [0, 0, 1, 1]*1.0_wp)], self%passed)
  end subroutine place_varied

  pure integer function leaning(order, linear)
    integer, intent(in) :: order
    logical, intent(in) :: linear
    leaning = merge(first_order, merge(unlimited, limited, linear), order < 2)
  end function leaning

  pure subroutine fill_ghosts(self, values, ghosts, u)
    type(boundary), intent(in) :: self
    real(wp), intent(in) :: values(channels)
    integer, intent(in) :: ghosts
    real(wp), intent(inout) :: u(*)

    real(wp) :: difference, bend
    integer :: k

    associate (node => self%node, inward => self%inward)
      difference = u(node + inward) - u(node)
      bend = self%bend*((u(node + 2*inward) - u(node + inward)) - difference)
      difference = self%lean*difference
      if (self%follows) then
        difference = self%stated%stiffness*u(node) - self%stated%lift*values(at_start)
      end if
      !GCC$ novector
      do k = 1, ghosts
        u(node - k*inward) = u(node) - k*difference + (k*(k + 1)/2)*bend
      end do
    end associate
  end subroutine fill_ghosts

  pure subroutine close_tabulated(self, values, counted, u, v, account)
    type(boundary), intent(in) :: self
    real(wp), intent(in) :: values(channels), u(*)
    logical, intent(in) :: counted
    real(wp), intent(inout) :: v(*), account(accounts)

    real(wp) :: influx

    associate (next => self%node + self%inward)
      if (self%extrapolated) then
        influx = (self%table%influx(1)*u(self%node) &
                  + self%table%influx(2)*(u(next) - u(self%node))) + (v(self%node) - u(self%node))/2
      else
        call close_open(self%table, values, u(self%node), u(next), v(self%node), v(next), influx)
      end if
    end associate
    if (counted) account(brought:remaining) = account(brought:remaining) + influx
  end subroutine close_tabulated

  pure subroutine close_uniform(self, scheme, values, counted, u, v, account, work)
    type(boundary), intent(in) :: self
    type(stencil), intent(in) :: scheme
    real(wp), intent(in) :: values(channels)
    logical, intent(in) :: counted               !! a budget is kept
    real(wp), intent(in) :: u(*)                 !! before the step, with its ghosts
    real(wp), intent(inout) :: v(*)              !! after it
    real(wp), intent(inout) :: account(accounts)
    real(wp), intent(out) :: work(work_size)

    type(outcome) :: found
    real(wp) :: own, topped, extra
    integer :: next

    next = self%node + self%inward
    extra = 0
    if (self%shielded) then
      extra = v(next)
      v(next) = upwind_step(self, scheme, u(next), u(next + self%inward))
      extra = (v(next) - extra)/max(self%half%decay, tiny(extra))
    end if
    if (self%cell%held .and. .not. counted) then
      v(self%node) = values(at_finish)
      return
    end if
    if (self%extrapolated .and. scheme%levels == 1 .and. .not. counted) return
    call face_flux(scheme, abs(self%inward), u(min(self%node, next) - margin), own, work)
    own = self%way*own
    if (scheme%levels == 2) own = own - account(last_flux)
    ! The engine reacts after the transport: this is the flux between the two halves.
    own = self%half%decay*own + self%cell%face*self%half%gain

    topped = 0
    if (self%cell%held) then
      found = outcome(0, own + extra, own + extra)
      v(self%node) = values(at_finish)
      topped = (v(self%node) - (scheme%decay*u(self%node) + scheme%gain))/2
    else if (self%extrapolated) then
      ! Leapfrog's own step would be unstable here.
      if (scheme%levels == 2) v(self%node) = upwind_step(self, scheme, u(self%node), u(next))
      found = outcome(0, own, own)
      topped = (v(self%node) - (scheme%decay*u(self%node) + scheme%gain))/2
    else
      found = balanced(self%cell, values, self%half, u(self%node), reacted(self%half, u(next)), own)
      v(self%node) = reacted(self%half, found%moved)
      v(next) = v(next) + self%half%decay*(found%inner - own)
    end if
    account(last_flux) = self%half%decay*found%inner + self%cell%face*self%half%gain
    account(brought) = account(brought) + (found%influx + topped)
    account(remaining) = scheme%decay*account(remaining) + (self%half%decay*found%influx + topped)
  end subroutine close_uniform

  !! Of a node near an outflow.
  pure real(wp) function upwind_step(self, scheme, u, upstream)
    type(boundary), intent(in) :: self
    type(stencil), intent(in) :: scheme
    real(wp), intent(in) :: u, upstream
    upwind_step = scheme%decay*(u + self%cell%face*(u - upstream)) + scheme%gain
  end function upwind_step

  pure subroutine close_varied(self, fluid, length, store, values, counted, u, v, account, tally)
    type(boundary), intent(in) :: self
    type(medium), intent(in) :: fluid
    integer, intent(in) :: length
    real(wp), intent(in) :: store(length, fluid%columns), values(channels), u(length)
    logical, intent(in) :: counted
    real(wp), intent(inout) :: v(length), account(accounts)
    real(wp), intent(out) :: tally(0:1)  !! reaction at the end node, and more of it at the next

    type(half_reaction) :: half(0:1)
    type(outcome) :: found
    real(wp) :: w(-1:2), own, extra
    integer :: next

    tally = 0
    if (self%cell%held .and. .not. counted) then
      v(self%node) = values(at_finish)
      return
    end if
    next = self%node + self%inward
    w(0) = u(self%node)
    w(1) = u(next)
    if (fluid%reacts) then
      half(0) = half_at(self%node)
      half(1) = half_at(next)
      w(0:1) = reacted(half, w(0:1))
    end if
    if (fluid%reach > 1) then
      w(-1) = reacted(half_at(self%node - self%inward), u(self%node - self%inward))
      w(2) = reacted(half_at(next + self%inward), u(next + self%inward))
    end if
    own = flux_through(self%inner, fluid%scheme%limiter, w)

    if (self%cell%held) then
      v(self%node) = values(at_finish)
      found = outcome(w(0), own, own + self%cell%storage*(v(self%node) - reacted(half(0), w(0))))
    else
      found = balanced(self%cell, values, half(0), u(self%node), w(1), own)
      v(self%node) = reacted(half(0), found%moved)
    end if
    extra = self%passed*(found%inner - own)
    v(next) = v(next) + half(1)%decay*extra
    if (.not. counted) return
    account(brought) = account(brought) + found%influx
    tally(0) = (w(0) - u(self%node)) + (reacted(half(0), found%moved) - found%moved)
    tally(1) = (half(1)%decay - 1)*extra

  contains

    pure type(half_reaction) function half_at(point)
      integer, value :: point

      half_at = half_reaction()
      if (fluid%reacts) then
        half_at = half_reaction(1 + store(point, fluid%at(change)), store(point, fluid%at(gain)))
      end if
    end function half_at
  end subroutine close_varied
end module boundaries
