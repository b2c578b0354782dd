//! Discrete Fourier transforms of 2, 3, 4, 5, 7 and 8 points, one transform in each lane.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::{Add, Mul, Sub};

use propagant_core::Complex64;
use pulp::Simd;

/// One complex number in each lane.
#[derive(Clone, Copy)]
pub(super) struct Pack<L: Simd> {
    pub lanes: L,
    pub re: L::f64s,
    pub im: L::f64s,
}

impl<L: Simd> Pack<L> {
    /// `i·conj(self)`. A forward transform between two of these is an inverse one.
    #[inline(always)]
    pub fn swapped(self) -> Self {
        Self { re: self.im, im: self.re, ..self }
    }

    /// `(self - i·other, self + i·other)`.
    #[inline(always)]
    fn turn(self, other: Self) -> (Self, Self) {
        let (sum, difference) = (self + other.swapped(), self - other.swapped());
        (Self { im: difference.im, ..sum }, Self { im: sum.im, ..difference })
    }

    /// `self + factor·other`.
    #[inline(always)]
    fn plus(self, factor: f64, other: Self) -> Self {
        let (l, factor) = (self.lanes, self.lanes.splat_f64s(factor));
        let re = l.mul_add_e_f64s(factor, other.re, self.re);
        Self { re, im: l.mul_add_e_f64s(factor, other.im, self.im), ..self }
    }

    /// `(self - i·factor·other, self + i·factor·other)`.
    #[inline(always)]
    fn turn_by(self, factor: f64, other: Self) -> (Self, Self) {
        let (sum, difference) =
            (self.plus(factor, other.swapped()), self.plus(-factor, other.swapped()));
        (Self { im: difference.im, ..sum }, Self { im: sum.im, ..difference })
    }
}

impl<L: Simd> Add for Pack<L> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let l = self.lanes;
        Self { re: l.add_f64s(self.re, other.re), im: l.add_f64s(self.im, other.im), ..self }
    }
}

impl<L: Simd> Sub for Pack<L> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        let l = self.lanes;
        Self { re: l.sub_f64s(self.re, other.re), im: l.sub_f64s(self.im, other.im), ..self }
    }
}

impl<L: Simd> Mul<Complex64> for Pack<L> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: Complex64) -> Self {
        let l = self.lanes;
        let (c, s) = (l.splat_f64s(factor.re), l.splat_f64s(factor.im));
        let re = l.negate_mul_add_e_f64s(s, self.im, l.mul_f64s(c, self.re));
        Self { re, im: l.mul_add_e_f64s(s, self.re, l.mul_f64s(c, self.im)), ..self }
    }
}

/// `yₖ = Σ xⱼ exp(-2πi jk/R)`, in place.
#[inline(always)]
pub(super) fn transform<L: Simd, const R: usize>(x: &mut [Pack<L>; R]) {
    match &mut x[..] {
        [a, b] => (*a, *b) = (*a + *b, *a - *b),
        [a, b, c] => {
            let sum = *b + *c;
            (*a, (*b, *c)) = (*a + sum, a.plus(-0.5, sum).turn_by(0.75f64.sqrt(), *b - *c));
        }
        [a, b, c, d] => [*a, *b, *c, *d] = four([*a, *b, *c, *d]),
        [a, b, c, d, e] => {
            // The cosines of 72° and 144°, the sine of 72°, and the sine of 144° over it.
            let (cos1, cos2) = (0.309_016_994_374_947_45, -0.809_016_994_374_947_5);
            let (sin1, ratio) = (0.951_056_516_295_153_5, 0.618_033_988_749_894_9);
            let (sum1, sum2, gap1, gap2) = (*b + *e, *c + *d, *b - *e, *c - *d);
            (*b, *e) = a.plus(cos1, sum1).plus(cos2, sum2).turn_by(sin1, gap1.plus(ratio, gap2));
            (*d, *c) = a.plus(cos2, sum1).plus(cos1, sum2).turn_by(sin1, gap2.plus(-ratio, gap1));
            *a = *a + sum1 + sum2;
        }
        [a, b, c, d, e, f, g] => {
            // The cosines and the sines of one, two and three sevenths of a turn.
            let [c1, c2, c3] =
                [0.623_489_801_858_733_5, -0.222_520_933_956_314_4, -0.900_968_867_902_419_1];
            let [s1, s2, s3] =
                [0.781_831_482_468_029_8, 0.974_927_912_181_823_6, 0.433_883_739_117_558_1];
            let ([p, q, r], [u, v, w]) = ([*b + *g, *c + *f, *d + *e], [*b - *g, *c - *f, *d - *e]);
            (*b, *g) = a
                .plus(c1, p)
                .plus(c2, q)
                .plus(c3, r)
                .turn_by(s2, v.plus(s1 / s2, u).plus(s3 / s2, w));
            (*c, *f) = a
                .plus(c2, p)
                .plus(c3, q)
                .plus(c1, r)
                .turn_by(s2, u.plus(-s3 / s2, v).plus(-s1 / s2, w));
            (*d, *e) = a
                .plus(c3, p)
                .plus(c1, q)
                .plus(c2, r)
                .turn_by(s2, w.plus(s3 / s2, u).plus(-s1 / s2, v));
            *a = *a + p + q + r;
        }
        [a, b, c, d, e, f, g, h] => {
            let (low, high) = (*a - *e).turn(*c - *g);
            let (left, right) = (*b - *f).turn(*d - *h);
            [*a, *c, *e, *g] = four([*a + *e, *b + *f, *c + *g, *d + *h]);
            // (1 - i)·left and (1 + i)·right; the 1/√2 of the eighth roots rides on the last sums.
            let (left, right) = (left.turn(left).0, right.turn(right).1);
            (*b, *f) = (low.plus(FRAC_1_SQRT_2, left), low.plus(-FRAC_1_SQRT_2, left));
            (*d, *h) = (high.plus(-FRAC_1_SQRT_2, right), high.plus(FRAC_1_SQRT_2, right));
        }
        _ => unreachable!("no butterfly of this size"),
    }
}

#[inline(always)]
fn four<L: Simd>([a, b, c, d]: [Pack<L>; 4]) -> [Pack<L>; 4] {
    let (even, odd, (first, third)) = (a + c, b + d, (a - c).turn(b - d));
    [even + odd, first, even - odd, third]
}
