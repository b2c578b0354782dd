//! Potentials that the density makes, beyond the plain `g|ψ|²`.

use std::sync::Arc;

use propagant_core::{Complex64, Error, Result, kernels};
use propagant_grid::{Action, Axis, Grid, Modes, Snapshot, Sweeper, lattice_coulomb};
use propagant_linalg::gauss_legendre;

use crate::Hamiltonian;

/// The `w` of a Hartree potential `∫w(x - x')|ψ(x')|²dx'`. The density is padded with zeros, so it meets no image of itself.
#[derive(Clone)]
pub struct Hartree {
    pub(crate) grid: Grid,
    padded: Grid,
    spectrum: Arc<Vec<Complex64>>,
}

impl Hartree {
    /// From an even `function` of the displacement, on a grid with evenly spaced nodes.
    pub fn from_fn(grid: &Grid, function: impl Fn(&[f64]) -> f64 + Sync) -> Result<Self> {
        Self::new(grid, |padded| Ok(padded.tabulate(function)))
    }

    /// `strength` times the [lattice Coulomb potential](lattice_coulomb).
    pub fn coulomb(grid: &Grid, strength: f64) -> Result<Self> {
        Self::new(grid, |padded| {
            Ok(lattice_coulomb(padded, &[0.0; 3])?.iter().map(|value| strength * value).collect())
        })
    }

    fn new(grid: &Grid, tabulate: impl FnOnce(&Grid) -> Result<Vec<f64>>) -> Result<Self> {
        if !grid.is_even() {
            return Err(Error::unsuitable(
                "a Hartree potential",
                "needs evenly spaced nodes",
                "use Fourier, sine or difference axes without refinement",
            ));
        }
        let twice = |axis: &Axis| {
            let length = axis.spacing() * axis.points() as f64;
            Axis::fourier(-length, length, 2 * axis.points()).map(|wide| wide.named(axis.name()))
        };
        let padded = Grid::new(grid.axes().iter().map(twice).collect::<Result<Vec<_>>>()?)?;
        let values = tabulate(&padded)?;
        padded.require_finite("the Hartree kernel", &values)?;
        let (axes, size) =
            (0..grid.axes().len(), values.iter().fold(0.0, |size, value| value.abs().max(size)));
        let opposite = |point: usize| {
            axes.clone()
                .map(|axis| {
                    Some(padded.index_along(axis, point))
                        .filter(|&node| node > 0)
                        .map(|node| (2 * grid.axes()[axis].points() - node) * padded.stride(axis))
                })
                .sum::<Option<usize>>()
        };
        if let Some(point) = (0..values.len()).find(|&point| {
            opposite(point).is_some_and(|other| (values[point] - values[other]).abs() > 1e-9 * size)
        }) {
            return Err(Error::invalid(
                "hartree",
                format!("different at {} and opposite", padded.describe(point)),
                "give an even function of the displacement",
            ));
        }
        let mut convolver = Convolver::new(&padded);
        convolver
            .values
            .iter_mut()
            .zip(values)
            .for_each(|(own, value)| *own = (value * grid.cell()).into());
        convolver.transform(false);
        Ok(Self { grid: grid.clone(), padded, spectrum: convolver.values.into() })
    }
}

struct Convolver {
    sweeper: Sweeper,
    modes: Vec<Modes>,
    values: Vec<Complex64>,
}

impl Convolver {
    fn new(padded: &Grid) -> Self {
        let (mut sweeper, modes) = (
            Sweeper::new(padded, 1, 0),
            padded.axes().iter().map(Modes::waves).collect::<Vec<_>>(),
        );
        modes.iter().for_each(|modes| sweeper.reserve(modes.scratch()));
        Self { sweeper, modes, values: vec![Complex64::ZERO; padded.points()] }
    }

    fn transform(&mut self, back: bool) {
        for (axis, modes) in self.modes.iter().enumerate() {
            self.sweeper.sweep(
                axis,
                [Some(Action::Operate(&modes.transform(back)))],
                &mut self.values,
            );
        }
    }
}

type Custom = dyn Fn(f64, &[Complex64], &mut [f64]) + Send + Sync;

/// The terms, as a Hamiltonian holds them.
#[derive(Clone, Default)]
pub(crate) struct Interactions {
    pub hartree: Option<Hartree>,
    pub functional: Option<Arc<dyn Fn(f64) -> f64 + Send + Sync>>,
    /// The strengths between surfaces, row by row. It may be empty.
    pub mixture: Vec<f64>,
    pub custom: Option<Arc<Custom>>,
}

impl Interactions {
    pub fn is_empty(&self) -> bool {
        self.hartree.is_none()
            && self.functional.is_none()
            && self.mixture.is_empty()
            && self.custom.is_none()
    }
}

/// The potential that they make on each surface.
pub(crate) struct MeanField {
    grid: Grid,
    terms: Interactions,
    convolver: Option<Convolver>,
    densities: Vec<f64>,
    total: Vec<f64>,
    levels: Vec<f64>,
}

