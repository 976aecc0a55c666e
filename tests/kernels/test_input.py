import numpy as np
import plain
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pytransport as pt

BLOCK = np.arange(120.0).reshape(6, 20) % 7
UNALIGNED = np.frombuffer(b"-" + BLOCK[0].tobytes(), offset=1)
FORMS = {
    "list": BLOCK[0].tolist(),
    "integers": BLOCK.astype(np.int16),
    "booleans": BLOCK > 3,
    "float32": BLOCK.astype(np.float32),
    "strided": BLOCK[0, ::3],
    "reversed": BLOCK[::-1, ::-1],
    "Fortran order": np.asfortranarray(BLOCK),
    "big-endian": BLOCK[0].astype(">f8"),
    "unaligned": UNALIGNED,
    "broadcast": np.broadcast_to(BLOCK[0], (3, 20)),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["fromm", "leapfrog", "crank-nicolson"])
@pytest.mark.parametrize("steps", [0, 5])
def test_any_real_array_gives_a_new_right_one(form, name, steps):
    before = np.array(FORMS[form], dtype=float)
    v = pt.advance(FORMS[form], name, 0.6, steps)
    assert v.dtype == np.float64
    assert not np.shares_memory(v, FORMS[form])
    assert_allclose(v, plain.advance(before, name, 0.6, steps), atol=1e-13)
    assert_array_equal(FORMS[form], before)


@pytest.mark.parametrize(
    ("change", "kind", "words"),
    [
        ({"u": []}, ValueError, "empty"),
        ({"u": np.zeros((0, 5))}, ValueError, "empty"),
        ({"u": np.ones(2)}, ValueError, "too short"),
        ({"u": 1.0}, ValueError, "too short"),
        ({"u": np.ones(5) * 1j, "scheme": "mc"}, TypeError, "complex"),
        ({"u": ["1", "2", "3"]}, TypeError, "real numbers"),
        ({"u": [1, None, 3]}, TypeError, "real numbers"),
        ({"u": [[1, 2, 3], [1]]}, ValueError, "equal length"),
        ({"u": np.ma.masked_equal([1.0, 2, 3], 2)}, ValueError, "masked"),
        ({"u": np.broadcast_to(1.0, 10**13)}, MemoryError, "GiB"),
        ({"courant": np.nan}, ValueError, "courant.*nan"),
        ({"courant": np.inf}, ValueError, "courant"),
        ({"courant": "0.5"}, TypeError, "courant"),
        ({"steps": -1}, ValueError, "steps.*-1"),
        ({"steps": 2.5}, TypeError, "steps"),
        ({"steps": 10**30}, ValueError, "steps"),
        ({"threads": 0}, ValueError, "threads"),
        ({"scheme": "lax-wendrof"}, ValueError, "Did you mean 'lax-wendroff'"),
        ({"scheme": 3}, TypeError, "scheme"),
        ({"method": "fast"}, ValueError, "method"),
        ({"method": "fft", "scheme": "mc"}, ValueError, "nonlinear"),
    ],
)
def test_bad_input_names_its_cause(change, kind, words):
    with pytest.raises(kind, match=words):
        pt.advance(**{"u": np.ones(5), "scheme": "upwind", "courant": 0.5, "steps": 1} | change)


@pytest.mark.parametrize("form", FORMS)
def test_kernels_refuse_what_they_would_have_to_copy(form):
    with pytest.raises((TypeError, ValueError), match="in place"):
        pt.kernels.upwind(FORMS[form], 0.5, 1)


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ("Lax_Wendroff", "lax-wendroff"),
        ("BEAM WARMING", "beam-warming"),
        ("centered", "centred"),
        ("centree", "centred"),
        ("decentreegauche", "left"),
        ("Décentré droite", "right"),
        ("saute-mouton", "leapfrog"),
        ("antidiffusif", "anti-diffusive"),
    ],
)
def test_spellings(spelling, name):
    assert pt.scheme(spelling).name == name


def test_absurd_thread_counts_are_capped():
    u = np.arange(10.0**6)
    assert_array_equal(pt.advance(u, "upwind", 1.0, 3, threads=10**9), np.roll(u, 3))
