//! What can be read from a density.

use propagant_core::{Error, Result, Vector, kernels};

use super::{Density, Equation};
use crate::Function;

impl Equation {
    /// `∫f`. With absorbing walls, its share of the first mass is the chance of survival.
    pub fn mass(&self, density: &[f64]) -> f64 {
        kernels::dot(&self.weights, density)
    }

    /// The integral of `function` times the density. Where the density is 0 the function does not count.
    pub fn integral(&self, function: &Function, t: f64, density: &[f64]) -> f64 {
        if self.require_variables([function]).is_err() {
            return f64::NAN;
        }
        let variables = self.variables(t, density);
        let nodes = (0..density.len()).filter(|&node| density[node] != 0.0);
        nodes
            .map(|node| {
                self.weights[node]
                    * density[node]
                    * function.value(self.dimension(), &variables.at(node))
            })
            .sum()
    }

    /// The density at a `point` between the nodes, from the polynomial through eight along each axis.
    pub fn value_at(&self, point: &[f64], density: &[f64]) -> Result<f64> {
        Ok(self.around(point)?.into_iter().map(|(node, weight)| weight * density[node]).sum())
    }

    /// The density of mass 1 at one `point`. Between the nodes it has the point's first eight moments, and so some negative values.
    pub fn point_density(&self, point: &[f64]) -> Result<Density> {
        let mut density = Vector::zeros(&self.space);
        self.around(point)?
            .into_iter()
            .for_each(|(node, weight)| density[node] += weight / self.weights[node]);
        Ok(density)
    }

    fn around(&self, point: &[f64]) -> Result<Vec<(usize, f64)>> {
        Error::require_size("the point", self.dimension(), point.len())?;
        self.lines.iter().zip(point).try_fold(vec![(0, 1.0)], |outer, (line, &x)| {
            if !(line.ends[0]..=line.ends[1]).contains(&x) {
                return Err(Error::invalid(
                    "the point",
                    format!("at {x}"),
                    format!("keep it on the grid, from {} to {}", line.ends[0], line.ends[1]),
                ));
            }
            let (first, weights) = line.stencil(x, false);
            let joined = |&(node, outer): &(usize, f64)| {
                weights.iter().zip(first..).map(move |(weight, index)| {
                    (node * line.nodes.len() + line.wrap(index), outer * weight)
                })
            };
            Ok(outer.iter().flat_map(joined).collect())
        })
    }

    /// The probability current `Aᵢf - ∂ⱼ(Dᵢⱼf)` at the nodes, one component after another.
    pub fn current(&self, t: f64, density: &[f64]) -> Result<Vec<f64>> {
        let mut locals = Vec::new();
        self.sample(t, density, 0, &mut locals)?;
        let stencils: Vec<Vec<_>> = self
            .lines
            .iter()
            .map(|line| line.nodes.iter().map(|&x| line.stencil(x, true)).collect())
            .collect();
        let slope = |i: usize, j: usize, node: usize| {
            let (own, stride) = (self.grid.index_along(j, node), self.grid.stride(j));
            let (first, weights) = &stencils[j][own];
            let others =
                (*first..).map(|index| node - own * stride + self.lines[j].wrap(index) * stride);
            weights
                .iter()
                .zip(others)
                .map(|(weight, other)| weight * locals[other].diffusion[(i, j)] * density[other])
                .sum::<f64>()
        };
        let at = |i: usize, node: usize| {
            locals[node].drift[i] * density[node]
                - (0..self.dimension()).map(|j| slope(i, j, node)).sum::<f64>()
        };
        Ok((0..self.dimension() * density.len())
            .map(|index| at(index / density.len(), index % density.len()))
            .collect())
    }
}
