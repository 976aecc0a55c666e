"""Finds out which scheme a user's own step function is, by running it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._base.checks import Array, real_array, shown
from .._schemes.base import Scheme
from .._schemes.catalogue import CATALOGUE
from .._schemes.families import LinearScheme
from .._schemes.relation import OFFSETS
from .._solvers.advance import advance

Step = Callable[[Array, float], Any]

_POINTS = 64
_COURANTS = (0.2371, 0.6529, 0.8817)
_TOLERANCE = 1e-6  # admits code in single precision
_SIGNS = {1: "c > 0", -1: "c < 0"}


@dataclass(frozen=True, repr=False)
class Identification:
    """What `identify` found. Print it for the verdict in words.

    name: the known scheme that the function is for both signs of c, or None.
    scheme: that scheme, or a LinearScheme with the measured weights, or None.
    signs: the signs of c, among 1 and −1, for which it is consistent, and stable if it ever is.
    """

    name: str | None
    scheme: Scheme | None
    is_linear: bool
    signs: tuple[int, ...]
    verdict: str

    @property
    def order(self) -> int | None:
        return self.scheme.order if self.scheme else None

    @property
    def stable_range(self) -> tuple[float, float] | None:
        return self.scheme.stable_range if self.scheme else None

    def weights(self, courant: float) -> dict[int, float]:
        """The weights by offset, for an explicit linear scheme."""
        if not isinstance(self.scheme, LinearScheme):
            raise ValueError(f"the function has no weights: {self.verdict}")
        return self.scheme.weights(courant)

    def __str__(self) -> str:
        return self.verdict

    def __repr__(self) -> str:
        return f"<Identification: {self.verdict}>"


def identify(step: Step) -> Identification:
    """Probe `step(u, courant) -> u`, one step of a user's scheme on a periodic grid."""
    if not callable(step):
        raise TypeError(f"step must be a function step(u, courant) -> u, not {shown(step)}")
    sides, failures = {}, {}
    for sign in _SIGNS:
        try:
            sides[sign] = _Side(step, sign)
        except Exception as error:  # an unwritten branch may fail in any way
            failures[sign] = error
    if not sides:
        raise failures[1]

    signs = tuple(sign for sign, side in sides.items() if side.names or side.order)
    signs = tuple(sign for sign in signs if sides[sign].stable) or signs
    linear = all(side.linear for side in sides.values())
    names = [name for name in CATALOGUE if all(name in side.names for side in sides.values())]
    if names and not failures:
        known = CATALOGUE[names[0]]
        verdict = f"it is {known.name}: {known._summary()}"
        if len(signs) == 1:
            verdict += ", so it serves only one sign of c"
        return Identification(known.name, known, linear, signs, verdict)

    weighted = not failures and all(side.has_weights for side in sides.values())
    scheme = LinearScheme("your scheme", partial(_weights, step)) if weighted else None
    found = {sign: f"raises {shown(error)}" for sign, error in failures.items()}
    found |= {sign: side.description() for sign, side in sides.items()}
    if scheme and len(signs) != 1 and not any(side.names for side in sides.values()):
        verdict = f"it is a linear scheme that {found[1]}: {scheme._summary()}"
    elif found[1] == found[-1]:
        verdict = f"it {found[1]}"
    else:
        verdict = "; ".join(f"for {words} it {found[sign]}" for sign, words in _SIGNS.items())
    if len(signs) == 1:
        verdict = f"it is right for only one sign of c: {verdict}"
    return Identification(None, scheme, linear, signs, verdict)


def _run(step: Step, u: Array, courant: float) -> Array:
    given = u.copy()
    returned = step(given, courant)
    if returned is None and np.array_equal(given, u):
        raise TypeError("step returned None and left u alone: return the new array")
    result = real_array("the result of step", given if returned is None else returned)
    if result.shape != u.shape:
        raise ValueError(f"step returned shape {result.shape} for u of shape {u.shape}")
    return result.copy()


def _weights(step: Step, courant: float) -> dict[int, float]:
    """From the response to a single 1 in the middle of the grid."""
    middle = _POINTS // 2
    response = _run(step, (np.arange(_POINTS) == middle).astype(np.float64), courant)
    weights = response[middle - OFFSETS]
    # Moments that are right but for single precision are made right, or the analysis, which
    # works to double precision, would find the scheme inconsistent and unstable.
    powers = np.arange(int(np.count_nonzero(weights)) or 1)[:, None]
    moments = (OFFSETS**powers * (weights != 0)).astype(np.float64)
    errors = (-courant) ** powers[:, 0] - moments @ weights
    right = int(np.cumprod(abs(errors) <= _TOLERANCE * (abs(moments) @ abs(weights))).sum())
    if abs(errors[:right]).max(initial=0) > 1e-13:
        weights += np.linalg.lstsq(moments[:right], errors[:right], rcond=None)[0] * (weights != 0)
    return dict(zip(OFFSETS.tolist(), weights.tolist(), strict=True))


def _close(u: Array, v: Array) -> bool:
    with np.errstate(all="ignore"):
        return bool(abs(u - v).max() <= _TOLERANCE * max(1.0, min(abs(v).max(), 1e6)))


class _Side:
    """The behaviour of a step function for one sign of c."""

    def __init__(self, step: Step, sign: int) -> None:
        u, v = np.random.default_rng(0).uniform(0.1, 1, (2, _POINTS))
        results = {sign * a: _run(step, u, sign * a) for a in _COURANTS}

        def matches(expected: Callable[[float], Array]) -> bool:
            return all(_close(result, expected(a)) for a, result in results.items())

        self.finite = all(np.isfinite(result).all() for result in results.values())
        self.zero = not any(result.any() for result in results.values())
        self.linear = matches(lambda a: _run(step, u - 3 * v, a) + 3 * _run(step, v, a))
        self.names = [
            name
            for name, known in CATALOGUE.items()
            if known.is_linear == self.linear and known._levels == 2
            if matches(partial(advance, u, known))
        ]
        self.uniform = matches(lambda a: np.roll(_run(step, np.roll(u, 23), a), -23))
        self.stable = any(CATALOGUE[name].is_stable(a) for name in self.names for a in results)
        self.has_weights, self.order, self._sample = False, 0, ""
        if self.linear and self.uniform:
            measured = LinearScheme("your scheme", partial(_weights, step))
            self.has_weights = matches(partial(advance, u, measured))
            self.order = self.has_weights * min(map(measured._order_at, results))
            self.stable |= self.has_weights and any(map(measured.is_stable, results))
            weights = ", ".join(f"{k}: {w:.6g}" for k, w in measured.weights(sign / 2).items())
            self._sample = f"{{{weights}}} at courant {sign / 2}"

    def description(self) -> str:
        if self.names:
            return f"is {'upwind' if 'upwind' in self.names else self.names[0]}"
        if self.zero:
            return "returns zeros"
        if not self.finite:
            return "returns values that are not finite"
        if not self.linear:
            return "is nonlinear and unknown, so Fourier analysis does not apply"
        if not self.uniform:
            return (
                "is linear but treats some points differently: check the periodic ends, and "
                "that the loop does not overwrite values that it still needs"
            )
        if not self.has_weights:
            return "is linear, but reads points more than 8 away, as an implicit scheme does"
        flaw = "inconsistent " if not self.order else "" if self.stable else "unstable "
        return f"has the {flaw}weights {self._sample}"
