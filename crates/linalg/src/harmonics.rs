//! Harmonic inversion: the damped oscillations in a signal, by filter diagonalisation (Mandelshtam
//! and Taylor 1997). It resolves them far below the width of a Fourier bin.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use propagant_core::{Complex64, Error, Result};
use rayon::prelude::*;

use crate::hessenberg_eigenvalues;

/// A window answers for this many basis frequencies, and has a margin on each side.
const CORE: i64 = 24;
const MARGIN: i64 = 12;
/// Singular values below this share of the signal are noise.
const NOISE: f64 = 1e-11;
/// A true harmonic is no weaker than this share of the signal, and this sure within a Fourier bin.
const FAINT: f64 = 1e-6;
const DOUBT: f64 = 1e-2;

/// The term `amplitude·exp(2πi·frequency·t - decay·t)`, with `t` counted from the first sample.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Harmonic {
    /// Its cyclic frequency.
    pub frequency: f64,
    /// The rate at which its amplitude falls.
    pub decay: f64,
    /// Its amplitude at the first sample.
    pub amplitude: Complex64,
    /// An estimate of the error of `frequency`, and of `decay/2π`.
    pub error: f64,
}

impl Harmonic {
    /// Its quality factor. For a decay too slow to tell from none, this is a lower bound.
    pub fn quality(&self) -> f64 {
        self.frequency.abs()
            / (self.decay / TAU).max(self.error).max(f64::EPSILON * self.frequency.abs())
            / 2.0
    }
}

/// The harmonics of `signal`, sampled every `interval`, whose frequency lies in `band`, in rising order.
pub fn harmonics(signal: &[Complex64], interval: f64, band: (f64, f64)) -> Result<Vec<Harmonic>> {
    let nyquist = 0.5 / Error::require_positive("the interval between samples", interval)?;
    if !(-nyquist < band.0 && band.0 < band.1 && band.1 < nyquist) {
        let cure =
            format!("give the lower end first, and stay below the Nyquist frequency {nyquist}");
        return Err(Error::invalid("the band", format!("[{}, {}]", band.0, band.1), cure));
    }
    if signal.len() < 4 * (CORE + 2 * MARGIN) as usize {
        let cure = format!("give at least {}", 4 * (CORE + 2 * MARGIN));
        return Err(Error::invalid("the number of samples", signal.len(), cure));
    }
    let peak = signal.iter().map(|value| value.norm()).fold(0.0, f64::max);
    let length = (signal.len() - 2) / 2;
    let bin = 1.0 / (length as f64 * interval);
    let windows = (band.0 / bin) as i64 - 1..(band.1 / bin) as i64 + 2;
    let window = |first: i64| {
        let mut found = Window::new(signal, length, first - MARGIN).solve(peak, interval);
        // Windows overlap a little, so that none loses a harmonic on its edge.
        found.retain(|mode| {
            (-0.1..CORE as f64 + 0.1).contains(&(mode.frequency / bin - first as f64))
        });
        found
    };
    let firsts: Vec<_> = windows.step_by(CORE as usize).collect();
    let mut all = Vec::<Harmonic>::new();
    for found in firsts.into_par_iter().map(window).collect::<Vec<_>>() {
        let known = all.len();
        for mode in found {
            let is_new = all[..known]
                .iter()
                .all(|other| (other.frequency - mode.frequency).abs() > 2.0 * DOUBT * bin);
            let is_true = mode.amplitude.norm() > FAINT * peak
                && mode.error < DOUBT * bin
                && mode.decay > -DOUBT * bin;
            if is_new && is_true && (band.0..=band.1).contains(&mode.frequency) {
                all.push(mode);
            }
        }
    }
    all.sort_by(|a, b| a.frequency.total_cmp(&b.frequency));
    Ok(all)
}

/// The shift in time and its powers 0 to 2, between the Fourier components of a few neighbouring bins.
struct Window {
    shifts: [DMatrix<Complex64>; 3],
    components: DVector<Complex64>,
    length: usize,
}

