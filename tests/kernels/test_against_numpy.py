import numpy as np
import plain
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import spsolve
from support import ALL, CASES, EXPLICIT, IMPLICIT, LINEAR, reference, warned

import pytransport as pt


def noise(*shape):
    return np.random.default_rng(1).normal(size=shape)


def assert_close(found, expected, tolerance=1e-12):
    assert_allclose(found, expected, rtol=0, atol=tolerance * max(1, abs(expected).max()))


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("courant", [0.8, -0.37, 1.1, 0.0])
@pytest.mark.parametrize("n", [3, 4, 7, 64, 97, 403])
def test_each_scheme_is_its_textbook_formula(name, courant, n):
    u = noise(n)
    assert_close(pt.advance(u, name, courant, 9), plain.advance(u, name, courant, 9), 1e-11)


@pytest.mark.parametrize("name", EXPLICIT)
@pytest.mark.parametrize(("shape", "steps"), [((5003,), 70), ((41011,), 21), ((5, 2, 700), 40)])
def test_tiles_threads_and_fields(name, shape, steps):
    u = noise(*shape)
    found = pt.advance(u, name, -0.6, steps, threads=2)
    assert_close(found, plain.advance(u, name, -0.6, steps), 1e-10)


@pytest.mark.parametrize("name", IMPLICIT)
@pytest.mark.parametrize("n", [64, 79, 4096, 4113, 20_000])
@pytest.mark.parametrize(("courant", "diffusion"), [(0.9, 0), (-7, 0.3), (2, 400), (3, 1e6)])
@pytest.mark.parametrize("periodic", [True, False])
def test_implicit_steps_in_pieces_against_a_sparse_solver(name, n, courant, diffusion, periodic):
    x = np.arange(n) / (n - (not periodic))
    dx, u, a = x[1], noise(n), courant * (1 + 0.3 * np.sin(2 * np.pi * x))
    spread = diffusion + abs(a) / 2 * (name == "implicit-upwind")
    behind, ahead, inner = spread + a / 2, spread - a / 2, np.ones(n)
    inner[[0, -1]] = periodic
    bands = [-ahead[-1:], -behind[1:], behind + ahead + x, -ahead[:-1], -behind[:1]]
    rows = sparse.diags(inner) @ sparse.diags(bands, [1 - n, -1, 0, 1, n - 1])

    def solved(share, rhs):
        matrix = sparse.identity(n) + share * rows
        scale = sparse.diags(1 / matrix.diagonal())  # or SuperLU's pivots spoil the held ends
        return spsolve((scale @ matrix).tocsc(), scale @ rhs)

    source, gamma = inner * np.cos(x), 2 - np.sqrt(2)
    if name == "tr-bdf2":
        middle = 2 * solved(gamma / 2, u + gamma / 2 * source) - u
        expected = solved(
            gamma / 2, (middle - (1 - gamma) ** 2 * u) / (gamma * (2 - gamma)) + gamma / 2 * source
        )
    else:
        expected = (
            2 * solved(0.5, u + source / 2) - u
            if name == "crank-nicolson"
            else solved(1, u + source)
        )
    ends = "periodic" if periodic else (pt.Dirichlet(u[0]), pt.Dirichlet(u[-1]))
    velocity = f"{courant * dx}*(1 + 0.3*sin(2*pi*x))"
    problem = pt.Transport(u, velocity, diffusion * dx**2, "x", "cos(x)", boundary=ends)
    found = warned(pt.solve, problem, name, dt=1, steps=1)[0].final
    assert_close(found, expected, 1e-9)


@pytest.mark.parametrize("case", CASES)
def test_anti_diffusive_matches_the_course_bit_for_bit(case):
    n, c, cfl = case
    start = np.loadtxt(reference(n, 1, 0.99) / "transport000.dat")[:, 1]
    steps = int(np.loadtxt(reference(*case) / "saves.txt")[-1, 1])
    courant = c * (float(np.float32(cfl)) * (8 / n)) / (8 / n)
    expected = np.loadtxt(reference(*case) / "transport040.dat")[:, -1]
    assert_allclose(pt.advance(start, "anti-diffusive", courant, steps), expected, 0, 1e-300)


@pytest.mark.parametrize("name", EXPLICIT)
def test_kernels_work_in_place(name):
    u = noise(2, 50)
    expected = pt.advance(u, name, -0.7, 11)
    assert getattr(pt.kernels, name.replace("-", "_"))(u, -0.7, 11) is None
    assert_array_equal(u, expected)


@pytest.mark.parametrize("offsets", [range(-8, 9), [-8, 8], [5], [-3, 0, 2], range(-5, -1)])
@pytest.mark.parametrize("n", [3, 500, 30011])
def test_a_users_weights(offsets, n):
    weights = dict(
        zip(offsets, np.random.default_rng(2).dirichlet([1] * len(offsets)), strict=True)
    )
    u = expected = noise(n)
    for _ in range(45):
        expected = sum(w * plain.at(expected, k) for k, w in weights.items())
    assert_close(pt.advance(u, pt.LinearScheme("mine", lambda a: weights), 0.5, 45), expected)


@pytest.mark.parametrize("name", LINEAR)
@pytest.mark.parametrize(("n", "courant", "steps"), [(64, 0.8, 30), (51, -0.4, 1), (64, 1.0, 30)])
def test_fft_agrees_with_stepping(name, n, courant, steps):
    u = noise(3, n)
    found = pt.advance(u, name, courant, steps, method="fft")
    assert_close(found, plain.advance(u, name, courant, steps), 1e-10)


@pytest.mark.parametrize("name", ["lax-wendroff", "leapfrog", "crank-nicolson"])
def test_fft_over_many_steps(name):
    u = noise(200)
    assert_close(
        pt.advance(u, name, 0.8, 10**5, method="fft"), pt.advance(u, name, 0.8, 10**5), 1e-9
    )


def test_fft_keeps_the_mean_for_ever():
    u = noise(32)
    assert_close(pt.advance(u, "fromm", 0.37, 10**17, method="fft"), np.full(32, u.mean()))
