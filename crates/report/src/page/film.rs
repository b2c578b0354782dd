//! Densities as images, with a slider through their frames.

use base64::prelude::{BASE64_STANDARD, Engine};
use propagant_core::record::{Film, Panel};

use super::axes::{Axes, Scale};
use crate::markup::{Text, put};
use crate::summary::significant;

/// The opacity, out of 255, of the highest value of an overlay.
const OVERLAY_OPACITY: f32 = 95.0;

pub fn draw(film: &Film, out: &mut String) {
    put!(out, "<figure class=\"wide film\"><h2>{}</h2><div class=\"panels\">", Text(&film.title));
    for panel in film.panels.iter().filter(|panel| !panel.frames.is_empty()) {
        draw_panel(panel, film, out);
    }
    out.push_str("</div>");
    let times: Vec<_> = film.times.iter().map(|&t| significant(t, 5)).collect();
    if let [_, .., now] = &times[..] {
        let last = times.len() - 1;
        put!(out, r#"<div class="controls"><button type="button">Play</button>"#);
        put!(
            out,
            r#"<input type="range" min="0" max="{last}" value="{last}" aria-label="time" data-times="{}">"#,
            times.join(" ")
        );
        put!(out, "<output>t = {now}</output></div>");
    }
    let scale = "Colour follows the square root of the density, up to each picture's own peak.";
    put!(out, "<figcaption>{scale} {}</figcaption></figure>\n", Text(&film.note));
}

fn draw_panel(panel: &Panel, film: &Film, out: &mut String) {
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
        ((up.to - up.from) / (across.to - across.from)).abs().clamp(0.3, 1.6)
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
    let peaks: Vec<f32> =
        panel.frames.iter().map(|frame| frame.iter().copied().fold(0.0, f32::max)).collect();
    for (index, (frame, &peak)) in panel.frames.iter().zip(&peaks).enumerate() {
        let image = image(panel.size, frame, |value| 255.0 * (value / peak).sqrt(), false);
        put!(
            out,
            r#"<g class="still{}"><image {size} href="{image}"/>"#,
            if index + 1 == peaks.len() { " shown" } else { "" }
        );
        for (share, y) in [(1.0, 8.0), (0.25, height / 2.0 + 4.0)] {
            put!(
                out,
                r#"<text x="{:.1}" y="{y:.1}">{}</text>"#,
                width + 22.0,
                significant(share * f64::from(peak), 2)
            );
        }
        out.push_str("</g>");
    }
    if let Some((overlay, (low, high))) =
        panel.overlay.as_deref().and_then(|overlay| Some((overlay, range(overlay)?)))
    {
        let image = image(
            panel.size,
            overlay,
            |value| OVERLAY_OPACITY * (value - low) / (high - low),
            true,
        );
        put!(out, r#"<image {size} href="{image}"/>"#);
    }
    let ramp: Vec<f32> = (0..=255u8).map(f32::from).collect();
    let bar = image([1, 256], &ramp, |level| level, false);
    put!(
        out,
        r#"<image x="{:.1}" width="10" height="{height:.1}" preserveAspectRatio="none" href="{bar}"/>"#,
        width + 8.0
    );
    put!(out, r#"<text x="{:.1}" y="{height:.1}">0</text></svg></div>"#, width + 22.0);
}

/// The lowest and the highest value, if they differ.
fn range(values: &[f32]) -> Option<(f32, f32)> {
    Some((values.iter().copied().reduce(f32::min)?, values.iter().copied().reduce(f32::max)?))
        .filter(|(low, high)| low < high)
}

/// A PNG as a data address. Each pixel's `level` picks a colour, or for a `veil` the opacity of white.
fn image(
    [width, height]: [usize; 2],
    values: &[f32],
    level: impl Fn(f32) -> f32,
    veil: bool,
) -> String {
    let from_the_top = (0..height).rev().flat_map(|j| (0..width).map(move |i| i * height + j));
    let pixels: Vec<u8> = from_the_top
        .map(|index| values.get(index).map_or(0, |&value| level(value).round() as u8))
        .collect();
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(png::ColorType::Indexed);
    if veil {
        encoder.set_palette(vec![255; 3 * 256]);
        encoder.set_trns((0..=255).collect::<Vec<u8>>());
    } else {
        encoder.set_palette(
            (0..256)
                .flat_map(|level| colorous::INFERNO.eval_rational(level, 256).into_array())
                .collect::<Vec<_>>(),
        );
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
