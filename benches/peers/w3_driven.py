"""W3: H0 + f(t) H1 to error 1e-9."""

from common import ARGS, Array, Line, Solver, best_of, cached, main

from collections.abc import Callable
from functools import partial
from importlib.metadata import version

import numba
import numpy as np
import scipy.sparse as sparse
from scipy.integrate import ode
from scipy.sparse.linalg import eigsh

TARGET = 1e-9


class Problem:
    """H0, H1, the initial state and the drive f(t) = a sin^2(pi t / end) cos(w t)."""

    def __init__(self, case: str) -> None:
        self.case = case
        if case == "w3-atom":
            n, dx = 4096, 0.2
            self.a, self.w, self.end = 0.06, 0.057, 330.0
            # DOP853 is erratic near its stability limit unless the step is capped.
            self.max_step, self.reference_step = 0.06, 2.0**-5
            x = dx * (np.arange(n) - n // 2)
            stencil = {0: 30, 1: -16, 2: 1, n - 1: -16, n - 2: 1}
            stencil.update({-k: c for k, c in stencil.items()})
            kinetic = sparse.diags(
                [c / (24 * dx**2) for c in stencil.values()], list(stencil), (n, n)
            )
            self.h0 = (kinetic + sparse.diags(-1 / np.sqrt(x**2 + 2))).tocsr()
            self.h1 = sparse.diags(x).tocsr()
            ground = eigsh(self.h0, 1, sigma=-0.6, v0=np.exp(-(x**2)))[1][:, 0]
            self.psi0 = (ground * np.sign(ground[n // 2])).astype(complex)
        else:
            levels = np.arange(8.0)
            self.a, self.w, self.end = 2 * np.pi * 0.05, 2 * np.pi * 5, 300.0
            self.max_step, self.reference_step = 0.0, 2.0**-9  # 0: no cap
            self.h0 = sparse.diags(2 * np.pi * (5 * levels - 0.125 * levels * (levels - 1))).tocsr()
            self.h1 = sparse.diags([np.sqrt(levels[1:])] * 2, [-1, 1]).tocsr()
            self.psi0 = (levels == 0).astype(complex)


@numba.njit(fastmath=True)
def derivative(
    t: float,
    y: Array,
    out: Array,
    starts: Array,
    columns: Array,
    h0: Array,
    h1: Array,
    a: float,
    w: float,
    end: float,
) -> None:
    """-i (H0 + f H1) y on interleaved real and imaginary parts; one CSR pattern for both terms."""
    f = a * np.sin(np.pi * t / end) ** 2 * np.cos(w * t)
    for i in range(starts.size - 1):
        real = imag = 0.0
        for k in range(starts[i], starts[i + 1]):
            element = h0[k] + f * h1[k]
            real += element * y[columns[k]]
            imag += element * y[columns[k] + np.uint32(1)]
        out[2 * i], out[2 * i + 1] = imag, -real


def with_scipy(p: Problem, tol: float, fixed_step: float = 0.0) -> Solver:
    both = (p.h0 + 1j * p.h1).tocsr()
    out = np.empty(2 * p.psi0.size)
    data = (
        out,
        both.indptr.astype(np.uint32),
        2 * both.indices.astype(np.uint32),
        both.data.real.copy(),
        both.data.imag.copy(),
        p.a,
        p.w,
        p.end,
    )

    def rhs(t: float, y: Array) -> Array:
        derivative(t, y, *data)
        return out

    def solve(_: object) -> Array:
        solver = ode(rhs).set_integrator(
            "dop853",
            atol=tol,
            rtol=0,
            nsteps=10**8,
            first_step=fixed_step,
            max_step=fixed_step or p.max_step,
        )
        return solver.set_initial_value(p.psi0.view(float)).integrate(p.end).view(complex)

    rhs(0.0, p.psi0.view(float))
    return solve


def with_qutip(method: str, p: Problem, tol: float) -> Solver:
    import qutip

    qutip.settings.coeffroot = str(ARGS.workdir)
    storage = "dia" if p.case == "w3-atom" else "csr"
    drive = qutip.coefficient(
        "a * sin(pi * t / end)**2 * cos(w * t)", args={"a": p.a, "w": p.w, "end": p.end}
    )
    assert "Function" not in type(drive).__name__, "the coefficient was not compiled"
    h = qutip.QobjEvo([qutip.Qobj(p.h0).to(storage), [qutip.Qobj(p.h1).to(storage), drive]])
    options: Line = {
        "method": method,
        "atol": tol,
        "rtol": 0,
        "nsteps": 10**8,
        "normalize_output": False,
    }
    if method == "dop853":
        options["max_step"] = p.max_step
    state = qutip.Qobj(p.psi0)
    return lambda _: qutip.sesolve(h, state, [0, p.end], options=options).final_state.full().ravel()


def run(case: str, package: str, build: Callable[..., Solver], tol: float) -> Line:
    p, tol = Problem(case), ARGS.tol or tol
    reference = cached(case, lambda: with_scipy(p, 1e-3, p.reference_step)(None))
    psi, times = best_of(build(p, tol))
    error, overlap = np.linalg.norm(psi - reference), np.vdot(p.psi0, psi)
    return {
        "version": version(package),
        **times,
        "tol": tol,
        "error": error,
        "ok": bool(error <= TARGET),
        "checksum": [overlap.real, overlap.imag],
    }


PEERS: dict[
    str, tuple[str, Callable[..., Solver], Array]
] = {  # package, solver, loosest tried tolerances that meet TARGET (atom, transmon)
    "qutip-vern9": ("qutip", partial(with_qutip, "vern9"), (8e-13, 2e-11)),
    "qutip-dop853": ("qutip", partial(with_qutip, "dop853"), (1e-9, 1e-12)),
    "scipy-dop853": ("scipy", with_scipy, (1e-9, 1e-12)),
}

if __name__ == "__main__":
    main(
        {
            (case, name): partial(run, case, package, build, tols[i])
            for i, case in enumerate(("w3-atom", "w3-transmon"))
            for name, (package, build, tols) in PEERS.items()
        }
    )
