"""The public names that load at first use, which keeps `import pytransport` quick."""

from ._boundaries import Dirichlet, Neumann, Outflow, Robin
from ._convergence import Convergence, convergence
from ._exact.transient import characteristics
from ._files.dat import read_dat, write_dat
from ._problem import Transport
from ._schemes.identify import Identification, identify
from ._solution import Solution, SteadySolution, load
from ._solve import StabilityWarning, solve
from ._steady import solve_steady
from ._sweep import sweep

__all__ = [
    "Convergence",
    "Dirichlet",
    "Identification",
    "Neumann",
    "Outflow",
    "Robin",
    "Solution",
    "StabilityWarning",
    "SteadySolution",
    "Transport",
    "characteristics",
    "convergence",
    "identify",
    "load",
    "read_dat",
    "solve",
    "solve_steady",
    "sweep",
    "write_dat",
]
