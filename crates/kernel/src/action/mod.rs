//! The potential part of the action between any two points.

mod chord;
mod recursion;

use std::f64::consts::TAU;

use propagant_core::{Complex64, Result, Scalar};
use smallvec::SmallVec;

use self::chord::Chord;
pub use self::recursion::{Recursion, Room};
use crate::kernel::Form;
use crate::{Kernel, System};

/// The potential part of the action, over `ħ`.
#[derive(Clone, Copy, Default)]
pub struct Exponent<S> {
    pub whole: S,
    /// The share of the last level.
    pub last: S,
    /// What level 1 gives in imaginary time.
    pub crude: f64,
}

impl<S: Scalar> Exponent<S> {
    /// The logarithms of the factor on the free kernel, at this level and at the one before.
    ///
    /// The series is asymptotic, and on a steep wall it can turn a vanishing element into a huge one. Such an element gets its crude value, and
    /// counts as wholly wrong, so that it shows in the estimate if the state comes there.
    #[inline(always)]
    pub fn logarithms(self, is_real: bool) -> [S; 2] {
        match !is_real
            && self.whole.complex().re < self.crude - 1.0
            && self.last.complex().norm_sqr() > 1.0
        {
            true => [S::from(-self.crude), S::from(f64::NEG_INFINITY)],
            false => [-self.whole, self.last - self.whole],
        }
    }
}

/// One slice of a path.
#[derive(Clone, Copy)]
pub struct Link<'a> {
    pub from: &'a [f64],
    pub to: &'a [f64],
    pub start: f64,
}

/// A kernel at a fixed level, with its tables.
pub struct Action<'a> {
    pub kernel: Kernel,
    pub system: &'a System,
    pub recursions: Vec<Recursion<'a>>,
    chord: Option<Chord<'a>>,
}

impl<'a> Action<'a> {
    pub fn new(kernel: Kernel, system: &'a System) -> Result<Self> {
        kernel.admits(system)?;
        let recursions = system
            .parts
            .iter()
            .filter(|_| kernel.has_levels())
            .map(|part| Recursion::new(&kernel, system, part))
            .collect();
        Ok(Self {
            kernel,
            system,
            recursions,
            chord: (kernel.form == Form::Chord).then(|| Chord::new(system)),
        })
    }

    pub fn rooms<S: Scalar, const L: usize>(&self) -> Vec<Room<S, L>> {
        self.recursions.iter().map(Recursion::room).collect()
    }

    /// The time about which the potential is expanded. At the source it lies just inside the step, beyond any switch.
    pub fn moment(&self, start: f64, step: f64) -> f64 {
        if self.kernel.form == Form::Endpoint {
            start + (1e-13 * step.abs()).max(32.0 * f64::EPSILON * start.abs()).copysign(step)
        } else {
            start + step / 2.0
        }
    }

    /// The logarithm of the free kernel along one `axis`.
    pub fn free(&self, axis: usize, distance: f64, step: f64) -> Complex64 {
        let variance = self.kernel.z() * (self.system.hbar * step / self.system.masses[axis]);
        -distance * distance / (2.0 * variance) - (TAU * variance).ln() / 2.0
    }

    /// The same along all.
    pub fn free_between(&self, from: &[f64], to: &[f64], step: f64) -> Complex64 {
        (0..from.len()).map(|axis| self.free(axis, to[axis] - from[axis], step)).sum()
    }

    /// The exponents of up to `L` `links`. The potential must be smooth within `reach` of where it is expanded.
    pub fn exponents<S: Scalar, const L: usize>(
        &self,
        rooms: &mut [Room<S, L>],
        links: &[Link<'_>],
        step: f64,
        reach: f64,
    ) -> Result<[Exponent<S>; L]> {
        let (mut exponents, mut powers) = ([Exponent::<S>::default(); L], Vec::new());
        for (recursion, room) in self.recursions.iter().zip(rooms) {
            for (lane, Link { from, to, start }) in links.iter().enumerate() {
                let point: SmallVec<[f64; 8]> =
                    from.iter().zip(*to).map(|(a, b)| b - recursion.share() * (b - a)).collect();
                recursion.load(room, lane, &point, self.moment(*start, step), reach)?;
            }
            recursion.solve(room);
            for (lane, (link, exponent)) in links.iter().zip(&mut exponents).enumerate() {
                recursion.outer.evaluate(&Self::chord(recursion, link), &mut powers);
                for (index, &power) in powers.iter().enumerate() {
                    let [whole, last] = recursion.summed(room, lane, index, step);
                    exponent.whole += whole * power;
                    exponent.last += last * power;
                }
                exponent.crude += step * recursion.potential(room, lane) / self.system.hbar;
            }
        }
        if !self.kernel.has_levels() {
            for (link, exponent) in links.iter().zip(&mut exponents) {
                *exponent = self.plain(link, step, reach)?;
            }
        }
        Ok(exponents)
    }

    /// The exponent of a kernel that has no levels.
    pub fn plain<S: Scalar>(
        &self,
        Link { from, to, start }: &Link<'_>,
        step: f64,
        reach: f64,
    ) -> Result<Exponent<S>> {
        let (t, time, hbar) =
            (self.moment(*start, step), S::project(self.kernel.z() * step), self.system.hbar);
        let [first, second, third] = match &self.chord {
            Some(chord) => chord.terms(from, to, t, reach)?,
            None => [self.system.value(from, t)?.midpoint(self.system.value(to, t)?), 0.0, 0.0],
        };
        let last = time * time * time * (third / hbar);
        Ok(Exponent {
            whole: time * (first / hbar) + time * time * (second / hbar) + last,
            last,
            crude: step * first / hbar,
        })
    }

    /// `W₀, W₁, …` of a link, where the action's potential part is `zε Σ εⁿWₙ`, less its term without `ε`. `rooms` must hold the link in their first lane.
    pub fn terms<const L: usize>(
        &self,
        rooms: &[Room<Complex64, L>],
        link: &Link<'_>,
    ) -> Result<Vec<Complex64>> {
        let (z, mut powers) = (self.kernel.z(), Vec::new());
        if let Some(chord) = &self.chord {
            return Ok(chord
                .terms(link.from, link.to, link.start, 0.0)?
                .iter()
                .zip(0..)
                .map(|(term, n)| term * z.powi(n))
                .collect());
        }
        let mut terms = vec![
            Complex64::ZERO;
            if self.kernel.has_levels() { self.kernel.order() as usize } else { 0 }
        ];
        for (recursion, room) in self.recursions.iter().zip(rooms) {
            recursion.outer.evaluate(&Self::chord(recursion, link), &mut powers);
            for (index, power) in powers.iter().enumerate() {
                terms
                    .iter_mut()
                    .zip(recursion.coefficients(room, 0, index).skip(1))
                    .for_each(|(term, own)| *term += own * power / z);
            }
        }
        Ok(terms)
    }

    fn chord(recursion: &Recursion<'_>, link: &Link<'_>) -> SmallVec<[f64; 8]> {
        recursion
            .part
            .coordinates
            .iter()
            .map(|&own| recursion.share() * (link.to[own] - link.from[own]))
            .collect()
    }
}
