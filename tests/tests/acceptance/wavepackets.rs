//! Wavepackets without a grid. The errors are from the kind `schrodinger`; unless a test says otherwise, its values are from an independent implementation.

use propagant::record::Record;
use propagant::{Complex64, kernels};
use propagant_report::Folder;
use propagant_tests::*;

const COUPLED: &str = include_str!("../../scenarios/coupled-packet.toml");

fn complex(numbers: Vec<f64>) -> Vec<Complex64> {
    numbers.chunks(2).map(|pair| Complex64::new(pair[0], pair[1])).collect()
}

/// A packet on the grid of `reference`, against that: with the phase, and in the modulus.
fn errors(record: &Record, reference: &Record) -> [f64; 2] {
    let (own, exact) = (complex(array(record, "psi")), state(reference));
    let moduli: f64 = own.iter().zip(exact).map(|(a, b)| (a.norm() - b.norm()).powi(2)).sum();
    [kernels::distance2(&own, exact), moduli].map(|square| (square / kernels::norm2(exact)).sqrt())
}

/// The same file as a run on its grid, from this state.
fn on_grid(text: &str, changes: &[&str], psi: &str) -> Record {
    let initial = format!("initial={{ psi = '{psi}', normalize = true }}");
    let own = [
        "kind=schrodinger",
        "basis=",
        "analysis=",
        "method={ tolerance = 1e-12 }",
        "time.steps=",
        "time.samples=2",
        &initial,
    ];
    run(text, &[changes, &own].concat())
}

/// After a period the phase is `exp(-iT/2)`.
#[test]
fn wp1_an_oscillator_changes_its_sign_in_a_period() {
    let text = "kind = 'wavepacket'\nhamiltonian.potential = 'x^2/2'\ninitial.q = 0\ntime.end = '2*pi'\nmethod.tolerance = 1e-11";
    let record = run(text, &[]);
    assert_result(&record, "autocorrelation", &[-1.0, 0.0], 1e-10);
    assert_eq!(record.method, "hagedorn-exact");
    // One drift may turn each of several axes by almost π.
    let free = run(
        text,
        &[
            "hamiltonian={}",
            "initial.q=[0, 0, 0]",
            "time={ end = 100, steps = 1 }",
            "method.composition=strang",
        ],
    );
    assert_result(&free, "angle", &[3.0 * 100f64.atan()], 1e-13);
}

#[test]
fn wp2_an_excited_state_rides_a_driven_quadratic_well() {
    let text = "kind = 'wavepacket'\ntime.end = 5\nmethod.tolerance = 1e-10\nanalysis.points = [0.3, 0.5]
        hamiltonian = { hbar = 0.1, inverse_mass = [[1, 0.2], [0.2, 0.5]], potential = '(1 + 0.2*cos(t))*x^2/2 + y^2 + 0.3*x*y' }
        initial = { q = [1, 0], p = [0, 0.5], coefficients = [{ index = [2, 1] }] }";
    for changes in [&[][..], &["method.composition=blanes-moan-rkn-6b"]] {
        let record = run(text, changes);
        assert_result(&record, "q", &[-0.008690438433, 0.618966601313], 1e-9);
        assert_result(&record, "p", &[0.728308665971, -0.368029755427], 1e-9);
        assert_result(&record, "action", &[-0.117063724260], 1e-9);
        assert_result(&record, "angle", &[9.729299114922], 1e-9);
        assert_result(&record, "psi", &[-0.242841503357, -0.241906633215], 1e-9);
        assert_result(&record, "symplectic_residual", &[0.0], 1e-12);
        assert!(
            state(&record)[5] == Complex64::ONE
                && number(&record, "norm2") == 1.0
                && record.warnings.is_empty()
        );
    }
}

const QUARTIC: &str = r#"kind = "wavepacket"
hamiltonian.potential = "x^2/2 + x^4 - 3*x^2 + x + 0.75"
initial.q = 0
basis.degree = 59
time = { end = 1, samples = 2 }
method = { name = "hermite-galerkin", tolerance = 1e-10 }
"#;

