//! Hermitian matrices of fields.

use propagant_core::{Complex64, Error, Result, Signal};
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

    /// Multiplies it by a function of time.
    pub fn times(self, signal: &Signal) -> Self {
        let levels = self
            .levels
            .into_iter()
            .map(|(surface, field)| (surface, field.times(signal)))
            .collect();
        let scaled = |own: Coupling<Field>| Coupling {
            re: own.re.times(signal),
            im: own.im.times(signal),
            ..own
        };
        Self { levels, couplings: self.couplings.into_iter().map(scaled).collect() }
    }

    /// Its entries `(row, column, value)` as a matrix on states of this many `points` and `surfaces`. It must not depend on time.
    pub fn entries(
        &self,
        points: usize,
        surfaces: usize,
    ) -> Result<Vec<(usize, usize, Complex64)>> {
        let mut entries = Vec::new();
        let mut add = |row: usize, column: usize, unit: Complex64, field: &Field| {
            if !field.is_static() {
                return Err(Error::invalid(
                    "the operator",
                    "a function of time",
                    "use only the coordinates in it",
                ));
            }
            let values = field.values(0.0, points)?.into_iter().enumerate();
            entries.extend(values.map(|(point, value)| {
                (row * points + point, column * points + point, unit * value)
            }));
            Ok(())
        };
        for (own, field) in &self.levels {
            (0..surfaces)
                .filter(|surface| own.is_none_or(|own| own == *surface))
                .try_for_each(|surface| add(surface, surface, Complex64::ONE, field))?;
        }
        for Coupling { row, column, re, im } in &self.couplings {
            for (unit, field) in [(Complex64::ONE, re), (Complex64::I, im)] {
                add(*row, *column, unit, field).and(add(*column, *row, unit.conj(), field))?;
            }
        }
        Ok(entries)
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
