!! Coefficients that vary in x and t, and the explicit step in them.
!!
!! A tile keeps them in a `store` of columns laid out as its u is: the shapes of series.f90,
!! then what is made from them.
!! Half a step of reaction and source on either side of the transport (Strang splitting) keeps
!! second order, however stiff they are.
module media
  use faces, only: method_named
  use folded_formulas, only: folded_step, folds, weigh_shape
  use host, only: expm1
  use kinds, only: ip, wp
  use limiters, only: limiter_named, none
  use series, only: combine, quantities
  use strips, only: lanes, margin, work_size
  use variable_formulas, only: diffuse, transport, transport_twice, weigh_and_transport
  use weights, only: new_update, spreading, update, weigh, weigh_diffusion, weight_count, &
                     weights_read
  implicit none (type, external)
  private
  public :: medium, new_medium, freeze, sweep_medium, sweep_medium_twice, half_step_factors
  public :: velocity_at, diffusion, inverse_storage, change, gain

  !! The quantities, all for one step. Half a step of reaction and source takes u to
  !! u + change u + gain, with gain = response source.
  integer, parameter :: velocity = 1, diffusion = 2, inverse_storage = 3
  integer, parameter :: change = 4, response = 5, source = 6, gain = 7

  type :: medium
    type(update) :: scheme
    integer :: reach = 1
    logical :: reacts = .false.
    logical :: counted = .false.      !! the reaction is tallied
    type(quantities) :: given
    logical :: moving = .false., stirring = .false.  !! the weights vary in time; the gain does
    integer :: folded = 0  !! shapes of the velocity, which come first, if the step itself sums them
    logical :: even = .false.  !! those shapes, and the storage, are the same at every node
    integer :: at(gain) = 0, weights = 0, tally = 0, columns = 0  !! places in the store
    integer :: busy = 0               !! columns that a step touches
    integer :: cost = 0               !! of an update, a linear one being 1
    logical :: paired = .false.       !! in the lane layout, one sweep can take two steps
  end type medium

