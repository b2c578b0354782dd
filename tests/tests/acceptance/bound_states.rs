//! Levels and ground states on every kind of axis: GS-1, GS-2, GS-5, GS-12, GS-14 and GS-15.
//! Values are analytic or from the paper where a test says so, and were otherwise computed independently.

use std::f64::consts::PI;

use propagant::grid::{Axis, Basis, Grid, lattice_coulomb};
use propagant_tests::*;

/// The levels of these `axes`, with these `terms` of the Hamiltonian.
pub fn levels(axes: &str, terms: &str, count: usize) -> String {
    format!(
        "kind = 'eigenstates'\ngrid = {{ {axes} }}\nhamiltonian = {{ {terms} }}\nstates.count = {count}\n"
    )
}

#[test]
fn gs1_three_bases_give_the_analytic_morse_levels() {
    let morse = "mass = 918.49, potential = '0.1744*(1 - exp(-1.02764*(x - 1.40201)))^2'";
    for axis in ["points = 129", "points = 128, basis = 'sine'", "points = 128, basis = 'sinc'"] {
        let found = numbers(
            &run(
                &levels(&format!("x = {{ min = 0, max = 12.9, {axis} }}"), morse, 16),
                &["method.name=fgh"],
            ),
            "energies",
        );
        for (level, exact) in
            [(0, 0.009869229398), (5, 0.092752309802), (10, 0.146891365513), (15, 0.172286396531)]
        {
            assert!((found[level] - exact).abs() < 1e-11, "{axis}: {found:?}");
        }
    }
}

#[test]
fn gs2_the_grid_and_the_basis_picture_of_a_hermite_axis_agree() {
    let quartic = levels(
        "x = { basis = 'hermite', points = 40, scale = 'sqrt(1/2)' }",
        "potential = 'x^4'",
        3,
    );
    for method in ["method.name=lobpcg", "method.name=heg"] {
        assert_result(
            &run(&quartic, &[method]),
            "energies",
            &[0.667986259156, 2.393644016482, 4.696795386864],
            1e-11,
        );
    }
    // The third state of the basis's own oscillator is its third function, between the nodes too.
    let own = run(
        &quartic,
        &[
            "hamiltonian.potential=2*x^2",
            "analysis={ state = 2, coefficients = true, interpolate = 7 }",
        ],
    );
    assert!(
        array(&own, "coefficients")
            .iter()
            .enumerate()
            .all(|(k, value)| (value - f64::from(k == 4)).abs() < 1e-10)
    );
    assert_near(array(&own, "interpolated")[6], -(0.5 / PI).powf(0.25), 1e-10);
}

#[test]
fn legendre_laguerre_and_mapped_axes_give_the_rotor_and_hydrogen() {
    assert_result(
        &run(&levels("c = { basis = 'legendre', points = 9 }", "mass = 0.5", 5), &[]),
        "energies",
        &[0.0, 2.0, 6.0, 12.0, 20.0],
        1e-11,
    );
    for l in [0, 2] {
        let exact = [1, 2, 3].map(|n| -0.5 / f64::from(n + l).powi(2));
        let hydrogen = |axis: &str| {
            run(
                &levels(&format!("r = {{ l = {l}, {axis} }}"), "potential = '-1/r'", 3),
                &["observe.r=r"],
            )
        };
        let spectral = hydrogen("basis = 'laguerre', points = 60, scale = 1");
        assert_result(&spectral, "energies", &exact, 1e-11);
        assert_near(numbers(&spectral, "r")[0], f64::from((l + 1) * (2 * l + 3)) / 2.0, 1e-9);
        let errors = [299, 599].map(|points| {
            numbers(
                &hydrogen(&format!("basis = 'radial', points = {points}, beta = 0.3, s = 2")),
                "energies",
            )[1] - exact[1]
        });
        assert_near(errors[0] / errors[1], 4.0, 0.02);
    }
}

