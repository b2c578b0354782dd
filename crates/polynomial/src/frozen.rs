//! One exponential for each step of a driven, linear equation.

use propagant_core::Invariant::{InnerProduct, Norm, Reversibility};
use propagant_core::checkpoint::Archive;
use propagant_core::{
    Bounds, Complex64, Context, Error, Generator, Integrator, Method, Need, Operator, Result, Rule,
    Scalar, Settings, Space, Span, Structure, Vector, kernels,
};

use crate::Exponential;
use crate::exponential::Kind;

const fn method(id: &'static str, summary: &'static str, order: u32) -> Method {
    let method = Method::new(id, summary)
        .order(order)
        .needs(&[Need::Linear, Need::Homogeneous])
        .source("Magnus (1954)");
    method.keeps(if order == 1 {
        &[Norm, InnerProduct]
    } else {
        &[Norm, InnerProduct, Reversibility]
    })
}

pub(crate) const LEFT: Integrator = Integrator::new(
    method("frozen-left", "the exponential of the generator at the start of each step", 1)
        .source("Ndong et al. (2010)"),
    &["exponential"],
    |settings| Frozen::left().with(settings),
);
pub(crate) const MIDPOINT: Integrator = Integrator::new(
    method("frozen-midpoint", "the exponential of the generator at the middle of each step", 2)
        .aliases(&["magnus2"]),
    &["exponential"],
    |settings| Frozen::midpoint().with(settings),
);
pub(crate) const MAGNUS4: Integrator = Integrator::new(
    method("magnus4", "the Magnus series with one commutator, from two Gauss points", 4),
    &["exponential"],
    |settings| Frozen::magnus4().with(settings),
);

/// A method that replaces `G(t)` by a constant over each step. Its exponentials are summed to
/// rounding, so it keeps the norm if the equation does.
pub struct Frozen<S> {
    method: Method,
    exponential: Exponential<S>,
    scratch: Vec<Vector<S>>,
}

impl<S: Scalar> Frozen<S> {
    fn new(integrator: Integrator) -> Self {
        Self {
            method: integrator.method,
            exponential: Exponential::automatic(),
            scratch: Vec::new(),
        }
    }

    /// `G` at the start of the step: order 1.
    pub fn left() -> Self {
        Self::new(LEFT)
    }

    /// `G` at the middle of the step, which is the Magnus method of order 2.
    pub fn midpoint() -> Self {
        Self::new(MIDPOINT)
    }

    /// The Magnus method of order 4. Each power of its exponent costs two applications of `G`.
    pub fn magnus4() -> Self {
        Self::new(MAGNUS4)
    }

    /// Computes the exponentials in this way.
    #[must_use]
    pub fn using(self, exponential: Exponential<S>) -> Self {
        Self { exponential, ..self }
    }
}

impl Frozen<Complex64> {
    fn with(self, settings: &Settings) -> Result<Box<dyn Rule<Complex64>>> {
        let kinds = [
            ("chebyshev", Kind::Chebyshev),
            ("newton-leja", Kind::NewtonLeja),
            ("newton-restarted", Kind::NewtonRestarted),
            ("lanczos", Kind::Lanczos),
            ("arnoldi", Kind::Arnoldi),
        ];
        Ok(Box::new(self.using(Exponential::new(
            settings.choice("exponential", &kinds)?.unwrap_or(Kind::Automatic),
        ))))
    }
}

impl<S: Scalar> Rule<S> for Frozen<S> {
    fn method(&self) -> Method {
        self.method
    }

    fn plan(&mut self, context: &mut Context<'_, S>) -> Result<()> {
        let generator = &mut context.generator;
        let exponent: &dyn Operator<S> = if self.method.order == Some(4) {
            self.scratch = vec![Vector::zeros(generator.space()); 3];
            &Magnus {
                generator,
                later: 0.0,
                weight: 0.0,
                bounds: None,
                scratch: &mut self.scratch,
                failure: None,
            }
        } else {
            generator
        };
        self.exponential.method().admits(Default::default(), exponent.structure())?;
        self.exponential.prepare(exponent)
    }

    fn step(&mut self, context: &mut Context<'_, S>, t: f64, h: f64, u: &mut [S]) -> Result<()> {
        let generator = &mut context.generator;
        context.work.steps += 1;
        context.work.exponentials += 1;
        if self.method.order != Some(4) {
            generator.freeze(if self.is_symmetric() { t + h / 2.0 } else { t }, u)?;
            return self.exponential.apply(generator, t, h, u);
        }
        let (offset, weight) = (3f64.sqrt() / 6.0, 3f64.sqrt() / 12.0 * h);
        generator.freeze(t + (0.5 + offset) * h, u)?;
        let later = generator.bounds();
        generator.freeze(t + (0.5 - offset) * h, u)?;
        // A commutator is at most twice the product of the radii.
        let bounds = later.zip(generator.bounds()).and_then(|(a, b)| {
            let reach = 2.0 * weight.abs() * a.radius() * b.radius();
            Some(a.hull(b) + Bounds::new((-reach, reach), (-reach, reach)).ok()?)
        });
        let later = Span::new(t, t + h)?.at(0.5 + offset);
        let mut exponent =
            Magnus { generator, later, weight, bounds, scratch: &mut self.scratch, failure: None };
        let outcome = self.exponential.apply(&mut exponent, t, h, u);
        exponent.failure.map_or(outcome, Err)
    }

    fn is_symmetric(&self) -> bool {
        self.method.keeps.contains(&Reversibility)
    }

    fn persist(&mut self, _context: &mut Context<'_, S>, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.exponential);
    }
}

/// `(G₁ + G₂)/2 + weight·[G₂, G₁]`, where `G₁` is frozen and `G₂` is at the `later` time.
struct Magnus<'a, S> {
    generator: &'a mut dyn Generator<S>,
    later: f64,
    weight: f64,
    bounds: Option<Bounds>,
    scratch: &'a mut [Vector<S>],
    failure: Option<Error>,
}

impl<S: Scalar> Operator<S> for Magnus<'_, S> {
    fn space(&self) -> &Space {
        self.generator.space()
    }

    /// With `D = G₂ - G₁`, it is `G₁(x - weight·Dx) + D(x/2 + weight·G₁x)`.
    fn apply(&mut self, alpha: S, x: &[S], beta: S, y: &mut [S]) {
        let [first, second, image] = self.scratch else { unreachable!("as planned") };
        let early = self.generator.difference(self.later, x, first);
        kernels::axpby(S::ONE, x, (-self.weight).into(), first);
        self.generator.apply(alpha, first, beta, y);
        second.copy_from_slice(x);
        self.generator.apply(self.weight.into(), x, 0.5.into(), second);
        let late = self.generator.difference(self.later, second, image);
        kernels::axpy(alpha, image, y);
        self.failure = self.failure.take().or(early.and(late).err());
    }

    /// The commutator of two Hermitian operators is skew, so only skew ones keep their structure.
    fn structure(&self) -> Structure {
        if self.generator.structure() == Structure::Skew {
            Structure::Skew
        } else {
            Structure::General
        }
    }

    fn bounds(&self) -> Option<Bounds> {
        self.bounds
    }
}