/// The energies of `φₖ + φₗ` and `φₖ - φₗ` differ by `4fₖₗ`. The elements follow from the ladder operators.
#[test]
fn wp4_the_quartic_well_has_its_exact_elements() {
    let energy = |terms: &str| {
        number(&run(QUARTIC, &["time.end=0", &format!("initial.coefficients={terms}")]), "energy")
    };
    for (other, expected) in [(1, 0.5f64.sqrt()), (4, 1.5f64.sqrt())] {
        let [sum, difference] = [1, -1].map(|sign| {
            energy(&format!("[{{ index = 0 }}, {{ index = {other}, value = {sign} }}]"))
        });
        assert!(((sum - difference) / 4.0 - expected).abs() < 1e-12);
    }
    assert!((energy("[{ index = 2 }]") - 2.5 - 3.0).abs() < 1e-12);
}

#[test]
fn wp4_every_rule_takes_a_quartic_well_to_the_same_state() {
    let expected = [0.622354600685, -0.238715901832];
    for rule in
        ["method.propagator=expm", "method.name=expm", "method.propagator=interaction-picture"]
    {
        assert_result(&run(QUARTIC, &[rule]), "autocorrelation", &expected, 1e-9);
    }
    let changes = ["method={ name = 'pade-2m', order = 8 }", "time.steps=2000"];
    assert_result(&run(QUARTIC, &changes), "autocorrelation", &expected, 1e-9);
    for stiff in ["method={ name = 'pade2' }", "method={ name = 'pade4' }"] {
        assert_result(&run(QUARTIC, &[stiff, "time.steps=10"]), "norm2", &[1.0], 1e-10);
    }
    let split = run(
        QUARTIC,
        &["basis.degree=199", "method={ name = 'hermite-splitting' }", "time.step=5e-5"],
    );
    assert_result(&split, "autocorrelation", &[0.6223503, -0.2386957], 1e-6);
    // The limit is 2.83 over the norm, of which the quartic part has 10,853.6.
    assert_refused(QUARTIC, &["method.propagator=rk4", "time.step=0.001"], "below 0.00025", "step");

    let levels = run(
        QUARTIC,
        &[
            "time={ end = 200, samples = 4001 }",
            "analysis.spectrum=autocorrelation",
            "method.tolerance=",
        ],
    );
    for level in [-0.39634531, 1.25980290] {
        assert!(
            numbers(&levels, "autocorrelation_peaks")
                .iter()
                .any(|peak| (peak - level).abs() < 1e-3)
        );
    }
}

const PENDULUM: &str = r#"kind = "wavepacket"
parameters = { hbar = 0.1, start = 0.3 }
grid.x = { min = "-1 - 12*sqrt(hbar)", max = "1 + 12*sqrt(hbar)", points = 1024 }
hamiltonian = { hbar = "hbar", potential = "(1 - cos(x))/2" }
initial.q = "start"
basis = { q = 0, degree = 20, max_loss = 1 }
time = { end = 1, samples = 2 }
method = { name = "gauss-hermite-pseudospectral", tolerance = 1e-12 }
"#;
const GAUSSIAN: &str = "exp(-(x - start)^2/(2*hbar))";

#[test]
fn wp5_a_fixed_basis_converges_once_it_holds_the_packet() {
    for (hbar, start, position, table) in [
        (0.1, 0.1, 0.076671497537, &[(10, 3.54e-4), (20, 1.14e-6), (40, 9.1e-11), (100, 0.0)][..]),
        (0.1, 0.7, 0.548223879723, &[(10, 2.31e-2), (20, 3.95e-4), (40, 3.26e-7), (100, 0.0)]),
        (0.01, 0.1, 0.076121483904, &[(10, 7.81e-4), (20, 9.76e-7), (100, 0.0)]),
        (0.01, 0.3, 0.229210144126, &[(10, 1.06e-1), (20, 4.34e-4), (40, 8.95e-9), (100, 0.0)]),
        (0.001, 0.1, 0.076066012853, &[(10, 1.45e-1), (20, 6.32e-4), (40, 5.20e-9), (100, 0.0)]),
        (0.001, 0.3, 0.229044972767, &[(10, 1.0), (20, 1.0), (40, 0.89), (100, 8.0e-7)]),
        (0.001, 0.7, f64::NAN, &[(100, 1.0), (320, 1.4e-3)]),
    ] {
        let parameters = format!("parameters={{ hbar = {hbar}, start = {start} }}");
        let exact = on_grid(PENDULUM, &[&parameters], GAUSSIAN);
        for &(degree, expected) in table {
            let record = run(PENDULUM, &[&parameters, &format!("basis.degree={degree}")]);
            let error = errors(&record, &exact)[0];
            assert!(
                (error - expected).abs() < (0.1 * expected).max(1e-11),
                "{parameters} {degree}: {error:e}"
            );
            assert!(expected > 1e-6 || (number(&record, "position") - position).abs() < 1e-10);
            assert!(expected < 1e-2 || !record.warnings.is_empty());
        }
    }
    let record = run(PENDULUM, &["parameters.hbar=0.01", "basis.degree=100"]);
    assert_result(&record, "autocorrelation", &[-0.469907166023, -0.314715464118], 1e-10);
}

