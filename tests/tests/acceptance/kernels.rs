//! Short-time kernels for amplitudes, levels and wave functions: SK-1 to SK-12.

use std::f64::consts::PI;
use std::ops::ControlFlow;

use propagant::kernel::{Function, Kernel, System};
use propagant::{Complex64, Span};
use propagant_scenario::Scenario;
use propagant_tests::*;

pub const AMPLITUDE: &str = r#"
kind = "path-integral"
hamiltonian.potential = "x^2/2"
amplitude.from = 1
amplitude.to = 1
time.end = 0.25
"#;

pub const LEVELS: &str = r#"
kind = "eigenstates"
grid.x = { min = -5, max = 5, points = 51, nodes = "closed" }
hamiltonian.mass = 0.5
hamiltonian.potential = "-5*x^2 + x^4/2"
states.count = 4
method.name = "kernel-eigen"
"#;

pub const WAVE: &str = r#"
kind = "schrodinger"
grid.x = { min = -8, max = 8, points = 501, nodes = "closed" }
hamiltonian.potential = "x^2/2"
initial.psi = "(2/pi)^0.25*exp(-x^2)"
time.end = 1
time.step = 0.1
method.name = "effective-action-real"
method.window = false
"#;

/// Runs `text` with changes that are separated by semicolons.
#[track_caller]
pub fn with(text: &str, changes: &str) -> propagant::record::Record {
    run(text, &changes.split("; ").filter(|change| !change.is_empty()).collect::<Vec<_>>())
}

pub fn square(half: f64, points: usize) -> String {
    ["x", "y"]
        .map(|name| {
            format!(
                "grid.{name}={{ min = -{half}, max = {half}, points = {points}, nodes = 'closed' }}"
            )
        })
        .join("; ")
}

#[test]
fn sk1_the_terms_of_an_oscillator_are_those_of_orlandi_42() {
    let (x, d) = (0.7f64, 0.9f64);
    let odd = |a: f64, b: f64| d * d / a + b * x * x;
    let paper = [
        odd(24.0, 0.5),
        1.0 / 12.0,
        odd(-1440.0, -1.0 / 24.0),
        -1.0 / 360.0,
        odd(60480.0, 1.0 / 240.0),
        1.0 / 5670.0,
        odd(-2419200.0, -17.0 / 40320.0),
        -1.0 / 75600.0,
        odd(95800320.0, 31.0 / 725760.0),
        1.0 / 935550.0,
    ];
    let found = numbers(
        &with(
            AMPLITUDE,
            "amplitude.from=0.25; amplitude.to=1.15; method.name=effective-action; method.level=20",
        ),
        "action_terms",
    );
    found.iter().zip(paper).for_each(|(&found, paper)| assert_near(found, paper, 1e-13));
}

/// The reference is the chord integrals, for which Gauss's rule is exact here.
#[test]
fn sk1_the_series_about_the_midpoint_and_the_source_sum_to_the_chord_integrals() {
    for potential in ["x^4 - x^3", "-5*x^2 + x^4/2"] {
        let terms = |method: &str| {
            numbers(
                &with(
                    AMPLITUDE,
                    &format!(
                        "hamiltonian={{ potential = '{potential}', mass = 0.5, hbar = 0.7 }}; amplitude.from=0.3; amplitude.to=0.8; time.end=0.01; method={{ {method} }}"
                    ),
                ),
                "action_terms",
            )
        };
        for name in ["effective-action", "green-endpoint"] {
            let series = terms(&format!("name = '{name}', level = 8"));
            terms("name = 'green-time-series'")
                .iter()
                .zip(series)
                .for_each(|(&chord, series)| assert_near(series, chord, 1e-13));
        }
    }
}

/// The terms that are proportional to Zλ, by hand from the recursion. The paper prints half of them.
#[test]
fn sk1_the_mixed_terms_of_a_double_well() {
    let (x, d, mass) = (0.55f64, 0.5f64, 0.5);
    let terms = |z: f64, l: f64| {
        numbers(
            &with(
                AMPLITUDE,
                &format!(
                    "hamiltonian={{ potential = '-{z}*x^2 + {l}*x^4', mass = {mass} }}; amplitude.from=0.3; amplitude.to=0.8; time.end=0.01; method={{ name = 'effective-action', level = 8 }}"
                ),
            ),
            "action_terms",
        )
    };
    let mixed = |n: usize| terms(1.0, 1.0)[n] - terms(1.0, 0.0)[n] - terms(0.0, 1.0)[n];
    assert_near(
        mixed(2),
        (d.powi(4) / 840.0 + 2.0 * d * d * x * x / 15.0 + 2.0 * x.powi(4) / 3.0) / mass,
        1e-13,
    );
    assert_near(mixed(3), (d * d / 105.0 + 8.0 * x * x / 15.0) / (mass * mass), 1e-13);
}

