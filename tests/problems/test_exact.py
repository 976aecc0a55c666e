import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erf

import pytransport as pt


def exact(problem, t, n=50, scheme="implicit-upwind"):
    solution = pt.solve(problem, scheme, n, t_end=t)
    return solution.x, None if solution.exact is None else solution.exact[-1]


@pytest.mark.parametrize(
    ("velocity", "reaction", "source", "initial", "expected"),
    [
        ("x", 0, 0, "x^4", lambda x, t: (x * np.exp(-t)) ** 4),
        ("1/(t+1)", 0, 0, "x", lambda x, t: x - np.log(t + 1)),
        ("x*t", 0, "t", "x^2", lambda x, t: x**2 * np.exp(-(t**2)) + t**2 / 2),
        (1, 1, "exp(2*x-t)", 0, lambda x, t: np.exp(2 * x - t) * (1 - np.exp(-2 * t)) / 2),
        (-2, 1, 3, "x", lambda x, t: 3 + (x + 2 * t - 3) * np.exp(-t)),
    ],
)
def test_characteristics(velocity, reaction, source, initial, expected):
    x, t = np.linspace(-2, 2, 300), np.array([0, 0.4, 1.5])
    found = pt.characteristics(initial, x, t, velocity, reaction, source)
    assert_allclose(found, expected(x, t[:, None]), rtol=1e-9, atol=1e-9)
    assert pt.characteristics(initial, 0.3, 1, velocity, reaction, source).shape == ()


def test_characteristics_that_escape():
    with pytest.raises(ValueError, match="cannot be followed"):
        pt.characteristics("x", [2.0], 1, velocity="-x^2")


@pytest.mark.parametrize("profile", ["square", "step", "course", "hat"])
@pytest.mark.parametrize("c", [1, -3])
def test_jumps_on_nodes_survive_rounding(profile, c):
    problem = pt.Transport(profile, c, domain=(-1, 2))
    solution = pt.solve(problem, "upwind", 300, cfl=1, steps=1700, saves=100)
    assert_allclose(solution.u, solution.exact, atol=1e-14)


@pytest.mark.parametrize("c", [2, -2, "2 + 0*x"])
def test_translation_with_inflow(c):
    ends = (pt.Dirichlet("sin(t)"), pt.Outflow())[:: -1 if c == -2 else 1]
    x, u = exact(pt.Transport("5 + x", c, reaction=1, boundary=ends), 0.305)
    age = (1 - x if c == -2 else x) / 2
    inside = (5 + x - (-0.61 if c == -2 else 0.61)) * np.exp(-0.305)
    assert_allclose(u, np.where(age < 0.305, np.sin(0.305 - age) * np.exp(-age), inside), atol=1e-9)


def test_curved_characteristics_from_the_inflow():
    ends = (pt.Dirichlet("cos(3*t)"), pt.Outflow())
    x, u = exact(pt.Transport("x", "1 + x", boundary=ends, conservative=True), 0.5, 200)
    inside = ((1 + x) * np.exp(-0.5) - 1) * np.exp(-0.5)
    entered = np.cos(3 * (0.5 - np.log1p(x))) / (1 + x)
    assert_allclose(u, np.where(np.log1p(x) < 0.5, entered, inside), atol=1e-9)


def test_a_periodic_variable_velocity_has_a_period():
    problem = pt.Transport("sine", "2 + sin(2*pi*x)", conservative=True)
    x, u = exact(problem, 1 / np.sqrt(3))
    assert_allclose(u, np.sin(2 * np.pi * x), atol=1e-9)


@pytest.mark.parametrize("diffusion", [0.1, 1e-3, 1e-7])
def test_a_diffused_square_is_a_sum_of_error_functions(diffusion):
    x, u = exact(pt.Transport("square", -0.7, diffusion), 0.6, 64)
    y, width = x + 0.42 + np.arange(-6, 7)[:, None], np.sqrt(4 * diffusion * 0.6)
    assert_allclose(u, (erf((y - 0.3) / width) - erf((y - 0.7) / width)).sum(axis=0) / 2, atol=1e-9)


@pytest.mark.parametrize("diffusion", [0.01, 1e-14])
def test_a_diffused_wave_finer_than_the_grid(diffusion):
    with pytest.warns(pt.AccuracyWarning, match="between the nodes"):
        x, u = exact(pt.Transport("sin(7*pi*x)", 1, diffusion, 2, domain=(1, 3)), 0.3, 10)
    assert_allclose(
        u, np.exp(-0.3 * (2 + diffusion * 49 * np.pi**2)) * np.sin(7 * np.pi * (x - 0.3)), atol=1e-9
    )


@pytest.mark.parametrize(
    "problem",
    [
        pt.Transport(np.arange(50.0)),
        pt.Transport("sine", "1 + x", diffusion=0.1),
        pt.Transport("sine", diffusion=0.1, boundary=(pt.Dirichlet(0), pt.Dirichlet(0))),
        pt.Transport("square", diffusion=1e-14),
        pt.Transport("sine", "where(x < 0.5, 1, 2)", conservative=True),
        pt.Transport("sine", "1 + x", conservative=True),
        pt.Transport("sine", boundary=(pt.Neumann("t"), pt.Outflow())),
    ],
    ids=repr,
)
def test_none_rather_than_an_approximation(problem):
    solution = pt.solve(problem, "implicit-upwind", 50, t_end=0.31)
    assert solution.exact is None
    with pytest.raises(ValueError, match="no exact solution"):
        solution.error()


def test_norms():
    solution = pt.solve(pt.Transport("sine", domain=(0, 2)), "upwind", 40, cfl=0.5)
    e = abs(solution.final - np.sin(np.pi * (solution.x - 1)))
    expected = [0.05 * e.sum(), np.sqrt(0.05 * (e**2).sum()), e.max()]
    assert_allclose([solution.error(norm) for norm in ("l1", "L2", "max")], expected)


@pytest.mark.parametrize("t", [2, 4.2, 9, 26])
def test_feet_that_crowd_at_a_stagnation_point_are_right_or_none(t):
    ends = (pt.Dirichlet(0), pt.Outflow())
    x, grown = exact(pt.Transport("x", "x", reaction=-1, boundary=ends), t, 10)
    _, step = exact(pt.Transport("step", "sin(2*pi*x)"), t, 11)
    for u, expected in [(grown, x), (step, np.arange(11) < 6)]:
        assert (u is None and t > 2) or abs(u - expected).max() < 1e-9


@pytest.mark.parametrize(("initial", "reaction"), [("x - 1", -1), ("sign(x - 1)", 0), ("x", -99)])
def test_characteristics_refuse_what_they_cannot_resolve(initial, reaction):
    with pytest.raises(ValueError, match=r"crowd|overflows"):
        pt.characteristics(initial, [2.0], 40, "x - 1", reaction)


@pytest.mark.parametrize("x", [[1, 1 + 1e-6], [0, 1000 * np.pi]])
def test_characteristics_do_not_take_their_scale_from_the_points(x):
    velocity = "x" if x[0] else "sin(x)"
    assert_allclose(pt.characteristics(1, x, 1, velocity, conservative=True), np.exp(-1), 1e-8)


def test_a_square_that_returns_onto_its_nodes():
    solution = pt.solve(pt.Transport("square", "cos(pi*t)"), "upwind", 100)
    assert_allclose(solution.exact[-1], solution.u[0])
