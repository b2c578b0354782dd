//! How one field follows from its unknowns.

use std::f64::consts::FRAC_2_PI;

use propagant_core::{Error, Result};

use crate::Mesh;
use crate::cosines::Cosines;

/// A field with its guess. Its unknowns are its values on the intervals, or the coefficients of a cosine series.
#[derive(Clone, Debug)]
#[must_use]
pub struct Pulse {
    pub(crate) name: String,
    pub(crate) mesh: Mesh,
    /// The index of each unknown's frequency, for a cosine series.
    band: Option<Vec<usize>>,
    has_zero_ends: bool,
    /// These have an entry for each unknown.
    pub(crate) guess: Vec<f64>,
    pub(crate) lower: Vec<f64>,
    pub(crate) upper: Vec<f64>,
    pub(crate) shape: Vec<f64>,
    /// The cost is this times the unknown's square.
    pub(crate) penalty: Vec<f64>,
    pub(crate) lambda: Option<f64>,
    pub(crate) cap: Option<f64>,
}

fn require_finite(name: &str, values: &[f64], place: impl Fn(usize) -> String) -> Result<()> {
    values
        .iter()
        .position(|value| !value.is_finite())
        .map_or(Ok(()), |index| Err(Error::not_finite(name, place(index))))
}

impl Pulse {
    /// A field that is constant on each interval, with a `guess` for each.
    pub fn piecewise(mesh: Mesh, guess: Vec<f64>) -> Result<Self> {
        Error::require_size("guess", mesh.intervals(), guess.len())?;
        require_finite("guess", &guess, |k| format!("t = {}", mesh.midpoint(k) as f32))?;
        Ok(Self::new(mesh, None, vec![0.0; guess.len()], guess))
    }

    /// A cosine series whose coefficients `cⱼ` cost `∫ c²/filter dω`. The `filter` has a value for each frequency of the mesh; where that
    /// is below 2.2e-16 of its largest, `cⱼ` is zero. The `guess` lists the coefficients from `c₀` on, as far as they are not zero.
    pub fn cosine(mesh: Mesh, filter: &[f64], guess: &[f64]) -> Result<Self> {
        let (count, place) = (mesh.intervals() + 1, |j: usize| {
            format!("ω = {}", (j as f64 * mesh.spacing()) as f32)
        });
        Error::require_size("filter", count, filter.len())?;
        Error::require_size("guess", guess.len().min(count), guess.len())?;
        require_finite("filter", filter, place)?;
        require_finite("guess", guess, place)?;
        if let Some(j) = filter.iter().position(|&value| value < 0.0) {
            return Err(Error::invalid(
                "filter",
                format!("{} at {}", filter[j], place(j)),
                "give a filter that is never negative",
            ));
        }
        let least = (f64::EPSILON * peak(filter)).max(f64::MIN_POSITIVE);
        let band: Vec<_> = (0..count).filter(|&j| filter[j] >= least).collect();
        if band.is_empty() {
            let value = format!(
                "an empty band: it is zero at every multiple of π/T = {} up to {}",
                mesh.spacing() as f32,
                place(count - 1)
            );
            return Err(Error::invalid("filter", value, "widen the band, or lengthen the time"));
        }
        let faint = 1e-12 * peak(guess);
        if let Some(j) = (0..guess.len()).find(|&j| filter[j] < least && guess[j].abs() > faint) {
            let value = format!(
                "{:e} at {}, outside the band, where the penalty is infinite",
                guess[j],
                place(j)
            );
            return Err(Error::invalid("guess", value, "multiply the guess by the filter"));
        }
        let (penalty, guess) = band
            .iter()
            .map(|&j| (mesh.width(j) / filter[j], guess.get(j).copied().unwrap_or(0.0)))
            .unzip();
        Ok(Self::new(mesh, Some(band), penalty, guess))
    }

    fn new(mesh: Mesh, band: Option<Vec<usize>>, penalty: Vec<f64>, guess: Vec<f64>) -> Self {
        let [lower, upper, shape] =
            [f64::NEG_INFINITY, f64::INFINITY, 1.0].map(|value| vec![value; guess.len()]);
        Self {
            name: "u".into(),
            mesh,
            band,
            has_zero_ends: false,
            guess,
            lower,
            upper,
            shape,
            penalty,
            lambda: None,
            cap: None,
        }
    }

