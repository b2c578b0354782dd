//! Measures of how well a run has kept its structure, each from a further pass (Roulet and Vaníček 2021).

use crate::{Complex64, Driver, Result, Schedule, State, Stepper, Vector};

type Wave = Vector<Complex64>;

/// A pass along `schedule` that has taken `start` to `end`.
pub struct Diagnostics<'a, 'b, S: Stepper + ?Sized> {
    driver: Driver<'b, S::State>,
    stepper: &'a mut S,
    schedule: &'a Schedule,
    start: &'a S::State,
    end: S::State,
}

impl<'a, 'b, S: Stepper + ?Sized> Diagnostics<'a, 'b, S> {
    /// Makes that pass.
    pub fn new(
        mut driver: Driver<'b, S::State>,
        stepper: &'a mut S,
        schedule: &'a Schedule,
        start: &'a S::State,
    ) -> Result<Self> {
        let mut end = start.clone();
        driver.run(stepper, schedule, &mut end)?;
        Ok(Self { driver, stepper, schedule, start, end })
    }

    /// The relative distance from the start after running back. Ask for it first, while a method with a history still has that.
    pub fn return_distance(&mut self) -> Result<f64> {
        let mut state = self.end.clone();
        self.driver.run(self.stepper, &self.schedule.reversed(), &mut state)?;
        Ok(self.start.relative_distance(&state))
    }

    /// The relative distance from a pass with half the step.
    pub fn halving_distance(&mut self) -> Result<f64> {
        Ok(self.finer()?.relative_distance(&self.end))
    }

    fn finer(&mut self) -> Result<S::State> {
        let mut finer = self.start.clone();
        self.driver.run(self.stepper, &self.schedule.refined(2.0), &mut finer).map(|_| finer)
    }
}

impl<S: Stepper<State = Wave> + ?Sized> Diagnostics<'_, '_, S> {
    /// The [`halving_distance`](Self::halving_distance), and the difference of the phases where the state is largest.
    pub fn halving(&mut self) -> Result<(f64, f64)> {
        let finer = self.finer()?;
        let peak = self
            .end
            .iter()
            .zip(finer.iter())
            .max_by(|a, b| a.0.norm_sqr().total_cmp(&b.0.norm_sqr()));
        Ok((
            finer.relative_distance(&self.end),
            peak.map_or(0.0, |(own, finer)| (own * finer.conj()).arg().abs()),
        ))
    }

    /// The change of the symplectic form `-2 Im⟨ψ|φ⟩`, relative to the norms, if `φ` starts as `other` or else as the end of the pass.
    pub fn two_form_drift(&mut self, other: Option<&Wave>) -> Result<f64> {
        let other = other.unwrap_or(&self.end);
        let mut moved = other.clone();
        self.driver.run(self.stepper, self.schedule, &mut moved)?;
        Ok(2.0 * (self.end.dot(&moved) - self.start.dot(other)).im.abs()
            / (self.start.norm() * other.norm()).max(f64::MIN_POSITIVE))
    }
}
