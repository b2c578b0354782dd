//! `[time]`: the span, the step and the outputs.

use std::ops::Range;

use propagant::formula::{Formula, Scope};
use propagant::{Schedule, ScheduleBuilder, Span};

use super::Section;
use crate::failure::Result;

/// What the file says about time.
#[derive(Clone)]
pub struct Timing {
    pub span: Span,
    /// The number of steps, if the user fixed the step.
    pub steps: Option<u64>,
    pub samples: Option<usize>,
    /// The output times, if the file lists them.
    pub outputs: Option<Vec<f64>>,
    /// Whether the equation is `u' = -Hu` in place of `u' = -iHu`, if the file says.
    pub imaginary: Option<bool>,
    /// Where the end is written, and the step.
    pub place: Option<Range<usize>>,
    pub step_place: Option<Range<usize>>,
}

impl Timing {
    pub fn read(top: &Section<'_>, scope: &Scope) -> Result<Self> {
        Self::read_with(top, scope, &["imaginary"])
    }

    /// For a kind whose `[time]` has these keys of its `own`.
    pub fn read_with(top: &Section<'_>, scope: &Scope, own: &[&str]) -> Result<Self> {
        let time =
            top.table("time", &[&["start", "end", "steps", "step", "samples"], own].concat())?;
        let start = time.optional("start", |start| start.real(scope))?.unwrap_or(0.0);
        let end = time.require("end", "10 under [time]")?;
        let span = end.blame(Span::new(start, end.real(scope)?))?;
        let mut builder = match (time.get("steps"), time.get("step")) {
            (Some(_), Some(step)) => {
                return Err(
                    step.refuse_key("both `steps` and `step` are given", "keep one of them")
                );
            }
            (Some(steps), None) => Schedule::builder(span).steps(steps.count(scope)?),
            (None, Some(step)) => Schedule::builder(span).step(step.real(scope)?),
            (None, None) => Schedule::builder(span),
        };
        let steps = time.blame(&[], builder.clone().build())?.steps().map(|steps| steps.max(1));
        let samples = time.optional("samples", |samples| samples.count(scope))?;
        if let Some(samples) = samples {
            builder = builder.samples(samples);
        }
        let outputs = time.optional("outputs", |entry| match samples {
            None => entry.reals(scope),
            Some(_) => {
                Err(entry.refuse_key("both `samples` and `outputs` are given", "keep one of them"))
            }
        })?;
        time.blame(
            &[],
            outputs.clone().into_iter().fold(builder, ScheduleBuilder::outputs).build(),
        )?;
        Ok(Self {
            span,
            steps,
            samples: samples.or(outputs.as_ref().map(Vec::len)),
            outputs,
            imaginary: time.optional("imaginary", |flag| flag.flag())?,
            place: end.span(),
            step_place: time.get("steps").or(time.get("step")).and_then(|step| step.span()),
        })
    }

    /// For a problem that asks only for its final state.
    pub fn endless() -> Self {
        let span = Span::new(0.0, 1e100).expect("the times are finite");
        Self {
            span,
            steps: None,
            samples: None,
            outputs: None,
            imaginary: None,
            place: None,
            step_place: None,
        }
    }

    /// The schedule that the file asks for, with up to `samples` outputs where it names no number.
    pub fn schedule(&self, samples: usize) -> ScheduleBuilder {
        let builder = Schedule::builder(self.span);
        let builder = self.steps.into_iter().fold(builder, ScheduleBuilder::steps);
        match (&self.outputs, self.samples) {
            // The results are those at the end.
            (Some(times), _) => builder.outputs(
                times
                    .iter()
                    .copied()
                    .chain((times.last() != Some(&self.span.end())).then_some(self.span.end())),
            ),
            (None, Some(samples)) => builder.samples(samples),
            (None, None) => builder.samples_at_most(samples),
        }
    }
}

/// Times at which to test a property of `formulas` that must hold throughout `span`.
pub fn probes(span: Span, formulas: &[&Formula], time: usize) -> Vec<f64> {
    if !formulas.iter().any(|formula| formula.uses(time)) {
        return vec![span.start()];
    }
    let origin = vec![0.0; time + 1];
    let features = |formula: &&Formula| {
        [formula.switching_times(time, span), formula.landmarks(time, span, &origin)].concat()
    };
    let mut edges: Vec<f64> =
        formulas.iter().flat_map(features).chain([span.start(), span.end()]).collect();
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    Span::probes(&edges).collect()
}
