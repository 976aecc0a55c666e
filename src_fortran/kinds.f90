!! The two kinds that every kernel uses.
module kinds
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  implicit none (type, external)
  private

  integer, parameter, public :: wp = c_double   !! NumPy's float64
  integer, parameter, public :: ip = c_int64_t  !! counts of points and of steps
end module kinds
