!! Writes as many numbers as the TP does at Nx = 5000, and computes nothing.
program only_write
  use, intrinsic :: iso_fortran_env, only: real64
  implicit none (type, external)

  real(real64), allocatable :: u(:, :)
  character(16) :: name
  integer :: j, k, file

  allocate (u(11, 5000))
  call random_number(u)
  do k = 0, 40
    write (name, "(a, i3.3, a)") "transport", k, ".dat"
    open (newunit=file, file=name, action="write")
    do j = 1, size(u, 2)
      write (file, *) u(:, j)
    end do
    close (file)
  end do
end program only_write
