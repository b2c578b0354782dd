//! Steps in imaginary time, with the lower states projected out in each (Goldberg and Schwartz 1967).

use propagant_core::{Complex64, Error, Operator, Result, State, kernels};
use propagant_grid::{Action, Banded, Spectral, Sweeper};
use propagant_linalg::{ImplicitSolver, sharp_bounds};

use super::{Search, block, descent};
use crate::{Hamiltonian, WaveFunction};

const MOST_STEPS: u64 = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Rule {
    Explicit,
    Implicit,
    CrankNicolson,
    Factored,
    Split,
}

impl Rule {
    /// Whether its fixed point depends on the step.
    fn is_biased(self) -> bool {
        matches!(self, Self::Factored | Self::Split)
    }

    pub fn admits(self, id: &str, hamiltonian: &Hamiltonian) -> Result<()> {
        if self.is_biased()
            && (hamiltonian.is_coupled()
                || hamiltonian.is_magnetic()
                || hamiltonian.grid.is_refined())
        {
            return Err(Error::unsuitable(
                id,
                "takes no coupling, vector potential, rotation or refined mesh",
                "use `itime-implicit`, or leave the method open",
            ));
        }
        Ok(())
    }

    /// The `δτ/ħ` from which on another state outgrows those from the `lowest` to the `highest`, in a spectrum that reaches to `top`.
    fn limit(self, [lowest, highest, top]: [f64; 3], deepest: f64) -> f64 {
        let over = |size: f64, energy: f64| size / energy.max(f64::MIN_POSITIVE);
        match self {
            Self::Explicit => over(2.0, top + highest.max(0.0)),
            Self::Implicit => over(1.0, -lowest),
            Self::CrankNicolson => over(2.0, -lowest).min(over(4.0, highest * top).sqrt()),
            Self::Factored => over(1.0, -deepest),
            // Beyond this the exponential overflows.
            Self::Split => over(300.0, -deepest),
        }
    }
}

/// The kinetic factor of one axis.
enum Factor {
    Banded(Banded),
    Spectral(Spectral),
}

enum Stepper {
    Explicit,
    Implicit(Box<ImplicitSolver<Complex64>>),
    Factors(Sweeper, Vec<Factor>),
}

pub(super) fn solve(
    search: &mut Search<'_>,
    rule: Rule,
    count: usize,
) -> Result<Vec<WaveFunction>> {
    let (settings, hamiltonian) = (search.settings, search.hamiltonian);
    let tau = choose_step(search, rule, count)? / hamiltonian.hbar;
    let (mut stepper, mut states) =
        (Stepper::new(hamiltonian, rule, tau)?, Vec::<WaveFunction>::new());
    for index in 0..count {
        let mut state = search.start(index);
        let whole = state.norm();
        project(&states, &mut state);
        if state.norm() <= 1e-6 * whole {
            return Err(Error::invalid(
                "the start",
                format!(
                    "a sum of the lower states: nothing of it is left for state {index} after projection"
                ),
                "start each state from another function, or give no start",
            ));
        }
        search.norms.restore(&mut state)?;
        let (mut next, mut ratio, norm) = (state.clone(), f64::NAN, state.norm());
        let (mut change, mut goal) = (f64::INFINITY, 0.0);
        for step in 0..settings.steps.unwrap_or(u64::MAX) {
            search.freeze(&state)?;
            if !rule.is_biased() || step % 64 == 0 {
                let values = search.residual(&state, &mut next)?;
                // What the lower states have left over must not hold back the higher ones.
                goal = search
                    .goal(settings.tolerance / (count - index) as f64, &values)
                    .max(if rule.is_biased() { 8.0 * f64::EPSILON / tau } else { 0.0 });
            }
            if !rule.is_biased() {
                project(&states, &mut next);
                change = next.norm() / norm;
            }
            if settings.steps.is_none() && change <= goal / count as f64 {
                break;
            }
            if change.is_nan()
                || settings.steps.is_none() && step >= settings.iterations.unwrap_or(MOST_STEPS)
            {
                let time = step as f64 * tau * hamiltonian.hbar;
                return Err(Error::not_converged(
                    "the relaxation",
                    time,
                    change,
                    step,
                    "allow more `iterations`, change the step, or use `lobpcg` or `descent`",
                ));
            }
            search.report(change, goal)?;
            stepper.step(search, rule, tau, &state, &mut next)?;
            project(&states, &mut next);
            let peak = (0..state.len())
                .max_by(|&a, &b| state[a].norm_sqr().total_cmp(&state[b].norm_sqr()))
                .unwrap_or(0);
            ratio = -(next[peak] / state[peak]).norm().ln() / tau;
            search.norms.restore(&mut next)?;
            change = next.relative_distance(&state) / tau;
            std::mem::swap(&mut state, &mut next);
        }
        search.levels.ratio_energies.extend(Some(ratio).filter(|ratio| ratio.is_finite()));
        states.push(if search.norms.orthogonal {
            descent::canonical(search, &state)?
        } else {
            state
        });
    }
    Ok(states)
}

