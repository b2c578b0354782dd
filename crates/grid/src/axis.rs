//! One direction of a grid.

use std::f64::consts::TAU;

use propagant_core::{Error, Result};

/// Where the nodes of an axis lie between its `min` and `max`.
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

/// Evenly spaced nodes with a Fourier basis, whose period is `points × spacing`.
#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    pub(crate) name: String,
    min: f64,
    max: f64,
    points: usize,
    nodes: Nodes,
}

impl Axis {
    /// `points` nodes on `[min, max)`. Any number will do; products of 2, 3 and 5 are fastest.
    pub fn fourier(min: f64, max: f64, points: usize) -> Result<Self> {
        if !(min < max && (max - min).is_finite()) {
            return Err(Error::invalid(
                "max",
                max,
                format!("give a finite `max` above `min`, which is {min}"),
            ));
        }
        if points < 2 {
            return Err(Error::invalid("points", points, "an axis needs at least 2 points"));
        }
        Ok(Self { name: String::new(), min, max, points, nodes: Nodes::Periodic })
    }

    /// Places the nodes differently.
    #[must_use]
    pub fn with_nodes(self, nodes: Nodes) -> Self {
        Self { nodes, ..self }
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

    /// The number of nodes.
    pub fn points(&self) -> usize {
        self.points
    }

    /// The distance between neighbouring nodes.
    pub fn spacing(&self) -> f64 {
        (self.max - self.min) / self.layout().1
    }

    /// The position of a node.
    pub fn node(&self, index: usize) -> f64 {
        let (first, cells) = self.layout();
        let x = self.min + (self.max - self.min) * (first + index as f64) / cells;
        // A node meant to be at 0 must be there, or a singularity on it would go unnoticed.
        if x.abs() < 4.0 * f64::EPSILON * self.min.abs() { 0.0 } else { x }
    }

    /// The positions of all nodes.
    pub fn nodes(&self) -> Vec<f64> {
        (0..self.points).map(|index| self.node(index)).collect()
    }

    /// The wavenumber of a Fourier mode: 0, then the positive ones, then the negative ones. The
    /// Nyquist mode counts as negative.
    pub fn wavenumber(&self, mode: usize) -> f64 {
        let signed =
            if 2 * mode < self.points { mode as f64 } else { mode as f64 - self.points as f64 };
        TAU * signed / (self.spacing() * self.points as f64)
    }

    /// The largest size of a wavenumber.
    pub fn top_wavenumber(&self) -> f64 {
        self.wavenumber(self.points / 2).abs()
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
