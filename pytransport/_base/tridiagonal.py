"""Tridiagonal systems, plain and cyclic."""

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from .checks import Array, real_array
from .native import fortran, team_size

_DOMINANT, _STABLE, _UNSAFE = range(3)  # the verdicts of thomas.f90

# A matrix that magnifies a change in its entries this much is singular up to their rounding.
_SINGULAR = 1 / (16 * np.finfo(float).eps)


class Tridiagonal:
    """A tridiagonal matrix, factored once for any number of solves.

    `lower[i]` and `upper[i]` lie left and right of `diag[i]` in row i. `lower[0]` and
    `upper[-1]` are the corners if `cyclic`; otherwise they are ignored and may be left out.
    A singular or non-finite matrix raises `numpy.linalg.LinAlgError`.
    """

    def __init__(
        self, lower: ArrayLike, diag: ArrayLike, upper: ArrayLike, cyclic: bool = False
    ) -> None:
        middle = real_array("diag", diag)
        if middle.ndim != 1 or middle.size == 0:
            raise ValueError(f"diag must be 1-D and not empty, but its shape is {middle.shape}")
        self._n, self._cyclic = middle.size, bool(cyclic)
        bands = self._band("lower", lower), middle, self._band("upper", upper)

        self._factors = np.empty((3 + self._cyclic) * self._n)
        verdict = fortran.thomas_factor(*bands, self._cyclic, self._factors)
        if verdict != _DOMINANT:
            self._make_safe(np.array(bands), pivot=verdict == _UNSAFE)

    def _band(self, name: str, given: ArrayLike) -> Array:
        band, n = real_array(name, given), self._n
        if band.shape == (n - 1,) and not self._cyclic:
            return np.concatenate(([0.0], band) if name == "lower" else (band, [0.0]))
        if band.shape != (n,):
            lengths = f"{n}, corners included" if self._cyclic else f"{n} or {n - 1}"
            raise ValueError(f"{name} must have length {lengths}, but its shape is {band.shape}")
        return band

    def _make_safe(self, bands: Array, *, pivot: bool) -> None:
        if not self._cyclic:
            bands[0, 0] = bands[2, -1] = 0
        for name, band in zip(("lower", "diag", "upper"), bands, strict=True):
            if not np.isfinite(band).all():
                raise LinAlgError(f"{name} must be finite, but it holds NaN or infinity")
        singular = False
        if pivot:
            self._factors, singular = fortran.pivoted_factor(*bands, self._cyclic)
        if singular or not self._sensitivity(bands) < _SINGULAR:
            raise LinAlgError("the matrix is singular to working precision: check its rows")

    def _sensitivity(self, bands: Array) -> float:
        """Estimates ρ(|A⁻¹|·|A|), which no scaling of rows or columns changes.

        Rounding hides a singular matrix behind a tiny pivot, but inverse iteration then
        finds its null vector, and grows by about 1/eps at each solve.
        """
        with np.errstate(all="ignore"):
            # Right and left null vectors differ in sign as the couplings between rows do.
            opposed = np.sign(bands[0]) * np.sign(np.roll(bands[2], 1)) < 0
            orientation = np.cumprod(np.where(opposed, -1.0, 1.0))
            # Irregular factors, lest a right-hand side fall by symmetry within the range of A.
            irregular = np.sin(np.arange(1.0, self._n + 1) ** 2)
            x, (lower, diag, upper) = irregular, abs(bands)
            for _ in range(3):
                size = abs(x) / (4 * abs(x).max())
                weight = lower * np.roll(size, 1) + diag * size + upper * np.roll(size, -1)
                x, _ = self._substitute(np.copysign(weight * (1 + irregular / 4), orientation * x))
            return float(4 * abs(x).max())

    def _substitute(self, rhs: Array) -> tuple[Array, bool]:
        x = np.empty(rhs.shape)
        columns = (array.reshape(-1, self._n).T for array in (rhs, x))
        return x, fortran.solve_factored(self._factors, self._cyclic, team_size(), *columns)

    def solve(self, rhs: ArrayLike) -> Array:
        """The solution for a right-hand side of shape (n,), or for many: (…, n)."""
        given = real_array("rhs", rhs)
        if given.shape[-1:] != (self._n,):
            raise ValueError(
                f"rhs must have shape ({self._n},) or (..., {self._n}), not {given.shape}"
            )
        if given.size == 0:
            return given.copy()
        x, finite = self._substitute(given)
        if finite:
            return x
        if not np.isfinite(given).all():
            raise LinAlgError("rhs must be finite, but it holds NaN or infinity")
        raise LinAlgError("the solution overflows: scale rhs down, or check the matrix")

    def __repr__(self) -> str:
        return f"<Tridiagonal: {self._n} rows{', cyclic' if self._cyclic else ''}>"


def thomas(
    lower: ArrayLike, diag: ArrayLike, upper: ArrayLike, rhs: ArrayLike, cyclic: bool = False
) -> Array:
    """Solve one tridiagonal system. The arguments are those of `Tridiagonal` and its `solve`."""
    return Tridiagonal(lower, diag, upper, cyclic).solve(rhs)
