//! Time steps on difference grids and for any generator: GS-3, GS-6 to GS-13, GS-16, GS-21 and GS-22.
//! Values are analytic or from the paper where a test says so, and were otherwise computed independently.

use std::f64::consts::PI;

use propagant::Complex64;
use propagant::record::Record;
use propagant_tests::*;

const EXACT: &str = "method={ name = 'chebyshev', tolerance = 1e-14 }";

fn stepped(text: &str, method: &str, steps: u32) -> Record {
    run(
        text,
        &[&format!("method={{ {method} }}"), &format!("time.steps={steps}"), "time.samples=2"],
    )
}

#[test]
fn gs3_differencing_has_order_two_keeps_its_two_level_norm_and_refuses_a_long_step() {
    let text = "kind = 'schrodinger'
        grid.x = { min = -16, max = 16, points = 128 }
        hamiltonian.potential = 'x^2/2 + x*sin(t)'
        initial = { psi = 'exp(-x^2/2)', normalize = true }
        time.end = '4*pi'";
    for (steps, expected) in [(8000, 1.395e-2), (16000, 3.485e-3)] {
        let record = stepped(text, "name = 'sod'", steps);
        assert_near((numbers(&record, "energy")[0] - 0.5 - 2.0 * PI * PI).abs(), expected, 0.05);
        assert_result(&record, "two_level_drift", &[0.0], 1e-13);
    }
    assert_refused(text, &["method.name=sod", "time.steps=2000"], "stable only below", "steps");
    let usual = run(text, &["method.name=sod"]).outcome.step.unwrap();
    assert!((0.15..0.25).contains(&(usual * (128.0 + 16.0 + 8.0 * PI * PI))), "{usual}");
}

const BARRIER: &str = "kind = 'schrodinger'
    grid.x = { min = 0, max = 100, points = 100, basis = 'fd2', nodes = 'periodic' }
    hamiltonian.potential = 'if(abs(x - 50) < 5.5, 0.2, 0)'
    initial = { psi = 'exp(-(x - 20)^2/64 + i*pi/4*x)', normalize = true }
    time.end = 64
    observe.behind = 'x > 55.5'";

#[test]
fn gs6_every_rule_crosses_the_barrier_with_its_order() {
    let exact = run(BARRIER, &[EXACT]);
    for record in [&exact, &run(BARRIER, &["method={ name = 'lanczos', tolerance = 1e-12 }"])] {
        assert_result(record, "behind", &[0.494370095891], 1e-10);
    }
    let errors =
        |method: &str| [1600, 3200].map(|steps| error(&stepped(BARRIER, method, steps), &exact));
    for (name, expected) in [
        ("sod", [7.74e-4, 1.93e-4]),
        ("crank-nicolson", [3.87e-4, 9.67e-5]),
        ("msd4", [1.31e-7, 8.17e-9]),
    ] {
        errors(&format!("name = '{name}'"))
            .into_iter()
            .zip(expected)
            .for_each(|(found, expected)| assert_near(found, expected, 0.05));
    }
    let [coarse, fine] = errors("name = 'msd6'");
    assert_near(coarse, 1.53e-10, 0.05);
    assert!(fine < 5e-12, "{fine}");
    for order in 2..=6 {
        let [coarse, fine] = [400, 800].map(|steps| {
            error(
                &stepped(BARRIER, &format!("name = 'adams-moulton', order = {order}"), steps),
                &exact,
            )
        });
        assert!(
            ((coarse / fine).log2() - f64::from(order)).abs() < 0.2,
            "{order}: {coarse} {fine}"
        );
    }
}

/// The paper has the energy 73.03 and the momentum 11.7.
#[test]
fn gs7_a_free_packet_lags_under_cayley_and_runs_ahead_under_bonds() {
    let text = "kind = 'schrodinger'
        grid.x = { min = 0, max = '255/32', points = 256, basis = 'fd2', nodes = 'closed' }
        initial = { psi = 'exp(-4*(x - 2)^2 + 12*i*x)', normalize = true }
        time.end = 0.25
        observe.x = 'x'
        analysis.momentum = true";
    for (steps, lag, lead) in
        [(512, -4.497e-3, 0.194), (256, -1.796e-2, 0.810), (128, -7.138e-2, 3.77)]
    {
        let (cayley, bonds) = (
            stepped(text, "name = 'cayley-split'", steps),
            stepped(text, "name = 'bond-split'", steps),
        );
        let (energy, momentum) = (column(&cayley, "energy"), column(&cayley, "momentum[0]")[0]);
        assert!(
            (energy[0] - 73.01939).abs() < 1e-5
                && (energy[1] - energy[0]).abs() < 1e-9
                && (momentum - 11.69785).abs() < 1e-5
        );
        for (record, expected) in [(&cayley, lag), (&bonds, lead)] {
            assert_near(
                (column(record, "x")[1] - column(record, "x")[0]) / 0.25 - momentum,
                expected,
                0.01,
            );
        }
        assert_eq!(bonds.warnings.iter().any(|warning| warning.contains("Δ/h²")), steps == 128);
    }
}

