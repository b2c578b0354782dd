//! MX-4 and MX-6 to MX-9: modes, spectra, layers and the density of states.

use std::f64::consts::{PI, TAU};

use propagant::Complex64;
use propagant_tests::*;

const SLAB: &str = include_str!("../../scenarios/slab-spectrum.toml");
const LINE: &str = include_str!("../../scenarios/line-current.toml");

#[track_caller]
fn assert_among(found: &[f64], expected: &[f64], tolerance: f64) {
    for value in expected {
        assert!(
            found.iter().any(|own| (own - value).abs() < tolerance),
            "{value} is not among {found:?}"
        );
    }
}

/// The frequencies are `(2/Δ)√(Σ sin²(mπΔ/2L))/2π√ε`, and Yee's step shifts them by `asin`.
#[test]
fn mx4_a_probe_finds_the_modes_of_a_cavity() {
    let cavity = |current: &str| {
        format!(
            r#"kind = "maxwell"
            grid = {{ x = {{ min = 0, max = 1 }}, y = {{ min = 0, max = 0.6 }}, resolution = 20 }}
            medium.epsilon = 3
            sources = [{{ current = "{current}", at = [0.17, 0.21], waveform = {{ frequency = 0.6, width = 0.7 }} }}]
            time.end = 60
            observe.modes = {{ field = "{}", at = [0.83, 0.13], resonances = [0.1, 0.8] }}"#,
            if current == "jz" { "ez" } else { "hz" }
        )
    };
    for (changes, modes) in [
        (["method.name=yee", "time.step=0.05"], [0.2884772, 0.5604777, 0.7505789]),
        (["method.name=chebyshev", "method.tolerance=1e-10"], [0.2883784, 0.5597540, 0.7488412]),
    ] {
        let tm = run(&cavity("jz"), &changes);
        assert_result(&tm, "modes", &modes[1..], 1e-7);
        assert!(numbers(&tm, "modes.q").iter().all(|&q| q > 1e6));
        assert_among(&numbers(&run(&cavity("mz"), &changes), "modes"), &modes, 1e-7);
    }
    let box_ = r#"kind = "maxwell"
        grid = { x = { min = 0, max = 1 }, y = { min = 0, max = 0.8 }, z = { min = 0, max = 0.6 }, resolution = 10 }
        initial = { ex = "x*y*z", ey = "x*z^2", ez = "x^2*y" }
        time.end = 60
        method.name = "chebyshev"
        observe.ex = { field = "ex", at = [0.23, 0.31, 0.17], resonances = [0.5, 1.16] }
        observe.hx = { field = "hx", at = [0.23, 0.31, 0.17], resonances = [0.5, 1.16] }"#;
    let record = run(box_, &[]);
    assert_result(&record, "ex", &[1.0316754, 1.1455587], 1e-7);
    assert_result(&record, "hx", &[0.7959783, 0.9626390], 1e-7);
}

/// With a uniform conductivity every mode decays at the rate σ/2ε.
#[test]
fn a_lossy_cavity_has_its_analytic_quality_factor() {
    let text = r#"kind = "maxwell"
        grid = { x = { min = 0, max = 1 }, resolution = 200, boundary = { x = ["pec", "pmc"] } }
        medium = { epsilon = 2, conductivity = 0.04 }
        initial.ez = "x"
        time.end = 80
        observe.modes = { field = "ez", at = [0.9], resonances = [0.1, 0.6] }"#;
    let (record, exact) =
        (run(text, &[]), [0.25, 0.75].map(|f: f64| (f * f / 2.0 - (0.01 / TAU).powi(2)).sqrt()));
    assert_result(&record, "modes", &exact, 2e-5);
    assert_result(&record, "modes.q", &exact.map(|f| PI * f / 0.01), 0.02);
}

/// Airy's formula for a slab.
#[test]
fn mx6_a_slab_transmits_as_it_should_with_errors_of_second_order() {
    let exact = [0.25, 0.3, 0.4, 0.5, 0.6, 0.75]
        .map(|f| 1.0 / (1.0 + (11.25 * (TAU * f * 1.75).sin() / 7.0).powi(2)));
    for (resolution, error) in [(40, 2.38e-2), (80, 5.98e-3), (160, 1.50e-3)] {
        let record = run(SLAB, &[&format!("grid.resolution={resolution}")]);
        let (through, back) = (numbers(&record, "transmission"), numbers(&record, "reflection"));
        assert_near(
            through.iter().zip(exact).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max),
            error,
            0.1,
        );
        assert!(
            through.iter().zip(back).all(|(t, r)| (t + r - 1.0).abs() < 1e-5)
                && record.warnings.is_empty()
        );
    }
}

