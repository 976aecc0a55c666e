"""The baseline: each scheme as a Numba loop with two buffers, ghost cells and fastmath.

The flow is to the right. Loops count from 0 with non-negative offsets, so that Numba drops its
test for negative indices and vectorises them.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import prange
from numpy.typing import NDArray

Array = NDArray[np.float64]
Loop = Callable[..., Any]
G = 3  # ghost cells on each side: point j is stored at j + G

inline = numba.njit(inline="always", fastmath=True, error_model="numpy")


@inline
def wrap(u: Array, n: int) -> None:
    for k in range(G):
        u[k] = u[n + k]
        u[n + G + k] = u[G + k]


def centred(u: Array, i: int, a: float) -> Any:
    return u[i + 3] - a / 2 * (u[i + 4] - u[i + 2])


def upwind(u: Array, i: int, a: float) -> Any:
    return a * u[i + 2] + (1 - a) * u[i + 3]


def right(u: Array, i: int, a: float) -> Any:
    return (1 + a) * u[i + 3] - a * u[i + 4]


def lax_friedrichs(u: Array, i: int, a: float) -> Any:
    return (1 + a) / 2 * u[i + 2] + (1 - a) / 2 * u[i + 4]


def lax_wendroff(u: Array, i: int, a: float) -> Any:
    return a * (1 + a) / 2 * u[i + 2] + (1 - a * a) * u[i + 3] + a * (a - 1) / 2 * u[i + 4]


def beam_warming(u: Array, i: int, a: float) -> Any:
    return a * (a - 1) / 2 * u[i + 1] + a * (2 - a) * u[i + 2] + (a - 1) * (a - 2) / 2 * u[i + 3]


def fromm(u: Array, i: int, a: float) -> Any:
    outer = a * (a - 1) / 4 * (u[i + 1] + u[i + 4])
    return outer + a * (5 - a) / 4 * u[i + 2] + (1 - a) * (a + 4) / 4 * u[i + 3]


def quickest(u: Array, i: int, a: float) -> Any:
    behind = a * (a * a - 1) / 6 * u[i + 1] + a * (2 - a) * (1 + a) / 2 * u[i + 2]
    return behind + (2 - a) * (1 - a * a) / 2 * u[i + 3] - a * (1 - a) * (2 - a) / 6 * u[i + 4]


# Fluxes through the face on the left of point i.


def anti_diffusive(u: Array, i: int, a: float) -> Any:
    before, here, after = u[i + 1], u[i + 2], u[i + 3]
    bound = before + (here - before) / a
    low, high = (here, bound) if here >= before else (bound, here)
    return low if after <= low else high if after > high else after


def minmod(u: Array, i: int, a: float) -> Any:
    p, q = u[i + 2] - u[i + 1], u[i + 3] - u[i + 2]
    return u[i + 2] + (1 - a) / 2 * max(min(p, q), min(max(p, q), 0.0))


def superbee(u: Array, i: int, a: float) -> Any:
    p, q = u[i + 2] - u[i + 1], u[i + 3] - u[i + 2]
    low, high = min(p, q), max(p, q)
    return u[i + 2] + (1 - a) / 2 * max(min(2 * low, high), min(max(2 * high, low), 0.0))


def van_leer(u: Array, i: int, a: float) -> Any:
    p, q = u[i + 2] - u[i + 1], u[i + 3] - u[i + 2]
    return u[i + 2] + (1 - a) / 2 * (p * abs(q) + abs(p) * q) / (abs(p) + abs(q) + 1e-300)


def mc(u: Array, i: int, a: float) -> Any:
    p, q = u[i + 2] - u[i + 1], u[i + 3] - u[i + 2]
    mean = (p + q) / 2
    slope = max(min(2 * min(p, q), mean), min(max(2 * max(p, q), mean), 0.0))
    return u[i + 2] + (1 - a) / 2 * slope


def corrective(u: Array, i: int, a: float) -> Any:
    here, after = u[i + 2], u[i + 3]
    pseudo = (1 - a) * (abs(after) - abs(here)) / (abs(after) + abs(here) + 1e-15)
    return pseudo * (here if pseudo > 0 else after)


def weno(u: Array, i: int, a: float) -> Any:
    p, q, r, s, t = u[i], u[i + 1], u[i + 2], u[i + 3], u[i + 4]
    b0 = (1e-6 + 13 / 12 * (p - 2 * q + r) ** 2 + (p - 4 * q + 3 * r) ** 2 / 4) ** 2
    b1 = (1e-6 + 13 / 12 * (q - 2 * r + s) ** 2 + (q - s) ** 2 / 4) ** 2
    b2 = (1e-6 + 13 / 12 * (r - 2 * s + t) ** 2 + (3 * r - 4 * s + t) ** 2 / 4) ** 2
    w0, w1, w2 = b1 * b2, 6 * b0 * b2, 3 * b0 * b1
    mix = w0 * (2 * p - 7 * q + 11 * r) + w1 * (5 * r + 2 * s - q) + w2 * (2 * r + 5 * s - t)
    return mix / (6 * (w0 + w1 + w2))


POINTS = {"left": upwind} | {
    point.__name__.replace("_", "-"): point
    for point in (
        centred,
        upwind,
        right,
        lax_friedrichs,
        lax_wendroff,
        beam_warming,
        fromm,
        quickest,
    )
}
FLUXES = {"mpdata": corrective, "weno5": weno} | {
    flux.__name__.replace("_", "-"): flux
    for flux in (anti_diffusive, minmod, superbee, van_leer, mc)
}


def _sweeps(name: str, compiled: Callable[[Loop], Loop]) -> tuple[Loop, Loop]:
    """The first and the later sweeps: sweep(old, u, v, g, n, a, share) puts its result in v."""
    point = inline(POINTS.get(name, upwind))
    flux = inline(FLUXES.get(name, minmod))

    @compiled
    def linear(old: Array, u: Array, v: Array, g: Array, n: int, a: float, share: float) -> None:
        for i in range(n):
            v[i + G] = point(u, i, a)

    @compiled
    def leapfrog(old: Array, u: Array, v: Array, g: Array, n: int, a: float, share: float) -> None:
        for i in range(n):
            v[i + G] -= a * (u[i + 4] - u[i + 2])

    @compiled
    def fluxes(old: Array, u: Array, v: Array, g: Array, n: int, a: float, share: float) -> None:
        for i in range(n + 1):
            g[i] = flux(u, i, a)
        if share == 1:
            for i in range(n):
                v[i + G] = u[i + G] - a * (g[i + 1] - g[i])
        else:  # a Runge–Kutta stage
            for i in range(n):
                v[i + G] = (1 - share) * old[i + G] + share * (u[i + G] - a * (g[i + 1] - g[i]))

    special = {"leapfrog": (linear, leapfrog), "mpdata": (linear, fluxes)}
    return special.get(name, (linear, linear) if name in POINTS else (fluxes, fluxes))


def _whole(sweep: Loop, *, parallel: bool) -> Loop:
    """Numba leaves a `prange` over points unvectorised, so threads take slices instead."""
    pieces = numba.get_num_threads()

    @inline
    def serial(old: Array, u: Array, v: Array, g: Array, n: int, a: float, share: float) -> None:
        wrap(u, n)
        sweep(old, u, v, g, n, a, share)

    @numba.njit(parallel=True)
    def shared(old: Array, u: Array, v: Array, g: Array, n: int, a: float, share: float) -> None:
        wrap(u, n)
        for k in prange(pieces):
            j, end = k * n // pieces, (k + 1) * n // pieces
            sweep(old[j:], u[j:], v[j:], g[j + k :], end - j, a, share)

    return shared if parallel else serial


@functools.cache
def stepper(name: str, *, parallel: bool) -> Loop:
    """run(u, courant, steps) -> the new field."""
    # fastmath changes the rounding that the anti-diffusive scheme amplifies, and so its answer.
    options = {"fastmath": name != "anti-diffusive", "error_model": "numpy"}
    sweeps = _sweeps(name, numba.njit(forceinline=True, **options))
    first, later = (_whole(sweep, parallel=parallel) for sweep in sweeps)
    stages, spare = {"mpdata": 2, "weno5": 3}.get(name, 1), numba.get_num_threads()

    @numba.njit(**options)
    def run(start: Array, a: float, steps: int) -> Array:
        n = start.size
        u, v = np.empty(n + 2 * G), np.empty(n + 2 * G)
        w, g = np.empty(n + 2 * G), np.empty(n + spare)
        for i in range(n):
            v[i + G] = start[i]
        for step in range(steps):
            u, v = v, u
            if stages == 2:
                first(u, u, w, g, n, a, 1.0)
                later(u, w, v, g, n, a, 1.0)
            elif stages == 3:
                later(u, u, v, g, n, a, 1.0)
                later(u, v, w, g, n, a, 1 / 4)
                later(u, w, v, g, n, a, 2 / 3)
            elif step == 0:
                first(u, u, v, g, n, a, 1.0)
            else:
                later(u, u, v, g, n, a, 1.0)
        return v[G : n + G]

    return run


@functools.cache
def over_fields(name: str) -> Loop:
    run = stepper(name, parallel=False)

    @numba.njit(parallel=True)
    def run_all(start: Array, a: float, steps: int) -> Array:
        result = np.empty_like(start)
        for field in prange(start.shape[0]):
            result[field] = run(start[field], a, steps)
        return result

    return run_all
