//! An evenly spaced grid to draw on, for a state on any grid.

use std::borrow::Cow;

use propagant::Complex64;
use propagant::grid::{Axis, Basis, Grid, Nodes, Transform};

pub struct Canvas {
    pub grid: Grid,
    source: Grid,
    /// To its nodes, if some axis is uneven.
    transform: Option<Transform>,
}

impl Canvas {
    pub fn new(source: &Grid) -> Self {
        let (finest, pixels) = (source.finest(), [400, 128, 40][source.axes().len().min(3) - 1]);
        // The last nodes of a mapped axis lie far beyond anything that it resolves.
        let even = |axis: &Axis| {
            let last = if axis.basis() == Basis::Radial {
                axis.points() * 19 / 20 - 1
            } else {
                axis.points() - 1
            };
            let count = if source.axes().len() > 3 { axis.points() } else { pixels };
            Axis::fourier(axis.node(0), axis.node(last), count)
                .ok()
                .filter(|_| !axis.is_even())
                .map(|own| own.with_nodes(Nodes::Closed).named(axis.name()))
        };
        let axes: Vec<_> = finest.axes().iter().map(even).collect();
        let positions: Vec<_> = axes.iter().map(|axis| axis.as_ref().map(Axis::nodes)).collect();
        match Grid::new(
            axes.into_iter().zip(finest.axes()).map(|(even, own)| even.unwrap_or(own.clone())),
        ) {
            Ok(grid) if !finest.is_even() => Self {
                grid,
                source: source.clone(),
                transform: Some(source.interpolation(&positions)),
            },
            _ => Self { grid: finest, source: source.clone(), transform: None },
        }
    }

    pub fn state<'a>(&self, state: &'a [Complex64]) -> Cow<'a, [Complex64]> {
        self.transform
            .as_ref()
            .map_or_else(|| self.source.spread(state), |transform| transform.apply(state).into())
    }

    /// A potential need not lie in the basis, so it is drawn with straight lines.
    pub fn field(&self, values: &[f64]) -> Vec<f64> {
        if self.transform.is_none() {
            return self.source.spread(values).into_owned();
        }
        self.source.linear_interpolation(&self.grid.positions()).apply_real(values)
    }

    /// Its node that is nearest to this `node` of the source.
    pub fn nearest(&self, axis: usize, node: usize) -> usize {
        let own = &self.grid.axes()[axis];
        (((self.source.axes()[axis].node(node) - own.node(0)) / own.spacing()).round() as usize)
            .min(own.points() - 1)
    }
}
