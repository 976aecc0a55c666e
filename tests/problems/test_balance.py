"""Mass balances to rounding between ends: for every scheme, both signs and both ends."""

import numpy as np
import pytest
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose
from support import POSITIVE, VARIABLE, stable_schemes, trapezoid, warned

import pytransport as pt

STEADY = ["centred", "upwind", "exponential"]
DIFFUSIVE = [(name, c) for c in (1, -1) for name in stable_schemes(c, 1)]
CARRIED = [(name, c) for c in (1, -1) for name in stable_schemes(c, 0)]


@pytest.mark.parametrize(("name", "c"), [*DIFFUSIVE, ("centred", 1), ("right", 1)])
def test_a_closed_box(name, c):
    wall = pt.Robin(c, -0.01)
    solution = pt.solve(pt.Transport(1, c, 0.01, boundary=(wall, wall)), name, t_end=5, saves=5)
    assert_allclose(trapezoid(solution.u, solution.x), 1, rtol=1e-12)
    assert_allclose(solution.mass, 1, rtol=1e-12)
    assert solution.u.min() >= 0 or name not in POSITIVE


@pytest.mark.parametrize(("name", "c"), DIFFUSIVE)
def test_a_closed_box_settles_on_its_exponential(name, c):
    solution = pt.solve(pt.Transport(1, c, 0.05, boundary=(pt.Flux(), pt.Flux())), name, t_end=3)
    expected = 20 * np.exp(20 * (solution.x - 1)) / -np.expm1(-20)
    assert_allclose(solution.final[::c], expected, atol=0.2 if pt.scheme(name).order > 1 else 1.1)


@pytest.mark.parametrize(("name", "c"), CARRIED)
def test_without_diffusion_a_wall_gathers_what_arrives(name, c):
    upstream = pt.Dirichlet() if name == "leapfrog" else pt.Flux()
    problem = pt.Transport("gaussian", c, boundary=(upstream, pt.Flux())[::c])
    solution = pt.solve(problem, name, 100, t_end=1.5)
    assert solution.mass[1] == pytest.approx(solution.mass[0], rel=1e-13) or name == "leapfrog"
    assert solution.final[::c][-1] / 200 == pytest.approx(solution.mass[0], rel=1e-3)


@pytest.mark.parametrize("name", VARIABLE)
@pytest.mark.parametrize(
    "velocity", ["0<x<1", "-(0<x<1)", "sin(pi*x)", "-sin(pi*x)", "sin(2*pi*x)/4"]
)
def test_nothing_passes_an_end_at_rest(name, velocity):
    problem = pt.Transport(1, velocity, boundary=(pt.Neumann(), pt.Neumann()), conservative=True)
    solution = pt.solve(problem, name, 100, t_end=0.5, saves=10)
    assert_allclose(trapezoid(solution.u, solution.x), 1, rtol=1e-13)
    assert solution.u.min() >= 0 or name not in POSITIVE


@pytest.mark.parametrize("name", ["implicit-upwind", "implicit-centred", "tr-bdf2"])
@pytest.mark.parametrize("dt", [1, 1e4, 1e8])
def test_an_implicit_step_of_any_length_keeps_the_mass(name, dt):
    problem = pt.Transport("square", 1, 0.3, boundary=(pt.Flux(), pt.Flux()))
    mass = pt.solve(problem, name, 1000, dt=dt, steps=20).mass
    assert mass[1] == pytest.approx(mass[0], rel=1e-12)


@pytest.mark.parametrize("name", VARIABLE)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_slowing_flow_behind_a_held_inflow(name, sign):
    velocity = "1 - 0.8*x" if sign > 0 else "-(0.2 + 0.8*x)"
    ends = (pt.Dirichlet(1), pt.Outflow())[::sign]
    solution = pt.solve(pt.Transport(0, velocity, boundary=ends, conservative=True), name, t_end=30)
    # A centred scheme keeps the ripples of its start, but they must not grow.
    error = solution.final[::sign] - 1 / (1 - 0.8 * solution.x)
    assert solution.final.max() == pytest.approx(5, rel=0.02)
    assert abs(error).max() < (0.5 if name in ("crank-nicolson", "tr-bdf2") else 0.2)


