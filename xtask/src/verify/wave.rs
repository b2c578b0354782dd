//! A wave function in a driven periodic potential, on each kind of grid. The reference comes from the classical
//! Runge-Kutta rule with very short steps, which shares no flow with the splittings.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use propagant::conformance::Suite;
use propagant::grid::{Basis, Nodes};
use propagant::kernels::axpy;
use propagant::prelude::*;
use propagant::schrodinger::{
    Feedback, HamiltonianBuilder, LocalOperator, Schrodinger, Target, VectorPotential,
};

const END: f64 = 10.0;
const REFERENCE_STEPS: u32 = 100_000;

pub fn hamiltonian() -> Hamiltonian {
    let build = || driven(&Grid::new([Axis::fourier(0.0, TAU, 64)?])?)?.build();
    build().expect("the problem is valid")
}

fn driven(grid: &Grid) -> propagant::Result<HamiltonianBuilder> {
    let drive = Field::from_fn(grid, |x| x[0].sin())?.times(&Signal::new(|t: f64| (1.7 * t).cos()));
    Ok(Hamiltonian::builder(grid)
        .mass(&[10.0])
        .potential(Field::from_fn(grid, |x| 2.0 * x.iter().sum::<f64>().cos())? + drive))
}

/// Between them, they have every kind of flow that `splitting` takes.
pub fn problems(splitting: &Splitting) -> propagant::Result<Vec<Hamiltonian>> {
    let axis = |basis, points| Axis::new(basis, 0.0, TAU, points);
    let ring =
        |basis, points| axis(basis, points)?.with_nodes(Nodes::Centred).bloch(0.7)?.subdomains(2);
    let mixed = Grid::new([ring(Basis::Fd4, 7)?, axis(Basis::Fd2, 6)?])?;
    let in_field = |grid: &Grid, link_phases: bool| {
        let component = |axis: usize, grid: &Grid| {
            Ok(Field::from_fn(grid, |x| x[1 - axis].sin())?
                .times(&Signal::new(|t: f64| 1.0 + 0.5 * t.sin())))
        };
        driven(grid)?
            .vector_potential(VectorPotential::sample::<propagant::Error>(
                grid,
                link_phases,
                component,
            )?)
            .build()
    };
    Ok(match *splitting {
        Splitting::CAYLEY => vec![
            driven(&mixed)?.build()?,
            driven(
                &Grid::new([ring(Basis::Fd2, 4)?, ring(Basis::Fd2, 4)?])?.refined(&[vec![0, 1]])?,
            )?
            .build()?,
        ],
        Splitting::BONDS => vec![driven(&mixed)?.build()?],
        Splitting::REAL_SPACE => vec![in_field(&mixed, true)?, in_field(&mixed, false)?],
        Splitting::ALTERNATING => {
            vec![in_field(&Grid::new([axis(Basis::Fourier, 8)?, axis(Basis::Fourier, 6)?])?, true)?]
        }
        _ => vec![
            hamiltonian(),
            driven(&Grid::new([axis(Basis::Hermite, 6)?, ring(Basis::Fd2, 5)?])?)?.build()?,
        ],
    })
}

/// Local control of the energy, by a dipole that the kinetic energy does not commute with.
pub fn controlled() -> propagant::Result<Hamiltonian> {
    let grid = Grid::new([Axis::new(Basis::Fd4, 0.0, TAU, 12)?])?;
    let dipole = LocalOperator::default().level(None, Field::from_fn(&grid, |x| x[0].sin())?);
    driven(&grid)?.feedback(Feedback::lowering(dipole, Target::Energy, 0.1)).build()
}

pub fn suite_of(hamiltonian: &Hamiltonian) -> propagant::Result<Suite<'static, WaveFunction>> {
    let [initial, exact] = ends(hamiltonian, REFERENCE_STEPS / 10)?;
    Ok(Suite::new(Span::new(0.0, END)?, initial, exact))
}

pub fn suite() -> Suite<'static, WaveFunction> {
    static ENDS: LazyLock<[WaveFunction; 2]> =
        LazyLock::new(|| ends(&hamiltonian(), REFERENCE_STEPS).expect("the problem is valid"));
    let [initial, exact] = ENDS.clone();
    Suite::new(Span::new(0.0, END).expect("the times are finite"), initial, exact)
}

fn ends(hamiltonian: &Hamiltonian, steps: u32) -> propagant::Result<[WaveFunction; 2]> {
    let initial =
        hamiltonian.state_from_fn(|_, x| Complex64::new(-x[0].cos(), x[0].sin()).exp())?;
    let (mut generator, h) = (Schrodinger::new(hamiltonian), END / f64::from(steps));
    let (mut psi, mut slope) = (initial.clone(), Vector::zeros(initial.space()));
    for step in 0..steps {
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
