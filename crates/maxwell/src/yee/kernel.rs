//! The innermost loop: one field along a piece of one row.
#![allow(unsafe_code)]

use std::ptr::{null, null_mut};

use pulp::Simd;

/// Repeats a body with `$index` as a constant, so that arrays indexed by it dissolve into registers.
macro_rules! unrolled {
    ($index:ident in [$($value:literal),*] $body:block) => {
        $({
            const $index: usize = $value;
            $body
        })*
    };
}
pub(super) use unrolled;

/// Whether a field whose components have the bits `targets` has this `term` in the curl for `axis`.
pub const fn has_term(dimensions: usize, targets: u8, axis: usize, term: usize) -> bool {
    targets >> axis & 1 == 1 && (axis + 1 + term) % 3 < dimensions
}

/// Some whole vectors of a row. Constant flags leave a loop without branches, so a plain cell pays nothing for layers.
#[derive(Clone, Copy)]
pub struct Piece {
    pub start: usize,
    pub end: usize,
    /// A bit for each axis whose layer it lies in.
    pub layered: u8,
    /// The nodes before it that have no memory along the row.
    pub skipped: usize,
}

impl Piece {
    #[inline(always)]
    fn places<S: Simd>(self) -> impl Iterator<Item = usize> {
        (0..(self.end - self.start) / lanes::<S>())
            .map(move |vector| opaque(self.start + vector * lanes::<S>()))
    }
}

/// Hides where an index comes from. The compiler would otherwise step every pointer by itself, and there are more
/// of them than registers.
#[inline(always)]
fn opaque(mut index: usize) -> usize {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    // SAFETY: there is no instruction.
    unsafe {
        std::arch::asm!("/* {0} */", inout(reg) index, options(pure, nomem, nostack, preserves_flags));
    }
    index
}

/// Asks for a cache line that will soon be needed.
#[inline(always)]
fn prefetch(address: *const f64) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing, and never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    let _ = address;
}

/// The starts of everything that one row's update touches. Arrays run over the components, then the terms.
pub struct Row {
    pub field: [*mut f64; 3],
    /// What the curl is multiplied by, and with a loss what the old value is.
    pub gain: [*const f64; 3],
    pub keep: [*const f64; 3],
    /// The other field in this row, and the neighbouring row for each term.
    pub other: [*const f64; 3],
    pub near: [[*const f64; 2]; 3],
    pub memory: [[*mut f64; 2]; 3],
    /// For each axis with a layer: the share of a difference that enters the memory, and its mean effect.
    /// Along the row there is one of each for every node.
    pub layers: [[*const f64; 2]; 3],
    /// Where the neighbour along the row lies.
    pub shift: isize,
    /// The duration over the spacing.
    pub scale: f64,
}

impl Row {
    pub const EMPTY: Self = Self {
        field: [null_mut(); 3],
        gain: [null(); 3],
        keep: [null(); 3],
        other: [null(); 3],
        near: [[null(); 2]; 3],
        memory: [[null_mut(); 2]; 3],
        layers: [[null(); 2]; 3],
        shift: 0,
        scale: 0.0,
    };

    /// Updates the nodes of `piece`.
    ///
    /// # Safety
    /// Every pointer that the flags select must be valid over the piece, and `field` and `memory` for writing, with
    /// no other access meanwhile. `other` must be readable a vector further on both sides.
    #[inline(always)]
    pub unsafe fn update<S: Simd, const D: usize, const TARGETS: u8>(
        &self,
        simd: S,
        piece: Piece,
        lossy: bool,
    ) {
        // SAFETY: the caller vouches for every pointer that is used under these flags.
        unsafe {
            let (across, zero) = (self.across::<S, D>(simd, piece), simd.splat_f64s(0.0));
            for k in piece.places::<S>() {
                let (mut other, mut shifted, mut old) = ([zero; 3], [zero; 3], [zero; 3]);
                unrolled!(C in [0, 1, 2] {
                    if has_term(D, TARGETS, (C + 1) % 3, 0) || has_term(D, TARGETS, (C + 2) % 3, 1) {
                        other[C] = load::<S>(self.other[C], k);
                        shifted[C] = load::<S>(self.other[C].offset(self.shift), k);
                    }
                    if TARGETS >> C & 1 == 1 {
                        old[C] = load::<S>(self.field[C], k);
                        old[C] = if lossy { simd.mul_f64s(old[C], load::<S>(self.keep[C], k)) } else { old[C] };
                    }
                });
                self.advance::<S, D, TARGETS, true>(simd, piece, k, across, [other, shifted, old]);
            }
        }
    }

    /// The factors of the layers across the row.
    #[inline(always)]
    unsafe fn across<S: Simd, const D: usize>(&self, simd: S, piece: Piece) -> [[S::f64s; 2]; 3] {
        let mut across = [[simd.splat_f64s(0.0); 2]; 3];
        unrolled!(A in [0, 1] {
            if A + 1 < D && piece.layered >> A & 1 == 1 {
                // SAFETY: the flag selects these pointers.
                across[A] = unsafe { [simd.splat_f64s(*self.layers[A][0]), simd.splat_f64s(*self.layers[A][1])] };
            }
        });
        across
    }

