"""Errors and observed orders on a sequence of grids."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import Array, one_of, shown, whole
from .._base.norms import NORMS, error_norm
from .._base.progress import Progress, reporter
from .._problem.transport import Transport
from .._schemes.base import Scheme
from .._solvers.cautions import one_warning
from .._solvers.resolution import is_pure_transport
from .._solvers.solution import Solution
from .._solvers.transient import plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._plots.chart import Chart


@dataclass(frozen=True, eq=False, repr=False)
class Convergence:
    """`errors` on the grids `n`, and the `orders` between neighbours.

    `reference` is "exact solution", or "successive grids" where none is known: each error is
    then the difference from the next finer grid, so there is one fewer.
    """

    scheme: str
    n: list[int]
    errors: Array
    norm: str
    reference: str

    @property
    def orders(self) -> Array:
        with np.errstate(all="ignore"):
            return -np.diff(np.log(self.errors)) / np.diff(np.log(self.n[: self.errors.size]))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the errors against n on logarithmic axes, and return the Axes."""
        from .._plots import by_matplotlib

        return by_matplotlib.draw(chart([self]), ax)

    def __repr__(self) -> str:
        errors = ", ".join(f"{error:.3g}" for error in self.errors)
        orders = ", ".join(f"{order:.2f}" for order in self.orders) or "need a third grid"
        against = "against the" if self.reference == _EXACT else "with no exact solution, between"
        return (
            f"<Convergence {self.scheme}, n = {self.n}: {self.norm} errors {errors} "
            f"{against} {self.reference}; orders {orders}>"
        )


_EXACT = "exact solution"


def convergence(
    problem: Transport,
    scheme: str | Scheme,
    n: Iterable[int] = (100, 200, 400, 800),
    *,
    cfl: float | None = None,
    t_end: float = 1.0,
    norm: str = "l2",
    progress: Progress | bool | None = None,
) -> Convergence:
    """Solve on each grid of `n` at the same `cfl`, and measure how the error falls."""
    norm = one_of("norm", norm, NORMS)
    if not np.iterable(n):
        raise TypeError(f"n must be a list of grids such as [100, 200, 400], not {shown(n)}")
    grids = [whole("n", size) for size in n]
    if len(grids) < 2 or any(coarse >= fine for coarse, fine in pairwise(grids)):
        raise ValueError(f"n must be two or more increasing numbers, not {shown(grids)}")
    runs = [plan(problem, scheme, grids[0], cfl=cfl, t_end=t_end)]
    # A default step that the grid does not set must still shrink with it.
    per_cell = (
        0 if cfl or is_pure_transport(runs[0].discrete) else runs[0].timeline.steps / grids[0]
    )
    runs += [
        plan(problem, scheme, size, int(per_cell * size), cfl=cfl, t_end=t_end)
        for size in grids[1:]
    ]
    for warning in {type(w): w for run in runs for w in run.warnings()}.values():
        warnings.warn(warning, stacklevel=2)

    solutions: list[Solution] = []
    with reporter(progress, runs[0].scheme.name) as report:
        for run in runs:
            solutions.append(run.solution())
            if report:  # the work goes as n²
                report(sum(k * k for k in grids[: len(solutions)]), sum(k * k for k in grids))

    # The coarse grids are meant to be coarse.
    for warning in runs[-1].warnings() + one_warning(runs[-1].unresolved()):
        warnings.warn(warning, stacklevel=2)

    if all(solution._exact_final is not None for solution in solutions):
        errors, reference = [solution.error(norm) for solution in solutions], _EXACT
    else:
        errors, reference = _differences(solutions, grids, norm), "successive grids"
    return Convergence(runs[0].scheme.name, grids, np.array(errors), norm, reference)


def chart(studies: Sequence[Convergence]) -> Chart:
    from .._plots.solutions import Errors, convergence_chart

    return convergence_chart(
        [Errors(s.scheme, s.n, s.errors, s.orders, s.norm, s.reference) for s in studies]
    )


def _differences(solutions: list[Solution], grids: list[int], norm: str) -> list[float]:
    ratio = grids[1] // grids[0]
    if any(fine != ratio * coarse for coarse, fine in pairwise(grids)):
        raise ValueError(
            f"with no exact solution, successive grids are compared at shared nodes, so n must "
            f"grow by a whole factor, as in {[grids[0] * 2**k for k in range(3)]}, not {grids}"
        )
    return [
        error_norm(coarse.final, fine.final[::ratio], coarse.dx, norm)
        for coarse, fine in pairwise(solutions)
    ]
