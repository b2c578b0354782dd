//! Bad scenarios are refused with the line, the cause and the cure; doubtful ones get a warning.

use propagant::limits::Bytes;
use propagant_scenario::Scenario;
use propagant_tests::*;

const BASE: &str = r#"kind = "schrodinger"

[parameters]
omega = 1

[grid]
x = { min = -10, max = 10, points = 64 }

[hamiltonian]
potential = "omega*x^2/2"

[initial]
psi = "exp(-x^2/2)"

[time]
end = 1
steps = 10

[method]
name = "split-strang"
"#;

#[test]
fn mistakes_of_form_point_at_their_line() {
    for (change, words, line) in [
        ("hamiltonian.potental=1", "did you mean `potential`?", "potental"),
        ("intial.psi=1", "did you mean `initial`?", "intial"),
        ("grid.x.point=3", "did you mean `points`?", "point = 3"),
        ("kind=schroedinger", "did you mean `schrodinger`?", "kind"),
        ("kind=", "`kind` is missing", ""),
        ("format=2", "later Propagant", "format"),
        ("time.end=", "`time.end` is missing", "[time]"),
        ("time.end=true", "expected a number or a formula, found boolean", "end"),
        ("initial.normalize=\"yes\"", "expected true or false", "normalize"),
        ("grid.x=64", "expected a table", "x = 64"),
        ("grid.x.points=6.5", "whole number", "6.5"),
        ("time.steps=-3", "whole number", "-3"),
        ("time.end=\"2*x\"", "depends on x", "end"),
        ("time.end=\"i\"", "must be real", "end"),
        ("time.end=nan", "not finite", "end"),
        ("hamiltonian.potential=\"x^2/(2\"", "column 7", "potential"),
        ("hamiltonian.potential=\"omeg*x\"", "did you mean `omega`?", "potential"),
        ("parameters.omega=\"2*omega\"", "in a circle", "omega"),
        ("parameters.x=1", "is taken", "x = 1"),
        ("parameters.omgea=2", "did you mean `omega`?", ""),
        ("grid.t={ min = 0, max = 1, points = 4 }", "is taken", "t = {"),
        ("observe.energy=\"x\"", "standard result", "energy"),
        ("method.name=split-strnag", "did you mean `split-strang`?", "name"),
        ("time", "KEY=VALUE", ""),
    ] {
        assert_refused(BASE, &[change], words, line);
    }
    assert_refused(&BASE.replace("\"exp(-x^2/2)\"", "exp(-x^2/2)"), &[], "quotes", "psi");
    assert_refused(
        &BASE.replace("steps = 10", "steps = 10\nstep = 0.1"),
        &[],
        "keep one",
        "step = 0.1",
    );
}

#[test]
fn impossible_problems_point_at_their_line() {
    let two = "initial.psi=[\"exp(-x^2)\", 0]";
    for (changes, words, line) in [
        (&["hamiltonian.potential=\"1/x\""][..], "not finite on the node at x = 0", "potential"),
        (&["hamiltonian.potential=\"x*sqrt(0.55 - t)\""], "not finite at t = 0.6", "potential"),
        (&["hamiltonian.potential=\"log(10.55 + x - t*100)\""], "x = -10, t = 0.1", "potential"),
        (&["initial.psi=\"sqrt(x)\""], "not finite on the node at x = -10", "psi"),
        (&["observe.r=\"1/x\""], "not finite on the node", "r = "),
        (&["initial.psi=\"exp(-(x - 500)^2)\""], "zero", "psi"),
        (&["hamiltonian.mass=0"], "positive", "mass"),
        (&["hamiltonian.mass=[1, 2]"], "size of mass", "mass"),
        (&["hamiltonian.hbar=-1"], "positive", "hbar"),
        (&["hamiltonian.nonlinearity=\"i\""], "must be real", "nonlinearity"),
        (&["grid.x.max=-11"], "above `min`", "max"),
        (&["grid.x.points=1"], "at least 2", "points"),
        (&["time.step=0"], "not zero", "step"),
        (&["time.samples=0"], "samples", "samples"),
        (&["method.tolerance=0"], "positive", "tolerance"),
        (&[two, "hamiltonian.potential=[[0, \"x\"], [\"-x\", 0]]"], "not Hermitian", "potential"),
        (&[two, "hamiltonian.potential=[[0, \"i\"], [\"i\", 0]]"], "not Hermitian", "potential"),
        (
            &[two, "hamiltonian.potential=[[0, \"exp(-1e8*(t - 0.3)^2)\"], [0, 0]]"],
            "not Hermitian",
            "potential",
        ),
        (&[two, "hamiltonian.potential=[[0, 1], [1]]"], "has 2 surfaces", "potential"),
        (&["hamiltonian.potential=[[0, 1], [1, 0]]"], "has 1 surfaces", "potential"),
        (&["hamiltonian.potential=\"i*x^2\""], "amplifies", "potential"),
        (
            &["hamiltonian.absorber=\"x^2\"", "method.composition=suzuki-4"],
            "negative stages",
            "composition",
        ),
        (&["hamiltonian.absorber=\"x^2\"", "time.end=-1"], "backwards", "end"),
        (&["method.name=split-lie", "method.composition=suzuki-4"], "not symmetric", "composition"),
        (&["method.composition=blanes-moan-rkn-6a"], "swapped", "composition"),
        (&["method.composition=yoshida"], "yoshida-6a", "composition"),
        (&["method.composition=triple-jump", "method.order=5"], "even order", "order"),
        (
            &["method.composition=[0.5, 0.5]", "method.order=4"],
            "the order found is 2",
            "composition",
        ),
        (&["grid.x.points=1e12"], "memory", "[grid]"),
        (&["grid.x.points=1e19"], "memory", "[grid]"),
    ] {
        assert_refused(BASE, changes, words, line);
    }
}

#[test]
fn the_limits_on_size_and_memory_are_named() {
    let failure = Scenario::from_text("case", BASE).max_memory(Bytes(1e3)).plan().err().unwrap();
    assert!(failure.to_string().contains("the limit is 1.0 kB"), "{failure}");
    assert_refused(&format!("{BASE}#{}", "x".repeat(16_000_000)), &[], "16 MB", "");
}

#[test]
fn a_tolerance_below_rounding_fails_with_what_can_be_had() {
    let failure = attempt(
        BASE,
        &[
            "time.steps=",
            "time.end=50",
            "method={ composition = \"kahan-li-8\", tolerance = 1e-15 }",
        ],
    )
    .unwrap_err();
    assert!(!failure.is_refusal() && failure.cure().contains("rounding"), "{failure}");
}

#[test]
fn doubtful_runs_get_a_warning_and_sound_ones_none() {
    assert_eq!(run(BASE, &[]).warnings, [""; 0]);
    for (changes, words) in [
        (&["hamiltonian.potential=0", "time.end=5"][..], "edge of the box in x"),
        (&["initial.psi=\"exp(-x^2/2 + 8*i*x)\""], "top of the momentum range in x"),
        (&["hamiltonian.potential=\"x*exp(-1e6*(t - 0.55)^2)\""], "shorter than the step"),
        (&["method.tolerance=1e-9"], "above the tolerance"),
    ] {
        let warnings = run(BASE, changes).warnings;
        assert!(
            warnings.iter().any(|warning| warning.contains(words)),
            "{changes:?}: {warnings:?}"
        );
    }
}
