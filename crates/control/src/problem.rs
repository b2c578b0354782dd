//! Fields and objectives together.

use propagant_core::checkpoint::{Archive, Persist};
use propagant_core::limits::Bytes;
use propagant_core::{Complex64, Error, Result, State};

use crate::carriers::Smooth;
use crate::sweeps::{Fields, Sweeps};
use crate::tape::Tape;
use crate::trajectory::Trajectory;
use crate::{Mesh, Objective, Propagator, Pulse, Wave};

/// The cost of some fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Evaluation {
    /// The sum of the terms.
    pub cost: f64,
    /// Each term by name. The fields' own penalties are `energy`.
    pub terms: Vec<(String, f64)>,
    /// For the first objective, the means that each running term has seen, by its name.
    pub means: Vec<(String, Vec<f64>)>,
    /// The final state of each trajectory, objective by objective.
    pub finals: Vec<Wave>,
}

/// The unknowns of all [`Pulse`]s in order are its parameters, and its cost is the weighted mean of those of its [`Objective`]s.
///
/// Trajectories run on the threads of the current rayon pool, with the same bits for any number of them.
#[derive(Clone)]
#[must_use]
pub struct Problem {
    pub(crate) pulses: Vec<Pulse>,
    pub(crate) objectives: Vec<Objective>,
    pub(crate) mesh: Mesh,
    pub(crate) propagator: Propagator,
    budget: Bytes,
}

impl Problem {
    /// Every model needs one control for each pulse.
    pub fn new(pulses: Vec<Pulse>, mut objectives: Vec<Objective>) -> Result<Self> {
        let first = pulses
            .first()
            .ok_or_else(|| Error::invalid("controls", "empty: there is no control", "add one"))?;
        if pulses
            .iter()
            .any(|pulse| pulse.mesh != first.mesh || pulse.is_smooth() != first.is_smooth())
        {
            return Err(Error::invalid(
                "controls",
                "of different kinds or on different meshes",
                "give all of them a filter, or none",
            ));
        }
        if objectives.is_empty() || objectives.iter().any(|objective| objective.terms.is_empty()) {
            return Err(Error::invalid(
                "objective",
                "empty: there is no objective",
                "give it a target",
            ));
        }
        let total: f64 = objectives.iter().map(|objective| objective.weight).sum();
        for Objective { model, terms, weight, .. } in &mut objectives {
            *weight /= total;
            Error::require_size("controls", pulses.len(), model.controls.len())?;
            for term in terms {
                term.observable().map_or(Ok(()), |operator| {
                    model
                        .require_observable(&format!("the operator of j_{}", term.name()), operator)
                })?;
                term.admit(model, first.mesh)?;
            }
        }
        Ok(Self {
            mesh: first.mesh,
            pulses,
            objectives,
            propagator: Propagator::default(),
            budget: Bytes(1e9),
        })
    }

    /// Sets how states are advanced under cosine series. Under piecewise fields the steps are exact.
    pub fn propagator(self, propagator: Propagator) -> Result<Self> {
        Smooth::new(&self.objectives[0].model, self.mesh, &[], &propagator)?;
        Ok(Self { propagator, ..self })
    }

    /// Sets the memory for the stored states, 1 GB unless set. Past it they give way to checkpoints, for one more sweep.
    pub fn budget(self, budget: Bytes) -> Self {
        Self { budget, ..self }
    }

    /// Its fields.
    pub fn pulses(&self) -> &[Pulse] {
        &self.pulses
    }

    /// Its times.
    pub fn mesh(&self) -> Mesh {
        self.mesh
    }

    /// The guesses of all pulses.
    pub fn guess(&self) -> Vec<f64> {
        self.each(|pulse| pulse.guess.clone())
    }

