//! The density from one point, at each output time in one step.

use std::ops::Range;
use std::time::Instant;

use propagant::checkpoint::Keeper;
use propagant::kernel::SingleStep;
use propagant::kernel::fokker_planck::Gradient;
use propagant::limits::Bytes;
use propagant::record::Record;
use propagant::{Error, Observer, Progress, Span, Work};

use super::recorder::{DensityRecorder, Meter};
use crate::evolution::Recorder;
use crate::failure::Result;
use crate::plan::{Job, Monitor};
use crate::read::method::Request;
use crate::{Outline, schrodinger};

pub struct Single {
    pub meter: Meter,
    pub settings: SingleStep,
    pub source: Vec<f64>,
    pub span: Span,
    /// The outputs after the start.
    pub outputs: usize,
    pub request: Request,
    pub place: Option<Range<usize>>,
}

impl Single {
    fn solve(&self, monitor: Monitor<'_>) -> propagant::Result<Record> {
        let (started, mut record, mut last) = (Instant::now(), Record::default(), None);
        let (mut gradient, mut recorder) = (
            Gradient::new(&self.settings, &self.meter.setting.equation, &self.source)?,
            DensityRecorder::new(&self.meter, self.outputs),
        );
        for fraction in (1..=self.outputs).map(|output| output as f64 / self.outputs as f64) {
            let density = last.insert(gradient.density(fraction * self.span.duration())?);
            recorder.observe(self.span.at(fraction), density)?;
            if monitor(Progress::new(fraction, Work::default())).is_break() {
                return Err(Error::cancelled(self.span.at(fraction)));
            }
        }
        (record.method, record.outcome.steps, record.outcome.elapsed) =
            (self.settings.method().id.into(), 1, started.elapsed());
        last.into_iter().for_each(|density| recorder.finish(density, &mut record));
        record.add_findings(
            gradient.frequency().map(|omega| ("omega", omega.into())).into_iter().collect(),
        );
        if gradient.dropped() > 0 {
            record.warnings.push(format!("the step diverges far from the source, and {} nodes are set to 0; trust only the density near the source, or use `fp-ou`", gradient.dropped()));
        }
        Ok(record)
    }
}

impl Job for Single {
    fn outline(&self) -> Result<Outline> {
        Ok(Outline {
            problem: super::describe(&self.meter.setting.equation),
            method: self.settings.method().id.into(),
            composition: None,
            reason: None,
            steps: Some((1, self.span.duration())),
            tolerance: self.request.tolerance(),
            memory: Bytes(400.0 * self.meter.setting.equation.grid().points() as f64),
            warnings: Vec::new(),
        })
    }

    fn run(&self, monitor: Monitor<'_>, _: &Keeper) -> Result<Record> {
        self.solve(monitor).map_err(|error| self.request.blame(error, self.place.clone()))
    }

    fn resolution(&self) -> Vec<(String, usize)> {
        schrodinger::resolution(self.meter.setting.equation.grid())
    }
}
