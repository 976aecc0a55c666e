!! The rows of M, where M u = dt (a u_x + b u - epsilon u_xx), for the implicit and the steady
!! schemes. A row is kept as (lower, sum, upper): the diagonal would bury a small sum.
module operators
  use host, only: expm1
  use kinds, only: ip, wp
  implicit none (type, external)
  private
  public :: assemble, couplings, implicitness, solve_monotone

contains

  !! The weight of the new time level: backward Euler, or the trapezoidal rule.
  pure real(wp) function implicitness(name)
    character(*), intent(in) :: name
    implicitness = merge(0.5_wp, 1.0_wp, name == "crank-nicolson")
  end function implicitness

  !! (behind, ahead) such that M u(j) = behind (u(j) - u(j-1)) + ahead (u(j) - u(j+1)).
  pure function couplings(name, a, d, theta) result(c)
    character(*), intent(in) :: name
    real(wp), intent(in) :: a, d   !! Courant and diffusion numbers
    real(wp), intent(in) :: theta  !! the weight of the backward difference, for "weighted"
    real(wp) :: c(2)

    select case (name)
    case ("centred", "implicit-centred", "crank-nicolson")
      c = d + [a, -a]/2
    case ("upwind", "implicit-upwind")
      c = d + max([a, -a], 0.0_wp)
    case ("exponential")
      ! The weight 1/2 + (coth P - 1/P)/2, in a form that neither cancels nor overflows.
      c = fitted(abs(a), d) + max([a, -a], 0.0_wp)
    case default
      c = d + [theta, theta - 1]*a
    end select
  end function couplings

  !! d z/(exp(z) - 1) with z = a/d: the coupling against the flow of the exponential scheme.
  pure real(wp) function fitted(a, d)
    real(wp), intent(in) :: a, d

    if (a <= epsilon(a)*d) then
      fitted = d
    else if (a > 700*d) then
      fitted = 0
    else
      fitted = a/expm1(a/d)
    end if
  end function fitted

  pure subroutine assemble(name, conservative, n, theta, a, d, reaction, lower, sums, &
                           upper, lift, ends)
    character(*), intent(in) :: name
    logical, intent(in) :: conservative
    integer(ip), intent(in) :: n
    real(wp), intent(in) :: theta(:)  !! one for all nodes, or one each
    real(wp), intent(in) :: a(n), d, reaction(n)
    real(wp), intent(out) :: lower(n), sums(n), upper(n)
    real(wp), intent(out) :: lift(2)  !! what a unit boundary value adds to the end's source
    real(wp), intent(in), optional :: ends(2, 2)  !! (a, b/dx) at each end; periodic without

    real(wp) :: c(2)
    integer(ip) :: j, next, m

    m = size(theta, kind=ip)
    sums = reaction
    do j = 1, n
      if (conservative) then  ! the flux through the face after j is c(1) u(j) - c(2) u(j+1)
        next = merge(1_ip, j + 1, j == n)
        c = couplings(name, (a(j) + a(next))/2, d, (theta(min(j, m)) + theta(min(next, m)))/2)
        lower(next) = -c(1)
        sums(j) = sums(j) + (a(next) - a(merge(n, j - 1, j == 1)))/2
      else
        c = couplings(name, a(j), d, theta(min(j, m)))
        lower(j) = -c(1)
      end if
      upper(j) = -c(2)
    end do

    lift = 0
    if (.not. present(ends)) return
    sums([1_ip, n]) = reaction([1_ip, n])
    if (conservative) then
      sums(1) = sums(1) + (4*(a(2) - a(1)) - (a(3) - a(1)))/2
      sums(n) = sums(n) - (4*(a(n - 1) - a(n)) - (a(n - 2) - a(n)))/2
    end if
    lower(1) = 0
    upper(n) = 0
    call end_row(name, ends(1, 1), ends(2, 1), a(1), d, sums(1), upper(1), lift(1))
    call end_row(name, ends(1, 2), -ends(2, 2), -a(n), d, sums(n), lower(n), lift(2))
  end subroutine assemble

  !! The balance of the half cell at an end where p u + q (inward slope per cell) = value.
  !! It carries u in with that slope, or out with the difference to the next node.
  !! A Dirichlet row is left empty, for the caller to impose the value.
  pure subroutine end_row(name, p, q, inflow, d, total, neighbour, lift)
    character(*), intent(in) :: name
    real(wp), intent(in) :: p, q, inflow, d
    real(wp), intent(inout) :: total
    real(wp), intent(out) :: neighbour, lift

    real(wp) :: exchange

    exchange = 2*d
    if (name == "exponential" .and. d > 0) exchange = fitted_exchange(inflow, d)
    neighbour = -(exchange + max(-inflow, 0.0_wp))
    lift = 0
    if (q /= 0) then
      lift = -(exchange + max(inflow, 0.0_wp))/q
      total = total + lift*p
    else if (p /= 0) then
      neighbour = 0
      total = 0
    end if
  end subroutine end_row

  !! The diffusive exchange of a half cell that makes its row exact for constant c and f.
  pure real(wp) function fitted_exchange(inflow, d)
    real(wp), intent(in) :: inflow, d

    real(wp) :: a, z

    a = abs(inflow)
    z = inflow/d
    if (abs(z) < 2.0e-3_wp) then  ! the closed forms cancel
      fitted_exchange = d*(2 - z*(2.0_wp/3 - z*(1.0_wp/18 + z/270))) - max(-inflow, 0.0_wp)
    else if (inflow > 0) then
      fitted_exchange = a*(fitted(a, d)/(d - fitted(a, d)))
    else
      fitted_exchange = d*(a/(a - d + fitted(a, d)))
    end if
  end function fitted_exchange

  !! Solve rows with lower <= 0, upper <= 0 and sum >= 0, by carrying the sums through the
  !! elimination. Nothing is subtracted, so the answer is accurate even where a flow that
  !! diverges from a stagnation point makes the matrix exponentially ill conditioned.
  pure subroutine solve_monotone(n, lower, sums, upper, x)
    integer(ip), intent(in) :: n
    real(wp), intent(in) :: lower(n), upper(n)
    real(wp), intent(inout) :: sums(n)
    real(wp), intent(inout) :: x(n)  !! the right-hand side, then the solution

    real(wp) :: share
    integer(ip) :: j

    do j = 2, n
      share = -lower(j)/(sums(j - 1) - upper(j - 1))
      sums(j) = sums(j) + share*sums(j - 1)
      x(j) = x(j) + share*x(j - 1)
    end do
    x(n) = x(n)/sums(n)
    do j = n - 1, 1, -1
      x(j) = (x(j) - upper(j)*x(j + 1))/(sums(j) - upper(j))
    end do
  end subroutine solve_monotone
end module operators
