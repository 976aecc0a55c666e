"""The entry point for problems in time."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from ._checks import Array, whole
from ._exact.transient import exact_state
from ._memory import require_memory
from ._native import team_size
from ._problem import Grid, Transport, as_problem
from ._progress import Progress, reporter
from ._schemes import catalogue
from ._schemes.base import Scheme
from ._schemes.families import Implicit
from ._solution import Solution
from ._stepping.driver import Driver, require_support
from ._stepping.spectral import wants_fft
from ._timeline import Planner, Timeline


class StabilityWarning(UserWarning):
    """The run is outside the scheme's stable range, so errors will grow from step to step."""


def solve(
    problem: Transport,
    scheme: str | Scheme = "lax-wendroff",
    n: int | None = None,
    *,
    cfl: float | None = None,
    dt: float | None = None,
    t_end: float | None = None,
    steps: int | None = None,
    saves: int = 1,
    progress: Progress | bool | None = None,
    threads: int | None = None,
    method: str = "step",
) -> Solution:
    """Solve `problem` on `n` intervals (200 by default).

    Give `cfl` or `dt`; with neither, the step is 0.9 of cfl 1 or of the stable limit, whichever
    is lower. Give `t_end` (1 by default) or `steps`. `saves` states are kept beside the initial
    one. `progress` is True for a bar, or a function called with (steps done, steps in all).
    """
    run = Run(problem, scheme, n, cfl, dt, t_end, steps, saves, threads, method)
    for warning in run.warnings():
        warnings.warn(warning, stacklevel=2)
    with reporter(progress, run.scheme.name) as report:
        return run.solution(report)


class Run:
    """A checked request, with its time steps chosen."""

    def __init__(
        self,
        problem: Transport,
        scheme: str | Scheme,
        n: int | None,
        cfl: float | None = None,
        dt: float | None = None,
        t_end: float | None = None,
        steps: int | None = None,
        saves: int = 1,
        threads: int | None = None,
        method: str = "step",
    ) -> None:
        self.problem, self.scheme = as_problem(problem), catalogue.scheme(scheme)
        self._saves, self._threads = whole("saves", saves, least=1), team_size(threads)
        self._fft = wants_fft(method, self.scheme)
        self._grid = grid = _grid(problem, n)
        require_support(problem, self.scheme, grid, fft=self._fft)

        coefficients = problem._coefficients()
        work = 20 if isinstance(self.scheme, Implicit) else 6 if coefficients.constants() else 12
        require_memory(
            (self._saves + 1) * (grid.size + 8) + work * grid.size,
            f"n = {grid.n:,} with saves = {self._saves:,}",
        )
        self._x = grid.nodes()
        self._planner = Planner(
            self.scheme, coefficients.velocity, problem.diffusion, self._x, grid.dx
        )
        self.timeline = self._planner.timeline(cfl, dt, t_end, steps)

    def warnings(self) -> list[Warning]:
        timeline, scheme = self.timeline, self.scheme
        courant = max(timeline.velocities, key=abs) * timeline.dt / self._grid.dx
        found: list[Warning] = []
        if not self._planner.is_stable(timeline.dt, timeline.velocities):
            found.append(StabilityWarning(_instability(self._planner, timeline, courant)))
        if scheme.is_linear and abs(courant) < 10 and scheme._order_at(courant) == 0:
            message = f"{scheme.name} is inconsistent: it does not approximate u_t + c u_x = 0"
            found.append(UserWarning(message))
        return found

    def solution(self, report: Progress | None = None) -> Solution:
        problem, grid, x, timeline = self.problem, self._grid, self._x, self.timeline
        profile = problem._profile()
        marks, times = timeline.saves(self._saves)
        u = np.empty((len(marks), grid.size))
        u[0] = np.asarray(problem.initial) if profile is None else profile(x)
        grid.ends.impose(u[0], 0.0)

        driver = Driver(problem, self.scheme, grid, x, timeline.dt, self._threads)
        for save, (start, stop) in enumerate(pairwise(marks), start=1):
            if self._fft:
                u[save] = driver.jump(u[0], stop)
                if report:
                    report(stop, timeline.steps)
            else:
                u[save] = u[save - 1]
                _in_pieces(partial(driver.march, u[save]), start, stop, timeline.steps, report)

        speed = max(map(abs, timeline.velocities))
        return Solution(
            problem,
            self.scheme.name,
            x,
            grid.dx,
            u,
            partial(exact_state, problem, x),
            t=times,
            dt=timeline.dt,
            steps=timeline.steps,
            cfl=speed * timeline.dt / grid.dx,
        )


def _grid(problem: Transport, n: int | None) -> Grid:
    if problem.initial is None:
        raise ValueError(
            "the problem has no initial data: give Transport(initial=...), or call solve_steady"
        )
    if not isinstance(problem.initial, np.ndarray):
        return Grid(problem, 200 if n is None else n)
    given: Array = problem.initial
    fitting = given.size - (problem._conditions() is not None)
    grid = Grid(problem, fitting if n is None else n)
    if grid.size != given.size:
        raise ValueError(
            f"initial has {given.size} values, but n = {n} gives {grid.size} nodes: "
            f"use n = {fitting}"
        )
    return grid


def _in_pieces(
    march: Callable[[int, int], None], start: int, stop: int, total: int, report: Progress | None
) -> None:
    if report is None:
        march(start, stop)
        return
    piece = max(math.ceil(total / 100), 1)
    for first in range(start, stop, piece):
        march(first, min(first + piece, stop))
        report(min(first + piece, stop), total)


def _instability(planner: Planner, timeline: Timeline, courant: float) -> str:
    scheme = planner.scheme
    setting = f"{scheme.name} is unstable at cfl = {abs(courant):.6g}"
    if not planner.diffusion:
        low, high = scheme.stable_range
        sign = "" if low == -high else f" with c {'<' if courant < 0 else '>'} 0"
        limit = " (its limit is cfl = 0)" if low == high == 0 else ""
        return f"{setting}{sign}: it is {scheme._stability()}{limit}"
    setting += f" and diffusion number {planner.diffusion * timeline.dt / planner.dx**2:.4g}"
    longest = planner.stable_step(timeline.dt, timeline.velocities)
    if not longest:
        return f"{setting}, and at any dt: use crank-nicolson or implicit-upwind"
    limit = f"dt = {longest:.4g} (cfl = {abs(courant) * longest / timeline.dt:.4g})"
    return f"{setting}: its limit here is {limit}"
