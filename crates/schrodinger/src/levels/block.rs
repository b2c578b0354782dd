//! A linear Hamiltonian as a problem for the block eigensolver. Real vectors go through it two at a time, as one complex vector.

use propagant_core::{Complex64, Error, Operator, Result, Scalar, Vector};
use propagant_grid::{Field, Transform};
use propagant_linalg::{Eigenproblem, all_eigenpairs, block_width, lowest_eigenpairs};

use super::{Eigensolver, Search};
use crate::{Hamiltonian, WaveFunction};

/// From this many points on, a solve on a coarser grid pays.
const LEAST_NESTED: usize = 50_000;

/// The lowest `count` energies and their states.
pub(super) fn solve(
    search: &mut Search<'_>,
    count: usize,
    is_dense: bool,
    tolerance: f64,
) -> Result<(Vec<f64>, Vec<WaveFunction>)> {
    fn of<S: Scalar>(
        problem: &mut Problem<'_, '_>,
        count: usize,
        is_dense: bool,
    ) -> Result<(Vec<f64>, Vec<WaveFunction>)> {
        let pairs = if is_dense {
            all_eigenpairs::<S>(problem, count)
        } else {
            lowest_eigenpairs(problem, count)
        }?;
        let state = |vector: Vec<S>| {
            problem.pack(&[&vector]);
            problem.packed.clone()
        };
        Ok((pairs.values, pairs.vectors.into_iter().map(state).collect()))
    }
    let space = search.generator.space().clone();
    let roots = (0..space.dimension())
        .filter(|_| !search.hamiltonian.grid.is_even())
        .map(|index| space.weight(index).sqrt())
        .collect();
    let coarse = if is_dense { None } else { coarse_states(search, block_width(count), tolerance) };
    let solve = if search.hamiltonian.is_real() { of::<f64> } else { of::<Complex64> };
    solve(
        &mut Problem {
            search,
            tolerance,
            roots,
            coarse,
            packed: Vector::zeros(&space),
            image: Vector::zeros(&space),
        },
        count,
        is_dense,
    )
}

/// The states of the same problem on a grid of half the points along each axis, which costs little. There are none unless that grid
/// sees every well that could hold one of them, and so misses no level.
fn coarse_states(
    search: &Search<'_>,
    count: usize,
    tolerance: f64,
) -> Option<(Vec<WaveFunction>, Transform)> {
    let (fine, grid) = (search.hamiltonian, &search.hamiltonian.grid);
    let is_spectral = grid.axes().iter().all(|axis| axis.is_even() && !axis.has_stencil());
    let is_large = grid.axes().len() > 1 && grid.points() > LEAST_NESTED.max(400 * count);
    (is_spectral
        && is_large
        && fine.surfaces() == 1
        && !fine.is_magnetic()
        && search.settings.starts.is_empty())
    .then_some(())?;
    let coarse = grid.coarsened().ok()?;
    let potential = grid.linear_interpolation(&coarse.positions()).apply_real(search.potential());
    let seen = coarse.linear_interpolation(&grid.positions()).apply_real(&potential);
    let hamiltonian = Hamiltonian::builder(&coarse)
        .hbar(fine.hbar)
        .mass(&fine.masses)
        .potential(Field::table(&coarse, potential).ok()?)
        .build()
        .ok()?;
    let levels = Eigensolver::LOBPCG
        .tolerance((100.0 * tolerance).clamp(1e-7, 1e-3))
        .iterations(100)
        .solve(&hamiltonian, count)
        .ok()?;
    // A dip that it does not see, or a wave too short for it, could change the order of the levels.
    let (top, spread) =
        (levels.energies[count - 1], levels.energies[count - 1] - levels.energies[0]);
    let sees_all = search
        .potential()
        .iter()
        .zip(&seen)
        .all(|(&own, seen)| own > top + spread || (seen - own).abs() < 0.25 * spread);
    let depth = top - search.potential().iter().copied().fold(f64::MAX, f64::min);
    let resolves = hamiltonian
        .curvatures
        .iter()
        .enumerate()
        .all(|(axis, curvature)| hamiltonian.stiffness(axis) * curvature > 2.5 * depth);
    (sees_all && resolves).then(|| (levels.states, coarse.interpolation(&grid.positions())))
}

