//! One axis: its nodes, and what its walls do to them.

use propagant_core::{Complex64, Error, Result};

use super::slab::Slab;

/// Positions closer than this many cells are one position.
const SNAP: f64 = 1e-7;
/// The default layer reflects this share of the amplitude in the continuum, in vacuum.
const REFLECTION: f64 = 1e-8;

/// What ends an axis.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Wall {
    /// A perfect electric conductor: tangential `E` vanishes.
    Pec,
    /// A perfect magnetic conductor: tangential `H` vanishes.
    Pmc,
    /// The field goes on at the other end, which must be periodic too.
    Periodic,
    /// A perfectly matched layer inside the domain, in front of a conductor. See [`Wall::pml`].
    #[non_exhaustive]
    Pml {
        /// Its thickness.
        width: f64,
        /// Its rate of absorption at the back, which falls quadratically to the front.
        sigma: f64,
    },
}

impl Wall {
    /// A layer of this `width`. Without `sigma`, it would reflect 1e-8 of the amplitude if the grid were fine.
    pub fn pml(width: f64, sigma: Option<f64>) -> Self {
        Self::Pml { width, sigma: sigma.unwrap_or(-1.5 * REFLECTION.ln() / width) }
    }

    fn layer(self) -> (f64, f64) {
        if let Self::Pml { width, sigma } = self { (width, sigma) } else { (0.0, 0.0) }
    }
}

/// The extent of a grid along one axis, with its walls.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Axis {
    ends: [f64; 2],
    walls: [Wall; 2],
    bloch: f64,
}

impl Axis {
    /// From `min` to `max`, between conductors.
    pub fn new(min: f64, max: f64) -> Self {
        Self { ends: [min, max], walls: [Wall::Pec; 2], bloch: 0.0 }
    }

    /// Sets the wall at each end.
    pub fn walls(self, low: Wall, high: Wall) -> Self {
        Self { walls: [low, high], ..self }
    }

    /// Sets the wavenumber `k` in `F(x + L) = exp(ikL) F(x)`, between periodic walls. The fields are then complex.
    pub fn bloch(self, k: f64) -> Self {
        Self { bloch: k, ..self }
    }
}

/// An axis with its cells.
#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    pub axis: Axis,
    pub ends: [f64; 2],
    pub walls: [Wall; 2],
    pub spacing: f64,
    pub cells: usize,
    /// The indices that are stored. Only a magnetic wall at the high end adds one to the cells.
    pub count: usize,
    pub phase: Complex64,
    /// If it is a window, whose walls, cells and indices are then its own.
    pub slab: Option<Box<Slab>>,
}

/// A place on a line, as a combination of nodes, with the length that it stands for.
#[derive(Clone)]
pub struct Sample {
    pub position: f64,
    pub length: f64,
    pub nodes: Vec<(usize, Complex64)>,
}

impl Line {
    pub fn new(
        name: &str,
        axis @ Axis { ends, walls, bloch }: Axis,
        resolution: f64,
    ) -> Result<Self> {
        let (length, extent) = (ends[1] - ends[0], format!("from {} to {}", ends[0], ends[1]));
        let (exact, cells) = (length * resolution, (length * resolution).round());
        if !(length > 0.0 && length.is_finite()) {
            return Err(Error::invalid(name, extent, "give finite ends, the lower one first"));
        }
        if cells < 1.0 || (exact - cells).abs() > 1e-9 * cells {
            let cure = format!(
                "change the resolution, or move the end to {}",
                ends[0] + cells.max(1.0) / resolution
            );
            return Err(Error::invalid(
                name,
                format!("{extent}: that is {}, not a whole number of cells", exact as f32),
                cure,
            ));
        }
        let periodic = walls.map(|wall| wall == Wall::Periodic);
        if periodic[0] != periodic[1] {
            return Err(Error::invalid(
                "boundary",
                format!("periodic at only one end of {name}"),
                "make its partner periodic too, and give it no PML",
            ));
        }
        if !bloch.is_finite() || bloch != 0.0 && !periodic[0] {
            return Err(Error::invalid(
                "bloch",
                format!("{bloch} along {name}"),
                "give a finite wavenumber, between periodic walls",
            ));
        }
        for wall in walls {
            let Wall::Pml { width, sigma } = wall else { continue };
            Error::require_positive("width", width)?;
            if !(sigma >= 0.0 && sigma.is_finite()) {
                return Err(Error::invalid(
                    "sigma",
                    format!("{sigma} in the PML along {name}"),
                    "a negative one amplifies; give a finite one from 0 up",
                ));
            }
        }
        let widths = walls[0].layer().0 + walls[1].layer().0;
        if widths >= length {
            let cure = "make the layers thinner or the domain longer: they lie inside it";
            return Err(Error::invalid(
                "pml",
                format!(
                    "{widths} thick in all along {name}, which is {length} long: the layers overlap"
                ),
                cure,
            ));
        }
        let (cells, phase) = (cells.min(1e15) as usize, Complex64::cis(bloch * length));
        Ok(Self {
            axis,
            ends,
            walls,
            spacing: 1.0 / resolution,
            cells,
            count: cells + usize::from(walls[1] == Wall::Pmc),
            phase,
            slab: None,
        })
    }

    /// Itself, or the line on which it is a window.
    pub fn whole(&self) -> &Self {
        self.slab.as_ref().map_or(self, |slab| &slab.whole)
    }

    pub fn is_periodic(&self) -> bool {
        self.walls[0] == Wall::Periodic
    }

    pub fn position(&self, half: bool, index: usize) -> f64 {
        let index = self.slab.as_ref().map_or(index, |slab| slab.outer(index));
        self.ends[0] + (index as f64 + if half { 0.5 } else { 0.0 }) * self.spacing
    }

