"""W6: a CNOT gate to infidelity 1e-6."""

from common import Array, Line, best_of, main

from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize

# The pulses, the iterations and the times.
Outcome = tuple[Array, int, Line]

SLOTS, END, TARGET = 200, 4.0, 1e-6
DT = END / SLOTS
E, X, Y, Z = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
DRIFT = 0.5 * np.kron(Z, E) - 0.3 * np.kron(E, Z) + 0.5 * np.kron(Z, Z)
CONTROLS = np.array([np.kron(X, E), np.kron(Y, E), np.kron(E, X), np.kron(E, Y)])
GATE = np.eye(4, dtype=complex)[[0, 1, 3, 2]]
GUESS = 0.3 * np.sin(np.outer((np.arange(SLOTS) + 0.5) * np.pi / SLOTS, [1, 2, 3, 4]))


def infidelity(pulses: Array) -> float:
    u = np.eye(4)
    for h in DRIFT + np.tensordot(pulses, CONTROLS, 1):
        u = expm(-1j * DT * h) @ u
    return 1 - abs(np.vdot(GATE, u)) ** 2 / 16


def with_qtrl() -> Outcome:
    from qutip import Qobj
    from qutip_qtrl.pulseoptim import create_pulse_optimizer

    def prepare() -> Any:
        optimizer = create_pulse_optimizer(
            Qobj(DRIFT),
            [Qobj(h) for h in CONTROLS],
            Qobj(np.eye(4)),
            Qobj(GATE),
            SLOTS,
            END,
            fid_err_targ=1 - np.sqrt(1 - TARGET),  # its error is 1 - |trace| / 4
            min_grad=1e-20,
            dyn_type="UNIT",
            dyn_params={"oper_dtype": np.ndarray},
            fid_params={"phase_option": "PSU"},
            method_params={"max_metric_corr": 20, "accuracy_factor": 1},
        )
        optimizer.dynamics.initialize_controls(GUESS.copy())
        return optimizer

    result, times = best_of(lambda optimizer: optimizer.run_optimization(), prepare)
    return result.final_amps, result.num_iter, times


def with_numpy() -> Outcome:
    """GRAPE in plain NumPy: batched eigendecompositions, exact gradient, SciPy's L-BFGS-B."""

    def cost(flat: Array) -> tuple[float, Array]:
        energies, v = np.linalg.eigh(DRIFT + np.tensordot(flat.reshape(SLOTS, 4), CONTROLS, 1))
        half, vh = np.exp(-0.5j * DT * energies), v.conj().swapaxes(1, 2)
        before = np.empty((SLOTS + 1, 4, 4), complex)
        before[0] = np.eye(4)
        for k, step in enumerate(v * half[:, None] ** 2 @ vh):
            np.dot(step, before[k], out=before[k + 1])
        closing = GATE.conj().T @ before[-1]
        trace = np.trace(closing)
        inner = vh @ before[:-1] @ closing @ before[1:].conj().swapaxes(1, 2) @ v
        gaps = energies[:, :, None] - energies[:, None]
        inner *= -1j * DT * half[:, :, None] * half[:, None] * np.sinc(DT * gaps / (2 * np.pi))
        slopes = np.tensordot(v @ inner @ vh, CONTROLS, ([1, 2], [2, 1]))
        return 1 - abs(trace) ** 2 / 16, -(trace.conj() * slopes).real.ravel() / 8

    def stop(intermediate_result: Any) -> None:
        if intermediate_result.fun <= TARGET:
            raise StopIteration

    result, times = best_of(
        lambda _: minimize(
            cost,
            GUESS.ravel(),
            jac=True,
            method="L-BFGS-B",
            callback=stop,
            options={"maxcor": 20, "ftol": 0, "gtol": 0},
        )
    )
    return result.x.reshape(SLOTS, 4), result.nit, times


def run(package: str, optimise: Callable[[], Outcome]) -> Line:
    pulses, iterations, times = optimise()
    error = infidelity(pulses)
    return {
        "version": version(package),
        **times,
        "iterations": int(iterations),
        "error": error,
        "ok": bool(error <= TARGET),
        "checksum": infidelity(GUESS),
    }


PEERS = {"qtrl-grape": ("qutip-qtrl", with_qtrl), "numpy-grape": ("numpy", with_numpy)}

if __name__ == "__main__":
    main({("w6", name): partial(run, *peer) for name, peer in PEERS.items()})
