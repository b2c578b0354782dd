//! `[hamiltonian]` or `[generator]`: terms, sources and jump operators.

use propagant::formula::Scope;
use propagant::linalg::{Matrix, System, lindblad};
use propagant::{Complex64, Error, Generator, Growth, Operator, Signal, Span, Structure};

use crate::Scenario;
use crate::failure::Result;
use crate::read::arrays::{Array, Numbers};
use crate::read::samples::Coefficient;
use crate::read::{Entry, Section};

type Linear = System<Complex64>;

/// Numbers times a function of time.
struct Term<'a> {
    entry: Entry<'a>,
    numbers: Numbers,
    coefficient: Coefficient,
}

/// The equation as it was read, before any matrix is built.
pub struct Equation<'a> {
    pub section: Section<'a>,
    pub size: usize,
    /// ħ, if the terms are those of a Hamiltonian.
    hbar: Option<f64>,
    terms: Vec<Term<'a>>,
    sources: Vec<Term<'a>>,
    jumps: Vec<Term<'a>>,
}

impl<'a> Equation<'a> {
    pub fn read(top: &Section<'a>, scope: &Scope, scenario: &Scenario, span: Span) -> Result<Self> {
        let (section, hbar) = match (top.get("hamiltonian"), top.get("generator")) {
            (Some(_), Some(second)) => {
                return Err(second.refuse_key(
                    "both [hamiltonian] and [generator] are given",
                    "keep one of them",
                ));
            }
            (None, Some(generator)) => (generator.table(&["terms", "source"])?, None),
            _ => {
                let section = top.table("hamiltonian", &["terms", "source", "jumps", "hbar"])?;
                let hbar = section.optional("hbar", |hbar| {
                    hbar.blame(Error::require_positive("hbar", hbar.real(scope)?))
                })?;
                (section, Some(hbar.unwrap_or(1.0)))
            }
        };
        let listed = |entry: &Entry<'a>,
                      inline: &str,
                      scale: &str|
         -> Result<Vec<(Array<'a>, Option<Coefficient>)>> {
            let term = |item: &Entry<'a>| {
                let term = item.table(&[inline, "file", scale])?;
                let coefficient =
                    term.optional(scale, |entry| Coefficient::read(entry, scope, scenario, span))?;
                Ok((Array::of_section(&term, inline, scope, scenario)?, coefficient))
            };
            entry.items().unwrap_or(vec![entry.clone()]).iter().map(term).collect()
        };
        let jumps =
            section.optional("jumps", |jumps| listed(jumps, "matrix", "rate"))?.unwrap_or_default();
        let terms = section
            .optional("terms", |terms| listed(terms, "matrix", "coefficient"))?
            .unwrap_or_default();
        let Some(size) = terms.iter().chain(&jumps).map(|term| term.0.shape().0).next() else {
            return Err(section.entry.refuse(
                "the equation has no `terms`",
                "add terms = [{ matrix = [[0, 1], [1, 0]] }] under [hamiltonian]",
            ));
        };
        let sources =
            section.optional("source", |source| match source.one_or_more()?[0].open_table() {
                Ok(_) => listed(source, "vector", "coefficient"),
                Err(_) => Ok(vec![(Array::read(source, scope, scenario)?, None)]),
            })?;
        let sources = sources
            .into_iter()
            .flatten()
            .map(|(array, coefficient)| (array.into_column(), coefficient))
            .collect();
        jumps.iter().try_for_each(|jump| jump.0.fixed().map(drop))?;
        Ok(Self {
            size,
            hbar,
            terms: split(terms, (size, size))?,
            sources: split(sources, (size, 1))?,
            jumps: split(jumps, (size, size))?,
            section,
        })
    }

    pub fn has_jumps(&self) -> bool {
        !self.jumps.is_empty()
    }

    /// The memory that building the matrices takes.
    pub fn bytes(&self, mixed: bool) -> f64 {
        const FOR_EACH_ENTRY: f64 = 130.0;
        let lifted = if mixed { 2.0 * self.size as f64 } else { 1.0 };
        let terms = self.terms.iter().map(|term| lifted * term.numbers.entries.len() as f64);
        let jumps = self
            .jumps
            .iter()
            .map(|jump| jump.numbers.entries.len() as f64)
            .map(|count| count * (count + lifted));
        FOR_EACH_ENTRY * terms.chain(jumps).sum::<f64>()
    }

    /// What the state obeys, and `-iH/ħ` with ħ if there is a Hamiltonian.
    pub fn build(&self, mixed: bool, span: Span) -> Result<(Linear, Option<(Linear, f64)>)> {
        let factor = self.hbar.map_or(Complex64::ONE, |hbar| -Complex64::I / hbar);
        let matrix = |term: &Term<'_>| {
            term.entry.blame(Matrix::from_entries(self.size, term.numbers.entries.iter().copied()))
        };
        let constant =
            self.terms.iter().filter(|term| term.coefficient.constant != Complex64::ZERO);
        let entries = constant.flat_map(|term| {
            term.numbers
                .entries
                .iter()
                .map(|&(row, column, value)| (row, column, value * term.coefficient.constant))
        });
        let constant = self
            .section
            .blame(&["terms"], Matrix::from_entries(self.size, entries))?
            .scaled(factor);
        let mut driven = Vec::new();
        for term in self.terms.iter().filter(|term| !term.coefficient.signals.is_empty()) {
            let matrix = matrix(term)?;
            driven.extend(
                term.coefficient
                    .signals
                    .iter()
                    .map(|(unit, signal)| (matrix.scaled(factor * unit), signal.clone())),
            );
        }
        let plain = self.assemble(constant.clone(), driven.clone(), span)?;
        let hamiltonian = self.hbar.map(|hbar| (plain.clone(), hbar));
        if !mixed {
            return Ok((self.sourced(plain)?, hamiltonian));
        }
        if let Some(source) = self.sources.first() {
            return Err(source.entry.refuse(
                "a density matrix takes no `source`",
                "write the whole equation under [generator]",
            ));
        }
        let mut constants = vec![lindblad::lifted(&constant)?];
        let mut driven = driven
            .into_iter()
            .map(|(matrix, signal)| Ok((lindblad::lifted(&matrix)?, signal)))
            .collect::<Result<Vec<_>>>()?;
        for jump in &self.jumps {
            require_rate(jump, span)?;
            let dissipator = lindblad::dissipator(&matrix(jump)?)?;
            constants.push(dissipator.scaled(jump.coefficient.constant));
            driven.extend(
                jump.coefficient
                    .signals
                    .iter()
                    .map(|(_, signal)| (dissipator.clone(), signal.clone())),
            );
        }
        let constant = Matrix::from_entries(
            self.size * self.size,
            constants.iter().flat_map(Matrix::entries),
        )?;
        let system = self.assemble(constant, driven, span)?;
        // A Lindblad equation contracts the trace norm, which bounds the 2-norm.
        let bounded =
            plain.character().growth == Growth::Never && system.structure() != Structure::Skew;
        Ok((if bounded { system.with_growth(Growth::Bounded) } else { system }, hamiltonian))
    }

    fn assemble(
        &self,
        constant: Matrix<Complex64>,
        driven: Vec<(Matrix<Complex64>, Signal)>,
        span: Span,
    ) -> Result<Linear> {
        let system =
            driven.into_iter().try_fold(System::new(constant), |system, (matrix, signal)| {
                system.driven(matrix, signal)
            });
        self.section.blame(&["terms"], system.and_then(|system| system.classified(span)))
    }

    fn sourced(&self, mut system: Linear) -> Result<Linear> {
        for Term { entry, numbers, coefficient } in &self.sources {
            for (factor, signal) in coefficient
                .signals
                .iter()
                .cloned()
                .chain([(coefficient.constant, Signal::new(|_| 1.0))])
            {
                let vector: Vec<_> =
                    numbers.dense().into_iter().map(|value| value * factor).collect();
                system = entry.blame(system.source(&vector, signal))?;
            }
        }
        Ok(system)
    }
}

