//! Pictures: ε with the sources and monitors on it, and one component frame by frame.

use propagant::Complex64;
use propagant::maxwell::{Component, Gauge, Grid, Maxwell, Region};
use propagant::record::{Chart, Colours, Extent, Figure, Film, Mark, Panel};

use super::read::AXES;

const LINE_PIXELS: usize = 640;
const PLANE_PIXELS: usize = 256;
const MOST_FRAMES: usize = 64;

/// The memory that the frames and their gauges can take.
pub fn bytes(grid: &Grid) -> f64 {
    let side = grid.shape().into_iter().max().unwrap_or(0).min(PLANE_PIXELS) as f64;
    [4e6, 300.0 * side * side, 1000.0 * side * side][grid.dimensions() - 1]
}

/// A line or a plane of the grid.
struct View {
    title: String,
    axes: Vec<usize>,
    field: Gauge,
    material: Gauge,
}

/// What the pictures of a problem show.
pub struct Stage {
    component: Component,
    views: Vec<View>,
    marks: Vec<(&'static str, Region)>,
}

/// The frames of one run, whose length may not be known: every second one is dropped whenever there are too many.
pub struct Frames {
    stride: usize,
    seen: usize,
    moments: Vec<f64>,
    views: Vec<Vec<Vec<f32>>>,
}

impl Stage {
    /// In 3D it shows the `driven` component, in planes through the first mark.
    pub fn new(grid: &Grid, driven: Option<Component>, marks: Vec<(&'static str, Region)>) -> Self {
        let (dimensions, all) = (grid.dimensions(), grid.components());
        let component = match dimensions {
            2 => {
                if all[0] == Component::Ez {
                    all[0]
                } else {
                    Component::Hz
                }
            }
            _ => driven.filter(|driven| dimensions == 3 && driven.is_electric()).unwrap_or(all[0]),
        };
        let electric = if component.is_electric() { component } else { all[0] };
        let view = |axes: &[usize]| {
            let (mut region, mut title) = (Region::everywhere(), String::new());
            if dimensions == 3 {
                let (normal, inset) = (3 - axes[0] - axes[1], grid.spacing() / 2.0);
                let ([from, to], [min, max]) = (
                    marks.first().map_or(region, |mark| mark.1).ends(grid, normal),
                    grid.ends(normal),
                );
                let at = from.midpoint(to).max(min + inset).min(max - inset);
                (region, title) =
                    (Region::plane(normal, at), format!("{} = {}", AXES[normal], at as f32));
            }
            let gauge = |component| {
                Gauge::thinned(
                    grid,
                    component,
                    region,
                    if dimensions == 1 { LINE_PIXELS } else { PLANE_PIXELS },
                )
            };
            // A component may have no node at all between walls that are one cell apart.
            Some(View {
                title,
                axes: axes.into(),
                field: gauge(component).ok()?,
                material: gauge(electric).ok()?,
            })
        };
        let planes: &[&[usize]] = match dimensions {
            1 => &[&[0]],
            2 => &[&[0, 1]],
            _ => &[&[0, 1], &[0, 2], &[1, 2]],
        };
        let (views, mut marks) =
            (planes.iter().filter_map(|axes| view(axes)).collect(), marks.clone());
        marks.extend(
            grid.has_layers()
                .then(|| ("front of the PML", Region::everywhere().outside_layers(grid))),
        );
        Self { component, views, marks }
    }

    pub fn frames(&self) -> Frames {
        Frames {
            stride: 1,
            seen: 0,
            moments: Vec::new(),
            views: vec![Vec::new(); self.views.len()],
        }
    }

    /// Keeps the frame at a `moment`, if it is due or `is_last`.
    pub fn take(
        &self,
        frames: &mut Frames,
        moment: f64,
        is_last: bool,
        read: &dyn Fn(&Gauge) -> Vec<Complex64>,
    ) {
        let most = if self.views.iter().all(|view| view.axes.len() == 1) {
            LINE_PIXELS
        } else {
            MOST_FRAMES
        };
        if frames.moments.len() == most && frames.seen.is_multiple_of(frames.stride) {
            frames.stride *= 2;
            frames.moments = frames.moments.iter().copied().step_by(2).collect();
            frames.views.iter_mut().for_each(|view| *view = view.drain(..).step_by(2).collect());
        }
        frames.seen += 1;
        if is_last || (frames.seen - 1).is_multiple_of(frames.stride) {
            frames.moments.push(moment);
            for (view, frames) in self.views.iter().zip(&mut frames.views) {
                frames.push(read(&view.field).iter().map(|value| value.re as f32).collect());
            }
        }
    }

    /// ε, with the marks.
    pub fn structure(&self, problem: &Maxwell) -> Figure {
        let (grid, title) = (problem.grid(), "ε, with the sources and monitors");
        if let [view @ View { axes, .. }] = &self.views[..]
            && axes.len() == 1
        {
            let epsilon = problem.response_on(&view.material);
            let top = 1.1 * epsilon.iter().copied().fold(0.0, f64::max);
            let mut chart = Chart::new(title, "x")
                .curve("ε", view.material.positions()[0].iter().copied().zip(epsilon));
            for (label, region) in &self.marks {
                let lines = region
                    .ends(grid, 0)
                    .into_iter()
                    .flat_map(|x| [(x, 0.0), (x, top), (x, f64::NAN)]);
                match chart.curves.iter_mut().find(|curve| curve.0 == *label) {
                    Some(curve) => curve.1.extend(lines),
                    None => chart = chart.curve(label, lines),
                }
            }
            return Figure::Chart(chart);
        }
        let panel = |view: &View| {
            let mut panel =
                view.panel(grid, &view.material, vec![single(problem.response_on(&view.material))]);
            panel.marks = self
                .marks
                .iter()
                .map(|(label, region)| {
                    Mark::new(*label, [0, 1].map(|k| region.ends(grid, view.axes[k])))
                })
                .collect();
            panel
        };
        let mut film = Film::new(title, vec![0.0], self.views.iter().map(panel).collect());
        film.colours = Colours::Material;
        Figure::Film(film)
    }

    /// The frames, whose moments are values of `variable`.
    pub fn figures(
        &self,
        problem: &Maxwell,
        Frames { moments, views, .. }: Frames,
        variable: &str,
    ) -> Vec<Figure> {
        let (grid, name) = (problem.grid(), self.component.name());
        let name = name[..1].to_uppercase() + &name[1..];
        let title = if grid.is_complex() { format!("Re {name}") } else { name };
        let mut film = Film::new(&title, moments.clone(), Vec::new());
        (film.colours, film.variable) = (Colours::Signed, variable.into());
        let mut figures = Vec::new();
        for (view, frames) in self.views.iter().zip(views).filter(|_| !moments.is_empty()) {
            // The two gauges differ by at most a pixel, so ε is taken at the field's pixels.
            let (epsilon, [own, other]) = (
                problem.response_on(&view.material),
                [&view.field, &view.material].map(|gauge| view.size(gauge)),
            );
            let overlay = single((0..own[0] * own[1]).map(|k| {
                epsilon[k / own[1] * other[0] / own[0] * other[1] + k % own[1] * other[1] / own[1]]
            }));
            if view.axes.len() == 2 {
                film.panels.push(view.panel(grid, &view.field, frames));
                film.panels
                    .last_mut()
                    .into_iter()
                    .for_each(|panel| panel.overlay = Some(overlay.clone()));
                continue;
            }
            let (last, values) = (
                moments[moments.len() - 1],
                frames[frames.len() - 1].iter().map(|&value| f64::from(value)),
            );
            figures.push(Figure::Chart(
                Chart::new(format!("{title} at {variable} = {}", last as f32), "x")
                    .curve(&title, view.field.positions()[0].iter().copied().zip(values)),
            ));
            if moments.len() > 8 && (moments.is_sorted() || moments.iter().rev().is_sorted()) {
                let mut map = Panel::new(
                    "",
                    [Extent::new(variable, moments[0], last), extent(grid, &view.field, 0)],
                    [moments.len(), own[0]],
                );
                (map.frames, map.overlay) =
                    (vec![frames.concat()], Some(overlay.repeat(moments.len())));
                (film.times, film.panels) = (Vec::new(), vec![map]);
            }
        }
        if film
            .panels
            .iter()
            .flat_map(|panel| &panel.overlay)
            .any(|veil| veil.iter().any(|value| (value - veil[0]).abs() > 1e-4))
        {
            film.note = "The shade lies where ε is higher.".into();
        }
        (!film.panels.is_empty()).then_some(Figure::Film(film)).into_iter().chain(figures).collect()
    }
}

impl View {
    fn size(&self, gauge: &Gauge) -> [usize; 2] {
        [0, 1].map(|k| self.axes.get(k).map_or(1, |&axis| gauge.positions()[axis].len()))
    }

    fn panel(&self, grid: &Grid, gauge: &Gauge, frames: Vec<Vec<f32>>) -> Panel {
        let mut panel = Panel::new(
            &self.title,
            [0, 1].map(|k| extent(grid, gauge, self.axes[k])),
            self.size(gauge),
        );
        panel.frames = frames;
        panel
    }
}

/// From the outer edge of the first pixel to that of the last.
fn extent(grid: &Grid, gauge: &Gauge, axis: usize) -> Extent {
    let positions = &gauge.positions()[axis];
    let half = positions.get(1).map_or(grid.spacing(), |second| second - positions[0]) / 2.0;
    Extent::new(AXES[axis], positions[0] - half, positions[positions.len() - 1] + half)
}

fn single(values: impl IntoIterator<Item = f64>) -> Vec<f32> {
    values.into_iter().map(|value| value as f32).collect()
}

propagant::persistent!(Frames: stride, seen, moments, views);
