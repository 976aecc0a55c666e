"""Boundary conditions. Each is a case of a·u + b·u_x = value."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.checks import Array, real
from .coefficient import Coefficient, Given


class End(NamedTuple):
    """a·u + b·u_x = value; a = b = 0 stands for no condition."""

    a: float
    b: float
    value: Coefficient


class Condition:
    def _terms(self) -> tuple[float, float, Given]:
        return 0.0, 0.0, 0.0

    def _parsed(self) -> End:
        a, b, value = self._terms()
        return End(a, b, Coefficient(f"the value of {type(self).__name__}", value, "t"))

    def __post_init__(self) -> None:
        self._parsed()


@dataclass(frozen=True)
class Dirichlet(Condition):
    """u = value: a number, a formula in t, or a function f(t)."""

    value: Given = 0.0

    def _terms(self) -> tuple[float, float, Given]:
        return 1.0, 0.0, self.value


@dataclass(frozen=True)
class Neumann(Condition):
    """u_x = slope, with x increasing to the right at both ends."""

    slope: Given = 0.0

    def _terms(self) -> tuple[float, float, Given]:
        return 0.0, 1.0, self.slope


@dataclass(frozen=True)
class Robin(Condition):
    """a·u + b·u_x = value."""

    a: float
    b: float
    value: Given = 0.0

    def _terms(self) -> tuple[float, float, Given]:
        a, b = real("a of Robin", self.a), real("b of Robin", self.b)
        if a == b == 0:
            raise ValueError("a and b of Robin are both 0: for no condition, use Outflow()")
        return a, b, self.value


@dataclass(frozen=True)
class Outflow(Condition):
    """No data: the solution leaves freely. Where nothing flows out, its gradient is zero."""


class Ends:
    """The two conditions of a problem, in the form that the kernels take."""

    def __init__(self, ends: tuple[End, End] | None, dx: float) -> None:
        self.bounded = ends is not None
        pair = ends or (Outflow()._parsed(),) * 2
        self.terms: Array = np.array([end[:2] for end in pair]).T / [[1], [dx]]
        self.imposed = (self.terms[0] != 0) & (self.terms[1] == 0)
        self._values = [end.value for end in pair]
        self.is_steady = all(value.is_steady for value in self._values)

    def values(self, times: Array) -> Array:
        """One row for each time, with the left and the right value."""
        return np.stack([value.history(times) for value in self._values], axis=1)

    def impose(self, u: Array, t: float) -> None:
        """Put the Dirichlet values, if any, in the end nodes."""
        for side, node in enumerate([0, -1]):
            if self.imposed[side]:
                u[node] = self.values(np.array([t]))[0, side] / self.terms[0, side]
