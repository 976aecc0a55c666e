"""Norms on a grid."""

import math

import numpy as np

from .checks import Array, one_of, real

_POWERS = {"l1": 1, "l2": 2, "max": math.inf}
NORMS = tuple(_POWERS)


def error_norm(u: Array, reference: Array, dx: float | Array, norm: str) -> float:
    """(Σ dx·|e|^p)^(1/p), or max|e|. It is infinite for a run that has overflowed."""
    norm = one_of("norm", norm, NORMS)
    with np.errstate(all="ignore"):
        return grid_norm(u - reference, dx, _POWERS[norm])


def power_of(norm: float | str) -> float:
    if isinstance(norm, str):
        return _POWERS[one_of("p", norm, NORMS)]
    if norm != math.inf and real("p", norm) < 1:
        raise ValueError(f'p must be 1 or more, or "max", not {norm:g}')
    return float(norm)


def grid_norm(u: Array, dx: float | Array, power: float) -> float:
    sizes = abs(u)
    largest = float(sizes.max())
    if not largest < math.inf:
        return math.inf
    if power == math.inf or largest == 0:
        return largest
    with np.errstate(under="ignore"):
        return largest * float((dx * (sizes / largest) ** power).sum() ** (1 / power))