#[test]
fn walls_rings_and_bloch_phases_have_the_analytic_spectrum_of_their_stencil() {
    for (basis, fourth) in [("fd2", 0.0), ("fd4", 1.0 / 12.0)] {
        let energy = |k: f64| {
            (2.0 * (k / 2.0).sin()).powi(2) * (1.0 + fourth * (2.0 * (k / 2.0).sin()).powi(2)) / 2.0
        };
        let cases = [
            ("points = 299", [PI, 2.0 * PI]),
            ("points = 300, nodes = 'centred'", [PI, 2.0 * PI]),
            ("points = 300, ends = 'periodic', bloch = 0.7", [0.7, 0.7 - 2.0 * PI]),
        ];
        for ((axis, phases), method) in cases
            .into_iter()
            .flat_map(|case| ["lobpcg", "itime-split"].map(|method| (case, method)))
        {
            let step = if method == "lobpcg" { "method.tolerance=1e-9" } else { "method.step=1e4" };
            let record = run(
                &levels(&format!("x = {{ min = 0, max = 300, basis = '{basis}', {axis} }}"), "", 2),
                &[&format!("method.name={method}"), step],
            );
            assert_result(&record, "energies", &phases.map(|phase| energy(phase / 300.0)), 1e-13);
        }
    }
}

#[test]
fn degenerate_levels_of_a_product_of_unlike_axes_come_with_their_multiplicity() {
    let axes = "x = { basis = 'hermite', points = 12, scale = 1 }, y = { min = -7, max = 7, points = 30 }, z = { min = -7, max = 7, points = 31, basis = 'sine' }";
    let exact: Vec<f64> =
        (0..4).flat_map(|n| vec![f64::from(n) + 1.5; ((n + 1) * (n + 2) / 2) as usize]).collect();
    let record = run(&levels(axes, "potential = '(x^2 + y^2 + z^2)/2'", 20), &[]);
    assert_result(&record, "energies", &exact, 1e-10);
    assert!(record.outcome.steps <= 12, "{}", record.outcome.steps);
    // Four wells far apart, of which no guess made of products knows.
    let wells = run(
        &levels(
            "x = { min = -10, max = 10, points = 80 }, y = { min = -10, max = 10, points = 80 }",
            "potential = '2*min((abs(x) - 6)^2 + y^2, (abs(y) - 6)^2 + x^2)'",
            5,
        ),
        &[],
    );
    assert_result(&wells, "energies", &[2.0, 2.0, 2.0, 2.0, 4.0], 1e-8);
}

/// The levels of a disc are the squares of the zeros of Bessel functions. The staircase of its edge costs about a spacing in the radius.
#[test]
fn a_hard_wall_and_a_cluster_of_landau_levels_take_few_iterations() {
    let axes = |axis: &str| format!("x = {{ {axis} }}, y = {{ {axis} }}");
    let disc = run(
        &levels(
            &axes("min = -1.2, max = 1.2, points = 96"),
            "mass = 0.5, potential = 'if(x^2 + y^2 < 1, 0, 1e9)'",
            3,
        ),
        &[],
    );
    numbers(&disc, "energies")
        .iter()
        .zip([2.404826, 3.831706, 3.831706])
        .for_each(|(energy, zero)| assert_near(energy.sqrt(), zero, 0.01));
    let landau = run(
        &levels(
            &axes("min = -7, max = 7, points = 41, basis = 'fd4'"),
            "vector_potential = ['-y/2', 'x/2']",
            3,
        ),
        &[],
    );
    assert_result(&landau, "energies", &[0.5; 3], 1e-3);
    assert!(
        disc.outcome.steps < 60 && landau.outcome.steps < 400,
        "{:?} {:?}",
        disc.outcome,
        landau.outcome
    );
}

/// The dip is one node wide, and lies between the nodes of the coarser grid.
#[test]
fn a_start_from_a_coarser_grid_misses_no_level() {
    let text = levels(
        "x = { min = -8, max = 8, points = 256 }, y = { min = -8, max = 8, points = 256 }",
        "potential = '(x^2 + y^2)/2'",
        3,
    );
    let smooth = run(&text, &[]);
    assert_result(&smooth, "energies", &[1.0, 2.0, 2.0], 1e-11);
    assert!(smooth.outcome.steps <= 4, "{:?}", smooth.outcome);
    let dipped = numbers(
        &run(&text, &["hamiltonian.potential=(x^2 + y^2)/2 - 2000*(x == 6.0625)*(y == 0.0625)"]),
        "energies",
    );
    assert!(dipped[0] < -100.0 && (dipped[1] - 1.0).abs() < 1e-9, "{dipped:?}");
}

