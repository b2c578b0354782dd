//! Quasi-energies and Floquet modes.

use std::f64::consts::TAU;

use propagant_core::{
    Complex64, Driver, Error, Generator, Outcome, Result, Schedule, Solver, Span, State, Structure,
    Vector, kernels,
};
use propagant_linalg::nalgebra::DMatrix;
use propagant_linalg::{hermitian_eigen, unitary_eigen};

use super::apply_at;
use crate::SemiGlobal;

/// The largest dense eigenproblem that is taken on.
const MOST_ROWS: usize = 1500;

/// The solutions `exp(-iεt)φ(t)` of `u' = -iH(t)u`, where `φ` has the period of `H`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FloquetModes {
    /// Each `ε`, folded into `(-ω/2, ω/2]`, in rising order.
    pub quasi_energies: Vec<f64>,
    /// Each `φ` at the start of the period. They are orthonormal.
    pub modes: Vec<Vector<Complex64>>,
    /// An estimate of the error of the propagator over one period that they make up.
    pub error_estimate: f64,
}

impl FloquetModes {
    /// From the eigenvalues of the propagator over `period`, which is computed to `tolerance`. The
    /// drive may have jumps.
    pub fn from_propagator(
        generator: &mut dyn Generator<Complex64>,
        period: Span,
        tolerance: f64,
    ) -> Result<Self> {
        let units = units(generator, period, 1)?;
        let (mut matrix, mut error_estimate) = (DMatrix::zeros(units.len(), units.len()), 0f64);
        for (column, unit) in units.iter().enumerate() {
            let (image, outcome) = propagate(generator, period, unit, tolerance)?;
            units
                .iter()
                .enumerate()
                .for_each(|(row, unit)| matrix[(row, column)] = image[row] / unit[row]);
            error_estimate = error_estimate.hypot(outcome.error_estimate.unwrap_or(tolerance));
        }
        let (values, vectors) = unitary_eigen(&matrix)?;
        let pairs = values.iter().zip(vectors.column_iter()).map(|(value, vector)| {
            (-value.arg() / period.duration(), vector.iter().copied().collect())
        });
        Ok(Self::sorted(pairs.collect(), &units, period, error_estimate))
    }

    /// From the block matrix of Shirley (1965), with the Fourier components `-harmonics..=harmonics`.
    pub fn from_blocks(
        generator: &mut dyn Generator<Complex64>,
        period: Span,
        harmonics: usize,
    ) -> Result<Self> {
        let blocks = harmonics.saturating_mul(2).saturating_add(1);
        let units = units(generator, period, blocks)?;
        let (size, samples, omega) = (units.len(), 4 * blocks, TAU / period.duration());
        // Component n of H lies at index n + blocks - 1.
        let mut components = vec![DMatrix::<Complex64>::zeros(size, size); 2 * blocks - 1];
        let mut image = Vector::zeros(generator.space());
        for (sample, (column, unit)) in
            (0..samples).flat_map(|sample| units.iter().enumerate().map(move |unit| (sample, unit)))
        {
            let share = sample as f64 / samples as f64;
            apply_at(generator, period.at(share), unit, &mut image)?;
            for (index, component) in components.iter_mut().enumerate() {
                let wave = Complex64::I
                    * Complex64::cis(-TAU * share * (index as f64 + 1.0 - blocks as f64))
                    / samples as f64;
                (0..size).for_each(|row| {
                    component[(row, column)] += wave * image[row] / units[row][row]
                });
            }
        }
        let entry = |row: usize, column: usize| {
            let shift =
                if row == column { omega * ((row / size) as f64 - harmonics as f64) } else { 0.0 };
            components[row / size + blocks - 1 - column / size][(row % size, column % size)] + shift
        };
        let (values, vectors) =
            hermitian_eigen(DMatrix::from_fn(blocks * size, blocks * size, entry))?;
        // Any run of `size` eigenvalues has each mode once, unless it cuts a degenerate set. Those in
        // the middle are the furthest from the cut-off.
        let gap = |first: &usize| values[*first] - values[first.saturating_sub(1)];
        let middle = harmonics * size;
        let first = (middle.saturating_sub(size / 2)..=middle + (size - 1) / 2)
            .filter(|first| first + size <= values.len())
            .max_by(|a, b| gap(a).total_cmp(&gap(b)))
            .unwrap_or(0);
        let (mut pairs, mut edge) = (Vec::new(), 0f64);
        for (&value, vector) in
            values.iter().zip(vectors.as_slice().chunks(blocks * size)).skip(first).take(size)
        {
            edge = edge
                .hypot(kernels::norm2(&vector[..size]).sqrt())
                .hypot(kernels::norm2(&vector[(blocks - 1) * size..]).sqrt());
            pairs.push((
                value,
                (0..size).map(|row| vector[row..].iter().step_by(size).sum()).collect(),
            ));
        }
        Ok(Self::sorted(pairs, &units, period, edge))
    }

    fn sorted(
        mut pairs: Vec<(f64, Vec<Complex64>)>,
        units: &[Vector<Complex64>],
        period: Span,
        error_estimate: f64,
    ) -> Self {
        let omega = TAU / period.duration().abs();
        pairs.iter_mut().for_each(|(energy, _)| *energy -= omega * (*energy / omega - 0.5).ceil());
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mode = |entries: &[Complex64]| {
            let mut mode = units[0].clone();
            (0..entries.len()).for_each(|row| mode[row] = entries[row] * units[row][row]);
            mode
        };
        Self {
            quasi_energies: pairs.iter().map(|pair| pair.0).collect(),
            modes: pairs.iter().map(|pair| mode(&pair.1)).collect(),
            error_estimate,
        }
    }
}

/// Refuses a generator that has no Floquet modes, or whose matrix of this many `blocks` is too large.
pub(super) fn require_suitable(generator: &dyn Generator<Complex64>, blocks: usize) -> Result<()> {
    super::floquet::METHOD.admits(generator.character(), generator.structure())?;
    if generator.structure() != Structure::Skew {
        return Err(Error::unsuitable(
            "`floquet`",
            "needs a Hermitian Hamiltonian in real time",
            "use `semi-global`",
        ));
    }
    match generator.space().dimension().saturating_mul(blocks) {
        ..=MOST_ROWS => Ok(()),
        rows => Err(Error::unsuitable(
            "`floquet`",
            format!("takes dense matrices of up to {MOST_ROWS} rows, and this one has {rows}"),
            "use fewer states or harmonics",
        )),
    }
}

/// The orthonormal basis along the entries of a state.
fn units(
    generator: &dyn Generator<Complex64>,
    period: Span,
    blocks: usize,
) -> Result<Vec<Vector<Complex64>>> {
    require_suitable(generator, blocks)?;
    Error::require_positive("period", period.duration().abs())?;
    let unit = |index: usize| {
        let mut unit = Vector::zeros(generator.space());
        unit[index] = Complex64::ONE;
        unit[index] = (1.0 / unit.norm()).into();
        unit
    };
    Ok((0..generator.space().dimension()).map(unit).collect())
}

pub(super) fn propagate(
    generator: &mut dyn Generator<Complex64>,
    span: Span,
    u: &Vector<Complex64>,
    tolerance: f64,
) -> Result<(Vector<Complex64>, Outcome)> {
    let schedule = Schedule::builder(span).following(generator).build()?;
    Driver::new().solve(&mut Solver::new(generator, SemiGlobal::new())?, &schedule, u, tolerance)
}