    /// Each pulse with its part of `parameters`.
    pub fn split<'a>(
        &'a self,
        mut parameters: &'a [f64],
    ) -> impl Iterator<Item = (&'a Pulse, &'a [f64])> {
        self.pulses
            .iter()
            .map(move |pulse| (pulse, parameters.split_off(..pulse.unknowns()).unwrap_or_default()))
    }

    /// About how much memory its sweeps take.
    pub fn memory(&self) -> Bytes {
        let (nodes, budget) = (self.mesh.intervals() + 1, self.tape_budget());
        let each = |objective: &Objective| {
            let size = objective.model.space.dimension();
            Tape::bytes(size, nodes, budget)
                + 16.0 * 250.0 * size as f64
                + 16.0 * (nodes * (self.pulses.len() + objective.terms.len())) as f64
        };
        Bytes(
            self.objectives
                .iter()
                .map(|objective| objective.starts.len() as f64 * each(objective))
                .sum::<f64>()
                + 600.0 * (nodes * self.pulses.len()) as f64,
        )
    }

    /// One sweep forwards.
    pub fn evaluate(&self, parameters: &[f64]) -> Result<Evaluation> {
        Sweeps::new(self).forward(parameters)
    }

    /// The same and one backwards, for the gradient. It takes no account of bounds or zero ends.
    pub fn gradient(&self, parameters: &[f64]) -> Result<(Evaluation, Vec<f64>)> {
        let mut sweeps = Sweeps::new(self);
        Ok((sweeps.forward(parameters)?, sweeps.backward()?))
    }

    /// Shows `visit` the index of the trajectory, that of the node and the state there, for the first objective.
    pub fn follow(
        &self,
        parameters: &[f64],
        mut visit: impl FnMut(usize, usize, &[Complex64]),
    ) -> Result<()> {
        let (fields, objective) = (Fields::new(self, parameters)?, &self.objectives[0]);
        (0..objective.starts.len()).try_for_each(|index| {
            Trajectory::new(self, objective, index..index + 1).forward(
                self,
                &fields,
                false,
                |node, state| visit(index, node, state),
            )
        })
    }

    /// The largest relative distance of the final states of `evaluation` from those of a much finer sweep.
    pub fn error_estimate(&self, parameters: &[f64], evaluation: &Evaluation) -> Result<f64> {
        let finer =
            Self { propagator: self.propagator.refined(), budget: Bytes(0.0), ..self.clone() };
        let finals = Sweeps::new(&finer).halved().forward(parameters)?.finals;
        Ok(finals
            .iter()
            .zip(&evaluation.finals)
            .map(|(fine, own)| fine.relative_distance(own))
            .fold(0.0, f64::max))
    }

    pub(crate) fn each<I: IntoIterator<Item = f64>>(&self, of: impl Fn(&Pulse) -> I) -> Vec<f64> {
        self.pulses.iter().flat_map(of).collect()
    }

    pub(crate) fn metric(&self) -> Vec<f64> {
        self.each(|pulse| pulse.metric().collect::<Vec<_>>())
    }

    /// `-metric·gradient`, without what would move the ends. For a cosine series that leads to the Euler-Lagrange field.
    pub(crate) fn descent(&self, gradient: &[f64]) -> Vec<f64> {
        self.projected(
            gradient.iter().zip(self.metric()).map(|(slope, metric)| -slope * metric).collect(),
        )
    }

    pub(crate) fn projected(&self, mut direction: Vec<f64>) -> Vec<f64> {
        let mut rest = &mut direction[..];
        self.pulses.iter().for_each(|pulse| {
            pulse.project(rest.split_off_mut(..pulse.unknowns()).unwrap_or_default())
        });
        direction
    }

    /// The bytes that one trajectory may store.
    pub(crate) fn tape_budget(&self) -> f64 {
        self.budget.0
            / self.objectives.iter().map(|objective| objective.starts.len()).sum::<usize>() as f64
    }
}

impl Persist for Evaluation {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.cost, self.terms, self.means, self.finals[..]);
    }
}
