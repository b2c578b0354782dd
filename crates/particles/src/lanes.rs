//! A block of particles with one row for each coordinate. It stays in the first cache over many steps.

use propagant_core::{Error, Span, State};

use crate::field::Moment;
use crate::vector::{Triple, V, fused};

pub const WIDTH: usize = 128;

#[derive(Clone)]
#[repr(align(64))]
pub struct Rows(pub [[f64; WIDTH]; 3]);

impl Rows {
    const ZERO: Self = Self([[0.0; WIDTH]; 3]);

    #[inline(always)]
    pub fn get<const F: bool>(&self, lane: usize) -> Triple<F> {
        Triple([self.0[0][lane], self.0[1][lane], self.0[2][lane]])
    }

    #[inline(always)]
    pub fn at(&self, lane: usize) -> V {
        self.get(lane)
    }

    #[inline(always)]
    pub fn set<const F: bool>(&mut self, lane: usize, Triple(value): Triple<F>) {
        [self.0[0][lane], self.0[1][lane], self.0[2][lane]] = value;
    }
}

#[repr(C)]
pub struct Lanes {
    pub x: Rows,
    /// `γv`.
    pub v: Rows,
    /// `q/m`.
    pub ratio: [f64; WIDTH],
    /// The fields where they were last evaluated.
    pub e: Rows,
    pub b: Rows,
    /// The divisor of `b`, inside the inlined loop.
    pub below: [f64; WIDTH],
    /// A second position and velocity, for the methods that carry one.
    pub twins: [Rows; 2],
    pub has_twins: bool,
    pub count: usize,
    /// Whether `e` and `b` belong to the present places and time.
    pub is_fresh: bool,
    pub piece: Option<Span>,
    /// Why a lane has been made NaN, where more is known than that.
    pub faults: Vec<(usize, Error)>,
    pub most_iterations: u64,
}

impl Lanes {
    pub fn new(has_twins: bool) -> Self {
        let [x, v, e, b] = [Rows::ZERO; 4];
        Self {
            x,
            v,
            ratio: [0.0; WIDTH],
            e,
            b,
            below: [0.0; WIDTH],
            twins: [Rows::ZERO; 2],
            has_twins,
            count: 0,
            is_fresh: false,
            piece: None,
            faults: Vec::new(),
            most_iterations: 0,
        }
    }

    /// The bound lets the compiler drop its checks.
    #[inline(always)]
    pub fn used(&self) -> std::ops::Range<usize> {
        0..self.count.min(WIDTH)
    }

    pub fn moment(&self, t: f64) -> Moment {
        Moment::new(t, self.piece)
    }

    /// Forgets all that it knows beside the particles, of which there are now `count`.
    pub fn reset(&mut self, count: usize, piece: Option<Span>) {
        (self.count, self.piece, self.is_fresh) = (count, piece, false);
        self.faults.clear();
    }

    /// The position, the velocity and their twins.
    pub fn particle(&self, lane: usize) -> [V; 4] {
        [&self.x, &self.v, &self.twins[0], &self.twins[1]].map(|rows| rows.at(lane))
    }

    pub fn put(&mut self, lane: usize, [x, v, x2, v2]: [V; 4]) {
        self.x.set(lane, x);
        self.v.set(lane, v);
        self.twins[0].set(lane, x2);
        self.twins[1].set(lane, v2);
    }

    pub fn fail(&mut self, lane: usize, error: Error) {
        self.x.set(lane, V::ZERO * f64::NAN);
        self.faults.push((lane, error));
    }

    #[inline(always)]
    pub fn is_finite_at(&self, lane: usize) -> bool {
        self.x.at(lane).is_finite() & self.v.at(lane).is_finite()
    }

    pub fn is_finite(&self) -> bool {
        fused!(F => {
            let mut failed = 0u64;
            for lane in self.used() {
                failed |= u64::from(!(self.x.get::<F>(lane) + self.v.get(lane)).is_finite());
            }
            failed == 0
        })
    }

    fn size(&self, of: impl Fn(usize) -> [V; 2]) -> f64 {
        self.used().flat_map(of).map(V::square).sum::<f64>().sqrt()
    }
}

impl Clone for Lanes {
    fn clone(&self) -> Self {
        let mut copy = Self::new(self.has_twins);
        copy.clone_from(self);
        copy
    }

    /// It runs in every step beside events, and so copies only what is in use.
    fn clone_from(&mut self, source: &Self) {
        let (count, [x2, v2]) = (source.count, &mut self.twins);
        let pairs = [
            (&mut self.x, &source.x),
            (&mut self.v, &source.v),
            (x2, &source.twins[0]),
            (v2, &source.twins[1]),
        ];
        for (to, from) in pairs.into_iter().take(if source.has_twins { 4 } else { 2 }) {
            (0..3).for_each(|axis| to.0[axis][..count].copy_from_slice(&from.0[axis][..count]));
        }
        self.ratio[..count].copy_from_slice(&source.ratio[..count]);
        self.reset(count, source.piece);
        self.faults.extend_from_slice(&source.faults);
        self.most_iterations = source.most_iterations;
    }
}

propagant_core::persistent!(Rows: 0);
propagant_core::persistent!(Lanes: x, v, ratio, e, b, twins, has_twins, count, is_fresh);

impl State for Lanes {
    fn norm(&self) -> f64 {
        self.size(|lane| [self.x.at(lane), self.v.at(lane)])
    }

    fn distance(&self, other: &Self) -> f64 {
        self.size(|lane| [self.x.at(lane) - other.x.at(lane), self.v.at(lane) - other.v.at(lane)])
    }
}
