"""A problem with its data parsed: what the layers above work from."""

from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from .boundaries import End
from .coefficient import Coefficient


class Coefficients(NamedTuple):
    velocity: Coefficient
    reaction: Coefficient
    source: Coefficient

    def constants(self) -> tuple[float, float, float] | None:
        c, b, f = (coefficient.constant for coefficient in self)
        return None if c is None or b is None or f is None else (c, b, f)


class Uniform(NamedTuple):
    """Constant coefficients, each divided by the capacity."""

    velocity: float
    diffusion: float
    reaction: float
    source: float


class Spot(NamedTuple):
    """value·δ(x − position)."""

    position: float
    value: Coefficient


class Initial(NamedTuple):
    """The sum of a function of x, nodal values and masses at points."""

    function: Coefficient
    values: Array | None = None
    spots: tuple[Spot, ...] = ()
    nodes: Array | None = None  # that a run takes if it is given none

    @property
    def profile(self) -> Coefficient | None:
        """The whole of it, if that is known between the nodes too."""
        known = self.values is None and self.nodes is None and not self.spots
        return self.function if known else None


class Equation(NamedTuple):
    initial: Initial | None
    coefficients: Coefficients
    diffusion: Coefficient
    capacity: Coefficient
    spots: tuple[Spot, ...]  # of the source
    domain: tuple[float, float]
    ends: tuple[End, End] | None  # None if periodic
    conservative: bool
    origin: float = 0.0  # the user's time at which the times here start

    @property
    def profile(self) -> Coefficient | None:
        return self.initial.profile if self.initial else None

    @property
    def varying(self) -> list[str]:
        """The names of the coefficients that are not one number."""
        given = [*self.coefficients, self.diffusion, self.capacity]
        return [c.label for c in given if c.constant is None] + ["source"] * bool(self.spots)

    @property
    def uniform(self) -> Uniform | None:
        constants, diffusion = self.coefficients.constants(), self.diffusion.constant
        w = self.capacity.constant
        if constants is None or diffusion is None or w is None or self.spots:
            return None
        c, b, f = constants
        return Uniform(c / w, diffusion / w, b / w, f / w)

    @property
    def data(self) -> list[Coefficient]:
        """Everything that acts after the start."""
        found = [*self.coefficients, self.diffusion, self.capacity]
        found += [each.value for each in (*self.spots, *(self.ends or ()))]
        return [part for datum in found for part in datum.parts]

    def require_range(self, duration: float) -> None:
        """Raise if a table does not cover the domain, or ends before the run does."""
        for datum in [*self.data, *(self.initial.function.parts if self.initial else ())]:
            if datum.variables:
                datum.require_range(np.array(self.domain), duration)

    def starting_at(self, t: float) -> "Equation":
        if t == self.origin:
            return self
        ends = [end._replace(value=end.value.starting_at(t)) for end in self.ends or ()]
        return self._replace(
            coefficients=Coefficients(*(each.starting_at(t) for each in self.coefficients)),
            diffusion=self.diffusion.starting_at(t),
            spots=tuple(Spot(x, value.starting_at(t)) for x, value in self.spots),
            ends=(ends[0], ends[1]) if ends else None,
            origin=t,
        )