impl MeanField {
    pub fn new(hamiltonian: &Hamiltonian) -> Option<Self> {
        let (terms, points) = (
            Some(&hamiltonian.interactions).filter(|terms| !terms.is_empty())?,
            hamiltonian.grid.points(),
        );
        let (convolver, each) = (
            terms.hartree.as_ref().map(|kernel| Convolver::new(&kernel.padded)),
            vec![0.0; points * hamiltonian.surfaces()],
        );
        Some(Self {
            grid: hamiltonian.grid.clone(),
            terms: terms.clone(),
            convolver,
            densities: each.clone(),
            total: vec![0.0; points],
            levels: each,
        })
    }

    pub fn level(&self, surface: usize) -> &[f64] {
        &self.levels[surface * self.total.len()..][..self.total.len()]
    }

    /// Takes `state` at the time `t`, with its density as it will be once the `losses` have acted for `tau` over ħ.
    pub fn update(
        &mut self,
        t: f64,
        state: &[Complex64],
        losses: &[Snapshot],
        tau: f64,
    ) -> Result<()> {
        self.feel_density(state, losses, tau)?;
        if let Some(custom) =
            self.terms.custom.as_ref().filter(|_| kernels::norm2(state).is_finite())
        {
            custom(t, state, &mut self.levels);
            self.grid.require_finite("the potential of the state", &self.levels)?;
        }
        Ok(())
    }

    pub fn feel_density(
        &mut self,
        state: &[Complex64],
        losses: &[Snapshot],
        tau: f64,
    ) -> Result<()> {
        let points = self.total.len();
        self.densities.iter_mut().zip(state).for_each(|(density, psi)| *density = psi.norm_sqr());
        for (densities, loss) in self.densities.chunks_mut(points).zip(losses) {
            densities
                .iter_mut()
                .enumerate()
                .for_each(|(point, density)| *density *= (-2.0 * tau * loss.at(point)).exp());
        }
        kernels::combine(
            None,
            self.densities.chunks(points).map(|densities| (1.0, densities)),
            &mut self.total,
        );
        let (first, others) = self.levels.split_at_mut(points);
        first.iter_mut().zip(&self.total).for_each(|(level, &density)| {
            *level = self
                .terms
                .functional
                .as_ref()
                .map_or(0.0, |functional| functional(density.max(f64::MIN_POSITIVE)))
        });
        // A state that has blown up is for the driver to report.
        if kernels::norm2(&self.total).is_finite() {
            self.grid.require_finite("the functional", first)?;
        }
        if let Some((kernel, convolver)) = self.terms.hartree.as_ref().zip(self.convolver.as_mut())
        {
            let (shape, padded) = (self.grid.axes(), &kernel.padded);
            let length = shape[shape.len() - 1].points();
            // The kernel has its origin in the middle, which moves the result to the upper half of each axis.
            let place = |row: usize, half: usize| {
                (0..shape.len())
                    .map(|axis| {
                        (self.grid.index_along(axis, row * length) + half * shape[axis].points())
                            * padded.stride(axis)
                    })
                    .sum::<usize>()
            };
            convolver.values.fill(Complex64::ZERO);
            for (row, densities) in self.total.chunks(length).enumerate() {
                convolver.values[place(row, 0)..]
                    .iter_mut()
                    .zip(densities)
                    .for_each(|(value, &density)| *value = density.into());
            }
            convolver.transform(false);
            convolver
                .values
                .iter_mut()
                .zip(kernel.spectrum.iter())
                .for_each(|(value, factor)| *value *= factor);
            convolver.transform(true);
            for (row, levels) in first.chunks_mut(length).enumerate() {
                levels
                    .iter_mut()
                    .zip(&convolver.values[place(row, 1)..])
                    .for_each(|(level, value)| *level += value.re);
            }
        }
        others.chunks_mut(points).for_each(|levels| levels.copy_from_slice(first));
        for (levels, row) in
            self.levels.chunks_mut(points).zip(self.terms.mixture.chunks(state.len() / points))
        {
            row.iter()
                .zip(self.densities.chunks(points))
                .for_each(|(&strength, densities)| kernels::axpy(strength, densities, levels));
        }
        Ok(())
    }

    /// The energy of the last density, whose derivative the levels are.
    pub fn energy(&self) -> f64 {
        let (space, rule) = (self.grid.space(1), gauss_legendre(24));
        let pairs: f64 = self
            .levels
            .chunks(self.total.len())
            .zip(self.densities.chunks(self.total.len()))
            .map(|(levels, densities)| space.dot(levels, densities))
            .sum();
        // The functional is integrated over the density. With n·u⁶ in its place, square and cube roots are polynomials.
        let local = self.terms.functional.as_ref().map_or(0.0, |functional| {
            let at = |density: f64| functional(density.max(f64::MIN_POSITIVE));
            let excess = |&density: &f64| {
                rule.iter()
                    .map(|(u, weight)| 6.0 * weight * u.powi(5) * at(density * u.powi(6)))
                    .sum::<f64>()
                    - at(density) / 2.0
            };
            space.dot(&self.total.iter().map(excess).collect::<Vec<_>>(), &self.total)
        });
        pairs / 2.0 + local
    }
}
