!! Quantities that vary in x and t, each as a sum of shapes with an amplitude for every step.
module series
  use kinds, only: ip, wp
  implicit none (type, external)
  private
  public :: quantities, quantity_count, combine

  integer, parameter :: quantity_count = 6

  type :: quantities
    real(wp), pointer, contiguous :: shapes(:, :) => null()      !! (node, shape)
    real(wp), pointer, contiguous :: amplitudes(:, :) => null()  !! (shape, step)
    integer :: first(quantity_count + 1) = 0     !! of each quantity's shapes
    logical :: varies(quantity_count) = .false.  !! in time; if not, it is one shape as it stands
  end type quantities

contains

  !! The quantity k on n points, from its shapes in whatever layout they have.
  pure subroutine combine(self, k, step, n, length, shapes, total)
    type(quantities), intent(in) :: self
    integer, value :: k, n, length
    integer(ip), value :: step                 !! from 0
    real(wp), intent(in) :: shapes(length, *)  !! of every quantity
    real(wp), intent(out) :: total(n)

    real(wp) :: amplitude
    integer :: m
    logical :: begun

    begun = .false.
    do m = self%first(k), self%first(k + 1) - 1
      amplitude = 1
      if (self%varies(k)) amplitude = self%amplitudes(m, step + 1)
      if (amplitude == 0) cycle
      if (begun) then
        total = total + amplitude*shapes(:n, m)
      else
        total = amplitude*shapes(:n, m)
      end if
      begun = .true.
    end do
    if (.not. begun) total = 0
  end subroutine combine
end module series
