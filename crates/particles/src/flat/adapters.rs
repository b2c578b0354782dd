//! A stepper on a flat state as one for lanes, or for a whole ensemble.

use std::cell::Cell;
use std::rc::Rc;

use propagant_composition::Scheme;
use propagant_core::checkpoint::Archive;
use propagant_core::{BoxedStepper, Error, Result, Schedule, Span, Stepper, Vector, Work};

use super::Forces;
use super::kicks::{self, Kick};
use super::rules::{self, Build, Constants, Path, Tracing};
use crate::ensemble::Ensemble;
use crate::field::{Field, Moment};
use crate::lanes::Lanes;
use crate::molecule::turning;
use crate::vector::{V, plain};

type Inner = BoxedStepper<'static, Vector<f64>>;

/// Forwards what neither adapter changes.
macro_rules! forward {
    () => {
        fn step(&mut self, t: f64, h: f64, state: &mut Self::State) -> Result<()> {
            self.steps(t, h, 1, state)
        }

        fn order(&self) -> Option<u32> {
            self.inner.order()
        }

        fn work(&self) -> Work {
            self.inner.work()
        }

        fn is_symmetric(&self) -> bool {
            self.inner.is_symmetric()
        }

        fn is_adaptive(&self) -> bool {
            self.inner.is_adaptive()
        }

        fn set_tolerance(&mut self, tolerance: f64) {
            self.inner.set_tolerance(tolerance);
        }

        fn begin(&mut self, schedule: &Schedule) -> Result<()> {
            self.inner.begin(schedule)
        }
    };
}

/// The Lorentz force on the particle whose turn it is.
struct Single(Field, Rc<Cell<Constants>>);

impl Forces for Single {
    fn size(&self) -> usize {
        3
    }

    fn side(&self) -> usize {
        3
    }

    fn evaluate(&mut self, moment: Moment, x: &[f64], a: &mut [f64], g: &mut [f64]) -> Result<()> {
        let ([[e, b]], ratio) =
            (self.0.at_each(moment, [plain([x[0], x[1], x[2]])]), self.1.get().ratio);
        a.copy_from_slice(&(e * ratio).0);
        g.copy_from_slice(turning(b * ratio).map(|row| row.0).as_flattened());
        Ok(())
    }
}

pub struct OneByOne {
    inner: Inner,
    state: Vector<f64>,
    tracing: Tracing,
    constants: Rc<Cell<Constants>>,
}

impl OneByOne {
    pub fn kicked(
        field: &Field,
        kick: Kick,
        is_free: bool,
        scheme: Option<&Scheme>,
    ) -> Result<Self> {
        let constants = Rc::default();
        let inner =
            kicks::stepper(Single(field.clone(), Rc::clone(&constants)), kick, is_free, scheme)?;
        let tracing =
            Tracing { path: Path::Orbit, field: field.clone(), slowness: 0.0, is_driven: true };
        Ok(Self {
            inner,
            state: vec![0.0; if let Kick::Doubled(_) = kick { 12 } else { 6 }].into(),
            tracing,
            constants,
        })
    }

    pub fn traced(tracing: Tracing, build: Build, time_scale: f64) -> Result<Self> {
        let constants = Rc::<Cell<Constants>>::default();
        let (equation, shared) = (tracing.clone(), Rc::clone(&constants));
        let inner = rules::stepper(build, 3, time_scale, move |moment, state, slope| {
            let [x, u] = [0, 1].map(|part| plain(state.as_chunks().0[part]));
            slope.copy_from_slice(
                equation.slope(moment, [x, u], shared.get()).map(|part| part.0).as_flattened(),
            );
            Ok(())
        })?;
        Ok(Self {
            inner,
            state: Vector::zeros(&rules::space(3, 2, time_scale)?),
            tracing,
            constants,
        })
    }

