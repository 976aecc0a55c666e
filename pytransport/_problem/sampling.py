"""The values that a function of x takes on a grid: at its nodes, and across its intervals."""

import math

import numpy as np

from .._base.checks import Array
from .coefficient import Coefficient
from .grid import Grid
from .outline import outline
from .quadrature import pieces

_GAUSS = (1 + math.sqrt(0.6) * np.array([[-1], [0], [1]])) / 2, np.array([[5], [8], [5]]) / 18


def at_nodes(datum: Coefficient, grid: Grid, *, averaged: bool) -> Array:
    """If `averaged`, a node whose volume holds a jump, or a table's row, takes the volume's mean.

    That keeps second order across a layer, wherever it falls.
    """
    values = datum(grid.x)
    if not (averaged and datum.variables):
        return values
    shape = outline(datum, *grid.domain)
    breaks = shape.landmarks if datum.measured else shape.jumps
    if breaks.size == 0:
        return values
    nodes, weights = grid.around(breaks)
    return _with_means(datum, grid, np.unique(nodes[weights >= 0.5]))


def volume_means(datum: Coefficient, grid: Grid) -> Array:
    return _with_means(datum, grid, np.arange(grid.size))


def _with_means(datum: Coefficient, grid: Grid, nodes: np.ndarray) -> Array:
    edges, landmarks = grid.edges, outline(datum, *grid.domain).landmarks
    totals, lengths = np.zeros(grid.size), np.zeros(grid.size)
    after = nodes[nodes < grid.n]
    before = np.sort((nodes[nodes > 0] if grid.bounded else nodes) - 1) % grid.n
    for intervals, side in [(after, 0), (np.sort(before), 1)]:
        if intervals.size == 0:
            continue
        middles = (edges[intervals] + edges[intervals + 1]) / 2
        low, high = (middles, edges[intervals + 1]) if side else (edges[intervals], middles)
        owners = (intervals + side) % grid.size
        totals[owners] += (high - low) * datum.means(low, high, landmarks)
        lengths[owners] += high - low
    values = datum(grid.x).copy()
    values[nodes] = totals[nodes] / lengths[nodes]
    return values


class Faces:
    """The harmonic mean over each interval, which is how layers in series conduct."""

    def __init__(self, grid: Grid, datum: Coefficient) -> None:
        edges = grid.edges
        starts, ends, owner = pieces(edges[:-1], edges[1:], outline(datum, *grid.domain).landmarks)
        self.points = (starts + (ends - starts) * _GAUSS[0]).ravel()
        self._shares = (ends - starts) / np.diff(edges)[owner]
        self._firsts, self._bounded = np.searchsorted(owner, np.arange(grid.n)), grid.bounded

    def __call__(self, values: Array) -> Array:
        """From values at the `points`, along the last axis. A right end repeats its interval."""
        with np.errstate(divide="ignore", over="ignore"):
            resistance = (_GAUSS[1] / abs(values).reshape(*values.shape[:-1], 3, -1)).sum(axis=-2)
            means: Array = 1 / np.add.reduceat(resistance * self._shares, self._firsts, axis=-1)
        return np.append(means, means[..., -1:], axis=-1) if self._bounded else means
