//! Right-hand sides of evolution equations.

use crate::{Bounds, Operator, Result, Scalar, Span, Structure};

/// What a [`Generator`] depends on. The default is a constant linear map with no source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Character {
    /// `G` depends on the time.
    pub driven: bool,
    /// `G` depends on the state.
    pub nonlinear: bool,
    /// There is a source `s(t)`.
    pub sourced: bool,
    /// What `G` does to the norm as time runs forwards.
    pub growth: Growth,
}

/// How far an equation without its source can raise the norm of a state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Growth {
    /// Not at all, as with a Hermitian or an absorbing Hamiltonian.
    Never,
    /// By a modest factor however long it runs, as with a Lindblad equation.
    Bounded,
    /// Nothing is known.
    #[default]
    Unknown,
}

/// The equation `u' = G(u, t) u + s(t)`. For Schrödinger's equation, `G = -iH/ħ`.
///
/// As an [`Operator`] it is `G̃`, the map `G` at the arguments of the last [`freeze`]. Its
/// structure holds for every `u` and `t`; its bounds are those of `G̃`.
///
/// [`freeze`]: Generator::freeze
pub trait Generator<S: Scalar>: Operator<S> {
    /// Whether it is driven, nonlinear or has a source.
    fn character(&self) -> Character;

    /// Sets `G̃ = G(u, t)`.
    fn freeze(&mut self, t: f64, u: &[S]) -> Result<()>;

    /// Sets `G̃` to the part of `G` that never changes, and tells whether it can.
    fn freeze_static(&mut self) -> Result<bool> {
        Ok(self.character() == Character { driven: false, nonlinear: false, ..self.character() })
    }

    /// `out ← (G(u, t) - G̃) u + s(t)`. The parts of `G` that never change cost nothing here.
    fn difference(&mut self, t: f64, u: &[S], out: &mut [S]) -> Result<()>;

    /// `out ← G(u, t) u + s(t)`. It may freeze the generator anew.
    fn derivative(&mut self, t: f64, u: &[S], out: &mut [S]) -> Result<()> {
        self.difference(t, u, out)?;
        self.apply(S::ONE, u, S::ONE, out);
        Ok(())
    }

    /// Bounds of `G` that hold at all times of `span`, if any are known.
    fn bounds_over(&self, _span: Span) -> Option<Bounds> {
        None
    }

    /// A bound of how far `G` at one time of `span` lies from `G` at another, if the equation is
    /// linear and has no source there.
    fn variation(&self, _span: Span) -> Option<f64> {
        None
    }

    /// The diagonal of the part of `G` that never changes, if it is at hand. It is only a hint at
    /// the fast phases, which a method may follow exactly.
    fn diagonal(&self) -> Option<Vec<S>> {
        None
    }

    /// The times in `span` at which `G` or `s` has a jump or a kink.
    fn breakpoints(&self, _span: Span) -> Vec<f64> {
        Vec::new()
    }

    /// Times in `span` that fence in its short pulses. A run to a tolerance should land on them.
    fn landmarks(&self, _span: Span) -> Vec<f64> {
        Vec::new()
    }

    /// Announces the stretch between two breakpoints in which the next calls fall, so that a value
    /// at a jump is taken from the right side.
    fn enter(&mut self, _piece: Span) {}
}

impl Growth {
    /// What follows from the structure of a generator, and from bounds that hold at all times.
    pub fn of(structure: Structure, bounds: Option<Bounds>) -> Self {
        let absorbs =
            bounds.is_some_and(|bounds| bounds.re().1 <= 8.0 * f64::EPSILON * bounds.reach());
        if structure == Structure::Skew || absorbs { Self::Never } else { Self::Unknown }
    }
}
