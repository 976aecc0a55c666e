!! Facts about the build, and the number formatter, as f2py wraps them.

subroutine describe(compiler, level, threads)
  use, intrinsic :: iso_fortran_env, only: compiler_version
  use host, only: simd_level
  use omp_lib, only: omp_get_max_threads
  implicit none (type, external)
  character(80), intent(out) :: compiler
  integer, intent(out) :: level, threads

  compiler = compiler_version()
  level = simd_level()
  threads = omp_get_max_threads()
end subroutine describe

subroutine format_rows(table, text, columns, rows)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use host, only: enter_arithmetic, float_state, gradual, leave_arithmetic
  use list_directed, only: put => format_rows
  implicit none (type, external)
  !f2py intent(hide) columns, rows
  integer(c_int64_t), intent(in) :: columns, rows
  real(c_double), intent(in) :: table(columns, rows)
  character(1), intent(out) :: text((26*columns + 1)*rows)

  type(float_state) :: caller

  call enter_arithmetic(caller, gradual)
  call put(table, text)
  call leave_arithmetic(caller)
end subroutine format_rows
