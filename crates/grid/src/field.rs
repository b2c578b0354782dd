//! Real functions of position and time.

use std::ops::Add;
use std::sync::Arc;

use propagant_core::{Error, Result, Signal, Span, Waveform, kernels};

use crate::{Grid, Window};

/// A function of position and time that is no sum of products, and is evaluated anew at each time.
pub trait Unsteady: Send + Sync {
    /// Writes its value at every point, on the branch in force at the time `within`; see
    /// [`Waveform::value`].
    fn fill(&self, t: f64, within: f64, out: &mut [f64]);

    /// A lower and an upper bound of its values everywhere during `span`.
    fn range(&self, _span: Span) -> Option<(f64, f64)> {
        None
    }

    /// The times in `span` at which it has a jump or a kink.
    fn breakpoints(&self, _span: Span) -> Vec<f64> {
        Vec::new()
    }

    /// Times that fence in its short pulses.
    fn landmarks(&self, _span: Span) -> Vec<f64> {
        Vec::new()
    }
}

/// `V₀(x) + Σ fₖ(t) Vₖ(x)`, plus whatever does not separate. Fields add with `+`, the default is
/// zero, and a clone shares its tables.
#[derive(Clone, Default)]
pub struct Field {
    terms: Vec<Term>,
}

#[derive(Clone)]
struct Term {
    signals: Vec<Signal>,
    profile: Profile,
}

#[derive(Clone)]
enum Profile {
    Uniform(f64),
    Table { grid: Grid, values: Arc<Vec<f64>>, range: (f64, f64) },
    Unsteady { grid: Grid, function: Arc<dyn Unsteady> },
}

impl Field {
    /// The same number everywhere.
    pub fn uniform(value: f64) -> Result<Self> {
        match value {
            0.0 => Ok(Self::default()),
            _ if value.is_finite() => Ok(Self::of(Profile::Uniform(value))),
            _ => Err(Error::not_finite("a field", "every point")),
        }
    }

    /// One number for each point of `grid`.
    pub fn table(grid: &Grid, values: Vec<f64>) -> Result<Self> {
        Error::require_size("a field", grid.points(), values.len())?;
        grid.require_finite("a field", &values)?;
        Ok(match extremes_on(grid, &values) {
            (low, high) if low == high => Self::uniform(low)?,
            range => {
                Self::of(Profile::Table { grid: grid.clone(), values: Arc::new(values), range })
            }
        })
    }

    /// A function of position.
    pub fn from_fn(grid: &Grid, function: impl Fn(&[f64]) -> f64 + Sync) -> Result<Self> {
        Self::table(grid, grid.tabulate(function))
    }

    /// A function of position and time. It costs an evaluation over the grid in every stage, so
    /// prefer [`times`](Self::times) where the function separates.
    pub fn moving(
        grid: &Grid,
        function: impl Fn(&[f64], f64) -> f64 + Send + Sync + 'static,
    ) -> Self {
        struct Closure<F>(Grid, F);
        impl<F: Fn(&[f64], f64) -> f64 + Send + Sync> Unsteady for Closure<F> {
            fn fill(&self, t: f64, _within: f64, out: &mut [f64]) {
                self.0.fill(|x| self.1(x, t), out);
            }
        }
        Self::unsteady(grid, Closure(grid.clone(), function))
    }

    /// Like [`moving`](Self::moving), for a function that knows its bounds and breakpoints.
    pub fn unsteady(grid: &Grid, function: impl Unsteady + 'static) -> Self {
        Self::of(Profile::Unsteady { grid: grid.clone(), function: Arc::new(function) })
    }

    /// This field multiplied by a function of time.
    #[must_use]
    pub fn times(mut self, signal: &Signal) -> Self {
        self.terms.iter_mut().for_each(|term| term.signals.push(signal.clone()));
        self
    }

    /// Whether it is zero by its very form.
    pub fn is_zero(&self) -> bool {
        self.terms.is_empty()
    }

    /// Whether it does not depend on time.
    pub fn is_static(&self) -> bool {
        self.signals().next().is_none() && self.functions().next().is_none()
    }