#[test]
fn wp6_one_more_node_is_as_good_as_galerkins_method() {
    let parameters = "parameters={ hbar = 0.001, start = 0.1 }";
    let exact = on_grid(PENDULUM, &[parameters], GAUSSIAN);
    for (method, nodes, expected) in [
        ("gauss-hermite-collocation", "", 4.76e-4),
        ("gauss-hermite-galerkin", "", 4.77e-4),
        ("hermite-collocation", "22", 4.76e-4),
    ] {
        let record = run(
            PENDULUM,
            &[parameters, &format!("method.name={method}"), &format!("basis.nodes={nodes}")],
        );
        assert_near(errors(&record, &exact)[0], expected, 0.003);
        assert_result(&record, "norm2", &column(&record, "norm2")[..1], 1e-12);
    }
}

#[test]
fn wp7_a_moving_basis_gains_as_hbar_falls() {
    for (hbar, moduli, split, semiclassical) in [
        (0.1, [2.37e-3, 8.24e-4, 7.38e-7], 1.93e-6, 1.13e-7),
        (0.01, [6.59e-4, 8.45e-5, 8.73e-7], 9.58e-6, 3.27e-8),
        (0.001, [2.05e-4, 8.64e-6, 1.69e-6], 8.67e-5, 1.02e-8),
    ] {
        let problem = [&format!("parameters.hbar={hbar}")[..], "time.end=0.5"];
        let exact = on_grid(PENDULUM, &problem, GAUSSIAN);
        let moved = |method: &str, degree: usize, steps: u64| {
            let own = [
                format!("method={{ name = '{method}' }}"),
                format!("basis={{ degree = {degree}, nodes = {} }}", degree + 5),
                format!("time.steps={steps}"),
            ];
            run(PENDULUM, &[&problem[..], &own.each_ref().map(String::as_str)].concat())
        };
        for (degree, expected) in [1, 3, 10].into_iter().zip(moduli) {
            assert_near(
                errors(&moved("gauss-hermite-adaptive", degree, 50), &exact)[1],
                expected,
                0.1,
            );
        }
        let record = moved("hagedorn-splitting", 20, 50);
        assert_near(errors(&record, &exact)[0], split, 0.1);
        assert_near(errors(&moved("hagedorn-splitting", 20, 100), &exact)[0], split / 4.0, 0.1);
        assert_near(
            errors(&moved("hagedorn-semiclassical", 20, 50), &exact)[0],
            semiclassical,
            0.1,
        );
        let verlet = |(q, p): (f64, f64), _| {
            let kicked = p - 0.005 * (q + 0.005 * p).sin();
            (q + 0.005 * (p + kicked), kicked)
        };
        let (q, p) = (0..50).fold((0.3, 0.0), verlet);
        assert!((number(&record, "q") - q).hypot(number(&record, "p") - p) < 1e-14);
    }
}

const PLANE: &str = "grid={ x = { min = -2.2, max = 2.2, points = 128 }, y = { min = -2.2, max = 2.2, points = 128 } }";
const STRUCK: &str = "exp(-((x - 0.8)^2 + y^2)/0.04 + 25*i*y)";

