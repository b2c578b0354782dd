//! Views of a state in wavenumber, along axes with evenly spaced nodes.

use std::f64::consts::{PI, TAU};

use propagant_core::{Complex64, Error, Result};
use propagant_grid::{Axis, Grid};
use rayon::prelude::*;
use rustfft::FftPlanner;

use super::Curve;
use crate::Hamiltonian;

/// The angles of a far field in one degree.
const PER_DEGREE: i32 = 10;
/// A Wigner function has twice the square of the points.
const MOST_WIGNER_POINTS: usize = 4096;

fn require_even<'a>(what: &str, grid: &'a Grid, axis: usize) -> Result<&'a Axis> {
    let own = grid.axes().get(axis).ok_or_else(|| {
        Error::invalid(what, format!("along axis {axis}"), "add an axis to the grid")
    })?;
    if own.is_even() {
        Ok(own)
    } else {
        Err(Error::unsuitable(
            what,
            format!("needs evenly spaced nodes along `{}`", own.name()),
            "use a Fourier, sine or difference axis",
        ))
    }
}

/// Each line along `axis` of a state on the plain `grid`, if it has `length` nodes there, with the root of the other axes' weights in it.
fn lines<'a>(
    grid: &'a Grid,
    axis: usize,
    length: usize,
    state: &'a [Complex64],
) -> impl Iterator<Item = Vec<Complex64>> + 'a {
    let (stride, own) = (grid.stride(axis), &grid.axes()[axis]);
    (0..state.len() / length).map(move |line| {
        let root = (grid
            .weight((line / stride * own.points() * stride + line % stride) % grid.points())
            / own.weight(0))
        .sqrt();
        state[line / stride * length * stride + line % stride..]
            .iter()
            .step_by(stride)
            .take(length)
            .map(|value| value * root)
            .collect()
    })
}

/// The transform of each line, padded to this `length`.
fn transforms(
    lines: impl Iterator<Item = Vec<Complex64>>,
    length: usize,
) -> impl Iterator<Item = Vec<Complex64>> {
    let plan = FftPlanner::new().plan_fft_forward(length);
    lines.map(move |mut line| {
        line.resize(length, Complex64::ZERO);
        plan.process(&mut line);
        line
    })
}

/// The density in the canonical momentum along `axis`, integrated over everything else. It adds up to the squared norm.
pub fn momentum_density(
    hamiltonian: &Hamiltonian,
    axis: usize,
    state: &[Complex64],
) -> Result<Curve> {
    let grid = hamiltonian.grid.finest();
    let own = require_even("the momentum density", &grid, axis)?;
    let (points, h, shift) = (own.points(), own.spacing(), own.wavenumber(0));
    let (state, mut values) = (hamiltonian.grid.spread(state), vec![0.0; points]);
    let untwist = |line: Vec<Complex64>| {
        line.iter()
            .enumerate()
            .map(|(node, value)| value * Complex64::cis(-shift * h * node as f64))
            .collect()
    };
    for line in transforms(lines(&grid, axis, points, &state).map(untwist), points) {
        values
            .iter_mut()
            .zip(line)
            .for_each(|(sum, value)| *sum += value.norm_sqr() * h * h / (TAU * hamiltonian.hbar));
    }
    let mut places: Vec<_> =
        (0..points).map(|mode| hamiltonian.hbar * own.wavenumber(mode)).collect();
    [&mut places, &mut values].into_iter().for_each(|list| list.rotate_right(points / 2));
    Ok(Curve { places, values, resolution: 0.0 })
}

