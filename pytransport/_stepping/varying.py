"""Steps with coefficients given node by node, frozen at the middle of each step."""

from dataclasses import dataclass

from numpy.linalg import LinAlgError

from .._boundaries import Ends
from .._checks import Array
from .._native import fortran
from .._schemes.base import Scheme
from .._schemes.families import Implicit
from .._tridiagonal import Tridiagonal
from .constant import ABSENT


@dataclass
class VaryingMarch:
    """Advances one field. `reaction` and `source` are multiplied by dt."""

    scheme: Scheme
    conservative: bool
    ends: Ends
    diffusion: float
    courant: Array
    reaction: Array
    source: Array

    def __post_init__(self) -> None:
        self._system = self._factor() if isinstance(self.scheme, Implicit) else None

    def _factor(self) -> tuple[float, Array, Array]:
        name, ends = self.scheme.name, self.ends
        theta, _ = fortran.implicit_form(name, 0.0, 0.0)
        lower, diag, upper, lift = fortran.assemble(
            *(name, self.conservative, ABSENT, self.courant, self.diffusion, self.reaction),
            *(ends.bounded, ends.terms),
        )
        diag -= lower + upper
        for band in (lower, diag, upper):
            band *= theta
        diag += 1
        try:
            return theta, Tridiagonal(lower, diag, upper, cyclic=not ends.bounded)._factors, lift
        except LinAlgError as error:
            raise LinAlgError(f"{name} has no solution at this dt: try a smaller one") from error

    def __call__(self, u: Array, steps: int, values: Array) -> None:
        ends = self.ends.bounded, self.ends.terms
        if self._system:
            theta, factors, lift = self._system
            fortran.march_factored(theta, factors, self.source, *ends, lift, values.T, steps, u)
        else:
            fortran.march_variable(
                *(self.scheme.name, self.scheme.order, self.conservative),
                *(self.courant, self.diffusion, self.reaction, self.source),
                *(*ends, values.T, steps, u),
            )
