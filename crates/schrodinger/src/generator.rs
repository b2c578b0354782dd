//! The Schrödinger equation as a right-hand side, for methods that only apply the Hamiltonian.

use propagant_core::simd::vectorized;
use propagant_core::{
    Bounds, Character, Complex64, Generator, Growth, Operator, Result, Space, Span, Structure,
    kernels,
};
use propagant_grid::Snapshot;

use crate::feedback::Knob;
use crate::kinetic::Kinetic;
use crate::mean_field::MeanField;
use crate::potential::{Potential, RUN};
use crate::preconditioner::Preconditioner;
use crate::{Controller, Hamiltonian};

/// `G = -iH/ħ` as a [`Generator`]. Until it is first frozen, it has no potential.
pub struct Schrodinger {
    hamiltonian: Hamiltonian,
    space: Space,
    kinetic: Kinetic,
    /// The same at another time, if the vector potential changes.
    moved: Option<Kinetic>,
    /// The time of the last freeze.
    time: f64,
    potential: Potential,
    mean_field: Option<MeanField>,
    control: Option<Box<(Controller, Knob)>>,
    is_driven: bool,
    /// Made when it is first needed.
    preconditioner: Option<Result<Preconditioner>>,
    /// `V - iW + g|ψ|²` at the last freeze: each surface's entry, then each coupling's, at all points.
    frozen: Vec<Complex64>,
    /// Room for the same at another time.
    current: Vec<Complex64>,
}

impl Schrodinger {
    /// Plans the operator.
    pub fn new(hamiltonian: &Hamiltonian) -> Self {
        let mut generator = Self::unset(hamiltonian);
        if generator.moved.is_none() {
            generator.kinetic.set(0.0, None).expect("a static field is finite");
        }
        generator
    }

    fn unset(hamiltonian: &Hamiltonian) -> Self {
        let (is_driven, (hamiltonian, control)) = (!hamiltonian.is_static(), hamiltonian.wired());
        let hamiltonian = &hamiltonian;
        let (grid, surfaces) = (&hamiltonian.grid, hamiltonian.surfaces());

        let entries =
            || bytemuck::zeroed_vec((surfaces + hamiltonian.couplings.len()) * grid.points());
        Self {
            hamiltonian: hamiltonian.clone(),
            space: hamiltonian.space(),
            kinetic: Kinetic::new(hamiltonian),
            moved: (!hamiltonian.gauge.is_static()).then(|| Kinetic::new(hamiltonian)),
            time: 0.0,
            mean_field: MeanField::new(hamiltonian),
            control: control.map(Box::new),
            is_driven,
            preconditioner: None,
            potential: Potential::new(hamiltonian),
            frozen: entries(),
            current: entries(),
        }
    }

    /// The frozen diagonal on each surface.
    pub(crate) fn levels(&self) -> &[Complex64] {
        &self.frozen[..self.space.dimension()]
    }

    /// `y ← Vx` with the frozen potential.
    pub(crate) fn apply_potential(&self, x: &[Complex64], y: &mut [Complex64]) {
        y.fill(Complex64::ZERO);
        self.add_local(&self.frozen, false, Complex64::ONE, x, y);
    }

    /// Bounds of the frozen energies.
    pub(crate) fn energies(&self) -> Option<(f64, f64)> {
        self.bounds().map(|bounds| bounds.scaled(self.rate().inv()).re())
    }

    /// Sets `current` to the entries at `u` and `t`.
    fn tabulate(&mut self, t: f64, u: &[Complex64]) -> Result<()> {
        if let Some((controller, knob)) = self.control.as_deref_mut() {
            knob.set(controller.field(t, u)?);
        }
        self.potential.set(t)?;
        self.mean_field.as_mut().map(|field| field.update(t, u, &[], 0.0)).transpose()?;
        self.read(u);
        Ok(())
    }

    fn read(&mut self, u: &[Complex64]) {
        let (potential, points) = (&self.potential, self.hamiltonian.grid.points());
        let mut buffers = [[0.0; RUN]; 3];
        for start in (0..points).step_by(RUN) {
            let count = RUN.min(points - start);
            let [re, im, shift] = buffers.each_mut().map(|buffer| &mut buffer[..count]);
            if let Some(g) = &potential.nonlinearity {
                g.read(start, re);
                potential.density(u, start, shift);
                shift.iter_mut().zip(&*re).for_each(|(density, g)| *density *= g);
            }
            let mut entries =
                self.current.chunks_mut(points).map(|entry| &mut entry[start..start + count]);
            for ((surface, level), entry) in potential.diagonal.iter().enumerate().zip(&mut entries)
            {
                level.read(start, re);
                if let Some(field) = &self.mean_field {
                    kernels::axpy(1.0, &field.level(surface)[start..start + count], re);
                }
                match potential.losses.get(surface) {
                    Some(loss) => loss.read(start, im),
                    None => im.fill(0.0),
                }
                (0..count).for_each(|k| entry[k] = Complex64::new(re[k] + shift[k], -im[k]));
            }
            for (coupling, entry) in potential.couplings.iter().zip(entries) {
                coupling.re.read(start, re);
                coupling.im.read(start, im);
                (0..count).for_each(|k| entry[k] = Complex64::new(re[k], im[k]));
            }
        }
    }

