from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import ALL, LIMITERS, solve_quietly, warned

import pytransport as pt

USABLE = [name for name in ALL if name not in ("centred", "left", "right")]


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("n", [2, 3, 30])
def test_dirichlet_values_are_imposed_at_both_ends(name, n):
    problem = pt.Transport("gaussian", boundary=(pt.Dirichlet("t"), pt.Robin(2, 0, lambda t: -t)))
    solution = solve_quietly(problem, name, n, t_end=0.6, saves=3)
    assert_allclose(solution.u[:, [0, -1]], np.outer(solution.t, [1, -0.5]), atol=1e-15)


@pytest.mark.parametrize("name", USABLE)
@pytest.mark.parametrize("c", [1, -1])
@pytest.mark.parametrize("end", [pt.Outflow(), pt.Neumann(0)])
def test_a_pulse_leaves(name, c, end):
    problem = pt.Transport("gaussian", c, boundary=(pt.Dirichlet(0), end)[::c])
    assert abs(pt.solve(problem, name, 400, cfl=0.8, t_end=1.2).final).max() < 2e-3


@pytest.mark.parametrize("name", USABLE)
def test_an_inflow_without_data_has_zero_gradient(name):
    problem = pt.Transport("2 + max(x - 0.3, 0)^3", boundary=(pt.Outflow(), pt.Outflow()))
    solution = pt.solve(problem, name, t_end=1.5, cfl=0.5)
    assert_allclose(solution.final, 2, atol=1e-4)
    assert_allclose(solution.exact[-1], 2)


@pytest.mark.parametrize("name", ["upwind", "lax-friedrichs", "anti-diffusive", *LIMITERS])
@pytest.mark.parametrize("end", [pt.Outflow(), pt.Neumann(0)])
@pytest.mark.parametrize("cfl", [0.3, 0.7])
def test_a_front_passes_through_without_overshoot(name, end, cfl):
    problem = pt.Transport(0.0, boundary=(pt.Dirichlet(1), end))
    u = pt.solve(problem, name, 50, cfl=cfl, t_end=3, saves=100).u
    assert -1e-13 <= u.min() <= u.max() <= 1 + 1e-13
    assert_allclose(u[-1], 1, atol=1e-5)


@pytest.mark.parametrize("name", ["lax-wendroff", "crank-nicolson"])
def test_insulated_ends_keep_the_heat(name):
    problem = pt.Transport("x^3", 0, 0.1, boundary=(pt.Neumann(0), pt.Outflow()))
    u = pt.solve(problem, name, 40).u
    heat = u.sum(axis=1) - (u[:, 0] + u[:, -1]) / 2
    assert heat[1] == pytest.approx(heat[0], rel=1e-12)


@pytest.mark.parametrize("name", USABLE)
@pytest.mark.sampled
def test_long_runs_stay_bounded_whatever_the_ends(name):
    scheme, noise = pt.scheme(name), np.random.default_rng(0).random(25)
    top = min(scheme.stable_range[1], 10)

    def ends(outward):
        robins = [pt.Robin(a, outward, 0) for a in (0.5, 24, 1e4)]
        return [pt.Dirichlet(0), pt.Outflow(), pt.Inflow(0), *robins]

    for left, right, share, d in product(ends(-1), ends(1), [0.05, 0.5, 0.9], [0, 0.02, 0.2, 0.45]):
        refused = name == "leapfrog" and (d or left == pt.Inflow(0))
        if not refused and scheme.is_stable(share * top, d):
            problem = pt.Transport(noise, 1, d / (24 * share * top), boundary=(left, right))
            u = warned(pt.solve, problem, name, cfl=share * top, steps=3000)[0].final
            assert abs(u).max() < 6, (left, right, share, d)


def test_leapfrog_refuses_a_given_influx():
    with pytest.raises(ValueError, match=r"unstable where a Flux or an Inflow.*lax-wendroff"):
        pt.solve(pt.Transport(0, -1, boundary=(pt.Outflow(), pt.Inflow(1))), "leapfrog")


def test_robin_needs_a_condition():
    with pytest.raises(ValueError, match="both 0"):
        pt.Robin(0, 0, 1)
