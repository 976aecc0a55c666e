!! An explicit scheme at given Courant and diffusion numbers: all that the engine knows of it.
module stencils
  use kinds, only: wp
  use limited_formulas, only: flux_limited, uniform
  use limiters, only: limited_slope, limiter_named, none
  use linear_formulas, only: four_adjacent, leapfrog, three_adjacent, three_adjacent_twice, &
                             two_adjacent, two_terms, weighted_sum
  use linear_schemes, only: add_diffusion, explicit_weights, widest
  use nonlinear_formulas, only: anti_diffusive, mpdata, weno5
  use strips, only: lanes, margin, work_size
  implicit none (type, external)
  private
  public :: stencil, new_stencil, sweep, sweep_twice, face_flux

  enum, bind(c)
    enumerator :: by_weights, by_leapfrog, by_anti_diffusive, by_limiter, by_mpdata, by_weno5
  end enum

  type :: stencil
    integer :: formula = by_weights
    integer :: reach = 1      !! how many neighbours one step reads, on the wider side
    integer :: cost = 1       !! roughly the time of an update, a linear one being 1
    integer :: levels = 1     !! time levels that a step reads
    integer :: direction = 1  !! -1 mirrors the formula
    logical :: linear = .true.
    logical :: paired = .false.  !! in the lane layout, one sweep can take two steps
    real(wp) :: numbers(2) = 0       !! Courant, with its sign, and diffusion, as given
    real(wp) :: courant = 0
    real(wp) :: diffusion = 0        !! left to add after the formula
    real(wp) :: decay = 1, gain = 0  !! reaction and source: u <- decay u + gain
    logical :: bare = .true.         !! none of these three has any effect
    integer :: adjacent = 0          !! how many weights, if it is bare and they have no gap
    integer :: terms = 0, offsets(2*widest + 1) = 0
    real(wp) :: weights(2*widest + 1) = 0
    real(wp) :: fluxes(-widest:widest) = 0  !! weights of the flux between the points 0 and 1
    integer :: limiter = none
  end type stencil

