//! The filtered variational integrators for strong fields (Li and Wang 2025), and the implicit midpoint rule.

use std::f64::consts::FRAC_PI_4;

use propagant_core::{Error, Result, Stepper, Work};

use crate::field::{Field, Moment};
use crate::lanes::Lanes;
use crate::vector::{V, plain};

const MOST_ITERATIONS: u64 = 50;
/// A sine or cosine below this is a resonance.
const RESONANT: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Midpoint,
    FilteredMidpoint,
    FilteredTrapezoid,
}

/// The functions of `θ = h|B|/2` that scale the parts across the strong field.
#[derive(Clone, Copy)]
pub struct Filter {
    /// The strong field, times `q/m`.
    strong: V,
    axis: V,
    h: f64,

    /// `tan θ/θ`, `θ/sin θ` and `sin 2θ/2θ`.
    psi: f64,
    phi: f64,
    sigma: f64,
}

impl Filter {
    pub fn new(strong: V, h: f64) -> Result<Self> {
        let theta = (h * strong.length() / 2.0).abs();
        let (sin, cos) = theta.sin_cos();
        if theta > 1.0 && sin.abs().min(cos.abs()) < RESONANT {
            let safe = h.abs() * (1.0 - FRAC_PI_4 / 2.0 / theta);
            return Err(Error::invalid(
                "step",
                format!(
                    "{}: it resonates with the gyration, as h|qB/m|/2 = {theta:.4} is a multiple of π/2",
                    h.abs()
                ),
                format!("take a step nearby, such as {safe:e}"),
            ));
        }
        let sinc = if theta == 0.0 { 1.0 } else { sin / theta };
        Ok(Self {
            strong,
            axis: strong.unit(),
            h,
            psi: sinc / cos,
            phi: sinc.recip(),
            sigma: sinc * cos,
        })
    }

    fn scaled(&self, factor: f64, v: V) -> V {
        (self.axis * self.axis.dot(v)).plus(factor, v.across(self.axis))
    }

    /// `Φw`, the velocity that belongs to the mean velocity `w` of a step.
    pub fn velocity(&self, w: V) -> V {
        self.scaled(self.phi, w)
    }

    /// The `w` with `w - (h/2)Ψ(w×B) = r`.
    fn solve(&self, r: V) -> V {
        // Apart, the two parts lose nothing to each other where ψθ is large.
        (self.axis * self.axis.dot(r))
            + r.across(self.axis).cayley(self.strong * (self.psi * self.h / 2.0))
    }

    /// `F×B/B²`.
    fn drift(&self, force: V) -> V {
        if self.strong == V::ZERO {
            V::ZERO
        } else {
            force.cross(self.strong) * self.strong.square().recip()
        }
    }
}

/// `A`, the gradients of its components, and the force, all times `q/m`.
struct Weak {
    a: V,
    jacobian: [V; 3],
    force: V,
}

impl Weak {
    /// `Jᵀw + F`.
    fn pull(&self, w: V) -> V {
        self.jacobian
            .into_iter()
            .zip(w.0)
            .fold(self.force, |sum, (gradient, w)| sum.plus(w, gradient))
    }
}

pub struct Implicit {
    pub field: Field,
    pub form: Form,
    pub work: Work,
}

/// The steps of one particle.
struct Orbit<'a> {
    field: &'a Field,
    work: &'a mut Work,
    most_iterations: &'a mut u64,
    ratio: f64,
    moment: Moment,
    h: f64,
}

