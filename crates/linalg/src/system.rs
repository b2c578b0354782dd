//! Linear equations made of matrices and functions of time.

use propagant_core::{
    Bounds, Character, Error, Generator, Growth, Operator, Recurrence, Result, Scalar, Signal,
    Space, Span, Structure, Waveform, kernels,
};

use crate::few::Few;
use crate::matrix::{product, structure_of};
use crate::{Matrix, irregular, packed};

/// `u' = (G₀ + Σ fₖ(t) Gₖ) u + Σ gₖ(t) sₖ`, with real functions of time. A complex coefficient is two
/// terms, one with `Gₖ` and one with `iGₖ`. A clone shares the matrices.
#[derive(Clone, Debug)]
pub struct System<S> {
    constant: Matrix<S>,
    terms: Vec<Term<S>>,
    /// All those matrices in turn, if they are small.
    few: Vec<Few>,
    sources: Vec<(Signal, Vec<(usize, S)>)>,
    /// Whether the sum of the driven terms is skew, and whether it is Hermitian.
    drive: [bool; 2],
    growth: Option<Growth>,
    piece: Option<Span>,
}

#[derive(Clone, Debug)]
struct Term<S> {
    matrix: Matrix<S>,
    signal: Signal,
    frozen: f64,
    change: f64,
}

impl<S: Scalar> System<S> {
    /// Starts from `G₀`.
    pub fn new(constant: Matrix<S>) -> Self {
        Self {
            few: Few::new(&constant).into_iter().collect(),
            constant,
            terms: Vec::new(),
            sources: Vec::new(),
            drive: [true; 2],
            growth: None,
            piece: None,
        }
    }

    /// Adds `signal(t)·matrix`.
    pub fn driven(mut self, matrix: Matrix<S>, signal: Signal) -> Result<Self> {
        Error::require_size("a term", self.constant.size(), matrix.size())?;
        let bounds = bounds_of(&matrix);
        self.drive = [
            self.drive[0] && bounds.re() == (0.0, 0.0),
            self.drive[1] && bounds.im() == (0.0, 0.0),
        ];
        self.few.extend(Few::new(&matrix));
        self.terms.push(Term { matrix, signal, frozen: 0.0, change: 0.0 });
        Ok(self)
    }

    /// Adds the source `signal(t)·vector`.
    pub fn source(mut self, vector: &[S], signal: Signal) -> Result<Self> {
        Error::require_size("the source", self.constant.size(), vector.len())?;
        if let Some(index) = vector.iter().position(|entry| !entry.complex().is_finite()) {
            return Err(Error::not_finite("the source", format!("entry {index}")));
        }
        let entries: Vec<_> =
            vector.iter().copied().enumerate().filter(|entry| entry.1 != S::ZERO).collect();
        self.sources.extend((!entries.is_empty()).then_some((signal, entries)));
        Ok(self)
    }

    /// Declares what the equation does to the norm, where its bounds cannot tell.
    #[must_use]
    pub fn with_growth(self, growth: Growth) -> Self {
        Self { growth: Some(growth), ..self }
    }

    /// Finds a structure that only the sum of the driven terms has, as `σ₊e⁻ⁱᵗ + σ₋eⁱᵗ` is Hermitian,
    /// by testing it throughout `span`.
    pub fn classified(mut self, span: Span) -> Result<Self> {
        if self.drive.contains(&true) {
            return Ok(self);
        }
        let mut edges =
            [self.breakpoints(span), self.landmarks(span), vec![span.start(), span.end()]].concat();
        edges.sort_by(f64::total_cmp);
        let probe = irregular::<S>(self.constant.size());
        let (mut image, mut mirror) = (probe.clone(), probe.clone());
        self.drive = [true; 2];
        for t in Span::probes(&edges) {
            self.freeze(t, &probe)?;
            packed::recur(
                self.driven_parts(|term| term.frozen),
                product(S::ONE, S::ZERO),
                &probe,
                &mut image,
                None,
            );
            mirror.fill(S::ZERO);
            self.terms
                .iter()
                .for_each(|term| term.matrix.add_adjoint(term.frozen.into(), &probe, &mut mirror));
            let size: f64 = self
                .terms
                .iter()
                .map(|term| term.frozen.abs() * bounds_of(&term.matrix).reach())
                .sum();
            let least = (1e-13 * size).powi(2) * kernels::norm2(&probe);
            self.drive[1] &= kernels::distance2(&image, &mirror) <= least;
            kernels::axpy(S::ONE, &image, &mut mirror);
            self.drive[0] &= kernels::norm2(&mirror) <= least;
        }
        Ok(self)
    }

    /// A bound of the norm of `G` without its static diagonal during `span`, if its functions have bounds.
    pub fn coupling(&self, span: Span) -> Option<f64> {
        let mut rows = vec![0.0; self.constant.size()];
        for (row, column, value) in self.constant.entries() {
            rows[row] += if row == column { value.complex().re.abs() } else { value.modulus() };
        }
        Some(rows.into_iter().fold(0.0, f64::max) + self.drive_over(span)?.reach())
    }

    fn waveforms(&self) -> impl Iterator<Item = &dyn Waveform> {
        self.terms
            .iter()
            .map(|term| &term.signal)
            .chain(self.sources.iter().map(|source| &source.0))
            .map(Signal::waveform)
    }

    fn driven_parts(
        &self,
        weight: fn(&Term<S>) -> f64,
    ) -> impl Iterator<Item = (S, &packed::Packed)> + Clone {
        self.terms.iter().flat_map(move |term| {
            term.matrix.parts().map(move |(factor, part)| (factor * weight(term), part))
        })
    }

