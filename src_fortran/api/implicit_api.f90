!! The implicit and steady schemes as f2py wraps them.

subroutine implicit_form(name, courant, diffusion, theta, coupling)
  use, intrinsic :: iso_c_binding, only: c_double
  use operators, only: couplings, implicitness
  implicit none (type, external)
  character(*), intent(in) :: name
  real(c_double), intent(in) :: courant, diffusion
  real(c_double), intent(out) :: theta, coupling(2)

  theta = implicitness(name)
  coupling = couplings(name, courant, diffusion, 0.5_c_double)
end subroutine implicit_form

subroutine assemble(name, conservative, weight, courant, diffusion, reaction, bounded, ends, &
                    lower, sums, upper, lift, n, weights)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use operators, only: rows => assemble
  implicit none (type, external)
  !f2py threadsafe
  !f2py intent(hide) n, weights
  character(*), intent(in) :: name
  logical, intent(in) :: conservative, bounded
  integer(c_int64_t), intent(in) :: n, weights
  real(c_double), intent(in) :: weight(weights), courant(n), diffusion, reaction(n), ends(2, 2)
  real(c_double), intent(out) :: lower(n), sums(n), upper(n), lift(2)

  if (bounded) then
    call rows(name, conservative, n, weight, courant, diffusion, reaction, lower, sums, upper, &
              lift, ends)
  else
    call rows(name, conservative, n, weight, courant, diffusion, reaction, lower, sums, upper, lift)
  end if
end subroutine assemble

subroutine march_circulant(theta, coupling, decay, gain, n, steps, u, total)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use implicit_schemes, only: march => march_circulant
  implicit none (type, external)
  !f2py threadsafe
  !f2py intent(hide) total
  real(c_double), intent(in) :: theta, coupling(2), decay, gain
  integer(c_int64_t), intent(in) :: n, steps, total
  real(c_double), intent(inout) :: u(total)

  call march(n, total/n, steps, theta, coupling, decay, gain, u)
end subroutine march_circulant

subroutine march_factored(theta, factors, source, bounded, ends, lift, values, steps, u, &
                          n, stored, times)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use implicit_schemes, only: march => march_factored
  implicit none (type, external)
  !f2py threadsafe
  !f2py intent(hide) n, stored, times
  logical, intent(in) :: bounded
  integer(c_int64_t), intent(in) :: steps, n, stored, times
  real(c_double), intent(in) :: theta, factors(stored), source(n)
  real(c_double), intent(in) :: ends(2, 2), lift(2), values(2, times)
  real(c_double), intent(inout) :: u(n)

  if (bounded) then
    call march(n, steps, theta, factors, source, u, ends, lift, values)
  else
    call march(n, steps, theta, factors, source, u, lift=lift, values=values)
  end if
end subroutine march_factored

subroutine solve_monotone(lower, sums, upper, x, n)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use host, only: enter_arithmetic, float_state, gradual, leave_arithmetic
  use operators, only: solve => solve_monotone
  implicit none (type, external)
  !f2py threadsafe
  !f2py intent(hide) n
  integer(c_int64_t), intent(in) :: n
  real(c_double), intent(in) :: lower(n), upper(n)
  real(c_double), intent(inout) :: sums(n), x(n)

  type(float_state) :: caller

  call enter_arithmetic(caller, gradual)
  call solve(n, lower, sums, upper, x)
  call leave_arithmetic(caller)
end subroutine solve_monotone
