"""What the solvers return."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import Array
from .._base.memory import require_memory
from .._base.norms import error_norm
from .._base.record import Record
from .._exact.boundary_layer import exact_steady
from .._problem.transport import Transport

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset

Path = str | os.PathLike[str]


class Result(ABC):
    """The part that solutions in time and steady ones share.

    Output modules are imported when used, which keeps `import pytransport` quick.
    """

    def __init__(
        self, problem: Transport | None, scheme: str, x: Array, dx: float, u: Array
    ) -> None:
        self.problem, self.scheme, self.x, self.dx, self.u = problem, scheme, x, dx, u

    @property
    def final(self) -> Array:
        """The last state."""
        last: Array = np.atleast_2d(self.u)[-1]
        return last

    @property
    @abstractmethod
    def exact(self) -> Array | None:
        """The exact solution, shaped as `u`, or None where none is known."""

    @property
    @abstractmethod
    def _exact_final(self) -> Array | None: ...

    @abstractmethod
    def _record(self, *, whole: bool = True) -> Record:
        """As plain data. Unless `whole`, the exact solution is that of the last state alone."""

    def error(self, norm: str = "l2") -> float:
        """The error of the last state, in the norm "l1", "l2" or "max"."""
        if self._exact_final is None:
            raise ValueError(
                "no exact solution is known for this problem, so there is no error: "
                "pt.convergence compares successive grids instead"
            )
        return error_norm(self.final, self._exact_final, self.dx, norm)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the last state and the exact one on a matplotlib Axes, and return it."""
        from .._plots import by_matplotlib, solutions

        return by_matplotlib.draw(solutions.chart([self._record(whole=False)]), ax)

    def draw(self, path: Path, backend: str = "matplotlib") -> None:
        """Write a picture (.png, .svg, .pdf), a film (.gif) or a gnuplot script (.gnu)."""
        draw([self], path, backend)

    def save(self, path: Path) -> None:
        """Write .npz, which `load` opens whole, or a .csv or .dat table."""
        save([self], path)

    def to_xarray(self) -> Dataset:
        """An xarray Dataset of `u` and `exact`; its `to_netcdf` writes NetCDF."""
        from .._files import results

        return results.to_xarray(self._record())


class Solution(Result):
    """The saved states `u` of a run, one row for each time in `t`, at the nodes `x`."""

    def __init__(
        self,
        problem: Transport | None,
        scheme: str,
        x: Array,
        dx: float,
        u: Array,
        exact: Callable[[float], Array | None] | Array | None,
        *,
        t: Array,
        dt: float,
        steps: int,
        cfl: float,
    ) -> None:
        super().__init__(problem, scheme, x, dx, u)
        self.t, self.dt, self.steps, self.cfl = t, dt, steps, cfl
        self._exact = exact

    @cached_property
    def _exact_final(self) -> Array | None:
        if callable(self._exact):
            return self._exact(float(self.t[-1]))
        return None if self._exact is None else self._exact[-1]

    @property
    def exact(self) -> Array | None:
        if callable(self._exact):
            self._exact = self._exact_rows(self._exact)
        return self._exact

    def _exact_rows(self, state: Callable[[float], Array | None]) -> Array | None:
        if self._exact_final is None:
            return None
        require_memory(2 * self.u.size, "the exact solution at every save")
        rows = np.empty_like(self.u)
        rows[-1] = self._exact_final
        for save, t in enumerate(self.t[:-1].tolist()):
            if (row := state(t)) is None:
                return None
            rows[save] = row
        return rows

    def _record(self, *, whole: bool = True) -> Record:
        numbers = {"dt": self.dt, "steps": self.steps, "cfl": self.cfl}
        return Record(
            *(self.scheme, self.x, self.dx, self.u, self.t, numbers, self.problem),
            exact=self.exact if whole else None,
            reference=None if self._exact_final is None else (self.x, self._exact_final),
        )

    def animate(self, path: Path, backend: str = "matplotlib") -> None:
        """Write the saves as a GIF film."""
        from .._files.atomic import suffix_of

        suffix_of(path, [".gif"])
        self.draw(path, backend)

    def __repr__(self) -> str:
        return (
            f"<Solution {self.scheme}: {self.x.size} nodes, {self.steps} steps at cfl "
            f"{self.cfl:.3g} to t = {self.t[-1]:g}, {self.t.size} states>"
        )


class SteadySolution(Result):
    """A steady state `u` at the nodes `x`. `peclet` is the largest |c|·dx/(2ε)."""

    def __init__(
        self,
        problem: Transport | None,
        scheme: str,
        x: Array,
        dx: float,
        u: Array,
        exact: Array | None,
        *,
        peclet: float,
    ) -> None:
        super().__init__(problem, scheme, x, dx, u)
        self.peclet = peclet
        self._exact = exact

    @property
    def exact(self) -> Array | None:
        return self._exact

    @property
    def _exact_final(self) -> Array | None:
        return self._exact

    def _record(self, *, whole: bool = True) -> Record:
        x, exact = self.x, self.exact
        if exact is not None and self.problem:
            x = np.linspace(x[0], x[-1], 2001)  # a boundary layer lies between the nodes
            exact = exact_steady(self.problem, x)
        return Record(
            *(self.scheme, self.x, self.dx, self.u, None, {"peclet": self.peclet}, self.problem),
            exact=self.exact,
            reference=None if exact is None else (x, exact),
        )

    def __repr__(self) -> str:
        return f"<SteadySolution {self.scheme}: {self.x.size} nodes, cell Peclet {self.peclet:.3g}>"


def load(path: Path) -> Solution | SteadySolution:
    """Open a solution that `save` wrote as .npz."""
    from .._files import archive

    record = archive.read(path)
    shared = record.problem, record.scheme, record.x, record.dx, record.u, record.exact
    if record.t is None:
        return SteadySolution(*shared, **record.numbers)
    return Solution(*shared, t=record.t, **record.numbers)


def save(solutions: Sequence[Result], path: Path) -> None:
    """Write solutions that share their nodes."""
    from .._files import results

    results.data_suffix(path, len(solutions))
    results.save([solution._record() for solution in solutions], path)


def draw(solutions: Sequence[Result], path: Path, backend: str) -> None:
    """Write a picture or a film of solutions of one problem."""
    from .._plots import output
    from .._plots import solutions as charts

    film = output.is_film(path)
    output.write(
        charts.sheets([s._record(whole=film) for s in solutions], film=film), path, backend
    )
