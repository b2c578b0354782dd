//! The state of many particles.

use propagant_core::checkpoint::{Archive, Persist};
use propagant_core::{Error, Group, Result, State};
use rayon::prelude::*;

use crate::vector::{V, plain};

/// Sums run over this many particles at a time, and so do not depend on the threads.
const CHUNK: usize = 1 << 14;

/// What has become of a particle. One that no longer moves keeps its last finite state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// It is still on its way.
    #[default]
    Moving,
    /// The event with this index has stopped it.
    Stopped(u16),
    /// It has reached the edge of a grid.
    Outside,
    /// It has met a field that is not finite, or has run away.
    NotFinite,
    /// An iteration for its step has not converged.
    NotConverged,
}

impl Status {
    /// Whether its orbit could not be computed to the end.
    pub fn has_failed(self) -> bool {
        matches!(self, Self::NotFinite | Self::NotConverged)
    }
}

/// A particle at an event that records.
#[derive(Clone, Copy, Debug, PartialEq, Default)]
#[non_exhaustive]
pub struct Crossing {
    /// The index of the particle.
    pub particle: usize,
    /// The index of the event.
    pub event: usize,
    /// When.
    pub time: f64,
    /// Where.
    pub position: [f64; 3],
    /// How fast.
    pub velocity: [f64; 3],
}

/// Particles with their charges, masses and fates, in 60 bytes each. Charge and mass are 1 unless set.
#[derive(Clone, Debug)]
pub struct Ensemble {
    pub(crate) positions: Vec<[f64; 3]>,
    /// `γv`.
    pub(crate) velocities: Vec<[f64; 3]>,
    pub(crate) statuses: Vec<Status>,
    pub(crate) ends: Vec<f64>,
    /// A second position and velocity, once a method has asked for them.
    pub(crate) twins: Vec<[[f64; 3]; 2]>,
    pub(crate) kinds: Kinds,
    pub(crate) time_scale: f64,
    pub(crate) crossings: Vec<Crossing>,
    pub(crate) faults: Vec<Error>,
    /// The processes that share a larger ensemble, the particles before this one's, and the number of all.
    pub(crate) group: Group,
    pub(crate) first: usize,
    total: usize,
}

/// What never changes. Each list has one entry for all particles, or one for each.
#[derive(Clone, Debug)]
pub(crate) struct Kinds {
    charges: Vec<f64>,
    masses: Vec<f64>,
    /// `1/c²`, which is 0 without relativity.
    pub slowness: f64,
}

impl Kinds {
    pub fn charge(&self, index: usize) -> f64 {
        self.charges[index.min(self.charges.len() - 1)]
    }

    pub fn mass(&self, index: usize) -> f64 {
        self.masses[index.min(self.masses.len() - 1)]
    }

    pub fn ratio(&self, index: usize) -> f64 {
        self.charge(index) / self.mass(index)
    }

    /// `q/m`, if all have the same.
    pub fn shared_ratio(&self) -> Option<f64> {
        (self.charges.len() == 1 && self.masses.len() == 1).then(|| self.ratio(0))
    }

    pub fn gamma(&self, u: V) -> f64 {
        (1.0 + self.slowness * u.square()).sqrt()
    }
}

impl Ensemble {
    /// Particles that obey Newton's mechanics.
    pub fn new(positions: Vec<[f64; 3]>, velocities: Vec<[f64; 3]>) -> Result<Self> {
        let count = positions.len();
        if count == 0 {
            return Err(Error::invalid("count", 0, "give at least one particle"));
        }
        Error::require_size("velocity", count, velocities.len())?;
        for (name, vectors) in [("position", &positions), ("velocity", &velocities)] {
            if let Some(index) = vectors.iter().position(|&vector| !plain(vector).is_finite()) {
                return Err(Error::invalid(
                    name,
                    format!("{:?}, as it is for particle {index}", vectors[index]),
                    "give finite numbers",
                ));
            }
        }
        Ok(Self {
            positions,
            velocities,
            statuses: vec![Status::Moving; count],
            ends: vec![0.0; count],
            twins: Vec::new(),
            kinds: Kinds { charges: vec![1.0], masses: vec![1.0], slowness: 0.0 },
            time_scale: 1.0,
            crossings: Vec::new(),
            faults: Vec::new(),
            group: Group::default(),
            first: 0,
            total: count,
        })
    }

    /// Relativistic particles from their velocities, which must be below `light_speed`.
    pub fn relativistic(
        positions: Vec<[f64; 3]>,
        velocities: Vec<[f64; 3]>,
        light_speed: f64,
    ) -> Result<Self> {
        let mut ensemble = Self::from_proper_velocities(positions, velocities, light_speed)?;
        for (index, velocity) in ensemble.velocities.iter_mut().enumerate() {
            let (speed, share) =
                (plain(*velocity).length(), plain(*velocity).length() / light_speed);
            if share >= 1.0 {
                let value = format!(
                    "of size {speed}, as it is for particle {index}: the speed of light is {light_speed}"
                );
                return Err(Error::invalid(
                    "velocity",
                    value,
                    "give a lower speed, or give the momentum",
                ));
            }
            *velocity = (plain(*velocity) * ((1.0 - share) * (1.0 + share)).sqrt().recip()).0;
        }
        Ok(ensemble)
    }

