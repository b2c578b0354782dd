//! Methods on a flat state `[x, v]`, or `[x, v, x', v']`. They serve a whole molecule, or independent particles one by one.

pub mod adapters;
mod blocks;
pub mod kicks;
pub mod rules;

use propagant_core::Result;

use crate::field::Moment;

pub use self::blocks::rate;

/// The equation `v' = a(x) + G(x)v`, where `G` has square blocks on its diagonal. A block of side 3 is antisymmetric.
pub trait Forces {
    /// The number of coordinates.
    fn size(&self) -> usize;

    fn side(&self) -> usize;

    /// Writes `a`, and the blocks of `G` by rows.
    fn evaluate(&mut self, moment: Moment, x: &[f64], a: &mut [f64], g: &mut [f64]) -> Result<()>;
}
