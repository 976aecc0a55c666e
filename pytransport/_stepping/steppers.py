"""Steppers take a problem on its grid from one step number to a later one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import Array
from .marches import ExplicitMarch, March, Numbers, reaction_factors

if TYPE_CHECKING:
    from .._problem.discrete import Discrete

_BLOCK = 2**16  # steps whose boundary values are held at once

BoundedMarch = Callable[[Array, int, Array], None]  # of u, the steps and the boundary values


class Stepper(ABC):
    """`u` is the state after `step` steps."""

    def __init__(self, problem: Discrete, dt: float) -> None:
        self.problem, self.dt = problem, dt
        self.u, self.step = problem.initial(), 0

    def advance_to(self, stop: int) -> None:
        self._advance(stop)
        self.step = stop

    @abstractmethod
    def _advance(self, stop: int) -> None: ...

    def _blocks(self, stop: int) -> Iterator[tuple[int, int, Array]]:
        """(first step, steps, boundary values at their time levels)."""
        ends = self.problem.ends
        block = max(stop - self.step, 1) if ends.is_steady else _BLOCK
        for first in range(self.step, stop, block):
            last = min(first + block, stop)
            levels = np.arange(first, (first if ends.is_steady else last) + 1, dtype=np.float64)
            yield first, last - first, ends.values(self.dt * levels)


def constant_numbers(problem: Discrete, dt: float) -> Numbers | None:
    """None if a coefficient varies."""
    constants = problem.equation.coefficients.constants()
    if constants is None:
        return None
    velocity, reaction, source = constants
    return Numbers(
        _tidied(velocity * dt / problem.dx),
        problem.equation.diffusion * dt / problem.dx**2,
        *reaction_factors(reaction, source, dt),
    )


def _tidied(courant: float) -> float:
    """The Courant number that was meant: at 1, a last bit decides between exact and unstable."""
    meant = float(f"{courant:.12g}")
    return meant if abs(meant - courant) <= 1e-15 * abs(courant) else courant


class PeriodicStepper(Stepper):
    def __init__(self, problem: Discrete, dt: float, march: March) -> None:
        super().__init__(problem, dt)
        self._march = march

    def _advance(self, stop: int) -> None:
        self._march(self.u, stop - self.step)


class BoundedStepper(Stepper):
    def __init__(self, problem: Discrete, dt: float, march: ExplicitMarch, order: int) -> None:
        super().__init__(problem, dt)
        self._march, self._order = march, order

    def _advance(self, stop: int) -> None:
        for _, steps, values in self._blocks(stop):
            self._march.between_ends(self.u, steps, self._order, self.problem.ends.terms, values)


class JumpingStepper(Stepper):
    """Goes to any step straight from the start."""

    def __init__(
        self, problem: Discrete, dt: float, jump: Callable[[Numbers, Array, int], Array]
    ) -> None:
        super().__init__(problem, dt)
        self._jump, self._initial = jump, self.u

    def _advance(self, stop: int) -> None:
        constants = self.problem.equation.coefficients.constants()
        numbers = constant_numbers(self.problem, self.dt)
        assert constants
        assert numbers
        decay, gain = reaction_factors(*constants[1:], stop * self.dt)
        with np.errstate(all="ignore"):
            self.u = decay * self._jump(numbers, self._initial, stop) + gain
