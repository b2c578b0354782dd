//! Problems of control that make no sense.

use propagant_tests::*;

use crate::control::SPIN;
use crate::harmonics::WELL;

#[test]
fn a_faulty_transfer_is_refused_at_its_line() {
    for (change, words, quoted) in [
        ("controls=", "no control", ""),
        ("controls=[]", "control", "controls"),
        ("objective.target=", "no objective", "objective"),
        ("controls.0.matrix=[[1]]", "2 × 2", "matrix"),
        ("objective.target=[0, 1, 0]", "target", "target"),
        ("objective.target=[[0, 1], [1, 0]]", "target", "target"),
        ("controls.0.guess=[0.1, 0.2]", "guess", "guess"),
        ("controls.0.guess=sqrt(t - 1)", "t = 0.1", "guess"),
        ("controls.0.guess=exp(i*t)", "two real ones", "guess"),
        ("time.end=0", "end", "end"),
        ("time.end=-1", "after the start", "end"),
        ("time.steps=0", "steps", "steps"),
        ("time.steps=", "steps", "time"),
        ("controls.0.lambda=0", "lambda", "lambda"),
        ("controls.0.penalty=-1", "penalty", "penalty"),
        ("method={ name = 'relaxation', mixing = 1.5 }", "up to 1", "mixing"),
        ("controls.0.shape=t", "between 0 and 1", "shape"),
        ("controls.0.shape=0", "zero everywhere", "shape"),
        ("controls.0.bounds=[1, -1]", "for `u1` at t = 0.1", "bounds"),
        ("controls.0.guess=t", "for `u1` at t = 1.1", "guess"),
        ("controls.0.guess=0", "stationary", "guess"),
        ("objective.target=[0, 2]", "not normalised", "target"),
        ("objective={ gate = [[1, 1], [0, 1]] }", "not unitary", "gate"),
        (
            "objective={ initial.levels = [0, 1], target.levels = [1, 1], functional = 'sm' }",
            "not unitary",
            "target",
        ),
        ("objective.expectation={ operator = [[0, 1], [0, 0]] }", "not Hermitian", "expectation"),
        ("objective.forbidden=[[1, 2], [2, 1]]", "negative", "forbidden"),
        ("objective.ionisation=survival - 1", "no effect", "ionisation"),
        ("objective.functional=sn", "sm", "functional"),
        ("method.name=bfgs", "no bounds", "name"),
        ("method.name=rk4", "no optimiser", "name"),
        ("method.propagator=dop853", "filter", "propagator"),
        ("controls.0.zero_ends=true", "piecewise", "zero_ends"),
        ("controls.0.name=state", "taken", "name"),
        ("controls.1.guess=0", "count from 0", ""),
        ("ensemble=[{ weight = 0 }]", "weight", "weight"),
        ("ensemble=[{ parameters.gian = 2 }]", "gain", "gian"),
    ] {
        assert_refused(SPIN, &[change], words, quoted);
    }
}

#[test]
fn a_faulty_band_or_term_is_refused_at_its_line() {
    for (change, words, quoted) in [
        ("controls.0.filter=1 - omega", "never negative", "filter"),
        ("controls.0.filter=log(omega)", "ω = 0", "filter"),
        ("controls.0.filter=if(abs(omega - 0.2) < 0.01, 1, 0)", "π/T = 0.157", "filter"),
        ("controls.0.guess=exp(-omega)", "penalty is infinite", "guess"),
        ("controls.0.max_field=0.01", "above max_field", "guess"),
        ("controls.0.bounds=[-1, 1]", "cosine series", "bounds"),
        (
            "objective.emission.filter=if(abs(omega - 1) < 0.02, 1, 0)",
            "lengthen the time",
            "filter",
        ),
        ("objective.emission.filter=exp(-10*(omega - 40)^2)", "steps", "filter"),
        ("objective.emission.operator=i*x", "Hermitian", "operator"),
        ("objective.forbidden=x", "negative", "forbidden"),
        ("objective.ionisation=survival", "at the survival 1", "ionisation"),
        ("objective.ionisation=1 - survival", "wrong sign", "ionisation"),
        ("hamiltonian.nonlinearity=1", "linear", "nonlinearity"),
        ("method.name=krotov", "band", "name"),
        ("method.propagator=chebyshev", "not fit", "propagator"),
        ("method.propagator=rk4", "substeps", "propagator"),
        (
            "hamiltonian.absorber={ kind = 'designed', width = 9, momenta = [0, 2] }",
            "cannot be absorbed",
            "momenta",
        ),
        (
            "hamiltonian.absorber={ kind = 'designed', width = 9, momenta = [1, 6] }",
            "cannot be represented",
            "momenta",
        ),
        ("hamiltonian.cutoff={ at = [3, 2] }", "rising", "cutoff"),
    ] {
        assert_refused(WELL, &["method.iterations=1", change], words, quoted);
    }
    assert_refused(WELL, &["hamiltonian.absorber=", "controls.0.guess=0"], "stationary", "guess");
    let (ends, narrow) = ("controls.0.zero_ends=true", "if(abs(omega - 0.157) < 0.01, 1, 0)");
    let [filter, guess] = ["filter", "guess"].map(|key| format!("controls.0.{key}={narrow}"));
    assert_refused(WELL, &[ends, &filter, &guess], "singular", "zero_ends");
    assert_refused(WELL, &[ends, "controls.0.guess=if(omega < 1.5, 1, 0)"], "zero guess", "guess");
    let observed =
        ["objective.emission.operator=[[1, 0], [0, -1]]", "objective.emission.end_slope=1"];
    assert_refused(&example("tripling"), &observed, "[μ, O] = 0", "end_slope");
}