    /// Whether it can be used on `grid`.
    pub fn fits(&self, grid: &Grid) -> bool {
        self.terms.iter().all(|term| match &term.profile {
            Profile::Uniform(_) => true,
            Profile::Table { grid: own, .. } | Profile::Unsteady { grid: own, .. } => own == grid,
        })
    }

    /// A lower and an upper bound of its values everywhere during `span`, if all its parts have them.
    pub fn range(&self, span: Span) -> Option<(f64, f64)> {
        self.terms.iter().try_fold((0.0, 0.0), |sum, term| {
            let mut range = match &term.profile {
                Profile::Uniform(value) => (*value, *value),
                Profile::Table { range, .. } => *range,
                Profile::Unsteady { function, .. } => function.range(span)?,
            };
            for signal in &term.signals {
                let (low, high) = signal.waveform().range(span)?;
                range = extremes(&[low * range.0, low * range.1, high * range.0, high * range.1]);
            }
            Some((sum.0 + range.0, sum.1 + range.1))
        })
    }

    /// A bound of how much it changes at any point during `span`, if all its parts have bounds.
    pub fn variation(&self, span: Span) -> Option<f64> {
        let change = |term: &Term| {
            let size = match &term.profile {
                Profile::Uniform(value) => value.abs(),
                Profile::Table { range, .. } => range.1.max(-range.0),
                Profile::Unsteady { .. } => return None,
            };
            let (low, high) =
                Self { terms: vec![Term { profile: Profile::Uniform(size), ..term.clone() }] }
                    .range(span)?;
            Some(high - low)
        };
        self.terms.iter().map(change).sum()
    }

    /// The times in `span` at which it has a jump or a kink.
    pub fn breakpoints(&self, span: Span) -> Vec<f64> {
        let of_signals = self.signals().flat_map(|signal| signal.breakpoints(span));
        of_signals.chain(self.functions().flat_map(|function| function.breakpoints(span))).collect()
    }

    /// Times in `span` that fence in its short pulses.
    pub fn landmarks(&self, span: Span) -> Vec<f64> {
        let of_signals = self.signals().flat_map(|signal| signal.landmarks(span));
        of_signals.chain(self.functions().flat_map(|function| function.landmarks(span))).collect()
    }

    /// Its values at the time `t` on a grid of this many `points`.
    pub fn values(&self, t: f64, points: usize) -> Result<Vec<f64>> {
        let (mut snapshot, mut values) = (self.snapshot(), vec![0.0; points]);
        snapshot.set(t, None)?;
        snapshot.read(0, &mut values);
        Ok(values)
    }

    /// Whether it is the same all along `axis` by its very form, or by its tables.
    pub fn is_constant_along(&self, axis: usize) -> bool {
        self.terms.iter().all(|term| match &term.profile {
            Profile::Uniform(_) => true,
            Profile::Table { grid, values, .. } => {
                let stride = grid.stride(axis);
                values
                    .chunks(stride * grid.axes()[axis].points())
                    .all(|slab| slab[stride..] == slab[..slab.len() - stride])
            }
            Profile::Unsteady { .. } => false,
        })
    }

    /// Room for its values at one time, which are zero until [`Snapshot::set`] is called.
    pub fn snapshot(&self) -> Snapshot {
        let buffer = |term: &Term| match &term.profile {
            Profile::Unsteady { grid, .. } => vec![0.0; grid.points()],
            _ => Vec::new(),
        };
        Snapshot {
            field: self.clone(),
            weights: vec![0.0; self.terms.len()],
            buffers: self.terms.iter().map(buffer).collect(),
            offset: 0.0,
        }
    }

    fn of(profile: Profile) -> Self {
        Self { terms: vec![Term { signals: Vec::new(), profile }] }
    }

    fn signals(&self) -> impl Iterator<Item = &dyn Waveform> {
        self.terms.iter().flat_map(|term| &term.signals).map(Signal::waveform)
    }

    fn functions(&self) -> impl Iterator<Item = &dyn Unsteady> {
        self.terms.iter().filter_map(|term| match &term.profile {
            Profile::Unsteady { function, .. } => Some(&**function),
            _ => None,
        })
    }
}

impl Add for Field {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        self.terms.extend(other.terms);
        self
    }
}

