//! A Hamiltonian in parts whose flows are fused into sweeps.

mod parts;
mod response;

use propagant_core::checkpoint::Archive;
use propagant_core::{Error, Result, Span, Split, Stage, Work};
use propagant_grid::{Action, Diagonal, Network, Rotations, Sweeper};

pub(crate) use self::parts::Division;
use self::parts::{AxisFlow, Part};
use self::response::{Flow, Response};
use crate::phase::Phase;
use crate::{Hamiltonian, WaveFunction};

/// Reading a stored factor beats computing it only while all tables stay in the last-level cache.
const TABLED_POINTS: usize = 1 << 20;
const MOST_TABLES: usize = 40;

/// A Hamiltonian as flows, for a [`Composer`](propagant_composition::Composer).
///
/// The kinetic flows of axes that commute alternate in their order from one stage to the next.
/// One sweep then ends a kinetic flow, applies the potential, and begins the next kinetic flow: in
/// two dimensions a stage passes over memory once.
pub struct SplitOperator {
    hamiltonian: Hamiltonian,
    sweeper: Sweeper,
    phase: Phase,
    response: Option<Response>,
    parts: Vec<Part>,
    flows: Vec<AxisFlow>,
    network: Option<Network>,
    pending: Sweep,
    /// Room for potential flows that come again and again, and the axis and `τ` of those that have a place, with whether it is filled.
    tables: Vec<Diagonal>,
    stored: Vec<((usize, f64), bool)>,
    work: Work,
}

/// What the next sweep has to do.
#[derive(Default)]
struct Sweep {
    axis: Option<usize>,
    /// The time at which the vector potential is frozen.
    time: f64,
    /// The flows along the axis before and after the potential, each as its group of bonds and its `τ`.
    turns: [Vec<(usize, f64)>; 2],
    potential: Option<Stage>,
}

impl SplitOperator {
    /// The index of the kinetic part, with which time passes.
    pub const KINETIC: usize = 0;
    /// The index of the potential part.
    pub const POTENTIAL: usize = 1;

    /// Plans the exact flows of the kinetic and the potential energy, for the threads of the current rayon pool.
    /// A [responsive](Hamiltonian::is_responsive) potential is frozen at the start of each of its flows, which leaves order 1.
    pub fn new(hamiltonian: &Hamiltonian) -> Result<Self> {
        Self::divided(hamiltonian, Division::Exact, false)
    }

    /// If it is `implicit`, a responsive potential gets a last part, which must lie beyond the potential in the nesting.
    pub(crate) fn divided(
        hamiltonian: &Hamiltonian,
        division: Division,
        implicit: bool,
    ) -> Result<Self> {
        let (hamiltonian, control) = hamiltonian.wired();
        let (hamiltonian, response) = (&hamiltonian, Response::new(&hamiltonian, control));
        division.admits(hamiltonian)?;
        let phase = Phase::new(&division.with_diagonal(hamiltonian)?);
        let mut sweeper = Sweeper::new(&hamiltonian.grid, hamiltonian.surfaces(), phase.planes());
        sweeper.reserve(phase.scratch());
        let flows = division.flows(hamiltonian, &mut sweeper)?;
        let repeats =
            hamiltonian.is_static() && hamiltonian.is_linear() && !hamiltonian.is_coupled();
        let room = if repeats {
            MOST_TABLES.min(TABLED_POINTS / (hamiltonian.grid.points() * hamiltonian.surfaces()))
        } else {
            0
        };
        Ok(Self {
            hamiltonian: hamiltonian.clone(),
            tables: (0..room).map(|_| sweeper.diagonal()).collect(),
            stored: Vec::with_capacity(room),
            sweeper,
            phase,
            parts: division
                .parts(hamiltonian, &flows)
                .into_iter()
                .chain((implicit && response.is_some()).then_some(Part::Measure))
                .collect(),
            response,
            flows,
            network: hamiltonian.network(),
            pending: Sweep { turns: [(); 2].map(|()| Vec::with_capacity(16)), ..Sweep::default() },
            work: Work::default(),
        })
    }

    pub(crate) fn measures(&self) -> bool {
        self.parts.contains(&Part::Measure)
    }

    /// Whether the lines along `axis` leave their process, and so cannot meet the potential.
    fn is_transposed(&self, axis: usize) -> bool {
        axis == 0 && self.hamiltonian.grid.group().is_shared()
    }

