!! Many steps on whole fields, in place, by overlapped time tiles.
!!
!! In one pass each tile is copied out with a halo on both sides, takes `depth` steps in the
!! cache, and is copied back without the halos, which those steps have spoilt. Halos are saved
!! before the pass, so tiles are independent and threads take them in any order. A point sees
!! the same operations wherever it falls, so the result does not depend on the tiling.
module tiling
  use, intrinsic :: iso_c_binding, only: c_intptr_t, c_loc
  use host, only: enter_arithmetic, float_state, flushed, interrupt_watch, leave_arithmetic, &
                  poll, raise_memory_error
  use kinds, only: ip, wp
  use layouts, only: buffer_size
  use omp_lib, only: omp_get_thread_num
  use segments, only: extent, march_segment
  use stencils, only: stencil
  use strips, only: lanes, work_size
  use tasks, only: task
  implicit none (type, external)
  private
  public :: march

  integer, parameter :: widest_tile = 25000     !! points: a tile stays in some level of cache
  integer, parameter :: narrowest_tile = 2048
  !! What a pass costs before its first step, in linear steps: without a medium, and with one.
  integer, parameter :: copying = 16, laying_out = 60
  integer, parameter :: longest_piece = 2**26    !! updates: bounds the wait for Ctrl-C
  real(wp), parameter :: threads_pay = 1.0e6_wp !! updates that outweigh waking a team

  type :: plan
    integer(ip) :: n, fields
    integer(ip) :: tiles  !! in a field
    integer :: depth      !! steps in a pass
    integer :: halo       !! 0 if a field is one tile
    integer :: rim        !! width of the end tiles of a bounded field, else 0
    integer :: span       !! the most points in a tile with its halos
    integer :: buffers    !! of that length: two time levels, and a medium's store
    integer :: threads
  end type plan

