"""What a right program may write, allowing for compilers and for the precision of constants."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from .._base.checks import Array
from .._files.dat import COURSE_SCHEMES
from .._schemes.catalogue import scheme
from .._solvers.advance import advance
from .exercise import PROGRAM, Constants, Exercise

# Of a column's size: wide enough for constants in single or in double precision.
TOLERANCE = 2e-4
CONSTANTS = (PROGRAM, Constants(math.pi, 0.66, 0.833), Constants(math.pi, 2 / 3, 5 / 6))
_CHAOTIC = "anti-diffusive"


def _rounding(found: Array) -> float:
    """Half the last digit of a column that was printed with three decimals or four figures."""
    with np.errstate(all="ignore"):
        values = found[np.isfinite(found) & (found != 0)]
        units = (np.full(values.shape, 1e-3), 1e-3 * 10 ** np.floor(np.log10(abs(values))))
        used = [u for u in units if (abs(values / u - np.round(values / u)) < 1e-6).all()]
    return float(np.max(used, initial=0)) / 2


def distance(found: Array, expected: Array) -> float:
    """The largest difference, relative to the expected column's size if that exceeds 1."""
    with np.errstate(all="ignore"):
        size, known = abs(expected).max(), np.isfinite(found)
        if not size < 1e290:  # where overflow strikes first depends on the order of operations
            return 0.0 if not abs(found).max() < 1e250 else math.inf
        if size > 10:  # a narrow format prints asterisks for the large values
            found = np.where(known | (abs(expected) < 10), found, expected)
        gap = float((abs(found - expected) - _rounding(found)).max() / max(1.0, size))
    return gap if gap < math.inf else math.inf


def exact_distance(exercise: Exercise, found: Array, t: float) -> float:
    """The same for the exact column, whose plateau has two honest widths."""
    s, expected = exercise.phase(t) / exercise.length, exercise.exact(t)
    either = (abs(s - 0.6633) < 0.0034) | (abs(s - 0.83317) < 0.0002)
    return distance(found, np.where(either & ((found == 0) | (found == 1)), found, expected))


class Model:
    """The right answers for one setting and one initial state."""

    def __init__(self, exercise: Exercise, initial: Array) -> None:
        self.exercise, self.initial = exercise, initial
        self._states: dict[tuple[str, float, int], dict[int, Array]] = {}

    def steps(self, number: int) -> list[int]:
        """The step of a save; more than one where rounding decides it."""
        return _save_steps(self.exercise).get(number, [])

    def state(self, name: str, step: int, courant: float | None = None, twin: int = 0) -> Array:
        """A `twin` starts from data changed as a difference in rounding would change them."""
        courant = self.exercise.courant if courant is None else courant
        if (key := (name, courant, twin)) not in self._states:
            noise = np.random.default_rng(twin).uniform(-3e-7, 3e-7, self.initial.size)
            self._states[key] = {0: self.initial * (1 + noise * (twin > 0))}
        known = self._states[key]
        start = max(done for done in known if done <= step) if name != "leapfrog" else 0
        known[step] = advance(known[start], name, courant, step - start)
        return known[step]

    def accepts(self, name: str, found: Array, step: int, courant: float | None = None) -> bool:
        """Whether a column is that scheme's result, or the exact one, after so many steps."""
        exercise = self.exercise
        courant = exercise.courant if courant is None else courant
        if name == "exact":
            t = step * courant * exercise.dx / exercise.c
            return exact_distance(exercise, found, t) <= TOLERANCE
        expected = self.state(name, step, courant)
        if distance(found, expected) <= TOLERANCE:
            return True
        if name != _CHAOTIC or step == 0:
            return False
        others = (self.state(other, step, courant) for other in COURSE_SCHEMES if other != name)
        with np.errstate(all="ignore"):
            copied = any(abs(u).max() < 1e290 and distance(found, u) <= TOLERANCE for u in others)
        return not copied and self._is_twin(found, expected, step, courant)

    def _is_twin(self, found: Array, expected: Array, step: int, courant: float) -> bool:
        """The anti-diffusive scheme amplifies rounding. Early on its twins still agree, so the
        column must too; later it need only stray no further than they do, and keep the
        scheme's properties."""
        twins = list(self._twins(step, courant))
        with np.errstate(all="ignore"):
            size = max(1.0, abs(expected).max())
            spread = max(abs(twin - expected).mean() for twin in twins) / size
            rounding = _rounding(found) / size
            slack = TOLERANCE + rounding
            if not scheme(_CHAOTIC).is_stable(courant):
                peaks = [abs(u).max() for u in (expected, *twins)]
                grown = min(peaks) / 30 <= abs(found).max() <= 30 * max(peaks)
                conserved = abs(found.mean() - expected.mean()) <= slack * abs(found).max()
                gap = abs(found - expected).mean() / size
                return bool(grown and conserved and gap <= 10 * spread + slack)
            # The staircase on the bump is what strays: the plateau stays sharp and in place.
            s = self.exercise.phase(step * courant * self.exercise.dx / self.exercise.c)
            plateau = abs(s / self.exercise.length - 0.75) < 0.15
            gaps = [abs(u - expected)[plateau].max(initial=0) for u in (found, *twins)]
            return bool(
                abs(found - expected).mean() <= 3 * spread + TOLERANCE / 10 + rounding
                and gaps[0] <= slack + 100 * max(gaps[1:])
                and abs(found.mean() - self.initial.mean()) <= TOLERANCE / 10 + rounding
                and _variation(found)
                <= _variation(self.initial) + 10 * TOLERANCE + found.size * rounding
                and found.min() >= self.initial.min() - slack
                and found.max() <= self.initial.max() + slack
            )

    def _twins(self, step: int, courant: float) -> Iterator[Array]:
        for twin in range(1, 9):
            yield self.state(_CHAOTIC, step, courant * (1 + (twin % 3 - 1) * 3e-8), twin)


def _variation(u: Array) -> float:
    return float(abs(u - np.roll(u, 1)).sum())


@cache
def _save_steps(exercise: Exercise) -> dict[int, list[int]]:
    steps: dict[int, list[int]] = {}
    double = exercise.cfl * exercise.dx / abs(exercise.c)
    for dt in (exercise.dt, double, double * (1 - 1e-7), double * (1 + 1e-7)):
        for number, step, _ in exercise.schedule(dt):
            if step not in steps.setdefault(number, []):
                steps[number].append(step)
    return steps
