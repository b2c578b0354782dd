//! The choice of instruction set, and elementary functions that vectorise.
//!
//! The functions here are branch-free and always inlined. A plain loop over them, inside a
//! [`pulp::WithSimd`] kernel run by [`arch`], compiles to the widest vectors of the machine.

use std::sync::OnceLock;

use pulp::{Arch, Simd};

/// The best instruction set of this machine: AVX-512, AVX2, NEON or plain.
///
/// The environment variable `PROPAGANT_SIMD` caps it at `avx2` or `plain`.
#[inline]
pub fn arch() -> Arch {
    static CHOSEN: OnceLock<Arch> = OnceLock::new();
    *CHOSEN.get_or_init(|| {
        let cap = std::env::var("PROPAGANT_SIMD").unwrap_or_default();
        let capped = supported().into_iter().find(|&arch| name(arch) == cap);
        capped.unwrap_or_default()
    })
}

/// Runs `work` compiled for [`arch`]. Mark the closure `#[inline(always)]`.
///
/// Passed to pulp directly, a closure that could be called twice is called through a shim that is
/// compiled for no instruction set. The `FnOnce` bound here prevents that.
#[inline(always)]
pub fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    arch().dispatch(work)
}

/// Every instruction set that this machine can run, so that tests can compare them.
pub fn supported() -> Vec<Arch> {
    let mut all = vec![Arch::Scalar];
    #[cfg(target_arch = "x86_64")]
    all.extend(pulp::x86::V3::try_new().map(Arch::V3));
    all.push(Arch::new());
    all.dedup_by_key(|arch| name(*arch));
    all
}

/// The usual name of an instruction set.
pub fn name(arch: Arch) -> &'static str {
    match arch {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(_) => "avx512",
        #[cfg(target_arch = "x86_64")]
        Arch::V3(_) => "avx2",
        #[cfg(target_arch = "aarch64")]
        Arch::Neon(_) => "neon",
        _ => "plain",
    }
}

/// `a * b + c`, fused where the hardware does it.
#[inline(always)]
pub fn mul_add<S: Simd>(a: f64, b: f64, c: f64) -> f64 {
    if S::IS_SCALAR { a * b + c } else { a.mul_add(b, c) }
}

/// The polynomial with these coefficients, highest power first.
#[inline(always)]
pub fn horner<S: Simd, const N: usize>(x: f64, coefficients: [f64; N]) -> f64 {
    let mut sum = coefficients[0];
    for &coefficient in &coefficients[1..] {
        sum = mul_add::<S>(sum, x, coefficient);
    }
    sum
}

/// Adding this rounds a number below 2^51 to an integer, and leaves it in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

/// `(sin πx, cos πx)`, to an absolute error of 3e-16.
///
/// In half turns the reduction of the argument is exact. Beyond 2^50, where rounding has left no
/// phase, the result is `(0, 1)`.
#[inline(always)]
pub fn sin_cos_pi<S: Simd>(x: f64) -> (f64, f64) {
    // Chebyshev fits of sin(πr)/r and (cos(πr) - 1)/r² in r², for |r| ≤ 1/2.
    const SINE: [f64; 9] = [
        7.697826768224191e-07,
        -2.1903497074626018e-05,
        0.0004662998161898394,
        -0.007370430505916944,
        0.0821458865731029,
        -0.5992645293189447,
        2.5501640398773007,
        -5.167712780049969,
        std::f64::consts::PI,
    ];
    const COSINE: [f64; 8] = [
        4.166399462726949e-06,
        -0.00010458286368326585,
        0.001929562652479866,
        -0.02580689002587539,
        0.2353306302721577,
        -1.3352627688518803,
        4.058712126416736,
        -4.934802200544679,
    ];
    let x = if x.abs() > (1u64 << 50) as f64 { 0.0 } else { x };
    let rounded = x + ROUNDER;
    let r = x - (rounded - ROUNDER);
    let square = r * r;
    let sign = rounded.to_bits() << 63;
    let signed = |value: f64| f64::from_bits(value.to_bits() ^ sign);
    let cosine = mul_add::<S>(square, horner::<S, _>(square, COSINE), 1.0);
    (signed(r * horner::<S, _>(square, SINE)), signed(cosine))
}

/// `2^x`, to a relative error of 3e-16. It is 0 below 2^-1022 and infinite above 2^1023.
#[inline(always)]
pub fn exp2<S: Simd>(x: f64) -> f64 {
    // A Chebyshev fit of (2^r - 1)/r for |r| ≤ 1/2.
    const GROWTH: [f64; 12] = [
        2.5729324177362305e-11,
        4.4558179083360645e-10,
        7.0548973041554995e-09,
        1.0178057087733941e-07,
        1.3215486808705563e-06,
        1.5252733841556773e-05,
        0.00015403530393370734,
        0.001333355814640647,
        0.00961812910762848,
        0.055504108664821625,
        0.24022650695910072,
        std::f64::consts::LN_2,
    ];
    let x = x.clamp(-1023.0, 1024.0);
    let rounded = x + ROUNDER;
    let r = x - (rounded - ROUNDER);
    let power = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    power * mul_add::<S>(r, horner::<S, _>(r, GROWTH), 1.0)
}
