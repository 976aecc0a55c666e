"""Steps with constant coefficients on bare arrays, in place, on the tuned kernels."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._base.native import fortran

ABSENT = np.zeros(1)  # how the Fortran interface is told that an array is not given
UNWATCHED, UNSEEN = np.full(1, -1, dtype=np.int64), np.zeros((1, 1))  # nor any probe

Formula = tuple[str, Array, float, float, float, float]  # a kernel's name, weights and Numbers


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


class March(ABC):
    """Advances a flat array of periodic fields of n points."""

    arrays = 3  # held at once by `advanced`
    whole_formula: Formula | None = None  # if one call of the explicit kernel is all that it does

    @abstractmethod
    def __call__(self, u: Array, steps: int) -> None: ...

    def advanced(self, u: NDArray[Any], steps: int) -> Array:
        """A new array, of the same shape."""
        v = np.array(u, dtype=np.float64, order="C")
        self(v.ravel(), steps)
        return v


class ExplicitMarch(March):
    """With a `starter` for its first step, or a `previous` level, the formula reads two."""

    def __init__(
        self,
        formula: Formula,
        n: int,
        threads: int,
        starter: Formula | None = None,
        previous: Array | None = None,
    ) -> None:
        self._formula, self._starter, self._n, self._threads = formula, starter, n, threads
        self._previous = ABSENT if previous is None else previous.flatten()
        if starter is None and previous is None:
            self.arrays, self.whole_formula = 2, formula

    def __call__(self, u: Array, steps: int) -> None:
        for formula, _, count in self._stages(u, steps):
            fortran.march_periodic(
                *formula, self._n, count, self._threads, ABSENT, u, self._previous
            )

    def stages(self, u: Array, steps: int) -> Iterator[tuple[int, Callable[..., None]]]:
        """(steps before, a function that takes the rest of `march_uniform`'s arguments)."""
        for formula, before, count in self._stages(u, steps):
            last = count, self._threads, u, self._previous
            yield before, lambda *task, a=formula, z=last: fortran.march_uniform(*a, *task, *z)

    def _stages(self, u: Array, steps: int) -> list[tuple[Formula, int, int]]:
        """(formula, steps before, steps to take)."""
        if self._starter and steps and self._previous is ABSENT:
            self._previous = u.copy()
            return [(self._starter, 0, 1), (self._formula, 1, steps - 1)][:steps]
        return [(self._formula, 0, steps)] if steps else []

    def advanced(self, u: NDArray[Any], steps: int) -> Array:
        if self._starter or not (steps and u.dtype == np.float64 and u.flags.c_contiguous):
            return super().advanced(u, steps)
        v = np.empty(u.shape)  # the first pass makes the copy, on all threads
        fortran.march_periodic(
            *self._formula, self._n, steps, self._threads, u.ravel(), v.ravel(), ABSENT
        )
        return v


class CirculantMarch(March):
    """An implicit scheme, which needs no stored factors on a periodic grid."""

    def __init__(self, name: str, numbers: Numbers, n: int, threads: int) -> None:
        self._name, self._numbers, self._n, self._threads = name, numbers, n, threads

    def __call__(
        self, u: Array, steps: int, watched: NDArray[np.int64] = UNWATCHED, seen: Array = UNSEEN
    ) -> None:
        fortran.march_circulant(
            self._name, *self._numbers, self._n, watched, seen.T, steps, self._threads, u
        )
