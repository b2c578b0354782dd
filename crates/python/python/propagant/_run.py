"""Running a scenario, and what comes of it."""

from __future__ import annotations

import html
import json
import numbers
import os
import shutil
import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from . import _native
from ._arrays import Array
from ._scenario import Writer


class Result:
    """What a run gives. `result[name]` is a final value or else an array.

    In a notebook it shows its report.
    """

    def __init__(self, record: _native.Record, writer: Writer) -> None:
        self._record, self._writer = record, writer

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`: the method, results, error estimate, cost and warnings."""
        return dict(json.loads(self._record.summary()))

    @cached_property
    def results(self) -> dict[str, Any]:
        """The final values by name: floats, complex numbers, text and arrays."""
        return {name: _array(value) for name, value in self._record.results()}

    @cached_property
    def series(self) -> dict[str, Array]:
        """The columns of `series.csv`, from `t` on. A complex value is there as `NAME` too."""
        columns = dict(self._record.series())
        stems = [name[:-3] for name in columns if name.endswith(".re")]
        whole = [stem for stem in stems if f"{stem}.im" in columns and stem not in columns]
        return {**columns, **{s: columns[f"{s}.re"] + 1j * columns[f"{s}.im"] for s in whole}}

    @cached_property
    def arrays(self) -> dict[str, Array]:
        """The final state and the other arrays, by name."""
        return dict(self._record.arrays())

    @property
    def error_estimate(self) -> float | None:
        """The relative error of the final state due to time stepping, if it was estimated."""
        estimate = self.summary["error_estimate"]
        return None if estimate is None else float(estimate)

    @property
    def scenario(self) -> str:
        """The scenario as it was run, in TOML."""
        return self._writer.shorten(self._record.scenario(), "inputs/")

    @property
    def report(self) -> str:
        """The report, as a whole page of HTML."""
        return self._writer.shorten(self._record.page(), "inputs/")

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the output folder as the command line does, with the given arrays in `inputs`."""
        for file in self._writer.files:
            Path(folder, "inputs").mkdir(parents=True, exist_ok=True)
            shutil.copy(file, Path(folder, "inputs"))
        self._record.save(folder, self.scenario)

    def __getitem__(self, name: str) -> Any:
        if name in self.results:
            return self.results[name]
        if name in self.arrays:
            return self.arrays[name]
        raise KeyError(f"there is no {name!r}; there are {[*self.results, *self.arrays]}")

    def __repr__(self) -> str:
        kind, method = self.summary["kind"], self.summary["method"]
        return f"<{type(self).__name__} of {kind} by {method}: {', '.join(self.results)}>"

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles out of the notebook.
        style = "width: 100%; height: 760px; border: 0"
        page = html.escape(self.report)
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'


def run(
    scenario: str | os.PathLike[str] | Mapping[str, Any],
    set: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    threads: int | None = None,
    max_memory: str | int | None = None,
) -> Result:
    """Run a scenario of any kind: a path, or a dict with the keys of a file.

    In a dict, NumPy arrays, SciPy's sparse matrices and QuTiP's Qobj may stand for lists, files
    and formulas on a grid, and a function of `t` for a coefficient.

    `set` changes keys, as in `{"time.end": 2}`, and removes those that it sets to None. `out` is a
    folder to write the results to. There is a thread for each core unless `threads` says otherwise.
    `max_memory` is in bytes, or like `"8GB"`.
    """
    return _finish(Result(*launch(scenario, None, set, threads, max_memory)), out)


def example(
    name: str,
    set: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    threads: int | None = None,
) -> Result:
    """Run one of the `examples()`, with the options of `run`."""
    return _finish(Result(*launch(name, _native.example(name), set, threads, None)), out)


def launch(
    scenario: str | os.PathLike[str] | Mapping[str, Any],
    text: str | None,
    changes: Mapping[str, Any] | None,
    threads: int | None,
    max_memory: str | int | None,
) -> tuple[_native.Record, Writer]:
    """Compute, and pass the run's warnings on to the caller's caller."""
    writer = Writer(_span(scenario))
    if isinstance(scenario, Mapping):
        text = writer.document(scenario)
        scenario = "scenario"
    assignments = [
        f"{key}={'' if value is None else writer.value(value, _path(key))}"
        for key, value in (changes or {}).items()
    ]
    limit = None if max_memory is None else str(max_memory)
    if threads is not None and threads < 0:
        raise ValueError(f"threads cannot be {threads}; give 1 to 1024")
    try:
        record = _native.run(scenario, text, assignments, writer.functions, threads, limit)
    except ValueError as error:
        if type(error) is ValueError and writer.files and len(error.args) == 1:
            error.args = (writer.shorten(str(error)),)
        raise
    for warning in record.warnings():
        warnings.warn(warning, RuntimeWarning, stacklevel=3)
    return record, writer


def _finish(result: Result, out: str | os.PathLike[str] | None) -> Result:
    if out is not None:
        result.save(out)
    return result


def _path(key: str) -> tuple[str, ...]:
    return tuple(part for part in key.split(".") if not part.isdigit()) or (key,)


def _span(scenario: object) -> tuple[float, float]:
    """The times between which a function is tried, as far as plain numbers tell them."""
    time = scenario.get("time") if isinstance(scenario, Mapping) else None
    start, end = (time.get(key) if isinstance(time, Mapping) else None for key in ("start", "end"))
    first = float(start) if isinstance(start, numbers.Real) else 0.0
    return first, float(end) if isinstance(end, numbers.Real) else first


def _array(value: Any) -> Any:
    try:
        return np.array(value) if isinstance(value, list) else value
    except ValueError:  # Its rows differ in length.
        return [_array(item) for item in value]
