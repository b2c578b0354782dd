//! Solids.

use std::sync::Arc;

use propagant_core::{Error, Lehmer, Result};

use crate::Grid;

const EVERYWHERE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
/// The draws that scattering may spend on each sphere, on average.
const MOST_TRIES: usize = 1000;

/// A box, as its ends along each axis.
pub(crate) type Bounds = [[f64; 2]; 3];

/// A part of space. A point on its surface lies outside it.
#[derive(Clone)]
pub struct Shape {
    pub(crate) bounds: Bounds,
    round: Option<Round>,
    test: Option<Arc<dyn Fn([f64; 3]) -> bool + Send + Sync>>,
}

#[derive(Clone, Copy)]
struct Round {
    centre: [Option<f64>; 3],
    radius: f64,
}

/// How a cell lies in a shape.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Cover {
    Outside,
    Inside,
    Cut,
}

impl Shape {
    /// The box between two corners. Along axes that they do not give, it has no end.
    pub fn block(min: &[f64], max: &[f64]) -> Result<Self> {
        Error::require_size("max", min.len(), max.len())?;
        if min.len() > 3 || !min.iter().zip(max).all(|(low, high)| low < high) {
            return Err(Error::invalid(
                "max",
                format!("{max:?} beside min = {min:?}"),
                "give up to three coordinates, each above that of `min`",
            ));
        }
        let bounds =
            std::array::from_fn(|axis| min.get(axis).map_or(EVERYWHERE, |&low| [low, max[axis]]));
        Ok(Self { bounds, round: None, test: None })
    }

    /// A sphere, or with two coordinates a cylinder along z.
    pub fn sphere(centre: &[f64], radius: f64) -> Result<Self> {
        Error::require_positive("radius", radius)?;
        if centre.len() > 3 || !centre.iter().all(|x| x.is_finite()) {
            return Err(Error::invalid(
                "center",
                format!("{centre:?}"),
                "give up to three finite coordinates",
            ));
        }
        let centre = std::array::from_fn(|axis| centre.get(axis).copied());
        let bounds = centre.map(|x| x.map_or(EVERYWHERE, |x| [x - radius, x + radius]));
        Ok(Self { bounds, round: Some(Round { centre, radius }), test: None })
    }

    /// A cylinder along `axis`, which is 0, 1 or 2. Its `length` may be infinite.
    pub fn cylinder(centre: &[f64], radius: f64, axis: usize, length: f64) -> Result<Self> {
        let mut shape = Self::sphere(centre, radius)?;
        if axis > 2 || length.is_nan() || length <= 0.0 {
            return Err(Error::invalid(
                "length",
                format!("{length} along axis {axis}"),
                "give a positive length along x, y or z",
            ));
        }
        let middle =
            shape.round.as_mut().and_then(|round| round.centre[axis].take()).unwrap_or(0.0);
        shape.bounds[axis] = [middle - length / 2.0, middle + length / 2.0];
        Ok(shape)
    }

    /// Wherever `test` holds. A feature that is thinner than a cell may be missed.
    pub fn from_fn(test: impl Fn([f64; 3]) -> bool + Send + Sync + 'static) -> Self {
        Self { bounds: [EVERYWHERE; 3], round: None, test: Some(Arc::new(test)) }
    }

    /// `count` centres between the corners `min` and `max`, none closer than `distance` to another.
    ///
    /// Each draw takes one number for each axis from `random`, and is dropped if it lies too close.
    pub fn scatter(
        count: usize,
        [min, max]: [&[f64]; 2],
        distance: f64,
        random: &mut Lehmer,
    ) -> Result<Vec<Vec<f64>>> {
        Self::block(min, max)?;
        let (mut centres, mut misses) = (Vec::<Vec<f64>>::new(), 0);
        while centres.len() < count {
            let draw: Vec<f64> =
                min.iter().zip(max).map(|(low, high)| low + (high - low) * random.draw()).collect();
            if centres.iter().all(|centre| {
                propagant_core::kernels::distance2(centre, &draw) >= distance * distance
            }) {
                centres.push(draw);
                continue;
            }
            misses += 1;
            if misses > MOST_TRIES * count.min(100) {
                let value =
                    format!("{count}: only {} could be placed in {misses} tries", centres.len());
                return Err(Error::invalid(
                    "count",
                    value,
                    "ask for fewer, lower their `distance`, or widen the region",
                ));
            }
        }
        Ok(centres)
    }

