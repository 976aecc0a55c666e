!! What the engine is asked to do, beyond applying a stencil round a periodic grid.
module tasks
  use boundaries, only: boundary, new_boundary
  use kinds, only: ip, wp
  use media, only: medium
  implicit none (type, external)
  private
  public :: task, new_task

  type :: task
    logical :: bounded = .false.
    type(boundary) :: ends(2)
    real(wp), pointer, contiguous :: values(:, :, :) => null()  !! (channel, end, step)
    real(wp), pointer, contiguous :: accounts(:, :) => null()   !! (account, end)
    logical :: counted = .false.  !! a budget is kept

    logical :: varied = .false.   !! `fluid` takes the place of the stencil's formula
    type(medium) :: fluid
    real(wp), pointer, contiguous :: tally(:) => null()  !! what the reaction adds to each node

    integer :: watching = 0
    integer(ip), pointer, contiguous :: watched(:) => null()  !! nodes, counting from 0
    real(wp), pointer, contiguous :: seen(:, :) => null()     !! (watched node, step)
  end type task

contains

  function new_task(order, bounded, ends, values, counted, accounts, watched, seen) result(self)
    integer, intent(in) :: order
    logical, intent(in) :: bounded, counted
    real(wp), intent(in) :: ends(5, 2)
    real(wp), target, contiguous, intent(in) :: values(:, :, :)
    real(wp), target, contiguous, intent(inout) :: accounts(:, :), seen(:, :)
    integer(ip), target, contiguous, intent(in) :: watched(:)
    type(task) :: self

    self = task(bounded=bounded, values=values, accounts=accounts, counted=counted, &
                watching=count(watched >= 0), watched=watched, seen=seen)
    if (.not. bounded) return
    self%ends = [new_boundary(ends, 1, order), new_boundary(ends, 2, order)]
  end function new_task
end module tasks