    /// `y ← y + factor·Vx` for a table of entries, or the same with `V†`.
    fn add_local(
        &self,
        entries: &[Complex64],
        adjoint: bool,
        factor: Complex64,
        x: &[Complex64],
        y: &mut [Complex64],
    ) {
        let (points, surfaces) = (self.hamiltonian.grid.points(), self.hamiltonian.surfaces());
        let mut add = |entry: usize, conjugate: bool, row: usize, column: usize| {
            let terms = entries[entry * points..][..points].iter().zip(&x[column * points..]);
            let (out, sign) = (&mut y[row * points..], if conjugate { -1.0 } else { 1.0 });
            vectorized(
                #[inline(always)]
                || {
                    for (y, (v, x)) in out.iter_mut().zip(terms) {
                        *y += factor * (Complex64::new(v.re, sign * v.im) * x);
                    }
                },
            );
        };
        (0..surfaces).for_each(|surface| add(surface, adjoint, surface, surface));
        for (entry, coupling) in (surfaces..).zip(&self.hamiltonian.couplings) {
            add(entry, false, coupling.row, coupling.column);
            add(entry, true, coupling.column, coupling.row);
        }
    }

    /// `y ← factor·Hx + βy`, or the same with `H†`.
    fn act(
        &mut self,
        adjoint: bool,
        factor: Complex64,
        x: &[Complex64],
        beta: Complex64,
        y: &mut [Complex64],
    ) {
        kernels::scale(beta, y);
        self.add_local(&self.frozen, adjoint, factor, x, y);
        self.kinetic.accumulate(factor, x, y);
    }

    /// Bounds of `G` from the ranges of each surface's level and loss and each coupling's size, and from that of the kinetic energy.
    fn enclose(&self, levels: &[Bounds], couplings: &[f64], kinetic: (f64, f64)) -> Option<Bounds> {
        let hamiltonian = &self.hamiltonian;
        let row = |(surface, level): (usize, &Bounds)| {
            let touching = hamiltonian
                .couplings
                .iter()
                .zip(couplings)
                .filter(|(c, _)| c.row == surface || c.column == surface);
            let radius: f64 = touching.map(|(_, size)| size).sum();
            Some(*level + Bounds::real(-radius, radius).ok()?)
        };
        let rows: Option<Vec<_>> = levels.iter().enumerate().map(row).collect();

        let total =
            rows?.into_iter().reduce(Bounds::hull)? + Bounds::real(kinetic.0, kinetic.1).ok()?;
        Some(total.scaled(self.rate()))
    }

    fn rate(&self) -> Complex64 {
        -Complex64::I / self.hamiltonian.hbar
    }
}

impl Operator<Complex64> for Schrodinger {
    fn space(&self) -> &Space {
        &self.space
    }

    fn apply(&mut self, alpha: Complex64, x: &[Complex64], beta: Complex64, y: &mut [Complex64]) {
        self.act(false, alpha * self.rate(), x, beta, y);
    }

    fn apply_adjoint(
        &mut self,
        alpha: Complex64,
        x: &[Complex64],
        beta: Complex64,
        y: &mut [Complex64],
    ) -> Result<()> {
        self.act(true, -alpha * self.rate(), x, beta, y);
        Ok(())
    }

    fn precondition(&mut self, c: Complex64, x: &mut [Complex64]) {
        let (points, c) = (self.hamiltonian.grid.points(), -c * self.rate());
        if let Ok(preconditioner) =
            self.preconditioner.get_or_insert_with(|| Preconditioner::free(&self.hamiltonian))
        {
            x.chunks_mut(points)
                .zip(self.frozen.chunks(points))
                .for_each(|(x, levels)| preconditioner.invert(levels, c, x));
        }
    }

    fn structure(&self) -> Structure {
        if self.hamiltonian.is_hermitian() { Structure::Skew } else { Structure::General }
    }

