//! A cheap likeness of the Hamiltonian that can be inverted: a sum of one operator for each axis, or where that fits badly a multigrid cycle.

use std::sync::Arc;

use propagant_core::simd::vectorized;
use propagant_core::{Complex64, Result};
use propagant_grid::{Action, Banded, Grid, Modes, Multigrid, Sweeper};
use rayon::prelude::*;

use crate::Hamiltonian;

/// An axis of up to this many points is diagonalised with a well of its own.
const FITTED: usize = 256;
/// Where the potential and the sum of the wells differ by more than this factor, as beside a hard wall, a multigrid cycle serves better.
const MISFIT: f64 = 100.0;

pub(crate) struct Preconditioner {
    grid: Grid,
    sweeper: Sweeper,
    /// Each axis's modes, their energies, and the well that they lie in. A refined grid has none.
    modes: Vec<Arc<Modes>>,
    energies: Vec<Vec<f64>>,
    wells: Vec<Vec<f64>>,
    /// A single difference axis is solved with its whole potential.
    line: Option<Banded>,
    /// The cycle, for the potential above the energy beside it.
    multigrid: Option<(Multigrid, f64)>,
    stiffnesses: Vec<f64>,
    room: Vec<f64>,
}

impl Preconditioner {
    /// The kinetic energy alone.
    pub fn free(hamiltonian: &Hamiltonian) -> Result<Self> {
        let grid = &hamiltonian.grid;
        let line = hamiltonian
            .stencil(0)
            .filter(|_| grid.axes().len() == 1)
            .map(|(stencil, _)| Banded::new(&stencil, &[]));
        let mut own = Self {
            grid: grid.clone(),
            sweeper: Sweeper::new(grid, 1, 0),
            modes: Vec::new(),
            energies: Vec::new(),
            wells: Vec::new(),
            line,
            multigrid: None,
            stiffnesses: (0..grid.axes().len()).map(|axis| hamiltonian.stiffness(axis)).collect(),
            room: vec![0.0; grid.points()],
        };
        for (index, axis) in
            grid.axes().iter().enumerate().filter(|_| !grid.is_refined() && own.line.is_none())
        {
            let modes = if axis.is_even() && axis.has_stencil() {
                Modes::waves(axis).into()
            } else {
                grid.modes(index)?
            };
            own.sweeper.reserve(modes.scratch());
            own.energies.push(
                modes.values().iter().map(|value| hamiltonian.stiffness(index) * value).collect(),
            );
            own.wells.push(vec![0.0; axis.points()]);
            own.modes.push(modes);
        }
        Ok(own)
    }

    /// With the wells that each axis sees in the mean field of the others.
    pub fn fitted(hamiltonian: &Hamiltonian, potential: &[f64]) -> Result<Self> {
        let (mut own, grid) = (Self::free(hamiltonian)?, &hamiltonian.grid);
        let (axes, lowest) = (grid.axes(), potential.iter().copied().fold(f64::MAX, f64::min));
        let mut densities: Vec<_> =
            axes.iter().map(|axis| vec![1.0 / axis.points() as f64; axis.points()]).collect();
        // A wall that is higher than any kinetic energy must not squeeze the wells by the little that leaks into it.
        let ceiling =
            if axes.len() > 1 { lowest + hamiltonian.top_kinetic_energy() } else { f64::MAX };
        for round in 0..axes.len().min(2) {
            for axis in (0..own.modes.len()).filter(|&axis| {
                axes[axis].points() <= FITTED && axes[axis].phase().is_none_or(|phase| phase == 0.0)
            }) {
                let (points, stride) = (axes[axis].points(), grid.stride(axis));
                let shares = |others: &[Vec<f64>]| {
                    others.iter().fold(vec![1.0], |shares, own| {
                        shares
                            .iter()
                            .flat_map(|share| own.iter().map(move |part| share * part))
                            .collect::<Vec<_>>()
                    })
                };
                let (before, after) = (shares(&densities[..axis]), shares(&densities[axis + 1..]));
                let mut well = vec![if round == 0 { f64::MAX } else { 0.0 }; points];
                for (row, values) in potential.chunks(stride).enumerate() {
                    // The first round takes the lower envelope, which favours no well among several.
                    well[row % points] = match round {
                        0 => values.iter().copied().fold(well[row % points], f64::min),
                        _ => {
                            well[row % points]
                                + before[row / points]
                                    * values
                                        .iter()
                                        .zip(&after)
                                        .map(|(value, share)| value.min(ceiling) * share)
                                        .sum::<f64>()
                        }
                    };
                }
                let modes = Modes::in_well(&axes[axis], hamiltonian.stiffness(axis), &well)?;
                let low = [0, 1].map(|mode| modes.density(mode).unwrap_or_default());
                densities[axis] =
                    low[0].iter().zip(&low[1]).map(|(a, b)| 0.7 * a + 0.3 * b).collect();
                (own.energies[axis], own.wells[axis], own.modes[axis]) =
                    (modes.values().into(), well, modes.into());
            }
        }
        Ok(own)
    }

    /// The energy of its lowest state.
    fn ground(&self) -> f64 {
        self.energies.iter().map(|energies| energies.iter().copied().fold(f64::MAX, f64::min)).sum()
    }

