//! Currents through the faces of the cells, of second order, and the implicit midpoint rule on them.

use propagant_core::checkpoint::Archive;
use propagant_core::{Error, Operator, Result, Schedule, Stepper, Work, kernels};
use propagant_linalg::Resolvent;

use super::equation::Local;
use super::{Density, Equation, Wall};

const MOST_ITERATIONS: u64 = 60;
/// The first steps of a run are each two implicit Euler steps, which damp the jumps of a start that the midpoint rule would let ring (Rannacher 1984).
const DAMPED: u64 = 2;

/// The right-hand side as a sparse matrix.
pub struct Differences<'a> {
    equation: &'a Equation,
    locals: Vec<Local>,
    entries: Vec<(usize, usize, f64)>,
}

impl<'a> Differences<'a> {
    pub fn new(equation: &'a Equation, t: f64, density: &[f64]) -> Result<Self> {
        let mut own = Self { equation, locals: Vec::new(), entries: Vec::new() };
        own.assemble(t, density).map(|()| own)
    }

    /// The next node along an `axis`, upwards for `side` 1, unless a wall comes first.
    fn neighbour(&self, node: usize, axis: usize, side: usize) -> Option<usize> {
        let (line, own, stride) = (
            &self.equation.lines[axis],
            self.equation.grid.index_along(axis, node),
            self.equation.grid.stride(axis),
        );
        let next = own as isize + [-1, 1][side];
        (line.is_periodic() || line.wrap(next) as isize == next)
            .then(|| node - own * stride + line.wrap(next) * stride)
    }

    /// Whether a node lies on an absorbing wall.
    fn is_held(&self, node: usize) -> bool {
        self.equation.lines.iter().enumerate().any(|(axis, line)| {
            (0..2).any(|side| {
                line.walls[side] == Wall::Absorbing
                    && line.gaps[side] == 0
                    && self.neighbour(node, axis, side).is_none()
            })
        })
    }

    fn assemble(&mut self, t: f64, density: &[f64]) -> Result<()> {
        let (equation, mut entries) = (self.equation, std::mem::take(&mut self.entries));
        // An iterate may dip below 0, where a coefficient such as D = f has no meaning.
        equation.sample(
            t,
            &density.iter().map(|value| value.max(0.0)).collect::<Vec<_>>(),
            0,
            &mut self.locals,
        )?;
        entries.clear();
        for (node, (axis, line)) in (0..density.len())
            .flat_map(|node| equation.lines.iter().enumerate().map(move |line| (node, line)))
        {
            let (width, local) = (
                |node: usize| line.weights[equation.grid.index_along(axis, node)],
                &self.locals[node],
            );
            for side in (0..2).filter(|&side| {
                line.walls[side] == Wall::Absorbing && self.neighbour(node, axis, side).is_none()
            }) {
                // The density falls along a straight line to 0 at the wall.
                let (distance, outwards) =
                    (f64::from(line.gaps[side].max(1)) / 2.0, [-1.0, 1.0][side]);
                let loss = local.diffusion[(axis, axis)] / (distance * line.spacing)
                    + outwards * local.drift[axis] * (distance - 0.5);
                entries.push((node, node, -loss / width(node)));
            }
            let Some(next) = self.neighbour(node, axis, 1) else { continue };
            let mut flow = |source: usize, rate: f64| {
                entries.extend([
                    (node, source, -rate / width(node)),
                    (next, source, rate / width(next)),
                ])
            };
            for (own, sign) in [(node, 1.0), (next, -1.0)] {
                flow(
                    own,
                    self.locals[own].drift[axis] / 2.0
                        + sign * self.locals[own].diffusion[(axis, axis)] / line.spacing,
                );
                for (other, across) in
                    equation.lines.iter().enumerate().filter(|other| other.0 != axis)
                {
                    let ends = [0, 1].map(|side| self.neighbour(own, other, side));
                    let length = ends.iter().flatten().count() as f64 * across.spacing;
                    for (end, sign) in ends
                        .map(|end| end.unwrap_or(own))
                        .into_iter()
                        .zip([0.5, -0.5])
                        .filter(|end| self.locals[end.0].diffusion.m12 != 0.0)
                    {
                        flow(end, sign * self.locals[end].diffusion.m12 / length);
                    }
                }
            }
        }
        if !equation.is_closed() {
            entries.retain(|&(row, column, _)| {
                row == column || !self.is_held(row) && !self.is_held(column)
            });
        }
        self.entries = entries;
        Ok(())
    }

    /// `(shift - L)⁻¹`.
    pub fn inverse(&self, shift: f64) -> Result<Box<dyn Operator<f64>>> {
        Resolvent::new(self.locals.len(), self.locals.len(), self.entries.iter().copied())?
            .real(shift)
    }