#[test]
fn gs8_a_bloch_wave_crosses_adhesive_seams() {
    let text = "kind = 'schrodinger'
        grid.x = { min = 0, max = 24, points = 96, basis = 'fd2', ends = 'periodic', bloch = 0.7, subdomains = 3 }
        initial = { psi = 'exp(i*(6*pi + 0.7)/24*x)', normalize = true }
        time.end = 1";
    let exact = |x: f64| {
        Complex64::from_polar(24f64.powf(-0.5), (6.0 * PI + 0.7) / 24.0 * x - 0.330613021873404)
    };
    for (composition, expected) in
        [("strang", [2.359e-4, 5.844e-5]), ("suzuki4", [1.361e-7, 8.556e-9])]
    {
        for (steps, expected) in [64, 128].into_iter().zip(expected) {
            assert_near(
                distance_from(
                    &stepped(
                        text,
                        &format!("name = 'adhesive', composition = '{composition}'"),
                        steps,
                    ),
                    (0.0, 0.25),
                    exact,
                ),
                expected,
                0.01,
            );
        }
    }
}

const TILES: &str = "kind = 'schrodinger'
    parameters.cells = 96
    grid.x = { min = -12, max = 12, points = 'cells', basis = 'fd2', nodes = 'centred', ends = 'periodic', subdomains = 3 }
    grid.y = { min = -12, max = 12, points = 'cells', basis = 'fd2', nodes = 'centred', ends = 'periodic', subdomains = 3 }
    initial = { psi = 'exp(-(x^2 + y^2)/16 + i*(x + y))', normalize = true }
    time = { end = 24, steps = 384, samples = 385 }
    method.name = 'adhesive'";

/// The paper has the energy 1.0553.
#[test]
fn gs9_nine_subdomains_keep_the_energy_in_a_band_on_any_number_of_threads() {
    let energies = column(&run(TILES, &[]), "energy").to_vec();
    assert!(
        (energies[0] - 1.05530).abs() < 1e-5
            && energies.iter().all(|energy| (1.0533..=1.0559).contains(energy))
    );
    let [one, three] = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| run(TILES, &["parameters.cells=192", "time={ end = 1, steps = 64 }"]))
    });
    assert_eq!(state(&one), state(&three));
}

#[test]
fn gs10_a_refined_tile_has_order_two_in_space_and_keeps_the_weighted_norm() {
    let refined =
        TILES.replace("'adhesive'", "'adhesive-refine'") + "\ngrid.refine.subdomains = [[1, 1]]";
    let free = |x: f64| {
        (-2..=2)
            .map(|image| x + 24.0 * f64::from(image))
            .map(|x| {
                (Complex64::new(0.0, x - 2.0) - (x - 4.0).powi(2) / Complex64::new(16.0, 8.0)).exp()
            })
            .sum::<Complex64>()
            / Complex64::new(1.0, 0.5).sqrt()
    };
    for (cells, expected) in [(48, 0.0793), (96, 0.0187)] {
        let record =
            run(&refined, &[&format!("parameters.cells={cells}"), "time={ end = 4 }", EXACT]);
        let (h, side) = (12.0 / cells as f64, 2 * cells);
        let square = |(index, psi): (usize, &Complex64)| {
            let nodes = [index / side, index % side];
            let [x, y] = nodes.map(|node| {
                h * if nodes.iter().all(|node| node * 3 / side == 1) {
                    node as f64 + 0.5
                } else {
                    (node | 1) as f64
                } - 12.0
            });
            (psi - free(x) * free(y) / (8.0 * PI).sqrt()).norm_sqr() * h * h
        };
        assert_near(
            state(&record).iter().enumerate().map(square).sum::<f64>().sqrt(),
            expected,
            0.05,
        );
    }
    let exact = run(&refined, &["time={ end = 4 }", EXACT]);
    assert!((column(&exact, "energy")[0] - 1.061298).abs() < 1e-6);
    for (steps, most) in [(128, 8.0e-3), (256, 2.3e-3), (512, 1.3e-3)] {
        let record = run(&refined, &[&format!("time={{ end = 4, steps = {steps} }}")]);
        assert!(error(&record, &exact) < 1.1 * most, "{}", error(&record, &exact));
        assert_result(&record, "norm2", &[1.0], 1e-12);
    }
}

