//! Ground states that shape their own potential: GS-19 and GS-20.
//! Values are analytic or from the paper where a test says so, and were otherwise computed independently.

use propagant_tests::*;

use crate::bound_states::levels;

#[test]
fn gs19_a_condensate_has_its_chemical_potential_and_swings_like_one_particle() {
    let text = levels(
        "x = { min = -16, max = 16, points = 256 }",
        "potential = 'x^2/2', nonlinearity = 50",
        1,
    ) + "method.tolerance = 1e-12";
    let exact = run(&text, &[]);
    for record in [
        &exact,
        &run(&text, &["method.name=itime-implicit"]),
        &run(&text, &["method.name=itime-explicit"]),
    ] {
        assert_result(record, "chemical_potential", &[8.919818569440], 1e-10);
        assert_result(record, "energies", &[5.391355470659], 1e-10);
    }
    assert!(exact.outcome.work.applications < 120, "{:?}", exact.outcome.work);
    for (step, expected) in [("method.step=0.01", 2.67e-6), ("method.step=0.005", 6.68e-7)] {
        assert_near(error(&run(&text, &["method.name=itime-split", step]), &exact), expected, 0.05);
    }
    let swing = [
        "kind=schrodinger",
        "states=",
        "initial={ eigenstate = 0, potential = '(x - 1)^2/2' }",
        "time={ end = 3, step = 0.005 }",
        "method={ name = 'suzuki4' }",
        "observe.x=x",
    ];
    assert_result(&run(&text, &swing), "x", &[3f64.cos()], 1e-10);
}

#[test]
fn gs20_helium_has_its_orbital_and_answers_a_kick() {
    let text = levels(
        "x = { min = -25.6, max = 25.6, points = 256 }",
        "potential = '-2/sqrt(x^2 + 1)', hartree = '1/sqrt(x^2 + 1)'",
        1,
    );
    let record = run(&text, &["method.tolerance=1e-11"]);
    assert_result(&record, "chemical_potential", &[-0.7502486230], 1e-9);
    assert_result(&record, "energies", &[-2.2242095530 / 2.0], 5e-10);
    for method in ["blanes-moan-rkn-6b", "semi-global"] {
        let kick = [
            "kind=schrodinger",
            "states=",
            "initial={ eigenstate = 0, psi = 'exp(0.1*i*x)' }",
            "time={ end = 10, samples = 2 }",
            &format!("method={{ name = '{method}', tolerance = 1e-9 }}"),
            "observe.x=x",
        ];
        assert_result(&run(&text, &kick), "x", &[-0.05366244], 1e-8);
    }
}

/// With the kernel λ(x - x')²/2, N orbitals are those of an oscillator with ω² = 1 + Nλ.
#[test]
fn orthogonal_orbitals_with_a_harmonic_interaction_have_their_analytic_levels() {
    let text = levels(
        "x = { min = -8, max = 8, points = 64 }",
        "potential = 'x^2/2', hartree = 'x^2/2'",
        1,
    );
    for method in ["method.name=descent", "method.name=itime-implicit"] {
        let record = run(
            &text,
            &["states={ norm2 = [1, 1, 1], orthogonal = true }", "method.tolerance=1e-10", method],
        );
        assert_result(&record, "chemical_potentials", &[2.125, 4.125, 6.125], 1e-8);
    }
}

#[test]
fn a_mixture_and_a_functional_reduce_to_the_plain_condensate() {
    let plain = levels(
        "x = { min = -16, max = 16, points = 128 }",
        "potential = 'x^2/2', nonlinearity = 50",
        1,
    ) + "method.tolerance = 1e-11";
    let (expected, mixed) = (
        run(&plain, &[]),
        run(&plain, &["hamiltonian.nonlinearity=[[80, 20], [20, 80]]", "states.norm2=[0.5, 0.5]"]),
    );
    let local = run(&plain, &["hamiltonian.nonlinearity=", "hamiltonian.functional=50*density"]);
    assert_result(&mixed, "populations", &[0.5, 0.5], 1e-14);
    assert_result(
        &mixed,
        "chemical_potentials",
        &numbers(&expected, "chemical_potential").repeat(2),
        1e-9,
    );
    [mixed, local].iter().for_each(|record| {
        assert_result(record, "energies", &numbers(&expected, "energies"), 1e-12)
    });
    // On a ring the density is uniform, and the energy of n^(1/3) is 3/4 of it.
    let ring = run(
        &levels(
            "x = { min = 0, max = 8, points = 16, ends = 'periodic' }",
            "functional = 'density^(1/3)'",
            1,
        ),
        &[],
    );
    assert_result(&ring, "energies", &[0.375], 1e-12);
}