    /// Sets what messages call it.
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Keeps a piecewise field between two bounds, each one number or one for each interval.
    pub fn bounds(mut self, lower: &[f64], upper: &[f64]) -> Result<Self> {
        (self.lower, self.upper) = (self.each("bounds", lower)?, self.each("bounds", upper)?);
        for (k, ((&low, &high), &guess)) in
            self.lower.iter().zip(&self.upper).zip(&self.guess).enumerate()
        {
            let place = || format!("for `{}` at t = {}", self.name, self.mesh.midpoint(k) as f32);
            if low.partial_cmp(&high).is_none_or(|order| order.is_gt()) {
                return Err(Error::invalid(
                    "bounds",
                    format!("[{low}, {high}] {}", place()),
                    "give the lower bound first",
                ));
            }
            if !(low..=high).contains(&guess) {
                return Err(Error::invalid(
                    "guess",
                    format!("{guess} {}, outside the bounds [{low}, {high}]", place()),
                    "scale the guess down, or widen the bounds",
                ));
            }
        }
        Ok(self)
    }

    /// Scales the updates of a piecewise field by `S`, from 0 to 1. Where it is 0 the guess stays.
    pub fn shape(mut self, shape: &[f64]) -> Result<Self> {
        self.shape = self.each("shape", shape)?;
        // A window that is a sum of cosines misses its ends by rounding.
        if let Some(k) = self.shape.iter().position(|value| !(-1e-14..=1.0 + 1e-14).contains(value))
        {
            return Err(Error::invalid(
                "shape",
                format!("{} at t = {}", self.shape[k], self.mesh.midpoint(k) as f32),
                "keep it between 0 and 1",
            ));
        }
        self.shape.iter_mut().for_each(|value| *value = value.clamp(0.0, 1.0));
        if peak(&self.shape) == 0.0 {
            Err(Error::invalid(
                "shape",
                "zero everywhere",
                "let it rise above 0, up to 1, where the field may change",
            ))
        } else {
            Ok(self)
        }
    }

    /// Sets Krotov's `λ`, which divides the updates. Unless set it is `‖Hₗ‖²√(TΔt)`.
    pub fn lambda(self, lambda: f64) -> Result<Self> {
        self.each("lambda", &[lambda])?;
        Ok(Self { lambda: Some(Error::require_positive("lambda", lambda)?), ..self })
    }

    /// Lets a piecewise field cost `α∫u²dt`.
    pub fn penalty(self, alpha: f64) -> Result<Self> {
        Ok(Self {
            penalty: self.each(
                "penalty",
                &[Error::require_positive("penalty", alpha)? * self.mesh.step()],
            )?,
            ..self
        })
    }

    /// Makes a cosine series start and end at zero. The guess is projected.
    pub fn zero_ends(mut self) -> Result<Self> {
        let Some(band) = &self.band else {
            return Err(Error::invalid(
                "zero_ends",
                "set for a piecewise field",
                "give it a `shape` and a guess that vanish at the ends",
            ));
        };
        if band.iter().all(|j| j % 2 == band[0] % 2) {
            return Err(Error::invalid(
                "zero_ends",
                "met: the constraints are singular, as the band holds only even or only odd multiples of π/T",
                "widen the band",
            ));
        }
        self.has_zero_ends = true;
        let mut guess = self.guess.clone();
        self.project(&mut guess);
        if peak(&guess) < 1e-12 * peak(&self.guess) {
            return Err(Error::invalid(
                "guess",
                "one that zero ends project to a zero guess",
                "give one that is not proportional to the filter",
            ));
        }
        Ok(Self { guess, ..self })
    }

    /// Lets no search try a field above `most` in size. That limits the search, and is no constraint of the problem.
    pub fn cap(self, most: f64) -> Result<Self> {
        let (most, samples) =
            (Error::require_positive("max_field", most)?, self.samples(&self.guess));
        if let Some(k) = samples.iter().position(|value| value.abs() > most * (1.0 + 1e-9)) {
            let value = format!(
                "{} for `{}` at t = {}, above max_field = {most}",
                samples[k] as f32,
                self.name,
                self.mesh.node(k) as f32
            );
            return Err(Error::invalid("guess", value, "scale the guess down, or raise max_field"));
        }
        Ok(Self { cap: Some(most), ..self })
    }

