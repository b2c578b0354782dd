"""W1: fixed Strang steps of the split-operator method."""

from common import THREADS, Array, Line, best_of, main

from collections.abc import Callable
from functools import partial

import numba
import numpy as np

numba.config.THREADING_LAYER = "workqueue"  # measured faster than the default beside FFT threads

SIDES = {"w1-2d": 512, "w1-3d": 128, "w1-2d-384": 384, "w1-3d-100": 100}


class Problem:
    """Grid, initial state, potential and kinetic phase of one case."""

    def __init__(self, case: str) -> None:
        n = SIDES[case]
        if case.startswith("w1-2d"):
            dim, half, self.dt, self.steps, self.g = 2, 10.0, 0.01, 500, 0.0
        else:
            dim, half, self.dt, self.steps, self.g = 3, 8.0, 0.005, 40, 100.0
        dx = 2 * half / n
        r = np.meshgrid(*[-half + dx * np.arange(n)] * dim, indexing="ij", sparse=True)
        k = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(n, dx)] * dim, indexing="ij", sparse=True)
        if dim == 2:
            x, y = r
            self.v = (x**2 + y**2) / 2 + 0.111803 * (x**2 * y - y**3 / 3)
            exponent = -((x - 2) ** 2 + (y - 1) ** 2) / 2 + 0.5j * y
        else:
            x, y, z = r
            self.v = (x**2 + 1.5 * y**2 + 2 * z**2) / 2
            exponent = -((x - 1) ** 2 + y**2 + z**2) / 2 + 0.5j * y
        self.psi0 = np.pi ** (-dim / 4) * np.exp(exponent)
        self.kinetic = np.exp(-0.5j * self.dt * sum(q**2 for q in k))
        self.volume = dx**dim

    def checksum(self, psi: Array) -> list[float]:
        overlap = np.sum(self.psi0.conj() * psi) * self.volume
        return [overlap.real, overlap.imag]


@numba.njit(parallel=True, fastmath=True)
def multiply(psi: Array, factor: Array) -> None:
    for i in numba.prange(psi.size):
        psi[i] *= factor[i]


@numba.njit(parallel=True, fastmath=True)
def nonlinear_phase(psi: Array, v: Array, g: float, dt: float) -> None:
    for i in numba.prange(psi.size):
        angle = -dt * (v[i] + g * (psi[i].real ** 2 + psi[i].imag ** 2))
        psi[i] *= complex(np.cos(angle), np.sin(angle))


def run_in_place(
    p: Problem, psi: Array, forward: Callable[[], object], backward: Callable[[], object]
) -> Line:
    """Time the loop, given unnormalised transforms that overwrite the contiguous array psi."""
    flat, v = psi.reshape(-1), p.v.ravel()
    kinetic = p.kinetic.ravel() / psi.size
    if p.g:
        half, full = (partial(nonlinear_phase, flat, v, p.g, h) for h in (p.dt / 2, p.dt))
    else:
        half, full = (partial(multiply, flat, np.exp(-1j * h * v)) for h in (p.dt / 2, p.dt))

    def solve(_: object, steps: int = p.steps) -> None:
        half()
        for step in range(steps):
            forward()
            multiply(flat, kinetic)
            backward()
            (full if step < steps - 1 else half)()

    reset = partial(np.copyto, psi, p.psi0)
    reset()
    solve(None, 1)
    _, times = best_of(solve, reset)
    return {**times, "checksum": p.checksum(psi)}


def with_scipy(case: str) -> Line:
    import scipy.fft

    p = Problem(case)
    psi = p.psi0.copy()
    forward = partial(scipy.fft.fftn, psi, overwrite_x=True, workers=THREADS)
    backward = partial(scipy.fft.ifftn, psi, norm="forward", overwrite_x=True, workers=THREADS)
    assert np.shares_memory(forward(), psi)
    return {"version": scipy.__version__, **run_in_place(p, psi, forward, backward)}


def with_pyfftw(case: str) -> Line:
    import pyfftw

    p = Problem(case)
    # Padding the inner axes avoids the cache conflicts of power-of-two strides.
    shape = p.psi0.shape
    pad = [(0, 0)] + [(0, 1)] * (len(shape) - 2) + [(0, 4)]
    p.psi0, p.v = np.pad(p.psi0, pad), np.pad(p.v, pad)
    p.kinetic = np.pad(p.kinetic, pad) * (p.psi0.size / np.prod(shape))
    psi = pyfftw.zeros_aligned(p.psi0.shape, complex, n=64)
    view = psi[tuple(map(slice, shape))]
    forward, backward = (
        pyfftw.FFTW(view, view, range(psi.ndim), way, ["FFTW_MEASURE"], THREADS).execute
        for way in ("FFTW_FORWARD", "FFTW_BACKWARD")
    )
    return {"version": pyfftw.__version__, **run_in_place(p, psi, forward, backward)}


def with_jax(case: str) -> Line:
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    p = Problem(case)

    def evolve(psi: Array, v: Array, kinetic: Array) -> Array:
        def phase(psi: Array, dt: float) -> Array:
            angle = -dt * (v + p.g * (psi.real**2 + psi.imag**2) if p.g else v)
            return jax.lax.complex(jnp.cos(angle), jnp.sin(angle))

        def drift(psi: Array) -> Array:
            return jnp.fft.ifftn(kinetic * jnp.fft.fftn(psi))

        fixed = phase(psi, p.dt)

        def step(_: int, psi: Array) -> Array:
            psi = drift(psi)
            return psi * (phase(psi, p.dt) if p.g else fixed)

        psi = drift(jax.lax.fori_loop(1, p.steps, step, psi * phase(psi, p.dt / 2)))
        return psi * phase(psi, p.dt / 2)

    inputs = [jnp.asarray(a) for a in (p.psi0, p.v, p.kinetic)]
    compiled = jax.jit(evolve).lower(*inputs).compile()
    psi, times = best_of(lambda _: compiled(*inputs).block_until_ready())
    return {"version": jax.__version__, **times, "checksum": p.checksum(np.asarray(psi))}


PEERS = {"scipy-fft": with_scipy, "pyfftw": with_pyfftw, "jax": with_jax}

if __name__ == "__main__":
    main({(c, name): partial(f, c) for c in SIDES for name, f in PEERS.items()})
