"""`run`: dicts and files, results, refusals, threads and interrupts."""

import html
import os
import re
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
import tomllib

import propagant

ROOT = Path(__file__).parents[3]
X, Y = np.linspace(-8, 8, 48, endpoint=False)[:, None], np.linspace(-6, 6, 36, endpoint=False)
WAVE = {
    "kind": "schrodinger",
    "title": 'A "well" <b>\x7f',
    "grid": {"x": {"min": -8, "max": 8, "points": 48}, "y": {"min": -6, "max": 6, "points": 36}},
    "hamiltonian": {"potential": "x^2/2 + y^2", "mass": np.array([1, 2])},
    "initial": {"psi": "exp(-(x - 1)^2/2 - y^2 + i*y)", "normalize": np.True_},
    "time": {"end": np.float32(1)},
    "observe": {"x": "x"},
}
ENDLESS = {**WAVE, "time": {"end": 1e6, "steps": 10**9}}


@pytest.mark.parametrize(
    "name",
    ["tunnelling", "morse", "stirap", "slab", "penning", "cnot", "morse-packet", "flat-gaussians"]
    + ["henon-heiles", "escape"],
)
def test_every_kind_gives_the_same_from_a_dict_as_from_its_file(name):
    path = ROOT / f"crates/scenario/gallery/{name}.toml"
    own, theirs = propagant.run(tomllib.loads(path.read_text())), propagant.run(path)
    assert own.summary["results"] == theirs.summary["results"] and own.arrays
    assert all(np.array_equal(own.arrays[key], theirs.arrays[key], True) for key in own.arrays)


@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, lambda a: a.repeat(2, 1)[:, ::2]])
def test_arrays_stand_for_formulas_in_any_layout(layout):
    arrays = {
        "hamiltonian.potential": layout(X**2 / 2 + Y**2).astype(">f8"),
        "initial.psi": layout(np.exp(-((X - 1) ** 2) / 2 - Y**2 + 1j * Y)),
    }
    result = propagant.run(WAVE, arrays)
    assert np.allclose(result["psi"], propagant.run(WAVE)["psi"], rtol=0, atol=1e-9)
    assert np.allclose(result.series["x"], np.cos(result.series["t"]), rtol=0, atol=1e-7)
    assert result.series["autocorrelation"][-1] == result["autocorrelation"]


def test_arrays_stand_for_particles_media_data_and_guesses():
    positions = np.arange(6.0).reshape(2, 3)
    particles = {"position": positions, "velocity": np.ones(3), "mass": np.array([1, 2])}
    free = {"kind": "particles", "fields": {"e": np.array([2, 0, 0])}, "particles": particles}
    moved = propagant.run({**free, "time": {"end": 1}}).arrays["position"] - positions
    assert np.allclose(moved, [[2, 1, 1], [1.5, 1, 1]])

    slab = {"shapes": None, "time.end": 5, "time.decay": None}
    with pytest.warns(RuntimeWarning):
        media = [
            propagant.example("slab", {**slab, "medium.epsilon": e}) for e in (2, np.full(5, 2))
        ]
    assert np.allclose(media[0]["ez"], media[1]["ez"])

    nodes = np.linspace(-1, 1, 12)
    data = {"data": {"nodes": nodes, "values": np.sin(nodes)}, "evaluate": {"points": [0.3]}}
    fit = propagant.run({"kind": "interpolate", "kernel": {"epsilon": 0.1}, **data})
    assert np.allclose(fit["values"], np.sin(0.3), rtol=0, atol=1e-9)

    first = propagant.example("cnot")
    fields = [name for name in first.arrays if f"{name}_spectrum" in first.arrays]
    again = propagant.example(
        "cnot", {f"controls.{k}.guess": first.arrays[f] for k, f in enumerate(fields)}
    )
    assert again["j_t_initial"] == pytest.approx(first["j_t"], abs=1e-12)


def test_a_saved_result_runs_again_with_its_arrays(tmp_path):
    terms = [sp.coo_array([[0, 1], [1, 0]]), {"matrix": np.diag([1j, 0]), "coefficient": "i*t"}]
    scenario = {"hamiltonian": {"terms": terms}, "initial": {"state": np.array([1, 1j])}}
    result = propagant.run({"kind": "matrix", **scenario, "time": {"end": 1}}, out=tmp_path)
    state, text = result["state"], result.scenario
    del result
    assert 'file = "inputs/' in text and np.array_equal(np.load(tmp_path / "state.npy"), state)
    assert np.array_equal(propagant.run(tmp_path / "scenario.toml")["state"], state)


def test_a_notebook_gets_the_report_with_the_title_as_text():
    frame = propagant.run(WAVE)._repr_html_()
    page = html.unescape(re.fullmatch(r'<iframe [^>]*srcdoc="([^"]*)"></iframe>', frame)[1])
    assert "<svg" in page and "A &quot;well&quot; &lt;b&gt;" in page


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"time.ned": 1}, "did you mean `end`"),
        ({"hamiltonian.potential": np.zeros((36, 48))}, r"where \[48, 36\] is needed"),
        ({"hamiltonian.potential": np.full((48, 36), np.nan)}, "not finite"),
        ({"time.end": {1}}, "does not hold numbers"),
        ({"grid.x.points": 10**12}, "memory"),
    ],
)
def test_a_refusal_is_a_value_error_with_its_cause_and_cure(changes, words):
    with pytest.raises(ValueError, match=words):
        propagant.run(WAVE, changes)


def test_warnings_are_pythons():
    with pytest.warns(RuntimeWarning, match="edge of the box"):
        propagant.run(WAVE, {"initial.psi": "exp(-(x - 6)^2/2 - y^2)"})


@pytest.mark.parametrize(
    "work",
    [
        lambda: propagant.run(ENDLESS),
        lambda: propagant.expm_multiply(
            1e9j * sp.diags([1.0, 1.0], [-1, 1], (999, 999)), np.ones(999)
        ),
    ],
)
def test_other_threads_run_meanwhile_and_an_interrupt_stops_it(work):
    # The signal comes from Python code, which can run only if the lock has been released.
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        work()
    for _ in range(200):
        before = time.process_time()
        time.sleep(0.1)
        if time.process_time() - before < 0.01:
            return
    pytest.fail("the work goes on")


def test_the_listings_have_methods_and_their_coefficients():
    assert {"chebyshev", "fp-ou"} < {method["id"] for method in propagant.methods()}
    outer = 1 / (4 - 4 ** (1 / 3))  # Suzuki (1990)
    assert propagant.composition("suzuki-4")["weights"][0] == pytest.approx(outer, rel=1e-15)
    assert all(propagant.composition(name)["product"] for name in propagant.compositions())
    assert "double-slit" in propagant.examples()


def test_the_examples_in_the_manual_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)
    names = {}
    for block in blocks:
        exec(block, names)
    assert names["result"].error_estimate < 1e-8
