//! The equation projected on one Krylov space after another.
//!
//! With `y ≈ Vu`, the residual is a fixed vector times `c·u(t)`. The error obeys the same equation with
//! that residual as its source, so the next space starts from the vector and is fed the number.

use propagant_core::{Error, Operator, Result, Span, State, Vector, Work, kernels};
use propagant_linalg::nalgebra::{DMatrix, DVector, RowDVector};
use propagant_linalg::{KrylovSpace, Matrix, Resolvent};

use super::Krylov;
use super::filter::{Filter, areas};
use crate::forced::Account;
use crate::forced::panels::{Drive, Panels, TERMS, height};

/// A step is chosen among this many lengths.
const CHOICES: usize = 32;
/// A basis of up to this many vectors is orthogonalised twice only where digits cancel.
const SHORT: usize = 40;

pub struct Projector {
    pub system: Resolvent,
    pub basis: KrylovSpace<f64>,
    /// `1/γ`, if the space is that of `(1/γ - G)⁻¹`.
    pub shift: Option<f64>,
    /// The unit vector of the last residual.
    pub residual: Vector<f64>,
    settings: Krylov,
    matrix: Matrix<f64>,
    inverse: Option<Box<dyn Operator<f64>>>,
    /// The length of the last step that was chosen.
    last: f64,
}

/// `G` in a basis, and the `c` of its residual.
pub struct Projection {
    matrix: DMatrix<f64>,
    defect: RowDVector<f64>,
}

impl Projection {
    pub fn filter(&self, panels: Panels) -> Filter {
        Filter::new(
            &self.matrix,
            &DVector::from_fn(self.matrix.nrows(), |row, _| f64::from(row == 0)),
            &self.defect,
            panels.length(),
        )
    }

    /// The coordinates of `runs` copies of `length` times the first vector.
    pub fn start(&self, length: f64, runs: usize) -> DMatrix<f64> {
        DMatrix::from_fn(self.matrix.nrows(), runs, |row, _| if row == 0 { length } else { 0.0 })
    }
}

/// What a chain of cycles has come to, for one waveform.
#[derive(Clone, Copy, Default)]
pub struct Residual {
    /// Its integral, which bounds the error.
    pub area: f64,
    /// Its root mean square relative to that of the source.
    pub relative: f64,
    /// The largest part of the sum, whose rounding stays.
    pub largest: f64,
}

impl Projector {
    pub fn new(
        system: &Resolvent,
        settings: Krylov,
        usual_degree: usize,
        usual_gamma: f64,
    ) -> Result<Self> {
        settings.check()?;
        let (degree, gamma) =
            (settings.degree.unwrap_or(usual_degree), settings.gamma.unwrap_or(usual_gamma));
        let (matrix, basis) =
            (system.matrix().clone(), KrylovSpace::new(system.matrix().space(), degree));
        Ok(Self {
            system: system.clone(),
            basis: if degree > SHORT { basis.strict() } else { basis },
            shift: settings.inverted.then_some(1.0 / gamma),
            residual: Vector::zeros(matrix.space()),
            settings,
            matrix,
            inverse: None,
            last: 0.0,
        })
    }

    /// Builds `size` vectors from `start`, or from the last residual, and returns the factor by which the
    /// next vector, turned into [`residual`](Self::residual), enters.
    pub fn build(&mut self, start: Option<&[f64]>, size: usize, work: &mut Work) -> Result<f64> {
        if let (Some(shift), None) = (self.shift, &self.inverse) {
            self.inverse = Some(self.system.real(shift)?);
        }
        self.basis.start(start.unwrap_or(&self.residual), false);
        self.basis.extend(self.inverse.as_deref_mut().unwrap_or(&mut self.matrix), size);
        if !self.basis.scale().is_finite() {
            return Err(Error::not_finite("the operator", "a vector of its Krylov space"));
        }
        let size = self.basis.size();
        work.applications += size as u64;
        work.iterations += 1;
        self.residual.copy_from_slice(&self.basis.vectors()[size]);
        if let Some(shift) = self.shift {
            self.matrix.apply(-1.0, &self.basis.vectors()[size], shift, &mut self.residual);
        }
        let length = self.residual.norm();
        kernels::scale(if length > 0.0 { 1.0 / length } else { 0.0 }, &mut self.residual);
        Ok(size.checked_sub(1).map_or(0.0, |last| length * self.basis.entry(size, last)))
    }

