//! L-BFGS-B (Byrd, Lu, Nocedal and Zhu 1995) on the exact gradient.

use std::cell::RefCell;

use propagant_core::persist;
use rcompat_lbfgsb::{
    ArithmeticProfile, Bounds, OptimControl, OptimEvent, TerminationReason,
    optim_lbfgsb_with_gradient_observed,
};

use super::{Ending, Search, Stop};
use crate::Evaluation;
use crate::pulse::peak;

/// The pairs of steps and gradients that it remembers.
const MEMORY: usize = 20;

/// The minimiser asks for the value and the gradient apart, and can be stopped only by a value that is not finite.
struct Oracle<'a, 'b> {
    search: &'a mut Search<'b>,
    /// The indices of the parameters that may move, each with the scale of its unknown.
    free: Vec<(usize, f64)>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    /// The last point that was asked for, with its parameters, its cost and its gradient.
    last: (Vec<f64>, Vec<f64>, Evaluation, Vec<f64>),
    stop: Option<Stop>,
    /// The cost and the gradient of each point, and how many of them the minimiser has had. Its own state is out of reach, so a resumed search replays them.
    journal: Vec<(f64, Vec<f64>)>,
    served: usize,
    is_replaying: bool,
}

pub(super) fn run(search: &mut Search<'_>, gradient: Vec<f64>) -> Ending {
    let (problem, metric) = (search.problem, search.problem.metric());
    let (lower, upper, largest) = (
        problem.each(|pulse| pulse.lower.clone()),
        problem.each(|pulse| pulse.upper.clone()),
        peak(&metric),
    );
    let free: Vec<_> = (0..metric.len())
        .filter(|&k| metric[k] > 0.0 && lower[k] < upper[k])
        .map(|k| (k, (metric[k] / largest).sqrt()))
        .collect();
    let scaled =
        |values: &[f64]| free.iter().map(|&(k, scale)| values[k] / scale).collect::<Vec<_>>();
    let (start, bounds) = (
        scaled(&search.best.parameters),
        Bounds::new(scaled(&lower), scaled(&upper)).map_err(|_| Stop::AtBounds)?,
    );
    let control = OptimControl {
        maxit: usize::MAX - 1,
        factr: 0.0,
        lmm: MEMORY,
        ..OptimControl::default_for_dimension(start.len())
    };
    let last =
        (start.clone(), search.best.parameters.clone(), search.best.evaluation.clone(), gradient);
    let mut journal = Vec::new();
    let is_replaying = search.resume(&mut |archive| persist!(archive; journal))?;
    let oracle = RefCell::new(Oracle {
        search,
        free,
        lower,
        upper,
        last,
        stop: None,
        journal,
        served: 0,
        is_replaying,
    });
    let value = |point: &[f64]| {
        oracle.borrow_mut().visit(point).map_or(f64::NAN, |oracle| oracle.last.2.cost)
    };
    let slopes = |point: &[f64]| {
        oracle
            .borrow_mut()
            .visit(point)
            .map_or_else(|| vec![f64::NAN; point.len()], Oracle::gradient)
    };
    let observe = |event| oracle.borrow_mut().observe(event);
    // Its result is the best point, which the search has already.
    drop(optim_lbfgsb_with_gradient_observed(
        start,
        bounds,
        value,
        slopes,
        control,
        ArithmeticProfile::X86OpenBlas,
        observe,
    ));
    Err(oracle.into_inner().stop.unwrap_or(Stop::LineSearch))
}

impl Oracle<'_, '_> {
    fn visit(&mut self, point: &[f64]) -> Option<&Self> {
        if self.stop.is_none() && point != self.last.0 {
            self.served += 1;
            if let Some((cost, gradient)) = self.journal.get(self.served - 1) {
                (self.last.0, self.last.2.cost, self.last.3) =
                    (point.to_vec(), *cost, gradient.clone());
                return Some(self);
            }
            (self.is_replaying, self.stop) =
                (false, self.search.pause(&mut |archive| persist!(archive; self.journal)).err());
            if self.stop.is_some() {
                return None;
            }
            let mut parameters = self.search.best.parameters.clone();
            for (&(k, scale), unknown) in self.free.iter().zip(point) {
                parameters[k] = self.bound_at(k, unknown * scale).unwrap_or(unknown * scale);
            }
            let (parameters, sweeps) =
                (self.search.problem.projected(parameters), &mut self.search.sweeps);
            match sweeps
                .forward(&parameters)
                .and_then(|evaluation| Ok((evaluation, sweeps.backward()?)))
            {
                Ok((evaluation, gradient)) => {
                    self.journal.extend(
                        self.search.keeper.is_active().then(|| (evaluation.cost, gradient.clone())),
                    );
                    self.last = (point.to_vec(), parameters, evaluation, gradient)
                }
                Err(error) => self.stop = Some(error.into()),
            }
        }
        self.stop.is_none().then_some(self)
    }

    /// By the scaled unknowns, in which the projection for zero ends is orthogonal.
    fn gradient(&self) -> Vec<f64> {
        let (descent, largest) =
            (self.search.problem.descent(&self.last.3), peak(&self.search.problem.metric()));
        self.free.iter().map(|&(k, scale)| -descent[k] / (largest * scale)).collect()
    }

    fn observe(&mut self, event: OptimEvent) {
        let stop = match event {
            _ if self.stop.is_some() || self.is_replaying => return,
            OptimEvent::Accepted { .. } if self.last.2.cost <= self.search.best.evaluation.cost => {
                match self.search.accept(self.last.1.clone(), self.last.2.clone()) {
                    Ok(change) if change.cost >= self.search.optimiser.tolerance => return,
                    Ok(_) => self.converged(),
                    Err(stop) => stop,
                }
            }
            OptimEvent::Finished {
                reason:
                    TerminationReason::AbnormalLineSearch | TerminationReason::NoDescentDirection,
                ..
            } if !self.is_at_rounding() => Stop::LineSearch,
            OptimEvent::Finished { .. } => self.converged(),
            _ => return,
        };
        self.stop = Some(stop);
    }

    /// Whether the last iteration has gained so little that the next one is lost in rounding.
    fn is_at_rounding(&self) -> bool {
        matches!(&self.search.best.history[..], [.., before, last] if before.cost - last.cost < 1e-12 * last.cost.abs().max(1.0))
    }

    fn converged(&self) -> Stop {
        let is_held =
            |&(k, _): &(usize, f64)| self.bound_at(k, self.search.best.parameters[k]).is_some();
        if self.free.iter().any(is_held) { Stop::AtBounds } else { Stop::Converged }
    }

    /// The bound that a parameter has reached, but for rounding.
    fn bound_at(&self, k: usize, value: f64) -> Option<f64> {
        let slack = 1e-14 * value.abs();
        let lower = (value <= self.lower[k] + slack).then_some(self.lower[k]);
        lower.or((value >= self.upper[k] - slack).then_some(self.upper[k]))
    }
}
