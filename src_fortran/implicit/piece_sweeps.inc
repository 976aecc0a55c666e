! The body of a sweep of w pieces, forwards and back: see partitions.f90.
integer, value :: rows
logical, value :: forced  !! v holds terms to add
real(wp), value :: stretch
real(wp), intent(in) :: lower(w, rows), upper(w, rows), before(w), after(w), u(w, rows)
real(wp), intent(inout) :: v(w, rows)
real(wp), intent(out) :: forth(w), back(w)  !! what leaves each piece

real(wp) :: carried(w), rise
integer :: row, k

! A row's own balance and what the row before passes on share one product with `lower`.
carried = before - u(:, 1)
if (forced) then
  !GCC$ unroll 1
  do row = 1, rows - 1
    !$omp simd private(rise)
    do k = 1, w
      rise = u(k, row + 1) - u(k, row)
      v(k, row) = (upper(k, row)*rise + v(k, row)) + lower(k, row)*carried(k)
      carried(k) = v(k, row) - rise
    end do
  end do
else
  v(:, rows) = 0
  !GCC$ unroll 1
  do row = 1, rows - 1
    !$omp simd private(rise)
    do k = 1, w
      rise = u(k, row + 1) - u(k, row)
      v(k, row) = upper(k, row)*rise + lower(k, row)*carried(k)
      carried(k) = v(k, row) - rise
    end do
  end do
end if
!$omp simd
do k = 1, w
  v(k, rows) = (upper(k, rows)*(after(k) - u(k, rows)) + v(k, rows)) + lower(k, rows)*carried(k)
  forth(k) = v(k, rows)
  carried(k) = 0
end do

!GCC$ unroll 1
do row = rows, 1, -1
  !$omp simd
  do k = 1, w
    carried(k) = v(k, row) + upper(k, row)*carried(k)
    v(k, row) = u(k, row) + stretch*carried(k)
  end do
end do
back = carried
