//! Wavepackets against a Fourier grid, and interpolation against a sum of its own Gaussians.

use propagant::conformance::{Report, Suite};
use propagant::linalg::nalgebra::DMatrix;
use propagant::prelude::*;
use propagant::schrodinger::Schrodinger;
use propagant::wavepacket::interpolation::Interpolator;
use propagant::wavepacket::{self, Frame, IndexSet, Meter, Packet, Potential, Propagation, Time};

use crate::Result;

const HBAR: f64 = 0.05;
const END: f64 = 2.0;

/// `x²/2 + quartic·x⁴ - push·x sin 2t`.
#[derive(Clone, Copy)]
struct Well {
    quartic: f64,
    push: f64,
}

impl Well {
    fn at(self, x: f64, t: f64) -> f64 {
        x * x / 2.0 + self.quartic * x.powi(4) - self.push * x * (2.0 * t).sin()
    }
}

impl Potential for Well {
    fn values(&self, time: Time, points: &[&[f64]], out: &mut [f64]) {
        out.iter_mut().zip(points[0]).for_each(|(out, &x)| *out = self.at(x, time.now));
    }

    fn expand(&self, time: Time, q: &[f64], gradient: &mut [f64], hessian: &mut [f64]) -> f64 {
        gradient[0] = q[0] + 4.0 * self.quartic * q[0].powi(3) - self.push * (2.0 * time.now).sin();
        hessian[0] = 1.0 + 12.0 * self.quartic * q[0] * q[0];
        self.at(q[0], time.now)
    }

    fn degree(&self) -> Option<u32> {
        Some(if self.quartic == 0.0 { 2 } else { 4 })
    }

    fn is_driven(&self) -> bool {
        self.push != 0.0
    }
}

/// The final state on a Fourier grid, in the basis of `like`.
fn on_grid(well: Well, start: &Packet, like: &Packet) -> Result<Packet> {
    let (grid, psi) = (Grid::new([Axis::fourier(-3.0, 3.0, 128)?])?, start.function()?);
    let drive =
        Field::from_fn(&grid, |x| -well.push * x[0])?.times(&Signal::new(|t: f64| (2.0 * t).sin()));
    let potential = Field::from_fn(&grid, |x| well.at(x[0], 0.0))? + drive;
    let hamiltonian = Hamiltonian::builder(&grid).hbar(HBAR).potential(potential).build()?;
    let mut solver =
        Solver::new(Schrodinger::new(&hamiltonian), SemiGlobal::new())?.tolerance(1e-13)?;
    let mut state = hamiltonian.state_from_fn(|_, x| psi(x))?;
    Driver::new().run(&mut solver, &Schedule::uniform(0.0, END, 100)?, &mut state)?;
    let samples = state
        .iter()
        .enumerate()
        .map(|(k, value)| (vec![grid.coordinate(0, k)], grid.weight(k) * value));
    Ok(Packet::from_samples(like.frame().clone(), like.indices(), samples)?)
}

pub fn propagation(propagation: &Propagation) -> Result<Report> {
    let (method, is_exact) = (propagation.method(), *propagation == Propagation::EXACT);
    let well = Well {
        quartic: if is_exact { 0.0 } else { 0.02 },
        push: if method.order.is_some() { 0.2 } else { 0.0 },
    };
    let (hamiltonian, set) = (
        wavepacket::Hamiltonian::new(1, well),
        IndexSet::simplex(1, if is_exact { 3 } else { 44 })?,
    );
    let centre = if propagation.moves() { 0.3 } else { 0.0 };
    let start = Packet::gaussian(Frame::new(HBAR, &[0.3], &[0.1])?, &set)?
        .projected(Frame::new(HBAR, &[centre], &[centre / 3.0])?, &set)?;

    // A fine run tells only in which frame to write the answer of the grid.
    let (mut stepper, mut near) = (propagation.stepper(&hamiltonian, &start, None)?, start.clone());
    Driver::new().run(&mut stepper, &Schedule::uniform(0.0, END, 200)?, &mut near)?;
    let (exact, rule) = (on_grid(well, &start, &near)?, propagation.rule(&hamiltonian, &start)?);
    let energy = |packet: &Packet| {
        hamiltonian.kinetic_energy(packet)
            + Meter::new(rule).mean(&well, 0.0, packet).unwrap_or(f64::NAN)
    };
    let suite = Suite::new(Span::new(0.0, END)?, start, exact).energy(energy).tolerance(1e-11);
    Ok(suite.check(&method, &mut stepper)?)
}

/// Data from the span of the Gaussians must come back everywhere, however flat they are.
pub fn interpolator(interpolator: &Interpolator) -> Result<Report> {
    let epsilon = if *interpolator == Interpolator::DIRECT { 3.0 } else { 0.05 };
    let shape = DMatrix::from_row_slice(2, 2, &[1.0, 0.4, -0.2, 0.7]) * epsilon;
    let nodes = DMatrix::from_fn(40, 2, |k, axis| {
        2.0 * (k as f64 * [0.754877666, 0.569840291][axis]).fract() - 1.0
    });
    // Their difference is scaled up, so that the data are not nearly constant.
    let gaussian = |point: &[f64], node: usize| {
        (-(&shape * DMatrix::from_fn(2, 1, |axis, _| point[axis] - nodes[(node, axis)]))
            .norm_squared())
        .exp_m1()
    };
    let function =
        |point: &[f64]| (gaussian(point, 3) - gaussian(point, 17)) / epsilon.min(1.0f64).powi(2);
    let values = DMatrix::from_fn(40, 1, |k, _| function(&[nodes[(k, 0)], nodes[(k, 1)]]));
    let fit = interpolator.fit(&nodes, &values, &shape)?;
    let errors = (0..50)
        .map(|k| [(1.3 * f64::from(k)).sin(), f64::from(k).cos()].map(|x| 0.8 * x))
        .map(|point| fit.at(&point)[0] - function(&point));
    let (error, mut report) = (errors.fold(0.0, f64::hypot), Report::default());
    report.add("accuracy", error, error < 1e-10);
    Ok(report)
}
