//! Restarts in time, and restarts in dimension.

use propagant_core::checkpoint::Archive;
use propagant_core::record::Value;
use propagant_core::{Result, Span, Work, kernels};
use propagant_linalg::nalgebra::DMatrix;

use super::projector::Projector;
use crate::forced::panels::{Drive, Panels};
use crate::forced::{Account, Strategy, Wave};

pub struct InTime {
    pub projector: Projector,
    pub sources: Vec<(Vec<f64>, Drive)>,
}

impl Strategy for InTime {
    fn advance(
        &mut self,
        account: &mut Account,
        span: Span,
        fixed: bool,
        state: &mut [f64],
    ) -> Result<f64> {
        // A faint state would allow a step that is too long for the next pulse.
        let most = if fixed || self.sources.is_empty() {
            f64::INFINITY
        } else {
            8.0 * self.projector.usual_step()
        };
        let until = |length: f64| {
            if length == span.duration() {
                Ok(span)
            } else {
                Span::new(span.start(), span.start() + length)
            }
        };
        let length = self.projector.stride(
            account,
            0,
            until(span.duration().clamp(-most, most))?,
            fixed,
            state,
        )?;
        for (shape, drive) in &mut self.sources {
            self.projector.respond(
                account,
                0,
                (shape, std::slice::from_mut(drive)),
                until(length)?,
                state,
                &mut |_, _| {},
            )?;
        }
        Ok(length)
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.projector);
    }
}

pub struct InDimension {
    projector: Projector,
    shape: Vec<f64>,
    drives: Vec<Drive>,
    /// Of the last step: its cycles, their growing Ritz values, and the largest relative residual.
    found: [f64; 3],
}

impl InDimension {
    pub fn new(projector: Projector, shape: Vec<f64>, drives: Vec<Drive>) -> Self {
        Self { projector, shape, drives, found: [0.0; 3] }
    }
}

impl Strategy for InDimension {
    fn advance(
        &mut self,
        account: &mut Account,
        span: Span,
        _fixed: bool,
        states: &mut [f64],
    ) -> Result<f64> {
        for (run, state) in states.chunks_mut(self.shape.len()).enumerate() {
            self.projector.decay(account, run, span, true, state)?;
        }
        self.found = [0.0; 3];
        let [cycles, growing, worst] = &mut self.found;
        self.projector.respond(
            account,
            0,
            (&self.shape, &mut self.drives),
            span,
            states,
            &mut |projector, residuals| {
                *cycles += 1.0;
                *growing += projector.growing_modes() as f64;
                *worst = residuals.iter().map(|residual| residual.relative).fold(0.0, f64::max);
            },
        )?;
        Ok(span.duration())
    }

    fn findings(&self) -> Vec<(&'static str, Value)> {
        ["cycles", "growing_ritz_values", "residual"]
            .into_iter()
            .zip(self.found.map(Value::from))
            .collect()
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.projector, self.found);
    }
}

/// The relative residual of one cycle over the second half of `span`.
pub fn late_residual(
    projector: &mut Projector,
    shape: &[f64],
    wave: &Wave,
    span: Span,
) -> Result<f64> {
    let mut panels = Panels::new(span, projector.system.reach());
    panels.count = panels.count.next_multiple_of(2);
    let terms = Drive::new(wave.signal()).project(panels, None)?;
    let source = kernels::norm2(&terms) / 2.0;
    if source * kernels::norm2(shape) == 0.0 {
        return Ok(0.0);
    }
    let projection = projector.project(Some(shape), span.duration(), &mut Work::default())?;
    let mut signal = DMatrix::from_vec(terms.len(), 1, terms);
    projection.filter(panels).run(&mut projection.start(0.0, 1), &mut signal);
    let residual = (kernels::norm2(&signal.as_slice()[signal.len() / 2..]) / source).sqrt();
    Ok(if residual.is_nan() { f64::INFINITY } else { residual })
}