    /// The table of the current potential flow, which is made now if there is room.
    fn table(&mut self, axis: usize) -> Option<usize> {
        let key = (axis, self.phase.tau);
        let index =
            self.stored.iter().position(|stored| stored.0 == key).unwrap_or(self.stored.len());
        let table = self.tables.get_mut(index)?;
        self.stored.extend((index == self.stored.len()).then_some((key, false)));
        if !std::mem::replace(&mut self.stored[index].1, true) {
            self.sweeper.record(axis, &self.phase, table);
        }
        Some(index)
    }

    /// Adds a flow along `axis` to the pending sweep, after running that if it has no room.
    fn push(
        &mut self,
        axis: usize,
        group: usize,
        stage: Stage,
        state: &mut WaveFunction,
    ) -> Result<()> {
        let Sweep { axis: own, time, turns, potential } = &self.pending;
        let queue = &turns[usize::from(potential.is_some())];
        let is_full = queue.len()
            >= if matches!(self.flows[axis], AxisFlow::Bonds { .. }) {
                queue.capacity()
            } else {
                1
            };
        if is_full
            || potential.is_some() && self.is_transposed(axis)
            || own.is_some_and(|own| {
                own != axis || *time != stage.time && !self.hamiltonian.gauge.is_static()
            })
        {
            self.flush(state)?;
        }
        (self.pending.axis, self.pending.time) = (Some(axis), stage.time);
        self.pending.turns[usize::from(self.pending.potential.is_some())]
            .push((group, stage.duration / self.hamiltonian.hbar));
        Ok(())
    }

    /// Runs the pending sweep.
    fn flush(&mut self, state: &mut WaveFunction) -> Result<()> {
        let (along, potential) = (self.pending.axis.take(), self.pending.potential.take());
        let Some(axis) = along.or(potential.map(|_| self.hamiltonian.masses.len() - 1)) else {
            return Ok(());
        };
        if let Some(stage) = potential {
            self.phase.set(stage.time, stage.duration / self.hamiltonian.hbar)?;
        }
        let table = potential.and_then(|_| self.table(axis));
        let middle = potential.map(|_| {
            table.map_or(Action::Operate(&self.phase), |index| Action::Scale(&self.tables[index]))
        });
        let Sweep { time, turns, .. } = &mut self.pending;
        let (piece, stiffness) = (self.phase.potential.piece, self.hamiltonian.stiffness(axis));
        let taus = turns.each_ref().map(|turns| turns.first().map(|turn| turn.1));
        let rotations;
        let actions = match self.flows.get_mut(axis) {
            None => [None; 2],
            Some(AxisFlow::Exact(flows)) => {
                for (flow, tau) in
                    flows.iter_mut().zip(taus).filter_map(|(flow, tau)| Some((flow, tau?)))
                {
                    flow.set_chirp(-tau * stiffness);
                    flow.set_drift(2.0 * tau * stiffness / self.hamiltonian.hbar)
                        .map(|field| field.set(*time, piece))
                        .transpose()?;
                }
                flows.each_ref().map(|flow| Some(flow.action()))
            }
            Some(AxisFlow::Cayley(flows)) => {
                flows
                    .iter_mut()
                    .zip(taus)
                    .for_each(|(flow, tau)| tau.into_iter().for_each(|tau| flow.set_cayley(tau)));
                flows.each_ref().map(|flow| Some(Action::Operate(flow)))
            }
            Some(AxisFlow::Bonds { stencil, links, groups }) => {
                links
                    .as_mut()
                    .filter(|_| along.is_some())
                    .map(|links| links.set(*time, piece, stencil))
                    .transpose()?;
                rotations = turns.each_ref().map(|turns| Rotations::new(stencil, groups, turns));
                rotations.each_ref().map(|rotations| Some(Action::Operate(rotations)))
            }
        };
        self.sweeper.sweep(axis, [taus[0].and(actions[0]), middle, taus[1].and(actions[1])], state);
        turns.iter_mut().for_each(Vec::clear);
        Ok(())
    }

