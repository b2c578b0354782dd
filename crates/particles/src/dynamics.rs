//! What acts on the particles, and what can be measured of them.

use std::f64::consts::TAU;

use propagant_core::{Error, Result};

use crate::ensemble::Ensemble;
use crate::event::Event;
use crate::field::Field;
use crate::flat::{Forces, rate};
use crate::molecule::{Bodies, Molecule};
use crate::vector::{V, plain};

/// A field, events, and what couples the particles, if anything does.
#[derive(Clone, Default)]
#[must_use]
pub struct Dynamics {
    pub(crate) field: Field,
    pub(crate) events: Vec<Event>,
    pub(crate) molecule: Option<Molecule>,
}

/// The diagnostics of one particle. Potentials that the field [lacks](crate::Content) count as zero.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Reading {
    /// The kinetic energy plus `qφ`.
    pub energy: f64,
    /// `γmv + qA`.
    pub canonical_momentum: [f64; 3],
    /// `x` crossed with that.
    pub angular_momentum: [f64; 3],
    /// `p⊥²/2mB`. Like the radius, it is 0 where nothing gyrates.
    pub magnetic_moment: f64,
    /// `p⊥/|qB|`.
    pub gyroradius: f64,
    /// `|qB|/γm`.
    pub gyrofrequency: f64,
}

impl Dynamics {
    /// Independent particles in `field`.
    pub fn new(field: Field) -> Self {
        Self { field, ..Self::default() }
    }

    /// Adds an event, whose index is the number of those before it.
    pub fn event(mut self, event: Event) -> Self {
        self.events.push(event);
        self
    }

    /// Makes the particles the bodies of one molecule.
    pub fn molecule(self, molecule: Molecule) -> Self {
        Self { molecule: Some(molecule), ..self }
    }

    /// Its field.
    pub fn field(&self) -> &Field {
        &self.field
    }

    /// Measures one particle at the time `t`, or at the time when it has stopped.
    pub fn reading(&self, ensemble: &Ensemble, index: usize, t: f64) -> Reading {
        let (x, p, charge, mass) = (
            ensemble.positions[index],
            plain(ensemble.momentum(index)),
            ensemble.charge(index),
            ensemble.mass(index),
        );
        let local = self.field.at(ensemble.end_time(index).unwrap_or(t), x);
        let (strength, across) =
            (plain(local.b).length(), p.across(plain(local.b).unit()).length());
        let (canonical, over) =
            (
                p.plus(charge, plain(local.vector)),
                |above: f64, below: f64| if below == 0.0 { 0.0 } else { above / below },
            );
        Reading {
            energy: ensemble.kinetic_energy(index) + charge * local.scalar,
            canonical_momentum: canonical.0,
            angular_momentum: plain(x).cross(canonical).0,
            magnetic_moment: over(across * across / mass, 2.0 * strength),
            gyroradius: over(across, charge.abs() * strength),
            gyrofrequency: charge.abs() * strength
                / (mass * ensemble.kinds.gamma(plain(ensemble.velocities[index]))),
        }
    }

    /// The energy of all particles together, with that of their coupling.
    pub fn energy(&self, ensemble: &Ensemble, t: f64) -> Result<f64> {
        let coupling = |molecule: &Molecule| {
            molecule.energy(t.into(), &ensemble.positions, &mut vec![[0.0; 3]; ensemble.count()])
        };
        Ok(self.molecule.as_ref().map_or(Ok(0.0), coupling)?
            + (0..ensemble.count())
                .map(|index| self.reading(ensemble, index, t).energy)
                .sum::<f64>())
    }

    /// The highest finite gyrofrequency among the particles. For a molecule it is a norm of the matrix `W` of its magnetic forces.
    pub fn frequency(&self, ensemble: &Ensemble, t: f64) -> Result<f64> {
        let Some(molecule) = &self.molecule else {
            let each =
                (0..ensemble.count()).map(|index| self.reading(ensemble, index, t).gyrofrequency);
            return Ok(each.filter(|frequency| frequency.is_finite()).fold(0.0, f64::max));
        };
        let mut bodies = Bodies::new(molecule, &self.field, &ensemble.kinds, ensemble.count())?;
        let (mut a, mut g) = (vec![0.0; bodies.size()], vec![0.0; bodies.size() * bodies.side()]);
        bodies.evaluate(t.into(), ensemble.positions.as_flattened(), &mut a, &mut g)?;
        Ok(g.chunks_exact(bodies.side().pow(2)).map(rate).fold(0.0, f64::max))
    }

    /// The longest step that gives each particle this many steps in a gyration, and two in a cell of a grid, where it is now.
    /// It is infinite if neither sets a limit. Keep it for the whole run: a step that varies forfeits the long-time bounds.
    pub fn step(&self, ensemble: &Ensemble, t: f64, steps_per_gyration: f64) -> Result<f64> {
        let steps = Error::require_positive("steps_per_gyration", steps_per_gyration)?;
        let speed = (0..ensemble.count())
            .map(|index| plain(ensemble.velocity(index)).length())
            .fold(0.0, f64::max);
        Ok((TAU / (steps * self.frequency(ensemble, t)?))
            .min(self.field.content().cell.map_or(f64::INFINITY, |cell| cell / (2.0 * speed))))
    }

    /// Moves each particle to the centre of its gyration, if it has one.
    pub fn centred(&self, mut ensemble: Ensemble, t: f64) -> Ensemble {
        for index in 0..ensemble.count() {
            let (x, u) = (plain(ensemble.positions[index]), plain(ensemble.velocities[index]));
            let [[e, b]] = self.field.at_each(t.into(), [x]);
            let gyration = u.plus(-b.square().recip(), e.cross(b));
            let centre =
                x.plus((ensemble.kinds.ratio(index) * b.square()).recip(), gyration.cross(b));
            ensemble.positions[index] = if centre.is_finite() { centre.0 } else { x.0 };
        }
        ensemble
    }

    /// Whether no force depends on the velocities.
    pub(crate) fn is_free(&self, ensemble: &Ensemble) -> bool {
        let is_charged = (0..ensemble.count()).any(|index| ensemble.charge(index) != 0.0);
        let is_magnetic = self.field.strong != V::ZERO || self.field.varying().magnetic;
        !(is_magnetic && is_charged
            || self.molecule.as_ref().is_some_and(|molecule| molecule.has_curvature(is_magnetic)))
    }
}
