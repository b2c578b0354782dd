//! Surfaces at which a particle stops or is recorded.

use propagant_core::{Error, Result};

use crate::lanes::Lanes;
use crate::vector::{V, direction, finite, fused, plain};

/// Which passages count, as time runs forwards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sense {
    /// All.
    #[default]
    Both,
    /// Along the normal of a plane, or out of a sphere.
    Along,
    /// Against the normal, or into a sphere.
    Against,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Surface {
    Box([V; 2]),
    Sphere { centre: V, square: f64 },
    Plane { normal: V, offset: f64 },
}

/// A surface that stops the particles which reach it. The passage is located inside the step.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Event {
    surface: Surface,
    sense: Sense,
    pub(crate) stops: bool,
}

impl Event {
    /// Leaving the box with these corners, whose coordinates may be infinite. A particle that starts outside stops at once.
    pub fn leaving(min: [f64; 3], max: [f64; 3]) -> Result<Self> {
        if !(0..3).all(|axis| min[axis] < max[axis]) {
            return Err(Error::invalid(
                "max",
                format!("{max:?} where min is {min:?}"),
                "give each coordinate of max above that of min",
            ));
        }
        Ok(Self::walls([plain(min), plain(max)]))
    }

    /// Hitting a sphere, from either side.
    pub fn sphere(centre: [f64; 3], radius: f64) -> Result<Self> {
        Ok(Self::on(Surface::Sphere {
            centre: finite("centre", centre)?,
            square: Error::require_positive("radius", radius)?.powi(2),
        }))
    }

    /// Crossing the plane through `point`. To start on it is not to cross it.
    pub fn plane(point: [f64; 3], normal: [f64; 3]) -> Result<Self> {
        let normal = direction("normal", normal)?;
        Ok(Self::on(Surface::Plane { normal, offset: normal.dot(finite("point", point)?) }))
    }

    /// Lets the particles go on, and notes each [`Crossing`](crate::Crossing), as for a Poincaré section.
    pub fn recording(self) -> Self {
        Self { stops: false, ..self }
    }

    /// Counts only the passages in one sense. A box counts those outwards whatever is set.
    pub fn sense(self, sense: Sense) -> Self {
        Self { sense, ..self }
    }

    pub(crate) fn walls(corners: [V; 2]) -> Self {
        Self::on(Surface::Box(corners))
    }

    fn on(surface: Surface) -> Self {
        Self { surface, sense: Sense::Both, stops: true }
    }

    /// A function that changes its sign on the surface.
    #[inline(always)]
    pub(crate) fn gauge(&self, x: V) -> f64 {
        match self.surface {
            Surface::Box([min, max]) => {
                let ([a, b, c], [d, e, f]) = ((min - x).0, (x - max).0);
                let larger = |a: f64, b: f64| if a > b { a } else { b };
                larger(larger(larger(a, d), larger(b, e)), larger(c, f))
            }
            Surface::Sphere { centre, square } => (x - centre).square() - square,
            Surface::Plane { normal, offset } => normal.dot(x) - offset,
        }
    }

    /// Whether a particle that starts here is stopped at once.
    pub(crate) fn excludes(&self, x: V) -> bool {
        self.stops && matches!(self.surface, Surface::Box(_)) && self.gauge(x) > 0.0
    }

    /// Whether a step in the direction `h` that takes the gauge from `start` to `end` is a passage.
    pub(crate) fn is_passed(&self, start: f64, end: f64, h: f64) -> bool {
        if let Surface::Box(_) = self.surface {
            return start <= 0.0 && end > 0.0;
        }
        let (rises, falls) = (start < 0.0 && end >= 0.0, start > 0.0 && end <= 0.0);
        match self.sense {
            Sense::Both => rises || falls,
            sense if (sense == Sense::Along) == (h > 0.0) => rises,
            _ => falls,
        }
    }

    /// Where a step between two points outside a sphere dips deepest into it, as a share of the step.
    #[inline(always)]
    pub(crate) fn dip(&self, from: V, to: V) -> Option<f64> {
        let Surface::Sphere { centre, .. } = self.surface else { return None };
        let (start, end, chord) = (self.gauge(from), self.gauge(to), (to - from).square());
        let approach = (centre - from).dot(to - from);
        ((start > 0.0)
            & (end > 0.0)
            & (approach > 0.0)
            & (approach < chord)
            & (approach * approach > start * chord))
            .then(|| approach / chord)
    }

    /// Whether any lane may have passed. This is the vector loop that spares most steps a closer look.
    pub(crate) fn is_near(&self, before: &Lanes, after: &Lanes) -> bool {
        #[inline(always)]
        fn any(event: Event, before: &Lanes, after: &Lanes) -> bool {
            let mut found = 0u64;
            for lane in after.used() {
                let (from, to) = (before.x.at(lane), after.x.at(lane));
                found |= u64::from(
                    (event.gauge(from) * event.gauge(to) <= 0.0) | event.dip(from, to).is_some(),
                );
            }
            found != 0
        }
        // Each arm is compiled knowing its surface.
        fused!(_F => match self.surface {
            Surface::Box(corners) => any(Self::walls(corners), before, after),
            Surface::Sphere { centre, square } => any(Self::on(Surface::Sphere { centre, square }), before, after),
            Surface::Plane { normal, offset } => any(Self::on(Surface::Plane { normal, offset }), before, after),
        })
    }
}