    /// The indices whose values are free. The others are 0.
    pub fn unknowns(&self, half: bool) -> std::ops::Range<usize> {
        if half {
            0..self.cells
        } else {
            usize::from(!matches!(self.walls[0], Wall::Pmc | Wall::Periodic))..self.count
        }
    }

    /// The share of a cell that a node stands for.
    pub fn weight(&self, half: bool, index: usize) -> f64 {
        if !half && (index == self.cells || index == 0 && self.walls[0] == Wall::Pmc) {
            0.5
        } else {
            1.0
        }
    }

    /// The ends of what lies between the layers.
    pub fn clear(&self) -> [f64; 2] {
        let [low, high] = self.whole().walls;
        [self.ends[0] + low.layer().0, self.ends[1] - high.layer().0]
    }

    /// The layers' rate of absorption at a node.
    pub fn sigma(&self, half: bool, index: usize) -> f64 {
        let (x, [low, high]) = (self.position(half, index), self.clear());
        let (depth, (width, sigma)) = if x < low {
            (low - x, self.whole().walls[0].layer())
        } else {
            (x - high, self.whole().walls[1].layer())
        };
        if depth > SNAP * self.spacing && sigma > 0.0 {
            sigma * (depth / width).powi(2)
        } else {
            0.0
        }
    }

    /// The indices between the layers.
    pub fn gap(&self) -> std::ops::Range<usize> {
        if let Some(slab) = &self.slab {
            return slab.inner(slab.whole.gap(), self.count);
        }
        let depth = |wall: Wall| {
            if wall.layer().1 > 0.0 {
                (wall.layer().0 / self.spacing - SNAP).ceil() as usize
            } else {
                0
            }
        };
        depth(self.walls[0])..if depth(self.walls[1]) > 0 {
            self.cells - depth(self.walls[1])
        } else {
            usize::MAX
        }
    }

    /// What a difference for an electric or a magnetic node subtracts: another node, times a factor.
    #[inline]
    pub fn neighbour(&self, electric: bool, index: usize) -> Option<(usize, Complex64)> {
        match (electric, self.walls[0]) {
            (false, _) if index + 1 < self.count => Some((index + 1, Complex64::ONE)),
            (false, Wall::Periodic) => Some((0, self.phase)),
            (false, _) => None,
            // The value of the same index, beyond a magnetic wall, is stored as 0 and is the neighbour's negative.
            (true, _) if index == self.cells => Some((index - 1, 2.0.into())),
            (true, _) if index > 0 => Some((index - 1, Complex64::ONE)),
            (true, Wall::Periodic) => Some((self.cells - 1, self.phase.conj())),
            (true, Wall::Pmc) => Some((0, -Complex64::ONE)),
            (true, _) => None,
        }
    }

    /// The unknown that gives the value at any index, by the symmetry of the walls.
    fn fold(&self, half: bool, mut index: i64) -> Option<(usize, Complex64)> {
        let (cells, shift, mut factor) = (self.cells as i64, i64::from(half), 1.0);
        if self.is_periodic() {
            return Some((
                index.rem_euclid(cells) as usize,
                self.phase.powi(index.div_euclid(cells) as i32),
            ));
        }
        while !(0..=cells - shift).contains(&index) {
            let (wall, mirror) =
                if index < 0 { (self.walls[0], 0) } else { (self.walls[1], 2 * cells) };
            index = mirror - shift - index;
            factor *= if half == (wall == Wall::Pmc) { -1.0 } else { 1.0 };
        }
        self.unknowns(half).contains(&(index as usize)).then_some((index as usize, factor.into()))
    }

    /// The position of `x` in cells, counted from the first node.
    fn coordinate(&self, half: bool, x: f64) -> f64 {
        let exact = (x - self.position(half, 0)) / self.spacing;
        let nearest = (2.0 * exact).round() / 2.0;
        if (exact - nearest).abs() < SNAP { nearest } else { exact }
    }

    pub fn contains(&self, x: f64) -> bool {
        (0.0..=self.cells as f64).contains(&self.coordinate(false, x))
    }

    /// The value at `x`, by interpolation among an even number of `points`.
    pub fn sample(&self, half: bool, x: f64, points: i64) -> Sample {
        let at = self.coordinate(half, x);
        let indices = at.floor() as i64 + 1 - points / 2..=at.floor() as i64 + points / 2;
        let mut nodes: Vec<(usize, Complex64)> = Vec::new();
        for index in indices.clone() {
            let others = indices.clone().filter(|&other| other != index);
            let weight: f64 =
                others.map(|other| (at - other as f64) / (index - other) as f64).product();
            let Some((node, factor)) = self.fold(half, index) else { continue };
            match nodes.iter_mut().find(|known| known.0 == node) {
                Some(known) => known.1 += factor * weight,
                None => nodes.push((node, factor * weight)),
            }
        }
        nodes.retain(|node| node.1.norm() > 1e-12);
        Sample { position: x, length: 1.0, nodes }
    }

    /// The nodes whose cells reach into the stretch from `from` to `to`.
    pub fn samples(&self, half: bool, [from, to]: [f64; 2]) -> Vec<Sample> {
        let (from, to) = (self.coordinate(half, from), self.coordinate(half, to));
        let sample = |index: i64| {
            let overlap = to.min(index as f64 + 0.5) - from.max(index as f64 - 0.5);
            let nodes = vec![self.fold(half, index).filter(|_| overlap > 0.0)?];
            Some(Sample {
                position: self.position(half, index.max(0) as usize),
                length: overlap * self.spacing,
                nodes,
            })
        };
        (from.floor() as i64..=to.ceil() as i64).filter_map(sample).collect()
    }
}
