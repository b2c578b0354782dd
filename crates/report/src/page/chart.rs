//! Curves.

use propagant_core::record::{Chart, Style};

use super::axes::{Axes, Scale};
use crate::markup::{Text, put};

/// The style sheet has this many colours; further curves repeat them, dashed.
const COLOURS: usize = 8;
/// Longer curves are thinned to about twice this many points.
const MOST_GROUPS: usize = 1000;

pub fn draw(chart: &Chart, out: &mut String) {
    let points = || chart.curves.iter().flat_map(|(_, points)| points);
    let (width, height, margin) = match chart.style {
        _ if chart.logarithmic => (860.0, 460.0, 0.03),
        Style::Graphs => (430.0, 220.0, 0.0),
        _ => (430.0, 340.0, 0.06),
    };
    let mut axes = Axes {
        x: Scale::around(points().map(|point| point.0), chart.logarithmic, margin, width),
        y: Scale::around(points().map(|point| point.1), chart.logarithmic, 0.06, height),
    };
    if chart.style != Style::Graphs {
        axes.equalise();
    }
    put!(
        out,
        "<figure{}><h2>{}</h2>",
        if chart.logarithmic { " class=\"wide\"" } else { "" },
        Text(&chart.title)
    );
    axes.open(&chart.title, [&chart.x_label, &chart.y_label], 18.0, out);
    let class = |index: usize| {
        format!("c{}{}", index % COLOURS, ["", " dashed", " dotted"][index / COLOURS % 3])
    };
    for (index, (label, points)) in chart.curves.iter().enumerate() {
        let (shown, style) = match chart.style {
            Style::Graphs => (thinned(points), ""),
            Style::Dots => (points.clone(), " dots"),
            _ => (points.clone(), " thin"),
        };
        let placed: Vec<_> = shown.into_iter().map(|point| axes.point(point)).collect();
        put!(
            out,
            "<g class=\"curve {}{style}\"><title>{}</title><path d=\"",
            class(index),
            Text(label)
        );
        // A point that cannot be shown lifts the pen.
        let runs = || placed.split(|point| !(point.0 + point.1).is_finite());
        for (k, (x, y)) in runs().flat_map(|run| run.iter().enumerate()) {
            match chart.style {
                Style::Dots => put!(out, "M{x:.1} {y:.1}h0"),
                _ => put!(out, "{}{x:.1} {y:.1}", if k == 0 { 'M' } else { 'L' }),
            }
        }
        out.push_str("\"/>");
        for (x, y) in runs().flatten().filter(|_| chart.logarithmic) {
            put!(out, r#"<circle cx="{x:.1}" cy="{y:.1}" r="3"/>"#);
        }
        out.push_str("</g>");
    }
    out.push_str("</svg>");
    if chart.curves.len() > 1 {
        out.push_str("<figcaption>");
        for (index, (label, _)) in chart.curves.iter().enumerate() {
            put!(out, "<span><i class=\"{}\"></i>{}</span>", class(index), Text(label));
        }
        out.push_str("</figcaption>");
    }
    out.push_str("</figure>\n");
}

/// Keeps the lowest and the highest point of each group, so that no peak is lost.
fn thinned(points: &[(f64, f64)]) -> Vec<(f64, f64)> {
    if points.len() <= 2 * MOST_GROUPS {
        return points.into();
    }
    let extremes = |group: &[(f64, f64)]| {
        let by_height = |a: &usize, b: &usize| group[*a].1.total_cmp(&group[*b].1);
        let (low, high) = ((0..group.len()).min_by(by_height), (0..group.len()).max_by(by_height));
        [low.min(high), low.max(high)].map(|index| group[index.unwrap_or(0)])
    };
    points.chunks(points.len() / MOST_GROUPS).flat_map(extremes).collect()
}
