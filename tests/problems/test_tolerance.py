""" "auto" and tol, against closed forms."""

import numpy as np
import pytest
from scipy.special import erf, erfc, erfcx
from support import warned

import pytransport as pt


def logarithmic(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def wave(r):
    c, d, b, k = (
        r.uniform(-2, 2),
        r.choice([0, logarithmic(r, 1e-4, 0.03)]),
        r.uniform(-1, 2),
        2 * np.pi * r.integers(1, 4),
    )
    return pt.Transport(
        f"sin({k}*x)", c, d, b
    ), lambda x, t: np.exp(-(b + d * k * k) * t) * np.sin(k * (x - c * t))


def block(r):
    c, d, low, high = (
        r.uniform(-1, 1),
        logarithmic(r, 1e-4, 0.02),
        r.uniform(0.1, 0.4),
        r.uniform(0.45, 0.9),
    )

    def u(x, t):
        y, width = x - c * t + np.arange(-4, 5)[:, None], np.sqrt(4 * d * t)
        return (erf((y - low) / width) - erf((y - high) / width)).sum(axis=0) / 2

    return pt.Transport(f"{low} < x < {high}", c, d), u


def column(r):
    """Van Genuchten and Alves's solutions for a pulse, well before the outlet."""
    d, w, off, held = (
        logarithmic(r, 2e-4, 0.02),
        r.uniform(1, 3),
        r.uniform(0.05, 1.2),
        r.random() < 0.5,
    )

    def front(x, t):
        if t <= 0:
            return 0 * x
        t, width = t / w, np.sqrt(4 * d * t / w)
        bell, tail = np.exp(-(((x - t) / width) ** 2)), erfcx((x + t) / width)
        rest = tail / 2 if held else np.sqrt(t / (np.pi * d)) - (1 + (x + t) / d) * tail / 2
        return erfc((x - t) / width) / 2 + bell * rest

    inlet = (pt.Dirichlet if held else pt.Inflow)(f"t < {off}")
    problem = pt.Transport(0, 1, d, domain=(0, 2.5), boundary=(inlet, pt.Outflow()), capacity=w)
    return problem, lambda x, t: front(x, t) - front(x, t - off)


def heat(r):
    d = logarithmic(r, 1e-5, 3)

    def u(x, t):
        images, width = 2 * np.arange(40)[:, None], np.sqrt(4 * d * t)
        return (erfc((images + x) / width) - erfc((images + 2 - x) / width)).sum(axis=0)

    return pt.Transport(0, 0, d, boundary=(pt.Dirichlet(1), pt.Dirichlet(0))), u


def spill(r):
    c, d, b, place = (
        r.uniform(-0.5, 0.5),
        logarithmic(r, 3e-4, 0.005),
        r.uniform(0, 2),
        r.uniform(0.9, 1.1),
    )
    problem = pt.Transport(
        pt.Point(place, 1), c, d, b, domain=(-1, 3), boundary=(pt.Inflow(0),) * 2
    )
    return (
        problem,
        lambda x, t: (
            np.exp(-((x - place - c * t) ** 2) / (4 * d * t) - b * t) / np.sqrt(4 * np.pi * d * t)
        ),
    )


def squeeze(r):
    k = r.uniform(-1, 1)
    problem = pt.Transport(
        "exp(-30*x^2)", f"{k}*x*t", domain=(-2, 2), boundary=(pt.Inflow(0),) * 2, conservative=True
    )
    return problem, lambda x, t: np.exp(-30 * x**2 * np.exp(-k * t * t) - k * t * t / 2)


def forced(r):
    d, w, k = logarithmic(r, 1e-3, 1), r.uniform(1, 30), r.uniform(1, 9)
    source = f"{w}*cos({w}*t)*cos({k}*x)"
    source += f" + sin({w}*t)*({d}*{k}*((1 + x)*{k}*cos({k}*x) + sin({k}*x))"
    source += f" - {k}*sin({k}*x))"
    ends = pt.Inflow(f"sin({w}*t)"), pt.Dirichlet(f"sin({w}*t)*cos({k})")
    return pt.Transport(
        0, 1, f"{d}*(1 + x)", source=source, boundary=ends
    ), lambda x, t: np.sin(w * t) * np.cos(k * x)


def reactor(r):
    d, b = logarithmic(r, 1e-5, 1), logarithmic(r, 0.1, 30)
    root = np.sqrt(1 + 4 * b * d)
    slow, fast = -2 * b / (1 + root), (1 + root) / (2 * d)
    problem = pt.Transport(None, 1, d, b, boundary=(pt.Dirichlet(1), pt.Dirichlet(0)))
    return (
        problem,
        lambda x, _: (np.exp(slow * x) - np.exp(slow + fast * (x - 1))) / -np.expm1(slow - fast),
    )


def outcome(family, seed):
    """(the true error, the estimate), each over tol."""
    random = np.random.default_rng([seed, len(family.__name__)])
    (problem, exact), tol, t = (
        family(random),
        logarithmic(random, 1e-5, 1e-2),
        random.uniform(0.2, 1),
    )
    if problem.initial is None:
        solution = pt.solve_steady(problem, "auto", tol=tol)
    else:
        solution = pt.solve(problem, "auto", t_end=t, tol=tol)
    expected = exact(solution.x, t)
    return abs(solution.final - expected).max() / abs(expected).max() / tol, solution.estimate / tol


FAMILIES = [wave, block, column, heat, spill, squeeze, forced, reactor]


def test_tol_is_met_on_two_hundred_seeded_problems():
    errors, estimates = np.transpose(
        [outcome(family, seed) for family in FAMILIES for seed in range(25)]
    )
    assert np.mean(errors < 1) >= 0.99
    assert errors.max() < 3
    assert estimates.max() <= 1
    assert np.median(estimates / errors) < 15


@pytest.mark.parametrize(
    "name",
    ["upwind", "lax-wendroff", "quickest", "mc", "weno5", "implicit-upwind", "crank-nicolson"],
)
def test_tol_with_a_named_scheme_and_saves(name):
    solution = pt.solve(pt.Transport("gaussian", 1, 2e-3), name, t_end=0.6, saves=3, tol=1e-3)
    assert solution.scheme == name
    np.testing.assert_allclose(solution.t, [0, 0.2, 0.4, 0.6])
    assert abs(solution.u - solution.exact).max() < 1e-3
    assert pt.solve(solution.problem, name).estimate is None


def test_at_a_jump_it_stops_and_says_so():
    calls = []
    problem = pt.Transport("square")
    solution, said = warned(
        pt.solve, problem, "auto", t_end=0.37, tol=1e-4, progress=lambda *a: calls.append(a)
    )
    assert "tol = 0.0001 was not reached" in said
    assert solution.error("max") / 3 < solution.estimate <= 1
    assert -1e-12 <= solution.u.min() <= solution.u.max() <= 1 + 1e-12
    done, total = np.transpose(calls)
    assert (np.diff(done) >= 0).all()
    assert (done[:-1] < total[:-1]).all()
    assert done[-1] == total[-1]


def test_a_tolerance_below_rounding():
    problem = pt.Transport(None, 1, 0.1, 1, boundary=(pt.Dirichlet(1), pt.Outflow()))
    solution, said = warned(pt.solve_steady, problem, tol=1e-17)
    assert "not reached" in said
    assert solution.error("max") < 3 * solution.estimate < 1e-10


@pytest.mark.parametrize("diffusion", [0, 1e-6, 1e-4, 1e-3, 1e-2])
@pytest.mark.parametrize("outlet", [pt.Outflow(), pt.Dirichlet(0)])
@pytest.mark.parametrize("tol", [None, 1e-2])
def test_auto_does_not_oscillate(diffusion, outlet, tol):
    problem = pt.Transport(0, 1, diffusion, boundary=(pt.Inflow(1), outlet))
    solution, _ = warned(
        pt.solve, problem, "auto", t_end=1.2, times=[0.5], tol=tol if diffusion > 1e-6 else None
    )
    assert np.diff(solution.u[1:]).max() < 1e-6
    assert -1e-9 < solution.u.min() <= solution.u.max() < 1 + 1e-6
    assert solution.scheme in pt.schemes()


@pytest.mark.parametrize("diffusion", [1, 1e4, "where(x < 0.5, 10, 1e-6)"])
def test_auto_takes_few_steps_where_diffusion_is_stiff(diffusion):
    solution = pt.solve(
        pt.Transport(0, 1, diffusion, boundary=(pt.Inflow(1), pt.Outflow())), "auto", 1000
    )
    assert solution.steps < 10_000
    assert 0 <= solution.u.min() <= solution.u.max() <= 1 + 1e-9


def test_tol_keeps_the_budget_closed_and_goes_on_from_a_state():
    column = pt.Transport(
        0,
        1,
        "where(x < 0.4, 0.05, 0.005)",
        0.3,
        pt.Point(0.3, "0.1 < t < 0.2"),
        boundary=(pt.Inflow(1), pt.Outflow()),
    )
    whole, half = (
        pt.solve(column, "auto", t_end=t, tol=1e-4, budget=True, probes=[0.9]) for t in (1, 0.5)
    )
    assert abs(whole.budget.imbalance).max() < 1e-13
    assert [whole.budget.left[-1], whole.budget.source[-1]] == pytest.approx([1, 0.1], rel=1e-12)
    rest = pt.solve(
        column.starting_from(half), "auto", t_start=0.5, t_end=1, tol=1e-4, probes=[0.9]
    )
    assert rest.probes.u[-1] == pytest.approx(whole.probes.u[-1], abs=3e-4)


def test_a_save_at_the_moment_that_the_inlet_shuts():
    problem = pt.Transport(0, 1, 0.02, boundary=(pt.Inflow("t < 1/12"), pt.Outflow()))
    solution = pt.solve(problem, "auto", tol=1e-3, saves=12)
    assert abs(solution.u - solution.exact).max() < 1e-3
    assert solution.x.size < 2000