#[test]
fn gs5_kepler_states_have_the_energies_of_their_grid() {
    let cases = [
        ("(x + i*y)*exp(-2*r/3)", 40, 128, -0.222359),
        ("(x + i*y)*(3 - 0.8*r)*exp(-0.4*r)", 80, 128, -0.080195),
        ("(x + i*y)^2*exp(-0.4*r)", 80, 128, -0.080000),
        ("(x + i*y)^3*exp(-2*r/7)", 120, 128, -0.040816),
        ("exp(-2*r)", 10, 128, -1.703786),
        ("exp(-2*r)", 10, 256, -1.845623),
    ];
    for (psi, side, points, energy) in cases {
        let axis = format!(
            "{{ min = '-{side}/2', max = '{side}/2', points = {points}, nodes = 'centred' }}"
        );
        let text = format!(
            "kind = 'schrodinger'\nparameters.r = 'sqrt(x^2 + y^2)'\ngrid = {{ x = {axis}, y = {axis} }}\nhamiltonian.potential = '-1/r'\ninitial = {{ psi = '{psi}', normalize = true }}\ntime = {{ end = 1e-3, steps = 1 }}"
        );
        assert!((column(&run(&text, &[]), "energy")[0] - energy).abs() < 1e-6, "{psi}");
    }
}

#[test]
fn the_lattice_charge_has_watsons_value_and_solves_the_discrete_poisson_equation() {
    let cube = Grid::new([(); 3].map(|()| Axis::new(Basis::Fd2, -3.0, 3.0, 11).unwrap())).unwrap();
    let values = lattice_coulomb(&cube, &[0.0; 3]).unwrap();
    assert!(
        (values[665] / 2.0 - 3.1759115).abs() < 1e-7
            && (values[666] / 2.0 - 1.0815164).abs() < 1e-7
    );
    let grid =
        Grid::new([0.3, 0.5, 0.2].map(|h| Axis::new(Basis::Fd2, -10.0 * h, 10.0 * h, 19).unwrap()))
            .unwrap();
    let values = lattice_coulomb(&grid, &[0.3, 0.0, 0.0]).unwrap();
    for (point, charge) in
        [(10 * 361 + 9 * 19 + 9, 1.0), (9 * 361 + 9 * 19 + 9, 0.0), (361 + 17 * 19 + 2, 0.0)]
    {
        let along = |axis: usize| {
            (2.0 * values[point]
                - values[point + grid.stride(axis)]
                - values[point - grid.stride(axis)])
                / grid.axes()[axis].spacing().powi(2)
        };
        assert!(((0..3).map(along).sum::<f64>() - 4.0 * PI * charge / grid.cell()).abs() < 1e-9);
    }
}

#[test]
fn gs12_an_oscillator_in_a_field_has_the_levels_of_fock_and_darwin() {
    let axes = |axis: &str| {
        format!("x = {{ min = -6, max = 6, {axis} }}, y = {{ min = -6, max = 6, {axis} }}")
    };
    let trap = |axis: &str, potential: &str| {
        levels(
            &axes(axis),
            &format!("potential = '(x^2 + y^2)/2', vector_potential = {potential}"),
            4,
        )
    };
    let (lattice, bent) =
        ("points = 59, basis = 'fd4'", "['-y + cos(x)*cos(y)', '-sin(x)*sin(y)']");
    assert_result(
        &run(&trap(lattice, "['-y', 0]"), &["hamiltonian.link_phases=false"]),
        "energies",
        &[1.1180334, 1.7363565, 2.3554190, 2.7357734],
        1e-7,
    );
    for potential in ["['-y', 0]", bent] {
        assert_result(
            &run(&trap(lattice, potential), &[]),
            "energies",
            &[1.1179548, 1.7359286, 2.3538872, 2.7355763],
            1e-7,
        );
        assert_result(
            &run(&trap("points = 64", potential), &[]),
            "energies",
            &[1.118033989, 1.736067977, 2.354101966, 2.736067977],
            1e-8,
        );
    }
}

#[test]
fn a_torus_has_one_landau_state_for_each_flux_quantum_in_any_gauge() {
    let axis = "{ min = 0, max = 4, points = 48, basis = 'fd4', ends = 'periodic' }";
    for potential in ["['-B*y', 0]", "['-B*y/2', 'B*x/2']", "[0, 'B*(x - 1)']"] {
        let record = run(
            &levels(
                &format!("x = {axis}, y = {axis}"),
                &format!("vector_potential = {potential}"),
                4,
            ),
            &["parameters={ B = '6*pi/16' }"],
        );
        assert_result(
            &record,
            "energies",
            &[0.5, 0.5, 0.5, 1.5].map(|n| n * 6.0 * PI / 16.0),
            1e-4,
        );
    }
}

fn coulomb(intervals: usize, count: usize) -> String {
    levels(
        &format!("x = {{ basis = 'mapped-radial', points = {} }}", intervals - 1),
        "mass = 0.5, potential = '-2/x'",
        count,
    ) + "initial.psi = 'x/(1 + x)^6'"
}

