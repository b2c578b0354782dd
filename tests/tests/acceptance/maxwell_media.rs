//! What users expect beyond the papers, each against an analytic answer.

use std::f64::consts::{PI, TAU};

use propagant::Complex64;
use propagant::maxwell::*;
use propagant_tests::*;

const FREQUENCIES: [f64; 4] = [0.3, 0.45, 0.6, 0.8];
const SLAB: &str = r#"kind = "maxwell"
    grid = { x = { min = -3, max = 3 }, resolution = 100, pml = { width = 1 } }
    shapes = [{ box = { min = [-0.203], max = [0.197] }, epsilon = 2 }]
    sources = [{ wave = "ez", direction = "+x", at = { x = -1.5 }, waveform = { frequency = 0.55, width = 0.8 } }]
    time = { end = 400, decay = 1e-12 }
    spectrum = { frequencies = [0.3, 0.45, 0.6, 0.8], reflection_at = { x = -1 }, transmission_at = { x = 1 } }"#;

/// The reflected and the transmitted share of a slab 0.4 thick, from its normal wavenumber and relative admittance.
fn airy(wavenumber: Complex64, admittance: Complex64) -> [f64; 2] {
    let (r, across) =
        ((1.0 - admittance) / (1.0 + admittance), (-Complex64::I * wavenumber * 0.4).exp());
    [r * (1.0 - across * across), (1.0 - r * r) * across]
        .map(|amplitude| (amplitude / (1.0 - r * r * across * across)).norm_sqr())
}

#[track_caller]
fn assert_slab(material: &str, responses: impl Fn(f64) -> [Complex64; 2]) {
    let exact = FREQUENCIES.map(|f| {
        let [epsilon, mu] = responses(f);
        airy(TAU * f * (epsilon * mu).sqrt(), (epsilon * mu).sqrt() / mu)
    });
    let shape = format!("shapes=[{{ box = {{ min = [-0.203], max = [0.197] }}, {material} }}]");
    let steady = ["time=", "sources=[{ current = 'jy', at = [-1.5] }]"];
    for record in [run(SLAB, &[&shape]), run(SLAB, &[&shape, steady[0], steady[1]])] {
        assert_result(&record, "reflection", &exact.map(|both| both[0]), 1e-3);
        assert_result(&record, "transmission", &exact.map(|both| both[1]), 1e-3);
        assert!(
            record.warnings.is_empty() && record.outcome.steps < 60_000,
            "{:?}",
            record.warnings
        );
    }
}

#[test]
fn drude_and_lorentz_slabs_follow_airys_formula() {
    let pole = |f: f64, plasma: f64, frequency: f64, damping: f64| {
        plasma * plasma / Complex64::new(frequency * frequency - f * f, damping * f)
    };
    assert_slab("poles = { plasma = 0.7, damping = 0.05 }", |f| {
        [1.0 + pole(f, 0.7, 0.0, 0.05), 1.0.into()]
    });
    assert_slab(
        "epsilon = 2, poles = [{ frequency = 0.5, damping = 0.1, strength = 1.44 }, { plasma = 0.3, damping = 0.2 }]",
        |f| [2.0 + pole(f, 0.6, 0.5, 0.1) + pole(f, 0.3, 0.0, 0.2), 1.0.into()],
    );
}

#[test]
fn magnetic_and_conducting_slabs_follow_airys_formula() {
    let lossy = |response: f64, conductivity: f64, f: f64| {
        Complex64::new(response, -conductivity / (TAU * f))
    };
    assert_slab("epsilon = 2, mu = 3, conductivity = 1.5, magnetic_conductivity = 0.8", |f| {
        [lossy(2.0, 1.5, f), lossy(3.0, 0.8, f)]
    });
}

/// At an angle the TE field has a component across the faces, so this needs the harmonic mean.
#[test]
#[ignore = "slow"]
fn at_oblique_incidence_both_polarisations_converge_at_second_order_with_faces_between_nodes() {
    let text = r#"kind = "maxwell"
        grid = { x = { min = -3, max = 3 }, y = { min = 0, max = 0.1 }, resolution = 20, pml = { width = 1 }, bloch = { y = 2.5 } }
        shapes = [{ box = { min = [-0.2137, -1], max = [0.1863, 1] }, epsilon = [6, 4, 5] }]
        spectrum = { frequencies = [0.6], reflection_at = { x = -1 } }"#;
    let (omega, outside) = (TAU * 0.6, ((TAU * 0.6).powi(2) - 6.25).sqrt());
    let (tm, te) =
        ((5.0 * omega * omega - 6.25).sqrt(), (4.0 * (omega * omega - 6.25 / 6.0)).sqrt());
    for (current, exact) in [
        ("jz", airy(tm.into(), (tm / outside).into())),
        ("jy", airy(te.into(), (te / 4.0 / outside).into())),
    ] {
        let source = format!(
            "sources=[{{ current = '{current}', at = {{ x = -1.5 }}, profile = 'exp(2.5*i*y)' }}]"
        );
        let error = |resolution: u32| {
            (numbers(
                &run(text, &[&source, &format!("grid.resolution={resolution}")]),
                "reflection",
            )[0] - exact[0])
                .abs()
        };
        assert!(
            error(40) < 6e-3 && error(320) < 6e-3 / 64.0,
            "{current}: {} {}",
            error(40),
            error(320)
        );
    }
}

