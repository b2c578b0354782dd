//! A Maxwell problem as the studies of step and method see it.

use std::ops::Range;

use propagant::maxwell::{Fields, Maxwell, Solver, Task};
use propagant::{BoxedStepper, Error, Span};

use super::{Run, Setup};
use crate::choice::Choice;
use crate::evolution::{Evolution, Problem};
use crate::failure::{Failure, Result};

pub struct Bare<'a> {
    setup: &'a Setup,
    /// Without monitors, which would slow some methods.
    problem: Maxwell,
    initial: Fields,
    span: Span,
}

/// With several frequencies, it is driven at the first.
pub fn evolution<'a>(setup: &'a Setup, run: &Run) -> Result<Evolution<Bare<'a>>> {
    let (Run::Transient(_) | Run::Sweep(_), Some(timing)) = (run, &setup.timing) else {
        return Err(Failure::refusal(
            format!("`{}` takes no time steps to study", setup.solver.method().id),
            "refine the grid, with `converge --grid`",
        ));
    };
    let problem = setup.problem.monitored([])?;
    let bare = Bare { setup, initial: setup.initial_fields(&problem)?, problem, span: timing.span };
    let choice = Choice::because((setup.solver.method().id, ""), timing, &setup.request);
    Evolution::new(bare, timing.clone(), setup.request.clone(), choice, setup.memory)
}

impl Problem for Bare<'_> {
    type State = Fields;

    fn initial(&self) -> &Fields {
        &self.initial
    }

    fn size(&self) -> usize {
        self.initial.values().len()
    }

    fn stepper(&self, choice: &Choice) -> propagant::Result<BoxedStepper<'_, Fields>> {
        let (solver, id) = (
            Solver::named(choice.method.id)?.with(&choice.settings, choice.scheme.as_ref())?,
            choice.method.id,
        );
        // These repeat other methods, and a scan costs much before its first step.
        let is_repeat = ["yee", "chebyshev-source", "gamma-scan"].contains(&id)
            && id != self.setup.solver.method().id;
        if is_repeat || !matches!(solver.task(), Task::Evolution | Task::Waveforms) {
            return Err(Error::unsuitable(
                format!("`{id}`"),
                "is left out of comparisons",
                "run it alone",
            ));
        }
        solver
            .memory(self.problem.grid(), 1, self.span.duration())
            .require_within(self.setup.memory_limit)?;
        solver.stepper(&self.problem, self.span)
    }

    fn breakpoints(&self, span: Span) -> Vec<f64> {
        self.problem
            .waves()
            .iter()
            .flat_map(|wave| wave.signal().waveform().breakpoints(span))
            .collect()
    }

    fn landmarks(&self, span: Span) -> Vec<f64> {
        self.problem
            .waves()
            .iter()
            .flat_map(|wave| wave.signal().waveform().landmarks(span))
            .collect()
    }

    fn place(&self) -> Option<Range<usize>> {
        self.setup.place.clone()
    }

    fn resolution(&self) -> Vec<(String, usize)> {
        self.setup.resolution()
    }
}
