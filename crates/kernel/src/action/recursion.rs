//! The recursion for the potential part `G = Σ εⁿGₙ` of the action, on numerical polynomials.
//!
//! With `x` the midpoint, `u` half the chord and `ξ` a shift of the midpoint, the equations of motion at both ends give
//!
//! `(n + u·∂ᵤ) Gₙ = z Sₙ₋₁ - i u·(A₊ + A₋)ₙ + Σ (z/8M) (ħ ∂gₙ₋₁ - Σ gⱼ gₙ₋₁₋ⱼ)`,
//!
//! where `S` is the mean of `V` at the ends, and `g` is `∂ξG + i(A₊ - A₋)` and `∂ᵤG + i(A₊ + A₋)`. The series about the source is the same
//! with the whole chord as its only variable. Level `p` keeps the degree `2(p - n)` of `Gₙ`.

use propagant_core::simd::vectorized;
use propagant_core::{Complex64, Result, Scalar};
use propagant_formula::{Jet, Jets, Monomials};

use crate::kernel::Form;
use crate::system::Part;
use crate::{Kernel, System};

/// Where a monomial of the value at an end comes from in the Taylor series.
#[derive(Clone, Copy)]
struct Origin {
    index: u32,
    factor: f64,
    /// Whether it is the same at both ends. Otherwise it changes its sign.
    is_even: bool,
}

/// The tables for one part of a system.
pub struct Recursion<'a> {
    system: &'a System,
    pub part: &'a Part,
    level: usize,
    z: Complex64,
    /// The number of ends that vary.
    ends: usize,
    jets: Jets,
    /// In the shifts, if there are any, and then in the chord.
    inner: Monomials,
    /// In the chord alone, each with its index in `inner`.
    pub outer: Monomials,
    unshifted: Vec<usize>,
    /// For each power of the step.
    origins: Vec<Vec<Origin>>,
}

/// The polynomials at `L` points.
pub struct Room<S, const L: usize> {
    /// The series of `V` and of each component of `A`.
    series: Vec<Vec<[f64; L]>>,
    terms: Vec<Vec<[S; L]>>,
    /// For each term and variable.
    slopes: Vec<Vec<[S; L]>>,
    present: Vec<u32>,
}

/// The highest degree of a term, of the potentials' series, and of a product.
fn degrees(level: usize, system: &System) -> [usize; 3] {
    match system.is_magnetic() {
        true => [2 * level, 2 * level - 1, 2 * level - 2],
        false => [2 * level - 2, 2 * level - 2, (2 * level).saturating_sub(6)],
    }
}

impl<'a> Recursion<'a> {
    pub fn bytes(kernel: &Kernel, system: &System, points: usize) -> f64 {
        let ([top, series, products], width) =
            (degrees(kernel.order() as usize, system), system.widest_part());
        let variables = if kernel.form == Form::Midpoint { 2 * width } else { width };
        let monomials: f64 =
            (0..=top).rev().step_by(2).map(|degree| Monomials::estimate(variables, degree)).sum();
        let each = (variables + 1) as f64
            * (8.0 + if kernel.is_complex(system) { 16.0 } else { 8.0 } * points as f64)
            + 60.0;
        monomials * each
            + 4.0
                * (Monomials::estimate(2 * variables, products)
                    + Monomials::estimate(2 * width + usize::from(system.is_driven()), series))
    }

    pub fn new(kernel: &Kernel, system: &'a System, part: &'a Part) -> Self {
        let (level, width, ends) = (
            kernel.order() as usize,
            part.coordinates.len(),
            if kernel.form == Form::Midpoint { 2 } else { 1 },
        );
        let ([top, series, products], shifts) = (degrees(level, system), (ends - 1) * width);
        let jets =
            Jets::new(&[vec![1; width], vec![2; system.is_driven().into()]].concat(), series);
        let (inner, outer) = (
            Monomials::new(&vec![1; ends * width], top, products),
            Monomials::new(&vec![1; width], top, 0),
        );
        let origin = |power: usize, index: usize| {
            let (shift, chord) = inner.exponents(index).split_at(shifts);
            let shift = |axis: usize| shift.get(axis).copied().unwrap_or(0);
            let exponents = (0..width)
                .map(|axis| shift(axis) + chord[axis])
                .chain((power > 0).then_some(power as u8));
            let choices: f64 = (0..width)
                .map(|axis| Monomials::estimate(shift(axis).into(), chord[axis].into()).round())
                .product();
            Origin {
                index: jets.monomials().index(exponents).expect("the series reaches this degree")
                    as u32,
                factor: choices / (ends as f64).powi(power as i32),
                is_even: ends == 1
                    || (chord.iter().map(|&own| usize::from(own)).sum::<usize>() + power)
                        .is_multiple_of(2),
            }
        };
        let powers = if system.is_driven() { series / 2 } else { 0 };
        let origins = (0..=powers)
            .map(|power| {
                (0..inner.count(series - 2 * power)).map(|index| origin(power, index)).collect()
            })
            .collect();
        let unshifted = (0..outer.count(top))
            .filter_map(|index| {
                inner.index(
                    std::iter::repeat_n(0, shifts).chain(outer.exponents(index).iter().copied()),
                )
            })
            .collect();
        Self { system, part, level, z: kernel.z(), ends, jets, inner, outer, unshifted, origins }
    }