@pytest.mark.parametrize(("name", "c"), CARRIED + DIFFUSIVE)
def test_a_straight_line_through_a_given_slope_keeps_its_speed(name, c):
    for diffusion in [0, 1e-4, 2e-3, 0.02] if (name, c) in DIFFUSIVE else [0]:
        problem = pt.Transport("x", c, diffusion, boundary=(pt.Neumann(1), pt.Neumann(1)))
        solution = pt.solve(problem, name, 100, t_end=0.5)
        assert_allclose(
            solution.final, solution.x - c / 2, atol=0.013 if name == "anti-diffusive" else 0.007
        )


@pytest.mark.parametrize("c", [1, -1])
def test_steady_flow_against_a_wall(c):
    ends = (pt.Dirichlet(0), pt.Robin(c, -0.1))[::c]
    problem, right = pt.Transport(None, c, 0.1, source=1, boundary=ends), 0.9 * np.exp(10) + 0.1
    for name in STEADY:
        coarse, fine = (pt.solve_steady(problem, name, n).u[::c] for n in (20, 20000))
        assert coarse.min() >= 0
        assert fine[-1] == pytest.approx(right, rel=3e-3 if name == "upwind" else 1e-6)
    steep = pt.Transport(None, c, 0.01, source=1, boundary=(pt.Dirichlet(0), pt.Flux())[::c])
    assert pt.solve_steady(steep).u.max() == pytest.approx(0.99 * np.exp(100), rel=1e-9)


@pytest.mark.parametrize("name", STEADY)
@pytest.mark.parametrize("ends", [(pt.Robin(2, -0.5), pt.Robin(-2, -0.5)), (pt.Flux(), pt.Flux())])
def test_between_two_walls_a_source_has_no_steady_state(name, ends):
    problem = pt.Transport(
        None, "-x", 0.5, source=1, domain=(-2, 2), boundary=ends, conservative=True
    )
    with pytest.raises(LinAlgError, match="two walls"):
        pt.solve_steady(problem, name)


@pytest.mark.parametrize("name", [*STEADY, "weighted"])
@pytest.mark.parametrize("c", [1, -1])
@pytest.mark.parametrize("inlet", [(1, 0.1, 1), (1, 1, 2), (0, 1, 0.3), (3, 0.01, 1)])
@pytest.mark.parametrize("speed", ["1", "1 + x*(1 - x)"])
def test_steady_fluxes_are_those_of_the_conditions(name, c, inlet, speed):
    a, b, g = inlet
    ends = (pt.Robin(a, -c * b, g), pt.Robin(2, c, 1))[::c]
    problem = pt.Transport(
        None, f"{c}*({speed})", 0.1, "2 + x", "cos(3*x)", boundary=ends, conservative=True
    )
    solution = pt.solve_steady(problem, name, 40, 0.5 + 0.2 * c if name == "weighted" else None)
    x, u = solution.x, solution.u
    first, last = u[::c][[0, -1]]
    entering, leaving = first + 0.1 * (g - a * first) / b, last - 0.1 * (1 - 2 * last)
    assert entering + trapezoid(np.cos(3 * x) - (2 + x) * u, x) == pytest.approx(leaving, abs=1e-12)


@pytest.mark.parametrize("c", [1, -1])
@pytest.mark.parametrize("inlet", [None, pt.Inflow(1), pt.Flux(1)])
def test_the_steady_reactor(c, inlet):
    ends = (inlet or pt.Robin(1, -0.001 * c, 1), pt.Neumann())[::c]
    reactor = pt.Transport(0, c, 0.001, 5, boundary=ends)
    solution = pt.solve_steady(reactor)
    assert solution.u[::c][-1] == pytest.approx(0.00690664, rel=0.03)
    assert solution.exact[::c][-1] == pytest.approx(0.00690664, abs=5e-9)
    assert solution.u[::c][-1] + 5 * solution.mass == pytest.approx(1, abs=1e-14)
    assert "too long for the reaction" in warned(pt.solve_steady, reactor, "upwind")[1]


@pytest.mark.parametrize("name", STEADY[1:])
@pytest.mark.parametrize("c", [1, -1])
def test_a_steady_slope_at_an_inflow_without_diffusion(name, c):
    """There c·u′ + u = 2 gives u = 1, and downstream u = 2 − exp(−distance)."""
    problem = pt.Transport(None, c, 0, 1, 2, boundary=(pt.Neumann(c), pt.Outflow())[::c])
    solution = pt.solve_steady(problem, name, 400)
    assert_allclose(solution.u[::c], 2 - np.exp(-solution.x), atol=1e-3)