    /// Relativistic particles from `γv`, their momentum over their mass, which keeps its digits at any energy.
    pub fn from_proper_velocities(
        positions: Vec<[f64; 3]>,
        proper: Vec<[f64; 3]>,
        light_speed: f64,
    ) -> Result<Self> {
        let mut ensemble = Self::new(positions, proper)?;
        ensemble.kinds.slowness = Error::require_positive("light_speed", light_speed)?.powi(-2);
        Ok(ensemble)
    }

    /// Sets one charge for all, or one for each.
    pub fn with_charges(mut self, charges: impl Into<Vec<f64>>) -> Result<Self> {
        self.kinds.charges =
            self.checked("charge", charges.into(), f64::NEG_INFINITY, "give a finite number")?;
        Ok(self)
    }

    /// Sets one mass for all, or one for each.
    pub fn with_masses(mut self, masses: impl Into<Vec<f64>>) -> Result<Self> {
        self.kinds.masses =
            self.checked("mass", masses.into(), 0.0, "give a positive, finite number")?;
        Ok(self)
    }

    /// Sets the time `τ` with which errors count as those of `(x, τγv)`. It is 1 unless set.
    pub fn with_time_scale(self, time: f64) -> Result<Self> {
        Ok(Self { time_scale: Error::require_positive("the time scale", time)?, ..self })
    }

    fn checked(&self, name: &str, values: Vec<f64>, above: f64, cure: &str) -> Result<Vec<f64>> {
        if values.len() != 1 {
            Error::require_size(name, self.count(), values.len())?;
        }
        match values.iter().find(|value| !(value.is_finite() && **value > above)) {
            Some(value) => Err(Error::invalid(name, value, cure)),
            None => Ok(values),
        }
    }

    /// The particles with these indices, as they would start a run.
    pub fn select(&self, indices: &[usize]) -> Result<Self> {
        let pick = |vectors: &[[f64; 3]]| indices.iter().map(|&index| vectors[index]).collect();
        let values = |all: &[f64]| {
            if all.len() == 1 {
                all.to_vec()
            } else {
                indices.iter().map(|&index| all[index]).collect()
            }
        };
        let kinds = Kinds {
            charges: values(&self.kinds.charges),
            masses: values(&self.kinds.masses),
            ..self.kinds
        };
        Ok(Self {
            kinds,
            time_scale: self.time_scale,
            ..Self::new(pick(&self.positions), pick(&self.velocities))?
        })
    }

    /// Makes it this process's share of the particles of all in `group`, which follow each other in the order of the ranks.
    ///
    /// Every process must then make the same calls. Norms, work and the indices in [crossings](Self::crossings) are those of the whole.
    #[must_use]
    pub fn among(self, group: &Group) -> Self {
        let counts = group.each(self.count() as f64);
        let [first, total] =
            [group.rank(), group.count()].map(|end| counts[..end].iter().sum::<f64>() as usize);
        Self { group: group.clone(), first, total, ..self }
    }

    /// Those processes.
    pub fn group(&self) -> &Group {
        &self.group
    }

    /// The index of its first particle among those of all processes.
    pub fn first(&self) -> usize {
        self.first
    }

    /// The number of those.
    pub fn total(&self) -> usize {
        self.total
    }

    /// The particles with these `indices` among those of all processes, as they are now, without their crossings.
    pub fn gather(&self, indices: &[usize]) -> Result<Self> {
        let own =
            |index: usize| index.checked_sub(self.first).filter(|&index| index < self.count());
        let row = |index: usize| {
            (
                self.positions[index],
                self.velocities[index],
                self.statuses[index],
                [self.ends[index], self.charge(index), self.mass(index)],
            )
        };
        let rows: Vec<_> = indices
            .iter()
            .enumerate()
            .filter_map(|(place, &index)| Some((place, row(own(index)?))))
            .collect();
        let mut rows = self.group.collect(rows).concat();
        rows.sort_by_key(|row| row.0);
        let numbers = |which: usize| rows.iter().map(|row| row.1.3[which]).collect();
        Ok(Self {
            statuses: rows.iter().map(|row| row.1.2).collect(),
            ends: numbers(0),
            kinds: Kinds { charges: numbers(1), masses: numbers(2), ..self.kinds },
            time_scale: self.time_scale,
            ..Self::new(
                rows.iter().map(|row| row.1.0).collect(),
                rows.iter().map(|row| row.1.1).collect(),
            )?
        })
    }

