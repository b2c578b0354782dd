//! The one Krylov loop: Arnoldi's process, with Lanczos's as its short case.

use propagant_core::checkpoint::{Archive, Persist};
use propagant_core::{
    Bounds, Complex64, Operator, Scalar, Space, State, Structure, Vector, kernels,
};

use crate::{SmallExponential, hessenberg_eigenvalues, irregular};

/// An orthonormal basis `V` of `span(v, Av, A²v, …)`, and `A` in that basis: `AVₖ = Vₖ₊₁Γ`.
pub struct KrylovSpace<S> {
    space: Space,
    dimension: usize,
    vectors: Vec<Vector<S>>,
    /// `Γ` by columns, each of `capacity + 1` entries.
    hessenberg: Vec<S>,
    size: usize,
    /// How many earlier vectors each new one is made orthogonal to.
    memory: usize,
    /// Whether any loss of digits calls for a second round of orthogonalisation.
    strict: bool,
    start_norm: f64,
    /// The largest norm of a product so far.
    scale: f64,
    exhausted: bool,
    small: SmallExponential<S>,
    scratch: Vec<Complex64>,
}

impl<S: Scalar> KrylovSpace<S> {
    /// Room for `capacity` products, or for as many as the space has dimensions.
    pub fn new(space: &Space, capacity: usize) -> Self {
        let dimension = space.total_dimension();
        let capacity = capacity.min(dimension).max(1);
        Self {
            space: space.clone(),
            dimension,
            vectors: (0..=capacity).map(|_| Vector::zeros(space)).collect(),
            hessenberg: vec![S::ZERO; capacity * (capacity + 1)],
            size: 0,
            memory: usize::MAX,
            strict: capacity == dimension,
            start_norm: 0.0,
            scale: 0.0,
            exhausted: true,
            small: SmallExponential::default(),
            scratch: Vec::new(),
        }
    }

    /// Keeps the basis orthonormal to rounding, at up to twice the cost. A long basis needs that.
    #[must_use]
    pub fn strict(self) -> Self {
        Self { strict: true, ..self }
    }

    /// Begins at `v`. With `short`, which needs a Hermitian or skew operator, each vector is made
    /// orthogonal to two others only, unless the basis can fill the whole space.
    pub fn start(&mut self, v: &[S], short: bool) {
        self.start_norm = self.space.norm(v);
        (self.size, self.scale, self.exhausted) = (0, 0.0, self.start_norm == 0.0);
        self.memory = if short && self.capacity() < self.dimension { 2 } else { usize::MAX };
        kernels::axpby(
            if self.exhausted { 0.0 } else { 1.0 / self.start_norm }.into(),
            v,
            S::ZERO,
            &mut self.vectors[0],
        );
    }

    /// Applies `operator` until the basis has `size` vectors, or is full, or is exhausted.
    pub fn extend(&mut self, operator: &mut dyn Operator<S>, size: usize) {
        let rows = self.vectors.len();
        while self.size < size.min(rows - 1) && !self.exhausted {
            let (basis, rest) = self.vectors.split_at_mut(self.size + 1);
            let (next, column) = (&mut rest[0], &mut self.hessenberg[self.size * rows..][..rows]);
            operator.apply(S::ONE, &basis[self.size], S::ZERO, next);
            column.fill(S::ZERO);
            let first = basis.len().saturating_sub(self.memory);
            let (before, norm) =
                orthogonalize(&basis[first..], next, &mut column[first..], self.strict);
            self.scale = self.scale.max(before);
            self.size += 1;
            self.exhausted = self.size == self.dimension || norm <= 4.0 * f64::EPSILON * self.scale;
            kernels::scale(if self.exhausted { 0.0 } else { 1.0 / norm }.into(), next);
            column[self.size] = if self.exhausted { 0.0 } else { norm }.into();
        }
    }

    /// The most vectors that it can hold, beside the last.
    pub fn capacity(&self) -> usize {
        self.vectors.len() - 1
    }

    /// The number of products so far.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Whether the operator maps the basis into itself, so that any function of it is exact there.
    pub fn is_exhausted(&self) -> bool {
        self.exhausted
    }

