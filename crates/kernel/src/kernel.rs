//! The kernels by name, with their settings and the steps that a grid allows them.

use std::f64::consts::TAU;

use propagant_core::limits::Bytes;
use propagant_core::{Complex64, Error, Method, Need, Result};
use propagant_grid::Grid;

use crate::System;
use crate::action::Recursion;

/// Beyond it, the factorials of the series leave double precision nothing.
const HIGHEST_LEVEL: u32 = 40;
/// The variance of a kernel over the square of the spacing, at which the sum over a grid is exact to 3e-13.
pub(crate) const COMFORTABLE: f64 = 1.5;
/// In imaginary time, elements whose free part is below the exponential of minus this are dropped.
const DEPTH: f64 = 45.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Trotter,
    Chord,
    Endpoint,
    Midpoint,
}

/// An approximation of the propagator over a short time, with its settings. Time is imaginary unless it is set to be real.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Kernel {
    method: Method,
    pub(crate) form: Form,
    pub(crate) level: Option<u32>,
    pub(crate) is_real: bool,
    pub(crate) momentum: Option<f64>,
    pub(crate) tolerance: f64,
    pub(crate) limit: Option<Bytes>,
}

const fn kernel(method: Method, form: Form) -> Kernel {
    Kernel {
        method,
        form,
        level: None,
        is_real: false,
        momentum: None,
        tolerance: 1e-8,
        limit: None,
    }
}

const BALAZ: &str = "Balaž, Vidanović, Bogojević, Belić and Pelster (2011)";
const ORLANDI: &str = "Orlandi, Rosa-Clot and Taddei (1999)";

impl Kernel {
    /// The free kernel with the mean of the potential at the two ends. It needs no derivatives.
    pub const TROTTER: Self = kernel(
        Method::new("trotter-kernel", "the free kernel with the mean of V at the ends")
            .order(2)
            .source("Trotter (1959)"),
        Form::Trotter,
    );
    /// The first three powers of the time, with coefficients that are integrals along the chord.
    pub const GREEN_SERIES: Self = kernel(
        Method::new(
            "green-time-series",
            "three powers of the time, from integrals along the chord",
        )
        .order(3)
        .needs(&[Need::Static])
        .source(ORLANDI),
        Form::Chord,
    );
    /// A series about the source, which is cheaper than one about the midpoint and is not symmetric.
    pub const ENDPOINT: Self = kernel(
        Method::new("green-endpoint", "a series about the source; its order is its level")
            .source(ORLANDI),
        Form::Endpoint,
    );
    /// A series about the midpoint.
    pub const EFFECTIVE_ACTION: Self = kernel(
        Method::new("effective-action", "a series about the midpoint; its order is its level")
            .aliases(&["effective-action-magnetic"])
            .source(BALAZ),
        Form::Midpoint,
    );
    /// The same in real time.
    pub const REAL_TIME: Self = kernel(
        Method::new("effective-action-real", "the series about the midpoint in real time")
            .source(BALAZ),
        Form::Midpoint,
    )
    .real_time(true);
    /// All of them.
    pub const ALL: [Self; 5] = [
        Self::TROTTER,
        Self::GREEN_SERIES,
        Self::ENDPOINT,
        Self::EFFECTIVE_ACTION,
        Self::REAL_TIME,
    ];

    /// Its description.
    pub fn method(&self) -> Method {
        self.method
    }

    /// Sets the level of a series, which is its order. Otherwise the level rises until the [tolerance](Self::tolerance) is met or the series stops improving.
    pub const fn level(self, level: u32) -> Self {
        Self { level: Some(level), ..self }
    }

    /// Sets the relative change between two levels at which an open level stops rising. It is 1e-8 unless set.
    pub const fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Sets whether time is real.
    pub const fn real_time(self, is_real: bool) -> Self {
        Self { is_real, ..self }
    }

    /// In real time, fades the kernel out beyond the way that a particle of this `momentum` covers in a step. That makes the matrix banded,
    /// and keeps the series of a potential that is no polynomial from blowing up. Faster parts of a state are lost, and its norm shows it.
    pub const fn window(self, momentum: f64) -> Self {
        Self { momentum: Some(momentum), ..self }
    }

    /// Refuses tables and matrices beyond this size, in place of what is available.
    pub const fn max_memory(self, limit: Bytes) -> Self {
        Self { limit: Some(limit), ..self }
    }

    /// Whether it is a series, and so has a level.
    pub fn has_levels(&self) -> bool {
        matches!(self.form, Form::Endpoint | Form::Midpoint)
    }

    /// Whether time is real.
    pub fn is_real_time(&self) -> bool {
        self.is_real
    }

    pub(crate) fn order(&self) -> u32 {
        self.method.order.or(self.level).unwrap_or(4)
    }

