//! The potential of a point charge on a lattice.

use propagant_core::{Error, Result};

use crate::{Basis, Grid};

/// The step in `ln t` of the trapezoidal rule, whose error is about `exp(-π²/STEP)`.
const STEP: f64 = 0.3;

/// What takes the place of `1/|x - centre|` on a three-dimensional grid: the solution of the second-order Poisson equation on the
/// infinite lattice (Watanabe and Tsukada 2000). It is finite on the charge's own node, where `centre` must lie.
pub fn lattice_coulomb(grid: &Grid, centre: &[f64]) -> Result<Vec<f64>> {
    let axes = grid.axes();
    if axes.len() != 3
        || grid.is_refined()
        || axes.iter().any(|axis| !axis.is_even() || axis.basis() == Basis::Radial)
    {
        return Err(Error::unsuitable(
            "the lattice Coulomb potential",
            "needs three axes with evenly spaced nodes",
            "use a soft core, as in -1/sqrt(x^2 + a^2)",
        ));
    }
    Error::require_size("the position of a charge", 3, centre.len())?;
    let mut homes = [0; 3];
    for ((home, axis), x) in homes.iter_mut().zip(axes).zip(centre) {
        let place = (x - axis.node(0)) / axis.spacing();
        *home = (place.round().max(0.0) as usize).min(axis.points() - 1);
        if (place - *home as f64).abs() > 1e-6 {
            return Err(Error::invalid(
                "at",
                format!("{x} in {}", axis.name()),
                format!(
                    "a lattice charge sits on a node, and the nearest is at {}",
                    axis.node(*home)
                ),
            ));
        }
    }
    // It is 4π/cell times the integral over t of the product of each axis's heat kernel.
    let spacings = axes.iter().map(|axis| 2.0 * axis.spacing().ln());
    let (first, last) = (
        spacings.clone().fold(f64::MAX, f64::min) - 34.0,
        spacings.fold(f64::MIN, f64::max) + 76.0,
    );
    let times: Vec<f64> =
        (0..((last - first) / STEP) as u32).map(|k| (first + STEP * f64::from(k)).exp()).collect();
    let kernels = |axis: usize| {
        let (points, h) = (axes[axis].points(), axes[axis].spacing());
        let columns: Vec<_> =
            times.iter().map(|t| scaled_bessel(2.0 * t / (h * h), points)).collect();
        ndarray::Array2::from_shape_fn((points, times.len()), |(node, k)| {
            columns[k][node.abs_diff(homes[axis])]
        })
    };
    let weights: ndarray::Array1<f64> =
        times.iter().map(|t| 4.0 * std::f64::consts::PI * STEP * t / grid.cell()).collect();
    let (x, y, z) = (kernels(0) * weights, kernels(1), kernels(2));
    Ok(x.rows()
        .into_iter()
        .flat_map(|row| (&y * &row).dot(&z.t()).iter().copied().collect::<Vec<_>>())
        .collect())
}

/// `exp(-x) Iₙ(x)` for each `n` below `count`.
fn scaled_bessel(x: f64, count: usize) -> Vec<f64> {
    if x > 40.0 + (count * count) as f64 {
        let hankel = |n: usize| {
            let terms = (1..30).scan(1.0, |term, k| {
                *term *=
                    (f64::from(2 * k - 1).powi(2) - (4 * n * n) as f64) / (8.0 * x * f64::from(k));
                Some(*term)
            });
            (1.0 + terms.sum::<f64>()) / (std::f64::consts::TAU * x).sqrt()
        };
        return (0..count).map(hankel).collect();
    }
    // The ratios Iₙ/Iₙ₋₁ are stable downwards, and all orders of either sign add up to 1.
    let mut values = vec![0.0; count + 20 + (9.0 * x.sqrt()) as usize];
    (1..values.len() - 1).rev().for_each(|n| values[n] = x / (2.0 * n as f64 + x * values[n + 1]));
    values[0] = 1.0;
    (1..values.len()).for_each(|n| values[n] *= values[n - 1]);
    let sum = 2.0 * values.iter().sum::<f64>() - 1.0;
    values[..count].iter().map(|value| value / sum).collect()
}