#[test]
fn sk2_the_levels_of_a_plane_oscillator_are_those_of_orlandi_table_1() {
    let found = numbers(
        &with(
            LEVELS,
            &format!(
                "{}; hamiltonian={{ potential = '(x^2 + y^2)/2' }}; states.count=15; method.level=10",
                square(5.0, 24)
            ),
        ),
        "energies",
    );
    for (index, paper) in [
        (0, 0.99999999992),
        (1, 1.99999999957),
        (3, 2.99999999803),
        (5, 2.99999999922),
        (13, 5.0000000661),
    ] {
        assert!((found[index] - paper).abs() < 1e-10, "{index}: {found:?}");
    }
}

/// The reference is a converged diagonalisation in sinc functions.
#[test]
fn sk3_the_error_of_a_double_well_falls_with_the_level_and_the_estimate_covers_it() {
    for (level, expected) in [(1, -0.127), (2, 3.8e-3), (4, -1.6e-5), (6, 1.2e-7), (12, 0.0)] {
        let record = with(LEVELS, &format!("method.step=0.03; method.level={level}"));
        let error = number(&record, "energies") + 9.44697938474;
        assert!((error - expected).abs() < 0.1 * f64::abs(expected) + 3e-10, "{level}: {error:e}");
        assert!(level == 1 || level == 12 || error.abs() < number(&record, "level_changes"));
    }
    // Unguarded, this step gives -251.
    let long = with(LEVELS, "method.step=0.2; method.level=12");
    assert!(
        (number(&long, "energies") + 9.44697938474).abs()
            < number(&long, "level_changes").min(1e-3)
    );
    assert_refused(LEVELS, &["method.step=0.6", "method.level=12"], "diverges", "step");
}

/// The references are converged diagonalisations in sinc functions.
#[test]
fn sk4_and_sk5_coupled_and_tilted_wells() {
    let coupled: [&[f64]; 2] = [
        &[2.7131390304, 6.5797575756, 6.9136066398, 10.7802251850],
        &[3.2007409756, 7.6704702675, 8.0271612515, 13.3545876349, 13.4183263417],
    ];
    for (a, levels) in coupled.into_iter().enumerate() {
        let record = with(
            LEVELS,
            &format!(
                "{}; hamiltonian.potential=-1.5*x^2 - 2.5*y^2 + 5*(x^4 + 2*{a}*x^2*y^2 + y^4); states.count={}; method.level=4",
                square(2.5, 45),
                levels.len()
            ),
        );
        assert_result(&record, "energies", levels, 1e-5);
    }
    let tilted = with(
        LEVELS,
        &format!(
            "{}; hamiltonian.potential=-x^2/2 - 4*y^2 + (x^2 + y^2)^2/2 + 0.00025*y; states.count=2; method.level=6; observe.y=y",
            square(4.6, 40)
        ),
    );
    assert_result(&tilted, "energies", &[-3.529727, -3.489675], 2e-6);
    assert!((number(&tilted, "y") + 0.038522).abs() < 2e-6);
}

#[test]
fn sk6_the_levels_in_a_magnetic_field_are_those_of_fock_and_darwin() {
    let omega = 1.25f64.sqrt();
    for (level, within) in [(4, 5e-5), (8, 3e-9)] {
        let record = with(
            LEVELS,
            &format!(
                "{}; hamiltonian={{ potential = '(x^2 + y^2)/2', vector_potential = ['-y/2', 'x/2'] }}; method.level={level}",
                square(5.0, 29)
            ),
        );
        assert_result(
            &record,
            "energies",
            &[omega, 2.0 * omega - 0.5, 3.0 * omega - 1.0, 2.0 * omega + 0.5],
            within,
        );
    }
}

