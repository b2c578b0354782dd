//! Richardson's extrapolation of whole runs of a first-order scheme.

use propagant_core::checkpoint::Archive;
use propagant_core::record::Value;
use propagant_core::{Result, Schedule, Stepper, Work, kernels};

use super::Density;
use super::transition::Transition;

/// The weights of runs with 1, 2, … `count` parts to a step that cancel the first powers of the step.
pub fn weights(count: usize) -> impl Iterator<Item = f64> + Clone {
    (1..=count).map(move |own| {
        (1..=count)
            .filter(|&other| other != own)
            .map(|other| own as f64 / (own as f64 - other as f64))
            .product()
    })
}

/// Runs that go side by side and never feed on their sum, so that each stays positive and stable.
pub struct Extrapolation<'a> {
    runs: Vec<(Transition<'a>, Density)>,
    /// What the last step handed out. Any other state starts the runs anew.
    sum: Density,
    steps: u64,
}

impl<'a> Extrapolation<'a> {
    pub fn new(steppers: Vec<Transition<'a>>, density: &Density) -> Self {
        Self {
            runs: steppers.into_iter().map(|stepper| (stepper, density.clone())).collect(),
            sum: density.clone(),
            steps: 0,
        }
    }
}

impl Stepper for Extrapolation<'_> {
    type State = Density;

    fn step(&mut self, t: f64, h: f64, density: &mut Density) -> Result<()> {
        let is_new = self.sum[..] != density[..];
        // The finest goes first, since it is the one that a grid may refuse.
        for (index, (stepper, own)) in self.runs.iter_mut().enumerate().rev() {
            if is_new {
                own.clone_from(density);
            }
            stepper.steps(t, h / (index + 1) as f64, index as u64 + 1, own)?;
        }
        kernels::combine(
            None,
            weights(self.runs.len()).zip(self.runs.iter().map(|run| &run.1[..])),
            &mut self.sum,
        );
        density.copy_from_slice(&self.sum);
        self.steps += 1;
        Ok(())
    }

    fn order(&self) -> Option<u32> {
        Some(self.runs.len() as u32)
    }

    fn work(&self) -> Work {
        let mut work = self.runs.iter().fold(Work::default(), |work, run| work + run.0.work());
        work.steps = self.steps;
        work
    }

    fn runs_backwards(&self) -> bool {
        false
    }

    fn step_floor(&self) -> Option<f64> {
        self.runs[0].0.step_floor().map(|floor| floor * self.runs.len() as f64)
    }

    fn begin(&mut self, schedule: &Schedule) -> Result<()> {
        self.sum.fill(f64::NAN);
        self.runs.iter_mut().try_for_each(|run| run.0.begin(schedule))
    }

    fn findings(&self) -> Vec<(&'static str, Value)> {
        self.runs[self.runs.len() - 1].0.findings()
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.sum);
        for (stepper, density) in &mut self.runs {
            stepper.persist(archive);
            propagant_core::persist!(archive; *density);
        }
    }
}
