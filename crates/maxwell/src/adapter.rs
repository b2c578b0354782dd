//! Steppers that know nothing of [`Fields`], fitted to them.

use std::f64::consts::{PI, TAU};

use propagant_core::checkpoint::Archive;
use propagant_core::record::Value;
use propagant_core::{Estimate, Result, Schedule, Span, State, Stepper, Vector, Work};

use crate::monitor::Tape;
use crate::{Fields, Maxwell, Unknowns};

/// Hands the numbers of the fields to a stepper on vectors, and samples them for the monitors after each step.
pub(crate) struct Adapter<S> {
    inner: S,
    problem: Maxwell,
    /// The unknowns alone, for a stepper that does not take all numbers.
    packed: Option<(Unknowns, Vector<f64>)>,
    tape: Tape,
    /// The norm of the fields over that of their unknowns.
    scale: f64,
}

impl<S: Stepper<State = Vector<f64>>> Adapter<S> {
    pub fn new(problem: &Maxwell, unknowns: Option<&Unknowns>, inner: S) -> Self {
        let packed = unknowns.map(|unknowns| {
            (unknowns.clone(), vec![0.0; unknowns.system().matrix().size()].into())
        });
        Self {
            inner,
            problem: problem.clone(),
            packed,
            tape: Tape::new(&problem.monitors),
            scale: 1.0,
        }
    }

    fn on_numbers<T>(
        &mut self,
        fields: &mut Fields,
        work: impl FnOnce(&mut S, &mut Vector<f64>) -> Result<T>,
    ) -> Result<T> {
        fields.require_problem(&self.problem)?;
        let Some((unknowns, packed)) = &mut self.packed else {
            self.problem.exchange(&mut fields.values, 1);
            return work(&mut self.inner, &mut fields.values);
        };
        unknowns.gather(fields, packed);
        let outcome = work(&mut self.inner, packed)?;
        unknowns.scatter(packed, fields);
        if self.inner.is_adaptive() && packed.norm() > 0.0 {
            self.scale = fields.norm() / packed.norm();
        }
        Ok(outcome)
    }

    /// Monitors must see the fields often enough for no mode of the grid to pass for another.
    fn samples_in(&self, duration: f64) -> f64 {
        let fastest =
            self.problem.highest_frequency().max(TAU * self.problem.monitors.highest_frequency());
        (1.05 * duration.abs() * fastest / PI).ceil().max(1.0)
    }
}

impl<S: Stepper<State = Vector<f64>>> Stepper for Adapter<S> {
    type State = Fields;

    fn step(&mut self, t: f64, h: f64, fields: &mut Fields) -> Result<()> {
        self.steps(t, h, 1, fields)
    }

    fn steps(&mut self, t: f64, h: f64, count: u64, fields: &mut Fields) -> Result<()> {
        let monitors = self.problem.monitors.clone();
        if monitors.is_empty() {
            return self.on_numbers(fields, |inner, numbers| inner.steps(t, h, count, numbers));
        }
        fields.require_problem(&self.problem)?;
        self.tape.restart(&monitors, t, &fields.values);
        for step in 0..count {
            self.on_numbers(fields, |inner, numbers| inner.step(t + step as f64 * h, h, numbers))?;
            self.tape.record(&monitors, t + (step + 1) as f64 * h, &fields.values);
            if self.tape.is_full() || step + 1 == count {
                self.tape.play(&monitors, &mut fields.traces);
            }
        }
        Ok(())
    }

    fn advance(&mut self, t: f64, target: f64, fields: &mut Fields) -> Result<f64> {
        if self.problem.monitors.is_empty() {
            return self.on_numbers(fields, |inner, numbers| inner.advance(t, target, numbers));
        }
        let count = self.samples_in(target - t);
        self.steps(t, (target - t) / count, count as u64, fields).map(|()| target)
    }

    fn order(&self) -> Option<u32> {
        self.inner.order()
    }

    fn work(&self) -> Work {
        self.inner.work()
    }

    fn is_symmetric(&self) -> bool {
        self.inner.is_symmetric()
    }

    fn set_tolerance(&mut self, tolerance: f64) {
        self.inner.set_tolerance(tolerance);
    }

    fn begin(&mut self, schedule: &Schedule) -> Result<()> {
        self.inner.begin(schedule)
    }

    fn findings(&self) -> Vec<(&'static str, Value)> {
        self.inner.findings()
    }

    fn restart(&mut self, piece: Span) {
        self.inner.restart(piece);
    }

    fn error(&self) -> Option<Estimate> {
        let mut estimate = self.inner.error()?;
        estimate.truncation *= self.scale;
        estimate.rounding *= self.scale;
        Some(estimate)
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.scale);
        self.inner.persist(archive);
    }
}
