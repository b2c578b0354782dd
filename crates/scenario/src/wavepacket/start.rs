//! `[initial]` of a wavepacket, and what of it the basis holds.

use propagant::wavepacket::{Frame, IndexSet, Packet, Propagation, Quadrature};
use propagant::{Complex64, State};

use super::basis;
use super::equation::Coordinates;
use crate::Scenario;
use crate::failure::Result;
use crate::read::arrays::Array;
use crate::read::{Entry, Section};
use crate::schrodinger::Shape;

/// A state of which the basis misses more than this share of the squared norm is refused, unless the file allows it.
const MOST_LOSS: f64 = 0.02;

type Terms = Vec<(Vec<usize>, Complex64)>;

enum Source<'a> {
    Terms(Terms),
    /// In the order of the basis.
    List(Vec<Complex64>),
    Psi(Entry<'a>),
}

pub struct Start<'a> {
    section: Section<'a>,
    source: Source<'a>,
    /// That of the state, and that of the basis if it has its own.
    frame: Frame,
    other: Option<Frame>,
}

impl<'a> Start<'a> {
    pub fn read(
        top: &Section<'a>,
        coordinates: &Coordinates,
        hbar: f64,
        scenario: &Scenario,
    ) -> Result<Self> {
        let (section, scope) = (
            top.table(
                "initial",
                &[&basis::FRAME[..], &["coefficients", "psi", "normalize"]].concat(),
            )?,
            &coordinates.scope,
        );
        let term = |entry: &Entry<'_>| {
            let table = entry.table(&["index", "value"])?;
            let value =
                table.optional("value", |value| value.complex(scope))?.unwrap_or(Complex64::ONE);
            Ok((basis::index(&table.require("index", "[2, 1]")?, scope)?, value))
        };
        let has_terms = |entry: &Entry<'_>| {
            entry.one_or_more().is_ok_and(|items| {
                items[0].open_table().is_ok_and(|table| table.get("file").is_none())
            })
        };
        let source = match (section.get("coefficients"), section.get("psi")) {
            (Some(entry), Some(_)) => {
                return Err(
                    entry.refuse_key("both `coefficients` and `psi` are given", "keep one of them")
                );
            }
            (Some(entry), None) if has_terms(&entry) => {
                Source::Terms(entry.one_or_more()?.iter().map(term).collect::<Result<_>>()?)
            }
            (Some(entry), None) => {
                Source::List(Array::read(&entry, scope, scenario)?.fixed()?.dense())
            }
            (None, Some(psi)) => Source::Psi(psi),
            (None, None) => Source::Terms(vec![(vec![0; coordinates.dimension()], Complex64::ONE)]),
        };
        let other = basis::frame(&basis::section(top)?, coordinates, hbar, scenario)?;
        let frame = match basis::frame(&section, coordinates, hbar, scenario)?.or(other.clone()) {
            Some(frame) => frame,
            None => {
                return Err(section
                    .entry
                    .refuse("the packet has no centre", "add `q` under [initial]"));
            }
        };
        Ok(Self { other: other.filter(|other| *other != frame), section, source, frame })
    }

    pub fn is_projected(&self) -> bool {
        self.other.is_some()
    }

    /// A packet in the basis of the run. A method that `is_exact` needs no function but those of the state.
    pub fn blank(
        &self,
        top: &Section<'_>,
        coordinates: &Coordinates,
        is_exact: bool,
    ) -> Result<Packet> {
        let (dimension, usual) =
            (coordinates.dimension(), basis::usual_degree(coordinates.dimension()));
        let set = match (basis::indices(&basis::section(top)?, coordinates)?, &self.source) {
            (Some(set), _) => Ok(set),
            (None, Source::Terms(terms)) if is_exact && !self.is_projected() => {
                spanning(dimension, terms)
            }
            (None, Source::Terms(terms)) => spanning(dimension, terms)
                .and_then(|least| IndexSet::simplex(dimension, least.degree() + usual)),
            (None, _) => IndexSet::simplex(dimension, usual),
        };
        self.section.blame(
            &["coefficients"],
            set.and_then(|set| {
                Packet::gaussian(self.other.clone().unwrap_or(self.frame.clone()), &set)
            }),
        )
    }

    /// The state in the basis of `blank`, with the share of its squared norm that is lost if it had to be projected.
    pub fn build(
        self,
        top: &Section<'_>,
        coordinates: &Coordinates,
        blank: Packet,
        (propagation, rule): (Propagation, Quadrature),
        t: f64,
        scenario: &Scenario,
    ) -> Result<(Packet, Option<f64>)> {
        let (section, frame, set) = (&self.section, blank.frame(), blank.indices());
        let blame = |packet| section.blame(&["coefficients", "psi"], packet);
        let norm2 = |packet: &Packet| packet.norm().powi(2);
        let (packet, norms) = match (self.source, &coordinates.domain) {
            (Source::Psi(entry), Some(domain)) if entry.open_table().is_ok() => {
                let (grid, values) =
                    (&domain.grid, Shape::read(&entry, domain, scenario)?.values(&domain.grid, t)?);
                entry.blame(propagant::Error::require_size("psi", grid.points(), values.len()))?;
                let point = |index| {
                    (0..coordinates.dimension()).map(|axis| grid.coordinate(axis, index)).collect()
                };
                let samples = values
                    .iter()
                    .enumerate()
                    .map(|(index, value)| (point(index), grid.weight(index) * value));
                let packet = blame(Packet::from_samples(frame.clone(), set, samples))?;
                let norms = [norm2(&packet), grid.space(1).norm(&values).powi(2)];
                (packet, Some(norms))
            }
            (Source::Psi(entry), _) => {
                let formula = entry.formula(&coordinates.scope).map_err(|failure| {
                    match entry.open_table() {
                        Ok(_) => failure.with_cure("a file needs the [grid] that it lies on"),
                        Err(_) => failure,
                    }
                })?;
                let psi = |point: &[f64]| formula.value(&[point, &[t]].concat());
                // A basis of twice the degree stands for the whole state.
                let degree = (2 * set.degree() + 4).min(
                    set.degree() + (1e5f64.powf(1.0 / set.dimension() as f64) as usize) / 2 + 1,
                );
                let fine = section.blame(&["psi"], IndexSet::simplex(set.dimension(), degree))?;
                let finer = if let Quadrature::Tensor(_) = rule {
                    Quadrature::Tensor
                } else {
                    Quadrature::Sparse
                }(degree + 2);
                let whole = blame(Packet::from_fn(frame.clone(), &fine, finer, psi))?;
                let norms = [norm2(&blame(whole.projected(frame.clone(), set))?), norm2(&whole)];
                (blame(Packet::from_fn(frame.clone(), set, rule, psi))?, Some(norms))
            }
            (source, _) => {
                let own = blame(match (source, &self.other) {
                    (Source::Terms(terms), Some(_)) => spanning(set.dimension(), &terms)
                        .and_then(|own| Packet::from_terms(self.frame, &own, &terms)),
                    (Source::Terms(terms), None) => Packet::from_terms(self.frame, set, &terms),
                    (Source::List(list), _) => Packet::new(self.frame, set, list),
                    (Source::Psi(_), _) => unreachable!("it is taken above"),
                })?;
                match self.other.map(|other| blame(own.projected(other, set))).transpose()? {
                    None => (own, None),
                    Some(exact) => {
                        let norms = Some([norm2(&exact), norm2(&own)]);
                        // A fixed basis takes the state as its own quadrature sees it.
                        let sampled = (!propagation.moves()).then(|| {
                            own.function()
                                .and_then(|psi| Packet::from_fn(frame.clone(), set, rule, psi))
                        });
                        (blame(sampled.unwrap_or(Ok(exact)))?, norms)
                    }
                }
            }
        };
        let lost = norms
            .map(|[held, whole]| if whole > 0.0 { (1.0 - held / whole).max(0.0) } else { 1.0 });
        let most = basis::section(top)?
            .optional("max_loss", |most| most.real(&coordinates.scope))?
            .unwrap_or(MOST_LOSS);
        if let Some(lost) = lost.filter(|&lost| lost > most) {
            return Err(section.entry.refuse(
                format!("the basis does not hold the initial state: {lost:.3e} of its squared norm is lost"),
                "raise the degree, move the basis to the state, or allow it with `max_loss` under [basis]",
            ));
        }
        Ok((if section.flag("normalize")? { blame(packet.normalized())? } else { packet }, lost))
    }
}

fn spanning(dimension: usize, terms: &Terms) -> propagant::Result<IndexSet> {
    IndexSet::spanning(dimension, &terms.iter().map(|term| term.0.clone()).collect::<Vec<_>>())
}