contains

  function new_medium(name, conservative, given, separates, counted) result(self)
    character(*), intent(in) :: name
    logical, intent(in) :: conservative, counted
    logical, intent(in) :: separates  !! the velocity's shapes serve for the whole run
    type(quantities), intent(in) :: given
    type(medium) :: self

    integer :: k
    logical :: diffuses

    self = medium(counted=counted, given=given)
    self%moving = given%varies(velocity) .or. given%varies(diffusion)
    self%stirring = any(given%varies(change:))
    associate (at => given%first, shapes => given%shapes)
      diffuses = given%varies(diffusion) .or. any(shapes(:, at(diffusion)) /= 0)
      if (given%varies(velocity)) then
        self%scheme = new_update(method_named(name), limiter_named(name), conservative, diffuses)
      else
        self%scheme = new_update(method_named(name), limiter_named(name), conservative, diffuses, &
                                 shapes(:, at(velocity)), shapes(:, at(inverse_storage)))
      end if
    end associate
    if (self%scheme%limiter /= none) self%reach = 2
    self%reacts = given%first(source + 1) > given%first(change)

    associate (terms => given%first(velocity + 1) - 1)
      if (separates .and. given%varies(velocity) .and. .not. given%varies(diffusion) &
          .and. folds(self%scheme, terms)) then
        self%folded = terms
        self%even = is_even(given%shapes(:, given%first(inverse_storage))) &
                    .and. all([(is_even(given%shapes(:, k)), k=1, terms)])
      end if
    end associate

    self%columns = size(given%shapes, 2)
    self%at(:source) = given%first(:source)
    do k = 1, source
      if (.not. given%varies(k)) cycle
      self%columns = self%columns + 1
      self%at(k) = self%columns
    end do
    self%at(gain) = self%columns + 1
    self%tally = self%columns + 2
    self%weights = self%columns + 3
    self%columns = self%columns + 2 + weight_count
    self%busy = weights_read(self%scheme) + merge(3, 0, self%reacts) + merge(3, 0, self%stirring)
    if (self%moving) self%busy = self%busy + merge(self%folded, 4, self%folded > 0)
    self%paired = self%reach == 1 .and. self%scheme%way /= 0 .and. .not. self%reacts
    self%cost = (self%busy + 1)/2 + merge(4, 0, self%reach == 2)
  end function new_medium

  pure logical function is_even(shape)
    real(wp), contiguous, intent(in) :: shape(:)
    is_even = all(shape == shape(1))
  end function is_even

  !! Bring the store up to date for a step, from point `first` to `last`. With `whole`, that
  !! includes what does not change in time.
  pure subroutine freeze(self, step, whole, first, last, s, length, store)
    type(medium), intent(in) :: self
    integer(ip), value :: step  !! from 0
    logical, value :: whole
    integer, value :: first, last, s, length
    real(wp), intent(inout) :: store(length, self%columns)

    integer :: k, low, high

    low = first - 2*s
    high = last + 2*s
    do k = 1, source
      if (.not. self%given%varies(k) .or. (k == velocity .and. self%folded > 0)) cycle
      call combine(self%given, k, step, high - low + 1, length, store(low, 1), &
                   store(low, self%at(k)))
    end do
    if (merge(self%scheme%limiter /= none, whole, self%moving)) then
      call weigh(self%scheme, last - first + 1, s, &
                 store(first - s, self%at(velocity)), store(first - s, self%at(inverse_storage)), &
                 store(first - s, self%at(diffusion)), length, store(first, self%weights))
    end if
    if (whole .and. self%folded > 0) then
      associate (r => self%at(inverse_storage), w => self%weights, n => last - first + 1)
        do k = 1, self%folded
          call weigh_shape(n, s, store(first, k), store(first, r), store(first, w + 2*k - 2), &
                           store(first, w + 2*k - 1))
        end do
        if (self%scheme%diffuses) then
          call weigh_diffusion(n, s, store(first, r), store(first - s, self%at(diffusion)), &
                               store(first, w + spreading - 1), store(first, w + spreading))
        end if
      end associate
    end if
    if (self%stirring .or. (whole .and. self%reacts)) then
      call multiply(high - low + 1, store(low, self%at(response)), store(low, self%at(source)), &
                    store(low, self%at(gain)))
    end if
  end subroutine freeze

  pure real(wp) function velocity_at(self, step, store, point) result(a)
    type(medium), intent(in) :: self
    integer(ip), intent(in) :: step
    real(wp), contiguous, intent(in) :: store(:, :)
    integer, intent(in) :: point

    if (self%folded == 0) then
      a = store(point, self%at(velocity))
    else
      a = sum(self%given%amplitudes(:self%folded, step + 1)*store(point, :self%folded))
    end if
  end function velocity_at

  !! From reaction times dt, the exact solution of u' = source - reaction u over half a step.
  elemental subroutine half_step_factors(reaction, change, response)
    real(wp), intent(in) :: reaction
    real(wp), intent(out) :: change, response

    change = 0
    response = 0.5_wp
    if (abs(reaction) < tiny(reaction)) return
    change = expm1(-reaction/2)
    response = -change/reaction
  end subroutine half_step_factors

  pure subroutine multiply(n, a, b, both)
    integer, value :: n
    real(wp), intent(in) :: a(n), b(n)
    real(wp), intent(out) :: both(n)

    both = a*b
  end subroutine multiply

  !! One step on the strip of n points from `first`.
  pure subroutine sweep_medium(self, step, first, n, s, length, store, u, v, work)
    type(medium), intent(in) :: self
    integer(ip), value :: step
    integer, value :: first, n, s, length
    real(wp), intent(inout) :: store(length, self%columns)
    real(wp), intent(in) :: u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n), work(1 - margin:work_size/2 - margin, 2)

    if (self%stirring .or. (self%moving .and. self%folded == 0)) then
      call freeze(self, step, .false., first, first + n - 1, s, length, store)
    end if
    if (.not. self%reacts) then
      call carry(self, step, first, n, s, length, store, u, v, work)
      return
    end if

    call react(n + 4*s, store(first - 2*s, self%at(change)), store(first - 2*s, self%at(gain)), &
               u(1 - 2*s), work(1 - 2*s, 2))
    call carry(self, step, first, n, s, length, store, work(:, 2), v, work(:, 1))
    if (self%counted) then
      call react_and_count(n, store(first, self%at(change)), store(first, self%at(gain)), u(1), &
                           work(1, 2), v, store(first, self%tally))
    else
      call react_in_place(n, store(first, self%at(change)), store(first, self%at(gain)), v)
    end if
  end subroutine sweep_medium

  pure subroutine sweep_medium_twice(self, first, n, length, store, u, v)
    type(medium), intent(in) :: self
    integer, value :: first, n, length
    real(wp), intent(in) :: store(length, self%columns), u(1 - 2*lanes:n + 2*lanes)
    real(wp), intent(out) :: v(n)

    call transport_twice(n, self%scheme%way*lanes, store(first - lanes, self%weights), u, v)
  end subroutine sweep_medium_twice

  pure subroutine carry(self, step, first, n, s, length, store, u, v, work)
    type(medium), intent(in) :: self
    integer(ip), value :: step
    integer, value :: first, n, s, length
    real(wp), intent(in) :: store(length, self%columns), u(1 - margin:n + margin)
    real(wp), intent(out) :: v(n), work(1 - margin:n + margin)

    if (self%folded > 0) then
      call folded_step(self%scheme%method, self%folded, self%even, n, s, &
                       self%given%amplitudes(:, step + 1), length, store(first - s, self%weights), &
                       u(1 - s), v)
      if (.not. self%scheme%diffuses) return
      call diffuse(n, s, store(first, self%weights + spreading - 1), &
                   store(first, self%weights + spreading), u(1 - s), v)
    else if (self%moving .and. self%scheme%limiter == none) then
      call weigh_and_transport(self%scheme, n, s, store(first - s, self%at(velocity)), &
                               store(first - s, self%at(inverse_storage)), &
                               store(first - s, self%at(diffusion)), u(1 - s), v)
    else
      call transport(self%scheme, n, s, length, store(first - lanes, self%weights), u, v, work)
    end if
  end subroutine carry

  pure subroutine react(n, change, gain, u, v)
    integer, value :: n
    real(wp), intent(in) :: change(n), gain(n), u(n)
    real(wp), intent(out) :: v(n)

    v = (u + change*u) + gain
  end subroutine react

  pure subroutine react_in_place(n, change, gain, v)
    integer, value :: n
    real(wp), intent(in) :: change(n), gain(n)
    real(wp), intent(inout) :: v(n)

    v = (v + change*v) + gain
  end subroutine react_in_place

  !! The tally of each node gains what both half steps added to it.
  pure subroutine react_and_count(n, change, gain, u, halfway, v, tally)
    integer, value :: n
    real(wp), intent(in) :: change(n), gain(n), u(n), halfway(n)
    real(wp), intent(inout) :: v(n), tally(n)

    real(wp) :: new
    integer :: i

    do i = 1, n
      new = (v(i) + change(i)*v(i)) + gain(i)
      tally(i) = tally(i) + ((halfway(i) - u(i)) + (new - v(i)))
      v(i) = new
    end do
  end subroutine react_and_count
end module media
