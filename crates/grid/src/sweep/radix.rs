//! A mixed-radix transform of one line in each lane, in place and without reordering: decimation in
//! frequency on the way in, and its mirror image on the way back.
#![allow(unsafe_code, reason = "the butterflies index without bounds checks")]

use std::f64::consts::TAU;

use super::ahead::Ahead;
use super::butterfly::{Pack, transform};
use super::lanes::Lanes;
use propagant_core::Complex64;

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
    ($radix:expr, $pass:ident $(<$way:literal>)? ($($argument:expr),*)) => {
        match $radix {
            2 => $pass::<_, 2 $(, $way)?>($($argument),*),
            3 => $pass::<_, 3 $(, $way)?>($($argument),*),
            4 => $pass::<_, 4 $(, $way)?>($($argument),*),
            5 => $pass::<_, 5 $(, $way)?>($($argument),*),
            7 => $pass::<_, 7 $(, $way)?>($($argument),*),
            _ => $pass::<_, 8 $(, $way)?>($($argument),*),
        }
    };
}

impl Plan {
    /// The plan for `length`, if that is a product of 2, 3, 5 and 7.
    pub fn new(length: usize) -> Option<Self> {
        let mut plan = Self { length, levels: Vec::new(), passes: Vec::new() };
        let mut rest = length;
        while rest > 1 {
            // 4 × 4 is cheaper than 8 × 2, and the largest radix does best innermost.
            let twos = rest.trailing_zeros();
            let even = if twos == 1 {
                2
            } else if twos.is_multiple_of(3) {
                8
            } else {
                4
            };
            let radix = [3, 5, 7, even].into_iter().find(|radix| rest.is_multiple_of(*radix))?;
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
    pub fn multiply<L: Lanes>(
        &self,
        lanes: L,
        factors: &[Complex64],
        re: &mut [L::f64s],
        im: &mut [L::f64s],
        ahead: &mut Ahead,
    ) {
        for pass in &self.passes {
            let (level, range) = (&self.levels[pass.level], pass.start..pass.start + pass.length);
            let (re, im) = (&mut re[range.clone()], &mut im[range.clone()]);
            match pass.kind {
                Kind::Forward => {
                    with_radix!(level.radix, level_pass<false>(lanes, level, re, im, ahead))
                }
                Kind::Turn => with_radix!(level.radix, turn(lanes, &factors[range], re, im)),
                Kind::Inverse => {
                    with_radix!(level.radix, level_pass<true>(lanes, level, re, im, ahead))
                }
            }
        }
    }

    /// The forward transform alone.
    #[inline(always)]
    pub fn forward<L: Lanes>(&self, lanes: L, re: &mut [L::f64s], im: &mut [L::f64s]) {
        for level in &self.levels {
            with_radix!(
                level.radix, level_pass<false>(lanes, level, &mut re[..self.length], &mut im[..self.length], &mut {
                    Ahead::NOTHING
                })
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

/// One level of butterflies. With the real and imaginary parts swapped and the twiddles first, the
/// forward arithmetic runs backwards.
#[inline(always)]
fn level_pass<L: Lanes, const R: usize, const INVERSE: bool>(
    lanes: L,
    level: &Level,
    re: &mut [L::f64s],
    im: &mut [L::f64s],
    ahead: &mut Ahead,
) {
    let (re, im) = if INVERSE { (im, re) } else { (re, im) };
    // With a constant stride the addresses cost nothing.
    *ahead = match level.stride {
        8 => butterflies::<L, R, INVERSE>(lanes, 8, &level.twiddles, re, im, *ahead),
        32 if R == 4 => butterflies::<L, R, INVERSE>(lanes, 32, &level.twiddles, re, im, *ahead),
        64 if R == 8 => butterflies::<L, R, INVERSE>(lanes, 64, &level.twiddles, re, im, *ahead),
        stride => butterflies::<L, R, INVERSE>(lanes, stride, &level.twiddles, re, im, *ahead),
    };
}

#[inline(always)]
fn butterflies<L: Lanes, const R: usize, const INVERSE: bool>(
    lanes: L,
    stride: usize,
    twiddles: &[Complex64],
    re: &mut [L::f64s],
    im: &mut [L::f64s],
    mut ahead: Ahead,
) -> Ahead {
    let twiddles = &twiddles[..stride * (R - 1)];
    for (re, im) in re.chunks_exact_mut(R * stride).zip(im.chunks_exact_mut(R * stride)) {
        // The first butterfly's twiddles are all 1.
        butterfly::<L, R, INVERSE>(lanes, stride, 0, None, re, im);
        for j in 1..stride {
            // Over four passes this adds up to as many bytes as the lines hold.
            ahead.fetch(lanes, R * size_of::<L::f64s>() / 2);
            butterfly::<L, R, INVERSE>(
                lanes,
                stride,
                j,
                Some(&twiddles[j * (R - 1)..][..R - 1]),
                re,
                im,
            );
        }
    }
    ahead
}

#[inline(always)]
fn butterfly<L: Lanes, const R: usize, const INVERSE: bool>(
    lanes: L,
    stride: usize,
    j: usize,
    twiddles: Option<&[Complex64]>,
    re: &mut [L::f64s],
    im: &mut [L::f64s],
) {
    assert!(j < stride && stride <= re.len().min(im.len()) / R);
    let mut x = [Pack { lanes, re: re[0], im: im[0] }; R];
    for (k, x) in x.iter_mut().enumerate() {
        // SAFETY: j + k·stride < R·stride, which the assertion holds within both slices.
        unsafe {
            (x.re, x.im) = (*re.get_unchecked(j + k * stride), *im.get_unchecked(j + k * stride))
        };
    }
    if !INVERSE {
        transform(&mut x);
    }
    if let Some(twiddles) = twiddles {
        for k in 1..R {
            x[k] = x[k] * twiddles[k - 1];
        }
    }
    if INVERSE {
        transform(&mut x);
    }
    for (k, x) in x.iter().enumerate() {
        // SAFETY: the same indices as above.
        unsafe {
            (*re.get_unchecked_mut(j + k * stride), *im.get_unchecked_mut(j + k * stride)) =
                (x.re, x.im)
        };
    }
}

#[inline(always)]
fn turn<L: Lanes, const R: usize>(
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
