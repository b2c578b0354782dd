//! The exact flow of the potential, applied to the blocks of a sweep.

mod matrix;
mod scalar;

use std::f64::consts::{FRAC_1_PI, LOG2_E};

use propagant_core::Result;
use propagant_core::simd::arch;
use propagant_grid::{Block, Operation};
use pulp::{Simd, WithSimd};

use crate::Hamiltonian;
use crate::mean_field::MeanField;
use crate::potential::Potential;

/// `exp(-iτ(V - iW + g|ψ|²))`, where `τ` is the duration over ħ.
///
/// The interaction is the same on all surfaces and couplings keep the total density, so it joins
/// the diagonal of `V`, with the density averaged over its decay.
pub(crate) struct Phase {
    pub potential: Potential,
    pub mean_field: Option<MeanField>,
    pub tau: f64,
    form: Form,
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Uncoupled,
    /// Two surfaces with one coupling and a common loss, in closed form.
    Pair,
    Matrix,
}

impl Phase {
    pub fn new(hamiltonian: &Hamiltonian) -> Self {
        let form = match (hamiltonian.surfaces(), hamiltonian.couplings.len()) {
            (_, 0) => Form::Uncoupled,
            (2, 1) if !hamiltonian.selective_loss => Form::Pair,
            _ => Form::Matrix,
        };
        Self {
            potential: Potential::new(hamiltonian),
            mean_field: MeanField::new(hamiltonian),
            tau: 0.0,
            form,
        }
    }

    /// Prepares the flow at the time `t`.
    pub fn set(&mut self, t: f64, tau: f64) -> Result<()> {
        self.tau = tau;
        self.potential.set(t)
    }

    /// The spare planes that it needs in each block.
    pub fn planes(&self) -> usize {
        let Potential { diagonal, couplings, losses, nonlinearity, .. } = &self.potential;
        diagonal.len()
            + 2 * couplings.len()
            + losses.len()
            + 2 * usize::from(nonlinearity.is_some())
    }

    /// The scratch numbers that it needs in each block.
    pub fn scratch(&self) -> usize {
        if self.form == Form::Matrix { matrix::scratch(&self.potential) } else { 0 }
    }
}

impl Operation for Phase {
    fn apply(&self, block: Block<'_>) {
        arch().dispatch(Application(self, block));
    }

    fn table(&self) -> Option<&[f64]> {
        self.potential.diagonal[0].tables().next().map(|(_, table)| table)
    }
}

struct Application<'a>(&'a Phase, Block<'a>);

impl WithSimd for Application<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self(
            &Phase { ref potential, ref mean_field, tau, form },
            Block { mut state, mut spare, scratch, window, .. },
        ) = self;
        let couplings = potential.couplings.iter().flat_map(|c| [&c.re, &c.im]);
        let fields = potential.diagonal.iter().chain(couplings).chain(&potential.losses);
        for (field, plane) in fields.zip(spare.each()) {
            field.gather(window, plane);
        }
        let (mut diagonal, mut rest) = spare.split(potential.diagonal.len());
        if let Some(field) = mean_field {
            diagonal
                .each()
                .enumerate()
                .for_each(|(surface, plane)| window.add(field.level(surface), plane));
        }
        let (couplings, mut rest) = rest.split(2 * potential.couplings.len());
        let (losses, mut interaction) = rest.split(potential.losses.len());
        let (lossy, half_turns) = (!potential.losses.is_empty(), -tau * FRAC_1_PI);

        if let Some((nonlinearity, (g, density))) =
            potential.nonlinearity.as_ref().zip(interaction.pairs().next())
        {
            if let (Some(g), 1, false) =
                (nonlinearity.as_uniform(), potential.diagonal.len(), lossy)
            {
                // The usual condensate needs no further pass over the block.
                for (re, im) in state.pairs() {
                    scalar::rotate_interacting::<S>(diagonal.get(0), g, half_turns, re, im);
                }
                return;
            }
            nonlinearity.gather(window, g);
            density.fill(0.0);
            for (surface, (re, im)) in state.pairs().enumerate() {
                let loss = if lossy { Some((losses.get(surface), 2.0 * tau)) } else { None };
                scalar::add_density::<S>(re, im, loss, density);
            }
            for plane in diagonal.each() {
                scalar::add_product::<S>(g, density, plane);
            }
        }

        match form {
            Form::Uncoupled => {
                for (surface, (re, im)) in state.pairs().enumerate() {
                    scalar::rotate::<S>(diagonal.get(surface), half_turns, re, im);
                }
            }
            Form::Pair => {
                let (mut surfaces, coupling) = (state.pairs(), &potential.couplings[0]);
                let (Some(a), Some(b)) = (surfaces.next(), surfaces.next()) else { return };
                let (row, column) = if coupling.row == 0 { (a, b) } else { (b, a) };
                let levels = [diagonal.get(coupling.row), diagonal.get(coupling.column)];
                scalar::rotate_pair::<S>(
                    levels,
                    [couplings.get(0), couplings.get(1)],
                    half_turns,
                    row,
                    column,
                );
            }
            Form::Matrix => {
                let entries = matrix::Entries {
                    potential,
                    diagonal: &diagonal,
                    couplings: &couplings,
                    losses: &losses,
                };
                return matrix::exponentiate::<S>(&entries, tau, &mut state, scratch);
            }
        }
        if lossy {
            for (surface, (re, im)) in state.pairs().enumerate() {
                scalar::damp::<S>(losses.get(surface), -tau * LOG2_E, re, im);
            }
        }
    }
}
