//! What is read from a run beyond its observables, and absorbers, rotation and files. Values are analytic unless a test says otherwise.

use std::f64::consts::PI;
use std::fs;

use propagant::record::{Array, Entries, Record};
use propagant_tests::*;

const PACKET: &str = "kind = 'schrodinger'
    grid.x = { min = -20, max = 20, points = 200 }
    hamiltonian = { mass = 2, hbar = 0.5 }
    initial = { psi = 'exp(-x^2/4 + 3*i*x)', normalize = true }
    time = { end = 2, samples = 5 }
    method.tolerance = 1e-12";

#[test]
fn a_free_packet_has_its_momentum_variance_current_and_flux_on_every_basis() {
    let axes = [
        ("points = 200", 1e-8),
        ("points = 199, basis = 'sine'", 1e-8),
        ("points = 1999, basis = 'fd4'", 1e-5),
        ("points = 2000, basis = 'fd4', ends = 'periodic', bloch = 1", 1e-5),
    ];
    for (axis, tolerance) in axes {
        let record = run(
            PACKET,
            &[
                &format!("grid.x={{ min = -20, max = 20, {axis} }}"),
                "analysis={ variance = true, momentum = true, current = true, flux = { x = 0 } }",
            ],
        );
        assert_result(&record, "momentum", &[1.5], tolerance);
        assert_result(
            &record,
            "energy_variance",
            &[(4.0 * 9.0 / 4.0 + 2.0 / 16.0) / 256.0],
            tolerance,
        );
        assert!((column(&record, "flux")[0] - 0.75 / (2.0 * PI).sqrt()).abs() < tolerance);
        let (density, current) = (array(&record, "momentum-x"), array(&record, "current"));
        let (momenta, values) = density.split_at(density.len() / 2);
        assert!(
            momenta
                .iter()
                .zip(values)
                .all(|(p, value)| (value - (-8.0 * (p - 1.5).powi(2)).exp() * (8.0 / PI).sqrt())
                    .abs()
                    < 1e-7),
            "{axis}"
        );
        assert_near(
            current.iter().sum::<f64>() * 40.0 / current.len().next_multiple_of(2) as f64,
            0.75,
            tolerance,
        );
    }
}

#[test]
fn the_current_on_a_ring_is_even_across_its_seam_and_gauge_invariant() {
    for basis in ["fd2", "fd4", "fourier"] {
        let ring = format!(
            "grid.x={{ min = 0, max = '2*pi', points = 250, basis = '{basis}', ends = 'periodic' }}"
        );
        let record = run(
            PACKET,
            &[
                &ring,
                "initial.psi=exp(3*i*x + i*sin(x))",
                "hamiltonian.vector_potential='1 + cos(x)/2'",
                "analysis.current=true",
            ],
        );
        assert!(
            array(&record, "current").iter().all(|j| (j * 8.0 * PI - 1.0).abs() < 2e-4),
            "{basis}"
        );
    }
}

#[test]
fn the_wigner_function_of_an_odd_state_is_negative_at_the_origin_and_has_both_marginals() {
    let line = [
        "initial.psi=x*exp(-x^2/2 + 10*i*x)",
        "hamiltonian.mass=1e20",
        "grid.x.points=256",
        "analysis={ wigner = 'x', momentum = true }",
    ];
    for changes in [
        &[][..],
        &[
            "grid.y={ basis = 'hermite', points = 5, scale = 1 }",
            "initial.psi=x*exp(-x^2/2 + 10*i*x - y^2/2)",
        ],
    ] {
        let record = run(PACKET, &[&line, changes].concat());
        let (values, momenta, density) = (
            array(&record, "wigner"),
            array(&record, "wigner-momenta"),
            array(&record, "momentum-x"),
        );
        let (h, dp) = (40.0 / 256.0, momenta[1] - momenta[0]);
        for (node, row) in values.chunks(512).enumerate() {
            let x = -20.0 + h * node as f64;
            let exact = |p: &f64| {
                (2.0 * (x * x + (2.0 * p - 10.0).powi(2)) - 1.0)
                    * (-x * x - (2.0 * p - 10.0).powi(2)).exp()
                    * 2.0
                    / PI
            };
            assert!(row.iter().zip(&momenta).all(|(value, p)| (value - exact(p)).abs() < 1e-10));
            assert!(
                (row.iter().sum::<f64>() * dp - 2.0 * x * x * (-x * x).exp() / PI.sqrt()).abs()
                    < 1e-10
            );
        }
        assert!((0..256).all(|k| {
            (values.iter().skip(2 * k).step_by(512).sum::<f64>() * h - density[256 + k]).abs()
                < 1e-10
        }));
    }
}

