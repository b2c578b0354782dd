//! A driven linear equation on which a method of order `p` has no error term beyond `hᵖ`.
//!
//! The best sets of order 10 reach rounding on an ordinary problem before their leading error term
//! stands alone, so no slope can be read there. Here `u' = (A + B + tC)u` moves amplitude up a ladder
//! of `p + 2` rungs: `A` and `B` by one rung and `C` by two, at irregular rates, so that nothing
//! commutes. Products of more than `p + 1` rungs vanish, and the solution is a polynomial. Any
//! order condition that is missed still shows, as a lower slope.

use propagant::conformance::Suite;
use propagant::{Flows, Span, Vector};

/// Several ladders run side by side, so that no error term vanishes by accident.
const LADDERS: usize = 6;
const END: f64 = 30.0;

#[derive(Clone, Copy)]
pub struct Ladder {
    rungs: usize,
}

impl Ladder {
    pub fn for_order(order: u32) -> Self {
        Self { rungs: order as usize + 2 }
    }

    pub fn flows(self) -> Flows<'static, Vector<f64>> {
        let first =
            move |_t: f64, h: f64, u: &mut Vector<f64>| self.advance([1.0, 0.0, 0.0], 0.0, h, u);
        let second =
            move |t: f64, h: f64, u: &mut Vector<f64>| self.advance([0.0, 1.0, t], 0.0, h, u);
        Flows::new(first).and(second)
    }

    pub fn suite(self) -> Suite<'static, Vector<f64>> {
        let initial: Vector<f64> = (0..LADDERS * self.rungs)
            .map(|k| f64::from(k % self.rungs == 0))
            .collect::<Vec<_>>()
            .into();
        let mut exact = initial.clone();
        self.advance([1.0, 1.0, 0.0], 1.0, END, &mut exact);
        Suite::new(Span::new(0.0, END).expect("the times are finite"), initial, exact)
    }

    /// Solves `u' = (aA + bB + (c + slope·t)C)u` from 0 to `h`, by its Taylor series, which ends.
    fn advance(self, [a, b, c]: [f64; 3], slope: f64, h: f64, u: &mut [f64]) {
        for (ladder, u) in u.chunks_mut(self.rungs).enumerate() {
            let rates: Vec<[f64; 3]> =
                (0..self.rungs).map(|rung| rates(ladder * self.rungs + rung)).collect();
            let (mut before, mut term) = (vec![0.0; self.rungs], u.to_vec());
            for degree in 1..self.rungs {
                for rung in (0..self.rungs).rev() {
                    let below = |values: &[f64], by: usize| {
                        rung.checked_sub(by).map_or(0.0, |from| values[from])
                    };
                    let [up_a, up_b, up_c] = rates[rung];
                    let flow = (a * up_a + b * up_b) * below(&term, 1)
                        + up_c * (c * below(&term, 2) + slope * h * below(&before, 2));
                    before[rung] = std::mem::replace(&mut term[rung], flow * h / degree as f64);
                    u[rung] += term[rung];
                }
            }
        }
    }
}

/// The rates at which `A`, `B` and `C` fill one rung. Those of `A + B` add up to 1, which keeps the
/// solution small beside the error.
fn rates(rung: usize) -> [f64; 3] {
    let irregular = |seed: usize| (((2 * rung + seed) as f64).powi(2)).sin();
    let tilt = 2.0 * irregular(0);
    [0.5 + tilt, 0.5 - tilt, 0.3 * irregular(1)]
}
