//! What multistep rules remember, and how they start.

use std::collections::VecDeque;

use propagant_core::checkpoint::{Archive, Persist};
use propagant_core::{Context, Error, Operator, Result, Rule, Scalar, Vector};

use crate::RungeKutta;

/// The last few vectors of a sequence, the newest first.
pub(crate) struct History<S> {
    vectors: VecDeque<Vector<S>>,
    filled: usize,
}

impl<S: Scalar> History<S> {
    pub fn new() -> Self {
        Self { vectors: VecDeque::new(), filled: 0 }
    }

    pub fn plan(&mut self, context: &Context<'_, S>, length: usize) {
        self.vectors.resize(length, Vector::zeros(context.generator.space()));
    }

    /// Room for the next vector, in place of the oldest.
    pub fn push(&mut self) -> &mut Vector<S> {
        self.vectors.rotate_right(1);
        self.filled += 1;
        &mut self.vectors[0]
    }

    pub fn is_full(&self) -> bool {
        self.filled >= self.vectors.len()
    }

    pub fn clear(&mut self) {
        self.filled = 0;
    }

    pub fn get(&self, age: usize) -> &Vector<S> {
        &self.vectors[age]
    }

    /// Each vector with `scale` times its weight.
    pub fn terms<'a>(
        &'a self,
        scale: f64,
        weights: &'a [f64],
    ) -> impl Iterator<Item = (S, &'a [S])> + Clone {
        weights
            .iter()
            .zip(&self.vectors)
            .map(move |(weight, vector)| ((scale * weight).into(), &vector[..]))
    }
}

/// Takes the first steps, and sees to it that all have one length.
pub(crate) struct Starter<S> {
    rule: RungeKutta<S>,
    substeps: u32,
    step: Option<f64>,
}

impl<S: Scalar> Starter<S> {
    /// As accurate as any of the rules that it starts.
    pub fn accurate() -> Self {
        Self { rule: RungeKutta::rk4(), substeps: 32, step: None }
    }

    pub fn midpoint() -> Self {
        Self { rule: RungeKutta::of_order(2).expect("that order exists"), substeps: 1, step: None }
    }

    pub fn plan(&mut self, context: &mut Context<'_, S>) -> Result<()> {
        self.rule.plan(context)
    }

    pub fn restart(&mut self) {
        self.step = None;
    }

    pub fn require_even(&mut self, h: f64) -> Result<()> {
        match *self.step.get_or_insert(h) {
            kept if (h - kept).abs() <= 1e-8 * h.abs() => Ok(()),
            kept => Err(Error::invalid(
                "step",
                h,
                format!("a multistep rule must keep its step of {kept}, or be restarted"),
            )),
        }
    }

    /// One step, which the caller counts.
    pub fn step(
        &mut self,
        context: &mut Context<'_, S>,
        t: f64,
        h: f64,
        u: &mut [S],
    ) -> Result<()> {
        let (steps, part) = (context.work.steps, h / f64::from(self.substeps));
        (0..self.substeps)
            .try_for_each(|k| self.rule.step(context, t + f64::from(k) * part, part, u))?;
        context.work.steps = steps;
        Ok(())
    }
}

impl<S: Scalar> Persist for History<S> {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.filled, *self.vectors.make_contiguous());
    }
}

impl<S> Persist for Starter<S> {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.step);
    }
}
