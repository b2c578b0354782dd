//! The Hamiltonian `Σ (pᵢ - Aᵢ)²/2Mᵢ + V`, as functions.

use propagant_core::{Error, Result};
use propagant_formula::{Jet, Jets};
use smallvec::SmallVec;

use crate::Function;
use crate::function::Arguments;

/// Coordinates that interact with no others, and the terms of the potential in them.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub coordinates: Vec<usize>,
    terms: Vec<Function>,
}

/// The Hamiltonian `Σ (pᵢ - Aᵢ)²/2Mᵢ + V(x, t)`. Masses and `ħ` are 1 unless set. It is checked when a method takes it.
#[derive(Clone, Debug)]
#[must_use]
pub struct System {
    pub(crate) masses: Vec<f64>,
    pub(crate) hbar: f64,
    pub(crate) parts: Vec<Part>,
    pub(crate) vector_potential: Vec<Function>,
    names: Vec<String>,
}

impl System {
    /// Free motion in this many coordinates.
    pub fn new(dimension: usize) -> Self {
        let names = (1..=dimension).map(|number| format!("x{number}")).collect();
        Self {
            masses: vec![1.0; dimension],
            hbar: 1.0,
            parts: Vec::new(),
            vector_potential: Vec::new(),
            names,
        }
    }

    /// Adds a term to the potential. A formula is split into the parts that share no coordinate, which makes high levels cheap.
    pub fn potential(self, potential: impl Into<Function>) -> Self {
        let (potential, all): (Function, Vec<_>) =
            (potential.into(), (0..self.dimension()).collect());
        let Some(formula) = potential.formula() else { return self.potential_in(&all, potential) };
        formula.summands(all.len()).into_iter().fold(self, |system, term| {
            let used: Vec<_> =
                all.iter().copied().filter(|&coordinate| term.uses(coordinate)).collect();
            system.potential_in(&used, term)
        })
    }

    /// Adds a term that depends on these `coordinates` alone. It still receives all of them.
    pub fn potential_in(mut self, coordinates: &[usize], term: impl Into<Function>) -> Self {
        let mut joined = Part {
            coordinates: if coordinates.is_empty() { vec![0] } else { coordinates.into() },
            terms: vec![term.into()],
        };
        let own = joined.coordinates.clone();
        for part in self
            .parts
            .extract_if(.., |part| part.coordinates.iter().any(|other| own.contains(other)))
        {
            joined.coordinates.extend(part.coordinates);
            joined.terms.extend(part.terms);
        }
        joined.coordinates.sort_unstable();
        joined.coordinates.dedup();
        // One formula shares the work of its terms.
        let formulas: Option<Vec<_>> =
            joined.terms.iter().map(|term| term.formula().cloned()).collect();
        if let Some(sum) =
            formulas.and_then(|all| all.into_iter().reduce(|sum, term| &sum - &term.negated()))
        {
            joined.terms = vec![sum.into()];
        }
        self.parts.push(joined);
        self
    }

    /// Sets `A`, with a component for each coordinate. It couples them all.
    pub fn vector_potential(self, components: impl IntoIterator<Item: Into<Function>>) -> Self {
        let all: Vec<_> = (0..self.dimension()).collect();
        Self {
            vector_potential: components.into_iter().map(Into::into).collect(),
            ..self.potential_in(&all, 0.0)
        }
    }

    /// Sets one mass for all coordinates, or one for each.
    pub fn mass(self, masses: &[f64]) -> Self {
        Self {
            masses: if let [mass] = masses { vec![*mass; self.dimension()] } else { masses.into() },
            ..self
        }
    }

    /// Sets `ħ`.
    pub fn hbar(self, hbar: f64) -> Self {
        Self { hbar, ..self }
    }

    /// Names the coordinates, for messages.
    pub fn named(mut self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        self.names.iter_mut().zip(names).for_each(|(own, name)| *own = name.into());
        self
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.names.len()
    }

    /// Whether it depends on the time.
    pub fn is_driven(&self) -> bool {
        self.functions().any(|function| function.is_driven(self.dimension()))
    }

