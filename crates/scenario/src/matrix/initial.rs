//! `[initial]`: a state vector or a density matrix.

use propagant::formula::{Formula, Scope};
use propagant::linalg::System;
use propagant::polynomial::apply_function;
use propagant::{Complex64, Generator, ImaginaryTime, Vector, kernels};

use crate::Scenario;
use crate::failure::{Failure, Result};
use crate::read::arrays::{Array, Numbers};
use crate::read::{Entry, Section, parameters};

/// The relative accuracy of a filter's series.
const FILTER_TOLERANCE: f64 = 1e-14;

pub struct Start<'a> {
    entry: Entry<'a>,
    numbers: Numbers,
    mixed: bool,
    normalize: bool,
    /// A function of the energy, to be applied to the state.
    filter: Option<(Entry<'a>, Formula)>,
}

impl<'a> Start<'a> {
    pub fn read(
        top: &Section<'a>,
        scope: &Scope,
        scenario: &Scenario,
        size: usize,
    ) -> Result<Self> {
        let section =
            top.table("initial", &["state", "level", "density", "normalize", "filter"])?;
        let (entry, numbers, mixed) =
            match ["state", "level", "density"].map(|key| section.get(key)) {
                [Some(state), None, None] => {
                    let array = Array::read(&state, scope, scenario)?.into_column();
                    array.require_shape((size, 1))?;
                    (state, array.fixed()?.clone(), false)
                }
                [None, Some(level), None] => match level.count(scope)? {
                    index if index < size => (
                        level,
                        Numbers { shape: (size, 1), entries: vec![(index, 0, Complex64::ONE)] },
                        false,
                    ),
                    index => {
                        return Err(level.refuse(
                            format!("there is no level {index}"),
                            format!("count from 0 to {}", size - 1),
                        ));
                    }
                },
                [None, None, Some(density)] => {
                    let array = Array::read(&density, scope, scenario)?;
                    array.require_shape((size, size))?;
                    (density, array.fixed()?.clone(), true)
                }
                _ => {
                    return Err(section.entry.refuse(
                        "[initial] needs one of `state`, `level` and `density`",
                        "give exactly one, like state = [1, 0]",
                    ));
                }
            };
        let filter = section.optional("filter", |entry| {
            let mut scope = Scope::new(["t", "E"])
                .map_err(|error| Failure::refusal(error.cause, error.cure))?;
            parameters::define(top, &mut scope)?;
            Ok((entry.clone(), entry.formula(&scope)?))
        })?;
        Ok(Self { entry, numbers, mixed, normalize: section.flag("normalize")?, filter })
    }

    pub fn is_mixed(&self) -> bool {
        self.mixed
    }

    /// The state at the time `t`, as a density matrix if the run is `mixed`.
    pub fn build(
        &self,
        hamiltonian: Option<&(System<Complex64>, f64)>,
        mixed: bool,
        t: f64,
    ) -> Result<Vector<Complex64>> {
        let (mut values, size) = (self.numbers.dense(), self.numbers.shape.0);
        if let Some((entry, formula)) = &self.filter {
            let Some((generator, hbar)) = hamiltonian.filter(|_| !self.mixed) else {
                return Err(entry
                    .refuse("a `filter` needs a Hamiltonian and a state vector", "leave it out"));
            };
            // In imaginary time the generator is -H/ħ, which is Hermitian.
            let mut operator = ImaginaryTime(generator.clone());
            entry.blame(operator.freeze(t, &values))?;
            values = entry
                .blame(apply_function(
                    operator,
                    |x| formula.value(&[t, -x * hbar]),
                    &values,
                    FILTER_TOLERANCE,
                ))?
                .state;
        }
        if self.normalize {
            let size = if self.mixed {
                values.iter().step_by(size + 1).map(|value| value.re).sum()
            } else {
                kernels::norm2(&values).sqrt()
            };
            if !(size > 0.0 && size.is_finite()) {
                return Err(self.entry.refuse(
                    format!("the state cannot be normalised, since its size is {size}"),
                    "give a state that is not zero",
                ));
            }
            kernels::scale((1.0 / size).into(), &mut values);
        }
        if mixed && !self.mixed {
            values = values.iter().flat_map(|a| values.iter().map(move |b| a * b.conj())).collect();
        }
        Ok(values.into())
    }
}
