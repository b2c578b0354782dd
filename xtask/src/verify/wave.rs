//! A wave function in a driven periodic potential. The reference comes from the classical
//! Runge-Kutta rule with very short steps, which shares no flow with the splittings.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use propagant::conformance::Suite;
use propagant::kernels::axpy;
use propagant::prelude::*;
use propagant::schrodinger::Schrodinger;

const END: f64 = 10.0;
const REFERENCE_STEPS: u32 = 100_000;

pub fn hamiltonian() -> Hamiltonian {
    let build = || {
        let grid = Grid::new([Axis::fourier(0.0, TAU, 64)?])?;
        let drive =
            Field::from_fn(&grid, |x| x[0].sin())?.times(&Signal::new(|t: f64| (1.7 * t).cos()));
        Hamiltonian::builder(&grid)
            .mass(&[10.0])
            .potential(Field::from_fn(&grid, |x| 2.0 * x[0].cos())? + drive)
            .build()
    };
    build().expect("the problem is valid")
}

pub fn suite() -> Suite<'static, WaveFunction> {
    static ENDS: LazyLock<[WaveFunction; 2]> =
        LazyLock::new(|| ends().expect("the problem is valid"));
    let [initial, exact] = ENDS.clone();
    Suite::new(Span::new(0.0, END).expect("the times are finite"), initial, exact)
}

fn ends() -> propagant::Result<[WaveFunction; 2]> {
    let initial =
        hamiltonian().state_from_fn(|_, x| Complex64::new(-x[0].cos(), x[0].sin()).exp())?;
    let (mut generator, h) = (Schrodinger::new(&hamiltonian()), END / f64::from(REFERENCE_STEPS));
    let (mut psi, mut slope) = (initial.clone(), Vector::zeros(initial.space()));
    for step in 0..REFERENCE_STEPS {
        let start = psi.clone();
        for (reach, weight) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
            let mut probe = start.clone();
            axpy((reach * h).into(), &slope, &mut probe);
            generator.derivative((f64::from(step) + reach) * h, &probe, &mut slope)?;
            axpy((weight * h / 6.0).into(), &slope, &mut psi);
        }
    }
    Ok([initial, psi])
}
