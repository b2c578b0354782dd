//! A drift that is a gradient makes the equation a Schrödinger equation in imaginary time, for the [single steps](SingleStep) (Drozdov and Hayashi 1998).
//!
//! With `x = Ly` and `LLᵀ = 2D` the drift is `G = L⁻¹A = -∇U/2`, the potential is `(∇·G + G²)/2`, and the density is the kernel times `exp((U₀ - U)/2)`.

use std::f64::consts::TAU;

use propagant_core::{Error, Result, Vector};
use propagant_formula::{Jet, Jets};
use propagant_grid::{Axis, Grid, Nodes};
use propagant_linalg::gauss_legendre;
use propagant_linalg::nalgebra::{Matrix2, Vector2};
use rayon::prelude::*;

use super::{Density, Equation};
use crate::function::Arguments;
use crate::{Function, Leap, SingleStep, System};

/// The density that spreads from one point in unbounded space, at any time in one step. The grid only holds the result.
pub struct Gradient<'a> {
    equation: &'a Equation,
    settings: SingleStep,
    leap: Leap,
    /// The source and the nodes, in `y`.
    source: Vec<f64>,
    targets: Vec<Vec<f64>>,
    /// `(U₀ - U)/2` at each node.
    tilts: Vec<f64>,
    volume: f64,
    dropped: usize,
}

impl<'a> Gradient<'a> {
    /// The `equation` must have a constant diffusion, and a drift that is that times the gradient of a function of the place.
    pub fn new(settings: &SingleStep, equation: &'a Equation, source: &[f64]) -> Result<Self> {
        let (dimension, flat, mut locals) =
            (equation.dimension(), equation.point_density(source)?, Vec::new());
        equation.sample(0.0, &flat, 1, &mut locals)?;
        let mut diffusion = 2.0 * locals[0].diffusion;
        diffusion.m22 += f64::from(dimension == 1);
        let is_constant = equation.is_static()
            && locals.iter().all(|local| local.diffusion == locals[0].diffusion);
        let root = diffusion.cholesky().filter(|_| is_constant).map(|factors| factors.l());
        let (root, inverse) =
            root.zip(root.and_then(|root| root.try_inverse())).ok_or_else(|| {
                settings.refuse(
                    "needs a constant, positive definite diffusion and a drift of the place alone",
                    "use `fp-ou`",
                )
            })?;
        let is_curling = |slope: Matrix2<f64>| (slope.m12 - slope.m21).abs() > 1e-9 * slope.amax();
        if let Some(node) = locals.iter().position(|local| is_curling(inverse * local.slope * root))
        {
            return Err(settings.refuse(
                &format!(
                    "needs a drift that is a gradient, and at {} it has a curl",
                    equation.grid.describe(node)
                ),
                "use `fp-ou`",
            ));
        }

        let (vector, scaled) = (
            |x: &[f64]| Vector2::from_fn(|axis, _| x.get(axis).copied().unwrap_or(0.0)),
            |x: Vector2<f64>| (inverse * x).as_slice()[..dimension].to_vec(),
        );
        let (chord, start) = (gauss_legendre(24), vector(source));
        let tilt = |end: Vector2<f64>| {
            let drift = |x: Vector2<f64>| {
                Vector2::from_fn(|axis, _| {
                    equation.drift.get(axis).map_or(0.0, |own| {
                        own.value(
                            dimension,
                            &[x.x, x.y * (dimension - 1) as f64, 0.0][..=dimension],
                        )
                    })
                })
            };
            chord
                .iter()
                .map(|&(s, weight)| {
                    weight * (inverse * drift(start.lerp(&end, s))).dot(&(inverse * (end - start)))
                })
                .sum::<f64>()
        };
        let far = 30.0 * (equation.place(flat.len() - 1) - equation.place(0)).norm();
        let turns = if dimension == 1 { 2 } else { 3600 };
        let escapes = |turn: u32| {
            tilt(
                start
                    + far
                        * Vector2::new(
                            (TAU * f64::from(turn) / f64::from(turns)).cos(),
                            (dimension - 1) as f64
                                * (TAU * f64::from(turn) / f64::from(turns)).sin(),
                        ),
            ) > -5.0
        };
        if settings.is_series() && (0..turns).any(escapes) {
            return Err(settings.refuse("needs a stationary density that can be normalised, and far out in some direction the drift does not lead back", "use `fp-ou`, with walls"));
        }

        let axis = |index: usize| {
            let (own, corners) = (&equation.grid.axes()[index], [[0, 0], [0, 1], [1, 0], [1, 1]]);
            let ends = corners.map(|corner| {
                (inverse
                    * Vector2::from_fn(|axis, _| {
                        equation.lines.get(axis).map_or(0.0, |line| line.ends[corner[axis]])
                    }))[index]
            });
            Axis::fourier(
                ends.into_iter().fold(f64::MAX, f64::min),
                ends.into_iter().fold(f64::MIN, f64::max),
                own.points(),
            )
            .map(|axis| axis.with_nodes(Nodes::Closed).named(own.name()))
        };
        let (grid, system) = (
            Grid::new((0..dimension).map(axis).collect::<Result<Vec<_>>>()?)?,
            System::new(dimension).potential(potential(equation, root, inverse)),
        );
        Error::require_size("centre", dimension, settings.centre_in(dimension).len())?;
        Ok(Self {
            leap: settings
                .clone()
                .centre(&scaled(vector(&settings.centre_in(dimension))))
                .prepare(&system, Some(&grid), false)?,
            source: scaled(start),
            targets: (0..flat.len()).map(|node| scaled(equation.place(node))).collect(),
            tilts: (0..flat.len()).into_par_iter().map(|node| tilt(equation.place(node))).collect(),
            volume: root.determinant(),
            dropped: 0,
            settings: settings.clone(),
            equation,
        })
    }

