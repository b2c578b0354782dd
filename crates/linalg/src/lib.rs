//! Operators from matrices and closures, equations built from them, and the small linear algebra
//! that the propagators share.
//!
//! ```
//! use propagant_core::{Complex64, Operator, Signal, Structure};
//! use propagant_linalg::{Matrix, System};
//!
//! // A real matrix stays real in memory, even as an operator on complex vectors.
//! let sigma_x = Matrix::<Complex64>::from_array(ndarray::array![[0.0, 1.0], [1.0, 0.0]].view())?;
//! let sigma_z = Matrix::<Complex64>::from_entries(2, [(0, 0, 1.0), (1, 1, -1.0)])?;
//! assert_eq!(sigma_x.bounds().map(|bounds| bounds.re()), Some((-1.0, 1.0)));
//!
//! // u' = -i(σz + cos(t) σx)u
//! let minus_i = -Complex64::I;
//! let system = System::new(sigma_z.scaled(minus_i)).driven(sigma_x.scaled(minus_i), Signal::new(f64::cos))?;
//! assert_eq!(system.structure(), Structure::Skew);
//! # Ok::<(), propagant_core::Error>(())
//! ```

mod bands;
mod block;
mod closures;
mod eigen;
mod few;
mod gmres;
mod harmonics;
mod krylov;
pub mod lindblad;
mod lobpcg;
mod matrix;
mod newton;
mod orthogonal;
mod packed;
mod phi;
mod quadrature;
#[cfg(feature = "lu")]
mod resolvent;
mod samples;
mod small;
mod system;

pub use closures::{FnGenerator, FnOperator};
pub use eigen::{hermitian_eigen, hessenberg_eigenvalues, unitary_eigen};
pub use gmres::{ImplicitSolver, gmres, solve_hessenberg};
pub use harmonics::{Harmonic, harmonics};
pub use krylov::{KrylovSpace, estimate_bounds, orthogonalize, sharp_bounds};
pub use lobpcg::{
    Eigenpairs, Eigenproblem, WIDEST_BLOCK, all_eigenpairs, block_width, lowest_eigenpairs,
};
pub use matrix::Matrix;
pub use newton::{Newton, Nonlinear};
pub use orthogonal::Orthogonal;
pub use phi::{phi, scaled_phi};
pub use quadrature::{gauss_legendre, legendre};
#[cfg(feature = "lu")]
pub use resolvent::Resolvent;
pub use samples::{Interpolation, Samples};
pub use small::SmallExponential;
pub use system::System;
pub use {nalgebra, ndarray, sprs};

/// A fixed vector with no structure, which overlaps every eigenvector in practice.
pub fn irregular<S: propagant_core::Scalar>(length: usize) -> Vec<S> {
    // The finaliser of SplitMix64 (Steele, Lea and Flood 2014).
    let noise = |seed: usize| {
        let mix = |z: u64, shift: u32, factor: u64| (z ^ (z >> shift)).wrapping_mul(factor);
        let z =
            mix((seed as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15), 30, 0xBF58_476D_1CE4_E5B9);
        (mix(z, 27, 0x94D0_49BB_1331_11EB) >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    };
    (0..length)
        .map(|k| S::project(propagant_core::Complex64::new(noise(2 * k), noise(2 * k + 1))))
        .collect()
}
