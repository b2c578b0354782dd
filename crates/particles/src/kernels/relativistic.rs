//! Half a drift, a kick in the fields at the middle of the step, and half a drift. The kicks differ in the `γ` of their rotation.

use propagant_core::{Result, Stepper, Work};

use crate::field::Field;
use crate::lanes::Lanes;
use crate::vector::{Triple, fused};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rotation {
    Boris,
    Vay,
    HigueraCary,
}

pub struct Relativistic {
    pub field: Field,
    pub rotation: Rotation,
    /// `1/c²`.
    pub slowness: f64,
    pub work: Work,
}

#[inline(always)]
fn gamma<const F: bool>(u: Triple<F>, slowness: f64) -> f64 {
    (1.0 + slowness * u.square()).sqrt()
}

/// The `γ` of the `w` with `w - w×τ/γ(w) = r`.
#[inline(always)]
fn implicit_gamma<const F: bool>(r: Triple<F>, tau: Triple<F>, slowness: f64) -> f64 {
    let (sigma, product) =
        (1.0 + slowness * r.square() - tau.square(), tau.square() + slowness * r.dot(tau).powi(2));
    // The larger of the two roots in size suffers no cancellation.
    let larger = (sigma.abs() + (sigma * sigma + 4.0 * product).sqrt()) / 2.0;
    if sigma < 0.0 { product / larger } else { larger }.sqrt()
}

/// The kick, and then a drift for the time `drift`.
#[inline(always)]
fn push<const F: bool>(lanes: &mut Lanes, rotation: Rotation, slowness: f64, h: f64, drift: f64) {
    for lane in lanes.used() {
        let (u, half) = (lanes.v.get::<F>(lane), lanes.ratio[lane] * (h / 2.0));
        let (e, tau) = (lanes.e.get(lane) * half, lanes.b.get(lane) * half);
        let u = match rotation {
            Rotation::Boris => (u + e).cayley_of_ratio(tau, gamma(u + e, slowness)) * 2.0 - u,
            Rotation::HigueraCary => {
                (u + e).cayley_of_ratio(tau, implicit_gamma(u + e, tau, slowness)) * 2.0 - u
            }
            Rotation::Vay => {
                let r = u.plus(2.0, e).plus(gamma(u, slowness).recip(), u.cross(tau));
                r.cayley_of_ratio(tau, implicit_gamma(r, tau, slowness))
            }
        };
        lanes.v.set(lane, u);
        lanes.x.set(lane, lanes.x.get(lane).plus(drift / gamma(u, slowness), u));
    }
}

impl Stepper for Relativistic {
    type State = Lanes;

    fn step(&mut self, t: f64, h: f64, lanes: &mut Lanes) -> Result<()> {
        self.steps(t, h, 1, lanes)
    }

    fn steps(&mut self, t: f64, h: f64, count: u64, lanes: &mut Lanes) -> Result<()> {
        let slowness = self.slowness;
        fused!(F => for lane in lanes.used() {
            let u = lanes.v.get::<F>(lane);
            lanes.x.set(lane, lanes.x.get(lane).plus(h / 2.0 / gamma(u, slowness), u));
        });
        for k in 0..count {
            self.field.fill(t + (k as f64 + 0.5) * h, lanes);
            let drift = if k + 1 == count { h / 2.0 } else { h };
            // Each arm is compiled knowing its rotation.
            fused!(F => match self.rotation {
                Rotation::Boris => push::<F>(lanes, Rotation::Boris, slowness, h, drift),
                Rotation::Vay => push::<F>(lanes, Rotation::Vay, slowness, h, drift),
                Rotation::HigueraCary => push::<F>(lanes, Rotation::HigueraCary, slowness, h, drift),
            });
        }
        self.work.applications += count * lanes.count as u64;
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