    /// A basis for a step of `length`. A short one needs fewer vectors.
    pub fn project(
        &mut self,
        start: Option<&[f64]>,
        length: f64,
        work: &mut Work,
    ) -> Result<Projection> {
        let phase = length.abs() * self.system.reach();
        let enough = if self.settings.degree.is_some() {
            f64::MAX
        } else {
            phase + 7.0 * phase.cbrt() + 4.0
        };
        let factor = self.build(start, enough as usize, work)?;
        let size = self.basis.size();
        let own = DMatrix::from_fn(size, size, |row, column| {
            if row <= column + 1 { self.basis.entry(row, column) } else { 0.0 }
        });
        let last =
            RowDVector::from_fn(size, |_, column| if column + 1 == size { factor } else { 0.0 });
        let Some(shift) = self.shift else { return Ok(Projection { matrix: own, defect: last }) };
        let singular = || {
            Error::invalid("gamma", 1.0 / shift, "its projection is singular; change it a little")
        };
        let inverse = own.try_inverse().ok_or_else(singular)?;
        Ok(Projection {
            defect: last * &inverse,
            matrix: DMatrix::identity(size, size) * shift - inverse,
        })
    }

    /// Whether `cycle` was the last, given its residual as a multiple of what is allowed.
    pub fn is_done(
        &self,
        cycle: usize,
        excess: f64,
        usual_most: f64,
        (time, residual): (f64, f64),
    ) -> Result<bool> {
        let most = self.settings.restarts.unwrap_or(usual_most as usize);
        match self.settings.cycles {
            Some(cycles) if excess.is_finite() => Ok(cycle == cycles || self.basis.is_exhausted()),
            None if excess <= 1.0 => Ok(true),
            None if excess.is_finite() && cycle <= most => Ok(false),
            _ => {
                let cure = "allow more `restarts`, raise the `degree`, try another `gamma`, or take shorter steps";
                Err(Error::not_converged(
                    "the restarted Krylov method",
                    time,
                    residual,
                    cycle as u64,
                    cure,
                ))
            }
        }
    }

    /// Adds to `sums` the solutions from `start` under the `signals`, one for each column, and books their errors.
    fn cascade(
        &mut self,
        account: &mut Account,
        first_run: usize,
        (mut projection, mut start, mut signals): (Projection, f64, DMatrix<f64>),
        panels: Panels,
        sums: &mut [f64],
        watch: &mut dyn FnMut(&mut Self, &[Residual]),
    ) -> Result<()> {
        let (length, runs, size) = (panels.span.duration(), signals.ncols(), self.residual.len());
        let sources: Vec<f64> = signals.column_iter().map(|signal| signal.norm()).collect();
        let (mut residuals, share) =
            (vec![Residual::default(); runs], account.rate(length) * length.abs());
        let usual_most =
            60.0 + 4.0 * length.abs() * self.system.reach() / self.basis.capacity() as f64;

        for cycle in 1.. {
            let mut coordinates = projection.start(std::mem::take(&mut start), runs);
            projection.filter(panels).run(&mut coordinates, &mut signals);
            let (mut excess, mut worst): (f64, f64) = (0.0, 0.0);
            self.basis.add_combinations(
                coordinates.as_slice(),
                &mut sums.chunks_mut(size).collect::<Vec<_>>(),
            );
            for (run, (sum, residual)) in sums.chunks(size).zip(&mut residuals).enumerate() {
                let (signal, part) = (signals.column(run), coordinates.column(run));
                residual.area = areas(signal.as_slice(), panels.length()).sum();
                residual.relative =
                    if sources[run] > 0.0 { signal.norm() / sources[run] } else { 0.0 };
                residual.largest = residual.largest.max(part.norm()).max(residual.area);
                // Only what stands clear of the error counts as the size of the solution.
                let scale = account
                    .scale(first_run + run, kernels::norm2(sum).sqrt() - residual.area)
                    .max(f64::MIN_POSITIVE);
                let relative = if (residual.area + part.norm()).is_finite() {
                    residual.area / scale
                } else {
                    f64::INFINITY
                };
                (excess, worst) = (excess.max(relative / share), worst.max(relative));
            }
            watch(self, &residuals);
            if self.is_done(cycle, excess, usual_most, (panels.span.start(), worst))? {
                break;
            }
            projection = self.project(None, length, &mut account.work)?;
        }
        for (error, residual) in account.errors[first_run..].iter_mut().zip(residuals) {
            *error += residual.area;
            account.rounding +=
                f64::EPSILON * residual.largest * (16.0 + length.abs() * self.system.reach());
        }
        account.work.exponentials += 1;
        Ok(())
    }

