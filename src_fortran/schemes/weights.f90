!! The weights of each node's update, from the faces beside it. They serve for as long as the
!! coefficients stand still. Face i lies between the nodes i and i + s.
module weights
  use faces, only: face, face_between, limited, upwind
  use kinds, only: wp
  use limited_formulas, only: carrying, leaning, pace
  use limiters, only: none, steepness
  implicit none (type, external)
  private
  public :: update, new_update, weigh, weigh_node, weigh_diffusion
  public :: weight_count, weights_read, spreading

  integer, parameter :: weight_count = 6
  integer, parameter :: spreading = 5  !! the first of two columns, where diffusion is added apart

  !! What a step has to allow for.
  type :: update
    integer :: method = upwind, limiter = none
    logical :: conservative = .false., diffuses = .false.
    integer :: way = 0  !! that of the flow, if it has one and a step need only look upstream
  end type update

contains

  pure function new_update(method, limiter, conservative, diffuses, a, r) result(self)
    integer, intent(in) :: method, limiter
    logical, intent(in) :: conservative, diffuses
    real(wp), contiguous, intent(in), optional :: a(:), r(:)  !! if they stand still
    type(update) :: self

    real(wp) :: low, high

    self = update(method, limiter, conservative, diffuses)
    if (.not. (present(a) .and. present(r))) return
    if (limiter == none .and. (method /= upwind .or. diffuses .or. conservative)) return
    low = minval(a)
    high = maxval(a)
    if (low < 0 .and. high > 0) return
    if (limiter /= none .and. .not. conservative) then
      if (most_crossed(size(a), a, r) > 1 - 1.0e-9_wp) return
    end if
    self%way = merge(-1, 1, low < 0)
  end function new_update

  !! How much of the gap upstream a node can cross in a limited step.
  pure real(wp) function most_crossed(n, a, r) result(most)
    integer, value :: n
    real(wp), intent(in) :: a(n), r(n)

    integer :: i

    most = max(crossed(a(n - 1), a(n), a(1), r(n - 1), r(n), r(1)), &
               crossed(a(n), a(1), a(2), r(n), r(1), r(2)))
    !$omp simd reduction(max:most)
    do i = 2, n - 1
      most = max(most, crossed(a(i - 1), a(i), a(i + 1), r(i - 1), r(i), r(i + 1)))
    end do
  end function most_crossed

  pure real(wp) function crossed(last_a, a, next_a, last_r, r, next_r)
    real(wp), value :: last_a, a, next_a, last_r, r, next_r

    crossed = abs(a)*r*(2 - min(abs(a + next_a), abs(a + last_a))*r/2)
    crossed = max(crossed, abs(a)*r, abs(a)*max(next_r, last_r))
  end function crossed

  !! How many columns of weights a step reads.
  pure integer function weights_read(self) result(count)
    type(update), intent(in) :: self

    if (self%limiter == none) then
      count = merge(2, 1, self%way == 0) + merge(1, 0, self%conservative)
    else if (self%way == 0 .and. self%conservative) then
      count = 6
    else
      count = merge(3, 2, self%way == 0 .or. self%conservative) + merge(2, 0, self%diffuses)
    end if
  end function weights_read

  pure subroutine weigh(self, n, s, a, r, d, length, w)
    type(update), intent(in) :: self
    integer, value :: n, s, length
    real(wp), intent(in) :: a(1 - s:n + s), r(1 - s:n + s), d(1 - s:n + s)
    real(wp), intent(inout) :: w(length, *)

    associate (steep => steepness(self%limiter))
      if (self%limiter == none .and. self%way /= 0) then
        w(:n, pace) = abs(r(1:n)*a(1:n))
        return
      else if (self%limiter == none .or. (self%conservative .and. self%way == 0)) then
        call weigh_nodes(self%method, self%conservative, n, s, a, r, d, w(1, 1), w(1, 2), w(1, 3))
        if (self%limiter /= none) call weigh_slopes(steep, n, s, a, r, w(1, 4), w(1, 5), w(1, 6))
        return
      else if (self%way == 0) then
        call weigh_upstream(steep, n, s, a, r, w(1, 1), w(1, 2), w(1, 3))
      else
        call weigh_along(self%conservative, steep, self%way, n, s, a, r, w(1, pace), &
                         w(1, leaning), w(1, carrying))
      end if
    end associate
    if (self%diffuses) call weigh_diffusion(n, s, r(1), d, w(1, spreading), w(1, spreading + 1))
  end subroutine weigh

  pure subroutine weigh_diffusion(n, s, r, d, behind, ahead)
    integer, value :: n, s
    real(wp), intent(in) :: r(n), d(1 - s:n)
    real(wp), intent(out) :: behind(n), ahead(n)

    behind = r*d(1 - s:n - s)
    ahead = r*d(1:n)
  end subroutine weigh_diffusion

  pure subroutine weigh_nodes(method, conservative, n, s, a, r, d, behind, ahead, itself)
    integer, value :: method, n, s
    logical, value :: conservative
    real(wp), intent(in) :: a(1 - s:n + s), r(1 - s:n + s), d(1 - s:n + s)
    real(wp), intent(inout) :: behind(n), ahead(n), itself(n)

    integer :: i

    !GCC$ ivdep
    do i = 1, n
      call weigh_node(method, conservative, a(i - s), a(i), a(i + s), r(i - s), r(i), r(i + s), &
                      d(i - s), d(i), behind(i), ahead(i), itself(i))
    end do
  end subroutine weigh_nodes

  pure subroutine weigh_node(method, conservative, last_a, a, next_a, last_r, r, next_r, last_d, &
                             d, behind, ahead, itself)
    integer, value :: method
    logical, value :: conservative
    real(wp), value :: last_a, a, next_a, last_r, r, next_r, last_d, d
    real(wp), intent(out) :: behind, ahead, itself

    type(face) :: before, after

    before = face_between(method, conservative, a, last_a, a, last_r, r, last_d)
    after = face_between(method, conservative, a, a, next_a, r, next_r, d)
    behind = r*(before%spread + before%carrying*(1 - before%lean))
    ahead = r*(after%spread - after%carrying*after%lean)
    itself = r*(before%carrying - after%carrying)
  end subroutine weigh_node

  pure subroutine weigh_slopes(steep, n, s, a, r, behind, itself, ahead)
    real(wp), value :: steep
    integer, value :: n, s
    real(wp), intent(in) :: a(1 - s:n + s), r(1 - s:n + s)
    real(wp), intent(out) :: behind(n), itself(n), ahead(n)

    type(face) :: before, after
    integer :: i

    !GCC$ ivdep
    do i = 1, n
      before = face_between(limited, .true., a(i), a(i - s), a(i), r(i - s), r(i), 0.0_wp)
      after = face_between(limited, .true., a(i), a(i), a(i + s), r(i), r(i + s), 0.0_wp)
      behind(i) = steep*r(i)*(before%carrying*before%left)
      itself(i) = steep*r(i)*(before%carrying*before%right - after%carrying*after%left)
      ahead(i) = -steep*r(i)*(after%carrying*after%right)
    end do
  end subroutine weigh_slopes

  !! In advective form a limited update reads one side only.
  pure subroutine weigh_upstream(steep, n, s, a, r, courant, upstream, itself)
    real(wp), value :: steep
    integer, value :: n, s
    real(wp), intent(in) :: a(1 - s:n + s), r(1 - s:n + s)
    real(wp), intent(out) :: courant(n), upstream(n), itself(n)

    type(face) :: before, after
    integer :: i

    !GCC$ ivdep
    do i = 1, n
      before = face_between(limited, .false., a(i), a(i - s), a(i), r(i - s), r(i), 0.0_wp)
      after = face_between(limited, .false., a(i), a(i), a(i + s), r(i), r(i + s), 0.0_wp)
      courant(i) = r(i)*a(i)
      upstream(i) = steep*courant(i)*(before%left - after%right)
      itself(i) = steep*courant(i)*(before%right - after%left)
    end do
  end subroutine weigh_upstream

  !! For a flow that has one direction, seen as if that were to the right.
  pure subroutine weigh_along(conservative, steep, way, n, s, a, r, rate, lean, speed)
    logical, value :: conservative
    real(wp), value :: steep
    integer, value :: way, n, s
    real(wp), intent(in) :: a(1 - s:n + s), r(1 - s:n + s)
    real(wp), intent(out) :: rate(n), lean(n), speed(n)

    type(face) :: after
    integer :: i

    !GCC$ ivdep
    do i = 1, n
      after = face_between(limited, conservative, 1.0_wp, abs(a(i)), abs(a(i + way*s)), r(i), &
                           r(i + way*s), 0.0_wp)
      rate(i) = r(i)*merge(1.0_wp, abs(a(i)), conservative)
      lean(i) = steep*after%left
      speed(i) = after%carrying
    end do
  end subroutine weigh_along
end module weights
