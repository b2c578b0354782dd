//! The equation that the fields act in.

use std::sync::Arc;

use propagant_core::{Complex64, Error, Generator, Operator, Result, Space, Structure, kernels};
use propagant_linalg::nalgebra::DMatrix;
use propagant_linalg::{System, hermitian_eigen, irregular, lindblad};

use crate::Matrix;

/// Beyond this size nothing is diagonalised or factored.
pub(crate) const MOST_DENSE: usize = 2048;

pub(crate) type Drift = Box<dyn Generator<Complex64> + Send>;

/// `ψ' = (G₀(t) - i Σ uₗ(t)Hₗ/ħ)ψ`, for a vector or for a density matrix stored by rows.
#[derive(Clone)]
#[must_use]
pub struct Model {
    drift: Arc<dyn Fn() -> Drift + Send + Sync>,
    /// The `-iHₗ/ħ`, or their commutators.
    pub(crate) controls: Vec<Matrix>,
    pub(crate) space: Space,
    pub(crate) is_mixed: bool,
    pub(crate) is_static: bool,
    hbar: f64,
}

impl Model {
    /// A constant `H₀`, which need not be Hermitian, with `ħ = 1`.
    pub fn hamiltonian(drift: &Matrix) -> Self {
        let system = System::new(drift.scaled(-Complex64::I));
        Self::unchecked(move || system.clone(), 1.0)
    }

