//! Everything in a Hamiltonian but the kinetic energy, at one time.

use propagant_core::{Complex64, Error, Result, Span};
use propagant_grid::{Field, Grid, Snapshot};

use crate::Hamiltonian;
use crate::hamiltonian::Coupling;

/// Points are read in runs of this length, through buffers on the stack.
pub(crate) const RUN: usize = 512;

#[derive(Clone)]
pub(crate) struct Potential {
    pub diagonal: Vec<Snapshot>,
    pub couplings: Vec<Coupling<Snapshot>>,
    /// Empty if the Hamiltonian is Hermitian.
    pub losses: Vec<Snapshot>,
    pub nonlinearity: Option<Snapshot>,
    pub piece: Option<Span>,
    /// The grid, if the losses must be watched for gain as time passes.
    watched: Option<Grid>,
}

impl Potential {
    pub fn new(hamiltonian: &Hamiltonian) -> Self {
        let snapshots = |fields: &[Field]| fields.iter().map(Field::snapshot).collect();
        let coupling = |c: &Coupling<Field>| Coupling {
            row: c.row,
            column: c.column,
            re: c.re.snapshot(),
            im: c.im.snapshot(),
        };
        let steady_loss = hamiltonian.losses.iter().all(Field::is_static);
        Self {
            diagonal: snapshots(&hamiltonian.levels()),
            couplings: hamiltonian.couplings.iter().map(coupling).collect(),
            losses: if hamiltonian.is_hermitian() {
                Vec::new()
            } else {
                snapshots(&hamiltonian.losses)
            },
            nonlinearity: (!hamiltonian.nonlinearity.is_zero())
                .then(|| hamiltonian.nonlinearity.snapshot()),
            piece: None,
            watched: (!steady_loss && !hamiltonian.gain).then(|| hamiltonian.grid.clone()),
        }
    }

    pub fn fields(&mut self) -> impl Iterator<Item = &mut Snapshot> {
        let couplings = self.couplings.iter_mut().flat_map(|c| [&mut c.re, &mut c.im]);
        self.diagonal
            .iter_mut()
            .chain(couplings)
            .chain(&mut self.losses)
            .chain(&mut self.nonlinearity)
    }

    pub fn set(&mut self, t: f64) -> Result<()> {
        let piece = self.piece;
        self.fields().try_for_each(|field| field.set(t, piece))?;
        match &self.watched {
            Some(grid) => self.losses.iter().try_for_each(|loss| require_loss(loss, grid, Some(t))),
            None => Ok(()),
        }
    }

    /// Checks losses that do not depend on time.
    pub fn require_no_gain(hamiltonian: &Hamiltonian) -> Result<()> {
        hamiltonian.losses.iter().filter(|_| !hamiltonian.gain).try_for_each(|loss| {
            let mut loss = loss.snapshot();
            loss.set(0.0, None)?;
            require_loss(&loss, &hamiltonian.grid, None)
        })
    }

    /// Writes the density at the points from `start` on, summed over the surfaces.
    pub fn density(&self, state: &[Complex64], start: usize, out: &mut [f64]) {
        out.fill(0.0);
        for surface in state.chunks(state.len() / self.diagonal.len()) {
            out.iter_mut().zip(&surface[start..]).for_each(|(sum, psi)| *sum += psi.norm_sqr());
        }
    }
}

fn require_loss(loss: &Snapshot, grid: &Grid, time: Option<f64>) -> Result<()> {
    let (low, high) = loss.range();
    // Differences such as 1 + tanh(x) - tanh(y) may round to just below zero.
    let least = -1e-13 * high.max(-low);
    if low >= least {
        return Ok(());
    }
    let mut values = [0.0; RUN];
    for start in (0..grid.points()).step_by(RUN) {
        let values = &mut values[..RUN.min(grid.points() - start)];
        loss.read(start, values);
        if let Some(k) = values.iter().position(|&value| value < least) {
            let when = time.map(|t| format!(", t = {t}")).unwrap_or_default();
            return Err(Error::invalid(
                "the imaginary part of the potential",
                format!(
                    "positive ({:.3e} at {}{when}), since that amplifies",
                    -values[k],
                    grid.describe(start + k)
                ),
                "an absorber is -i·W with W ≥ 0; if gain is meant, allow it",
            ));
        }
    }
    Ok(())
}
