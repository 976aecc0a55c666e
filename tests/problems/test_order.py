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

    def wave(x="x", t="t", derivative=0):
        angle = f"{k}*({x} - 0.5 - {sign}*{t}) + {derivative}*pi/2"
        return f"({k**derivative}*exp({-diffusion * k * k}*{t})*sin({angle}))"

    def u(x, t):
        return 3 + np.exp(-diffusion * k * k * t) * np.sin(k * (x - 0.5 - sign * t))

    def end(x, outward):
        if kind == "neumann":
            return pt.Neumann(wave(x, derivative=1))
        if kind == "robin":
            return pt.Robin(1, outward, f"3 + {wave(x)} + {outward}*{wave(x, derivative=1)}")
        leaving = kind == "outflow" and outward == sign
        return pt.Outflow() if leaving else pt.Dirichlet(f"3 + {wave(x)}")

    # Written as sums of products of x and t, which keeps these many runs short.
    along, across = f"{k}*(x - 0.5)", f"{k * sign}*t"
    sine = f"(sin({along})*cos({across}) - cos({along})*sin({across}))"
    slope = f"{k}*(cos({along})*cos({across}) + sin({along})*sin({across}))"
    excess, spread = (
        f"{0.3 * sign}*sin(2*pi*x)*cos(1 + t)",
        f"{0.6 * sign}*pi*cos(2*pi*x)*cos(1 + t)",
    )
    reaction = "(1 + t)*(0.5 + cos(2*pi*x)/3)"
    source = [f"{excess}*{slope}", f"{reaction}*(3 + {sine})"]
    source += [f"{spread}*(3 + {sine})"] * (form == "conservative")
    varying = {"velocity": f"{sign} + {excess}", "reaction": reaction, "source": source}
    return u, pt.Transport(
        f"3 + {wave(t=0)}",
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
@pytest.mark.sampled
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
