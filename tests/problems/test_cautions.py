"""What cannot be resolved is said, once, with a setting that would do; and nothing else is."""

import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import warned

import pytransport as pt

OPEN = (pt.Outflow(), pt.Outflow())
PULSES = [
    "0.5 < t < 0.501",
    lambda t: float(0.5 < t < 0.501),
    "exp(-((t - 0.5005)/2e-4)^2)",
    "abs(t - 0.5005) < 1e-9",
]


def advised(text, setting):
    return float(re.search(rf"{setting} [<>]= ([0-9.e+-]*[0-9])", text)[1])


@pytest.mark.parametrize("pulse", PULSES)
@pytest.mark.parametrize("where", ["source", "reaction", "left", "right"])
def test_a_pulse_between_steps(pulse, where):
    stated = {where: pulse}
    if where in ("left", "right"):
        way = 1 if where == "left" else -1
        stated = {"velocity": way, "boundary": (pt.Dirichlet(pulse), pt.Outflow())[::way]}
    problem = pt.Transport(0, **stated)
    said = warned(pt.solve, problem, "upwind", 20, dt=0.004)[1]
    assert re.search(r"pulse .* at t = 0\.500\d, which falls between the steps", said)
    if advised(said, "dt") > 1e-6:
        assert warned(pt.solve, problem, "upwind", 20, dt=advised(said, "dt"))[1] == ""


def test_data_that_the_steps_alias():
    problem = pt.Transport(0, boundary=(pt.Dirichlet("sin(200*pi*t + 1)"), pt.Outflow()))
    assert "between the steps" in warned(pt.solve, problem, "upwind", 20, dt=0.01)[1]


@pytest.mark.parametrize("boundary", ["periodic", OPEN])
@pytest.mark.parametrize("where", ["source", "initial"])
@pytest.mark.parametrize(
    "feature",
    [
        "250*(.303<x<.307)",
        "250*(.298<x<.302)",
        "1e-9*(9 + 250*(.303<x<.307))",
        "exp(-((x - .305)/1e-4)^2)",
        lambda x: 250.0 * (abs(x - 0.305) < 0.002),
    ],
)
def test_a_feature_between_nodes(boundary, where, feature):
    problem = pt.Transport(**{"initial": 0, where: feature}, boundary=boundary)
    said = warned(pt.solve, problem, "upwind", 100, t_end=0.01)[1]
    assert re.match(rf"{where} has a feature .* at x = 0\.3", said)
    assert warned(pt.solve, problem, "upwind", int(advised(said, "n")), t_end=1e-3)[1] == ""


def test_a_steady_source_between_nodes():
    problem = pt.Transport(diffusion=1, source="250*(.303<x<.307)", boundary=(pt.Dirichlet(),) * 2)
    assert "between the nodes" in warned(pt.solve_steady, problem)[1]


@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        (pt.Transport(0, boundary=(pt.Robin(1, -1e-6, 1), pt.Outflow())), {"cfl": 0.9}),
        (pt.Transport(0, -1, boundary=(pt.Outflow(), pt.Robin(1, 1e-6, 1))), {"cfl": 0.9}),
        (
            pt.Transport(0, 0, 1, boundary=(pt.Dirichlet(1), pt.Outflow())),
            {"dt": 0.01, "t_end": 0.01},
        ),
        (pt.Transport("square", 0, 1e-9, domain=(0, 1e-3)), {"dt": 1, "t_end": 9}),
        (pt.Transport(1, 1e-3, reaction=10, boundary=OPEN), {"cfl": 0.9, "t_end": 13.5}),
    ],
)
def test_crank_nicolson_ringing(problem, settings):
    said = warned(pt.solve, problem, "crank-nicolson", **settings)[1]
    assert re.match("crank-nicolson rings.*tr-bdf2", said)
    assert warned(pt.solve, problem, "tr-bdf2", **settings)[1] == ""
    t_end = settings.get("t_end", 1)
    assert warned(pt.solve, problem, "crank-nicolson", t_end=t_end)[1] == ""
    assert warned(pt.solve, problem, "crank-nicolson", dt=advised(said, "dt"), t_end=t_end)[1] == ""


@pytest.mark.parametrize("name", ["upwind", "lax-wendroff", "mc", "leapfrog", "weno5"])
def test_an_explicit_scheme_takes_a_stiff_robin_inlet_as_a_value(name):
    runs = [
        pt.solve(pt.Transport(0, boundary=(end, pt.Outflow())), name, t_end=0.5).final
        for end in (pt.Robin(1, -1e-9, "sin(9*t)^2"), pt.Dirichlet("sin(9*t)^2"))
    ]
    assert_allclose(*runs, atol=1e-3)


@pytest.mark.parametrize("c", [1, -1])
@pytest.mark.parametrize("inflow", [pt.Neumann(), pt.Outflow()])
def test_a_steady_datum_at_the_outflow_alone(c, inflow):
    problem = pt.Transport(None, c, 0.05, source=1, boundary=(inflow, pt.Dirichlet(1))[::c])
    assert "only value of u is given at the outflow" in warned(pt.solve_steady, problem)[1]


def test_a_robin_end_of_the_wrong_sign():
    problem = pt.Transport("sine", 1, 0.1, boundary=(pt.Robin(1, 1e-3), pt.Outflow()))
    assert "check the signs" in warned(pt.solve, problem, "tr-bdf2", dt=0.01)[1]


def test_several_causes_make_one_warning():
    problem = pt.Transport(".303<x<.307", source=PULSES[0])
    assert re.search("initial has.*source has", warned(pt.solve, problem, n=100, dt=0.004)[1])
    assert issubclass(pt.AccuracyWarning, UserWarning)


