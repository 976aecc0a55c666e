"""Turns cfl or dt, and t_end or steps, into equal time steps."""

import math
from typing import NamedTuple

import numpy as np

from .._base.checks import LARGEST_COUNT, Array, not_negative, positive, whole
from .._problem.discrete import Discrete
from .._schemes.base import Scheme
from .._schemes.stability import edge

USUAL_CFL = 0.9
ROUNDING = 1e-12

# Fractions of the run. Equal spacing alone could fall on every zero of a periodic velocity.
_SAMPLES = np.append(np.linspace(0, 1, 33), np.arange(1, 33) * (math.sqrt(5) - 1) / 2 % 1)

Span = tuple[float, float]  # the lowest and the highest velocity


class Timeline(NamedTuple):
    dt: float
    steps: int
    t_end: float
    velocities: Span

    def saves(self, count: int) -> tuple[list[int], Array]:
        """The steps nearest to equal spacing, from 0 to the last, and their times."""
        steps = [(2 * k * self.steps + count) // (2 * count) for k in range(count + 1)]
        return steps, np.array([self.t_end if s == self.steps else s * self.dt for s in steps])


class Planner:
    """Chooses the time steps of one scheme on one grid."""

    def __init__(self, problem: Discrete, scheme: Scheme) -> None:
        self.scheme, self.x, self.dx = scheme, problem.x, problem.dx
        self.velocity = problem.equation.coefficients.velocity
        self.diffusion = problem.equation.diffusion

    def timeline(
        self, cfl: float | None, dt: float | None, t_end: float | None, steps: int | None
    ) -> Timeline:
        if cfl is not None and dt is not None:
            raise ValueError(f"give cfl or dt, not both (cfl={cfl}, dt={dt})")
        if t_end is not None and steps is not None:
            raise ValueError(f"give t_end or steps, not both (t_end={t_end}, steps={steps})")
        cfl = None if cfl is None else positive("cfl", cfl)
        dt = None if dt is None else positive("dt", dt)
        if steps is not None:
            return self._counted(cfl, dt, whole("steps", steps))
        return self._until(cfl, dt, 1.0 if t_end is None else not_negative("t_end", t_end))

    def _until(self, cfl: float | None, dt: float | None, t_end: float) -> Timeline:
        span = self._span(t_end)
        # A peak of speed between the samples shortens the steps, which then sample elsewhere.
        for _ in range(8):
            longest = dt or self._longest_step(cfl, span)
            if not t_end <= LARGEST_COUNT * longest:
                raise ValueError(f"t_end = {t_end:g} needs too many steps of {longest:g}: raise dt")
            steps = max(math.ceil(t_end / longest * (1 - ROUNDING)), int(t_end > 0))
            step = t_end / steps if steps else longest
            span = self._widened(span, step, steps)
            if dt or step <= self._longest_step(cfl, span) * (1 + ROUNDING):
                return Timeline(step, steps, t_end, span)
        raise ValueError("the velocity has no largest value, so cfl sets no time step: give dt")

    def _counted(self, cfl: float | None, dt: float | None, steps: int) -> Timeline:
        def allowed(step: float) -> float:
            return self._longest_step(cfl, self._span(steps * step))

        step = dt or allowed(0.0)
        if not (dt or self.velocity.is_steady):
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
        span = self._widened(self._span(steps * step), step, steps)
        return Timeline(step, steps, steps * step, span)

    def _longest_step(self, cfl: float | None, span: Span) -> float:
        speed = max(-span[0], span[1])
        if speed == 0 or self.dx / speed == math.inf:
            # Nothing is carried: count cfl for a unit speed, within the limit of diffusion.
            return (cfl or USUAL_CFL) * (self.stable_step(self.dx, span) or self.dx)
        if cfl is not None:
            return cfl * self.dx / speed
        return USUAL_CFL * (self.stable_step(self.dx / speed, span) or self.dx / speed)

    def is_stable(self, dt: float, span: Span) -> bool:
        """With the coefficients frozen at each of a few velocities in the span."""
        number = self.diffusion * dt / self.dx**2
        velocities = {*np.linspace(*span, 5).tolist(), min(max(0.0, span[0]), span[1])}
        return all(self.scheme.is_stable(c * dt / self.dx, number) for c in velocities)

    def stable_step(self, dt: float, span: Span) -> float:
        """The longest stable step up to dt, or 0 if there is none worth the name."""
        speed = max(-span[0], span[1])
        natural = self.dx / max(speed + 2 * self.diffusion / self.dx, self.dx / dt)
        trial = dt
        while not self.is_stable(trial, span):
            trial /= 2
            if trial < natural / 1000:
                return 0.0
        return dt if trial == dt else edge(lambda t: self.is_stable(t, span), trial, 2 * trial)

    def _span(self, duration: float) -> Span:
        if self.velocity.constant is not None:
            return self.velocity.constant, self.velocity.constant
        times = [0.0] if self.velocity.is_steady else (duration * _SAMPLES).tolist()
        extremes = [(v.min(), v.max()) for v in (self.velocity(self.x, t) for t in times)]
        return float(np.min(extremes)), float(np.max(extremes))

    def _widened(self, span: Span, dt: float, steps: int) -> Span:
        """The span, with the velocities that the steps will really use."""
        low, high = span
        for step in range(0 if self.velocity.is_steady else steps):
            values = self.velocity(self.x, (step + 0.5) * dt)
            low, high = min(low, float(values.min())), max(high, float(values.max()))
        return low, high