    /// The number of particles, with those that have stopped.
    pub fn count(&self) -> usize {
        self.positions.len()
    }

    /// Where they are.
    pub fn positions(&self) -> &[[f64; 3]] {
        &self.positions
    }

    /// `v` of one particle.
    pub fn velocity(&self, index: usize) -> [f64; 3] {
        let u = plain(self.velocities[index]);
        (u * self.kinds.gamma(u).recip()).0
    }

    /// `γmv` of one particle.
    pub fn momentum(&self, index: usize) -> [f64; 3] {
        (plain(self.velocities[index]) * self.mass(index)).0
    }

    /// `(γ - 1)mc²` of one particle.
    pub fn kinetic_energy(&self, index: usize) -> f64 {
        let u = plain(self.velocities[index]);
        self.mass(index) * u.square() / (1.0 + self.kinds.gamma(u))
    }

    /// The charge of one particle.
    pub fn charge(&self, index: usize) -> f64 {
        self.kinds.charge(index)
    }

    /// The mass of one particle.
    pub fn mass(&self, index: usize) -> f64 {
        self.kinds.mass(index)
    }

    /// Whether they obey Einstein's mechanics.
    pub fn is_relativistic(&self) -> bool {
        self.kinds.slowness > 0.0
    }

    /// What has become of each.
    pub fn statuses(&self) -> &[Status] {
        &self.statuses
    }

    /// When one particle has stopped, if it has.
    pub fn end_time(&self, index: usize) -> Option<f64> {
        (self.statuses[index] != Status::Moving).then(|| self.ends[index])
    }

    /// The passages through events that record, each particle's in the order of the run.
    pub fn crossings(&self) -> &[Crossing] {
        &self.crossings
    }

    /// Why the first few particles that failed did so.
    pub fn faults(&self) -> &[Error] {
        &self.faults
    }

    /// The positions, the velocities, and the end times with `now` for those that still move. Nothing is copied.
    pub fn into_parts(mut self, now: f64) -> (Vec<[f64; 3]>, Vec<[f64; 3]>, Vec<f64>) {
        self.ends
            .iter_mut()
            .zip(&self.statuses)
            .filter(|(_, status)| **status == Status::Moving)
            .for_each(|(end, _)| *end = now);
        for index in 0..self.count() {
            self.velocities[index] = self.velocity(index);
        }
        (self.positions, self.velocities, self.ends)
    }

    /// Starts the twins as copies, unless they are under way.
    pub(crate) fn require_twins(&mut self) {
        if self.twins.is_empty() {
            self.twins =
                self.positions.iter().zip(&self.velocities).map(|(&x, &v)| [x, v]).collect();
        }
    }

    fn state(&self, index: usize) -> [V; 2] {
        [plain(self.positions[index]), plain(self.velocities[index])]
    }

    fn size(&self, of: impl Fn(usize) -> [V; 2] + Sync) -> f64 {
        let square = |[x, v]: [V; 2]| x.square() + (v * self.time_scale).square();
        let part = |chunk: usize| {
            (chunk * CHUNK..self.count().min((chunk + 1) * CHUNK))
                .map(|index| square(of(index)))
                .sum::<f64>()
        };
        let own: f64 = match self.count().div_ceil(CHUNK) {
            1 => part(0),
            chunks => (0..chunks).into_par_iter().map(part).collect::<Vec<_>>().iter().sum(),
        };
        self.group.total(own).sqrt()
    }
}

/// Particles that have failed do not count, but for a distance from a state in which they have not.
impl State for Ensemble {
    fn norm(&self) -> f64 {
        self.size(
            |index| {
                if self.statuses[index].has_failed() { [V::ZERO; 2] } else { self.state(index) }
            },
        )
    }

    fn distance(&self, other: &Self) -> f64 {
        self.size(|index| {
            let [own, other] = [self, other].map(|all| {
                if all.statuses[index].has_failed() { [V::ZERO; 2] } else { all.state(index) }
            });
            [own[0] - other[0], own[1] - other[1]]
        })
    }
}

impl Persist for Status {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        let all = [Self::Moving, Self::Outside, Self::NotFinite, Self::NotConverged];
        let mut code = if let Self::Stopped(event) = *self {
            4 + u32::from(event)
        } else {
            all.iter().position(|own| own == self).unwrap_or(0) as u32
        };
        code.persist(archive);
        *self = all.get(code as usize).copied().unwrap_or_else(|| Self::Stopped((code - 4) as u16));
    }
}

propagant_core::persistent!(Crossing: particle, event, time, position, velocity);

impl Persist for Ensemble {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.positions, self.velocities, self.statuses, self.ends, self.twins);
        propagant_core::persist!(archive; self.kinds.charges, self.kinds.masses, self.time_scale, self.crossings);
        archive.list(&mut self.faults, || Error::diverged(0.0));
    }
}
