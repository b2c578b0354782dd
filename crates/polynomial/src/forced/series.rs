//! One Chebyshev series for the state, and one for each source (De Raedt et al. 2003).

use propagant_core::checkpoint::Archive;
use propagant_core::record::Value;
use propagant_core::{Error, Operator, Result, Span, Structure, Vector, kernels};

use super::panels::{Drive, NODES, Panels, TERMS, height};
use super::{Account, Forced, Source, Strategy, require_shapes};
use crate::bessel;
use crate::chebyshev::{self, Series};
use crate::segment::Segment;

/// The coefficients of a source cost the square of the terms, so a long step is cut at about this many.
const MOST_TERMS: f64 = 2500.0;

impl<'a> Forced<'a> {
    /// The Chebyshev series in real arithmetic, for a skew `operator` and any number of `sources`.
    ///
    /// With `kappa`, a series ends at its last Bessel function of that size, whatever the tolerance.
    pub fn chebyshev(
        mut operator: impl Operator<f64> + 'a,
        sources: Vec<Source>,
        kappa: Option<f64>,
    ) -> Result<Self> {
        if operator.structure() != Structure::Skew {
            return Err(Error::unsuitable(
                "`chebyshev`",
                "needs a skew-symmetric operator",
                "use `arnoldi` or `sai`",
            ));
        }
        if let Some(kappa) = kappa.filter(|&kappa| !(kappa > 0.0 && kappa < 1.0)) {
            return Err(Error::invalid("kappa", kappa, "give a number between 0 and 1"));
        }
        let space = operator.space().clone();
        require_shapes(space.dimension(), sources.iter().map(|source| &source.0))?;
        let strategy = Expansion {
            segment: Segment::of(&mut operator, 0.0)?,
            operator: Box::new(operator),
            sources: sources
                .into_iter()
                .map(|(shape, wave)| (shape, Drive::new(wave.signal())))
                .collect(),
            kappa,
            series: Series::new(&space),
            sum: [Vector::zeros(&space)],
            bessels: Vec::new(),
            coefficients: [Vec::new()],
            longest: 0,
        };
        Ok(Self::new(strategy, space.dimension(), 1))
    }
}

struct Expansion<'a> {
    operator: Box<dyn Operator<f64> + 'a>,
    segment: Segment,
    sources: Vec<(Vec<f64>, Drive)>,
    kappa: Option<f64>,
    series: Series<f64>,
    sum: [Vector<f64>; 1],
    bessels: Vec<f64>,
    coefficients: [Vec<f64>; 1],
    /// The highest order that a series has reached.
    longest: usize,
}

impl Expansion<'_> {
    /// Sets the coefficients to `∫α(t)` times those of `exp((end - t)G)`.
    fn integrate(&mut self, panels: Panels, terms: &[f64]) {
        let ([total], length, faint) =
            (&mut self.coefficients, panels.length(), 1e-18 * height(terms));
        total.clear();
        total.resize(bessel::orders(self.segment.half * panels.span.duration().abs()) + 2, 0.0);
        let mut own = Vec::new();
        for (index, terms) in
            terms.chunks(TERMS).enumerate().filter(|(_, terms)| height(terms) > faint)
        {
            for node in &*NODES {
                let rest = ((panels.count - index) as f64 - node.at) * length;
                chebyshev::exponential(self.segment, rest, 0.0, &mut self.bessels, &mut own);
                let weight = kernels::dot(terms, &node.polynomials) * node.weight * length;
                kernels::axpy(weight, &own, &mut total[..own.len()]);
            }
        }
    }

    /// Drops the last coefficients, as far as `unit` times κ or a sum of `allowed`, and returns their sum.
    fn cut(&mut self, unit: f64, allowed: f64) -> f64 {
        let ([coefficients], mut rest) = (&mut self.coefficients, 0.0);
        while let [_, .., last] = coefficients[..] {
            if self
                .kappa
                .map_or(rest + last.abs() > allowed, |kappa| last.abs() >= 2.0 * kappa * unit)
            {
                break;
            }
            rest += last.abs();
            coefficients.pop();
        }
        self.longest = self.longest.max(coefficients.len() - 1);
        rest
    }

    fn substep(&mut self, account: &mut Account, span: Span, state: &mut [f64]) -> Result<()> {
        let (h, space) = (span.duration(), self.operator.space().clone());
        let share = account.rate(h) * h.abs() / (1 + self.sources.len()) as f64;
        let book = |account: &mut Account, error: f64, terms: usize, sum: &[f64]| {
            account.errors[0] += error;
            account.rounding += f64::EPSILON * terms as f64 * space.norm(sum);
            account.work.applications += terms as u64 - 1;
            account.work.exponentials += 1;
        };
        let norm = space.norm(state);
        if norm > 0.0 {
            chebyshev::exponential(
                self.segment,
                h,
                0.0,
                &mut self.bessels,
                &mut self.coefficients[0],
            );
            let rest = self.cut(1.0, share);
            self.series.sum(
                &mut *self.operator,
                self.segment,
                state,
                &self.coefficients,
                &mut self.sum,
            )?;
            state.copy_from_slice(&self.sum[0]);
            book(account, rest * norm, self.coefficients[0].len(), state);
        }
        let panels = Panels::new(span, self.segment.half);
        for source in 0..self.sources.len() {
            let terms = self.sources[source].1.project(panels, account.span)?;
            let (unit, size) = (
                height(&terms) * h.abs().min(1.0 / self.segment.half),
                space.norm(&self.sources[source].0),
            );
            let allowed = share * account.scale(0, norm.max(unit * size));
            let most = height(&terms) * h.abs() * size;
            if most <= 1e-3 * allowed {
                account.errors[0] += most;
                continue;
            }
            self.integrate(panels, &terms);
            let rest = self.cut(unit, allowed / size);
            self.series.sum(
                &mut *self.operator,
                self.segment,
                &self.sources[source].0,
                &self.coefficients,
                &mut self.sum,
            )?;
            kernels::axpy(1.0, &self.sum[0], state);
            book(account, rest * size, self.coefficients[0].len(), &self.sum[0]);
        }
        Ok(())
    }
}

impl Strategy for Expansion<'_> {
    fn advance(
        &mut self,
        account: &mut Account,
        span: Span,
        fixed: bool,
        state: &mut [f64],
    ) -> Result<f64> {
        let parts = (span.duration().abs() * self.segment.half / MOST_TERMS).ceil().max(1.0);
        let (taken, edge) =
            (if fixed { parts as u64 } else { 1 }, |part: u64| span.at(part as f64 / parts));
        (0..taken).try_for_each(|part| {
            self.substep(account, Span::new(edge(part), edge(part + 1))?, state)
        })?;
        Ok(edge(taken) - span.start())
    }

    fn findings(&self) -> Vec<(&'static str, Value)> {
        vec![("terms", (self.longest as f64).into())]
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.longest);
    }
}
