"""Times, restarts, probes and the budget."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares
from support import ALL, VARIABLE, solve_quietly

import pytransport as pt

ENDS = (pt.Inflow("1 + sin(9*t)"), pt.Outflow())
LAYERS = {"diffusion": "where(x < 0.4, 0.05, 0.005)", "capacity": "where(x < 0.4, 1, 3)"}


def test_times_are_interpolated_and_change_nothing():
    problem = pt.Transport("hat", 1, 1e-3, boundary=(pt.Dirichlet("t^2"), pt.Outflow()))
    every = pt.solve(problem, "mc", 20, dt=0.04, saves=25)
    some = pt.solve(problem, "mc", 20, dt=0.04, times=[0, 0.05, 0.4], budget=True)
    assert some.t.tolist() == [0, 0.05, 0.4, 1]
    assert_array_equal(some.u[[0, 2, 3]], every.u[[0, 10, 25]])
    assert_allclose(
        some.u[1], [0.0025, *(0.75 * every.u[1, 1:] + 0.25 * every.u[2, 1:])], atol=1e-16
    )
    assert_allclose(some.budget.imbalance, 0, atol=1e-15)
    assert pt.solve(problem, times=[0.5, 1]).t.tolist() == [0, 0.5, 1]


@pytest.mark.parametrize("name", ["mc", "tr-bdf2"])
@pytest.mark.parametrize("n", [50, np.linspace(0, 1, 51) ** 1.2], ids=["even", "uneven"])
def test_a_run_goes_on_from_where_another_stopped(name, n):
    source = [
        pt.Point(0.3, "0.4 < t < 0.6"),
        "x*cos(t)",
        pt.Table([0, 1], t=[0, 1]),
        lambda x, t: np.sin(x * t),
    ]
    column = pt.Transport(0, "1 + t/2", **LAYERS, source=source, boundary=ENDS)
    whole, half = (pt.solve(column, name, n, dt=5e-4, t_end=t) for t in (1, 0.5))
    rest = pt.solve(column.starting_from(half), name, dt=5e-4, t_start=0.5, t_end=1)
    assert_array_equal([rest.x, rest.u[0]], [half.x, half.final])
    assert rest.t.tolist() == [0.5, 1]
    assert_allclose(rest.final, whole.final, atol=1e-12)


def test_the_exact_solution_starts_at_t_start():
    problem = pt.Transport("x", "t", boundary=(pt.Dirichlet("(4 - t^2)/2"), pt.Outflow()))
    solution = pt.solve(problem, n=10, t_start=2, t_end=2.2, saves=2)
    assert_allclose(solution.exact, solution.x - (solution.t[:, None] ** 2 - 4) / 2, atol=1e-9)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("boundary", ["periodic", (pt.Dirichlet("sin(t)"), pt.Outflow())])
@pytest.mark.parametrize("n", [30, 45000])
def test_probes_are_the_field_at_every_step(name, boundary, n):
    positions = [0, 0.31234, 0.99999, 1]
    for velocity in [1, "1 + x"] if name in VARIABLE else [1]:
        problem = pt.Transport("3e-3*sin(7*x)", velocity, reaction=0.5, boundary=boundary)
        watched = solve_quietly(problem, name, n, cfl=0.7, steps=12, probes=positions, budget=True)
        saved = solve_quietly(problem, name, n, cfl=0.7, steps=12, saves=12)
        period = 1 if boundary == "periodic" else None
        expected = [np.interp(positions, saved.x, u, period=period) for u in saved.u]
        assert_array_equal(watched.final, saved.final)
        assert_array_equal(watched.probes.t, saved.t)
        assert_allclose(watched.probes.u, expected, atol=1e-13)
        assert velocity != 1 or abs(watched.budget.imbalance).max() < 1e-16


@pytest.mark.parametrize(
    ("steps", "method"), [(10_000, "step"), (10_007, "step"), (30_000, "step"), (20_000, "fft")]
)
@pytest.mark.sampled
def test_long_series_are_thinned_evenly(steps, method):
    probes = pt.solve(
        pt.Transport("sine"), "upwind", 8, cfl=1, steps=steps, probes=0.25, method=method
    ).probes
    assert (probes.t.size, probes.t[-1]) == (10_001, steps / 8)
    assert np.ptp(np.diff(probes.t)) == (1 / 8 if steps == 10_007 else 0)
    assert_allclose(probes.u[:, 0], np.cos(2 * np.pi * probes.t), atol=1e-9)


def test_probes_cost_no_copy_of_the_field():
    problem, peaks = pt.Transport(0, 1, boundary=ENDS), []
    for probes in (None, [0.5]):
        tracemalloc.start()
        pt.solve(problem, "mc", 200_000, cfl=0.5, steps=100, probes=probes)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 8 * 50_000


@pytest.mark.parametrize("name", ["upwind", "mc", "weno5", "crank-nicolson", "tr-bdf2"])
@pytest.mark.parametrize("c", [2, -2])
def test_each_term_of_the_budget(name, c):
    """A uniform u = 3 is steady: the source makes what the reaction takes."""
    for source in [1.5, "1.5 + 0*x*t"] if name in VARIABLE else [1.5]:
        ends = (pt.Inflow(3), pt.Outflow())[:: c // 2]
        problem = pt.Transport(3, c, 0.01, 0.5, source, (0, 4), ends, capacity=2)
        solution = pt.solve(problem, name, 50, t_end=2, saves=3, budget=True)
        budget, t = solution.budget, solution.t
        assert_allclose(solution.mass, 24)
        assert_allclose([budget.left, -budget.right], [3 * c * t] * 2)
        assert_allclose([budget.source, -budget.reaction], [6 * t] * 2)


def test_the_imbalance_shows_what_the_advective_form_does_not_conserve():
    problem = pt.Transport(1, "1 + x", boundary=(pt.Inflow(1), pt.Outflow()))
    assert_allclose(pt.solve(problem, "mc", budget=True).budget.imbalance, [0, 1], atol=1e-12)


@pytest.mark.parametrize(
    ("name", "stated"), [("lax-wendroff", {"diffusion": 0.5}), ("mc", LAYERS), ("tr-bdf2", LAYERS)]
)
def test_the_budget_closes_over_a_million_steps(name, stated):
    problem = pt.Transport(0.3, **stated, reaction=0.01, boundary=(pt.Inflow(1), pt.Outflow()))
    budget = pt.solve(problem, name, 20, dt=1e-4, t_end=100, saves=3, budget=True).budget
    assert abs(budget.imbalance).max() < 1e-11 * budget.left[-1]


@pytest.mark.parametrize("name", ["tr-bdf2", "lax-wendroff"])
def test_a_fit_finds_the_parameters(name):
    def curve(velocity, diffusion):
        column = pt.Transport(0, velocity, diffusion, boundary=(pt.Inflow("t < 0.3"), pt.Outflow()))
        return pt.solve(column, name, 50, dt=0.002, t_end=2, probes=[0.77]).probes.u[:, 0]

    measured = curve(0.9, 0.013)
    fit = least_squares(
        lambda p: curve(*p) - measured, [1.3, 0.003], bounds=(1e-4, [2, 0.05]), x_scale=[1, 0.01]
    )
    assert_allclose(fit.x, [0.9, 0.013], rtol=1e-5)
