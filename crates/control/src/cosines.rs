//! A cosine series between its nodes, at a cost that does not grow with its terms.

use std::cell::RefCell;
use std::f64::consts::PI;

use propagant_core::{Complex64, Span};
use rustfft::FftPlanner;

/// With so many panels for each term, so many of Taylor's terms are exact to rounding.
const PANELS: usize = 4;
const TERMS: usize = 14;

/// `Σ aⱼcos(jπs)`, where `s` runs from 0 to 1 over the span, as a polynomial around each of some points.
pub struct Cosines {
    start: f64,
    /// The points in a unit of time.
    density: f64,
    polynomials: Vec<[f64; TERMS]>,
}

impl Cosines {
    pub fn new(span: Span, amplitudes: &[f64]) -> Self {
        let panels = PANELS * amplitudes.len();
        let mut terms: Vec<_> = amplitudes.iter().map(Complex64::from).collect();
        let (mut polynomials, mut sums) = (vec![[0.0; TERMS]; panels + 1], Vec::new());
        for power in 0..TERMS {
            sums.clone_from(&terms);
            sums.resize(2 * panels, Complex64::ZERO);
            fourier(&mut sums);
            polynomials.iter_mut().zip(&sums).for_each(|(own, sum)| own[power] = sum.re);
            let rate = Complex64::new(0.0, -PI / (panels * (power + 1)) as f64);
            terms.iter_mut().enumerate().for_each(|(j, term)| *term *= rate * j as f64);
        }
        Self { start: span.start(), density: panels as f64 / span.duration(), polynomials }
    }

    pub fn at(&self, t: f64) -> f64 {
        let place = (t - self.start) * self.density;
        let nearest = ((place + 0.5) as usize).min(self.polynomials.len() - 1);
        let offset = place - nearest as f64;
        self.polynomials[nearest].iter().rev().fold(0.0, |sum, term| sum * offset + term)
    }
}

pub fn fourier(values: &mut [Complex64]) {
    thread_local!(static PLANNER: RefCell<FftPlanner<f64>> = RefCell::new(FftPlanner::new()));
    PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(values.len())).process(values);
}