    /// Whether it has a vector potential.
    pub fn is_magnetic(&self) -> bool {
        !self.vector_potential.is_empty()
    }

    fn functions(&self) -> impl Iterator<Item = &Function> {
        self.parts.iter().flat_map(|part| &part.terms).chain(&self.vector_potential)
    }

    pub(crate) fn check(&self) -> Result<()> {
        let dimension = self.dimension();
        Error::require_positive("the number of coordinates", dimension as f64)?;
        Error::require_size("mass", dimension, self.masses.len())?;
        self.masses.iter().try_for_each(|&mass| Error::require_positive("mass", mass).map(drop))?;
        Error::require_positive("hbar", self.hbar)?;
        if self.is_magnetic() {
            Error::require_size("vector_potential", dimension, self.vector_potential.len())?;
        }
        let is_stray =
            self.parts.iter().flat_map(|part| &part.coordinates).any(|&own| own >= dimension);
        if is_stray || self.functions().any(|function| function.is_nonlinear(dimension)) {
            return Err(Error::invalid(
                "potential",
                "a function of more than the coordinates and the time",
                format!("use {dimension} coordinates and then the time"),
            ));
        }
        Ok(())
    }

    pub(crate) fn require_point(&self, name: &str, point: &[f64]) -> Result<()> {
        Error::require_size(name, self.dimension(), point.len())?;
        point
            .iter()
            .find(|own| !own.is_finite())
            .map_or(Ok(()), |own| Err(Error::invalid(name, own, "give finite coordinates")))
    }

    /// The most coordinates that interact.
    pub(crate) fn widest_part(&self) -> usize {
        self.parts.iter().map(|part| part.coordinates.len()).max().unwrap_or(1)
    }

    /// `V` alone.
    pub(crate) fn value(&self, point: &[f64], t: f64) -> Result<f64> {
        let arguments: SmallVec<[f64; 8]> = point.iter().copied().chain([t]).collect();
        let value: f64 = self
            .parts
            .iter()
            .flat_map(|part| &part.terms)
            .map(|term| term.value(point.len(), &arguments))
            .sum();
        if value.is_finite() {
            Ok(value)
        } else {
            Err(Error::not_finite("potential", self.describe(point)))
        }
    }

    /// The point and the time as arguments, in which the `coordinates`, and then the time if `jets` have a variable for it, vary.
    pub(crate) fn arguments(jets: Jets, coordinates: &[usize], point: &[f64], t: f64) -> Arguments {
        let mut arguments: Arguments = point.iter().chain([&t]).map(|&own| own.into()).collect();
        for (variable, &index) in coordinates
            .iter()
            .chain([&point.len()])
            .take(jets.monomials().weights().len())
            .enumerate()
        {
            arguments[index] = jets.variable(variable, arguments[index].value());
        }
        arguments
    }

    /// The series of a part of `V`, which must be smooth within `reach`.
    pub(crate) fn expand(&self, part: &Part, arguments: &[Jet], reach: f64) -> Result<Jet> {
        self.smooth(
            "potential",
            part.terms.iter().map(|term| term.jet(self.dimension(), arguments)).sum(),
            arguments,
            reach,
        )
    }

    pub(crate) fn smooth(
        &self,
        name: &str,
        jet: Jet,
        arguments: &[Jet],
        reach: f64,
    ) -> Result<Jet> {
        let place = || self.describe(&arguments.iter().map(Jet::value).collect::<Vec<_>>());
        match jet.flaw().filter(|flaw| flaw.distance <= reach) {
            Some(flaw) => Err(Error::invalid(
                name,
                format!(
                    "expanded at {}, where it is not smooth or not finite because of {}",
                    place(),
                    flaw.operation
                ),
                "soften it, as in sqrt(x^2 + 0.01) for |x|, or use `trotter-kernel`, which takes values alone",
            )),
            None if jet.is_finite() => Ok(jet),
            None => Err(Error::not_finite(name, place())),
        }
    }

    pub(crate) fn describe(&self, point: &[f64]) -> String {
        self.names
            .iter()
            .zip(point)
            .map(|(name, &x)| format!("{name} = {}", x as f32))
            .collect::<Vec<_>>()
            .join(", ")
    }
}
