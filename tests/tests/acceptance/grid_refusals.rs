//! Bad input and warnings on general grids and for eigenstates.

use propagant_tests::*;

const RUN: &str = "kind = 'schrodinger'
[grid]
x = { min = -8, max = 8, points = 79, basis = 'fd2' }
y = { min = -8, max = 8, points = 79, basis = 'fd4' }
[hamiltonian]
potential = '(x^2 + y^2)/2'
[initial]
psi = 'exp(-(x^2 + y^2)/2)'
[time]
end = 0.5
samples = 3
";

const LEVELS: &str = "kind = 'eigenstates'
[grid]
x = { min = -8, max = 8, points = 64 }
[hamiltonian]
potential = 'x^2/2 - 5'
[states]
count = 2
";

const FOURIER: &str =
    "grid={ x = { min = -8, max = 8, points = 32 }, y = { min = -8, max = 8, points = 32 } }";

#[test]
fn a_step_beyond_the_limit_is_refused_with_the_potential_counted() {
    for name in ["sod", "msd4", "msd6", "mol-rk3", "rk4"] {
        let method = format!("method.name={name}");
        assert_eq!(run(RUN, &[&method, "time.steps=1000"]).warnings, [""; 0]);
        assert_refused(
            RUN,
            &[&method, "time.steps=1000", "hamiltonian.potential=200*(x^2 + y^2)"],
            "stable only below",
            "steps",
        );
    }
}

#[test]
fn methods_are_refused_where_their_conditions_fail() {
    let field = "hamiltonian.vector_potential=['-y', 'x*y']";
    let cases: [(&[&str], &str); 14] = [
        (&["method.name=sod", "hamiltonian.absorber=x^2"], "non-Hermitian"),
        (&["method.name=msd4", "hamiltonian.absorber=x^2"], "non-Hermitian"),
        (&["method.name=crank-nicolson", "hamiltonian.nonlinearity=1"], "nonlinear"),
        (&["method.name=dyson", "hamiltonian.hartree=exp(-x^2)"], "nonlinear"),
        (&["method.name=split-strang", field, FOURIER], "general vector potential"),
        (&["method.name=split-adi", field, FOURIER], "general vector potential"),
        (&["method.name=cayley-split", field], "real-space-product"),
        (&["method.name=cayley-split", FOURIER], "finite differences"),
        (&["method.name=cayley-split", "method.composition=blanes-moan-4"], "exact flows"),
        (&["method.name=bond-split", "method.composition=blanes-moan-rkn-6b"], "RKN"),
        (&["method.name=real-space-product", "method.order=3"], "1, 2 or 4"),
        (&["method.name=adams-moulton", "method.order=9"], "2 to 6"),
        (&["method.name=lobpcg"], "kind `eigenstates`"),
        (
            &["method.name=adiabatic", "initial.psi=exp(-(x - 3)^2 - y^2)", "time.steps=2"],
            "follow more",
        ),
    ];
    cases.iter().for_each(|(changes, words)| assert_refused(RUN, changes, words, ""));
}