#[test]
fn a_plane_wave_goes_one_way_with_the_waveform_as_its_field_along_every_axis() {
    let cases = [
        ("x", "ez", 1),
        ("x", "ey", 1),
        ("y", "ex", 2),
        ("y", "ez", 2),
        ("x", "ey", 3),
        ("y", "ez", 3),
        ("z", "ex", 3),
        ("z", "ey", 3),
    ];
    for ((axis, field, dimensions), sign) in
        cases.into_iter().zip([1.0, -1.0, -1.0].into_iter().cycle())
    {
        let names = &["x", "y", "z"][..dimensions];
        let each = |text: &dyn Fn(&str) -> String| {
            names.iter().map(|name| text(name)).collect::<Vec<_>>().join(", ")
        };
        let point =
            |at: f64| each(&|name| if name == axis { at.to_string() } else { "0.03".into() });
        let text = format!(
            "kind = 'maxwell'\ngrid = {{ {}, resolution = 60, pml.width = 1, boundary = {{ {} }} }}\nmedium = {{ epsilon = 2, mu = 1.125 }}\n\
             sources = [{{ wave = '{field}', direction = '{}{axis}', at = {{ {axis} = 0.004 }}, waveform = 'exp(-(t - 4)^2)*sin(3*t)' }}]\n\
             time = {{ end = 10, samples = 101 }}\nobserve.ahead = {{ field = '{field}', at = [{}] }}\nobserve.behind = {{ field = '{field}', at = [{}] }}",
            each(&|name| format!(
                "{name} = {{ min = {}, max = {} }}",
                if name == axis { -2.0 } else { 0.0 },
                if name == axis { 2.0 } else { 0.05 }
            )),
            each(&|name| format!("{name} = '{}'", if name == axis { "pml" } else { "periodic" })),
            if sign > 0.0 { '+' } else { '-' },
            point(0.004 + sign * 0.6),
            point(-sign * 0.6),
        );
        let record = run(&text, &[]);
        let exact: Vec<f64> = record
            .times
            .iter()
            .map(|t| (-(t - 4.9).powi(2)).exp() * (3.0 * (t - 0.9)).sin())
            .collect();
        assert!(relative(column(&record, "ahead"), &exact) < 3e-3, "{text}");
        assert!(column(&record, "behind").iter().all(|value| value.abs() < 1e-5), "{text}");
    }
}

/// Mie's series for the cylinder of the gallery, summed with SciPy's Bessel functions.
#[test]
fn a_cylinder_scatters_as_mie_says() {
    let gallery = propagant_scenario::gallery::example("cylinder").unwrap();
    for (field, exact) in [("ez", [2.51611, 3.98355, 3.39123]), ("ey", [0.87420, 3.09143, 3.55064])]
    {
        let text = gallery.text().replace("wave = \"ez\"", &format!("wave = \"{field}\""));
        let found =
            numbers(&run(&text, &["spectrum.frequencies=[0.3, 0.5, 0.7]"]), "cross_section");
        found.into_iter().zip(exact).for_each(|(found, exact)| assert_near(found, exact, 0.015));
    }
}

/// A small current radiates the power `Ω²/12π`. Magnetic and electric walls hold an eighth of space.
#[test]
fn a_dipole_in_three_dimensions_radiates_larmors_power() {
    let text = r#"kind = "maxwell"
        [grid]
        x = { min = 0, max = 2 }
        y = { min = 0, max = 2 }
        z = { min = 0, max = 2 }
        resolution = 14
        pml = { width = 0.8 }
        boundary = { x = ["pmc", "pml"], y = ["pmc", "pml"], z = ["pec", "pml"] }
        [[sources]]
        current = "jz"
        at = [0, 0, 0]
        amplitude = 0.125
        waveform = { frequency = 0.4, width = 1 }
        [time]
        end = 20
        [observe]
        power = { flux = { x = [0, 0.8], y = [0, 0.8], z = [0, 0.8] }, frequencies = [0.4] }"#;
    let transform = (PI / 2.0).sqrt() * (1.0 - (-2.0 * (TAU * 0.4).powi(2)).exp());
    assert_near(
        8.0 * numbers(&run(text, &[]), "power")[0] / 2.0,
        (TAU * 0.4 * transform).powi(2) / (12.0 * PI),
        0.015,
    );
}

