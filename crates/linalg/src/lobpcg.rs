//! The lowest eigenpairs of a Hermitian operator, by the locally optimal block preconditioned conjugate gradients
//! of Knyazev (2001), with the orthonormal bases of Duersch et al. (2018). A block finds every copy of a level.

use nalgebra::DMatrix;
use propagant_core::{Complex64, Error, Result, Scalar, kernels};

use crate::block::Block;
use crate::{hermitian_eigen, irregular};

/// Up to this size the whole matrix is diagonalised.
const SMALL: usize = 200;
/// The products are computed anew this often, before their rounding can matter.
const REFRESH: usize = 40;
/// A block that stalls, as it does inside a cluster of levels, is doubled while it takes no more bytes than this.
pub const WIDEST_BLOCK: usize = 256 << 20;
const MOST_ITERATIONS: usize = 5000;

/// A Hermitian operator in the plain inner product, with what helps to find its lowest levels.
pub trait Eigenproblem<S: Scalar> {
    /// The length of its vectors.
    fn size(&self) -> usize;

    /// Sets each of `images` to the operator times the same one of `vectors`.
    fn apply(&mut self, vectors: &[&[S]], images: &mut [&mut [S]]);

    /// Multiplies each of `residuals` by a positive likeness of the inverse of the operator less its value. `which` has the index of that among
    /// all current `values`, of which there are none at the start.
    fn precondition(&mut self, values: &[f64], which: &[usize], residuals: &mut [&mut [S]]);

    /// Writes a guess at the eigenvector with this `index`. It may leave the zeros.
    fn guess(&mut self, _index: usize, _vector: &mut [S]) {}

    /// Whether the guesses are known to miss no low level. Otherwise a little of everything is mixed into them, so that no symmetry hides one.
    fn has_complete_guesses(&self) -> bool {
        false
    }

    /// The norm of the residuals that is small enough, for these `values`.
    fn tolerance(&self, values: &[f64]) -> f64;

    /// Hears of the largest residual and its tolerance after each iteration. An error ends the work.
    fn report(&mut self, _residual: f64, _tolerance: f64) -> Result<()> {
        Ok(())
    }
}

/// Eigenvalues in rising order, with orthonormal eigenvectors.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Eigenpairs<S> {
    /// The Rayleigh quotients.
    pub values: Vec<f64>,
    /// The vectors.
    pub vectors: Vec<Vec<S>>,
    /// `‖Av - value·v‖` for each.
    pub residuals: Vec<f64>,
    /// The iterations, and the vectors to which the operator was applied.
    pub iterations: usize,
    /// See `iterations`.
    pub applications: usize,
}

fn require_count(count: usize, size: usize) -> Result<()> {
    if (1..=size).contains(&count) {
        Ok(())
    } else {
        Err(Error::invalid("count", count, format!("ask for 1 to {size} levels")))
    }
}

/// The lowest `count` eigenpairs from the dense matrix.
pub fn all_eigenpairs<S: Scalar>(
    problem: &mut dyn Eigenproblem<S>,
    count: usize,
) -> Result<Eigenpairs<S>> {
    let size = problem.size();
    require_count(count, size)?;
    let mut image = |vector: &[S]| {
        let mut image = vec![S::ZERO; size];
        problem.apply(&[vector], &mut [&mut image]);
        image
    };
    let columns = (0..size).flat_map(|column| {
        image(&(0..size).map(|row| f64::from(row == column).into()).collect::<Vec<_>>())
    });
    let matrix = DMatrix::from_iterator(size, size, columns.map(Scalar::complex));
    let (mut values, vectors) = hermitian_eigen((&matrix + matrix.adjoint()).unscale(2.0))?;
    values.truncate(count);
    let vectors: Vec<Vec<S>> = vectors
        .column_iter()
        .take(count)
        .map(|column| column.iter().map(|&value| S::project(value)).collect())
        .collect();
    let residual = |(vector, &value): (&Vec<S>, &f64)| {
        let mut residual = image(vector);
        kernels::axpy((-value).into(), vector, &mut residual);
        kernels::norm2(&residual).sqrt()
    };
    Ok(Eigenpairs {
        residuals: vectors.iter().zip(&values).map(residual).collect(),
        values,
        vectors,
        iterations: 0,
        applications: size + count,
    })
}

/// The vectors that are improved together. A few more than the `count` that is wanted speed up the last of those.
pub fn block_width(count: usize) -> usize {
    count + count / 6 + 2
}

