//! `[absorber]`: the design of an absorbing potential, or the test of a given one.

use std::time::Instant;

use propagant::Error;
use propagant::checkpoint::Keeper;
use propagant::control::{Absorber, Design};
use propagant::formula::Scope;
use propagant::limits::Bytes;
use propagant::record::{Array, Chart, Entries, Figure, Record, Value};

use crate::failure::Result;
use crate::plan::{Job, Monitor};
use crate::read::{Section, parameters};
use crate::schrodinger::{designed, series_absorber};
use crate::{Outline, Scenario};

const ID: &str = "absorber-design";

struct Designer {
    design: Design,
    /// One to test, for `ħ = m = 1`.
    given: Option<Absorber>,
    /// `ħ²/m`.
    scale: f64,
}

pub fn read(top: &Section<'_>, scenario: &Scenario) -> Result<Box<dyn Job>> {
    if let Some(stray) = super::TABLES
        .iter()
        .filter(|key| !["absorber", "method"].contains(key))
        .find_map(|key| top.get(key))
    {
        return Err(stray.refuse_key(
            format!("[absorber] is a problem of its own, and takes no `{}`", stray.path()),
            "to use an absorber, give it under [hamiltonian]",
        ));
    }
    top.table("method", &["name"])?
        .optional("name", |name| name.choose("method for an absorber", [(ID, ())]))?;
    let mut scope = Scope::default();
    parameters::define(top, &mut scope)?;
    let section = top.table(
        "absorber",
        &[
            "width",
            "momenta",
            "terms",
            "slabs",
            "mass",
            "hbar",
            "spacing",
            "real",
            "imaginary",
            "file",
        ],
    )?;
    let positive = |key| {
        section
            .optional(key, |entry| entry.blame(Error::require_positive(key, entry.real(&scope)?)))
    };
    let (design, scale) = (
        designed(&section, &scope)?,
        positive("hbar")?.unwrap_or(1.0).powi(2) / positive("mass")?.unwrap_or(1.0),
    );
    section.blame(
        &[],
        positive("spacing")?.map_or(Ok(()), |spacing| design.admit(std::f64::consts::PI / spacing)),
    )?;
    let given = ["real", "imaginary", "file"]
        .iter()
        .any(|key| section.get(key).is_some())
        .then(|| series_absorber(&section, &scope, scenario));
    Ok(Box::new(Designer {
        design,
        given: given.transpose()?.map(|given| given.scaled(scale.recip())),
        scale,
    }))
}

impl Job for Designer {
    fn outline(&self) -> Result<Outline> {
        let (problem, memory) = ("an absorbing potential".into(), Bytes(1e8));
        Ok(Outline {
            problem,
            method: ID.into(),
            composition: None,
            reason: None,
            steps: None,
            tolerance: 0.0,
            memory,
            warnings: Vec::new(),
        })
    }

    fn run(&self, _monitor: Monitor<'_>, _: &Keeper) -> Result<Record> {
        let (started, mut record) = (Instant::now(), Record::default());
        let absorber = self.given.clone().unwrap_or_else(|| self.design.run());
        (record.method, record.outcome.elapsed) = (ID.into(), started.elapsed());
        let (losses, absorber) = (self.design.validate(&absorber), absorber.scaled(self.scale));
        let (sums, lists) = (
            losses.iter().map(|(_, [reflected, transmitted])| reflected + transmitted),
            absorber.coefficients(),
        );
        let results: [(_, Value); 4] = [
            ("mean_loss", (sums.clone().sum::<f64>() / losses.len() as f64).into()),
            ("max_loss", sums.fold(0.0, f64::max).into()),
            ("real", lists[0].iter().copied().collect()),
            ("imaginary", lists[1].iter().copied().collect()),
        ];
        record.results = results.map(|(name, value)| (name.into(), value)).into();
        let terms = lists[0].len().max(lists[1].len());
        let rows = lists
            .iter()
            .flat_map(|list| (0..terms).map(|n| list.get(n).copied().unwrap_or(0.0)))
            .collect();
        record.arrays.push(Array::new("absorber", vec![2, terms], Entries::Real(rows)));
        let profile = || {
            (0..=400)
                .map(|k| absorber.width() * f64::from(k) / 400.0)
                .map(|depth| (depth, absorber.potential(depth)))
        };
        let curve =
            |which: usize| losses.iter().map(move |(k, loss)| (*k, loss[which].max(1e-16).log10()));
        let charts = [
            Chart::new("The potential", "depth")
                .curve("real", profile().map(|(depth, own)| (depth, own.re)))
                .curve("imaginary", profile().map(|(depth, own)| (depth, own.im))),
            Chart::new("What is not absorbed, log₁₀", "wavenumber")
                .curve("reflected", curve(0))
                .curve("transmitted", curve(1)),
        ];
        record.figures = charts.map(Figure::Chart).into();
        Ok(record)
    }
}