    /// About the rate at which diffusion or drift crosses the box.
    pub fn crossing_rate(&self) -> f64 {
        let rate = |local: &Local, axis: usize, length: f64| {
            (local.diffusion[(axis, axis)] / length + 1e-3 * local.drift[axis].abs()) / length
        };
        let lengths =
            self.equation.lines.iter().map(|line| line.ends[1] - line.ends[0]).enumerate();
        lengths
            .map(|(axis, length)| {
                self.locals.iter().map(|local| rate(local, axis, length)).sum::<f64>()
            })
            .sum::<f64>()
            / self.locals.len() as f64
    }
}

pub struct CrankNicolson<'a> {
    differences: Differences<'a>,
    /// The step, and the factors of its matrix at some earlier time.
    factors: Option<(f64, Box<dyn Operator<f64>>)>,
    /// The entries of that matrix, if they change.
    factored: Vec<(usize, usize, f64)>,
    middle: Vec<f64>,
    residual: Vec<f64>,
    correction: Vec<f64>,
    taken: u64,
    work: Work,
}

impl<'a> CrankNicolson<'a> {
    pub fn new(equation: &'a Equation, t: f64, density: &[f64]) -> Result<Self> {
        let room = || vec![0.0; density.len()];
        Ok(Self {
            differences: Differences::new(equation, t, density)?,
            factors: None,
            factored: Vec::new(),
            middle: room(),
            residual: room(),
            correction: room(),
            taken: 0,
            work: Work::default(),
        })
    }

    /// Solves `middle = density + (h/2) L(t, middle) middle`, by corrections with factors that are kept while they serve.
    fn solve(&mut self, t: f64, h: f64, density: &[f64]) -> Result<()> {
        let (equation, size, mut last) =
            (self.differences.equation, kernels::norm2(density).sqrt(), f64::INFINITY);
        self.middle.copy_from_slice(density);
        for iteration in 0..MOST_ITERATIONS {
            if equation.is_nonlinear() || iteration == 0 && equation.is_driven() {
                self.differences.assemble(t, &self.middle)?;
            }
            kernels::combine(
                None,
                [(2.0 / h, density), (-2.0 / h, &self.middle[..])].into_iter(),
                &mut self.residual,
            );
            self.differences
                .entries
                .iter()
                .for_each(|&(row, column, rate)| self.residual[row] += rate * self.middle[column]);
            let kept = self.factors.take().filter(|factors| factors.0 == h);
            if kept.is_none() && !equation.is_static() {
                self.factored.clone_from(&self.differences.entries);
            }
            let (is_exact, mut inverse) = (
                equation.is_static() || kept.is_none() && !equation.is_nonlinear(),
                kept.map_or_else(|| self.differences.inverse(2.0 / h), |factors| Ok(factors.1))?,
            );
            inverse.apply(1.0, &self.residual, 0.0, &mut self.correction);
            kernels::axpy(1.0, &self.correction, &mut self.middle);
            let change = kernels::norm2(&self.correction).sqrt() / size;
            (self.work.applications, self.work.iterations) =
                (self.work.applications + 1, self.work.iterations + 1);
            self.factors = Some((h, inverse));
            if is_exact || change < 1e-12 || change == 0.0 || size == 0.0 {
                return Ok(());
            }
            if !change.is_finite() || change > 1e3 {
                break;
            }
            self.factors.take_if(|_| change > 0.3 * last);
            last = change;
        }
        Err(Error::not_converged(
            "the implicit step",
            t,
            last,
            MOST_ITERATIONS,
            "take shorter steps",
        ))
    }
}

impl Stepper for CrankNicolson<'_> {
    type State = Density;

    fn step(&mut self, t: f64, h: f64, density: &mut Density) -> Result<()> {
        Error::require_size("the density", self.middle.len(), density.len())?;
        Error::require_positive("step", h)?;
        if self.taken < DAMPED {
            (0..density.len())
                .filter(|&node| self.differences.is_held(node))
                .for_each(|node| density[node] = 0.0);
            for half in [0.25, 0.75] {
                self.solve(t + half * h, h, density)?;
                density.copy_from_slice(&self.middle);
            }
        } else {
            self.solve(t + h / 2.0, h, density)?;
            kernels::axpby(2.0, &self.middle, -1.0, density);
        }
        (self.taken, self.work.steps) = (self.taken + 1, self.work.steps + 1);
        Ok(())
    }

    fn order(&self) -> Option<u32> {
        Some(2)
    }

    fn work(&self) -> Work {
        self.work
    }

    fn runs_backwards(&self) -> bool {
        false
    }

    fn begin(&mut self, _: &Schedule) -> Result<()> {
        self.taken = 0;
        Ok(())
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        let mut step =
            self.factors.as_ref().map(|factors| factors.0).filter(|_| !self.factored.is_empty());
        propagant_core::persist!(archive; self.taken, step, self.factored);
        if let Some(step) = step.filter(|_| archive.is_reading()) {
            self.differences.entries.clone_from(&self.factored);
            self.factors = self
                .differences
                .inverse(2.0 / step)
                .map(|inverse| (step, inverse))
                .map_err(|error| archive.fail(error))
                .ok();
        }
    }
}
