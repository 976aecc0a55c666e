!! One step of each nonlinear scheme, for a Courant number a > 0 and a flow from i - s to i.
!! A flux g(i) belongs to the face between i and i + s. Each formula also gives `carried`,
!! what passes through the face after point 1, unless it is in the lane layout. There rows are
!! taken with the flow, in one pass, and each leaves what it has found to the next.
module nonlinear_formulas
  use kinds, only: wp
  use limiters, only: smaller
  use strips, only: entrance, lanes, margin
  implicit none (type, external)
  private
  public :: anti_diffusive, mpdata, weno5

contains

  !! Despres and Lagoutiere. The scheme amplifies rounding, so these operations and their
  !! order are part of its definition: a reciprocal or a min/max clamp gives other results.
  pure subroutine anti_diffusive(n, s, a, u, v, g, carried)
    integer, intent(in) :: n, s
    real(wp), intent(in) :: a, u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n), g(1 - margin:n + margin), carried

    real(wp) :: behind(lanes), ahead
    integer :: row, lane, i

    carried = 0
    if (abs(s) /= lanes) then
      do i = first(s, 1, 0), last(n, s, 1, 0)
        g(i) = downwind_value(a, u(i - s), u(i), u(i + s))
      end do
      v = u(1:n) - a*(g(1:n) - g(1 - s:n - s))
      carried = a*g(1)
      return
    end if

    !$omp simd private(i)
    do lane = 1, lanes
      i = entrance(n, s) - s + lane
      behind(lane) = downwind_value(a, u(i - s), u(i), u(i + s))
    end do
    !GCC$ unroll 2
    do row = 0, n/lanes - 1
      !$omp simd private(i, ahead)
      do lane = 1, lanes
        i = entrance(n, s) + s*row + lane
        ahead = downwind_value(a, u(i - s), u(i), u(i + s))
        v(i) = u(i) - a*(ahead - behind(lane))
        behind(lane) = ahead
      end do
    end do
  end subroutine anti_diffusive

  !! As near to the value downwind as stability allows.
  pure real(wp) function downwind_value(a, left, centre, right)
    real(wp), value :: a, left, centre, right

    real(wp) :: bound, low, high

    bound = left + (centre - left)/a
    low = merge(centre, bound, centre >= left)
    high = merge(bound, centre, centre >= left)
    high = smaller(high, right)
    downwind_value = merge(low, high, right <= low)
  end function downwind_value

  !! Smolarkiewicz: an upwind pass, then another that undoes its numerical diffusion.
  pure subroutine mpdata(n, s, a, u, v, work, carried)
    integer, intent(in) :: n, s
    real(wp), intent(in) :: a, u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n), work(1 - margin:n + margin, 2), carried

    real(wp) :: here(lanes), behind(lanes), next, ahead
    integer :: row, lane, i

    carried = 0
    if (abs(s) /= lanes) then
      associate (w => 1, g => 2)
        do i = first(s, 1, 1), last(n, s, 1, 1)
          work(i, w) = donated(a, u(i - s), u(i))
        end do
        do i = first(s, 1, 0), last(n, s, 1, 0)
          work(i, g) = corrective_flux(a, work(i, w), work(i + s, w))
        end do
        v = work(1:n, w) - (work(1:n, g) - work(1 - s:n - s, g))
        carried = a*u(1) + work(1, g)
      end associate
      return
    end if

    !$omp simd private(i)
    do lane = 1, lanes
      i = entrance(n, s) + lane
      here(lane) = donated(a, u(i - s), u(i))
      behind(lane) = corrective_flux(a, donated(a, u(i - 2*s), u(i - s)), here(lane))
    end do
    !GCC$ unroll 2
    do row = 0, n/lanes - 1
      !$omp simd private(i, next, ahead)
      do lane = 1, lanes
        i = entrance(n, s) + s*row + lane
        next = donated(a, u(i), u(i + s))
        ahead = corrective_flux(a, here(lane), next)
        v(i) = here(lane) - (ahead - behind(lane))
        here(lane) = next
        behind(lane) = ahead
      end do
    end do
  end subroutine mpdata

  pure real(wp) function donated(a, upstream, u)
    real(wp), value :: a, upstream, u
    donated = a*upstream + (1 - a)*u
  end function donated

  pure real(wp) function corrective_flux(a, here, next)
    real(wp), value :: a, here, next

    real(wp) :: pseudo

    pseudo = (a - a*a)*(abs(next) - abs(here))/((abs(next) + abs(here)) + 1.0e-15_wp)
    corrective_flux = pseudo*merge(here, next, pseudo > 0)
  end function corrective_flux

  !! Jiang and Shu in space, the three-stage strong-stability-preserving method in time.
  !! Each stage also covers the neighbours that the later ones read.
  pure subroutine weno5(n, s, a, u, v, work, carried)
    integer, intent(in) :: n, s
    real(wp), intent(in) :: a, u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n), work(1 - margin:n + margin, 2), carried

    integer :: i

    ! The stages are written as increments of u, so that constant data stay constant.
    associate (w => 1, g => 2)
      call weno_fluxes(n, s, first(s, 7, 4), last(n, s, 7, 4), u, work(:, g))
      carried = work(1, g)
      do i = first(s, 6, 4), last(n, s, 6, 4)
        work(i, w) = u(i) - a*(work(i, g) - work(i - s, g))
      end do
      call weno_fluxes(n, s, first(s, 4, 2), last(n, s, 4, 2), work(:, w), work(:, g))
      carried = carried + work(1, g)
      do i = first(s, 3, 2), last(n, s, 3, 2)
        work(i, w) = u(i) + ((work(i, w) - u(i)) - a*(work(i, g) - work(i - s, g)))/4
      end do
      call weno_fluxes(n, s, first(s, 1, 0), last(n, s, 1, 0), work(:, w), work(:, g))
      carried = a*(carried + 4*work(1, g))/6
      do i = 1, n
        v(i) = u(i) + ((work(i, w) - u(i)) - a*(work(i, g) - work(i - s, g)))*(2.0_wp/3)
      end do
    end associate
  end subroutine weno5

  pure subroutine weno_fluxes(n, s, from, to, u, g)
    integer, intent(in) :: n, s, from, to
    real(wp), intent(in) :: u(1 - margin:n + margin)
    real(wp), intent(inout) :: g(1 - margin:n + margin)

    real(wp), dimension(lanes) :: d1, d2, d3, c0, c1
    real(wp) :: d4, c2
    integer :: row, lane, i

    if (abs(s) /= lanes) then
      do i = from, to
        associate (p => u(i - s) - u(i - 2*s), q => u(i) - u(i - s), r => u(i + s) - u(i), &
                   t => u(i + 2*s) - u(i + s))
          g(i) = u(i) + weno_rise(p, q, r, t, curvature(p, q), curvature(q, r), curvature(r, t))
        end associate
      end do
      return
    end if

    associate (start => from - 1 + entrance(to - from + 1, s))
      !$omp simd private(i)
      do lane = 1, lanes
        i = start + lane
        d1(lane) = u(i - s) - u(i - 2*s)
        d2(lane) = u(i) - u(i - s)
        d3(lane) = u(i + s) - u(i)
        c0(lane) = curvature(d1(lane), d2(lane))
        c1(lane) = curvature(d2(lane), d3(lane))
      end do
      !GCC$ unroll 1
      do row = 0, (to - from)/lanes
        !$omp simd private(i, d4, c2)
        do lane = 1, lanes
          i = start + s*row + lane
          d4 = u(i + 2*s) - u(i + s)
          c2 = curvature(d3(lane), d4)
          g(i) = u(i) + weno_rise(d1(lane), d2(lane), d3(lane), d4, c0(lane), c1(lane), c2)
          d1(lane) = d2(lane)
          d2(lane) = d3(lane)
          d3(lane) = d4
          c0(lane) = c1(lane)
          c1(lane) = c2
        end do
      end do
    end associate
  end subroutine weno_fluxes

  !! From a node to its face, given four differences and the curvatures between them.
  pure real(wp) function weno_rise(d1, d2, d3, d4, c0, c1, c2)
    real(wp), value :: d1, d2, d3, d4, c0, c1, c2

    real(wp), parameter :: eps = 1.0e-6_wp
    real(wp) :: b0, b1, b2, w0, w1, w2

    ! 16 (eps + smoothness)**2 of each parabola.
    b0 = ((c0 + (3*d2 - d1)**2) + 4*eps)**2
    b1 = ((c1 + (d2 + d3)**2) + 4*eps)**2
    b2 = ((c2 + (3*d3 - d4)**2) + 4*eps)**2
    ! The weights 1/b0 : 6/b1 : 3/b2 over a common denominator, to divide only once.
    w0 = b1*b2
    w1 = 6*(b0*b2)
    w2 = 3*(b0*b1)
    weno_rise = ((w0*(5*d2 - 2*d1) + w1*(d2 + 2*d3)) + w2*(4*d3 - d4))/(6*((w0 + w1) + w2))
  end function weno_rise

  pure real(wp) function curvature(behind, ahead)
    real(wp), value :: behind, ahead
    curvature = (13.0_wp/3)*(ahead - behind)**2
  end function curvature

  !! The first index of the strip widened by so many neighbours upstream and downstream.
  pure integer function first(s, upstream, downstream)
    integer, intent(in) :: s, upstream, downstream
    first = 1 + min(-s*upstream, s*downstream)
  end function first

  pure integer function last(n, s, upstream, downstream)
    integer, intent(in) :: n, s, upstream, downstream
    last = n + max(-s*upstream, s*downstream)
  end function last
end module nonlinear_formulas