    /// The norm of the first vector as it was given.
    pub fn start_norm(&self) -> f64 {
        self.start_norm
    }

    /// The norm of the operator as far as the basis has seen it. It is not finite if a product was not.
    pub fn scale(&self) -> f64 {
        if self.size == 0 || self.entry(self.size, self.size - 1).complex().is_finite() {
            self.scale
        } else {
            f64::NAN
        }
    }

    /// An entry of `Γ`, which has one more row than columns.
    pub fn entry(&self, row: usize, column: usize) -> S {
        self.hessenberg[column * self.vectors.len() + row]
    }

    /// The basis, with the vector that would come next.
    pub fn vectors(&self) -> &[Vector<S>] {
        &self.vectors[..=self.size]
    }

    /// `out ← Σ coefficient·vector`.
    pub fn combine(&self, coefficients: &[S], out: &mut [S]) {
        kernels::combine(
            None,
            coefficients.iter().copied().zip(self.vectors().iter().map(|vector| &vector[..])),
            out,
        );
    }

    /// Adds to each of `sums` the combination with its own `size` coefficients, in one pass over the basis.
    pub fn add_combinations(&self, coefficients: &[S], sums: &mut [&mut [S]]) {
        const PIECE: usize = 256;
        let (length, mut total) = (self.space.dimension(), [S::ZERO; PIECE]);
        for piece in (0..length).step_by(PIECE).map(|start| start..length.min(start + PIECE)) {
            for (sum, own) in sums.iter_mut().zip(coefficients.chunks(self.size.max(1))) {
                let terms = own
                    .iter()
                    .copied()
                    .zip(self.vectors.iter().map(|vector| &vector[piece.clone()]));
                kernels::combine(Some(&sum[piece.clone()]), terms, &mut total[..piece.len()]);
                sum[piece.clone()].copy_from_slice(&total[..piece.len()]);
            }
        }
    }

    /// Sets `coefficients` to those of `m!·φₘ(hA)v` in the basis, and returns an estimate of the
    /// absolute error: the part that has flowed on into the next vector (Saad 1992).
    pub fn scaled_phi(&mut self, m: usize, h: f64, coefficients: &mut Vec<S>) -> f64 {
        let (size, rows) = (self.size, self.vectors.len());
        coefficients.clear();
        if size == 0 {
            return 0.0;
        }
        // A phase that all vectors share comes out of an exponential, which shortens its series.
        let trace: Complex64 = (0..size).map(|k| self.entry(k, k).complex()).sum();
        let shift = if m == 0 {
            S::project(Complex64::new(0.0, h * trace.im / size as f64))
        } else {
            S::ZERO
        };
        let (hessenberg, memory) = (&self.hessenberg, self.memory);
        let places = (0..size).flat_map(|column| {
            ((column + 1).saturating_sub(memory)..=column + 1).map(move |row| (row, column))
        });
        let entry = |(row, column)| {
            (
                row,
                column,
                hessenberg[column * rows + row] * h - if row == column { shift } else { S::ZERO },
            )
        };
        self.small.set(size + 1, places.map(entry));
        coefficients.resize(size + 1, S::ZERO);
        coefficients[0] = S::ONE;
        self.small.apply_scaled_phi(m, coefficients);
        kernels::scale(S::project(shift.complex().exp()) * self.start_norm, coefficients);
        // Oscillation can cancel what has flowed on, so the rate at which it still does counts too.
        let rate = (self.entry(size, size - 1) * coefficients[size - 1]).modulus() * h.abs()
            / (size + m) as f64;
        let flowed = coefficients.pop().map_or(0.0, Scalar::modulus);
        if rate > flowed { rate } else { flowed }
    }

    /// Appends the eigenvalues of the leading block of `Γ` of this `size` to `out`.
    pub fn ritz_values(&mut self, size: usize, out: &mut Vec<Complex64>) {
        let mut block = std::mem::take(&mut self.scratch);
        block.clear();
        block.extend((0..size * size).map(|k| self.entry(k / size, k % size).complex()));
        hessenberg_eigenvalues(&mut block, size, out);
        self.scratch = block;
    }
}

