//! Whole sequences of Bessel functions, by Miller's downward recurrence.

/// Sets `out[n] = Jₙ(x)` for `x ≥ 0`, up to an order beyond which all are far below rounding.
pub(crate) fn ordinary(x: f64, out: &mut Vec<f64>) {
    downward(x, orders(x) as f64, -1.0, out);
    normalise(2, out);
}

/// That order.
pub(crate) fn orders(x: f64) -> usize {
    (x + 15.0 * x.cbrt() + 22.0) as usize
}

/// Sets `out[n] = e⁻ˣIₙ(x)` for `x ≥ 0`, likewise.
pub(crate) fn scaled_modified(x: f64, out: &mut Vec<f64>) {
    downward(x, 11.0 * x.sqrt() + 22.0, 1.0, out);
    normalise(1, out);
}

fn downward(x: f64, top: f64, sign: f64, out: &mut Vec<f64>) {
    out.clear();
    out.resize(top as usize + 2, 0.0);
    if x < 1e-100 {
        (out[0], out[1]) = (1.0, x / 2.0);
        return;
    }
    out[top as usize] = 1.0;
    for n in (1..=top as usize).rev() {
        out[n - 1] = 2.0 * n as f64 / x * out[n] + sign * out[n + 1];
        let size = out[n - 1].abs();
        if size > 1e100 {
            out[n - 1..].iter_mut().for_each(|value| *value /= size);
        }
    }
}

/// The function of order 0, plus twice those of every `stride`-th order, is 1.
fn normalise(stride: usize, values: &mut [f64]) {
    let sum = 2.0 * values.iter().step_by(stride).rev().sum::<f64>() - values[0];
    values.iter_mut().for_each(|value| *value /= sum);
}
