//! The numbers that states are made of.

use std::fmt::Debug;
use std::iter::Sum;
use std::ops::{Div, Mul, MulAssign, Neg};

use num_complex::Complex64;
use num_traits::{ConstOne, ConstZero, NumAssign};

mod sealed {
    pub trait Sealed {}
    impl Sealed for f64 {}
    impl Sealed for num_complex::Complex64 {}
}

/// `f64` or [`Complex64`].
pub trait Scalar:
    sealed::Sealed
    + bytemuck::Pod
    + crate::checkpoint::Persist
    + NumAssign
    + ConstZero
    + ConstOne
    + Neg<Output = Self>
    + Mul<f64, Output = Self>
    + Div<f64, Output = Self>
    + MulAssign<f64>
    + From<f64>
    + Into<Complex64>
    + Sum
    + Debug
    + Default
    + Send
    + Sync
{
    /// Whether the type has an imaginary part.
    const IS_COMPLEX: bool;

    /// `z` itself, or its real part for `f64`.
    fn project(z: Complex64) -> Self;

    /// The number as a complex one.
    #[inline(always)]
    fn complex(self) -> Complex64 {
        self.into()
    }

    /// The complex conjugate.
    #[inline(always)]
    fn conj(self) -> Self {
        Self::project(Complex64::conj(&self.into()))
    }

    /// The modulus.
    fn modulus(self) -> f64;
}

impl Scalar for f64 {
    const IS_COMPLEX: bool = false;

    #[inline(always)]
    fn project(z: Complex64) -> Self {
        z.re
    }

    #[inline(always)]
    fn modulus(self) -> f64 {
        self.abs()
    }
}

impl Scalar for Complex64 {
    const IS_COMPLEX: bool = true;

    #[inline(always)]
    fn project(z: Complex64) -> Self {
        z
    }

    #[inline(always)]
    fn modulus(self) -> f64 {
        self.norm()
    }
}
