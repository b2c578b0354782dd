//! Taylor's series of the exponential. Run backwards, the same series gives the costate and the gradient by all fields at once.

use propagant_core::simd::vectorized;
use propagant_core::{Complex64, Error, Result};

use super::Steps;
use crate::{Mesh, Wave};

/// The largest norm of one exponent. Its terms then grow to 11 times the state before they fall.
const REACH: f64 = 4.0;
const MOST_TERMS: usize = 34;
const MOST_PARTS: f64 = 1e6;

/// A frozen generator `G = centre + A`, and vectors for it. Mark the methods `#[inline(always)]`.
pub trait Algebra: Send {
    type Vector: Clone + Send;

    fn zero(&self) -> Self::Vector;

    /// Freezes it, and returns the centre and a bound of `‖A‖`.
    fn set(&mut self, t: f64, fields: &[f64], needs_adjoint: bool) -> Result<(Complex64, f64)>;

    fn load(&self, from: &[Complex64], to: &mut Self::Vector);

    fn store(&self, from: &Self::Vector, to: &mut [Complex64]);

    fn scale(factor: Complex64, vector: &mut Self::Vector);

    /// `out ← base + factor·Ax`, or the same with `A†`.
    fn apply(
        &mut self,
        is_adjoint: bool,
        factor: f64,
        x: &Self::Vector,
        base: Option<&Self::Vector>,
        out: &mut Self::Vector,
    );

    /// Adds `factor·Re⟨left|Gₗ right⟩` to the `gradient`, now or at the next [`harvest`](Self::harvest).
    fn pair(
        &mut self,
        factor: f64,
        left: &Self::Vector,
        right: &Self::Vector,
        gradient: &mut [f64],
    );

    fn harvest(&mut self, _gradient: &mut [f64]) {}

    /// Applies `exp(hG)` or its adjoint by a propagator that is better for long steps, and returns its applications, if there is one.
    fn leap(&mut self, _is_adjoint: bool, _h: f64, _state: &mut Wave) -> Option<Result<u64>> {
        None
    }
}

pub struct Series<A: Algebra> {
    algebra: A,
    mesh: Mesh,
    least_parts: f64,
    /// The state or the costate, and two partial sums.
    vectors: [A::Vector; 3],
    powers: Vec<A::Vector>,
    /// The state at the start of each part of the interval.
    starts: Vec<A::Vector>,
    applications: u64,
}

/// How an interval is cut up.
#[derive(Clone, Copy)]
struct Plan {
    parts: usize,
    tau: f64,
    terms: usize,
    phase: Complex64,
}

const INVERSES: [f64; MOST_TERMS + 2] = {
    let (mut inverses, mut j) = ([0.0; MOST_TERMS + 2], 1);
    while j < inverses.len() {
        inverses[j] = 1.0 / j as f64;
        j += 1;
    }
    inverses
};

impl<A: Algebra> Series<A> {
    pub fn new(algebra: A, mesh: Mesh, halved: bool) -> Self {
        let vectors = [(); 3].map(|()| algebra.zero());
        Self {
            algebra,
            mesh,
            least_parts: if halved { 2.0 } else { 1.0 },
            vectors,
            powers: Vec::new(),
            starts: Vec::new(),
            applications: 0,
        }
    }

    #[inline(always)]
    fn plan(&mut self, interval: usize, fields: &[f64], needs_adjoint: bool) -> Result<Plan> {
        let (h, t) = (self.mesh.step(), self.mesh.midpoint(interval));
        let (centre, radius) = self.algebra.set(t, fields, needs_adjoint)?;
        if !(0.0..REACH * MOST_PARTS).contains(&(h * radius)) {
            return Err(Error::diverged(t));
        }
        let parts = (h * radius / REACH).ceil().max(1.0) * self.least_parts;
        // The derivative's series lags one term behind, so it is the last term kept that must be negligible.
        let (tau, mut terms) = (h / parts, 1);
        let mut size = tau * radius;
        while size > f64::EPSILON && terms < MOST_TERMS {
            terms += 1;
            size *= tau * radius * INVERSES[terms];
        }
        Ok(Plan { parts: parts as usize, tau, terms, phase: (centre * tau).exp() })
    }