#[test]
fn the_spectrum_of_a_coherent_state_has_its_levels_with_poisson_weights() {
    let coherent = [
        "hamiltonian={ potential = 'x^2/2 + 100' }",
        "initial.psi=exp(-(x - 1)^2/2)",
        "time={ end = 200 }",
        "observe.x=x",
        "analysis.spectrum=['autocorrelation', 'x']",
    ];
    let record = run(PACKET, &coherent);
    assert_result(&record, "autocorrelation_peaks", &[100.5, 101.5, 102.5, 103.5], 1e-4);
    assert_result(
        &record,
        "autocorrelation_heights",
        &[1.0, 0.5, 0.125, 0.125 / 6.0].map(|weight| weight * (-0.5f64).exp()),
        1e-4,
    );
    assert_result(&record, "x_peaks", &[1.0], 1e-4);
    assert!(
        run(PACKET, &[&coherent[..], &["time.samples=67"]].concat())
            .warnings
            .iter()
            .any(|warning| warning.contains("folded"))
    );
}

/// Equation 2.11 of Kosloff and Kosloff (1983): under differencing, sin ωΔ is Δ times the grid's frequency.
#[test]
fn the_measured_dispersion_is_that_of_the_scheme() {
    let rows = array(
        &run(
            PACKET,
            &[
                "initial.psi=exp(-4*x^2)",
                "method={ name = 'sod' }",
                "time={ end = 40, step = 0.02, samples = 41 }",
                "analysis.dispersion=x",
            ],
        ),
        "dispersion",
    );
    assert!(rows.len() > 600);
    for row in rows.chunks(4) {
        assert!(
            (row[1] - (0.02 * row[2]).asin() / 0.02).abs() < 2e-3 * (0.02 * row[2]).powi(2) + 1e-9
                && (row[3] - row[0] * row[0] / 8.0).abs() < 1e-12,
            "{row:?}"
        );
    }
}

/// A barrier V₀/cosh²x passes sinh²πk / (sinh²πk + cosh²(π√(8V₀ - 1)/2)) of each wave.
#[test]
fn reflection_and_transmission_count_what_each_absorber_has_taken() {
    let text = "kind = 'schrodinger'
        grid.x = { min = -80, max = 80, points = 640 }
        hamiltonian.potential = '2*sech(x)^2'
        initial = { psi = 'exp(-(x + 30)^2/64 + 2*i*x)', normalize = true }
        time.end = 90
        method.tolerance = 1e-5
        analysis.scattering = { x = [-5, 5] }";
    let passed = |k: f64| {
        1.0 / (1.0 + ((PI * 15f64.sqrt() / 2.0).cosh() / (PI * k).sinh()).powi(2))
            * (-32.0 * (k - 2.0).powi(2)).exp()
            * (32.0 / PI).sqrt()
    };
    let exact: f64 = (100..300).map(|k| passed(f64::from(k) / 100.0) / 100.0).sum();
    for absorber in [
        "kind = 'transmission-free', width = 20",
        "kind = 'quadratic', width = 20, strength = 3",
        "kind = 'sponge', radius = 68, width = 3, strength = 2",
    ] {
        let record = run(text, &[&format!("hamiltonian.absorber={{ {absorber} }}")]);
        assert_result(&record, "norm2", &[0.0], 1e-5);
        assert_result(&record, "transmission", &[exact], 1e-4);
        assert_result(&record, "reflection", &[1.0 - exact], 1e-4);
    }
}

