"""Schrödinger's and Lindblad's equations, stated in QuTiP's manner."""

from __future__ import annotations

import inspect
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ._arrays import Array, dense, is_qobj, is_sparse, unwrap
from ._run import Result, launch


class Evolution(Result):
    """A `Result` with the names that QuTiP gives to its parts."""

    _keys: list[Any]

    @property
    def times(self) -> Array:
        """The output times."""
        return self.series["t"]

    @property
    def states(self) -> Array:
        """The vector or the density matrix at each time, which is the first index."""
        if "states" not in self.arrays:
            raise AttributeError("the states were not stored; pass store_states=True")
        return self.arrays["states"]

    @property
    def final_state(self) -> Array:
        """The state at the last time."""
        return self.arrays["state"]

    @property
    def expect(self) -> list[Array]:
        """The mean of each of `e_ops` over time: real if it is Hermitian, and never normalised."""
        return [self.series[f"e{index}"] for index in range(len(self._keys))]

    @property
    def e_data(self) -> dict[Any, Array]:
        """The same by the keys or the indices of `e_ops`."""
        return dict(zip(self._keys, self.expect))


def evolve(
    H: Any,
    psi0: Any,
    times: Any,
    c_ops: Any = None,
    e_ops: Any = None,
    *,
    args: Mapping[str, Any] | None = None,
    method: str | Mapping[str, Any] | None = None,
    tolerance: float | None = None,
    store_states: bool | None = None,
    threads: int | None = None,
) -> Evolution:
    """Advance `psi0`, a vector or a density matrix, from the first of `times` through the others.

    `H` is an operator or a list like `[H0, [H1, f]]`, with ħ = 1. An operator is a NumPy array, a
    sparse matrix or a Qobj. A coefficient `f` is one of these:

    - a formula in `t` and the names in `args`, such as `"cos(w*t)"`, which is fastest;
    - samples at `times`, or a pair `(times, samples)`, joined by a cubic spline;
    - a function `f(t)`, `f(t, args)` or `f(t, **args)`. A pulse that lies wholly between two of
      `times` can be missed, which cannot happen to a formula.

    `c_ops` are jump operators, written like the terms of `H`, and make the state a density matrix.
    `e_ops` is a list or a dict of operators to average. The states are stored if there are none,
    unless `store_states` says otherwise. `method` is a name, or a dict of the keys under
    `[method]`. The relative `tolerance` of the final state is 1e-8 unless given.
    """
    times, state, args = dense(times, "times"), dense(psi0, "psi0"), dict(args or {})
    if times.ndim != 1 or not times.size or np.iscomplexobj(times):
        raise ValueError(f"times has the shape {times.shape}; give a list of real times")
    if getattr(psi0, "isbra", False) and state.size > 1 or state.ndim not in (1, 2):
        raise ValueError("psi0 is no ket and no density matrix; give a vector or a square matrix")
    is_mixed = state.ndim == 2 and min(state.shape) > 1
    observed = e_ops if isinstance(e_ops, Mapping) else dict(enumerate(_terms(e_ops)))
    parts = {
        "terms": [_term(term, times, args, is_jump=False) for term in _terms(H)],
        "jumps": [_term(term, times, args, is_jump=True) for term in _terms(c_ops)] or None,
    }
    formulas = " ".join(str(term) for own in parts.values() for term in _formulas(own or []))
    scenario = {
        "kind": "matrix",
        "title": "Evolution",
        "parameters": {
            name: value
            for name, value in args.items()
            if isinstance(value, numbers.Number) and re.search(rf"\b{re.escape(name)}\b", formulas)
        },
        "hamiltonian": parts,
        "initial": {"density": state} if is_mixed else {"state": state.ravel()},
        "time": {"start": times[0], "end": times[-1], "outputs": times},
        "method": {
            "tolerance": tolerance,
            **(method if isinstance(method, Mapping) else {"name": method}),
        },
        "observe": {f"e{index}": _matrix(own) for index, own in enumerate(observed.values())},
        "export": {"states": not observed if store_states is None else store_states},
    }
    result = Evolution(*launch(scenario, None, None, threads, None))
    result._keys = list(observed)
    return result


