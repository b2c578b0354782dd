"""A dict as the text of a scenario, with its arrays in files and its functions by name."""

from __future__ import annotations

import json
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ._arrays import Array, dense, is_qobj, is_sparse, rows, unwrap

# Where a list would mean something else, an array of at least so many dimensions is a file.
ALWAYS_FILES = {
    **dict.fromkeys(["potential", "psi", "density", "epsilon", "mu", "conductivity", "file"], 1),
    **dict.fromkeys(["ex", "ey", "ez", "bx", "by", "bz", "terms", "jumps"], 1),
    **dict.fromkeys(["position", "velocity", "momentum", "e", "b"], 2),
}
# Under these keys a file is only faster, and serves for more than a few numbers.
ALWAYS_INLINE = {"outputs", "times", "frequencies", "parameters"}
FEW = 256


class Function:
    """A function of time, of which it is known whether it gives complex numbers."""

    def __init__(self, function: Callable[[float], Any], times: Array) -> None:
        self.function = function
        self.is_complex = any(np.iscomplexobj(function(float(t))) for t in times)

    def __call__(self, t: float) -> complex:
        value = complex(self.function(t))
        if value.imag and not self.is_complex:
            raise ValueError(
                f"a coefficient that was real is complex at t = {t}; return complex(...) always"
            )
        return value


class Writer:
    """Writes values as TOML. Its files last as long as it does."""

    def __init__(self, span: tuple[float, float] = (0.0, 0.0)) -> None:
        self.functions: list[tuple[str, Callable[[float], complex], bool]] = []
        self.files: list[Path] = []
        self._probes = np.linspace(*span, 17)
        self._folder: Path | None = None

    def document(self, scenario: Mapping[str, Any]) -> str:
        """One line for each key of each table, so that a refusal can show its line."""
        tables = {key: value for key, value in scenario.items() if isinstance(value, Mapping)}
        lines = self._pairs({key: scenario[key] for key in scenario if key not in tables}, ())
        for key, table in tables.items():
            lines += ["", f"[{_key(key)}]", *self._pairs(table, (key,))]
        return "\n".join(lines) + "\n"

    def value(self, value: Any, path: tuple[str, ...]) -> str:
        """The value at this `path` of keys."""
        if isinstance(value, Mapping):
            return "{ " + ", ".join(self._pairs(value, path)) + " }"
        if isinstance(value, (str, os.PathLike)):
            return _text(os.fspath(value))
        if isinstance(value, (bool, np.bool_)):
            return str(bool(value)).lower()
        if isinstance(value, (int, np.integer)):
            return str(int(value)) if abs(int(value)) < 2**63 else repr(float(value))
        if isinstance(value, (list, tuple, range)):
            return "[" + ", ".join(self.value(item, path) for item in value) + "]"
        if _is_file(value, path):
            file = self._store(value, path)
            return file if path[-1] == "file" else f"{{ file = {file} }}"
        if callable(value) and not is_qobj(value):
            name, function = f"f{len(self.functions)}", Function(value, self._probes)
            self.functions.append((name, function, function.is_complex))
            return f'{{ function = "{name}" }}'
        return _numbers(dense(value, f"`{'.'.join(path)}`").tolist())

    def shorten(self, text: str, folder: str = "") -> str:
        """`text`, with the paths of its files relative to `folder`."""
        for prefix in [] if self._folder is None else [str(self._folder) + os.sep]:
            text = text.replace(_text(prefix)[1:-1], folder).replace(prefix, folder)
        return text

    def _pairs(self, table: Mapping[str, Any], path: tuple[str, ...]) -> list[str]:
        table = {key: value for key, value in table.items() if value is not None}
        if {"times", "values", "interpolation"} <= set(table) and np.size(table["times"]) > FEW:
            table.update(self._samples(table.pop("times"), table.pop("values"), path))
        # A term has its numbers under one key, or their file under another.
        for key in ("matrix", "vector"):
            if len(path) > 0 and key in table and _is_file(table[key], (*path, key)):
                table["file"] = table.pop(key)
        return [f"{_key(key)} = {self.value(value, (*path, key))}" for key, value in table.items()]

    def _new_file(self, path: tuple[str, ...], ending: str) -> Path:
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="propagant-")).resolve()
            weakref.finalize(self, _remove, self._folder, os.getpid())
        stem = re.sub(r"[^\w.]", "_", ".".join(key for key in path if key != "file"))[:100]
        self.files.append(self._folder / f"{stem}-{len(self.files)}{ending}")
        return self.files[-1]

    def _store(self, value: Any, path: tuple[str, ...]) -> str:
        value, name = unwrap(value), f"`{'.'.join(path)}`"
        if is_sparse(value) and len(value.shape) == 2:
            indptr, indices, data = rows(value, name)
            file = self._new_file(path, ".npz")
            np.savez(
                file, format="csr", shape=value.shape, indptr=indptr, indices=indices, data=data
            )
        else:
            file = self._new_file(path, ".npy")
            np.save(file, dense(value, name))
        return _text(str(file))

    def _samples(self, times: Any, values: Any, path: tuple[str, ...]) -> dict[str, Any]:
        times, values = dense(times, "`times`"), dense(values, "`values`")
        if times.ndim != 1 or times.shape != values.shape or np.iscomplexobj(times):
            raise ValueError(
                f"`{'.'.join(path)}` has {times.size} times and {values.size} values; "
                "give one value for each real time"
            )
        file = self._new_file(path, ".csv")
        np.savetxt(file, np.column_stack([times, values.real, values.imag]), "%.17g", ",")
        return {"file": file, "column": 2, "imaginary": 3}


def _remove(folder: Path, owner: int) -> None:
    # A forked child must leave its parent's files alone.
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


def _is_file(value: Any, path: tuple[str, ...]) -> bool:
    if is_sparse(value) or is_qobj(value):
        return True
    if not hasattr(value, "__array__") or np.ndim(value) == 0 or ALWAYS_INLINE & set(path):
        return False
    is_each = path[0] == "particles" and path[-1] in ("mass", "charge")
    return bool(is_each or np.ndim(value) >= ALWAYS_FILES.get(path[-1], 99) or np.size(value) > FEW)


def _numbers(value: Any) -> str:
    if isinstance(value, list):
        return "[" + ", ".join(map(_numbers, value)) + "]"
    if isinstance(value, complex) and value.imag:
        return f'"{value.real!r} + {value.imag!r}*i"'
    return repr(value.real)


def _text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(key: object) -> str:
    if not isinstance(key, str):
        raise ValueError(f"the key {key!r} is not text; put it in quotes")
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _text(key)
