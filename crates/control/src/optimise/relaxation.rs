//! The old field mixed with that of the Euler-Lagrange equation (Schaefer 2019, chapter 2).

use propagant_core::persist;

use super::{Ending, Search, Stop};

/// So many halvings in a row mean that no share will do.
const MOST_HALVINGS: u32 = 60;

pub(super) fn run(search: &mut Search<'_>, mut gradient: Vec<f64>, mut share: f64) -> Ending {
    search.resume(&mut |archive| persist!(archive; gradient, share))?;
    loop {
        search.pause(&mut |archive| persist!(archive; gradient, share))?;
        let direction = search.problem.descent(&gradient);
        let (longest, mut halvings) = (search.longest_step(&direction), 0);
        let is_capped = share > longest;
        search.best.capped += u64::from(is_capped);
        let change = loop {
            let parameters = search.moved(share, &direction);
            match (share <= longest).then(|| search.sweeps.trial(&parameters)) {
                Some(Some(evaluation)) if evaluation.cost < search.best.evaluation.cost => {
                    break search.accept(parameters, evaluation)?;
                }
                _ if halvings == MOST_HALVINGS => {
                    return Err(if is_capped { Stop::Capped } else { search.dead_end(&direction) });
                }
                _ => (share, halvings) = (share / 2.0, halvings + 1),
            }
        };
        if change.parameters < search.optimiser.tolerance {
            return Err(if is_capped { Stop::Capped } else { Stop::Converged });
        }
        gradient = search.sweeps.backward()?;
    }
}
