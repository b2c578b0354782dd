//! The atom in a strong field of Schaefer (2019), section 4. The final values and the errors come
//! from an independent implementation, which agrees with the author's published state to 2e-9.

use std::f64::consts::PI;

use propagant::prelude::*;
use propagant::record::Value;
use propagant::schrodinger::Schrodinger;
use propagant::{ImaginaryTime, Rule, Work};
use propagant_tests::assert_near;

type Findings = Vec<(&'static str, Value)>;

/// The cosine series of the absorber's real part, and of the root of its imaginary part.
pub const REAL: [f64; 17] = [
    0.019356265,
    -0.060052645,
    0.039783514,
    -0.017323476,
    0.009640049,
    0.031919757,
    -0.023637893,
    0.027780859,
    -0.083309608,
    0.069136528,
    -0.018650539,
    0.043943033,
    -0.077854868,
    0.025765222,
    0.061746539,
    -0.080216674,
    0.031973937,
];
pub const ROOT: [f64; 17] = [
    0.163837396,
    0.180559018,
    -0.518614986,
    0.150585938,
    -0.039398636,
    0.131527751,
    -0.169430533,
    0.192278629,
    -0.181318964,
    0.147728664,
    -0.125380568,
    0.190694422,
    -0.366473949,
    0.552466338,
    -0.524258943,
    0.323617554,
    -0.108419131,
];

/// The soft Coulomb well, whose force is switched off beyond |x| = 197.5.
fn well(x: f64) -> f64 {
    let lost = |x: f64| x * (1.0 + x * x).powf(-1.5) * (1.0 + (x - 197.5).tanh()) / 2.0;
    let (width, simpson) = ((x.abs() - 170.0).max(0.0) / 7000.0, [1.0, 4.0, 1.0]);
    let cells = (0..7000).flat_map(|cell| {
        (0..3).map(move |k| simpson[k] * lost(170.0 + width * (f64::from(cell) + k as f64 / 2.0)))
    });
    1.0 - (1.0 + x * x).powf(-0.5) - cells.sum::<f64>() * width / 6.0
}

struct Atom {
    hamiltonian: Hamiltonian,
    ground: WaveFunction,
}

fn atom() -> Atom {
    let grid = Grid::new([Axis::fourier(-240.0, 240.0, 768).unwrap()]).unwrap();
    let field =
        |function: &(dyn Fn(f64) -> f64 + Sync)| Field::from_fn(&grid, |x| function(x[0])).unwrap();
    let series = |terms: [f64; 17], x: f64| {
        (0..17).map(|n| terms[n] * (n as f64 * PI * (x.abs() - 200.0) / 40.0).cos()).sum::<f64>()
            * f64::from(x.abs() >= 200.0)
    };
    let builder = Hamiltonian::builder(&grid).potential(field(&well));
    let bare = builder.clone().build().unwrap();
    let guess = bare.state_from_fn(|_, x| (-x[0] * x[0] / 2.0).exp().into()).unwrap();
    let mut relax = Solver::new(ImaginaryTime(Schrodinger::new(&bare)), Exponential::chebyshev())
        .unwrap()
        .tolerance(1e-14)
        .unwrap();
    let mut ground = guess;
    Driver::new().run(&mut relax, &Schedule::uniform(0.0, 80.0, 1).unwrap(), &mut ground).unwrap();
    let ground = ground.normalized().unwrap();
    assert!((well(-240.0) - 0.99493666699973).abs() < 1e-13);
    assert!((Meter::new(&bare).read(0.0, &ground).unwrap().energy - 0.3301588799508).abs() < 1e-12);

    let pulse = Signal::new(|t: f64| {
        -0.1 * ((t - 500.0) / 170.0).cosh().powi(-2) * (0.06 * (t - 500.0)).cos()
    });
    let dipole = field(&|x| ((x + 197.5).cosh().ln() - (x - 197.5).cosh().ln()) / 2.0);
    let builder = builder
        .potential(dipole.times(&pulse) + field(&|x| series(REAL, x)))
        .absorber(field(&|x| series(ROOT, x).powi(2)));
    Atom { hamiltonian: builder.build().unwrap(), ground }
}

impl Atom {
    fn run(
        &self,
        rule: impl Rule<Complex64>,
        steps: u64,
    ) -> propagant::Result<(WaveFunction, Work, Findings)> {
        let (mut solver, mut psi) = (
            Solver::new(Schrodinger::new(&self.hamiltonian), rule)?.tolerance(1e-12)?,
            self.ground.clone(),
        );
        Driver::new().run(&mut solver, &Schedule::uniform(0.0, 1000.0, steps)?, &mut psi)?;
        Ok((psi, solver.work(), solver.findings()))
    }

    fn assert_final_values(&self, psi: &WaveFunction, [norm, position, overlap]: [f64; 3]) {
        assert!((psi.norm().powi(2) - 0.8610086705).abs() < norm);
        assert!((self.hamiltonian.expectation(|x| x[0], psi) - 0.811119175).abs() < position);
        assert!(
            (self.ground.dot(psi) - Complex64::new(0.832430428253, 0.283233734548)).norm()
                < overlap
        );
    }
}

fn single(size: usize) -> SemiGlobal<Complex64> {
    SemiGlobal::new().nodes(size).degree(size).iterations(1)
}

#[test]
#[ignore = "slow"]
fn one_iteration_a_step_ionises_the_atom_and_too_few_steps_fail() {
    let atom = atom();
    let (psi, work, _) = atom.run(single(7), 6000).unwrap();
    atom.assert_final_values(&psi, [1e-5; 3]);
    assert!((84_000..84_100).contains(&work.applications), "{work:?}");
    assert!(atom.run(single(7), 2000).is_err_and(|error| !error.is_refusal()));
}

#[test]
#[ignore = "slow"]
fn the_semi_global_method_outruns_runge_kutta_as_in_the_thesis() {
    let atom = atom();
    let (exact, ..) = atom.run(single(9).degree(11), 20_000).unwrap();
    atom.assert_final_values(&exact, [1e-9, 1e-8, 1e-10]);
    for (size, steps, expected) in [
        (7, 4000, 6.8e-5),
        (7, 6000, 9.3e-7),
        (7, 12_000, 2.2e-9),
        (5, 8000, 3.9e-5),
        (5, 16_000, 7.7e-8),
    ] {
        let (psi, work, findings) = atom.run(single(size), steps).unwrap();
        let error = exact.relative_distance(&psi);
        assert!((0.5..2.0).contains(&(error / expected)), "{size}, {steps}: {error:e}");
        assert_near(work.applications as f64, (2 * size as u64 * steps) as f64, 0.002);
        if steps == 4000 {
            assert!(
                findings[1..].iter().all(
                    |sum| matches!(sum.1, Value::Real(sum) if (error..100.0 * error).contains(&sum))
                ),
                "{findings:?}"
            );
        }
    }
    for (steps, expected) in [(60_000, 1.12e-4), (120_000, 7.0e-6)] {
        assert_near(
            exact.relative_distance(&atom.run(RungeKutta::rk4(), steps).unwrap().0),
            expected,
            0.05,
        );
    }
}
