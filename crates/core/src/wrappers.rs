//! Generators made from other generators or from operators.

use num_complex::Complex64;

use crate::{
    Bounds, Character, Generator, Growth, Operator, Recurrence, Result, Scalar, Space, Span,
    Structure, kernels,
};

/// Forwards these methods of `Operator` to the place `$inner`.
macro_rules! forward_operator {
    ($this:ident => $inner:expr) => {
        fn space(&$this) -> &Space {
            $inner.space()
        }

        fn apply(&mut $this, alpha: S, x: &[S], beta: S, y: &mut [S]) {
            $inner.apply(alpha, x, beta, y);
        }

        fn recur(&mut $this, step: Recurrence<S>, x: &[S], y: &mut [S], sum: Option<&mut [S]>) {
            $inner.recur(step, x, y, sum);
        }

        fn apply_adjoint(&mut $this, alpha: S, x: &[S], beta: S, y: &mut [S]) -> Result<()> {
            $inner.apply_adjoint(alpha, x, beta, y)
        }

        fn precondition(&mut $this, c: S, x: &mut [S]) {
            $inner.precondition(c, x);
        }

        fn structure(&$this) -> Structure {
            $inner.structure()
        }

        fn bounds(&$this) -> Option<Bounds> {
            $inner.bounds()
        }
    };
}

impl<S: Scalar, A: Operator<S> + ?Sized> Operator<S> for &mut A {
    forward_operator!(self => (**self));
}

/// The equation `u' = Au` for an operator `A`.
#[derive(Clone, Debug)]
pub struct Constant<A>(pub A);

impl<S: Scalar, A: Operator<S>> Operator<S> for Constant<A> {
    forward_operator!(self => self.0);
}

impl<S: Scalar, A: Operator<S>> Generator<S> for Constant<A> {
    fn character(&self) -> Character {
        Character { growth: Growth::of(self.structure(), self.bounds()), ..Character::default() }
    }

    fn freeze(&mut self, _t: f64, _u: &[S]) -> Result<()> {
        Ok(())
    }

    fn difference(&mut self, _t: f64, _u: &[S], out: &mut [S]) -> Result<()> {
        out.fill(S::ZERO);
        Ok(())
    }

    fn bounds_over(&self, _span: Span) -> Option<Bounds> {
        self.bounds()
    }
}

/// A generator that counts its applications, and whose bounds the user may overrule.
pub struct Counted<'a, S> {
    pub(crate) inner: Box<dyn Generator<S> + 'a>,
    pub(crate) applications: u64,
    pub(crate) bounds: Option<Bounds>,
}

impl<S> Counted<'_, S> {
    /// Whether its bounds are the user's.
    pub fn is_overruled(&self) -> bool {
        self.bounds.is_some()
    }
}

impl<S: Scalar> Operator<S> for Counted<'_, S> {
    fn space(&self) -> &Space {
        self.inner.space()
    }

    fn apply(&mut self, alpha: S, x: &[S], beta: S, y: &mut [S]) {
        self.applications += 1;
        self.inner.apply(alpha, x, beta, y);
    }

    fn recur(&mut self, step: Recurrence<S>, x: &[S], y: &mut [S], sum: Option<&mut [S]>) {
        self.applications += 1;
        self.inner.recur(step, x, y, sum);
    }

    fn apply_adjoint(&mut self, alpha: S, x: &[S], beta: S, y: &mut [S]) -> Result<()> {
        self.applications += 1;
        self.inner.apply_adjoint(alpha, x, beta, y)
    }

    fn precondition(&mut self, c: S, x: &mut [S]) {
        self.inner.precondition(c, x);
    }

    fn structure(&self) -> Structure {
        self.inner.structure()
    }

    fn bounds(&self) -> Option<Bounds> {
        self.bounds.or_else(|| self.inner.bounds())
    }
}

