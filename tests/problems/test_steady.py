from decimal import Decimal, localcontext

import numpy as np
import pytest
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose

import pytransport as pt

WALLS = (pt.Dirichlet(0), pt.Dirichlet(0))
RISE = (pt.Dirichlet(0), pt.Dirichlet(1))


def layer(c=1.0, diffusion=0.02):
    return pt.Transport(velocity=c, diffusion=diffusion, source=1, boundary=WALLS)


@pytest.mark.parametrize(
    ("c", "n", "node", "expected"),
    [(1, 2, 1, 0.377541), (2, 2, 1, 0.268941), (1000, 1000, 999, 0.367879)],
)
def test_known_values(c, n, node, expected):
    solution = pt.solve_steady(pt.Transport(velocity=c, diffusion=1, boundary=RISE), n=n)
    assert_allclose([solution.u[node], solution.exact[node]], expected, atol=5e-7)


@pytest.mark.parametrize("c", [0, 1e-14, 1e-6, 0.49, 0.51, 30, 800, 1e5, 1e12])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_boundary_layer_at_any_peclet_number(c, sign):
    with localcontext() as context:
        context.prec = 80
        p, nodes = Decimal(c), [Decimal(j) / 16 for j in range(17)]
        expected = [
            float(
                (x - ((p * (x - 1)).exp() - (-p).exp()) / (1 - (-p).exp())) / p
                if c
                else x * (1 - x) / 2
            )
            for x in nodes
        ][::sign]
    solution = pt.solve_steady(layer(sign * c, 1), "exponential", 16)
    assert_allclose([solution.u, solution.exact], [expected] * 2, 0, 1e-13 * max(expected))


@pytest.mark.parametrize("c", [-300, -3, -1e-3, 0, 1e-2, 3, 300])
@pytest.mark.parametrize("end", [pt.Robin(1, 0.5, 2), pt.Neumann(1), pt.Outflow()])
def test_exponential_is_exact_with_any_end(c, end):
    ends = (pt.Robin(2, -1, 1), end) if c >= 0 else (end, pt.Robin(2, 1, 1))
    solution = pt.solve_steady(pt.Transport(velocity=c, diffusion=1, source=2, boundary=ends), n=5)
    assert_allclose(solution.u, solution.exact, rtol=1e-10)


@pytest.mark.parametrize("reaction", [3, 400, -5])
@pytest.mark.parametrize("c", [2, -2])
def test_the_closed_form_with_reaction(reaction, c):
    ends = (pt.Robin(3, -1, 1), pt.Dirichlet(2))
    problem = pt.Transport(None, c, 2, reaction, 1, domain=(1, 2), boundary=ends)
    solution = pt.solve_steady(problem, "centred", 4000)
    assert_allclose(solution.exact, solution.u, atol=1e-5)


def test_centred_oscillates_above_peclet_one_and_warns():
    with pytest.warns(pt.StabilityWarning, match="Péclet.*2.5.*n >= 25"):
        assert (
            np.count_nonzero(np.diff(np.sign(np.diff(pt.solve_steady(layer(), "centred", 10).u))))
            > 2
        )
    solution = pt.solve_steady(layer(), "centred", 25)
    assert_allclose(solution.u[:-1], solution.x[:-1], atol=1e-14)


@pytest.mark.parametrize("c", [1, -1])
def test_relations_between_the_schemes(c):
    upwind = pt.solve_steady(layer(c), "upwind", 10).u
    assert_allclose(pt.solve_steady(layer(c, 0.02 + 0.05), "centred", 10).u, upwind, atol=1e-14)
    assert_allclose(pt.solve_steady(layer(c), "weighted", 10, (1 + c) / 2).u, upwind, atol=1e-14)
    optimal = np.full(11, 0.5 + (1 / np.tanh(2.5 * c) - 1 / (2.5 * c)) / 2)
    assert pt.solve_steady(layer(c), "weighted", 10, optimal).error("max") < 1e-14


@pytest.mark.parametrize(("name", "order"), [("centred", 2), ("upwind", 1), ("exponential", 2)])
@pytest.mark.parametrize("conservative", [False, True])
@pytest.mark.parametrize("periodic", [False, True])
def test_order_with_a_velocity_that_changes_sign(name, order, conservative, periodic):
    u, slope = "sin(2*pi*x + 1)", "2*pi*cos(2*pi*x + 1)"
    spread = f"- 2*pi*sin(2*pi*x)*{u}" if conservative else ""
    source = f"(0.1*4*pi^2 + 9 + x*(1-x))*{u} + cos(2*pi*x)*{slope} {spread}"
    ends = (pt.Robin(1, -1, np.sin(1) - 2 * np.pi * np.cos(1)), pt.Neumann(2 * np.pi * np.cos(1)))
    problem = pt.Transport(
        *(None, "cos(2*pi*x)", 0.1, "9 + x*(1-x)", source),
        boundary="periodic" if periodic else ends,
        conservative=conservative,
    )
    runs = [pt.solve_steady(problem, name, n) for n in (400, 800)]
    coarse, fine = (abs(run.u - np.sin(2 * np.pi * run.x + 1)).max() for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)
    assert runs[0].exact is None


@pytest.mark.parametrize("name", ["upwind", "exponential"])
def test_a_diverging_flow_whose_matrix_is_exponentially_ill_conditioned(name):
    problem = pt.Transport(velocity="x - 0.5", diffusion=1e-3, boundary=RISE)
    assert pt.solve_steady(problem, name, 200).u[100] == pytest.approx(0.5, abs=1e-9)


@pytest.mark.parametrize(
    ("problem", "arguments", "kind", "words"),
    [
        (pt.Transport(diffusion=1), (), LinAlgError, "singular"),
        (pt.Transport(diffusion=1, boundary=(pt.Neumann(0),) * 2), (), LinAlgError, "singular"),
        (pt.Transport(velocity=0, boundary=WALLS), (), LinAlgError, "singular"),
        (pt.Transport(source="t", boundary=WALLS), (), ValueError, "depends on t"),
        (layer(), ("exponentail",), ValueError, "Did you mean 'exponential'"),
        (layer(), ("weighted",), ValueError, "needs a weight"),
        (layer(), ("weighted", 5, [1, 1]), ValueError, "one number or 6"),
        (layer(), ("upwind", 10**12), MemoryError, "GiB"),
    ],
)
def test_bad_problems(problem, arguments, kind, words):
    with pytest.raises(kind, match=words):
        pt.solve_steady(problem, *arguments)


@pytest.mark.parametrize("diffusion", [1.6e-4, 1e-4, 1e-5])
def test_that_flow_is_refused_once_the_ends_influence_underflows(diffusion):
    with pytest.raises(LinAlgError, match="working precision"):
        pt.solve_steady(pt.Transport(velocity="x - 0.5", diffusion=diffusion, boundary=RISE), n=100)


@pytest.mark.parametrize("c", [2, -2])
def test_without_diffusion(c):
    ends = (pt.Dirichlet(1), pt.Outflow())[:: c // 2]
    solution = pt.solve_steady(pt.Transport(velocity=c, source=6, boundary=ends), "upwind", 4)
    assert_allclose([solution.u, solution.exact], [np.linspace(1, 4, 5)[:: c // 2]] * 2)


def test_a_resonance_has_no_exact_solution():
    assert pt.solve_steady(pt.Transport(None, 0, 1, "-pi^2", 1, boundary=RISE)).exact is None
