//! The processes that share a run.

use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

use crate::checkpoint::{self, Persist};

/// A way for some processes to talk, such as MPI. A failure ends them all, so nothing here returns one.
pub trait Ranks: Debug + Send + Sync {
    /// The number of this process, from 0, and how many there are.
    fn place(&self) -> (usize, usize);

    /// Replaces each value by its sum over all ranks, with the same bits on each. Every rank must call it.
    fn sum(&self, values: &mut [f64]);

    /// Sends bytes to one rank while it fills others from one, and returns when both are done. Messages between two ranks keep their order.
    fn exchange(&self, send: Option<(usize, &[u8])>, receive: Option<(usize, &mut [u8])>);
}

/// The processes that share a run: by default, this one alone. All of them must make the same calls in the same order.
#[derive(Clone, Debug, Default)]
pub struct Group(Option<Arc<dyn Ranks>>);

impl Group {
    /// The group of these `ranks`.
    pub fn new(ranks: Arc<dyn Ranks>) -> Self {
        Self(Some(ranks).filter(|ranks| ranks.place().1 > 1))
    }

    /// The number of this process, from 0.
    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |ranks| ranks.place().0)
    }

    /// The number of processes.
    pub fn count(&self) -> usize {
        self.0.as_ref().map_or(1, |ranks| ranks.place().1)
    }

    /// Whether there are others.
    pub fn is_shared(&self) -> bool {
        self.0.is_some()
    }

    /// Those of `items` things that fall to `rank`. The shares follow each other, and differ by one at most.
    pub fn share_of(&self, rank: usize, items: usize) -> Range<usize> {
        let edge = |rank: usize| (items as u128 * rank as u128 / self.count() as u128) as usize;
        edge(rank)..edge(rank + 1)
    }

    /// Those that fall to this process.
    pub fn share(&self, items: usize) -> Range<usize> {
        self.share_of(self.rank(), items)
    }

    /// Replaces real or complex `values` by their sums over all ranks.
    pub fn sum<S: Pod>(&self, values: &mut [S]) {
        self.0.iter().for_each(|ranks| ranks.sum(bytemuck::cast_slice_mut(values)));
    }

    /// The sum of a real or complex `value` over all ranks.
    pub fn total<S: Pod>(&self, mut value: S) -> S {
        self.sum(std::slice::from_mut(&mut value));
        value
    }

    /// The largest `value` of any rank.
    pub fn largest(&self, value: f64) -> f64 {
        if self.is_shared() { self.each(value).into_iter().fold(value, f64::max) } else { value }
    }

    /// The smallest `value` of any rank.
    pub fn smallest(&self, value: f64) -> f64 {
        -self.largest(-value)
    }

    /// Whether it `holds` on any rank. No rank goes on before all have asked.
    pub fn any(&self, holds: bool) -> bool {
        self.total(f64::from(holds)) > 0.0
    }

    /// The number that each rank gives.
    pub fn each(&self, value: f64) -> Vec<f64> {
        let mut values = vec![0.0; self.count()];
        values[self.rank()] = value;
        self.sum(&mut values);
        values
    }

    /// See [`Ranks::exchange`].
    pub fn exchange<T: Pod>(
        &self,
        send: Option<(usize, &[T])>,
        receive: Option<(usize, &mut [T])>,
    ) {
        if let Some(ranks) = &self.0 {
            ranks.exchange(
                send.map(|(to, items)| (to, bytemuck::cast_slice(items))),
                receive.map(|(from, items)| (from, bytemuck::cast_slice_mut(items))),
            );
        }
    }

    /// The other ranks in pairs to send to and to receive from, so that after the last each has heard from all.
    pub fn rounds(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (rank, count) = (self.rank(), self.count());
        (1..count).map(move |shift| ((rank + shift) % count, (rank + count - shift) % count))
    }

    /// The `value` of each rank.
    pub fn collect<T: Persist + Default>(&self, mut value: T) -> Vec<T> {
        if !self.is_shared() {
            return vec![value];
        }
        let own = checkpoint::to_bytes(&mut |archive| value.persist(archive));
        let mut all: Vec<_> = self
            .each(own.len() as f64)
            .into_iter()
            .map(|length| vec![0u8; length as usize])
            .collect();
        all[self.rank()].copy_from_slice(&own);
        self.rounds()
            .for_each(|(to, from)| self.exchange(Some((to, &own)), Some((from, &mut all[from]))));
        let read = |bytes: Vec<u8>| {
            let mut value = T::default();
            checkpoint::from_bytes(&bytes, &mut |archive| value.persist(archive))
                .expect("all ranks collect the same type");
            value
        };
        all.into_iter().map(read).collect()
    }
}

impl PartialEq for Group {
    fn eq(&self, other: &Self) -> bool {
        (self.rank(), self.count()) == (other.rank(), other.count())
    }
}