/// The Wigner function along `axis`, integrated over everything else: its momenta, and a row over them for each node of the [finest](Grid::finest) grid.
pub fn wigner(
    hamiltonian: &Hamiltonian,
    axis: usize,
    state: &[Complex64],
) -> Result<(Vec<f64>, Vec<f64>)> {
    let (grid, hbar) = (hamiltonian.grid.as_rings(), hamiltonian.hbar);
    let own = require_even("the Wigner function", &grid, axis)?;
    let (points, h, length) = (own.points(), own.spacing(), 2 * own.points());
    if points > MOST_WIGNER_POINTS {
        return Err(Error::invalid(
            "wigner",
            format!("asked for on {points} points"),
            format!("it takes an axis of up to {MOST_WIGNER_POINTS}"),
        ));
    }
    // Values halfway between the nodes let it cover the whole range of momenta.
    let (state, mut planner) = (hamiltonian.grid.spread(state), FftPlanner::new());
    let (inverse, forward) = (planner.plan_fft_inverse(length), planner.plan_fft_forward(length));
    let refine = |modes: Vec<Complex64>| {
        let mut line = vec![Complex64::ZERO; length];
        modes.iter().enumerate().for_each(|(mode, value)| {
            line[if 2 * mode < points { mode } else { mode + points }] = value / points as f64
        });
        inverse.process(&mut line);
        line
    };
    let fine: Vec<_> = transforms(lines(&grid, axis, points, &state), points).map(refine).collect();
    let row = |node: usize| {
        let mut row = vec![Complex64::ZERO; length];
        for apart in 0..=(2 * node).min(length - 1 - 2 * node) {
            let sum: Complex64 = fine
                .iter()
                .map(|line| line[2 * node + apart] * line[2 * node - apart].conj())
                .sum();
            row[apart] = sum * if apart == 0 { 1.0 } else { 2.0 } * h / (TAU * hbar);
        }
        forward.process(&mut row);
        row.rotate_right(points);
        row.into_iter().map(|value| value.re)
    };
    let momenta = (0..length).map(|k| hbar * PI * (k as f64 / points as f64 - 1.0) / h).collect();
    Ok((momenta, (0..points).into_par_iter().flat_map_iter(row).collect()))
}

/// The pattern far behind a screen, over the angle in degrees from `axes[0]` towards `axes[1]`, with its maximum as 1. It is `∫|Φ(q, q tan θ)|²dq`
/// for the part of the state `beyond` this place on the first axis (De Raedt and Michielsen 1994), integrated over any other axes.
pub fn far_field(
    hamiltonian: &Hamiltonian,
    axes: [usize; 2],
    beyond: f64,
    state: &[Complex64],
) -> Result<Curve> {
    let (grid, state) = (hamiltonian.grid.finest(), hamiltonian.grid.spread(state));
    let (along, across) = (
        require_even("the far field", &grid, axes[0])?,
        require_even("the far field", &grid, axes[1])?,
    );
    let length = (2 * along.points()).next_power_of_two();
    let cut = |line: Vec<Complex64>| {
        line.iter()
            .enumerate()
            .map(|(node, value)| value * f64::from(along.node(node) > beyond))
            .collect()
    };
    let modes: Vec<_> =
        transforms(lines(&grid, axes[0], along.points(), &state).map(cut), length).collect();
    let stride = grid.stride(axes[1]) / if axes[1] < axes[0] { along.points() } else { 1 };
    let powers: Vec<f64> =
        (0..length / 2).map(|mode| modes.iter().map(|line| line[mode].norm_sqr()).sum()).collect();
    let least = 1e-12 * powers.iter().copied().fold(0.0, f64::max);
    // Each wavenumber along the first axis, with its lines across.
    let columns = |mode: usize| {
        let firsts = (0..modes.len()).filter(|line| line / stride % across.points() == 0);
        let lines = firsts.map(|first| {
            modes[first..]
                .iter()
                .step_by(stride)
                .take(across.points())
                .map(|line| line[mode])
                .collect::<Vec<_>>()
        });
        (TAU * mode as f64 / (length as f64 * along.spacing()), lines.collect::<Vec<_>>())
    };
    let columns: Vec<_> =
        (1..length / 2).filter(|&mode| powers[mode] > least).map(columns).collect();
    let places: Vec<f64> = (1 - 90 * PER_DEGREE..90 * PER_DEGREE)
        .map(|k| f64::from(k) / f64::from(PER_DEGREE))
        .collect();
    let intensity = |angle: &f64| {
        let turns = columns
            .iter()
            .map(|(q, lines)| (q * angle.to_radians().tan() * across.spacing(), lines))
            .filter(|(turn, _)| turn.abs() < PI);
        turns
            .flat_map(|(turn, lines)| lines.iter().map(move |line| (Complex64::cis(turn), line)))
            .map(|(turn, line)| {
                line.iter().fold(Complex64::ZERO, |sum, value| sum * turn + value).norm_sqr()
            })
            .sum()
    };
    let values: Vec<f64> = places.par_iter().map(intensity).collect();
    let top = values.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    Ok(Curve { places, values: values.iter().map(|value| value / top).collect(), resolution: 0.0 })
}