const HYDROGEN: &str = "kind = 'schrodinger'
    parameters = { omega = 0.3125, side = 12, nodes = 47 }
    grid.x = { min = '-side', max = 'side', points = 'nodes', basis = 'fd2' }
    grid.y = { min = '-side', max = 'side', points = 'nodes', basis = 'fd2' }
    grid.z = { min = '-side', max = 'side', points = 'nodes', basis = 'fd2' }
    hamiltonian = { lattice_coulomb = { charge = 1 }, potential = '-z*sin(omega*t)/64' }
    initial.eigenstate = 0
    time = { end = '8192*0.0785', steps = 8192, samples = 257 }
    method.name = 'cayley-split'
    observe.z = 'z'
    analysis.spectrum = 'z'";

fn lattice_levels(changes: &[&str]) -> Vec<f64> {
    let bound = [
        "kind=eigenstates",
        "initial=",
        "time=",
        "method=",
        "analysis=",
        "hamiltonian.potential=",
        "states.count=5",
        "method.tolerance=1e-5",
    ];
    numbers(&run(HYDROGEN, &[&bound, changes].concat()), "energies")
}

#[test]
#[ignore = "slow"]
fn gs11_hydrogen_answers_at_the_laser_and_at_its_own_gap_and_flops_on_resonance() {
    let levels = lattice_levels(&[]);
    assert!(
        (levels[0] + 0.621648).abs() < 1e-6
            && levels.iter().filter(|level| (*level + 0.125334).abs() < 1e-6).count() == 3,
        "{levels:?}"
    );
    let peaks = numbers(&run(HYDROGEN, &[]), "z_peaks");
    assert!((peaks[0] - 0.3127).abs() < 0.002 && (peaks[1] - 0.4965).abs() < 0.002, "{peaks:?}");
    let record = run(
        HYDROGEN,
        &[
            "parameters.omega=0.4963",
            "time={ end = '4800*0.0785', steps = 4800, samples = 121 }",
            "analysis={ levels = 1 }",
        ],
    );
    let ground = column(&record, "level_populations[0]");
    assert!((ground[60] - 0.494).abs() < 0.005 && ground[119] < 0.01, "{ground:?}");
}

/// The paper's grid. Its gap is 10.85 eV, where the paper finds a line at 10.2 eV.
#[test]
#[ignore = "slow"]
fn gs11_the_full_lattice_rings_at_the_gap_of_its_own_levels() {
    let full = ["parameters.side=16", "parameters.nodes=127"];
    let levels = lattice_levels(&full);
    assert!(
        (levels[0] + 0.523779).abs() < 1e-6
            && levels.iter().filter(|level| (*level + 0.125201).abs() < 1e-6).count() == 3,
        "{levels:?}"
    );
    let peaks = numbers(
        &run(
            HYDROGEN,
            &[full[0], full[1], "time={ end = '32768*0.0785/4', steps = 32768, samples = 257 }"],
        ),
        "z_peaks",
    );
    assert!((peaks[0] - 0.3125).abs() < 0.002 && (peaks[1] - 0.398578).abs() < 0.004, "{peaks:?}");
}

#[test]
fn gs12_the_real_space_product_has_orders_one_two_and_four_in_a_field() {
    let text = "kind = 'schrodinger'
        grid.x = { min = -6, max = 6, points = 59, basis = 'fd4' }
        grid.y = { min = -6, max = 6, points = 59, basis = 'fd4' }
        hamiltonian = { potential = '(x^2 + y^2)/2', vector_potential = ['-y', 0], link_phases = false }
        initial = { psi = 'exp(-((x - 1)^2 + y^2)/2)', normalize = true }
        time.end = 1
        observe.r = 'x + i*y'";
    let exact = run(text, &[EXACT]);
    assert_result(&exact, "r", &[0.576638926, 0.143056125], 1e-9);
    let errors = |order: u32| {
        [200, 400].map(|steps| {
            error(
                &stepped(text, &format!("name = 'real-space-product', order = {order}"), steps),
                &exact,
            )
        })
    };
    for (order, expected) in [(2, [3.17e-3, 7.92e-4]), (4, [1.72e-6, 1.08e-7])] {
        errors(order)
            .into_iter()
            .zip(expected)
            .for_each(|(found, expected)| assert_near(found, expected, 0.05));
    }
    assert_near(errors(1)[0] / errors(1)[1], 2.0, 0.1);
}

