//! Where a run must stop, and how many steps lie between the stops.

use crate::checkpoint::{Archive, Persist};
use crate::{Error, Generator, Result, Scalar, Span};

/// The most steps that a schedule may have; beyond it, their times lose their meaning.
const MOST_STEPS: u64 = 1 << 40;
/// The most output times that a schedule may have.
const MOST_SAMPLES: usize = 10_000_000;

/// A run cut into legs at its output times and breakpoints. Its size does not grow with the steps.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    span: Span,
    pub(crate) output_at_start: bool,
    pub(crate) legs: Vec<Leg>,
    fixed: bool,
}

/// The way from one stop to the next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Leg {
    pub span: Span,
    pub steps: u64,
    pub output: bool,
    pub breakpoint: bool,
}

impl Schedule {
    /// Starts a schedule with no fixed step, whose only outputs are at the two ends.
    pub fn builder(span: Span) -> ScheduleBuilder {
        ScheduleBuilder { span, pace: None, outputs: Outputs::Even(2), breakpoints: Vec::new() }
    }

    /// `steps` equal steps from `start` to `end`.
    pub fn uniform(start: f64, end: f64, steps: u64) -> Result<Self> {
        Self::builder(Span::new(start, end)?).steps(steps).build()
    }

    /// The whole run.
    pub fn span(&self) -> Span {
        self.span
    }

    /// The number of steps, or `None` if the stepper is free to choose them.
    pub fn steps(&self) -> Option<u64> {
        self.fixed.then(|| self.count())
    }

    /// The size of the longest step, or `None` if the stepper is free to choose it.
    pub fn longest_step(&self) -> Option<f64> {
        let sizes = self.legs.iter().map(|leg| leg.span.duration().abs() / leg.steps as f64);
        self.fixed.then(|| sizes.fold(0.0, f64::max))
    }

    /// The output times, in the order of the run.
    pub fn outputs(&self) -> impl Iterator<Item = f64> {
        let ends = self.legs.iter().filter(|leg| leg.output).map(|leg| leg.span.end);
        self.output_at_start.then_some(self.span.start).into_iter().chain(ends)
    }

    /// The start, and every output time and breakpoint after it.
    pub fn stops(&self) -> impl Iterator<Item = f64> {
        [self.span.start].into_iter().chain(self.legs.iter().map(|leg| leg.span.end))
    }

    /// The same stops with at least `factor` times the steps in every leg, so that the error of
    /// each leg falls. A free schedule counts as having one step in each.
    #[must_use]
    pub fn refined(&self, factor: f64) -> Self {
        let mut finer = self.clone();
        for leg in &mut finer.legs {
            leg.steps = whole_steps(leg.steps as f64 * factor);
        }
        Self { fixed: true, ..finer }
    }

    /// The same stops with no step longer than `step`.
    #[must_use]
    pub fn limited(&self, step: f64) -> Self {
        let mut finer = self.clone();
        for leg in &mut finer.legs {
            leg.steps = leg.steps.max(whole_steps((leg.span.duration() / step).abs()));
        }
        Self { fixed: true, ..finer }
    }

    /// The same stops with no step shorter than `step`, but in legs that are so themselves.
    #[must_use]
    pub(crate) fn floored(&self, step: f64) -> Self {
        let mut coarser = self.clone();
        for leg in &mut coarser.legs {
            leg.steps = leg.steps.min((leg.span.duration() / step).abs() as u64).max(1);
        }
        coarser
    }

    /// The same stops and steps from the end to the start.
    #[must_use]
    pub fn reversed(&self) -> Self {
        let marks = [(self.output_at_start, false)]
            .into_iter()
            .chain(self.legs.iter().map(|leg| (leg.output, leg.breakpoint)));
        let mut legs: Vec<_> = self
            .legs
            .iter()
            .zip(marks)
            .map(|(leg, (output, breakpoint))| Leg {
                span: leg.span.reversed(),
                steps: leg.steps,
                output,
                breakpoint,
            })
            .collect();
        legs.reverse();
        Self {
            span: self.span.reversed(),
            output_at_start: self.legs.last().map_or(self.output_at_start, |leg| leg.output),
            legs,
            fixed: self.fixed,
        }
    }

