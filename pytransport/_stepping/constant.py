"""Steps with constant coefficients, in place, on the tuned kernels."""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._native import fortran
from .._schemes.base import Scheme
from .._schemes.families import Implicit, Leapfrog, LinearScheme
from .._schemes.relation import IDENTITY

ABSENT = np.zeros(1)  # how the Fortran interface is told that an array is not given


class Numbers(NamedTuple):
    """The coefficients of one step. Reaction and source act exactly: u ← decay·u + gain."""

    courant: float
    diffusion: float = 0.0
    decay: float = 1.0
    gain: float = 0.0


def reaction_factors(reaction: float, source: float, time: float) -> tuple[float, float]:
    """(decay, gain) such that u′ = source − reaction·u takes u to decay·u + gain."""
    exponent = -reaction * time
    if exponent > 709:
        return math.inf, 0.0
    return math.exp(exponent), source * time * (math.expm1(exponent) / exponent if exponent else 1)


Formula = tuple[str, Array, float, float, float, float]


def formula(scheme: Scheme, numbers: Numbers) -> Formula:
    """The leading arguments of the explicit kernels."""
    if isinstance(scheme, LinearScheme):
        return ("linear", scheme._dense(numbers.courant), *numbers)
    return (scheme.name, IDENTITY, *numbers)


class ConstantMarch:
    """Advances flat arrays of fields of n points. It keeps leapfrog's older level between calls.

    `ends` is as in closures.f90, or None for a periodic grid.
    """

    def __init__(
        self, scheme: Scheme, numbers: Numbers, n: int, threads: int, ends: Array | None = None
    ) -> None:
        self._scheme, self._numbers = scheme, numbers
        self._n, self._threads, self._ends = n, threads, ends
        self._formula = formula(scheme, numbers)
        self._previous = ABSENT

    def __call__(self, u: Array, steps: int, values: Array = ABSENT) -> None:
        """`values` holds the boundary values, one row for each time level; the last persists."""
        scheme, numbers = self._scheme, self._numbers
        if steps == 0:
            return
        if isinstance(scheme, Implicit):
            theta, coupling = fortran.implicit_form(scheme.name, numbers.courant, numbers.diffusion)
            fortran.march_circulant(theta, coupling, numbers.decay, numbers.gain, self._n, steps, u)
            return
        if isinstance(scheme, Leapfrog) and self._previous is ABSENT:
            self._previous = u.copy()
            self._explicit(formula(scheme._starter, numbers), u, 1, values)
            steps, values = steps - 1, values[1:] if len(values) > 1 else values
        self._explicit(self._formula, u, steps, values)

    def _explicit(self, formula: Formula, u: Array, steps: int, values: Array) -> None:
        if self._ends is None:
            fortran.march_periodic(
                *formula, self._n, steps, self._threads, ABSENT, u, self._previous
            )
        else:
            order = self._scheme.order
            fortran.march_bounded(
                *formula, order, self._ends, values.T, steps, self._threads, u, self._previous
            )
