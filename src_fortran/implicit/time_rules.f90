!! How each implicit scheme crosses a step. For u' = s - M u, every stage solves
!!
!!   (1 + theta M) change = span (s - M u)  [+ carried_over times the first stage's change].
module time_rules
  use kinds, only: wp
  implicit none (type, external)
  private
  public :: rule, rule_named, split, carried_over

  !! TR-BDF2 takes the trapezoidal rule this far, so that both its stages share one matrix.
  real(wp), parameter :: reach = 2 - sqrt(2.0_wp)
  real(wp), parameter :: carried_over = (1 - reach)**2/(reach*(2 - reach))

  type :: rule
    integer :: stages = 1
    real(wp) :: theta = 1
    real(wp) :: span(2) = 1
    real(wp) :: weight(2) = 1  !! of each stage's fluxes in those of the whole step
  end type rule

contains

  pure type(rule) function rule_named(name)
    character(*), intent(in) :: name

    select case (name)
    case ("crank-nicolson")
      rule_named = rule(theta=0.5_wp)
    case ("tr-bdf2")
      rule_named = rule(2, reach/2, [reach, reach/2], [1 + carried_over, 1.0_wp])
    case default
      rule_named = rule()
    end select
  end function rule_named

  !! A datum's value in a stage. Two stages together still deliver its mean, and the last takes
  !! its final value, which is what a stiff problem follows.
  elemental real(wp) function split(time, stage, mean, late)
    type(rule), intent(in) :: time
    integer, intent(in) :: stage
    real(wp), intent(in) :: mean, late

    if (stage == 2) then
      split = late
    else if (time%stages == 2) then
      split = mean + (mean - late)*(reach/(2 - reach))
    else
      split = mean
    end if
  end function split
end module time_rules
