//! The threads of a sweep, and the scratch space of each.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use propagant_core::Complex64;
use rayon::prelude::*;

/// The `f64`s in a cache line.
const LINE: usize = 8;

/// Equally long arrays of numbers, each aligned for vectors.
pub struct Planes<'a> {
    numbers: &'a mut [f64],
    stride: usize,
    length: usize,
}

impl Planes<'_> {
    /// The number of entries in each plane.
    pub fn length(&self) -> usize {
        self.length
    }

    /// One plane.
    #[inline(always)]
    pub fn get(&self, index: usize) -> &[f64] {
        &self.numbers[index * self.stride..][..self.length]
    }

    /// Every plane in turn.
    #[inline(always)]
    pub fn each(&mut self) -> impl Iterator<Item = &mut [f64]> {
        self.numbers.chunks_exact_mut(self.stride).map(|plane| &mut plane[..self.length])
    }

    /// The planes two at a time: the real and the imaginary part of each component.
    #[inline(always)]
    pub fn pairs(&mut self) -> impl Iterator<Item = (&mut [f64], &mut [f64])> {
        let mut planes = self.each();
        std::iter::from_fn(move || planes.next().zip(planes.next()))
    }

    /// The first `planes` planes, and the others.
    #[inline(always)]
    pub fn split(&mut self, planes: usize) -> (Planes<'_>, Planes<'_>) {
        let (stride, length) = (self.stride, self.length);
        let (first, rest) = self.numbers.split_at_mut(planes * stride);
        (Planes { numbers: first, stride, length }, Planes { numbers: rest, stride, length })
    }

    pub(super) fn reborrow(&mut self) -> Planes<'_> {
        Planes { numbers: self.numbers, ..*self }
    }
}

pub(super) struct Worker {
    numbers: Vec<f64>,
    planes: usize,
    stride: usize,
    scratch: Vec<Complex64>,
}

impl Worker {
    /// Its first `planes` planes and its other ones, each of this `length`, and its complex scratch.
    pub fn divide(
        &mut self,
        planes: usize,
        length: usize,
    ) -> (Planes<'_>, Planes<'_>, &mut [Complex64]) {
        let (stride, padding) = (self.stride, self.numbers.as_ptr().align_offset(8 * LINE));
        let (first, rest) =
            self.numbers[padding..][..self.planes * stride].split_at_mut(planes * stride);
        (
            Planes { numbers: first, stride, length },
            Planes { numbers: rest, stride, length },
            &mut self.scratch,
        )
    }
}

pub(super) struct Team {
    workers: Vec<Worker>,
    /// The next job of each worker's own share.
    cursors: Vec<AtomicUsize>,
}

impl Team {
    pub fn new(threads: usize, planes: usize, length: usize, scratch: usize) -> Self {
        // The odd extra keeps the same entry of different planes out of the same cache set.
        let stride = length.next_multiple_of(LINE) + 21 * LINE;
        let worker = |_| Worker {
            numbers: vec![0.0; planes * stride + LINE],
            planes,
            stride,
            scratch: vec![Complex64::ZERO; scratch],
        };
        Self {
            workers: (0..threads).map(worker).collect(),
            cursors: (0..threads).map(|_| 0.into()).collect(),
        }
    }

    pub fn leader(&mut self) -> &mut Worker {
        &mut self.workers[0]
    }

    pub fn reserve(&mut self, numbers: usize) {
        for Worker { scratch, .. } in &mut self.workers {
            scratch.resize(numbers.max(scratch.len()), Complex64::ZERO);
        }
    }

    /// Runs `job` once for each index below `jobs`. Each thread starts on a contiguous share, which
    /// keeps it out of its neighbours' cache lines, and then helps the others.
    pub fn share(&mut self, jobs: usize, job: impl Fn(usize, &mut Worker) + Sync) {
        if let [worker] = &mut self.workers[..] {
            return (0..jobs).for_each(|index| job(index, worker));
        }
        let (cursors, threads) = (&self.cursors, self.workers.len());
        let edge = |share: usize| share * jobs / threads;
        cursors.iter().enumerate().for_each(|(share, cursor)| cursor.store(edge(share), Relaxed));
        self.workers.par_iter_mut().enumerate().for_each(|(own, worker)| {
            for share in (own..threads).chain(0..own) {
                let claimed = std::iter::repeat_with(|| cursors[share].fetch_add(1, Relaxed));
                claimed
                    .take_while(|&index| index < edge(share + 1))
                    .for_each(|index| job(index, worker));
            }
        });
    }
}