    /// Its lowest `count` states by their energy above the ground, each as the place of its modes.
    pub fn lowest(&self, count: usize) -> Vec<(f64, usize)> {
        let states = self.energies.iter().enumerate().fold(
            vec![(-self.ground(), 0)],
            |states, (axis, energies)| {
                let with = |&(sum, place): &(f64, usize)| {
                    energies.iter().enumerate().map(move |(mode, energy)| {
                        (sum + energy, place + mode * self.grid.stride(axis))
                    })
                };
                let mut states: Vec<_> = states.iter().flat_map(with).collect();
                states.sort_by(|a, b| a.0.total_cmp(&b.0));
                states.truncate(count);
                states
            },
        );
        if self.modes.is_empty() { Vec::new() } else { states }
    }

    /// Writes the state at this `place` of [`lowest`](Self::lowest), with any norm.
    pub fn state(&mut self, place: usize, out: &mut [Complex64]) {
        out.fill(Complex64::ZERO);
        out[place] = Complex64::ONE;
        self.transform(true, out);
    }

    /// Decides how to [`resolve`](Self::resolve) states near this `energy`, in the lowest `potential` of all surfaces.
    pub fn aim(&mut self, potential: &[f64], energy: f64, margin: f64) {
        if self.line.is_some()
            || !self.grid.is_even()
            || self.multigrid.as_ref().is_some_and(|own| (own.1 - energy).abs() < margin)
        {
            return;
        }
        let ground = self.ground();
        sums(&self.grid, &self.wells, &mut self.room, |point, well, room| {
            *room = (margin + (well - ground).max(0.0))
                / (margin + (potential[point] - energy).max(0.0))
        });
        let fits = self.room.iter().all(|ratio| (MISFIT.recip()..MISFIT).contains(ratio));
        let above = || potential.iter().map(|level| (level - energy).max(0.0)).collect();
        self.multigrid = if fits {
            None
        } else {
            Multigrid::new(&self.grid, &self.stiffnesses, above())
                .ok()
                .map(|multigrid| (multigrid, energy))
        };
    }

    /// Multiplies one surface by a positive likeness of `(H - energy + margin)⁻¹`, for a state that lies this far `above` the ground.
    pub fn resolve(
        &mut self,
        potential: &[f64],
        [energy, above, margin]: [f64; 3],
        x: &mut [Complex64],
    ) {
        if let Some(line) = &mut self.line {
            self.room
                .iter_mut()
                .zip(potential)
                .for_each(|(room, level)| *room = (level - energy).max(0.0));
            line.set_inverse(margin.recip().into(), &self.room);
            self.sweeper.sweep(0, [Some(Action::Operate(line))], x);
            return x.iter_mut().for_each(|x| *x /= margin);
        }
        if let Some((multigrid, _)) = &self.multigrid {
            return multigrid.apply(margin, x);
        }
        // Where the potential is not the sum of the wells, their ratio makes up for it.
        let own = self.ground() + above;
        sums(&self.grid, &self.wells, &mut self.room, |point, well, room| {
            *room = ((margin + (well - own).max(0.0))
                / (margin + (potential[point] - energy).max(0.0)))
            .sqrt()
        });
        sums(&self.grid, &[], x, |point, _, x| *x *= self.room[point]);
        self.transform(false, x);
        sums(&self.grid, &self.energies, x, |_, sum, x| {
            *x *= (margin + (sum - own).max(0.0)).recip()
        });
        self.transform(true, x);
        sums(&self.grid, &[], x, |point, _, x| *x *= self.room[point]);
    }

    /// Multiplies one surface by a likeness of `(1 + cH)⁻¹`.
    pub fn invert(&mut self, potential: &[Complex64], c: Complex64, x: &mut [Complex64]) {
        if let Some(line) = &mut self.line {
            self.room.iter_mut().zip(potential).for_each(|(room, level)| *room = level.re);
            line.set_inverse(c, &self.room);
            return self.sweeper.sweep(0, [Some(Action::Operate(line))], x);
        }
        self.transform(false, x);
        sums(&self.grid, &self.energies, x, |_, sum, x| *x /= 1.0 + c * sum);
        self.transform(true, x);
        sums(&self.grid, &[], x, |point, _, x| {
            *x /= 1.0 + c * Complex64::new(potential[point].re.max(0.0), potential[point].im)
        });
    }

    fn transform(&mut self, back: bool, x: &mut [Complex64]) {
        for (axis, modes) in self.modes.iter().enumerate() {
            self.sweeper.sweep(axis, [Some(Action::Operate(&modes.transform(back)))], x);
        }
    }
}

/// Shows `visit` each point with the sum of one of the `terms` for each axis, which may be none at all.
fn sums<T: Send>(
    grid: &Grid,
    terms: &[Vec<f64>],
    values: &mut [T],
    visit: impl Fn(usize, f64, &mut T) + Sync,
) {
    const ZEROS: &[f64] = &[0.0; 256];
    let (last, others) = terms.split_last().map_or((ZEROS, terms), |(last, others)| (last, others));
    values
        .par_chunks_mut(last.len())
        .with_min_len((1 << 14) / last.len() + 1)
        .enumerate()
        .for_each(|(row, values)| {
            let start = row * last.len();
            let sum: f64 = others
                .iter()
                .enumerate()
                .map(|(axis, terms)| terms[grid.index_along(axis, start)])
                .sum();
            vectorized(
                #[inline(always)]
                || {
                    values
                        .iter_mut()
                        .zip(last)
                        .enumerate()
                        .for_each(|(k, (value, own))| visit(start + k, sum + own, value))
                },
            );
        });
}