def _formulas(terms: list[dict[str, Any]]) -> list[str]:
    return [value for term in terms for value in term.values() if isinstance(value, str)]


def _is_operator(value: Any) -> bool:
    """Tells a matrix, which may be a list of rows, from a list of terms."""
    if isinstance(value, (list, tuple)):
        return bool(value) and all(
            isinstance(row, (list, tuple)) and all(isinstance(x, numbers.Number) for x in row)
            for row in value
        )
    return is_sparse(value) or is_qobj(value) or getattr(value, "ndim", 0) == 2


def _terms(value: Any) -> list[Any]:
    if hasattr(value, "to_list"):
        return list(value.to_list())
    if value is None or _is_operator(value):
        return [] if value is None else [value]
    if not isinstance(value, (Sequence, np.ndarray)) or isinstance(value, str):
        raise ValueError(f"{value!r} is no operator; give a matrix, or a list like [H0, [H1, f]]")
    is_pair = len(value) == 2 and _is_operator(value[0]) and _is_coefficient(value[1])
    return [value] if is_pair else list(value)


def _is_coefficient(value: Any) -> bool:
    is_term = isinstance(value, (list, tuple)) and len(value) > 0 and _is_operator(value[0])
    return not (is_term or _is_operator(value) or hasattr(value, "to_list"))


def _matrix(operator: Any) -> Any:
    if getattr(operator, "issuper", False):
        raise ValueError("a superoperator is not taken; give the Hamiltonian and c_ops")
    operator = unwrap(operator)
    return operator if is_sparse(operator) else dense(operator, "an operator")


def _term(term: Any, times: Array, args: dict[str, Any], is_jump: bool) -> dict[str, Any]:
    if hasattr(term, "to_list") and len(term.to_list()) == 1:
        term = term.to_list()[0]
    if _is_operator(term):
        return {"matrix": _matrix(term)}
    if not isinstance(term, (list, tuple)) or len(term) != 2 or not _is_operator(term[0]):
        raise ValueError("a term is neither an operator nor a pair; write it like H0 or [H1, f]")
    key = "rate" if is_jump else "coefficient"
    return {"matrix": _matrix(term[0]), key: _coefficient(term[1], times, args, is_jump)}


def _coefficient(f: Any, times: Array, args: dict[str, Any], is_jump: bool) -> Any:
    """As a scenario takes it. That of a jump operator becomes its rate, `|f|²`."""
    if isinstance(f, str):
        f = re.sub(r"(?<![\w.])((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)[jJ]\b", r"(\1*i)", f)
        f = re.sub(r"\b(?:np|numpy|math|cmath)\.", "", f)
        f = re.sub(r"\breal\(", "re(", re.sub(r"\bimag\(", "im(", f))
        return f"abs({f})^2" if is_jump else f
    if callable(f):
        function = _with_arguments(f, args)
        return (lambda t: abs(function(t)) ** 2) if is_jump else function
    if isinstance(f, (list, tuple)) and len(f) == 2 and np.ndim(f[0]) == 1:
        times, f = dense(f[0], "the times of a coefficient"), f[1]
    values = dense(f, "a coefficient")
    values = abs(values) ** 2 if is_jump else values
    if values.ndim == 0:
        return values.item()
    order = slice(None, None, -1 if times.size and times[0] > times[-1] else 1)
    return {"times": times[order], "values": values[order], "interpolation": "cubic"}


def _with_arguments(f: Callable[..., Any], args: dict[str, Any]) -> Callable[[float], Any]:
    try:
        others = list(inspect.signature(f).parameters.values())[1:]
    except (TypeError, ValueError):
        return f
    if [other.name for other in others] == ["args"] and others[0].kind != others[0].VAR_KEYWORD:
        return lambda t: f(t, args)
    takes_all = any(other.kind == other.VAR_KEYWORD for other in others)
    names = {other.name for other in others}
    given = {name: value for name, value in args.items() if takes_all or name in names}
    if len(others) == 1 and not given and others[0].default is others[0].empty and not takes_all:
        return lambda t: f(t, args)
    return (lambda t: f(t, **given)) if given else f
