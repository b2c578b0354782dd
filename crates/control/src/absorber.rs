//! Complex potentials that neither reflect nor transmit (Schaefer 2019, chapter 3), for `ħ = m = 1`.

use std::f64::consts::PI;

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use propagant_core::{Complex64, Error, Result};
use propagant_linalg::nalgebra::{DMatrix, DVector, Dyn, Owned};

const MOST_TERMS: usize = 200;
/// The largest product of the width and the highest wavenumber.
const MOST_RADIANS: f64 = 5000.0;

/// `V = Σ aₙcos(nπd/L) - i(Σ bₙcos(nπd/L))²` at the depth `d`, from 0 to the width `L`.
#[derive(Clone, Debug, PartialEq)]
pub struct Absorber {
    width: f64,
    real: Vec<f64>,
    root: Vec<f64>,
}

impl Absorber {
    /// From the `aₙ` and the `bₙ`.
    pub fn new(width: f64, real: Vec<f64>, root: Vec<f64>) -> Result<Self> {
        match real.iter().chain(&root).position(|term| !term.is_finite()) {
            Some(index) => Err(Error::not_finite("the absorber", format!("coefficient {index}"))),
            None => Ok(Self { width: Error::require_positive("width", width)?, real, root }),
        }
    }

    /// `L`.
    pub fn width(&self) -> f64 {
        self.width
    }

    /// The `aₙ` and the `bₙ`.
    pub fn coefficients(&self) -> [&[f64]; 2] {
        [&self.real, &self.root]
    }

    /// `V` at a depth. It is 0 before the absorber.
    pub fn potential(&self, depth: f64) -> Complex64 {
        if depth < 0.0 {
            Complex64::ZERO
        } else {
            Complex64::new(self.series(&self.real, depth), -self.series(&self.root, depth).powi(2))
        }
    }

    /// The same absorber for another `ħ²/m`.
    #[must_use]
    pub fn scaled(mut self, factor: f64) -> Self {
        self.real.iter_mut().for_each(|term| *term *= factor);
        self.root.iter_mut().for_each(|term| *term *= factor.sqrt());
        self
    }

    /// `|R|²` and `|T|²` at each wavenumber, with the potential cut into this many slabs.
    pub fn losses(&self, wavenumbers: &[f64], slabs: usize) -> Vec<[f64; 2]> {
        let values: Vec<_> = self.depths(slabs).map(|depth| self.potential(depth)).collect();
        wavenumbers.iter().map(|&k| Self::scattering(&values, self.width, k)).collect()
    }

    /// `|R|²` and `|T|²` of any equal slabs that together have this width.
    pub fn scattering(slabs: &[Complex64], width: f64, wavenumber: f64) -> [f64; 2] {
        amplitudes(slabs, width / slabs.len() as f64, wavenumber, None)
            .map(|amplitude| amplitude.norm_sqr())
    }

    fn series(&self, terms: &[f64], depth: f64) -> f64 {
        terms
            .iter()
            .enumerate()
            .map(|(n, term)| term * (n as f64 * PI * depth / self.width).cos())
            .sum()
    }

    fn depths(&self, slabs: usize) -> impl Iterator<Item = f64> {
        (0..slabs).map(move |slab| (slab as f64 + 0.5) * self.width / slabs as f64)
    }
}

