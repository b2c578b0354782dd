//! Bad input to the short-time kernels.

use propagant_tests::*;

use crate::fokker_planck::{CHAOTIC, NONLINEAR};
use crate::kernels::{AMPLITUDE, LEVELS, WAVE, with};

#[track_caller]
fn refuse_all(text: &str, cases: &[(&str, &str, &str)]) {
    for (changes, words, quoted) in cases {
        assert_refused(text, &changes.split("; ").collect::<Vec<_>>(), words, quoted);
    }
}

#[test]
fn levels_refuse_what_the_series_or_the_grid_cannot_do() {
    refuse_all(
        LEVELS,
        &[
            ("method.step=0", "step cannot be 0", "step"),
            ("method.step=0.01", "at least 0.02", "step"),
            ("method.level=0", "give 1 to 40", "level"),
            ("hamiltonian.mass=-1", "mass", "mass"),
            ("hamiltonian.hbar=0", "hbar", "hbar"),
            (
                "hamiltonian.potential=abs(x - 0.03)",
                "x = 0, where it is not smooth or not finite because of `abs`",
                "potential",
            ),
            ("hamiltonian.potential=if(x > 1.01, 1, 0)", "a comparison", "potential"),
            (
                "hamiltonian.potential=1/x^2; grid.x.nodes=centred; grid.x.points=40",
                "x = 0, where it is not smooth or not finite because of a division",
                "potential",
            ),
            ("hamiltonian.potential=x^2*t", "depends on t", "potential"),
            (
                "hamiltonian.nonlinearity=1; states.count=1",
                "takes no `hamiltonian.nonlinearity`",
                "nonlinearity",
            ),
            (
                "hamiltonian.potential=x^2; method.step=0.3; method.level=8; states.count=51",
                "stand above rounding",
                "",
            ),
            ("method.kernel=green-endpoint", "no Hermitian matrix", "name"),
            ("grid.x={ basis = 'hermite', scale = 1, points = 30 }", "evenly spaced", "name"),
        ],
    );
    assert!(
        with(LEVELS, "grid.x.max=2.5")
            .warnings
            .iter()
            .any(|warning| warning.contains("edge of the box"))
    );
    // Without derivatives a kink is no obstacle. The reference is minus the first zero of the slope of Airy's function.
    assert_near(
        number(
            &with(
                LEVELS,
                "hamiltonian.potential=abs(x); grid.x={ min = -8, max = 8, points = 400 }; states.count=1; method.kernel=trotter-kernel",
            ),
            "energies",
        ),
        1.018793,
        1e-3,
    );
}

#[test]
fn amplitudes_refuse_what_their_method_cannot_do() {
    let plane = "amplitude={ from = [0, 0, 0], to = [1, 1, 1] }";
    let cube = ["x", "y", "z"]
        .map(|name| format!("grid.{name}={{ min = -6, max = 6, points = 40 }}"))
        .join("; ");
    refuse_all(
        AMPLITUDE,
        &[
            ("time.end=-1", "after the start", "end"),
            ("time.end=6", "the series diverges", ""),
            ("amplitude.to=[1, 2]", "the size of to is 2", "to"),
            (
                "hamiltonian.potential=1/sqrt(x^2); amplitude.from=-1",
                "x = 0, where it is not smooth or not finite because of `sqrt`",
                "potential",
            ),
            ("hamiltonian.potential=1/x; amplitude.from=-1", "a division", "potential"),
            (
                "amplitude={ from = [0, 0, 0, 0, 0, 0], to = [0, 0, 0, 0, 0, 0] }; hamiltonian.potential=x1*x2*x3*x4*x5*x6; method={ name = 'effective-action', level = 30 }",
                "memory",
                "",
            ),
            ("time.imaginary=false; method.name=path-monte-carlo", "sign problem", "name"),
            ("time.steps=4; method.name=effective-action", "add a [grid]", "name"),
            ("hamiltonian.potential=-x^2; method.name=harmonic-series", "no positive root", "name"),
            ("method.name=harmonic-series-global", "stationary density", "name"),
            ("method.name=separable-split", "on a grid", "name"),
            (
                "hamiltonian.potential=x^2*t; method.name=green-time-series",
                "does not depend on time",
                "name",
            ),
            (
                &format!(
                    "{plane}; {cube}; time.end=2; hamiltonian.potential=x^2 + y^2 + z^2 + y*z; method.name=quasi-adiabatic"
                ),
                "not coupled to each other",
                "name",
            ),
        ],
    );
    let heavy = with(
        AMPLITUDE,
        "hamiltonian.potential=20*x^2; time={ end = 6, steps = 120 }; method={ name = 'path-monte-carlo', paths = 500, level = 2 }",
    );
    assert!(heavy.warnings.iter().any(|warning| warning.contains("carry the weight")));
}

