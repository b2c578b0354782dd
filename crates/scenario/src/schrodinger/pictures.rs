//! Pictures of the density: a space-time map in 1D, frames in 2D, and slices above.

use propagant::Complex64;
use propagant::checkpoint::{Archive, Persist};
use propagant::grid::{Axis, Grid};
use propagant::record::{Chart, Extent, Figure, Film, Panel};
use propagant::schrodinger::{Hamiltonian, Reading};

use super::canvas::Canvas;
use crate::portrait::{FRAME_PIXELS, MAP_PIXELS, MOST_FRAMES, extent, pixels};

/// With more surfaces than this, only their sum is shown.
const MOST_PANELS: usize = 4;
/// The memory that the frames can take.
pub fn bytes(grid: &Grid, surfaces: usize, samples: Option<usize>) -> f64 {
    let side = grid.shape().into_iter().max().unwrap_or(0);
    let (frames, pixels) = match grid.axes().len() {
        1 => (MAP_PIXELS, 3 * side.min(MAP_PIXELS) * surfaces.min(MOST_PANELS)),
        2 => (MOST_FRAMES, side.min(FRAME_PIXELS).pow(2) * surfaces.min(MOST_PANELS)),
        _ => (MOST_FRAMES, side.min(FRAME_PIXELS).pow(2) * 3),
    };
    4.0 * (samples.unwrap_or(frames).min(frames) * pixels) as f64
}

/// A line or a plane of the grid, for some of the surfaces.
struct View {
    title: String,
    axes: Vec<usize>,
    surfaces: std::ops::Range<usize>,
    frames: Vec<Vec<f32>>,
    /// The potential at the first output.
    potential: Vec<f32>,
}

pub struct Pictures<'a> {
    hamiltonian: &'a Hamiltonian,
    canvas: Canvas,
    /// Whether the frames are levels, and not moments.
    shows_levels: bool,
    views: Vec<View>,
    outputs: usize,
    seen: usize,
    times: Vec<f64>,
    /// The energy per particle at the first output, which sets the scale of the potential.
    energy: f64,
}

impl<'a> Pictures<'a> {
    pub fn new(hamiltonian: &'a Hamiltonian, outputs: usize) -> Self {
        let (axes, count) = (hamiltonian.grid().axes(), hamiltonian.surfaces());
        let view = |title, axes, surfaces| View {
            title,
            axes,
            surfaces,
            frames: Vec::new(),
            potential: Vec::new(),
        };
        let views = match (axes.len(), count) {
            (3.., _) => [[0, 1], [0, 2], [1, 2]]
                .map(|[a, b]| {
                    view(
                        format!("{}, {} plane", axes[a].name(), axes[b].name()),
                        vec![a, b],
                        0..count,
                    )
                })
                .into(),
            (all, 2..=MOST_PANELS) => (0..count)
                .map(|s| view(format!("Surface {s}"), (0..all).collect(), s..s + 1))
                .collect(),
            (all, _) => vec![view(String::new(), (0..all).collect(), 0..count)],
        };
        Self {
            hamiltonian,
            canvas: Canvas::new(hamiltonian.grid()),
            shows_levels: false,
            views,
            outputs,
            seen: 0,
            times: Vec::new(),
            energy: 0.0,
        }
    }

    /// For the first of `count` levels.
    pub fn of_levels(hamiltonian: &'a Hamiltonian, count: usize) -> Self {
        Self { shows_levels: true, ..Self::new(hamiltonian, count.min(MOST_FRAMES)) }
    }

    pub fn clear(&mut self) {
        self.views.iter_mut().for_each(|view| view.frames.clear());
        (self.seen, self.times) = (0, Vec::new());
    }

    pub fn take(
        &mut self,
        t: f64,
        state: &[Complex64],
        reading: &Reading,
    ) -> propagant::Result<()> {
        let grid = &self.canvas.grid;
        let most = if grid.axes().len() == 1 { MAP_PIXELS } else { MOST_FRAMES };
        // Counted from the end, so that the last output is always among the frames.
        let (first, left) = (self.times.is_empty(), self.outputs.saturating_sub(self.seen + 1));
        self.seen += 1;
        if !first
            && (left % self.outputs.div_ceil(most) != 0
                || self.shows_levels && self.seen > self.outputs)
        {
            return Ok(());
        }
        self.times.push(t);
        let fullest = |parts: &Vec<f64>| {
            (0..parts.len()).max_by(|&a, &b| parts[a].total_cmp(&parts[b])).unwrap_or(0)
        };
        let peak: Vec<usize> = reading
            .positions
            .iter()
            .enumerate()
            .map(|(axis, parts)| self.canvas.nearest(axis, fullest(parts)))
            .collect();
        let state = self.canvas.state(state);
        for view in &mut self.views {
            let across = (0..peak.len()).filter(|axis| !view.axes.contains(axis));
            let origin = across.map(|axis| peak[axis] * grid.stride(axis)).sum();
            let density = |point: usize| {
                view.surfaces
                    .clone()
                    .map(|surface| state[surface * grid.points() + point].norm_sqr())
                    .sum()
            };
            view.frames.push(pixels(grid, &view.axes, origin, density));
            if first && peak.len() <= 2 && view.surfaces.len() == 1 && !self.shows_levels {
                let potential = self.hamiltonian.potential(view.surfaces.start);
                let values =
                    self.canvas.field(&potential.values(t, self.hamiltonian.grid().points())?);
                view.potential = pixels(grid, &view.axes, 0, |point| values[point]);
                self.energy = reading.energy / reading.norm2;
            }
        }
        Ok(())
    }

