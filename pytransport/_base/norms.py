"""Grid norms of an error."""

import math

import numpy as np

from .checks import Array, one_of

NORMS = ("l1", "l2", "max")


def error_norm(u: Array, reference: Array, dx: float | Array, norm: str) -> float:
    """(Σ dx·|e|^p)^(1/p), or max|e|. It is infinite for a run that has overflowed."""
    norm = one_of("norm", norm, NORMS)
    with np.errstate(all="ignore"):
        error = abs(u - reference)
        largest = float(error.max())
        if not largest < math.inf:
            return math.inf
        if norm == "max" or largest == 0:
            return largest
        power = 1 if norm == "l1" else 2
        return largest * float((dx * (error / largest) ** power).sum() ** (1 / power))
