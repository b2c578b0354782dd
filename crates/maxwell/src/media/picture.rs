//! One property of all materials, painted shape over shape, and its averages over cells.

use super::shape::{Bounds, Cover, corner, inside};
use super::{Property, Shape};
use crate::Component;
use crate::grid::line::Line;
use crate::grid::{Grid, Node};

/// The lines of a quadrature along each transverse axis, in two and in three dimensions.
const LINES: [usize; 2] = [12, 5];
/// Along a line, jumps are looked for in this many stretches, and found to this many bits.
const STRETCHES: usize = 3;
const BITS: usize = 40;

type Layer<'a> = (&'a Shape, Property);

pub struct Picture<'a> {
    pub background: Property,
    /// The topmost first.
    pub layers: Vec<Layer<'a>>,
}

/// The layers that can matter in some part of space.
pub struct View<'a> {
    background: &'a Property,
    layers: Vec<&'a Layer<'a>>,
    dimensions: usize,
    slack: f64,
}

/// What a cell holds.
#[derive(Default)]
struct Means {
    volume: f64,
    arithmetic: f64,
    harmonic: f64,
    /// How much the value changes along each axis. At a flat interface this is parallel to the normal.
    variation: [f64; 3],
    /// A value that no material may have.
    fault: Option<f64>,
}

impl<'a> Picture<'a> {
    /// Its value, if it is the same everywhere.
    pub fn constant(&self) -> Option<f64> {
        self.background
            .constant
            .filter(|&value| self.layers.iter().all(|layer| layer.1.constant == Some(value)))
    }

    /// What matters near the row through `position`.
    pub fn along_row(&'a self, grid: &Grid, position: [f64; 3]) -> View<'a> {
        let spacing = grid.spacing();
        let reaches = |shape: &Shape, axis: usize| {
            let line = &grid.lines[axis];
            [position[axis], position[axis] + line.ends[1] - line.ends[0]]
                .iter()
                .any(|x| shape.reaches(axis, [x - spacing, x + spacing], 0.0))
        };
        let layers = self
            .layers
            .iter()
            .filter(|layer| (0..grid.dimensions() - 1).all(|axis| reaches(layer.0, axis)));
        View {
            background: &self.background,
            layers: layers.collect(),
            dimensions: grid.dimensions(),
            slack: 1e-9 * spacing,
        }
    }
}

impl View<'_> {
    #[inline]
    pub fn at(&self, point: [f64; 3]) -> f64 {
        self.layers
            .iter()
            .find(|layer| layer.0.contains(point, self.slack))
            .map_or(self.background, |layer| &layer.1)
            .at(point)
    }

    /// The value for `component` in the cell around `node`. The mean is arithmetic, except that a `response`
    /// such as ε takes the harmonic one as far as the component is normal to an interface (Kottke et al. 2008).
    pub fn average(&self, grid: &Grid, component: Component, node: Node, response: bool) -> f64 {
        let centre = grid.position(component, node);
        if self.layers.is_empty() && self.background.constant.is_some() {
            return self.at(centre);
        }
        let mut means = Means::default();
        let [x, y, z] = std::array::from_fn(|axis| halves(grid.lines.get(axis), centre[axis]));
        let is_whole = [x, y, z].iter().all(|halves| halves[1].is_none());
        for x in x.into_iter().flatten() {
            for cell in y
                .into_iter()
                .flatten()
                .flat_map(|y| z.into_iter().flatten().map(move |z| [x, y, z]))
            {
                match self.uniform(&cell) {
                    Some(value) if is_whole => return value,
                    Some(value) => means.add(value, self.volume(&cell)),
                    None => self.integrate(&cell, &mut means),
                }
            }
        }
        let squares = means.variation.map(|variation| variation * variation);
        let normal = if response {
            squares[component.axis()] / squares.iter().sum::<f64>().max(f64::MIN_POSITIVE)
        } else {
            0.0
        };
        match means.fault.filter(|&fault| response || fault != 0.0) {
            Some(fault) => fault,
            None if normal == 0.0 => means.arithmetic / means.volume,
            None => {
                1.0 / (normal * means.harmonic / means.volume
                    + (1.0 - normal) * means.volume / means.arithmetic)
            }
        }
    }

    fn volume(&self, cell: &Bounds) -> f64 {
        cell[..self.dimensions].iter().map(|[from, to]| to - from).product()
    }

    /// The value in the middle of a cell that no interface crosses.
    fn uniform(&self, cell: &Bounds) -> Option<f64> {
        let mut property = self.background;
        for (shape, own) in self.layers.iter().copied() {
            match shape.cover(cell, self.slack) {
                Cover::Outside => {}

                Cover::Cut => return None,
                Cover::Inside => {
                    property = own;
                    break;
                }
            }
        }
        if property.constant.is_some() {
            return property.constant;
        }
        // A smooth function is nearly linear between opposite corners, and a jump is not.
        let (middle, mut bend, mut spread) =
            (property.at(cell.map(|[from, to]| from.midpoint(to))), 0.0f64, 0.0f64);
        for bits in 0..1usize << (self.dimensions - 1) {
            let [first, second] = [bits, !bits].map(|bits| property.at(corner(cell, bits)));
            (bend, spread) = (
                bend.max((first + second - 2.0 * middle).abs()),
                spread.max((first - second).abs()),
            );
        }
        (bend <= 0.2 * spread + 1e-6 * middle.abs()).then_some(middle)
    }

