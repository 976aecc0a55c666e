!! The explicit schemes as f2py wraps them. Python has checked every argument.
!!
!! In all of api/, kinds are spelt c_double and c_int64_t and arrays have explicit shapes,
!! since f2py silently narrows anything else. An array of one element stands for "absent",
!! and so does a watched node of -1.

subroutine explicit_weights(name, courant, w)
  use, intrinsic :: iso_c_binding, only: c_double
  use linear_schemes, only: leapfrog_weights, weights_of => explicit_weights
  implicit none (type, external)
  character(*), intent(in) :: name
  real(c_double), intent(in) :: courant
  real(c_double), intent(out) :: w(17)

  if (name == "leapfrog") then
    w = leapfrog_weights(courant)
  else
    w = weights_of(name, courant)
  end if
end subroutine explicit_weights

subroutine add_diffusion(w, diffusion)
  use, intrinsic :: iso_c_binding, only: c_double
  use linear_schemes, only: add => add_diffusion
  implicit none (type, external)
  real(c_double), intent(inout) :: w(17)
  real(c_double), intent(in) :: diffusion

  call add(w, diffusion)
end subroutine add_diffusion

subroutine march_periodic(name, weights, courant, diffusion, decay, gain, n, steps, threads, &
                          source, u, previous, sources, total, others)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use stencils, only: new_stencil, stencil
  use tasks, only: task
  use tiling, only: march
  implicit none (type, external)
  !f2py threadsafe
  !f2py intent(hide) sources, total, others
  character(*), intent(in) :: name
  real(c_double), intent(in) :: weights(17), courant, diffusion, decay, gain
  integer(c_int64_t), intent(in) :: n, steps, sources, total, others
  integer, intent(in) :: threads
  real(c_double), intent(in) :: source(sources)  !! if present, the start in place of u
  real(c_double), intent(inout) :: u(total)      !! fields of n points, end to end
  real(c_double), intent(inout) :: previous(others)

  type(stencil) :: scheme

  scheme = new_stencil(name, weights, courant, diffusion, decay, gain, tight=.false.)
  if (sources == total) then
    call march(scheme, task(), n, total/n, steps, threads, u, previous, source)
  else
    call march(scheme, task(), n, total/n, steps, threads, u, previous)
  end if
end subroutine march_periodic

subroutine march_uniform(name, weights, courant, diffusion, decay, gain, order, bounded, ends, &
                         values, counted, accounts, watched, seen, steps, threads, u, previous, &
                         n, others, times, probes, rows)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use stencils, only: new_stencil
  use tasks, only: new_task
  use tiling, only: march
  implicit none (type, external)
  !f2py threadsafe
  !f2py intent(hide) n, others, times, probes, rows
  character(*), intent(in) :: name
  real(c_double), intent(in) :: weights(17), courant, diffusion, decay, gain
  integer(c_int64_t), intent(in) :: steps, n, others, times, probes, rows
  integer, intent(in) :: order, threads
  logical, intent(in) :: bounded, counted
  real(c_double), intent(in) :: ends(5, 2)
  real(c_double), target, intent(in) :: values(5, 2, times)
  integer(c_int64_t), target, intent(in) :: watched(probes)
  real(c_double), target, intent(inout) :: accounts(3, 2), seen(probes, rows)
  real(c_double), intent(inout) :: u(n), previous(others)

  call march(new_stencil(name, weights, courant, diffusion, decay, gain, tight=bounded), &
             new_task(order, bounded, ends, values, counted, accounts, watched, seen), &
             n, 1_c_int64_t, steps, threads, u, previous)
end subroutine march_uniform

subroutine march_varied(name, order, separates, conservative, first, varies, shapes, amplitudes, &
                        bounded, ends, values, counted, accounts, watched, seen, tally, steps, &
                        threads, u, n, columns, levels, times, probes, rows, tallied)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use media, only: new_medium
  use series, only: quantities
  use stencils, only: stencil
  use tasks, only: new_task, task
  use tiling, only: march
  implicit none (type, external)
  !f2py threadsafe
  !f2py intent(hide) n, columns, levels, times, probes, rows, tallied
  character(*), intent(in) :: name
  integer(c_int64_t), intent(in) :: steps, n, columns, levels, times, probes, rows, tallied
  integer, intent(in) :: order, threads, first(7), varies(6)
  logical, intent(in) :: separates, conservative, bounded, counted
  real(c_double), intent(in) :: ends(5, 2)
  real(c_double), intent(inout) :: u(n)
  real(c_double), target, intent(in) :: shapes(n, columns), amplitudes(columns, levels)
  real(c_double), target, intent(in) :: values(5, 2, times)
  integer(c_int64_t), target, intent(in) :: watched(probes)
  real(c_double), target, intent(inout) :: accounts(3, 2), seen(probes, rows), tally(tallied)

  type(task) :: job
  real(c_double) :: previous(0)

  job = new_task(order, bounded, ends, values, counted, accounts, watched, seen)
  job%varied = .true.
  job%fluid = new_medium(name, conservative, quantities(shapes, amplitudes, first, varies /= 0), &
                         separates, tallied == n)
  if (tallied == n) job%tally => tally
  call march(stencil(reach=job%fluid%reach, cost=job%fluid%cost, paired=job%fluid%paired), job, &
             n, 1_c_int64_t, steps, threads, u, previous)
end subroutine march_varied

subroutine half_step(reaction, change, response, n)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use media, only: half_step_factors
  implicit none (type, external)
  !f2py threadsafe
  !f2py intent(hide) n
  integer(c_int64_t), intent(in) :: n
  real(c_double), intent(in) :: reaction(n)
  real(c_double), intent(out) :: change(n), response(n)

  call half_step_factors(reaction, change, response)
end subroutine half_step