@pytest.mark.parametrize(
    "initial", ["course", "gaussian", "square", "step", "hat", "0<x<1", "1/sqrt(x + 1e-3)"]
)
@pytest.mark.parametrize("name", ["lax-wendroff", "mc", "crank-nicolson"])
@pytest.mark.parametrize("value", ["t > 0", "sin(9*t)", "0.2 < t < 0.5"])
def test_ordinary_runs_say_nothing(initial, name, value):
    problem = pt.Transport(initial, 1, 1e-3, boundary=(pt.Dirichlet(value), pt.Outflow()))
    assert warned(pt.solve, problem, name, 100, cfl=0.5)[1] == ""


def test_the_command_says_when_rounding_hides_an_instability(cli):
    status, _, errors = cli("run", "--scheme", "upwind", "--n", 10, "--cfl", 1.05)
    assert status == 0
    assert re.search("unstable at cfl 1.05.*10 whole steps gives cfl 1,.*--steps", errors)
    assert cli("run", "--scheme", "upwind", "--n", 10, "--cfl", 0.95)[2] == ""


@pytest.mark.parametrize(
    ("function", "formula"),
    [
        (lambda t: np.exp(-t), "exp(-t)"),
        (lambda time: math.exp(-time), "exp(-t)"),
        (lambda t, rate=2: np.exp(-rate * t), "exp(-2*t)"),
        (lambda t, x: t * x**2, "t*x^2"),
        (lambda time, position: time * position**2, "t*x^2"),
        (lambda x, *, t: t * x**2, "t*x^2"),
        (lambda x, power=2, t=0: t * x**power, "t*x^2"),
        (lambda x, power=2: x**power, "x^2"),
        (lambda a, b: b * a**2, "t*x^2"),
    ],
)
def test_a_parameter_named_t_is_the_time(function, formula):
    for name in ("velocity", "reaction", "source"):
        runs = [
            pt.solve(pt.Transport("sine", **{name: f}), n=20, dt=0.02) for f in (function, formula)
        ]
        assert_allclose(runs[0].u, runs[1].u, atol=1e-13)


@pytest.mark.parametrize("size", [1e-30, 1e-7, 1, 1e12])
@pytest.mark.parametrize(("length", "time"), [(1, 1), (1e5, 1e-3), (1e-6, 1e9)])
def test_exact_solutions_at_any_scale(size, length, time):
    domain, speed = (0, length), length / time
    square = pt.Transport(f"{size}*(.295<=x/{length}<.695)", f"{speed}+0*x", domain=domain)
    assert pt.solve(square, "upwind", 100, cfl=1, t_end=time / 4).error("max") < 1e-13 * size
    still = pt.Transport(
        f"{size}*(x/{length}-.5)",
        f"(x-{length / 2})/{time}",
        0,
        -1 / time,
        domain=domain,
        boundary=OPEN,
    )
    solution = pt.solve(still, n=20, t_end=time)
    assert_allclose(solution.exact[-1], solution.u[0], atol=1e-9 * size)


@pytest.mark.parametrize("size", [1e-7, 1])
def test_a_jump_on_a_node_is_exact_for_a_small_concentration(size):
    problem = pt.Transport(f"{size}*(.3<=x<.7)", "1+0*x")
    assert pt.solve(problem, "upwind", 100, cfl=1, t_end=0.25).error("max") == 0


@pytest.mark.parametrize("name", ["weno5", "mpdata"])
@pytest.mark.parametrize("size", [1e-60, 1e-17, 1e-3, 1e40])
def test_thresholds_follow_the_size_of_the_data(name, size):
    def runs(a):
        problems = [
            pt.Transport(f"{a}*(.3<=x<.7)"),
            pt.Transport(0, boundary=(pt.Inflow(a), pt.Outflow())),
        ]
        return np.concatenate([pt.solve(each, name, 100, t_end=0.5).final / a for each in problems])

    assert_allclose(runs(size), runs(1), atol=1e-9)


@pytest.mark.parametrize("waves", [130, 190, 410])
@pytest.mark.parametrize("role", ["initial", "source", "reaction"])
def test_a_wave_shorter_than_two_cells(waves, role):
    problem = pt.Transport(**{"initial": 1, role: f"sin(2*pi*{waves}*x)"})
    _, text = warned(pt.solve, problem, "upwind", 200, t_end=0.01)
    assert f"{role} has a feature" in text
    assert advised(text, "n") > 4 * waves
    assert not warned(pt.solve, problem, "upwind", int(advised(text, "n")), t_end=0.01)[1]


@pytest.mark.parametrize("wave", ["cos(2*pi*80*x)", "sin(2*pi*67*x)", "sin(2*pi*50*x)"])
def test_the_shortest_waves_that_a_grid_holds_are_let_be(wave):
    assert not warned(pt.solve, pt.Transport(wave), "upwind", 200, t_end=0.01)[1]


@pytest.mark.parametrize("sign", ["", "-"])
@pytest.mark.parametrize("name", ["lax-wendroff", "crank-nicolson", "upwind", "mc"])
def test_mass_that_piles_up_on_a_ring(name, sign):
    """The true solution stays positive."""
    problem = pt.Transport(1, f"{sign}sin(2*pi*x)", conservative=True)
    solution, text = warned(pt.solve, problem, name, 100, t_end=1.5)
    assert (solution.final.min() < -1.5) == (name not in ("upwind", "mc"))
    assert ("sawtooth" in text) == (name not in ("upwind", "mc"))
    if text:
        place = float(re.search(r"near x = ([0-9.]+)", text)[1])
        assert abs((place - (0 if sign else 0.5) + 0.5) % 1 - 0.5) < 0.03
