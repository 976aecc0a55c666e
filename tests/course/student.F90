!! A model-written program, as a student's for the TP.
!! Preprocessor symbols choose its setting and its mistakes.
program transport
  use, intrinsic :: iso_fortran_env, only: real32, real64
  implicit none (type, external)

  integer, parameter :: dp = VARIABLES, k = CONSTANTS, nx = NX
  real(dp), parameter :: c = SPEED, length = 8, tmax = 24, pi = 4*atan(1.0_k)
  real(dp) :: x(nx), u(nx, 9), dx, dt, t, a
  integer :: j, s, saved

  dx = length/nx
  x = [((j - SHIFT)*dx, j=1, nx)]
  dt = real(CFL, k)*dx/abs(c)*DT_FACTOR
  a = COURANT
  t = 0
  saved = 0
  u = spread(exact(x), 2, 9)
  call save_file()
  do while (t < tmax)
    t = t + dt
    do s = 1, 9
      if (s <= 6 .or. a > 0) then
        u(:, s) = step(SCHEME, u(:, s), a)
      else
        u(nx:1:-1, s) = MIRROR*step(SCHEME, u(nx:1:-1, s), -a)
      end if
    end do
    if (floor(t*40/tmax) > floor((t - dt)*40/tmax)) call save_file()
  end do

contains

  elemental real(dp) function exact(x)
    real(dp), intent(in) :: x
    real(dp) :: y

    y = (x - c*t) - floor((x - c*t)/length)*length
    exact = merge(1, 0, y >= length*real(LOW, k) .and. y <= length*real(HIGH, k))
    if (y < length/2) exact = (1 + sin(4*pi*y/length - pi/2))/2
  end function exact

  function step(which, v, a) result(w)
    integer, intent(in) :: which
    real(dp), intent(in) :: v(nx), a
    real(dp), dimension(nx) :: w, l, r, g, first, last
    integer :: i

    l = cshift(v, -1)
    r = cshift(v, 1)
    select case (which)
    case (1)
      g = HALF*(v + r)
    case (2)
      g = v
    case (3)
      g = r
    case (4)
      g = merge(v, r, a > 0)
    case (5)
      g = (v + r)/2 - (r - v)/(2*a)
    case (6)
      g = v + (1 - a)/2*(r - v)
    case (7)
      g = v + (1 - a)/2*(v - l)
    case (8)
      g = v + (1 - a)/FOUR*(r - l)
    case default
      first = max(l, v) + (v - max(l, v))/a
      last = min(l, v) + (v - min(l, v))/a
      g = merge(first, merge(last, r, r > last), r <= first)*SHARP + v*(1 - SHARP)
    end select
    w = v - a*(g - eoshift(g, -1, g(nx)*WRAP))
    if (which /= OVERWRITTEN) return
    w = v
    do i = 1, nx
      w(i) = w(i) - a*(w(i) - w(modulo(i - 2, nx) + 1))
    end do
  end function step

  subroutine save_file()
    character(16) :: name
    integer :: file

    write (name, NUMBERING) "transport", saved, ".dat"
    open (newunit=file, file=name, action="write")
    do j = 1, nx
      write (file, LAYOUT) x(j), exact(x(j)), u(j, ORDER)
    end do
    close (file)
    saved = saved + 1
  end subroutine save_file
end program transport
