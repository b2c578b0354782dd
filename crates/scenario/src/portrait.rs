//! Real quantities on a grid as pixels, and the pictures of one that changes in time.

use propagant::grid::{Axis, Grid};
use propagant::record::{Chart, Extent, Figure, Film, Panel};

pub const MAP_PIXELS: usize = 640;
pub const FRAME_PIXELS: usize = 256;
pub const MOST_FRAMES: usize = 64;

/// The frames of a density: along a line, or in the plane of the first two axes through the middle of the others.
pub struct Portrait<'a> {
    grid: &'a Grid,
    /// The outputs that are still to come, and how many make a frame.
    left: usize,
    stride: usize,
    times: Vec<f64>,
    frames: Vec<Vec<f32>>,
}

impl<'a> Portrait<'a> {
    pub fn new(grid: &'a Grid, outputs: usize) -> Self {
        let most = if grid.axes().len() == 1 { MAP_PIXELS } else { MOST_FRAMES };
        Self {
            grid,
            left: outputs,
            stride: outputs.div_ceil(most).max(1),
            times: Vec::new(),
            frames: Vec::new(),
        }
    }

    /// The picture of one density.
    pub fn still(grid: &'a Grid, title: &str, values: &[f64]) -> Vec<Figure> {
        let mut own = Self::new(grid, 1);
        own.take(0.0, values);
        own.figures(title)
    }

    pub fn take(&mut self, t: f64, values: &[f64]) {
        self.left = self.left.saturating_sub(1);
        if self.frames.is_empty() || self.left.is_multiple_of(self.stride) {
            let (grid, count) = (self.grid, self.grid.axes().len());
            let origin =
                (2..count).map(|axis| grid.axes()[axis].points() / 2 * grid.stride(axis)).sum();
            self.times.push(t);
            self.frames.push(pixels(grid, &[0, 1][..count.min(2)], origin, |node| values[node]));
        }
    }

    pub fn figures(self, title: &str) -> Vec<Figure> {
        let (axes, count) = (self.grid.axes(), self.frames.len());
        if let [x, y, ..] = axes {
            let mut panel = Panel::new(
                "",
                [x, y].map(extent),
                [x, y].map(|axis| axis.points().min(FRAME_PIXELS)),
            );
            panel.frames = self.frames;
            return vec![Figure::Film(Film::new(
                title,
                if count > 1 { self.times } else { Vec::new() },
                vec![panel],
            ))];
        }
        let (space, width) = (extent(&axes[0]), axes[0].points().min(MAP_PIXELS));
        let mut shown: Vec<_> = [0, count / 16, count / 4, count - 1].into();
        shown.dedup();
        let chart = shown.into_iter().fold(Chart::new(title, axes[0].name()), |chart, frame| {
            let points = self.frames[frame].iter().enumerate().map(|(pixel, &value)| {
                (
                    space.from + (space.to - space.from) * (pixel as f64 + 0.5) / width as f64,
                    value.into(),
                )
            });
            chart.curve(
                &if count > 1 {
                    format!("t = {:.3}", self.times[frame])
                } else {
                    title.to_lowercase()
                },
                points,
            )
        });
        let mut map = Panel::new(
            "",
            [Extent::new("t", self.times[0], self.times[count - 1]), space],
            [count, width],
        );
        map.frames = vec![self.frames.concat()];
        let map = (count > 2)
            .then(|| Figure::Film(Film::new(format!("{title} over time"), Vec::new(), vec![map])));
        map.into_iter().chain([Figure::Chart(chart)]).collect()
    }
}

/// From the outer edge of the first cell to that of the last.
pub fn extent(axis: &Axis) -> Extent {
    Extent::new(
        axis.name(),
        axis.node(0) - axis.spacing() / 2.0,
        axis.node(axis.points() - 1) + axis.spacing() / 2.0,
    )
}

/// The mean of `value` over each pixel of the line or plane through the point `origin`.
pub fn pixels(
    grid: &Grid,
    axes: &[usize],
    origin: usize,
    value: impl Fn(usize) -> f64,
) -> Vec<f32> {
    let most = if axes.len() == 1 { MAP_PIXELS } else { FRAME_PIXELS };
    let cells = |axis: Option<&usize>| {
        let (points, stride) =
            axis.map_or((1, 0), |&axis| (grid.axes()[axis].points(), grid.stride(axis)));
        let count = points.min(most);
        (0..count).map(move |pixel| {
            (pixel * points / count..(pixel + 1) * points / count).map(move |node| node * stride)
        })
    };
    let columns: Vec<_> = cells(axes.get(1)).collect();
    let (mut means, first) = (Vec::new(), grid.rows().start * grid.stride(0));
    let value = |point: usize| {
        point.checked_sub(first).filter(|&own| own < grid.points()).map_or(0.0, &value)
    };
    for rows in cells(axes.first()) {
        means.extend(columns.iter().map(|columns| {
            let sum: f64 = rows
                .clone()
                .map(|row| columns.clone().map(|column| value(origin + row + column)).sum::<f64>())
                .sum();
            sum / (rows.len() * columns.len()) as f64
        }));
    }
    grid.group().sum(&mut means);
    means.into_iter().map(|mean| mean as f32).collect()
}

/// A warning for each axis that is `watched` and at whose ends `values` exceed this `share` of their peak.
pub fn edge_warnings(
    grid: &Grid,
    values: &[f64],
    watched: impl Fn(usize) -> bool,
    share: f64,
) -> Vec<String> {
    let peak = values.iter().copied().fold(0.0, f64::max);
    let warning = |(index, axis): (usize, &Axis)| {
        let ends = values
            .iter()
            .enumerate()
            .filter(|(node, _)| [0, axis.points() - 1].contains(&grid.index_along(index, *node)));
        let edge = ends.fold(0.0, |most, own| own.1.max(most)) / peak;
        (watched(index) && edge > share).then(|| format!("the density reaches the edge of the box in {} ({edge:.0e} of its peak); widen the box", axis.name()))
    };
    grid.axes().iter().enumerate().filter_map(warning).collect()
}

propagant::persistent!(Portrait<'_>: left, times, frames);