/// GS-18; the values were computed independently.
#[test]
fn gs18_the_lifetime_rises_in_a_strong_field() {
    let text = "kind = 'schrodinger'
        grid = { x = { min = -20, max = 20, points = 128 }, y = { min = -20, max = 20, points = 128 } }
        hamiltonian.potential = '-1/sqrt(0.64 + x^2 + y^2) + F*min(t/20, 1)*(x*sin(1.2*t) + y*cos(1.2*t))'
        hamiltonian.absorber = { kind = 'sponge', radius = 15, width = 1, strength = 1 }
        initial = { psi = 'exp(-x^2 - y^2)', normalize = true }
        time = { end = 100, step = 0.04, samples = 501 }
        method.name = 'split-strang'
        analysis.lifetime = [30, 100]";
    for (field, norm2, lifetime) in [
        (0.5, 0.3785, 136.7),
        (1.0, 0.1615, 55.7),
        (2.0, 0.1261, 54.1),
        (3.0, 0.3550, 240.0),
        (4.0, 0.4572, 676.0),
    ] {
        let record = run(text, &[&format!("parameters.F={field}")]);
        assert_result(&record, "norm2", &[norm2], 1e-3);
        assert_near(numbers(&record, "lifetime")[0], lifetime, 0.01);
    }
}

#[test]
fn a_tilted_beam_has_its_far_field_at_its_own_angle_along_either_axis() {
    let beam = [
        "grid.y={ min = -20, max = 20, points = 199, basis = 'sine' }",
        "initial.psi=exp(-(x^2 + y^2)/16 + 8*i*(x*cos(pi/9) + y*sin(pi/9)))",
        "time={ end = 0.1, samples = 2 }",
    ];
    for (screen, angle) in [("analysis.far_field.x=-19", 20f64), ("analysis.far_field.y=-19", 70.0)]
    {
        // The integral over q along the axis brings a factor cos θ, which pulls on a beam that is 1/32 wide.
        let angle = angle - (angle.to_radians().tan() / 1024.0).to_degrees();
        assert_result(
            &run(PACKET, &[&beam[..], &[screen]].concat()),
            "far_field_peaks",
            &[angle],
            0.01,
        );
    }
}

#[test]
fn a_swinging_condensate_turns_backwards_in_a_rotating_frame() {
    let text = "kind = 'schrodinger'
        grid = { x = { min = -8, max = 8, points = 64 }, y = { min = -8, max = 8, points = 64 } }
        hamiltonian = { potential = '(x^2 + y^2)/2', rotation = 0.4, nonlinearity = 3 }
        initial = { psi = 'exp(-((x - 1)^2 + y^2)/2)', normalize = true }
        time = { end = 2, samples = 2 }
        observe.r = 'x + i*y'";
    for method in [
        "method.tolerance=1e-8",
        "method={ name = 'split-strang', composition = 'kahan-li-6' }",
        "method.name=dop853",
    ] {
        assert_result(
            &run(text, &[method]),
            "r",
            &[2f64.cos() * 0.8f64.cos(), -2f64.cos() * 0.8f64.sin()],
            1e-7,
        );
    }
}

#[test]
fn the_velocity_gauge_moves_a_packet_as_its_field_says() {
    for (axis, method) in [
        ("", "split-adi"),
        ("", "dop853"),
        (", basis = 'fd4'", "real-space-product"),
        (", basis = 'fd4'", "semi-global"),
    ] {
        let grid = format!("grid.x={{ min = -10, max = 10, points = 200{axis} }}");
        let record = run(
            PACKET,
            &[
                &grid,
                "hamiltonian.vector_potential=sin(t)",
                &format!("method={{ name = '{method}', tolerance = 1e-5 }}"),
                "observe.x=x",
            ],
        );
        assert_result(&record, "x", &[1.5 - (1.0 - 2f64.cos()) / 2.0], 1e-3);
    }
}