#[test]
fn every_method_in_time_gives_the_spectrum_of_the_steady_states() {
    let steady = run(
        SLAB,
        &["grid.resolution=20", "time=", "method=", r#"sources=[{ current = "jz", at = [-2] }]"#],
    );
    for (method, tolerance) in [
        ("name='yee4'", 2e-4),
        ("name='arnoldi', tolerance=1e-6", 1e-5),
        ("name='sai', tolerance=1e-6", 1e-5),
    ] {
        let record = run(SLAB, &["grid.resolution=20", &format!("method={{{method}}}")]);
        assert_result(&record, "transmission", &numbers(&steady, "transmission"), tolerance);
    }
    assert_result(
        &run(SLAB, &["grid.resolution=20", "method.name=itr", "time.step=0.002"]),
        "reflection",
        &numbers(&steady, "reflection"),
        3e-4,
    );
}

const HALF_SPACE: &str = r#"kind = "maxwell"
    grid = { x = { min = -4, max = 4 }, resolution = 40, pml = { width = 1, sigma = 30 } }
    shapes = [{ box = { min = [0], max = [4] }, epsilon = 2.25 }]
    sources = [{ current = "jz", at = [-2], frequencies = [1] }]
    spectrum.reflection_at = { x = -1 }"#;

/// Fresnel's formula gives 0.04; the grid's values were computed independently.
#[test]
fn mx6_a_half_space_reflects_four_per_cent() {
    assert_result(&run(HALF_SPACE, &[]), "reflection", &[0.039255], 1e-5);
    assert_result(&run(HALF_SPACE, &["grid.resolution=80"]), "reflection", &[0.039815], 1e-5);
}

/// The first two follow `exp(-2σw/3)`, and the others were computed independently.
#[test]
fn mx7_a_layer_reflects_as_the_continuum_until_the_grid_takes_over() {
    for (sigma, expected) in [(5, 3.518e-2), (10, 1.249e-3), (20, 2.41e-6), (40, 3.82e-6)] {
        let changes = [
            "shapes=",
            "spectrum=",
            "grid.resolution=32",
            &format!("grid.pml.sigma={sigma}"),
            "observe.line={ field = 'ez', at = { x = [0, 1] } }",
        ];
        let line = array(&run(HALF_SPACE, &changes), "line");
        let (turn, [first, second]) = (
            Complex64::cis(2.0 * (PI / 32.0).asin()),
            [0, 2].map(|k| Complex64::new(line[k], line[k + 1])),
        );
        assert_near(((second - first / turn) / (second - first * turn)).norm(), expected, 0.02);
    }
}

/// The field is `-(Ω/4)H₀⁽²⁾(Ωr)`, and the power `Ω/8`.
#[test]
fn mx8_a_line_current_radiates_a_hankel_function_in_both_polarisations_and_both_layers() {
    let dual = [
        "grid.polarization=te",
        "sources=[{ current = 'mz', at = [0, 0], frequencies = [0.5] }]",
        "observe.probe.field=hz",
    ];
    for (resolution, error) in [(10, 1.93e-2), (20, 4.73e-3), (40, 1.18e-3)] {
        let own = [
            &format!("grid.resolution={resolution}"),
            "observe.power={ flux = { x = [-1, 1], y = [-1, 1.2] } }",
        ];
        let record = run(LINE, &own);
        assert_near(relative(&numbers(&record, "probe"), &[0.2088038, -0.1982295]), error, 0.05);
        assert_near(numbers(&record, "power")[0], PI / 8.0, error);
        assert!(
            relative(
                &numbers(&run(LINE, &[&own[..], &dual].concat()), "probe"),
                &[0.2088038, -0.1982295]
            ) < 2.0 * error
        );
    }
    let [general, auxiliary] = ["pml", "pml-aux"].map(|form| {
        array(&run(LINE, &["grid.resolution=10", &format!("grid.pml.form={form}")]), "ez")
    });
    assert!(relative(&auxiliary, &general) < 1e-12);
}

#[test]
fn both_forms_of_the_layer_give_one_field_in_time() {
    let field = |form: &str, method: &str| {
        let changes = [
            "grid.resolution=6",
            "time={ end = 6, step = 0.0125 }",
            &format!("grid.pml.form={form}"),
            &format!("method.name={method}"),
        ];
        array(&run(LINE, &changes), "ez")
    };
    assert!(relative(&field("pml-aux", "itr"), &field("pml", "itr")) < 1e-12);
    assert!(relative(&field("pml-aux", "yee4"), &field("pml", "yee4")) < 1e-6);
}

const CRYSTAL: &str = r#"kind = "maxwell"
    grid = { x = { min = 0, max = 30 }, resolution = 40 }
    shapes = [{ where = "cos(2*pi*x) < -sqrt(0.5)", epsilon = 9 }]
    time = { end = 128, step = "1/32" }
    method = { name = "dos", window = 25 }
    observe = { band = { modes = [0, "1/3"] }, gap = { modes = [0.27, 0.40] } }"#;

/// A quarter-wave stack has one mode for each period in its first band, and a gap from 2/9 to 4/9.
#[test]
fn mx9_the_density_of_states_counts_a_band_and_finds_its_gap() {
    let record = run(CRYSTAL, &[]);
    assert_result(&record, "band", &[30.0], 2.5);
    assert_result(&record, "gap", &[0.0], 1e-3);
    let ringing = [
        "method.name=chebyshev",
        "method.window=",
        "time={ end = 900 }",
        "initial.ez='exp(-(x - 13.3)^2)'",
        "observe={ edges = { field = 'ez', at = [14.4], resonances = [0.215, 0.447] } }",
    ];
    assert_among(&numbers(&run(CRYSTAL, &ringing), "edges"), &[0.2222779, 0.4440472], 1e-6);
}

#[test]
fn a_third_of_all_modes_in_two_dimensions_are_static_and_counted_apart() {
    let changes = [
        "grid={ x = { min = 0, max = 2 }, y = { min = 0, max = 2 }, resolution = 8 }",
        "shapes=",
        "time={ end = 60 }",
        "method={ name = 'dos' }",
        "observe={ all = { modes = [0, 4] } }",
    ];
    // There are 15² values of Ez, one for each mode, and 2·15·16 of H.
    let record = run(CRYSTAL, &changes);
    assert_result(&record, "static_modes", &[255.0], 6.0);
    assert_result(&record, "all", &[225.0], 3.0);
}

/// The value for this grid was computed independently; the continuum has 0.1398565.
#[test]
fn mx9_a_bloch_cell_has_its_frequency_by_every_kind_of_method() {
    let cell = [
        "grid.x.max=1",
        "grid.bloch.x='pi/2'",
        "time={ end = 100 }",
        "initial.ez='exp(i*pi*x/2)'",
        "observe={ band = { field = 'ez', at = [0.3], resonances = [0.05, 0.3] } }",
    ];
    for (method, tolerance) in [
        ("chebyshev", 1e-7),
        ("arnoldi", 1e-7),
        ("yee4", 1e-7),
        ("yee2", 1e-6),
        ("itr", 2e-6),
        ("rot4", 2e-5),
    ] {
        assert_result(
            &run(CRYSTAL, &[&cell[..], &[&format!("method={{ name = '{method}' }}")]].concat()),
            "band",
            &[0.1398622],
            tolerance,
        );
    }
}

#[test]
fn layers_stay_stable_for_1e5_steps() {
    let text = r#"kind = "maxwell"
        grid = { x = { min = -1, max = 1 }, resolution = 8, pml = { width = 0.5 } }
        shapes = [{ where = "x > 0.1", epsilon = 4 }]
        time = { end = 6250, steps = 100000, samples = 11 }"#;
    let [y, z] = ["y", "z"].map(|axis| format!("grid.{axis}={{ min = -1, max = 1 }}"));
    let noise = [
        "initial.ez='sin(1000*(x + 3)^2)'",
        "initial.ez='sin(1000*(x + 3)^2*(y + 2))'",
        "initial.hz='sin(1000*(x + 3)^2*(y + 2))'",
        "initial.ez='sin(1000*(x + 3)^2*(y + 2)*(z + 2))'",
    ];
    for changes in [
        vec![noise[0]],
        vec![&y, noise[1]],
        vec![&y, noise[2]],
        vec![&y, noise[1], "method.name=yee4"],
        vec![&y, &z, noise[3]],
    ] {
        // Noise in the layers keeps static parts, so the test is that the energy settles.
        let record = run(text, &changes);
        let energy = column(&record, "energy");
        assert!(
            energy[10] <= energy[5] * 1.001 && energy[10] < 2.0 * energy[0],
            "{changes:?}: {energy:?}"
        );
    }
}