/// Removes from `next` its parts along the orthonormal `basis`, adds them to `overlaps`, and returns
/// its norm before and after.
///
/// A second round follows where the first has cancelled most digits, or with `strict` any.
pub fn orthogonalize<S: Scalar>(
    basis: &[Vector<S>],
    next: &mut Vector<S>,
    overlaps: &mut [S],
    strict: bool,
) -> (f64, f64) {
    let (mut before, mut after): (f64, f64) = (0.0, 0.0);
    for _ in 0..2 {
        let mut removed = 0.0;
        for (vector, total) in basis.iter().zip(&mut *overlaps).rev() {
            let overlap = vector.dot(next);
            kernels::axpy(-overlap, vector, next);
            *total += overlap;
            removed += overlap.complex().norm_sqr();
        }
        after = next.norm();
        before = before.max((removed + after * after).sqrt());
        if after * after > if strict { 1.0 } else { 1e-4 } * removed {
            break;
        }
    }
    (before, after)
}

/// Bounds for a Hermitian or skew operator that knows none, from 30 Lanczos steps and a margin of 5 %.
///
/// Ritz values lie inside the spectrum, which is why there is a margin. The bounds are then very likely but not
/// certain to hold, and a method must watch them. It is `None` for a general operator, or for one
/// that is not finite. It keeps two vectors, and no basis.
pub fn estimate_bounds<S: Scalar>(operator: &mut dyn Operator<S>) -> Option<Bounds> {
    ritz_bounds(operator, 30, 0.05)
}

/// The same as [`estimate_bounds`] from 80 steps and a margin of 0.3 %, for limits of stability.
pub fn sharp_bounds<S: Scalar>(operator: &mut dyn Operator<S>) -> Option<Bounds> {
    ritz_bounds(operator, 80, 0.003)
}

fn ritz_bounds<S: Scalar>(
    operator: &mut dyn Operator<S>,
    steps: usize,
    margin: f64,
) -> Option<Bounds> {
    let (space, skew) = (operator.space().clone(), operator.structure() == Structure::Skew);
    if operator.structure() == Structure::General {
        return None;
    }
    let (mut current, mut previous) =
        (irregular::<S>(space.dimension()), vec![S::ZERO; space.dimension()]);
    kernels::scale((1.0 / space.norm(&current)).into(), &mut current);
    let (mut rows, mut link): (Vec<(f64, f64)>, f64) = (Vec::new(), 0.0);
    while rows.len() < steps && rows.last().is_none_or(|row| link > 1e-14 * (row.0.abs() + row.1)) {
        operator.apply(S::ONE, &current, if skew { link } else { -link }.into(), &mut previous);
        let mean = space.dot(&current, &previous);
        kernels::axpy(-mean, &current, &mut previous);
        rows.push((if skew { mean.complex().im } else { mean.complex().re }, link));
        link = space.norm(&previous);
        kernels::scale((1.0 / link).into(), &mut previous);
        std::mem::swap(&mut current, &mut previous);
    }
    let (size, mut values) = (rows.len(), Vec::new());
    let entry = |k: usize| match (k / size, k % size) {
        (row, column) if row == column => rows[row].0,
        (row, column) if row.abs_diff(column) == 1 => rows[row.max(column)].1,
        _ => 0.0,
    };
    hessenberg_eigenvalues(
        &mut (0..size * size).map(|k| entry(k).into()).collect::<Vec<_>>(),
        size,
        &mut values,
    );
    let (low, high) = values
        .iter()
        .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value.re), high.max(value.re)));
    let range = (low - margin * (high - low), high + margin * (high - low));
    if skew { Bounds::new((0.0, 0.0), range) } else { Bounds::real(range.0, range.1) }.ok()
}

impl<S: Scalar> Persist for KrylovSpace<S> {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.size, self.memory, self.start_norm, self.scale, self.exhausted, self.hessenberg);
        let count = archive.length(self.vectors.len().min(self.size + 1));
        self.vectors.resize_with(self.vectors.len().max(count), || Vector::zeros(&self.space));
        self.vectors[..count].persist(archive);
    }
}
