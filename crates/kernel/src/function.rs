//! The user's functions, which are evaluated on Taylor series.

use std::fmt;
use std::sync::Arc;

use propagant_formula::{Formula, Jet};
use smallvec::SmallVec;

pub(crate) type Arguments = SmallVec<[Jet; 4]>;

type Closure = Arc<dyn Fn(&[Jet], &[Jet]) -> Jet + Send + Sync>;

/// A real function of the coordinates, and perhaps of the time and the density: a closure on [`Jet`]s, a number or a [`Formula`].
///
/// The variables of a formula are the coordinates, the time, the density and the equation's integrals, in this order.
#[derive(Clone)]
pub struct Function(Body);

#[derive(Clone)]
enum Body {
    Formula(Formula),
    /// It takes the coordinates and the other variables, of which it uses the time, and the density, if so flagged.
    Closure(Closure, [bool; 2]),
}

impl Function {
    /// A function of the coordinates alone.
    pub fn of_place(function: impl Fn(&[Jet]) -> Jet + Send + Sync + 'static) -> Self {
        Self(Body::Closure(Arc::new(move |x, _| function(x)), [false, false]))
    }

    /// A function of the coordinates and the time.
    pub fn of_place_and_time(
        function: impl Fn(&[Jet], &Jet) -> Jet + Send + Sync + 'static,
    ) -> Self {
        Self(Body::Closure(Arc::new(move |x, rest| function(x, &rest[0])), [true, false]))
    }

    /// A coefficient of a Fokker-Planck equation that takes the coordinates, the time, and the density followed by the equation's integrals.
    pub fn of_density(
        function: impl Fn(&[Jet], &Jet, &[Jet]) -> Jet + Send + Sync + 'static,
    ) -> Self {
        Self(Body::Closure(
            Arc::new(move |x, rest| function(x, &rest[0], &rest[1..])),
            [true, true],
        ))
    }

    pub(crate) fn formula(&self) -> Option<&Formula> {
        if let Body::Formula(formula) = &self.0 { Some(formula) } else { None }
    }

    pub(crate) fn is_driven(&self, dimension: usize) -> bool {
        match &self.0 {
            Body::Formula(formula) => formula.uses(dimension),
            Body::Closure(_, [time, _]) => *time,
        }
    }

    pub(crate) fn is_nonlinear(&self, dimension: usize) -> bool {
        match &self.0 {
            Body::Formula(_) => self.exceeds(dimension + 1),
            Body::Closure(_, [_, density]) => *density,
        }
    }

    /// Whether it is a formula that needs more than `count` variables.
    pub(crate) fn exceeds(&self, count: usize) -> bool {
        self.formula()
            .is_some_and(|formula| (count..formula.arity()).any(|variable| formula.uses(variable)))
    }

    /// The first `dimension` of the `arguments` are the coordinates.
    pub(crate) fn jet(&self, dimension: usize, arguments: &[Jet]) -> Jet {
        match &self.0 {
            Body::Formula(formula) => {
                formula.constant().map_or_else(|| formula.real(arguments), |value| value.re.into())
            }
            Body::Closure(closure, _) => closure(&arguments[..dimension], &arguments[dimension..]),
        }
    }

    pub(crate) fn value(&self, dimension: usize, arguments: &[f64]) -> f64 {
        match &self.0 {
            Body::Formula(formula) => formula.real(arguments),
            Body::Closure(..) => self
                .jet(dimension, &arguments.iter().map(|&own| own.into()).collect::<Arguments>())
                .value(),
        }
    }
}

impl From<Formula> for Function {
    fn from(formula: Formula) -> Self {
        Self(Body::Formula(formula.re()))
    }
}

impl From<f64> for Function {
    fn from(value: f64) -> Self {
        Formula::from(value).into()
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Function").finish_non_exhaustive()
    }
}
