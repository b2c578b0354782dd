//! A step as a matrix of transition probabilities.

use std::cell::RefCell;
use std::sync::atomic::{AtomicU64, Ordering};

use propagant_core::checkpoint::Archive;
use propagant_core::limits::Bytes;
use propagant_core::record::Value;
use propagant_core::{Error, Result, Schedule, Span, Stepper, Work, kernels};

use super::column::{Column, DEPTH};
use super::equation::Local;
use super::gaussian::Gaussian;
use super::scheme::Way;
use super::{Density, Discretisation, Equation, radial};
use crate::Function;
use crate::band::Band;
use crate::kernel::COMFORTABLE;

thread_local! {
    static COLUMN: RefCell<Column> = RefCell::default();
}

/// A moment that the drift is scaled to hold.
struct Hold {
    moment: Function,
    target: Option<f64>,
    /// The factor on the drift, how the moment answers it, and the factor that has been furthest from 1.
    factor: f64,
    slope: Option<f64>,
    extreme: f64,
}

pub struct Transition<'a> {
    equation: &'a Equation,
    scheme: Discretisation,
    way: Way,
    /// Of a radial kernel.
    dimensions: f64,
    locals: Vec<Local>,
    band: Band<f64>,
    /// The step of the matrix.
    built: Option<f64>,
    /// The bits of how far each column's mass was from 1.
    defects: Vec<AtomicU64>,
    defect: f64,
    hold: Option<Hold>,
    floor: f64,
    image: Vec<f64>,
    work: Work,
}

impl<'a> Transition<'a> {
    pub fn new(
        scheme: &Discretisation,
        equation: &'a Equation,
        density: &[f64],
        span: Span,
    ) -> Result<Self> {
        let (size, is_singular) = (density.len(), equation.is_singular(span.start(), density));
        let way = match scheme.way {
            Way::MomentFix if is_singular || scheme.dimensions.is_some() => Way::Radial,
            Way::MomentFix => Way::Linear,
            Way::Radial => Way::Radial,
            _ if is_singular => {
                return Err(scheme.refuse(
                    "cannot follow a drift that is singular at a wall",
                    "use `fp-radial` for one like 2/v, or `fp-crank-nicolson`",
                ));
            }
            Way::Postpoint if equation.is_nonlinear() => {
                return Err(scheme.refuse("would need derivatives of the density", "use `fp-ou`"));
            }
            other => other,
        };
        let squares = || Function::of_place(|x| x.iter().map(|x| x * x).sum());
        let hold = (scheme.way == Way::MomentFix).then(|| Hold {
            moment: scheme.moment.clone().unwrap_or_else(squares),
            target: None,
            factor: 1.0,
            slope: None,
            extreme: 1.0,
        });
        equation.require_variables(hold.iter().map(|hold| &hold.moment))?;
        let mut own = Self {
            equation,
            scheme: scheme.clone(),
            way,
            dimensions: 0.0,
            locals: Vec::new(),
            band: Band::new(size),
            built: None,
            defects: (0..size).map(|_| AtomicU64::new(0)).collect(),
            defect: 0.0,
            hold,
            floor: 0.0,
            image: vec![0.0; size],
            work: Work::default(),
        };
        for probe in (0..if equation.is_driven() { 9 } else { 1 }).rev() {
            own.sample(span.at((f64::from(probe) + 0.01) / 8.02), density)?;
            own.floor = own.floor.max(own.least_step(COMFORTABLE)?);
        }
        if way == Way::Radial {
            let line = Some(&equation.lines[0]).filter(|line| {
                equation.dimension() == 1
                    && line.ends[0] == 0.0
                    && line.nodes[0] > 0.0
                    && !line.is_periodic()
            });
            let line = line.ok_or_else(|| {
                scheme.refuse(
                    "needs one axis that begins at 0, with no node there",
                    "give min = 0 and centred nodes",
                )
            })?;
            own.dimensions = match scheme
                .dimensions
                .or_else(|| radial::dimensions(&own.locals[0], line.nodes[0]))
            {
                Some(count) if (1.0..=40.0).contains(&count) => count,
                Some(count) => return Err(Error::invalid("dimensions", count, "give 1 to 40")),
                None => {
                    return Err(scheme.refuse(
                        "cannot tell n in the drift D(n - 1)/v near 0",
                        "give it as `dimensions`",
                    ));
                }
            };
        }
        Ok(own)
    }

    fn sample(&mut self, t: f64, density: &[f64]) -> Result<()> {
        let degree = match self.way {
            Way::Postpoint => 2,
            Way::Linear => 1,
            _ => 0,
        };
        self.equation.sample(t, density, degree, &mut self.locals)
    }