    /// Stores and returns the new values at `k`, from those of the other field there and one node along the row,
    /// and the old ones. Without `GAINS`, all are 1.
    #[inline(always)]
    unsafe fn advance<S: Simd, const D: usize, const TARGETS: u8, const GAINS: bool>(
        &self,
        simd: S,
        Piece { layered, skipped, .. }: Piece,
        k: usize,
        mut layers: [[S::f64s; 2]; 3],
        [other, shifted, mut values]: [[S::f64s; 3]; 3],
    ) -> [S::f64s; 3] {
        let scale = simd.splat_f64s(self.scale);
        // SAFETY: as for `update`.
        unsafe {
            if layered >> (D - 1) & 1 == 1 {
                layers[D - 1] = [
                    load::<S>(self.layers[D - 1][0], k - skipped),
                    load::<S>(self.layers[D - 1][1], k - skipped),
                ];
            }
            unrolled!(C in [0, 1, 2] {
                if TARGETS >> C & 1 == 1 {
                    let mut terms = [simd.splat_f64s(0.0); 2];
                    unrolled!(T in [0, 1] {
                        const A: usize = (C + 1 + T) % 3;
                        const B: usize = (C + 2 - T) % 3;
                        if has_term(D, TARGETS, C, T) {
                            terms[T] = simd.sub_f64s(other[B], if A + 1 == D { shifted[B] } else { load::<S>(self.near[C][T], k) });
                            if layered >> A & 1 == 1 {
                                let place = if A + 1 == D { k - skipped } else { k };
                                let memory = load::<S>(self.memory[C][T], place);
                                let rest = simd.sub_f64s(terms[T], memory);
                                store::<S>(self.memory[C][T], place, simd.mul_add_e_f64s(layers[A][0], rest, memory));
                                terms[T] = simd.mul_f64s(layers[A][1], rest);
                            }
                        }
                    });
                    let gain = if GAINS { simd.mul_f64s(scale, load::<S>(self.gain[C], k)) } else { scale };
                    values[C] = simd.mul_add_e_f64s(gain, simd.sub_f64s(terms[0], terms[1]), values[C]);
                    store::<S>(self.field[C], k, values[C]);
                }
            });
        }
        values
    }
}

/// Updates `H` and then `E` on `piece` in one loop, for μ = 1 and no loss. Each field passes to the other in
/// registers, which halves the loads. In 3D it prefetches the row that lies `next` numbers on.
///
/// # Safety
/// As for [`Row::update`] of both, which must work in place. The pieces of a row must be taken in order.
#[inline(always)]
pub unsafe fn update_both<S: Simd, const D: usize, const E: u8, const H: u8>(
    simd: S,
    [magnetic, electric]: [&Row; 2],
    piece: Piece,
    next: usize,
) {
    let (zero, lanes) = (simd.splat_f64s(0.0), lanes::<S>());
    let (mut e, mut behind) = ([zero; 3], [zero; 3]);
    // SAFETY: the caller vouches for the pointers, and for a vector more on both sides.
    unsafe {
        let across = [magnetic.across::<S, D>(simd, piece), electric.across::<S, D>(simd, piece)];
        unrolled!(C in [0, 1, 2] {
            if E >> C & 1 == 1 {
                e[C] = load::<S>(electric.field[C], piece.start);
            }
            if H >> C & 1 == 1 {
                behind[C] = load::<S>(magnetic.field[C].sub(lanes), piece.start);
            }
        });
        for k in piece.places::<S>() {
            let (mut ahead, mut shifted, mut h) = ([zero; 3], [zero; 3], [zero; 3]);
            unrolled!(C in [0, 1, 2] {
                if E >> C & 1 == 1 {
                    ahead[C] = load::<S>(electric.field[C], k + lanes);
                    shifted[C] = straddle::<S>([e[C], ahead[C]], 1);
                    if D == 3 { prefetch(electric.field[C].wrapping_add(opaque(k + next))); }
                }
                if H >> C & 1 == 1 {
                    h[C] = load::<S>(magnetic.field[C], k);
                    if D == 3 { prefetch(magnetic.field[C].wrapping_add(opaque(k + next))); }
                }
            });
            let h = magnetic.advance::<S, D, H, false>(simd, piece, k, across[0], [e, shifted, h]);
            unrolled!(C in [0, 1, 2] {
                shifted[C] = straddle::<S>([behind[C], h[C]], lanes - 1);
            });
            electric.advance::<S, D, E, true>(simd, piece, k, across[1], [h, shifted, e]);
            (e, behind) = (ahead, h);
        }
    }
}

const fn lanes<S: Simd>() -> usize {
    size_of::<S::f64s>() / size_of::<f64>()
}

/// The vector that starts `offset` lanes into a pair of neighbours.
#[inline(always)]
#[allow(
    clippy::manual_memcpy,
    reason = "lane by lane it compiles to a shuffle, and a copy would go through memory"
)]
fn straddle<S: Simd>(pair: [S::f64s; 2], offset: usize) -> S::f64s {
    let mut vector = [pair[0]];
    let (from, to): (&[f64], &mut [f64]) =
        (bytemuck::cast_slice(&pair), bytemuck::cast_slice_mut(&mut vector));
    for lane in 0..lanes::<S>() {
        to[lane] = from[lane + offset];
    }
    vector[0]
}

#[inline(always)]
unsafe fn load<S: Simd>(start: *const f64, k: usize) -> S::f64s {
    // SAFETY: the caller's pointer is valid there.
    unsafe { start.add(k).cast::<S::f64s>().read_unaligned() }
}

#[inline(always)]
unsafe fn store<S: Simd>(start: *mut f64, k: usize, value: S::f64s) {
    // SAFETY: the caller's pointer is valid there, for writing.
    unsafe { start.add(k).cast::<S::f64s>().write_unaligned(value) }
}