    /// The same with no face on a wall of `grid`, so that the nodes there lie inside.
    pub(crate) fn on(mut self, grid: &Grid) -> Self {
        for (bounds, line) in self.bounds.iter_mut().zip(&grid.lines) {
            let slack = 1e-9 * line.spacing;
            bounds[0] = if bounds[0] <= line.ends[0] + slack && bounds[1] > line.ends[0] {
                EVERYWHERE[0]
            } else {
                bounds[0]
            };
            bounds[1] = if bounds[1] >= line.ends[1] - slack && bounds[0] < line.ends[1] {
                EVERYWHERE[1]
            } else {
                bounds[1]
            };
        }
        self
    }

    /// Whether `point` lies inside by more than `slack`.
    #[inline]
    pub(crate) fn contains(&self, point: [f64; 3], slack: f64) -> bool {
        self.bounds.iter().zip(point).all(|([low, high], x)| low + slack < x && x < high - slack)
            && self.round.is_none_or(|round| {
                round.squares(|axis, centre| point[axis] - centre) < (round.radius - slack).powi(2)
            })
            && self.test.as_ref().is_none_or(|test| test(point))
    }

    /// Whether its bounds reach into `cell` along `axis`.
    #[inline]
    pub(crate) fn reaches(&self, axis: usize, [from, to]: [f64; 2], slack: f64) -> bool {
        self.bounds[axis][0] + slack < to && from < self.bounds[axis][1] - slack
    }

    pub(crate) fn cover(&self, cell: &Bounds, slack: f64) -> Cover {
        let nearest =
            |axis: usize, centre: f64| centre.clamp(cell[axis][0], cell[axis][1]) - centre;
        let furthest = |axis: usize, centre: f64| {
            (cell[axis][0] - centre).abs().max((cell[axis][1] - centre).abs())
        };
        let within = |axis: usize| {
            self.bounds[axis][0] - slack <= cell[axis][0]
                && cell[axis][1] <= self.bounds[axis][1] + slack
        };
        if let Some(test) = &self.test {
            let (middle, is_flat) =
                (test(cell.map(|[from, to]| from.midpoint(to))), cell.map(|[from, to]| from == to));
            let corners =
                (0..8).filter(|bits| (0..3).all(|axis| !is_flat[axis] || bits >> axis & 1 == 0));
            return match corners.into_iter().all(|bits| test(corner(cell, bits)) == middle) {
                true if middle => Cover::Inside,
                true => Cover::Outside,
                false => Cover::Cut,
            };
        }
        match self.round {
            _ if !(0..3).all(|axis| self.reaches(axis, cell[axis], slack)) => Cover::Outside,
            Some(round) if round.squares(nearest) >= round.radius.powi(2) => Cover::Outside,
            Some(round) if round.squares(furthest) > round.radius.powi(2) => Cover::Cut,
            _ if (0..3).all(within) => Cover::Inside,
            _ => Cover::Cut,
        }
    }
}

/// A point at this `share` of a stretch, but not quite on its ends, where a face may lie.
pub(crate) fn inside([from, to]: [f64; 2], share: f64) -> f64 {
    from + (to - from) * share.clamp(1e-7, 1.0 - 1e-7)
}

/// A point just inside the corner whose `bits` tell the high ends.
pub(crate) fn corner(cell: &Bounds, bits: usize) -> [f64; 3] {
    std::array::from_fn(|axis| inside(cell[axis], (bits >> axis & 1) as f64))
}

impl Round {
    #[inline]
    fn squares(&self, offset: impl Fn(usize, f64) -> f64) -> f64 {
        self.centre
            .iter()
            .enumerate()
            .filter_map(|(axis, centre)| Some(offset(axis, (*centre)?).powi(2)))
            .sum()
    }
}
