"""A problem with its data parsed: what the layers above work from."""

from typing import NamedTuple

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

    @property
    def are_steady(self) -> bool:
        return all(coefficient.is_steady for coefficient in self)


class Equation(NamedTuple):
    initial: Coefficient | Array | None  # a function of x, or nodal values
    coefficients: Coefficients
    diffusion: float
    domain: tuple[float, float]
    ends: tuple[End, End] | None  # None if periodic
    conservative: bool

    @property
    def profile(self) -> Coefficient | None:
        """The initial data, if they are known between the nodes too."""
        return self.initial if isinstance(self.initial, Coefficient) else None
