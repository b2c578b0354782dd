//! Kicks and drifts under the shared composer (Peters, Tellgren and Helgaker 2023).

use propagant_composition::{Composer, Scheme};
use propagant_core::checkpoint::Archive;
use propagant_core::{BoxedStepper, Error, Result, Span, Split, Stage, Stepper, Vector, Work};

use super::Forces;
use super::blocks::{Blocks, add, add_product, rate};
use crate::field::Moment;

const KICK: usize = 0;
const DRIFT: usize = 1;

/// How the velocity is advanced at fixed places. A series has its number of terms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kick {
    /// Euler's step, which is exact without a magnetic field.
    Explicit,
    /// That before the drift, and its adjoint after.
    Adjoint,
    Cayley,
    CayleySeries(usize),
    Exponential,
    ExponentialSeries(usize),
    Exact,
    /// Two copies that kick each other, tied with this frequency.
    Doubled(f64),
}

struct Flows<F> {
    forces: F,
    kick: Kick,
    is_free: bool,
    piece: Option<Span>,
    /// The time and the places at which `a` and `g` hold.
    known: (f64, Vec<f64>),
    a: Vec<f64>,
    g: Vec<f64>,
    blocks: Blocks,
    work: Work,
}

/// `is_free` says that `G` vanishes everywhere.
pub fn stepper(
    forces: impl Forces + 'static,
    kick: Kick,
    is_free: bool,
    scheme: Option<&Scheme>,
) -> Result<BoxedStepper<'static, Vector<f64>>> {
    let (size, side, strang) = (forces.size(), forces.side(), Scheme::strang());
    let kick = if is_free && !matches!(kick, Kick::Doubled(_)) { Kick::Explicit } else { kick };
    let is_free = is_free && kick == Kick::Explicit;
    let (known, a, g) = ((f64::NAN, vec![0.0; size]), vec![0.0; size], vec![0.0; size * side]);
    let flows = Flows {
        forces,
        kick,
        is_free,
        piece: None,
        known,
        a,
        g,
        blocks: Blocks::new(side),
        work: Work::default(),
    };
    let scheme = scheme.unwrap_or(&strang);
    let parts =
        if scheme.needs_potential_outside() == Some(false) { [DRIFT, KICK] } else { [KICK, DRIFT] };
    if is_free {
        return Ok(Box::new(Composer::nested(flows, scheme, &parts)?));
    }
    let scheme = &scheme.clone().general();
    let (most, is_symmetric) = match kick {
        Kick::Exact => return Ok(Box::new(Composer::nested(flows, scheme, &parts)?)),
        Kick::Explicit | Kick::CayleySeries(2) | Kick::ExponentialSeries(2) => (1, false),
        Kick::CayleySeries(_) | Kick::ExponentialSeries(_) => (2, false),
        Kick::Adjoint | Kick::Cayley | Kick::Exponential => (2, true),
        Kick::Doubled(_) => (4, true),
    };
    let unmerged = |flows, scheme: &Scheme| {
        let composer = Composer::nested(flows, scheme, &parts)?;
        Ok::<_, Error>(Unmerged {
            order: scheme.order().min(most),
            is_symmetric: is_symmetric && scheme.is_symmetric(),
            composer,
        })
    };
    // Whole symmetric steps reach the order of their composition, which merged kicks would not.
    if is_symmetric && (scheme.weights().is_some() || kick == Kick::Adjoint) && *scheme != strang {
        Ok(Box::new(Composer::over(unmerged(flows, &strang)?, scheme)?))
    } else {
        Ok(Box::new(unmerged(flows, scheme)?))
    }
}

/// Takes one step at a time, since two kicks that are not exact do not make one.
struct Unmerged<P: Split> {
    composer: Composer<P>,
    order: u32,
    is_symmetric: bool,
}

impl<P: Split> Stepper for Unmerged<P> {
    type State = P::State;

    fn step(&mut self, t: f64, h: f64, state: &mut P::State) -> Result<()> {
        self.composer.step(t, h, state)
    }

    fn order(&self) -> Option<u32> {
        Some(self.order)
    }

    fn work(&self) -> Work {
        self.composer.work()
    }

    fn is_symmetric(&self) -> bool {
        self.is_symmetric
    }

    fn restart(&mut self, piece: Span) {
        self.composer.restart(piece);
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        self.composer.persist(archive);
    }
}

impl<F: Forces> Flows<F> {
    fn evaluate(&mut self, t: f64, x: &[f64]) -> Result<()> {
        // The end of one step and the start of the next differ only by rounding.
        if (self.known.0 - t).abs() <= 1e-13 * t.abs() && self.known.1 == x {
            return Ok(());
        }
        self.known.0 = f64::NAN;
        self.forces.evaluate(Moment::new(t, self.piece), x, &mut self.a, &mut self.g)?;
        self.known.1.copy_from_slice(x);
        self.known.0 = t;
        self.work.applications += 1;
        Ok(())
    }

