//! Levels from the matrix of a short-time kernel.

use std::time::Instant;

use propagant::Outcome;
use propagant::checkpoint::Keeper;
use propagant::kernel::{Kernel, Purpose, System};
use propagant::record::Record;
use propagant::schrodinger::Levels;

use super::Bound;
use crate::failure::Result;
use crate::plan::{Job, Monitor};
use crate::read::Section;
use crate::schrodinger::grid::Domain;
use crate::study::Joint;
use crate::{Outline, Recipe, Scenario, kernel};

/// A change above this gets a warning even where the user named no tolerance.
const CRUDE: f64 = 1e-2;

struct ByKernel {
    bound: Bound,
    kernel: Kernel,
    system: System,
    step: f64,
}

pub(super) fn plan(
    top: &Section<'_>,
    domain: &Domain,
    scenario: &Scenario,
    bound: Bound,
) -> Result<Box<dyn Job>> {
    top.table("states", &["count"]).map_err(|failure| {
        failure.with_cure(
            "`kernel-eigen` takes only `count`, and a potential that does not depend on t",
        )
    })?;
    let (system, request) =
        (crate::schrodinger::kernel::system(top, domain, bound.hamiltonian())?, &bound.request);
    let settle = || {
        let kernel = kernel::kernel(
            &Recipe::Paths(Purpose::Levels),
            &request.settings,
            request.tolerance(),
            scenario,
        )?;
        kernel.admits(&system)?;
        let step = request
            .settings
            .number("step")?
            .unwrap_or_else(|| kernel.natural_step(&system, &domain.grid));
        kernel.admits_step(&system, &domain.grid, step).map(|()| (kernel, step))
    };
    let (kernel, step) = settle().map_err(|error| request.blame(error, None))?;
    Ok(Box::new(ByKernel { bound, kernel, system, step }))
}

impl Job for ByKernel {
    fn outline(&self) -> Result<Outline> {
        let mut outline = self.bound.outline()?;
        outline.memory.0 +=
            self.kernel.memory(&self.system, self.bound.hamiltonian().grid(), self.step).0;
        Ok(Outline {
            method: Purpose::Levels.method().id.into(),
            reason: None,
            steps: Some((1, self.step)),
            ..outline
        })
    }

    fn run(&self, monitor: Monitor<'_>, _: &Keeper) -> Result<Record> {
        let (Self { bound, kernel, system, step }, started) = (self, Instant::now());
        let found = kernel
            .levels_with(system, bound.hamiltonian().grid(), Some(*step), bound.count, monitor)
            .map_err(|error| match error.subject() {
                Some("potential") => crate::Failure::from(error).at(bound.place.clone()),
                _ => bound.request.blame(error, bound.place.clone()),
            })?;
        let (mut levels, mut outcome) = (Levels::default(), Outcome::default());
        (outcome.steps, outcome.step, outcome.work, outcome.elapsed, outcome.error_estimate) =
            (1, Some(*step), found.work, started.elapsed(), found.error);
        levels.states = found
            .states
            .into_iter()
            .map(|state| bound.hamiltonian().state(state))
            .collect::<propagant::Result<_>>()?;
        (levels.chemical_potentials, levels.energies, levels.step) =
            (vec![found.energies[0]], found.energies, Some(*step));
        let mut record = bound.record(levels, outcome)?;
        (record.method, record.reason) = (Purpose::Levels.method().id.into(), None);
        record.add_findings(
            found
                .error
                .map(|_| ("level_changes", found.changes.into_iter().collect()))
                .into_iter()
                .chain(kernel.has_levels().then(|| ("level", f64::from(found.level).into())))
                .collect(),
        );
        if let Some(error) =
            found.error.filter(|&error| error > bound.request.tolerance.unwrap_or(CRUDE))
        {
            record.warnings.push(format!("the last level changes the energies by {error:.1e} of their size; raise the `level`, or take a shorter step on a finer grid"));
        }
        Ok(record)
    }

    fn joint(&self) -> Option<Joint> {
        let mut joint = Joint::new(false);
        joint.is_setting = true;
        Some(joint)
    }

    fn resolution(&self) -> Vec<(String, usize)> {
        self.bound.resolution()
    }
}