/// Forwards the methods of `Generator` that no wrapper changes.
macro_rules! forward_time {
    ($this:ident => $inner:expr, $scalar:ty) => {
        fn freeze(&mut $this, t: f64, u: &[$scalar]) -> Result<()> {
            $inner.freeze(t, u)
        }

        fn freeze_static(&mut $this) -> Result<bool> {
            $inner.freeze_static()
        }

        fn breakpoints(&$this, span: Span) -> Vec<f64> {
            $inner.breakpoints(span)
        }

        fn variation(&$this, span: Span) -> Option<f64> {
            $inner.variation(span)
        }

        fn landmarks(&$this, span: Span) -> Vec<f64> {
            $inner.landmarks(span)
        }

        fn enter(&mut $this, piece: Span) {
            $inner.enter(piece);
        }
    };
}

impl<S: Scalar, G: Generator<S> + ?Sized> Generator<S> for &mut G {
    forward_time!(self => (**self), S);

    fn character(&self) -> Character {
        (**self).character()
    }

    fn difference(&mut self, t: f64, u: &[S], out: &mut [S]) -> Result<()> {
        (**self).difference(t, u, out)
    }

    fn derivative(&mut self, t: f64, u: &[S], out: &mut [S]) -> Result<()> {
        (**self).derivative(t, u, out)
    }

    fn bounds_over(&self, span: Span) -> Option<Bounds> {
        (**self).bounds_over(span)
    }

    fn diagonal(&self) -> Option<Vec<S>> {
        (**self).diagonal()
    }
}

impl<S: Scalar> Generator<S> for Counted<'_, S> {
    forward_time!(self => self.inner, S);

    fn character(&self) -> Character {
        self.inner.character()
    }

    fn difference(&mut self, t: f64, u: &[S], out: &mut [S]) -> Result<()> {
        self.inner.difference(t, u, out)
    }

    fn derivative(&mut self, t: f64, u: &[S], out: &mut [S]) -> Result<()> {
        self.applications += 1;
        self.inner.derivative(t, u, out)
    }

    fn bounds_over(&self, span: Span) -> Option<Bounds> {
        self.bounds.or_else(|| self.inner.bounds_over(span))
    }

    fn diagonal(&self) -> Option<Vec<S>> {
        self.inner.diagonal()
    }
}

/// Turns `u' = -iHu` into `u' = -Hu`, by multiplying the whole right-hand side by `-i`.
#[derive(Clone, Debug)]
pub struct ImaginaryTime<G>(pub G);

const TURN: Complex64 = Complex64::new(0.0, -1.0);

impl<G: Generator<Complex64>> Operator<Complex64> for ImaginaryTime<G> {
    fn space(&self) -> &Space {
        self.0.space()
    }

    fn apply(&mut self, alpha: Complex64, x: &[Complex64], beta: Complex64, y: &mut [Complex64]) {
        self.0.apply(alpha * TURN, x, beta, y);
    }

    fn recur(
        &mut self,
        step: Recurrence<Complex64>,
        x: &[Complex64],
        y: &mut [Complex64],
        sum: Option<&mut [Complex64]>,
    ) {
        self.0.recur(Recurrence { alpha: step.alpha * TURN, ..step }, x, y, sum);
    }

    fn apply_adjoint(
        &mut self,
        alpha: Complex64,
        x: &[Complex64],
        beta: Complex64,
        y: &mut [Complex64],
    ) -> Result<()> {
        self.0.apply_adjoint(-alpha * TURN, x, beta, y)
    }

    fn precondition(&mut self, c: Complex64, x: &mut [Complex64]) {
        self.0.precondition(c * TURN, x);
    }

    fn structure(&self) -> Structure {
        match self.0.structure() {
            Structure::Hermitian => Structure::Skew,
            Structure::Skew => Structure::Hermitian,
            Structure::General => Structure::General,
        }
    }

    fn bounds(&self) -> Option<Bounds> {
        self.0.bounds().map(|bounds| bounds.scaled(TURN))
    }
}

impl<G: Generator<Complex64>> Generator<Complex64> for ImaginaryTime<G> {
    forward_time!(self => self.0, Complex64);

    fn character(&self) -> Character {
        Character { growth: Growth::Unknown, ..self.0.character() }
    }

    fn difference(&mut self, t: f64, u: &[Complex64], out: &mut [Complex64]) -> Result<()> {
        self.0.difference(t, u, out).map(|()| kernels::scale(TURN, out))
    }

    fn bounds_over(&self, span: Span) -> Option<Bounds> {
        self.0.bounds_over(span).map(|bounds| bounds.scaled(TURN))
    }
}
