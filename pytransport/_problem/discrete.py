"""A problem on its grid: built once, and handed down."""

from functools import cached_property

import numpy as np

from .._base.checks import Array, whole
from .boundaries import Ends
from .equation import Equation


class Discrete:
    """There are n nodes if the problem is periodic, else n + 1."""

    def __init__(self, equation: Equation, n: int) -> None:
        self.equation = equation
        self.n = whole("n", n, least=2 if equation.ends else 3)
        self.size = self.n + (equation.ends is not None)
        a, b = equation.domain
        self.dx = (b - a) / self.n
        if not (1e-150 < self.dx < 1e150):
            raise ValueError(f"domain {equation.domain} gives dx = {self.dx:g}: rescale x")
        self.ends = Ends(equation.ends, self.dx)

    @cached_property
    def x(self) -> Array:
        a, b = self.equation.domain
        x = a + self.dx * np.arange(self.size)
        if self.ends.bounded:
            x[-1] = b
        if not (x[1:] > x[:-1]).all():
            raise ValueError(f"n = {self.n} nodes coincide in rounding: move the domain nearer 0")
        return x

    def initial(self) -> Array:
        """A new array of the state at the start."""
        profile = self.equation.profile
        u = np.array(profile(self.x) if profile else self.equation.initial, dtype=np.float64)
        self.ends.impose(u, 0.0)
        return u
