//! Implicit rules and local control: GI-5 to GI-7 and GI-10.
//! Values are analytic where a test says so, and were otherwise computed independently.

use propagant::prelude::*;
use propagant::record::Record;
use propagant::schrodinger::{Feedback, LocalOperator, Schrodinger, SplitOperator, Target};
use propagant_tests::*;

pub fn stepped(text: &str, method: &str, steps: u32) -> Record {
    run(
        text,
        &[&format!("method={{ {method} }}"), &format!("time.steps={steps}"), "time.samples=2"],
    )
}

pub fn exact(text: &str) -> Record {
    run(text, &["method={ name = 'dop853', tolerance = 1e-12 }", "time.samples=2"])
}

fn norm_error(record: &Record) -> f64 {
    (numbers(record, "norm2")[0] / column(record, "norm2")[0]).sqrt() - 1.0
}

const DRIVEN: &str = "kind = 'schrodinger'
    grid.x = { min = -10, max = 10, points = 64 }
    hamiltonian.potential = 'x^2/2 - 0.5*x*sin(0.7*t)'
    initial = { psi = 'exp(-x^2/2)', normalize = true }
    time.end = 10
    observe.x = 'x'";

#[test]
fn gi5_under_a_drive_the_midpoint_rule_keeps_the_norm_and_the_trapezoidal_rule_does_not() {
    let (exact, midpoint, trapezoidal) = (
        exact(DRIVEN),
        stepped(DRIVEN, "name = 'implicit-midpoint'", 200),
        stepped(DRIVEN, "name = 'trapezoidal'", 200),
    );
    assert_near(error(&midpoint, &exact), 1.293e-2, 0.03);
    assert_near(error(&trapezoidal, &exact), 1.258e-2, 0.03);
    assert!(norm_error(&midpoint).abs() < 1e-13);
    assert_near(norm_error(&trapezoidal), -7.05e-4, 0.03);
}

/// p²/2 + x²/2 + 0.3(xp + px) is (p + 0.6x)²/2 + 0.32x², and ⟨x⟩ is analytic.
#[test]
fn gi5_the_midpoint_rule_and_its_compositions_take_a_hamiltonian_that_does_not_separate() {
    let text = "kind = 'schrodinger'
        grid.x = { min = -12, max = 12, points = 96 }
        hamiltonian = { potential = '0.32*x^2', vector_potential = '-0.6*x' }
        initial = { psi = 'exp(-(x - 1)^2/2)', normalize = true }
        time.end = 5
        observe.x = 'x'";
    let exact = exact(text);
    assert_result(&exact, "x", &[4f64.cos() + 0.75 * 4f64.sin()], 1e-9);
    for (composition, expected) in [("strang", 5.959e-3), ("kahan-li-6", 1.48e-8)] {
        let record = stepped(
            text,
            &format!("name = 'implicit-midpoint', composition = '{composition}'"),
            200,
        );
        assert_near(error(&record, &exact), expected, 0.03);
        assert_result(&record, "energy", &[1.0], 1e-11);
    }
    assert_refused(text, &["method.name=split-strang"], "non-separable", "name");
}

#[test]
fn gi6_local_control_of_retinal_reaches_its_population_energy_and_field() {
    let population = ["feedback.target={ population = 1 }", "parameters.strength=0.0143"];
    let cases: [(&[&str], _, _); 2] = [
        (&population, [0.4437610748, 0.0458830608, 0.0133634192], 0.5318498851),
        (&[], [0.4200210400, 0.0436700287, 0.0129674539], 0.4851164864),
    ];
    for (target, expected, uncoupled) in cases {
        let record = run(
            &example("retinal"),
            &[target, &["method.tolerance=1e-10", "grid.theta.points=128", "grid.q.points=64"]]
                .concat(),
        );
        let (energies, found) = (
            column(&record, "energy"),
            [
                numbers(&record, "populations")[1],
                numbers(&record, "energy")[0],
                numbers(&record, "field")[0],
            ],
        );
        assert!(
            (energies[0] - 0.004123766004).abs() < 1e-12
                && found
                    .iter()
                    .zip(expected)
                    .all(|(found, expected)| (found - expected).abs() < 1e-9),
            "{found:?}"
        );
        assert!(!target.is_empty() || energies.windows(2).all(|pair| pair[1] >= pair[0]));
        assert_eq!(
            record.warnings.iter().any(|warning| warning.contains("does not commute")),
            !target.is_empty()
        );
        // The field finds the vertical transition at 2.48 eV.
        assert_near(numbers(&record, "field_peaks")[0] * 27.2114, 2.48, 0.1);
        let record = run(
            &example("retinal"),
            &[target, &["method.tolerance=1e-10", "parameters.xi=0"]].concat(),
        );
        assert!(
            (numbers(&record, "populations")[1] - uncoupled).abs() < 1e-9
                && record.warnings.is_empty(),
            "{:?}",
            record.warnings
        );
    }
}