    /// The stretches between breakpoints, each with its legs.
    pub(crate) fn pieces(&self) -> impl Iterator<Item = (Span, &[Leg])> {
        self.legs.split_inclusive(|leg| leg.breakpoint).map(|legs| {
            (Span { start: legs[0].span.start, end: legs[legs.len() - 1].span.end }, legs)
        })
    }

    pub(crate) fn count(&self) -> u64 {
        self.legs.iter().fold(0, |sum, leg| sum.saturating_add(leg.steps))
    }
}

/// Rounds up, except where `ratio` misses a whole number only by rounding, as 0.3/0.1 does.
fn whole_steps(ratio: f64) -> u64 {
    let nearest = ratio.round();
    let steps = if (ratio - nearest).abs() <= 1e-9 * nearest { nearest } else { ratio.ceil() };
    (steps as u64).max(1)
}

#[derive(Clone, Copy, Debug)]
enum Pace {
    Steps(u64),
    Step(f64),
}

#[derive(Clone, Debug)]
enum Outputs {
    Even(usize),
    AtMost(usize),
    At(Vec<f64>),
}

/// Collects the settings of a [`Schedule`].
#[derive(Clone, Debug)]
#[must_use]
pub struct ScheduleBuilder {
    span: Span,
    pace: Option<Pace>,
    outputs: Outputs,
    breakpoints: Vec<f64>,
}

impl ScheduleBuilder {
    /// Takes this many equal steps. Stops that fall between them shorten the steps around them.
    pub fn steps(self, steps: u64) -> Self {
        Self { pace: Some(Pace::Steps(steps)), ..self }
    }

    /// Takes the fewest equal steps that are no longer than `|step|`.
    pub fn step(self, step: f64) -> Self {
        Self { pace: Some(Pace::Step(step)), ..self }
    }

    /// Has this many evenly spaced outputs, both ends included; a single one is at the end.
    pub fn samples(self, samples: usize) -> Self {
        Self { outputs: Outputs::Even(samples), ..self }
    }

    /// Has up to this many outputs, each at the end of a step, so that they change no step.
    pub fn samples_at_most(self, samples: usize) -> Self {
        Self { outputs: Outputs::AtMost(samples), ..self }
    }

    /// Has outputs at these times, given in the order of the run.
    pub fn outputs(self, times: impl IntoIterator<Item = f64>) -> Self {
        Self { outputs: Outputs::At(times.into_iter().collect()), ..self }
    }

    /// Lands on these times and restarts the stepper there. Those outside the run are ignored.
    pub fn breakpoints(mut self, times: impl IntoIterator<Item = f64>) -> Self {
        self.breakpoints.extend(times);
        self
    }

    /// Lands on the breakpoints and the landmarks of `generator`, as a run to a tolerance should.
    pub fn following<S: Scalar>(self, generator: &(impl Generator<S> + ?Sized)) -> Self {
        let span = self.span;
        self.breakpoints(generator.breakpoints(span)).breakpoints(generator.landmarks(span))
    }

