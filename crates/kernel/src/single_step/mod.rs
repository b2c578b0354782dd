//! Propagators of second order that stay useful over one long step in imaginary time (Drozdov and Hayashi 1998).

mod harmonic;
mod line;

use std::collections::HashMap;
use std::f64::consts::PI;

use propagant_core::{Error, Method, Need, Result, Span};
use propagant_grid::{Axis, Grid};
use rayon::prelude::*;

use self::harmonic::Harmonic;
use self::line::Line;
use crate::{Function, Kernel, System};

/// The most points of an axis whose Hamiltonian is diagonalised.
const MOST_POINTS: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Way {
    Trotter,
    Separable,
    Adiabatic,
    Harmonic,
    Global,
}

/// A propagator that takes the whole time in one step, with its settings.
#[derive(Clone, Debug)]
#[must_use]
pub struct SingleStep {
    method: Method,
    way: Way,
    centre: Option<Vec<f64>>,
    system: Option<Function>,
}

const fn single(id: &'static str, summary: &'static str, way: Way) -> SingleStep {
    SingleStep {
        method: Method::new(id, summary)
            .order(2)
            .needs(&[Need::Static])
            .source("Drozdov and Hayashi (1998)"),
        way,
        centre: None,
        system: None,
    }
}

impl SingleStep {
    /// The exact kernel of each coordinate in the potential along its line through the centre, with the rest of the potential at the ends.
    pub const SEPARABLE: Self = single(
        "separable-split",
        "exact kernels of each coordinate, with their coupling at the ends",
        Way::Separable,
    );
    /// The exact kernel of the first coordinate, between half steps of all others, each of which is a bath that feels only the first.
    pub const QUASI_ADIABATIC: Self = single(
        "quasi-adiabatic",
        "the system's exact kernel between half steps of its baths",
        Way::Adiabatic,
    );
    /// The kernel of the best isotropic oscillator, corrected by a series in its width. It needs no grid.
    pub const HARMONIC_SERIES: Self = single(
        "harmonic-series",
        "an oscillator's kernel times a series in its width",
        Way::Harmonic,
    );
    /// The same for a [Fokker-Planck equation](crate::fokker_planck::Gradient), blended into the stationary density.
    pub const GLOBAL_SERIES: Self = single(
        "harmonic-series-global",
        "the harmonic series, blended into the stationary density",
        Way::Global,
    );
    /// All of those.
    pub const ALL: [Self; 4] =
        [Self::SEPARABLE, Self::QUASI_ADIABATIC, Self::HARMONIC_SERIES, Self::GLOBAL_SERIES];
    /// One slice of [`Kernel::TROTTER`], to hold them against.
    pub const TROTTER: Self = single(
        "trotter-kernel",
        "one slice of the free kernel with the mean of V at the ends",
        Way::Trotter,
    );

    /// Its description.
    pub fn method(&self) -> Method {
        self.method
    }

    /// Sets the centre of the oscillator, or the point through which the potential is cut. It is the origin unless set.
    pub fn centre(self, centre: &[f64]) -> Self {
        Self { centre: Some(centre.into()), ..self }
    }

    /// Sets the part of the potential that belongs to the system in a quasi-adiabatic step. Unless set, it is the potential with the baths at the centre.
    pub fn system(self, potential: impl Into<Function>) -> Self {
        Self { system: Some(potential.into()), ..self }
    }

    pub(crate) fn is_global(&self) -> bool {
        self.way == Way::Global
    }

    pub(crate) fn is_series(&self) -> bool {
        matches!(self.way, Way::Harmonic | Way::Global)
    }

    pub(crate) fn centre_in(&self, dimension: usize) -> Vec<f64> {
        self.centre.clone().unwrap_or(vec![0.0; dimension])
    }

    pub(crate) fn refuse(&self, reason: &str, cure: &str) -> Error {
        Error::unsuitable(format!("`{}`", self.method.id), reason, cure)
    }

    /// Prepares its steps for `system`. Exact kernels of single coordinates are found on the axes of `grid`.
    pub fn plan(&self, system: &System, grid: Option<&Grid>) -> Result<Leap> {
        if self.is_global() {
            return Err(self.refuse(
                "needs the stationary density of a Fokker-Planck equation",
                "use `harmonic-series`",
            ));
        }
        self.prepare(system, grid, true)
    }

