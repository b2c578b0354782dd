//! One direction of a grid.

mod gauss;
mod interpolation;

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use propagant_core::{Error, Result};

pub(crate) use self::gauss::{Family, curvature};

/// An axis whose kinetic energy is a full matrix has at most this many points.
pub(crate) const MOST_DENSE: usize = 2048;

/// Where the evenly spaced nodes of an axis lie between its `min` and `max`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Nodes {
    /// On `[min, max)`.
    Periodic,
    /// In the middle of each of `points` cells.
    Centred,
    /// On `(min, max)`, one spacing from each end.
    Interior,
    /// On `[min, max]`.
    Closed,
}

/// How an axis takes the second derivative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Basis {
    /// Plane waves, whose period is `points × spacing`.
    Fourier,
    /// Differences over three points.
    Fd2,
    /// Differences over five points.
    Fd4,
    /// The standing waves between two walls.
    Sine,
    /// Sinc functions on the infinite line (Colbert and Miller 1992).
    Sinc,
    /// The states of an oscillator, on Gauss's nodes.
    Hermite,
    /// Legendre polynomials of `x = cos θ`. In place of `-d²/dx²` stands `L² = -d/dx (1 - x²) d/dx`.
    Legendre,
    /// Laguerre functions on the half line that vanish at 0, on the regularised mesh of Baye (2015).
    Laguerre,
    /// Differences over three points on the half line, mapped to (0, 1) (Goldberg and Schwartz 1967).
    Radial,
}

/// Nodes along one direction, with their weights and a [`Basis`].
#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    pub(crate) name: String,
    min: f64,
    max: f64,
    points: usize,
    pub(crate) nodes: Nodes,
    basis: Basis,
    /// The phase that a state gains over one period, if the axis has one.
    phase: Option<f64>,
    subdomains: usize,
    /// `l(l + 1)`.
    pub(crate) centrifugal: f64,
    map: Map,
}

/// From the index of a node to its position.
#[derive(Clone, Debug, PartialEq)]
enum Map {
    Even,
    /// `x = (z/(1 - z))^power/beta`, with `z` on interior nodes of (0, 1).
    Radial {
        beta: f64,
        power: f64,
    },
    /// `x = origin + scale·root`, for each root and weight of the family's rule.
    Gauss {
        family: Family,
        origin: f64,
        scale: f64,
        rule: Arc<[(f64, f64)]>,
    },
}

impl Axis {
    /// `points` nodes on `[min, max)`. Any number will do; products of 2, 3, 5 and 7 are fastest.
    pub fn fourier(min: f64, max: f64, points: usize) -> Result<Self> {
        Self::new(Basis::Fourier, min, max, points)
    }

    /// An axis of any `basis` but the radial one. A Fourier axis has [periodic](Nodes::Periodic) nodes, and the other even ones have
    /// [interior](Nodes::Interior) nodes between walls. A Hermite axis has its outer nodes at `min` and `max`; a Laguerre axis begins at `min`
    /// and has its last node at `max`; a Legendre axis runs from -1 to 1.
    pub fn new(basis: Basis, min: f64, max: f64, points: usize) -> Result<Self> {
        if !(min < max && (max - min).is_finite()) {
            return Err(Error::invalid(
                "max",
                max,
                format!("give a finite `max` above `min`, which is {min}"),
            ));
        }
        let (least, most) = match basis {
            Basis::Fourier | Basis::Sine => (2, usize::MAX),
            Basis::Fd2 | Basis::Radial => (3, usize::MAX),
            Basis::Fd4 => (5, usize::MAX),
            _ => (2, MOST_DENSE),
        };
        if points < least {
            let what = if least > 2 { "the stencil of this axis" } else { "an axis" };
            return Err(Error::invalid(
                "points",
                points,
                format!("{what} needs at least {least} points"),
            ));
        }
        if points > most {
            return Err(Error::invalid(
                "points",
                points,
                format!(
                    "this basis is a full matrix of at most {most} points; use `fourier`, `sine` or `fd4`"
                ),
            ));
        }
        let gauss = |family: Family| {
            let rule = family.rule(points);
            let first = if family == Family::Hermite { rule[0].0 } else { 0.0 };
            let scale = (max - min) / (rule[points - 1].0 - first);
            let (origin, scale) =
                if family == Family::Legendre { (0.0, 1.0) } else { (min - scale * first, scale) };
            Map::Gauss { family, origin, scale, rule: rule.into() }
        };
        let map = match basis {
            Basis::Radial => {
                return Err(Error::invalid(
                    "basis",
                    "radial between two ends",
                    "give its `beta` and `s`",
                ));
            }
            Basis::Legendre if (min, max) != (-1.0, 1.0) => {
                return Err(Error::invalid(
                    "max",
                    format!("{max} with `min` at {min}"),
                    "a Legendre axis is the cosine of an angle, from -1 to 1",
                ));
            }
            Basis::Hermite => gauss(Family::Hermite),
            Basis::Legendre => gauss(Family::Legendre),
            Basis::Laguerre => gauss(Family::Laguerre),
            _ => Map::Even,
        };
        let (nodes, phase) = if basis == Basis::Fourier {
            (Nodes::Periodic, Some(0.0))
        } else {
            (Nodes::Interior, None)
        };
        Ok(Self {
            name: String::new(),
            min,
            max,
            points,
            nodes,
            basis,
            phase,
            subdomains: 1,
            centrifugal: 0.0,
            map,
        })
    }

