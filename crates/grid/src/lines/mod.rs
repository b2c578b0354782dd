//! Operators along one axis that are not plain Fourier multipliers. Each is an [`Operation`](crate::Operation) on the lines of a block, one line in each lane of a vector.

mod banded;
mod modes;
mod rotations;
mod spectral;
mod stencil;

use bytemuck::cast_slice_mut;
use propagant_core::Complex64;

pub use self::banded::Banded;
pub use self::modes::Modes;
pub use self::rotations::{Bonds, Rotations};
pub use self::spectral::Spectral;
pub use self::stencil::Stencil;
use crate::sweep::lanes::Lanes;

/// One complex number in each lane: the real and the imaginary parts.
type Lane<L> = [<L as pulp::Simd>::f64s; 2];

#[inline(always)]
fn splat<L: Lanes>(lanes: L, z: Complex64) -> Lane<L> {
    [lanes.splat_f64s(z.re), lanes.splat_f64s(z.im)]
}

/// `a·b`.
#[inline(always)]
fn times<L: Lanes>(lanes: L, a: Lane<L>, b: Lane<L>) -> Lane<L> {
    [
        lanes.mul_add_e_f64s(a[0], b[0], lanes.mul_f64s(lanes.neg_f64s(a[1]), b[1])),
        lanes.mul_add_e_f64s(a[0], b[1], lanes.mul_f64s(a[1], b[0])),
    ]
}

/// `a·b + c`.
#[inline(always)]
fn times_plus<L: Lanes>(lanes: L, a: Lane<L>, b: Lane<L>, c: Lane<L>) -> Lane<L> {
    [
        lanes.mul_add_e_f64s(a[0], b[0], lanes.mul_add_e_f64s(lanes.neg_f64s(a[1]), b[1], c[0])),
        lanes.mul_add_e_f64s(a[0], b[1], lanes.mul_add_e_f64s(a[1], b[0], c[1])),
    ]
}

/// The lines that share their vectors.
struct Panel<'a, L: Lanes> {
    re: &'a mut [L::f64s],
    im: &'a mut [L::f64s],
}

impl<'a, L: Lanes> Panel<'a, L> {
    /// The panels in a pair of planes, for lines of this `length`.
    #[inline(always)]
    fn all(
        _: L,
        (re, im): (&'a mut [f64], &'a mut [f64]),
        length: usize,
    ) -> impl Iterator<Item = Self> {
        cast_slice_mut(re)
            .chunks_exact_mut(length)
            .zip(cast_slice_mut(im).chunks_exact_mut(length))
            .map(|(re, im)| Self { re, im })
    }

    #[inline(always)]
    fn get(&self, node: usize) -> Lane<L> {
        [self.re[node], self.im[node]]
    }

    #[inline(always)]
    fn set(&mut self, node: usize, value: Lane<L>) {
        [self.re[node], self.im[node]] = value;
    }
}
