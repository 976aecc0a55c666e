"""Jumps a linear periodic scheme over any number of steps, in Fourier space."""

from collections.abc import Callable

import numpy as np

from .._base.checks import Array, Complex


def jump(u: Array, steps: int, factors: Callable[[Array, int], Complex]) -> Array:
    """The fields along the last axis of u, where so many steps multiply waves by `factors`."""
    if steps == 0:
        return u.copy()
    n = u.shape[-1]
    xi = np.arange(n // 2 + 1) * (2 * np.pi / n)
    with np.errstate(all="ignore"):  # an unstable scheme overflows here as it does step by step
        return np.fft.irfft(np.fft.rfft(u) * factors(xi, steps), n)


def power(base: Complex, exponent: int) -> Complex:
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


def divided_difference(roots: Complex, physical_power: Complex, steps: int) -> Complex:
    """(λ₊ⁿ − λ₋ⁿ)/(λ₊ − λ₋), or its limit where the roots meet."""
    gap = roots[0] - roots[1]
    quotient: Complex = (physical_power - power(roots[1], steps)) / gap
    met = abs(gap) * steps < 1e-5
    mean = roots[:, met].mean(axis=0)
    quotient[met] = steps * power(mean, steps) / mean
    return quotient
