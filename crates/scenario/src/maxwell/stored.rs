//! Where in space and time the arrays of a run hold its fields, so that particles can be sent through them.

use propagant::maxwell::Component;

use super::Setup;
use super::read::observe::Quantity;
use super::timeline::Timeline;

pub struct Stored {
    /// The name of each array, with its component and its positions along each axis.
    pub arrays: Vec<(String, Component, [Vec<f64>; 3])>,
    /// The times of the snapshots. Without any, the arrays are the final fields.
    pub times: Option<Vec<f64>>,
    /// The components that the run has and the snapshots lack.
    pub missing: Vec<Component>,
    /// The corners of the grid, if the arrays fill it.
    pub region: Option<[[f64; 3]; 2]>,
}

impl Stored {
    pub(super) fn new(setup: &Setup, timeline: &Timeline) -> Self {
        let grid = setup.problem.grid();
        let is_solid = |positions: &[Vec<f64>; 3]| {
            positions[..grid.dimensions()].iter().all(|axis| axis.len() > 1)
        };
        let mut snapshots: Vec<_> = setup
            .observables
            .iter()
            .filter_map(|observable| {
                match (&observable.quantity, observable.component, &observable.frequencies) {
                    (Quantity::Field(gauge), Some(component), None)
                        if is_solid(gauge.positions()) =>
                    {
                        Some((observable.name.clone(), component, gauge.positions().clone()))
                    }
                    _ => None,
                }
            })
            .collect();
        snapshots.sort_by_key(|array| {
            (array.1, std::cmp::Reverse(array.2.iter().map(Vec::len).product::<usize>()))
        });
        snapshots.dedup_by_key(|array| array.1);
        let (components, has_snapshots) =
            (grid.components().iter().copied(), !snapshots.is_empty());
        let missing = components
            .clone()
            .filter(|&own| has_snapshots && snapshots.iter().all(|array| array.1 != own))
            .collect();
        let finals = || {
            components
                .map(|own| {
                    (own.name().into(), own, [0, 1, 2].map(|axis| grid.positions(own, axis)))
                })
                .collect()
        };
        let arrays: Vec<_> = if has_snapshots { snapshots } else { finals() };
        let fills = arrays.iter().all(|(_, own, positions)| {
            (0..grid.dimensions())
                .all(|axis| positions[axis].len() >= grid.positions(*own, axis).len())
        });
        let corner = |side: usize| {
            [0, 1, 2].map(|axis| if axis < grid.dimensions() { grid.ends(axis)[side] } else { 0.0 })
        };
        Self {
            arrays,
            times: has_snapshots.then(|| timeline.rows.clone()),
            missing,
            region: fills.then(|| [corner(0), corner(1)]),
        }
    }
}