    /// Checks the settings and cuts the run into legs.
    pub fn build(self) -> Result<Schedule> {
        let (span, steps) = (self.span, self.step_count()?);
        let (low, high) = span.ordered();
        let outputs = self.output_times(steps)?.into_iter().map(|time| (time, true));
        let inside = self.breakpoints.into_iter().filter(|&time| low < time && time < high);
        let mut stops: Vec<_> = outputs.chain(inside.map(|time| (time, false))).collect();
        let sign = span.duration().signum();
        stops.sort_by(|a, b| (sign * a.0).total_cmp(&(sign * b.0)));
        stops.push((span.end, false));

        let mut schedule =
            Schedule { span, output_at_start: false, legs: Vec::new(), fixed: false };
        let mut reached = span.start;
        for (time, output) in stops {
            let end = if (time - span.end).abs() <= span.resolution() { span.end } else { time };
            if (end - reached).abs() > span.resolution() {
                let span = Span { start: reached, end };
                schedule.legs.push(Leg { span, steps: 1, output: false, breakpoint: false });
                reached = end;
            }
            match schedule.legs.last_mut() {
                Some(leg) if output => leg.output = true,
                Some(leg) => leg.breakpoint = true,
                None => schedule.output_at_start |= output,
            }
        }
        Ok(match steps {
            Some(steps) => schedule.limited(span.duration() / steps as f64),
            None => schedule,
        })
    }

    fn step_count(&self) -> Result<Option<u64>> {
        let (name, value, steps) = match self.pace {
            None => return Ok(None),
            Some(Pace::Steps(steps)) => ("steps", steps.to_string(), steps),
            Some(Pace::Step(step)) if step == 0.0 || !step.is_finite() => {
                return Err(Error::invalid("step", step, "give a finite step that is not zero"));
            }
            Some(Pace::Step(step)) if step < 0.0 && self.span.duration() > 0.0 => {
                let cure = "to run backwards, put the end before the start";
                return Err(Error::invalid("step", step, cure));
            }
            Some(Pace::Step(step)) => {
                ("step", format!("{step:e}"), whole_steps((self.span.duration() / step).abs()))
            }
        };
        if !(1..=MOST_STEPS).contains(&steps) {
            return Err(Error::invalid(name, value, "a run takes between 1 and 2^40 steps"));
        }
        Ok(Some(steps))
    }

    fn output_times(&self, steps: Option<u64>) -> Result<Vec<f64>> {
        let span = self.span;
        let (samples, steps) = match &self.outputs {
            Outputs::At(times) => return self.checked(times),
            Outputs::Even(samples) => (*samples, None),
            Outputs::AtMost(samples) => (*samples, steps),
        };
        if !(1..=MOST_SAMPLES).contains(&samples) {
            return Err(Error::invalid("samples", samples, format!("give 1 to {MOST_SAMPLES}")));
        }
        if samples == 1 {
            return Ok(vec![span.end]);
        }
        let gaps = samples as u64 - 1;
        let steps = steps.unwrap_or(gaps);
        // Prefer a stride that divides the steps, which spaces the outputs evenly.
        let least = steps.div_ceil(gaps);
        let divisor = (least..2 * least).take(1000).find(|stride| steps % stride == 0);
        let marks = (0..steps).step_by(divisor.unwrap_or(least) as usize).chain([steps]);
        Ok(marks.map(|mark| span.at(mark as f64 / steps as f64)).collect())
    }

    fn checked(&self, times: &[f64]) -> Result<Vec<f64>> {
        let ((low, high), slack) = (self.span.ordered(), self.span.resolution());
        if let Some(time) = times.iter().find(|&time| !(low - slack..=high + slack).contains(time))
        {
            let cure = format!("keep the output times inside the run, from {low} to {high}");
            return Err(Error::invalid("outputs", format!("at t = {time}"), cure));
        }
        let sign = self.span.duration().signum();
        match times.windows(2).find(|pair| sign * (pair[1] - pair[0]) <= 0.0) {
            Some(pair) => Err(Error::invalid(
                "outputs",
                format!("unordered, with {} after {}", pair[1], pair[0]),
                "list each output time once, in the order of the run",
            )),
            None => Ok(times.to_vec()),
        }
    }
}

impl Persist for Schedule {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        // Its stops come from the problem.
        crate::persist!(archive; self.fixed);
        self.legs.iter_mut().for_each(|leg| leg.steps.persist(archive));
    }
}
