//! The same two flows from the sparse matrix, by their Taylor series. They are the reference for the tiled ones,
//! and serve the auxiliary form of the layers.

use propagant_core::{Operator, Result, Span, Split, Stage, Vector, Work, kernels};
use propagant_linalg::Matrix;
use propagant_polynomial::forced::Source;

use super::YeeFlows;
use crate::Unknowns;

pub struct PlainFlows {
    /// The rows of the matrix, and of each source, that belong to each part.
    parts: [(Matrix<f64>, Vec<Source>); 2],
    terms: [Vec<f64>; 2],
    piece: Option<Span>,
    work: Work,
}

impl PlainFlows {
    pub fn new(unknowns: &Unknowns) -> Result<Self> {
        let (matrix, is_electric) = (unknowns.system().matrix(), unknowns.flows_with_e());
        let part = |electric: bool| -> Result<_> {
            let mut sources = unknowns.sources();
            for (shape, _) in &mut sources {
                shape
                    .iter_mut()
                    .zip(&is_electric)
                    .for_each(|(value, &own)| *value *= f64::from(own == electric));
            }
            Ok((
                Matrix::from_entries(
                    matrix.size(),
                    matrix.entries().filter(|entry| is_electric[entry.0] == electric),
                )?,
                sources,
            ))
        };
        Ok(Self {
            parts: [part(false)?, part(true)?],
            terms: [(); 2].map(|()| vec![0.0; matrix.size()]),
            piece: None,
            work: Work::default(),
        })
    }
}

impl Split for PlainFlows {
    type State = Vector<f64>;

    fn parts(&self) -> usize {
        2
    }

    fn advance(
        &mut self,
        stages: &mut dyn Iterator<Item = Stage>,
        state: &mut Vector<f64>,
    ) -> Result<()> {
        for Stage { part, time, duration, .. } in stages {
            let ((matrix, sources), [term, next]) = (&mut self.parts[part], &mut self.terms);
            let time = time + if part == YeeFlows::ELECTRIC { duration / 2.0 } else { 0.0 };
            // Only the losses keep the series from ending, so they set the number of substeps.
            let fastest = matrix.bounds().map_or(0.0, |bounds| bounds.reach());
            let substeps = (fastest * duration.abs() / 4.0).ceil().max(1.0);
            for _ in 0..substeps as usize {
                let h = duration / substeps;
                matrix.apply(h, state, 0.0, term);
                for (shape, wave) in &*sources {
                    kernels::axpy(h * wave.signal().at(time, self.piece)?, shape, term);
                }
                let faint = 1e-34 * kernels::norm2(term).max(kernels::norm2(state));
                for order in 2..60 {
                    kernels::axpy(1.0, term, state);
                    self.work.applications += 1;
                    if kernels::norm2(term) <= faint {
                        break;
                    }
                    matrix.apply(h / f64::from(order), term, 0.0, next);
                    std::mem::swap(term, next);
                }
            }
        }
        Ok(())
    }

    fn clock(&self) -> usize {
        YeeFlows::ELECTRIC
    }

    fn enter(&mut self, piece: Span) {
        self.piece = Some(piece);
    }

    fn work(&self) -> Work {
        self.work
    }
}
