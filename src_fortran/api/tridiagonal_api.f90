!! The tridiagonal solvers as f2py wraps them.

subroutine thomas_factor(lower, diag, upper, cyclic, factors, verdict, n, stored)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use host, only: enter_arithmetic, float_state, gradual, leave_arithmetic
  use thomas, only: factor => thomas_factor
  implicit none (type, external)
  !f2py threadsafe
  !f2py intent(hide) n, stored
  integer(c_int64_t), intent(in) :: n, stored
  real(c_double), intent(in) :: lower(n), diag(n), upper(n)
  logical, intent(in) :: cyclic
  real(c_double), intent(inout) :: factors(stored)
  integer, intent(out) :: verdict

  type(float_state) :: caller

  call enter_arithmetic(caller, gradual)
  call factor(n, cyclic, lower, diag, upper, factors, verdict)
  call leave_arithmetic(caller)
end subroutine thomas_factor

subroutine pivoted_factor(lower, diag, upper, cyclic, factors, singular, n)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use host, only: enter_arithmetic, float_state, gradual, leave_arithmetic
  use pivoting, only: factor => pivoted_factor
  implicit none (type, external)
  !f2py threadsafe
  !f2py intent(hide) n
  integer(c_int64_t), intent(in) :: n
  real(c_double), intent(in) :: lower(n), diag(n), upper(n)
  logical, intent(in) :: cyclic
  real(c_double), intent(out) :: factors(9*n)
  logical, intent(out) :: singular

  type(float_state) :: caller

  call enter_arithmetic(caller, gradual)
  call factor(n, cyclic, lower, diag, upper, factors, singular)
  call leave_arithmetic(caller)
end subroutine pivoted_factor

subroutine solve_factored(factors, cyclic, threads, rhs, x, finite, n, systems, stored)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use host, only: enter_arithmetic, float_state, gradual, leave_arithmetic
  use careful_steps, only: solve => solve_factored
  implicit none (type, external)
  !f2py threadsafe
  !f2py intent(hide) n, systems, stored
  integer(c_int64_t), intent(in) :: n, systems, stored
  real(c_double), intent(in) :: factors(stored), rhs(n, systems)
  logical, intent(in) :: cyclic
  integer, intent(in) :: threads
  real(c_double), intent(inout) :: x(n, systems)
  logical, intent(out) :: finite

  type(float_state) :: caller
  integer(c_int64_t) :: k

  finite = .true.
  !$omp parallel num_threads(threads) if (systems > 1 .and. n*systems > 50000) &
  !$omp private(caller) reduction(.and.:finite)
  call enter_arithmetic(caller, gradual)
  !$omp do
  do k = 1, systems
    call solve(n, cyclic, factors, x(:, k), rhs(:, k))
    ! Substitution carries NaN and infinity to an end; the cyclic correction does not.
    finite = finite .and. abs(x(1, k)) <= huge(x) .and. abs(x(n, k)) <= huge(x)
    if (cyclic) finite = finite .and. all(abs(x(:, k)) <= huge(x))
  end do
  call leave_arithmetic(caller)
  !$omp end parallel
end subroutine solve_factored
