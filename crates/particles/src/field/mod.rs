//! Electric and magnetic fields as sums of sources.

mod builtin;
mod gridded;
mod pointwise;

use std::ops::Add;
use std::sync::Arc;

use propagant_core::simd::vectorized;
use propagant_core::{Result, Signal, Span};

pub use self::gridded::{Component, Gridded, Interpolation, Outside, Table};
use self::pointwise::Leap;
use crate::lanes::Lanes;
use crate::vector::{V, finite, plain};

/// When a field is asked for.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Moment {
    /// The time.
    pub time: f64,
    /// A field that jumps should use the smooth branch that is in force at this time.
    pub anchor: f64,
}

impl Moment {
    pub(crate) fn new(time: f64, piece: Option<Span>) -> Self {
        Self { time, anchor: Signal::times_on(time, piece).0 }
    }
}

impl From<f64> for Moment {
    fn from(time: f64) -> Self {
        Self::new(time, None)
    }
}

/// What a [`Source`] holds. The default is nothing at all.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Content {
    /// It has an electric field.
    pub electric: bool,
    /// It has a magnetic field.
    pub magnetic: bool,
    /// It changes in time.
    pub driven: bool,
    /// It has an electric field for which [`Source::add_local`] gives no scalar potential.
    pub lacks_scalar_potential: bool,
    /// It has a magnetic field for which [`Source::add_local`] gives no vector potential.
    pub lacks_vector_potential: bool,
    /// The smallest cell, if it is interpolated on a grid.
    pub cell: Option<f64>,
}

/// The fields and their potentials at one point.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Local {
    /// `E`.
    pub e: [f64; 3],
    /// `B`.
    pub b: [f64; 3],
    /// `φ`.
    pub scalar: f64,
    /// `A`.
    pub vector: [f64; 3],
    /// The gradient of each component of `A`.
    pub jacobian: [[f64; 3]; 3],
}

impl Add for Local {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let sum = |a, b| (plain(a) + plain(b)).0;
        Self {
            e: sum(self.e, other.e),
            b: sum(self.b, other.b),
            scalar: self.scalar + other.scalar,
            vector: sum(self.vector, other.vector),
            jacobian: [0, 1, 2].map(|row| sum(self.jacobian[row], other.jacobian[row])),
        }
    }
}

/// One term of a [`Field`], evaluated at many points at once. [`Field::from_fn`] is simpler, where one point at a time will do.
pub trait Source: Send + Sync {
    /// What it holds.
    fn content(&self) -> Content;

    /// Adds `Ex, Ey, Ez, Bx, By, Bz` at the points with the coordinates `x`, which need not be finite.
    fn add(&self, moment: Moment, x: [&[f64]; 3], fields: &mut [&mut [f64]; 6]);

    /// Adds the fields at one point, and the potentials that it has.
    fn add_local(&self, moment: Moment, x: [f64; 3], sum: &mut Local) {
        let Local { e: [ex, ey, ez], b: [bx, by, bz], .. } = sum;
        self.add(
            moment,
            x.each_ref().map(std::slice::from_ref),
            &mut [ex, ey, ez, bx, by, bz].map(std::slice::from_mut),
        );
    }

    /// Refuses a run during which it is not known.
    fn require_cover(&self, _span: Span) -> Result<()> {
        Ok(())
    }
}

/// A constant magnetic field and any number of [`Source`]s. Fields add with `+`; the default is no field.
#[derive(Clone, Default)]
pub struct Field {
    /// The part that the filtered methods solve exactly.
    pub(crate) strong: V,
    sources: Vec<Arc<dyn Source>>,
    pub(crate) is_electric: bool,
    /// Boris steps with the only source inlined.
    leap: Option<Arc<dyn Leap>>,
    /// The corners of the boxes that a particle may not leave.
    pub(crate) walls: Vec<[V; 2]>,
}

impl Field {
    /// The field of one source.
    pub fn new(source: impl Source + 'static) -> Self {
        Self {
            is_electric: source.content().electric,
            sources: vec![Arc::new(source)],
            ..Self::default()
        }
    }

