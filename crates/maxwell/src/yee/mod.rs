//! Yee's method and its compositions.

mod curl;
mod flows;
mod kernel;
mod plain;
mod program;
mod rows;
mod tiles;

use propagant_composition::{Composer, Scheme};
use propagant_core::checkpoint::Archive;
use propagant_core::{BoxedStepper, Error, Result, Span, Stepper, Work};

pub use self::curl::Curl;
pub use self::flows::YeeFlows;
use self::plain::PlainFlows;
use crate::{Fields, Maxwell, Unknowns};

const PARTS: [usize; 2] = [YeeFlows::MAGNETIC, YeeFlows::ELECTRIC];

/// Yee's flows under `scheme`, with `E` and `H` at equal times: `yee2` with Strang's step, and `yee4` with `suzuki-4`.
///
/// The halves of neighbouring steps merge, so this is the leapfrog but for half a flow of `H` at each output.
pub fn yee(problem: &Maxwell, scheme: &Scheme) -> Result<BoxedStepper<'static, Fields>> {
    let flows = require_scheme(problem, scheme)?;
    let inner: BoxedStepper<'static, Fields> = match problem.grid().auxiliary {
        false => Box::new(Composer::nested(YeeFlows::new(problem).sampled(flows), scheme, &PARTS)?),
        true => plain_yee(problem, scheme)?,
    };
    Ok(Box::new(Explicit { inner, limit: step_limit(problem, scheme) }))
}

/// The same method from the sparse matrix, with no kernel, tile or thread of its own. It is many times slower.
pub fn plain_yee(problem: &Maxwell, scheme: &Scheme) -> Result<BoxedStepper<'static, Fields>> {
    let unknowns = Unknowns::new(problem)?;
    Ok(unknowns.stepper(Composer::nested(PlainFlows::new(&unknowns)?, scheme, &PARTS)?))
}

/// The flows of `E` in a step, for a scheme that keeps its order here.
pub(crate) fn require_scheme(problem: &Maxwell, scheme: &Scheme) -> Result<u64> {
    let (product, name) = (scheme.product(&PARTS), format!("the composition `{}`", scheme.name()));
    if !scheme.is_symmetric() || product.factors()[0].part != YeeFlows::MAGNETIC {
        return Err(Error::unsuitable(
            name,
            "is not a symmetric one that starts with H",
            "use one such as `suzuki-4` or `kahan-li-6`",
        ));
    }
    if scheme.weights().is_none() && !problem.waves().is_empty() {
        return Err(Error::unsuitable(
            name,
            "needs exact flows, and a current enters by the midpoint rule",
            "use one such as `suzuki-4` or `kahan-li-6`",
        ));
    }
    Ok(product.factors().len() as u64 / 2)
}

/// The step from which on `scheme` lets the fastest mode grow: where the trace of its step on that mode leaves ±2.
pub(crate) fn step_limit(problem: &Maxwell, scheme: &Scheme) -> f64 {
    let product = scheme.product(&PARTS);
    let is_stable = |phase: f64| {
        let mut rows = [[1.0, 0.0], [0.0, 1.0]];
        for factor in product.factors() {
            let shear = factor.coefficient * phase * if factor.part == 0 { -1.0 } else { 1.0 };
            rows[factor.part] =
                [0, 1].map(|k| rows[factor.part][k] + shear * rows[1 - factor.part][k]);
        }
        (rows[0][0] + rows[1][1]).abs() < 2.0
    };
    // An accurate step turns the mode over near π, where a gap may be too narrow to find.
    let stable = (1..3000)
        .map(|k| f64::from(k) * 1e-3)
        .take_while(|&phase| is_stable(phase))
        .last()
        .unwrap_or(0.0);
    let bisect = |[low, high]: [f64; 2], _| {
        if is_stable(low.midpoint(high)) {
            [low.midpoint(high), high]
        } else {
            [low, low.midpoint(high)]
        }
    };
    (0..45).fold([stable, stable + 1e-3], bisect)[1] / problem.highest_frequency()
}

/// Refuses a `step` that is not below `limit`.
pub(crate) fn require_stable(step: f64, limit: f64) -> Result<()> {
    if step.abs() < limit * (1.0 - 1e-12) {
        return Ok(());
    }
    let value = format!(
        "{}: on this grid the method is stable only below {}",
        step as f32,
        (limit * (1.0 - 1e-8)) as f32
    );
    Err(Error::invalid(
        "step",
        value,
        "take a shorter step or leave it out, or use `rot4`, `itr` or `chebyshev`, which are stable at any",
    ))
}

/// A stepper with a limit of stability.
struct Explicit {
    inner: BoxedStepper<'static, Fields>,
    limit: f64,
}

impl Stepper for Explicit {
    type State = Fields;

    fn step(&mut self, t: f64, h: f64, fields: &mut Fields) -> Result<()> {
        self.steps(t, h, 1, fields)
    }

    fn steps(&mut self, t: f64, h: f64, count: u64, fields: &mut Fields) -> Result<()> {
        require_stable(h, self.limit).and_then(|()| self.inner.steps(t, h, count, fields))
    }

    fn order(&self) -> Option<u32> {
        self.inner.order()
    }

    fn work(&self) -> Work {
        self.inner.work()
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn step_limit(&mut self, _span: Span, _step: f64) -> Option<f64> {
        Some(self.limit)
    }

    fn restart(&mut self, piece: Span) {
        self.inner.restart(piece);
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        self.inner.persist(archive);
    }
}
