"""Measured data, as a function of x or of t."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, finite_array, one_of

BETWEEN = ("linear", "previous")


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Table:
    """`values` at increasing positions `x`, or at increasing times `t`.

    `between` is "linear", or "previous" for steps. Calling it gives its value at any points
    within its range.
    """

    values: Array
    _: KW_ONLY
    x: Array | None
    t: Array | None
    between: str

    def __init__(
        self,
        values: ArrayLike,
        *,
        x: ArrayLike | None = None,
        t: ArrayLike | None = None,
        between: str = "linear",
    ) -> None:
        if (x is None) == (t is None):
            raise ValueError("a Table needs either x or t, as in Table(values, t=times)")
        along = "t" if x is None else "x"
        knots = _column(along, t if x is None else x)
        checked = {"values": _column("values", values), "x": None, "t": None, along: knots}
        for name, value in {**checked, "between": one_of("between", between, BETWEEN)}.items():
            object.__setattr__(self, name, value)
        if self.values.size != knots.size:
            raise ValueError(f"the Table has {self.values.size} values for {knots.size} of {along}")
        require_increasing(f"{along} of a Table", knots)

    @property
    def _along(self) -> str:
        return "t" if self.x is None else "x"

    @property
    def _knots(self) -> Array:
        knots: Array = getattr(self, self._along)
        return knots

    def __call__(self, points: ArrayLike) -> Array:
        given = finite_array(self._along, points)
        self._require("the Table", given)
        return self._at(given)[()]

    def _outside(self, points: Array) -> Any:
        low, high = self._knots[0], self._knots[-1]
        slack = 1e-12 * (high - low) + 4 * np.spacing(max(abs(low), abs(high)))
        return (points < low - slack) | (points > high + slack)

    def _require(self, label: str, points: Array) -> None:
        if (outside := points[self._outside(points)]).size:
            v, knots = self._along, self._knots
            raise ValueError(
                f"{label} covers {v} from {knots[0]:.12g} to {knots[-1]:.12g}, but is needed at "
                f"{v} = {outside[np.argmax(abs(outside - knots[0]))]:.12g}, outside that range: "
                "extend the table"
            )

    def _at(self, points: Array) -> Array:
        knots = self._knots
        if self.between == "linear":
            return np.asarray(np.interp(points, knots, self.values))
        return np.asarray(self.values[np.searchsorted(knots[1:], points, side="right")])

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Table)
            and (self._along, self.between) == (other._along, other.between)
            and np.array_equal([self._knots, self.values], [other._knots, other.values])
        )

    def __hash__(self) -> int:
        return hash((self._along, self.between, self.values.size))

    def __repr__(self) -> str:
        knots, steps = self._knots, ", in steps" * (self.between == "previous")
        return f"<Table: {knots.size} values, {self._along} = {knots[0]:g} to {knots[-1]:g}{steps}>"


class State(Table):
    """The values of a solution on uneven nodes, which a later run takes as its own."""


def _column(name: str, given: object) -> Array:
    column = finite_array(f"{name} of a Table", given).copy()
    if column.ndim != 1 or column.size < 2:
        raise ValueError(f"{name} of a Table must be 2 or more numbers, not shape {column.shape}")
    column.flags.writeable = False
    return column


def require_increasing(name: str, points: Array) -> None:
    if not (rising := points[1:] > points[:-1]).all():
        k = int(np.argmin(rising)) + 1
        raise ValueError(
            f"{name} must increase, but entry {k} is {points[k]:.12g}, after {points[k - 1]:.12g}"
        )
