//! A wave function as coefficients in a frame.

use propagant_core::checkpoint::{Archive, Persist};
use propagant_core::{Complex64, Error, Result, State, Vector, kernels};
use propagant_linalg::nalgebra::{DMatrix, DVector};

use crate::form::Form;
use crate::frame::Taylor;
use crate::hermite::Mixture;
use crate::multiplier::Multiplier;
use crate::overlap::expand;
use crate::{Frame, IndexSet, Quadrature};

/// `Σ cₖφₖ` over an [`IndexSet`], where `φₖ` are the orthonormal functions of a [`Frame`]. No mean is divided by the norm.
#[derive(Clone, Debug)]
pub struct Packet {
    pub(crate) frame: Frame,
    pub(crate) set: IndexSet,
    pub(crate) coefficients: Vector<Complex64>,
}

/// What all functions of a frame have in common at a point.
struct Envelope<'a> {
    frame: &'a Frame,
    lower: DMatrix<f64>,
    chirp: DMatrix<f64>,
    /// That of the map from `γ` to `x`.
    determinant: f64,
}

impl<'a> Envelope<'a> {
    fn new(frame: &'a Frame) -> Self {
        let lower = frame.factors().0 * frame.hbar.sqrt();
        Self {
            frame,
            determinant: lower.diagonal().product(),
            lower,
            chirp: frame.curvature().map(|entry| entry.re),
        }
    }

    /// `γ`, and the factor of the Hermite functions there.
    fn at(&self, point: &[f64]) -> (DVector<f64>, Complex64) {
        let Frame { hbar, q, p, action, angle, .. } = self.frame;
        let mut offset = DVector::from_column_slice(point) - q;
        let phase = (action + p.dot(&offset) + offset.dot(&(&self.chirp * &offset)) / 2.0) / hbar
            - angle / 2.0;
        self.lower.solve_lower_triangular_mut(&mut offset);
        (offset, Complex64::cis(phase) / self.determinant.sqrt())
    }
}

impl Packet {
    /// With a coefficient for each member of `set`, in its order.
    pub fn new(frame: Frame, set: &IndexSet, coefficients: Vec<Complex64>) -> Result<Self> {
        Error::require_size("the indices", frame.dimension(), set.dimension())?;
        Error::require_size("coefficients", set.size(), coefficients.len())?;
        match coefficients.iter().position(|own| !own.is_finite()) {
            Some(member) => Err(Error::not_finite("coefficients", format!("entry {member}"))),
            None => Ok(Self { frame, set: set.clone(), coefficients: coefficients.into() }),
        }
    }

    /// The frame's own Gaussian, with room for the other members of `set`.
    pub fn gaussian(frame: Frame, set: &IndexSet) -> Result<Self> {
        Self::from_terms(frame, set, &[(vec![0; set.dimension()], Complex64::ONE)])
    }

    /// With these coefficients, and zero for all others.
    pub fn from_terms(
        frame: Frame,
        set: &IndexSet,
        terms: &[(Vec<usize>, Complex64)],
    ) -> Result<Self> {
        let mut coefficients = vec![Complex64::ZERO; set.size()];
        for (index, value) in terms {
            let outside = || {
                Error::invalid(
                    "coefficients",
                    format!("one for {index:?}, outside the basis"),
                    "enlarge the basis",
                )
            };
            coefficients[set.position(index).ok_or_else(outside)?] += value;
        }
        Self::new(frame, set, coefficients)
    }

    /// The projection of `function` by a quadrature. What the basis does not hold is lost, and nothing is renormalised.
    pub fn from_fn(
        frame: Frame,
        set: &IndexSet,
        rule: Quadrature,
        function: impl Fn(&[f64]) -> Complex64 + Sync,
    ) -> Result<Self> {
        let (zero, envelope) = (
            Self::new(frame.clone(), set, vec![Complex64::ZERO; set.size()])?,
            Envelope::new(&frame),
        );
        let mut multiplier = Multiplier::new(&frame, set, rule, false)?;
        let places = multiplier.clone();
        let sample = |node, _, _| {
            let point = places.point(node);
            function(&point) / envelope.at(&point).1
        };
        Self::new(zero.frame, set, multiplier.transform(&zero.coefficients, sample).collect())
    }

    /// The same from the points of a grid, each with its weight times the value there.
    pub fn from_samples(
        frame: Frame,
        set: &IndexSet,
        samples: impl IntoIterator<Item = (Vec<f64>, Complex64)>,
    ) -> Result<Self> {
        Error::require_size("the indices", frame.dimension(), set.dimension())?;
        let (mixture, envelope) = (Mixture::of(&frame, set)?, Envelope::new(&frame));
        let mut sums = vec![Complex64::ZERO; mixture.products.size(0)];
        for (point, value) in samples {
            Error::require_size("a point", frame.dimension(), point.len())?;
            let (gamma, factor) = envelope.at(&point);
            kernels::axpy(factor.conj() * value, &mixture.products.at(gamma.as_slice()), &mut sums);
        }
        Self::new(frame.clone(), set, mixture.gather(&sums).collect())
    }

    /// Its exact projection on another basis with the same `ħ`.
    pub fn projected(&self, frame: Frame, set: &IndexSet) -> Result<Self> {
        self.require_alike(&frame).and(Error::require_size(
            "the indices",
            frame.dimension(),
            set.dimension(),
        ))?;
        let coefficients = expand(self, &frame, set, set.size());
        Self::new(frame, set, coefficients)
    }

