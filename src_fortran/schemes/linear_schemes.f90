!! The weights of the linear schemes. The engine steps with them and the analysis reads them,
!! so what is analysed is what runs.
module linear_schemes
  use kinds, only: wp
  implicit none (type, external)
  private
  public :: widest, explicit_weights, leapfrog_weights, add_diffusion

  integer, parameter :: widest = 8  !! the largest offset of a weight

contains

  !! u(j) <- sum of w(k) u(j+k).
  pure function explicit_weights(name, courant) result(w)
    character(*), intent(in) :: name
    real(wp), intent(in) :: courant  !! c dt/dx, with its sign
    real(wp) :: w(-widest:widest)

    real(wp) :: a

    w = 0
    a = courant
    select case (name)
    case ("centred")
      w(-1:1) = [a/2, 1.0_wp, -a/2]
    case ("left")
      w(-1:0) = [a, 1 - a]
    case ("right")
      w(0:1) = [1 + a, -a]
    case ("lax-friedrichs")
      w(-1:1) = [(1 + a)/2, 0.0_wp, (1 - a)/2]
    case ("lax-wendroff")
      w(-1:1) = [a*(1 + a)/2, 1 - a*a, a*(a - 1)/2]
    case default
      w = upstream_weights(name, abs(courant))
      if (courant < 0) w = w(widest:-widest:-1)
    end select
  end function explicit_weights

  !! The schemes that lean upstream, for a flow to the right.
  pure function upstream_weights(name, a) result(w)
    character(*), intent(in) :: name
    real(wp), intent(in) :: a
    real(wp) :: w(-widest:widest)

    w = 0
    select case (name)
    case ("upwind")
      w(-1:0) = [a, 1 - a]
    case ("beam-warming")
      w(-2:0) = [a*(a - 1)/2, a*(2 - a), (a - 1)*(a - 2)/2]
    case ("fromm")
      w(-2:1) = [a*(a - 1)/4, a*(5 - a)/4, (1 - a)*(a + 4)/4, a*(a - 1)/4]
    case ("quickest")
      w(-2:1) = [a*(a*a - 1)/6, a*(2 - a)*(1 + a)/2, (2 - a)*(1 - a*a)/2, -a*(1 - a)*(2 - a)/6]
    case default
      continue
    end select
  end function upstream_weights

  !! u(j) <- (u(j) one step earlier) + sum of w(k) u(j+k).
  pure function leapfrog_weights(courant) result(w)
    real(wp), intent(in) :: courant
    real(wp) :: w(-widest:widest)

    w = 0
    w(-1:1) = [courant, 0.0_wp, -courant]
  end function leapfrog_weights

  pure subroutine add_diffusion(w, diffusion)
    real(wp), intent(inout) :: w(-widest:widest)
    real(wp), intent(in) :: diffusion  !! epsilon dt/dx**2

    w(-1:1) = w(-1:1) + diffusion*[1, -2, 1]
  end subroutine add_diffusion
end module linear_schemes