#[test]
fn a_bad_axis_is_refused_at_its_line() {
    let cases = [
        ("min = 0, max = 1, points = 4, basis = 'fd4'", "at least 5 points"),
        ("min = 0, max = 1, points = 2, basis = 'fd2'", "at least 3 points"),
        ("min = 0, max = 1, points = 9, basis = 'fd2', subdomains = 5", "at least 2 cells"),
        ("min = 0, max = 1, points = 9, subdomains = 2", "can be cut"),
        ("min = 0, max = 1, points = 9, basis = 'fd2', bloch = 1", "with walls"),
        ("min = 0, max = 1, points = 9, basis = 'fd2', nodes = 'centred', bloch = 1", "with walls"),
        ("min = 0, max = 1, points = 9, basis = 'sine', ends = 'periodic'", "do not go with"),
        ("min = 0, max = 1, points = 9, ends = 'wall'", "do not go with"),
        ("min = 0, max = 1, points = 9000, basis = 'sinc'", "at most 2048"),
        ("min = 0, max = 1, points = 9, basis = 'legendre'", "from -1 to 1"),
        ("points = 9, basis = 'radial', beta = 0", "beta cannot be 0"),
        ("points = 9, basis = 'radial', s = -1", "s cannot be -1"),
        ("points = 9, basis = 'radial', s = 900", "overflow"),
        ("points = 9, basis = 'radial', l = -1", "l cannot be"),
        ("points = 9, basis = 'radial', max = 4", "unknown key"),
        ("points = 9, basis = 'hermite', scale = 0", "scale cannot be 0"),
        ("points = 9, basis = 'hermite', scale = 1, max = 2", "both its ends"),
        ("min = 0, max = 1, points = 9, basis = 'fd3'", "did you mean"),
    ];
    cases.iter().for_each(|(axis, words)| {
        assert_refused(RUN, &[&format!("grid.x={{ {axis} }}")], words, "points")
    });
}

#[test]
fn bad_meshes_terms_states_and_analyses_are_refused() {
    let tiled = ["x", "y"].map(|name| format!("grid.{name}={{ min = -8, max = 8, points = 8, basis = 'fd2', nodes = 'centred', ends = 'periodic', subdomains = 2 }}"));
    let cube = "grid.z={ min = -1, max = 1, points = 5, basis = 'fd2' }";
    let cases: [(&[&str], &str, &str); 23] = [
        (
            &[&tiled[0], &tiled[1], "grid.refine={ subdomains = [[0, 1]], ratio = 3 }"],
            "ratio of 2",
            "ratio",
        ),
        (
            &[&tiled[0], &tiled[1], "grid.refine={ subdomains = [[0, 2]] }"],
            "among [2, 2]",
            "refine",
        ),
        (
            &[
                &tiled[0],
                &tiled[1],
                "grid.refine={ subdomains = [[0, 1]] }",
                "method.name=bond-split",
            ],
            "adhesive-refine",
            "",
        ),
        (&["grid.refine={ subdomains = [[0, 0]] }"], "centred nodes", "refine"),
        (
            &[&tiled[0], &tiled[1], "hamiltonian.vector_potential=['-y', 0]"],
            "multiple of 2π",
            "vector_potential",
        ),
        (&["hamiltonian.vector_potential=['-y']"], "one for each axis", "vector_potential"),
        (
            &["hamiltonian.vector_potential=['-y', 0]", "grid.x.basis=sine"],
            "takes none",
            "vector_potential",
        ),
        (&["hamiltonian.vector_potential=['1/y', 0]"], "not finite", "vector_potential"),
        (
            &["hamiltonian.vector_potential=['-y', 0]", "hamiltonian.rotation=1"],
            "no vector potential beside",
            "rotation",
        ),
        (&["hamiltonian.potential=-1/sqrt(x^2 + y^2)"], "lattice_coulomb", "potential"),
        (&["hamiltonian.lattice_coulomb.charge=1"], "three axes", ""),
        (&[cube, "hamiltonian.lattice_coulomb={ at = [0.05, 0, 0] }"], "sits on a node", "at"),
        (
            &["hamiltonian.absorber={ kind = 'sponge', radius = 0.5, width = 1, strength = 1 }"],
            "fills the box",
            "radius",
        ),
        (
            &["hamiltonian.absorber={ kind = 'transmission-free', width = 8 }"],
            "fills the box",
            "width",
        ),
        (&["hamiltonian.hartree=1/abs(x)"], "soft core", "hartree"),
        (&["hamiltonian.hartree=x"], "even function", "hartree"),
        (&["hamiltonian.functional=x*density"], "alone", "functional"),
        (&["hamiltonian.hbar=1", "units.energy=eV"], "beside [units]", "hbar"),
        (&["initial.psi=exp(-x^2 - y^2 + 40*i*y)"], "mean momentum", "psi"),
        (&["initial.eigenstate=9999"], "ask for 1 to", ""),
        (&["analysis.flux.x=9"], "no place", "x"),
        (&["analysis.lifetime=[0, 9]"], "inside the run", "lifetime"),
        (&["analysis.spectrum=dipole", "time.samples="], "unknown observable", "spectrum"),
    ];
    cases.iter().for_each(|(changes, words, quoted)| assert_refused(RUN, changes, words, quoted));
}