/// `R` and `T`, from the far side backwards. It can also write their derivatives by each slab's potential.
fn amplitudes(
    slabs: &[Complex64],
    delta: f64,
    k: f64,
    slopes: Option<&mut Vec<[Complex64; 2]>>,
) -> [Complex64; 2] {
    let (ik, mut states) = (Complex64::new(0.0, k), Vec::new());
    let [psi, rate] = slabs.iter().rev().fold([Complex64::ONE, ik], |[psi, rate], potential| {
        let square = k * k - 2.0 * potential;
        let angle = square.sqrt() * delta;
        let (cos, sinc) = (
            angle.cos(),
            if angle == Complex64::ZERO { delta.into() } else { angle.sin() / angle * delta },
        );
        states.extend(slopes.is_some().then_some([square, cos, sinc, psi, rate]));
        [psi * cos - rate * sinc, psi * square * sinc + rate * cos]
    });
    // Where nothing comes through, the square of the amplitude would overflow.
    let transmitted = ((psi + rate / ik) / 2.0).finv();
    let reflected = psi * transmitted - 1.0;
    if let Some(slopes) = slopes {
        // The rows that turn a change of (ψ, ψ') into those of R and T, carried into the absorber.
        let incoming = [transmitted / 2.0, transmitted / (2.0 * ik)];
        let mut rows = [
            [transmitted - (reflected + 1.0) * incoming[0], -(reflected + 1.0) * incoming[1]],
            incoming.map(|entry| -transmitted * entry),
        ];
        slopes.clear();
        for &[square, cos, sinc, psi, rate] in states.iter().rev() {
            let bend = if square.norm() * delta * delta < 1e-6 {
                (delta.powi(3) / 3.0).into()
            } else {
                (sinc - delta * cos) / square
            };
            let change = [
                psi * delta * sinc - rate * bend,
                psi * (square * bend - 2.0 * sinc) + rate * delta * sinc,
            ];
            slopes.push(rows.map(|row| row[0] * change[0] + row[1] * change[1]));
            rows = rows.map(|[a, b]| [a * cos + b * square * sinc, b * cos - a * sinc]);
        }
    }
    [reflected, transmitted]
}

/// The search for the [`Absorber`] with the least mean of `|R|² + |T|²` over a band of wavenumbers.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Design {
    width: f64,
    band: [f64; 2],
    terms: usize,
    slabs: usize,
}

impl Design {
    /// With 17 terms in each series, and slabs of a quarter of the shortest wave, but at least 128.
    pub fn new(width: f64, band @ [low, high]: [f64; 2]) -> Result<Self> {
        let width = Error::require_positive("width", width)?;
        match band {
            _ if low.is_nan() || low <= 0.0 => Err(Error::invalid(
                "momenta",
                format!("a band from {low}: a wave at rest cannot be absorbed"),
                "start the band above 0",
            )),
            _ if !(low.next_up()..=MOST_RADIANS / width).contains(&high) => Err(Error::invalid(
                "momenta",
                format!("{band:?}"),
                format!("give two rising wavenumbers, up to {}", MOST_RADIANS / width),
            )),
            _ => Ok(Self {
                width,
                band,
                terms: 17,
                slabs: ((0.64 * high * width) as usize).max(128),
            }),
        }
    }

    /// Sets the number of terms in each series.
    pub fn terms(self, terms: usize) -> Result<Self> {
        if (2..=MOST_TERMS).contains(&terms) {
            Ok(Self { terms, ..self })
        } else {
            Err(Error::invalid("terms", terms, format!("give 2 to {MOST_TERMS}")))
        }
    }

    /// Sets the number of slabs.
    pub fn slabs(self, slabs: usize) -> Result<Self> {
        if (8..=100_000).contains(&slabs) {
            Ok(Self { slabs, ..self })
        } else {
            Err(Error::invalid("slabs", slabs, "give 8 to 100000"))
        }
    }

    /// Refuses a band that a grid with this highest wavenumber does not hold.
    pub fn admit(&self, top: f64) -> Result<()> {
        match self.band[1] <= top {
            true => Ok(()),
            false => Err(Error::invalid(
                "momenta",
                format!(
                    "a band up to {}: waves above π/Δx = {} cannot be represented",
                    self.band[1], top as f32
                ),
                "end the band there, or refine the grid",
            )),
        }
    }

    /// Minimises by Levenberg and Marquardt, from a smooth ramp that damps the fastest wave by about `exp(-6)`.
    pub fn run(&self) -> Absorber {
        let (mut unknowns, wavenumbers) = (DVector::zeros(2 * self.terms - 2), self.wavenumbers(1));
        unknowns[self.terms - 1] = -(3.92 * self.band[1] / self.width).sqrt();
        let (fit, _) = LevenbergMarquardt::new().with_patience(3).minimize(Fit {
            design: self,
            wavenumbers,
            unknowns,
        });
        fit.absorber()
    }

