//! Quantities over two axes as images, with a slider through their frames.

use base64::prelude::{BASE64_STANDARD, Engine};
use propagant_core::record::{Colours, Film, Panel};

use super::axes::{Axes, Scale};
use crate::markup::{Text, put};
use crate::summary::significant;

/// The opacity, out of 255, of the highest value of an overlay.
const OVERLAY_OPACITY: f32 = 95.0;
/// A field that has died away is not magnified beyond this share of its peak.
const FAINTEST: f32 = 0.003;
/// A film of a field opens on the last frame that has this share of the largest sum of squares.
const STRONG: f32 = 0.4;
/// The classes of the style sheet that marks take in turn.
const MARK_COLOURS: [usize; 4] = [1, 2, 0, 3];

/// What the 256 levels of an image mean.
#[derive(Clone, Copy)]
enum Palette {
    Of(Colours),
    /// The opacity of one grey.
    Veil(u8),
}

pub fn draw(film: &Film, out: &mut String) {
    let mut labels: Vec<&str> = Vec::new();
    for mark in film.panels.iter().flat_map(|panel| &panel.marks) {
        if !labels.contains(&mark.label.as_str()) {
            labels.push(&mark.label);
        }
    }
    let shown = opening(film);
    put!(out, "<figure class=\"wide film\"><h2>{}</h2><div class=\"panels\">", Text(&film.title));
    for panel in film.panels.iter().filter(|panel| !panel.frames.is_empty()) {
        draw_panel(panel, film, &labels, shown, out);
    }
    out.push_str("</div>");
    let times: Vec<_> = film.times.iter().map(|&t| significant(t, 5)).collect();
    if let Some(now) = times.get(shown).filter(|_| times.len() > 1) {
        let (last, variable) = (times.len() - 1, Text(&film.variable));
        put!(out, r#"<div class="controls"><button type="button">Play</button>"#);
        put!(
            out,
            r#"<input type="range" min="0" max="{last}" value="{shown}" aria-label="frame" data-variable="{variable}" data-times="{}">"#,
            times.join(" ")
        );
        put!(out, "<output>{variable} = {now}</output></div>");
    }
    out.push_str("<figcaption>");
    for (label, colour) in labels.iter().zip(MARK_COLOURS.iter().cycle()) {
        put!(out, "<span><i class=\"c{colour}\"></i>{}</span>", Text(label));
    }
    if film.colours == Colours::Density {
        out.push_str(
            "Colour follows the square root of the density, up to each picture's own peak. ",
        );
    }
    put!(out, "{}</figcaption></figure>\n", Text(&film.note));
}

/// The frame to show first.
fn opening(film: &Film) -> usize {
    let frames = film.panels.first().map_or(&[][..], |panel| &panel.frames);
    let squares: Vec<f32> =
        frames.iter().map(|frame| frame.iter().map(|value| value * value).sum()).collect();
    let least = if film.colours == Colours::Signed {
        STRONG * squares.iter().copied().fold(0.0, f32::max)
    } else {
        0.0
    };
    squares.iter().rposition(|&square| square >= least).unwrap_or(0)
}

fn draw_panel(panel: &Panel, film: &Film, labels: &[&str], shown: usize, out: &mut String) {
    let [across, up] = &panel.axes;
    let room: f64 = match film.panels.len() {
        1 => 820.0,
        3 => 225.0,
        _ => 390.0,
    };
    // Two lengths keep their proportions, within reason. A length over a time has none.
    let aspect = if film.times.is_empty() {
        0.75
    } else {
        ((up.to - up.from) / (across.to - across.from)).abs().clamp(0.2, 1.6)
    };
    let (width, height) = if film.times.is_empty() {
        (room, (room * aspect).min(400.0))
    } else {
        (room.min(480.0 / aspect), (room * aspect).min(480.0))
    };
    let axes = Axes {
        x: Scale::linear(across.from, across.to, width),
        y: Scale::linear(up.from, up.to, height),
    };
    put!(out, "<div class=\"panel\"><h3>{}</h3>", Text(&panel.title));
    axes.open(&panel.title, [&across.label, &up.label], 62.0, out);

    let size = format!(r#"width="{width:.1}" height="{height:.1}" preserveAspectRatio="none""#);
    let peak = |frame: &Vec<f32>| frame.iter().fold(0.0, |peak, value| value.abs().max(peak));
    let faintest = FAINTEST * panel.frames.iter().map(peak).fold(0.0, f32::max);
    for (index, frame) in panel.frames.iter().enumerate() {
        let (low, high) = match film.colours {
            Colours::Signed => (-peak(frame).max(faintest), peak(frame).max(faintest)),
            Colours::Material | Colours::Range => {
                range(frame).unwrap_or((peak(frame), 2.0 * peak(frame)))
            }
            _ => (0.0, peak(frame)),
        };
        let power = if film.colours == Colours::Density { 2.0 } else { 1.0 };
        let level = |value: f32| {
            if high > low {
                255.0 * ((value - low) / (high - low)).powf(1.0 / power)
            } else {
                127.5 * (2.0 - power)
            }
        };
        let image = image(panel.size, frame, level, Palette::Of(film.colours));
        put!(
            out,
            r#"<g class="still{}"><image {size} href="{image}"/>"#,
            if index == shown { " shown" } else { "" }
        );
        for (share, y) in [(1.0f32, 8.0), (0.5, height / 2.0 + 4.0), (0.0, height)] {
            let value = f64::from(low + (high - low) * share.powf(power));
            let value = match film.colours {
                Colours::Range if high > low => {
                    // Digits finer than a colour can show would only run into the next panel.
                    let unit = 10f64.powf(f64::from(high - low).log10().floor() - 2.0);
                    significant((value / unit).round() * unit + 0.0, 4)
                }
                Colours::Material | Colours::Range => significant(value, 4),
                _ => significant(value, 2),
            };
            put!(out, r#"<text x="{:.1}" y="{y:.1}">{value}</text>"#, width + 22.0);
        }
        out.push_str("</g>");
    }
    if let Some((overlay, (low, high))) =
        panel.overlay.as_deref().and_then(|overlay| Some((overlay, range(overlay)?)))
    {
        let (grey, opacity) = if film.colours == Colours::Density {
            (255, OVERLAY_OPACITY)
        } else {
            (0, OVERLAY_OPACITY / 2.0)
        };
        let image = image(
            panel.size,
            overlay,
            |value| opacity * (value - low) / (high - low),
            Palette::Veil(grey),
        );
        put!(out, r#"<image {size} href="{image}"/>"#);
    }
    for mark in panel.marks.iter().rev() {
        let colour =
            MARK_COLOURS[labels.iter().position(|&label| label == mark.label).unwrap_or(0)
                % MARK_COLOURS.len()];
        let [(left, bottom), (right, top)] = [0, 1]
            .map(|end| axes.point((mark.ends[0][end], mark.ends[1][end])))
            .map(|(x, y)| (x.clamp(0.0, width), y.clamp(0.0, height)));
        match (left, bottom) == (right, top) {
            true => {
                put!(out, r#"<circle class="mark c{colour}" cx="{left:.1}" cy="{top:.1}" r="5"/>"#)
            }
            false => put!(
                out,
                r#"<path class="mark c{colour}" d="M{left:.1} {bottom:.1}H{right:.1}V{top:.1}H{left:.1}Z"/>"#
            ),
        }
    }
    let ramp: Vec<f32> = (0..=255u8).map(f32::from).collect();
    let bar = image([1, 256], &ramp, |level| level, Palette::Of(film.colours));
    put!(
        out,
        r#"<image x="{:.1}" width="10" height="{height:.1}" preserveAspectRatio="none" href="{bar}"/></svg></div>"#,
        width + 8.0
    );
}

/// The lowest and the highest value, if they differ.
fn range(values: &[f32]) -> Option<(f32, f32)> {
    Some((values.iter().copied().reduce(f32::min)?, values.iter().copied().reduce(f32::max)?))
        .filter(|(low, high)| high - low > 1e-6 * high.abs())
}

/// A PNG as a data address. Each pixel's `level` picks from the `palette`.
fn image(
    [width, height]: [usize; 2],
    values: &[f32],
    level: impl Fn(f32) -> f32,
    palette: Palette,
) -> String {
    let from_the_top = (0..height).rev().flat_map(|j| (0..width).map(move |i| i * height + j));
    let pixels: Vec<u8> = from_the_top
        .map(|index| values.get(index).map_or(0, |&value| level(value).round() as u8))
        .collect();
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(png::ColorType::Indexed);
    let colour = |level: usize| match palette {
        Palette::Veil(grey) => [grey; 3],
        Palette::Of(Colours::Signed) => {
            colorous::RED_BLUE.eval_rational(255 - level, 256).into_array()
        }
        Palette::Of(Colours::Material) => [248 - (level * 5 / 8) as u8; 3],
        Palette::Of(_) => colorous::INFERNO.eval_rational(level, 256).into_array(),
    };
    encoder.set_palette((0..256).flat_map(colour).collect::<Vec<_>>());
    if let Palette::Veil(_) = palette {
        encoder.set_trns((0..=255).collect::<Vec<u8>>());
    }
    // Writing to memory fails only for a picture without pixels, which then stays empty.
    match encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(&pixels).and_then(|()| writer.finish()))
    {
        Ok(()) => format!("data:image/png;base64,{}", BASE64_STANDARD.encode(bytes)),
        Err(_) => String::new(),
    }
}