impl Window {
    /// The components span `length` samples, so that each `z` below has `zˡᵉⁿᵍᵗʰ = 1`.
    fn new(signal: &[Complex64], length: usize, first: i64) -> Self {
        let size = (CORE + 2 * MARGIN) as usize;
        let turn = |bin: usize, n: usize| {
            let turns = ((first + bin as i64) * n as i64).rem_euclid(length as i64);
            Complex64::cis(-TAU * turns as f64 / length as f64)
        };
        // For each bin and power: Σ cₙzⁿ over the first half, over the second, and under a triangle.
        let sums = |bin: usize| {
            let (mut sums, mut phase, z) =
                ([[Complex64::ZERO; 3]; 3], Complex64::ONE, turn(bin, 1));
            for n in 0..2 * length - 1 {
                phase = if n % 256 == 0 { turn(bin, n) } else { phase * z };
                let triangle = (length - n.abs_diff(length - 1)) as f64;
                for (sums, value) in sums.iter_mut().zip(&signal[n..]) {
                    sums[usize::from(n >= length)] += value * phase;
                    sums[2] += value * phase * triangle;
                }
            }
            sums
        };
        let sums: Vec<_> = (0..size).map(sums).collect();
        let shift = |power: usize| {
            let edge = |bin: usize| turn(bin, 1) * (sums[bin][power][0] - sums[bin][power][1]);
            DMatrix::from_fn(size, size, |a, b| match a == b {
                true => sums[a][power][2],
                false => (edge(a) - edge(b)) / (turn(a, 1) - turn(b, 1)),
            })
        };
        Self {
            shifts: [0, 1, 2].map(shift),
            components: DVector::from_fn(size, |bin, _| sums[bin][0][0]),
            length,
        }
    }

    fn solve(&self, peak: f64, interval: f64) -> Vec<Harmonic> {
        let [overlap, once, twice] = &self.shifts;
        let Some(svd) = overlap.clone().try_svd(true, true, f64::EPSILON, 10_000) else {
            return Vec::new();
        };
        let floor = NOISE * svd.singular_values[0].max(peak * self.length as f64);
        let rank = svd.singular_values.iter().take_while(|&&value| value > floor).count();
        let (Some(u), Some(v_t), 1..) = (&svd.u, &svd.v_t, rank) else { return Vec::new() };
        let scales = DMatrix::from_diagonal(
            &svd.singular_values.rows(0, rank).map(|value| value.powf(-0.5).into()),
        );
        let right = v_t.rows(0, rank).adjoint() * &scales;
        // Only the change in one sample is diagonalised, which keeps its digits.
        let change = scales * u.columns(0, rank).adjoint() * (once - overlap) * &right;
        let mut values = Vec::new();
        hessenberg_eigenvalues(
            change.clone().hessenberg().h().transpose().as_mut_slice(),
            rank,
            &mut values,
        );
        let harmonic = |value: Complex64| {
            let near =
                (&change - DMatrix::identity(rank, rank) * (value * (1.0 + 1e-12) + 1e-18)).lu();
            let vector = &right
                * near
                    .solve(&near.solve(&DVector::repeat(rank, Complex64::ONE))?.normalize())?
                    .normalize();
            let norm = vector.dot(&(overlap * &vector));
            let (rate, again) = ((1.0 + value).ln(), vector.dot(&(twice * &vector)) / norm);
            Some(Harmonic {
                frequency: rate.im / (TAU * interval),
                decay: -rate.re / interval,
                amplitude: vector.dot(&self.components).powu(2) / norm,
                // The two estimates of the shift differ only to second order in the error.
                error: ((again / (1.0 + value).powu(2)).ln().norm() * self.length as f64)
                    .max(f64::EPSILON)
                    / (TAU * interval),
            })
        };
        values.into_iter().filter_map(harmonic).collect()
    }
}
