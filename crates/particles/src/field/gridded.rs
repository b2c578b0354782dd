//! Fields interpolated from values on grids.

use propagant_core::{Error, Result, Span};

use super::{Content, Field, Moment, Source};
use crate::vector::plain;

/// A component of the fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the variants are the symbols")]
pub enum Component {
    Ex,
    Ey,
    Ez,
    Bx,
    By,
    Bz,
}

impl Component {
    /// In the order in which a [`Source`] has them.
    pub const ALL: [Self; 6] = [Self::Ex, Self::Ey, Self::Ez, Self::Bx, Self::By, Self::Bz];

    /// Where it lies on Yee's grid with these nodes: `E` in the middle of the edges, and `B` of the faces.
    pub fn staggered(self, nodes: &[Vec<f64>; 3]) -> [Vec<f64>; 3] {
        [0, 1, 2].map(|axis| {
            match (axis == self as usize % 3) == ((self as usize) < 3) && nodes[axis].len() > 1 {
                true => nodes[axis].windows(2).map(|pair| pair[0].midpoint(pair[1])).collect(),
                false => nodes[axis].clone(),
            }
        })
    }
}

/// How values between nodes are found. Between snapshots it is always linear.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interpolation {
    /// From 2 nodes along each axis, with an error of order 2.
    #[default]
    Linear,
    /// From 4 nodes along each axis, with an error of order 4.
    Cubic,
}

/// What happens beyond a grid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outside {
    /// The particle stops at the edge.
    #[default]
    Stop,
    /// The grid gives no field.
    Zero,
    /// The field repeats. Positions are not wrapped.
    Periodic,
}

/// One component at the nodes of a grid. It is constant along an axis with a single node.
#[derive(Clone, Debug)]
pub struct Table {
    /// Along x, y, z and t.
    axes: [Vec<f64>; 4],
    values: Vec<f64>,
}

const NAMES: [&str; 4] = ["x", "y", "z", "times"];

impl Table {
    /// `values` run fastest along z, and slowest along x.
    pub fn new(axes: [Vec<f64>; 3], values: Vec<f64>) -> Result<Self> {
        Self::snapshots(vec![0.0], axes, values)
    }

    /// The same for each of `times`, one after the other.
    pub fn snapshots(times: Vec<f64>, [x, y, z]: [Vec<f64>; 3], values: Vec<f64>) -> Result<Self> {
        let axes = [x, y, z, times];
        for (name, nodes) in NAMES.into_iter().zip(&axes) {
            if nodes.is_empty() || nodes.iter().any(|node| !node.is_finite()) {
                return Err(Error::invalid(
                    name,
                    "empty, or have a node that is not finite",
                    "give finite nodes",
                ));
            }
            if let Some(pair) = nodes.windows(2).find(|pair| pair[1] <= pair[0]) {
                return Err(Error::invalid(
                    name,
                    format!("a list with {} after {}", pair[1], pair[0]),
                    "give nodes that increase",
                ));
            }
        }
        Error::require_size(
            "the values on the grid",
            axes.iter().fold(1, |size, nodes| nodes.len().saturating_mul(size)),
            values.len(),
        )?;
        match values.iter().position(|value| !value.is_finite()) {
            Some(index) => {
                Err(Error::not_finite("the field on the grid", format!("entry {index}")))
            }
            None => Ok(Self { axes, values }),
        }
    }
}

/// Collects the [`Table`]s of a field.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Gridded {
    interpolation: Interpolation,
    outside: Outside,
    tables: Vec<(Component, Table)>,
    region: Option<[[f64; 3]; 2]>,
}

impl Gridded {
    /// A field whose components are all zero so far.
    pub fn new(interpolation: Interpolation, outside: Outside) -> Self {
        Self { interpolation, outside, ..Self::default() }
    }

    /// Adds a component, which may have nodes of its own.
    pub fn with(mut self, component: Component, table: Table) -> Self {
        self.tables.push((component, table));
        self
    }

    /// Sets the corners of the grid, which are also its periods. Otherwise it ends at the outermost nodes of any component.
    pub fn region(self, min: [f64; 3], max: [f64; 3]) -> Self {
        Self { region: Some([min, max]), ..self }
    }

