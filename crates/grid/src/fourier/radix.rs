//! A mixed-radix transform of one line in each lane, in place and without reordering: decimation in
//! frequency on the way in, and its mirror image on the way back.
#![allow(unsafe_code, reason = "the butterflies index without bounds checks")]

use std::f64::consts::TAU;

use propagant_core::Complex64;
use pulp::Simd;

use super::butterfly::{Pack, transform};

/// Segments of at most this many vectors stay in the first-level cache.
const CACHED: usize = 128;

/// The passes for lines of one length.
pub(super) struct Plan {
    length: usize,
    levels: Vec<Level>,
    /// Depth first, so that a segment is finished while it is in the cache.
    passes: Vec<Pass>,
}

/// Butterflies of `radix` points that lie `stride` apart.
struct Level {
    radix: usize,
    stride: usize,
    /// `radix - 1` for each butterfly of a group.
    twiddles: Vec<Complex64>,
}

struct Pass {
    kind: Kind,
    level: usize,
    start: usize,
    length: usize,
}

#[derive(Clone, Copy)]
enum Kind {
    Forward,
    /// The last forward level, the multiplier, and the first inverse level, in registers.
    Turn,
    Inverse,
}

/// Calls `$pass::<_, R>` with the radix as a constant.
macro_rules! with_radix {
    ($radix:expr, $pass:ident $arguments:tt) => {
        match $radix {
            2 => $pass::<_, 2> $arguments,
            3 => $pass::<_, 3> $arguments,
            4 => $pass::<_, 4> $arguments,
            5 => $pass::<_, 5> $arguments,
            _ => $pass::<_, 8> $arguments,
        }
    };
}

impl Plan {
    /// The plan for `length`, if that is a product of 2, 3 and 5.
    pub fn new(length: usize) -> Option<Self> {
        let mut plan = Self { length, levels: Vec::new(), passes: Vec::new() };
        let mut rest = length;
        while rest > 1 {
            // 4 × 4 is cheaper than 8 × 2, and the largest radix does best innermost.
            let twos = rest.trailing_zeros();
            let even = if twos == 1 {
                2
            } else if twos % 3 == 0 {
                8
            } else {
                4
            };
            let radix = [3, 5, even].into_iter().find(|radix| rest % radix == 0)?;
            let stride = rest / radix;
            let powers = (0..stride).flat_map(|j| (1..radix).map(move |k| j * k));
            let twiddles = powers.map(|power| root_of_unity(power, rest)).collect();
            plan.levels.push(Level { radix, stride, twiddles });
            rest = stride;
        }
        plan.schedule(0, 0, length);
        Some(plan)
    }

    fn schedule(&mut self, level: usize, start: usize, length: usize) {
        if level + 1 == self.levels.len() {
            return self.passes.push(Pass { kind: Kind::Turn, level, start, length });
        }
        self.passes.push(Pass { kind: Kind::Forward, level, start, length });
        let segment = if length > CACHED { self.levels[level].stride } else { length };
        for start in (start..start + length).step_by(segment) {
            self.schedule(level + 1, start, segment);
        }
        self.passes.push(Pass { kind: Kind::Inverse, level, start, length });
    }

    /// The mode that the forward transform leaves at `place`.
    pub fn mode(&self, place: usize) -> usize {
        self.levels
            .iter()
            .rev()
            .fold(0, |mode, level| mode * level.radix + place / level.stride % level.radix)
    }

    /// Transforms, multiplies by `factors` (in the order of [`mode`](Self::mode)), and goes back.
    #[inline(always)]
    pub fn multiply<L: Simd>(
        &self,
        lanes: L,
        factors: &[Complex64],
        re: &mut [L::f64s],
        im: &mut [L::f64s],
    ) {
        for pass in &self.passes {
            let (level, range) = (&self.levels[pass.level], pass.start..pass.start + pass.length);
            let (re, im) = (&mut re[range.clone()], &mut im[range.clone()]);
            match pass.kind {
                Kind::Forward => with_radix!(level.radix, forward(lanes, level, re, im)),
                Kind::Turn => with_radix!(level.radix, turn(lanes, &factors[range], re, im)),
                Kind::Inverse => with_radix!(level.radix, inverse(lanes, level, re, im)),
            }
        }
    }

