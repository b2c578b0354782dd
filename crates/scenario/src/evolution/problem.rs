//! What a kind must tell about its problem, so that it can be advanced.

use std::ops::Range;

use propagant::composition::Scheme;
use propagant::grid::Grid;
use propagant::limits::Bytes;
use propagant::record::Record;
use propagant::{BoxedStepper, Method, Observer, Schedule, Span, State};

use crate::Recipe;
use crate::choice::Choice;
use crate::diagnosis::Diagnosed;
use crate::failure::Result;

/// Watches a run, and writes down what it saw.
pub trait Recorder<U>: Observer<U> {
    /// Hands over the results, the series, the arrays, the figures and the warnings.
    fn finish(&mut self, state: U, record: &mut Record);
}

/// A problem of one kind, set up.
pub trait Problem {
    type State: State;

    fn initial(&self) -> &Self::State;

    /// The numbers in a state.
    fn size(&self) -> usize;

    fn stepper(&self, choice: &Choice) -> propagant::Result<BoxedStepper<'_, Self::State>>;

    /// The step that `scheme` would compose, if the problem has one.
    fn base(&self, _scheme: &Scheme) -> Option<(Method, Recipe)> {
        None
    }

    /// The longest step worth trying in a search.
    fn first_step(&self) -> Option<f64> {
        None
    }

    fn breakpoints(&self, span: Span) -> Vec<f64>;

    fn landmarks(&self, span: Span) -> Vec<f64>;

    /// Where the file describes the equation, to blame for what only a run can find.
    fn place(&self) -> Option<Range<usize>>;

    /// The grid of a wave function.
    fn grid(&self) -> Option<&Grid> {
        None
    }

    /// The keys that set the resolution in space, with their values.
    fn resolution(&self) -> Vec<(String, usize)> {
        Vec::new()
    }
}

/// A problem whose run is one pass of a recorder over its evolution.
pub trait Recorded: Problem<State: Diagnosed> {
    /// About how many steps cost twenty times as much as an output.
    const STEPS_PER_OUTPUT: f64 = 20.0;

    /// The start of the run, if [`initial`](Problem::initial) is only a sample of it, on which the step and its error are found.
    fn whole(&self) -> Result<Option<Self::State>> {
        Ok(None)
    }
    /// The problem in a line.
    fn describe(&self) -> String;

    fn recorder(&self, schedule: &Schedule, choice: &Choice)
    -> Box<dyn Recorder<Self::State> + '_>;

    /// A lower bound of the size of its stored results.
    fn least_output(&self) -> Bytes {
        Bytes(self.grid().map_or(0.0, |grid| 16.0 * grid.total_points() as f64))
    }

    /// Whether it shares its work among the scenario's group.
    fn is_distributed(&self) -> bool {
        false
    }

    /// The radius of its spectrum during `span`, if that is known.
    fn reach(&self, span: Span) -> Option<f64>;
}