/// The references are from the classical equations of motion.
#[test]
fn sk7_driven_amplitudes_converge_with_the_level() {
    let cases = [
        ("x^2/(2*(1 + t^2)^2)", 1.0, 0.7044984468043, [2.3e-3, -1.2e-3, 1.7e-5, 2.3e-9]),
        ("x^2/2 - x*sin(2*t)", 1.0, 0.7449712337538, [4.1e-3, 1.9e-4, -2.8e-6, -7.7e-11]),
        ("x^2/2 - x*sin(2*t)", 1.4, 0.5196477849364, [1.6e-3, -2.0e-3, 1.4e-5, 3.3e-11]),
    ];
    for (potential, end, exact, errors) in cases {
        let error = |method: String| {
            number(
                &with(
                    AMPLITUDE,
                    &format!(
                        "hamiltonian.potential={potential}; amplitude.to={end}; method={{ {method} }}"
                    ),
                ),
                "amplitude",
            ) - exact
        };
        for (level, expected) in [1, 2, 4, 8].into_iter().zip(errors) {
            assert_near(
                error(format!("name = 'effective-action', level = {level}")),
                expected,
                0.1,
            );
        }
        assert!(
            error("tolerance = 1e-12".into()).abs() < 1e-12
                && error("name = 'green-endpoint', level = 20".into()).abs() < 1e-10
        );
    }
}

/// The references are from the classical equations of motion.
#[test]
fn sk8_many_oscillators_whether_coupled_by_a_rotation_or_not() {
    let squares = [
        "1 + sin(2*t)^2/2",
        "1 + cos(2*t)/2",
        "2 + cos(5*t)",
        "4 + sin(4*t)^2",
        "2 + sin(t)^2",
        "4 + 2*cos(3*t)",
    ];
    let amplitude = |count: usize, is_rotated: bool, level: u32, end: f64| {
        // A reflection in the plane across (1, 1, …), which takes that point to its negative.
        let names: Vec<_> = (1..=count).map(|k| format!("q{k}")).collect();
        let mode = |k: usize| {
            if is_rotated {
                format!("q{} - 2*({})/{count}", k + 1, names.join(" + "))
            } else {
                names[k].clone()
            }
        };
        let potential: Vec<_> =
            (0..count).map(|k| format!("({})*({})^2/2", squares[k], mode(k))).collect();
        let ends = vec![if is_rotated { -1 } else { 1 }; count];
        let changes = format!(
            "hamiltonian={{ potential = '{}', coordinates = {names:?} }}; amplitude={{ from = {ends:?}, to = {ends:?} }}; time.end={end}; method={{ name = 'effective-action', level = {level} }}",
            potential.join(" + ")
        );
        number(&with(AMPLITUDE, &changes), "amplitude")
    };
    for (count, exact) in [(2, 1.40157154604), (4, 1.56359381798), (6, 1.66201495305)] {
        assert_near(amplitude(count, false, 14, 0.1), exact, 1e-11);
    }
    for (level, expected) in [(2, -3.0e-3), (4, 1.1e-5), (6, -5.8e-8)] {
        let error = |end: f64| amplitude(6, false, level, end) / amplitude(6, false, 14, end) - 1.0;
        assert_near(error(0.1), expected, 0.1);
        assert_near(error(0.05) / error(0.025), 2f64.powi(level as i32 + 1), 0.1);
    }
    for (count, level) in [(2, 10), (6, 4)] {
        assert_near(amplitude(count, true, level, 0.1), amplitude(count, false, level, 0.1), 1e-12);
    }
}

/// The reference is the squeezed state.
#[test]
fn sk9_the_order_in_real_time_is_the_level() {
    let error = |points: usize, changes: &str, t: f64| {
        let record = with(WAVE, &format!("grid.x.points={points}; time.end={t}; {changes}"));
        let (width, turns) = (Complex64::new(t.cos(), 2.0 * t.sin()), (t / (2.0 * PI)).round());
        let exact = |x: f64| {
            (2.0 / PI).powf(0.25) * (-1f64).powf(turns) / width.sqrt()
                * (-Complex64::new(2.0 * t.cos(), t.sin()) / width * x * x / 2.0).exp()
        };
        let error = distance_from(&record, (-8.0, 16.0 / (points - 1) as f64), exact);
        // Later the state touches the edge of the box, which the estimate does not cover.
        assert!(t > 1.0 || record.outcome.error_estimate.is_none_or(|estimate| estimate > error));
        error
    };
    for (step, errors) in
        [(0.1, [1.2e-2, 2.9e-4, 3.5e-6, 2.9e-7]), (0.05, [6.2e-3, 7.2e-5, 4.3e-7, 1.8e-8])]
    {
        for (level, expected) in (1..).zip(errors) {
            assert_near(
                error(1001, &format!("time.step={step}; method.level={level}"), 1.0),
                expected,
                0.1,
            );
        }
    }
    assert!(error(501, "method.level=6", 10.0) < 5e-8);
    assert_refused(WAVE, &["grid.x.points=301", "time.end=10"], "ghosts", "time.step");
}

