//! Amplitudes between two points and their trace, in one slice or by products of matrices.

use std::ops::ControlFlow;

use propagant_core::{Complex64, Error, Progress, Result, Span, Work, kernels};
use propagant_grid::Grid;
use rayon::prelude::*;

use crate::action::{Action, Link};
use crate::band::LANES;
use crate::matrix::{Matrix, position};
use crate::{Kernel, System};

/// `⟨to|U|from⟩`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Amplitude {
    /// Its value.
    pub value: Complex64,
    /// The relative change that the last level makes, if there is a lower one.
    pub error: Option<f64>,
    /// The order of the kernel.
    pub level: u32,
    /// In one slice: `W₀, W₁, …`, where the potential's part of the action is `zε Σ εⁿWₙ`.
    pub terms: Vec<Complex64>,
    /// In several slices: the amplitude to each node of the grid.
    pub profile: Vec<Complex64>,
    /// What it cost.
    pub work: Work,
}

/// The diagonal of the propagator in imaginary time `ħβ`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Thermal {
    /// The trace.
    pub partition_function: f64,
    /// `-ln(Z)/β`.
    pub free_energy: f64,
    /// The diagonal over the trace, at each node.
    pub density: Vec<f64>,
    /// The relative change of the trace that the last level makes, if there is a lower one.
    pub error: Option<f64>,
    /// The order of the kernel.
    pub level: u32,
    /// What it cost.
    pub work: Work,
}

type Monitor<'a> = &'a mut dyn FnMut(Progress) -> ControlFlow<()>;

/// A state on the grid, and to first order the change that the last level has made to it.
type Pair = [Vec<Complex64>; 2];

impl Kernel {
    /// The length of each of this many `slices`.
    pub(crate) fn slice(&self, span: Span, slices: u64) -> Result<f64> {
        Error::require_positive("steps", slices as f64)?;
        if span.duration() == 0.0 || span.duration() < 0.0 && !self.is_real {
            return Err(Error::invalid("end", span.end(), "give a time after the start"));
        }
        Ok(span.duration() / slices as f64)
    }

    /// The amplitude over `span` in one slice. It needs no grid, and takes many coordinates.
    pub fn amplitude(
        &self,
        system: &System,
        from: &[f64],
        to: &[f64],
        span: Span,
    ) -> Result<Amplitude> {
        system.require_point("from", from).and(system.require_point("to", to))?;
        let (step, link) = (self.slice(span, 1)?, Link { from, to, start: span.start() });
        let spread = system
            .masses
            .iter()
            .map(|mass| (system.hbar * step.abs() / mass).sqrt())
            .fold(0.0, f64::max);
        let reach = from.iter().zip(to).fold(spread, |reach, (a, b)| reach.hypot((b - a) / 2.0));
        let attempt = |kernel: Self| {
            let action = Action::new(kernel, system)?;
            let mut rooms = action.rooms::<Complex64, 1>();
            let [exponent] = action.exponents(&mut rooms, &[link], step, reach)?;
            let error = kernel.has_estimate().then(|| exponent.last.norm());
            kernel.require_converging(error.unwrap_or(0.0), step)?;
            let value = (action.free_between(from, to, step) - exponent.whole).exp();
            Ok((
                Amplitude {
                    value,
                    error,
                    level: kernel.order(),
                    terms: action.terms(&rooms, &link)?,
                    ..Amplitude::default()
                },
                error,
            ))
        };
        self.climb(system, attempt).map(|found| found.0)
    }

    /// The amplitude in imaginary time over two or more `slices`, summed over `grid` between them. The ends need not be nodes.
    pub fn sliced_amplitude(
        &self,
        system: &System,
        grid: &Grid,
        [from, to]: [&[f64]; 2],
        span: Span,
        slices: u64,
        monitor: Monitor<'_>,
    ) -> Result<Amplitude> {
        system.require_point("from", from).and(system.require_point("to", to))?;
        if self.is_real {
            return Err(self.refuse("cannot sum an amplitude in real time over a grid, since a point holds every momentum", "take one slice, or advance a wave function"));
        }
        if slices < 2 {
            return self.amplitude(system, from, to, span);
        }
        let (step, mut work) = (self.slice(span, slices)?, Work::default());
        let attempt = |kernel: Self| {
            kernel.admits_step(system, grid, step)?;
            let action = Action::new(kernel, system)?;
            let mut pairs = [on_grid(&action, grid, [Some(from), None], (span.start(), step))?];
            let mut slicer = Slicer {
                action: &action,
                grid,
                span,
                slices,
                matrix: Matrix::new(system.is_magnetic(), grid.points()),
                work: &mut work,
                monitor: &mut *monitor,
            };
            slicer.advance(1..slices - 1, &mut pairs)?;
            let ([whole, change], [state, changed]) =
                (on_grid(&action, grid, [None, Some(to)], (span.end() - step, step))?, &pairs[0]);
            let sum = |a: &[Complex64], b: &[Complex64]| {
                a.iter().zip(b).map(|(a, b)| a * b).sum::<Complex64>() * grid.cell()
            };
            let value = sum(&whole, state);
            let error = kernel.has_estimate().then(|| {
                (sum(&whole, changed) + sum(&change, state)).norm()
                    / value.norm().max(f64::MIN_POSITIVE)
            });
            kernel.require_converging(error.unwrap_or(0.0) / slices as f64, step)?;
            slicer.advance(slices - 1..slices, &mut pairs)?;
            let [[profile, _]] = pairs;
            Ok((
                Amplitude { value, error, level: kernel.order(), profile, ..Amplitude::default() },
                error,
            ))
        };
        let (amplitude, _) = self.climb(system, attempt)?;
        Ok(Amplitude { work, ..amplitude })
    }

