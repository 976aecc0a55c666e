"""Finite differences for 1-D transport and convection–diffusion, on Fortran kernels."""

from . import kernels
from ._advance import advance
from ._boundaries import Dirichlet, Neumann, Outflow, Robin
from ._convergence import Convergence, convergence
from ._exact.transient import characteristics
from ._files.dat import read_dat, write_dat
from ._native import build_info
from ._problem import Transport
from ._schemes.base import Scheme
from ._schemes.catalogue import scheme, schemes
from ._schemes.families import LinearScheme
from ._schemes.identify import Identification, identify
from ._solution import Solution, SteadySolution, load
from ._solve import StabilityWarning, solve
from ._steady import solve_steady
from ._sweep import sweep
from ._tridiagonal import Tridiagonal, thomas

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
