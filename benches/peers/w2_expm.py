"""W2: exp(-iHt)v for an 18-spin Heisenberg ring, to error 1e-10."""

from common import ARGS, Array, Line, Solver, best_of, cached, main

from collections.abc import Callable
from functools import partial
from importlib.metadata import version

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import expm_multiply
from scipy.special import jv

SPINS, TIME, TARGET = 18, 10.0, 1e-10


def problem() -> tuple[Array, Array]:
    """Return the real CSR Hamiltonian and the initial product state."""
    index = np.arange(1 << SPINS, dtype=np.int32)
    diagonal, psi0 = np.zeros(index.size), np.ones(index.size, complex)
    rows: Array = []
    columns: Array = []
    for j in range(SPINS):
        k = (j + 1) % SPINS
        bit, neighbour = index >> j & 1, index >> k & 1
        diagonal += (0.5 - bit) * (0.5 - neighbour + 0.5 * np.cos(j))
        rows.append(index[bit != neighbour])
        columns.append(rows[-1] ^ (1 << j | 1 << k))
        psi0 *= np.where(bit, np.sin(0.3 + j) * np.exp(0.5j * j), np.cos(0.3 + j))
    rows, columns = np.concatenate(rows), np.concatenate(columns)
    flips = sparse.csr_matrix((np.full(rows.size, 0.5), (rows, columns)), (index.size,) * 2)
    return (flips + sparse.diags(diagonal)).tocsr(), psi0


def chebyshev(h: Array, psi0: Array, tol: float) -> Array:
    """Chebyshev series on the Gershgorin interval of h."""
    diagonal = h.diagonal()
    radius = abs(h) @ np.ones(psi0.size) - abs(diagonal)
    low, high = (diagonal - radius).min(), (diagonal + radius).max()
    centre, width = (high + low) / 2, (high - low) / 2
    doubled = ((h - centre * sparse.identity(psi0.size)) * (2 / width)).astype(complex)
    bessel = jv(np.arange(int(2 * width * TIME) + 50), width * TIME)
    previous, current = psi0, doubled @ psi0 / 2
    total = bessel[0] * previous - 2j * bessel[1] * current
    for k in range(2, np.flatnonzero(abs(bessel) > tol)[-1] + 1):
        following = doubled @ current
        following -= previous
        total += 2 * (1, -1j, -1, 1j)[k % 4] * bessel[k] * following
        previous, current = current, following
    return np.exp(-1j * centre * TIME) * total


def with_chebyshev(h: Array, psi0: Array, tol: float) -> Solver:
    return lambda _: chebyshev(h, psi0, tol)


def with_scipy(h: Array, psi0: Array, _tol: float | None) -> Solver:
    """Three calls, each short enough for SciPy to skip its costly norm estimation."""
    generator = -1j * TIME / 3 * h
    third = partial(expm_multiply, generator, traceA=generator.trace())
    return lambda _: third(third(third(psi0)))


def with_quspin(h: Array, psi0: Array, tol: float) -> Solver:
    from quspin.tools.evolution import expm_multiply_parallel

    propagator = expm_multiply_parallel(h, -1j * TIME, np.complex128)  # norm estimation: not timed
    return lambda _: propagator.dot(psi0, tol=tol)


def with_qutip(method: str, h: Array, psi0: Array, tol: float) -> Solver:
    import qutip

    options: Line = {"method": method, "atol": tol, "nsteps": 10**6, "normalize_output": False}
    options.update(
        {"krylov_dim": 30, "algorithm": "lanczos"} if method == "krylov" else {"rtol": 0}
    )
    operator, state = qutip.Qobj(h, isherm=True), qutip.Qobj(psi0)
    return lambda _: qutip.sesolve(operator, state, [0, TIME], options=options).final_state.full()


def run(package: str, build: Callable[..., Solver], tol: float | None) -> Line:
    h, psi0 = problem()
    tol = ARGS.tol or tol
    reference = cached("w2", lambda: chebyshev(h, psi0, 1e-17))
    psi, times = best_of(build(h, psi0, tol))
    error, overlap = np.linalg.norm(psi.ravel() - reference), np.vdot(psi0, psi)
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
] = {  # package, solver, loosest tried tolerance that meets TARGET
    "scipy-expm-multiply": ("scipy", with_scipy, None),
    "quspin-expm": ("quspin", with_quspin, 3e-9),
    "qutip-vern9": ("qutip", partial(with_qutip, "vern9"), 3e-13),
    "qutip-krylov": ("qutip", partial(with_qutip, "krylov"), 1e-11),
    "scipy-chebyshev": ("scipy", with_chebyshev, 3e-11),
}

if __name__ == "__main__":
    main({("w2", name): partial(run, *peer) for name, peer in PEERS.items()})