    /// Whether it knows the change that its last level makes.
    pub(crate) fn has_estimate(&self) -> bool {
        self.form != Form::Trotter && self.order() > 1
    }

    pub(crate) fn z(&self) -> Complex64 {
        if self.is_real { Complex64::I } else { Complex64::ONE }
    }

    pub(crate) fn is_complex(&self, system: &System) -> bool {
        self.is_real || system.is_magnetic()
    }

    pub(crate) fn refuse(&self, reason: impl std::fmt::Display, cure: &str) -> Error {
        Error::unsuitable(format!("`{}`", self.method.id), reason, cure)
    }

    /// Refuses a system that it does not suit, and settings outside their range.
    pub fn admits(&self, system: &System) -> Result<()> {
        system.check()?;
        self.momentum.map(|momentum| Error::require_positive("momentum", momentum)).transpose()?;
        match self.level {
            Some(level) if !(1..=HIGHEST_LEVEL).contains(&level) => {
                Err(Error::invalid("level", level, format!("give 1 to {HIGHEST_LEVEL}")))
            }
            Some(level) if !self.has_levels() => Err(Error::invalid(
                "level",
                level,
                format!("`{}` has no levels; leave it out", self.method.id),
            )),
            _ if system.is_magnetic() && !self.has_levels() => {
                Err(self.refuse("takes no vector potential", "use `effective-action`"))
            }
            _ if system.is_driven() && self.form == Form::Chord => Err(self.refuse(
                "needs a potential that does not depend on time",
                "use `effective-action`",
            )),
            _ => self.require_memory(self.tables(system, 1)),
        }
    }

    pub(crate) fn require_memory(&self, bytes: f64) -> Result<()> {
        // Asking the system costs more than a small kernel does.
        self.limit
            .or_else(|| (bytes > 1e8).then(Bytes::available))
            .map_or(Ok(()), |limit| Bytes(bytes).require_within(limit))
    }

    /// The bytes that the recursion takes for this many points at once.
    pub(crate) fn tables(&self, system: &System, points: usize) -> f64 {
        if self.has_levels() { Recursion::bytes(self, system, points) } else { 0.0 }
    }

    /// Runs `attempt` at the level that is set, or else at rising levels. It gives a result and its relative error.
    pub(crate) fn climb<T>(
        &self,
        system: &System,
        mut attempt: impl FnMut(Self) -> Result<(T, Option<f64>)>,
    ) -> Result<(T, Self)> {
        self.admits(system)?;
        if self.level.is_some() || !self.has_levels() {
            return attempt(*self).map(|(result, _)| (result, *self));
        }
        let affordable = match system.widest_part() {
            1 => 20,
            2 => 10,
            3 => 6,
            ..=8 => 4,
            _ => 3,
        };
        let mut kernel = self.level(affordable.min(4));
        let (mut best, mut least) = attempt(kernel)?;
        for level in [6, 8, 10, 12, 16, 20].into_iter().filter(|&level| level <= affordable) {
            if least <= Some(self.tolerance) {
                break;
            }
            match attempt(self.level(level)) {
                Ok((result, error)) if error < least => {
                    (best, least, kernel) = (result, error, self.level(level))
                }
                Err(error @ Error::Cancelled { .. }) => return Err(error),
                _ => break,
            }
        }
        Ok((best, kernel))
    }

    /// Refuses a series whose last level changes the result by this relative `change`.
    pub(crate) fn require_converging(&self, change: f64, step: f64) -> Result<()> {
        if change <= 0.5 {
            return Ok(());
        }
        let value = format!(
            "{}: the series diverges where the state lives, and its last level changes the result by {change:.0e}",
            step as f32
        );
        Err(Error::invalid(
            "step",
            value,
            format!(
                "take a step of {} or less, with more points if the grid needs them",
                (step / 4.0) as f32
            ),
        ))
    }

    /// The step that suits `grid`: half as long again as the shortest that it allows in imaginary time, and a fifth longer in real time.
    pub fn natural_step(&self, system: &System, grid: &Grid) -> f64 {
        self.shortest_step(system, grid) * if self.is_real { 1.2 } else { COMFORTABLE }
    }

    /// The shortest step that `grid` allows. In imaginary time the kernel must be as wide as a cell. In real time sampling makes ghosts of the
    /// state at the distance `2πħε/Mδx`, which must exceed the box, or three times the window.
    pub fn shortest_step(&self, system: &System, grid: &Grid) -> f64 {
        let along = |(axis, mass): (&propagant_grid::Axis, &f64)| {
            let (spacing, spread) = (axis.spacing(), system.hbar / mass);
            match (self.is_real, self.momentum) {
                (false, _) => spacing * spacing / spread,
                (true, None) => spacing * (axis.points() - 1) as f64 * spacing / (TAU * spread),
                (true, Some(momentum)) => {
                    spread
                        * (24.0 / (TAU * spread / spacing - 3.0 * momentum / mass).max(0.0)).powi(2)
                }
            }
        };
        grid.axes().iter().zip(&system.masses).map(along).fold(0.0, f64::max)
    }

