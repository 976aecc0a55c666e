"""Picks the kernel for a problem, and feeds it the data that change in time."""

import numpy as np

from .._checks import Array
from .._problem import Grid, Transport
from .._schemes.base import Scheme
from .._schemes.catalogue import CATALOGUE
from .._schemes.families import Implicit, Leapfrog
from .constant import ConstantMarch, Numbers, reaction_factors
from .spectral import jump
from .varying import VaryingMarch

_BLOCK = 2**16  # steps whose boundary values are held at once


def require_support(problem: Transport, scheme: Scheme, grid: Grid, *, fft: bool) -> None:
    """Refuse what the scheme or the method cannot do, and name what can."""
    varying = [c.label for c in problem._coefficients() if c.constant is None]
    if varying and not scheme._variable:
        able = ", ".join(name for name, entry in CATALOGUE.items() if entry._variable)
        raise ValueError(f"{scheme.name} needs a constant {varying[0]}: use one of {able}")
    if varying and grid.size > 2**30:
        raise ValueError(f"n = {grid.n} is too large for a variable {varying[0]}: keep to 2**30")
    if isinstance(scheme, Leapfrog):
        scheme._refuse(problem.diffusion)
    if fft and (varying or grid.ends.bounded):
        raise ValueError(
            "method='fft' needs a periodic problem with constant coefficients: use method='step'"
        )


class Driver:
    """Takes a field from one step number to a later one."""

    def __init__(
        self, problem: Transport, scheme: Scheme, grid: Grid, x: Array, dt: float, threads: int
    ) -> None:
        self._problem, self._scheme, self._grid, self._x, self._dt = problem, scheme, grid, x, dt
        self._coefficients = problem._coefficients()
        self._diffusion = problem.diffusion * dt / grid.dx**2
        self._march: ConstantMarch | VaryingMarch | None = None

        constants, ends = self._coefficients.constants(), grid.ends
        if constants and not (ends.bounded and isinstance(scheme, Implicit)):
            velocity, reaction, source = constants
            self._numbers = Numbers(
                _tidied(velocity * dt / grid.dx),
                self._diffusion,
                *reaction_factors(reaction, source, dt),
            )
            terms = ends.terms if ends.bounded else None
            self._march = ConstantMarch(scheme, self._numbers, grid.size, threads, terms)
        elif self._coefficients.are_steady:
            self._march = self._frozen(0.0)

    def _frozen(self, t: float) -> VaryingMarch:
        velocity, reaction, source = (c(self._x, t) * self._dt for c in self._coefficients)
        return VaryingMarch(
            *(self._scheme, self._problem.conservative, self._grid.ends, self._diffusion),
            *(velocity / self._grid.dx, reaction, source),
        )

    def march(self, u: Array, start: int, stop: int) -> None:
        ends, dt = self._grid.ends, self._dt
        block = max(stop - start, 1) if ends.is_steady else _BLOCK
        for first in range(start, stop, block):
            last = min(first + block, stop)
            levels = np.arange(first, (first if ends.is_steady else last) + 1, dtype=np.float64)
            values = ends.values(dt * levels)
            if self._march is not None:
                self._march(u, last - first, values)
                continue
            for step in range(first, last):
                row = min(step - first, len(values) - 1)
                self._frozen((step + 0.5) * dt)(u, 1, values[row : row + 2])

    def jump(self, initial: Array, steps: int) -> Array:
        constants = self._coefficients.constants()
        assert constants
        decay, gain = reaction_factors(*constants[1:], steps * self._dt)
        with np.errstate(all="ignore"):
            return decay * jump(self._scheme, self._numbers, initial, steps) + gain


def _tidied(courant: float) -> float:
    """The Courant number that was meant: at 1, a last bit decides between exact and unstable."""
    meant = float(f"{courant:.12g}")
    return meant if abs(meant - courant) <= 1e-15 * abs(courant) else courant