/// The reference is 0.8481023, from the split operator.
#[test]
fn sk10_a_ramp_of_the_frequency() {
    for (level, expected) in [(1, 0.465737), (2, 0.851511), (6, 0.848102)] {
        let record = with(
            WAVE,
            &format!(
                "hamiltonian.potential=(1 + t/10)^2*x^2/2; initial.psi=pi^(-0.25)*exp(-x^2/2 + i*x/2); time.end=15; time.samples=2; method.level={level}"
            ),
        );
        assert!(
            (state(&record)[250].norm() - expected).abs() < 2e-6,
            "{level}: {}",
            state(&record)[250].norm()
        );
    }
}

/// The reference is the default method on the same grid.
#[test]
fn sk11_a_potential_that_is_no_polynomial_needs_the_window() {
    let case = |points: usize, potential: &str| {
        format!(
            "grid.x={{ min = -7, max = 7, points = {points}, nodes = 'closed' }}; hamiltonian.potential=x^2/2 {potential}; initial.psi=pi^(-0.25)*exp(-x^2/2 + i*x/2); method.level=4"
        )
    };
    let reference = |case: &str| {
        with(WAVE, &format!("{case}; time.step=; time.samples=2; method={{ tolerance = 1e-10 }}"))
    };
    let (driven, soft) = (case(801, "+ cos(x)*sin(2*t)"), case(401, "- 3/sqrt(1 + x^2)"));
    let exact = reference(&driven);
    for (step, expected) in [(0.1, 8.3e-7), (0.05, 5.2e-8)] {
        assert_near(
            error(&with(WAVE, &format!("{driven}; time.step={step}")), &exact),
            expected,
            0.1,
        );
    }
    let exact = reference(&soft);
    assert!((state(&exact)[200] - Complex64::new(-0.44235, 0.68897)).norm() < 1e-5);
    for window in ["method.window=; method.momentum=10", "method.window="] {
        assert!(error(&with(WAVE, &format!("{soft}; {window}")), &exact) < 2e-5);
    }
    assert!(
        attempt(WAVE, &soft.split("; ").collect::<Vec<_>>())
            .is_err_and(|failure| failure.is_refusal() && failure.cure().contains("window"))
    );
}

/// The reference is the default method, which knows nothing of kernels.
#[test]
fn a_vector_potential_that_changes_in_time_with_any_mass_and_hbar() {
    let case = "grid.x={ min = -7, max = 7, points = 480 }; hamiltonian={ potential = 'x^2/2', vector_potential = ['0.5*sin(2*t) + 0.1*x*t'], mass = 1.3, hbar = 0.8 }";
    let exact =
        with(WAVE, &format!("{case}; time.step=; time.samples=2; method={{ tolerance = 1e-10 }}"));
    for name in ["effective-action-magnetic", "green-endpoint"] {
        let found =
            with(WAVE, &format!("{case}; time.step=0.125; method.name={name}; method.level=8"));
        assert!(error(&found, &exact) < 1e-6, "{name}: {:e}", error(&found, &exact));
    }
}

