//! Vectors in space, written so that loops over them vectorise.

use std::ops::{Add, Mul, Sub};

use propagant_core::{Error, Result};

/// `FUSED` arithmetic rounds a product and a sum once, which only code inside [`fused!`] does in hardware.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Triple<const FUSED: bool>(pub [f64; 3]);

pub type V = Triple<false>;

/// Runs `$body` compiled for this processor, with the constant `$fused` telling whether that has fused arithmetic.
macro_rules! fused {
    ($fused:ident => $body:expr) => {
        if matches!(propagant_core::simd::arch(), pulp::Arch::Scalar) {
            const $fused: bool = false;
            $body
        } else {
            const $fused: bool = true;
            propagant_core::simd::vectorized(
                #[inline(always)]
                || $body,
            )
        }
    };
}
pub(crate) use fused;

pub const fn plain(entries: [f64; 3]) -> V {
    Triple(entries)
}

/// Refuses the parameter `name` if it has an entry that is not finite.
pub fn finite(name: &str, entries: [f64; 3]) -> Result<V> {
    Some(plain(entries))
        .filter(|vector| vector.is_finite())
        .ok_or_else(|| Error::invalid(name, format!("{entries:?}"), "give finite numbers"))
}

/// The unit vector along the parameter `name`.
pub fn direction(name: &str, entries: [f64; 3]) -> Result<V> {
    Some(finite(name, entries)?.unit())
        .filter(|unit| *unit != V::ZERO)
        .ok_or_else(|| Error::invalid(name, "zero", "give a direction"))
}

impl<const FUSED: bool> Triple<FUSED> {
    pub const ZERO: Self = Self([0.0; 3]);

    #[inline(always)]
    fn mul_add(a: f64, b: f64, c: f64) -> f64 {
        if FUSED { a.mul_add(b, c) } else { a * b + c }
    }

    #[inline(always)]
    pub fn cast<const OTHER: bool>(self) -> Triple<OTHER> {
        Triple(self.0)
    }

    /// `self + factor·other`.
    #[inline(always)]
    pub fn plus(self, factor: f64, other: Self) -> Self {
        let (Self([a, b, c]), Self([x, y, z])) = (self, other);
        Self([
            Self::mul_add(factor, x, a),
            Self::mul_add(factor, y, b),
            Self::mul_add(factor, z, c),
        ])
    }

    #[inline(always)]
    pub fn dot(self, other: Self) -> f64 {
        let (Self([a, b, c]), Self([x, y, z])) = (self, other);
        Self::mul_add(a, x, Self::mul_add(b, y, c * z))
    }

    #[inline(always)]
    pub fn cross(self, other: Self) -> Self {
        let (Self([a, b, c]), Self([x, y, z])) = (self, other);
        Self([
            Self::mul_add(b, z, -c * y),
            Self::mul_add(c, x, -a * z),
            Self::mul_add(a, y, -b * x),
        ])
    }

    #[inline(always)]
    pub fn square(self) -> f64 {
        self.dot(self)
    }

    #[inline(always)]
    pub fn length(self) -> f64 {
        self.square().sqrt()
    }

    /// It stays zero if it is.
    pub fn unit(self) -> Self {
        if self == Self::ZERO { self } else { self * self.length().recip() }
    }

    /// Its part across the unit vector `axis`.
    pub fn across(self, axis: Self) -> Self {
        self.plus(-self.dot(axis), axis)
    }

    /// Two unit vectors that make a right-handed frame with this one.
    pub fn normals(self) -> [Self; 2] {
        let first = Self(if self.0[0].abs() < 0.9 { [1.0, 0.0, 0.0] } else { [0.0, 1.0, 0.0] })
            .across(self)
            .unit();
        [first, self.cross(first)]
    }

    #[inline(always)]
    pub fn is_finite(self) -> bool {
        self.0[0].is_finite() & self.0[1].is_finite() & self.0[2].is_finite()
    }

    /// The `w` with `w - w×t = self`.
    #[inline(always)]
    pub fn cayley(self, t: Self) -> Self {
        self.cayley_of_ratio(t, 1.0)
    }

    /// The same for `t = above/below`, still with one division. The part along `t` is left exactly as it is.
    #[inline(always)]
    pub fn cayley_of_ratio(self, above: Self, below: f64) -> Self {
        let (change, size) = self.cayley_change(above, below);
        self.plus(size.recip(), change)
    }

    /// What that adds to `self`, as a fraction.
    #[inline(always)]
    pub fn cayley_change(self, above: Self, below: f64) -> (Self, f64) {
        let turn = self.cross(above);
        (turn.cross(above).plus(below, turn), Self::mul_add(below, below, above.square()))
    }
}

impl<const FUSED: bool> Add for Triple<FUSED> {
    type Output = Self;

    #[inline(always)]
    fn add(self, Self([x, y, z]): Self) -> Self {
        Self([self.0[0] + x, self.0[1] + y, self.0[2] + z])
    }
}

impl<const FUSED: bool> Sub for Triple<FUSED> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, Self([x, y, z]): Self) -> Self {
        Self([self.0[0] - x, self.0[1] - y, self.0[2] - z])
    }
}

impl<const FUSED: bool> Mul<f64> for Triple<FUSED> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        Self([self.0[0] * factor, self.0[1] * factor, self.0[2] * factor])
    }
}