#[test]
fn gi7_only_the_implicit_symmetric_steps_have_order_two_and_return_to_their_start() {
    let (text, exact) = (example("retinal"), exact(&example("retinal")));
    let cases = [
        ("explicit-euler", [0.348, 0.164], 0.106, f64::INFINITY),
        ("implicit-euler", [0.265, 0.144], -2.61e-2, 6.2e-2),
        ("split-tv", [5.33e-2, 2.67e-2], 0.0, 1.50e-2),
        ("split-vt", [5.36e-2, 2.68e-2], 0.0, 1.57e-2),
        ("explicit-split-tvt", [5.31e-2, 2.66e-2], 0.0, 1.46e-2),
        ("implicit-split-tvt", [1.882e-4, 4.70e-5], 0.0, 0.0),
        ("implicit-split-vtv", [1.591e-4, 3.98e-5], 0.0, 0.0),
        ("implicit-midpoint", [3.139e-3, 7.85e-4], 0.0, 0.0),
        ("trapezoidal", [3.156e-3, 7.90e-4], -1.28e-4, 0.0),
    ];
    for (name, errors, norm, distance) in cases {
        let (coarse, fine) = (
            stepped(&text, &format!("name = '{name}', diagnostics = true"), 512),
            stepped(&text, &format!("name = '{name}'"), 1024),
        );
        assert_near(error(&coarse, &exact), errors[0], 0.03);
        assert_near(error(&fine, &exact), errors[1], 0.03);
        assert_near(numbers(&coarse, "halving_distance")[0], error(&coarse, &fine), 1e-6);
        assert!(
            (norm_error(&coarse) - norm).abs() < 1e-12 + 0.03 * norm.abs(),
            "{name}: {}",
            norm_error(&coarse)
        );
        let returned = numbers(&coarse, "return_distance")[0];
        assert!(
            if distance.is_finite() {
                (returned - distance).abs() < 1e-11 + 0.03 * distance
            } else {
                returned > 1.0
            },
            "{name}: {returned}"
        );
    }
}

#[test]
fn gi7_compositions_and_adjoint_pairs_raise_the_order_of_the_implicit_step() {
    let (text, exact) = (example("retinal"), exact(&example("retinal")));
    let composed = |composition: &str, steps| {
        stepped(
            &text,
            &format!("name = 'implicit-split-tvt', composition = '{composition}'"),
            steps,
        )
    };
    let cases = [
        ("triple-jump-4", 128, [9.49e-6, 5.98e-7]),
        ("suzuki-4", 64, [7.13e-6, 4.45e-7]),
        ("kahan-li-6", 32, [1.68e-5, 2.66e-7]),
        ("kahan-li-8", 16, [3.61e-6, 1.65e-8]),
        ("blanes-moan-4", 64, [2.49e-6, 1.56e-7]),
    ];
    for (composition, steps, errors) in cases {
        [steps, 2 * steps].into_iter().zip(errors).for_each(|(steps, expected)| {
            assert_near(error(&composed(composition, steps), &exact), expected, 0.03)
        });
    }
    assert_near(error(&composed("sofroniou-spaletta-10", 16), &exact), 1.60e-8, 0.03);
    assert!(error(&composed("sofroniou-spaletta-10", 32), &exact) < 1e-10);
    assert!(composed("strang", 2048).outcome.work.iterations <= 7 * 2048 / 2);
}

fn two_surfaces() -> (Grid, propagant::schrodinger::HamiltonianBuilder, LocalOperator) {
    let grid = Grid::new([Axis::fourier(-8.0, 8.0, 48).unwrap()]).unwrap();
    let field = |function: fn(f64) -> f64| Field::from_fn(&grid, |x| function(x[0])).unwrap();
    let builder = Hamiltonian::builder(&grid)
        .surfaces(2)
        .potential(field(|x| x * x / 2.0))
        .potential_on(1, field(|x| 1.0 + 0.3 * x))
        .coupling(0, 1, field(|_| 0.4), field(|x| 0.1 * x));
    (
        grid.clone(),
        builder,
        LocalOperator::default()
            .coupling(1, 0, field(f64::cos), Field::default())
            .level(Some(0), field(|x| 0.5 * x)),
    )
}