    /// What messages call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it is a cosine series.
    pub fn is_smooth(&self) -> bool {
        self.band.is_some()
    }

    /// The number of its unknowns.
    pub fn unknowns(&self) -> usize {
        self.guess.len()
    }

    /// The field for these unknowns: on the intervals, or for a cosine series at the nodes.
    pub fn samples(&self, unknowns: &[f64]) -> Vec<f64> {
        if self.is_smooth() {
            self.mesh.inverse_transform(&self.spread(unknowns))
        } else {
            unknowns.to_vec()
        }
    }

    /// The unknowns as a guess takes them: a cosine series has zeros outside its band.
    pub fn spread(&self, unknowns: &[f64]) -> Vec<f64> {
        let Some(band) = &self.band else { return unknowns.to_vec() };
        let mut all = vec![0.0; self.mesh.intervals() + 1];
        band.iter().zip(unknowns).for_each(|(&j, &coefficient)| all[j] = coefficient);
        all
    }

    /// `∫u²dt`.
    pub fn fluence(&self, unknowns: &[f64]) -> f64 {
        let weight =
            |k: usize| self.band.as_ref().map_or(self.mesh.step(), |band| self.mesh.width(band[k]));
        unknowns.iter().enumerate().map(|(k, unknown)| weight(k) * unknown * unknown).sum()
    }

    /// A cosine series between the nodes.
    pub(crate) fn series(&self, unknowns: &[f64]) -> Cosines {
        let (top, all) = (self.band.iter().flatten().last(), self.spread(unknowns));
        let amplitude = |j| FRAC_2_PI.sqrt() * self.mesh.width(j) * all[j];
        Cosines::new(self.mesh.span(), &(0..=*top.unwrap_or(&0)).map(amplitude).collect::<Vec<_>>())
    }

    /// The gradient by the unknowns, from that by the [`samples`](Self::samples).
    pub(crate) fn pull_back(&self, slopes: Vec<f64>) -> Vec<f64> {
        let Some(band) = &self.band else { return slopes };
        let densities: Vec<_> =
            slopes.iter().enumerate().map(|(k, slope)| slope / self.mesh.weight(k)).collect();
        let spectrum = self.mesh.transform(&densities);
        band.iter().map(|&j| self.mesh.width(j) * spectrum[j]).collect()
    }

    /// The inverse Hessian of the penalty where there is one, scaled by the shape.
    pub(crate) fn metric(&self) -> impl Iterator<Item = f64> {
        self.shape
            .iter()
            .zip(&self.penalty)
            .map(|(shape, &penalty)| if penalty > 0.0 { shape / (2.0 * penalty) } else { *shape })
    }

    /// Removes what would move the ends. Both vanish if the sums over the even and over the odd frequencies do.
    pub(crate) fn project(&self, unknowns: &mut [f64]) {
        let Some(band) = self.band.as_ref().filter(|_| self.has_zero_ends) else { return };
        for parity in 0..2 {
            let own = || {
                (0..band.len())
                    .filter(|&k| band[k] % 2 == parity)
                    .map(|k| (k, self.mesh.width(band[k])))
            };
            let multiplier = own().map(|(k, width)| width * unknowns[k]).sum::<f64>()
                / own().map(|(k, width)| width * width / self.penalty[k]).sum::<f64>();
            own().for_each(|(k, width)| unknowns[k] -= multiplier * width / self.penalty[k]);
        }
    }

    /// One value for each interval, from one or all.
    fn each(&self, name: &str, values: &[f64]) -> Result<Vec<f64>> {
        match values {
            _ if self.is_smooth() => Err(Error::invalid(
                name,
                "set for a cosine series",
                "leave it out; a filter and `max_field` take its place",
            )),
            [value] => Ok(vec![*value; self.unknowns()]),
            _ => Error::require_size(name, self.unknowns(), values.len()).map(|()| values.to_vec()),
        }
    }
}

pub(crate) fn peak(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |peak, value| peak.max(value.abs()))
}
