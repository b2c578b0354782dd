//! A particle that hops on a ring, with or without loss and a source. The matrix is circulant, so
//! the solution is a sum of plane waves in closed form. It is too large for one Krylov space.

use std::f64::consts::TAU;

use propagant::conformance::Suite;
use propagant::prelude::*;
use propagant::{Method, Need};

const SITES: usize = 96;
const END: f64 = 30.0;
const FREQUENCY: f64 = 0.75;

pub struct Ring {
    /// The entries of `G` on its diagonal, just above it and just below it.
    entries: [Complex64; 3],
    source: f64,
}

impl Ring {
    /// The hardest ring that `method` takes.
    pub fn for_method(method: &Method) -> Self {
        let entries = match (method.id, method.needs.contains(&Need::Hermitian)) {
            ("chebyshev-imag", _) => [(-2.0, 0.0), (1.0, 0.0), (1.0, 0.0)],
            (_, true) => [(0.0, -0.3), (0.0, 1.0), (0.0, 1.0)],
            (_, false) => [(-0.05, -0.3), (0.0, 1.02), (0.0, 0.98)],
        };
        let source = f64::from(!method.needs.contains(&Need::Homogeneous));
        Self { entries: entries.map(|(re, im)| Complex64::new(re, im)), source }
    }

    pub fn system(&self) -> propagant::Result<System<Complex64>> {
        let row = |site: usize| {
            [site, (site + 1) % SITES, (site + SITES - 1) % SITES]
                .into_iter()
                .zip(self.entries)
                .map(move |(column, value)| (site, column, value))
        };
        let source: Vec<_> =
            (0..SITES).map(|site| Complex64::from(self.source * f64::from(site == 0))).collect();
        System::new(Matrix::from_entries(SITES, (0..SITES).flat_map(row))?)
            .source(&source, Signal::new(|t: f64| (FREQUENCY * t).cos()))
    }

    /// From site 0, where the source is too.
    pub fn suite(&self) -> Suite<'static, Vector<Complex64>> {
        let state = |t: f64| {
            let wave = |site: usize, mode: usize| {
                let turn = |steps: usize| {
                    Complex64::cis(TAU * (steps * mode % SITES) as f64 / SITES as f64)
                };
                let rate =
                    self.entries[0] + self.entries[1] * turn(1) + self.entries[2] * turn(1).conj();
                let driven = [FREQUENCY, -FREQUENCY].map(|w| {
                    (Complex64::cis(w * t) - (rate * t).exp()) / (Complex64::new(0.0, w) - rate)
                });
                ((rate * t).exp() + self.source * (driven[0] + driven[1]) / 2.0) * turn(site)
                    / SITES as f64
            };
            Vector::from(
                (0..SITES)
                    .map(|site| (0..SITES).map(|mode| wave(site, mode)).sum())
                    .collect::<Vec<Complex64>>(),
            )
        };
        Suite::new(Span::new(0.0, END).expect("the times are finite"), state(0.0), state(END))
    }
}
