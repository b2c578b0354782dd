//! The files that the matrix workloads read.

use std::f64::consts::TAU;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use propagant::prelude::*;

use crate::Result;

type Entries = Vec<(usize, usize, f64)>;

/// `Σ Sⱼ·Sⱼ₊₁ + cos(j) Sⱼᶻ/2`, where bit `j` of a state is 0 for spin `j` up.
pub fn spin_ring(folder: &Path) -> Result<()> {
    const SPINS: usize = 18;
    let (mut entries, mut product) = (Entries::new(), Vec::new());
    for state in 0..1usize << SPINS {
        let spin = |j: usize| 0.5 - (state >> (j % SPINS) & 1) as f64;
        entries.push((
            state,
            state,
            (0..SPINS).map(|j| spin(j) * (spin(j + 1) + 0.5 * (j as f64).cos())).sum(),
        ));
        let flips = (0..SPINS).filter(|&j| spin(j) != spin(j + 1));
        entries.extend(flips.map(|j| (state, state ^ (1 << j | 1 << ((j + 1) % SPINS)), 0.5)));
        let factor = |j: usize| match (0.3 + j as f64).sin_cos() {
            (_, cos) if spin(j) > 0.0 => cos.into(),
            (sin, _) => sin * Complex64::cis(0.5 * j as f64),
        };
        product.push((0..SPINS).map(factor).product());
    }
    write_matrix(&folder.join("ring.mtx"), 1 << SPINS, &entries)?;
    write_vector(&folder.join("product-state.mtx"), &product)
}

/// A soft Coulomb well on a periodic five-point stencil, its dipole, and its ground state.
pub fn atom(folder: &Path) -> Result<()> {
    const POINTS: usize = 4096;
    const SPACING: f64 = 0.2;
    let x = |j: usize| SPACING * (j as f64 - (POINTS / 2) as f64);
    let row = |j: usize| {
        let stencil = [1.0, -16.0, 30.0, -16.0, 1.0].into_iter().enumerate();
        let kinetic = stencil.map(move |(k, weight)| {
            (j, (j + POINTS + k - 2) % POINTS, weight / (24.0 * SPACING * SPACING))
        });
        kinetic.chain([(j, j, -1.0 / (x(j) * x(j) + 2.0).sqrt())])
    };
    let entries: Entries = (0..POINTS).flat_map(row).collect();
    let guess: Vec<_> = (0..POINTS).map(|j| Complex64::from((-x(j) * x(j) / 4.0).exp())).collect();
    let relaxed =
        expv(Matrix::from_entries(POINTS, entries.iter().copied())?, -100.0, &guess, 1e-13)?;
    write_matrix(&folder.join("atom.mtx"), POINTS, &entries)?;
    write_matrix(&folder.join("dipole.mtx"), POINTS, &(0..POINTS).map(|j| (j, j, x(j))).collect())?;
    write_vector(&folder.join("ground-state.mtx"), &Vector::from(relaxed.state).normalized()?)
}

/// The levels of a transmon, and `b + b†`.
pub fn transmon(folder: &Path) -> Result<()> {
    let energy = |n: f64| TAU * (5.0 * n - 0.125 * n * (n - 1.0));
    write_matrix(
        &folder.join("levels.mtx"),
        8,
        &(0..8).map(|n| (n, n, energy(n as f64))).collect(),
    )?;
    let charge =
        (1..8).flat_map(|n| [(n, n - 1, (n as f64).sqrt()), (n - 1, n, (n as f64).sqrt())]);
    write_matrix(&folder.join("charge.mtx"), 8, &charge.collect())
}

fn write_matrix(path: &Path, size: usize, entries: &Entries) -> Result<()> {
    let mut out = BufWriter::new(File::create(path)?);
    writeln!(
        out,
        "%%MatrixMarket matrix coordinate real general\n{size} {size} {}",
        entries.len()
    )?;
    entries.iter().try_for_each(|(row, column, value)| {
        writeln!(out, "{} {} {value:?}", row + 1, column + 1)
    })?;
    Ok(out.flush()?)
}

fn write_vector(path: &Path, values: &[Complex64]) -> Result<()> {
    let mut out = BufWriter::new(File::create(path)?);
    writeln!(out, "%%MatrixMarket matrix array complex general\n{} 1", values.len())?;
    values.iter().try_for_each(|value| writeln!(out, "{:?} {:?}", value.re, value.im))?;
    Ok(out.flush()?)
}
