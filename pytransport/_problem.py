"""The statement of a problem."""

import math
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._boundaries import Condition, Ends
from ._checks import Array, finite_array, not_negative, one_of, real, shown, unknown, whole
from ._coefficient import Coefficient, Given
from ._profiles import PROFILES, profile


class Coefficients(NamedTuple):
    velocity: Coefficient
    reaction: Coefficient
    source: Coefficient

    @classmethod
    def of(cls, *given: Given) -> "Coefficients":
        return cls(*(Coefficient(*pair, "xt") for pair in zip(cls._fields, given, strict=True)))

    def constants(self) -> tuple[float, float, float] | None:
        c, b, f = (coefficient.constant for coefficient in self)
        return None if c is None or b is None or f is None else (c, b, f)

    @property
    def are_steady(self) -> bool:
        return all(coefficient.is_steady for coefficient in self)


@dataclass(frozen=True, eq=False, repr=False)
class Transport:
    """u_t + velocity·u_x + reaction·u = diffusion·u_xx + source, on `domain`.

    initial: a profile's name, a formula in x, a function f(x), or nodal values.
    velocity, reaction, source: a number, a formula in x and t, or a function f(x, t).
    boundary: "periodic", or a (left, right) pair of Dirichlet, Neumann, Robin and Outflow.
    conservative: (velocity·u)_x in place of velocity·u_x.
    """

    initial: Given | ArrayLike | None = None
    velocity: Given = 1.0
    diffusion: float = 0.0
    reaction: Given = 0.0
    source: Given = 0.0
    domain: tuple[float, float] = (0.0, 1.0)
    boundary: str | tuple[Condition, Condition] = "periodic"
    conservative: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.conservative, bool | np.bool_):
            raise TypeError(f"conservative must be True or False, not {shown(self.conservative)}")
        checked: dict[str, Any] = {
            "diffusion": not_negative("diffusion", self.diffusion),
            "domain": _domain(self.domain),
            "boundary": _boundary(self.boundary),
            "conservative": bool(self.conservative),
        }
        if not (self.initial is None or np.isscalar(self.initial) or callable(self.initial)):
            checked["initial"] = _nodal_values(self.initial)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self._coefficients()
        self._profile()

    # Parsed forms are rebuilt when asked for, so that a problem pickles as what the user gave.

    def _coefficients(self) -> Coefficients:
        return Coefficients.of(self.velocity, self.reaction, self.source)

    def _profile(self) -> Coefficient | None:
        """The initial data as a function of x, unless they are nodal values or missing."""
        given: Any = self.initial
        if given is None or isinstance(given, np.ndarray):
            return None
        if not isinstance(given, str):
            return Coefficient("initial", given, "x")
        try:
            return Coefficient("initial", profile(given, self.domain) or given, "x")
        except ValueError:
            if len(given) > 2 and given[0].isalpha() and given.replace("-", "").isalpha():
                raise unknown("initial profile", given, PROFILES) from None
            raise

    def _conditions(self) -> tuple[Condition, Condition] | None:
        return None if isinstance(self.boundary, str) else self.boundary

    def __repr__(self) -> str:
        stated = [
            f"{field.name}={_brief(value)}"
            for field in fields(self)
            if isinstance(value := getattr(self, field.name), np.ndarray) or value != field.default
        ]
        return f"Transport({', '.join(stated)})"


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"<{value.size} values>"
    return repr(value) if isinstance(value, tuple) else shown(value)


def _domain(given: Any) -> tuple[float, float]:
    if isinstance(given, str) or not np.iterable(given):
        raise TypeError(f"domain must be a pair (a, b), not {shown(given)}")
    ends = [real("each end of domain", end) for end in given]
    if len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
        raise ValueError(f"domain must be a pair (a, b) with a < b, not {shown(given)}")
    return ends[0], ends[1]


def _boundary(given: object) -> str | tuple[Condition, Condition]:
    remedy = "'periodic' or a (left, right) pair such as (pt.Dirichlet(0), pt.Outflow())"
    if isinstance(given, str):
        try:
            return one_of("boundary", given, ["periodic"])
        except ValueError:
            raise ValueError(f"boundary must be {remedy}, not {shown(given)}") from None
    if isinstance(given, tuple | list) and all(isinstance(end, Condition) for end in given):
        if len(given) != 2:
            raise ValueError(f"boundary must be {remedy}, not {len(given)} conditions")
        return given[0], given[1]
    raise TypeError(f"boundary must be {remedy}, not {shown(given)}")


def _nodal_values(given: object) -> Array:
    values = finite_array("initial", given).copy()
    if values.ndim != 1 or values.size < 3:
        raise ValueError(f"initial must be 3 or more nodal values in 1-D, not shape {values.shape}")
    values.flags.writeable = False
    return values


def as_problem(given: object) -> Transport:
    if not isinstance(given, Transport):
        raise TypeError(f"problem must be a pt.Transport(...), not {shown(given)}")
    return given


class Grid:
    """The nodes of a problem: n of them if it is periodic, else n + 1."""

    def __init__(self, problem: Transport, n: int) -> None:
        conditions = problem._conditions()
        self.n = whole("n", n, least=2 if conditions else 3)
        self.size = self.n + (conditions is not None)
        self.a, self.b = problem.domain
        self.dx = (self.b - self.a) / self.n
        if not (1e-150 < self.dx < 1e150):
            raise ValueError(f"domain {problem.domain} gives dx = {self.dx:g}: rescale x")
        self.ends = Ends(conditions, self.dx)

    def nodes(self) -> Array:
        x = self.a + self.dx * np.arange(self.size)
        if self.ends.bounded:
            x[-1] = self.b
        if not (x[1:] > x[:-1]).all():
            raise ValueError(f"n = {self.n} nodes coincide in rounding: move the domain nearer 0")
        return x
