"""Every scheme's measured order, on manufactured solutions, against the one it declares."""

from itertools import product

import numpy as np
import pytest
from support import ALL, IMPLICIT, LIMITERS, VARIABLE, solve_quietly

import pytransport as pt

KINDS = ["periodic", "dirichlet", "neumann", "robin", "outflow"]


def manufactured(sign, kind, form, diffusion):
    """(problem, exact). Between ends the solution is monotone, since limiters clip extrema."""
    k = 2 * np.pi if kind == "periodic" else 1.2

    def wave(x, t, derivative=0):
        angle = k * (x - 0.5 - sign * t) + derivative * np.pi / 2
        return k**derivative * np.exp(-diffusion * k * k * t) * np.sin(angle)

    def u(x, t):
        return 3 + wave(x, t)

    def velocity(x, t):
        return sign * (1 + 0.3 * np.sin(2 * np.pi * x + t))

    def reaction(x, t):
        return 0.5 + t * np.cos(2 * np.pi * x)

    def source(x, t):
        spread = sign * 0.6 * np.pi * np.cos(2 * np.pi * x + t) * (form == "conservative")
        return (velocity(x, t) - sign) * wave(x, t, 1) + (reaction(x, t) + spread) * u(x, t)

    def end(x, outward):
        if kind == "neumann":
            return pt.Neumann(lambda t: wave(x, t, 1))
        if kind == "robin":
            return pt.Robin(1, outward, lambda t: u(x, t) + outward * wave(x, t, 1))
        leaving = kind == "outflow" and outward == sign
        return pt.Outflow() if leaving else pt.Dirichlet(lambda t: u(x, t))

    varying = {"velocity": velocity, "reaction": reaction, "source": source}
    return u, pt.Transport(
        lambda x: u(x, 0),
        **({"velocity": sign} if form == "constant" else varying),
        diffusion=diffusion,
        boundary=kind if kind == "periodic" else (end(0, -1), end(1, 1)),
        conservative=form == "conservative",
    )


def cases():
    forms = ["constant", "advective", "conservative"]
    for name, sign, kind, form in product(ALL, [1, -1], KINDS, forms):
        downwind = name == {1: "right", -1: "left"}[sign]
        if not downwind and (form == "constant" or name in VARIABLE):
            yield name, sign, kind, form


def observed_order(name, u, problem, grids, steps_for):
    errors = []
    for n in grids:
        t_end, steps = steps_for(n)
        solution = solve_quietly(problem, name, n, dt=t_end / steps, t_end=t_end)
        # A limiter clips the extrema of a periodic wave: its order is the one between them.
        norm = np.median if name in LIMITERS and problem.boundary == "periodic" else np.mean
        errors.append(norm(abs(solution.final - u(solution.x, t_end))))
    return np.log(errors[0] / errors[1]) / np.log(grids[1] / grids[0])


@pytest.mark.parametrize(("name", "sign", "kind", "form"), list(cases()))
def test_declared_order(name, sign, kind, form):
    # Centred is unstable: a short run. The anti-diffusive staircase makes its error noisy.
    t_end = 0.05 if name == "centred" else 0.3
    grids = {"anti-diffusive": (400, 6400), "upwind": (800, 1600)}.get(name, (400, 800))
    cfl = 0.75 if name in ("weno5", "implicit-centred") else 0.25  # their leading error is in time
    order = observed_order(
        name, *manufactured(sign, kind, form, 0), grids, lambda n: (t_end, round(t_end * n / cfl))
    )
    assert order == pytest.approx(pt.scheme(name).order, abs=0.15)


@pytest.mark.parametrize("name", [*IMPLICIT, "upwind", "lax-wendroff", "fromm"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kind", KINDS[:-1])
def test_order_with_diffusion(name, sign, kind):
    def steps_for(n):
        return 0.2, n if name in IMPLICIT else n * n // 40

    order = observed_order(name, *manufactured(sign, kind, "constant", 0.05), (400, 800), steps_for)
    assert order == pytest.approx(pt.scheme(name).order, abs=0.15)


@pytest.mark.parametrize("name", ["leapfrog", "crank-nicolson"])
@pytest.mark.parametrize("kind", ["neumann", "robin"])
def test_undamped_schemes_keep_their_order_once_reflections_have_crossed(name, kind):
    order = observed_order(
        name, *manufactured(1, kind, "constant", 0), (400, 800), lambda n: (3, 6 * n)
    )
    assert order == pytest.approx(2, abs=0.15)


def test_weno5_is_of_order_five_in_space():
    problem = pt.Transport("sine")
    coarse, fine = (pt.solve(problem, "weno5", n, dt=2e-4).error("l1") for n in (40, 80))
    assert np.log2(coarse / fine) == pytest.approx(5, abs=0.15)
