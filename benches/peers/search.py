"""The search for compositions of order 8 with 15 stages, from 2,000 starts."""

from common import Array, Line, best_of, main

import math

import numba
import numpy as np
import scipy
from scipy.optimize import least_squares

SIDE, STARTS, SIGMA, MODULUS = 7, 2000, 0.6, 2**31 - 1


def starts() -> Array:
    """The same as Propagant's: Park and Miller's generator, through Box and Muller's formula."""
    state, draws = 1, []
    for _ in range(2 * SIDE * STARTS):
        state = state * 16807 % MODULUS
        draws.append(state / MODULUS)
    radius, angle = np.reshape(draws, (-1, 2)).T
    return SIGMA * (np.sqrt(-2 * np.log(radius)) * np.cos(math.tau * angle)).reshape(STARTS, SIDE)


def conditions(side: Array) -> Array:
    weights = np.concatenate((side, np.array([1 - 2 * side.sum()]), side[::-1]))
    c = np.cumsum(weights) - weights / 2
    third = weights**3
    fifth, before = third * weights**2, np.cumsum(third) - third / 2
    terms = (
        third,
        fifth,
        third * c**2,
        fifth * weights**2,
        fifth * c**2,
        third * c * before,
        third * c**4,
    )
    return np.array([term.sum() for term in terms])


def search(compiled: bool) -> Line:
    residuals = numba.njit(conditions) if compiled else conditions
    residuals(np.zeros(SIDE))

    def solve(points: Array) -> int:
        roots: list[Array] = []
        for start in points:
            fit = least_squares(residuals, start, method="lm", max_nfev=800)
            if abs(fit.fun).max() < 1e-9 and all(abs(fit.x - root).max() > 1e-5 for root in roots):
                roots.append(fit.x)
        return len(roots)

    count, times = best_of(solve, starts)
    return {"version": scipy.__version__, **times, "checksum": count}


if __name__ == "__main__":
    main(
        {
            ("search", "scipy-least-squares"): lambda: search(False),
            ("search", "scipy-numba"): lambda: search(True),
        }
    )
