//! The implicit trapezoidal rule, with one LU for each length of step.

use propagant_core::checkpoint::Archive;
use propagant_core::{Error, Operator, Result, Span, Stepper, Vector, Work, kernels};
use propagant_linalg::Resolvent;

use crate::forced::{Source, require_shapes};

/// A symmetric rule of order 2 that is stable at any step, and keeps every quadratic invariant.
pub struct Trapezoidal {
    system: Resolvent,
    sources: Vec<Source>,
    factors: Vec<Factor>,
    piece: Option<Span>,
    right: Vec<f64>,
    work: Work,
}

struct Factor {
    step: f64,
    inverse: Box<dyn Operator<f64>>,
    /// Whether it has served since the last restart.
    is_current: bool,
}

impl Trapezoidal {
    /// The rule for `system` with these `sources`.
    pub fn new(system: &Resolvent, sources: Vec<Source>) -> Result<Self> {
        let size = system.matrix().size();
        require_shapes(size, sources.iter().map(|source| &source.0))?;
        Ok(Self {
            system: system.clone(),
            sources,
            factors: Vec::new(),
            piece: None,
            right: vec![0.0; size],
            work: Work::default(),
        })
    }
}

impl Stepper for Trapezoidal {
    type State = Vector<f64>;

    fn step(&mut self, t: f64, h: f64, state: &mut Vector<f64>) -> Result<()> {
        Error::require_size("the state", self.right.len(), state.len())?;
        if h == 0.0 || !h.is_finite() {
            return Err(Error::invalid("step", h, "give a finite step that is not zero"));
        }
        let index =
            match self.factors.iter().position(|factor| (factor.step - h).abs() <= 1e-12 * h.abs())
            {
                Some(index) => index,
                None => {
                    self.factors.retain(|factor| factor.is_current);
                    self.factors.push(Factor {
                        step: h,
                        inverse: self.system.real(2.0 / h)?,
                        is_current: true,
                    });
                    self.factors.len() - 1
                }
            };
        let factor = &mut self.factors[index];
        factor.is_current = true;
        // With s = 2/h, the sum of the old and the new state solves (s - G)x = 2sy + (α₀ + α₁)g.
        kernels::axpby(4.0 / factor.step, state, 0.0, &mut self.right);
        for (shape, wave) in &self.sources {
            kernels::axpy(
                wave.signal().at(t, self.piece)? + wave.signal().at(t + h, self.piece)?,
                shape,
                &mut self.right,
            );
        }
        factor.inverse.apply(1.0, &self.right, -1.0, state);
        self.work.steps += 1;
        self.work.applications += 1;
        Ok(())
    }

    fn order(&self) -> Option<u32> {
        Some(2)
    }

    fn work(&self) -> Work {
        self.work
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn restart(&mut self, piece: Span) {
        self.piece = Some(piece);
        self.factors.iter_mut().for_each(|factor| factor.is_current = false);
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        // A step takes the factors of an earlier one that differs from it by rounding.
        let mut steps: Vec<_> =
            self.factors.iter().map(|factor| (factor.step, factor.is_current)).collect();
        propagant_core::persist!(archive; steps);
        if archive.is_reading() {
            let factor = |(step, is_current)| {
                self.system.real(2.0 / step).map(|inverse| Factor { step, inverse, is_current })
            };
            self.factors =
                steps.into_iter().map(factor).collect::<Result<_>>().unwrap_or_else(|error| {
                    archive.fail(error);
                    Vec::new()
                });
        }
    }
}