contains

  subroutine march(scheme, job, n, fields, steps, threads, u, previous, source)
    type(stencil), intent(in) :: scheme
    type(task), intent(in) :: job
    integer(ip), intent(in) :: n, fields, steps
    integer, intent(in) :: threads
    real(wp), intent(inout) :: u(0:n - 1, fields)
    real(wp), intent(inout) :: previous(0:n - 1, fields*(scheme%levels - 1))
    real(wp), intent(in), optional :: source(0:n - 1, fields)  !! start from this, not from u

    type(plan) :: p
    type(interrupt_watch) :: watch
    real(wp), allocatable :: halos(:, :, :, :)
    real(wp), allocatable, target :: scratch(:, :)
    integer(ip) :: done, piece
    integer :: depth, status

    p = new_plan(scheme, job, n, fields, steps, threads)
    allocate (scratch(scratch_size(p, scheme%levels), 0:p%threads - 1), &
              halos(p%halo, 2, scheme%levels, 0:fields*p%tiles - 1), stat=status)
    if (status /= 0) then
      call raise_memory_error()
      return
    end if

    done = 0
    do while (done < steps .and. .not. watch%stopped)
      depth = int(min(int(p%depth, ip), steps - done))
      if (p%halo > 0) then
        if (done == 0 .and. present(source)) then
          call save_halos(p, source, halos(:, :, 1, :))
        else
          call save_halos(p, u, halos(:, :, 1, :))
        end if
        if (scheme%levels == 2) call save_halos(p, previous, halos(:, :, 2, :))
      end if
      if (p%threads > 1) then
        !$omp parallel do num_threads(p%threads) schedule(dynamic)
        do piece = 0, fields*p%tiles - 1
          call run_piece(piece, omp_get_thread_num())
        end do
      else  ! even a team of one costs as much as a step on a small grid
        do piece = 0, fields*p%tiles - 1
          call run_piece(piece, 0)
        end do
      end if
      done = done + depth
    end do

  contains

    subroutine run_piece(piece, thread)
      integer(ip), intent(in) :: piece
      integer, intent(in) :: thread

      type(float_state) :: caller
      logical :: stopped
      integer :: work, buffers, line

      !$omp atomic read
      stopped = watch%stopped
      if (stopped) return

      work = 1 + int(modulo(-transfer(c_loc(scratch(1, thread)), 0_c_intptr_t), 64_c_intptr_t))/8
      buffers = work + work_size
      line = buffers + p%buffers*buffer_size(p%span)
      call enter_arithmetic(caller, flushed)
      call march_tile(piece, scratch(line:, thread), scratch(buffers:line - 1, thread), &
                      scratch(work:buffers - 1, thread))
      call leave_arithmetic(caller)
      if (thread == 0) call poll(watch, int(p%span + 64, ip)*(depth + 8)*scheme%cost)
    end subroutine run_piece

    subroutine march_tile(piece, line, buffers, work)
      integer(ip), intent(in) :: piece
      real(wp), intent(inout) :: line(p%span, scheme%levels)
      real(wp), intent(inout) :: buffers(p%buffers*buffer_size(p%span)), work(work_size)

      integer(ip) :: field, tile, first, last
      integer :: left, right, own, length, older
      logical :: ends(2)

      field = piece/p%tiles + 1
      tile = mod(piece, p%tiles)
      first = tile_start(p, tile)
      last = tile_start(p, tile + 1) - 1
      ends = job%bounded .and. [first == 0, last == n - 1]
      left = merge(0, p%halo, ends(1))
      right = merge(0, p%halo, ends(2))
      own = int(last - first + 1)
      length = left + own + right
      older = merge(length, 0, scheme%levels == 2)

      line(:left, :) = halos(:left, 1, :, piece)
      line(left + own + 1:length, :) = halos(:right, 2, :, piece)
      if (done == 0 .and. present(source)) then
        line(left + 1:left + own, 1) = source(first:last, field)
      else
        line(left + 1:left + own, 1) = u(first:last, field)
      end if
      if (older > 0) line(left + 1:left + own, 2) = previous(first:last, field)

      call march_segment(scheme, job, extent(first - left, left, own, ends, done, depth), &
                         line(:length, 1), line(:older, scheme%levels), buffers, work)

      u(first:last, field) = line(left + 1:left + own, 1)
      if (older > 0) previous(first:last, field) = line(left + 1:left + own, 2)
    end subroutine march_tile
  end subroutine march

  pure function new_plan(scheme, job, n, fields, steps, threads) result(p)
    type(stencil), intent(in) :: scheme
    type(task), intent(in) :: job
    integer(ip), intent(in) :: n, fields, steps
    integer, intent(in) :: threads
    type(plan) :: p

    integer :: width, setting_up

    p = plan(n=n, fields=fields, tiles=(n - 1)/widest_tile + 1, depth=0, halo=0, rim=0, &
             span=0, buffers=2 + job%fluid%columns, threads=threads)
    if (real(n*fields, wp)*real(steps + 8, wp)*scheme%cost < threads_pay) p%threads = 1
    if (fields < p%threads) then  ! as many tiles for each thread
      p%tiles = min(p%threads*((p%tiles - 1)/p%threads + 1), max(1_ip, n/narrowest_tile))
    end if
    p%threads = int(min(int(p%threads, ip), fields*p%tiles))

    width = int((n - 1)/p%tiles + 1)
    p%depth = longest_piece/((width + 64)*scheme%cost)
    if (p%tiles > 1 .or. (job%bounded .and. n > narrowest_tile)) then
      ! Longer passes copy less, and spoil wider halos.
      setting_up = merge(laying_out, copying, job%varied)
      p%depth = min(p%depth, nint(sqrt(real(width*setting_up, wp)/(2*scheme%reach*scheme%cost))), &
                    width/(4*scheme%reach))
      p%depth = int(min(int(p%depth, ip), steps))
      p%halo = p%depth*scheme%reach
      if (job%bounded) then  ! conditions apply at every step, which is slower: keep that part small
        p%rim = max(p%halo + 2, 16)
        p%tiles = p%tiles + 2
      end if
    end if
    p%span = width + 2*p%halo
  end function new_plan

  pure integer(ip) function tile_start(p, tile)
    type(plan), intent(in) :: p
    integer(ip), intent(in) :: tile  !! from 0; one past the last gives n

    if (p%rim == 0) then
      tile_start = tile*p%n/p%tiles
    else if (tile == 0 .or. tile == p%tiles) then
      tile_start = min(tile, 1_ip)*p%n
    else
      tile_start = p%rim + (tile - 1)*(p%n - 2*p%rim)/(p%tiles - 2)
    end if
  end function tile_start

  pure integer function scratch_size(p, levels)
    type(plan), intent(in) :: p
    integer, intent(in) :: levels
    scratch_size = lanes + work_size + p%buffers*buffer_size(p%span) + levels*p%span
  end function scratch_size

  pure subroutine save_halos(p, u, halos)
    type(plan), intent(in) :: p
    real(wp), intent(in) :: u(0:p%n - 1, p%fields)
    real(wp), intent(inout) :: halos(:, :, 0:)

    integer(ip) :: piece, before, after

    do piece = 0, p%fields*p%tiles - 1
      before = modulo(tile_start(p, mod(piece, p%tiles)) - p%halo, p%n)
      after = modulo(tile_start(p, mod(piece, p%tiles) + 1), p%n)
      halos(:, 1, piece) = u(before:before + p%halo - 1, piece/p%tiles + 1)
      halos(:, 2, piece) = u(after:after + p%halo - 1, piece/p%tiles + 1)
    end do
  end subroutine save_halos
end module tiling
