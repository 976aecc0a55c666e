"""Arrays in, arrays out: periodic time stepping."""

from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.checks import LARGEST_COUNT, Array, one_of, real, real_array, real_numbers, whole
from .._base.memory import require_memory
from .._base.native import fortran, team_size
from .._schemes import catalogue
from .._schemes.base import Scheme
from .._schemes.families import Leapfrog
from .._stepping.marches import ABSENT, Formula, Numbers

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
    previous: ArrayLike | None = None,
) -> NDArray[Any]:
    """A new float64 array: `u` after `steps` steps at the signed Courant number c·dt/dx.

    The grid is periodic along the last axis, and leading axes are independent fields.
    `method="fft"` jumps a linear scheme to the last step, at a cost that ignores `steps`.
    A linear scheme also takes complex data, and then returns them. For leapfrog, `previous` is
    the level one step before `u`; without it, the first step is upwind's.
    """
    # A step on a small grid takes less time than the general checks and set-up below,
    # so arguments that are already what the kernel wants go straight to it.
    if (
        type(u) is np.ndarray
        and type(scheme) is str
        and type(courant) is float
        and type(steps) is int
        and method == "step"
        and previous is None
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
    if chosen.is_linear and (parts := _parts(u, previous)):
        settings: dict[str, Any] = {"threads": threads, "method": method}
        first, second = (
            advance(v, chosen, courant, steps, previous=w, **settings) for v, w in parts
        )
        joined = first.astype(np.complex128)
        joined.imag = second
        return joined
    given = real_numbers("u", u)
    n = points_per_field(given.shape)
    fft = one_of("method", method, ["step", "fft"]) == "fft"
    if previous is not None:
        if not isinstance(chosen, Leapfrog):
            raise ValueError(f"previous is for leapfrog: {chosen.name} reads only one time level")
        if (older := real_array("previous", previous)).shape != given.shape:
            raise ValueError(f"previous has shape {older.shape}, and u has {given.shape}")
        require_memory(7 * given.size, f"advancing {given.size:,} values")
        return chosen._resumed(numbers, real_array("u", given), older, steps, None if fft else team)
    if fft:
        require_linear(chosen)
        require_memory(6 * given.size, f"method='fft' on {given.size:,} values")
        return chosen._jump(numbers, real_array("u", given), steps)

    march = chosen._march(numbers, n, team)
    require_memory(march.arrays * given.size, f"advancing {given.size:,} values")
    return march.advanced(given, steps)


def _parts(u: Any, previous: Any) -> list[tuple[Any, Any]]:
    """The real parts and the imaginary ones, if either level is complex."""
    with suppress(ValueError):  # rows of unequal length are named later
        if np.iscomplexobj(u) or np.iscomplexobj(previous):
            return [
                (part(u), None if previous is None else part(previous))
                for part in (np.real, np.imag)
            ]
    return []


@lru_cache(maxsize=64)
def _two_level_formula(name: str, courant: float) -> Formula | None:
    numbers = Numbers(real("courant", courant))
    return catalogue.scheme(name)._march(numbers, FEWEST_POINTS, 1).whole_formula


def require_linear(scheme: Scheme) -> None:
    if not scheme.is_linear:
        raise ValueError(
            f"method='fft' needs a linear scheme, and {scheme.name} is nonlinear: use method='step'"
        )


def points_per_field(shape: tuple[int, ...]) -> int:
    if 0 in shape:
        raise ValueError(f"u is empty (shape {shape}): give at least {FEWEST_POINTS} points")
    if not shape or shape[-1] < FEWEST_POINTS:
        raise ValueError(
            f"u is too short (shape {shape}): its last axis needs at least {FEWEST_POINTS} points"
        )
    return shape[-1]
