"""With neither cfl nor dt, the step follows every part of the problem, in any units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erfc
from support import IMPLICIT, VARIABLE, stable_schemes

import pytransport as pt

HELD = (pt.Dirichlet(1), pt.Outflow())
OPEN = (pt.Outflow(), pt.Outflow())
DIFFUSIVE = [name for name in VARIABLE if name != "lax-friedrichs"]


@pytest.mark.parametrize("name", stable_schemes(1, 1))
@pytest.mark.parametrize("c", [0, 1e-11, -1e-11])
def test_a_clay_liner_over_thirty_years(name, c):
    way = -1 if c < 0 else 1
    problem = pt.Transport(0, c, 1e-10, domain=(0, 2), boundary=HELD[::way])
    solution = pt.solve(problem, name, t_end=1e9)
    x, moved, width = solution.x, abs(c) * 1e9, np.sqrt(0.4)
    expected = (
        erfc((x - moved) / width) + np.exp(x * abs(c) / 1e-10) * erfc((x + moved) / width)
    ) / 2
    assert_allclose(solution.final[::way], expected, atol=1e-3)
    assert solution.steps < 5000


@pytest.mark.parametrize("name", IMPLICIT)
def test_heat_from_a_hot_end_does_not_ring(name):
    solution = pt.solve(pt.Transport(0, 0, 1, boundary=HELD), name, t_end=0.01, saves=10)
    assert solution.u.max() <= 1 + 1e-12
    assert_allclose(solution.final, erfc(solution.x / 0.2), atol=1e-3)


@pytest.mark.parametrize("name", DIFFUSIVE)
@pytest.mark.parametrize("rate", [10, 0.4, -0.4])
def test_a_reaction_in_a_slow_flow(name, rate):
    solution = pt.solve(pt.Transport(1, 1e-3, reaction=rate, boundary=OPEN), name, 20, t_end=13.5)
    assert_allclose(solution.final, np.exp(-13.5 * rate), rtol=1.1e-3, atol=1e-12)


@pytest.mark.parametrize("name", VARIABLE)
@pytest.mark.parametrize("source", ["sin(t)^2", lambda t: np.sin(t) ** 2, "sin(t + 0*x)^2"])
def test_a_source_in_time(name, source):
    solution = pt.solve(pt.Transport(0, 1e-3, source=source), name, 20, t_end=2 * np.pi, saves=9)
    assert_allclose(solution.u[:, 0], solution.t / 2 - np.sin(2 * solution.t) / 4, atol=3e-3)


@pytest.mark.parametrize("name", VARIABLE)
def test_a_stiff_reaction_that_follows_its_source(name):
    problem = pt.Transport(0, 0, reaction=1e3, source="1e3*sin(t)")
    assert_allclose(
        pt.solve(problem, name, 4, t_end=3).final, np.sin(3) - np.cos(3) / 1e3, atol=1e-3
    )


@pytest.mark.parametrize("name", DIFFUSIVE)
def test_a_tide_at_the_end_of_a_bar(name):
    """Many periods, and a wave that has settled into exp(−kx)·sin(ωt − kx)."""
    problem = pt.Transport(0, 0, 0.1, boundary=(pt.Dirichlet("sin(20*t)"), pt.Outflow()))
    solution = pt.solve(problem, name, t_end=30)
    assert_allclose(
        solution.final, np.exp(-10 * solution.x) * np.sin(600 - 10 * solution.x), atol=2e-3
    )


@pytest.mark.parametrize("name", ["mc", "lax-wendroff", "crank-nicolson"])
@pytest.mark.parametrize("c", [0.1, -0.1])
def test_a_short_spill_into_a_long_river(name, c):
    ends = (pt.Dirichlet("600<t<3000"), pt.Outflow())[:: int(10 * c)]
    river = pt.Transport(0, c, 5, domain=(0, 1e5), boundary=ends)
    assert pt.solve(river, name, t_end=259200).mass[-1] == pytest.approx(240, rel=0.03)


def test_backward_euler_damps_no_more_than_its_grid_disperses():
    problem = pt.Transport("gaussian", boundary=(pt.Dirichlet(0), pt.Outflow()))
    default, exact_in_time = (
        pt.solve(problem, name, t_end=0.3) for name in ("implicit-centred", "tr-bdf2")
    )
    assert default.error("max") < 2 * exact_in_time.error("max")


@pytest.mark.parametrize("name", ["upwind", "mc", "crank-nicolson"])
def test_given_steps_and_pure_transport_keep_their_step(name):
    assert pt.solve(pt.Transport("sine", 2), name, 100, t_end=0.9).steps == 200
    problem = pt.Transport("sine", 2, reaction=50, source="sin(t)")
    assert pt.solve(problem, name, 100, steps=3).dt == pytest.approx(0.0045)
    assert pt.solve(problem, name, 100, cfl=0.5).dt == pytest.approx(0.0025)


def test_tr_bdf2_damps_what_crank_nicolson_keeps():
    factors = [
        abs(pt.scheme(name).amplification(0, np.pi, 1e3)) for name in ("crank-nicolson", "tr-bdf2")
    ]
    assert_allclose(
        factors, [1999 / 2001, (4000 * (np.sqrt(2) - 1) - 1) / (1 + 4000 - 4000 / np.sqrt(2)) ** 2]
    )
    solution = pt.solve(pt.Transport(0, 0, 1, boundary=HELD), "tr-bdf2", dt=1e-3, t_end=0.01)
    assert_allclose(solution.final, erfc(solution.x / 0.2), atol=1e-3)
