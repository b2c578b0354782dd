//! Propagation that crosses whole periods at once, by the Floquet modes.

use propagant_core::record::Value;
use propagant_core::{
    Complex64, Context, Error, Integrator, Method, Need, Operator, Result, Rule, Span, State,
    Vector, kernels,
};

use super::modes::{FloquetModes, propagate, require_suitable};
use super::require_periodic;

pub(super) const METHOD: Method =
    Method::new("floquet", "quasi-energies and modes, and whole periods at once")
        .needs(&[Need::Linear, Need::Homogeneous, Need::Hermitian, Need::Periodic])
        .source("Shirley (1965)");

pub(crate) const FLOQUET: Integrator =
    Integrator::new(METHOD, &["period", "harmonics"], |settings| {
        let missing = || {
            Error::invalid(
                "the period",
                "left out for `floquet`",
                "add `period`, such as \"2*pi/omega\"",
            )
        };
        Ok(Box::new(Floquet {
            harmonics: settings.count("harmonics")?,
            ..Floquet::new(settings.number("period")?.ok_or_else(missing)?)
        }))
    });

/// Finds the [`FloquetModes`] once, crosses whole periods with them, and takes semi-global steps within a
/// period. Its cost hardly grows with the length of the run. Unlike other rules it allocates as it goes.
///
/// Its [findings](Rule::findings) are the quasi-energies and the modes at the start of the run.
pub struct Floquet {
    period: f64,
    harmonics: Option<usize>,
    /// The modes, and the time at which they are given.
    modes: Option<(FloquetModes, f64)>,
}

impl Floquet {
    /// The method for a drive of this `period`, with modes from the propagator over one period.
    pub fn new(period: f64) -> Self {
        Self { period, harmonics: None, modes: None }
    }

    /// Takes the modes from the block matrix with this many harmonics on each side.
    #[must_use]
    pub fn harmonics(self, harmonics: usize) -> Self {
        Self { harmonics: Some(harmonics), ..self }
    }

    fn find_modes(
        &self,
        context: &mut Context<'_, Complex64>,
        start: f64,
        length: f64,
    ) -> Result<(FloquetModes, f64)> {
        let (period, tolerance) =
            (Span::new(start, start + self.period)?, context.control.tolerance());
        let both = Span::new(start, start + length.abs().max(2.0 * self.period).copysign(length))?;
        require_periodic(&mut context.generator, METHOD.id, both, self.period)?;
        let share = (self.period / length.abs()).min(1.0)
            / (4.0 * (context.generator.space().dimension() as f64).sqrt());
        let modes = match self.harmonics {
            None => FloquetModes::from_propagator(
                &mut context.generator,
                period,
                (share * tolerance).clamp(1e-15, 1e-11),
            )?,
            Some(harmonics) => {
                match FloquetModes::from_blocks(&mut context.generator, period, harmonics)? {
                    modes if modes.error_estimate <= tolerance.max(1e-13) => modes,
                    modes => {
                        let cure = "give more `harmonics`, or leave them out";
                        return Err(Error::not_converged(
                            "the Floquet matrix",
                            start,
                            modes.error_estimate,
                            harmonics as u64,
                            cure,
                        ));
                    }
                }
            }
        };
        Ok((modes, start))
    }
}

impl Rule<Complex64> for Floquet {
    fn method(&self) -> Method {
        METHOD
    }

    fn plan(&mut self, context: &mut Context<'_, Complex64>) -> Result<()> {
        Error::require_positive("period", self.period)?;
        require_suitable(
            &context.generator,
            self.harmonics.map_or(1, |harmonics| harmonics.saturating_mul(2).saturating_add(1)),
        )
    }

    fn begin(&mut self, context: &mut Context<'_, Complex64>) -> Result<()> {
        self.modes = context
            .control
            .span()
            .map(|span| self.find_modes(context, span.start(), span.duration()))
            .transpose()?;
        Ok(())
    }

    fn step(
        &mut self,
        context: &mut Context<'_, Complex64>,
        t: f64,
        h: f64,
        u: &mut [Complex64],
    ) -> Result<()> {
        let found = self.modes.take().map_or_else(|| self.find_modes(context, t, h), Ok)?;
        let (modes, origin) = &*self.modes.insert(found);
        let mut state = Vector::new(context.generator.space(), u.into())?;
        let tolerance = (context.control.rate(h) * h.abs() / 4.0).max(1e-16);
        let mut walk = |from: f64, to: f64, state: &Vector<Complex64>| {
            let (end, outcome) =
                propagate(&mut context.generator, Span::new(from, to)?, state, tolerance)?;
            context.control.book(
                outcome.error_estimate.unwrap_or(tolerance) * end.norm(),
                end.norm(),
                0.0,
            );
            Ok::<_, Error>(end)
        };
        // The first and the last start of a period on the way, counted in the direction of the step.
        let period = self.period.copysign(h);
        let (first, last) = (((t - *origin) / period).ceil(), ((t + h - *origin) / period).floor());
        if last > first {
            let entering = walk(t, origin + first * period, &state)?;
            state.fill(Complex64::ZERO);
            for (mode, energy) in modes.modes.iter().zip(&modes.quasi_energies) {
                kernels::axpy(
                    mode.dot(&entering) * Complex64::cis(-energy * (last - first) * period),
                    mode,
                    &mut state,
                );
            }
            state = walk(origin + last * period, t + h, &state)?;
            // The blocks' error is that of the modes, and comes once; the propagator's comes with each period.
            let (times, norm) =
                (if self.harmonics.is_some() { 0.0 } else { last - first }, state.norm());
            context.control.book(
                0.0,
                norm,
                (times + 1.0) * modes.error_estimate / f64::EPSILON + last - first,
            );
        } else {
            state = walk(t, t + h, &state)?;
        }
        context.work.steps += 1;
        u.copy_from_slice(&state);
        Ok(())
    }

    fn findings(&self) -> Vec<(&'static str, Value)> {
        let Some((modes, _)) = &self.modes else { return Vec::new() };
        let vectors = modes.modes.iter().map(|mode| mode.iter().copied().collect::<Value>());
        vec![
            ("quasi_energies", modes.quasi_energies.iter().copied().collect()),
            ("floquet_modes", vectors.collect()),
        ]
    }
}