/// The lowest `count` eigenpairs. It keeps about `7·count + 12` vectors.
pub fn lowest_eigenpairs<S: Scalar>(
    problem: &mut dyn Eigenproblem<S>,
    count: usize,
) -> Result<Eigenpairs<S>> {
    let (size, mut width) = (problem.size(), block_width(count.min(problem.size())));
    require_count(count, size)?;
    if size <= SMALL.max(5 * width) {
        return all_eigenpairs(problem, count);
    }
    let mut search = Search::new(width, size);
    search
        .basis
        .vectors_mut()
        .take(width)
        .enumerate()
        .for_each(|(index, vector)| problem.guess(index, vector));
    if !problem.has_complete_guesses() {
        search.stir(problem, 0..width);
    }
    let (mut values, mut worst, mut before) =
        (search.refresh(problem, width)?, f64::NAN, f64::INFINITY);
    for iteration in 1..=MOST_ITERATIONS {
        let (known, tolerance) = (search.matrix.nrows(), problem.tolerance(&values[..count]));
        let (residuals, active) = search.residuals(&values, tolerance);
        worst =
            residuals[..count].iter().fold(0.0, |most, &own| if own <= most { most } else { own });
        problem.report(worst, tolerance)?;
        if worst <= tolerance {
            let vectors = (0..count).map(|index| search.basis.vector(index).to_vec()).collect();
            return Ok(Eigenpairs {
                values: values[..count].into(),
                vectors,
                residuals: residuals[..count].into(),
                iterations: iteration - 1,
                applications: search.applications,
            });
        }
        if worst.is_nan() {
            break;
        }
        if iteration % REFRESH == 0 {
            let is_crowded = worst > 0.1 * std::mem::replace(&mut before, worst)
                && values[width - 1] - values[count - 1]
                    < 0.05 * values[0].abs().max(values[count - 1].abs());
            if is_crowded && 10 * width < size && 12 * width * size * size_of::<S>() <= WIDEST_BLOCK
            {
                let mut wider =
                    Search { applications: search.applications, ..Search::new(2 * width, size) };
                wider
                    .basis
                    .vectors_mut()
                    .take(width)
                    .enumerate()
                    .for_each(|(index, vector)| vector.copy_from_slice(search.basis.vector(index)));
                wider.stir(problem, width..2 * width);
                (search, width) = (wider, 2 * width);
            }
            values = search.refresh(problem, width)?;
            continue;
        }
        problem.precondition(
            &values,
            &active,
            &mut search.basis.vectors_mut().skip(known).take(active.len()).collect::<Vec<_>>(),
        );
        search.extend(problem, active.len())?;
        values = search.select(width, &active)?;
    }
    Err(Error::not_converged(
        "the block eigensolver",
        0.0,
        worst,
        MOST_ITERATIONS as u64,
        "loosen the tolerance, or lower the highest walls of the potential",
    ))
}

/// An orthonormal basis: the current vectors, their last changes, and room for new directions.
struct Search<S> {
    basis: Block<S>,
    images: Block<S>,
    /// The operator in the basis.
    matrix: DMatrix<Complex64>,
    applications: usize,
}

impl<S: Scalar> Search<S> {
    fn new(width: usize, size: usize) -> Self {
        Self {
            basis: Block::new(3 * width, size),
            images: Block::new(3 * width, size),
            matrix: DMatrix::zeros(0, 0),
            applications: 0,
        }
    }

    /// Adds a little smooth noise to these vectors, and fills those that are empty with it.
    fn stir(&mut self, problem: &mut dyn Eigenproblem<S>, which: std::ops::Range<usize>) {
        let size = problem.size();
        let (noise, mut smooth) = (
            irregular::<S>(size + 97 * which.end),
            self.images.vectors_mut().take(which.len()).collect::<Vec<_>>(),
        );
        smooth
            .iter_mut()
            .zip(which.clone())
            .for_each(|(smooth, index)| smooth.copy_from_slice(&noise[97 * index..][..size]));
        problem.precondition(&[], &vec![0; which.len()], &mut smooth);
        for (vector, smooth) in self.basis.vectors_mut().skip(which.start).zip(smooth) {
            let share = Some(kernels::norm2(vector).sqrt())
                .filter(|&norm| norm > 0.0)
                .map_or(1.0, |norm| 1e-3 * norm);
            kernels::axpy((share / kernels::norm2(smooth).sqrt()).into(), smooth, vector);
        }
    }

