"""The statement of a problem."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, finite_array, not_negative, one_of, real, shown, unknown
from .boundaries import Condition
from .coefficient import Coefficient, Given
from .equation import Coefficients, Equation
from .profiles import PROFILES, profile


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
        _ = self._equation  # a mistake shows here, rather than at the first use

    @cached_property
    def _equation(self) -> Equation:
        given = {"velocity": self.velocity, "reaction": self.reaction, "source": self.source}
        coefficients = Coefficients(*(Coefficient(*item, "xt") for item in given.items()))
        ends = self.boundary
        return Equation(
            initial=_initial(self.initial, self.domain),
            coefficients=coefficients,
            diffusion=self.diffusion,
            domain=self.domain,
            ends=None if isinstance(ends, str) else (ends[0]._parsed(), ends[1]._parsed()),
            conservative=self.conservative,
        )

    def __getstate__(self) -> dict[str, Any]:
        """What the user gave, without its parsed form."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __repr__(self) -> str:
        stated = [
            f"{field.name}={_brief(value)}"
            for field in fields(self)
            if isinstance(value := getattr(self, field.name), np.ndarray) or value != field.default
        ]
        return f"Transport({', '.join(stated)})"


def _initial(given: Any, domain: tuple[float, float]) -> Coefficient | Array | None:
    if given is None or isinstance(given, np.ndarray):
        return given
    if not isinstance(given, str):
        return Coefficient("initial", given, "x")
    try:
        return Coefficient("initial", profile(given, domain) or given, "x")
    except ValueError:
        if len(given) > 2 and given[0].isalpha() and given.replace("-", "").isalpha():
            raise unknown("initial profile", given, PROFILES) from None
        raise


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


def equation_of(given: object) -> Equation:
    if not isinstance(given, Transport):
        raise TypeError(f"problem must be a pt.Transport(...), not {shown(given)}")
    return given._equation
