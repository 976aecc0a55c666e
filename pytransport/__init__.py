"""Finite differences for 1-D transport and convection–diffusion, on Fortran kernels."""

import typing as _typing

from . import _native, kernels  # noqa: F401  # _native first: it says what is not installed
from ._advance import advance
from ._native import build_info
from ._schemes.base import Scheme
from ._schemes.catalogue import scheme, schemes
from ._schemes.families import LinearScheme
from ._tridiagonal import Tridiagonal, thomas

if _typing.TYPE_CHECKING:
    from ._on_demand import *
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'pytransport' has no attribute {name!r}")
        from . import _on_demand

        return globals().setdefault(name, getattr(_on_demand, name))

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "Convergence",
    "Dirichlet",
    "Identification",
    "LinearScheme",
    "Neumann",
    "Outflow",
    "Robin",
    "Scheme",
    "Solution",
    "StabilityWarning",
    "SteadySolution",
    "Transport",
    "Tridiagonal",
    "advance",
    "build_info",
    "characteristics",
    "convergence",
    "identify",
    "kernels",
    "load",
    "read_dat",
    "scheme",
    "schemes",
    "solve",
    "solve_steady",
    "sweep",
    "thomas",
    "write_dat",
]
