//! The innermost loop: one field along a piece of one row.
#![allow(unsafe_code)]

use std::ops::Range;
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

/// The starts of everything that one row's update touches. Arrays run over the components, then the terms.
pub struct Row {
    pub field: [*mut f64; 3],
    /// What the curl is multiplied by, and with a loss what the old value is.
    pub gain: [*const f64; 3],
    pub keep: [*const f64; 3],
    /// The other field in this row, and the neighbour for each term.
    pub other: [*const f64; 3],
    pub near: [[*const f64; 2]; 3],
    pub memory: [[*mut f64; 2]; 3],
    /// For each axis with a layer: the share of a difference that enters the memory, and its mean effect.
    /// Along the row there is one of each for every node.
    pub layers: [[*const f64; 2]; 3],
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
        scale: 0.0,
    };

    /// Updates the nodes in `range`. `layered` has a bit for each axis whose layer they lie in, and `skipped`
    /// counts the nodes before them that have no memory along the row.
    ///
    /// Constant flags leave a loop without branches, so a plain cell pays nothing for layers or loss.
    ///
    /// # Safety
    /// `range` must consist of whole vectors. Every pointer that the flags select must be valid over it, less
    /// `skipped` for the row's own layer; `field` and `memory` for writing, with no other access meanwhile.
    #[inline(always)]
    pub unsafe fn update<S: Simd, const D: usize, const TARGETS: u8>(
        &self,
        simd: S,
        layered: u8,
        lossy: bool,
        range: Range<usize>,
        skipped: usize,
    ) {
        // SAFETY: the caller vouches for every pointer that is used under these flags.
        unsafe {
            let load =
                |start: *const f64, k: usize| start.add(k).cast::<S::f64s>().read_unaligned();
            let store = |start: *mut f64, k: usize, value: S::f64s| {
                start.add(k).cast::<S::f64s>().write_unaligned(value)
            };
            let (scale, zero) = (simd.splat_f64s(self.scale), simd.splat_f64s(0.0));
            let mut across = [[zero; 2]; 3];
            unrolled!(A in [0, 1] {
                if A + 1 < D && layered >> A & 1 == 1 {
                    across[A] = [simd.splat_f64s(*self.layers[A][0]), simd.splat_f64s(*self.layers[A][1])];
                }
            });
            let mut k = range.start;
            while k < range.end {
                let mut other = [zero; 3];
                unrolled!(B in [0, 1, 2] {
                    if has_term(D, TARGETS, (B + 1) % 3, 0) || has_term(D, TARGETS, (B + 2) % 3, 1) {
                        other[B] = load(self.other[B], k);
                    }
                });
                if layered >> (D - 1) & 1 == 1 {
                    across[D - 1] = [
                        load(self.layers[D - 1][0], k - skipped),
                        load(self.layers[D - 1][1], k - skipped),
                    ];
                }
                unrolled!(C in [0, 1, 2] {
                    if TARGETS >> C & 1 == 1 {
                        let mut terms = [zero; 2];
                        unrolled!(T in [0, 1] {
                            const A: usize = (C + 1 + T) % 3;
                            if has_term(D, TARGETS, C, T) {
                                terms[T] = simd.sub_f64s(other[(C + 2 - T) % 3], load(self.near[C][T], k));
                                if layered >> A & 1 == 1 {
                                    let place = if A + 1 == D { k - skipped } else { k };
                                    let memory = load(self.memory[C][T], place);
                                    let rest = simd.sub_f64s(terms[T], memory);
                                    store(self.memory[C][T], place, simd.mul_add_e_f64s(across[A][0], rest, memory));
                                    terms[T] = simd.mul_f64s(across[A][1], rest);
                                }
                            }
                        });
                        let mut old = load(self.field[C], k);
                        if lossy {
                            old = simd.mul_f64s(old, load(self.keep[C], k));
                        }
                        let curl = simd.mul_f64s(scale, simd.sub_f64s(terms[0], terms[1]));
                        store(self.field[C], k, simd.mul_add_e_f64s(curl, load(self.gain[C], k), old));
                    }
                });
                k += size_of::<S::f64s>() / size_of::<f64>();
            }
        }
    }
}