    /// Where the diffusion is singular, the linear drift may carry it into the other direction.
    fn resolves(&self, local: &Local, step: f64, ratio: f64) -> bool {
        let is_wide =
            |gaussian: Gaussian| gaussian.resolution(&self.equation.lines) >= ratio * (1.0 - 1e-9);
        is_wide(Gaussian::frozen(local, step))
            || self.way == Way::Linear
                && self.equation.dimension() == 2
                && is_wide(Gaussian::linear(local, step))
    }

    /// The least step at which every kernel has this `ratio` of its variance to the square of the spacing.
    fn least_step(&self, ratio: f64) -> Result<f64> {
        self.locals.iter().enumerate().try_fold(0.0, |least: f64, (node, local)| {
            if self.resolves(local, least, ratio) {
                return Ok(least);
            }
            let start = least.max(
                1e-3 / Gaussian::frozen(local, 1.0).covariance.amax()
                    * self.equation.lines[0].spacing.powi(2),
            );
            let Some(high) = (0..45)
                .map(|doublings| start * 2f64.powi(doublings))
                .find(|&step| step.is_finite() && self.resolves(local, step, ratio))
            else {
                let reason = format!(
                    "needs a positive definite diffusion, and at {} it is singular",
                    self.equation.grid.describe(node)
                );
                return Err(self.scheme.refuse(
                    reason,
                    "use `fp-crank-nicolson`, or `fp-ou` if a linear drift spreads the noise",
                ));
            };
            let halve = |(low, high): (f64, f64), _| {
                if self.resolves(local, low.midpoint(high), ratio) {
                    (low, low.midpoint(high))
                } else {
                    (low.midpoint(high), high)
                }
            };
            Ok((0..16).fold((least, high), halve).1)
        })
    }

    /// Refuses a step that the grid does not resolve, or whose matrix is too large.
    pub fn admits(&self, step: f64) -> Result<()> {
        Error::require_positive("step", step)?;
        if !self.locals.iter().all(|local| self.resolves(local, step, 1.0)) {
            let (least, good) = (self.least_step(1.0)?, self.least_step(COMFORTABLE)?);
            let parts = f64::from(self.scheme.richardson + 1);
            let cure = format!(
                "take a step of at least {}, better {}, or {:.2} times the points along each axis, or use `fp-crank-nicolson`",
                (parts * least * 1.000_001) as f32,
                (parts * good) as f32,
                (good / step).sqrt()
            );
            return Err(Error::invalid(
                "step",
                format!(
                    "{}: the kernel is narrower than the grid's spacing, so the density would freeze",
                    (parts * step) as f32
                ),
                cure,
            ));
        }
        let needed = self.memory(step);
        self.scheme
            .limit
            .or_else(|| (needed.0 > 1e8).then(Bytes::available))
            .map_or(Ok(()), |limit| needed.require_within(limit))
    }

    pub fn memory(&self, step: f64) -> Bytes {
        let entries = |local: &Local| {
            let widths = self.equation.lines.iter().enumerate().map(|(axis, line)| {
                let width = 2.0 * (4.0 * DEPTH * local.diffusion[(axis, axis)] * step).sqrt()
                    / line.spacing
                    + 4.0;
                if line.is_periodic() { width } else { width.min(line.nodes.len() as f64) }
            });
            widths.product::<f64>() + 30.0
        };
        Bytes(8.0 * self.locals.iter().map(entries).sum::<f64>())
    }

    fn build(&mut self, step: f64, factor: f64) -> Result<()> {
        let Self { equation, way, dimensions, locals, defects, .. } = self;
        self.work.exponentials += 1;
        self.band.fill(|node, block| {
            COLUMN.with_borrow_mut(|column| {
                let (from, mut local) = (equation.place(node), locals[node]);
                column.prepare(equation);
                let (is_lossy, mean) = match way {
                    Way::Radial => {
                        let jump = radial::jump(&local, from.x, *dimensions, factor, step);
                        let first = radial::spread(
                            &equation.lines[0],
                            jump,
                            *dimensions,
                            &mut column.along[1],
                        );
                        let is_lossy = equation.lines[0].absorb(jump, first, &mut column.along[1]);
                        column.add(equation, 0, (first, 0), 1.0);
                        (is_lossy, from.map(|_| jump.mean))
                    }
                    _ => {
                        local.drift = if *way == Way::Postpoint {
                            2.0 * local.divergence - local.drift
                        } else {
                            factor * local.drift
                        };
                        local.slope *= factor;
                        let gaussian = if *way == Way::Linear {
                            Gaussian::linear(&local, step)
                        } else {
                            Gaussian::frozen(&local, step)
                        };
                        if !(gaussian.shift.sum() + gaussian.covariance.sum()).is_finite() {
                            return Err(Error::diverged(step));
                        }
                        (
                            column.spread(
                                equation,
                                from,
                                gaussian,
                                matches!(way, Way::Linear | Way::Reflecting),
                            ),
                            from + gaussian.shift,
                        )
                    }
                };
                if *way == Way::Postpoint {
                    column.empty_into(
                        block,
                        (step * (local.curvature - local.slope.trace())).exp(),
                        Some(&equation.weights),
                    );
                    return Ok(());
                }
                let mass = column.mass(equation);
                defects[node].store(
                    if is_lossy { mass - 1.0 } else { (mass - 1.0).abs() }.max(0.0).to_bits(),
                    Ordering::Relaxed,
                );
                if !is_lossy && mass < 1e-200 {
                    column.collapse(equation, mean);
                }
                column.empty_into(
                    block,
                    equation.weights[node]
                        / if is_lossy || mass < 1e-200 { mass.max(1.0) } else { mass },
                    None,
                );
                Ok(())
            })
        })
    }

