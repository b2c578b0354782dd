//! The diagonal Padé approximants of the exponential, as products of Cayley's factors.

use propagant_core::Invariant::{Energy, InnerProduct, Norm, Reversibility};
use propagant_core::Need::{Homogeneous, Linear};
use propagant_core::{
    Complex64, Context, Error, Generator, Integrator, Method, Operator, Result, Rule, Vector,
    kernels,
};
use propagant_linalg::nalgebra::{DMatrix, DVectorViewMut, Dyn, LU};
use propagant_linalg::{FnOperator, ImplicitSolver};

const MOST_ORDER: usize = 16;
/// A constant generator of up to this size is factored, once for each step.
const MOST_FACTORED: usize = 400;

const METHOD: Method = Method::new("pade4", "the diagonal Padé approximant of order 4")
    .order(4)
    .keeps(&[Norm, InnerProduct, Energy, Reversibility])
    .needs(&[Linear, Homogeneous])
    .source("Feng, Wu and Qin (1990)");

pub(crate) const PADE4: Integrator =
    Integrator::new(METHOD, &[], |_| Ok(Box::new(Pade::new(4)?))).vectors(45);
pub(crate) const PADE_2M: Integrator = Integrator::new(
    Method::new("pade-2m", "that of any even order")
        .order(6)
        .keeps(METHOD.keeps)
        .needs(METHOD.needs)
        .source(METHOD.source),
    &["order"],
    |settings| Ok(Box::new(Pade::new(settings.count("order")?.unwrap_or(6))?)),
)
.vectors(45);

/// `P(hG)/P(-hG)`, which is stable at any step. A driven equation takes two such steps, of means of `G` at Gauss's points (Blanes and Moan 2006), and has at most order 4.
pub struct Pade {
    /// `P(z) = Π(1 + cz)`.
    shifts: Vec<Complex64>,
    is_driven: bool,
    solver: Option<(ImplicitSolver<Complex64>, [Vector<Complex64>; 2])>,
    /// The step, and `1 - chG` for each shift.
    factors: (f64, Vec<LU<Complex64, Dyn, Dyn>>),
}

impl Pade {
    /// Of an even `order` up to 16.
    pub fn new(order: usize) -> Result<Self> {
        if !(2..=MOST_ORDER).contains(&order) || order % 2 == 1 {
            return Err(Error::invalid(
                "order",
                order,
                format!("give an even one from 2 to {MOST_ORDER}"),
            ));
        }
        // The shifts are the eigenvalues of the Gauss collocation method, whose matrix is tridiagonal in Legendre's basis.
        let link = |k: usize| 0.5 / ((4 * k * k - 1) as f64).sqrt();
        let matrix = DMatrix::from_fn(order / 2, order / 2, |i, j| match (i, j) {
            (0, 0) => 0.5,
            _ if i == j + 1 => link(i),
            _ if j == i + 1 => -link(j),
            _ => 0.0,
        });
        Ok(Self {
            shifts: matrix.complex_eigenvalues().data.into(),
            is_driven: false,
            solver: None,
            factors: (0.0, Vec::new()),
        })
    }

    fn factor(&mut self, generator: &mut dyn Operator<Complex64>, h: f64) {
        let size = generator.space().dimension();
        let (unit, mut matrix) = (DMatrix::identity(size, size), DMatrix::zeros(size, size));
        for (from, to) in unit.as_slice().chunks(size).zip(matrix.as_mut_slice().chunks_mut(size)) {
            generator.apply(h.into(), from, Complex64::ZERO, to);
        }
        self.factors =
            (h, self.shifts.iter().map(|&shift| (&unit - &matrix * shift).lu()).collect());
    }
}

impl Rule<Complex64> for Pade {
    fn method(&self) -> Method {
        if self.shifts.len() == 2 { METHOD } else { PADE_2M.method }
    }

    fn order(&self) -> Option<u32> {
        Some(2 * self.shifts.len().min(if self.is_driven { 2 } else { MOST_ORDER }) as u32)
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn plan(&mut self, context: &mut Context<'_, Complex64>) -> Result<()> {
        let space = context.generator.space();
        self.is_driven = context.generator.character().driven;
        self.solver = Some((ImplicitSolver::new(space), [(); 2].map(|()| Vector::zeros(space))));
        Ok(())
    }

    fn step(
        &mut self,
        context: &mut Context<'_, Complex64>,
        t: f64,
        h: f64,
        u: &mut [Complex64],
    ) -> Result<()> {
        let (generator, offset) = (&mut context.generator, 3f64.sqrt() / 6.0);
        let is_factored = !self.is_driven && generator.space().total_dimension() <= MOST_FACTORED;
        generator.freeze(t + (0.5 - offset) * h, u)?;
        // The steps of a schedule differ by the rounding of their ends.
        if is_factored && (h - self.factors.0).abs() > 1e-13 * h.abs() {
            self.factor(generator, h);
        }
        let (solver, [right, change]) =
            self.solver.as_mut().expect("a rule is planned before it steps");
        let laters: &[f64] =
            if self.is_driven { &[0.5 - 2.0 * offset, 0.5 + 2.0 * offset] } else { &[0.0] };
        for (later, (index, shift)) in laters
            .iter()
            .flat_map(|&later| self.shifts.iter().enumerate().map(move |own| (later, own)))
        {
            right.copy_from_slice(u);
            let (size, mut failure) = (u.len(), Ok(()));
            if is_factored {
                self.factors.1[index].solve_mut(&mut DVectorViewMut::from_slice(u, size));
            } else if self.is_driven {
                let mut mean = FnOperator::new(size, |x: &[Complex64], y: &mut [Complex64]| {
                    failure = failure.clone().and(generator.difference(
                        t + (0.5 + offset) * h,
                        x,
                        change,
                    ));
                    generator.apply(Complex64::ONE, x, Complex64::ZERO, y);
                    kernels::axpy(later.into(), change, y);
                });
                let solved = solver.solve(&mut mean, shift * h / 2.0, right, u, t);
                context.work.iterations += failure.and(solved)?;
            } else {
                context.work.iterations += solver.solve(generator, shift * h, right, u, t)?;
            }
            kernels::axpby(-Complex64::ONE, right, 2.0.into(), u);
        }
        context.work.steps += 1;
        Ok(())
    }
}
