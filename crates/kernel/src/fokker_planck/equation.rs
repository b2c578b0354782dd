//! The coefficients of an equation, and their values at the nodes.

use propagant_core::{Error, Result, Space, Vector};
use propagant_formula::{Jet, Jets};
use propagant_grid::Grid;
use propagant_linalg::nalgebra::{Matrix2, Vector2};
use rayon::prelude::*;
use smallvec::SmallVec;

use super::line::{Line, Wall};
use crate::Function;
use crate::function::Arguments;

/// The values of a density at the nodes.
pub type Density = Vector<f64>;

/// Where an integral of the density runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Range {
    /// Over the whole grid.
    All,
    /// In one dimension, from the lower end to the place at which it is used.
    Below,
    /// From that place to the upper end.
    Above,
}

/// A Fokker-Planck equation on a grid.
#[derive(Clone, Debug)]
#[must_use]
pub struct Equation {
    pub(super) grid: Grid,
    pub(super) lines: Vec<Line>,
    pub(super) drift: Vec<Function>,
    /// Row by row.
    pub(super) diffusion: Vec<Function>,
    integrals: Vec<(Range, Function)>,
    pub(super) space: Space,
    pub(super) weights: Vec<f64>,
}

/// The coefficients at one place. In one dimension the entries of the second are 0.
#[derive(Clone, Copy, Default)]
pub(super) struct Local {
    pub drift: Vector2<f64>,
    /// `∂Aᵢ/∂xⱼ` at a fixed density.
    pub slope: Matrix2<f64>,
    pub diffusion: Matrix2<f64>,
    /// `∂ⱼDᵢⱼ` and `∂ᵢ∂ⱼDᵢⱼ`.
    pub divergence: Vector2<f64>,
    pub curvature: f64,
}

/// The variables of the coefficients at each node.
pub(super) struct Variables<'a> {
    equation: &'a Equation,
    t: f64,
    density: &'a [f64],
    integrals: Vec<Vec<f64>>,
}

impl Variables<'_> {
    pub fn at(&self, node: usize) -> SmallVec<[f64; 8]> {
        let place = self.equation.place(node);
        place.as_slice()[..self.equation.dimension()]
            .iter()
            .copied()
            .chain([self.t, self.density[node]])
            .chain(self.integrals.iter().map(|values| values[node % values.len()]))
            .collect()
    }
}

impl Equation {
    /// With a component of the `drift` for each axis. The `diffusion` has one entry for all axes, one for each, or a whole symmetric matrix row by row.
    ///
    /// The walls reflect, but that they are periodic with periodic nodes and absorb with interior ones.
    pub fn new(
        grid: &Grid,
        drift: impl IntoIterator<Item: Into<Function>>,
        diffusion: impl IntoIterator<Item: Into<Function>>,
    ) -> Result<Self> {
        let dimension = grid.axes().len();
        if dimension > 2
            || !grid.is_even()
            || grid.is_refined()
            || grid.points() >= u32::MAX as usize / 2
        {
            return Err(Error::invalid(
                "grid",
                "this for a Fokker-Planck equation",
                "give one or two evenly spaced axes",
            ));
        }
        let (drift, given): (Vec<_>, Vec<Function>) = (
            drift.into_iter().map(Into::into).collect(),
            diffusion.into_iter().map(Into::into).collect(),
        );
        Error::require_size("drift", dimension, drift.len())?;
        let diffusion = match &given[..] {
            [own] | [own, _] if dimension == 2 => {
                vec![own.clone(), 0.0.into(), 0.0.into(), given[given.len() - 1].clone()]
            }
            _ => Error::require_size("diffusion", dimension * dimension, given.len())
                .map(|()| given)?,
        };
        let lines = grid.axes().iter().map(|axis| Line::new(axis, None)).collect::<Result<_>>()?;
        Self {
            grid: grid.clone(),
            lines,
            drift,
            diffusion,
            integrals: Vec::new(),
            space: Space::euclidean(0),
            weights: Vec::new(),
        }
        .weighed()
    }

    /// Sets the walls at the lower and the upper end of an `axis`. Periodic ones need periodic or centred nodes, and reflecting ones centred or closed nodes.
    pub fn walls(mut self, axis: usize, walls: [Wall; 2]) -> Result<Self> {
        let own = self
            .grid
            .axes()
            .get(axis)
            .ok_or_else(|| Error::invalid("axis", axis, "count the axes from 0"))?;
        self.lines[axis] = Line::new(own, Some(walls))?;
        self.weighed()
    }

