//! The shuffles that pulp lacks, for each instruction set.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd};

/// The most lanes that any instruction set has.
pub(crate) const MOST_LANES: usize = 8;

/// A square of numbers: the first `F64_LANES` vectors count.
pub(crate) type Tile<L> = [<L as Simd>::f64s; MOST_LANES];

/// An instruction set. The provided methods are the plain definitions, and serve for two lanes.
pub(crate) trait Lanes: Simd {
    /// The even-numbered and the odd-numbered entries of `a` followed by `b`.
    #[inline(always)]
    fn unzip(self, a: Self::f64s, b: Self::f64s) -> [Self::f64s; 2] {
        permuted([a, b], |k| 2 * (k % Self::F64_LANES) + k / Self::F64_LANES)
    }

    /// Undoes [`unzip`](Self::unzip).
    #[inline(always)]
    fn zip(self, a: Self::f64s, b: Self::f64s) -> [Self::f64s; 2] {
        permuted([a, b], |k| k / 2 + k % 2 * Self::F64_LANES)
    }

    #[inline(always)]
    fn transpose(self, tile: Tile<Self>) -> Tile<Self> {
        let width = Self::F64_LANES;
        permuted(tile, |k| if k < width * width { k % width * width + k / width } else { k })
    }

    /// Hints that the cache line at `address`, which need not be valid, will be needed soon.
    #[inline(always)]
    fn prefetch(self, _address: *const f64) {}
}

#[inline(always)]
fn permuted<V: bytemuck::Pod, const N: usize>(
    vectors: [V; N],
    source: impl Fn(usize) -> usize,
) -> [V; N] {
    let mut result = vectors;
    for (k, entry) in cast_slice_mut::<V, f64>(&mut result).iter_mut().enumerate() {
        *entry = cast_slice::<V, f64>(&vectors)[source(k)];
    }
    result
}

impl Lanes for pulp::Scalar {}

#[cfg(target_arch = "aarch64")]
impl Lanes for pulp::aarch64::Neon {}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{__m256d, __m512d, _MM_HINT_T1};

    use bytemuck::cast;
    use pulp::x86::{V3, V4};

    use super::{Lanes, Tile};

    impl Lanes for V3 {
        #[inline(always)]
        fn unzip(self, a: Self::f64s, b: Self::f64s) -> [Self::f64s; 2] {
            let [low, high] = halves(self, cast(a), cast(b));
            cast([self.avx._mm256_unpacklo_pd(low, high), self.avx._mm256_unpackhi_pd(low, high)])
        }

        #[inline(always)]
        fn zip(self, a: Self::f64s, b: Self::f64s) -> [Self::f64s; 2] {
            let (a, b) = (cast(a), cast(b));
            cast(halves(self, self.avx._mm256_unpacklo_pd(a, b), self.avx._mm256_unpackhi_pd(a, b)))
        }

        #[inline(always)]
        fn transpose(self, mut tile: Tile<Self>) -> Tile<Self> {
            let [a, b, c, d, ..]: [__m256d; 8] = cast(tile);
            let avx = self.avx;
            let even = halves(self, avx._mm256_unpacklo_pd(a, b), avx._mm256_unpacklo_pd(c, d));
            let odd = halves(self, avx._mm256_unpackhi_pd(a, b), avx._mm256_unpackhi_pd(c, d));
            [tile[0], tile[1], tile[2], tile[3]] = cast([even[0], odd[0], even[1], odd[1]]);
            tile
        }

        #[inline(always)]
        fn prefetch(self, address: *const f64) {
            self.sse._mm_prefetch::<_MM_HINT_T1>(address.cast());
        }
    }

    /// The two low halves, and the two high halves.
    #[inline(always)]
    fn halves(set: V3, a: __m256d, b: __m256d) -> [__m256d; 2] {
        [set.avx._mm256_permute2f128_pd::<0x20>(a, b), set.avx._mm256_permute2f128_pd::<0x31>(a, b)]
    }

    impl Lanes for V4 {
        #[inline(always)]
        fn unzip(self, a: Self::f64s, b: Self::f64s) -> [Self::f64s; 2] {
            pick(self, a, b, [[0, 2, 4, 6, 8, 10, 12, 14], [1, 3, 5, 7, 9, 11, 13, 15]])
        }

        #[inline(always)]
        fn zip(self, a: Self::f64s, b: Self::f64s) -> [Self::f64s; 2] {
            pick(self, a, b, [[0, 8, 1, 9, 2, 10, 3, 11], [4, 12, 5, 13, 6, 14, 7, 15]])
        }

        /// Three perfect shuffles transpose 8 × 8.
        #[inline(always)]
        fn transpose(self, mut tile: Tile<Self>) -> Tile<Self> {
            for _ in 0..3 {
                let old = tile;
                for k in 0..4 {
                    [tile[2 * k], tile[2 * k + 1]] = self.zip(old[k], old[k + 4]);
                }
            }
            tile
        }

        #[inline(always)]
        fn prefetch(self, address: *const f64) {
            self.sse._mm_prefetch::<_MM_HINT_T1>(address.cast());
        }
    }

    #[inline(always)]
    fn pick(set: V4, a: pulp::f64x8, b: pulp::f64x8, places: [[i64; 8]; 2]) -> [pulp::f64x8; 2] {
        let (a, b): (__m512d, __m512d) = (cast(a), cast(b));
        let first = set.avx512f._mm512_permutex2var_pd(a, cast(places[0]), b);
        cast([first, set.avx512f._mm512_permutex2var_pd(a, cast(places[1]), b)])
    }
}

/// Runs `$body` with `$lanes` bound to the instruction set of `$arch`, compiled for that set.
/// Everything that the body calls must be `#[inline(always)]`, or it is compiled for none.
macro_rules! with_lanes {
    ($arch:expr, |$lanes:ident| $body:expr) => {
        match $arch {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4($lanes) => $crate::sweep::lanes::compiled_for(
                $lanes,
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3($lanes) => $crate::sweep::lanes::compiled_for(
                $lanes,
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($lanes) => $crate::sweep::lanes::compiled_for(
                $lanes,
                #[inline(always)]
                || $body,
            ),
            _ => {
                let $lanes = pulp::Scalar::new();
                $body
            }
        }
    };
}
pub(crate) use with_lanes;

/// See [`propagant_core::simd::vectorized`] for why the bound matters.
#[inline(always)]
pub(crate) fn compiled_for<L: Simd, R>(lanes: L, work: impl FnOnce() -> R) -> R {
    lanes.vectorize(work)
}

/// The number of lanes of `arch`.
pub(crate) fn width(arch: Arch) -> usize {
    fn of<L: Lanes>(_: L) -> usize {
        L::F64_LANES
    }
    with_lanes!(arch, |lanes| of(lanes))
}