    /// Lets `go` advance one lane from `t`, and return the time reached. That is `None` if the particle has failed.
    fn carry(
        &mut self,
        lanes: &mut Lanes,
        lane: usize,
        t: f64,
        go: impl FnOnce(&mut Inner, &mut Vector<f64>) -> Result<f64>,
    ) -> Result<Option<f64>> {
        let mut particle = lanes.particle(lane);
        let (earlier, kept);
        (earlier, (particle[1], kept)) =
            (particle[1], self.tracing.enter(lanes.moment(t), [particle[0], particle[1]]));
        self.constants.set(Constants { ratio: lanes.ratio[lane], kept });
        self.state
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(particle)
            .for_each(|(slot, vector)| *slot = vector.0);
        lanes.piece.into_iter().for_each(|piece| self.inner.restart(piece));
        match go(&mut self.inner, &mut self.state) {
            Ok(reached) => {
                particle
                    .iter_mut()
                    .zip(self.state.as_chunks().0)
                    .for_each(|(vector, &slot)| *vector = plain(slot));
                particle[1] = self.tracing.leave(
                    lanes.moment(reached),
                    [particle[0], particle[1]],
                    kept,
                    earlier,
                );
                lanes.put(lane, particle);
                return Ok(Some(reached));
            }
            Err(error) if error.is_refusal() => return Err(error),
            Err(error @ Error::NotConverged { residual, .. }) if !residual.is_nan() => {
                lanes.fail(lane, error)
            }
            Err(_) => lanes.x.set(lane, V::ZERO * f64::NAN),
        }
        Ok(None)
    }
}

impl Stepper for OneByOne {
    type State = Lanes;

    forward!();

    fn steps(&mut self, t: f64, h: f64, count: u64, lanes: &mut Lanes) -> Result<()> {
        lanes.used().try_for_each(|lane| {
            self.carry(lanes, lane, t, |inner, state| {
                inner.steps(t, h, count, state).map(|()| t + count as f64 * h)
            })
            .map(drop)
        })
    }

    /// For a single lane.
    fn advance(&mut self, t: f64, target: f64, lanes: &mut Lanes) -> Result<f64> {
        self.carry(lanes, 0, t, |inner, state| inner.advance(t, target, state))
            .map(|reached| reached.unwrap_or(t))
    }
}

pub struct Together {
    inner: Inner,
    state: Vector<f64>,
    size: usize,
}

impl Together {
    /// `parts` is 2, or 4 with twins.
    pub fn new(inner: Inner, ensemble: &Ensemble, parts: usize) -> Result<Self> {
        let size = 3 * ensemble.count();
        Ok(Self {
            inner,
            state: Vector::zeros(&rules::space(size, parts, ensemble.time_scale)?),
            size,
        })
    }

    fn carry<T>(
        &mut self,
        ensemble: &mut Ensemble,
        go: impl FnOnce(&mut Inner, &mut Vector<f64>) -> Result<T>,
    ) -> Result<T> {
        Error::require_size("the ensemble", self.size / 3, ensemble.count())?;
        if self.state.len() > 2 * self.size {
            ensemble.require_twins();
        }
        self.trade(ensemble, |slot, vector| *slot = *vector);
        let outcome = go(&mut self.inner, &mut self.state)?;
        self.trade(ensemble, |slot, vector| *vector = *slot);
        Ok(outcome)
    }

    /// Pairs each vector of the flat state with that of the ensemble.
    fn trade(&mut self, ensemble: &mut Ensemble, each: impl Fn(&mut [f64; 3], &mut [f64; 3])) {
        let (own, twins) = self.state.as_chunks_mut().0.split_at_mut(2 * ensemble.count());
        own.iter_mut()
            .zip(ensemble.positions.iter_mut().chain(&mut ensemble.velocities))
            .for_each(|(slot, vector)| each(slot, vector));
        let count = ensemble.count();
        twins.iter_mut().enumerate().for_each(|(index, slot)| {
            each(slot, &mut ensemble.twins[index % count][index / count])
        });
    }
}

impl Stepper for Together {
    type State = Ensemble;

    forward!();

    fn steps(&mut self, t: f64, h: f64, count: u64, ensemble: &mut Ensemble) -> Result<()> {
        self.carry(ensemble, |inner, state| inner.steps(t, h, count, state))
    }

    fn advance(&mut self, t: f64, target: f64, ensemble: &mut Ensemble) -> Result<f64> {
        self.carry(ensemble, |inner, state| inner.advance(t, target, state))
    }

    fn restart(&mut self, piece: Span) {
        self.inner.restart(piece);
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        self.inner.persist(archive);
    }
}