    /// The bounds of the driven terms, given the range of each one's function.
    fn drive_bounds(&self, range: impl Fn(&Term<S>) -> Option<(f64, f64)>) -> Option<Bounds> {
        let sum = self.terms.iter().try_fold(Bounds::real(0.0, 0.0).ok()?, |sum, term| {
            let (bounds, (low, high)) = (bounds_of(&term.matrix), range(term)?);
            Some(sum + bounds.scaled(low.into()).hull(bounds.scaled(high.into())))
        })?;
        Bounds::new(
            if self.drive[0] { (0.0, 0.0) } else { sum.re() },
            if self.drive[1] { (0.0, 0.0) } else { sum.im() },
        )
        .ok()
    }

    fn drive_over(&self, span: Span) -> Option<Bounds> {
        self.drive_bounds(|term| term.signal.waveform().range(span))
    }

    fn add_sources(&self, t: f64, out: &mut [S]) -> Result<()> {
        for (signal, entries) in &self.sources {
            let strength = signal.at(t, self.piece)?;
            entries.iter().for_each(|&(index, entry)| out[index] += entry * strength);
        }
        Ok(())
    }
}

fn bounds_of<S: Scalar>(matrix: &Matrix<S>) -> Bounds {
    matrix.bounds().expect("a matrix always has bounds")
}

impl<S: Scalar> Operator<S> for System<S> {
    fn space(&self) -> &Space {
        self.constant.space()
    }

    fn apply(&mut self, alpha: S, x: &[S], beta: S, y: &mut [S]) {
        self.recur(product(alpha, beta), x, y, None);
    }

    fn recur(&mut self, step: Recurrence<S>, x: &[S], y: &mut [S], sum: Option<&mut [S]>) {
        assert_eq!(x.len(), self.constant.size(), "the vector does not fit the system");
        packed::recur(
            self.constant.parts().chain(self.driven_parts(|term| term.frozen)),
            step,
            x,
            y,
            sum,
        );
    }

    fn apply_adjoint(&mut self, alpha: S, x: &[S], beta: S, y: &mut [S]) -> Result<()> {
        self.constant.apply_adjoint(alpha, x, beta, y)?;
        self.terms.iter().for_each(|term| term.matrix.add_adjoint(alpha * term.frozen, x, y));
        Ok(())
    }

    fn structure(&self) -> Structure {
        let bounds = bounds_of(&self.constant);
        match structure_of(bounds) {
            Structure::Skew if self.drive[0] => Structure::Skew,
            _ if self.drive[1] && bounds.im() == (0.0, 0.0) => Structure::Hermitian,
            _ => Structure::General,
        }
    }

    fn bounds(&self) -> Option<Bounds> {
        Some(
            bounds_of(&self.constant)
                + self.drive_bounds(|term| Some((term.frozen, term.frozen)))?,
        )
    }
}

impl<S: Scalar> Generator<S> for System<S> {
    fn character(&self) -> Character {
        let mut character = Character::default();
        character.driven = !self.terms.is_empty();
        character.sourced = !self.sources.is_empty();
        character.growth = self.growth.unwrap_or(Growth::of(
            self.structure(),
            self.constant.bounds().filter(|_| self.drive[0]),
        ));
        character
    }

    fn freeze(&mut self, t: f64, _u: &[S]) -> Result<()> {
        self.terms
            .iter_mut()
            .try_for_each(|term| term.signal.at(t, self.piece).map(|value| term.frozen = value))
    }

    fn freeze_static(&mut self) -> Result<bool> {
        self.terms.iter_mut().for_each(|term| term.frozen = 0.0);
        Ok(true)
    }

    fn difference(&mut self, t: f64, u: &[S], out: &mut [S]) -> Result<()> {
        for term in &mut self.terms {
            term.change = term.signal.at(t, self.piece)? - term.frozen;
        }
        packed::recur(
            self.driven_parts(|term| term.change),
            product(S::ONE, S::ZERO),
            u,
            out,
            None,
        );
        self.add_sources(t, out)
    }

    fn derivative(&mut self, t: f64, u: &[S], out: &mut [S]) -> Result<()> {
        self.freeze(t, u)?;
        if self.few.is_empty() {
            self.apply(S::ONE, u, S::ZERO, out);
        } else {
            assert_eq!(
                [u.len(), out.len()],
                [self.constant.size(); 2],
                "a vector does not fit the system"
            );
            Few::combine(
                std::iter::once(1.0)
                    .chain(self.terms.iter().map(|term| term.frozen))
                    .zip(&self.few),
                u,
                out,
            );
        }
        self.add_sources(t, out)
    }

    fn bounds_over(&self, span: Span) -> Option<Bounds> {
        Some(bounds_of(&self.constant) + self.drive_over(span)?)
    }

    fn variation(&self, span: Span) -> Option<f64> {
        let is_off = |signal: &Signal| {
            signal.waveform().range(span).is_some_and(|(low, high)| high.max(-low) < 1e-100)
        };
        let change = |term: &Term<S>| {
            term.signal
                .waveform()
                .range(span)
                .map(|(low, high)| 2.0 * (high - low) * bounds_of(&term.matrix).reach())
        };
        self.sources
            .iter()
            .all(|source| is_off(&source.0))
            .then(|| self.terms.iter().map(change).sum())
            .flatten()
    }

    fn diagonal(&self) -> Option<Vec<S>> {
        Some(self.constant.diagonal())
    }

    fn breakpoints(&self, span: Span) -> Vec<f64> {
        self.waveforms().flat_map(|waveform| waveform.breakpoints(span)).collect()
    }

    fn landmarks(&self, span: Span) -> Vec<f64> {
        self.waveforms().flat_map(|waveform| waveform.landmarks(span)).collect()
    }

    fn enter(&mut self, piece: Span) {
        self.piece = Some(piece);
    }
}
