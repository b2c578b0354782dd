//! Hermitian matrices of fields.

use propagant_grid::Field;

use super::Coupling;

/// An operator that acts on the surfaces at each point: a potential, a dipole or an observable. Terms given twice add up.
#[derive(Clone, Default)]
#[must_use]
pub struct LocalOperator {
    /// Each with its surface, or with `None` for all of them.
    pub(super) levels: Vec<(Option<usize>, Field)>,
    pub(super) couplings: Vec<Coupling<Field>>,
}

impl LocalOperator {
    /// Adds `field` on one `surface`, or on all.
    pub fn level(mut self, surface: Option<usize>, field: Field) -> Self {
        self.levels.push((surface, field));
        self
    }

    /// Adds `re + i·im` to the entry in `row` and `column`, and its conjugate opposite.
    pub fn coupling(mut self, row: usize, column: usize, re: Field, im: Field) -> Self {
        match self.couplings.iter_mut().find(|own| (own.row, own.column) == (row, column)) {
            Some(own) => (own.re, own.im) = (own.re.clone() + re, own.im.clone() + im),
            None if re.is_zero() && im.is_zero() => {}
            None => self.couplings.push(Coupling { row, column, re, im }),
        }
        self
    }

    /// Adds all of `other`.
    pub fn plus(mut self, other: Self) -> Self {
        self.levels.extend(other.levels);
        other
            .couplings
            .into_iter()
            .fold(self, |sum, own| sum.coupling(own.row, own.column, own.re, own.im))
    }
}
