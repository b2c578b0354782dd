//! `diagnostics = true`: what further passes tell of each kind of state.

use propagant::particles::Ensemble;
use propagant::record::Record;
use propagant::wavepacket::Packet;
use propagant::{Complex64, Diagnostics, Result, State, Stepper, Vector};

pub trait Diagnosed: State {
    fn diagnose(
        mut diagnostics: Diagnostics<'_, '_, impl Stepper<State = Self>>,
        record: &mut Record,
    ) -> Result<()> {
        record.add_findings(vec![("halving_distance", diagnostics.halving_distance()?.into())]);
        diagnostics
            .return_distance()
            .map(|distance| record.add_findings(vec![("return_distance", distance.into())]))
    }
}

impl Diagnosed for Vector<Complex64> {
    fn diagnose(
        mut diagnostics: Diagnostics<'_, '_, impl Stepper<State = Self>>,
        record: &mut Record,
    ) -> Result<()> {
        let returned = diagnostics.return_distance();
        let (distance, phase) = diagnostics.halving()?;
        record.add_findings(vec![
            ("halving_distance", distance.into()),
            ("phase_error", phase.into()),
        ]);
        record.add_findings(vec![("two_form_drift", diagnostics.two_form_drift(None)?.into())]);
        returned.map(|distance| record.add_findings(vec![("return_distance", distance.into())]))
    }
}

impl Diagnosed for Vector<f64> {}

impl Diagnosed for Ensemble {}

impl Diagnosed for Packet {}