    /// The first `points` states of the oscillator whose ground state is `exp(-((x - centre)/scale)²/2)`.
    pub fn hermite(centre: f64, scale: f64, points: usize) -> Result<Self> {
        Self::new(Basis::Hermite, -1.0, 1.0, points)?.placed(centre, scale)
    }

    /// The first `points` Laguerre functions of `x/scale`.
    pub fn laguerre(scale: f64, points: usize) -> Result<Self> {
        Self::new(Basis::Laguerre, 0.0, 1.0, points)?.placed(0.0, scale)
    }

    /// The half line as `x = (z/(1 - z))^s/beta`, with `points` nodes inside `0 < z < 1`. A state on it is `x` times the radial function.
    pub fn radial(beta: f64, s: f64, points: usize) -> Result<Self> {
        let map = Map::Radial {
            beta: Error::require_positive("beta", beta)?,
            power: Error::require_positive("s", s)?,
        };
        let axis = Self { basis: Basis::Radial, map, ..Self::new(Basis::Fd2, 0.0, 1.0, points)? };
        match [0, points - 1].map(|end| axis.weight(end).powi(2).is_normal()) {
            [true, true] => Ok(axis),
            _ => Err(Error::invalid(
                "s",
                s,
                "the nodes of this map overflow; bring `s` and `beta` nearer to 1",
            )),
        }
    }

    fn placed(mut self, at: f64, size: f64) -> Result<Self> {
        if let Map::Gauss { origin, scale, .. } = &mut self.map {
            (*origin, *scale) = (at, Error::require_positive("scale", size)?);
        }
        Ok(self)
    }

    /// Places even nodes differently. Periodic nodes close a difference axis into a ring. Otherwise a wall is one spacing beyond the
    /// outer nodes, or half a spacing for centred ones.
    #[must_use]
    pub fn with_nodes(self, nodes: Nodes) -> Self {
        match (self.basis, nodes) {
            _ if !self.is_even() => self,
            (Basis::Fd2 | Basis::Fd4, Nodes::Periodic) => {
                Self { nodes, phase: self.phase.or(Some(0.0)), ..self }
            }
            _ => Self { nodes, ..self },
        }
    }

    /// Closes a Fourier or a difference axis into a ring, on which `ψ(x + period) = exp(i·phase) ψ(x)`.
    pub fn bloch(self, phase: f64) -> Result<Self> {
        let is_walled = matches!(self.nodes, Nodes::Interior | Nodes::Closed);
        match self.basis {
            _ if !phase.is_finite() => Err(Error::invalid("bloch", phase, "give a finite phase")),
            Basis::Fourier => Ok(Self { phase: Some(phase), ..self }),
            Basis::Fd2 | Basis::Fd4 if !is_walled => Ok(Self { phase: Some(phase), ..self }),
            _ => Err(Error::invalid(
                "bloch",
                "given on an axis with walls",
                "a Bloch phase needs a Fourier axis, or a difference axis with periodic ends",
            )),
        }
    }

