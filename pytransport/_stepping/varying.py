"""Steppers for coefficients given node by node, which stand still within each step."""

from __future__ import annotations

from abc import abstractmethod
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.linalg import LinAlgError

from .._base.checks import Array
from .._base.native import fortran
from .._problem.fields import LONGEST_BLOCK, Block, Steps, identity, rows_at_once
from .ends import Ends
from .marches import ABSENT
from .steppers import LEFT, REACTION, RIGHT, SOURCE, Course, Stepper, without_dust

if TYPE_CHECKING:
    from .._problem.discrete import Discrete

_BROUGHT = 1  # in the accounts of boundaries.f90


class _NodalStepper(Stepper):
    def __init__(self, problem: Discrete, course: Course, name: str) -> None:
        super().__init__(problem, course)
        self._name, self._ends = name, Ends(problem)
        self._accounts = np.zeros((2, 3))
        self._tally = (
            np.zeros(problem.grid.size)
            if course.counted and not problem.reaction.is_zero
            else ABSENT
        )
        fields = problem.velocity, problem.diffusion, problem.reaction, problem.source
        lengths = [field.block_length for field in fields if field.varies]
        self._fixed = not lengths
        self._block = min([self._block, *lengths, *[LONGEST_BLOCK] * self._ends.vary])

    @abstractmethod
    def _stores(self, steps: Steps, source: Block) -> list[Block | None]:
        """The four quantities that follow velocity and diffusion."""

    @abstractmethod
    def _march(self, arguments: tuple[Any, ...], count: int) -> None: ...

    @abstractmethod
    def _reacted(self, source: float) -> float:
        """What the reaction added, from the tally."""

    def _load(self, steps: Steps) -> None:
        self._values = self._ends.values(steps)
        if self._fixed and self._loaded >= 0:
            return
        problem, grid, dt = self.problem, self.problem.grid, steps.dt
        velocity, source = problem.velocity.over(steps), problem.source.over(steps)
        if self.course.observe:
            self.course.observe(velocity.shapes)
        quantities = [
            velocity.times(dt / grid.dx),
            problem.diffusion.over(steps).times(dt / grid.dx**2 / grid.widths),
            *self._stores(steps, source),
        ]
        self._pack(quantities, 1 if self._fixed else steps.length)
        if self.course.counted:
            totals = (source.shapes * grid.volumes).sum(axis=1) * (grid.dx * dt)
            self._supplied = totals if source.amplitudes is None else source.amplitudes @ totals

    def _pack(self, quantities: list[Block | None], length: int) -> None:
        """As series.f90 takes them."""
        counts = [len(each.shapes) if each else 0 for each in quantities]
        self._first = np.array([*accumulate(counts, initial=1)], np.int32)
        self._varies = np.array(
            [bool(q and q.amplitudes is not None) for q in quantities], np.int32
        )
        self._shapes = np.concatenate([each.shapes for each in quantities if each])
        self._amplitudes = np.ones((length, len(self._shapes)))
        for each, first, count in zip(quantities, self._first, counts, strict=False):
            if each and each.amplitudes is not None:
                self._amplitudes[:, first - 1 : first - 1 + count] = each.amplitudes

    def _take(self, done: int, count: int, seen: Array) -> None:
        course, ends = self.course, self._ends
        amplitudes, values = (a[min(done, len(a) - 1) :] for a in (self._amplitudes, self._values))
        self._accounts[:] = 0
        arguments = (
            *(self.problem.equation.conservative, self._first, self._varies),
            *(self._shapes.T, amplitudes.T, ends.bounded, ends.stated, values.T),
            *(course.counted, self._accounts.T, course.watched, seen.T, self._tally),
        )
        self._march(arguments, count)
        if not course.counted:
            return
        supplied = self._supplied
        source = supplied[0] * count if supplied.size == 1 else supplied[done : done + count].sum()
        with np.errstate(all="ignore"):
            self.ledger[[LEFT, RIGHT]] += self._accounts[:, _BROUGHT] * self.problem.grid.dx
            self.ledger[SOURCE] += source
            if self._tally is not ABSENT:
                self.ledger[REACTION] += self._reacted(source)
                self._tally[:] = 0


class VariedStepper(_NodalStepper):
    """An explicit scheme: see media.f90."""

    def __init__(self, problem: Discrete, course: Course, name: str, order: int) -> None:
        super().__init__(problem, course, name)
        self._order = order
        reaction = problem.reaction
        shapes = [reaction.steady, *(shape for _, shape in reaction.products)]
        self._alike = reaction.varies and not (
            reaction.tangled or any(np.ptp(shape / problem.capacity) for shape in shapes)
        )
        if reaction.varies and not self._alike:
            self._block = min(self._block, rows_at_once(problem.grid.size))

    def _stores(self, steps: Steps, source: Block) -> list[Block | None]:
        problem = self.problem
        inverse = Block((1 / (problem.capacity * problem.grid.spans))[np.newaxis])
        if problem.reaction.is_zero and problem.source.is_zero:
            return [inverse, None, None, None]
        per_step = steps.dt / problem.capacity
        reaction = problem.reaction.over(steps).times(per_step)
        if self._alike:  # the same at every node, so each step needs one exponential
            rates = reaction._replace(shapes=reaction.shapes[:, :1]).values().ravel()
            ones = np.ones((1, problem.grid.size))
            factors = [Block(ones, each[:, np.newaxis]) for each in fortran.half_step(rates)]
        else:
            rows = reaction.values()
            own = None if reaction.amplitudes is None else identity(steps.length)
            factors = [
                Block(each.reshape(rows.shape), own) for each in fortran.half_step(rows.ravel())
            ]
        return [inverse, *factors, source.times(per_step)]

    def _march(self, arguments: tuple[Any, ...], count: int) -> None:
        fortran.march_varied(
            self._name, self._order, *arguments, count, self.course.threads, self._u
        )

    def _reacted(self, source: float) -> float:
        return float((self._tally * self.problem.storage).sum()) - source


class ImplicitStepper(_NodalStepper):
    """See implicit_schemes.f90. A scheme of two `stages` also needs the source at a step's end."""

    def __init__(self, problem: Discrete, course: Course, name: str, stages: int) -> None:
        super().__init__(problem, course, name)
        self._stages = stages

    @property
    def state(self) -> Array:
        return without_dust(self._u)

    def _stores(self, steps: Steps, source: Block) -> list[Block | None]:
        problem, volumes = self.problem, self.problem.grid.volumes
        late = problem.source.over(steps, late=True) if self._stages > 1 else None
        return [
            Block((problem.capacity * volumes)[np.newaxis]),
            problem.reaction.over(steps).times(steps.dt * volumes),
            source.times(steps.dt * volumes),
            late.times(steps.dt * volumes) if late else None,
        ]

    def _march(self, arguments: tuple[Any, ...], count: int) -> None:
        if fortran.march_implicit(self._name, *arguments, count, self.course.threads, self._u):
            raise LinAlgError(f"{self._name} has no solution at this dt: try a smaller one")

    def _reacted(self, source: float) -> float:
        return float(self._tally.sum()) * self.problem.grid.dx
