"""Exact solutions in time: translation, Fourier series or characteristics."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, finite_array, not_negative, shown
from .._problem.boundaries import End
from .._problem.coefficient import Coefficient, Given
from .._problem.discrete import Discrete
from .._problem.equation import Equation
from .._problem.transport import Transport, equation_of
from .._stepping.marches import reaction_factors
from .tracing import ACCURACY, Feet, Tracer


def exact_state(problem: Transport, x: Array, t: float) -> Array | None:
    """The solution at time t on the problem's nodes x."""
    equation = equation_of(problem)
    profile, conditions = equation.profile, equation.ends
    if profile is None:
        return None
    grid = Discrete(equation, x.size - (conditions is not None))
    with np.errstate(all="ignore"):
        if t == 0:
            u: Array | None = profile(x).copy()
        elif problem.diffusion:
            u = _diffused(equation, profile, x, t)
        else:
            u = _carried(equation, profile, grid, x, t)
    if u is None or not np.isfinite(u).all():
        return None
    grid.ends.impose(u, t)
    return u


def _diffused(problem: Equation, profile: Coefficient, x: Array, t: float) -> Array | None:
    from .fourier import diffused

    constants = problem.coefficients.constants()
    a, b = problem.domain
    length = b - a
    spread = problem.diffusion * t / length**2
    if constants is None or problem.ends or spread == 0:
        return None
    velocity, reaction, source = constants
    u = diffused(
        lambda s: profile.unchecked(a + length * s, 0.0), x.size, velocity * t / length, spread
    )
    decay, gain = reaction_factors(reaction, source, t)
    return None if u is None else decay * u + gain


def _carried(
    problem: Equation, profile: Coefficient, grid: Discrete, x: Array, t: float
) -> Array | None:
    conditions, coefficients = problem.ends, problem.coefficients
    a, b = problem.domain
    walls, period = (problem.domain, None) if conditions else (None, problem.domain)
    if constants := coefficients.constants():
        feet: Feet | None = _straight(constants, x, t, walls)
        rounding = 16 * np.finfo(float).eps * (abs(x).max() + abs(constants[0]) * t)
    else:
        feet = Tracer(coefficients, problem.conservative, period, walls).feet(profile, x, t)
        rounding = 1e-11 * (b - a)
    if feet is None:
        return None

    def at(cells: Array) -> Array:
        cells = np.clip(cells, 0, grid.n) if conditions else cells % grid.n
        return profile.unchecked(np.minimum(a + cells * grid.dx, b), 0.0)

    # A foot within rounding of a node is that node: it matters where the data jump.
    cells = (feet.x - a) / grid.dx
    on_node = abs(cells - np.round(cells)) * grid.dx <= rounding
    start = at(np.where(on_node, np.round(cells), cells))
    if not constants:  # there, growth could magnify that small move: keep it for the jumps
        unmoved = at(cells)
        start = np.where(abs(start - unmoved) > 1e-4 * max(abs(start).max(), b - a), start, unmoved)
    u = feet.decay * start + feet.gain

    for condition, wall in zip(conditions or (), (0, grid.n), strict=False):
        at_corner = bool(constants) & (feet.x != x)
        entered = on_node & (np.round(cells) == wall) & ((feet.t > 0) | at_corner)
        if entered.any():
            inflow = _inflow(condition, constants, start[entered], feet.t[entered])
            if inflow is None:
                return None
            u[entered] = feet.decay[entered] * inflow + feet.gain[entered]
    return u


def _straight(
    constants: tuple[float, float, float], x: Array, t: float, walls: tuple[float, float] | None
) -> Feet:
    velocity, reaction, source = constants
    age = np.full(x.shape, t)
    if walls and velocity:
        age = np.minimum(age, (x - walls[velocity < 0]) / velocity)
    return Feet(x - velocity * age, t - age, *aged(reaction, source, age))


def aged(reaction: float, source: float, age: Array) -> tuple[Array, Array]:
    """(decay, gain) such that u′ = source − reaction·u takes u to decay·u + gain."""
    gain = source * (-np.expm1(-reaction * age) / reaction if reaction else age)
    return np.exp(-reaction * age), gain


def _inflow(
    condition: End, constants: tuple[float, float, float] | None, initial: Array, times: Array
) -> Array | None:
    """The solution at an inflow end, where it is known in closed form."""
    a, b, value = condition
    if a and not b:
        return value.history(times) / a
    if constants is None or value.constant is None:
        return None
    # There u_t = f − reaction·u − c·u_x, and the condition gives u_x from u.
    velocity, reaction, source = constants
    rate = reaction - velocity * a / (b or 1)
    supply = source - velocity * value.constant / (b or 1)
    decay, gain = aged(rate, supply, times)
    return decay * initial + gain


def characteristics(
    initial: Given,
    x: ArrayLike,
    t: ArrayLike,
    velocity: Given = 1.0,
    reaction: Given = 0.0,
    source: Given = 0.0,
    *,
    conservative: bool = False,
) -> Array:
    """u(x, t) on the whole line for u_t + velocity·u_x + reaction·u = source, to 1e-9.

    The result has the shape of x, with one row for each time if t is a list.
    """
    problem = Transport(initial, velocity, 0.0, reaction, source, conservative=conservative)
    equation = equation_of(problem)
    profile, coefficients = equation.profile, equation.coefficients
    if profile is None:
        raise TypeError(f"initial must be a profile, a formula or a function, not {shown(initial)}")
    given, times = finite_array("x", x), finite_array("t", t)
    points, constants = given.ravel(), coefficients.constants()

    def state(time: Any) -> Array:
        time = not_negative("t", time)
        if constants or time == 0 or points.size == 0:
            feet: Feet | None = _straight(constants or (0, 0, 0), points, time, None)
        else:
            for coefficient in coefficients:
                coefficient(points, time)
            feet = Tracer(coefficients, problem.conservative).feet(profile, points, time)
        if feet is None:
            raise ValueError(
                f"the characteristics cannot be followed to {ACCURACY:g} from t = {time:g}: "
                "they escape, crowd together, or meet coefficients that are not smooth"
            )
        return feet.decay * profile(feet.x) + feet.gain

    with np.errstate(all="ignore"):
        u = np.reshape([state(time) for time in times.flat], times.shape + given.shape)
    if not np.isfinite(u).all():
        raise ValueError("the solution overflows: check the sign of reaction, or lower t")
    return u
