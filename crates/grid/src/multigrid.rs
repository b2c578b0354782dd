//! A multigrid cycle for second differences with a potential that may jump by any amount.

use propagant_core::{Complex64, Result, kernels};

use crate::{Axis, Grid, Stencil, Transform};

/// The damping of Jacobi's sweeps, and their number on each side of a coarser grid and on the coarsest.
const DAMPING: f64 = 0.8;
const SWEEPS: usize = 2;
const LAST_SWEEPS: usize = 24;

/// A positive likeness of `(-Σ scale·d²/dx² + diagonal)⁻¹` on a grid with even nodes, whatever its bases.
pub struct Multigrid(Vec<Level>);

struct Level {
    grid: Grid,
    stencils: Vec<Stencil>,
    diagonal: Vec<f64>,
    /// From the next coarser level, and to it.
    transfers: Option<[Transform; 2]>,
}

impl Multigrid {
    /// With one of `scales` for each axis, and a `diagonal` that is not negative. Each axis needs three points.
    pub fn new(grid: &Grid, scales: &[f64], mut diagonal: Vec<f64>) -> Result<Self> {
        let (mut grid, mut levels) = (
            Grid::new(grid.axes().iter().map(Axis::as_differences).collect::<Result<Vec<_>>>()?)?,
            Vec::new(),
        );
        loop {
            // Jacobi's sweeps smooth only along the stiffest axes, so only those are coarsened.
            let stiffness = |(axis, scale): (&Axis, &f64)| {
                if axis.points() > 6 { scale / axis.spacing().powi(2) } else { 0.0 }
            };
            let stiffnesses: Vec<_> = grid.axes().iter().zip(scales).map(stiffness).collect();
            let stiffest = stiffnesses.iter().copied().fold(0.0, f64::max);
            let stencils = scales
                .iter()
                .enumerate()
                .filter_map(|(axis, &scale)| Stencil::new(&grid, axis, scale))
                .collect();
            if stiffest == 0.0 {
                levels.push(Level { grid, stencils, diagonal, transfers: None });
                return Ok(Self(levels));
            }
            let axes = grid.axes().iter().zip(stiffnesses).map(|(axis, own)| {
                if 3.0 * own > stiffest { axis.coarsened() } else { Ok(axis.clone()) }
            });
            let coarse = Grid::new(axes.collect::<Result<Vec<_>>>()?)?;
            let positions: Vec<_> = grid
                .axes()
                .iter()
                .zip(coarse.axes())
                .map(|(fine, coarse)| (fine != coarse).then(|| fine.nodes()))
                .collect();
            let up = coarse.interpolation(&positions);
            let down = up.adjoint(&grid);
            let next = down.apply_real(&diagonal).into_iter().map(f64::abs).collect();
            levels.push(Level { grid, stencils, diagonal, transfers: Some([up, down]) });
            (grid, diagonal) = (coarse, next);
        }
    }

    /// Applies it to one component, with this `shift` added to the diagonal.
    pub fn apply(&self, shift: f64, x: &mut [Complex64]) {
        let image = cycle(&self.0, shift, x);
        x.copy_from_slice(&image);
    }
}

fn cycle(levels: &[Level], shift: f64, right: &[Complex64]) -> Vec<Complex64> {
    let Level { grid, stencils, diagonal, transfers } = &levels[0];
    let centre = shift + stencils.iter().map(|stencil| stencil.diagonal()[0]).sum::<f64>();
    let residual = |x: &[Complex64]| {
        let mut rest: Vec<_> = right
            .iter()
            .zip(x.iter().zip(diagonal))
            .map(|(right, (x, own))| right - x * (own + shift))
            .collect();
        Stencil::accumulate(stencils, grid, -Complex64::ONE, x, &mut rest);
        rest
    };
    let smooth = |x: &mut [Complex64], rest: &[Complex64]| {
        x.iter_mut()
            .zip(rest.iter().zip(diagonal))
            .for_each(|(x, (rest, own))| *x += rest * (DAMPING / (centre + own)))
    };
    let sweep = |x: &mut [Complex64], count: usize| {
        (0..count).for_each(|_| {
            let rest = residual(x);
            smooth(x, &rest)
        })
    };
    let mut x = vec![Complex64::ZERO; right.len()];
    smooth(&mut x, right);
    sweep(&mut x, if transfers.is_some() { SWEEPS } else { LAST_SWEEPS } - 1);
    if let Some([up, down]) = transfers {
        kernels::axpy(
            Complex64::ONE,
            &up.apply(&cycle(&levels[1..], shift, &down.apply(&residual(&x)))),
            &mut x,
        );
        sweep(&mut x, SWEEPS);
    }
    x
}