/// The errors after `steps` and twice as many, against Runge-Kutta, and the distance from the start after running back.
fn study(
    hamiltonian: &Hamiltonian,
    stepper: &mut dyn Stepper<State = WaveFunction>,
    steps: u64,
) -> ([f64; 2], f64) {
    let start = hamiltonian
        .state_from_fn(|surface, x| {
            Complex64::new(-(x[0] - 1.0).powi(2) / 2.0, surface as f64).exp() / 2.0
        })
        .unwrap();
    let free = Schedule::builder(Span::new(0.0, 2.0).unwrap()).build().unwrap();
    let (exact, _) = Driver::new()
        .solve(
            &mut Solver::new(Schrodinger::new(hamiltonian), RungeKutta::dop853()).unwrap(),
            &free,
            &start,
            1e-12,
        )
        .unwrap();
    let mut psi = start.clone();
    let errors = [steps, 2 * steps].map(|steps| {
        psi.clone_from(&start);
        Driver::new().run(stepper, &Schedule::uniform(0.0, 2.0, steps).unwrap(), &mut psi).unwrap();
        exact.relative_distance(&psi)
    });
    Driver::new().run(stepper, &Schedule::uniform(2.0, 0.0, 2 * steps).unwrap(), &mut psi).unwrap();
    (errors, start.relative_distance(&psi))
}

#[test]
fn any_potential_of_the_state_keeps_the_order_and_the_reversibility_of_every_symmetric_step() {
    let (_, builder, dipole) = two_surfaces();
    let crossed = |t: f64, psi: &[Complex64], levels: &mut [f64]| {
        levels
            .iter_mut()
            .zip(psi.iter().zip(psi.iter().rev()))
            .for_each(|(level, (own, far))| *level += 2.0 * t.cos() * (own * far).im)
    };
    let problems = [
        builder.clone().potential_of_state(crossed),
        builder.clone().mixture(&[3.0, -1.0, -1.0, 0.5]).feedback(Feedback::raising(
            dipole.clone(),
            Target::Energy,
            0.3,
        )),
        builder
            .nonlinearity(Field::uniform(2.0).unwrap())
            .feedback(Feedback::custom(dipole, |t, psi| (t * psi[27] * psi[70].conj()).re)),
    ];
    for hamiltonian in problems.map(|builder| builder.build().unwrap()) {
        let [suzuki, blanes] =
            ["suzuki-4", "blanes-moan-4"].map(|name| Scheme::named(name).unwrap());
        let implicit = |rule| {
            Composer::over(Solver::new(Schrodinger::new(&hamiltonian), rule).unwrap(), &suzuki)
                .unwrap()
        };
        let steppers: [Box<dyn Stepper<State = WaveFunction>>; 5] = [
            Box::new(Splitting::TVT.stepper(&hamiltonian, Some(&suzuki)).unwrap()),
            Box::new(Splitting::VTV.stepper(&hamiltonian, Some(&blanes)).unwrap()),
            Box::new(Splitting::VTV_MIDPOINT.stepper(&hamiltonian, Some(&suzuki)).unwrap()),
            Box::new(implicit(propagant::stepping::Implicit::midpoint())),
            Box::new(implicit(propagant::stepping::Implicit::trapezoidal())),
        ];
        for (index, mut stepper) in steppers.into_iter().enumerate() {
            let ([coarse, fine], returned) = study(&hamiltonian, &mut *stepper, 60);
            assert!(
                ((coarse / fine).log2() - 4.0).abs() < 0.3 && returned < 1e-11,
                "{index}: {coarse} {fine} {returned}"
            );
        }
        // GI-7: composing the explicit step gains nothing.
        let mut explicit =
            Composer::new(SplitOperator::new(&hamiltonian).unwrap(), &suzuki).unwrap();
        let ([coarse, fine], returned) = study(&hamiltonian, &mut explicit, 200);
        assert!(
            ((coarse / fine).log2() - 1.0).abs() < 0.1
                && returned > 1e-6
                && explicit.order() == Some(1),
            "{coarse} {fine} {returned}"
        );
    }
}

#[test]
fn gi10_the_midpoint_rule_carries_the_analytic_soliton_with_its_norm() {
    let record =
        stepped(include_str!("../../scenarios/soliton.toml"), "name = 'implicit-midpoint'", 200);
    assert_near(
        distance_from(&record, (-32.0, 0.125), |x| Complex64::cis(x) / (x - 2.0).cosh()),
        2.229e-4,
        0.03,
    );
    assert!(norm_error(&record).abs() < 1e-11);
}

