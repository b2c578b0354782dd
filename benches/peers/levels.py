"""The lowest ten levels of an anharmonic well on 64^3 Fourier points, each to 1e-8."""

from common import ARGS, THREADS, Array, Line, best_of, main

import numpy as np
import scipy
from scipy.fft import irfftn, rfftn
from scipy.sparse.linalg import LinearOperator, eigsh, lobpcg

POINTS, HALF, COUNT = 64, 6.0, 10
SHAPE, AXES = (POINTS,) * 3, (1, 2, 3)
# The loosest powers of ten with which every level is good to 1e-8.
EIGSH_TOLERANCE, LOBPCG_TOLERANCE = 1e-5, 1e-4
SHIFT, GUARDS = 10.0, 2

_nodes = np.linspace(-HALF, HALF, POINTS, endpoint=False)
X, Y, Z = np.meshgrid(_nodes, _nodes, _nodes, indexing="ij", sparse=True)
V = (X**2 + 1.3 * Y**2 + 1.7 * Z**2) / 2 + 0.05 * (X**2 + Y**2 + Z**2) ** 2 + 0.1 * X * Y * Z
_k = 2 * np.pi * np.fft.fftfreq(POINTS, 2 * HALF / POINTS)
T = (_k[:, None, None] ** 2 + _k[:, None] ** 2 + _k[: POINTS // 2 + 1] ** 2) / 2
# The preconditioner of Antoine, Levitt and Tang (2017), in the potential and the kinetic energy.
SCALE, RESOLVENT = (SHIFT + V) ** -0.5, 1 / (SHIFT + T)


def multiply(factor: Array, fields: Array) -> Array:
    modes = rfftn(fields, axes=AXES, workers=THREADS)
    modes *= factor
    return irfftn(modes, SHAPE, axes=AXES, workers=THREADS, overwrite_x=True)


def hamiltonian(block: Array) -> Array:
    fields = block.T.reshape(-1, *SHAPE)
    return (multiply(T, fields) + V * fields).reshape(-1, V.size).T


def precondition(block: Array) -> Array:
    fields = SCALE * block.T.reshape(-1, *SHAPE)
    return (SCALE * multiply(RESOLVENT, fields)).reshape(-1, V.size).T


def guesses(count: int) -> Array:
    """The lowest monomials times a Gaussian."""
    powers = sorted(np.ndindex(4, 4, 4), key=lambda p: p[0] + 1.1 * p[1] + 1.2 * p[2])[:count]
    bell = np.exp(-0.7 * (X**2 + Y**2 + Z**2))
    return np.array([(X**a * Y**b * Z**c * bell).ravel() for a, b, c in powers]).T


def line(levels: Array, times: Line) -> Line:
    lowest = np.sort(levels)[:COUNT]
    return {"version": scipy.__version__, **times, "checksum": lowest.sum(), "levels": [*lowest]}


def with_eigsh() -> Line:
    operator = LinearOperator((V.size, V.size), matvec=hamiltonian, dtype=float)
    start, tolerance = guesses(COUNT).sum(axis=1), ARGS.tol or EIGSH_TOLERANCE
    return line(
        *best_of(lambda _: eigsh(operator, COUNT, which="SA", v0=start, ncv=40, tol=tolerance)[0])
    )


def with_lobpcg() -> Line:
    def solve(start: Array) -> Array:
        tolerance = ARGS.tol or LOBPCG_TOLERANCE
        return lobpcg(
            hamiltonian, start, M=precondition, tol=tolerance, maxiter=500, largest=False
        )[0]

    return line(*best_of(solve, lambda: guesses(COUNT + GUARDS)))


if __name__ == "__main__":
    main({("levels", "scipy-eigsh"): with_eigsh, ("levels", "scipy-lobpcg"): with_lobpcg})