    /// Each wavenumber with its `|R|²` and `|T|²`, on 4 times the wavenumbers and 8 times the slabs of the search.
    pub fn validate(&self, absorber: &Absorber) -> Vec<(f64, [f64; 2])> {
        let wavenumbers = self.wavenumbers(4);
        wavenumbers.iter().copied().zip(absorber.losses(&wavenumbers, 8 * self.slabs)).collect()
    }

    /// The reflection ripples with the period `π/L`, so there are two for each.
    fn wavenumbers(&self, refinement: usize) -> Vec<f64> {
        let [low, high] = self.band;
        let gaps =
            refinement * ((2.0 * (high - low) * self.width / PI) as usize).max(2 * self.terms);
        (0..=gaps).map(|k| low + (high - low) * k as f64 / gaps as f64).collect()
    }
}

/// The unknowns are all terms but the first of each series, which makes `V(0)` vanish.
struct Fit<'a> {
    design: &'a Design,
    wavenumbers: Vec<f64>,
    unknowns: DVector<f64>,
}

impl Fit<'_> {
    fn absorber(&self) -> Absorber {
        let (real, root) = self.unknowns.as_slice().split_at(self.design.terms - 1);
        let [real, root] =
            [real, root].map(|terms| [&[-terms.iter().sum::<f64>()], terms].concat());
        Absorber { width: self.design.width, real, root }
    }

    fn slabs(&self) -> (Vec<Complex64>, f64) {
        let absorber = self.absorber();
        (
            absorber.depths(self.design.slabs).map(|depth| absorber.potential(depth)).collect(),
            self.design.width / self.design.slabs as f64,
        )
    }
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Fit<'_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, unknowns: &DVector<f64>) {
        self.unknowns.copy_from(unknowns);
    }

    fn params(&self) -> DVector<f64> {
        self.unknowns.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        let (slabs, delta) = self.slabs();
        // A trial so strong that it overflows is as bad as a wall.
        let parts = self
            .wavenumbers
            .iter()
            .flat_map(|&k| amplitudes(&slabs, delta, k, None))
            .flat_map(|own| if own.is_finite() { [own.re, own.im] } else { [1.0; 2] });
        Some(DVector::from_vec(parts.collect()))
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let ((slabs, delta), absorber, half) =
            (self.slabs(), self.absorber(), self.design.terms - 1);
        let by_unknown = |unknown: usize| {
            let basis = move |depth: f64| {
                ((unknown % half + 1) as f64 * PI * depth / self.design.width).cos() - 1.0
            };
            let factor = |depth: f64| {
                if unknown < half {
                    Complex64::ONE
                } else {
                    Complex64::new(0.0, -2.0 * absorber.series(&absorber.root, depth))
                }
            };
            absorber
                .depths(slabs.len())
                .map(|depth| factor(depth) * basis(depth))
                .collect::<Vec<_>>()
        };
        let (changes, mut slopes): (Vec<_>, _) =
            ((0..2 * half).map(by_unknown).collect(), Vec::new());
        let mut jacobian = DMatrix::zeros(4 * self.wavenumbers.len(), 2 * half);
        for (index, &k) in self.wavenumbers.iter().enumerate() {
            amplitudes(&slabs, delta, k, Some(&mut slopes));
            for (column, which) in (0..2 * half).flat_map(|column| [(column, 0), (column, 1)]) {
                let slope: Complex64 = slopes
                    .iter()
                    .zip(&changes[column])
                    .map(|(slopes, change)| slopes[which] * change)
                    .sum();
                (
                    jacobian[(4 * index + 2 * which, column)],
                    jacobian[(4 * index + 2 * which + 1, column)],
                ) = (slope.re, slope.im);
            }
        }
        Some(jacobian)
    }
}
