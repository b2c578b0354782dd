//! The kinetic and the potential flow, fused into sweeps.

use propagant_core::{Error, Result, Span, Split, Stage, Work};
use propagant_grid::{Action, Diagonal, Fourier, Multiplier};

use crate::phase::Phase;
use crate::{Hamiltonian, WaveFunction};

/// Reading a stored factor beats computing it only while all tables stay in the last-level cache.
const TABLED_POINTS: usize = 1 << 20;
const MOST_TABLES: usize = 40;

/// A Hamiltonian as two exact flows, for a [`Composer`](propagant_composition::Composer).
///
/// The kinetic flows of the axes commute, so their order alternates from one stage to the next.
/// One sweep then ends a kinetic flow, applies the potential, and begins the next kinetic flow: in
/// two dimensions a stage passes over memory once.
pub struct SplitOperator {
    hamiltonian: Hamiltonian,
    fourier: Fourier,
    phase: Phase,
    /// For each axis, the factors of the kinetic flow that ends and of the one that begins.
    kinetic: Vec<[Multiplier; 2]>,
    /// Room for potential flows that come again and again, and the axis and `τ` of those stored.
    tables: Vec<Diagonal>,
    stored: Vec<(usize, f64)>,
    work: Work,
}

impl SplitOperator {
    /// The index of the kinetic part, with which time passes.
    pub const KINETIC: usize = 0;
    /// The index of the potential part.
    pub const POTENTIAL: usize = 1;

    /// Plans the flows, for the threads of the current rayon pool.
    pub fn new(hamiltonian: &Hamiltonian) -> Result<Self> {
        if hamiltonian.selective_loss && hamiltonian.is_coupled() && !hamiltonian.is_linear() {
            return Err(Error::unsuitable(
                "the split-operator method",
                "has no exact flow for a nonlinearity on coupled surfaces with different losses",
                "give all surfaces the same loss",
            ));
        }
        let phase = Phase::new(hamiltonian);
        let mut fourier = Fourier::new(&hamiltonian.grid, hamiltonian.surfaces(), phase.planes());
        fourier.reserve(phase.scratch());
        let axes = 0..hamiltonian.grid.axes().len();
        let kinetic =
            axes.map(|axis| [fourier.multiplier(axis), fourier.multiplier(axis)]).collect();
        let repeats =
            hamiltonian.is_static() && hamiltonian.is_linear() && !hamiltonian.is_coupled();
        let room = if repeats {
            MOST_TABLES.min(TABLED_POINTS / hamiltonian.space().dimension())
        } else {
            0
        };
        let (tables, stored) =
            ((0..room).map(|_| fourier.diagonal()).collect(), Vec::with_capacity(room));
        Ok(Self {
            hamiltonian: hamiltonian.clone(),
            fourier,
            phase,
            kinetic,
            tables,
            stored,
            work: Work::default(),
        })
    }

    /// The table of the current potential flow, which is made now if there is room.
    fn table(&mut self, axis: usize) -> Option<usize> {
        let key = (axis, self.phase.tau);
        self.stored.iter().position(|&stored| stored == key).or_else(|| {
            self.fourier.record(axis, &self.phase, self.tables.get_mut(self.stored.len())?);
            self.stored.push(key);
            Some(self.stored.len() - 1)
        })
    }

    /// One sweep along `axis`: the kinetic flow `ending`, then `potential`, then the kinetic flow
    /// `beginning`, each if it is there.
    fn sweep(
        &mut self,
        axis: usize,
        ending: Option<f64>,
        potential: Option<Stage>,
        beginning: Option<f64>,
        state: &mut WaveFunction,
    ) -> Result<()> {
        let hbar = self.hamiltonian.hbar;
        if let Some(stage) = potential {
            self.phase.potential.set(stage.time)?;
            self.phase.tau = stage.duration / hbar;
        }
        let table = potential.and_then(|_| self.table(axis));
        let middle = table
            .map_or(Action::Pointwise(&self.phase), |index| Action::Scale(&self.tables[index]));
        let rate = -self.hamiltonian.stiffness(axis) / hbar;
        let [before, after] = &mut self.kinetic[axis];
        let [before, after] =
            [(ending, before), (beginning, after)].map(|(duration, multiplier)| {
                multiplier.set_chirp(rate * duration?);
                Some(Action::Multiply(multiplier))
            });
        self.fourier.sweep(axis, [before, potential.map(|_| middle), after], state);
        Ok(())
    }
}

impl Split for SplitOperator {
    type State = WaveFunction;

    fn parts(&self) -> usize {
        2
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
        let last = self.kinetic.len() - 1;
        // The kinetic flow that all axes but `pivot` have had.
        let (mut stages, mut pivot, mut owed) = (stages.peekable(), last, None);
        while stages.peek().is_some() || owed.is_some() {
            let potential = stages.next_if(|stage| stage.part != Self::KINETIC);
            let kinetic =
                stages.next_if(|stage| stage.part == Self::KINETIC).map(|stage| stage.duration);
            self.sweep(pivot, owed.take(), potential, kinetic, state)?;
            self.work.applications += u64::from(kinetic.is_some());
            if kinetic.is_some() && last > 0 {
                (1..last).try_for_each(|axis| self.sweep(axis, None, None, kinetic, state))?;
                (pivot, owed) = (last - pivot, kinetic);
            }
        }
        Ok(())
    }

    fn runs_backwards(&self, part: usize) -> bool {
        part == Self::KINETIC || self.phase.potential.losses.is_empty()
    }

    fn potential(&self) -> Option<usize> {
        (!self.hamiltonian.is_coupled()).then_some(Self::POTENTIAL)
    }

    fn enter(&mut self, piece: Span) {
        self.phase.potential.piece = Some(piece);
        self.stored.clear();
    }

    fn work(&self) -> Work {
        self.work
    }
}
