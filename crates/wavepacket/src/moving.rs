//! The flows of a basis that follows the classical motion (Faou and Gradinaru 2008; Gradinaru and Hagedorn 2014).

use propagant_composition::{Composer, Scheme};
use propagant_core::checkpoint::Archive;
use propagant_core::{Complex64, Error, Result, Span, Split, Stage, Stepper, Work};
use propagant_polynomial::Exponential;

use crate::frame::Taylor;
use crate::multiplier::Multiplier;
use crate::{Hamiltonian, Packet, Quadrature, Time};

/// The flow of the coefficients under what the Taylor polynomial leaves of the potential.
pub struct Remainder {
    multiplier: Multiplier,
    exponential: Exponential<Complex64>,
}

impl Remainder {
    pub fn new(packet: &Packet, rule: Quadrature) -> Result<Self> {
        // The remainder is large only on the outer nodes, where the packet is not, so its bounds would mislead a series.
        let (multiplier, mut exponential) =
            (Multiplier::new(&packet.frame, &packet.set, rule, true)?, Exponential::lanczos());
        exponential.prepare(&multiplier).map(|()| Self { multiplier, exponential })
    }
}

/// Part 0 is the clock, and part 1 the potential.
pub struct Flows {
    hamiltonian: Hamiltonian,
    taylor: Taylor,
    piece: Option<Span>,
    remainder: Option<Remainder>,
    /// If it has them, part 0 is so many steps of the whole quadratic motion, and part 1 is the remainder alone.
    quadratic: Option<(Box<Composer<Flows>>, u64)>,
}

impl Flows {
    /// Drifts and kicks. A kick moves neither `q` nor `Q`, so it commutes with the `remainder`.
    pub fn new(hamiltonian: &Hamiltonian, remainder: Option<Remainder>) -> Self {
        let taylor = Taylor::zero(hamiltonian.dimension());
        Self { hamiltonian: hamiltonian.clone(), taylor, piece: None, remainder, quadratic: None }
    }

    pub fn semiclassical(
        hamiltonian: &Hamiltonian,
        remainder: Remainder,
        substeps: u64,
    ) -> Result<Self> {
        let inner = Composer::new(Self::new(hamiltonian, None), &Scheme::named("blanes-moan-4")?)?;
        Ok(Self {
            quadratic: Some((inner.into(), substeps)),
            ..Self::new(hamiltonian, Some(remainder))
        })
    }

    fn potential_flow(&mut self, t: f64, h: f64, packet: &mut Packet) -> Result<()> {
        let (time, potential) = (Time::new(t, self.piece), self.hamiltonian.potential());
        self.taylor.set(potential, time, &packet.frame)?;
        if self.quadratic.is_none() {
            packet.frame.kick(h, &self.taylor);
        }
        let Some(Remainder { multiplier, exponential }) = &mut self.remainder else {
            return Ok(());
        };
        if *multiplier.indices() != packet.set {
            return Err(Error::invalid(
                "the packet",
                "one with other indices",
                "plan a stepper for it",
            ));
        }
        multiplier.follow(&packet.frame);
        multiplier.fill(potential, time, &self.taylor, packet.frame.hbar.recip())?;
        exponential.apply(multiplier, t, h, &mut packet.coefficients)
    }
}

impl Split for Flows {
    type State = Packet;

    fn parts(&self) -> usize {
        2
    }

    fn advance(
        &mut self,
        stages: &mut dyn Iterator<Item = Stage>,
        packet: &mut Packet,
    ) -> Result<()> {
        Error::require_size("q", self.hamiltonian.dimension(), packet.frame.dimension())?;
        for Stage { part, time, duration, .. } in stages.filter(|stage| stage.duration != 0.0) {
            match (part, &mut self.quadratic) {
                (0, None) => packet.frame.drift(duration, &self.hamiltonian.masses),
                (0, Some((inner, count))) => {
                    inner.steps(time, duration / *count as f64, *count, packet)?
                }
                _ => self.potential_flow(time, duration, packet)?,
            }
        }
        Ok(())
    }

    fn potential(&self) -> Option<usize> {
        self.remainder.is_none().then_some(1)
    }

    fn enter(&mut self, piece: Span) {
        self.piece = Some(piece);
        self.quadratic.iter_mut().for_each(|(inner, _)| inner.restart(piece));
    }

    fn work(&self) -> Work {
        let mut work = Work::default();
        work.applications = self.remainder.as_ref().map_or(0, |own| own.multiplier.applications);
        work
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        self.remainder
            .iter_mut()
            .for_each(|own| propagant_core::persist!(archive; own.exponential));
        self.quadratic.iter_mut().for_each(|own| own.0.persist(archive));
    }
}
