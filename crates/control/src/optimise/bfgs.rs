//! BFGS whose first inverse Hessian is that of the field's penalty (Schaefer 2019, chapter 4). Every direction then keeps the band and the ends.

use propagant_core::kernels::{axpy, dot};
use propagant_core::persist;

use super::line_search::{self, Trial};
use super::{Ending, Search, Stop};
use crate::Problem;

/// The Hessian is forgotten once this many iterations with it have together gained less than this share of the cost.
const PATIENCE: usize = 10;
const SLOW: f64 = 0.02;

/// The steps since the last reset, each with the change of the gradient and their product. They stand for the whole matrix.
#[derive(Default)]
struct Hessian(Vec<(Vec<f64>, Vec<f64>, f64)>);

impl Hessian {
    fn direction(&self, problem: &Problem, gradient: &[f64]) -> Vec<f64> {
        let (mut rest, mut shares) = (gradient.to_vec(), Vec::new());
        for (step, change, product) in self.0.iter().rev() {
            let share = dot(step, &rest) / product;
            axpy(-share, change, &mut rest);
            shares.push(share);
        }
        let mut direction = problem.descent(&rest);
        for ((step, change, product), share) in self.0.iter().zip(shares.into_iter().rev()) {
            axpy(-share - dot(change, &direction) / product, step, &mut direction);
        }
        problem.projected(direction)
    }

    fn update(&mut self, step: Vec<f64>, change: Vec<f64>) {
        let product = dot(&step, &change);
        self.0.extend((product > 0.0).then_some((step, change, product)));
    }
}

pub(super) fn run(search: &mut Search<'_>, mut gradient: Vec<f64>) -> Ending {
    let (mut hessian, mut age) = (Hessian::default(), 0);
    search.resume(&mut |archive| persist!(archive; gradient, hessian.0, age))?;
    loop {
        search.pause(&mut |archive| persist!(archive; gradient, hessian.0, age))?;
        let direction = hessian.direction(search.problem, &gradient);
        let (start, longest) = (
            Trial {
                step: 0.0,
                value: search.best.evaluation.cost,
                slope: dot(&gradient, &direction),
            },
            search.longest_step(&direction),
        );
        let found = line_search::search(start, longest, |step| {
            let evaluation = search.sweeps.trial(&search.moved(step, &direction))?;
            let gradient = search.sweeps.backward().ok()?;
            Some((evaluation.cost, dot(&gradient, &direction), (evaluation, gradient)))
        });
        let is_capped = found.as_ref().map_or(longest < 1e-8, |found| found.0 == longest);
        search.best.capped += u64::from(is_capped);
        let stall = match found {
            None => Some(search.dead_end(&direction)),
            Some((step, (evaluation, next))) => {
                let change = search.accept(search.moved(step, &direction), evaluation)?;
                hessian.update(
                    direction.iter().map(|own| step * own).collect(),
                    next.iter().zip(&gradient).map(|(new, old)| new - old).collect(),
                );
                gradient = next;
                (change.parameters < search.optimiser.tolerance).then_some(Stop::Converged)
            }
        };
        age += 1;
        let mut costs = search.best.history.iter().rev().map(|row| row.cost);
        let is_slow = age > 2 * PATIENCE
            && costs
                .next()
                .zip(costs.nth(PATIENCE - 1))
                .is_some_and(|(now, then)| then - now < SLOW * now.abs());
        match stall {
            Some(stop) if age == 1 => return Err(if is_capped { Stop::Capped } else { stop }),
            None if !is_slow => {}
            _ => (hessian, age) = (Hessian::default(), 0),
        }
    }
}
