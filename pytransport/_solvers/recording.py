"""Keeps what was asked for as a run goes: states at given times, and the probes."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._problem.grid import Grid
from .timeline import Timeline

MOST_PROBED = 10_000  # steps


def moments(timeline: Timeline, elapsed: Array) -> Iterator[tuple[int, float]]:
    """Each time as a step, and how far it lies towards the next."""
    for time in elapsed.tolist():
        position = min(time / timeline.dt, timeline.steps)
        nearest = round(position)
        if abs(position - nearest) <= 1e-9 + 1e-15 * position or time == elapsed[-1]:
            yield nearest, 0.0
        else:
            yield math.floor(position), position % 1


class Witness:
    """Collects the values at some positions, from those of the nodes beside them."""

    def __init__(self, grid: Grid, positions: Array, timeline: Timeline) -> None:
        nodes, self._weights = grid.around(positions)
        self.nodes: NDArray[np.int64] = nodes.ravel()
        self.steps = _thinned(timeline)
        self.u = np.empty((self.steps.size, positions.size))

    def __call__(self, first: int, seen: Array) -> None:
        low, high = np.searchsorted(self.steps, [first, first + len(seen)])
        rows = seen if high - low == len(seen) else seen[self.steps[low:high] - first]
        with np.errstate(all="ignore"):
            self.u[low:high] = (
                rows[:, ::2] * self._weights[:, 0] + rows[:, 1::2] * self._weights[:, 1]
            )


def _thinned(timeline: Timeline) -> NDArray[np.int64]:
    """Equally spaced if some stride divides the run, and else within a step of that."""
    least = max(math.ceil(timeline.steps / MOST_PROBED), 1)
    for stride in range(least, min(2 * least, least + 1000)):
        if timeline.steps % stride == 0:
            return np.arange(0, timeline.steps + 1, stride)
    whole, rest = divmod(timeline.steps, MOST_PROBED)
    k = np.arange(MOST_PROBED + 1)
    return k * whole + (2 * k * rest + MOST_PROBED) // (2 * MOST_PROBED)
