//! Methods for a linear equation that repeats in time.

mod floquet;
mod modes;
mod two_times;

use propagant_core::{Error, Generator, Result, Scalar, Span, Vector, kernels};
use propagant_linalg::irregular;

pub(crate) use self::floquet::FLOQUET;
pub use self::floquet::Floquet;
pub use self::modes::FloquetModes;
pub(crate) use self::two_times::TWO_TIMES;
pub use self::two_times::TwoTimes;

/// `out ← G(t)x`, on the branch that is in force at `t` itself.
fn apply_at<S: Scalar>(
    generator: &mut dyn Generator<S>,
    t: f64,
    x: &[S],
    out: &mut [S],
) -> Result<()> {
    generator.enter(Span::new(t, t)?);
    generator.derivative(t, x, out)
}

/// Refuses a generator that differs anywhere in `span` from what it is in the first period, or at
/// the two ends of that period if the span is no longer.
fn require_periodic<S: Scalar>(
    generator: &mut dyn Generator<S>,
    method: &str,
    span: Span,
    period: f64,
) -> Result<()> {
    let (start, period) = (span.start(), period.copysign(span.duration()));
    let mut edges =
        [generator.breakpoints(span), generator.landmarks(span), vec![start, span.end()]].concat();
    edges.sort_by(f64::total_cmp);
    let within_one = span.duration().abs() <= period.abs() * (1.0 + 1e-9);
    let partner =
        |t: f64| if (t - start) / period < 1.0 { t + period } else { start + (t - start) % period };
    let mut pairs: Vec<_> = Span::probes(&edges).map(|t| (t, partner(t))).collect();
    pairs.retain(|pair| (pair.1 - start) / span.duration() <= 1.0);
    pairs.extend(within_one.then_some((start, start + period)));
    let probe = irregular::<S>(generator.space().dimension());
    let [mut here, mut there] = [(); 2].map(|()| Vector::zeros(generator.space()));
    for (t, other) in pairs {
        apply_at(generator, t, &probe, &mut here)?;
        apply_at(generator, other, &probe, &mut there)?;
        let reach = generator
            .bounds_over(span)
            .map_or(0.0, |bounds| bounds.reach().powi(2) * kernels::norm2(&probe));
        if kernels::distance2(&here, &there) > 1e-18 * kernels::norm2(&here).max(reach) {
            let reason = format!(
                "needs a periodic drive, and this one differs between t = {t:.6} and t = {other:.6}"
            );
            return Err(Error::unsuitable(
                format!("`{method}`"),
                reason,
                "give the right `period`, or use `semi-global`",
            ));
        }
    }
    Ok(())
}