    /// The share of the chord that is the variable of the polynomials.
    pub fn share(&self) -> f64 {
        1.0 / self.ends as f64
    }

    /// Whether the terms of odd degree vanish.
    pub fn is_even(&self) -> bool {
        self.ends == 2 && !self.system.is_driven() && !self.system.is_magnetic()
    }

    fn first(&self) -> usize {
        (!self.system.is_magnetic()).into()
    }

    pub fn room<S: Scalar, const L: usize>(&self) -> Room<S, L> {
        let (variables, count) = (self.inner.weights().len(), |n: usize, less: usize| {
            (2 * (self.level - n))
                .checked_sub(less)
                .filter(|_| n >= self.first())
                .map_or(0, |degree| self.inner.count(degree))
        });
        Room {
            series: vec![
                vec![[0.0; L]; self.jets.monomials().count(usize::MAX)];
                1 + self.system.vector_potential.len()
            ],
            terms: (0..=self.level).map(|n| vec![[S::ZERO; L]; count(n, 0)]).collect(),
            slopes: (0..self.level * variables)
                .map(|index| vec![[S::ZERO; L]; count(index / variables, 1)])
                .collect(),
            present: Vec::new(),
        }
    }

    /// Expands the potentials about a point into a `lane`. They must be smooth within `reach`.
    pub fn load<S, const L: usize>(
        &self,
        room: &mut Room<S, L>,
        lane: usize,
        point: &[f64],
        t: f64,
        reach: f64,
    ) -> Result<()> {
        let (system, arguments) =
            (self.system, System::arguments(self.jets, &self.part.coordinates, point, t));
        let store = |jet: Jet, series: &mut [[f64; L]]| {
            series
                .iter_mut()
                .enumerate()
                .for_each(|(index, lanes)| lanes[lane] = jet.coefficient(index))
        };
        store(system.expand(self.part, &arguments, reach)?, &mut room.series[0]);
        for (component, series) in system.vector_potential.iter().zip(&mut room.series[1..]) {
            store(
                system.smooth(
                    "vector_potential",
                    component.jet(point.len(), &arguments),
                    &arguments,
                    reach,
                )?,
                series,
            );
        }
        Ok(())
    }

    /// Finds all terms in all lanes.
    pub fn solve<S: Scalar, const L: usize>(&self, room: &mut Room<S, L>) {
        vectorized(
            #[inline(always)]
            || {
                for n in self.first()..=self.level {
                    self.term(n, room);
                }
            },
        );
    }

