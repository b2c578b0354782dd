//! The staggered grid of Yee (1966).

pub(crate) mod layout;
pub(crate) mod line;
mod region;
pub(crate) mod slab;

use std::ops::Range;

use propagant_core::limits::Bytes;
use propagant_core::{Complex64, Error, Group, Result};

use self::layout::Layout;
pub(crate) use self::layout::Node;
use self::line::Line;
pub use self::line::{Axis, Wall};
pub(crate) use self::region::Patch;
pub use self::region::Region;
use crate::Component::{self, Ex, Ey, Ez, Hx, Hy, Hz};

pub(crate) const NAMES: [&str; 3] = ["x", "y", "z"];
/// Indices are computed without checks, so they must stay far from overflow.
const MOST_CELLS: f64 = 1e15;

/// Which of the two independent sets of components a grid of one or two dimensions carries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Polarization {
    /// `Ez` with `Hx` and `Hy`.
    #[default]
    Tm,
    /// `Hz` with `Ex` and `Ey`.
    Te,
}

/// Cubic cells along x, along x and y, or along all three axes.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    pub(crate) lines: Vec<Line>,
    pub(crate) layout: Layout,
    components: &'static [Component],
    /// Whether the layers have the auxiliary form.
    pub(crate) auxiliary: bool,
    group: Group,
}

impl Grid {
    /// With `resolution` cells in a unit of length. In three dimensions the polarisation means nothing.
    pub fn new(axes: &[Axis], resolution: f64, polarization: Polarization) -> Result<Self> {
        let components: &[Component] = match (axes.len(), polarization) {
            (1, Polarization::Tm) => &[Ez, Hy],
            (1, Polarization::Te) => &[Ey, Hz],
            (2, Polarization::Tm) => &[Ez, Hx, Hy],
            (2, Polarization::Te) => &[Ex, Ey, Hz],
            (3, _) => &Component::ALL,
            (count, _) => {
                return Err(Error::invalid(
                    "the number of axes",
                    count,
                    "give x; x and y; or x, y and z",
                ));
            }
        };
        Error::require_positive("resolution", resolution)?;
        let lines = axes
            .iter()
            .zip(NAMES)
            .map(|(&axis, name)| Line::new(name, axis, resolution))
            .collect::<Result<Vec<_>>>()?;
        let cells: f64 = lines.iter().map(|line| line.count as f64).product();
        Bytes(8.0 * cells).require_within(Bytes(8.0 * MOST_CELLS - 8.0))?;
        let parts = 1 + usize::from(lines.iter().any(|line| line.phase != Complex64::ONE));
        Ok(Self {
            layout: Layout::new(&lines, components, parts),
            lines,
            components,
            auxiliary: false,
            group: Group::default(),
        })
    }

    /// The chain of De Raedt et al. (2003): `sites` values half a `spacing` apart, with `H` on the odd ones.
    pub fn chain(sites: usize, spacing: f64) -> Result<Self> {
        if sites.is_multiple_of(2) {
            return Err(Error::invalid(
                "sites",
                sites,
                "give an odd number, so that the chain ends in H on both sides",
            ));
        }
        let length = sites.div_ceil(2) as f64 * Error::require_positive("spacing", spacing)?;
        Self::new(&[Axis::new(0.0, length)], 1.0 / spacing, Polarization::Tm)
    }

    /// Writes the layers with the auxiliary fields `Bx`, `By` and `Bz` of Hanse (2017), in place of a memory for
    /// each derivative. The fields are the same unless a source or a loss reaches into a layer.
    pub fn with_auxiliary_layers(self) -> Result<Self> {
        if self.components != [Ez, Hx, Hy] {
            return Err(Error::invalid(
                "form",
                "auxiliary on this grid",
                "it is for two dimensions and the TM polarisation",
            ));
        }
        Ok(Self { auxiliary: true, ..self })
    }

    /// The same domain with another resolution.
    pub fn with_resolution(&self, resolution: f64) -> Result<Self> {
        let axes: Vec<_> = self.lines.iter().map(|line| line.axis).collect();
        let polarization =
            if self.components[0] == Ez { Polarization::Tm } else { Polarization::Te };
        Ok(Self { auxiliary: self.auxiliary, ..Self::new(&axes, resolution, polarization)? })
    }

    /// The number of its axes.
    pub fn dimensions(&self) -> usize {
        self.lines.len()
    }

    /// The side of a cell.
    pub fn spacing(&self) -> f64 {
        self.lines[0].spacing
    }

    /// The cells along each axis.
    pub fn shape(&self) -> Vec<usize> {
        self.lines.iter().map(|line| line.whole().cells).collect()
    }

    /// Where `axis` begins and ends. An absent one lies at 0.
    pub fn ends(&self, axis: usize) -> [f64; 2] {
        self.lines.get(axis).map_or([0.0; 2], |line| line.ends)
    }

