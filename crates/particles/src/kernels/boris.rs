//! Boris's leapfrog, with position and velocity at the same time on entry and on exit.

use propagant_core::{Result, Stepper, Work};

use crate::field::Field;
use crate::lanes::Lanes;
use crate::vector::{Triple, fused};

pub struct Boris {
    pub field: Field,
    pub work: Work,
}

/// The kick and the drift that take the velocity of one half step to that of the next, in the fields `e` and `b/below`.
#[inline(always)]
pub fn leap<const F: bool>(
    lanes: &mut Lanes,
    lane: usize,
    h: f64,
    e: Option<Triple<F>>,
    b: Triple<F>,
    below: f64,
) {
    // Rows 4 kB apart look alike to the processor, so all loads come before the first store.
    let (x, w, half) = (lanes.x.get(lane), lanes.v.get::<F>(lane), lanes.ratio[lane] * (h / 2.0));
    let [middle, w] = match e {
        Some(e) => [w.plus(half, e), w.plus(2.0 * half, e)],
        None => [w, w],
    };
    let (turn, size) = middle.cayley_change(b * half, below);
    let w = w.plus(2.0 / size, turn);
    lanes.v.set(lane, w);
    lanes.x.set(lane, x.plus(h, w));
}

impl Stepper for Boris {
    type State = Lanes;

    fn step(&mut self, t: f64, h: f64, lanes: &mut Lanes) -> Result<()> {
        self.steps(t, h, 1, lanes)
    }

    fn steps(&mut self, t: f64, h: f64, count: u64, lanes: &mut Lanes) -> Result<()> {
        self.work.applications += (count + u64::from(!lanes.is_fresh)) * lanes.count as u64;
        if !lanes.is_fresh {
            self.field.fill(t, lanes);
        }
        fused!(F => for lane in lanes.used() {
            let v = lanes.v.get::<F>(lane);
            let w = v.plus(lanes.ratio[lane] * (h / 2.0), v.cross(lanes.b.get(lane)) + lanes.e.get(lane));
            lanes.v.set(lane, w);
            lanes.x.set(lane, lanes.x.get(lane).plus(h, w));
        });
        match self.field.leap() {
            Some(source) if count > 1 => source.leap(self.field.strong, t, h, 1..count, lanes),
            _ => (1..count).for_each(|k| {
                self.field.fill(t + k as f64 * h, lanes);
                fused!(F => match self.field.is_electric {
                    true => for lane in lanes.used() {
                        leap::<F>(lanes, lane, h, Some(lanes.e.get(lane)), lanes.b.get(lane), 1.0);
                    },
                    false => for lane in lanes.used() {
                        leap::<F>(lanes, lane, h, None, lanes.b.get(lane), 1.0);
                    },
                });
            }),
        }
        self.field.fill(t + count as f64 * h, lanes);
        fused!(F => for lane in lanes.used() {
            let half = lanes.ratio[lane] * (h / 2.0);
            lanes.v.set(lane, lanes.v.get::<F>(lane).plus(half, lanes.e.get(lane)).cayley(lanes.b.get(lane) * half));
        });
        lanes.is_fresh = true;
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
