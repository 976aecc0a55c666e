"""Initial data from a file: x and u in two columns, or nodal values in one."""

from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .decoding import damaged
from .table import is_x, read_table


@dataclass(frozen=True, eq=False)
class Measured:
    """Points joined by straight lines, across the ends too if there is a period."""

    x: Array
    u: Array
    period: float | None

    def __call__(self, x: Array) -> Array:
        return np.interp(x, self.x, self.u, period=self.period)


def read_profile(
    path: str, domain: tuple[float, float] | None, *, periodic: bool
) -> tuple[Measured | Array, tuple[float, float]]:
    """The initial data and their domain: the one given, else the one that the file covers."""
    values, header, lines = read_table(path)
    if values.shape[1] > 2:
        cause = f"it has {values.shape[1]} columns, where initial data need x and u, or u alone"
        raise damaged(path, lines[0], cause)
    if not np.isfinite(values).all():
        row = np.argmin(np.isfinite(values).all(axis=1))
        raise damaged(path, lines[row], "initial data must be finite")
    if len(values) < 4 - values.shape[1]:
        raise damaged(path, lines[-1], "the file ends with too few rows for a profile")
    if values.shape[1] == 1:
        if header and is_x(header[0]):
            raise damaged(path, lines[0], "it has a column of x, and none of u")
        return values[:, 0], domain or (0.0, 1.0)

    x, u = values.T[::-1] if header and is_x(header[1]) and not is_x(header[0]) else values.T
    steps = np.diff(x) * np.sign(x[-1] - x[0])
    if not (steps > 0).all():
        cause = "x repeats or turns back: it must only rise, or only fall"
        raise damaged(path, lines[np.argmin(steps > 0) + 1], cause)
    x, u = (x, u) if x[0] < x[-1] else (x[::-1], u[::-1])

    def covers(a: float, b: float) -> bool:
        # A periodic grid leaves out one of its two ends.
        gap = max(x[0] - a, 0) + max(b - x[-1], 0)
        return bool(gap <= 1e-6 * (b - a) + periodic * steps.max())

    on_unit = x[0] >= 0 and x[-1] <= 1 and covers(0, 1)
    a, b = domain or ((0.0, 1.0) if on_unit else (float(x[0]), float(x[-1])))
    if not covers(a, b):
        raise ValueError(
            f"{path}: its x runs from {x[0]:g} to {x[-1]:g}, which does not cover the domain "
            f"{a:g} to {b:g}: change --domain"
        )
    wraps = periodic and a <= x[0] and x[-1] <= b and x[-1] - x[0] < (b - a) * (1 - 1e-6)
    return Measured(x, u, b - a if wraps else None), (a, b)
