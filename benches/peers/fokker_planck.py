"""The workload `fokker-planck` in py-pde, on the coarsest grid that meets an error of 1e-4.

The coefficients are tabulated once, the right-hand side is compiled, and Euler's step is close to
its limit of stability, which is py-pde's fastest way here. Compiling is not timed.
"""

import os

from common import ARGS, THREADS, Array, Line, best_of, main

POINTS = int(os.environ.get("POINTS", "704"))
HALF, END = 4.5, 1.0


def py_pde() -> Line:
    import numpy as np
    import pde

    pde.config["backend.numba.multithreading"] = "always" if THREADS > 1 else "never"
    grid = pde.CartesianGrid([[-HALF, HALF]] * 2, POINTS)
    x, y = np.moveaxis(grid.cell_coords, -1, 0)
    v = y - np.sin(x) / 2

    def exact(t: float) -> Array:
        return (
            np.exp(-((x - np.exp(-t) * np.cos(t)) ** 2) - (v + np.exp(-t) * np.sin(t)) ** 2) / np.pi
        )

    # With the derivatives of the coefficients multiplied out, every operator acts on f itself.
    fields = {
        "c": 2 + 0 * x,
        "bx": x - v,
        "by": v + x - np.cos(x) * (v - x) / 2 - np.sin(x) / 4,
        "dxy": np.cos(x) / 2,
        "dyy": 0.5 + np.cos(x) ** 2 / 8,
    }
    equation = pde.PDE(
        {"f": "c*f + bx*d_dx(f) + by*d_dy(f) + d2_dx2(f)/2 + dxy*d_dx(d_dy(f)) + dyy*d2_dy2(f)"},
        bc={"value": 0},
        consts={name: pde.ScalarField(grid, values) for name, values in fields.items()},
    )
    steps = int(END * 2.3 * (POINTS / (2 * HALF)) ** 2)
    solver = pde.EulerSolver(equation, backend="numba", adaptive=False)
    advance = solver.make_stepper(pde.ScalarField(grid, exact(0)), dt=END / steps)
    advance(pde.ScalarField(grid, exact(0)), 0.0, END / steps)

    def solve(state: Array) -> Array:
        advance(state, 0.0, END)
        return state.data

    density, line = best_of(solve, lambda: pde.ScalarField(grid, exact(0)))
    error = float(np.linalg.norm(density - exact(END)) / np.linalg.norm(exact(END)))
    if error > (ARGS.tol or 1e-4):
        raise RuntimeError(f"the error is {error:.2e}")
    return {**line, "error": error, "points": POINTS, "steps": steps}


if __name__ == "__main__":
    main({("fokker-planck", "py-pde"): py_pde})
