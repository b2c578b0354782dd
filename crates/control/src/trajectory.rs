//! A state's sweep forwards, and its costate's sweep back.
//!
//! The costate is `∂J/∂⟨ψ|`. It runs under the adjoint, and jumps at each node where a term has seen the state. So the gradient is that of the
//! cost as it is computed, and the states are stored, since a loss cannot be run backwards.

use std::ops::Range;

use propagant_core::{Complex64, Error, Operator, Result, Space, State, Vector, kernels};

use crate::carriers::{self, Smooth, Steps};
use crate::sweeps::Fields;
use crate::tape::Tape;
use crate::{Matrix, Objective, Problem, Wave};

enum Carrier<'a> {
    Piecewise(Box<dyn Steps>, &'a Fields),
    Smooth(Box<Smooth<'a>>),
}

impl Carrier<'_> {
    fn advance(&mut self, interval: usize, state: &mut Wave) -> Result<()> {
        match self {
            Self::Piecewise(steps, fields) => steps.advance(interval, fields.row(interval), state),
            Self::Smooth(smooth) => smooth.advance(interval, state),
        }
    }

    fn applications(&self) -> u64 {
        match self {
            Self::Piecewise(steps, _) => steps.applications(),
            Self::Smooth(smooth) => smooth.applications(),
        }
    }
}

/// An observable. For a density matrix its mean is linear, and it is kept as such a matrix.
enum Probe {
    /// With its root, if it has one.
    Pure(Matrix, Option<Matrix>),
    Mixed(Vec<(usize, Complex64)>),
}

impl Probe {
    fn new(operator: &Matrix, root: Option<&Matrix>, is_mixed: bool) -> Self {
        match is_mixed {
            true => Self::Mixed(
                operator
                    .entries()
                    .map(|(row, column, value)| (row * operator.size() + column, value))
                    .collect(),
            ),
            false => Self::Pure(operator.clone(), root.cloned()),
        }
    }

    fn mean(&mut self, space: &Space, state: &[Complex64], room: &mut [Complex64]) -> f64 {
        match self {
            Self::Pure(_, Some(root)) => {
                root.apply(Complex64::ONE, state, Complex64::ZERO, room);
                space.dot(room, room).re
            }
            Self::Pure(operator, None) => {
                operator.apply(Complex64::ONE, state, Complex64::ZERO, room);
                space.dot(state, room).re
            }
            Self::Mixed(entries) => {
                entries.iter().map(|&(index, value)| (value.conj() * state[index]).re).sum()
            }
        }
    }

    fn add_slope(&mut self, factor: f64, state: &[Complex64], slope: &mut [Complex64]) {
        match self {
            Self::Pure(operator, _) => operator.apply(factor.into(), state, Complex64::ONE, slope),
            Self::Mixed(entries) => {
                entries.iter().for_each(|&(index, value)| slope[index] += factor / 2.0 * value)
            }
        }
    }
}

/// What one term sees of one trajectory.
struct Watch {
    probe: Probe,
    term: usize,
    /// The node of the first mean.
    first: usize,
    means: Vec<f64>,
    slopes: Vec<f64>,
}

impl Watch {
    /// Adds the jump of the costates at a node, for states with these `shares` in the mean.
    fn add_jump(
        &mut self,
        node: usize,
        shares: &[f64],
        states: &[Complex64],
        jumps: &mut [Complex64],
    ) {
        let size = states.len() / shares.len();
        for ((state, jump), share) in states.chunks(size).zip(jumps.chunks_mut(size)).zip(shares) {
            self.probe.add_slope(share * self.slopes[node - self.first], state, jump);
        }
    }
}

pub struct Trajectory<'a> {
    pub objective: &'a Objective,
    /// The initial states that it carries, laid end to end.
    pub members: Range<usize>,
    shares: &'a [f64],
    watches: Vec<Watch>,
    pub tape: Tape,
    pub state: Wave,
    /// At the end, without the jump that the watches add there.
    costate: Wave,
    pub applications: u64,
    /// Those of its last whole sweep forwards, and the most that the next may take.
    pub last_cost: u64,
    pub most_cost: u64,
}

impl<'a> Trajectory<'a> {
    pub fn new(problem: &Problem, objective: &'a Objective, members: Range<usize>) -> Self {
        let (space, last) = (&objective.model.space, problem.mesh.intervals());
        let watch = |(term, own): (usize, &std::sync::Arc<dyn crate::Term>)| {
            let first = if own.is_running() { 0 } else { last };
            let (probe, means) = (
                Probe::new(own.observable()?, own.root(), objective.model.is_mixed),
                vec![0.0; last + 1 - first],
            );
            Some(Watch { probe, term, first, slopes: means.clone(), means })
        };
        let state = match members.len() {
            1 => Vector::zeros(space),
            count => vec![Complex64::ZERO; count * space.dimension()].into(),
        };
        Self {
            objective,
            shares: &objective.shares[members.clone()],
            watches: objective.terms.iter().enumerate().filter_map(watch).collect(),
            tape: Tape::new(state.len(), last + 1, members.len() as f64 * problem.tape_budget()),
            costate: state.clone(),
            state,
            members,
            applications: 0,
            last_cost: 0,
            most_cost: u64::MAX,
        }
    }

    fn size(&self) -> usize {
        self.objective.model.space.dimension()
    }

    pub fn start(&mut self) {
        let (size, starts) = (self.size(), &self.objective.starts[self.members.clone()]);
        self.state.chunks_mut(size).zip(starts).for_each(|(own, start)| own.copy_from_slice(start));
    }

