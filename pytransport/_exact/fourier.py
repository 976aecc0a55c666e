"""Periodic convection–diffusion with constant coefficients, by Fourier series."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from .._base.checks import Array, Complex

_MOST_MODES = 2**15
_MOST_PIECES = 2**15
_NODES, _WEIGHTS = (np.array(leggauss(12)) + np.array([[1], [0]])) / 2  # on [0, 1]
# These include a panel's ends, so that no jump hides beyond its outer nodes.
_PROBES = np.concatenate([[1e-12], (_NODES[1:] + _NODES[:-1]) / 2, [1 - 1e-12]])


def diffused(g: Callable[[Array], Array], n: int, shift: float, spread: float) -> Array | None:
    """At s = j/n, the profile g of period 1, moved by `shift` and diffused for ε·t = `spread`."""
    needed = 6 / (2 * math.pi * math.sqrt(spread))  # beyond, modes have decayed by e⁻³⁶
    k = np.arange(int(min(needed + 2, _MOST_MODES)))
    coefficients = _coefficients(g, k.size)
    if coefficients is None:
        return None
    waves = coefficients * np.exp(-spread * (2 * np.pi * k) ** 2 - 2j * np.pi * k * (shift % 1))
    if needed > _MOST_MODES and abs(waves[k.size // 2 :]).sum() > 1e-10 * abs(waves).sum():
        return None
    waves[0] /= 2
    folded = np.bincount(k % n, waves.real, n) + 1j * np.bincount(k % n, waves.imag, n)
    return np.asarray(2 * n * np.fft.ifft(folded).real, dtype=np.float64)


def _coefficients(g: Callable[[Array], Array], modes: int) -> Complex | None:
    """∫ g·e^{−2πiks} ds by Gauss panels, halved around jumps and kinks, which an FFT would alias.

    On a panel each wave is a polynomial to rounding, so the mass of a small piece can be shared
    among the panel's own nodes by interpolation, and the sums over panels are FFTs.
    """
    panels = max(2048, 2 ** math.ceil(math.log2(4 * modes)))
    masses = np.zeros((panels, _NODES.size))
    starts, width = np.arange(panels, dtype=np.float64), 1.0  # in panels
    tolerance = None
    while starts.size and width > 1e-15 * panels:
        if starts.size > max(_MOST_PIECES, panels):
            return None
        points = starts[:, None] + width * np.append(_NODES, _PROBES)
        sampled = g(points.ravel() / panels).reshape(points.shape)
        values, probed = np.split(sampled, [_NODES.size], axis=1)
        tolerance = tolerance or 1e-11 * abs(values).max()
        smooth = abs(values @ _lagrange(_PROBES).T - probed).max(axis=1) <= tolerance

        weighted = width * _WEIGHTS * values[smooth]
        if width < 1:
            shares = _lagrange(starts[smooth, None] % 1 + width * _NODES)
            weighted = np.einsum("pi,pij->pj", weighted, shares)
        np.add.at(masses, starts[smooth].astype(int), weighted)
        width /= 2
        starts = np.concatenate([starts[~smooth], starts[~smooth] + width])

    offsets = np.exp(-2j * np.pi * np.outer(np.arange(modes), _NODES) / panels)
    return np.asarray((np.fft.rfft(masses, axis=0)[:modes] * offsets).sum(axis=1) / panels)


def _lagrange(points: Array) -> Array:
    """The Lagrange polynomials of the nodes at these points, along a new last axis."""
    degree = _NODES.size - 1
    return np.asarray(
        legvander(2 * points - 1, degree) @ np.linalg.inv(legvander(2 * _NODES - 1, degree))
    )