    /// Any linear `G₀` without a source, such as that of a wave function on a grid. Each thread calls `drift` for a copy of its own.
    pub fn new<G: Generator<Complex64> + Send + 'static>(
        drift: impl Fn() -> G + Send + Sync + 'static,
        hbar: f64,
    ) -> Result<Self> {
        let character = drift().character();
        if character.nonlinear || character.sourced {
            return Err(Error::unsuitable(
                "optimal control",
                "needs a linear equation without a source",
                "leave out the interaction or the source",
            ));
        }
        Ok(Self::unchecked(drift, Error::require_positive("hbar", hbar)?))
    }

    /// The same for a density matrix, whose `G₀` is a [Lindblad generator](propagant_linalg::lindblad).
    pub fn mixed<G: Generator<Complex64> + Send + 'static>(
        drift: impl Fn() -> G + Send + Sync + 'static,
        hbar: f64,
    ) -> Result<Self> {
        let model = Self { is_mixed: true, ..Self::new(drift, hbar)? };
        Error::require_size(
            "the Lindblad generator",
            model.levels().pow(2),
            model.space.dimension(),
        )
        .map(|()| model)
    }

    fn unchecked<G: Generator<Complex64> + Send + 'static>(
        drift: impl Fn() -> G + Send + Sync + 'static,
        hbar: f64,
    ) -> Self {
        Self {
            space: drift().space().clone(),
            is_static: !drift().character().driven,
            drift: Arc::new(move || Box::new(drift())),
            controls: Vec::new(),
            is_mixed: false,
            hbar,
        }
    }

    /// Adds the `Hₗ` of the next field. For a dipole `μ` that is `-μ`. On a grid it must act at each point alone.
    pub fn control(mut self, operator: &Matrix) -> Result<Self> {
        Error::require_size("the control", self.levels(), operator.size())?;
        let generator = operator.scaled(-Complex64::I / self.hbar);
        self.controls.push(if self.is_mixed { lindblad::lifted(&generator)? } else { generator });
        Ok(self)
    }

    /// The length of a state vector, and the size of every operator.
    pub fn levels(&self) -> usize {
        if self.is_mixed { self.space.dimension().isqrt() } else { self.space.dimension() }
    }

    /// Whether its states are density matrices.
    pub fn is_mixed(&self) -> bool {
        self.is_mixed
    }

    /// The energies of the Hermitian part of `H₀` at the time `t` in rising order, each with its state.
    pub fn eigenstates(&self, t: f64) -> Result<Vec<(f64, Vec<Complex64>)>> {
        if self.is_mixed || self.levels() > MOST_DENSE {
            return Err(Error::unsuitable(
                "a list of all levels",
                format!("needs a state vector of at most {MOST_DENSE} entries"),
                "give the operator or the state itself",
            ));
        }
        let matrix = self.balanced(&mut *self.drift_at(t)?) * Complex64::new(0.0, self.hbar / 2.0);
        let (energies, vectors) = hermitian_eigen(&matrix + matrix.adjoint())?;
        let state = |level: usize| {
            let column = vectors.column(level);
            let largest = column
                .iter()
                .copied()
                .max_by(|a, b| a.norm_sqr().total_cmp(&b.norm_sqr()))
                .unwrap_or(Complex64::ONE);
            column
                .iter()
                .enumerate()
                .map(|(k, entry)| entry * largest.norm() / largest / self.weight(k).sqrt())
                .collect()
        };
        Ok(energies.into_iter().enumerate().map(|(level, energy)| (energy, state(level))).collect())
    }

    /// `Σ f(n, Eₙ)|n⟩⟨n|` over those levels.
    pub fn function_of_energy(
        &self,
        t: f64,
        function: impl Fn(usize, f64) -> f64,
    ) -> Result<Matrix> {
        let (levels, size) = (self.eigenstates(t)?, self.levels());
        let scaled = DMatrix::from_fn(size, size, |k, n| levels[n].1[k] * function(n, levels[n].0));
        Matrix::from_nalgebra(
            &(scaled * DMatrix::from_fn(size, size, |n, k| levels[n].1[k].conj() * self.weight(k))),
        )
    }

    pub(crate) fn drift_at(&self, t: f64) -> Result<Drift> {
        let mut drift = (self.drift)();
        drift.freeze(t, &vec![Complex64::ZERO; self.space.dimension()]).map(|()| drift)
    }

    pub(crate) fn loses_norm(&self) -> bool {
        (self.drift)().structure() != Structure::Skew
            || self.controls.iter().any(|control| control.structure() != Structure::Skew)
    }

    /// The weight of an entry of a state vector.
    fn weight(&self, index: usize) -> f64 {
        if self.is_mixed { 1.0 } else { self.space.weight(index) }
    }

    /// The matrix of `operator` in an orthonormal basis.
    pub(crate) fn balanced(&self, operator: &mut dyn Operator<Complex64>) -> DMatrix<Complex64> {
        let size = operator.space().dimension();
        let (mut matrix, mut unit) = (DMatrix::zeros(size, size), vec![Complex64::ZERO; size]);
        for (k, column) in matrix.as_mut_slice().chunks_exact_mut(size).enumerate() {
            unit[k] = self.weight(k).sqrt().recip().into();
            operator.apply(Complex64::ONE, &unit, Complex64::ZERO, column);
            column
                .iter_mut()
                .enumerate()
                .for_each(|(row, entry)| *entry *= self.weight(row).sqrt());
            unit[k] = Complex64::ZERO;
        }
        matrix
    }

    /// Refuses an observable of another size, or one whose mean in an irregular state is not real.
    pub(crate) fn require_observable(&self, name: &str, operator: &Matrix) -> Result<()> {
        Error::require_size(name, self.levels(), operator.size())?;
        let (probe, mut image) =
            (irregular::<Complex64>(self.levels()), vec![Complex64::ZERO; self.levels()]);
        operator.clone().apply(Complex64::ONE, &probe, Complex64::ZERO, &mut image);
        image.iter_mut().enumerate().for_each(|(k, entry)| *entry *= self.weight(k));
        match kernels::dot(&probe, &image).im.abs()
            <= 1e-11 * (kernels::norm2(&probe) * kernels::norm2(&image)).sqrt()
        {
            true => Ok(()),
            false => Err(Error::invalid(
                name,
                "an operator that is not Hermitian",
                "make it equal to its conjugate transpose",
            )),
        }
    }
}
