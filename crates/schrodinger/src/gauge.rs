//! Vector potentials, and the phases that they put on the bonds of a stencil.

use std::f64::consts::TAU;
use std::sync::{Arc, Mutex, PoisonError};

use propagant_core::{Complex64, Error, Result, Span, kernels};
use propagant_grid::{Basis, Field, Grid, Snapshot, Stencil, Unsteady};
use propagant_linalg::gauss_legendre;

/// The points of Gauss's rule along a bond.
const SAMPLES: usize = 4;

/// The `A` in `(p - A)²/2m`, with the charge in it.
///
/// With link phases, each hop of a difference axis takes the factor `exp(-i∫A·dl/ħ)`, which makes it gauge covariant. Without them the hops
/// are linear in `A`, and `A²` stands on the diagonal (De Raedt and Michielsen 1994).
#[derive(Clone)]
pub struct VectorPotential {
    pub(crate) grid: Grid,
    pub(crate) components: Vec<Component>,
    /// The flux through the box of each pair of difference rings.
    fluxes: Vec<([usize; 2], f64)>,
}

#[derive(Clone, Default)]
pub(crate) struct Component {
    pub nodes: Field,
    /// The integral along each bond ahead, as weighted fields, if the axis takes link phases.
    bonds: Option<Vec<(f64, Field)>>,
    /// The change of gauge across the seam of a ring, at the points before it.
    twist: Option<Arc<Vec<f64>>>,
}

impl VectorPotential {
    /// A static potential with link phases, whose component along each axis at each position is given by `function`.
    pub fn from_fn(grid: &Grid, function: impl Fn(usize, &[f64]) -> f64 + Sync) -> Result<Self> {
        Self::sample(grid, true, |axis, grid| Field::from_fn(grid, |x| function(axis, x)))
    }

    /// Any potential. `component` makes the one along an axis on `grid`, and on moved copies of it for the integrals along the bonds.
    pub fn sample<E: From<Error>>(
        grid: &Grid,
        link_phases: bool,
        component: impl Fn(usize, &Grid) -> Result<Field, E>,
    ) -> Result<Self, E> {
        let (axes, points) = (grid.axes(), grid.points());
        let along = |axis: usize, grid: &Grid| {
            let h = axes[axis].spacing();
            gauss_legendre(SAMPLES)
                .into_iter()
                .map(|(x, weight)| Ok((weight * h, component(axis, &grid.shifted(axis, x * h))?)))
                .collect::<Result<Vec<_>, E>>()
        };
        let sum = |terms: Vec<(f64, Field)>| {
            terms.iter().try_fold(vec![0.0; points], |mut sum, (weight, field)| {
                field
                    .values(0.0, points)
                    .map(|values| kernels::axpy(*weight, &values, &mut sum))
                    .map(|()| sum)
            })
        };
        let is_lattice = |axis: usize| {
            matches!(axes[axis].basis(), Basis::Fd2 | Basis::Fd4) && !grid.is_refined()
        };
        let mut components = Vec::new();
        for (axis, own) in axes.iter().enumerate() {
            let nodes = component(axis, grid)?;
            if !(nodes.is_zero() || is_lattice(axis) || own.basis() == Basis::Fourier) {
                let reason = format!("has a component along `{}`, which takes none", own.name());
                return Err(Error::unsuitable(
                    "the vector potential",
                    reason,
                    "give that axis the basis `fourier`, `fd2` or `fd4`, without refinement",
                )
                .into());
            }
            let bonds = match (link_phases && is_lattice(axis), nodes.is_static()) {
                (false, _) => None,
                (true, true) => Some(vec![(1.0, Field::table(grid, sum(along(axis, grid)?)?)?)]),
                (true, false) => Some(along(axis, grid)?),
            };
            components.push(Component { nodes, bonds, twist: None });
        }
        let is_static = components.iter().all(|component| component.nodes.is_static());
        let is_ring =
            |axis: &usize| is_static && is_lattice(*axis) && axes[*axis].phase().is_some();
        let mut fluxes: Vec<([usize; 2], f64)> = Vec::new();
        for ring in (0..axes.len()).filter(is_ring) {
            // One period on, the potential differs by the gradient of the twist.
            let (beyond, mut twist) = (
                grid.shifted(ring, axes[ring].spacing() * axes[ring].points() as f64),
                vec![0.0; points],
            );
            for axis in (0..axes.len()).filter(|&axis| axis != ring && axes[axis].is_even()) {
                let (mut gain, stride) = (sum(along(axis, &beyond)?)?, grid.stride(axis));
                kernels::axpy(-1.0, &sum(along(axis, grid)?)?, &mut gain);
                let starts_here = |point: &usize| {
                    grid.index_along(axis, *point) > 0
                        && (axis + 1..axes.len()).all(|later| grid.index_along(later, *point) == 0)
                };
                let mut path = vec![0.0; points];
                (0..points)
                    .filter(starts_here)
                    .for_each(|point| path[point] = path[point - stride] + gain[point - stride]);
                let offset = (axes[ring].points() - 1) * grid.stride(ring);
                for point in (0..points).filter(|&point| grid.index_along(ring, point) == 0) {
                    twist[point + offset] += path[point - point % stride];
                }
                if is_ring(&axis) {
                    let (pair, around) = (
                        [ring.min(axis), ring.max(axis)],
                        gain.iter().step_by(stride).take(axes[axis].points()).sum::<f64>(),
                    );
                    match fluxes.iter_mut().find(|flux| flux.0 == pair) {
                        Some(flux) => flux.1 -= around,
                        None => fluxes.push((pair, around)),
                    }
                }
            }
            components[ring].twist = twist.iter().any(|&angle| angle != 0.0).then(|| twist.into());
        }
        Ok(Self { grid: grid.clone(), components, fluxes })
    }