#[test]
fn a_relaxation_in_which_another_state_would_win_is_refused() {
    let raised = "hamiltonian.potential=x^2/2";
    let cases: [(&[&str], &str, &str); 15] = [
        (&["method={ name = 'itime-explicit', step = 0.03 }"], "another state", "step"),
        (&["method={ name = 'itime-implicit', step = 0.25 }"], "from 0.222", "step"),
        (&["method={ name = 'itime-cn', step = 0.5 }"], "from 0.444", "step"),
        (&["method={ name = 'itime-cn', step = 0.5 }", raised], "another state", "step"),
        (&["method={ name = 'itime-split', step = -1 }"], "positive", "step"),
        (
            &["method={ name = 'itime-split', composition = 'suzuki4' }"],
            "negative substeps",
            "composition",
        ),
        (&["method.name=suzuki4"], "negative substeps", "name"),
        (&["method.name=chebyshev"], "finds no eigenstates", "name"),
        (&["method.name=itime-implicit", "initial.psi=exp(-x^2/2)"], "after projection", ""),
        (&["method.name=lobpcg", "hamiltonian.nonlinearity=1"], "linear equation", "name"),
        (&["hamiltonian.nonlinearity=1"], "only the ground state", "count"),
        (&["states.count=65"], "1 to 64", "count"),
        (&["hamiltonian.absorber=x^2"], "Hermitian", ""),
        (&["hamiltonian.potential=x^2*t"], "which `time`", "potential"),
        (&["grid.x.points=1e12"], "memory", ""),
    ];
    cases
        .iter()
        .for_each(|(changes, words, quoted)| assert_refused(LEVELS, changes, words, quoted));
}

#[test]
fn no_convergence_is_a_failure_that_gives_the_residual() {
    for name in ["itime-implicit", "descent", "lobpcg"] {
        let failure = attempt(
            LEVELS,
            &[
                &format!("method={{ name = '{name}', iterations = 2 }}"),
                "states.count=1",
                "grid.x.points=512",
            ],
        )
        .unwrap_err();
        assert!(!failure.is_refusal() && failure.cause().contains("the residual is"), "{failure}");
    }
}

#[test]
fn a_grid_or_a_step_that_is_too_coarse_gets_its_warning() {
    let cases: [(&str, &[&str], &str); 6] = [
        (RUN, &["initial.psi=exp(-(x^2 + y^2)/2 + 3.5*i*x)"], "ten points per wavelength in x"),
        (RUN, &["hamiltonian.vector_potential=[0, 'x/2']"], "a tenth of the magnetic length"),
        (RUN, &["method.name=bond-split", "time.step=0.05"], "Δ/h²"),
        (RUN, &["method.name=adhesive", "time.step=0.05", "grid.x.subdomains=3"], "Δ/h²"),
        (RUN, &["grid.x.min=-2"], "is reflected"),
        (
            LEVELS,
            &["grid.x={ min = -2, max = 8, points = 64, basis = 'sine' }"],
            "edge of the box in x from state 0",
        ),
    ];
    for (text, changes, words) in cases {
        let warnings = run(text, changes).warnings;
        assert!(
            warnings.iter().any(|warning| warning.contains(words)),
            "{changes:?}: {warnings:?}"
        );
    }
    assert_eq!(run(RUN, &["method.name=cayley-split", "time.step=0.05"]).warnings, [""; 0]);
    assert_eq!(
        run(LEVELS, &["grid.x={ min = -2, max = 8, points = 64, basis = 'sine', ends = 'wall' }"])
            .warnings,
        [""; 0]
    );
}
