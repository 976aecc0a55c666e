! The body of a sweep of w pieces, forwards and back: see piece_stages.f90.
integer, value :: rows, found
real(wp), value :: stretch, share  !! of the solution in the change; of what is recalled
real(wp), value :: before, after   !! u on either side of the block
real(wp), intent(in) :: lower(w, rows), upper(w, rows), storage(w, rows), u(w, rows)
real(wp), intent(inout) :: v(w, rows)
real(wp), intent(out) :: forth(w), back(w)  !! what leaves each piece

real(wp) :: carried(w), gaps(0:w), rise, terms
integer :: row, k

gaps(0) = u(1, 1) - before
gaps(1:w - 1) = u(2:w, 1) - u(:w - 1, rows)
gaps(w) = after - u(w, rows)
!$omp simd
do k = 1, w
  carried(k) = -gaps(k - 1)
end do

! A row's own balance and what the row before passes on share one product with `lower`.
if (found == unforced) then
  !GCC$ unroll 1
  do row = 1, rows - 1
    !$omp simd private(rise)
    do k = 1, w
      rise = u(k, row + 1) - u(k, row)
      v(k, row) = upper(k, row)*rise + lower(k, row)*carried(k)
      carried(k) = v(k, row) - rise
    end do
  end do
else if (found == forced) then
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
  !GCC$ unroll 1
  do row = 1, rows - 1
    !$omp simd private(rise, terms)
    do k = 1, w
      rise = u(k, row + 1) - u(k, row)
      terms = recalled(share, storage(k, row), u(k, row), v(k, row))
      v(k, row) = (upper(k, row)*rise + terms) + lower(k, row)*carried(k)
      carried(k) = v(k, row) - rise
    end do
  end do
end if

!$omp simd private(terms)
do k = 1, w
  terms = 0
  if (found == forced) terms = v(k, rows)
  if (found == recalling) terms = recalled(share, storage(k, rows), u(k, rows), v(k, rows))
  carried(k) = (upper(k, rows)*gaps(k) + terms) + lower(k, rows)*carried(k)
  forth(k) = carried(k)
  v(k, rows) = u(k, rows) + stretch*carried(k)
end do

!GCC$ unroll 1
do row = rows - 1, 1, -1
  !$omp simd
  do k = 1, w
    carried(k) = v(k, row) + upper(k, row)*carried(k)
    v(k, row) = u(k, row) + stretch*carried(k)
  end do
end do
!$omp simd
do k = 1, w
  back(k) = carried(k)
end do
