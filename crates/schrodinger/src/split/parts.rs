//! The ways to divide the kinetic energy, and what each asks of the problem.

use propagant_core::{Error, Result};
use propagant_grid::{Banded, Basis, Bonds, Field, Spectral, Stencil, Sweeper};

use crate::Hamiltonian;
use crate::gauge::Links;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Division {
    /// One exact flow.
    Exact,
    /// An exact flow for each axis, which a vector potential keeps from commuting.
    Alternating,
    /// One step, with Cayley's form along each difference axis.
    Cayley,
    /// A flow for each group of bonds.
    Bonds,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    Kinetic,
    Potential,
    Along {
        axis: usize,
        group: usize,
    },
    /// Only time passes, where every other part depends on it.
    Clock,
    /// Nothing flows, and the potential is that of the state here. So its flow is implicit before this part, and explicit after it.
    Measure,
}

/// The flows along one axis that end and that begin in a sweep.
pub(super) enum AxisFlow {
    Exact(Box<[Spectral; 2]>),
    Cayley(Box<[Banded; 2]>),
    Bonds { stencil: Stencil, links: Option<Box<Links>>, groups: Vec<Bonds> },
}

impl Division {
    pub(super) fn admits(self, hamiltonian: &Hamiltonian) -> Result<()> {
        let (grid, gauge) = (&hamiltonian.grid, &hamiltonian.gauge);
        let name = match self {
            Self::Exact | Self::Alternating => "the split-operator method",
            Self::Cayley => "the Cayley splitting",
            Self::Bonds => "a splitting into bonds",
        };
        let refuse = |reason: &str, cure: &str| Err(Error::unsuitable(name, reason, cure));
        let is_exact = |axis: usize| {
            let (component, own) = (&gauge.components[axis], &grid.axes()[axis]);
            component.is_zero()
                || if own.has_stencil() {
                    self == Self::Bonds
                } else {
                    own.basis() == Basis::Fourier && component.nodes.is_constant_along(axis)
                }
        };
        let interacts =
            !(hamiltonian.nonlinearity.is_zero() && hamiltonian.interactions.is_empty());
        let mixes = hamiltonian.selective_loss && interacts;
        if mixes && hamiltonian.is_coupled() {
            return refuse(
                "has no exact flow for a nonlinearity on coupled surfaces with different losses",
                "give all surfaces the same loss, or leave the method open",
            );
        }
        if grid.is_refined() && self != Self::Cayley {
            return refuse(
                "does not cross a step in the mesh",
                "use `adhesive-refine`, or leave the method open",
            );
        }
        if matches!(self, Self::Cayley | Self::Bonds)
            && !grid.axes().iter().any(|axis| axis.has_stencil())
        {
            return refuse(
                "needs an axis of finite differences",
                "give one the basis `fd2` or `fd4`, or use `split-strang`",
            );
        }
        if !(0..grid.axes().len()).all(is_exact)
            || !gauge.is_zero() && matches!(self, Self::Exact | Self::Cayley)
        {
            let cure = "use `real-space-product` on `fd4` axes, or `split-adi` on Fourier axes if no component varies along its own axis, or leave the method open";
            return refuse(
                "has no exact kinetic flow in a general vector potential, where H is non-separable",
                cure,
            );
        }
        Ok(())
    }

    /// The Hamiltonian whose potential flows. What the bonds leave on the diagonal joins it.
    pub(super) fn with_diagonal(self, hamiltonian: &Hamiltonian) -> Result<Hamiltonian> {
        let (mut whole, grid) = (hamiltonian.clone(), &hamiltonian.grid);
        if self == Self::Bonds {
            let stencils: Vec<_> = (0..grid.axes().len())
                .filter_map(|axis| hamiltonian.stencil(axis))
                .map(|own| own.0)
                .collect();
            let at = |point: usize| {
                stencils
                    .iter()
                    .map(|stencil| stencil.diagonal()[grid.index_along(stencil.axis(), point)])
                    .sum()
            };
            whole.shift = whole.shift + Field::table(grid, (0..grid.points()).map(at).collect())?;
        }
        Ok(whole)
    }

    pub(super) fn flows(
        self,
        hamiltonian: &Hamiltonian,
        sweeper: &mut Sweeper,
    ) -> Result<Vec<AxisFlow>> {
        let grid = &hamiltonian.grid;
        let flow = |axis: usize| match (self, hamiltonian.stencil(axis)) {
            (Self::Cayley, Some((stencil, _))) => Ok(AxisFlow::Cayley(Box::new(
                [(); 2].map(|()| Banded::new(&stencil, &grid.axes()[axis].edges())),
            ))),
            (Self::Bonds, Some((stencil, links))) => Ok(AxisFlow::Bonds {
                groups: stencil.groups(),
                stencil,
                links: links.map(Box::new),
            }),
            _ => {
                let field = &hamiltonian.gauge.components[axis].nodes;
                let mut flow = || {
                    if field.is_zero() {
                        Spectral::new(grid, axis, sweeper)
                    } else {
                        Spectral::drifting(grid, axis, field.snapshot(), sweeper)
                    }
                };
                Ok(AxisFlow::Exact(Box::new([flow()?, flow()?])))
            }
        };
        (0..if grid.is_refined() { 0 } else { grid.axes().len() }).map(flow).collect()
    }

    /// The clock comes first, and the potential second.
    pub(super) fn parts(self, hamiltonian: &Hamiltonian, flows: &[AxisFlow]) -> Vec<Part> {
        let along = |(axis, flow): (usize, &AxisFlow)| {
            (0..if let AxisFlow::Bonds { groups, .. } = flow { groups.len() } else { 1 })
                .map(move |group| Part::Along { axis, group })
        };
        let mut parts = match self {
            Self::Exact | Self::Cayley => vec![Part::Kinetic],
            _ => (!hamiltonian.gauge.is_static())
                .then_some(Part::Clock)
                .into_iter()
                .chain(flows.iter().enumerate().flat_map(along))
                .collect(),
        };
        parts.insert(1, Part::Potential);
        parts
    }
}
