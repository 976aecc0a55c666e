"""The named initial profiles."""

from collections.abc import Callable

import numpy as np

from .._base.checks import Array


def _between(s: Array, low: float, high: float) -> Array:
    """1 on [low, high): a node that rounding put just below a limit counts as on it."""
    return ((s >= low - 1e-12) & (s < high - 1e-12)).astype(np.float64)


def _course(s: Array) -> Array:
    bump: Array = (1 + np.sin(4 * np.pi * s - np.pi / 2)) / 2
    return _between(s, 0, 1 / 2) * bump + _between(s, 2 / 3, 5 / 6 + 2e-12)


# Of s, which runs from 0 to 1 over the domain, and of y, the distance from its left end.
_SHAPES: dict[str, Callable[[Array, Array], Array]] = {
    "course": lambda s, y: _course(s),
    "gaussian": lambda s, y: np.exp(-100 * (s - 0.5) ** 2),
    "sine": lambda s, y: np.sin(2 * np.pi * s),
    "square": lambda s, y: _between(s, 0.3, 0.7),
    "step": lambda s, y: _between(s, -np.inf, 0.5),
    "hat": lambda s, y: np.maximum(0, 1 - 10 * abs(s - 0.5)),
    "wave-packet": lambda s, y: np.sin(40 * np.pi * y) * np.exp(-16 * (y - 0.5) ** 2),
}
PROFILES = list(_SHAPES)


def profile(name: str, domain: tuple[float, float]) -> Callable[[Array], Array] | None:
    """The profile of that name on a domain, or None if the text is not a profile's name."""
    a, b = domain
    shape = _SHAPES.get(name.strip().lower().replace("_", "-").replace(" ", "-"))
    return None if shape is None else lambda x: shape((x - a) / (b - a), x - a)