    /// Adds a variable for the coefficients: the integral of `integrand`, which may use the density and the integrals before it.
    pub fn with_integral(mut self, range: Range, integrand: impl Into<Function>) -> Result<Self> {
        let integrand = integrand.into();
        if range != Range::All && self.dimension() > 1 {
            return Err(Error::invalid(
                "an integral",
                "over a part of a plane",
                "take it over all of it",
            ));
        }
        if integrand.exceeds(self.dimension() + 2 + self.integrals.len()) {
            return Err(Error::invalid(
                "an integral",
                "of itself or of a later one",
                "put those that it uses before it",
            ));
        }
        self.integrals.push((range, integrand));
        Ok(self)
    }

    fn weighed(mut self) -> Result<Self> {
        self.weights = self.lines.iter().fold(vec![1.0], |outer, line| {
            outer.iter().flat_map(|outer| line.weights.iter().map(move |own| outer * own)).collect()
        });
        Space::weighted(&self.weights).map(|space| Self { space, ..self })
    }

    /// Its grid.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The walls of an `axis`.
    pub fn walls_of(&self, axis: usize) -> [Wall; 2] {
        self.lines[axis].walls
    }

    /// Whether a coefficient depends on the time.
    pub fn is_driven(&self) -> bool {
        self.functions()
            .chain(self.integrals.iter().map(|own| &own.1).filter(|_| self.is_nonlinear()))
            .any(|own| own.is_driven(self.dimension()))
    }

    /// Whether one depends on the density or on its integrals.
    pub fn is_nonlinear(&self) -> bool {
        self.functions().any(|own| own.is_nonlinear(self.dimension()))
    }

    pub(super) fn is_static(&self) -> bool {
        !self.is_driven() && !self.is_nonlinear()
    }

    pub(super) fn is_closed(&self) -> bool {
        self.lines.iter().all(|line| !line.walls.contains(&Wall::Absorbing))
    }

    fn functions(&self) -> impl Iterator<Item = &Function> {
        self.drift.iter().chain(&self.diffusion)
    }

    pub(super) fn dimension(&self) -> usize {
        self.lines.len()
    }