    pub(crate) fn prepare(
        &self,
        system: &System,
        grid: Option<&Grid>,
        needs_gamma: bool,
    ) -> Result<Leap> {
        system.check()?;
        if system.is_driven() || system.is_magnetic() {
            return Err(self.refuse(
                "needs a scalar potential that does not depend on time",
                "use `effective-action`",
            ));
        }
        let centre = self.centre_in(system.dimension());
        system.require_point("centre", &centre)?;
        let harmonic = self
            .is_series()
            .then(|| Harmonic::new(system, centre.clone(), needs_gamma))
            .transpose()?;
        let mut leap = Leap {
            settings: self.clone(),
            system: system.clone(),
            centre,
            axes: Vec::new(),
            lines: Vec::new(),
            baths: HashMap::new(),
            harmonic,
        };
        if matches!(self.way, Way::Separable | Way::Adiabatic) {
            let grid = grid.filter(|grid| {
                grid.is_even() && grid.shape().iter().all(|&points| points <= MOST_POINTS)
            });
            leap.axes = grid
                .ok_or_else(|| {
                    self.refuse(
                        "finds the kernel of each coordinate on a grid",
                        "give an evenly spaced axis of up to 1024 points for each",
                    )
                })?
                .axes()
                .into();
            Error::require_size("the grid's axes", system.dimension(), leap.axes.len())?;
            leap.lines = match self.way {
                Way::Separable => (0..system.dimension())
                    .map(|axis| leap.line(axis, |x| leap.cut(&[(axis, x)])))
                    .collect::<Result<_>>()?,
                _ => vec![
                    leap.require_free_baths()
                        .and_then(|()| leap.line(0, |x| leap.own_potential(x)))?,
                ],
            };
        }
        Ok(leap)
    }
}

/// A [`SingleStep`], planned for one system.
pub struct Leap {
    settings: SingleStep,
    system: System,
    centre: Vec<f64>,
    axes: Vec<Axis>,
    lines: Vec<Line>,
    /// The baths at each place of the system that has been asked for.
    baths: HashMap<u64, Vec<Line>>,
    pub(crate) harmonic: Option<Harmonic>,
}

impl Leap {
    /// `ω` and `γ` of a harmonic series. `γ + nω/2` estimates the lowest level of `n` coordinates, over `ħ`.
    pub fn oscillator(&self) -> Option<(f64, f64)> {
        self.harmonic.as_ref().map(|own| (own.omega, own.gamma))
    }

    /// `⟨to|exp(-tH/ħ)|from⟩` for each of the `targets`.
    pub fn amplitudes(&mut self, t: f64, from: &[f64], targets: &[Vec<f64>]) -> Result<Vec<f64>> {
        let span = Span::new(0.0, Error::require_positive("end", t)?)?;
        self.require_resolved("from", t, from)?;
        targets.iter().try_for_each(|to| self.require_resolved("to", t, to))?;
        if self.settings.way == Way::Adiabatic {
            self.add_baths(targets.iter().map(|to| to[0]).chain([from[0]]))?;
        }
        let spread: Vec<_> =
            self.lines.iter().zip(from).map(|(line, &x)| line.advance(t, &line.point(x))).collect();
        let halves: Vec<_> = self
            .baths
            .get(&from[0].to_bits())
            .into_iter()
            .flatten()
            .zip(&from[1..])
            .map(|(line, &y)| line.advance(t / 2.0, &line.point(y)))
            .collect();
        let advance = |lines: &[Line]| {
            lines
                .iter()
                .zip(&halves)
                .map(|(line, half)| line.advance(t / 2.0, half))
                .collect::<Vec<_>>()
        };
        let baths: HashMap<_, _> =
            self.baths.iter().map(|(&place, lines)| (place, (lines, advance(lines)))).collect();
        let amplitude = |to: &Vec<f64>| {
            let exact: f64 = self
                .lines
                .iter()
                .zip(&spread)
                .zip(to)
                .map(|((line, state), &x)| line.value(state, x))
                .product();
            Ok(match (&self.harmonic, self.settings.way) {
                (Some(harmonic), _) => harmonic.logarithms([t], from, to)?[0].exp(),
                (_, Way::Separable) => (exact.ln()
                    - t * self.coupling(from)?.midpoint(self.coupling(to)?) / self.system.hbar)
                    .exp(),
                (_, Way::Adiabatic) => {
                    let (lines, states) = &baths[&to[0].to_bits()];
                    exact
                        * lines
                            .iter()
                            .zip(states)
                            .zip(&to[1..])
                            .map(|((line, state), &y)| line.value(state, y))
                            .product::<f64>()
                }
                _ => Kernel::TROTTER.amplitude(&self.system, from, to, span)?.value.re,
            })
        };
        targets.par_iter().map(amplitude).collect::<Vec<_>>().into_iter().collect()
    }

