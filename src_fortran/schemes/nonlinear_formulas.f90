!! One step of each nonlinear scheme, for a Courant number a > 0 and a flow from i - s to i.
!! A flux g(i) belongs to the face between i and i + s. Each formula also gives `carried`,
!! what passes through the face after point 1.
module nonlinear_formulas
  use kinds, only: wp
  use strips, only: margin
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

    real(wp) :: left, centre, right, bound, low, high
    integer :: i

    do i = first(s, 1, 0), last(n, s, 1, 0)
      left = u(i - s)
      centre = u(i)
      right = u(i + s)
      bound = left + (centre - left)/a
      low = merge(centre, bound, centre >= left)
      high = merge(bound, centre, centre >= left)
      g(i) = merge(low, merge(high, right, right > high), right <= low)
    end do
    v = u(1:n) - a*(g(1:n) - g(1 - s:n - s))
    carried = a*g(1)
  end subroutine anti_diffusive

  !! Smolarkiewicz: an upwind pass, then another that undoes its numerical diffusion.
  pure subroutine mpdata(n, s, a, u, v, work, carried)
    integer, intent(in) :: n, s
    real(wp), intent(in) :: a, u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n), work(1 - margin:n + margin, 2), carried

    real(wp) :: here, next, pseudo
    integer :: i

    associate (w => 1, g => 2)
      do i = first(s, 1, 1), last(n, s, 1, 1)
        work(i, w) = a*u(i - s) + (1 - a)*u(i)
      end do
      do i = first(s, 1, 0), last(n, s, 1, 0)
        here = work(i, w)
        next = work(i + s, w)
        pseudo = (a - a*a)*(abs(next) - abs(here))/((abs(next) + abs(here)) + 1.0e-15_wp)
        work(i, g) = pseudo*merge(here, next, pseudo > 0)
      end do
      v = work(1:n, w) - (work(1:n, g) - work(1 - s:n - s, g))
      carried = a*u(1) + work(1, g)
    end associate
  end subroutine mpdata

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

    real(wp), parameter :: eps = 1.0e-6_wp, curved = 13.0_wp/3
    real(wp) :: d1, d2, d3, d4, b0, b1, b2, w0, w1, w2
    integer :: i

    do i = from, to
      d1 = u(i - s) - u(i - 2*s)
      d2 = u(i) - u(i - s)
      d3 = u(i + s) - u(i)
      d4 = u(i + 2*s) - u(i + s)
      ! 16 (eps + smoothness)**2 of each parabola.
      b0 = ((curved*(d2 - d1)**2 + (3*d2 - d1)**2) + 4*eps)**2
      b1 = ((curved*(d3 - d2)**2 + (d2 + d3)**2) + 4*eps)**2
      b2 = ((curved*(d4 - d3)**2 + (3*d3 - d4)**2) + 4*eps)**2
      ! The weights 1/b0 : 6/b1 : 3/b2 over a common denominator, to divide only once.
      w0 = b1*b2
      w1 = 6*(b0*b2)
      w2 = 3*(b0*b1)
      g(i) = u(i) + ((w0*(5*d2 - 2*d1) + w1*(d2 + 2*d3)) + w2*(4*d3 - d4))/(6*((w0 + w1) + w2))
    end do
  end subroutine weno_fluxes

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
