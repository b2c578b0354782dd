//! An explicit symplectic rule in a doubled phase space (Tao 2016).

use propagant_core::Need::{Hermitian, Homogeneous, Linear};
use propagant_core::checkpoint::Archive;
use propagant_core::{
    Complex64, Context, Error, Generator, Integrator, Method, Operator, Result, Rule, Settings,
    Structure, Vector, kernels,
};

const fn integrator(
    id: &'static str,
    summary: &'static str,
    order: u32,
    build: fn(&Settings) -> Result<Box<dyn Rule<Complex64>>>,
) -> Integrator {
    let method = Method::new(id, summary)
        .order(order)
        .needs(&[Linear, Homogeneous, Hermitian])
        .source("Tao (2016)");
    Integrator::new(method, &["omega"], build).vectors(4)
}

pub(crate) const TAO2: Integrator =
    integrator("tao2", "two copies of the state that drive each other", 2, |own| {
        Tao::order2().with(own)
    });
pub(crate) const TAO4: Integrator =
    integrator("tao4", "its triple jump", 4, |own| Tao::order4().with(own));

/// It keeps a copy `a' + ib'` of the state `a + ib` for the whole run, bound to it with the strength `ω`. The errors of norm and energy stay bounded.
#[must_use]
pub struct Tao {
    method: Method,
    omega: f64,
    /// `a' + ib`, `a + ib'`, and a slope.
    vectors: Vec<Vector<Complex64>>,
}

impl Tao {
    /// With four products a step, and `ω = 1`.
    pub fn order2() -> Self {
        Self { method: TAO2.method, omega: 1.0, vectors: Vec::new() }
    }

    /// With twelve.
    pub fn order4() -> Self {
        Self { method: TAO4.method, ..Self::order2() }
    }

    /// Sets `ω`.
    pub fn omega(self, omega: f64) -> Result<Self> {
        Ok(Self { omega: Error::require_positive("omega", omega)?, ..self })
    }

    fn with(self, settings: &Settings) -> Result<Box<dyn Rule<Complex64>>> {
        Ok(Box::new(self.omega(settings.number("omega")?.unwrap_or(1.0))?))
    }
}

impl Rule<Complex64> for Tao {
    fn method(&self) -> Method {
        self.method
    }

    fn plan(&mut self, context: &mut Context<'_, Complex64>) -> Result<()> {
        if context.generator.structure() != Structure::Skew {
            return Err(Error::unsuitable(
                format!("`{}`", self.method.id),
                "needs a Hermitian Hamiltonian in real time",
                "use `dop853`",
            ));
        }
        self.vectors = vec![Vector::zeros(context.generator.space()); 3];
        Ok(())
    }

    fn begin(&mut self, _context: &mut Context<'_, Complex64>) -> Result<()> {
        self.vectors.iter_mut().for_each(|vector| vector.fill(Complex64::ZERO));
        Ok(())
    }

    fn step(
        &mut self,
        context: &mut Context<'_, Complex64>,
        mut t: f64,
        h: f64,
        u: &mut [Complex64],
    ) -> Result<()> {
        let [x, y, slope] = &mut self.vectors[..] else {
            unreachable!("a rule is planned before it steps")
        };
        let state = |(x, y): (&Complex64, &Complex64)| Complex64::new(y.re, x.im);
        if !x.iter().zip(y.iter()).map(state).eq(u.iter().copied()) {
            x.copy_from_slice(u);
            y.copy_from_slice(u);
        }
        let outer = 1.0 / (2.0 - 2f64.cbrt());
        let weights: &[f64] =
            if self.method.order == Some(2) { &[1.0] } else { &[outer, 1.0 - 2.0 * outer, outer] };
        for h in weights.iter().map(|weight| weight * h) {
            let mut push = |t, from: &[Complex64], to: &mut [Complex64]| {
                context
                    .generator
                    .derivative(t, from, slope)
                    .map(|()| kernels::axpy((h / 2.0).into(), slope, to))
            };
            push(t, x, y).and_then(|()| push(t, y, x))?;
            let turn = Complex64::cis(2.0 * self.omega * h);
            for (x, y) in x.iter_mut().zip(y.iter_mut()) {
                let (mean, half) = ((*x + *y) / 2.0, turn * (*y - *x) / 2.0);
                (*x, *y) = (mean - half, mean + half);
            }
            t += h;
            push(t, y, x).and_then(|()| push(t, x, y))?;
        }
        u.iter_mut().zip(x.iter().zip(y.iter())).for_each(|(u, both)| *u = state(both));
        context.work.steps += 1;
        Ok(())
    }

    fn may_raise_norm(&self) -> bool {
        true
    }

    fn persist(&mut self, _context: &mut Context<'_, Complex64>, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.vectors[..2]);
    }
}