    fn kick(&mut self, tau: f64, has_drifted: bool, velocities: &mut [f64]) -> Result<()> {
        let (side, blocks, half) = (self.forces.side(), &mut self.blocks, tau / 2.0);
        for ((g, a), v) in self
            .g
            .chunks_exact(side * side)
            .zip(self.a.chunks_exact(side))
            .zip(velocities.chunks_exact_mut(side))
        {
            let mut first = |v: &mut [f64]| match self.kick {
                Kick::Exponential => blocks.flow(g, None, half, v),
                Kick::ExponentialSeries(terms) => {
                    blocks.series(g, None, half, terms - 1, f64::recip, v)
                }
                _ => blocks.series(g, None, half, 1, f64::recip, v),
            };
            match self.kick {
                Kick::Explicit if self.is_free => add(tau, a, v),
                Kick::Adjoint if has_drifted => {
                    add(tau, a, v);
                    blocks.solve(g, tau, v);
                }
                Kick::Exact => blocks.flow(g, Some(a), tau, v),
                Kick::Exponential | Kick::ExponentialSeries(_) => {
                    first(v);
                    add(tau, a, v);
                    first(v);
                }
                Kick::Cayley => {
                    first(v);
                    add(tau, a, v);
                    blocks.solve(g, half, v);
                }
                Kick::CayleySeries(terms) => {
                    let size = half.abs() * rate(g);
                    if size >= 1.0 {
                        let value = format!(
                            "so long: the series diverges, as |ah|‖W‖/2 = {size:.3} is not below 1"
                        );
                        return Err(Error::invalid(
                            "step",
                            value,
                            "take shorter steps, or use `tajima`",
                        ));
                    }
                    first(v);
                    add(tau, a, v);
                    blocks.series(g, None, half, terms - 1, |_| 1.0, v);
                }
                _ => blocks.series(g, Some(a), tau, 1, f64::recip, v),
            }
        }
        Ok(())
    }

    /// Advances `v` and `other_x` by the forces at `x` and `other_v`, which stay.
    fn exchange(
        &mut self,
        t: f64,
        tau: f64,
        [x, v, other_x, other_v]: [&mut [f64]; 4],
    ) -> Result<()> {
        self.evaluate(t, x)?;
        let side = self.forces.side();
        add(tau, &self.a, v);
        for ((g, v), other) in self
            .g
            .chunks_exact(side * side)
            .zip(v.chunks_exact_mut(side))
            .zip(other_v.chunks_exact(side))
        {
            add_product(tau, g, other, v);
        }
        add(tau, other_v, other_x);
        Ok(())
    }

    /// One step of the doubled system. The copies are tied inside each drift, where both have reached the same time.
    fn advance_doubled(
        &mut self,
        coupling: f64,
        stages: &mut dyn Iterator<Item = Stage>,
        state: &mut [f64],
    ) -> Result<()> {
        let size = self.forces.size();
        let (own, twin) = state.split_at_mut(2 * size);
        let ((x, v), (x2, v2)) = (own.split_at_mut(size), twin.split_at_mut(size));
        let mut lead = 0.0;
        for Stage { part, time, duration, .. } in stages {
            if part == KICK {
                self.exchange(time, duration, [x, v, x2, v2])?;
                lead += duration;
                continue;
            }
            self.exchange(time + lead, lead, [x2, v2, x, v])?;
            let (sin, cos) = (coupling * duration).sin_cos();
            for k in 0..size {
                let (gap, slip) = ((x[k] - x2[k]) / 2.0, (v[k] - v2[k]) / 2.0);
                let (shift, push) = (
                    gap * (cos - 1.0) + slip * sin / coupling,
                    slip * (cos - 1.0) - gap * sin * coupling,
                );
                [x[k], v[k], x2[k], v2[k]] =
                    [x[k] + shift, v[k] + push, x2[k] - shift, v2[k] - push];
            }
            self.exchange(time + lead, duration - lead, [x2, v2, x, v])?;
            lead -= duration;
        }
        Ok(())
    }
}

impl<F: Forces> Split for Flows<F> {
    type State = Vector<f64>;

    fn parts(&self) -> usize {
        2
    }

    fn advance(
        &mut self,
        stages: &mut dyn Iterator<Item = Stage>,
        state: &mut Vector<f64>,
    ) -> Result<()> {
        if let Kick::Doubled(coupling) = self.kick {
            return self.advance_doubled(coupling, stages, state);
        }
        let ((x, v), mut has_drifted) = (state.split_at_mut(self.forces.size()), false);
        for Stage { part, time, duration, .. } in stages {
            if part == DRIFT {
                add(duration, v, x);
                has_drifted = true;
            } else {
                self.evaluate(time, x)?;
                self.kick(duration, has_drifted, v)?;
            }
        }
        Ok(())
    }

    fn clock(&self) -> usize {
        DRIFT
    }

    fn potential(&self) -> Option<usize> {
        self.is_free.then_some(KICK)
    }

    fn enter(&mut self, piece: Span) {
        (self.piece, self.known.0) = (Some(piece), f64::NAN);
    }

    fn work(&self) -> Work {
        self.work
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.known, self.a, self.g);
    }
}