    /// Takes the first vector over one part by Horner's rule. With a `gradient`, each partial sum meets its power of the state.
    #[inline(always)]
    fn part(&mut self, plan: Plan, is_adjoint: bool, mut gradient: Option<&mut [f64]>) {
        let [start, sum, next] = &mut self.vectors;
        let (mut sum, mut next) = (sum, next);
        A::scale(if is_adjoint { plan.phase.conj() } else { plan.phase }, start);
        sum.clone_from(start);
        for j in (1..=plan.terms).rev() {
            if let Some(gradient) = &mut gradient {
                self.algebra.pair(2.0 * plan.tau * INVERSES[j], sum, &self.powers[j - 1], gradient);
            }
            self.algebra.apply(is_adjoint, plan.tau * INVERSES[j], sum, Some(start), next);
            (sum, next) = (next, sum);
        }
        std::mem::swap(start, sum);
        self.applications += plan.terms as u64;
    }

    #[inline(always)]
    fn carry(
        &mut self,
        is_adjoint: bool,
        interval: usize,
        fields: &[f64],
        state: &mut Wave,
    ) -> Result<()> {
        let plan = self.plan(interval, fields, is_adjoint)?;
        if plan.parts > 2
            && self.least_parts == 1.0
            && let Some(applications) = self.algebra.leap(is_adjoint, self.mesh.step(), state)
        {
            self.applications += applications?;
            return Ok(());
        }
        self.algebra.load(state, &mut self.vectors[0]);
        for _ in 0..plan.parts {
            self.part(plan, is_adjoint, None);
        }
        self.algebra.store(&self.vectors[0], state);
        Ok(())
    }

    #[inline(always)]
    fn reverse(
        &mut self,
        interval: usize,
        fields: &[f64],
        state: &[Complex64],
        costate: &mut Wave,
        gradient: &mut [f64],
    ) -> Result<()> {
        let plan = self.plan(interval, fields, true)?;
        for (vectors, count) in [(&mut self.starts, plan.parts), (&mut self.powers, plan.terms)] {
            vectors.resize_with(vectors.len().max(count), || self.algebra.zero());
        }
        self.algebra.load(state, &mut self.vectors[0]);
        for part in 0..plan.parts {
            self.starts[part].clone_from(&self.vectors[0]);
            if part + 1 < plan.parts {
                self.part(plan, false, None);
            }
        }
        self.algebra.load(costate, &mut self.vectors[0]);
        for part in (0..plan.parts).rev() {
            self.powers[0].clone_from(&self.starts[part]);
            for (j, inverse) in INVERSES.iter().enumerate().take(plan.terms).skip(1) {
                let (lower, higher) = self.powers.split_at_mut(j);
                self.algebra.apply(false, plan.tau * inverse, &lower[j - 1], None, &mut higher[0]);
            }
            self.applications += plan.terms as u64 - 1;
            self.part(plan, true, Some(gradient));
        }
        self.algebra.harvest(gradient);
        self.algebra.store(&self.vectors[0], costate);
        Ok(())
    }
}

impl<A: Algebra> Steps for Series<A> {
    fn advance(&mut self, interval: usize, fields: &[f64], state: &mut Wave) -> Result<()> {
        vectorized(
            #[inline(always)]
            || self.carry(false, interval, fields, state),
        )
    }

    fn retreat(&mut self, interval: usize, fields: &[f64], costate: &mut Wave) -> Result<()> {
        vectorized(
            #[inline(always)]
            || self.carry(true, interval, fields, costate),
        )
    }

    fn differentiate(
        &mut self,
        interval: usize,
        fields: &[f64],
        state: &[Complex64],
        costate: &mut Wave,
        gradient: &mut [f64],
    ) -> Result<()> {
        vectorized(
            #[inline(always)]
            || self.reverse(interval, fields, state, costate, gradient),
        )
    }

    fn applications(&self) -> u64 {
        self.applications
    }
}