/// Tables I and II of Goldberg and Schwartz (1967), whose explicit value on the doubled grid is -1.00174.
#[test]
fn gs14_relaxation_has_the_ratio_energies_of_the_paper() {
    let cases = [
        ("explicit", [0.013, 0.001], [1000, 1500], [-1.00948, -1.00166]),
        ("implicit", [0.25, 0.1], [50, 100], [-1.17231, -1.05812]),
        ("cn", [0.25, 0.1], [50, 100], [-1.02166, -1.00491]),
    ];
    for (name, step, steps, ratios) in cases {
        let first = run(
            &coulomb(10, 1),
            &[&format!(
                "method={{ name = 'itime-{name}', step = {}, steps = {} }}",
                step[0], steps[0]
            )],
        );
        let second = run(
            &coulomb(20, 1),
            &[&format!(
                "method={{ name = 'itime-{name}', doublings = 1, step = {step:?}, steps = {steps:?} }}"
            )],
        );
        assert_result(&first, "ratio_energies", &ratios[..1], 2e-5);
        assert_result(&second, "ratio_energies", &ratios[1..], 2e-5);
        let psi = state(&first);
        assert!(
            [(0, 0.2700), (5, 0.9076), (7, 0.1737)].iter().all(|&(node, share)| (psi[node].re
                / psi[4].re
                - share)
                .abs()
                < 1e-4),
            "{psi:?}"
        );
    }
}

#[test]
fn gs14_the_mapped_axis_has_order_two_and_projection_finds_excited_states() {
    for (intervals, energy) in
        [(10, -1.0161399616), (20, -1.0040659714), (40, -1.0010158404), (80, -1.0002539196)]
    {
        assert_result(&run(&coulomb(intervals, 1), &[]), "energies", &[energy], 1e-10);
    }
    for (l, energies) in
        [("grid.x.l=0", [-1.00013184, -0.25020517]), ("grid.x.l=1", [-0.25008465, -0.11134901])]
    {
        for method in ["method.name=itime-implicit", "method={ name = 'itime-cn', step = 0.05 }"] {
            assert_result(
                &run(&coulomb(80, 2), &["grid.x.beta=0.5", l, method]),
                "energies",
                &energies,
                1e-8,
            );
        }
    }
}

#[test]
fn gs15_the_factored_fixed_point_lies_higher_by_the_square_of_the_step() {
    let axis = "{ min = -6, max = 6, points = 59, basis = 'fd2' }";
    let text = levels(&format!("x = {axis}, y = {axis}"), "potential = '(x^2 + y^2 + x*y)/2'", 1);
    assert_result(&run(&text, &[]), "energies", &[0.9635877162], 1e-10);
    for (step, excess) in [(0.1, 1.059e-3), (0.05, 2.770e-4), (0.025, 7.09e-5)] {
        let record = run(&text, &[&format!("method={{ name = 'itime-factored', step = {step} }}")]);
        assert_near(numbers(&record, "energies")[0] - 0.9635877162, excess, 0.005);
        assert!(record.warnings.iter().any(|warning| warning.contains("depends on the step")));
    }
}

#[test]
fn rotation_lowers_a_level_by_its_angular_momentum() {
    for (axis, tolerance) in [("points = 48", 1e-9), ("points = 119, basis = 'fd4'", 1e-4)] {
        let text = levels(
            &format!("x = {{ min = -7, max = 7, {axis} }}, y = {{ min = -7, max = 7, {axis} }}"),
            "potential = '(x^2 + y^2)/2', rotation = 0.3",
            4,
        );
        assert_result(&run(&text, &[]), "energies", &[1.0, 1.7, 2.3, 2.4], tolerance);
    }
}

/// CODATA 2018: the Rydberg energy, and h²/8m = 0.376030 eV nm².
#[test]
fn units_give_the_textbook_energies() {
    let hydrogen = levels(
        "r = { basis = 'laguerre', points = 40, scale = 0.3 }",
        "potential = '-14.3996454784/r'",
        2,
    ) + "units = { energy = 'eV', length = 'Å', time = 'fs' }";
    assert_result(&run(&hydrogen, &[]), "energies", &[-13.605693123, -13.605693123 / 4.0], 1e-8);
    let well = levels("x = { min = 0, max = 1, points = 8, basis = 'sine', ends = 'wall' }", "", 1)
        + "units = { energy = 'meV', length = 'nm', time = 'ps' }";
    assert_result(&run(&well, &[]), "energies", &[376.030], 1e-3);
}