    /// Takes its part of the means at a node.
    pub fn observe(&mut self, node: usize) {
        let (size, space) = (self.size(), &self.objective.model.space);
        for watch in self.watches.iter_mut().filter(|watch| node >= watch.first) {
            let mut mean = |state| watch.probe.mean(space, state, &mut self.costate[..size]);
            watch.means[node - watch.first] = self
                .state
                .chunks(size)
                .zip(self.shares)
                .map(|(state, share)| share * mean(state))
                .sum();
        }
    }

    /// The final states. Their costates start at zero.
    pub fn finish(&mut self) -> Vec<Result<Wave>> {
        self.costate.fill(Complex64::ZERO);
        let space = &self.objective.model.space;
        self.state.chunks(self.size()).map(|state| Vector::new(space, state.to_vec())).collect()
    }

    pub fn add_means(&self, term: usize, sum: &mut Vec<f64>) {
        for watch in self.watches.iter().filter(|watch| watch.term == term) {
            sum.resize(watch.means.len(), 0.0);
            kernels::axpy(1.0, &watch.means, sum);
        }
    }

    /// Keeps a term's slopes by the objective's final states and by its means, for the sweep backwards.
    pub fn take_slopes(&mut self, term: usize, weight: f64, finals: &[Wave], means: &[f64]) {
        let size = self.size();
        for (costate, slope) in self.costate.chunks_mut(size).zip(&finals[self.members.clone()]) {
            kernels::axpy(weight.into(), slope, costate);
        }
        for watch in self.watches.iter_mut().filter(|watch| watch.term == term) {
            kernels::axpby(weight, means, 0.0, &mut watch.slopes);
        }
    }

    /// The whole costate at the end.
    pub fn last_costate(&mut self, last: usize) -> Wave {
        let mut costate = self.costate.clone();
        for watch in &mut self.watches {
            watch.add_jump(last, self.shares, &self.state, &mut costate);
        }
        costate
    }

    fn carrier<'f>(
        &self,
        problem: &Problem,
        fields: &'f Fields,
        halved: bool,
    ) -> Result<Carrier<'f>> {
        Ok(match problem.pulses[0].is_smooth() {
            true => Carrier::Smooth(Box::new(Smooth::new(
                &self.objective.model,
                problem.mesh,
                &fields.series,
                &problem.propagator,
            )?)),
            false => Carrier::Piecewise(
                carriers::steps(&self.objective.model, problem.mesh, self.members.len(), halved)?,
                fields,
            ),
        })
    }

    pub fn forward(
        &mut self,
        problem: &Problem,
        fields: &Fields,
        halved: bool,
        mut visit: impl FnMut(usize, &Wave),
    ) -> Result<()> {
        let mut carrier = self.carrier(problem, fields, halved)?;
        self.start();
        for node in 0..=problem.mesh.intervals() {
            if node > 0 {
                carrier.advance(node - 1, &mut self.state)?;
            }
            if carrier.applications() > self.most_cost {
                self.applications += self.members.len() as u64 * carrier.applications();
                return Err(Error::cancelled(problem.mesh.node(node)));
            }
            self.tape.record(node, &self.state);
            self.observe(node);
            visit(node, &self.state);
        }
        self.applications += self.members.len() as u64 * carrier.applications();
        self.last_cost = carrier.applications();
        if self.state.norm().is_finite() {
            Ok(())
        } else {
            Err(Error::diverged(problem.mesh.span().end()))
        }
    }

    /// The gradient by the fields, laid out as [`Fields::rows`].
    pub fn backward(&mut self, problem: &Problem, fields: &Fields) -> Result<Vec<f64>> {
        let (mut carrier, last, count) =
            (self.carrier(problem, fields, false)?, problem.mesh.intervals(), problem.pulses.len());
        let (mut costate, mut gradient) = (self.last_costate(last), vec![0.0; fields.rows.len()]);
        let (mut jump, mut room) = (costate.clone(), costate.clone());
        let is_running = |watch: &&mut Watch| watch.first == 0;
        let jumps = self.watches.iter_mut().any(|watch| is_running(&watch));
        if let Carrier::Smooth(smooth) = &mut carrier {
            smooth.gather(last, &self.state, &costate, Some(&jump), &mut gradient)?;
        }
        for node in (0..last).rev() {
            let state = self
                .tape
                .get(node, &mut room, |interval, state| carrier.advance(interval, state))?;
            match &mut carrier {
                Carrier::Piecewise(steps, _) => steps.differentiate(
                    node,
                    fields.row(node),
                    state,
                    &mut costate,
                    &mut gradient[node * count..][..count],
                )?,
                Carrier::Smooth(smooth) => smooth.retreat(node, jumps, &mut costate)?,
            }
            if jumps || node == 0 {
                // Before the start there is no costate.
                kernels::axpby(
                    -Complex64::from(f64::from(node == 0)),
                    &costate,
                    Complex64::ZERO,
                    &mut jump,
                );
                self.watches
                    .iter_mut()
                    .filter(|watch| is_running(watch) && node > 0)
                    .for_each(|watch| watch.add_jump(node, self.shares, state, &mut jump));
                kernels::axpy(Complex64::ONE, &jump, &mut costate);
            }
            if let Carrier::Smooth(smooth) = &mut carrier {
                smooth.gather(
                    node,
                    state,
                    &costate,
                    (jumps || node == 0).then_some(&jump),
                    &mut gradient,
                )?;
            }
        }
        self.applications += self.members.len() as u64 * carrier.applications();
        Ok(gradient)
    }
}
