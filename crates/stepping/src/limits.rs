//! The limits of a very slow and of a very fast change.

use propagant_core::Invariant::Norm;
use propagant_core::checkpoint::Archive;
use propagant_core::{
    Complex64, Context, Error, Generator, Integrator, Method, Need, Operator, Result, Rule, Scalar,
    Structure, kernels,
};
use propagant_linalg::{Eigenpairs, Eigenproblem, lowest_eigenpairs};

pub(crate) const ADIABATIC: Integrator = Integrator::new(
    Method::new("adiabatic", "the slow limit: each level keeps its population")
        .order(2)
        .keeps(&[Norm])
        .needs(&[Need::Linear, Need::Homogeneous, Need::Hermitian, Need::Regime])
        .source("Born and Fock (1928)"),
    &["levels"],
    |settings| Ok(Box::new(Adiabatic::new(settings.count("levels")?))),
)
.vectors(100);

pub(crate) const SUDDEN: Integrator = Integrator::new(
    Method::new("sudden", "the fast limit: the state stays as it is")
        .keeps(&[Norm])
        .needs(&[Need::Regime])
        .source("Pauli (1933)"),
    &[],
    |_| Ok(Box::new(Sudden)),
)
.vectors(0);

/// A state of up to this size follows all levels, and a larger one this many.
const ALL_LEVELS: usize = 64;
const USUAL_LEVELS: usize = 6;
/// Levels closer than this share of all are one, and a level with less of the norm than this is empty.
const SAME: f64 = 1e-9;
const EMPTY: f64 = 1e-8;
/// The state may have this share of its norm outside the levels that are followed.
const LEFT_OUT: f64 = 1e-5;

/// The sudden approximation. What it tells is the state's projection on the levels of the new Hamiltonian.
pub struct Sudden;

impl<S: Scalar> Rule<S> for Sudden {
    fn method(&self) -> Method {
        SUDDEN.method
    }

    fn plan(&mut self, _context: &mut Context<'_, S>) -> Result<()> {
        Ok(())
    }

    fn step(&mut self, context: &mut Context<'_, S>, _t: f64, _h: f64, _u: &mut [S]) -> Result<()> {
        context.work.steps += 1;
        Ok(())
    }
}

/// The adiabatic approximation for `G = -iH`. The part of the state in each level is carried along with its
/// dynamical and its geometric phase. Its order is that towards this limit, not towards the true solution.
pub struct Adiabatic {
    levels: Option<usize>,
    /// The last eigenvectors, and the state's part in each level with its energy, all times the roots of the weights.
    vectors: Vec<Vec<Complex64>>,
    parts: Vec<(Vec<Complex64>, f64)>,
    roots: Vec<f64>,
}

impl Adiabatic {
    /// Follows this many of the lowest `levels`: unless given, all of up to 64, and else 6.
    pub fn new(levels: Option<usize>) -> Self {
        Self { levels, vectors: Vec::new(), parts: Vec::new(), roots: Vec::new() }
    }

    /// The projection of `vector` on each level at the frozen time, with its energy.
    fn projections<'a>(
        pairs: &'a Eigenpairs<Complex64>,
        vector: &'a [Complex64],
    ) -> impl Iterator<Item = (Vec<Complex64>, f64)> + 'a {
        let scale = pairs.values.iter().fold(0.0, |most, value| value.abs().max(most));
        pairs.values.chunk_by(move |a, b| b - a <= SAME * scale).scan(0, move |first, level| {
            let mut part = vec![Complex64::ZERO; vector.len()];
            pairs.vectors[*first..][..level.len()]
                .iter()
                .for_each(|own| kernels::axpy(kernels::dot(own, vector), own, &mut part));
            *first += level.len();
            Some((part, level[0]))
        })
    }

    fn levels(
        &mut self,
        context: &mut Context<'_, Complex64>,
        t: f64,
        u: &[Complex64],
    ) -> Result<Eigenpairs<Complex64>> {
        context.generator.freeze(t, u)?;
        let count = self
            .levels
            .unwrap_or(if u.len() <= ALL_LEVELS { u.len() } else { USUAL_LEVELS })
            .min(u.len());
        let bounds = context
            .generator
            .bounds()
            .map_or((0.0, 1.0), |bounds| (bounds.im().1.max(0.0), bounds.reach()));
        let pairs = lowest_eigenpairs(
            &mut Energy { generator: &mut context.generator, rule: self, bounds },
            count,
        )?;
        context.work.iterations += pairs.iterations as u64;
        self.vectors.clone_from(&pairs.vectors);
        Ok(pairs)
    }
}

impl Rule<Complex64> for Adiabatic {
    fn method(&self) -> Method {
        ADIABATIC.method
    }

