//! Sources that are one small function of a point, which the Boris loop takes in whole.

use std::sync::Arc;

use super::{Content, Field, Local, Moment, Source};
use crate::kernels::boris::leap;
use crate::lanes::Lanes;
use crate::vector::{Triple, V, fused, plain};

/// `E`, and `B` as a fraction, whose division the rotation takes over.
pub struct Sample<const F: bool> {
    pub e: Triple<F>,
    pub b: Triple<F>,
    pub below: f64,
}

pub trait Pointwise: Send + Sync + 'static {
    const ELECTRIC: bool;

    fn content(&self) -> Content;

    /// Mark it `#[inline(always)]`.
    fn at<const F: bool>(&self, t: f64, x: Triple<F>) -> Sample<F>;

    /// The potentials alone.
    fn potentials(&self, _x: V) -> Local {
        Local::default()
    }
}

pub trait Leap: Send + Sync {
    /// For each of `steps`, a kick at the time `t + step·h` and a drift.
    fn leap(&self, strong: V, t: f64, h: f64, steps: std::ops::Range<u64>, lanes: &mut Lanes);
}

struct Inlined<P>(P);

impl<P: Pointwise> Leap for Inlined<P> {
    fn leap(&self, strong: V, t: f64, h: f64, steps: std::ops::Range<u64>, lanes: &mut Lanes) {
        // As arguments, the source and the lanes are known not to overlap, so the source stays in registers.
        #[inline(always)]
        fn step<P: Pointwise, const F: bool>(
            source: &P,
            strong: Triple<F>,
            t: f64,
            h: f64,
            lanes: &mut Lanes,
        ) {
            // In one loop, each lane would wait for a root and then for a quotient.
            for lane in lanes.used() {
                let Sample { e, b, below } = source.at(t, lanes.x.get(lane));
                if P::ELECTRIC {
                    lanes.e.set(lane, e);
                }
                lanes.b.set(lane, if strong == Triple::ZERO { b } else { b.plus(below, strong) });
                lanes.below[lane] = below;
            }
            for lane in lanes.used() {
                leap::<F>(
                    lanes,
                    lane,
                    h,
                    P::ELECTRIC.then_some(lanes.e.get(lane)),
                    lanes.b.get(lane),
                    lanes.below[lane],
                );
            }
        }
        fused!(F => for k in steps {
            step::<P, F>(&self.0, strong.cast(), t + k as f64 * h, h, lanes);
        });
    }
}

impl<P: Pointwise> Source for Inlined<P> {
    fn content(&self) -> Content {
        self.0.content()
    }

    fn add(
        &self,
        moment: Moment,
        [x, y, z]: [&[f64]; 3],
        [ex, ey, ez, bx, by, bz]: &mut [&mut [f64]; 6],
    ) {
        #[inline(always)]
        fn add<const F: bool>(
            [x, y, z]: [&[f64]; 3],
            a: &mut [f64],
            b: &mut [f64],
            c: &mut [f64],
            value: impl Fn(Triple<F>) -> Triple<F>,
        ) {
            let count = x.len();
            let (y, z, a, b, c) =
                (&y[..count], &z[..count], &mut a[..count], &mut b[..count], &mut c[..count]);
            for k in 0..count {
                [a[k], b[k], c[k]] =
                    (Triple([a[k], b[k], c[k]]) + value(Triple([x[k], y[k], z[k]]))).0;
            }
        }
        fused!(F => {
            if P::ELECTRIC {
                add::<F>([x, y, z], ex, ey, ez, #[inline(always)] |point| self.0.at(moment.time, point).e);
            }
            add::<F>([x, y, z], bx, by, bz, #[inline(always)] |point| {
                let Sample { b, below, .. } = self.0.at(moment.time, point);
                b * below.recip()
            });
        });
    }

    fn add_local(&self, moment: Moment, x: [f64; 3], sum: &mut Local) {
        let Sample { e, b, below } = self.0.at(moment.time, plain(x));
        *sum = *sum + Local { e: e.0, b: (b * below.recip()).0, ..self.0.potentials(plain(x)) };
    }
}

struct Closure<G, const ELECTRIC: bool>(G);

impl<G: Fn([f64; 3], f64) -> [[f64; 3]; 2] + Send + Sync + 'static, const ELECTRIC: bool> Pointwise
    for Closure<G, ELECTRIC>
{
    const ELECTRIC: bool = ELECTRIC;

    fn content(&self) -> Content {
        Content {
            electric: ELECTRIC,
            magnetic: true,
            driven: ELECTRIC,
            lacks_scalar_potential: ELECTRIC,
            lacks_vector_potential: true,
            cell: None,
        }
    }

    #[inline(always)]
    fn at<const F: bool>(&self, t: f64, x: Triple<F>) -> Sample<F> {
        let [e, b] = self.0(x.0, t);
        Sample { e: Triple(e), b: Triple(b), below: 1.0 }
    }
}

/// Potentials with their gradients, which do not change in time.
struct Potentials<S, A>(S, A);

impl<S, A> Pointwise for Potentials<S, A>
where
    S: Fn([f64; 3]) -> (f64, [f64; 3]) + Send + Sync + 'static,
    A: Fn([f64; 3]) -> ([f64; 3], [[f64; 3]; 3]) + Send + Sync + 'static,
{
    const ELECTRIC: bool = true;

    fn content(&self) -> Content {
        Content { electric: true, magnetic: true, ..Content::default() }
    }

    #[inline(always)]
    fn at<const F: bool>(&self, _t: f64, x: Triple<F>) -> Sample<F> {
        let [of_x, of_y, of_z] = self.1(x.0).1;
        Sample {
            e: Triple(self.0(x.0).1) * -1.0,
            b: Triple([of_z[1] - of_y[2], of_x[2] - of_z[0], of_y[0] - of_x[1]]),
            below: 1.0,
        }
    }

    fn potentials(&self, x: V) -> Local {
        let (vector, jacobian) = self.1(x.0);
        Local { scalar: self.0(x.0).0, vector, jacobian, ..Local::default() }
    }
}

impl Field {
    pub(super) fn inlined<P: Pointwise>(source: P) -> Self {
        let source = Arc::new(Inlined(source));
        Self {
            is_electric: P::ELECTRIC,
            sources: vec![source.clone()],
            leap: Some(source),
            ..Self::default()
        }
    }

    /// `[E, B]` as a function of place and time. A small closure is compiled into the vector loop of the Boris steps.
    pub fn from_fn(
        fields: impl Fn([f64; 3], f64) -> [[f64; 3]; 2] + Send + Sync + 'static,
    ) -> Self {
        Self::inlined(Closure::<_, true>(fields))
    }

    /// A static `B` as a function of place.
    pub fn magnetic(b: impl Fn([f64; 3]) -> [f64; 3] + Send + Sync + 'static) -> Self {
        Self::inlined(Closure::<_, false>(
            #[inline(always)]
            move |x, _| [[0.0; 3], b(x)],
        ))
    }

    /// Static fields from `φ` with its gradient, and from `A` with the gradient of each component. The gradients must be exact.
    pub fn from_potentials(
        scalar: impl Fn([f64; 3]) -> (f64, [f64; 3]) + Send + Sync + 'static,
        vector: impl Fn([f64; 3]) -> ([f64; 3], [[f64; 3]; 3]) + Send + Sync + 'static,
    ) -> Self {
        Self::inlined(Potentials(scalar, vector))
    }
}
