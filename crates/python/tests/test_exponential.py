"""`expm_multiply`, held against SciPy's and against the dense exponential."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from scipy.sparse.linalg import expm_multiply as scipys

from propagant import expm_multiply

RANDOM = np.random.default_rng(1)
N = 120
GENERAL = sp.random(N, N, 0.1, rng=RANDOM, data_rvs=RANDOM.standard_normal).tocsr()
LAPLACIAN = sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], (N, N))
MATRICES = {
    "general": GENERAL,
    "complex": GENERAL + 1j * GENERAL.T,
    "unitary": -10j * (GENERAL + GENERAL.T),
    "rotation": 10 * (GENERAL - GENERAL.T),
    "heat": 300 * LAPLACIAN,
    "decayed": 5 * LAPLACIAN - 100 * sp.identity(N),
    "growing": GENERAL + GENERAL.T + 30 * sp.identity(N),
    "advection": 20 * sp.diags([1.0, -1.0], [-1, 0], (N, N)),
    "nilpotent": sp.diags([5.0], [1], (N, N)),
    "tiny": 1e-200 * GENERAL,
    "zero": sp.csr_matrix((N, N)),
}
B = RANDOM.standard_normal((N, 3))


def error(found, exact):
    assert found.shape == exact.shape and found.dtype == exact.dtype
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("form", [lambda A: A, lambda A: A.toarray(), aslinearoperator])
@pytest.mark.parametrize("name", MATRICES)
def test_it_is_as_accurate_as_scipy(name, form):
    A = MATRICES[name]
    exact = scipy.linalg.expm(A.toarray()) @ B
    theirs = error(scipys(A.tocsc(), B), exact)
    assert error(expm_multiply(form(A), B), exact) < max(3 * theirs, 5e-14)


@pytest.mark.parametrize(
    "times",
    [(0, 2, 5, True), (0.5, 1, 4, False), (-1, 1, 5, None), (0, 1, None, None)],
)
@pytest.mark.parametrize("vectors", [B, B[:, 0], B[:, :1], 1j * B[:, 0]])
def test_times_and_shapes_are_those_of_scipy(times, vectors):
    assert error(expm_multiply(GENERAL, vectors, *times), scipys(GENERAL, vectors, *times)) < 1e-12


def test_equal_ends_repeat_the_exponential():
    # SciPy sizes its series by stop - start, and is far off here.
    exact = scipy.linalg.expm(GENERAL.toarray()) @ B
    assert error(expm_multiply(GENERAL, B, 1, 1, 3), np.array([exact] * 3)) < 1e-13


def test_falling_times_do_not_run_the_heat_equation_backwards():
    falling, rising = (expm_multiply(MATRICES["heat"], B, *ends, 3) for ends in [(1, 0), (0, 1)])
    assert np.array_equal(falling[::-1], rising)


@pytest.mark.parametrize("kind", ["?", "i1", ">u2", "f2", ">f4", "g", "c8", "G", "O"])
def test_any_type_order_and_stride_gives_the_same(kind):
    whole = (RANDOM.random((12, 12)) < 0.3).astype(kind)
    for A in [whole[::2, ::2], np.asfortranarray(whole[:6, :6]), whole[5::-1, 6:].T]:
        exact = scipy.linalg.expm(A.astype(complex)) @ A.astype(complex)[:, ::2]
        assert np.allclose(expm_multiply(A, A[:, ::2]), exact, rtol=1e-13, atol=1e-13)


def test_duplicates_add_up_and_the_input_is_left_alone():
    A = sp.csr_matrix((np.array([100, 1, 100], "i1"), [1, 0, 1], [0, 3, 3]), (2, 2))
    assert np.allclose(expm_multiply(A, [0, 1]), [200 * (np.e - 1), 1], rtol=1e-13)
    assert A.indices.tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((B, B), "square"),
        ((GENERAL, B[1:]), "120 rows"),
        ((GENERAL * np.nan, B), "not finite"),
        ((GENERAL, B * np.inf), "not finite"),
        ((GENERAL, B, 0), "both start and stop"),
        (([["a"]], [1]), "numbers"),
    ],
)
def test_bad_input_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        expm_multiply(*arguments)


def test_an_exception_in_an_operator_comes_through():
    with pytest.raises(ZeroDivisionError):
        expm_multiply(LinearOperator((N, N), lambda x: 1 // 0, dtype=float), B)
