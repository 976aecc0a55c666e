!! The shape of the arrays on which every explicit formula works.
!!
!! A formula updates a strip of whole rows of `lanes` points, so its loops have no remainder.
!! The neighbours of point i are i - s and i + s, for a stride s that the engine chooses: 1 in
!! natural order, `lanes` in the lane layout, and negative to mirror the scheme when the flow
!! is to the left.
module strips
  implicit none (type, external)
  private
  public :: entrance

  integer, parameter, public :: lanes = 8       !! doubles in a cache line
  integer, parameter, public :: margin = 10*lanes  !! readable around a strip: WENO5 reaches 9
  integer, parameter, public :: longest = 1280  !! points, so that a strip's arrays stay in L1
  integer, parameter, public :: work_size = 2*(longest + 2*margin)

contains

  !! The index before the row at which the flow enters a strip of n points in the lane layout.
  pure integer function entrance(n, s)
    integer, value :: n, s
    entrance = merge(0, n - lanes, s > 0)
  end function entrance
end module strips
