//! A spin in a rotating field, whose solution is known in closed form (Rabi 1937).
//!
//! `H = (Δσz + Ω(σx cos ωt + σy sin ωt))/2`. The two terms do not commute, nor does the second with
//! itself at another time.

use propagant::conformance::{Report, Suite};
use propagant::prelude::*;
use propagant::{Invariant, Method, Rule};

pub type Spinor = [Complex64; 2];

pub const INITIAL: Spinor = [Complex64::new(0.6, 0.0), Complex64::new(0.0, 0.8)];
const DELTA: f64 = 1.0;
const OMEGA: f64 = 0.8;
const RATE: f64 = 0.3;
pub const END: f64 = 40.0;
pub const PERIOD: f64 = std::f64::consts::TAU / RATE;

/// `ψ ← exp(-i axis·σ/2) ψ`.
fn rotate([x, y, z]: [f64; 3], [up, down]: &mut Spinor) {
    let angle = (x * x + y * y + z * z).sqrt();
    let (sin, cos) = (angle / 2.0).sin_cos();
    let factor = Complex64::new(0.0, -sin / angle);
    let (upper, lower) = (Complex64::new(x, -y), Complex64::new(x, y));
    (*up, *down) = (
        cos * *up + factor * (z * *up + upper * *down),
        cos * *down + factor * (lower * *up - z * *down),
    );
}

pub fn flows() -> Flows<'static, Spinor> {
    let bias = |_t: f64, h: f64, psi: &mut Spinor| rotate([0.0, 0.0, DELTA * h], psi);
    let drive = |t: f64, h: f64, psi: &mut Spinor| {
        let (sin, cos) = (RATE * t).sin_cos();
        rotate([OMEGA * h * cos, OMEGA * h * sin, 0.0], psi);
    };
    Flows::new(bias).and(drive)
}

pub fn system() -> propagant::Result<System<Complex64>> {
    system_with(OMEGA)
}

/// With this strength of the drive.
pub fn system_with(omega: f64) -> propagant::Result<System<Complex64>> {
    let (half, i) = (Complex64::new(0.0, -0.5), Complex64::I);
    let matrix = |entries: [(usize, usize, Complex64); 2], size: f64| {
        Matrix::from_entries(2, entries).map(|matrix| matrix.scaled(half * size))
    };
    System::new(matrix([(0, 0, 1.0.into()), (1, 1, (-1.0).into())], DELTA)?)
        .driven(
            matrix([(0, 1, 1.0.into()), (1, 0, 1.0.into())], omega)?,
            Signal::new(|t: f64| (RATE * t).cos()),
        )?
        .driven(matrix([(0, 1, -i), (1, 0, i)], omega)?, Signal::new(|t: f64| (RATE * t).sin()))
}

/// Whether `method` keeps the energy while the field stands still.
pub fn energy_check(method: &Method, rule: Box<dyn Rule<Complex64>>) -> propagant::Result<Report> {
    let entries = [(0, 0, DELTA), (1, 1, -DELTA), (0, 1, OMEGA), (1, 0, OMEGA)];
    let system = System::new(Matrix::<Complex64>::from_entries(2, entries)?.scaled(-Complex64::I));
    let energy = |psi: &Vector<Complex64>| {
        entries.iter().map(|&(row, column, entry)| (psi[row].conj() * entry * psi[column]).re).sum()
    };
    suite(|spinor| spinor.to_vec().into()).energy(energy).invariants(
        &method.keeps(&[Invariant::Energy]),
        &mut Solver::boxed(Box::new(system), rule)?,
        Some(20),
    )
}

/// The suite for a state of any type that can hold a spinor.
pub fn suite<U: State>(state: fn(Spinor) -> U) -> Suite<'static, U> {
    suite_until(END, state)
}

pub fn suite_until<U: State>(end: f64, state: fn(Spinor) -> U) -> Suite<'static, U> {
    Suite::new(
        Span::new(0.0, end).expect("the times are finite"),
        state(INITIAL),
        state(exact(OMEGA, end)),
    )
}

/// In the frame that turns with the field, H is constant.
pub fn exact(omega: f64, t: f64) -> Spinor {
    let mut psi = INITIAL;
    rotate([omega * t, 0.0, (DELTA - RATE) * t], &mut psi);
    rotate([0.0, 0.0, RATE * t], &mut psi);
    psi
}

/// The adiabatic limit keeps of the frame's turning only the part along the field, which is Berry's phase.
pub fn adiabatic_suite() -> Suite<'static, Vector<Complex64>> {
    let (mut psi, angle) = (INITIAL, END * (1.0 - RATE * DELTA / (OMEGA * OMEGA + DELTA * DELTA)));
    rotate([OMEGA * angle, 0.0, DELTA * angle], &mut psi);
    rotate([0.0, 0.0, RATE * END], &mut psi);
    Suite::new(
        Span::new(0.0, END).expect("the times are finite"),
        INITIAL.to_vec().into(),
        psi.to_vec().into(),
    )
}