impl Orbit<'_> {
    fn weak(&mut self, x: V) -> Weak {
        self.work.applications += 1;
        let (local, scaled) =
            (self.field.weak_at(self.moment, x), |vector| plain(vector) * self.ratio);
        Weak {
            a: scaled(local.vector),
            jacobian: local.jacobian.map(scaled),
            force: scaled(local.e),
        }
    }

    /// The fixed point of `map`, to a few roundings of itself and of `scale`. One that is not finite is left to the caller.
    fn iterate(
        &mut self,
        x: V,
        mut w: V,
        scale: f64,
        mut map: impl FnMut(&mut Self, V) -> V,
    ) -> Result<V> {
        let mut last = f64::INFINITY;
        for iterations in 1..=MOST_ITERATIONS {
            let next = map(self, w);
            let (change, rounding) = ((next - w).length(), f64::EPSILON * (scale + next.length()));
            self.work.iterations += 1;
            // Far from the origin, the rounding of the place may keep the last digits from settling.
            let has_stalled = change >= last
                && change <= 64.0 * (rounding + f64::EPSILON * x.length() / self.h.abs());
            if change <= 4.0 * rounding || has_stalled || iterations == 1 && !change.is_finite() {
                *self.most_iterations = iterations.max(*self.most_iterations);
                return Ok(next);
            }
            if !change.is_finite() {
                return Err(self.failure(last, iterations));
            }
            (w, last) = (next, change);
        }
        Err(self.failure(last, MOST_ITERATIONS))
    }

    fn failure(&self, residual: f64, iterations: u64) -> Error {
        let what = format!("the iteration for the step of {}", self.h as f32);
        Error::not_converged(
            what,
            self.moment.time,
            residual,
            iterations,
            "take shorter steps, or move more of the field into its constant part",
        )
    }

    fn midpoint(&mut self, [x, v]: [V; 2]) -> Result<[V; 2]> {
        let (h, half) = (self.h, self.ratio * self.h / 2.0);
        let middle = Moment { time: self.moment.time + h / 2.0, ..self.moment };
        let w = self.iterate(x, v, v.length(), |orbit, w| {
            orbit.work.applications += 1;
            let [[e, b]] = orbit.field.at_each(middle, [x.plus(h / 2.0, w)]);
            v.plus(half, e).cayley(b * half)
        })?;
        Ok([x.plus(h, w), w * 2.0 - v])
    }

    /// Takes `v = p - A(x)` one step on, with `here` for the fields at `x`. It also returns the mean velocity of the step.
    fn filtered_midpoint(
        &mut self,
        filter: &Filter,
        [x, v]: [V; 2],
        here: &mut Weak,
    ) -> Result<[V; 3]> {
        let (h, mut pull) = (self.h, V::ZERO);
        let guess = filter.solve(filter.scaled(filter.psi, v.plus(h / 2.0, here.force)));
        let w = self.iterate(
            x,
            guess,
            v.length() + here.a.length() + (here.force * h).length(),
            |orbit, w| {
                let middle = orbit.weak(x.plus(h / 2.0, w));
                pull = middle.pull(w);
                filter
                    .solve(filter.scaled(filter.psi, (v + (here.a - middle.a)).plus(h / 2.0, pull)))
            },
        )?;
        let before = std::mem::replace(here, self.weak(x.plus(h, w)));
        Ok([x.plus(h, w), (v + (before.a - here.a)).plus(h, w.cross(filter.strong) + pull), w])
    }

    /// The two-step recurrence, started from the velocity and ended on it.
    fn filtered_trapezoid(
        &mut self,
        filter: &Filter,
        [mut x, v]: [V; 2],
        count: u64,
    ) -> Result<[V; 2]> {
        let (h, mut here) = (self.h, self.weak(x));
        let mut mean =
            filter.scaled(filter.sigma, v).plus(1.0 - filter.sigma, filter.drift(here.force));
        let scale = |here: &Weak, mean: V| {
            (1.0 + filter.psi.abs())
                * (v.length() + mean.length() + here.a.length() + (here.force * h).length())
        };
        let known = mean
            .plus(h / 2.0, filter.scaled(filter.psi, mean.cross(filter.strong) + here.pull(mean)));
        let mut w = self.iterate(x, known, scale(&here, mean), |orbit, w| {
            known.plus(
                -0.25,
                filter.scaled(
                    filter.psi,
                    orbit.weak(x.plus(h, w)).a - orbit.weak(x.plus(-h, mean * 2.0 - w)).a,
                ),
            )
        })?;
        for _ in 0..count {
            x = x.plus(h, w);
            self.moment.time += h;
            let behind = std::mem::replace(&mut here, self.weak(x)).a;
            mean = self.iterate(x, filter.solve(w), scale(&here, w), |orbit, mean| {
                let ahead = orbit.weak(x.plus(h, mean * 2.0 - w)).a;
                filter.solve(
                    w + filter.scaled(
                        filter.psi,
                        (here.pull(mean) * (h / 2.0)).plus(-0.25, ahead - behind),
                    ),
                )
            })?;
            w = mean * 2.0 - w;
        }
        Ok([
            x,
            filter
                .scaled(filter.sigma.recip(), mean)
                .plus(1.0 - filter.sigma.recip(), filter.drift(here.force)),
        ])
    }

    /// With twins, the velocity is that of the filtered recurrence, and its twin is `p - A`.
    fn run(
        &mut self,
        form: Form,
        filter: &Filter,
        count: u64,
        has_twins: bool,
        [mut x, mut shown, _, twin]: [V; 4],
    ) -> Result<[V; 4]> {
        let mut v = if has_twins { twin } else { shown };
        match form {
            Form::FilteredTrapezoid => [x, v] = self.filtered_trapezoid(filter, [x, v], count)?,
            Form::Midpoint => {
                let start = self.moment.time;
                for k in 0..count {
                    self.moment.time = start + k as f64 * self.h;
                    [x, v] = self.midpoint([x, v])?;
                }
            }
            Form::FilteredMidpoint => {
                let mut here = self.weak(x);
                for _ in 0..count {
                    let w;
                    [x, v, w] = self.filtered_midpoint(filter, [x, v], &mut here)?;
                    shown = filter.velocity(w) * 2.0 - shown;
                    self.moment.time += self.h;
                }
            }
        }
        Ok([x, if has_twins { shown } else { v }, x, v])
    }
}

impl Stepper for Implicit {
    type State = Lanes;

    fn step(&mut self, t: f64, h: f64, lanes: &mut Lanes) -> Result<()> {
        self.steps(t, h, 1, lanes)
    }

    fn steps(&mut self, t: f64, h: f64, count: u64, lanes: &mut Lanes) -> Result<()> {
        for lane in lanes.used() {
            if !lanes.is_finite_at(lane) {
                continue;
            }
            let (ratio, moment, start) = (lanes.ratio[lane], lanes.moment(t), lanes.particle(lane));
            let filter = Filter::new(
                if self.form == Form::Midpoint { V::ZERO } else { self.field.strong * ratio },
                h,
            )?;
            let mut orbit = Orbit {
                field: &self.field,
                work: &mut self.work,
                most_iterations: &mut lanes.most_iterations,
                ratio,
                moment,
                h,
            };
            match orbit.run(self.form, &filter, count, lanes.has_twins, start) {
                Ok(end) => lanes.put(lane, end),
                Err(error) => lanes.fail(lane, error),
            }
        }
        Ok(())
    }

    fn order(&self) -> Option<u32> {
        Some(2)
    }

    fn work(&self) -> Work {
        self.work
    }

    fn is_symmetric(&self) -> bool {
        true
    }
}
