!! The implicit and steady schemes as f2py wraps them.

subroutine implicit_form(name, courant, diffusion, theta, coupling)
  use, intrinsic :: iso_c_binding, only: c_double
  use operators, only: couplings, differencing
  use time_rules, only: rule, rule_named
  implicit none (type, external)
  character(*), intent(in) :: name
  real(c_double), intent(in) :: courant, diffusion
  real(c_double), intent(out) :: theta, coupling(2)

  type(rule) :: time

  time = rule_named(name)
  theta = time%theta
  coupling = couplings(differencing(name), courant, diffusion, 0.5_c_double)
end subroutine implicit_form

subroutine march_circulant(name, courant, diffusion, decay, gain, n, watched, seen, steps, &
                           threads, u, total, probes, rows)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use circulant, only: march => march_circulant
  implicit none (type, external)
  !f2py threadsafe
  !f2py intent(hide) total, probes, rows
  character(*), intent(in) :: name
  real(c_double), intent(in) :: courant, diffusion, decay, gain
  integer(c_int64_t), intent(in) :: n, steps, total, probes, rows
  integer(c_int64_t), intent(in) :: watched(probes)
  integer, intent(in) :: threads
  real(c_double), intent(inout) :: seen(probes, rows), u(total)

  call march(name, courant, diffusion, decay, gain, n, total/n, steps, threads, u, &
             pack(watched, watched >= 0), seen)
end subroutine march_circulant

subroutine march_implicit(name, conservative, first, varies, shapes, amplitudes, bounded, ends, &
                          values, counted, accounts, watched, seen, tally, steps, threads, u, &
                          singular, n, columns, levels, times, probes, rows, tallied)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use implicit_schemes, only: march => march_implicit
  use series, only: quantities
  implicit none (type, external)
  !f2py threadsafe
  !f2py intent(hide) n, columns, levels, times, probes, rows, tallied
  character(*), intent(in) :: name
  integer(c_int64_t), intent(in) :: steps, n, columns, levels, times, probes, rows, tallied
  integer, intent(in) :: first(7), varies(6)
  logical, intent(in) :: conservative, bounded, counted
  real(c_double), intent(inout) :: u(n)
  real(c_double), target, intent(in) :: shapes(n, columns), amplitudes(columns, levels)
  real(c_double), intent(in) :: ends(5, 2), values(5, 2, times)
  integer(c_int64_t), intent(in) :: watched(probes)
  integer, intent(in) :: threads
  real(c_double), intent(inout) :: accounts(3, 2), seen(probes, rows), tally(tallied)
  logical, intent(out) :: singular

  type(quantities) :: given
  real(c_double) :: brought(2)

  given = quantities(shapes, amplitudes, first, varies /= 0)
  brought = 0
  associate (nodes => pack(watched, watched >= 0), length => merge(n, 0_c_int64_t, tallied == n))
    if (bounded) then
      call march(name, conservative, given, steps, threads, u, values, counted, brought, &
                 tally(:length), nodes, seen, singular, ends)
    else
      call march(name, conservative, given, steps, threads, u, values, counted, brought, &
                 tally(:length), nodes, seen, singular)
    end if
  end associate
  accounts(2, :) = accounts(2, :) + brought
end subroutine march_implicit

subroutine steady_rows(name, conservative, weight, widths, velocity, diffusion, reaction, source, &
                       bounded, ends, values, behind, ahead, sums, rhs, losses, n, weights)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use steady, only: rows => steady_rows
  implicit none (type, external)
  !f2py threadsafe
  !f2py intent(hide) n, weights
  character(*), intent(in) :: name
  logical, intent(in) :: conservative, bounded
  integer(c_int64_t), intent(in) :: n, weights
  real(c_double), intent(in) :: weight(weights), widths(n), velocity(n), diffusion(n)
  real(c_double), intent(in) :: reaction(n), source(n), ends(5, 2), values(5, 2)
  real(c_double), intent(out) :: behind(n), ahead(n), sums(n), rhs(n), losses(2)

  if (bounded) then
    call rows(name, conservative, n, weight, widths, velocity, diffusion, reaction, source, &
              behind, ahead, sums, rhs, losses, ends, values)
  else
    call rows(name, conservative, n, weight, widths, velocity, diffusion, reaction, source, &
              behind, ahead, sums, rhs, losses)
  end if
end subroutine steady_rows

subroutine solve_monotone(by_columns, behind, ahead, sums, x, n)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use host, only: enter_arithmetic, float_state, gradual, leave_arithmetic
  use steady, only: solve => solve_monotone
  implicit none (type, external)
  !f2py threadsafe
  !f2py intent(hide) n
  logical, intent(in) :: by_columns
  integer(c_int64_t), intent(in) :: n
  real(c_double), intent(in) :: behind(n), ahead(n)
  real(c_double), intent(inout) :: sums(n), x(n)

  type(float_state) :: caller

  call enter_arithmetic(caller, gradual)
  call solve(n, by_columns, behind, ahead, sums, x)
  call leave_arithmetic(caller)
end subroutine solve_monotone
