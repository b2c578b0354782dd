"""W5: a million particles take 100 Boris steps in a dipole, compiled by Numba."""

from collections.abc import Callable
from functools import partial

from common import Array, Line, best_of, main

# isort: split
import numba
import numpy as np

COUNT = 1_000_000
STEPS = 100
STEP = 0.01
# So many particles stay in the first cache, and the count is a multiple of it.
WIDTH = 500
State = tuple[float, float, float, float, float, float]
fast = partial(numba.njit, fastmath=True, error_model="numpy")


def launch() -> Array:
    """The rows are x, y, z and the velocity of the half step before."""
    fractions = np.outer(np.sqrt([2.0, 3.0, 5.0, 7.0]), np.arange(COUNT)) % 1
    place = (1 + fractions[0]) * np.exp(2j * np.pi * fractions[1])
    across = 0.5 * np.exp(2j * np.pi * fractions[3])
    height = np.full(COUNT, 0.1)
    return np.array([place.real, place.imag, height, across.real, across.imag, fractions[2] - 0.5])


@fast(inline="always")
def leap(x: float, y: float, z: float, a: float, b: float, c: float) -> State:
    square = x * x + y * y + z * z
    factor = 25 * STEP / (square * square * np.sqrt(square))
    p, q, r = 3 * factor * z * x, 3 * factor * z * y, factor * (3 * z * z - square)
    d, e, f = a + b * r - c * q, b + c * p - a * r, c + a * q - b * p
    gain = 2 / (1 + p * p + q * q + r * r)
    a, b, c = a + gain * (e * r - f * q), b + gain * (f * p - d * r), c + gain * (d * q - e * p)
    return x + STEP * a, y + STEP * b, z + STEP * c, a, b, c


@fast(parallel=True)
def one_by_one(rows: Array) -> Array:
    for k in numba.prange(rows.shape[1]):
        x, y, z, a, b, c = rows[0, k], rows[1, k], rows[2, k], rows[3, k], rows[4, k], rows[5, k]
        for _ in range(STEPS):
            x, y, z, a, b, c = leap(x, y, z, a, b, c)
        rows[0, k], rows[1, k], rows[2, k], rows[3, k], rows[4, k], rows[5, k] = x, y, z, a, b, c
    return rows


@fast()
def side_by_side(x: Array, y: Array, z: Array, a: Array, b: Array, c: Array) -> None:
    for _ in range(STEPS):
        for k in range(len(x)):
            x[k], y[k], z[k], a[k], b[k], c[k] = leap(x[k], y[k], z[k], a[k], b[k], c[k])


@fast(parallel=True)
def in_blocks(rows: Array) -> Array:
    for block in numba.prange(rows.shape[1] // WIDTH):
        own = slice(block * WIDTH, (block + 1) * WIDTH)
        side_by_side(
            rows[0][own], rows[1][own], rows[2][own], rows[3][own], rows[4][own], rows[5][own]
        )
    return rows


def measure(push: Callable[[Array], Array]) -> Line:
    start = launch()
    push(start[:, :WIDTH].copy())
    end, times = best_of(push, start.copy)
    checksum = [np.mean(end[2] ** 2), np.mean(np.sum(end[:2] * start[:2], axis=0))]
    return {"version": numba.__version__, **times, "checksum": checksum}


if __name__ == "__main__":
    peers = {"numba-plain": one_by_one, "numba-simd": in_blocks}
    cases = ("w5", "w5-formulas")
    main({(case, name): partial(measure, push) for case in cases for name, push in peers.items()})
