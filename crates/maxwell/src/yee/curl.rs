//! The operator of a closed problem, without a matrix.

use propagant_core::{Bounds, Operator, Result, Space, Stage, Structure, kernels};

use super::program::Program;
use super::rows::Sweep;
use super::tiles::Team;
use crate::{Fields, Maxwell};

/// `G` in `y' = Gy`, for the [values](Fields::values) of a closed problem. It is skew in the inner product of the energy.
pub struct Curl {
    problem: Maxwell,
    space: Space,
    program: Program,
    team: Team,
}

impl Curl {
    /// Refuses a problem with a loss or a layer.
    pub fn new(problem: &Maxwell) -> Result<Self> {
        problem.require_closed("the matrix-free operator")?;
        let mut weights = vec![1.0; problem.size()];
        problem.weights().for_each(|(index, weight)| weights[index] = weight);
        let problem = Maxwell { waves: Vec::new(), ..problem.clone() };
        let (grid, mut space) = (problem.grid(), Space::weighted(&weights)?);
        if grid.slab().is_some() {
            space = space
                .across(grid.group())
                .without(grid.halos(problem.tables.media.oscillators.len()));
        }
        Ok(Self { space, program: Program::default(), team: Team::new(&problem), problem })
    }
}

impl Operator<f64> for Curl {
    fn space(&self) -> &Space {
        &self.space
    }

    fn apply(&mut self, alpha: f64, x: &[f64], beta: f64, y: &mut [f64]) {
        kernels::scale(beta, y);
        self.program.clear();
        for electric in [false, true] {
            self.program
                .push(&self.problem, electric, Stage::new(0, 0.0, alpha), None)
                .expect("there is no waveform to fail");
        }
        self.team.apply(&Sweep::between(&self.problem, &self.program, x, y));
        // Every vector keeps the plane beside the slab current.
        self.problem.exchange(y, 1);
    }

    fn structure(&self) -> Structure {
        Structure::Skew
    }

    fn bounds(&self) -> Option<Bounds> {
        let reach = self.problem.highest_frequency();
        Bounds::new((0.0, 0.0), (-reach, reach)).ok()
    }
}

impl Fields {
    /// All its numbers, in an order of their own and with zeros between them.
    pub fn values(&self) -> &[f64] {
        &self.values
    }
}