fn project(lower: &[WaveFunction], state: &mut WaveFunction) {
    lower
        .iter()
        .for_each(|other| kernels::axpy(-other.dot(state) / other.norm().powi(2), other, state));
}

/// Holds the user's step against the spectrum, or picks one.
fn choose_step(search: &mut Search<'_>, rule: Rule, count: usize) -> Result<f64> {
    let mut start = search.start(0);
    search.norms.restore(&mut start)?;
    search.freeze(&start)?;
    let (hbar, (low, high)) =
        (search.hamiltonian.hbar, search.generator.energies().unwrap_or(search.spectrum));
    let deepest = search.potential().iter().copied().fold(f64::MAX, f64::min);
    let step = match search.settings.step {
        Some(step) if step < hbar * rule.limit([low, high, high], deepest) => step,
        wanted => {
            let energies = block::solve(search, count, false, 1e-3)?.0;
            let top = sharp_bounds(&mut search.generator)
                .map_or(high, |bounds| high.min(-hbar * bounds.im().0));
            let limit = hbar * rule.limit([energies[0], energies[count - 1], top], deepest);
            let usual = hbar / search.scale(&energies)
                * if rule.is_biased() {
                    0.02
                } else if search.hamiltonian.is_linear() {
                    2.0
                } else {
                    0.2
                };
            match wanted {
                Some(step) if step >= limit => {
                    let value = format!(
                        "{step}: from {} on, another state than the lowest wins or the step is unstable",
                        limit as f32
                    );
                    return Err(Error::invalid(
                        "step",
                        value,
                        "take a shorter step, or leave it out",
                    ));
                }
                _ => wanted.unwrap_or(usual.min(0.5 * limit)),
            }
        }
    };
    (search.levels.step, search.levels.work.iterations) = (Some(step), 0);
    Ok(step)
}

impl Stepper {
    fn new(hamiltonian: &Hamiltonian, rule: Rule, tau: f64) -> Result<Self> {
        let grid = &hamiltonian.grid;
        let mut sweeper = Sweeper::new(grid, hamiltonian.surfaces(), 0);
        let factor = |axis: usize| match hamiltonian.stencil(axis) {
            Some((stencil, _)) if rule == Rule::Factored && grid.axes()[axis].phase().is_none() => {
                let mut banded = Banded::new(&stencil, &[]);
                banded.set_inverse(tau.into(), &[]);
                Ok(Factor::Banded(banded))
            }
            _ => {
                let (mut spectral, rate) =
                    (Spectral::new(grid, axis, &mut sweeper)?, tau * hamiltonian.stiffness(axis));
                spectral.set(|value| {
                    if rule == Rule::Split {
                        (-rate * value).exp()
                    } else {
                        (1.0 + rate * value).recip()
                    }
                    .into()
                });
                Ok(Factor::Spectral(spectral))
            }
        };
        Ok(match rule {
            Rule::Explicit => Self::Explicit,
            Rule::Implicit | Rule::CrankNicolson => {
                Self::Implicit(ImplicitSolver::new(&hamiltonian.space()).into())
            }
            Rule::Factored | Rule::Split => {
                let factors = (0..grid.axes().len()).map(factor).collect::<Result<_>>()?;
                Self::Factors(sweeper, factors)
            }
        })
    }

    /// The density is that of `state` throughout. That of a state in between, which has lost its norm, would cost an order.
    fn step(
        &mut self,
        search: &mut Search<'_>,
        rule: Rule,
        tau: f64,
        state: &[Complex64],
        next: &mut [Complex64],
    ) -> Result<()> {
        let turn = Complex64::new(0.0, -tau * search.hamiltonian.hbar);
        next.copy_from_slice(state);
        search.levels.work.applications += 1;
        match self {
            Self::Explicit => search.generator.apply(turn, state, Complex64::ONE, next),
            Self::Implicit(solver) => {
                let share = if rule == Rule::Implicit { 1.0 } else { 0.5 };
                search.levels.work.applications +=
                    solver.solve(&mut search.generator, share * turn, state, next, 0.0)?;
                kernels::axpby((1.0 - 1.0 / share).into(), state, (1.0 / share).into(), next);
            }
            Self::Factors(sweeper, factors) => {
                let damp = |next: &mut [Complex64], factor: &dyn Fn(f64) -> f64| {
                    next.iter_mut()
                        .zip(search.potential())
                        .for_each(|(value, &level)| *value *= factor(tau * level))
                };
                let half = |level: f64| (-level / 2.0).exp();
                if rule == Rule::Split {
                    damp(next, &half);
                }
                for (axis, factor) in factors.iter().enumerate() {
                    let action = match factor {
                        Factor::Banded(banded) => Action::Operate(banded),
                        Factor::Spectral(spectral) => spectral.action(),
                    };
                    sweeper.sweep(axis, [Some(action)], next);
                }
                damp(
                    next,
                    if rule == Rule::Split { &half } else { &|level| (1.0 + level).recip() },
                );
            }
        }
        Ok(())
    }
}
