"""Turns cfl or dt, and a duration or a number of steps, into equal time steps."""

import math
from typing import NamedTuple

from .._base.checks import LARGEST_COUNT
from .._problem.discrete import Discrete
from .._schemes.base import Scheme
from .._schemes.stability import edge
from .pace import Gauge, Pace
from .request import Request
from .resolution import USUAL_ACCURACY, accurate_step, is_pure_transport

USUAL_CFL = 0.9
ROUNDING = 1e-12


class Timeline(NamedTuple):
    dt: float
    steps: int
    duration: float
    pace: Pace

    def spaced(self, count: int) -> list[int]:
        """The steps nearest to equal spacing, from 0 to the last."""
        return [(2 * k * self.steps + count) // (2 * count) for k in range(count + 1)]


class Planner:
    """Chooses the time steps of one scheme on one grid."""

    def __init__(self, problem: Discrete, scheme: Scheme) -> None:
        self.problem, self.scheme, self.dx = problem, scheme, problem.grid.dx
        self.gauge = Gauge(problem)

    def timeline(
        self, request: Request, accuracy: float = USUAL_ACCURACY, fewest: int = 0
    ) -> Timeline:
        """`accuracy` and `fewest` steps apply where the request leaves the step open."""
        if request.duration is None:
            assert request.steps is not None
            return self._counted(request.cfl, request.dt, request.steps)
        return self._until(request, request.duration, accuracy, fewest)

    def _until(self, request: Request, duration: float, accuracy: float, fewest: int) -> Timeline:
        self.problem.equation.require_range(duration)
        cfl, dt, pace = request.cfl, request.dt, self.gauge.sampled(duration)
        is_open = not (cfl or dt) and duration > 0
        classic = not is_open or (pace.speed > 0 and is_pure_transport(self.problem))

        def allowed(pace: Pace) -> float:
            return self.longest_step(cfl, pace) if classic else self._stable_default(pace)

        longest = dt or allowed(pace)
        ceiling = duration / fewest if fewest else math.inf
        if not classic:
            ceiling = min(
                ceiling, accurate_step(self.problem, self.scheme, duration, pace, longest, accuracy)
            )
        # A peak of speed between the samples shortens the steps, which then sample elsewhere.
        for _ in range(8):
            longest = min(longest, ceiling)
            if not duration <= LARGEST_COUNT * longest:
                raise ValueError(
                    f"t_end = {request.t_end:g} needs too many steps of {longest:g}: raise dt"
                )
            steps = max(math.ceil(duration / longest * (1 - ROUNDING)), int(duration > 0))
            step = duration / steps if steps else longest
            wider = self.gauge.widened(pace, step, steps)
            if dt or wider == pace or step <= (longest := allowed(wider)) * (1 + ROUNDING):
                return Timeline(step, steps, duration, wider)
            pace = wider
        raise ValueError("the velocity has no largest value, so cfl sets no time step: give dt")

    def _counted(self, cfl: float | None, dt: float | None, steps: int) -> Timeline:
        def allowed(step: float) -> float:
            return self.longest_step(cfl, self.gauge.sampled(self._known(steps * step)))

        step = dt or allowed(0.0)
        if not (dt or self.gauge.is_steady):
            # The run's length depends on the step, and its largest speed on its length.
            for _ in range(40):
                if step >= allowed(step):
                    break
                step *= 2
            while step / 2 > allowed(step / 2):
                step /= 2
            if step > allowed(step):
                step = edge(lambda trial: trial <= allowed(trial), step / 2, step)
        if not steps * step < math.inf:
            raise ValueError(f"{steps} steps of {step:g} overflow the time: lower dt")
        self.problem.equation.require_range(steps * step)
        pace = self.gauge.widened(self.gauge.sampled(steps * step), step, steps)
        return Timeline(step, steps, steps * step, pace)

    def _known(self, duration: float) -> float:
        """A trial length of the run, cut to what the tables of velocity and diffusion cover."""
        equation = self.problem.equation
        return min(duration, equation.coefficients.velocity.horizon, equation.diffusion.horizon)

    def longest_step(self, cfl: float | None, pace: Pace) -> float:
        if pace.speed == 0 or self.dx / pace.speed == math.inf:
            # Nothing is carried: count cfl for a unit speed, within the limit of diffusion.
            return (cfl or USUAL_CFL) * (self.stable_step(self.dx, pace) or self.dx)
        if cfl is not None:
            return cfl * self.dx / pace.speed
        crossing = self.dx / pace.speed
        return USUAL_CFL * (self.stable_step(crossing, pace) or crossing)

    def _stable_default(self, pace: Pace) -> float:
        """Unlike `longest_step`, it does not depend on the units. It may be infinite."""
        crossing = self.dx / pace.speed if pace.speed else math.inf
        if self.scheme._is_implicit:
            # A few fine cells are there for a layer, and need not set the step.
            return USUAL_CFL * crossing / self.gauge.crowding
        spreading = self.dx**2 / pace.diffusion if pace.diffusion else math.inf
        if crossing == spreading == math.inf:
            return math.inf
        start = crossing if crossing < 1e6 * spreading else spreading
        return USUAL_CFL * (self.stable_step(start, pace) or min(crossing, spreading / 2))

    def is_stable(self, dt: float, pace: Pace) -> bool:
        """With the coefficients frozen at each of a few of their values."""
        return self.scheme._is_implicit or all(
            self.scheme.is_stable(c * dt / self.dx, diffusion * dt / self.dx**2)
            for c, diffusion in self.gauge.loads(pace)
        )

    def stable_step(self, dt: float, pace: Pace) -> float:
        """The longest stable step up to dt, or 0 if there is none worth the name."""
        natural = self.dx / max(pace.speed + 2 * pace.diffusion / self.dx, self.dx / dt)
        trial = dt
        while not self.is_stable(trial, pace):
            trial /= 2
            if trial < natural / 1000:
                return 0.0
        return dt if trial == dt else edge(lambda t: self.is_stable(t, pace), trial, 2 * trial)
