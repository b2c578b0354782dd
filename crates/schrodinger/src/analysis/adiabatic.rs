//! Populations of the surfaces that diagonalise the potential at each point.

use propagant_core::{Complex64, Result};
use propagant_linalg::hermitian_eigen;
use propagant_linalg::nalgebra::DMatrix;
use rayon::prelude::*;

use crate::potential::Potential;
use crate::{Hamiltonian, WaveFunction};

/// The eigenvectors of `V`, without any absorber, interaction or feedback.
pub struct AdiabaticBasis {
    potential: Potential,
    is_static: bool,
    /// A matrix for each point, by columns. It is empty until it is needed.
    vectors: Vec<Complex64>,
}

impl AdiabaticBasis {
    /// For the potential of `hamiltonian`.
    pub fn new(hamiltonian: &Hamiltonian) -> Self {
        Self {
            potential: Potential::new(hamiltonian),
            is_static: hamiltonian.is_static(),
            vectors: Vec::new(),
        }
    }

    /// The squared norm of `state` on each adiabatic surface at the time `t`, from the lowest up.
    pub fn populations(&mut self, t: f64, state: &WaveFunction) -> Result<Vec<f64>> {
        let (size, points) =
            (self.potential.diagonal.len(), state.len() / self.potential.diagonal.len());
        if self.vectors.is_empty() || !self.is_static {
            self.potential.set(t)?;
            self.vectors.resize(points * size * size, Complex64::ZERO);
            self.vectors.par_chunks_mut(size * size).enumerate().try_for_each(
                |(point, vectors)| {
                    let mut matrix = DMatrix::from_fn(size, size, |row, column| {
                        if row == column {
                            self.potential.diagonal[row].at(point).into()
                        } else {
                            Complex64::ZERO
                        }
                    });
                    for coupling in &self.potential.couplings {
                        let entry = Complex64::new(coupling.re.at(point), coupling.im.at(point));
                        matrix[(coupling.row, coupling.column)] += entry;
                        matrix[(coupling.column, coupling.row)] += entry.conj();
                    }
                    hermitian_eigen(matrix).map(|(_, own)| vectors.copy_from_slice(own.as_slice()))
                },
            )?;
        }
        let mut populations = vec![0.0; size];
        for (index, vector) in self.vectors.chunks(size).enumerate() {
            let amplitude: Complex64 = vector
                .iter()
                .zip(state[index / size..].iter().step_by(points))
                .map(|(own, psi)| own.conj() * psi)
                .sum();
            populations[index % size] += amplitude.norm_sqr() * state.space().weight(index / size);
        }
        Ok(populations)
    }
}