/// The frequency with which each plane wave along one axis turns in a run, which shows the errors of the grid and of the step together
/// (Kosloff and Kosloff 1983). It is meant for a free particle on a ring.
pub struct Dispersion {
    hamiltonian: Hamiltonian,
    axis: usize,
    last: Option<(f64, Vec<Vec<Complex64>>)>,
    elapsed: f64,
    /// For each mode, its phase beyond that of the grid's exact flow, and its least power.
    excess: Vec<(f64, f64)>,
}

impl Dispersion {
    /// Watches this `axis`.
    pub fn new(hamiltonian: &Hamiltonian, axis: usize) -> Result<Self> {
        let points = require_even("the dispersion", &hamiltonian.grid.finest(), axis)?.points();
        Ok(Self {
            hamiltonian: hamiltonian.clone(),
            axis,
            last: None,
            elapsed: 0.0,
            excess: vec![(0.0, f64::MAX); points],
        })
    }

    /// Takes the next state. Between two, no mode may fall half a turn behind the grid's exact flow.
    pub fn observe(&mut self, t: f64, state: &[Complex64]) {
        let (grid, state) = (self.hamiltonian.grid.finest(), self.hamiltonian.grid.spread(state));
        let own = &grid.axes()[self.axis];
        let untwist = |line: Vec<Complex64>| {
            line.iter()
                .enumerate()
                .map(|(node, value)| {
                    value * Complex64::cis(-own.wavenumber(0) * own.spacing() * node as f64)
                })
                .collect()
        };
        let now: Vec<_> =
            transforms(lines(&grid, self.axis, own.points(), &state).map(untwist), own.points())
                .collect();
        if let Some((then, before)) = &self.last {
            self.elapsed += t - then;
            for mode in 0..own.points() {
                let overlap: Complex64 = before
                    .iter()
                    .zip(&now)
                    .map(|(before, now)| before[mode] * now[mode].conj())
                    .sum();
                let excess = overlap
                    * Complex64::cis(
                        -self.frequency(own.symbol(own.wavenumber(mode))) * (t - then),
                    );
                self.excess[mode] =
                    (self.excess[mode].0 + excess.arg(), self.excess[mode].1.min(overlap.norm()));
            }
        }
        self.last = Some((t, now));
    }

    /// For each mode that the state fills, in rising order: its wavenumber, the measured frequency, that of the grid alone, and the true one.
    pub fn relation(&self) -> Vec<[f64; 4]> {
        let (grid, least) = (
            self.hamiltonian.grid.finest(),
            1e-14 * self.excess.iter().fold(0.0, |most, own| own.1.max(most)),
        );
        let row = |(mode, (excess, _)): (usize, &(f64, f64))| {
            let own = &grid.axes()[self.axis];
            let (k, on_grid) =
                (own.wavenumber(mode), self.frequency(own.symbol(own.wavenumber(mode))));
            [k, on_grid + excess / self.elapsed, on_grid, self.frequency(k * k)]
        };
        let mut rows: Vec<_> = self
            .excess
            .iter()
            .enumerate()
            .filter(|(_, own)| self.elapsed != 0.0 && own.1 > least)
            .map(row)
            .collect();
        rows.sort_by(|a, b| a[0].total_cmp(&b[0]));
        rows
    }

    fn frequency(&self, curvature: f64) -> f64 {
        self.hamiltonian.stiffness(self.axis) * curvature / self.hamiltonian.hbar
    }
}

propagant_core::persistent!(Dispersion: last, elapsed, excess);
