"""Finds the Courant numbers at which a scheme is stable, by scanning and bisection."""

import math
from collections.abc import Callable

import numpy as np

_FAR = np.geomspace(16, 2**20, 17)
_SCAN: list[float] = np.concatenate([-_FAR[::-1], np.arange(-160, 161) / 16, _FAR]).tolist()

# Below this Courant number, a growth of order α⁴ a step is lost in rounding.
_RESOLUTION = 2e-3


def stable_range(is_stable: Callable[[float], bool]) -> tuple[float, float]:
    """The stable interval nearest to 0, or (nan, nan) if there is none."""
    stable = [index for index, courant in enumerate(_SCAN) if is_stable(courant)]
    if not stable:
        return math.nan, math.nan
    low = high = min(stable, key=lambda index: abs(_SCAN[index]))
    while low - 1 in stable:
        low -= 1
    while high + 1 in stable:
        high += 1
    return _limit(is_stable, low, low - 1), _limit(is_stable, high, high + 1)


def _limit(is_stable: Callable[[float], bool], inside: int, outside: int) -> float:
    if not 0 <= outside < len(_SCAN):
        return math.copysign(math.inf, _SCAN[inside])
    limit = edge(is_stable, _SCAN[inside], _SCAN[outside])
    return 0.0 if abs(limit) < _RESOLUTION else round(limit, 5)


def edge(holds: Callable[[float], bool], inside: float, outside: float) -> float:
    """The last point, going from `inside` to `outside`, at which a condition holds."""
    for _ in range(30):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside


def first_zero(margin: Callable[[float], float], most: float) -> float:
    """Where a smooth margin that starts above 0 runs out, or `most`; 0 if that is not found."""
    a, b, at_a, at_b = 0.0, most, margin(0.0), margin(most)
    if at_b >= 0:
        return most
    for _ in range(30):  # by secants
        if at_a == at_b:
            break
        a, at_a, b = b, at_b, b - at_b * (b - a) / (at_b - at_a)
        if not 0 < b <= most:
            break
        if abs(at_b := margin(b)) < 1e-11:
            return b
    return 0.0
