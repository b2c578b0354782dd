//! The equation of the coefficients in a basis that stays where it is (Faou and Gradinaru 2008).

use propagant_core::checkpoint::Archive;
use propagant_core::{
    Bounds, Character, Complex64, Error, Generator, Growth, Operator, Result, Space, Span, Split,
    Stage, Stepper, Structure, Vector, Work, kernels,
};
use propagant_linalg::Matrix;
use propagant_polynomial::Exponential;

use crate::form::Form;
use crate::frame::Taylor;
use crate::multiplier::Multiplier;
use crate::{Hamiltonian, Packet, Quadrature, Time};

/// `c' = -iHc/ħ`, for any [rule](propagant_core::Rule). A quadratic part of `H` has exact elements, and the rest comes from a quadrature.
#[derive(Clone)]
pub struct Galerkin {
    hamiltonian: Hamiltonian,
    hbar: f64,
    /// The potential in the exact part, and that part.
    well: Taylor,
    exact: Matrix<Complex64>,
    rest: Multiplier,
    /// The rest at another time, if it changes.
    moved: Option<Multiplier>,
    piece: Option<Span>,
}

impl Galerkin {
    /// With `oscillator`, the exact part is the one whose ground state has the width of the frame. Without, it is the kinetic energy.
    pub(crate) fn new(
        hamiltonian: &Hamiltonian,
        packet: &Packet,
        rule: Quadrature,
        oscillator: bool,
    ) -> Result<Self> {
        let (Packet { frame, set, .. }, inverse_mass) = (packet, &hamiltonian.masses[0]);
        let mut well = Taylor::zero(frame.dimension());
        if oscillator {
            let width = frame.curvature().map(|entry| entry.im);
            well.hessian = &width * inverse_mass.map(|entry| entry.re) * &width;
        }
        let mut entries = Vec::new();
        for form in [Form::kinetic(frame, inverse_mass), Form::of_position(frame, &well)] {
            form.entries(set, |row, column, entry| {
                entries.push((row, column, -Complex64::I * entry / frame.hbar))
            });
        }
        let (exact, mut rest) =
            (Matrix::from_entries(set.size(), entries)?, Multiplier::new(frame, set, rule, false)?);
        let moved = hamiltonian.potential.is_driven().then(|| rest.clone());
        if moved.is_none() {
            rest.fill(hamiltonian.potential(), Time::new(0.0, None), &well, frame.hbar.recip())?;
        }
        Ok(Self {
            hamiltonian: hamiltonian.clone(),
            hbar: frame.hbar,
            well,
            exact,
            rest,
            moved,
            piece: None,
        })
    }
}

impl Operator<Complex64> for Galerkin {
    fn space(&self) -> &Space {
        self.rest.space()
    }

    fn apply(&mut self, alpha: Complex64, x: &[Complex64], beta: Complex64, y: &mut [Complex64]) {
        self.exact.apply(alpha, x, beta, y);
        self.rest.apply(alpha, x, Complex64::ONE, y);
    }

    fn structure(&self) -> Structure {
        Structure::Skew
    }

    fn bounds(&self) -> Option<Bounds> {
        Bounds::new((0.0, 0.0), (self.exact.bounds()? + self.rest.bounds()?).im()).ok()
    }
}

impl Generator<Complex64> for Galerkin {
    fn character(&self) -> Character {
        let mut character = Character::default();
        (character.driven, character.growth) = (self.moved.is_some(), Growth::Never);
        character
    }

    fn freeze(&mut self, t: f64, _u: &[Complex64]) -> Result<()> {
        match self.moved {
            Some(_) => self.rest.fill(
                self.hamiltonian.potential(),
                Time::new(t, self.piece),
                &self.well,
                self.hbar.recip(),
            ),
            None => Ok(()),
        }
    }

    fn difference(&mut self, t: f64, u: &[Complex64], out: &mut [Complex64]) -> Result<()> {
        out.fill(Complex64::ZERO);
        let Some(moved) = &mut self.moved else { return Ok(()) };
        moved.fill(
            self.hamiltonian.potential(),
            Time::new(t, self.piece),
            &self.well,
            self.hbar.recip(),
        )?;
        kernels::axpy(-1.0, &self.rest.values, &mut moved.values);
        moved.apply(Complex64::ONE, u, Complex64::ZERO, out);
        Ok(())
    }

