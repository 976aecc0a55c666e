"""Steady convection–diffusion: −ε·u″ + c·u′ + b·u = f."""

import math
import warnings

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from .._base.checks import Array, finite_array, one_of
from .._base.memory import require_memory
from .._base.native import fortran
from .._base.tridiagonal import thomas
from .._exact.boundary_layer import exact_steady
from .._problem.discrete import Discrete
from .._problem.equation import Equation
from .._problem.transport import Transport, equation_of
from .._schemes.catalogue import canonical
from .._stepping.marches import ABSENT
from .cautions import StabilityWarning
from .solution import SteadySolution

STEADY_SCHEMES = ("centred", "upwind", "weighted", "exponential")


def steady_scheme(name: str) -> str:
    """The steady scheme of that name, in English or French."""
    if isinstance(name, str):
        french = {"exponentiel": "exponential", "pondéré": "weighted", "pondere": "weighted"}
        name = canonical(name) or french.get(name.lower(), name)
    return one_of("steady scheme", name, STEADY_SCHEMES)


def solve_steady(
    problem: Transport, scheme: str = "exponential", n: int = 20, weight: ArrayLike | None = None
) -> SteadySolution:
    """The steady state of `problem` by "centred", "upwind", "exponential" or "weighted".

    `weight`, for "weighted", is the share θ of the backward difference in u′: one number, or
    one for each node. A function f(x, t) is evaluated at t = 0.
    """
    scheme, equation = steady_scheme(scheme), equation_of(problem)
    grid = Discrete(equation, n)
    require_memory(24 * grid.size, f"n = {grid.n:,}")
    _refuse_time(equation)
    theta = _weights(scheme, weight, grid.size)
    x, dx, ends = grid.x, grid.dx, grid.ends
    velocity, reaction, source = (coefficient(x) for coefficient in equation.coefficients)

    speed = float(abs(velocity).max())
    peclet = speed * dx / (2 * problem.diffusion) if problem.diffusion else math.inf
    if not reaction.any() and not (ends.terms[0].any() or (problem.conservative and ends.bounded)):
        raise LinAlgError(
            "the steady problem is singular, since nothing sets the level of u: give it a "
            "reaction, or a boundary with a Dirichlet or Robin end"
        )
    if scheme == "centred" and speed and peclet > 1 + 1e-12:
        needed = f"n >= {math.ceil(grid.n * peclet - 1e-9)}, or " if peclet < 1e15 else ""
        message = (
            f"centred oscillates, as the cell Péclet number |c| h/(2 diffusion) is {peclet:.3g}, "
            f"above 1: use {needed}the exponential scheme"
        )
        warnings.warn(message, StabilityWarning, stacklevel=2)

    lower, sums, upper, lift = fortran.assemble(
        *(scheme, problem.conservative, theta, velocity / dx, problem.diffusion / dx**2),
        *(reaction, ends.bounded, ends.terms),
    )
    rhs = source.copy()
    rhs[[0, -1]] += lift * ends.values(np.zeros(1))[0]
    ends.impose(rhs, 0.0)
    sums[np.array([0, -1])[ends.imposed]] = 1
    try:
        u = _solve_rows(lower, sums, upper, rhs, cyclic=not ends.bounded)
    except LinAlgError as error:
        raise LinAlgError(
            f"the steady problem is singular to working precision with {scheme}: let the flow "
            "enter through a Dirichlet end, or raise the diffusion or the reaction"
        ) from error
    ends.impose(u, 0.0)
    return SteadySolution(problem, scheme, x, dx, u, exact_steady(problem, x), peclet=peclet)


def _refuse_time(equation: Equation) -> None:
    for coefficient in [*equation.coefficients, *(end.value for end in equation.ends or ())]:
        if coefficient.mentions_time:
            raise ValueError(f"{coefficient.label} depends on t, so nothing is steady: remove t")


def _weights(scheme: str, weight: ArrayLike | None, nodes: int) -> Array:
    if (weight is None) == (scheme == "weighted"):
        raise ValueError("the scheme 'weighted' needs a weight, and no other scheme takes one")
    if weight is None:
        return ABSENT
    theta = finite_array("weight", weight)
    if theta.shape not in ((), (nodes,)):
        raise ValueError(f"weight must be one number or {nodes}, one a node, not {theta.shape}")
    if theta.min() < 0 or theta.max() > 1:
        raise ValueError(f"weight must lie between 0 and 1, not {theta.min():g} to {theta.max():g}")
    return theta.ravel()


def _solve_rows(lower: Array, sums: Array, upper: Array, rhs: Array, *, cyclic: bool) -> Array:
    if cyclic or max(lower.max(), upper.max(), -sums.min()) > 0:
        return thomas(lower, sums - lower - upper, upper, rhs, cyclic)
    # Pull a second solution towards 0 by what underflow could lose: if that shows, it was lost.
    u, pulled = rhs.copy(), rhs
    fortran.solve_monotone(lower, sums - 1e-290 * upper, upper, pulled)
    fortran.solve_monotone(lower, sums, upper, u)
    if not (np.isfinite(u).all() and np.allclose(u, pulled, rtol=1e-9, atol=1e-9 * abs(u).max())):
        raise LinAlgError("a pivot vanishes")
    return u