    /// Cuts a difference axis into this many equal parts, which the Cayley splitting solves apart.
    pub fn subdomains(self, count: usize) -> Result<Self> {
        if count != 1 && !matches!(self.basis, Basis::Fd2 | Basis::Fd4) {
            return Err(Error::invalid(
                "subdomains",
                count,
                "only `fd2` and `fd4` axes can be cut",
            ));
        }
        if !(1..=self.points / 2).contains(&count) {
            return Err(Error::invalid(
                "subdomains",
                count,
                format!("each needs at least 2 cells, so give 1 to {}", self.points / 2),
            ));
        }
        Ok(Self { subdomains: count, ..self })
    }

    /// Adds the centrifugal term `l(l + 1)/x²` to `-d²/dx²` on the half line.
    pub fn angular_momentum(self, l: f64) -> Result<Self> {
        match self.basis {
            Basis::Radial | Basis::Laguerre if (0.0..1e100).contains(&l) => {
                Ok(Self { centrifugal: l * (l + 1.0), ..self })
            }
            _ => Err(Error::invalid("l", l, "give 0 or more, on a `radial` or `laguerre` axis")),
        }
    }

    /// Names the axis for messages. In a grid, unnamed axes are `x`, `y`, `z`, `x4` and so on.
    #[must_use]
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its basis.
    pub fn basis(&self) -> Basis {
        self.basis
    }

    /// The number of nodes.
    pub fn points(&self) -> usize {
        self.points
    }

    /// Its Bloch phase if it is a ring, which is 0 on a plain one.
    pub fn phase(&self) -> Option<f64> {
        self.phase
    }

    /// Whether its nodes are evenly spaced.
    pub fn is_even(&self) -> bool {
        self.map == Map::Even
    }

    /// Whether it takes differences between near neighbours.
    pub fn has_stencil(&self) -> bool {
        matches!(self.basis, Basis::Fd2 | Basis::Fd4 | Basis::Radial)
    }

    /// The first node of each subdomain, and then the number of nodes.
    pub fn edges(&self) -> Vec<usize> {
        (0..=self.subdomains).map(|part| part * self.points / self.subdomains).collect()
    }

    /// The distance between neighbouring nodes, or its mean if they are uneven.
    pub fn spacing(&self) -> f64 {
        match self.map {
            Map::Even => (self.max - self.min) / self.layout().1,
            _ => (self.node(self.points - 1) - self.node(0)) / (self.points - 1) as f64,
        }
    }

    /// The position of a node.
    pub fn node(&self, index: usize) -> f64 {
        let (first, cells) = self.layout();
        let place = first + index as f64;
        let (x, size) = match &self.map {
            Map::Even => (self.min + (self.max - self.min) * place / cells, self.min.abs()),
            Map::Radial { beta, power } => ((place / (cells - place)).powf(*power) / beta, 0.0),
            Map::Gauss { origin, scale, rule, .. } => (origin + scale * rule[index].0, *scale),
        };
        // A node meant to be at 0 must be there, or a singularity on it would go unnoticed.
        if x.abs() < 4.0 * f64::EPSILON * size { 0.0 } else { x }
    }

    /// The positions of all nodes.
    pub fn nodes(&self) -> Vec<f64> {
        (0..self.points).map(|index| self.node(index)).collect()
    }

    /// The weight of a node in an integral.
    pub fn weight(&self, index: usize) -> f64 {
        match &self.map {
            Map::Even => self.spacing(),
            Map::Radial { power, .. } => {
                power
                    * self.node(index)
                    * (1.0 / (index + 1) as f64 + 1.0 / (self.points - index) as f64)
            }
            Map::Gauss { scale, rule, .. } => scale * rule[index].1,
        }
    }

    /// The wavenumber of a Fourier mode on these nodes: 0, then the positive ones, then the negative ones. The
    /// Nyquist mode counts as negative. A Bloch phase, reduced to ±π, shifts them all.
    pub fn wavenumber(&self, mode: usize) -> f64 {
        let signed =
            if 2 * mode < self.points { mode as f64 } else { mode as f64 - self.points as f64 };
        let phase = self.phase.map_or(0.0, |phase| phase - TAU * (phase / TAU).round());
        (TAU * signed + phase) / (self.spacing() * self.points as f64)
    }

