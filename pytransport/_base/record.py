"""A result as plain data: what readers give, and what writers and charts take."""

from typing import Any, NamedTuple

from .checks import Array


class Record(NamedTuple):
    scheme: str
    x: Array
    dx: float
    u: Array  # one row for each time, or a steady state alone
    t: Array | None
    numbers: dict[str, Any]  # dt, steps and cfl; or peclet; and perhaps estimate
    problem: Any = None
    exact: Array | None = None  # shaped as u
    reference: tuple[Array, Array] | None = None  # (x, u) of the last exact state, to draw
    mass: Array | None = None
    probes: dict[str, Array] | None = None  # x, t and u
    budget: dict[str, Array] | None = None  # by cause
