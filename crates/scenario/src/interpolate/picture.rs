//! The interpolant over the box of its nodes.

use propagant::linalg::nalgebra::DMatrix;
use propagant::record::{Chart, Colours, Extent, Figure, Film, Mark, Panel};
use propagant::wavepacket::interpolation::Interpolant;

use crate::wavepacket::usual_names;

const PIXELS: usize = 96;
const MOST_CURVES: usize = 8;

/// Curves in one dimension, and else the first function in the plane of the first two coordinates.
pub fn draw(fit: &Interpolant, nodes: &DMatrix<f64>) -> Figure {
    let (names, ends): (_, Vec<_>) = (
        usual_names(nodes.ncols()),
        nodes.column_iter().map(|own| [own.min(), own.max()]).collect(),
    );
    let place = |axis: usize, share: f64| ends[axis][0] + share * (ends[axis][1] - ends[axis][0]);
    if nodes.ncols() == 1 {
        let rows: Vec<_> =
            (0..=400).map(|k| place(0, f64::from(k) / 400.0)).map(|x| (x, fit.at(&[x]))).collect();
        let curve = |chart: Chart, own| {
            chart.curve(&format!("values[{own}]"), rows.iter().map(|row| (row.0, row.1[own])))
        };
        return Figure::Chart(
            (0..rows[0].1.len().min(MOST_CURVES)).fold(Chart::new("The interpolant", "x"), curve),
        );
    }
    let value = |pixel: usize| {
        let share = |axis: usize| {
            [pixel / PIXELS, pixel % PIXELS]
                .get(axis)
                .map_or(0.5, |&own| (own as f64 + 0.5) / PIXELS as f64)
        };
        fit.at(&(0..nodes.ncols()).map(|axis| place(axis, share(axis))).collect::<Vec<_>>())[0]
            as f32
    };
    let mut panel = Panel::new(
        "",
        [0, 1].map(|axis| Extent::new(&names[axis], ends[axis][0], ends[axis][1])),
        [PIXELS; 2],
    );
    panel.frames.push((0..PIXELS * PIXELS).map(value).collect());
    panel.marks = nodes
        .row_iter()
        .filter(|node| node.len() == 2)
        .map(|node| Mark::new("nodes", [[node[0]; 2], [node[1]; 2]]))
        .collect();
    let mut film = Film::new("The interpolant", Vec::new(), vec![panel]);
    film.colours = Colours::Signed;
    film.note = if nodes.ncols() > 2 {
        "The other coordinates are in the middle of the nodes.".into()
    } else {
        String::new()
    };
    Figure::Film(film)
}