    /// A constant `B`, however strong. The filtered methods follow its gyration exactly.
    pub fn constant(b: [f64; 3]) -> Result<Self> {
        Ok(Self { strong: finite("constant_b", b)?, ..Self::default() })
    }

    /// What its sources hold together. The constant part counts as magnetic.
    pub fn content(&self) -> Content {
        let own = self.varying();
        Content { magnetic: own.magnetic || self.strong != V::ZERO, ..own }
    }

    /// The fields and potentials at one point. The constant part has the potential `B×x/2`.
    pub fn at(&self, moment: impl Into<Moment>, x: [f64; 3]) -> Local {
        let half = self.strong * 0.5;
        let jacobian = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]
            .map(|axis| plain(axis).cross(half).0);
        self.weak_at(moment.into(), plain(x))
            + Local {
                b: self.strong.0,
                vector: half.cross(plain(x)).0,
                jacobian,
                ..Local::default()
            }
    }

    /// Refuses a run during which it is not known.
    pub fn require_cover(&self, span: Span) -> Result<()> {
        self.sources.iter().try_for_each(|source| source.require_cover(span))
    }

    /// Without the constant part.
    pub(crate) fn varying(&self) -> Content {
        self.sources.iter().map(|source| source.content()).fold(Content::default(), |a, b| {
            Content {
                electric: a.electric || b.electric,
                magnetic: a.magnetic || b.magnetic,
                driven: a.driven || b.driven,
                lacks_scalar_potential: a.lacks_scalar_potential || b.lacks_scalar_potential,
                lacks_vector_potential: a.lacks_vector_potential || b.lacks_vector_potential,
                cell: a.cell.into_iter().chain(b.cell).reduce(f64::min),
            }
        })
    }

    pub(crate) fn weak_at(&self, moment: Moment, x: V) -> Local {
        let mut sum = Local::default();
        self.sources.iter().for_each(|source| source.add_local(moment, x.0, &mut sum));
        sum
    }

    /// `E` and `B` at a few points.
    pub(crate) fn at_each<const N: usize>(&self, moment: Moment, points: [V; N]) -> [[V; 2]; N] {
        let x = [0, 1, 2].map(|axis| points.map(|point| point.0[axis]));
        let mut fields =
            [0, 1, 2, 3, 4, 5].map(|row| [if row < 3 { 0.0 } else { self.strong.0[row - 3] }; N]);
        for source in &self.sources {
            source.add(
                moment,
                x.each_ref().map(|row| &row[..]),
                &mut fields.each_mut().map(|row| &mut row[..]),
            );
        }
        std::array::from_fn(|point| {
            [0, 3].map(|first| plain([0, 1, 2].map(|axis| fields[first + axis][point])))
        })
    }

    /// Evaluates the fields of the lanes at their places.
    pub(crate) fn fill(&self, t: f64, lanes: &mut Lanes) {
        let (moment, count) = (lanes.moment(t), lanes.count);
        let ([ex, ey, ez], [bx, by, bz]) = (&mut lanes.e.0, &mut lanes.b.0);
        let mut fields = [ex, ey, ez, bx, by, bz].map(|row| &mut row[..count]);
        // Without an electric field its rows stay zero.
        let start = [V::ZERO.0, self.strong.0];
        let rows =
            fields.iter_mut().zip(start.as_flattened()).skip(if self.is_electric { 0 } else { 3 });
        vectorized(
            #[inline(always)]
            || {
                for (row, &value) in rows {
                    row.fill(value);
                }
            },
        );
        for source in &self.sources {
            source.add(moment, lanes.x.0.each_ref().map(|row| &row[..count]), &mut fields);
        }
    }

    pub(crate) fn leap(&self) -> Option<&dyn Leap> {
        self.leap.as_deref()
    }
}

impl Add for Field {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        self.sources.extend(other.sources);
        self.walls.extend(other.walls);
        Self {
            strong: self.strong + other.strong,
            is_electric: self.is_electric || other.is_electric,
            leap: self.leap.or(other.leap).filter(|_| self.sources.len() == 1),
            ..self
        }
    }
}