const SLITS: &str = "kind = 'schrodinger'
    parameters = { flux = 'pi/2', strip = 'if(abs(x) < 1.75, 1, if(abs(x) < 1.85, 0.5, 0))' }
    grid.x = { min = -16, max = 15.9, points = 320, basis = 'fd4', nodes = 'closed' }
    grid.y = { min = -12, max = 12, points = 241, basis = 'fd4', nodes = 'closed' }
    initial = { psi = 'if(x < -2.05, exp(2*pi*i*x - ((x + 9)^2 + y^2)/8), 0)', normalize = true }
    time = { end = 62.5, samples = 2 }
    analysis = { far_field = { x = 2.05 }, scattering = { x = [-2.05, 2.05] } }
    method.tolerance = 1e-9
    [hamiltonian]
    mass = '2*pi^2'
    potential = 'if(abs(x) < 2.05 and (abs(y) < 2.05 or abs(y) > 2.95), 100, 0)'
    vector_potential = ['-flux/3.6^2*clamp(y + 1.8, 0, 3.6)*strip', 0]
    link_phases = false";

/// Asserts the highest maxima, and returns the share of the highest that the centre has.
#[track_caller]
fn assert_fringes(record: &Record, angles: &[f64]) -> f64 {
    let mut found = numbers(record, "far_field_peaks")[..angles.len()].to_vec();
    found.sort_by(f64::total_cmp);
    assert!(
        found.iter().zip(angles).all(|(found, angle)| (found - angle).abs() <= 0.1),
        "{found:?}"
    );
    let pattern = array(record, "far-field");
    pattern[pattern.len() * 3 / 4]
}

#[test]
fn gs13_a_hidden_flux_shifts_the_fringes() {
    let quarter = run(SLITS, &[]);
    assert!((column(&quarter, "energy")[0] - 1.004584).abs() < 1e-6);
    assert_result(&quarter, "transmission", &[0.1188], 1e-4);
    assert!((assert_fringes(&quarter, &[-14.3, -2.85, 8.5, 20.2]) - 0.505).abs() < 0.003);
}

#[test]
#[ignore = "slow"]
fn gs13_the_shift_has_the_period_of_one_quantum() {
    assert!(
        assert_fringes(&run(SLITS, &["parameters.flux=pi"]), &[-17.2, -5.65, 5.65, 17.2]) < 1e-4
    );
    let [none, whole] = ["parameters.flux=0", "parameters.flux=2*pi"]
        .map(|flux| run(SLITS, &[flux, "hamiltonian.link_phases=true"]));
    assert_eq!(assert_fringes(&none, &[-23.2, -11.4, 0.0, 11.4, 23.2]), 1.0);
    assert!(
        numbers(&whole, "far_field_heights")
            .iter()
            .step_by(2)
            .zip([1.0, 0.852, 0.519])
            .all(|(found, height)| (found - height).abs() < 0.003)
    );
    let peak = state(&none).iter().map(Complex64::norm_sqr).fold(0.0, f64::max);
    assert!(
        state(&none)
            .iter()
            .zip(state(&whole))
            .all(|(a, b)| (a.norm_sqr() - b.norm_sqr()).abs() < 1e-7 * peak)
    );
}

#[test]
#[ignore = "slow"]
fn gs13_the_product_formula_keeps_norm_and_energy_and_finds_the_same_fringes_in_the_full_box() {
    let product = ["method={ name = 'real-space-product', order = 4 }", "time.step=0.03125"];
    let record = run(SLITS, &product);
    assert_near(error(&record, &run(SLITS, &[])), 1.2e-3, 0.1);
    assert_result(&record, "norm2", &[1.0], 1e-10);
    assert_result(&record, "energy", &column(&record, "energy")[..1], 1e-6);
    let full = [
        "grid.x={ min = -51.2, max = 51.1, points = 1024, basis = 'fd4', nodes = 'closed' }",
        "grid.y={ min = -25.5, max = 25.5, points = 511, basis = 'fd4', nodes = 'closed' }",
        "initial.psi=if(x < -2.05, exp(2*pi*i*x - ((x + 25)^2 + y^2)/72), 0)",
        "time.end=160",
    ];
    let record = run(SLITS, &full);
    assert_result(&record, "transmission", &[0.1444], 1e-4);
    assert_fringes(&record, &[-14.3, -2.85, 8.5, 20.2]);
}