    /// The forward transform alone.
    #[inline(always)]
    pub fn forward<L: Simd>(&self, lanes: L, re: &mut [L::f64s], im: &mut [L::f64s]) {
        for level in &self.levels {
            with_radix!(
                level.radix,
                forward(lanes, level, &mut re[..self.length], &mut im[..self.length])
            );
        }
    }
}

/// `exp(-2πi power/order)`, from an angle of at most 45°, where it rounds best.
fn root_of_unity(power: usize, order: usize) -> Complex64 {
    let quarters = (8 * power + order) / (2 * order);
    let rest = (4 * power) as f64 - (quarters * order) as f64;
    Complex64::cis(-TAU * rest / (4 * order) as f64) * (-Complex64::I).powu(quarters as u32)
}

#[inline(always)]
fn forward<L: Simd, const R: usize>(
    lanes: L,
    level: &Level,
    re: &mut [L::f64s],
    im: &mut [L::f64s],
) {
    butterflies::<L, R>(
        lanes,
        level,
        re,
        im,
        #[inline(always)]
        |x, twiddles| {
            transform(x);
            for k in 1..R {
                x[k] = x[k] * twiddles[k - 1];
            }
        },
    );
}

/// With the real and imaginary parts swapped, the forward arithmetic runs backwards.
#[inline(always)]
fn inverse<L: Simd, const R: usize>(
    lanes: L,
    level: &Level,
    re: &mut [L::f64s],
    im: &mut [L::f64s],
) {
    butterflies::<L, R>(
        lanes,
        level,
        im,
        re,
        #[inline(always)]
        |x, twiddles| {
            for k in 1..R {
                x[k] = x[k] * twiddles[k - 1];
            }
            transform(x);
        },
    );
}

#[inline(always)]
fn butterflies<L: Simd, const R: usize>(
    lanes: L,
    level: &Level,
    re: &mut [L::f64s],
    im: &mut [L::f64s],
    work: impl Fn(&mut [Pack<L>; R], &[Complex64]),
) {
    let (stride, zero) = (level.stride, lanes.splat_f64s(0.0));
    for (re, im) in re.chunks_exact_mut(R * stride).zip(im.chunks_exact_mut(R * stride)) {
        for (j, twiddles) in (0..stride).zip(level.twiddles.chunks_exact(R - 1)) {
            let mut x = [Pack { lanes, re: zero, im: zero }; R];
            for (k, x) in x.iter_mut().enumerate() {
                // SAFETY: j < stride and k < R, and both chunks have R·stride entries.
                unsafe {
                    (x.re, x.im) =
                        (*re.get_unchecked(j + k * stride), *im.get_unchecked(j + k * stride))
                };
            }
            work(&mut x, twiddles);
            for (k, x) in x.iter().enumerate() {
                // SAFETY: the same indices as above.
                unsafe {
                    (*re.get_unchecked_mut(j + k * stride), *im.get_unchecked_mut(j + k * stride)) =
                        (x.re, x.im)
                };
            }
        }
    }
}

#[inline(always)]
fn turn<L: Simd, const R: usize>(
    lanes: L,
    factors: &[Complex64],
    re: &mut [L::f64s],
    im: &mut [L::f64s],
) {
    let groups = re.as_chunks_mut::<R>().0.iter_mut().zip(im.as_chunks_mut::<R>().0);
    for ((re, im), factors) in groups.zip(factors.as_chunks::<R>().0) {
        let mut x = [Pack { lanes, re: re[0], im: im[0] }; R];
        for k in 0..R {
            (x[k].re, x[k].im) = (re[k], im[k]);
        }
        transform(&mut x);
        for k in 0..R {
            x[k] = (x[k] * factors[k]).swapped();
        }
        transform(&mut x);
        for k in 0..R {
            (re[k], im[k]) = (x[k].im, x[k].re);
        }
    }
}