    pub(crate) fn zero(grid: &Grid) -> Self {
        Self {
            grid: grid.clone(),
            components: vec![Component::default(); grid.axes().len()],
            fluxes: Vec::new(),
        }
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.components.iter().all(Component::is_zero)
    }

    pub(crate) fn is_static(&self) -> bool {
        self.components.iter().all(|component| component.nodes.is_static())
    }

    pub(crate) fn require_whole_flux(&self, hbar: f64) -> Result<()> {
        for &(pair, flux) in &self.fluxes {
            let (quanta, [a, b]) =
                (flux / (TAU * hbar), pair.map(|axis| self.grid.axes()[axis].name()));
            if (quanta - quanta.round()).abs() > 1e-8 * quanta.abs().max(1.0) {
                let value = format!(
                    "one with the flux {:.6}·2πħ through the periodic box in {a} and {b}",
                    quanta
                );
                let nearest = quanta.abs().round().max(1.0) / quanta.abs();
                return Err(Error::invalid(
                    "vector_potential",
                    value,
                    format!(
                        "the flux must be a multiple of 2πħ: scale the field by {nearest:.10}, or give the box walls"
                    ),
                ));
            }
        }
        Ok(())
    }

    /// The largest size of the magnetic field at the time `t`, from differences between nodes.
    pub(crate) fn strongest(&self, t: f64) -> Result<f64> {
        let grid = &self.grid;
        let values = self
            .components
            .iter()
            .map(|component| component.nodes.values(t, grid.points()))
            .collect::<Result<Vec<_>>>()?;
        let slope = |of: usize, along: usize, point: usize| {
            let next = point + grid.stride(along);
            (values[of][next] - values[of][point])
                / (grid.coordinate(along, next) - grid.coordinate(along, point))
        };
        let pairs = || (0..values.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
        let inner = (0..grid.points()).filter(|&point| {
            (0..values.len())
                .all(|axis| grid.index_along(axis, point) + 1 < grid.axes()[axis].points())
        });
        Ok(inner
            .map(|point| {
                pairs().fold(0.0, |size: f64, (a, b)| {
                    size.hypot(slope(b, a, point) - slope(a, b, point))
                })
            })
            .fold(0.0, f64::max))
    }
}

impl Component {
    pub fn is_zero(&self) -> bool {
        self.nodes.is_zero()
            && self.twist.is_none()
            && self.bonds.iter().flatten().all(|term| term.1.is_zero())
    }

