!! The shape of the arrays on which every explicit formula works.
!!
!! A formula updates a strip of whole rows of `lanes` points, so its loops have no remainder.
!! The neighbours of point i are i - s and i + s, for a stride s that the engine chooses: 1 in
!! natural order, `lanes` in the lane layout, and negative to mirror the scheme when the flow
!! is to the left.
module strips
  implicit none (type, external)
  private

  integer, parameter, public :: lanes = 8       !! doubles in a cache line
  integer, parameter, public :: margin = 10*lanes  !! readable around a strip: WENO5 reaches 9
  integer, parameter, public :: longest = 1280  !! points, so that a strip's arrays stay in L1
  integer, parameter, public :: work_size = 2*(longest + 2*margin)
end module strips
