"""Jumps a linear periodic scheme over any number of steps, in Fourier space."""

import numpy as np

from .._checks import Array, one_of
from .._schemes.base import Scheme
from .._schemes.families import Leapfrog
from .._schemes.relation import Complex
from .constant import Numbers


def wants_fft(method: str, scheme: Scheme) -> bool:
    """Check the `method` argument against the scheme."""
    if one_of("method", method, ["step", "fft"]) == "step":
        return False
    if not scheme.is_linear:
        raise ValueError(
            f"method='fft' needs a linear scheme, and {scheme.name} is nonlinear: use method='step'"
        )
    return True


def jump(scheme: Scheme, numbers: Numbers, u: Array, steps: int) -> Array:
    """The fields along the last axis of u after so many steps, without reaction or source."""
    if steps == 0:
        return u.copy()
    n = u.shape[-1]
    xi = np.arange(n // 2 + 1) * (2 * np.pi / n)
    with np.errstate(all="ignore"):  # an unstable scheme overflows here as it does step by step
        roots = scheme.roots(numbers.courant, xi, numbers.diffusion)
        factor = _power(roots[0], steps)
        if isinstance(scheme, Leapfrog):
            first = scheme._starter.amplification(numbers.courant, xi)
            factor += (first - roots[0]) * _divided_difference(roots, factor, steps)
        return np.fft.irfft(np.fft.rfft(u) * factor, n)


def _power(base: Complex, exponent: int) -> Complex:
    """By repeated squaring: as accurate as exp(n·log), and faster."""
    result = base.copy()
    for bit in bin(exponent)[3:]:
        result *= result
        if bit == "1":
            result *= base
        if exponent > 1000:  # damped waves would pass through the slow subnormal numbers
            result += 1e-140
            result -= 1e-140
    return result


def _divided_difference(roots: Complex, physical_power: Complex, steps: int) -> Complex:
    """(λ₊ⁿ − λ₋ⁿ)/(λ₊ − λ₋), or its limit where the roots meet."""
    gap = roots[0] - roots[1]
    quotient: Complex = (physical_power - _power(roots[1], steps)) / gap
    met = abs(gap) * steps < 1e-5
    mean = roots[:, met].mean(axis=0)
    quotient[met] = steps * _power(mean, steps) / mean
    return quotient
