//! The line search of Fletcher (1987): go further until a minimum is bracketed, then close in on it by cubics.

/// A point is good enough once its slope has fallen to this share.
const FLATTENING: f64 = 0.9;
const MOST_TRIALS: u32 = 25;

#[derive(Clone, Copy)]
pub struct Trial {
    pub step: f64,
    pub value: f64,
    pub slope: f64,
}

/// The lowest point of the cubic through two trials, between two multiples of the way from `a` to `b`.
fn cubic_minimum(a: Trial, b: Trial, [from, to]: [f64; 2]) -> f64 {
    let width = b.step - a.step;
    let (first, rise) = (a.slope * width, b.value - a.value);
    let (second, third) =
        (3.0 * rise - 2.0 * first - b.slope * width, first + b.slope * width - 2.0 * rise);
    let inner = -first / (second + (second * second - 3.0 * first * third).sqrt());
    let height = |z: f64| z * (first + z * (second + z * third));
    // Beside a trial that has failed all heights are NaN, and the nearest point stands.
    a.step
        + width
            * [to, inner]
                .into_iter()
                .filter(|z| (from..=to).contains(z))
                .fold(from, |best, z| if height(z) < height(best) { z } else { best })
}

/// A step up to `longest` that lowers the value, with what `evaluate` has made there. That gives the value and the slope, or `None` where it fails.
pub fn search<T>(
    start: Trial,
    longest: f64,
    mut evaluate: impl FnMut(f64) -> Option<(f64, f64, T)>,
) -> Option<(f64, T)> {
    let (mut best, mut kept, mut beyond, mut step) = (start, None, None::<Trial>, longest.min(1.0));
    for _ in (0..MOST_TRIALS).take_while(|_| start.slope < 0.0 && longest > 0.0) {
        let (value, slope, made) = evaluate(step)
            .map_or((f64::NAN, f64::NAN, None), |(value, slope, made)| (value, slope, Some(made)));
        let (trial, before) = (Trial { step, value, slope }, best);
        if value < best.value {
            (best, kept) = (trial, made);
            if slope.abs() <= FLATTENING * start.slope.abs() || step == longest && slope < 0.0 {
                break;
            }
            beyond = if slope * (step - before.step) > 0.0 { Some(before) } else { beyond };
        } else {
            beyond = Some(trial);
        }
        step = match beyond {
            Some(end)
                if ((end.step - best.step) * best.slope).abs()
                    <= f64::EPSILON * best.value.abs() =>
            {
                break;
            }
            Some(end) => cubic_minimum(best, end, [0.1, 0.5]),
            None => cubic_minimum(before, best, [2.0, 10.0]).min(longest),
        };
    }
    kept.map(|made| (best.step, made))
}
