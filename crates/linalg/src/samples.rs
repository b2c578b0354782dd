//! Functions of time given by samples.

use propagant_core::{Error, Result, Span, Waveform};

/// What a function does between its samples. There is no default, since a spline rings at an edge
/// and a staircase blunts a smooth pulse.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interpolation {
    /// Each value holds until the next sample.
    Previous,
    /// Straight lines.
    Linear,
    /// The cubic spline with not-a-knot ends.
    Cubic,
}

/// An interpolated function. Its samples are its breakpoints, so no method loses its order on it.
#[derive(Clone, Debug)]
pub struct Samples {
    times: Vec<f64>,
    /// The polynomial after each sample but the last, lowest power first.
    pieces: Vec<[f64; 4]>,
}

impl Samples {
    /// The function through `values` at rising `times`.
    pub fn new(times: Vec<f64>, values: &[f64], interpolation: Interpolation) -> Result<Self> {
        Error::require_size("values", times.len(), values.len())?;
        if times.len() < 2 {
            return Err(Error::invalid("times", "fewer than two", "give at least two samples"));
        }
        if let Some(index) =
            times.iter().zip(values).position(|(time, value)| !(time + value).is_finite())
        {
            return Err(Error::not_finite(
                "values",
                format!("sample {index}, t = {}", times[index]),
            ));
        }
        if let Some(pair) = times.windows(2).find(|pair| pair[1] <= pair[0]) {
            return Err(Error::invalid(
                "times",
                format!("unordered, with {} after {}", pair[1], pair[0]),
                "sort them, and give each once",
            ));
        }
        let widths: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let slopes: Vec<f64> = values
            .windows(2)
            .zip(&widths)
            .map(|(pair, width)| (pair[1] - pair[0]) / width)
            .collect();
        let bends = if interpolation == Interpolation::Cubic {
            bends(&widths, &slopes)
        } else {
            vec![0.0; times.len()]
        };
        let piece = |k: usize| match interpolation {
            Interpolation::Previous => [values[k], 0.0, 0.0, 0.0],
            _ => [
                values[k],
                slopes[k] - widths[k] * (2.0 * bends[k] + bends[k + 1]),
                3.0 * bends[k],
                (bends[k + 1] - bends[k]) / widths[k],
            ],
        };
        Ok(Self { pieces: (0..widths.len()).map(piece).collect(), times })
    }

    /// Refuses a run that reaches beyond the samples.
    pub fn require_cover(&self, span: Span) -> Result<()> {
        let ((low, high), first, last) =
            (span.ordered(), self.times[0], self.times[self.times.len() - 1]);
        if first <= low + span.resolution() && high - span.resolution() <= last {
            return Ok(());
        }
        let found =
            format!("from {first} to {last}, which does not cover the run from {low} to {high}");
        Err(Error::invalid("the samples", found, "add samples, or shorten the run"))
    }

    fn piece_at(&self, t: f64) -> usize {
        self.times.partition_point(|&time| time <= t).clamp(1, self.pieces.len()) - 1
    }
}

/// A sixth of the spline's second derivative at each sample.
fn bends(widths: &[f64], slopes: &[f64]) -> Vec<f64> {
    let last = widths.len();
    match last {
        1 => return vec![0.0; 2],
        2 => return vec![(slopes[1] - slopes[0]) / (3.0 * (widths[0] + widths[1])); 3],
        _ => {}
    }
    // Row k - 1 makes the slope continuous at sample k: [below, on, above the diagonal, right side].
    let row = |k: usize| {
        [widths[k - 1], 2.0 * (widths[k - 1] + widths[k]), widths[k], slopes[k] - slopes[k - 1]]
    };
    let mut rows: Vec<[f64; 4]> = (1..last).map(row).collect();
    // At each end the bend continues in a straight line from its two neighbours.
    let (head, tail) = (widths[0] / widths[1], widths[last - 1] / widths[last - 2]);
    rows[0] =
        [0.0, rows[0][1] + widths[0] * (1.0 + head), rows[0][2] - widths[0] * head, rows[0][3]];
    let [below, on, above, right] = rows[last - 2];
    rows[last - 2] = [below - above * tail, on + above * (1.0 + tail), 0.0, right];
    for k in 1..rows.len() {
        let factor = rows[k][0] / rows[k - 1][1];
        (rows[k][1], rows[k][3]) =
            (rows[k][1] - factor * rows[k - 1][2], rows[k][3] - factor * rows[k - 1][3]);
    }
    let mut bends = vec![0.0; last + 1];
    for (k, [_, on, above, right]) in rows.into_iter().enumerate().rev() {
        bends[k + 1] = (right - above * bends[k + 2]) / on;
    }
    bends[0] = bends[1] + head * (bends[1] - bends[2]);
    bends[last] = bends[last - 1] + tail * (bends[last - 1] - bends[last - 2]);
    bends
}

impl Waveform for Samples {
    fn value(&self, t: f64, within: f64) -> f64 {
        let piece = self.piece_at(within);
        self.pieces[piece]
            .iter()
            .rev()
            .fold(0.0, |sum, coefficient| sum * (t - self.times[piece]) + coefficient)
    }

    /// A cubic lies between its Bernstein coefficients.
    fn range(&self, span: Span) -> Option<(f64, f64)> {
        let (low, high) = span.ordered();
        let hull = (self.piece_at(low)..=self.piece_at(high)).flat_map(|k| {
            let (h, [a, b, c, d]) = (self.times[k + 1] - self.times[k], self.pieces[k]);
            [a, a + b * h / 3.0, a + (2.0 * b + c * h) * h / 3.0, a + (b + (c + d * h) * h) * h]
        });
        Some(
            hull.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value))),
        )
    }

    fn breakpoints(&self, span: Span) -> Vec<f64> {
        let (low, high) = span.ordered();
        // A level that simply goes on is no break.
        let changes =
            |k: &usize| self.pieces[*k] != self.pieces[k - 1] || self.pieces[*k][1..] != [0.0; 3];
        (1..self.pieces.len())
            .filter(changes)
            .map(|k| self.times[k])
            .filter(|&time| low < time && time < high)
            .collect()
    }
}
