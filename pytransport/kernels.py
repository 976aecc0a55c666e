"""The Fortran kernel of each explicit scheme: `kernel(u, courant, steps)` updates `u` in place.

The grid is periodic along the last axis. An array that cannot be updated in place is refused,
never copied; `advance` takes any array.
"""

import typing as _typing

import numpy as _np

from ._base import checks as _checks
from ._base import native as _native
from ._schemes import catalogue as _catalogue
from ._solvers import advance as _advance
from ._stepping import marches as _marches


class _Kernel(_typing.Protocol):
    def __call__(
        self, u: _checks.Array, courant: float, steps: int = 1, *, threads: int | None = None
    ) -> None: ...


def _kernel(name: str) -> _Kernel:
    scheme = _catalogue.scheme(name)

    def kernel(
        u: _checks.Array, courant: float, steps: int = 1, *, threads: int | None = None
    ) -> None:
        _require_updatable(u)
        numbers = _marches.Numbers(_checks.real("courant", courant))
        n, team = _advance.points_per_field(u.shape), _native.team_size(threads)
        march = scheme._march(numbers, n, team)
        march(_np.asarray(u).ravel(), _checks.whole("steps", steps))

    kernel.__name__ = kernel.__qualname__ = name.replace("-", "_")
    kernel.__doc__ = f"Take `steps` steps of {name} ({scheme.description}) on `u`, in place."
    return kernel


def _require_updatable(u: object) -> None:
    remedy = "pass np.array(u, dtype=float, order='C'), or use advance(), which returns a copy"
    if not isinstance(u, _np.ndarray) or u.dtype != _np.float64:
        kind = u.dtype if isinstance(u, _np.ndarray) else type(u).__name__
        raise TypeError(f"u must be a float64 array to be updated in place, not {kind}: {remedy}")
    _checks.real_numbers("u", u)
    if not u.flags.writeable:
        raise ValueError(f"u is read-only, so it cannot be updated in place: {remedy}")
    if not (u.flags.c_contiguous and u.flags.aligned):
        raise ValueError(f"u must be contiguous and aligned to be updated in place: {remedy}")


centred = _kernel("centred")
left = _kernel("left")
right = _kernel("right")
upwind = _kernel("upwind")
lax_friedrichs = _kernel("lax-friedrichs")
lax_wendroff = _kernel("lax-wendroff")
beam_warming = _kernel("beam-warming")
fromm = _kernel("fromm")
anti_diffusive = _kernel("anti-diffusive")
leapfrog = _kernel("leapfrog")
quickest = _kernel("quickest")
minmod = _kernel("minmod")
superbee = _kernel("superbee")
van_leer = _kernel("van-leer")
mc = _kernel("mc")
mpdata = _kernel("mpdata")
weno5 = _kernel("weno5")