    /// The components that it carries, `E` first.
    pub fn components(&self) -> &'static [Component] {
        self.components
    }

    /// Whether its fields are complex, as between Bloch walls.
    pub fn is_complex(&self) -> bool {
        self.layout.parts == 2
    }

    /// Whether it has a layer that absorbs.
    pub fn has_layers(&self) -> bool {
        self.lines
            .iter()
            .map(Line::whole)
            .any(|line| line.gap().start > 0 || line.gap().end < line.count)
    }

    /// The positions along `axis` of the nodes of `component`, with those on the walls.
    pub fn positions(&self, component: Component, axis: usize) -> Vec<f64> {
        let (Some(line), half) = (self.lines.get(axis).map(Line::whole), component.is_half(axis))
        else {
            return vec![0.0];
        };
        (0..line.cells + usize::from(!half && !line.is_periodic()))
            .map(|index| line.position(half, index))
            .collect()
    }

    /// The free values of the fields and of the layers.
    pub fn unknowns(&self) -> usize {
        let count = |component: Component, layered: &[usize]| -> usize {
            let along = |(axis, line): (usize, &Line)| {
                let (half, free) =
                    (component.is_half(axis), line.unknowns(component.is_half(axis)));
                let layers = (free.start..line.gap().start.min(free.end))
                    .chain(line.gap().end.max(line.gap().start)..free.end);
                if layered.contains(&axis) {
                    layers.filter(|&index| line.sigma(half, index) > 0.0).count()
                } else {
                    free.len()
                }
            };
            self.lines.iter().map(Line::whole).enumerate().map(along).product()
        };
        let fields: usize = self.components.iter().map(|&component| count(component, &[])).sum();
        let layers = match self.auxiliary {
            true => count(Ez, &[0]) + count(Ez, &[1]) + count(Ez, &[0, 1]),
            false => self
                .components
                .iter()
                .flat_map(|&own| self.terms(own).map(move |term| count(own, &[term.1])))
                .sum(),
        };
        self.layout.parts * (fields + layers)
    }

    /// The memory of one state without poles.
    pub fn bytes(&self) -> Bytes {
        Bytes(8.0 * self.layout.size(0) as f64)
    }

    /// Refuses a component that it does not carry.
    pub fn require(&self, component: Component) -> Result<()> {
        if self.components.contains(&component) {
            return Ok(());
        }
        let own: Vec<_> = self.components.iter().map(|component| component.name()).collect();
        let cure = format!(
            "this one has {}; use one of those, or the other `polarization`",
            own.join(", ")
        );
        Err(Error::invalid(
            "the component",
            format!("{component}, which this polarisation lacks"),
            cure,
        ))
    }

    /// The terms of the curl for `component` that exist here: their number, axis, component and sign.
    pub(crate) fn terms(
        &self,
        component: Component,
    ) -> impl Iterator<Item = (usize, usize, Component, f64)> + use<> {
        let (dimensions, components) = (self.dimensions(), self.components);
        let terms = component
            .curl()
            .into_iter()
            .enumerate()
            .map(|(term, (axis, other, sign))| (term, axis, other, sign));
        terms.filter(move |term| term.1 < dimensions && components.contains(&term.2))
    }

    fn free(&self, component: Component) -> [Range<usize>; 3] {
        std::array::from_fn(|axis| {
            self.lines.get(axis).map_or(0..1, |line| line.unknowns(component.is_half(axis)))
        })
    }

    /// The nodes on which `component` is free, in the order of storage.
    pub(crate) fn nodes(&self, component: Component) -> impl Iterator<Item = Node> + Clone + use<> {
        let [x, y, z] = self.free(component);
        x.flat_map(move |i| {
            let z = z.clone();
            y.clone().flat_map(move |j| z.clone().map(move |k| [i, j, k]))
        })
    }

    pub(crate) fn is_free(&self, component: Component, node: Node) -> bool {
        self.free(component).iter().zip(node).all(|(free, index)| free.contains(&index))
    }

    pub(crate) fn position(&self, component: Component, node: Node) -> [f64; 3] {
        std::array::from_fn(|axis| {
            self.lines
                .get(axis)
                .map_or(0.0, |line| line.position(component.is_half(axis), node[axis]))
        })
    }

    /// The volume that a node stands for.
    pub(crate) fn volume(&self, component: Component, node: Node) -> f64 {
        self.lines
            .iter()
            .enumerate()
            .map(|(axis, line)| line.spacing * line.weight(component.is_half(axis), node[axis]))
            .product()
    }

    /// One `part` of `factor` times the value at a node, as indices with real weights.
    pub(crate) fn weighted(
        &self,
        part: usize,
        component: Component,
        (node, factor): (Node, Complex64),
    ) -> impl Iterator<Item = (usize, f64)> + use<> {
        let crossed = (self.is_complex() && factor.im != 0.0).then(|| {
            (
                self.layout.index(1 - part, component, node),
                if part == 0 { -factor.im } else { factor.im },
            )
        });
        [(self.layout.index(part, component, node), factor.re)].into_iter().chain(crossed)
    }

    /// The difference of `other` along `axis` that enters the curl at `node`, as indices with weights.
    pub(crate) fn difference(
        &self,
        part: usize,
        other: Component,
        axis: usize,
        node: Node,
    ) -> impl Iterator<Item = (usize, f64)> {
        let near =
            self.lines[axis].neighbour(!other.is_electric(), node[axis]).map(|(index, factor)| {
                let mut near = node;
                near[axis] = index;
                (near, -factor)
            });
        let free = [(node, Complex64::ONE)]
            .into_iter()
            .chain(near)
            .filter(move |term| self.is_free(other, term.0));
        free.flat_map(move |term| self.weighted(part, other, term))
    }

    /// A position in words.
    pub(crate) fn describe(&self, position: [f64; 3]) -> String {
        Region::point(&position.map(|x| (x * 1e9).round() / 1e9 + 0.0)[..self.dimensions()])
            .to_string()
    }
}
