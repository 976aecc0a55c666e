import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import ALL, LIMITERS

import pytransport as pt

# Around the vector width, the change of layout, a window, and a tile.
SIZES = st.integers(3, 140) | st.sampled_from([351, 352, 353, 1279, 1281, 4097, 20001, 40003])
STEPS = st.integers(0, 40) | st.sampled_from([63, 65, 157])
CFLS = st.floats(0.01, 1.0)
SIGNS = st.sampled_from([1, -1])
MONOTONE = ["upwind", "lax-friedrichs", "anti-diffusive", "implicit-upwind", *LIMITERS]


@st.composite
def fields(draw):
    """Noise, or plateaus that make ratios of differences 0/0."""
    n, random = draw(SIZES), np.random.default_rng(draw(st.integers(0, 99)))
    return (
        random.random(n) if draw(st.booleans()) else np.repeat(random.integers(0, 3, n), 5)[:n] / 2
    )


def variation(u):
    return abs(u - np.roll(u, 1)).sum()


@pytest.mark.parametrize("name", ALL)
@given(fields(), CFLS, SIGNS, STEPS)
def test_conservation(name, u, cfl, sign, steps):
    v = pt.advance(u, name, sign * cfl, steps)
    assert abs(v.mean() - u.mean()) <= 1e-13 * max(1, abs(v).max())


@pytest.mark.parametrize("name", ALL)
@given(fields(), CFLS, STEPS)
def test_mirror_symmetry(name, u, cfl, steps):
    image = {"left": "right", "right": "left"}.get(name, name)
    v = pt.advance(u, name, cfl, steps)
    mirrored = pt.advance(u[::-1], image, -cfl, steps)[::-1]
    assert_allclose(mirrored, v, rtol=0, atol=1e-12 * max(1, abs(v).max()))


SHIFTING = ["upwind", "lax-friedrichs", "lax-wendroff", "beam-warming", "fromm", "quickest"]


@pytest.mark.parametrize("name", [*SHIFTING, "leapfrog", "anti-diffusive", "mpdata", *LIMITERS])
@given(fields(), SIGNS, STEPS)
def test_exact_shift_at_cfl_one(name, u, sign, steps):
    tolerance = 0 if name in SHIFTING else 1e-12
    assert_allclose(pt.advance(u, name, sign, steps), np.roll(u, sign * steps), 0, tolerance)


@pytest.mark.parametrize("name", MONOTONE)
@given(fields(), CFLS, SIGNS, STEPS)
def test_maximum_principle_and_total_variation(name, u, cfl, sign, steps):
    v = pt.advance(u, name, sign * cfl, steps)
    assert u.min() - 1e-13 <= v.min() <= v.max() <= u.max() + 1e-13
    assert variation(v) <= variation(u) + 1e-13 * u.size


@given(fields(), CFLS, SIGNS, STEPS)
def test_mpdata_keeps_the_sign(u, cfl, sign, steps):
    assert pt.advance(u, "mpdata", sign * cfl, steps).min() >= 0


@pytest.mark.parametrize("name", [name for name in ALL if name != "leapfrog"])
@given(fields(), CFLS, SIGNS, st.integers(0, 40))
def test_many_steps_are_single_steps(name, u, cfl, sign, steps):
    v = u
    for _ in range(steps):
        v = pt.advance(v, name, sign * cfl, 1)
    assert_array_equal(pt.advance(u, name, sign * cfl, steps), v)


@pytest.mark.parametrize("name", [name for name in ALL if not pt.scheme(name).is_linear])
@pytest.mark.parametrize("level", [0.0, 3.7, -1e20, 1e-300])
def test_flat_data_stay_flat(name, level):
    assert_allclose(pt.advance(np.full(200, level), name, 0.6, 50), level, rtol=1e-14)


def test_weno5_hardly_overshoots_a_jump():
    v = pt.advance(np.arange(200) < 80, "weno5", 0.5, 400)
    assert -1e-3 < v.min() < v.max() < 1 + 1e-3