    pub fn figures(&mut self) -> Vec<Figure> {
        let (grid, times) = (&self.canvas.grid, std::mem::take(&mut self.times));
        if grid.axes().len() == 1 {
            return self.figures_of_a_line(&grid.axes()[0], &times);
        }
        let (ceiling, energy) = (self.ceiling(), self.energy as f32);
        let panel = |view: View| {
            let axes = [0, 1].map(|k| &grid.axes()[view.axes[k]]);
            let mut panel = Panel::new(
                view.title,
                axes.map(extent),
                axes.map(|axis| axis.points().min(FRAME_PIXELS)),
            );
            panel.frames = view.frames;
            panel.overlay = (!view.potential.is_empty())
                .then(|| view.potential.iter().map(|v| v.max(energy).min(ceiling)).collect());
            panel
        };
        let title =
            if grid.axes().len() == 2 { "Density" } else { "Density, in slices through its peak" };
        let mut figure = film(title, times, self.views.drain(..).map(panel).collect());
        if let (Figure::Film(film), true) = (&mut figure, self.shows_levels) {
            film.variable = "state".into();
        }
        vec![figure]
    }

    fn figures_of_a_line(&self, axis: &Axis, times: &[f64]) -> Vec<Figure> {
        let (space, width) = (extent(axis), axis.points().min(MAP_PIXELS));
        let curve = |values: &[f32]| -> Vec<(f64, f64)> {
            let x = |pixel: usize| {
                space.from + (space.to - space.from) * (pixel as f64 + 0.5) / width as f64
            };
            values.iter().enumerate().map(|(pixel, &value)| (x(pixel), value.into())).collect()
        };
        let ceiling = self.ceiling();
        let (mut maps, mut ends, mut levels) = (
            Vec::new(),
            Chart::new("Density at the start and the end", axis.name()),
            Chart::new("Potential at the start", axis.name()),
        );
        for view in &self.views {
            let time = Extent::new("t", times[0], times[times.len() - 1]);
            let mut map =
                Panel::new(view.title.clone(), [time, space.clone()], [times.len(), width]);
            let clipped: Vec<f32> =
                view.potential.iter().map(|v| v.max(self.energy as f32).min(ceiling)).collect();
            map.frames = vec![view.frames.concat()];
            map.overlay = (!clipped.is_empty() && self.hamiltonian.is_static())
                .then(|| clipped.repeat(times.len()));
            maps.push(map);
            for (when, frame) in [("start", view.frames.first()), ("end", view.frames.last())] {
                ends = ends.curve(
                    format!("{} {when}", view.title).trim(),
                    curve(frame.map_or(&[], Vec::as_slice)),
                );
            }
            let shown = curve(&view.potential)
                .into_iter()
                .map(|(x, v)| (x, if v > ceiling.into() { f64::NAN } else { v }));
            levels = levels.curve(if view.title.is_empty() { "V" } else { &view.title }, shown);
        }
        let has_potential = self.views.iter().flat_map(|view| &view.potential).any(|&v| v != 0.0);
        let levels = levels.curve("energy", [space.from, space.to].map(|x| (x, self.energy)));
        let map = (times.len() > 1).then(|| film("Density over time", Vec::new(), maps));
        map.into_iter()
            .chain([Figure::Chart(ends)])
            .chain(has_potential.then_some(Figure::Chart(levels)))
            .collect()
    }

    /// The potential is shown up to here, so that high walls do not flatten what the state feels.
    fn ceiling(&self) -> f32 {
        let floor = self
            .views
            .iter()
            .flat_map(|view| &view.potential)
            .fold(f32::INFINITY, |low, &v| low.min(v));
        let height = self.energy as f32 - floor;
        if height > 0.0 { floor + 2.5 * height } else { f32::INFINITY }
    }
}

fn film(title: &str, times: Vec<f64>, panels: Vec<Panel>) -> Figure {
    let mut film = Film::new(title, times, panels);
    if film
        .panels
        .iter()
        .flat_map(|panel| &panel.overlay)
        .any(|veil| veil.iter().any(|&v| v != veil[0]))
    {
        film.note =
            "The pale veil lies where the potential exceeds the mean energy at the start.".into();
    }
    Figure::Film(film)
}

impl Persist for Pictures<'_> {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant::persist!(archive; self.seen, self.times, self.energy);
        self.views
            .iter_mut()
            .for_each(|view| propagant::persist!(archive; view.frames, view.potential));
    }
}
