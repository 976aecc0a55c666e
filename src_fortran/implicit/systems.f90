!! The equations of one implicit step, and the fluxes through their ends.
module systems
  use end_fluxes, only: at_finish, at_start, channels, condition, held, new_condition, over_step
  use kinds, only: ip, wp
  use operators, only: assemble, close_row, closed_row, differencing
  use time_rules, only: rule, rule_named, split
  implicit none (type, external)
  private
  public :: system, new_system, fill_rows, stage_data, count_stage, count_step, by_balance, stiff
  public :: velocity, diffusion, storage, reaction, source, late_source

  !! The quantities, for one step. The last four are multiplied by the node's volume.
  integer, parameter :: velocity = 1, diffusion = 2, storage = 3, reaction = 4
  integer, parameter :: source = 5, late_source = 6  !! over the step, and at its end

  !! With couplings this much larger than the storage, one solve would lose digits of the mass.
  real(wp), parameter :: stiff = 1.0e4_wp

  type :: system
    type(rule) :: time
    integer :: method
    logical :: conservative, bounded
    logical :: held(2) = .false.
    type(condition) :: stated(2)
    type(closed_row) :: ends(2)
    integer(ip) :: near(0:2, 2)  !! where each end node and the next two are stored
    real(wp) :: stiffness = 0
    real(wp), allocatable :: behind(:), ahead(:), sums(:)
  end type system

contains

  pure subroutine new_system(self, name, conservative, n, status, ends)
    type(system), intent(out) :: self
    character(*), intent(in) :: name
    logical, intent(in) :: conservative
    integer(ip), intent(in) :: n
    integer, intent(out) :: status
    real(wp), intent(in), optional :: ends(5, 2)  !! periodic without

    self%time = rule_named(name)
    self%method = differencing(name)
    self%conservative = conservative
    self%bounded = present(ends)
    self%near(:, 1) = [1, 2, 3]
    self%near(:, 2) = [n, n - 1, n - 2]
    if (present(ends)) then
      self%stated = [new_condition(ends(:, 1), 1), new_condition(ends(:, 2), -1)]
      self%held = self%stated%kind == held
    end if
    allocate (self%behind(n), self%ahead(n), self%sums(n), stat=status)
  end subroutine new_system

  pure subroutine fill_rows(self, n, a, d, mass, decay, values)
    type(system), intent(inout) :: self
    integer(ip), intent(in) :: n
    real(wp), intent(in) :: a(n), d(n), mass(n), decay(n), values(channels, 2)

    call assemble(self%method, self%conservative, self%bounded, n, [0.5_wp], a, d, self%behind, &
                  self%ahead, self%sums)
    if (self%bounded) then
      call close_row(self%stated(1), self%method, self%conservative, .false., self%held(2), &
                     a(1:3), d(1), values(:, 1), self%ahead(1), self%behind(2), self%sums(1), &
                     self%ends(1))
      call close_row(self%stated(2), self%method, self%conservative, .false., self%held(1), &
                     -a(n:n - 2:-1), d(n - 1), values(:, 2), self%behind(n), self%ahead(n - 1), &
                     self%sums(n), self%ends(2))
      self%ahead(2) = self%ahead(2) + self%ends(1)%beyond
      self%behind(n - 1) = self%behind(n - 1) + self%ends(2)%beyond
    end if
    self%sums = self%sums + decay
    self%stiffness = self%time%theta*maxval(abs(self%behind) + abs(self%ahead))/(sum(mass)/n)
  end subroutine fill_rows

  !! The values of the two conditions in a stage, and where it takes the ends that are held.
  pure subroutine stage_data(self, stage, values, supplied, aim)
    type(system), intent(in) :: self
    integer, intent(in) :: stage
    real(wp), intent(in) :: values(channels, 2)
    real(wp), intent(out) :: supplied(2), aim(2)

    supplied = split(self%time, stage, values(over_step, :), values(at_finish, :))
    aim = values(at_finish, :)
    if (stage == self%time%stages) return
    aim = values(at_start, :) + self%time%span(stage)*(aim - values(at_start, :))
  end subroutine stage_data

  !! Add what a stage from u to v brings through the ends, at the level at which it took its fluxes.
  pure subroutine count_stage(self, stage, supplied, decay, u, v, brought)
    type(system), intent(in) :: self
    integer, intent(in) :: stage
    real(wp), intent(in) :: supplied(2)
    real(wp), contiguous, intent(in) :: decay(:), u(:), v(:)
    real(wp), intent(inout) :: brought(2)

    real(wp) :: level(0:2), made
    integer :: side, k

    do side = 1, merge(2, 0, self%bounded)
      associate (row => self%ends(side), span => self%time%span(stage))
        do k = 0, 2
          associate (j => self%near(k, side))
            level(k) = span*u(j) + self%time%theta*(v(j) - u(j))
          end associate
        end do
        if (by_balance(self, side)) then
          made = (row%total + decay(self%near(0, side)))*level(0) &
                 + row%coupling*(level(0) - level(1)) + row%beyond*(level(2) - level(1))
        else
          made = span*row%flux%gain*supplied(side) - row%flux%loss*level(0)
        end if
      end associate
      brought(side) = brought(side) + self%time%weight(stage)*made
    end do
  end subroutine count_stage

  !! An end that balances by itself also brings what its half cell gains, less its source.
  pure subroutine count_step(self, gained, brought)
    type(system), intent(in) :: self
    real(wp), intent(in) :: gained(2)
    real(wp), intent(inout) :: brought(2)

    integer :: side

    do side = 1, merge(2, 0, self%bounded)
      if (by_balance(self, side)) brought(side) = brought(side) + gained(side)
    end do
  end subroutine count_step

  !! Whether the flux through an end is whatever balances its half cell. So it is for a held
  !! value, where the scheme's own diffusion passes too, and for a Robin end so stiff that its
  !! flux would be lost in rounding.
  pure logical function by_balance(self, side)
    type(system), intent(in) :: self
    integer, intent(in) :: side

    associate (row => self%ends(side))
      by_balance = self%held(side) .or. row%flux%by_slope > 0 .or. row%smeared &
                   .or. row%flux%exchange > 100*abs(row%coupling) .and. row%flux%loss > 0
    end associate
  end function by_balance
end module systems
