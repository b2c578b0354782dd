//! Operators and equations given as functions.

use propagant_core::{
    Bounds, Character, Generator, Operator, Result, Scalar, Space, Structure, kernels,
};

/// The operator whose product a closure `(x, y)` writes to `y`.
pub struct FnOperator<S, F> {
    space: Space,
    product: F,
    structure: Structure,
    bounds: Option<Bounds>,
    scratch: Vec<S>,
}

impl<S: Scalar, F: FnMut(&[S], &mut [S])> FnOperator<S, F> {
    /// An operator on vectors of this `size`, of which nothing more is known.
    pub fn new(size: usize, product: F) -> Self {
        Self {
            space: Space::euclidean(size),
            product,
            structure: Structure::General,
            bounds: None,
            scratch: vec![S::ZERO; size],
        }
    }

    /// Declares it Hermitian or skew, which opens the cheaper methods to it.
    #[must_use]
    pub fn with_structure(self, structure: Structure) -> Self {
        Self { structure, ..self }
    }

    /// Declares bounds of its spectrum. Without them, a method that needs some estimates them.
    #[must_use]
    pub fn with_bounds(self, bounds: Bounds) -> Self {
        Self { bounds: Some(bounds), ..self }
    }
}

impl<S: Scalar, F: FnMut(&[S], &mut [S])> Operator<S> for FnOperator<S, F> {
    fn space(&self) -> &Space {
        &self.space
    }

    fn apply(&mut self, alpha: S, x: &[S], beta: S, y: &mut [S]) {
        (self.product)(x, &mut self.scratch);
        kernels::axpby(alpha, &self.scratch, beta, y);
    }

    fn structure(&self) -> Structure {
        self.structure
    }

    fn bounds(&self) -> Option<Bounds> {
        self.bounds
    }
}

/// The equation `u' = G(u, t) u`, where a closure `(t, u, x, y)` writes `G(u, t) x` to `y`.
///
/// It cannot tell which part of `G` changes, so each difference costs two products.
pub struct FnGenerator<S, F> {
    space: Space,
    product: F,
    time: f64,
    state: Vec<S>,
    scratch: Vec<S>,
}

impl<S: Scalar, F: FnMut(f64, &[S], &[S], &mut [S])> FnGenerator<S, F> {
    /// A driven, nonlinear equation for vectors of this `size`.
    pub fn new(size: usize, product: F) -> Self {
        Self {
            space: Space::euclidean(size),
            product,
            time: 0.0,
            state: vec![S::ZERO; size],
            scratch: vec![S::ZERO; size],
        }
    }
}

impl<S: Scalar, F: FnMut(f64, &[S], &[S], &mut [S])> Operator<S> for FnGenerator<S, F> {
    fn space(&self) -> &Space {
        &self.space
    }

    fn apply(&mut self, alpha: S, x: &[S], beta: S, y: &mut [S]) {
        (self.product)(self.time, &self.state, x, &mut self.scratch);
        kernels::axpby(alpha, &self.scratch, beta, y);
    }
}

impl<S: Scalar, F: FnMut(f64, &[S], &[S], &mut [S])> Generator<S> for FnGenerator<S, F> {
    fn character(&self) -> Character {
        let mut character = Character::default();
        (character.driven, character.nonlinear) = (true, true);
        character
    }

    fn freeze(&mut self, t: f64, u: &[S]) -> Result<()> {
        self.time = t;
        self.state.copy_from_slice(u);
        Ok(())
    }

    fn difference(&mut self, t: f64, u: &[S], out: &mut [S]) -> Result<()> {
        self.derivative(t, u, out).map(|()| self.apply(-S::ONE, u, S::ONE, out))
    }

    fn derivative(&mut self, t: f64, u: &[S], out: &mut [S]) -> Result<()> {
        (self.product)(t, u, u, out);
        Ok(())
    }
}