    pub fn has_link_phases(&self) -> bool {
        self.bonds.is_some()
    }

    /// `scale·A²`.
    pub fn squared(&self, grid: &Grid, scale: f64) -> Result<Field> {
        if self.nodes.is_static() {
            return Field::table(
                grid,
                self.nodes.values(0.0, grid.points())?.iter().map(|a| scale * a * a).collect(),
            );
        }
        Ok(Field::unsteady(
            grid,
            Square { field: self.nodes.clone(), values: self.nodes.snapshot().into(), scale },
        ))
    }
}

struct Square {
    field: Field,
    values: Mutex<Snapshot>,
    scale: f64,
}

impl Unsteady for Square {
    fn fill(&self, t: f64, within: f64, out: &mut [f64]) {
        let mut values = self.values.lock().unwrap_or_else(PoisonError::into_inner);
        match values.set(t, Span::new(2.0 * within - t, t).ok()) {
            Ok(()) => values.read(0, out),
            Err(_) => out.fill(f64::NAN),
        }
        out.iter_mut().for_each(|a| *a = self.scale * a.powi(2));
    }

    fn range(&self, span: Span) -> Option<(f64, f64)> {
        let top = self.field.range(span).map(|(low, high)| self.scale * high.max(-low).powi(2))?;
        Some((top.min(0.0), top.max(0.0)))
    }
}

/// Keeps the links of one stencil at the time that is asked for.
pub(crate) struct Links {
    grid: Grid,
    hbar: f64,
    has_phases: bool,
    terms: Vec<(f64, Snapshot)>,
    twist: Option<Arc<Vec<f64>>>,
    time: Option<(f64, Option<Span>)>,
}

impl Links {
    pub fn new(grid: &Grid, component: &Component, hbar: f64) -> Option<Self> {
        let terms = component.bonds.clone().unwrap_or(vec![(1.0, component.nodes.clone())]);
        let terms = terms.iter().map(|(weight, field)| (*weight, field.snapshot())).collect();
        (!component.is_zero()).then(|| Self {
            grid: grid.clone(),
            hbar,
            has_phases: component.has_link_phases(),
            terms,
            twist: component.twist.clone(),
            time: None,
        })
    }

    pub fn set(&mut self, t: f64, piece: Option<Span>, stencil: &mut Stencil) -> Result<()> {
        let is_static = self.terms.iter().all(|term| term.1.field().is_static());
        if self.time.is_some_and(|time| is_static || time == (t, piece)) {
            return Ok(());
        }
        self.terms.iter_mut().try_for_each(|term| term.1.set(t, piece))?;
        let (axis, points) = (&self.grid.axes()[stencil.axis()], self.grid.points());
        let (stride, slab) =
            (self.grid.stride(stencil.axis()), self.grid.stride(stencil.axis()) * axis.points());
        let value = |point: usize| {
            self.terms.iter().map(|(weight, field)| weight * field.at(point)).sum::<f64>()
                / self.hbar
        };
        let twist =
            |point: usize| self.twist.as_ref().map_or(0.0, |twist| twist[point] / self.hbar);
        for distance in 1..=stencil.reach() {
            for (point, link) in
                stencil.links(distance, points, self.has_phases).iter_mut().enumerate()
            {
                let ahead = |nodes: usize| point - point % slab + (point + nodes * stride) % slab;
                let bonds = (0..distance).map(ahead);
                *link = match self.has_phases {
                    true => Complex64::cis(bonds.map(|from| twist(from) - value(from)).sum()),
                    false => {
                        Complex64::new(
                            1.0,
                            -(distance as f64)
                                * axis.spacing()
                                * value(point).midpoint(value(ahead(distance))),
                        ) * Complex64::cis(bonds.map(twist).sum())
                    }
                };
            }
        }
        self.time = Some((t, piece));
        Ok(())
    }
}
