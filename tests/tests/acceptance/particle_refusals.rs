//! Bad input for particles and molecules.

use propagant_tests::*;

use crate::molecules::diatomic;
use crate::particles::third;

const BASE: &str = "kind = 'particles'
[fields]
b = [0, 0, '1 + z']
[particles]
position = [0, 0, 0]
velocity = [0.5, 0, 0]
[time]
end = 1
steps = 10
";

#[test]
fn impossible_particles_are_refused_at_their_key() {
    for (changes, words, quoted) in [
        (&["particles.mass=0"][..], "mass cannot be 0", "mass"),
        (
            &["particles.count=500", "particles.mass=if(index == 77, -1, 1)"],
            "mass cannot be -1",
            "mass",
        ),
        (&["particles.count=0"], "count cannot be 0", "count"),
        (&["particles.count=1e12"], "memory", "count"),
        (&["particles.position=[0, nan, 0]"], "not finite", "position"),
        (&["particles.velocity=[0, '1/index', 0]"], "velocity cannot be", "velocity"),
        (&["particles.velocity=[0, 'x', 0]"], "cannot depend on x", "velocity"),
        (&["particles.velocity=[0, 1]"], "three entries", "velocity"),
        (&["particles.charge=[1, 2]", "particles.mass=[1, 2, 3]"], "size of mass is 3", "mass"),
        (
            &["particles.relativistic=true", "particles.velocity=[0.8, 0.6, 0]"],
            "speed of light",
            "velocity",
        ),
        (&["particles.momentum=[1, 0, 0]"], "both `velocity` and `momentum`", "momentum"),
        (&["particles.species=proton"], "physical units", "species"),
        (&["units=si", "particles.species=protn"], "did you mean `proton`", "species"),
        (&["units=si"], "a charge and a mass", ""),
        (
            &["particles.velocity={ distribution = 'maxwellian', temperature = -1 }"],
            "temperature cannot be -1",
            "temperature",
        ),
        (&["time.step=0"], "step cannot be 0", "step"),
        (&["time.steps_per_gyration=20"], "both a step", "steps_per_gyration"),
        (&["output.every=0"], "whole number", "every"),
        (&["output={ every = 1, particles = [1] }"], "no particle 1", "particles"),
        (&["events=[{ sphere = { radius = 0 } }]"], "radius cannot be 0", "radius"),
        (&["events=[{ plane = { normal = [0, 0, 0] } }]"], "normal cannot be zero", "normal"),
        (&["events=[{ action = 'stop' }]"], "one surface", "events"),
        (&["observe.energy=x"], "standard result", "energy"),
    ] {
        assert_refused(BASE, changes, words, quoted);
    }
}

#[test]
fn impossible_fields_are_refused_at_their_key() {
    for (changes, words, quoted) in [
        (
            &["fields.constant_b=[0, 0, 1]", "fields.epsilon=0"][..],
            "epsilon cannot be 0",
            "epsilon",
        ),
        (
            &["fields.b=[0, 0, '1/x']"],
            "the field at particle 0 is not finite at x = (0, 0, 0), t = 0",
            "fields",
        ),
        (&["fields.b=[0, 0, 'i*x']"], "must be real", "b ="),
        (&["fields.b=[0, 0, 'vx']"], "cannot depend on vx", "b ="),
        (&["fields.vector_potential=['-y', 0, 0]"], "not the curl", "b ="),
        (&["fields.e=[1, 0, 0]", "fields.potential=x"], "is not -grad", "e ="),
        (&["fields.grid={ x = [0, 1, 1], bz = 1 }"], "nodes that increase", "grid"),
        (
            &["fields.grid={ x = [0, 1, 2], bz = 1, interpolation = 'cubic' }"],
            "axis of 3 nodes",
            "grid",
        ),
        (&["fields.grid={ times = [0, 0.5], bz = 't' }"], "outside the snapshots", "end"),
        (&["fields.grid={ x = [0, 1] }"], "holds no field", "grid"),
        (
            &[concat!(
                "fields.grid={ x = [0, 1, 2], bz = { file = '",
                env!("CARGO_MANIFEST_DIR"),
                "/data/grid.npy' } }"
            )],
            "has the shape [2, 2]",
            "grid",
        ),
        (&["fields.maxwell={ file = 'nowhere' }"], "cannot read", "maxwell"),
        (&["fields.plane_wave={ amplitude = [1, 0, 0], k = [1, 0, 0] }"], "across k", "plane_wave"),
    ] {
        assert_refused(BASE, changes, words, quoted);
    }
}

