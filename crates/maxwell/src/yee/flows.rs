//! The flows of `H` and of `E`, many at a time.

use propagant_core::{Result, Span, Split, Stage, Work};

use super::program::Program;
use super::rows::Sweep;
use super::tiles::Team;
use crate::monitor::Tape;
use crate::{Fields, Maxwell};

/// A program is run once it has this many levels.
const MOST_LEVELS: usize = 1024;

/// The two shears of Yee's method: `H` flows while `E` stands still, and the reverse. Time passes with `E`.
///
/// Each includes its losses, layers and poles exactly. `J` enters by the midpoint rule. Lie's product with `E`
/// first is the classical leapfrog, for fields whose `H` is half a step ahead. These flows know no steps, so they
/// feed monitors only under [`yee`](crate::yee).
pub struct YeeFlows {
    problem: Maxwell,
    program: Program,
    team: Team,
    tape: Tape,
    /// The flows of `E` in a step, if the monitors are to be fed.
    cadence: Option<u64>,
    /// The levels of a program, which a halo must last.
    depth: usize,
    piece: Option<Span>,
    work: Work,
}

impl YeeFlows {
    /// The part in which `H` flows.
    pub const MAGNETIC: usize = 0;
    /// The part in which `E` flows.
    pub const ELECTRIC: usize = 1;

    /// The flows of `problem`. Layers of the auxiliary form are taken in the general one.
    pub fn new(problem: &Maxwell) -> Self {
        let (team, tape) = (Team::new(problem), Tape::new(&problem.monitors));
        Self {
            problem: problem.clone(),
            program: Program::default(),
            team,
            tape,
            cadence: None,
            depth: problem.grid().slab().map_or(MOST_LEVELS, |slab| slab.halo),
            piece: None,
            work: Work::default(),
        }
    }

    /// Feeds the monitors after each step, which is symmetric, has `H` outermost, and has this many flows of `E`.
    pub(super) fn sampled(self, flows: u64) -> Self {
        Self { cadence: Some(flows).filter(|_| !self.problem.monitors.is_empty()), ..self }
    }

    fn flush(&mut self, fields: &mut Fields, is_last: bool) {
        self.problem.exchange(&mut fields.values, self.program.levels.len());
        self.team.advance(&Sweep::in_place(
            &self.problem,
            &self.program,
            &mut fields.values,
            &mut self.tape.samples,
        ));
        if is_last || self.tape.is_full() {
            self.tape.play(&self.problem.monitors, &mut fields.traces);
        }
        self.program.clear();
    }
}

impl Split for YeeFlows {
    type State = Fields;

    fn parts(&self) -> usize {
        2
    }

    fn advance(
        &mut self,
        stages: &mut dyn Iterator<Item = Stage>,
        fields: &mut Fields,
    ) -> Result<()> {
        fields.require_problem(&self.problem)?;
        let (mut stages, mut flows) = (stages.peekable(), 0u64);
        if let (Some(first), Some(_)) = (stages.peek(), self.cadence) {
            self.tape.restart(&self.problem.monitors, first.time, &fields.values);
        }
        self.program.clear();
        while let Some(stage) = stages.next() {
            let (electric, is_last) = (stage.part == Self::ELECTRIC, stages.peek().is_none());
            if !electric && (self.program.levels.len() >= self.depth || self.tape.is_full()) {
                self.flush(fields, false);
            }
            let level = self.program.push(&self.problem, electric, stage, self.piece)?;
            if !electric
                && flows > 0
                && self.cadence.is_some_and(|cadence| flows.is_multiple_of(cadence))
            {
                level.sample =
                    Some((self.tape.reserve(stage.time), if is_last { 1.0 } else { 0.5 }));
            }
            flows += u64::from(electric);
        }
        self.flush(fields, true);
        self.work.applications += flows;
        Ok(())
    }

    fn clock(&self) -> usize {
        Self::ELECTRIC
    }

    fn enter(&mut self, piece: Span) {
        self.piece = Some(piece);
    }

    fn work(&self) -> Work {
        self.work
    }
}