/// Its vectors carry the `roots` of the weights, if those differ.
struct Problem<'a, 'b> {
    search: &'a mut Search<'b>,
    tolerance: f64,
    roots: Vec<f64>,
    /// The states on a coarser grid, and the way from there.
    coarse: Option<(Vec<WaveFunction>, Transform)>,
    packed: WaveFunction,
    image: WaveFunction,
}

impl Problem<'_, '_> {
    fn pack<S: Scalar>(&mut self, vectors: &[&[S]]) {
        match *vectors {
            [re, im] => {
                self.packed.iter_mut().zip(re.iter().zip(im)).for_each(|(own, (re, im))| {
                    *own = Complex64::new(re.complex().re, im.complex().re)
                })
            }
            _ => self
                .packed
                .iter_mut()
                .zip(vectors[0])
                .for_each(|(own, value)| *own = value.complex()),
        }
        self.packed.iter_mut().zip(&self.roots).for_each(|(own, root)| *own /= root);
    }
}

fn unpack<S: Scalar>(packed: &mut [Complex64], roots: &[f64], vectors: &mut [&mut [S]]) {
    packed.iter_mut().zip(roots).for_each(|(own, root)| *own *= root);
    match vectors {
        [re, im] => packed
            .iter()
            .zip(re.iter_mut().zip(im.iter_mut()))
            .for_each(|(own, (re, im))| (*re, *im) = (own.re.into(), own.im.into())),
        _ => packed
            .iter()
            .zip(vectors[0].iter_mut())
            .for_each(|(&own, value)| *value = S::project(own)),
    }
}

const fn together<S: Scalar>() -> usize {
    if S::IS_COMPLEX { 1 } else { 2 }
}

impl<S: Scalar> Eigenproblem<S> for Problem<'_, '_> {
    fn size(&self) -> usize {
        self.packed.len()
    }

    fn apply(&mut self, vectors: &[&[S]], images: &mut [&mut [S]]) {
        for (vectors, images) in
            vectors.chunks(together::<S>()).zip(images.chunks_mut(together::<S>()))
        {
            self.pack(vectors);
            self.search.apply(&self.packed, &mut self.image);
            unpack(&mut self.image, &self.roots, images);
        }
    }

    fn precondition(&mut self, values: &[f64], which: &[usize], residuals: &mut [&mut [S]]) {
        for (residuals, which) in
            residuals.chunks_mut(together::<S>()).zip(which.chunks(together::<S>()))
        {
            self.pack(&residuals.iter().map(|residual| &**residual).collect::<Vec<_>>());
            match *values {
                [lowest, .., highest] => self.search.precondition(
                    values[which[0]],
                    values[which[0]] - lowest,
                    highest - lowest,
                    &mut self.packed,
                ),
                _ => self.search.precondition(self.search.spectrum.0, 0.0, 0.0, &mut self.packed),
            }
            unpack(&mut self.packed, &self.roots, residuals);
        }
    }

    fn has_complete_guesses(&self) -> bool {
        self.coarse.is_some()
    }

    fn guess(&mut self, index: usize, vector: &mut [S]) {
        if let Some((states, finer)) = &self.coarse {
            return unpack(&mut finer.apply(&states[index]), &self.roots, &mut [vector]);
        }
        let (points, surfaces) =
            (self.search.hamiltonian.grid.points(), self.search.hamiltonian.surfaces());
        self.packed.fill(Complex64::ZERO);
        match self.search.settings.starts.get(index) {
            Some(start) => self.packed.copy_from_slice(start),
            None => self
                .search
                .guess(index / surfaces, &mut self.packed[index % surfaces * points..][..points]),
        }
        unpack(&mut self.packed, &self.roots, &mut [vector]);
    }

    fn tolerance(&self, values: &[f64]) -> f64 {
        self.search.goal(self.tolerance, values)
    }

    fn report(&mut self, residual: f64, tolerance: f64) -> Result<()> {
        match self
            .search
            .settings
            .iterations
            .filter(|_| !self.search.settings.relaxes() && residual > tolerance)
        {
            Some(most) if self.search.levels.work.iterations >= most => Err(Error::not_converged(
                "the block eigensolver",
                0.0,
                residual,
                most,
                "allow more `iterations`, or loosen the tolerance",
            )),
            _ => self.search.report(residual, tolerance),
        }
    }
}