/// Analytic: the lower eigenvector of [[1, 1], [1, -1]] has the weight sin²(π/8) on the first surface.
#[test]
fn the_diagnostics_tell_adiabatic_populations_phases_the_two_form_and_the_grid() {
    let mixed = run(
        DRIVEN,
        &[
            "hamiltonian.potential=[['x^2/2 + 1', '-i'], ['i', 'x^2/2 - 1']]",
            "initial.psi=['exp(-x^2/2)', 0]",
            "analysis.adiabatic=true",
        ],
    );
    assert_result(
        &mixed,
        "adiabatic_populations",
        &[(1.0 - 0.5f64.sqrt()) / 2.0, (1.0 + 0.5f64.sqrt()) / 2.0],
        1e-8,
    );
    // A stationary state of energy 1/2 turns by 2 atan(h/4) in each step.
    let still = stepped(
        &DRIVEN.replace("0.5*x*sin", "0*x*sin"),
        "name = 'implicit-midpoint', diagnostics = true",
        20,
    );
    assert_result(&still, "phase_error", &[80.0 * 0.0625f64.atan() - 40.0 * 0.125f64.atan()], 1e-9);
    let drift = |name: &str| {
        numbers(
            &stepped(DRIVEN, &format!("name = '{name}', diagnostics = true"), 100),
            "two_form_drift",
        )[0]
    };
    assert!(drift("split-strang") < 1e-13 && drift("trapezoidal") > 1e-5);
    let plan = propagant_scenario::Scenario::from_text("case", DRIVEN)
        .set("grid.x.points=24")
        .unwrap()
        .plan()
        .unwrap();
    let errors: Vec<_> = plan
        .converge_grid(2, |_| std::ops::ControlFlow::Continue(()))
        .unwrap()
        .levels
        .iter()
        .map(|level| level.state_error.unwrap())
        .collect();
    assert!(errors[0] > 1e-3 && errors[1] < 1e-5, "{errors:?}");
}

const COOLING: &str = include_str!("../../scenarios/local-cooling.toml");

#[test]
fn each_kind_of_target_moves_the_way_that_it_is_asked_to() {
    let record = run(
        COOLING,
        &["feedback.target={ level = 0 }", "feedback.direction=raise", "feedback.strength=1"],
    );
    let ground = column(&record, "target");
    assert!(
        (ground[0] - (-2f64).exp()).abs() < 1e-9
            && ground.windows(2).all(|pair| pair[1] >= pair[0])
            && ground[ground.len() - 1] > 0.9
    );
    assert_eq!(record.warnings, [""; 0]);
    let warnings = run(COOLING, &["feedback.target=x^2"]).warnings.concat();
    assert!(
        warnings.contains("does not commute") && warnings.contains("zero from the start"),
        "{warnings}"
    );
    assert!(
        run(COOLING, &["initial.psi=exp(-x^2/2)", "time.end=1"])
            .warnings
            .concat()
            .contains("zero from the start")
    );
}

#[test]
fn bad_feedback_is_refused_and_a_solve_that_fails_gives_its_time_stage_and_residual() {
    let cases: [(&[&str], &str, &str); 10] = [
        (&["feedback.strength=0"], "positive", "strength"),
        (&["feedback.dipole=i*x"], "not Hermitian", "dipole"),
        (&["feedback.target={ observable = '1 + i' }"], "not Hermitian", "target"),
        (
            &["feedback.dipole=[[0, 1], [2, 0]]", "initial.psi=['exp(-x^2)', 0]"],
            "not Hermitian",
            "dipole",
        ),
        (&["feedback.dipole=[[0, 1], [1, 0]]"], "1 surfaces", "dipole"),
        (&["feedback.target={ population = 1 }"], "1 surfaces", "target"),
        (&["feedback.target=population"], "{ population = 1 }", "target"),
        (&["method.name=explicit-split-tvt"], "not symmetric", "composition"),
        (&["method.composition=blanes-moan-rkn-6a"], "RKN", "composition"),
        (&["method={ name = 'direct-midpoint' }"], "nonlinear", "name"),
    ];
    cases
        .iter()
        .for_each(|(changes, words, quoted)| assert_refused(COOLING, changes, words, quoted));
    let failure = attempt(
        COOLING,
        &[
            "feedback=",
            "hamiltonian.nonlinearity=-1e4",
            "time.steps=2",
            "method.name=implicit-midpoint",
        ],
    )
    .unwrap_err();
    assert!(
        !failure.is_refusal()
            && ["in stage 1", "at t = ", "the residual is", "iterations"]
                .iter()
                .all(|words| failure.cause().contains(words)),
        "{failure}"
    );
}
