//! From the levels on one grid to a start on a finer one.

use propagant_core::{Complex64, Generator, Operator, Result};
use propagant_grid::{Grid, Stencil};

use super::Levels;
use crate::{Hamiltonian, Schrodinger, WaveFunction};

impl Levels {
    /// The states, which lie on `coarse`, as states of `fine` at the time `t`.
    ///
    /// Where the old nodes of a difference grid are among the new ones they keep their values, and the others are solved from the
    /// eigenvalue equation (Goldberg and Schwartz 1967). Any other grid is interpolated.
    pub fn refined(&self, coarse: &Grid, fine: &Hamiltonian, t: f64) -> Result<Vec<WaveFunction>> {
        let (grid, mut generator) = (&fine.grid, Schrodinger::new(fine));
        let finer = coarse.interpolation(&grid.positions());
        let old: Vec<_> = coarse.axes().iter().map(|axis| axis.nodes()).collect();
        let is_old = |point: usize| {
            old.iter().enumerate().all(|(axis, nodes)| {
                nodes.iter().any(|x| {
                    (x - grid.coordinate(axis, point)).abs()
                        <= 1e-9 * grid.axes()[axis].weight(grid.index_along(axis, point))
                })
            })
        };
        let stencils: Option<Vec<Stencil>> =
            (0..old.len()).map(|axis| fine.stencil(axis).map(|own| own.0)).collect();
        let new: Vec<usize> =
            (0..grid.points()).filter(|&point| stencils.is_some() && !is_old(point)).collect();
        let is_nested = fine.is_linear()
            && fine.surfaces() == 1
            && new.len() + coarse.points() == grid.points();
        let refine = |(state, energy): (&WaveFunction, &f64)| {
            let mut state = fine.state(grid.collect(&finer.apply(state)))?;
            let (Some(stencils), true) = (&stencils, is_nested) else { return Ok(state) };
            let mut residual = state.clone();
            generator.freeze(t, &state)?;
            // Under three points in one dimension no two new nodes touch, and one sweep solves.
            let is_direct = stencils.len() == 1 && stencils[0].reach() == 1;
            for _ in 0..if is_direct { 1 } else { 12 } {
                residual.copy_from_slice(&state);
                generator.apply(Complex64::I * fine.hbar, &state, (-energy).into(), &mut residual);
                for &point in &new {
                    let kinetic: f64 = stencils
                        .iter()
                        .map(|stencil| stencil.diagonal()[grid.index_along(stencil.axis(), point)])
                        .sum();
                    let pivot = kinetic + generator.levels()[point].re - energy;
                    if pivot > 0.5 * kinetic {
                        state[point] -= residual[point] * if is_direct { 1.0 } else { 0.8 } / pivot;
                    }
                }
            }
            Ok(state)
        };
        // The paper knows only the energy that the decay shows.
        let energies =
            if self.ratio_energies.is_empty() { &self.energies } else { &self.ratio_energies };
        self.states.iter().zip(energies).map(refine).collect()
    }
}