/// The values are from the discrete spectra.
#[test]
fn gs16_the_method_of_lines_has_order_two_in_space() {
    let text = "kind = 'schrodinger'\ntime = { end = 1, samples = 2 }\nmethod.name = 'mol-rk3'\ninitial.normalize = true";
    let on =
        |(min, max): (f64, f64), h: f64, changes: &[&str], exact: &dyn Fn(f64) -> Complex64| {
            let grid = format!(
                "grid.x={{ min = {min}, max = {max}, points = {}, basis = 'fd2' }}",
                ((max - min) / h).round() - 1.0
            );
            distance_from(
                &run(text, &[&[&*grid, &format!("time.step={}", h * h / 2.0)], changes].concat()),
                (min + h, h),
                exact,
            )
        };
    for (h, expected) in [(0.004, 1.039e-3), (0.002, 2.598e-4)] {
        assert_near(
            on((0.0, 1.0), h, &["initial.psi=sin(2*pi*x)"], &|x| {
                Complex64::from_polar(2f64.sqrt() * (2.0 * PI * x).sin(), -2.0 * PI * PI)
            }),
            expected,
            0.01,
        );
    }
    let fourth = |x: f64| {
        Complex64::from_polar(
            (4.0 * x.powi(4) - 12.0 * x * x + 3.0) * (-x * x / 2.0).exp()
                / (24.0 * PI.sqrt()).sqrt(),
            -4.5,
        )
    };
    for (h, expected) in [(0.04, 2.761e-3), (0.02, 6.901e-4)] {
        assert_near(
            on(
                (-10.0, 10.0),
                h,
                &["initial.psi=(4*x^4 - 12*x^2 + 3)*exp(-x^2/2)", "hamiltonian.potential=x^2/2"],
                &fourth,
            ),
            expected,
            0.01,
        );
    }
    assert_near(square_loss(0.1), 5.2e-10, 0.05);
}

fn square_loss(end: f64) -> f64 {
    let axis = "{ min = 0, max = 1, points = 99, basis = 'fd2' }";
    let text = format!(
        "kind = 'schrodinger'\ngrid = {{ x = {axis}, y = {axis} }}\ninitial.psi = '2*sin(3*pi*x)*sin(3*pi*y)'\ntime = {{ end = {end}, step = 1e-5, samples = 2 }}\nmethod.name = 'mol-rk3'"
    );
    1.0 - numbers(&run(&text, &[]), "norm2")[0]
}

#[test]
#[ignore = "slow"]
fn gs16_the_norm_falls_in_proportion_to_time() {
    assert_near(square_loss(4.0), 2.07e-8, 0.05);
}

#[test]
fn gs21_each_order_of_dysons_series_gains_a_power_of_the_drive() {
    let text = "kind = 'matrix'\nhamiltonian.terms = [{ matrix = [[0.5, 0], [0, -0.5]] }, { matrix = [[0, 1], [1, 0]], coefficient = '0.1*cos(1.3*t)' }]\ninitial.state = [1, 0]\ntime.end = '2*pi/1.3'";
    let exact = run(text, &["method.tolerance=1e-13"]);
    for (order, expected) in [(1, 2.32e-2), (2, 1.80e-3), (3, 1.14e-4)] {
        let record = run(text, &[&format!("method={{ name = 'dyson', order = {order} }}")]);
        assert_near(error(&record, &exact), expected, 0.05);
        assert!((expected..2.0 * expected).contains(&record.outcome.error_estimate.unwrap()));
    }
}

/// Analytic: the final ground state holds exp(-(sin(T/2)/(T/2))²/2).
#[test]
fn gs22_a_moved_well_lies_between_the_sudden_and_the_adiabatic_limit() {
    let text = "kind = 'schrodinger'
        parameters.T = 20
        grid.x = { min = -12, max = 12, points = 128 }
        hamiltonian.potential = 'x^2/2 - x*t/T'
        initial.eigenstate = 0
        time = { end = 'T', samples = 2 }
        analysis.levels = { count = 1, time = 'T' }";
    for (duration, method, expected) in [
        (0.1, "tolerance=1e-11", 0.606783349218),
        (20.0, "tolerance=1e-11", 0.998521299511),
        (0.1, "name=sudden", (-0.5f64).exp()),
        (20.0, "name=adiabatic", 1.0),
    ] {
        let steps = if method.starts_with("name") { "time.steps=20" } else { "time.samples=2" };
        assert_result(
            &run(text, &[&format!("parameters.T={duration}"), &format!("method.{method}"), steps]),
            "level_populations",
            &[expected],
            1e-9,
        );
    }
    assert_result(
        &run(text, &["parameters.T=0.1", "method={ name = 'dyson', order = 8 }"]),
        "level_populations",
        &[0.606783349218],
        1e-8,
    );
}
