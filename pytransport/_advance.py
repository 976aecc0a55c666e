"""Arrays in, arrays out: periodic time stepping."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ._checks import LARGEST_COUNT, Array, real, real_array, real_numbers, whole
from ._memory import require_memory
from ._native import fortran, team_size
from ._schemes import catalogue
from ._schemes.base import Scheme
from ._schemes.families import Implicit, Leapfrog
from ._stepping.constant import ABSENT, ConstantMarch, Formula, Numbers, formula
from ._stepping.spectral import jump, wants_fft

FEWEST_POINTS = 3
_FLOAT64 = np.dtype(np.float64)


def advance(
    u: ArrayLike,
    scheme: str | Scheme,
    courant: float,
    steps: int = 1,
    *,
    threads: int | None = None,
    method: str = "step",
) -> Array:
    """A new float64 array: `u` after `steps` steps at the signed Courant number c·dt/dx.

    The grid is periodic along the last axis, and leading axes are independent fields.
    `method="fft"` jumps a linear scheme to the last step, at a cost that ignores `steps`.
    """
    # A step on a small grid takes less time than the general checks and set-up below,
    # so arguments that are already what the kernel wants go straight to it.
    if (
        type(u) is np.ndarray
        and type(scheme) is str
        and type(courant) is float
        and type(steps) is int
        and method == "step"
        and 0 < steps < LARGEST_COUNT
        and u.dtype is _FLOAT64
        and u.ndim == 1
        and FEWEST_POINTS <= (n := len(u)) < 2**27
        and (kernel := _two_level_formula(scheme, courant))
    ):
        v: Array = np.empty(n)
        fortran.march_periodic(*kernel, n, steps, team_size(threads), u, v, ABSENT)
        return v

    chosen = catalogue.scheme(scheme)
    numbers = Numbers(real("courant", courant))
    steps, team = whole("steps", steps), team_size(threads)
    given = real_numbers("u", u)
    n = points_per_field(given.shape)
    if wants_fft(method, chosen):
        require_memory(6 * given.size, f"method='fft' on {given.size:,} values")
        return jump(chosen, numbers, real_array("u", given), steps)

    two_level = not isinstance(chosen, Implicit | Leapfrog)
    require_memory((2 if two_level else 3) * given.size, f"advancing {given.size:,} values")
    v = np.empty(given.shape)
    if two_level and steps and given.dtype == _FLOAT64 and given.flags.c_contiguous:
        kernel = formula(chosen, numbers)  # the first pass makes the copy, on all threads
        fortran.march_periodic(*kernel, n, steps, team, given.ravel(), v.ravel(), ABSENT)
    else:
        v[...] = given
        ConstantMarch(chosen, numbers, n, team)(v.ravel(), steps)
    return v


@lru_cache(maxsize=64)
def _two_level_formula(name: str, courant: float) -> Formula | None:
    scheme = catalogue.scheme(name)
    if isinstance(scheme, Implicit | Leapfrog):
        return None
    return formula(scheme, Numbers(real("courant", courant)))


def points_per_field(shape: tuple[int, ...]) -> int:
    if 0 in shape:
        raise ValueError(f"u is empty (shape {shape}): give at least {FEWEST_POINTS} points")
    if not shape or shape[-1] < FEWEST_POINTS:
        raise ValueError(
            f"u is too short (shape {shape}): its last axis needs at least {FEWEST_POINTS} points"
        )
    return shape[-1]
