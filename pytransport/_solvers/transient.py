"""The entry point for problems in time."""

import math
import warnings
from functools import partial

import numpy as np

from .._base.checks import whole
from .._base.memory import require_memory
from .._base.native import team_size
from .._base.progress import Progress, reporter
from .._exact.transient import exact_state
from .._problem.discrete import Discrete
from .._problem.equation import Equation
from .._problem.transport import Transport, equation_of
from .._schemes import catalogue
from .._schemes.base import Scheme
from .._stepping.steppers import JumpingStepper, Stepper
from .advance import wants_fft
from .cautions import StabilityWarning
from .solution import Solution
from .timeline import Planner, Timeline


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
        self.problem, self.scheme = problem, catalogue.scheme(scheme)
        self._saves, self._threads = whole("saves", saves, least=1), team_size(threads)
        self._fft = wants_fft(method, self.scheme)
        self._discrete = discrete = _on_its_grid(equation_of(problem), n)
        require_support(discrete, self.scheme, fft=self._fft)

        work = max(
            self.scheme._work_arrays, 0 if discrete.equation.coefficients.constants() else 12
        )
        require_memory(
            (self._saves + 1) * (discrete.size + 8) + work * discrete.size,
            f"n = {discrete.n:,} with saves = {self._saves:,}",
        )
        self._planner = Planner(discrete, self.scheme)
        self.timeline = self._planner.timeline(cfl, dt, t_end, steps)

    def warnings(self) -> list[Warning]:
        timeline, scheme = self.timeline, self.scheme
        courant = max(timeline.velocities, key=abs) * timeline.dt / self._discrete.dx
        found: list[Warning] = []
        if not self._planner.is_stable(timeline.dt, timeline.velocities):
            found.append(StabilityWarning(_instability(self._planner, timeline, courant)))
        if scheme.is_linear and abs(courant) < 10 and scheme._order_at(courant) == 0:
            message = f"{scheme.name} is inconsistent: it does not approximate u_t + c u_x = 0"
            found.append(UserWarning(message))
        return found

    def solution(self, report: Progress | None = None) -> Solution:
        discrete, timeline = self._discrete, self.timeline
        stepper: Stepper
        if self._fft:
            stepper = JumpingStepper(discrete, timeline.dt, self.scheme._jump)
        else:
            stepper = self.scheme._stepper(discrete, timeline.dt, self._threads)
        piece = max(math.ceil(timeline.steps / (100 if report and not self._fft else 1)), 1)

        marks, times = timeline.saves(self._saves)
        u = np.empty((len(marks), discrete.size))
        for save, mark in enumerate(marks):
            while stepper.step < mark:
                stepper.advance_to(min(stepper.step + piece, mark))
                if report:
                    report(stepper.step, timeline.steps)
            u[save] = stepper.u

        speed = max(map(abs, timeline.velocities))
        return Solution(
            *(self.problem, self.scheme.name, discrete.x, discrete.dx, u),
            partial(exact_state, self.problem, discrete.x),
            t=times,
            dt=timeline.dt,
            steps=timeline.steps,
            cfl=speed * timeline.dt / discrete.dx,
        )


def require_support(problem: Discrete, scheme: Scheme, *, fft: bool) -> None:
    """Refuse what the scheme or the method cannot do, and name what can."""
    varying = [c.label for c in problem.equation.coefficients if c.constant is None]
    if varying and not scheme._variable:
        able = ", ".join(name for name, entry in catalogue.CATALOGUE.items() if entry._variable)
        raise ValueError(f"{scheme.name} needs a constant {varying[0]}: use one of {able}")
    if varying and problem.size > 2**30:
        raise ValueError(f"n = {problem.n} is too large for a variable {varying[0]}: keep to 2**30")
    scheme._admit(problem.equation.diffusion)
    if fft and (varying or problem.ends.bounded):
        raise ValueError(
            "method='fft' needs a periodic problem with constant coefficients: use method='step'"
        )


def _on_its_grid(equation: Equation, n: int | None) -> Discrete:
    given = equation.initial
    if given is None:
        raise ValueError(
            "the problem has no initial data: give Transport(initial=...), or call solve_steady"
        )
    if not isinstance(given, np.ndarray):
        return Discrete(equation, 200 if n is None else n)
    fitting = given.size - (equation.ends is not None)
    discrete = Discrete(equation, fitting if n is None else n)
    if discrete.size != given.size:
        raise ValueError(
            f"initial has {given.size} values, but n = {n} gives {discrete.size} nodes: "
            f"use n = {fitting}"
        )
    return discrete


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
