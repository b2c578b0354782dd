//! Problems split into parts that can each be solved exactly.

use crate::checkpoint::Archive;
use crate::{Result, Span, State, Work};

/// The exact evolution under one part of a split problem.
///
/// A closure `FnMut(t, h, &mut state)` is a flow that may run backwards.
pub trait Flow<U> {
    /// Advances `state` by the signed time `h`.
    ///
    /// The part that is the [clock](Split::clock) evolves from `t` to `t + h`. Every other part is
    /// frozen at `t`.
    fn advance(&mut self, t: f64, h: f64, state: &mut U) -> Result<()>;

    /// Whether `h` may be negative. It may not for diffusion or loss.
    fn runs_backwards(&self) -> bool {
        true
    }
}

impl<U, F: FnMut(f64, f64, &mut U)> Flow<U> for F {
    fn advance(&mut self, t: f64, h: f64, state: &mut U) -> Result<()> {
        self(t, h, state);
        Ok(())
    }
}

/// One flow in a product formula.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stage {
    /// Which part flows.
    pub part: usize,
    /// The time on the clock when it starts.
    pub time: f64,
    /// For how long it flows, with a sign.
    pub duration: f64,
}

impl Stage {
    /// The flow of `part` from `time` for `duration`.
    pub fn new(part: usize, time: f64, duration: f64) -> Self {
        Self { part, time, duration }
    }
}

/// All the parts of a split problem.
///
/// It gets many stages at once, so that it can fuse neighbours into one pass over memory.
/// [`Flows`] is the plain implementation.
pub trait Split {
    /// What the flows act on.
    type State: State;

    /// The number of parts.
    fn parts(&self) -> usize;

    /// Applies the stages in order.
    fn advance(
        &mut self,
        stages: &mut dyn Iterator<Item = Stage>,
        state: &mut Self::State,
    ) -> Result<()>;

    /// The part with whose flows time passes.
    fn clock(&self) -> usize {
        0
    }

    /// Whether `part` may flow for a negative time.
    fn runs_backwards(&self, _part: usize) -> bool {
        true
    }

    /// Of two parts `T` and `V`, the `V` for which `[V, [V, [V, T]]] = 0`, if there is one.
    /// Runge-Kutta-Nyström splittings need it.
    fn potential(&self) -> Option<usize> {
        None
    }

    /// See [`Stepper::persist`](crate::Stepper::persist).
    fn persist(&mut self, _archive: &mut Archive<'_>) {}

    /// Whether a flow for `-h` undoes one for `h`. If not, every product has order 1.
    fn is_reversible(&self) -> bool {
        true
    }

    /// See [`Stepper::step_limit`](crate::Stepper::step_limit), for a single stage.
    fn step_limit(&mut self, _span: Span, _step: f64) -> Option<f64> {
        None
    }

    /// Announces the stretch between two breakpoints to which the next stages belong.
    fn enter(&mut self, _piece: Span) {}

    /// The work done inside the flows so far.
    fn work(&self) -> Work {
        Work::default()
    }
}

/// A list of [`Flow`]s as a [`Split`]. The first is the clock, unless another is named.
pub struct Flows<'a, U> {
    flows: Vec<Box<dyn Flow<U> + 'a>>,
    clock: usize,
    potential: Option<usize>,
}

impl<'a, U> Flows<'a, U> {
    /// Starts the list.
    pub fn new(first: impl Flow<U> + 'a) -> Self {
        Self { flows: vec![Box::new(first)], clock: 0, potential: None }
    }

    /// Adds a part.
    #[must_use]
    pub fn and(mut self, flow: impl Flow<U> + 'a) -> Self {
        self.flows.push(Box::new(flow));
        self
    }

    /// Names the [clock](Split::clock).
    #[must_use]
    pub fn with_clock(self, part: usize) -> Self {
        Self { clock: part, ..self }
    }

    /// Names the [potential](Split::potential).
    #[must_use]
    pub fn with_potential(self, part: usize) -> Self {
        Self { potential: Some(part), ..self }
    }
}

impl<U: State> Split for Flows<'_, U> {
    type State = U;

    fn parts(&self) -> usize {
        self.flows.len()
    }

    fn advance(&mut self, stages: &mut dyn Iterator<Item = Stage>, state: &mut U) -> Result<()> {
        for stage in stages {
            self.flows[stage.part].advance(stage.time, stage.duration, state)?;
        }
        Ok(())
    }

    fn clock(&self) -> usize {
        self.clock
    }

    fn runs_backwards(&self, part: usize) -> bool {
        self.flows[part].runs_backwards()
    }

    fn potential(&self) -> Option<usize> {
        self.potential
    }
}