    fn plan(&mut self, context: &mut Context<'_, Complex64>) -> Result<()> {
        if context.generator.structure() != Structure::Skew {
            return Err(Error::unsuitable(
                "`adiabatic`",
                "is for real time",
                "use the kind `eigenstates`",
            ));
        }
        Error::require_positive("levels", self.levels.unwrap_or(1) as f64)?;
        let space = context.generator.space();
        self.roots = (0..space.dimension()).map(|index| space.weight(index).sqrt()).collect();
        Ok(())
    }

    fn step(
        &mut self,
        context: &mut Context<'_, Complex64>,
        t: f64,
        h: f64,
        u: &mut [Complex64],
    ) -> Result<()> {
        if self.parts.is_empty() {
            let plain: Vec<_> =
                u.iter().zip(&self.roots).map(|(value, root)| value * root).collect();
            let (pairs, whole) = (self.levels(context, t, u)?, kernels::norm2(&plain));
            self.parts = Self::projections(&pairs, &plain)
                .filter(|part| kernels::norm2(&part.0) > EMPTY * EMPTY * whole)
                .collect();
            let missing =
                1.0 - self.parts.iter().map(|part| kernels::norm2(&part.0)).sum::<f64>() / whole;
            if missing > LEFT_OUT * LEFT_OUT {
                let value = format!(
                    "{}: {missing:.1e} of the population lies above them",
                    pairs.values.len()
                );
                return Err(Error::invalid(
                    "levels",
                    value,
                    "follow more, or start from an eigenstate",
                ));
            }
        }
        let pairs = self.levels(context, t + h, u)?;
        u.fill(Complex64::ZERO);
        for (part, energy) in &mut self.parts {
            let (whole, size) =
                (kernels::norm2(part), |own: &(Vec<Complex64>, f64)| kernels::norm2(&own.0));
            let next = Self::projections(&pairs, part)
                .max_by(|a, b| size(a).total_cmp(&size(b)))
                .expect("there is a level");
            // A level that changes this much in a step has not been followed.
            if size(&next) < 0.75 * whole {
                return Err(Error::not_converged(
                    "following a level",
                    t,
                    1.0 - size(&next) / whole,
                    1,
                    "take shorter steps, or follow more `levels`",
                ));
            }
            kernels::axpby(
                Complex64::from_polar((whole / size(&next)).sqrt(), -h * energy.midpoint(next.1)),
                &next.0,
                Complex64::ZERO,
                part,
            );
            *energy = next.1;
            u.iter_mut()
                .zip(part.iter().zip(&self.roots))
                .for_each(|(value, (own, root))| *value += own / root);
        }
        context.work.steps += 1;
        Ok(())
    }

    fn restart(&mut self) {
        self.parts.clear();
    }

    fn persist(&mut self, _context: &mut Context<'_, Complex64>, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.vectors, self.parts);
    }
}

/// `H = iG`, on vectors that carry the roots of the weights.
struct Energy<'a> {
    generator: &'a mut dyn Operator<Complex64>,
    rule: &'a Adiabatic,
    /// How far its spectrum may reach below 0, and to either side.
    bounds: (f64, f64),
}

impl Energy<'_> {
    fn weigh(&self, power: i32, vector: &mut [Complex64]) {
        vector
            .iter_mut()
            .zip(&self.rule.roots)
            .for_each(|(value, root)| *value *= root.powi(power));
    }
}

impl Eigenproblem<Complex64> for Energy<'_> {
    fn size(&self) -> usize {
        self.rule.roots.len()
    }

    fn apply(&mut self, vectors: &[&[Complex64]], images: &mut [&mut [Complex64]]) {
        for (vector, image) in vectors.iter().zip(images) {
            let mut vector = vector.to_vec();
            self.weigh(-1, &mut vector);
            self.generator.apply(Complex64::I, &vector, Complex64::ZERO, image);
            self.weigh(1, image);
        }
    }

    fn precondition(
        &mut self,
        values: &[f64],
        _which: &[usize],
        residuals: &mut [&mut [Complex64]],
    ) {
        let energy = 2.0 * self.bounds.0
            + values.last().map_or(0.0, |value| value.max(0.0))
            + 1e-4 * self.bounds.1;
        for residual in residuals {
            self.weigh(-1, residual);
            self.generator.precondition(-Complex64::I / energy, residual);
            self.weigh(1, residual);
        }
    }

    fn guess(&mut self, index: usize, vector: &mut [Complex64]) {
        self.rule.vectors.get(index).into_iter().for_each(|last| vector.copy_from_slice(last));
    }

    fn tolerance(&self, _values: &[f64]) -> f64 {
        1e-13 * self.bounds.1
    }
}
