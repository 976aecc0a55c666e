!! The rows of the implicit and the steady schemes. With node j's volume V,
!!
!!   capacity V u' = V source - behind (u(j) - u(j-1)) - ahead (u(j) - u(j+1)) - sums u(j).
!!
!! Rows are kept in that form, since a diagonal would bury a small sum.
module operators
  use end_fluxes, only: channels, clipped, condition, diffusivity, divergence, end_flux, held, &
                        new_end_flux, sloped, surroundings
  use host, only: expm1
  use kinds, only: ip, wp
  implicit none (type, external)
  private
  public :: assemble, close_row, closed_row, couplings, differencing, carry_sources
  public :: upwind, exponential

  integer, parameter :: centred = 1, upwind = 2, exponential = 3, weighted = 4

  !! An end's flux, and its row without that flux: what the half cell loses in other ways.
  type :: closed_row
    type(end_flux) :: flux
    real(wp) :: coupling = 0, total = 0
    real(wp) :: beyond = 0  !! what it adds to the next node's coupling with the one after
    logical :: smeared = .false.  !! numerical diffusion passes through the end as well
  end type closed_row

contains

  pure integer function differencing(name)
    character(*), intent(in) :: name

    select case (name)
    case ("upwind", "implicit-upwind")
      differencing = upwind
    case ("exponential")
      differencing = exponential
    case ("weighted")
      differencing = weighted
    case default
      differencing = centred
    end select
  end function differencing

  !! The flux through a face is c(1) u(j) - c(2) u(j+1).
  pure function couplings(method, a, d, theta) result(c)
    integer, intent(in) :: method
    real(wp), intent(in) :: a, d   !! Courant and diffusion numbers
    real(wp), intent(in) :: theta  !! the weight of the backward difference, if weighted
    real(wp) :: c(2)

    select case (method)
    case (centred)
      c = d + [a, -a]/2
    case (upwind)
      c = d + max([a, -a], 0.0_wp)
    case (exponential)
      ! The weight 1/2 + (coth P - 1/P)/2, in a form that neither cancels nor overflows.
      c = fitted(abs(a), d) + max([a, -a], 0.0_wp)
    case default
      c = d + [theta, theta - 1]*a
    end select
  end function couplings

  !! d z/(exp(z) - 1) with z = a/d: the coupling against the flow of the exponential scheme.
  pure real(wp) function fitted(a, d)
    real(wp), intent(in) :: a, d

    if (a <= epsilon(a)*d) then
      fitted = d
    else if (a > 700*d) then
      fitted = 0
    else
      fitted = a/expm1(a/d)
    end if
  end function fitted

  !! The rows of the transport alone. Those of the two ends are left to close_row.
  pure subroutine assemble(method, conservative, bounded, n, theta, a, d, behind, ahead, sums)
    integer, intent(in) :: method
    logical, intent(in) :: conservative, bounded
    integer(ip), intent(in) :: n
    real(wp), intent(in) :: theta(:)    !! one for all nodes, or one each
    real(wp), intent(in) :: a(n), d(n)  !! at each node, and across the face after it
    real(wp), intent(out) :: behind(n), ahead(n), sums(n)

    real(wp) :: c(2), weight
    integer(ip) :: j, next, m

    m = size(theta, kind=ip)
    do j = 1, n
      next = merge(1_ip, j + 1, j == n)
      if (conservative) then
        weight = (theta(min(j, m)) + theta(min(next, m)))/2
        c = couplings(method, (a(j) + a(next))/2, d(j), weight)
        ! Where the flow slows, the mean velocity times the mean of u feeds a sawtooth that
        ! an inflow keeps sending back. This makes the flux the mean of the products.
        if (bounded .and. (method == centred .or. method == weighted)) then
          c = c + weight*(1 - weight)*max(a(j) - a(next), 0.0_wp)
        end if
        sums(j) = (a(next) - a(merge(n, j - 1, j == 1)))/2
      else
        c = couplings(method, a(j), d(j), theta(min(j, m)))
        associate (seen_next => couplings(method, a(next), d(j), theta(min(next, m))))
          c(1) = seen_next(1)
        end associate
        sums(j) = 0
      end if
      ahead(j) = c(2)
      behind(next) = c(1)
    end do
    if (.not. bounded) return
    behind(1) = 0
    ahead(n) = 0
  end subroutine assemble

  !! The row of the half cell at an end.
  pure subroutine close_row(stated, method, conservative, steady, faces_held, a, d, values, &
                            coupling, back, total, row)
    type(condition), intent(in) :: stated
    integer, intent(in) :: method
    logical, intent(in) :: conservative, steady
    logical, intent(in) :: faces_held  !! the other end is held
    real(wp), intent(in) :: a(0:2)  !! Courant numbers, inwards from the end
    real(wp), intent(in) :: d, values(channels)
    real(wp), intent(inout) :: coupling, back  !! to the next node, and from it
    real(wp), intent(out) :: total
    type(closed_row), intent(out) :: row

    type(surroundings) :: near
    real(wp) :: given(channels), added

    near = surroundings(a(0), a(0), d)
    if (conservative) near = surroundings(a(0), (a(0) + a(1))/2, d, divergence(stated, a))
    given = values
    if (method == exponential) then  ! it is exact at any Peclet number, so needs no help
      given(diffusivity) = least_diffusion(given(diffusivity), near%face)
      near%diffusion = huge(d)/4
    end if
    ! A steady balance is checked against the condition's own flux, so it takes no more
    ! numerical diffusion than it must.
    row%flux = new_end_flux(stated, near, given, method == upwind .and. .not. steady)

    ! A centred flux into a layer thinner than a cell sends a sawtooth upstream.
    added = row%flux%upwinded*max(-merge(coupling, back, near%face > 0), 0.0_wp)
    ! A held outflow that disagrees with what arrives would do the same, and without a held inflow
    ! nothing would stop it. The last node before it then takes an upwind step.
    if (stated%kind == held .and. near%face < 0 .and. .not. (faces_held .or. steady)) then
      added = max(-back, 0.0_wp)
      row%beyond = added
    end if
    coupling = coupling + added
    back = back + added
    row%coupling = coupling
    row%total = near%face
    coupling = coupling + row%flux%by_slope*max(-coupling, 0.0_wp)
    total = row%flux%rate
    ! The flux of a held inflow includes upwind's own diffusion. Where there is no other, a free
    ! outflow lets that out again, so that a straight line stays one.
    row%smeared = method == upwind .and. faces_held .and. d == 0 .and. a(0) < 0 &
                  .and. stated%kind == sloped .and. near%face < 0
    if (row%smeared) coupling = coupling + max(a(0), near%face)/2
    if (stated%kind == held) coupling = 0
  end subroutine close_row

  !! Without any diffusion, the exponential row of an inflow with a given slope would be 0 = 0.
  elemental real(wp) function least_diffusion(d, a)
    real(wp), intent(in) :: d, a
    least_diffusion = max(d, 1.0e-100_wp*abs(a))
  end function least_diffusion

  !! The exponential flux is exact without a source. With one, each face also carries part of
  !! what its upstream half interval makes: ten Thije Boonkkamp and Anthonissen's complete flux.
  !! That cancels between faces if the source is uniform, but not in the half cell of an end.
  !! Here reaction and source are added to the rows of a bounded steady problem in that way.
  pure subroutine carry_sources(conservative, n, widths, a, d, reaction, source, behind, ahead, &
                                sums, rhs)
    logical, intent(in) :: conservative
    integer(ip), intent(in) :: n
    real(wp), intent(in) :: widths(n - 1), a(n), d(n), reaction(n), source(n)
    real(wp), intent(inout) :: behind(n), ahead(n), sums(n)
    real(wp), intent(out) :: rhs(n)

    real(wp) :: speed, kept, sent, sink, growth
    integer(ip) :: j, node, up, down

    rhs = 0
    do j = 1, n - 1
      do node = j, j + 1
        speed = merge((a(j) + a(j + 1))/2, a(node), conservative)
        up = merge(j, j + 1, speed > 0)
        down = 2*j + 1 - up
        growth = merge(a(j + 1) - a(j), 0.0_wp, conservative)
        sink = widths(j)*reaction(up) + growth  ! a conservative flow dilutes as a reaction does

        kept = kept_share(abs(speed), least_diffusion(d(j), speed))
        if (conservative .and. speed /= 0) kept = kept + (0.5_wp - kept)*clipped(1 - 2*a(up)/speed)
        ! More than the flow carries would turn u negative.
        if (sink*(0.5_wp - kept) > abs(speed)) kept = 0.5_wp - abs(speed)/sink
        sent = 0.5_wp - kept

        if (node == up) then
          ! The row already holds half the growth, and taking it all out first loses no digits.
          sums(node) = (sums(node) - growth/2) + kept*sink
          rhs(node) = rhs(node) + kept*widths(j)*source(node)
        else
          sums(node) = sums(node) + (widths(j)*reaction(node)/2 + sent*sink)
          rhs(node) = rhs(node) + widths(j)*(source(node)/2 + sent*source(up))
          if (down > up) behind(node) = behind(node) - sent*sink
          if (down < up) ahead(node) = ahead(node) - sent*sink
        end if
      end do
    end do
  end subroutine carry_sources

  !! 1/z - 1/(exp(z) - 1) with z = a/d: the share of an interval's source that stays upstream.
  pure real(wp) function kept_share(a, d)
    real(wp), intent(in) :: a, d

    if (a == 0) then
      kept_share = 0.5_wp
    else if (a < 0.02_wp*d) then  ! the closed form cancels
      kept_share = 0.5_wp - (a/d)*(1.0_wp/12 - (a/d)**2*(1.0_wp/720 - (a/d)**2/30240))
    else
      kept_share = (d - fitted(a, d))/a
    end if
  end function kept_share
end module operators