    /// Refuses an axis with too few nodes for the interpolation.
    pub fn build(self) -> Result<Field> {
        let extent = |axis: usize| {
            let lines = self
                .tables
                .iter()
                .map(|(_, table)| &table.axes[axis])
                .filter(|nodes| nodes.len() > 1);
            let hull = lines
                .map(|nodes| [nodes[0], nodes[nodes.len() - 1]])
                .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
            hull.map_or([f64::NEG_INFINITY, f64::INFINITY], |hull| {
                self.region.map_or(hull, |region| region.map(|corner| corner[axis]))
            })
        };
        let extents = [0, 1, 2].map(extent);
        if let Some([low, high]) = extents
            .into_iter()
            .find(|[low, high]| low.partial_cmp(high).is_none_or(|order| order.is_ge()))
        {
            return Err(Error::invalid(
                "region",
                format!("from {low} to {high}"),
                "give the lower corner first",
            ));
        }
        let mut source =
            Interpolated { lines: Vec::new(), parts: Vec::new(), extents, outside: self.outside };
        for (component, Table { axes, values }) in self.tables {
            let [_, ny, nz, _] = axes.each_ref().map(Vec::len);
            let (strides, mut lines) = ([ny * nz, nz, 1, axes[0].len() * ny * nz], [0; 4]);
            for (axis, nodes) in axes.into_iter().enumerate() {
                let width =
                    if axis < 3 && self.interpolation == Interpolation::Cubic { 4 } else { 2 };
                let period = extents
                    .get(axis)
                    .filter(|_| self.outside == Outside::Periodic)
                    .map(|[low, high]| high - low);
                let line = Line::new(axis, nodes, width, period)?;
                lines[axis] = source
                    .lines
                    .iter()
                    .position(|known| *known == line)
                    .unwrap_or(source.lines.len());
                source.lines.extend((lines[axis] == source.lines.len()).then_some(line));
            }
            source.parts.push(Part { row: component as usize, lines, strides, values });
        }
        if source.lines.len() > MOST_LINES {
            return Err(Error::invalid(
                "the grid",
                "made of so many different axes",
                "add fields that each have a part of the tables",
            ));
        }
        let walls = (self.outside == Outside::Stop)
            .then(|| [0, 1].map(|side| plain(extents.map(|extent| extent[side]))));
        Ok(Field { walls: walls.into_iter().collect(), ..Field::new(source) })
    }
}

/// Enough for six components that share nothing.
const MOST_LINES: usize = 24;

/// The nodes along one axis, which components share where they can.
#[derive(PartialEq)]
struct Line {
    axis: usize,
    nodes: Vec<f64>,
    width: usize,
    period: Option<f64>,
}

/// The index and the weight of each node that counts.
type Stencil = [(usize, f64); 4];

impl Line {
    fn new(axis: usize, mut nodes: Vec<f64>, width: usize, period: Option<f64>) -> Result<Self> {
        if nodes.len() == 1 {
            return Ok(Self { axis, nodes, width: 1, period: None });
        }
        if nodes.len() < width {
            let cure = format!(
                "give at least {width}, or one along which nothing changes, or interpolate linearly"
            );
            return Err(Error::invalid(
                NAMES[axis],
                format!("an axis of {} nodes", nodes.len()),
                cure,
            ));
        }
        // A node one period after the first repeats it.
        let end = nodes[0] + period.map_or(f64::INFINITY, |period| period * (1.0 - 1e-9));
        nodes.retain(|&node| node < end);
        Ok(Self { axis, nodes, width, period })
    }