    fn derivative(&mut self, t: f64, u: &[Complex64], out: &mut [Complex64]) -> Result<()> {
        self.freeze(t, u).map(|()| self.apply(Complex64::ONE, u, Complex64::ZERO, out))
    }

    fn diagonal(&self) -> Option<Vec<Complex64>> {
        Some(self.exact.diagonal())
    }

    fn enter(&mut self, piece: Span) {
        self.piece = Some(piece);
    }
}

/// Part 0 is the exact part of a [`Galerkin`] equation and the clock, and part 1 its rest.
pub(crate) struct Halves {
    equation: Galerkin,
    /// The exact part, if it is diagonal.
    rates: Option<Vec<Complex64>>,
    exponentials: [Exponential<Complex64>; 2],
    room: Vec<Complex64>,
}

impl Halves {
    pub fn new(equation: Galerkin) -> Result<Self> {
        let (rates, mut exponentials) =
            (equation.exact.diagonal(), [(); 2].map(|()| Exponential::lanczos()));
        let least = 1e-15 * rates.iter().map(|rate| rate.norm()).fold(0.0, f64::max);
        let is_diagonal = equation
            .exact
            .entries()
            .all(|(row, column, entry)| row == column || entry.norm() <= least);
        exponentials.iter_mut().try_for_each(|own| own.prepare(&equation.rest))?;
        Ok(Self { equation, rates: is_diagonal.then_some(rates), exponentials, room: Vec::new() })
    }
}

impl Split for Halves {
    type State = Vector<Complex64>;

    fn parts(&self) -> usize {
        2
    }

    fn advance(
        &mut self,
        stages: &mut dyn Iterator<Item = Stage>,
        u: &mut Self::State,
    ) -> Result<()> {
        Error::require_size("coefficients", self.equation.space().dimension(), u.len())?;
        for Stage { part, time, duration: h, .. } in stages {
            if part == 1 {
                self.equation.freeze(time, u)?;
            }
            let Galerkin { exact, rest, .. } = &mut self.equation;
            match (part, &self.rates) {
                (0, Some(rates)) => u
                    .iter_mut()
                    .zip(rates)
                    .for_each(|(own, rate)| *own *= Complex64::cis(h * rate.im)),
                (0, None) => self.exponentials[0].apply(exact, time, h, u)?,
                // With as many nodes as functions the way to the nodes is unitary, and the flow is a phase on each.
                _ if rest.values.len() == u.len() && rest.is_tensor => {
                    self.room.clear();
                    self.room.extend(
                        rest.transform(u, |_, value, own| own * Complex64::cis(-h * value)),
                    );
                    u.copy_from_slice(&self.room);
                }
                _ => self.exponentials[1].apply(rest, time, h, u)?,
            }
        }
        Ok(())
    }

    fn enter(&mut self, piece: Span) {
        self.equation.enter(piece);
    }

    fn work(&self) -> Work {
        let mut work = Work::default();
        work.applications = self.equation.rest.applications;
        work
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant_core::persist!(archive; self.exponentials);
    }
}

/// A stepper of vectors as one of the packets that have them as coefficients.
pub struct OnCoefficients<S>(pub S);

impl<S: Stepper<State = Vector<Complex64>>> Stepper for OnCoefficients<S> {
    type State = Packet;

    fn step(&mut self, t: f64, h: f64, packet: &mut Packet) -> Result<()> {
        self.0.step(t, h, &mut packet.coefficients)
    }

    fn steps(&mut self, t: f64, h: f64, count: u64, packet: &mut Packet) -> Result<()> {
        self.0.steps(t, h, count, &mut packet.coefficients)
    }

    fn advance(&mut self, t: f64, target: f64, packet: &mut Packet) -> Result<f64> {
        self.0.advance(t, target, &mut packet.coefficients)
    }

    propagant_core::delegate_stepper!(self => self.0);
}