#[test]
fn wp8_a_coupled_packet_has_the_errors_of_its_basis_and_its_step() {
    let exact = on_grid(COUPLED, &[PLANE], STRUCK);
    let split = "method.name=hagedorn-splitting";
    for (changes, expected) in [
        (&[split, "basis.degree=0", "time.steps=200"][..], 3.37e-2),
        (&[split, "basis.degree=6", "time.steps=200"], 1.95e-4),
        (&[split, "time.steps=200"], 1.69e-4),
        (&[split, "time.steps=400"], 4.22e-5),
        (&[], 5.11e-6),
        (&["basis.sparse=16"], 5.11e-6),
        (&["basis={ shape = 'hyperbolic', degree = 16 }"], 1.79e-5),
        (&[split, "basis.degree=20", "method.composition=triple-jump-4"], 7.43e-6),
    ] {
        let record = run(COUPLED, &[&[PLANE, "time.samples=2"], changes].concat());
        assert_near(errors(&record, &exact)[0], expected, 0.1);
        assert_result(&record, "norm2", &[1.0], 1e-11);
        assert!(expected < 1e-2 || record.warnings[0].contains("outermost shell"));
    }

    let changes = [
        PLANE,
        "method={ tolerance = 1e-8 }",
        "time={ end = 2, samples = 3 }",
        "basis.degree=22",
        "analysis.points=[-0.3, 0.3]",
        "observe.wave=sin(x*y)",
    ];
    let (record, exact) = (run(COUPLED, &changes), on_grid(COUPLED, &changes, STRUCK));
    let (error, estimate) = (errors(&record, &exact)[0], record.outcome.error_estimate.unwrap());
    assert!(
        error <= estimate && estimate <= 1e-8 && record.warnings.is_empty(),
        "{error:e} {estimate:e}"
    );
    assert_result(&record, "position", &[-0.362091380158, 0.263314781525], 1e-9);
    assert_result(&record, "psi", &[2.8972164536, 1.3525629136], 1e-7);
    for name in ["energy", "autocorrelation", "wave"] {
        assert_result(&record, name, &numbers(&exact, name), 1e-8);
    }
}

/// The first is a product of three runs on a line, and in the second only the frame moves.
#[test]
fn wp9_higher_dimensions_follow_from_lower_ones() {
    let text = "kind = 'wavepacket'\nhamiltonian = { hbar = 0.1, potential = '(1 - cos(x))/2' }\ninitial.q = 0.3\nanalysis.points = [0.2, 0.3, 0.45]
        basis = { shape = 'cube', degree = 3, nodes = 8 }\ntime = { end = 0.5, steps = 50, samples = 2 }\nmethod.name = 'hagedorn-splitting'";
    let product: Complex64 = complex(numbers(&run(text, &[]), "psi")).into_iter().product();
    let cube = run(
        text,
        &["initial.q=[0.3, 0.3, 0.3]", "hamiltonian.potential=(3 - cos(x) - cos(y) - cos(z))/2"],
    );
    assert_result(&cube, "psi", &[product.re, product.im], 1e-11);

    let springs: Vec<_> =
        (1..=10).map(|k| format!("x{k}^2/2 + 0.1*{k}*(x{k} - x{})^2", k % 10 + 1)).collect();
    let own = [
        format!("hamiltonian.potential={}", springs.join(" + ")),
        format!(
            "initial={{ q = {:?}, coefficients.index = [2, 1, 0, 0, 0, 0, 0, 0, 0, 0] }}",
            [0.3; 10]
        ),
    ];
    let record = run(
        text,
        &[
            &own[0],
            &own[1],
            "basis=",
            "analysis=",
            "method={ tolerance = 1e-10 }",
            "time={ end = 5, samples = 2 }",
        ],
    );
    assert_result(&record, "symplectic_residual", &[0.0], 1e-12);
    assert_result(&record, "position", &[0.3 * 5f64.cos(); 10], 1e-10);
    assert_result(&record, "energy", &column(&record, "energy")[..1], 1e-10);
    assert!(state(&record)[5] == Complex64::ONE && number(&record, "norm2") == 1.0);
}

#[test]
fn every_method_follows_a_drive_that_jumps_in_two_dimensions() {
    let text = "kind = 'wavepacket'\ntime = { end = 1, samples = 2 }\ninitial = { q = [0.1, 0], p = [0, 0.1] }\nbasis.degree = 16
        grid = { x = { min = -3, max = 3, points = 48 }, y = { min = -3, max = 3, points = 48 } }
        hamiltonian = { hbar = 0.1, mass = [1, 1.3], potential = 'x^2/2 + 0.6*y^2 + 0.1*sin(x*y) + if(t < 0.37, 0.2, -0.1)*cos(t)*x' }";
    let exact = on_grid(text, &[], "exp(-((x - 0.1)^2 + y^2)/0.2 + i*y)");
    for method in [
        "hagedorn-splitting', composition = 'blanes-moan-4",
        "hagedorn-semiclassical', composition = 'kahan-li-6",
        "hermite-splitting', composition = 'blanes-moan-4",
        "hermite-collocation",
        "gauss-hermite-collocation', propagator = 'pade4",
    ] {
        let record = run(text, &[&format!("method={{ name = '{method}', tolerance = 1e-6 }}")]);
        assert!(errors(&record, &exact)[0] < 1e-6, "{method}: {:?}", errors(&record, &exact));
    }
}