    /// The stretches into which the faces of the shapes cut `cell` along `axis`.
    fn stretches(&self, cell: &Bounds, axis: usize) -> Vec<[f64; 2]> {
        let [from, to] = cell[axis];
        let near = self.layers.iter().filter(|layer| layer.0.cover(cell, self.slack) == Cover::Cut);
        let faces = near
            .flat_map(|layer| layer.0.bounds[axis])
            .filter(|&face| from + self.slack < face && face < to - self.slack);
        let mut edges: Vec<f64> = faces.chain([from, to]).collect();
        edges.sort_by(f64::total_cmp);
        edges.windows(2).map(|pair| [pair[0], pair[1]]).collect()
    }

    /// Integrates exactly along lines across the interface, and by the midpoint rule over those lines.
    fn integrate(&self, cell: &Bounds, means: &mut Means) {
        let layers = self
            .layers
            .iter()
            .copied()
            .filter(|layer| layer.0.cover(cell, self.slack) != Cover::Outside);
        let view = View { layers: layers.collect(), slack: 0.0, ..*self };
        let stretches: [_; 3] = std::array::from_fn(|axis| self.stretches(cell, axis));
        let lines = |along: usize| {
            let [first, second] = [1, 2].map(|turn| {
                let (axis, count) = ((along + turn) % 3, LINES[usize::from(self.dimensions == 3)]);
                let split = |&[from, to]: &[f64; 2]| {
                    (0..count).map(move |k| {
                        (
                            from + (to - from) * (k as f64 + 0.5) / count as f64,
                            (to - from) / count as f64,
                        )
                    })
                };
                if axis < self.dimensions {
                    stretches[axis].iter().flat_map(split).collect()
                } else {
                    vec![(0.0, 1.0)]
                }
            });
            let view = &view;
            first.into_iter().flat_map(move |first| {
                second.clone().into_iter().map(move |second| {
                    let point = move |x: f64| {
                        std::array::from_fn(|axis| [x, first.0, second.0][(axis + 3 - along) % 3])
                    };
                    (move |x: f64| view.at(point(x)), first.1 * second.1)
                })
            })
        };
        let mut variation = [0.0; 3];
        for along in 0..self.dimensions {
            for (value, area) in lines(along) {
                let points = stretches[along].iter().flat_map(|&stretch| {
                    [0.0, 0.5, 1.0].map(|share| value(inside(stretch, share)))
                });
                let (total, _) = points.fold((0.0, None), |(total, last), value| {
                    (total + last.map_or(0.0, |last: f64| (value - last).abs()), Some(value))
                });
                variation[along] += area * total;
            }
            means.variation[along] += variation[along];
        }
        let across = (0..self.dimensions)
            .max_by(|&a, &b| variation[a].total_cmp(&variation[b]))
            .unwrap_or(0);
        for (value, area) in lines(across) {
            for (&[from, to], k) in stretches[across]
                .iter()
                .flat_map(|stretch| (0..STRETCHES).map(move |k| (stretch, k)))
            {
                let [from, to] =
                    [k, k + 1].map(|edge| from + (to - from) * edge as f64 / STRETCHES as f64);
                let jump = find_jump(&value, [from, to]);
                for [from, to] in
                    [[from, jump], [jump, to]].into_iter().filter(|[from, to]| from < to)
                {
                    means.add(value(from.midpoint(to)), area * (to - from));
                }
            }
        }
    }
}

impl Means {
    fn add(&mut self, value: f64, volume: f64) {
        self.volume += volume;
        self.arithmetic += volume * value;
        self.harmonic += volume / value;
        if !(value > 0.0 && value.is_finite()) && self.fault.is_none_or(|fault| fault == 0.0) {
            self.fault = Some(value);
        }
    }
}

/// Where `value` changes most within a stretch, by bisection. Without a jump it is some point of the stretch.
fn find_jump(value: &impl Fn(f64) -> f64, stretch: [f64; 2]) -> f64 {
    let mut ends = [0.0, 1.0].map(|share| inside(stretch, share)).map(|x| (x, value(x)));
    let whole = (ends[1].1 - ends[0].1).abs();
    for _ in 0..BITS {
        if (ends[1].1 - ends[0].1).abs() <= 0.1 * whole {
            return stretch[0].midpoint(stretch[1]);
        }
        let middle = ends[0].0.midpoint(ends[1].0);
        let found = value(middle);
        ends[usize::from((found - ends[0].1).abs() > (found - ends[1].1).abs())] = (middle, found);
    }
    ends[0].0
}

/// The cell around `x` inside the domain. On a periodic wall its other half lies at the far end.
fn halves(line: Option<&Line>, x: f64) -> [Option<[f64; 2]>; 2] {
    let Some(line) = line else { return [Some([0.0; 2]), None] };
    let ([min, max], half) = (line.ends, line.spacing / 2.0);
    [
        Some([(x - half).max(min), (x + half).min(max)]),
        (line.whole().is_periodic() && x == min).then_some([max - half, max]),
    ]
}
