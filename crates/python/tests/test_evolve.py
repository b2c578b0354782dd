"""`evolve`, held against QuTiP's solvers."""

import numpy as np
import pytest
import qutip

from propagant import evolve

TIGHT = {"atol": 1e-13, "rtol": 1e-12, "method": "vern9", "normalize_output": False, "nsteps": 1e6}
A = qutip.destroy(6)
H0, X, KET = A.dag() * A + 0.1 * (A.dag() * A) ** 2, A + A.dag(), qutip.coherent(6, 0.5j)
TIMES = 1 + 4 * np.linspace(0, 1, 9) ** 2
FINE = np.linspace(1, 5, 3001)


def states(result):
    return np.array([state.full().squeeze() for state in result.states])


@pytest.mark.parametrize(
    "f",
    [
        "0.5*np.cos(w*t)",
        "real(0.5*exp(1j*w*t))",
        lambda t: 0.5 * np.cos(2 * t),
        lambda t, args: 0.5 * np.cos(args["w"] * t),
        lambda t, w: 0.5 * np.cos(w * t),
        (FINE, 0.5 * np.cos(2 * FINE)),
    ],
)
def test_every_form_of_a_coefficient_agrees_with_sesolve(f):
    exact = qutip.sesolve([H0, [X, lambda t: 0.5 * np.cos(2 * t)]], KET, TIMES, options=TIGHT)
    result = evolve([H0, [X, f]], KET, TIMES, args={"w": 2, "unused": object()})
    assert np.array_equal(result.times, TIMES)
    assert abs(result.states - states(exact)).max() < 1e-8


@pytest.mark.parametrize("form", [lambda q: q.full(), lambda q: q.to("csr").data.as_scipy()])
def test_arrays_with_samples_at_the_times_agree_with_sesolve(form):
    samples = np.exp(1j * TIMES)
    H = [H0, [A, samples], [A.dag(), samples.conj()]]
    exact = qutip.sesolve(H, KET, TIMES, e_ops=[X, A], options=TIGHT)
    own = [form(H0), [form(A), samples], [form(A.dag()), samples.conj()]]
    result = evolve(own, form(KET), TIMES, e_ops={"x": form(X), "a": form(A)})
    assert result.e_data["x"].dtype == float
    assert abs(np.array(result.expect) - np.array(exact.expect)).max() < 1e-7


@pytest.mark.parametrize("start", [KET, qutip.thermal_dm(6, 0.3)])
def test_jumps_and_complex_functions_agree_with_mesolve(start):
    H = qutip.QobjEvo([H0, [A, lambda t: np.exp(1j * t)], [A.dag(), lambda t: np.exp(-1j * t)]])
    jumps = [0.3 * A, [A.dag() * A, lambda t: 0.2 * np.sin(t)]]
    exact = qutip.mesolve(H, start, TIMES, jumps, options=TIGHT)
    assert abs(evolve(H, start, TIMES, jumps).states - states(exact)).max() < 1e-8


def test_plain_lists_give_rabi_oscillations_forwards_and_backwards():
    for times in [[0, 1, 2.5], [0, -1], [0]]:
        result = evolve([[0, 1], [1, 0]], [1, 0], times, method="chebyshev", tolerance=1e-12)
        assert np.allclose(result.states[:, 1], -1j * np.sin(times), rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("H", "state", "times", "words"),
    [
        ([H0, [X, "cos(v*t)"]], KET, TIMES, "unknown name `v`"),
        ([H0, [X, [1, 2, 3]]], KET, TIMES, "size"),
        ([H0, [X, lambda t: np.nan]], KET, TIMES, "not finite"),
        ([H0, qutip.sigmax()], KET, TIMES, "2 × 2"),
        (H0, KET.dag(), TIMES, "no ket"),
        (H0, KET, [0, 2, 1, 3], "unordered"),
        (qutip.liouvillian(H0), KET, TIMES, "superoperator"),
    ],
)
def test_bad_input_is_refused(H, state, times, words):
    with pytest.raises(ValueError, match=words):
        evolve(H, state, times)


def test_an_exception_in_a_coefficient_comes_through():
    def fails_between_the_probes(t):
        return 1 // (t % 0.25 == 0)

    with pytest.raises(ZeroDivisionError):
        evolve([H0, [X, fails_between_the_probes]], KET, TIMES)