    /// Queues a flow of the potential, of which the first `implicit` time ends in the state whose potential it is.
    fn potential_flow(
        &mut self,
        stage: Stage,
        implicit: Option<f64>,
        state: &mut WaveFunction,
    ) -> Result<()> {
        // Whatever feels the state needs the whole of it, as it is now.
        if self.pending.potential.is_some()
            || self.phase.mean_field.is_some()
            || self.response.is_some()
            || self.pending.axis.is_some_and(|axis| self.is_transposed(axis))
        {
            self.flush(state)?;
        }
        let (phase, sweeper, t, hbar) =
            (&mut self.phase, &mut self.sweeper, stage.time, self.hamiltonian.hbar);
        if let Some(field) = phase
            .mean_field
            .as_mut()
            .filter(|_| !self.response.as_ref().is_some_and(Response::has_mean_field))
        {
            phase.potential.set(t)?;
            field.update(t, state, &phase.potential.losses, stage.duration / (2.0 * hbar))?;
        }
        if let Some(response) = &mut self.response {
            let flow =
                Flow { phase, sweeper, t, tau: implicit.unwrap_or(0.0) / hbar, start: state };
            if flow.tau == 0.0 { response.explicit(flow) } else { response.implicit(flow) }?;
        }
        self.pending.potential = Some(stage);
        Ok(())
    }

    fn kinetic(&mut self, stage: Stage, state: &mut WaveFunction) -> Result<()> {
        let last = self.hamiltonian.masses.len() - 1;
        if self.network.is_some() {
            self.flush(state)?;
        }
        if let Some(network) = &mut self.network {
            // Across a step in the mesh the axes do not commute.
            let halves = (0..last).map(|axis| (axis, 0.5));
            for (axis, share) in halves.clone().chain([(last, 1.0)]).chain(halves.rev()) {
                network.cayley(axis, share * stage.duration / self.hamiltonian.hbar, state);
            }
            return Ok(());
        }
        // An axis that is transposed changes places with the next, which keeps it from the ends of the order.
        let is_swapped = self.is_transposed(0) && last > 1;
        let axis = |place: usize| if is_swapped && place < 2 { 1 - place } else { place };
        let rises = self.pending.axis == Some(axis(0));
        (0..=last)
            .try_for_each(|k| self.push(axis(if rises { k } else { last - k }), 0, stage, state))
    }
}

impl Split for SplitOperator {
    type State = WaveFunction;

    fn parts(&self) -> usize {
        self.parts.len()
    }

    fn advance(
        &mut self,
        stages: &mut dyn Iterator<Item = Stage>,
        state: &mut WaveFunction,
    ) -> Result<()> {
        Error::require_size(
            "the state",
            self.hamiltonian.grid.points() * self.hamiltonian.surfaces(),
            state.len(),
        )?;
        // An error may have left something behind.
        (self.pending.axis, self.pending.potential) = (None, None);
        self.pending.turns.iter_mut().for_each(Vec::clear);
        let mut stages = stages.peekable();
        while let Some(mut stage) = stages.next() {
            self.work.applications += u64::from(stage.part == Self::KINETIC);
            match self.parts[stage.part] {
                Part::Clock | Part::Measure => {}
                Part::Kinetic => self.kinetic(stage, state)?,
                Part::Along { axis, group } => self.push(axis, group, stage, state)?,
                Part::Potential => {
                    let is_measured = self.response.is_some()
                        && stages.next_if(|next| self.parts[next.part] == Part::Measure).is_some();
                    let implicit = is_measured.then_some(stage.duration);
                    // The explicit flow that follows has the same potential.
                    if is_measured {
                        stage.duration += stages
                            .next_if(|next| (next.part, next.time) == (stage.part, stage.time))
                            .map_or(0.0, |next| next.duration);
                    }
                    self.potential_flow(stage, implicit, state)?;
                }
            }
        }
        self.flush(state)
    }

    fn runs_backwards(&self, part: usize) -> bool {
        part != Self::POTENTIAL || self.phase.potential.losses.is_empty()
    }

    fn potential(&self) -> Option<usize> {
        (!self.hamiltonian.is_coupled()
            && self.response.is_none()
            && self.parts[0] == Part::Kinetic)
            .then_some(Self::POTENTIAL)
    }

    fn is_reversible(&self) -> bool {
        self.response.is_none() || self.measures()
    }

    fn enter(&mut self, piece: Span) {
        self.response
            .iter_mut()
            .flat_map(|response| &mut response.control)
            .for_each(|control| control.0.enter(piece));
        self.phase.potential.piece = Some(piece);
        self.stored.clear();
    }

    fn work(&self) -> Work {
        let mut work = self.work;
        work.iterations = self.response.as_ref().map_or(0, |response| response.iterations);
        work
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.stored);
        self.stored.iter_mut().for_each(|stored| stored.1 &= !archive.is_reading());
        self.response.iter_mut().for_each(|response| propagant_core::persist!(archive; *response));
    }
}