    /// Lagrange's weights. Beyond the ends the last polynomial goes on.
    fn stencil(&self, x: f64) -> Stencil {
        let (nodes, width, count) = (&self.nodes, self.width, self.nodes.len() as isize);
        let x = self.period.map_or(x, |period| nodes[0] + (x - nodes[0]).rem_euclid(period));
        // The guess is right on an even grid.
        let guess =
            ((x - nodes[0]) / (nodes[nodes.len() - 1] - nodes[0]) * (count - 1) as f64) as usize;
        let is_right = nodes
            .get(guess..)
            .is_some_and(|rest| matches!(rest, [low, high, ..] if (*low..*high).contains(&x)));
        let first = if is_right { guess + 1 } else { nodes.partition_point(|&node| node <= x) }
            as isize
            - width as isize / 2;
        let (mut stencil, mut places) = ([(0, 0.0); 4], [0.0; 4]);
        for k in 0..width {
            let index = k as isize
                + if self.period.is_some() {
                    first
                } else {
                    first.clamp(0, count - width as isize)
                };
            let turns = if (0..count).contains(&index) { 0 } else { index.div_euclid(count) };
            stencil[k].0 = (index - turns * count) as usize;
            places[k] = nodes[stencil[k].0] + turns as f64 * self.period.unwrap_or(0.0);
        }
        for k in 0..width {
            let others = (0..width).filter(|&other| other != k).map(|other| places[other]);
            let (above, below) = others.fold((1.0, 1.0), |(above, below), place| {
                (above * (x - place), below * (places[k] - place))
            });
            stencil[k].1 = above / below;
        }
        stencil
    }
}

struct Part {
    row: usize,
    lines: [usize; 4],
    strides: [usize; 4],
    values: Vec<f64>,
}

struct Interpolated {
    lines: Vec<Line>,
    parts: Vec<Part>,
    extents: [[f64; 2]; 3],
    outside: Outside,
}

impl Source for Interpolated {
    fn content(&self) -> Content {
        let [electric, magnetic] =
            [0, 1].map(|half| self.parts.iter().any(|part| part.row / 3 == half));
        let gaps = self
            .lines
            .iter()
            .filter(|line| line.axis < 3)
            .flat_map(|line| line.nodes.windows(2))
            .map(|pair| pair[1] - pair[0]);
        let driven = self.lines.iter().any(|line| line.axis == 3 && line.width > 1);
        Content {
            electric,
            magnetic,
            driven,
            lacks_scalar_potential: electric,
            lacks_vector_potential: magnetic,
            cell: gaps.reduce(f64::min),
        }
    }

    fn add(&self, moment: Moment, [x, y, z]: [&[f64]; 3], fields: &mut [&mut [f64]; 6]) {
        let mut stencils = [Stencil::default(); MOST_LINES];
        for k in 0..x.len() {
            let point = [x[k], y[k], z[k], moment.time];
            if self.outside == Outside::Zero
                && self.extents.iter().zip(point).any(|(&[low, high], x)| x < low || x > high)
            {
                continue;
            }
            for (line, stencil) in self
                .lines
                .iter()
                .zip(&mut stencils)
                .filter(|(line, _)| k == 0 || line.axis < 3 || self.outside == Outside::Zero)
            {
                *stencil = line.stencil(point[line.axis]);
            }
            for Part { row, lines, strides, values } in &self.parts {
                let along = |axis: usize| {
                    stencils[lines[axis]][..self.lines[lines[axis]].width]
                        .iter()
                        .map(move |&(index, weight)| (index * strides[axis], weight))
                };
                let line = |start: usize| {
                    along(2).map(|(z, weight)| weight * values[start + z]).sum::<f64>()
                };
                let plane = |start: usize| {
                    along(1).map(|(y, weight)| weight * line(start + y)).sum::<f64>()
                };
                let volume = |start: usize| {
                    along(0).map(|(x, weight)| weight * plane(start + x)).sum::<f64>()
                };
                fields[*row][k] += along(3).map(|(t, weight)| weight * volume(t)).sum::<f64>();
            }
        }
    }

    fn require_cover(&self, span: Span) -> Result<()> {
        for Line { nodes, .. } in self.lines.iter().filter(|line| line.axis == 3 && line.width > 1)
        {
            let (first, last, slack) = (nodes[0], nodes[nodes.len() - 1], span.resolution());
            if let Some((name, time)) = [("start", span.start()), ("end", span.end())]
                .into_iter()
                .find(|(_, time)| !(first - slack..=last + slack).contains(time))
            {
                return Err(Error::invalid(
                    name,
                    format!("{time}, outside the snapshots of the field"),
                    format!("keep the run between t = {first} and {last}"),
                ));
            }
        }
        Ok(())
    }
}