/// The splitting needs the density of each moment, also while an absorber takes some of it.
#[test]
fn a_mean_field_keeps_the_order_of_a_splitting() {
    let text = PACKET.replace("'exp(-x^2/4 + 3*i*x)'", "['exp(-x^2/4 + i*x)', 'exp(-(x - 1)^2)']");
    let terms = "hamiltonian={ nonlinearity = [[3, 1], [1, -2]], hartree = 'exp(-x^2)', functional = 'density^2', absorber = '0.3*exp(-x^2)' }";
    let exact = run(&text, &[terms, "method.name=dop853"]);
    let [coarse, fine] = ["time.steps=100", "time.steps=200"].map(|steps| {
        error(&run(&text, &[terms, "method={ name = 'split-strang' }", steps]), &exact)
    });
    assert_near(coarse / fine, 4.0, 0.02);
    let closed = run(&text, &[terms, "hamiltonian.absorber="]);
    assert_result(&closed, "energy", &column(&closed, "energy")[..1], 1e-10);
}

fn store(folder: &std::path::Path, arrays: Vec<Array>) {
    let mut record = Record::default();
    record.arrays = arrays;
    propagant_report::Folder::prepare(folder).unwrap().store(&record).unwrap();
}

#[test]
fn potentials_and_states_come_from_arrays_and_tables() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str| format!("file = '{}'", folder.path().join(name).display());
    let text = "kind = 'eigenstates'\ngrid = { x = { min = -7, max = 7, points = 32 }, y = { min = -7, max = 7, points = 30 } }\nhamiltonian.potential = 'x^2/2 + 0.7*y^2'\nstates.count = 3";
    let levels = run(text, &["method.tolerance=1e-12"]);
    let (x, y) = (array(&levels, "axis-x"), array(&levels, "axis-y"));
    let well = Array::new(
        "well",
        vec![32, 30],
        Entries::Real(
            x.iter().flat_map(|x| y.iter().map(move |y| x * x / 2.0 + 0.7 * y * y)).collect(),
        ),
    );
    store(&folder.path().join("run"), vec![well, levels.arrays[0].clone()]);
    fs::write(
        folder.path().join("curve.csv"),
        (-8..=8).rev().fold("r;V\r\n".into(), |text: String, x| {
            text + &format!("{x};{}\r\n", f64::from(x * x) / 4.0).replace('.', ",")
        }),
    )
    .unwrap();
    for potential in
        [file("run/well.npy"), file("curve.csv") + ", axis = 'x', scale = 2, plus = '0.7*y^2'"]
    {
        assert_result(
            &run(text, &[&format!("hamiltonian.potential={{ {potential} }}")]),
            "energies",
            &numbers(&levels, "energies"),
            1e-11,
        );
    }
    let again = |psi: &str| {
        [
            "kind=schrodinger".into(),
            "states=".into(),
            "time.end=1".into(),
            format!("initial.psi={{ {}{psi} }}", file("run/states.npy")),
        ]
    };
    let energy = numbers(&levels, "energies")[2];
    assert_result(
        &run(text, &again(", index = 2").each_ref().map(String::as_str)),
        "autocorrelation",
        &[energy.cos(), -energy.sin()],
        1e-8,
    );
    assert_refused(
        text,
        &again(", index = 3").each_ref().map(String::as_str),
        "none with the index 3",
        "",
    );
    assert_refused(
        text,
        &[&format!("hamiltonian.potential={{ {} }}", file("run/well.npy")), "grid.x.points=30"],
        "[32, 30], where [30, 30]",
        "potential",
    );
    assert_refused(
        text,
        &[
            &format!("hamiltonian.potential={{ {}, axis = 'x' }}", file("curve.csv")),
            "grid.x.max=9",
        ],
        "does not cover",
        "potential",
    );
    assert_refused(
        text,
        &[&format!("hamiltonian.potential=[[0, {{ {} }}], [0, 0]]", file("run/well.npy"))],
        "not Hermitian",
        "potential",
    );
}
