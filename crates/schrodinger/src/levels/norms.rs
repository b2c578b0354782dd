//! What a search keeps fixed: the norm of the state or of each surface, and perhaps their orthogonality.

use propagant_core::{Complex64, Error, Result, Space, kernels};

use crate::Hamiltonian;

pub(super) struct Norms {
    /// The space of one part, and the squared norm of each.
    space: Space,
    squares: Vec<f64>,
    pub orthogonal: bool,
}

impl Norms {
    pub fn new(hamiltonian: &Hamiltonian, squares: &[f64], orthogonal: bool) -> Result<Self> {
        let squares = if squares.is_empty() { vec![1.0] } else { squares.to_vec() };
        squares
            .iter()
            .try_for_each(|&square| Error::require_positive("norm2", square).map(drop))?;
        if squares.len() > 1 {
            Error::require_size("norm2", hamiltonian.surfaces(), squares.len())?;
        }
        if orthogonal
            && !(hamiltonian.has_like_surfaces
                && squares.len() == hamiltonian.surfaces()
                && squares.iter().all(|&square| square == squares[0]))
        {
            return Err(Error::invalid(
                "orthogonal",
                "true for surfaces that differ",
                "give them one potential, no couplings, and a list of equal `norm2`",
            ));
        }
        Ok(Self {
            space: if squares.len() > 1 { hamiltonian.grid.space(1) } else { hamiltonian.space() },
            squares,
            orthogonal,
        })
    }

    pub fn is_divided(&self) -> bool {
        self.squares.len() > 1
    }

    pub fn part(&self) -> usize {
        self.space.dimension()
    }

    /// Scales `state` back to the norms.
    pub fn restore(&self, state: &mut [Complex64]) -> Result<()> {
        for (index, square) in self.squares.iter().enumerate() {
            let (earlier, rest) = state.split_at_mut(index * self.part());
            let own = &mut rest[..self.part()];
            let before = self.space.norm(own);
            for other in earlier.chunks(self.part()).filter(|_| self.orthogonal) {
                kernels::axpy(-self.space.dot(other, own) / square, other, own);
            }
            let norm = self.space.norm(own);
            if norm <= 1e-10 * before {
                return Err(Error::invalid(
                    "the start",
                    format!("empty on surface {index}"),
                    "give each surface a function of its own",
                ));
            }
            kernels::scale((square.sqrt() / norm).into(), own);
        }
        Ok(())
    }

    /// Takes from `change` what would alter the norms of `state`, and returns how much of each part that was.
    pub fn project(&self, state: &[Complex64], change: &mut [Complex64]) -> Vec<f64> {
        let along = |(index, change): (usize, &mut [Complex64])| {
            let mut own = 0.0;
            for (other, part) in state
                .chunks(self.part())
                .enumerate()
                .filter(|(other, _)| self.orthogonal || *other == index)
            {
                let overlap = self.space.dot(part, change) / self.squares[other];
                // The phase between coupled surfaces is free to turn.
                kernels::axpy(
                    if self.orthogonal { -overlap } else { (-overlap.re).into() },
                    part,
                    change,
                );
                own += if other == index { overlap.re } else { 0.0 };
            }
            own
        };
        change.chunks_mut(self.part()).enumerate().map(along).collect()
    }
}
