"""Predictions against the textbook's formulas, and against real runs of the kernels."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import ALL, LINEAR

import pytransport as pt

INF = math.inf
# order, stable range, and (ν₂, ν₃) for a Courant number a > 0
THEORY = {
    "centred": (1, (0, 0), lambda a: (-a / 2, -(2 * a * a + 1) / 6)),
    "left": (1, (0, 1), lambda a: ((1 - a) / 2, -(1 - a) * (1 - 2 * a) / 6)),
    "right": (1, (-1, 0), lambda a: (-(1 + a) / 2, -(1 + a) * (1 + 2 * a) / 6)),
    "upwind": (1, (-1, 1), lambda a: ((1 - a) / 2, -(1 - a) * (1 - 2 * a) / 6)),
    "lax-friedrichs": (1, (-1, 1), lambda a: ((1 - a * a) / (2 * a), (1 - a * a) / 3)),
    "lax-wendroff": (2, (-1, 1), lambda a: (0, (a * a - 1) / 6)),
    "beam-warming": (2, (-2, 2), lambda a: (0, (a - 1) * (a - 2) / 6)),
    "fromm": (2, (-1, 1), lambda a: (0, (a - 1) * (2 * a - 1) / 12)),
    "quickest": (3, (-1, 1), lambda a: (0, 0)),
    "leapfrog": (2, (-1, 1), lambda a: (0, (a * a - 1) / 6)),
    "implicit-upwind": (1, (-INF, INF), lambda a: ((1 + a) / 2, -(1 + a) * (1 + 2 * a) / 6)),
    "implicit-centred": (1, (-INF, INF), lambda a: (a / 2, -(2 * a * a + 1) / 6)),
    "crank-nicolson": (2, (-INF, INF), lambda a: (0, -(a * a + 2) / 12)),
    "tr-bdf2": (2, (-INF, INF), lambda a: (0, -(1 + (3 * 2**0.5 - 4) * a * a) / 6)),
}
TWO_LEVEL = [name for name in LINEAR if name != "leapfrog"]
XI = 2 * np.pi * np.arange(33) / 64
SPIKE = np.eye(1, 64)[0]


@pytest.mark.parametrize("name", LINEAR)
def test_against_theory(name):
    order, stable, terms = THEORY[name]
    scheme = pt.scheme(name)
    assert (scheme.order, scheme.stable_range) == (order, stable)
    for a in (0.1, 0.8, 1.7):
        found = scheme.modified_equation(a)
        assert_allclose([found[2], found[3]], terms(a), atol=1e-12)


@pytest.mark.parametrize("name", TWO_LEVEL)
@pytest.mark.parametrize("a", [0.8, -0.3, 1.4])
def test_amplification_is_what_a_step_does(name, a):
    measured = np.fft.rfft(pt.advance(SPIKE, name, a))
    assert_allclose(pt.scheme(name).amplification(a, XI), measured, atol=1e-14)
    assert pt.scheme(name).is_monotone(a) == (pt.advance(SPIKE, name, a).min() >= 0)


@pytest.mark.parametrize("name", TWO_LEVEL)
@pytest.mark.parametrize("a", [0.8, -0.3])
def test_velocities_and_modified_equation_against_a_run(name, a):
    scheme, xi = pt.scheme(name), 2 * np.pi * np.arange(1, 1500) / 4096
    log = np.log(np.fft.rfft(pt.advance(np.eye(1, 4096)[0], name, a))[1:1500])
    assert_allclose(scheme.phase_velocity(a, xi), -log.imag / (a * xi), atol=1e-10)
    assert_allclose(
        scheme.group_velocity(a, xi)[1:-1], -np.gradient(log.imag, xi)[1:-1] / a, atol=1e-4
    )
    assert scheme.phase_velocity(a, 0) == pytest.approx(1)

    z, terms = 1j * xi[5], scheme.modified_equation(a)
    remainder = log[5] / a + z - terms[2] * z**2 - terms[3] * z**3
    assert (remainder / z**4).real == pytest.approx(terms[4], abs=1e-3)


def test_the_limit_of_mpdata_is_that_of_its_positivity():
    assert pt.advance(SPIKE, "mpdata", 1.0).min() == 0 > pt.advance(SPIKE, "mpdata", 1.03).min()


@pytest.mark.parametrize("name", [name for name in ALL if name != "mpdata"])
def test_runs_blow_up_just_outside_the_stable_range(name):
    scheme, u = pt.scheme(name), 1e-9 * np.random.default_rng(0).normal(size=64)
    low, high = np.clip(scheme.stable_range, -50, 50)
    for a in (low - 0.03, 0.97 * low, 0.97 * high, high + 0.03):
        bounded = abs(pt.advance(1 + u, name, float(a), 20000) - 1).max() < 2e-8
        assert bounded == scheme.is_stable(a), a


def test_leapfrog():
    scheme, a = pt.scheme("leapfrog"), 0.4
    root = np.sqrt(1 - (a * np.sin(XI)) ** 2)
    physical, parasitic = -1j * a * np.sin(XI) + root, -1j * a * np.sin(XI) - root
    assert_allclose(scheme.roots(a, XI), [physical, parasitic], atol=1e-15)
    assert_allclose(scheme.amplification(a, XI), physical, atol=1e-15)
    assert_allclose(scheme.group_velocity(a, XI), np.cos(XI) / root, atol=1e-14)
    assert scheme.parasitic_amplitude(a, 0.01) == pytest.approx(a * (1 - a) * 1e-4 / 4, rel=1e-3)
    assert not scheme.is_monotone(a)

    before, after = (np.fft.rfft(pt.advance(SPIKE, scheme, a, steps)) for steps in (20, 21))
    measured = abs((after - physical * before) / (parasitic - physical))
    assert_allclose(scheme.parasitic_amplitude(a, XI), measured, atol=1e-13)


def test_phase_is_followed_past_half_a_turn():
    assert_allclose(pt.scheme("beam-warming").phase_velocity(2.0, XI), 1)


@pytest.mark.parametrize(
    ("name", "a", "limit"),
    [("upwind", 0.5, 0.25), ("lax-wendroff", 0.6, 0.32), ("centred", 0.2, 0.5)],
)
def test_diffusion_moves_the_limit(name, a, limit):
    assert pt.scheme(name).is_stable(a, limit)
    assert not pt.scheme(name).is_stable(a, limit + 1e-6)


@pytest.mark.parametrize("name", sorted(set(ALL) - set(LINEAR)))
def test_nonlinear_schemes_say_that_fourier_analysis_does_not_apply(name):
    for method in ("amplification", "phase_velocity", "group_velocity"):
        with pytest.raises(ValueError, match="Fourier analysis does not apply"):
            getattr(pt.scheme(name), method)(0.5, 1.0)
    with pytest.raises(ValueError, match="nonlinear"):
        pt.scheme(name).modified_equation(0.5)
