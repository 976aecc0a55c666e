import numpy as np
import pytest
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose
from scipy.linalg import solve_banded

import pytransport as pt


def dense(lower, diag, upper, cyclic):
    n, rows = len(diag), np.arange(len(diag))
    matrix = np.diag(diag)
    np.add.at(matrix, (rows, (rows - 1) % n), np.where((rows > 0) | cyclic, lower, 0))
    np.add.at(matrix, (rows, (rows + 1) % n), np.where((rows < n - 1) | cyclic, upper, 0))
    return matrix


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 8, 33, 200])
@pytest.mark.parametrize("kind", ["dominant", "random", "tiny diagonal", "skew"])
def test_against_lapack(n, cyclic, kind):
    random = np.random.default_rng(n)
    for _ in range(20):
        lower, diag, upper = random.normal(size=(3, n))
        if kind == "dominant":
            diag += np.sign(diag) * (abs(lower) + abs(upper))
        elif kind == "tiny diagonal":
            diag[::3] *= 1e-17 if n > 1 else 1
        elif kind == "skew":
            lower, diag, upper = np.outer([-500, 1, 500], np.ones(n))
        matrix, rhs = dense(lower, diag, upper, cyclic), random.normal(size=(2, 5, n))
        if (condition := np.linalg.cond(matrix)) < 1e10:
            expected = np.linalg.solve(matrix, rhs[..., None])[..., 0]
            found = pt.thomas(lower, diag, upper, rhs, cyclic)
            assert_allclose(found, expected, 0, 1e-13 * condition * abs(expected).max())


@pytest.mark.parametrize("diagonal", [4.0, 2.0, 0.3])
def test_large_systems_and_lapacks_lengths(diagonal):
    n = 10**5
    bands, rhs = np.outer([-1, diagonal, -1], np.ones(n)), np.random.default_rng(0).random((7, n))
    expected = solve_banded((1, 1), bands, rhs.T).T
    factored = pt.Tridiagonal(bands[2, :-1], bands[1], bands[0, 1:])
    assert_allclose(factored.solve(rhs), expected, 0, 1e-7 * abs(expected).max())
    assert np.array_equal(factored.solve(rhs[3]), factored.solve(rhs)[3])


@pytest.mark.parametrize("unused", [0, 99, np.nan, np.inf])
def test_a_zero_pivot_and_unused_ends(unused):
    assert_allclose(pt.thomas([unused, 1, 1], [0, 0, 1], [1, 1, unused], [2, 4, 5]), [1, 2, 3])
    assert_allclose(pt.thomas([unused, 1], [3, 3], [1, unused], [5, 7]), [1, 2])


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("n", [3, 4, 50, 10**4])
@pytest.mark.parametrize("signs", ["alike", "mixed"])
def test_singular_matrices_that_rounding_disguises(n, cyclic, signs):
    random = np.random.default_rng(n)
    for _ in range(10):
        lower, upper = -random.uniform(0.1, 1, (2, n))
        if not cyclic:
            lower[0] = upper[-1] = 0
        rows = 10.0 ** random.integers(-3, 3, n) * random.choice([1, -(signs == "mixed") or 1], n)
        with pytest.raises(LinAlgError, match="singular"):  # every row sums to zero
            pt.Tridiagonal(rows * lower, rows * -(lower + upper), rows * upper, cyclic)


@pytest.mark.parametrize("scale", [1e-305, 1e-150, 1e307])
def test_scaling_is_not_singularity(scale):
    lower, diag, upper = scale * np.array([[0, 1, 1], [2, 0, 1], [1, 1, 0]])
    assert_allclose(pt.thomas(lower, diag, upper, scale * np.array([4, 4, 5])), [1, 2, 3])
    assert_allclose(pt.thomas([1], [1, 3e-30], [1e-30], [3, 7]), [1, 2e30])


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("diagonal", [4.0, 0.5])
@pytest.mark.parametrize("which", range(4))
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_system_that_is_not_finite(cyclic, diagonal, which, bad):
    for row in range(1, 7):
        system = np.outer([1, diagonal, 1, 1], np.ones(8))
        system[which, row] = bad
        with pytest.raises(LinAlgError, match="finite"):
            pt.thomas(*system, cyclic)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([], [], [], []), "diag"),
        (([1], [0], [1], [1]), "singular"),
        (([1], [1, 2, 3], [1, 1], [1, 1, 1]), "lower must have length 3 or 2"),
        (([1, 1], [4, 4, 4], [1, 1], [1, 1, 1], True), "corners"),
        (([1, 1], [4, 4, 4], [1, 1], [1, 1]), "rhs"),
        (([0], [1e-200], [0], [1e200]), "overflows"),
    ],
)
def test_bad_systems(arguments, words):
    with pytest.raises(ValueError, match=words):
        pt.thomas(*arguments)
