//! Methods as data. One description feeds refusals, listings, verification and the manual.

use std::fmt;

use crate::{Character, Error, Result, Structure};

/// Something that a method keeps to rounding, whatever its step, if the equation keeps it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Invariant {
    /// The norm of the state.
    Norm,
    /// Inner products between states, for a linear equation.
    InnerProduct,
    /// The energy, for a constant linear equation.
    Energy,
    /// Running backwards returns to the start.
    Reversibility,
}

impl fmt::Display for Invariant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Norm => "norm",
            Self::InnerProduct => "inner product",
            Self::Energy => "energy",
            Self::Reversibility => "reversibility",
        })
    }
}

/// Something that a method asks of the problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Need {
    /// Parts with exact flows.
    ExactFlows,
    /// A symmetric step to compose.
    SymmetricStep,
    /// Flows that may run backwards.
    BackwardFlows,
    /// Two parts with `[V, [V, [V, T]]] = 0`.
    Nystrom,
    /// A generator that does not depend on time.
    Static,
    /// A generator that does not depend on the state.
    Linear,
    /// No source.
    Homogeneous,
    /// A Hermitian or skew generator, whose spectrum lies on a line.
    Hermitian,
    /// A generator that repeats in time.
    Periodic,
    /// The regime that it approximates: a slow, a fast or a weak drive. No step makes it exact.
    Regime,
}

impl fmt::Display for Need {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::ExactFlows => "exact flows",
            Self::SymmetricStep => "a symmetric step",
            Self::BackwardFlows => "backward flows",
            Self::Nystrom => "[V,[V,[V,T]]] = 0",
            Self::Static => "a constant operator",
            Self::Linear => "a linear equation",
            Self::Homogeneous => "an equation without a source",
            Self::Hermitian => "a Hermitian operator",
            Self::Periodic => "a periodic drive",
            Self::Regime => "its regime to hold",
        })
    }
}

/// What a method is called, what it claims and what it needs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Method {
    /// Its name in scenarios and listings.
    pub id: &'static str,
    /// Other names for it.
    pub aliases: &'static [&'static str],
    /// One line on what it is.
    pub summary: &'static str,
    /// The order of its global error, or `None` if it works to a tolerance.
    pub order: Option<u32>,
    /// What it keeps to rounding.
    pub keeps: &'static [Invariant],
    /// What it asks of the problem.
    pub needs: &'static [Need],
    /// Where it comes from, by author and year.
    pub source: &'static str,
}

impl Method {
    /// A method that claims and needs nothing yet.
    pub const fn new(id: &'static str, summary: &'static str) -> Self {
        Self { id, aliases: &[], summary, order: None, keeps: &[], needs: &[], source: "" }
    }

    /// Sets its other names.
    #[must_use]
    pub const fn aliases(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }

    /// Sets its order.
    #[must_use]
    pub const fn order(self, order: u32) -> Self {
        Self { order: Some(order), ..self }
    }

    /// Sets what it keeps.
    #[must_use]
    pub const fn keeps(self, keeps: &'static [Invariant]) -> Self {
        Self { keeps, ..self }
    }

    /// Sets what it needs.
    #[must_use]
    pub const fn needs(self, needs: &'static [Need]) -> Self {
        Self { needs, ..self }
    }

    /// Sets its source.
    #[must_use]
    pub const fn source(self, source: &'static str) -> Self {
        Self { source, ..self }
    }

    /// Refuses a generator that lacks something which the method needs, and names one that fits.
    pub fn admits(&self, character: Character, structure: Structure) -> Result<()> {
        let Character { driven, nonlinear, sourced, .. } = character;
        let lack = |need: &Need| match need {
            Need::Static if driven => Some((*need, "time-dependent")),
            Need::Linear if nonlinear => Some((*need, "nonlinear")),
            Need::Homogeneous if sourced => Some((*need, "inhomogeneous")),
            Need::Hermitian if structure == Structure::General => Some((*need, "non-Hermitian")),
            _ => None,
        };
        let Some((need, found)) = self.needs.iter().find_map(lack) else { return Ok(()) };
        let cure = match (driven || nonlinear || sourced, structure) {
            (false, _) => "use `arnoldi`",
            (true, Structure::General) => "use `semi-global`, which builds on `arnoldi`",
            (true, _) => "use `semi-global`",
        };
        Err(Error::unsuitable(
            format!("`{}`", self.id),
            format!("needs {need}, and this one is {found}"),
            cure,
        ))
    }

    /// Its id, then its aliases.
    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        std::iter::once(self.id).chain(self.aliases.iter().copied())
    }
}

/// Methods by name, each with whatever builds it.
#[derive(Clone, Debug)]
pub struct Registry<T> {
    entries: Vec<(Method, T)>,
}

impl<T> Registry<T> {
    /// The entry with this id or alias. The error lists the ids and offers the nearest.
    pub fn find(&self, name: &str) -> Result<&(Method, T)> {
        let found = self.entries.iter().find(|(method, _)| method.names().any(|n| n == name));
        let names = || self.entries.iter().flat_map(|(method, _)| method.names());
        found.ok_or_else(|| Error::unknown("method", name, names()))
    }

    /// All entries, in the order of registration.
    pub fn iter(&self) -> impl Iterator<Item = &(Method, T)> {
        self.entries.iter()
    }
}

impl<T> FromIterator<(Method, T)> for Registry<T> {
    /// # Panics
    /// If two methods share a name, which is a contributor's mistake.
    fn from_iter<I: IntoIterator<Item = (Method, T)>>(entries: I) -> Self {
        let entries: Vec<_> = entries.into_iter().collect();
        let mut seen = std::collections::HashSet::new();
        for name in entries.iter().flat_map(|(method, _)| method.names()) {
            assert!(seen.insert(name), "two methods are called `{name}`");
        }
        Self { entries }
    }
}