    fn apply(&mut self, density: &[f64]) {
        if self.way == Way::Postpoint {
            self.band.gather(0, density, &mut self.image)
        } else {
            self.band.scatter(density, &mut self.image)
        }
        self.work.applications += 1;
    }

    /// Finds the factor on the drift by the secant method, and leaves the step in `image`.
    fn apply_holding(&mut self, hold: &mut Hold, t: f64, h: f64, density: &[f64]) -> Result<()> {
        let target =
            *hold.target.get_or_insert_with(|| self.equation.integral(&hold.moment, t, density));
        let (mut before, close) =
            (None, 1e-10 * target.abs().max(1e-3 * self.equation.mass(density)));
        for _ in 0..30 {
            self.build(h, hold.factor)?;
            self.apply(density);
            let miss = self.equation.integral(&hold.moment, t + h, &self.image) - target;
            if miss.abs() <= close {
                hold.extreme = if (hold.factor - 1.0).abs() > (hold.extreme - 1.0).abs() {
                    hold.factor
                } else {
                    hold.extreme
                };
                return Ok(());
            }
            hold.slope = before
                .map(|(factor, earlier): (f64, f64)| (miss - earlier) / (hold.factor - factor))
                .or(hold.slope);
            before = Some((hold.factor, miss));
            hold.factor -= hold.slope.map_or(1e-3, |slope| miss / slope);
            self.work.iterations += 1;
            if !(0.0..20.0).contains(&hold.factor) {
                break;
            }
        }
        let reason = format!(
            "finds no root: at t = {} no positive factor on the drift holds the moment",
            t as f32
        );
        Err(self
            .scheme
            .refuse(reason, "hold a `moment` that the equation itself keeps, or use `fp-ou`"))
    }
}

impl Stepper for Transition<'_> {
    type State = Density;

    fn step(&mut self, t: f64, h: f64, density: &mut Density) -> Result<()> {
        Error::require_size("the density", self.image.len(), density.len())?;
        let is_static = self.equation.is_static();
        if !is_static {
            self.sample(t + h / 2.0, density)?;
        }
        if !is_static || self.built != Some(h) {
            self.built = None;
            self.admits(h)?;
            if self.hold.is_none() {
                self.build(h, 1.0)?;
            }
            self.built = Some(h);
        }
        if let Some(mut hold) = self.hold.take() {
            let outcome = self.apply_holding(&mut hold, t, h, density);
            self.hold = Some(hold);
            outcome?;
        } else {
            self.apply(density);
        }
        let least = 1e-6 * (kernels::norm2(density) / density.len() as f64).sqrt();
        let felt = self.defects.iter().zip(density.iter()).filter(|own| *own.1 > least);
        self.defect = felt.fold(self.defect, |most, (own, _)| {
            most.max(f64::from_bits(own.load(Ordering::Relaxed)))
        });
        density.copy_from_slice(&self.image);
        self.work.steps += 1;
        Ok(())
    }

    fn order(&self) -> Option<u32> {
        Some(1)
    }

    fn work(&self) -> Work {
        self.work
    }

    fn runs_backwards(&self) -> bool {
        false
    }

    fn step_floor(&self) -> Option<f64> {
        Some(self.floor)
    }

    fn begin(&mut self, _: &Schedule) -> Result<()> {
        self.defect = 0.0;
        self.hold.iter_mut().for_each(|hold| {
            (hold.target, hold.factor, hold.slope, hold.extreme) = (None, 1.0, None, 1.0)
        });
        Ok(())
    }

    fn findings(&self) -> Vec<(&'static str, Value)> {
        let defect = (self.way != Way::Postpoint).then(|| ("column_defect", self.defect.into()));
        defect
            .into_iter()
            .chain(self.hold.iter().map(|hold| ("drift_factor", hold.extreme.into())))
            .collect()
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.defect);
        self.hold.iter_mut().for_each(|hold| propagant_core::persist!(archive; hold.target, hold.factor, hold.slope, hold.extreme));
    }
}