#[test]
fn wave_functions_refuse_steps_that_the_grid_cannot_hold() {
    refuse_all(
        WAVE,
        &[
            ("time.step=0.05", "at least 0.0814", "step"),
            ("method.window=true; method.momentum=60", "ghosts", "step"),
            (
                "method.name=effective-action; time.imaginary=true; time.step=1e-4",
                "narrower than the grid",
                "step",
            ),
            ("time.imaginary=true", "is for real time", "name"),
            ("method.composition=suzuki-4", "unknown key", "composition"),
        ],
    );
}

#[test]
fn densities_refuse_what_is_no_diffusion_or_no_density() {
    let speeds = "grid.x.min=0; equation.drift=2/x - x";
    refuse_all(
        NONLINEAR,
        &[
            ("time.step=0.001", "at least 0.00125", "step"),
            ("time.step=0.002; method.richardson=1", "at least 0.0025", "step"),
            ("time.end=-1", "backwards", "end"),
            ("equation.diffusion=-1", "positive definite", "diffusion"),
            ("equation.diffusion=x > 0", "fp-crank-nicolson", "name"),
            ("equation.drift=log(x)", "not finite", "drift"),
            (&format!("{speeds}; method.name=fp-prepoint"), "fp-radial", "name"),
            ("method.name=fp-radial", "begins at 0", "name"),
            ("method.name=fp-postpoint", "derivatives of the density", "name"),
            ("equation.drift=x; method.name=fp-moment-fix", "no root", "name"),
            ("initial.density=x", "negative", "density"),
            ("initial.density=0", "zero mass", "density"),
            ("initial.density=sqrt(x)", "not finite", "density"),
            ("initial.density=f", "depends on the density", "density"),
            ("equation.walls=['periodic', 'absorbing']", "both ends periodic", "walls"),
            ("analysis.steady=true", "run for a long time", "name"),
            ("integrals={ a = 'b*f', b = 'f' }", "a later one", "integrals"),
            ("method.name=lanczos", "no Fokker-Planck equation", "name"),
        ],
    );
    refuse_all(
        CHAOTIC,
        &[
            ("parameters.l=0.54", "can be normalised", "name"),
            ("equation.drift=['-x + y', '-y - x']", "a gradient", "name"),
            ("equation.diffusion=0.1 + x^2", "constant", "name"),
            ("equation.diffusion=[[1, 0.5], [0, 1]]; method=", "asymmetric", "diffusion"),
            ("equation.diffusion=[[1, 2], [2, 1]]; method=", "positive definite", "diffusion"),
            ("equation.diffusion=[0, 1]; method.name=fp-prepoint", "positive definite", "name"),
            ("initial={ density = 1 }", "one point", "name"),
            ("initial.point=[0, 9]", "on the grid", "point"),
        ],
    );
    assert!(attempt(CHAOTIC, &["parameters.l=0.53"]).is_ok());
    assert!(
        with(NONLINEAR, "grid.x.max=2")
            .warnings
            .iter()
            .any(|warning| warning.contains("name the `walls`"))
    );
}