/// Those of the whole grid, so that all its processes decide alike.
fn extremes_on(grid: &Grid, values: &[f64]) -> (f64, f64) {
    let (low, high) = extremes(values);
    (grid.group().smallest(low), grid.group().largest(high))
}

fn extremes(values: &[f64]) -> (f64, f64) {
    values
        .iter()
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &x| (low.min(x), high.max(x)))
}

/// A [`Field`] at one time. Setting the time computes only the weights of its tables.
#[derive(Clone)]
pub struct Snapshot {
    field: Field,
    weights: Vec<f64>,
    buffers: Vec<Vec<f64>>,
    offset: f64,
}

impl Snapshot {
    /// Moves to the time `t`, on the branches in force inside `piece`; see [`Signal::at`].
    pub fn set(&mut self, t: f64, piece: Option<Span>) -> Result<()> {
        self.offset = 0.0;
        for ((term, weight), buffer) in
            self.field.terms.iter().zip(&mut self.weights).zip(&mut self.buffers)
        {
            *weight =
                term.signals.iter().map(|signal| signal.at(t, piece)).product::<Result<f64>>()?;
            match &term.profile {
                Profile::Uniform(value) => self.offset += *weight * value,
                Profile::Table { .. } => {}
                Profile::Unsteady { grid, function } => {
                    let (within, inside) = Signal::times_on(t, piece);
                    function.fill(t, within, buffer);
                    if !kernels::norm2(buffer).is_finite() {
                        function.fill(inside, within, buffer);
                        if let Some(index) = buffer.iter().position(|value| !value.is_finite()) {
                            let place = format!("{}, t = {inside}", grid.describe(index));
                            return Err(Error::not_finite("a field", place));
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// Shows only the terms that do not depend on time.
    pub fn set_static(&mut self) {
        self.offset = 0.0;
        for (term, weight) in self.field.terms.iter().zip(&mut self.weights) {
            *weight = f64::from(
                term.signals.is_empty() && !matches!(term.profile, Profile::Unsteady { .. }),
            );
            if let Profile::Uniform(value) = term.profile {
                self.offset += *weight * value;
            }
        }
    }

    /// The field that it shows.
    pub fn field(&self) -> &Field {
        &self.field
    }

    /// Its value, if that is the same at every point by its very form.
    pub fn as_uniform(&self) -> Option<f64> {
        self.tables().next().is_none().then_some(self.offset)
    }

    /// A lower and an upper bound of its values.
    pub fn range(&self) -> (f64, f64) {
        let terms = self.field.terms.iter().zip(&self.weights).zip(&self.buffers);
        terms.fold((self.offset, self.offset), |sum, ((term, weight), buffer)| {
            let (low, high) = match &term.profile {
                Profile::Uniform(_) => return sum,
                Profile::Table { range, .. } => *range,
                Profile::Unsteady { grid, .. } => extremes_on(grid, buffer),
            };
            let (low, high) = extremes(&[weight * low, weight * high]);
            (sum.0 + low, sum.1 + high)
        })
    }

    /// Its value at one point.
    pub fn at(&self, point: usize) -> f64 {
        self.tables().fold(self.offset, |sum, (weight, table)| sum + weight * table[point])
    }

    /// Writes its values at the points from `start` on, in storage order.
    pub fn read(&self, start: usize, out: &mut [f64]) {
        out.fill(self.offset);
        for (weight, table) in self.tables() {
            kernels::axpy(weight, &table[start..start + out.len()], out);
        }
    }

    /// Writes its values at the points of a sweep's block, in that block's order.
    pub fn gather(&self, window: &Window, out: &mut [f64]) {
        let mut offset = Some(self.offset);
        for (weight, table) in self.tables() {
            window.gather(table, weight, offset.take(), out);
        }
        if let Some(offset) = offset {
            out.fill(offset);
        }
    }

    /// The tables that it sums, each with its weight.
    pub fn tables(&self) -> impl Iterator<Item = (f64, &[f64])> {
        let terms = self.field.terms.iter().zip(&self.weights).zip(&self.buffers);
        terms.filter_map(|((term, &weight), buffer)| match &term.profile {
            Profile::Uniform(_) => None,
            Profile::Table { values, .. } => Some((weight, values.as_slice())),
            Profile::Unsteady { .. } => Some((weight, buffer.as_slice())),
        })
    }
}