    /// Starts again from the current vectors alone.
    fn refresh(&mut self, problem: &mut dyn Eigenproblem<S>, width: usize) -> Result<Vec<f64>> {
        self.matrix = DMatrix::zeros(0, 0);
        self.extend(problem, width)?;
        self.select(width, &[])
    }

    /// The norms of all residuals, and the indices of those above `tolerance`, which it leaves after the basis.
    fn residuals(&mut self, values: &[f64], tolerance: f64) -> (Vec<f64>, Vec<usize>) {
        let (mut vectors, mut active): (Vec<_>, _) =
            (self.basis.vectors_mut().collect(), Vec::new());
        let (known, room) = vectors.split_at_mut(self.matrix.nrows());
        let norm = |(index, &value): (usize, &f64)| {
            kernels::combine(
                Some(self.images.vector(index)),
                [((-value).into(), &*known[index])].into_iter(),
                room[active.len()],
            );
            let norm = kernels::norm2(room[active.len()]).sqrt();
            active.extend((norm > 0.5 * tolerance).then_some(index));
            norm
        };
        (values.iter().enumerate().map(norm).collect(), active)
    }

    /// Takes the `count` vectors after the basis into it, as far as they are new.
    fn extend(&mut self, problem: &mut dyn Eigenproblem<S>, mut count: usize) -> Result<()> {
        let known = self.matrix.nrows();
        for _ in 0..4 {
            let products = self.basis.products(0..known + count, &self.basis, known..known + count);
            let (overlaps, own) = (products.rows(0, known), products.rows(known, count));
            let scales = DMatrix::from_diagonal(
                &own.diagonal().map(|square| Complex64::from(square.re.max(1e-300).powf(-0.5))),
            );
            let (squares, mut directions) =
                hermitian_eigen(&scales * (own - overlaps.ad_mul(&overlaps)) * &scales)?;
            directions
                .column_iter_mut()
                .zip(&squares)
                .for_each(|(mut direction, square)| direction.unscale_mut(square.sqrt()));
            let weights = scales
                * directions
                    .remove_columns(0, squares.iter().filter(|&&square| square < 1e-13).count());
            let mut whole =
                (-overlaps * &weights).resize_vertically(known + count, Complex64::ZERO);
            whole.rows_mut(known, count).copy_from(&weights);
            self.basis.combine(0, &whole, known);
            count = weights.ncols();
            // Digits were lost only if something was small.
            if count == 0 || squares[squares.len() - count] > 1e-3 {
                break;
            }
        }
        let vectors: Vec<_> =
            (known..known + count).map(|index| self.basis.vector(index)).collect();
        problem.apply(
            &vectors,
            &mut self.images.vectors_mut().skip(known).take(count).collect::<Vec<_>>(),
        );
        self.applications += count;
        let border = self.basis.products(0..known + count, &self.images, known..known + count);
        self.matrix.resize_mut(known + count, known + count, Complex64::ZERO);
        self.matrix.columns_mut(known, count).copy_from(&border);
        self.matrix.rows_mut(known, count).copy_from(&border.adjoint());
        Ok(())
    }

    /// Keeps the lowest `width` Ritz vectors, and the changes of the `active` ones.
    fn select(&mut self, width: usize, active: &[usize]) -> Result<Vec<f64>> {
        let size = self.matrix.nrows();
        if size < width {
            return Err(Error::invalid(
                "the guesses",
                "dependent on each other",
                "give other ones",
            ));
        }
        let (mut values, vectors) =
            hermitian_eigen((&self.matrix + self.matrix.adjoint()).unscale(2.0))?;
        values.truncate(width);
        let mut kept = vectors.columns(0, width).into_owned();
        if size > width && !active.is_empty() {
            // What the old vectors have outside the new ones spans the changes.
            let others = vectors.columns(width, size - width);
            let changes = others * others.select_rows(active).adjoint().qr().q();
            kept = kept.resize_horizontally(width + changes.ncols(), Complex64::ZERO);
            kept.columns_mut(width, changes.ncols()).copy_from(&changes);
        }
        self.basis.combine(0, &kept, 0);
        self.images.combine(0, &kept, 0);
        self.matrix = kept.ad_mul(&(&self.matrix * &kept));
        Ok(values)
    }
}