    /// Adds to `sums` the response at the end of `span` to `shape` under each of `drives`.
    pub fn respond(
        &mut self,
        account: &mut Account,
        first_run: usize,
        (shape, drives): (&[f64], &mut [Drive]),
        span: Span,
        sums: &mut [f64],
        watch: &mut dyn FnMut(&mut Self, &[Residual]),
    ) -> Result<()> {
        let (panels, length) = (Panels::new(span, self.system.reach()), span.duration().abs());
        let (size, mut signals) =
            (kernels::norm2(shape).sqrt(), DMatrix::zeros(TERMS * panels.count, drives.len()));
        let mut matters = false;
        for (run, drive) in drives.iter_mut().enumerate() {
            let terms = drive.project(panels, account.span)?;
            let (force, memory) = (height(&terms) * size, length.min(1.0 / self.system.reach()));
            matters |= force
                > 1e-3 * account.rate(length) * account.scale(first_run + run, force * memory);
            signals.set_column(run, &(DVector::from_vec(terms) * size));
        }
        if !matters {
            for (error, signal) in account.errors[first_run..].iter_mut().zip(signals.column_iter())
            {
                *error += areas(signal.as_slice(), panels.length()).sum::<f64>();
            }
            return Ok(());
        }
        let projection = self.project(Some(shape), length, &mut account.work)?;
        self.cascade(account, first_run, (projection, 0.0, signals), panels, sums, watch)
    }

    /// A step that one basis will usually serve.
    pub fn usual_step(&self) -> f64 {
        (self.basis.capacity() as f64 / (4.0 * self.system.reach()))
            .max(self.shift.map_or(0.0, |shift| 4.0 / shift))
    }

    /// `state ← exp(hG)state`, where `h` is as much of `span` as one basis serves, or if `fixed` all of it.
    pub fn stride(
        &mut self,
        account: &mut Account,
        run: usize,
        span: Span,
        fixed: bool,
        state: &mut [f64],
    ) -> Result<f64> {
        let (norm, mut length) = (kernels::norm2(state).sqrt(), span.duration());
        let allowed = account.rate(length) * account.scale(run, norm);
        if norm == 0.0 {
            return Ok(length);
        }
        let (projection, reach) =
            (self.project(Some(state), length, &mut account.work)?, self.system.reach());
        let part = |length: f64| Span::new(span.start(), span.start() + length);
        if !fixed && !self.basis.is_exhausted() && length.abs() > self.usual_step() {
            let most = 2.0 * self.last.max(self.usual_step());
            let mut trial = Panels::new(part(length.clamp(-most, most))?, reach);
            trial.count = trial.count.max(CHOICES);
            let mut signal = DMatrix::zeros(TERMS * trial.count, 1);
            projection.filter(trial).run(&mut projection.start(norm, 1), &mut signal);
            let totals = areas(signal.as_slice(), trial.length()).scan(0.0, |total, area| {
                *total += area;
                Some(*total)
            });
            let times = (1..).map(|panels| f64::from(panels) * trial.length().abs());
            let served =
                times.zip(totals).filter(|(time, total)| *total <= 0.8 * allowed * time).last();
            self.last = served.map_or(0.0, |served| served.0).max(self.usual_step());
            if self.last < length.abs() * (1.0 - 1e-9) {
                length = self.last.copysign(length);
            }
        }
        let panels =
            Panels::new(if length == span.duration() { span } else { part(length)? }, reach);
        state.fill(0.0);
        let problem = (projection, norm, DMatrix::zeros(TERMS * panels.count, 1));
        self.cascade(account, run, problem, panels, state, &mut |_, _| {})?;
        Ok(panels.span.duration())
    }

    /// The same over all of `span`, in as many steps as it takes.
    pub fn decay(
        &mut self,
        account: &mut Account,
        run: usize,
        span: Span,
        fixed: bool,
        state: &mut [f64],
    ) -> Result<()> {
        let mut t = span.start();
        while (span.end() - t).abs() > span.resolution() {
            t += self.stride(account, run, Span::new(t, span.end())?, fixed, state)?;
        }
        Ok(())
    }

    /// How many Ritz values of the last basis stand for growth, which the equation itself may not have.
    pub fn growing_modes(&mut self) -> usize {
        let mut values = Vec::new();
        self.basis.ritz_values(self.basis.size(), &mut values);
        let rates =
            values.iter().map(|value| self.shift.map_or(value.re, |shift| shift - value.inv().re));
        rates.filter(|&rate| rate > 1e-8 * self.system.reach()).count()
    }
}

propagant_core::persistent!(Projector: last);