    /// `ω` of a harmonic series.
    pub fn frequency(&self) -> Option<f64> {
        self.leap.oscillator().map(|own| own.0)
    }

    /// The most nodes that a density has had set to 0. Far from the source a splitting can diverge, and put more than all the mass on one node.
    pub fn dropped(&self) -> usize {
        self.dropped
    }

    /// The density after the time `t`. Only that of the plain harmonic series has mass 1.
    pub fn density(&mut self, t: f64) -> Result<Density> {
        Error::require_positive("end", t)?;
        let values = match &self.leap.harmonic {
            None => self
                .leap
                .amplitudes(t, &self.source, &self.targets)?
                .iter()
                .zip(&self.tilts)
                .map(|(own, tilt)| (own.ln() + tilt).exp() / self.volume)
                .collect(),
            Some(harmonic) => {
                let kernels = self
                    .targets
                    .par_iter()
                    .map(|to| harmonic.logarithms([t, f64::INFINITY], &self.source, to))
                    .collect::<Result<Vec<_>>>()?;
                let [now, last] = [0, 1].map(|when| {
                    self.normalised(
                        kernels
                            .iter()
                            .zip(&self.tilts)
                            .map(|(own, tilt)| own[when] + tilt)
                            .collect(),
                    )
                });
                let (steady, share) = (
                    self.normalised(self.tilts.iter().map(|tilt| 2.0 * tilt).collect()),
                    if self.settings.is_global() { harmonic.progress(t).powi(3) } else { 0.0 },
                );
                (0..now.len())
                    .map(|node| (now[node] + share * (steady[node] - last[node])).exp())
                    .collect()
            }
        };
        let mut density = Vector::new(&self.equation.space, values)?;
        let wild = density
            .iter_mut()
            .zip(&self.equation.weights)
            .filter(|(value, weight)| **value * **weight > 2.0 || value.is_nan());
        self.dropped = self.dropped.max(wild.map(|(value, _)| std::mem::take(value)).count());
        Ok(density)
    }

    /// Shifts the `logarithms` of a density so that its mass is 1.
    fn normalised(&self, mut logarithms: Vec<f64>) -> Vec<f64> {
        let peak = logarithms.iter().copied().fold(f64::MIN, f64::max);
        let shift = peak
            + self
                .equation
                .mass(&logarithms.iter().map(|own| (own - peak).exp()).collect::<Vec<_>>())
                .ln();
        logarithms.iter_mut().for_each(|own| *own -= shift);
        logarithms
    }
}

/// `(∇·G + G²)/2`, from series of the drift that go one degree further.
fn potential(equation: &Equation, root: Matrix2<f64>, inverse: Matrix2<f64>) -> Function {
    let (drift, axes) = (equation.drift.clone(), 0..equation.dimension());
    Function::of_place(move |y| {
        let own = y[0].jets();
        let finer =
            Jets::new(&[1, 1][axes.clone()], own.map_or(0, |jets| jets.monomials().degree()) + 1);
        let mix = |matrix: Matrix2<f64>, parts: &[Jet], row: usize| {
            parts.iter().enumerate().map(|(column, part)| part * matrix[(row, column)]).sum::<Jet>()
        };
        let y: Arguments = axes.clone().map(|axis| finer.variable(axis, y[axis].value())).collect();
        let x: Arguments =
            axes.clone().map(|axis| mix(root, &y, axis)).chain([0.0.into()]).collect();
        let drift: Arguments = drift.iter().map(|own| own.jet(y.len(), &x)).collect();
        let sum: Jet = axes
            .clone()
            .map(|axis| (mix(inverse, &drift, axis), axis))
            .map(|(own, axis)| (own.slope(axis) + own.powi(2)) / 2.0)
            .sum();
        own.map_or(sum.value().into(), |jets| sum.truncated(jets))
    })
}