#[test]
fn a_method_that_does_not_fit_is_refused_with_one_that_does() {
    for (changes, words) in [
        (&["method.name=velocity-verlet"][..], "has no magnetic force"),
        (&["method.name=fvi"], "needs the vector potential"),
        (
            &["method.name=fvarm", "fields={ vector_potential = ['t*y', 0, 0] }"],
            "do not depend on time",
        ),
        (
            &[
                "method.name=fvi",
                "fields={ constant_b = [0, 0, 1] }",
                "particles.relativistic=true",
            ],
            "relativistic",
        ),
        (&["method.name=boris", "particles.relativistic=true"], "use `higuera-cary`"),
        (&["method.name=acm"], "needs a `coupling`"),
        (&["method={ name = 'acm', coupling = 0 }"], "coupling cannot be 0"),
        (&["method={ name = 'exp-series', terms = 1 }"], "terms cannot be 1"),
        (&["method.name=chebyshev"], "not for particles"),
        (&["method.name=guiding-centre", "particles.charge=0"], "with a charge"),
        (&["method={ name = 'exp', composition = { a = [0.5, 0.6], b = [1] } }"], "sums to 1.1"),
        (&["method={ name = 'exp', composition = { a = [1], b = [1] } }"], "one entry more"),
    ] {
        assert_refused(BASE, changes, words, "name");
    }
    assert_refused(
        BASE,
        &["method.name=tajima-series", "particles.charge=41"],
        "the series diverges",
        "steps",
    );
}

#[test]
fn a_resonant_step_is_refused_and_the_suggested_one_runs() {
    let text = third("2^-10", "pi/2");
    for method in ["method.name=fvi", "method.name=fvarm"] {
        assert_refused(&text, &[method, "time.steps=16"], "resonates", "steps");
        let cure = attempt(&text, &[method, "time.steps=16"]).unwrap_err().cure().to_owned();
        let step = cure.rsplit(' ').next().unwrap();
        assert_eq!(
            run(&text, &[method, &format!("time={{ end = '16*{step}', steps = 16 }}")]).warnings,
            [""; 0]
        );
        assert!(run(&text, &[method, "time.steps=48"]).warnings[0].contains("resonance"));
    }
}

#[test]
fn an_iteration_that_does_not_converge_is_a_failure_with_its_residual() {
    let failure = attempt(&third("1", "40"), &["method.name=fvi", "time.steps=10"]).unwrap_err();
    assert!(
        !failure.is_refusal()
            && failure.cause().contains("step of 4 did not converge at t = 0: the residual is"),
        "{failure}"
    );
}

#[test]
fn impossible_molecules_are_refused_at_their_key() {
    let lopsided: Vec<Vec<u8>> =
        (0..6).map(|i| (0..6).map(|j| u8::from(i < j)).collect()).collect();
    for (changes, words, quoted) in [
        (
            &["molecule.berry_charges=[[0, 1], [2, 0]]"][..],
            "make the matrix symmetric",
            "berry_charges",
        ),
        (&["molecule.berry_fluctuations=[[1, 0], [0, 0]]"], "antisymmetric", "berry_fluctuations"),
        (&[&format!("molecule.curvature={lopsided:?}")], "antisymmetric", "curvature"),
        (&["molecule.curvature=[[0]]"], "6 rows of 6", "curvature"),
        (&["particles.position=[[1, 0, 0], [1, 0, 0]]"], "1 and 2 coincide", "position"),
        (
            &["particles.position=[[1, 0, 0], [1, 0, 0]]", "molecule.pair_potential="],
            "coincide",
            "position",
        ),
        (&["molecule.potential=x3"], "cannot depend on x3", "potential"),
        (&["fields.b=[0, 0, 'x']"], "constant magnetic field", ""),
        (
            &["method.name=fvi", "fields={ constant_b = [0, 0, 1] }"],
            "independent particles",
            "name",
        ),
        (&["events=[{ plane = { x = 3 } }]"], "takes no events", ""),
    ] {
        assert_refused(&diatomic(1.0), changes, words, quoted);
    }
}