    pub(crate) fn require_grid(&self, system: &System, grid: &Grid) -> Result<()> {
        Error::require_size("the grid's axes", system.dimension(), grid.axes().len())?;
        if grid.is_even() && !grid.is_refined() {
            Ok(())
        } else {
            Err(self.refuse("needs evenly spaced nodes", "leave out the basis and the refinement"))
        }
    }

    /// Refuses a `step` that is too short for `grid`, and one whose matrix is too large.
    pub fn admits_step(&self, system: &System, grid: &Grid, step: f64) -> Result<()> {
        self.require_grid(system, grid)?;
        Error::require_positive("step", if self.is_real { step.abs() } else { step })?;
        let least = self.shortest_step(system, grid);
        if step.abs() >= least * (1.0 - 1e-9) {
            return self.require_memory(self.memory(system, grid, step).0);
        }
        let (cause, factor) = match self.is_real {
            false => (
                "the kernel is narrower than the grid's spacing",
                (COMFORTABLE * least / step).sqrt(),
            ),
            true => (
                "sampling puts ghosts of the state inside the box or the window",
                1.2 * least / step.abs(),
            ),
        };
        let cure = match least.is_finite() {
            true => format!(
                "take a step of at least {}, better {}, or {factor:.2} times the points along each axis",
                (1.000_001 * least) as f32,
                self.natural_step(system, grid) as f32
            ),
            false => "give the grid more points, or the window a smaller momentum".into(),
        };
        Err(Error::invalid("step", format!("{}: {cause}", step as f32), cure))
    }

    /// The distance at which the window is one half, and the width of its flank.
    pub(crate) fn flank(&self, system: &System, axis: usize, step: f64) -> Option<(f64, f64)> {
        let (mass, width) =
            (system.masses[axis], (system.hbar * step.abs() / system.masses[axis]).sqrt());
        self.momentum
            .filter(|_| self.is_real)
            .map(|momentum| (step.abs() * momentum / mass + 8.0 * width, 2f64.sqrt() * width))
    }

    /// How far the kernel reaches along an axis, in cells.
    pub(crate) fn reach(&self, system: &System, grid: &Grid, axis: usize, step: f64) -> f64 {
        let distance = match self.is_real {
            false => (2.0 * DEPTH * system.hbar * step / system.masses[axis]).sqrt(),
            true => self
                .flank(system, axis, step)
                .map_or(f64::INFINITY, |(middle, width)| middle + 6.0 * width),
        };
        distance / grid.axes()[axis].spacing()
    }

    /// About how much memory a matrix for this `step` takes.
    pub fn memory(&self, system: &System, grid: &Grid, step: f64) -> Bytes {
        let (last, dimension) = (grid.axes().len() - 1, grid.axes().len());
        let width = |axis: usize| {
            (2.0 * self.reach(system, grid, axis, step) + 1.0)
                .min(grid.axes()[axis].points() as f64)
                + if axis == last { 8.0 } else { 0.0 }
        };
        let terms = if self.has_levels() {
            propagant_formula::Monomials::estimate(system.widest_part(), 2 * self.order() as usize)
        } else {
            1.0
        };
        let numbers = 2.0 * (0..dimension).map(width).product::<f64>()
            + 3.0 * terms * 2f64.powi(system.widest_part() as i32);
        let size = if self.is_complex(system) { 16.0 } else { 8.0 };
        Bytes(
            size * numbers * grid.points() as f64
                + self.tables(system, 8 * rayon::current_num_threads()),
        )
    }
}

/// A use of a [`Kernel`] that is a method of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// [`Kernel::levels`].
    Levels,
    /// [`Kernel::thermal`] in one slice.
    Diagonal,
    /// [`Kernel::sample`].
    MonteCarlo,
}

impl Purpose {
    /// All of them.
    pub const ALL: [Self; 3] = [Self::Levels, Self::Diagonal, Self::MonteCarlo];

    /// Its description.
    pub fn method(self) -> Method {
        match self {
            Self::Levels => Method::new(
                "kernel-eigen",
                "levels and states from the matrix of a short-time kernel",
            )
            .needs(&[Need::Static, Need::Linear])
            .source(ORLANDI),
            Self::Diagonal => Method::new(
                "effective-action-diagonal",
                "the thermal density and the partition function from one series at each point",
            )
            .source(BALAZ),
            Self::MonteCarlo => Method::new(
                "path-monte-carlo",
                "an amplitude in many slices, from random Brownian bridges",
            )
            .source(BALAZ),
        }
    }
}