/// The exact values are from diagonalisation in sinc functions.
#[test]
fn sk12_slices_on_a_grid_and_by_chance() {
    let case = "hamiltonian.potential=x^2/2 + x^4/4; amplitude.from=0; time.end=1";
    let grid = format!("{case}; grid.x={{ min = -4, max = 4, points = 81, nodes = 'closed' }}");
    for (level, values) in [
        (1, [0.1812681473, 0.1760867414]),
        (2, [0.1701805804, 0.1703469231]),
        (4, [0.1704200031, 0.1704147991]),
    ] {
        for (steps, value) in [4, 8].into_iter().zip(values) {
            assert_result(
                &with(
                    AMPLITUDE,
                    &format!(
                        "{grid}; time.steps={steps}; method={{ name = 'effective-action', level = {level} }}"
                    ),
                ),
                "amplitude",
                &[value],
                1e-9,
            );
        }
    }
    assert_result(&with(AMPLITUDE, &grid), "amplitude", &[0.1704143293], 1e-9);
    assert_result(
        &with(
            AMPLITUDE,
            &format!(
                "{grid}; amplitude=; time.steps=16; method={{ name = 'effective-action', level = 4 }}"
            ),
        ),
        "partition_function",
        &[0.6985173098],
        1e-9,
    );
    assert_result(
        &with(AMPLITUDE, &format!("{grid}; amplitude=")),
        "partition_function",
        &[0.6985165935],
        1e-9,
    );

    let sample = |seed: u32| {
        with(
            AMPLITUDE,
            &format!(
                "{case}; time.steps=4; method={{ name = 'path-monte-carlo', level = 4, paths = 200000, seed = {seed} }}"
            ),
        )
    };
    let (first, alone) = (
        sample(1),
        rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| sample(1)),
    );
    assert_near(number(&first, "standard_error"), 9e-5, 0.1);
    assert_result(&first, "amplitude", &[0.1704200031], 4.0 * 9e-5);
    assert!(
        first.results == alone.results
            && first.results != sample(2).results
            && first.warnings.is_empty()
    );
}

/// The references are `1/2sinh(β/2)` and `coth(β/2)/2`, and the matrix must have the ground state's eigenvalue.
#[test]
fn a_hot_oscillator_needs_one_series_at_each_point_and_its_kernel_is_exported() {
    let record = with(
        AMPLITUDE,
        "amplitude=; time.end=0.5; grid.x={ min = -11, max = 11, points = 64 }; method.name=effective-action-diagonal; observe.width=x^2; export.kernel=true",
    );
    assert_near(number(&record, "partition_function"), 0.5 / 0.25f64.sinh(), 1e-8);
    assert_near(number(&record, "width"), 0.5 / 0.25f64.tanh(), 1e-7);
    assert_near(number(&record, "free_energy"), 2.0 * (2.0 * 0.25f64.sinh()).ln(), 1e-7);
    let row: f64 = array(&record, "kernel")[128 * 32..]
        .iter()
        .step_by(2)
        .zip(array(&record, "axis-x"))
        .map(|(entry, x)| entry * (-x * x / 2.0).exp())
        .sum();
    assert_near(row, (-0.25f64).exp(), 1e-8);
}

#[test]
fn a_closure_gives_what_its_formula_gives() {
    let system = System::new(2).mass(&[1.0, 2.0]).potential(Function::of_place_and_time(|x, t| {
        (&x[0] * &x[1]).sin() * t.exp() - 1.0 / (1.0 + x[0].powi(2)).sqrt()
    }));
    let found = Kernel::EFFECTIVE_ACTION
        .level(6)
        .amplitude(&system, &[0.1, 0.2], &[0.3, 0.1], Span::new(0.0, 0.05).unwrap())
        .unwrap();
    let record = with(
        AMPLITUDE,
        "hamiltonian={ potential = 'sin(x*y)*exp(t) - (1 + x^2)^(-0.5)', mass = [1, 2] }; amplitude={ from = [0.1, 0.2], to = [0.3, 0.1] }; time.end=0.05; method={ name = 'green-endpoint', level = 10 }",
    );
    assert_near(found.value.re, number(&record, "amplitude"), 1e-7);
}

#[test]
fn converge_refines_the_grid_with_the_step() {
    let cases = [
        (LEVELS, "method.level=2", 2.0),
        (WAVE, "method.level=2", 2.0),
        (crate::fokker_planck::NONLINEAR, "initial.density=exp(-x^2)", 1.0),
    ];
    for (text, change, order) in cases {
        let study = Scenario::from_text("case", text)
            .set(change)
            .unwrap()
            .plan()
            .unwrap()
            .converge(2, |_| ControlFlow::Continue(()))
            .unwrap();
        assert!(
            study.levels[1].points > study.levels[0].points
                && (study.levels[1].order.unwrap() - order).abs() < 0.25,
            "{study:?}"
        );
    }
}
