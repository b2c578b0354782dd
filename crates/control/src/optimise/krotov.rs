//! Krotov's method: each interval is updated with the state that the new field has brought there, and then stepped.

use propagant_core::{Complex64, Operator, Result};
use rayon::prelude::*;

use super::{Ending, Search, Stop};
use crate::carriers::{self, Steps};
use crate::sweeps::Fields;
use crate::trajectory::Trajectory;
use crate::{Evaluation, Matrix, Problem, Wave};

pub const ONLY_FINAL: &str = "takes only costs of the final states";
/// A rise below this is rounding.
const NOISE: f64 = 1e-13;

struct Runner<'a, 'b> {
    trajectory: &'a mut Trajectory<'b>,
    steps: Box<dyn Steps>,
    controls: Vec<Matrix>,
    room: [Wave; 2],
    /// `Re⟨costate|Gₗψ⟩` at the start of the next interval.
    pulls: Vec<f64>,
}

pub(super) fn run(search: &mut Search<'_>) -> Ending {
    // An iteration starts from what the last sweep has left in the trajectories.
    if search.resume(&mut |_| {})? {
        let counts = (search.sweeps.evaluations, search.sweeps.count);
        search.sweeps.forward(&search.best.parameters)?;
        (search.sweeps.evaluations, search.sweeps.count) = counts;
    }
    loop {
        search.pause(&mut |_| {})?;
        let (parameters, evaluation) = iterate(search)?;
        match evaluation.cost - search.best.evaluation.cost {
            rise if rise > NOISE => return Err(Stop::Rise(evaluation.cost)),
            rise if rise > 0.0
                || search.accept(parameters, evaluation)?.cost < search.optimiser.tolerance =>
            {
                return Err(Stop::Converged);
            }
            _ => {}
        }
    }
}

/// Unless the pulse says, it lies midway between `‖H‖²Δt`, below which the cost rises, and `‖H‖²T`, above which it creeps.
fn lambda(problem: &Problem, control: usize) -> f64 {
    let size = problem
        .objectives
        .iter()
        .filter_map(|objective| objective.model.controls[control].bounds())
        .map(|bounds| bounds.radius())
        .fold(0.0, f64::max);
    let usual = size * size * (problem.mesh.span().duration() * problem.mesh.step()).sqrt();
    problem.pulses[control].lambda.unwrap_or(usual.max(f64::MIN_POSITIVE))
}

/// Between two bounds it is the argument of a tanh that is updated.
fn updated(field: f64, change: f64, lower: f64, upper: f64) -> f64 {
    let half = (upper - lower) / 2.0;
    if !half.is_normal() || change == 0.0 {
        return (field + change).clamp(lower, upper);
    }
    let share = (field - lower) / half - 1.0;
    let added = (change * (1.0 - share * share) / half).tanh();
    (lower + half * (1.0 + (share + added) / (1.0 + share * added))).clamp(lower, upper)
}

fn iterate(search: &mut Search<'_>) -> Result<(Vec<f64>, Evaluation)> {
    let (problem, mut parameters, last) =
        (search.problem, search.best.parameters.clone(), search.problem.mesh.intervals());
    let (old, [whole, single]) = (
        Fields::new(problem, &parameters)?,
        [last, 1].map(|intervals| search.sweeps.grain(intervals)),
    );
    let backward = |trajectory| Runner::new(problem, &old, trajectory);
    let mut runners = search
        .sweeps
        .trajectories
        .par_iter_mut()
        .with_min_len(whole)
        .map(backward)
        .collect::<Result<Vec<_>>>()?;
    let (lambdas, mut row): (Vec<_>, Vec<_>) =
        (0..problem.pulses.len()).map(|control| (lambda(problem, control), 0.0)).unzip();
    for interval in 0..last {
        for (control, pulse) in problem.pulses.iter().enumerate() {
            let pull: f64 = runners.iter().map(|runner| runner.pulls[control]).sum();
            let change = -pulse.shape[interval] / lambdas[control] * pull;
            row[control] = updated(
                old.row(interval)[control],
                change,
                pulse.lower[interval],
                pulse.upper[interval],
            );
            parameters[control * last + interval] = row[control];
        }
        let step = |runner: &mut Runner<'_, '_>| runner.step(interval, last, &row, &old);
        if single < runners.len() {
            runners.par_iter_mut().with_min_len(single).try_for_each(step)
        } else {
            runners.iter_mut().try_for_each(step)
        }?;
    }
    for Runner { trajectory, steps, .. } in runners {
        trajectory.observe(last);
        trajectory.applications += trajectory.members.len() as u64 * steps.applications();
    }
    search.sweeps.count += 1;
    let evaluation = search.sweeps.judge(&parameters, Fields::new(problem, &parameters)?)?;
    Ok((parameters, evaluation))
}

impl<'a, 'b> Runner<'a, 'b> {
    /// Stores the costate under the `old` fields, from the end on.
    fn new(problem: &Problem, old: &Fields, trajectory: &'a mut Trajectory<'b>) -> Result<Self> {
        let (model, last) = (&trajectory.objective.model, problem.mesh.intervals());
        let (mut steps, mut costate) = (
            carriers::steps(model, problem.mesh, trajectory.members.len(), false)?,
            trajectory.last_costate(last),
        );
        trajectory.tape.record(0, &costate);
        for interval in (0..last).rev() {
            steps.retreat(interval, old.row(interval), &mut costate)?;
            trajectory.tape.record(last - interval, &costate);
        }
        trajectory.start();
        let mut runner = Self {
            controls: model.controls.clone(),
            pulls: vec![0.0; model.controls.len()],
            trajectory,
            steps,
            room: [costate.clone(), costate],
        };
        runner.pull(0, last, old).map(|()| runner)
    }

    fn step(&mut self, interval: usize, last: usize, fields: &[f64], old: &Fields) -> Result<()> {
        self.steps.advance(interval, fields, &mut self.trajectory.state)?;
        self.pull(interval + 1, last, old)
    }

    fn pull(&mut self, node: usize, last: usize, old: &Fields) -> Result<()> {
        let [room, image] = &mut self.room;
        let costate = self.trajectory.tape.get(last - node, room, |index, costate| {
            self.steps.retreat(last - index - 1, old.row(last - index - 1), costate)
        })?;
        for (pull, control) in self.pulls.iter_mut().zip(&mut self.controls) {
            let size = control.size();
            for (state, image) in self.trajectory.state.chunks(size).zip(image.chunks_mut(size)) {
                control.apply(Complex64::ONE, state, Complex64::ZERO, image);
            }
            *pull = image.dot(costate).re;
        }
        Ok(())
    }
}