#[test]
fn averaging_keeps_the_volume_of_every_solid_and_the_blur_has_its_width() {
    let excess = |dimensions: usize, shape: Shape, smoothing: Smoothing| {
        let grid =
            Grid::new(&vec![Axis::new(-1.0, 1.0); dimensions], 16.0, Polarization::Tm).unwrap();
        let problem = Maxwell::builder(&grid)
            .shape(shape, Material::dielectric(1.001))
            .smoothing(smoothing)
            .build()
            .unwrap();
        problem
            .response(Component::Ez)
            .unwrap()
            .iter()
            .map(|epsilon| 1000.0 * (epsilon - 1.0))
            .collect::<Vec<_>>()
    };
    let (centre, ring) =
        ([0.013, -0.021, 0.034], Shape::from_fn(|[x, y, _]| (0.3..0.6).contains(&x.hypot(y))));
    for (dimensions, shape, volume, share) in [
        (1, Shape::block(&[0.11], &[0.113]).unwrap(), 0.003, 1e-9),
        (2, Shape::sphere(&centre[..2], 0.47).unwrap(), PI * 0.47 * 0.47, 1e-4),
        (2, ring, PI * 0.27, 1e-3),
        (3, Shape::sphere(&centre, 0.47).unwrap(), 4.0 / 3.0 * PI * 0.47f64.powi(3), 3e-4),
        (3, Shape::cylinder(&centre, 0.3, 1, 0.71).unwrap(), PI * 0.09 * 0.71, 1e-3),
    ] {
        assert_near(
            excess(dimensions, shape, Smoothing::Cell).iter().sum::<f64>()
                / 16f64.powi(dimensions as i32),
            volume,
            share,
        );
    }
    // A step becomes an error function, whose slope in the middle is 1/(√2π·width).
    let step = excess(
        1,
        Shape::block(&[0.001], &[1.0]).unwrap(),
        Smoothing::Heat { resolution: 64.0, sweeps: 1024 },
    );
    assert_near((step[17] - step[15]) * 8.0, 1.0 / (TAU.sqrt() * 0.25), 0.015);
}

#[test]
fn an_array_in_either_order_is_the_medium_that_it_shows() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("data");
    let text = r#"kind = "maxwell"
        grid = { x = { min = 0, max = 1 }, y = { min = 0, max = 1.5 }, z = { min = 0, max = 1 }, resolution = 4 }
        initial.ez = "x*y"
        time.end = 1"#;
    let formula =
        run(text, &["medium.epsilon='1 + (x >= 0.5) + 2*(y >= 0.5) + 2*(y >= 1) + 6*(z >= 0.5)'"]);
    for file in ["voxels.npy", "voxels-fortran.npy"] {
        let record =
            run(text, &[&format!("medium.epsilon={{ file = '{}' }}", folder.join(file).display())]);
        assert!(relative(&array(&record, "ez"), &array(&formula, "ez")) < 1e-9, "{file}");
    }
}

/// A sheet of current radiates `E = -J/2`.
#[test]
fn a_ramped_wave_settles_to_the_steady_state_and_rows_between_stops_are_the_same() {
    let text = r#"kind = "maxwell"
        grid = { x = { min = -30, max = 30 }, resolution = 200, pml = { width = 1 } }
        sources = [{ current = "jz", at = [0], waveform = { frequency = 0.5, rise = 4 } }]
        time = { end = 10, samples = 2001 }
        observe = { e = { field = "ez", at = [1] }, h = { field = "hy", at = [1] } }"#;
    let (tiled, stopped) = (run(text, &[]), run(text, &["observe.inside='abs(x) < 1'"]));
    assert!(
        column(&tiled, "energy")[1].is_nan()
            && column(&stopped, "energy")[1].is_finite()
            && tiled.times.len() == 2001
    );
    assert!(
        ["e", "h"]
            .iter()
            .all(|name| relative(column(&tiled, name), column(&stopped, name)) < 1e-12)
    );
    let exact: Vec<f64> =
        tiled.times[1000..].iter().map(|t| -(PI * (t - 1.0)).sin() / 2.0).collect();
    assert!(relative(&column(&tiled, "e")[1000..], &exact) < 1e-4);
    assert_result(&stopped, "inside", &[0.25], 2e-3);
}