    #[inline(always)]
    fn term<S: Scalar, const L: usize>(
        &self,
        n: usize,
        Room { series, terms, slopes, present }: &mut Room<S, L>,
    ) {
        let (inner, degree, term, width) =
            (&self.inner, 2 * (self.level - n), &mut terms[n], self.part.coordinates.len());
        let (variables, z, gauge) = (
            self.ends * width,
            S::project(self.z),
            S::project(Complex64::new(0.0, self.ends as f64)),
        );
        let (shifts, origins) = (variables - width, |power: usize| {
            self.origins.get(power).map_or(&[][..], Vec::as_slice)
        });
        let up = |index: usize, variable: usize| {
            inner.raised(index, variable).expect("the degree is below the top")
        };
        let power = |index: usize, variable: usize| {
            S::from(f64::from(inner.exponents(index)[variable]) + 1.0)
        };
        let value = |series: &[[f64; L]], origin: &Origin| -> [S; L] {
            from_fn(|lane| S::from(origin.factor * series[origin.index as usize][lane]))
        };

        term.fill([S::ZERO; L]);
        for (sum, origin) in term.iter_mut().zip(origins(n.wrapping_sub(1))) {
            if origin.is_even {
                add(sum, &[z; L], &value(&series[0], origin));
            }
        }
        for (axis, series) in series[1..].iter().enumerate() {
            for (index, origin) in origins(n).iter().enumerate().filter(|own| own.1.is_even) {
                add(&mut term[up(index, shifts + axis)], &[-gauge; L], &value(series, origin));
            }
        }
        for variable in (0..variables).filter(|_| n > self.first()) {
            let weight = z
                / (2 * self.ends * self.ends) as f64
                / self.system.masses[self.part.coordinates[variable % width]];
            let slope = |n: usize| &slopes[n * variables + variable];
            for (index, sum) in term.iter_mut().enumerate() {
                add(
                    sum,
                    &[weight * self.system.hbar * power(index, variable); L],
                    &slope(n - 1)[up(index, variable)],
                );
            }
            for j in self.first()..=(n - 1) / 2 {
                let (left, right, factor) = (
                    &slope(j)[..term.len()],
                    &slope(n - 1 - j)[..term.len()],
                    -weight * if 2 * j + 1 == n { 1.0 } else { 2.0 },
                );
                // Symmetry empties half of the coefficients, and a polynomial potential many more.
                present.clear();
                present.extend(
                    (0..right.len() as u32).filter(|&index| right[index as usize] != [S::ZERO; L]),
                );
                for (index, left) in left.iter().enumerate().filter(|own| *own.1 != [S::ZERO; L]) {
                    let (left, targets): ([S; L], _) = (
                        from_fn(|lane| left[lane] * factor),
                        &inner.products(index)[..inner.count(degree - inner.degree_of(index))],
                    );
                    for &other in present.iter() {
                        let Some(&target) = targets.get(other as usize) else { break };
                        add(&mut term[target as usize], &left, &right[other as usize]);
                    }
                }
            }
        }
        for (index, sum) in term.iter_mut().enumerate() {
            let divisor = n + inner.exponents(index)[shifts..]
                .iter()
                .map(|&own| usize::from(own))
                .sum::<usize>();
            let factor = 1.0 / divisor.max(1) as f64;
            *sum = from_fn(|lane| sum[lane] * factor);
        }
        for (variable, slope) in slopes.iter_mut().skip(n * variables).take(variables).enumerate() {
            for (index, entry) in slope.iter_mut().enumerate() {
                let (factor, above) = (power(index, variable), &term[up(index, variable)]);
                *entry = from_fn(|lane| factor * above[lane]);
            }
            if let Some(series) = series.get(1 + variable % width) {
                for (entry, origin) in slope
                    .iter_mut()
                    .zip(origins(n))
                    .filter(|own| own.1.is_even == (variable >= shifts))
                {
                    add(entry, &[gauge; L], &value(series, origin));
                }
            }
        }
    }

    /// `V` at the point of a `lane`.
    pub fn potential<S, const L: usize>(&self, room: &Room<S, L>, lane: usize) -> f64 {
        room.series[0][0][lane]
    }

    /// For each `n`, the coefficient in `Gₙ` of the monomial of the chord with this `index`.
    pub fn coefficients<'b, S: Scalar, const L: usize>(
        &self,
        room: &'b Room<S, L>,
        lane: usize,
        index: usize,
    ) -> impl Iterator<Item = S> + use<'b, S, L> {
        let (index, count) =
            (self.unshifted[index], self.level + 1 - self.outer.degree_of(index).div_ceil(2));
        room.terms[..count]
            .iter()
            .map(move |term| term.get(index).map_or(S::ZERO, |lanes| lanes[lane]))
    }

    /// Its coefficient in `G/ħ` for this `step`, and the share of the last level in that.
    pub fn summed<S: Scalar, const L: usize>(
        &self,
        room: &Room<S, L>,
        lane: usize,
        index: usize,
        step: f64,
    ) -> [S; 2] {
        let mut power = 1.0 / self.system.hbar;
        self.coefficients(room, lane, index).fold([S::ZERO; 2], |[sum, _], coefficient| {
            let last = coefficient * power;
            power *= step;
            [sum + last, last]
        })
    }
}

/// Unlike the standard one, it is always inlined, and so is compiled for the caller's instruction set.
#[inline(always)]
fn from_fn<S: Scalar, const L: usize>(value: impl Fn(usize) -> S) -> [S; L] {
    let mut lanes = [S::ZERO; L];
    for (lane, own) in lanes.iter_mut().enumerate() {
        *own = value(lane);
    }
    lanes
}

#[inline(always)]
fn add<S: Scalar, const L: usize>(sum: &mut [S; L], a: &[S; L], b: &[S; L]) {
    let (before, a, b) = (*sum, *a, *b);
    *sum = from_fn(|lane| before[lane] + a[lane] * b[lane]);
}