contains

  function new_stencil(name, weights, courant, diffusion, decay, gain, tight) result(self)
    character(*), intent(in) :: name                 !! of a formula, or "linear"
    real(wp), intent(in) :: weights(-widest:widest)  !! read for "linear" alone
    real(wp), intent(in) :: courant, diffusion, decay, gain
    logical, intent(in) :: tight  !! weights are made to sum to 1 exactly, so no mass drifts
    type(stencil) :: self

    self%numbers = [courant, diffusion]
    self%decay = decay
    self%gain = gain
    self%bare = decay == 1 .and. gain == 0
    if (name == "linear") then
      call set_weights(self, weights, diffusion, tight)
      return
    else if (courant == 0 .and. name /= "leapfrog") then
      call set_weights(self, explicit_weights("upwind", courant), diffusion, tight)
      return
    end if

    self%courant = abs(courant)
    self%direction = merge(-1, 1, courant < 0)
    self%diffusion = diffusion
    self%bare = self%bare .and. diffusion == 0
    self%linear = name == "leapfrog"
    self%reach = 2
    self%cost = 6
    select case (name)
    case ("leapfrog")
      self%formula = by_leapfrog
      self%reach = 1
      self%cost = 1
      self%levels = 2
    case ("anti-diffusive")
      self%formula = by_anti_diffusive
    case ("mpdata")
      self%formula = by_mpdata
    case ("weno5")
      self%formula = by_weno5
      self%reach = 9
      self%cost = 40
    case default
      self%formula = by_limiter
      self%limiter = limiter_named(name)
    end select
  end function new_stencil

  !! Keep the weights that are not zero: fewer terms, and a shift stays an exact copy.
  pure subroutine set_weights(self, weights, diffusion, tight)
    type(stencil), intent(inout) :: self
    real(wp), intent(in) :: weights(-widest:widest), diffusion
    logical, intent(in) :: tight

    real(wp), parameter :: grain = epsilon(1.0_wp)/2
    real(wp) :: w(-widest:widest)
    integer :: k

    w = weights
    call add_diffusion(w, diffusion)
    if (tight .and. abs(sum(w) - 1) < 8*grain .and. sum(abs(w)) < 4) then
      w = grain*anint(w/grain)
      k = maxloc(abs(w), 1) - widest - 1
      w(k) = 1 - (sum(w(:k - 1)) + sum(w(k + 1:)))
    end if
    do k = 1, widest
      self%fluxes(1 - k) = sum(w(:-k))
      self%fluxes(k) = -sum(w(k:))
    end do
    do k = -widest, widest
      if (w(k) == 0) cycle
      self%terms = self%terms + 1
      self%offsets(self%terms) = k
      self%weights(self%terms) = w(k)
      self%reach = max(self%reach, abs(k))
    end do
    self%terms = max(self%terms, 1)
    self%cost = (self%terms + 2)/3
    if (self%bare .and. self%offsets(self%terms) - self%offsets(1) == self%terms - 1) then
      self%adjacent = self%terms
    end if
    self%paired = self%adjacent == 3
  end subroutine set_weights

  !! One step on a strip. On a small grid a call costs as much as a fifth of the step,
  !! so the short linear stencils go straight to their loop.
  pure subroutine sweep(self, rows, stride, u, v, work)
    type(stencil), intent(in) :: self
    integer, value :: rows, stride
    real(wp), intent(in) :: u(1 - margin:lanes*rows + margin)
    real(wp), intent(inout) :: v(lanes*rows)  !! the new level; for leapfrog, the older on entry
    real(wp), intent(out) :: work(work_size)

    associate (first => 1 + stride*self%offsets(1))
      if (stride == lanes .and. self%adjacent == 3) then
        call three_adjacent(rows, self%weights, u(first), v)
      else if (stride == lanes .and. self%adjacent == 2) then
        call two_adjacent(rows, self%weights, u(first), v)
      else if (stride == lanes .and. self%adjacent == 4) then
        call four_adjacent(rows, self%weights, u(first), v)
      else if (self%bare .and. self%terms == 2) then
        call two_terms(rows, self%weights, u(first), u(1 + stride*self%offsets(2)), v)
      else
        call general_sweep(self, rows, self%direction*stride, u, v, work)
      end if
    end associate
  end subroutine sweep

  pure subroutine sweep_twice(self, rows, u, v)
    type(stencil), intent(in) :: self
    integer, value :: rows
    real(wp), intent(in) :: u(1 - 2*lanes*self%reach:*)
    real(wp), intent(out) :: v(lanes*rows)

    call three_adjacent_twice(rows, self%weights, u(1 + 2*lanes*self%offsets(1)), v)
  end subroutine sweep_twice

  pure subroutine general_sweep(self, rows, s, u, v, work)
    type(stencil), intent(in) :: self
    integer, value :: rows, s
    real(wp), intent(in) :: u(1 - margin:lanes*rows + margin)
    real(wp), intent(inout) :: v(lanes*rows)
    real(wp), intent(out) :: work(work_size)

    real(wp) :: carried
    integer :: n

    n = lanes*rows
    select case (self%formula)
    case (by_leapfrog)
      ! Decay inside the leapfrog difference would make the parasitic wave grow.
      if (.not. self%bare) v = self%decay*v + self%gain
      call leapfrog(rows, self%courant, u(1 - s), u(1 + s), v)
    case (by_limiter)
      call flux_limited(self%limiter, uniform, n, s, self%courant, 0, u, u, v, work)
    case (by_weights)
      call weighted_sum(rows, s, self%terms, self%offsets, self%weights, u, v)
    case default
      call nonlinear_sweep(self, n, s, u, v, work, carried)
    end select
    if (self%diffusion /= 0) then
      v = v + self%diffusion*((u(1 + s:n + s) - u(1:n)) - (u(1:n) - u(1 - s:n - s)))
    end if
    if (self%decay /= 1 .or. self%gain /= 0) v = self%decay*v + self%gain
  end subroutine general_sweep

  pure subroutine nonlinear_sweep(self, n, s, u, v, work, carried)
    type(stencil), intent(in) :: self
    integer, value :: n, s
    real(wp), intent(in) :: u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n), work(work_size), carried

    select case (self%formula)
    case (by_anti_diffusive)
      call anti_diffusive(n, s, self%courant, u, v, work, carried)
    case (by_mpdata)
      call mpdata(n, s, self%courant, u, v, work, carried)
    case default
      call weno5(n, s, self%courant, u, v, work, carried)
    end select
  end subroutine nonlinear_sweep

  !! What one step moves from the point 0 to the next, before any reaction. For leapfrog, it
  !! is what this step and the last one move together.
  pure subroutine face_flux(self, stride, u, flux, work)
    type(stencil), intent(in) :: self
    integer, value :: stride
    real(wp), intent(in) :: u(-margin:margin + lanes)
    real(wp), intent(out) :: flux, work(work_size)

    real(wp) :: along(1 - margin:1 + margin), unused(1)
    integer :: k, upstream

    select case (self%formula)
    case (by_weights)
      flux = 0
      !GCC$ novector
      do k = 1 - self%reach, self%reach
        flux = flux + self%fluxes(k)*u(k*stride)
      end do
    case (by_leapfrog)
      flux = self%numbers(1)*(u(0) + u(stride))
    case (by_limiter)
      k = self%direction*stride
      upstream = merge(0, stride, k > 0)
      flux = limited_slope(self%limiter, u(upstream) - u(upstream - k), &
                           u(upstream + k) - u(upstream))
      flux = self%numbers(1)*(u(upstream) + ((1 - self%courant)/2)*flux) &
             + self%diffusion*(u(0) - u(stride))
    case default
      upstream = merge(0, stride, self%direction > 0)
      do k = -self%reach, self%reach
        along(1 + k) = u(upstream + k*self%direction*stride)
      end do
      call nonlinear_sweep(self, 1, 1, along, unused, work, flux)
      flux = self%direction*flux + self%diffusion*(u(0) - u(stride))
    end select
  end subroutine face_flux
end module stencils
