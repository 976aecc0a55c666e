"""The orders in time and in space, from the truncation error of the weights that run.

One step errs by a sum of terms α^p·(iξ)^m. Over a given time, each is of size dt^(p−1)·dx^(m−p).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .rational import COURANTS, polynomial_powers
from .relation import Relation

_DEGREE = 12


class Orders(NamedTuple):
    time: int
    space: int
    mixed: tuple[tuple[int, int], ...] = ()  # (of dt, of dx) in the terms that those two miss

    def __str__(self) -> str:
        def power(name: str, exponent: int) -> str:
            return name if exponent == 1 else f"{name}^{exponent}"

        terms = [power("dt", self.time), power("dx", self.space)]
        for dt, dx in self.mixed:
            above, below = (("dx", dx), ("dt", -dt)) if dt < 0 else (("dt", dt), ("dx", -dx))
            terms.append(f"{power(*above)}/{power(*below)}")
        return f"O({' + '.join(terms)})"


def orders_of(relation: Callable[[float], Relation]) -> Orders:
    """For a consistent scheme."""
    errors = np.array([relation(a).log_series(_DEGREE) for a in COURANTS.tolist()])
    terms = [
        (p - 1, m - p)
        for m in range(2, _DEGREE + 1)
        if abs(errors[:, m]).max() > 1e-9
        for p in polynomial_powers(errors[:, m])
    ]
    time = min((dt for dt, dx in terms if dx <= 0), default=_DEGREE)
    space = min((dx for dt, dx in terms if dt <= 0), default=_DEGREE)
    # The lowest that grows when only one of the steps shrinks.
    singular = [[t for t in terms if t[k] < 0 and sum(t) <= max(time, space)] for k in (0, 1)]
    return Orders(time, space, tuple(each[0] for each in singular if each))
