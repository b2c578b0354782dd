//! What takes a state over one interval, and its costate back.

mod dense;
mod driven;
mod series;
mod smooth;

use propagant_core::{Complex64, Result};

use self::dense::Dense;
use self::driven::Driven;
use self::series::{Algebra, Series};
pub use self::smooth::{Propagator, Smooth};
use crate::{Mesh, Model, Wave};

/// Exact steps under fields that are constant on each interval. The drift is frozen at its midpoint.
pub trait Steps: Send {
    /// `state ← U·state`.
    fn advance(&mut self, interval: usize, fields: &[f64], state: &mut Wave) -> Result<()>;

    /// `costate ← U†·costate`.
    fn retreat(&mut self, interval: usize, fields: &[f64], costate: &mut Wave) -> Result<()>;

    /// The same, adding `2 Re⟨costate|∂U/∂uₗ|state⟩` to the `gradient`, for the state at the interval's start.
    fn differentiate(
        &mut self,
        interval: usize,
        fields: &[f64],
        state: &[Complex64],
        costate: &mut Wave,
        gradient: &mut [f64],
    ) -> Result<()>;

    fn applications(&self) -> u64;
}

fn is_dense(model: &Model) -> bool {
    let size = model.space.dimension();
    size <= 16 && model.is_static && (0..size).all(|k| model.space.weight(k) == 1.0)
}

/// How many states [`steps`] takes at once, laid end to end.
pub fn width(model: &Model) -> usize {
    match model.space.dimension() {
        ..=2 if is_dense(model) => 2,
        ..=4 if is_dense(model) => 4,
        _ => 1,
    }
}

/// For `count` states. With `halved` steps it rounds differently, and so tells its error.
pub fn steps(model: &Model, mesh: Mesh, count: usize, halved: bool) -> Result<Box<dyn Steps>> {
    fn boxed(algebra: impl Algebra + 'static, mesh: Mesh, halved: bool) -> Box<dyn Steps> {
        Box::new(Series::new(algebra, mesh, halved))
    }
    let mut driven = Driven::new(model, mesh.span().start())?;
    Ok(match (model.space.dimension(), count) {
        _ if !is_dense(model) => boxed(driven, mesh, halved),
        (..=2, 1) => boxed(Dense::<2, 1>::new(model, &mut driven), mesh, halved),
        (..=2, _) => boxed(Dense::<2, 2>::new(model, &mut driven), mesh, halved),
        (..=4, 1) => boxed(Dense::<4, 1>::new(model, &mut driven), mesh, halved),
        (..=4, 2) => boxed(Dense::<4, 2>::new(model, &mut driven), mesh, halved),
        (..=4, _) => boxed(Dense::<4, 4>::new(model, &mut driven), mesh, halved),
        (..=8, _) => boxed(Dense::<8, 1>::new(model, &mut driven), mesh, halved),
        _ => boxed(Dense::<16, 1>::new(model, &mut driven), mesh, halved),
    })
}