    /// Scales it to norm 1. No method does this unasked.
    pub fn normalized(self) -> Result<Self> {
        Ok(Self { coefficients: self.coefficients.normalized()?, ..self })
    }

    /// Its parameters.
    pub fn frame(&self) -> &Frame {
        &self.frame
    }

    /// Its multi-indices.
    pub fn indices(&self) -> &IndexSet {
        &self.set
    }

    /// Its coefficients, in their order.
    pub fn coefficients(&self) -> &[Complex64] {
        &self.coefficients
    }

    /// The wave function, for points of its dimension.
    pub fn function(&self) -> Result<impl Fn(&[f64]) -> Complex64 + Sync> {
        let (mixture, envelope) =
            (Mixture::of(&self.frame, &self.set)?, Envelope::new(&self.frame));
        let mut products = vec![Complex64::ZERO; mixture.products.size(0)];
        mixture.spread(&self.coefficients, &mut products);
        Ok(move |point: &[f64]| {
            let (gamma, factor) = envelope.at(point);
            factor * kernels::dot(&mixture.products.at(gamma.as_slice()), &products)
        })
    }

    /// `⟨self|other⟩` in closed form, for any two frames with one `ħ`.
    pub fn overlap(&self, other: &Self) -> Result<Complex64> {
        self.require_alike(&other.frame)?;
        Ok(kernels::dot(
            &self.coefficients[..self.used()],
            &expand(other, &self.frame, &self.set, self.used()),
        ))
    }

    /// `⟨x⟩`.
    pub fn position(&self) -> Vec<f64> {
        self.means(|axis, polynomial| {
            (polynomial.value, polynomial.gradient[axis]) = (self.frame.q[axis], 1.0);
            Form::of_position(&self.frame, polynomial)
        })
    }

    /// `⟨-iħ∇⟩`.
    pub fn momentum(&self) -> Vec<f64> {
        self.means(|axis, polynomial| {
            (polynomial.value, polynomial.gradient[axis]) = (self.frame.p[axis], 1.0);
            Form::of_momentum(&self.frame, polynomial)
        })
    }

    /// The standard deviation of each coordinate, which alone is divided by the norm.
    pub fn width(&self) -> Vec<f64> {
        let norm2 = self.norm().powi(2).max(f64::MIN_POSITIVE);
        let squares = self.means(|axis, polynomial| {
            polynomial.hessian[(axis, axis)] = 2.0;
            Form::of_position(&self.frame, polynomial)
        });
        let shifts =
            self.position().into_iter().zip(&self.frame.q).map(|(mean, q)| mean / norm2 - q);
        squares
            .into_iter()
            .zip(shifts)
            .map(|(square, shift)| (square / norm2 - shift * shift).max(0.0).sqrt())
            .collect()
    }

    /// The share of the squared norm in the members from which so many `steps` lead out of the set. A packet that outgrows its basis keeps its norm, and shows here.
    pub fn shell_weight(&self, steps: usize) -> f64 {
        let outer = self
            .coefficients
            .iter()
            .enumerate()
            .filter(|&(member, _)| self.set.is_outer(member, steps));
        outer.map(|(_, own)| own.norm_sqr()).sum::<f64>()
            / self.norm().powi(2).max(f64::MIN_POSITIVE)
    }

    fn means(&self, form: impl Fn(usize, &mut Taylor) -> Form) -> Vec<f64> {
        let size = self.frame.dimension();
        (0..size)
            .map(|axis| form(axis, &mut Taylor::zero(size)).mean(&self.set, &self.coefficients))
            .collect()
    }

    /// The members up to the last whose coefficient is not zero.
    pub(crate) fn used(&self) -> usize {
        self.coefficients.iter().rposition(|&own| own != Complex64::ZERO).map_or(1, |last| last + 1)
    }

    fn require_alike(&self, frame: &Frame) -> Result<()> {
        Error::require_size("q", self.frame.dimension(), frame.dimension())?;
        match frame.hbar == self.frame.hbar {
            true => Ok(()),
            false => Err(Error::invalid(
                "hbar",
                frame.hbar,
                format!("give both packets {}", self.frame.hbar),
            )),
        }
    }
}

impl State for Packet {
    fn norm(&self) -> f64 {
        if self.frame.is_finite() { self.coefficients.norm() } else { f64::NAN }
    }

    /// From their overlap it would be good to 1e-8 only. So `other` is expanded here, with two more shells to hold what a near frame spills.
    fn distance(&self, other: &Self) -> f64 {
        if self.frame == other.frame && self.set == other.set {
            return self.coefficients.distance(&other.coefficients);
        }
        let Ok(wide) = self.require_alike(&other.frame).and_then(|()| self.set.enlarged()) else {
            return f64::NAN;
        };
        let (mut rest, whole) =
            (expand(other, &self.frame, &wide, wide.size()), other.norm().powi(2));
        let beyond = Some(whole - kernels::norm2(&rest)).filter(|&beyond| beyond > 1e-11 * whole);
        for (index, own) in self.set.iter().zip(self.coefficients()) {
            rest[wide.position(index).expect("the wider set holds it")] -= own;
        }
        (kernels::norm2(&rest) + beyond.unwrap_or(0.0)).sqrt().min(self.norm() + other.norm())
    }
}

impl Persist for Packet {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        let Frame { q, p, big_q, big_p, action, angle, .. } = &mut self.frame;
        propagant_core::persist!(archive; *q.as_mut_slice(), *p.as_mut_slice(), *big_q.as_mut_slice(), *big_p.as_mut_slice());
        propagant_core::persist!(archive; *action, *angle, self.coefficients);
    }
}