    /// The thermal density on `grid`, where `span` lasts `ħβ`. One slice takes a series at each node and no matrix, and suits a high temperature.
    pub fn thermal(
        &self,
        system: &System,
        grid: &Grid,
        span: Span,
        slices: u64,
        monitor: Monitor<'_>,
    ) -> Result<Thermal> {
        if self.is_real {
            return Err(self.refuse("has no trace in real time", "make the time imaginary"));
        }
        self.require_grid(system, grid)?;
        let (step, size, mut work) = (self.slice(span, slices)?, grid.points(), Work::default());
        let attempt = |kernel: Self| {
            let action = Action::new(kernel, system)?;
            let mut diagonal = on_grid(&action, grid, [None, None], (span.start(), step))?;
            if slices > 1 {
                kernel.admits_step(system, grid, step)?;
                kernel.require_memory(
                    32.0 * (size as f64).powi(2) + kernel.memory(system, grid, step).0,
                )?;
                let unit = |node: usize| {
                    (0..size)
                        .map(|own| Complex64::from(f64::from(own == node) / grid.cell()))
                        .collect()
                };
                let mut pairs: Vec<Pair> = (0..size).map(|node| [unit(node), unit(size)]).collect();
                Slicer {
                    action: &action,
                    grid,
                    span,
                    slices,
                    matrix: Matrix::new(system.is_magnetic(), size),
                    work: &mut work,
                    monitor: &mut *monitor,
                }
                .advance(0..slices, &mut pairs)?;
                diagonal =
                    [0, 1].map(|layer| (0..size).map(|node| pairs[node][layer][node]).collect());
            }
            let [trace, change] =
                diagonal.each_ref().map(|values| values.iter().sum::<Complex64>().re * grid.cell());
            if !trace.is_normal() {
                return Err(Error::invalid(
                    "end",
                    format!("{}: the trace is {trace}", span.end()),
                    "count the potential from its lowest level, or shorten the time",
                ));
            }
            let error = kernel.has_estimate().then(|| (change / trace).abs());
            kernel.require_converging(error.unwrap_or(0.0) / slices as f64, step)?;
            let (free_energy, density) = (
                -system.hbar * trace.ln() / span.duration(),
                diagonal[0].iter().map(|own| own.re / trace).collect(),
            );
            Ok((
                Thermal {
                    partition_function: trace,
                    free_energy,
                    density,
                    error,
                    level: kernel.order(),
                    work: Work::default(),
                },
                error,
            ))
        };
        let (thermal, _) = self.climb(system, attempt)?;
        Ok(Thermal { work, ..thermal })
    }
}

/// The kernel of one slice, in which each of the `ends` that is not given runs over the nodes.
fn on_grid(
    action: &Action<'_>,
    grid: &Grid,
    ends: [Option<&[f64]>; 2],
    (start, step): (f64, f64),
) -> Result<Pair> {
    let (nodes, reach): (Vec<_>, _) = (
        (0..grid.points()).map(|node| position(grid, node)).collect(),
        grid.axes().iter().fold(0.0, |reach: f64, axis| reach.hypot(axis.spacing() / 2.0)),
    );
    let links: Vec<_> = nodes
        .iter()
        .map(|node| Link { from: ends[0].unwrap_or(node), to: ends[1].unwrap_or(node), start })
        .collect();
    action.kernel.require_memory(
        action.kernel.tables(action.system, LANES * rayon::current_num_threads()),
    )?;
    let batches = links.par_chunks(LANES).with_min_len(8).map_init(
        || action.rooms::<Complex64, LANES>(),
        |rooms, links| action.exponents(rooms, links, step, reach),
    );
    let batches = batches.collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>>>()?;
    let values = links.iter().zip(batches.iter().flatten()).map(|(link, exponent)| {
        let free = action.free_between(link.from, link.to, step);
        // As in the matrix, the series is not taken to chords on which the free kernel has vanished.
        let is_near = (free - action.free_between(link.from, link.from, step)).re >= -45.0;
        let [whole, lower] = exponent
            .logarithms(false)
            .map(|own| if is_near { (free + own).exp() } else { Complex64::ZERO });
        (whole, whole - lower)
    });
    Ok(<(Vec<_>, Vec<_>)>::into(values.unzip()))
}

/// Carries states through slices.
struct Slicer<'a, 'b> {
    action: &'a Action<'b>,
    grid: &'a Grid,
    span: Span,
    slices: u64,
    matrix: Matrix,
    work: &'a mut Work,
    monitor: Monitor<'a>,
}

impl Slicer<'_, '_> {
    fn advance(&mut self, slices: std::ops::Range<u64>, pairs: &mut [Pair]) -> Result<()> {
        let (step, mut image) =
            (self.span.duration() / self.slices as f64, vec![Complex64::ZERO; self.grid.points()]);
        for slice in slices.clone() {
            let fraction = slice as f64 / self.slices as f64;
            if slice == slices.start || self.action.system.is_driven() {
                self.matrix.fill(self.action, self.grid, (self.span.at(fraction), step))?;
                self.work.exponentials += 1;
            }
            for [state, change] in &mut *pairs {
                self.matrix.apply(0, change, &mut image);
                self.matrix.apply(1, state, change);
                kernels::axpy(Complex64::ONE, &image, change);
                self.matrix.apply(0, state, &mut image);
                std::mem::swap(state, &mut image);
                self.work.applications += 3;
                if (self.monitor)(Progress::new(fraction, *self.work)).is_break() {
                    return Err(Error::cancelled(self.span.at(fraction)));
                }
            }
            self.work.steps += 1;
        }
        Ok(())
    }
}
