! The body of one limiter's step in the lane layout: see limited_formulas.f90.
integer, value :: form, n, s, length
real(wp), value :: a
real(wp), intent(in) :: w(1 - lanes:length - lanes, *), u(1 - margin:n + margin)
real(wp), intent(out) :: v(n)

real(wp) :: here(lanes), rise(lanes), behind(lanes), zero, lean, next, ahead
integer :: first, row, lane, i

! Rows are taken with the flow, so that each leaves what it has found to the next.
zero = unseen_zero(real(n, wp))
lean = steepness(limiter)*((1 - a)/2)
first = entrance(n, s)
!$omp simd private(i)
do lane = 1, lanes
  i = first + lane
  here(lane) = u(i)
  rise(lane) = u(i) - u(i - s)
  behind(lane) = reduced_slope(limiter, u(i - s) - u(i - 2*s), rise(lane), zero)
end do

if (form == uniform) then
  !GCC$ unroll 2
  do row = 0, n/lanes - 1
    !$omp simd private(i, next, ahead)
    do lane = 1, lanes
      i = first + s*row + lane
      next = u(i + s) - here(lane)
      ahead = reduced_slope(limiter, rise(lane), next, zero)
      v(i) = advanced(here(lane), a, rise(lane) + lean*(ahead - behind(lane)))
      here(lane) = u(i + s)
      rise(lane) = next
      behind(lane) = ahead
    end do
  end do
else if (form == advective) then
  behind = w(first - s + 1:first - s + lanes, leaning)*behind
  !GCC$ unroll 2
  do row = 0, n/lanes - 1
    !$omp simd private(i, next, ahead)
    do lane = 1, lanes
      i = first + s*row + lane
      next = u(i + s) - here(lane)
      ahead = w(i, leaning)*reduced_slope(limiter, rise(lane), next, zero)
      v(i) = advanced(here(lane), w(i, pace), rise(lane) + (ahead - behind(lane)))
      here(lane) = u(i + s)
      rise(lane) = next
      behind(lane) = ahead
    end do
  end do
else
  associate (j => first - s + 1, k => first - s + lanes)
    behind = flux(w(j:k, carrying), u(j:k), w(j:k, leaning), behind)
  end associate
  !GCC$ unroll 2
  do row = 0, n/lanes - 1
    !$omp simd private(i, next, ahead)
    do lane = 1, lanes
      i = first + s*row + lane
      next = u(i + s) - here(lane)
      ahead = flux(w(i, carrying), here(lane), w(i, leaning), &
                   reduced_slope(limiter, rise(lane), next, zero))
      v(i) = advanced(here(lane), w(i, pace), ahead - behind(lane))
      here(lane) = u(i + s)
      rise(lane) = next
      behind(lane) = ahead
    end do
  end do
end if
