"""Steps with coefficients given node by node, frozen at the middle of each step."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING

from numpy.linalg import LinAlgError

from .._base.checks import Array
from .._base.native import fortran
from .._base.tridiagonal import Tridiagonal
from .marches import ABSENT
from .steppers import BoundedMarch, Stepper

if TYPE_CHECKING:
    from .._problem.discrete import Discrete


class _NodalStepper(Stepper):
    def __init__(self, problem: Discrete, dt: float, name: str, order: int) -> None:
        super().__init__(problem, dt)
        self._name, self._order = name, order
        self._diffusion = problem.equation.diffusion * dt / problem.dx**2
        self._steady = self._frozen(0.0) if problem.equation.coefficients.are_steady else None

    @abstractmethod
    def _march(self, courant: Array, reaction: Array, source: Array) -> BoundedMarch: ...

    def _frozen(self, t: float) -> BoundedMarch:
        problem = self.problem
        velocity, *rest = (c(problem.x, t) * self.dt for c in problem.equation.coefficients)
        return self._march(velocity / problem.dx, *rest)

    def _advance(self, stop: int) -> None:
        for first, steps, values in self._blocks(stop):
            if self._steady:
                self._steady(self.u, steps, values)
                continue
            for step in range(steps):
                row = min(step, len(values) - 1)
                self._frozen((first + step + 0.5) * self.dt)(self.u, 1, values[row : row + 2])


class VaryingStepper(_NodalStepper):
    def _march(self, courant: Array, reaction: Array, source: Array) -> BoundedMarch:
        ends = self.problem.ends
        return lambda u, steps, values: fortran.march_variable(
            *(self._name, self._order, self.problem.equation.conservative),
            *(courant, self._diffusion, reaction, source),
            *(ends.bounded, ends.terms, values.T, steps, u),
        )


class ImplicitStepper(_NodalStepper):
    def _march(self, courant: Array, reaction: Array, source: Array) -> BoundedMarch:
        name, ends = self._name, self.problem.ends
        theta, _ = fortran.implicit_form(name, 0.0, 0.0)
        lower, diag, upper, lift = fortran.assemble(
            *(name, self.problem.equation.conservative, ABSENT, courant, self._diffusion),
            *(reaction, ends.bounded, ends.terms),
        )
        diag -= lower + upper
        for band in (lower, diag, upper):
            band *= theta
        diag += 1
        try:
            factors = Tridiagonal(lower, diag, upper, cyclic=not ends.bounded)._factors
        except LinAlgError as error:
            raise LinAlgError(f"{name} has no solution at this dt: try a smaller one") from error
        return lambda u, steps, values: fortran.march_factored(
            theta, factors, source, ends.bounded, ends.terms, lift, values.T, steps, u
        )
