//! The frame of a plot: scales, ticks and labels, in SVG.

use crate::markup::{Text, put};
use crate::summary::significant;

const LEFT: f64 = 62.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = 42.0;

/// A range of data along one side of the plot.
#[derive(Clone, Copy)]
pub struct Scale {
    from: f64,
    to: f64,
    logarithmic: bool,
    pub pixels: f64,
}

impl Scale {
    pub fn linear(from: f64, to: f64, pixels: f64) -> Self {
        Self { from, to, logarithmic: false, pixels }
    }

    /// The scale that holds all `values` that it can show, with a `margin` as a share of their range.
    pub fn around(
        values: impl Iterator<Item = f64>,
        logarithmic: bool,
        margin: f64,
        pixels: f64,
    ) -> Self {
        let values = values
            .map(|value| if logarithmic { value.log10() } else { value })
            .filter(|value| value.is_finite());
        let (low, high) = values
            .fold(None, |range, value| {
                let (low, high): (f64, f64) = range.unwrap_or((value, value));
                Some((low.min(value), high.max(value)))
            })
            .unwrap_or_default();
        let pad = match high - low {
            width if width > 1e-6 * high.abs() => margin * width,
            // A constant gets a range in which it looks constant.
            _ if high == 0.0 => 1.0,
            _ => 0.1 * high.abs(),
        };
        Self { from: low - pad, to: high + pad, logarithmic, pixels }
    }

    /// The distance of `value` from the start, in pixels.
    fn place(self, value: f64) -> f64 {
        let value = if self.logarithmic { value.log10() } else { value };
        (value - self.from) / (self.to - self.from) * self.pixels
    }

    /// Round values, about `spacing` pixels apart.
    fn ticks(self, spacing: f64) -> Vec<(f64, String)> {
        let (low, high) = (self.from.min(self.to), self.from.max(self.to));
        let rough = (high - low) / (self.pixels / spacing).max(2.0);
        let decade = 10f64.powf(rough.log10().floor());
        let step = decade
            * [1.0, 2.0, 5.0].into_iter().find(|step| step * decade * 1.3 >= rough).unwrap_or(10.0);
        let multiples = |step: f64| {
            ((low / step).ceil() as i64..=(high / step).floor() as i64)
                .take(50)
                .map(move |k| k as f64 * step)
        };
        let values: Vec<f64> = match self.logarithmic {
            false => multiples(step).collect(),
            true if high - low > 2.0 => {
                multiples(step.max(1.0)).map(|power| 10f64.powf(power)).collect()
            }
            true => (low.floor() as i32..=high as i32)
                .flat_map(|power| [1.0, 2.0, 5.0].map(|k| k * 10f64.powi(power)))
                .collect(),
        };
        let inside = values
            .into_iter()
            .filter(|&value| (-0.5..=self.pixels + 0.5).contains(&self.place(value)));
        inside.map(|value| (self.place(value), significant(value, 9).replace('-', "−"))).collect()
    }
}

/// A rectangle with a scale along each side. Inside it, the origin is its top left corner.
pub struct Axes {
    pub x: Scale,
    pub y: Scale,
}

impl Axes {
    /// Widens one range so that circles are round, unless that would flatten the picture.
    pub fn equalise(&mut self) {
        let [x, y] = [self.x, self.y].map(|scale| (scale.to - scale.from) / scale.pixels);
        let (narrow, factor) = if x < y { (&mut self.x, y / x) } else { (&mut self.y, x / y) };
        let pad = if factor < 4.0 { (factor - 1.0) * (narrow.to - narrow.from) / 2.0 } else { 0.0 };
        (narrow.from, narrow.to) = (narrow.from - pad, narrow.to + pad);
    }
    pub fn point(&self, (x, y): (f64, f64)) -> (f64, f64) {
        (self.x.place(x), self.y.pixels - self.y.place(y))
    }

    /// Opens an `<svg>` with `right` pixels to spare, and draws the grid, the ticks and the labels.
    pub fn open(&self, title: &str, labels: [&str; 2], right: f64, out: &mut String) {
        let (width, height) = (self.x.pixels, self.y.pixels);
        let (outer_width, outer_height) = (LEFT + width + right, TOP + height + BOTTOM);
        put!(
            out,
            r#"<svg viewBox="-{LEFT} -{TOP} {outer_width:.0} {outer_height:.0}" style="max-width:{:.0}px" role="img" aria-label="{}">"#,
            1.15 * outer_width,
            Text(title)
        );
        for (x, label) in self.x.ticks(75.0) {
            put!(
                out,
                r#"<path class="grid" d="M{x:.1} 0V{:.1}"/><text x="{x:.1}" y="{:.1}" text-anchor="middle">{label}</text>"#,
                height + 4.0,
                height + 18.0
            );
        }
        for (y, label) in self.y.ticks(50.0) {
            let y = height - y;
            put!(
                out,
                r#"<path class="grid" d="M-4 {y:.1}H{width:.1}"/><text x="-8" y="{:.1}" text-anchor="end">{label}</text>"#,
                y + 4.0
            );
        }
        put!(out, r#"<rect class="frame" width="{width:.1}" height="{height:.1}"/>"#);
        put!(
            out,
            r#"<text class="label" x="{:.1}" y="{:.1}">{}</text>"#,
            width / 2.0,
            height + 36.0,
            Text(labels[0])
        );
        put!(
            out,
            r#"<text class="label" transform="translate(-44 {:.1}) rotate(-90)">{}</text>"#,
            height / 2.0,
            Text(labels[1])
        );
    }
}