    fn bounds(&self) -> Option<Bounds> {
        let (levels, couplings) = self.frozen.split_at(self.space.dimension());
        let points = self.hamiltonian.grid.points();
        let range = |values: &[Complex64], part: fn(&Complex64) -> f64| {
            let (low, high) = values
                .iter()
                .map(part)
                .fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
            (self.space.group().smallest(low), self.space.group().largest(high))
        };
        let levels: Option<Vec<_>> = levels
            .chunks(points)
            .map(|level| Bounds::new(range(level, |z| z.re), range(level, |z| z.im)).ok())
            .collect();
        let sizes: Vec<_> = couplings
            .chunks(points)
            .map(|entry| range(entry, Complex64::norm_sqr).1.sqrt())
            .collect();
        let strength = |axis: usize| {
            let mut field = self.hamiltonian.gauge.components[axis].nodes.snapshot();
            field
                .set(self.time, self.potential.piece)
                .ok()
                .map(|()| field.range())
                .map(|(low, high)| high.max(-low))
        };
        self.enclose(&levels?, &sizes, self.hamiltonian.kinetic_bounds(strength)?)
    }
}

impl Generator<Complex64> for Schrodinger {
    fn character(&self) -> Character {
        let mut character = Character::default();
        character.driven = self.is_driven;
        character.nonlinear = !self.hamiltonian.is_linear();
        character.growth = if self.hamiltonian.gain { Growth::Unknown } else { Growth::Never };
        character
    }

    fn freeze(&mut self, t: f64, u: &[Complex64]) -> Result<()> {
        self.tabulate(t, u)?;
        std::mem::swap(&mut self.frozen, &mut self.current);
        self.time = t;
        self.kinetic.set(t, self.potential.piece)
    }

    fn freeze_static(&mut self) -> Result<bool> {
        if self.moved.is_some() || !self.hamiltonian.is_linear() {
            return Ok(false);
        }
        self.potential.fields().for_each(Snapshot::set_static);
        self.read(&[]);
        std::mem::swap(&mut self.frozen, &mut self.current);
        self.kinetic.set(0.0, None).map(|()| true)
    }

    fn difference(&mut self, t: f64, u: &[Complex64], out: &mut [Complex64]) -> Result<()> {
        self.tabulate(t, u)?;
        kernels::axpy(-Complex64::ONE, &self.frozen, &mut self.current);
        out.fill(Complex64::ZERO);
        let rate = self.rate();
        self.add_local(&self.current, false, rate, u, out);
        if let Some(moved) = &mut self.moved {
            moved.set(t, self.potential.piece)?;
            moved.accumulate(rate, u, out);
            self.kinetic.accumulate(-rate, u, out);
        }
        Ok(())
    }

    fn derivative(&mut self, t: f64, u: &[Complex64], out: &mut [Complex64]) -> Result<()> {
        self.freeze(t, u)?;
        self.apply(Complex64::ONE, u, Complex64::ZERO, out);
        Ok(())
    }

    fn bounds_over(&self, span: Span) -> Option<Bounds> {
        let hamiltonian = Some(&self.hamiltonian).filter(|hamiltonian| hamiltonian.is_linear())?;
        let level = |(level, loss): (&Snapshot, &propagant_grid::Field)| {
            let (low, high) = loss.range(span)?;
            Bounds::new(level.field().range(span)?, (-high, -low)).ok()
        };
        let size = |part: &Snapshot| part.field().range(span).map(|(low, high)| high.max(-low));
        let levels: Option<Vec<_>> =
            self.potential.diagonal.iter().zip(&hamiltonian.losses).map(level).collect();
        let sizes: Option<Vec<_>> = self
            .potential
            .couplings
            .iter()
            .map(|c| Some(size(&c.re)?.hypot(size(&c.im)?)))
            .collect();
        let strength = |axis: usize| {
            hamiltonian.gauge.components[axis].nodes.range(span).map(|(low, high)| high.max(-low))
        };
        self.enclose(&levels?, &sizes?, hamiltonian.kinetic_bounds(strength)?)
    }

    fn variation(&self, span: Span) -> Option<f64> {
        let changes = self.hamiltonian.fields().map(|field| field.variation(span));
        // A change of the vector potential is no energy, so only none at all gives a bound.
        let rests = self
            .hamiltonian
            .gauge
            .components
            .iter()
            .all(|component| component.nodes.variation(span) == Some(0.0));
        (self.hamiltonian.is_linear() && rests)
            .then(|| changes.sum::<Option<f64>>())
            .flatten()
            .map(|sum| sum / self.hamiltonian.hbar)
    }

    fn breakpoints(&self, span: Span) -> Vec<f64> {
        self.hamiltonian.breakpoints(span)
    }

    fn landmarks(&self, span: Span) -> Vec<f64> {
        self.hamiltonian.landmarks(span)
    }

    fn enter(&mut self, piece: Span) {
        self.potential.piece = Some(piece);
        self.control.iter_mut().for_each(|control| control.0.enter(piece));
    }
}
