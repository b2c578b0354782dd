//! `gₘ(θhG̃)v` for every `θ` from one set of vectors, where `gₘ = m!·φₘ`.

use std::ops::RangeInclusive;

use propagant_core::checkpoint::{Archive, Persist};
use propagant_core::{
    Complex64, Operator, Recurrence, Result, Scalar, Space, State, Structure, Vector, kernels,
};
use propagant_linalg::{KrylovSpace, scaled_phi};

use crate::chebyshev::{self, Interpolator};
use crate::leja::{Candidates, extend_differences, ordered_chebyshev_points};
use crate::segment::Segment;

/// The vectors in which a function of the operator is expanded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Basis {
    /// A Krylov space, for any operator. `K` terms cost `K` applications.
    Arnoldi,
    /// Chebyshev polynomials, for a Hermitian or skew operator. `K` terms cost `K - 1` applications.
    Chebyshev,
    /// Newton polynomials on Chebyshev points in Leja's order, likewise.
    Newton,
}

pub(super) struct Expansion<S> {
    form: Form<S>,
    coefficients: Vec<S>,
    m: usize,
    h: f64,
    /// The number of terms, from which the next search for it starts.
    size: usize,
}

enum Form<S> {
    Krylov(KrylovSpace<S>),
    Interpolation(Interpolation<S>),
}

struct Interpolation<S> {
    newton: bool,
    segment: Segment,
    vectors: Vec<Vector<S>>,
    interpolator: Interpolator,
    nodes: Vec<f64>,
    candidates: Candidates,
    series: Vec<Complex64>,
}

impl<S: Scalar> Expansion<S> {
    pub fn new(space: &Space, basis: Basis, capacity: usize) -> Self {
        let form = match basis {
            Basis::Arnoldi => Form::Krylov(KrylovSpace::new(space, capacity)),
            Basis::Chebyshev | Basis::Newton => Form::Interpolation(Interpolation {
                newton: basis == Basis::Newton,
                segment: Segment { centre: Complex64::ZERO, half: 1.0, skew: true },
                vectors: (0..capacity).map(|_| Vector::zeros(space)).collect(),
                interpolator: Interpolator::default(),
                nodes: Vec::with_capacity(capacity),
                candidates: Candidates::default(),
                series: Vec::with_capacity(capacity),
            }),
        };
        Self { form, coefficients: Vec::with_capacity(capacity + 1), m: 0, h: 0.0, size: 1 }
    }

    /// Builds the fewest vectors within `degree` whose error at `θ = 1` is `wanted`, and returns that error.
    pub fn expand(
        &mut self,
        operator: &mut dyn Operator<S>,
        v: &Vector<S>,
        (t, h): (f64, f64),
        m: usize,
        degree: RangeInclusive<usize>,
        wanted: f64,
    ) -> Result<f64> {
        (self.m, self.h) = (m, h);
        let norm = v.norm();
        let wanted = wanted.max(4.0 * f64::EPSILON * norm);
        match &mut self.form {
            Form::Krylov(basis) => basis.start(
                v,
                operator.structure() != Structure::General && degree.start() != degree.end(),
            ),
            Form::Interpolation(form) => form.segment = Segment::of(operator, t)?,
        }
        let mut error = f64::NAN;
        for size in
            self.size.saturating_sub(2).clamp(*degree.start(), *degree.end())..=*degree.end()
        {
            self.size = size;
            error = match &mut self.form {
                Form::Krylov(basis) => {
                    basis.extend(operator, size);
                    basis.scaled_phi(m, h, &mut self.coefficients)
                }
                Form::Interpolation(form) => norm * form.error(size, m, h),
            };
            if error <= wanted || error.is_nan() {
                break;
            }
        }
        if let Form::Interpolation(form) = &mut self.form {
            form.build(operator, v, self.size)?;
        }
        Ok(error)
    }

    /// `out ← out + weight·gₘ(θhG̃)v`.
    pub fn add(&mut self, theta: f64, weight: f64, out: &mut [S]) {
        let (m, h) = (self.m, theta * self.h);
        let vectors = match &mut self.form {
            Form::Krylov(basis) => {
                basis.scaled_phi(m, h, &mut self.coefficients);
                basis.vectors()
            }
            Form::Interpolation(form) => {
                form.coefficients(self.size, m, h, &mut self.coefficients);
                &form.vectors
            }
        };
        self.coefficients
            .iter()
            .zip(vectors)
            .for_each(|(&coefficient, vector)| kernels::axpy(coefficient * weight, vector, out));
    }
}

impl<S: Scalar> Interpolation<S> {
    /// Both bases interpolate at the same points, whose error is largest at the ends or the middle.
    fn error(&mut self, size: usize, m: usize, h: f64) -> f64 {
        let function = |x| scaled_phi(m, self.segment.at(x) * h);
        self.interpolator.fit(size, function, &mut self.series);
        let middle = (std::f64::consts::PI * (size / 2) as f64 / size as f64).cos();
        [-1.0, middle, 1.0]
            .map(|x| (chebyshev::value(&self.series, x) - function(x)).norm())
            .into_iter()
            .fold(0.0, f64::max)
    }

    fn build(&mut self, operator: &mut dyn Operator<S>, v: &Vector<S>, size: usize) -> Result<()> {
        let segment = self.segment;
        self.vectors[0].copy_from_slice(v);
        if self.newton && self.nodes.len() != size {
            ordered_chebyshev_points(size, &mut self.candidates, &mut self.nodes);
        }
        for n in 1..size {
            let (earlier, later) = self.vectors.split_at_mut(n);
            let step = if self.newton {
                let alpha = 2.0 / (segment.direction() * segment.half);
                let shift = S::project(-alpha * segment.centre - self.nodes[n - 1]);
                Recurrence { alpha: S::project(alpha), shift, beta: S::ZERO, weight: S::ZERO }
            } else {
                later[0].copy_from_slice(&earlier[n.saturating_sub(2)]);
                chebyshev::step(segment, n, S::ZERO)
            };
            operator.recur(step, &earlier[n - 1], &mut later[0], None);
        }
        // The last Newton polynomial is the whole product, at most 2 in size, short of one factor.
        let slack = if self.newton { (size * size) as f64 } else { 1.0 };
        chebyshev::watch(segment, size - 1, &self.vectors[size - 1], slack * v.norm())
    }

    fn coefficients(&mut self, size: usize, m: usize, h: f64, out: &mut Vec<S>) {
        let function = |x| scaled_phi(m, self.segment.at(x) * h);
        out.clear();
        if self.newton {
            self.series.clear();
            self.nodes.iter().for_each(|node| {
                extend_differences(&mut self.series, &self.nodes, function(node / 2.0))
            });
            out.extend(self.series.iter().copied().map(S::project));
        } else {
            self.interpolator.fit(size, function, &mut self.series);
            out.extend(chebyshev::for_vectors::<S>(self.segment, &self.series));
        }
    }
}

impl<S: Scalar> Persist for Expansion<S> {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.m, self.h, self.size);
        match &mut self.form {
            Form::Krylov(basis) => basis.persist(archive),
            Form::Interpolation(form) => {
                propagant_core::persist!(archive; form.segment, form.nodes, form.vectors[..])
            }
        }
    }
}