    /// What `-d²/dx²` on even nodes makes of a wave with the wavenumber `k`: `k²`, or less for a stencil.
    pub fn symbol(&self, k: f64) -> f64 {
        let h = self.spacing();
        let second = (2.0 * (k * h / 2.0).sin() / h).powi(2);
        match self.basis {
            Basis::Fd2 => second,
            Basis::Fd4 => second * (1.0 + second * h * h / 12.0),
            _ => k * k,
        }
    }

    /// What `-i d/dx` on even nodes makes of a wave with the wavenumber `k`. A stencil takes its central difference, and the Nyquist mode has no slope.
    pub fn slope(&self, k: f64) -> f64 {
        let h = self.spacing();
        match self.basis {
            Basis::Fd2 => (k * h).sin() / h,
            Basis::Fd4 => (8.0 * (k * h).sin() - (2.0 * k * h).sin()) / (6.0 * h),
            _ if ((k * h).abs() - PI).abs() < 1e-12 => 0.0,
            _ => k,
        }
    }

    /// The `min` and `max` that it was given.
    pub fn ends(&self) -> [f64; 2] {
        [self.min, self.max]
    }

    /// The largest wavenumber that even nodes can tell from a smaller one.
    pub fn top_wavenumber(&self) -> f64 {
        PI / self.spacing()
    }

    /// The same axis with about half the intervals.
    pub fn coarsened(&self) -> Result<Self> {
        let points = match self.nodes {
            Nodes::Interior if self.is_even() || self.has_stencil() => (self.points - 1) / 2,
            _ => self.points.div_ceil(2),
        };
        let fresh = Self::new(
            if self.basis == Basis::Radial { Basis::Fd2 } else { self.basis },
            self.min,
            self.max,
            points,
        )?;
        let map = match (&self.map, fresh.map) {
            (&Map::Gauss { origin, scale, .. }, Map::Gauss { family, rule, .. }) => {
                Map::Gauss { family, origin, scale, rule }
            }
            (own, _) => own.clone(),
        };
        Ok(Self { points, map, subdomains: 1, ..self.clone() })
    }

    /// Its family, origin and scale, if it has Gauss's nodes.
    pub(crate) fn gauss(&self) -> Option<(Family, f64, f64)> {
        if let Map::Gauss { family, origin, scale, .. } = self.map {
            Some((family, origin, scale))
        } else {
            None
        }
    }

    /// An even axis, moved by `distance`.
    pub(crate) fn shifted(&self, distance: f64) -> Self {
        Self { min: self.min + distance, max: self.max + distance, ..self.clone() }
    }

    /// A centred axis with each cell cut in two.
    pub(crate) fn doubled(&self) -> Self {
        Self { points: 2 * self.points, ..self.clone() }
    }

    /// Some `cells` of a centred axis between walls of their own, each cut into `pieces`.
    pub(crate) fn part(&self, cells: std::ops::Range<usize>, pieces: usize) -> Self {
        let [min, max] =
            [cells.start, cells.end].map(|edge| self.min + self.spacing() * edge as f64);
        Self { min, max, points: cells.len() * pieces, phase: None, subdomains: 1, ..self.clone() }
    }

    /// An `fd2` axis on the same even nodes.
    pub(crate) fn as_differences(&self) -> Result<Self> {
        Ok(Self {
            nodes: self.nodes,
            phase: self.phase,
            ..Self::new(Basis::Fd2, self.min, self.max, self.points)?
        })
    }

    /// A Fourier axis on the same nodes, if they are even.
    pub(crate) fn as_ring(&self) -> Self {
        if self.is_even() {
            Self { basis: Basis::Fourier, phase: Some(0.0), subdomains: 1, ..self.clone() }
        } else {
            self.clone()
        }
    }

    /// The first node's distance from `min`, and the distance to `max`, in spacings.
    fn layout(&self) -> (f64, f64) {
        let points = self.points as f64;
        match self.nodes {
            Nodes::Periodic => (0.0, points),
            Nodes::Centred => (0.5, points),
            Nodes::Interior => (1.0, points + 1.0),
            Nodes::Closed => (0.0, points - 1.0),
        }
    }
}
