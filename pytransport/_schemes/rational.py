"""Finds the ratio of polynomials in α that a function is, from its values for 0 < α < 1."""

from collections.abc import Iterator

import numpy as np

from .._base.checks import Array

COURANTS = (1 - np.cos(np.pi * (np.arange(40) + 0.5) / 40)) / 2
DEGREE = 8


def polynomial_powers(values: Array) -> list[int]:
    """The powers of α in α·f(α), less one: so −1 for a term in 1/α."""
    scaled = COURANTS * values
    for degree in range(15):
        fit = np.polynomial.Chebyshev.fit(COURANTS, scaled, degree, domain=[0, 1])
        if abs(fit(COURANTS) - scaled).max() <= 1e-10 * abs(scaled).max():
            break
    coefficients = abs(np.array(fit.convert(kind=np.polynomial.Polynomial).coef, np.float64))
    return [int(p) - 1 for p in np.flatnonzero(coefficients > 1e-5 * coefficients.max())]


def ratios(values: Array) -> Iterator[tuple[Array, Array]]:
    """Rising coefficients of the numerators and denominators that fit, the simplest first."""
    size = abs(values).max()
    for total in range(DEGREE + 1):
        for below in range(min(total, 3) + 1):
            top, bottom = (
                np.vander(COURANTS, n + 1, increasing=True) for n in (total - below, below)
            )
            system = np.hstack([top, -bottom * (values / size)[:, None]])
            _, singular, rows = np.linalg.svd(system)
            if singular[-1] < 3e-14:
                numerator, denominator = np.split(rows[-1], [top.shape[1]])
                lead = denominator[np.argmax(abs(denominator) > 1e-6 * abs(denominator).max())]
                yield size * numerator / lead, denominator / lead


def fits(values: Array, numerator: list[float], denominator: list[float]) -> bool:
    top, bottom = (np.polyval(each[::-1], COURANTS) for each in (numerator, denominator))
    return bool((abs(top - values * bottom) <= 1e-14 * max(map(abs, numerator))).all())
