"""Arrays of other libraries, which are known by what they can do and never imported."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def is_sparse(value: object) -> bool:
    """Whether it is a matrix of SciPy's."""
    return hasattr(value, "tocsr")


def is_qobj(value: object) -> bool:
    """Whether it is an operator or a state of QuTiP's."""
    return hasattr(value, "full") and hasattr(value, "dims")


def unwrap(value: Any) -> Any:
    """The entries of a Qobj, sparse unless it is dense. Anything else stays as it is."""
    if not is_qobj(value):
        return value
    if is_sparse(value.data):
        return value.data
    return value.data.as_scipy() if hasattr(value.data, "as_scipy") else value.full()


def dense(value: Any, name: str) -> Array:
    """Any numbers as float64 or complex128. `name` is for the message if they are none."""
    value = unwrap(value)
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them first")
    array = np.asarray(value.toarray() if is_sparse(value) else value)
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, copy=False)
    try:
        if (
            array.dtype.kind == "c"
            or array.dtype.kind == "O"
            and not any(item is None or isinstance(item, str) for item in array.flat)
        ):
            numbers = array.astype(np.complex128, copy=False)
            return numbers if array.dtype.kind == "c" or numbers.imag.any() else numbers.real
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} does not hold numbers; give an array of real or complex ones")


def rows(matrix: Any, name: str) -> tuple[Array, Array, Array]:
    """`indptr`, `indices` and `data` of a matrix, with sorted columns and no duplicates."""
    if not is_sparse(matrix):
        row, column = np.nonzero(matrix)
        return np.searchsorted(row, np.arange(len(matrix) + 1)), column, matrix[row, column]
    # Widened first, so that duplicates of a narrow type cannot overflow as they are summed.
    compressed = matrix.astype(complex if matrix.dtype.kind == "c" else float, copy=False).tocsr()
    if not compressed.has_canonical_format:
        compressed = compressed.copy()
        compressed.sum_duplicates()
    count = compressed.indptr[-1]
    return compressed.indptr, compressed.indices[:count], dense(compressed.data[:count], name)
