!! Facts about the build, the process and a state, and the number formatter, as f2py wraps them.

subroutine describe(compiler, level)
  use, intrinsic :: iso_fortran_env, only: compiler_version
  use host, only: simd_level
  implicit none (type, external)
  character(80), intent(out) :: compiler
  integer, intent(out) :: level

  compiler = compiler_version()
  level = simd_level()
end subroutine describe

subroutine default_threads(threads)
  use omp_lib, only: omp_get_max_threads
  implicit none (type, external)
  integer, intent(out) :: threads

  threads = omp_get_max_threads()
end subroutine default_threads

subroutine heed_signals_on(thread)
  use, intrinsic :: iso_c_binding, only: c_int64_t
  use host, only: set_main_thread
  implicit none (type, external)
  integer(c_int64_t), intent(in) :: thread

  call set_main_thread(thread)
end subroutine heed_signals_on

subroutine highest_tooth(u, height, node, peak, n)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use sawteeth, only: find_tooth
  implicit none (type, external)
  !f2py intent(hide) n
  integer(c_int64_t), intent(in) :: n
  real(c_double), intent(in) :: u(n)
  real(c_double), intent(out) :: height, peak
  integer(c_int64_t), intent(out) :: node  !! from 0

  call find_tooth(u, height, node)
  peak = maxval(abs(u))
end subroutine highest_tooth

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