/// Makes one term of each function of time, whether it stands as a coefficient or in the entries.
fn split<'a>(
    arrays: Vec<(Array<'a>, Option<Coefficient>)>,
    shape: (usize, usize),
) -> Result<Vec<Term<'a>>> {
    let mut terms = Vec::new();
    for (array, coefficient) in arrays {
        array.require_shape(shape)?;
        if coefficient.is_some() {
            array.fixed().map_err(|failure| {
                failure.with_cure(
                    "put the time into the entries or into the coefficient, and not into both",
                )
            })?;
        }
        let Array { entry, constant, varying } = array;
        let one = Coefficient { constant: Complex64::ONE, signals: Vec::new() };
        let varying = varying
            .into_iter()
            .map(|(formula, numbers)| (numbers, Coefficient::of_formula(&formula)));
        let parts = [(constant, coefficient.unwrap_or(one))].into_iter().chain(varying);
        terms.extend(parts.map(|(numbers, coefficient)| Term {
            entry: entry.clone(),
            numbers,
            coefficient,
        }));
    }
    Ok(terms)
}

fn require_rate(jump: &Term<'_>, span: Span) -> Result<()> {
    let Coefficient { constant, signals } = &jump.coefficient;
    let mut sound = constant.im == 0.0 && constant.re >= 0.0;
    for (unit, signal) in signals {
        let mut edges = [
            signal.waveform().breakpoints(span),
            signal.waveform().landmarks(span),
            vec![span.start(), span.end()],
        ]
        .concat();
        edges.sort_by(f64::total_cmp);
        let values = Span::probes(&edges)
            .map(|t| jump.entry.blame(signal.at(t, None)))
            .collect::<Result<Vec<_>>>()?;
        sound &= unit.im == 0.0 && values.iter().all(|&value| value >= 0.0);
    }
    if sound {
        Ok(())
    } else {
        Err(jump.entry.refuse(
            "the `rate` of this jump is negative or complex",
            "give a real rate that is never below 0",
        ))
    }
}