    /// Refuses a `function` with more variables than there are.
    pub(super) fn require_variables<'a>(
        &'a self,
        functions: impl IntoIterator<Item = &'a Function>,
    ) -> Result<()> {
        match self
            .functions()
            .chain(functions)
            .any(|own| own.exceeds(self.dimension() + 2 + self.integrals.len()))
        {
            true => Err(Error::invalid(
                "a formula",
                "of more variables than the equation has",
                "add its integrals to the equation",
            )),
            false => Ok(()),
        }
    }

    /// These `values` as a density. They must be finite and not negative, and have some mass.
    pub fn density(&self, values: Vec<f64>) -> Result<Density> {
        let density = Vector::new(&self.space, values)?;
        self.grid.require_finite("density", &density)?;
        if let Some(node) = density.iter().position(|&value| value < 0.0) {
            return Err(Error::invalid(
                "density",
                format!("negative, as it is at {}", self.grid.describe(node)),
                "give one that is 0 or more everywhere",
            ));
        }
        if self.mass(&density) > 0.0 {
            Ok(density)
        } else {
            Err(Error::invalid(
                "density",
                "of zero mass",
                "give one that is positive at some nodes",
            ))
        }
    }

    #[inline]
    pub(super) fn place(&self, node: usize) -> Vector2<f64> {
        match &self.lines[..] {
            [x, y] => Vector2::new(x.nodes[node / y.nodes.len()], y.nodes[node % y.nodes.len()]),
            lines => Vector2::new(lines[0].nodes[node], 0.0),
        }
    }

    pub(super) fn variables<'a>(&'a self, t: f64, density: &'a [f64]) -> Variables<'a> {
        let mut variables = Variables { equation: self, t, density, integrals: Vec::new() };
        for (range, integrand) in &self.integrals {
            let mut parts: Vec<_> = self
                .weights
                .iter()
                .enumerate()
                .map(|(node, weight)| {
                    weight * integrand.value(self.dimension(), &variables.at(node))
                })
                .collect();
            // A node has half its cell on either side, but at a wall that it lies on.
            let running = |sum: f64, (index, part): (usize, &mut f64), side: usize| {
                let share = if index == 0 && self.lines[0].gaps[side] == 0 {
                    0.0
                } else if index + 1 == density.len() && self.lines[0].gaps == [0, 0] {
                    1.0
                } else {
                    0.5
                };
                sum + std::mem::replace(part, sum + share * *part)
            };
            match range {
                Range::All => parts = vec![parts.iter().sum()],
                Range::Below => {
                    _ = parts.iter_mut().enumerate().fold(0.0, |sum, part| running(sum, part, 0))
                }
                Range::Above => {
                    _ = parts
                        .iter_mut()
                        .rev()
                        .enumerate()
                        .fold(0.0, |sum, part| running(sum, part, 1))
                }
            }
            variables.integrals.push(parts);
        }
        variables
    }

    /// The coefficients at each node, with their derivatives up to this `degree`.
    pub(super) fn sample(
        &self,
        t: f64,
        density: &[f64],
        degree: usize,
        locals: &mut Vec<Local>,
    ) -> Result<()> {
        Error::require_size("the density", self.weights.len(), density.len())?;
        self.require_variables([])?;
        let (variables, jets) =
            (self.variables(t, density), Jets::new(&[1, 1][..self.dimension()], degree));
        locals.resize(density.len(), Local::default());
        let failure =
            locals.par_iter_mut().enumerate().with_min_len(512).find_map_first(|(node, local)| {
                *local = self.local(jets, &variables.at(node));
                self.require_valid(local, || {
                    format!("{}, t = {}", self.grid.describe(node), t as f32)
                })
                .err()
            });
        failure.map_or(Ok(()), Err)
    }

    fn local(&self, jets: Jets, values: &[f64]) -> Local {
        let (dimension, degree, mut local) =
            (self.dimension(), jets.monomials().degree(), Local::default());
        let arguments: Arguments = values
            .iter()
            .enumerate()
            .filter(|_| degree > 0)
            .map(
                |(index, &value)| {
                    if index < dimension { jets.variable(index, value) } else { value.into() }
                },
            )
            .collect();
        let expand = |function: &Function, least: usize| {
            if degree < least {
                Jet::from(function.value(dimension, values))
            } else {
                function.jet(dimension, &arguments)
            }
        };
        for i in 0..dimension {
            let drift = expand(&self.drift[i], 1);
            local.drift[i] = drift.value();
            for j in 0..dimension {
                let diffusion = expand(&self.diffusion[i * dimension + j], 2);
                // At a cusp the drift is simply frozen.
                (local.slope[(i, j)], local.diffusion[(i, j)]) = (
                    Some(drift.derivative(&[j])).filter(|slope| slope.is_finite()).unwrap_or(0.0),
                    diffusion.value(),
                );
                local.divergence[i] += diffusion.derivative(&[j]);
                local.curvature += diffusion.derivative(&[i, j]);
            }
        }
        local
    }

    fn require_valid(
        &self,
        Local { drift, diffusion, curvature, .. }: &Local,
        place: impl Fn() -> String,
    ) -> Result<()> {
        let (size, value) =
            (diffusion.amax(), |fault: &str| format!("{fault}, as it is at {}", place()));
        if !drift.sum().is_finite() {
            Err(Error::invalid(
                "drift",
                value("singular or not finite"),
                "keep the nodes off the singularity; for a drift like 2/v, take centred nodes from 0 and use `fp-radial`",
            ))
        } else if !(diffusion.sum() + curvature).is_finite() {
            Err(Error::not_finite("diffusion", place()))
        } else if (diffusion.m12 - diffusion.m21).abs() > 1e-12 * size {
            Err(Error::invalid(
                "diffusion",
                value("asymmetric"),
                "give a symmetric positive definite matrix",
            ))
        } else if diffusion.m11.min(diffusion.m22) < 0.0
            || diffusion.determinant() < -1e-12 * size * size
        {
            Err(Error::invalid(
                "diffusion",
                value("negative in some direction"),
                "give a symmetric positive definite one",
            ))
        } else {
            Ok(())
        }
    }

    /// Whether the drift is infinite at a wall that is not periodic, as that of a speed or a radius is at 0.
    pub fn is_singular(&self, t: f64, density: &[f64]) -> bool {
        if density.len() != self.weights.len() || self.require_variables([]).is_err() {
            return false;
        }
        let variables = self.variables(t, density);
        self.lines.iter().enumerate().filter(|own| !own.1.is_periodic()).any(|(axis, line)| {
            [0, density.len() - 1].into_iter().zip(line.ends).any(|(node, wall)| {
                let mut values = variables.at(node);
                values[axis] = wall;
                let drift = |values: &[f64]| self.drift[axis].value(self.dimension(), values);
                !drift(&values).is_finite() && drift(&variables.at(node)).is_finite()
            })
        })
    }
}