#[test]
fn the_morse_packet_of_the_gallery_is_that_of_the_grid() {
    let text = example("morse-packet");
    let (record, exact) = (
        run(&text, &["time.samples=2", "analysis="]),
        on_grid(&text, &[], "exp(-(x - 0.3)^2/0.002)"),
    );
    assert!(
        errors(&record, &exact)[0] < 1e-4 && record.warnings.is_empty(),
        "{:?}",
        errors(&record, &exact)
    );
}

#[test]
fn a_run_goes_on_from_its_results_and_from_its_grid() {
    let (whole, half) =
        (run(COUPLED, &[PLANE]), run(COUPLED, &[PLANE, "time={ end = 1, steps = 25 }"]));
    let folder = tempfile::tempdir().unwrap();
    Folder::prepare(folder.path()).unwrap().store(&half).unwrap();
    let matrix = |name| {
        let entries: Vec<_> = complex(numbers(&half, name))
            .iter()
            .map(|own| format!("{:e} + {:e}*i", own.re, own.im))
            .collect();
        format!("{:?}", [&entries[..2], &entries[2..]])
    };
    let [q, p, action, angle] = ["q", "p", "action", "angle"].map(|name| numbers(&half, name));
    let frame = format!(
        "q = {q:?}, p = {p:?}, Q = {}, P = {}, action = {}, angle = {}",
        matrix("Q"),
        matrix("P"),
        action[0],
        angle[0]
    );
    for (key, file) in [("coefficients", "coefficients.npy"), ("psi", "psi.npy")] {
        let initial =
            format!("initial={{ {frame}, {key}.file = '{}' }}", folder.path().join(file).display());
        let rest = run(COUPLED, &[PLANE, &initial, "time={ start = 1, end = 2, steps = 25 }"]);
        assert!(relative(&array(&rest, "psi"), &array(&whole, "psi")) < 1e-10, "{key}");
    }
    let typed = run(COUPLED, &[PLANE, &format!("initial.psi={STRUCK}"), "initial.normalize=true"]);
    assert!(relative(&array(&typed, "psi"), &array(&whole, "psi")) < 1e-12);
}

#[test]
fn a_faulty_packet_is_refused_at_its_line() {
    for (change, words, quoted) in [
        ("hamiltonian.hbar=0", "hbar", "hbar"),
        ("initial.a=-i", "eigenvalue -1", "a ="),
        ("initial.a=[['i', 1], [0, 'i']]", "not symmetric", "a ="),
        ("hamiltonian.inverse_mass=[[1, 2], [2, 1]]", "positive definite", "inverse_mass"),
        ("hamiltonian.mass=[1, -1]", "positive definite", "mass"),
        ("initial.p=[1, 2, 3]", "p", "p ="),
        ("initial.q=[nan, 0]", "finite", "q ="),
        ("initial.Q=2", "width matrix", "Q ="),
        ("basis={ indices = [] }", "empty", "indices"),
        ("basis={ indices = [[0, 0], [0, 0]] }", "duplicate [0, 0]", "indices"),
        ("basis={ indices = [[0, 0], [1, 1]] }", "closed downwards", "indices"),
        ("initial.coefficients=[{ index = [13, 0] }]", "outside the basis", "coefficients"),
        ("basis.degree=100000", "functions", "degree"),
        ("basis.degree=600", "memory", "degree"),
        ("basis.nodes=12", "at least 13", "nodes"),
        ("method.name=hagedorn-exact", "quadratic", "name"),
        ("method.name=split-strang", "grid", "name"),
        ("method.composition=blanes-moan-4", "exact flows", "composition"),
        ("hamiltonian.potential=i*x", "complex", "potential"),
        ("hamiltonian.potential=log(x - 0.5)", "node", "potential"),
        ("basis.q=[0, 0]", "of its squared norm is lost", "initial"),
        ("initial.psi=exp(-(x + 0.3)^2/0.04 - y^2/0.04)", "is lost", "initial"),
        ("time.imaginary=true", "imaginary", ""),
    ] {
        assert_refused(COUPLED, &[change], words, quoted);
    }
    assert_refused(
        COUPLED,
        &["hamiltonian.potential=abs(y)^1.5", "initial.p=[0, 0]"],
        "Hessian",
        "potential",
    );
    assert_refused(
        PENDULUM,
        &["method.name=gauss-hermite-collocation", "basis.nodes=21"],
        "at least 22",
        "nodes",
    );
}
