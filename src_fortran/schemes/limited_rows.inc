! The body of one limiter's step in the lane layout: see limited_formulas.f90.
integer, value :: n, s
logical, value :: weighted
real(wp), value :: a
real(wp), intent(in) :: courant(n), upstream(n), itself(n), u(1 - margin:n + margin)
real(wp), intent(out) :: v(n)

real(wp) :: rise(lanes), behind(lanes), next, slope
integer :: first, row, lane

! Rows are taken with the flow, so that each leaves its difference and its slope to the next.
first = merge(0, n - lanes, s > 0)
do lane = 1, lanes
  associate (i => first + lane)
    rise(lane) = u(i) - u(i - s)
    behind(lane) = limited_slope(limiter, u(i - s) - u(i - 2*s), rise(lane))
  end associate
end do

if (weighted) then
  !GCC$ unroll 1
  do row = 0, n/lanes - 1
    !$omp simd private(next, slope)
    do lane = 1, lanes
      associate (i => first + s*row + lane)
        next = u(i + s) - u(i)
        slope = limited_slope(limiter, rise(lane), next)
        v(i) = by_weights(courant(i), upstream(i), itself(i), u(i), rise(lane), behind(lane), slope)
      end associate
      rise(lane) = next
      behind(lane) = slope
    end do
  end do
else
  !GCC$ unroll 1
  do row = 0, n/lanes - 1
    !$omp simd private(next, slope)
    do lane = 1, lanes
      associate (i => first + s*row + lane)
        next = u(i + s) - u(i)
        slope = limited_slope(limiter, rise(lane), next)
        v(i) = by_courant(a, u(i), rise(lane), behind(lane), slope)
      end associate
      rise(lane) = next
      behind(lane) = slope
    end do
  end do
end if
