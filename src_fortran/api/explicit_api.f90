!! The explicit schemes as f2py wraps them. Python has checked every argument.
!!
!! In all of api/, kinds are spelt c_double and c_int64_t and arrays have explicit shapes,
!! since f2py silently narrows anything else. An array of one element stands for "absent".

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

  scheme = new_stencil(name, weights, courant, diffusion, decay, gain)
  if (sources == total) then
    call march(scheme, n, total/n, steps, threads, u, previous, source)
  else
    call march(scheme, n, total/n, steps, threads, u, previous)
  end if
end subroutine march_periodic

subroutine march_bounded(name, weights, courant, diffusion, decay, gain, order, ends, values, &
                         steps, threads, u, previous, n, others, times)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use boundaries, only: new_boundary
  use stencils, only: new_stencil
  use tiling, only: march
  implicit none (type, external)
  !f2py threadsafe
  !f2py intent(hide) n, others, times
  character(*), intent(in) :: name
  real(c_double), intent(in) :: weights(17), courant, diffusion, decay, gain
  integer(c_int64_t), intent(in) :: steps, n, others, times
  integer, intent(in) :: order, threads
  real(c_double), intent(in) :: ends(2, 2), values(2, times)
  real(c_double), intent(inout) :: u(n), previous(others)

  call march(new_stencil(name, weights, courant, diffusion, decay, gain), n, 1_c_int64_t, steps, &
             threads, u, previous, values=values, &
             bounds=new_boundary(name, order, ends, courant, diffusion, decay, gain))
end subroutine march_bounded

subroutine march_variable(name, order, conservative, courant, diffusion, reaction, source, &
                          bounded, ends, values, steps, u, n, times)
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use variable_coefficients, only: march => march_variable
  implicit none (type, external)
  !f2py threadsafe
  !f2py intent(hide) n, times
  character(*), intent(in) :: name
  integer, intent(in) :: order
  logical, intent(in) :: conservative, bounded
  integer(c_int64_t), intent(in) :: steps, n, times
  real(c_double), intent(in) :: courant(n), diffusion, reaction(n), source(n)
  real(c_double), intent(in) :: ends(2, 2), values(2, times)
  real(c_double), intent(inout) :: u(n)

  if (bounded) then
    call march(name, order, conservative, int(n), steps, courant, diffusion, reaction, source, u, &
               ends, values)
  else
    call march(name, order, conservative, int(n), steps, courant, diffusion, reaction, source, u)
  end if
end subroutine march_variable
