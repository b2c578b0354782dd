"""The action of a matrix exponential."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _native
from ._arrays import Array, dense, is_sparse, rows, unwrap


def expm_multiply(
    A: Any,
    B: Any,
    start: float | None = None,
    stop: float | None = None,
    num: int | None = None,
    endpoint: bool | None = None,
    traceA: complex | None = None,
    *,
    tolerance: float = 1e-15,
    threads: int | None = None,
) -> Array:
    """`exp(A) B`, or `exp(tA) B` for each `t` in `numpy.linspace(start, stop, num, endpoint)`.

    It is called as `scipy.sparse.linalg.expm_multiply` is. `A` is square: dense, sparse, or a
    `LinearOperator`, which needs no transpose. `B` is a vector or has vectors as its columns. The
    result is dense, in double precision, with the time as its first index if there are times.
    `traceA` is not needed. A looser relative `tolerance` saves some time.
    """
    A, vectors = unwrap(A), dense(B, "B")
    if not is_sparse(A) and not hasattr(A, "matvec"):
        A = dense(A, "A")
    if len(A.shape) != 2 or A.shape[0] != A.shape[1]:
        raise ValueError(f"A has the shape {A.shape}; give a square matrix")
    if vectors.ndim not in (1, 2) or len(vectors) != A.shape[1]:
        raise ValueError(f"B has the shape {vectors.shape}; give it {A.shape[1]} rows, as A has")
    if not 0 < tolerance < 1:
        raise ValueError(f"tolerance cannot be {tolerance}; give a relative error below 1")
    is_single = all(option is None for option in (start, stop, num, endpoint))
    if is_single:
        times = np.ones(1)
    elif start is None or stop is None:
        raise ValueError("times need both start and stop; give both, or neither and no num")
    else:
        count, is_closed = 50 if num is None else num, endpoint is None or bool(endpoint)
        times = np.linspace(start, stop, count, is_closed)
    if np.iscomplexobj(times) or times.ndim != 1 or not np.isfinite(times).all():
        raise ValueError("start and stop must be real, finite numbers; put a phase into A")

    kind = np.dtype(complex if np.iscomplexobj(vectors) or np.dtype(A.dtype).kind == "c" else float)
    columns = np.atleast_2d(vectors.T).astype(kind, copy=False)
    result = np.empty((len(times), *columns.shape), kind)
    # Each time is reached from 0, since the way back would amplify what has decayed.
    for sign, chosen in [(1.0, times >= 0), (-1.0, times < 0)]:
        if chosen.any() and columns.size:
            rising, places = np.unique(sign * times[chosen], return_inverse=True)
            operator = _operator(A, sign, kind)
            found = _native.exponential(operator, columns, rising.tolist(), tolerance, threads)
            result[chosen] = found[places]
    result = np.ascontiguousarray(result.transpose(0, 2, 1)).reshape(len(times), *vectors.shape)
    return result[0] if is_single else result


def _operator(A: Any, sign: float, kind: np.dtype[Any]) -> Any:
    """`sign` times `A`, in the form that the native part takes."""
    if is_sparse(A) or isinstance(A, np.ndarray):
        indptr, indices, data = rows(A, "A")
        entries = data.astype(kind, copy=False)
        return indptr.astype(np.uintp), indices.astype(np.uint32), entries if sign > 0 else -entries

    def product(vector: Array) -> Array:
        if kind.kind == "c" and np.dtype(A.dtype).kind != "c":
            image = dense(A.matvec(vector.real.copy()), "A") + 1j * A.matvec(vector.imag.copy())
        else:
            image = dense(A.matvec(vector), "A")
        if kind.kind != "c" and np.iscomplexobj(image):
            raise ValueError("A is declared real and gives complex vectors; give it dtype=complex")
        return np.asarray(sign * image, kind).ravel()

    return product