    fn require_resolved(&self, name: &str, t: f64, point: &[f64]) -> Result<()> {
        self.system.require_point(name, point)?;
        for (index, (axis, &x)) in self.axes.iter().zip(point).enumerate() {
            let ([low, high], share) =
                (axis.ends(), if index >= self.lines.len() { 0.5 } else { 1.0 });
            if !(low - 1e-9 * axis.spacing()..=high + 1e-9 * axis.spacing()).contains(&x) {
                return Err(Error::invalid(
                    name,
                    format!("at {}, outside the grid", self.system.describe(point)),
                    "widen the grid",
                ));
            }
            // The shortest wave of the grid must have died out.
            let least = 2.0 * 14.0 * (axis.spacing() / PI).powi(2) * self.system.masses[index]
                / self.system.hbar
                / share;
            if t < least {
                return Err(Error::invalid(
                    "end",
                    format!(
                        "{}: the kernel is narrower than the spacing of {}",
                        t as f32,
                        axis.name()
                    ),
                    format!("give a time of at least {}, or more points", (1.001 * least) as f32),
                ));
            }
        }
        Ok(())
    }

    fn line(&self, axis: usize, potential: impl Fn(f64) -> Result<f64>) -> Result<Line> {
        Line::new(&self.axes[axis], self.system.hbar / self.system.masses[axis], |x| {
            Ok(potential(x)? / self.system.hbar)
        })
    }

    /// The potential at the centre, with some coordinates moved.
    fn cut(&self, moves: &[(usize, f64)]) -> Result<f64> {
        let mut point = self.centre.clone();
        moves.iter().for_each(|&(axis, x)| point[axis] = x);
        self.system.value(&point, 0.0)
    }

    /// The potential less its cuts along the axes.
    fn coupling(&self, point: &[f64]) -> Result<f64> {
        point.iter().enumerate().try_fold(self.system.value(point, 0.0)?, |rest, (axis, &x)| {
            Ok(rest - self.cut(&[(axis, x)])?)
        })
    }

    fn own_potential(&self, x: f64) -> Result<f64> {
        let Some(own) = self.settings.system.as_ref().filter(|_| self.axes.len() > 1) else {
            return self.cut(&[(0, x)]);
        };
        let value = if own.is_nonlinear(self.axes.len()) {
            f64::NAN
        } else {
            own.value(self.axes.len(), &[&[x], &self.centre[1..], &[0.0]].concat())
        };
        if value.is_finite() {
            Ok(value)
        } else {
            Err(Error::not_finite("system", self.system.describe(&[x])))
        }
    }

    fn add_baths(&mut self, places: impl Iterator<Item = f64>) -> Result<()> {
        let mut places: Vec<_> =
            places.map(f64::to_bits).filter(|place| !self.baths.contains_key(place)).collect();
        places.sort_unstable();
        places.dedup();
        let baths = |&place: &u64| {
            let x = f64::from_bits(place);
            // The first bath takes what the system leaves of the potential at the centre.
            let bath = |axis: usize| {
                let taken = if axis == 1 { self.own_potential(x)? } else { self.cut(&[(0, x)])? };
                self.line(axis, |y| Ok(self.cut(&[(0, x), (axis, y)])? - taken))
            };
            Ok((place, (1..self.axes.len()).map(bath).collect::<Result<_>>()?))
        };
        let found: Vec<_> = places.par_iter().map(baths).collect::<Result<_>>()?;
        self.baths.extend(found);
        Ok(())
    }

    /// Tests at scattered points that the potential is a sum over the baths.
    fn require_free_baths(&self) -> Result<()> {
        let count = self.axes.len();
        for shares in propagant_linalg::irregular::<f64>(16 * count).chunks(count) {
            let point: Vec<_> = self
                .axes
                .iter()
                .zip(shares)
                .map(|(axis, share)| {
                    axis.node(((share + 1.0) / 2.0 * (axis.points() - 1) as f64) as usize)
                })
                .collect();
            let (whole, alone) = (self.system.value(&point, 0.0)?, self.cut(&[(0, point[0])])?);
            let parts = (1..count)
                .map(|axis| Ok(self.cut(&[(0, point[0]), (axis, point[axis])])? - alone))
                .collect::<Result<Vec<_>>>()?;
            if (whole - alone - parts.iter().sum::<f64>()).abs()
                > 1e-10 * parts.iter().fold(alone.abs(), |size, part| size + part.abs())
            {
                return Err(self.settings.refuse(
                    "needs baths that are not coupled to each other",
                    "put the system first, go to the baths' normal modes, or use `harmonic-series`",
                ));
            }
        }
        Ok(())
    }
}
