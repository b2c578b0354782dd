//! One system with its initial states and its cost.

use std::sync::Arc;

use propagant_core::{Complex64, Error, Result, State, Vector};

use crate::terms::Overlap;
use crate::{Functional, Model, Term, Wave};

/// A [`Model`], the states that start in it, and the [`Term`]s that judge them. Several make an ensemble.
#[derive(Clone)]
#[must_use]
pub struct Objective {
    pub(crate) model: Model,
    pub(crate) starts: Vec<Wave>,
    /// The share of each trajectory in the mean of an observable.
    pub(crate) shares: Vec<f64>,
    pub(crate) terms: Vec<Arc<dyn Term>>,
    pub(crate) weight: f64,
}

impl Objective {
    /// It has no cost yet. For a [mixed](Model::mixed) model a state may be a vector or a density matrix.
    pub fn new(model: Model, initial: &[Vec<Complex64>]) -> Result<Self> {
        if initial.is_empty() {
            return Err(Error::invalid("initial", "empty", "give at least one state"));
        }
        let starts: Vec<_> =
            initial.iter().map(|state| lifted(&model, "initial", state)).collect::<Result<_>>()?;
        Ok(Self {
            model,
            shares: vec![1.0 / starts.len() as f64; starts.len()],
            starts,
            terms: Vec::new(),
            weight: 1.0,
        })
    }

    /// Each of `initial` should become its target. There is one of `weights` for all or one for each; only their ratios count.
    ///
    /// For state vectors in a mixed model the cost is the same infidelity, of the density matrices that they become. A gate then takes a
    /// trajectory for each pair of states.
    pub fn transfer(
        model: Model,
        initial: &[Vec<Complex64>],
        targets: &[Vec<Complex64>],
        functional: Functional,
        weights: &[f64],
    ) -> Result<Self> {
        let (mut objective, count) = (Self::new(model, initial)?, initial.len());
        Error::require_size("target", count, targets.len())?;
        let mut weights =
            if let [weight] = weights { vec![*weight; count] } else { weights.to_vec() };
        Error::require_size("weights", count, weights.len())?;
        let total = weights
            .iter()
            .map(|&weight| Error::require_positive("weights", weight))
            .sum::<Result<f64>>()?;
        weights.iter_mut().for_each(|weight| *weight /= total);
        let (model, mut functional) = (&objective.model, functional);
        let mut goals: Vec<_> =
            targets.iter().map(|state| lifted(model, "target", state)).collect::<Result<_>>()?;
        let are_vectors = initial.iter().chain(targets).all(|state| state.len() == model.levels());
        if functional != Functional::Distance {
            for (name, states) in [("target", &goals), ("initial", &objective.starts)]
                .into_iter()
                .take(1 + usize::from(are_vectors))
            {
                if let Some((index, norm)) = states
                    .iter()
                    .map(State::norm)
                    .enumerate()
                    .find(|(_, norm)| (norm - 1.0).abs() > 1e-6)
                {
                    let cure = if are_vectors {
                        "scale it, or set normalize = true"
                    } else {
                        "a mixed target needs the functional `hs`"
                    };
                    return Err(Error::invalid(
                        name,
                        format!(
                            "a state that is not normalised: number {index} has the norm {norm}"
                        ),
                        cure,
                    ));
                }
            }
        }
        if are_vectors && matches!(functional, Functional::Gate | Functional::Real) {
            require_unitary(&objective.starts, &goals)?;
        }
        if model.is_mixed && are_vectors {
            match functional {
                Functional::Real => {
                    return Err(Error::invalid(
                        "functional",
                        "`re` for a density matrix, which has no global phase",
                        "use `sm` or `ss`",
                    ));
                }
                Functional::Gate => {
                    let pairs = || (0..count * count).map(|k| (k / count, k % count));
                    [objective.starts, goals] = [initial, targets].map(|states| {
                        pairs().map(|(i, j)| outer(&states[i], &states[j])).collect()
                    });
                    objective.shares = pairs()
                        .map(|(i, j)| if i == j { 1.0 / count as f64 } else { 0.0 })
                        .collect();
                    (weights, functional) =
                        (pairs().map(|(i, j)| weights[i] * weights[j]).collect(), Functional::Real);
                }
                Functional::States => functional = Functional::Real,
                Functional::Distance => {}
            }
        }
        Ok(objective.term(Overlap { targets: goals, weights, functional }))
    }

    /// Adds to its cost.
    pub fn term(mut self, term: impl Term + 'static) -> Self {
        self.terms.push(Arc::new(term));
        self
    }

    /// Sets its weight in an ensemble, of which only the ratios count.
    pub fn weight(self, weight: f64) -> Result<Self> {
        Ok(Self { weight: Error::require_positive("weight", weight)?, ..self })
    }

    /// Its equation.
    pub fn model(&self) -> &Model {
        &self.model
    }
}

fn outer(left: &[Complex64], right: &[Complex64]) -> Wave {
    left.iter().flat_map(|a| right.iter().map(move |b| a * b.conj())).collect::<Vec<_>>().into()
}

fn lifted(model: &Model, name: &str, state: &[Complex64]) -> Result<Wave> {
    if state.len() != model.space.dimension() {
        Error::require_size(name, model.levels(), state.len())?;
    }
    if let Some(index) = state.iter().position(|entry| !entry.is_finite()) {
        return Err(Error::not_finite(name, format!("entry {index}")));
    }
    if state.len() == model.space.dimension() {
        Vector::new(&model.space, state.to_vec())
    } else {
        Ok(outer(state, state))
    }
}

/// A unitary map keeps every overlap.
fn require_unitary(initial: &[Wave], targets: &[Wave]) -> Result<()> {
    let overlaps =
        |(i, j): (usize, usize)| [initial, targets].map(|states| states[i].dot(&states[j]));
    match (0..initial.len())
        .flat_map(|j| (0..j).map(move |i| (i, j)))
        .find(|&pair| (overlaps(pair)[0] - overlaps(pair)[1]).norm() > 1e-6)
    {
        Some((i, j)) => Err(Error::invalid(
            "target",
            format!("a gate that is not unitary: it changes the overlap of states {i} and {j}"),
            "give orthonormal targets for orthonormal states",
        )),
        None => Ok(()),
    }
}
