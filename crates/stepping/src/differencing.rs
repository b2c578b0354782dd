//! Symmetric explicit multistep rules: `uⁿ⁺ᵏ = uⁿ⁻ᵏ + 2kh Σ weight·slope`.

use propagant_core::checkpoint::Archive;
use propagant_core::record::Value;
use propagant_core::{
    Context, Error, Generator, Method, Need, Operator, Result, Rule, Scalar, Span, Structure,
    kernels,
};

use crate::history::{History, Starter};
use crate::stability::Stability;

pub(crate) struct Formula {
    pub method: Method,
    weights: &'static [f64],
    /// The largest stable `h‖G‖`.
    limit: f64,
}

const fn formula(method: Method, weights: &'static [f64], limit: f64) -> Formula {
    Formula {
        method: method.order(weights.len() as u32 + 1).needs(&[Need::Hermitian]),
        weights,
        limit,
    }
}

pub(crate) const SOD: Formula = formula(
    Method::new("sod", "second-order differencing").source("Askar and Cakmak (1978)"),
    &[1.0],
    1.0,
);
pub(crate) const MSD4: Formula = formula(
    Method::new("msd4", "multistep differencing of order 4").source("Iitaka (1994)"),
    &[2.0 / 3.0, -1.0 / 3.0, 2.0 / 3.0],
    0.433,
);
pub(crate) const MSD6: Formula = formula(
    Method::new("msd6", "multistep differencing of order 6").source("Iitaka (1994)"),
    &[0.55, -0.7, 1.3, -0.7, 0.55],
    0.114,
);

/// Differencing in time, at one application a step. It needs a skew `G`: under any loss its other roots grow.
pub struct Differencing<S> {
    formula: &'static Formula,
    states: History<S>,
    slopes: History<S>,
    starter: Starter<S>,
    stability: Stability,
    /// `Re⟨uⁿ|uⁿ⁺¹⟩` in the first and in the last step.
    overlaps: Option<[f64; 2]>,
}

impl<S: Scalar> Differencing<S> {
    /// Order 2, stable for `h‖G‖ < 1`. It keeps `Re⟨uⁿ|uⁿ⁺¹⟩`, and reports its drift.
    pub fn sod() -> Self {
        Self {
            formula: &SOD,
            states: History::new(),
            slopes: History::new(),
            starter: Starter::midpoint(),
            stability: Stability::default(),
            overlaps: None,
        }
    }

    /// Order 4, stable for `h‖G‖ < 0.433`.
    pub fn msd4() -> Self {
        Self { formula: &MSD4, starter: Starter::accurate(), ..Self::sod() }
    }

    /// Order 6, stable for `h‖G‖ < 0.114`.
    pub fn msd6() -> Self {
        Self { formula: &MSD6, ..Self::msd4() }
    }
}

impl<S: Scalar> Rule<S> for Differencing<S> {
    fn method(&self) -> Method {
        self.formula.method
    }

    fn plan(&mut self, context: &mut Context<'_, S>) -> Result<()> {
        if context.generator.structure() != Structure::Skew {
            return Err(Error::unsuitable(
                format!("`{}`", self.formula.method.id),
                "grows without bound in imaginary time",
                "use `chebyshev`, or the kind `eigenstates`",
            ));
        }
        self.states.plan(context, self.formula.weights.len() + 1);
        self.slopes.plan(context, self.formula.weights.len());
        self.starter.plan(context)
    }

    fn step(&mut self, context: &mut Context<'_, S>, t: f64, h: f64, u: &mut [S]) -> Result<()> {
        let weights = self.formula.weights;
        self.starter.require_even(h)?;
        self.states.push().copy_from_slice(u);
        context.generator.derivative(t, u, self.slopes.push())?;
        if self.states.is_full() {
            kernels::combine(
                Some(self.states.get(weights.len())),
                self.slopes.terms(h * (weights.len() + 1) as f64, weights),
                u,
            );
        } else {
            self.starter.step(context, t, h, u)?;
        }
        if weights.len() == 1 {
            let overlap = self.states.get(0).dot(u).complex().re;
            self.overlaps.get_or_insert([overlap; 2])[1] = overlap;
        }
        context.work.steps += 1;
        Ok(())
    }

    fn step_limit(&mut self, context: &mut Context<'_, S>, span: Span, step: f64) -> Option<f64> {
        self.stability.limit(context, [self.formula.limit; 2], span, step)
    }

    fn begin(&mut self, _context: &mut Context<'_, S>) -> Result<()> {
        self.overlaps = None;
        Ok(())
    }

    fn restart(&mut self) {
        self.states.clear();
        self.starter.restart();
    }

    fn findings(&self) -> Vec<(&'static str, Value)> {
        self.overlaps
            .map(|[first, last]| ("two_level_drift", (last - first).into()))
            .into_iter()
            .collect()
    }

    fn persist(&mut self, _context: &mut Context<'_, S>, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.states, self.slopes, self.starter, self.overlaps);
    }
}
