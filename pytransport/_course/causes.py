"""The likely cause of a wrong column, found by making each usual mistake in turn."""

import math
from functools import cache

import numpy as np

from .._base.checks import Array
from .._files.dat import COURSE_COLUMNS, COURSE_SCHEMES
from .._schemes.catalogue import scheme, schemes
from .._solvers.advance import advance
from .marking import TOLERANCE, Model, distance


def likely_cause(model: Model, name: str, columns: dict[str, Array], step: int) -> str:
    found, exercise = columns[name], model.exercise
    if not found.any():
        branch = "the c < 0 branch is not written" if exercise.c < 0 else "it is never computed"
        return f"all zero: {branch}"
    if name == "exact" and np.isnan(found).all():
        return "the column is missing: the files need x, exact and the nine schemes"
    if step == 0:
        return "the initial data differ from the course's"

    held = [other for other in COURSE_COLUMNS[1:] if model.accepts(other, found, step)]
    if distance(found, model.state(COURSE_SCHEMES[-1], step)) > TOLERANCE:
        held = [other for other in held if other != COURSE_SCHEMES[-1]]  # a likeness proves nothing
    if held:
        elsewhere = [o for o in COURSE_COLUMNS[1:] if model.accepts(name, columns[o], step)]
        misplaced = [o for o in elsewhere if not model.accepts(o, columns[o], step)]
        source = next((o for o in held if not model.accepts(o, columns[o], step)), None)
        if misplaced and source:
            return f"columns in another order: this one holds {source}"
        return f"another scheme's result: it holds {' or '.join(held)}"
    if model.accepts(name, found, step, -exercise.courant):
        return "moving the wrong way: check the sign of c"
    if distance(found, model.initial) <= TOLERANCE:
        return "it has not moved: the column still holds the initial data"
    if name != "exact":
        for other in schemes()[len(COURSE_SCHEMES) :]:
            if model.accepts(other, found, step):
                return f"another scheme's result: it holds {other}"
    return _wrong_step(model, name, columns, step) or _symptom(model, name, found, step)


def _wrong_step(model: Model, name: str, columns: dict[str, Array], step: int) -> str | None:
    """Another column may reveal the time step where this one is unstable or nonlinear."""
    for witness in dict.fromkeys([name, *COURSE_SCHEMES[::-1]]):
        if witness == "exact" or not scheme(witness).is_linear:
            continue
        fit = _fit(model, witness, columns[witness].tobytes(), step)
        if fit and model.accepts(name, columns[name], fit[1], fit[0]):
            if math.isclose(fit[0], model.exercise.courant, rel_tol=1e-4) and step > 100 * abs(
                fit[1] - step
            ):
                return (
                    f"saved at step {fit[1]}, not {step}: t drifts, as it does in single precision"
                )
            return (
                f"a wrong time step: it took {fit[1]} steps at Courant number {fit[0]:.4g}, "
                f"not {step} at {model.exercise.courant:.4g} (dt = cfl dx/|c|)"
            )
    return None


@cache
def _fit(model: Model, name: str, column: bytes, step: int) -> tuple[float, int] | None:
    """The Courant number and the steps with which a linear scheme gives this column."""
    found, initial = np.frombuffer(column), model.initial
    if not abs(found).max() < 1e9 or not found.any():
        return None
    # The longest wave shows how far the profile went, give or take whole turns.
    turn = -np.angle(np.fft.rfft(found)[1] / np.fft.rfft(initial)[1]) / (2 * np.pi)
    due = step * model.exercise.courant / initial.size
    way = math.copysign(1, due)
    nearest = max(round(way * (due - turn)), math.ceil(-way * turn))

    for turns in sorted({nearest, math.ceil(-way * turn)}):
        cells = (turn + way * turns) * initial.size
        guesses = [step, max(round(abs(cells / model.exercise.courant)), 1)]
        if fit := _fit_steps(name, initial, found, cells, guesses):
            return fit
    return None


def _fit_steps(
    name: str, initial: Array, found: Array, cells: float, guesses: list[int]
) -> tuple[float, int] | None:
    """Search the number of steps in which the profile went so many cells."""

    @cache
    def attempt(steps: int) -> tuple[float, float]:
        return _refined(name, initial, found, cells / steps, steps)

    ladder = np.geomspace(1, 2000 * guesses[0], 40).round().astype(int).tolist()
    best = min(guesses + ladder, key=attempt)
    stride = max(best // 4, 1)
    while stride and attempt.cache_info().currsize < 150:
        nearby = min([best, max(best - stride, 1), best + stride], key=attempt)
        best, stride = nearby, stride // 2 if nearby == best else stride
    misfit, courant = attempt(best)
    return (courant, best) if misfit <= TOLERANCE else None


def _refined(
    name: str, initial: Array, found: Array, courant: float, steps: int
) -> tuple[float, float]:
    """(misfit, Courant number) after a few Gauss–Newton steps."""
    with np.errstate(all="ignore"):
        for _ in range(4):
            if not 0 < abs(courant) < 1e6:
                return math.inf, courant
            u = advance(initial, name, courant, steps, method="fft")
            slope = (advance(initial, name, courant * (1 + 1e-7), steps, method="fft") - u) / 1e-7
            fitted, courant = courant, float(courant * (1 + slope @ (found - u) / (slope @ slope)))
    return distance(u, found) if np.isfinite(u).all() else math.inf, fitted


def _symptom(model: Model, name: str, found: Array, step: int) -> str:
    if name == "exact":
        return "check the formula of the exact solution, and that t advances by dt"
    expected = model.state(name, step)
    with np.errstate(all="ignore"):
        if abs(expected).max() < 10 and not abs(found).max() < 10:
            return "it blows up where it should not: check the signs and the upstream side"
        if abs(expected).max() < 10 and abs(found.mean() - expected.mean()) > TOLERANCE:
            return "it does not conserve the sum of u: check the weights and the periodic ends"
    return (
        f"off by {distance(found, expected):.2g}, by none of the usual mistakes: check the formula"
    )
