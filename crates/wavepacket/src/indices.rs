//! Sets of multi-indices that are closed downwards.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::sync::Arc;

use propagant_core::{Error, Result};

const MOST_MEMBERS: usize = 2_000_000;
const MOST_DIMENSIONS: usize = 100;
const MOST_DEGREE: usize = 5000;

/// The way from a member `k` down to `k - eⱼ`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Link {
    pub axis: usize,
    pub lower: usize,
    /// `√kⱼ`.
    pub root: f64,
}

#[derive(Debug, PartialEq)]
struct Members {
    dimension: usize,
    entries: Vec<usize>,
    places: HashMap<Vec<usize>, usize>,
    links: Vec<Vec<Link>>,
    /// For each member and axis, where `k + eⱼ` is.
    above: Vec<Option<u32>>,
    /// Where each total degree starts, and last the end.
    shells: Vec<usize>,
}

/// The multi-indices of a basis, by rising total degree and then in lexicographic order. It is cheap to clone.
#[derive(Clone, Debug)]
pub struct IndexSet(Arc<Members>);

impl PartialEq for IndexSet {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0 == other.0
    }
}

/// The members of a simplex.
pub(crate) fn simplex_size(dimension: usize, degree: usize) -> f64 {
    (1..=dimension).map(|k| 1.0 + degree as f64 / k as f64).product::<f64>().round()
}

impl IndexSet {
    /// All with `Σkⱼ ≤ degree`.
    pub fn simplex(dimension: usize, degree: usize) -> Result<Self> {
        let size = simplex_size(dimension.min(MOST_DIMENSIONS), degree);
        Self::grown(dimension, size, |k| k.iter().sum::<usize>() <= degree)
    }

    /// All with every `kⱼ ≤ degree`.
    pub fn cube(dimension: usize, degree: usize) -> Result<Self> {
        let size = (degree as f64 + 1.0).powf(dimension as f64);
        Self::grown(dimension, size, |k| k.iter().all(|&own| own <= degree))
    }

    /// The hyperbolic cross `Π(1 + kⱼ) ≤ bound`.
    pub fn hyperbolic(dimension: usize, bound: usize) -> Result<Self> {
        Error::require_positive("degree", bound as f64)?;
        Self::grown(dimension, bound as f64, |k| {
            k.iter().map(|own| own + 1).product::<usize>() <= bound
        })
    }

    /// The least set that holds these.
    pub fn spanning(dimension: usize, corners: &[Vec<usize>]) -> Result<Self> {
        corners
            .iter()
            .try_for_each(|corner| Error::require_size("index", dimension, corner.len()))?;
        Self::grown(dimension, 1.0, |k| {
            corners.iter().any(|top| k.iter().zip(top).all(|(own, top)| own <= top))
        })
    }

    /// Exactly these, in any order.
    pub fn from_list(list: &[Vec<usize>]) -> Result<Self> {
        let refuse = |fault: String, cure| Err(Error::invalid("indices", fault, cure));
        let Some(first) = list.first() else { return refuse("empty".into(), "give at least [0]") };
        let mut seen = BTreeSet::new();
        for index in list {
            Error::require_size("indices", first.len(), index.len())?;
            if !seen.insert(&index[..]) {
                return refuse(format!("a list with the duplicate {index:?}"), "give each once");
            }
        }
        for (index, axis) in
            list.iter().flat_map(|index| (0..index.len()).map(move |axis| (index, axis)))
        {
            let mut lower = index.clone();
            lower[axis] = lower[axis].saturating_sub(1);
            if !seen.contains(&lower[..]) {
                let fault = format!(
                    "a list that is not closed downwards: it has {index:?} but not {lower:?}"
                );
                return refuse(fault, "add that one");
            }
        }
        Self::grown(first.len(), list.len() as f64, |k| seen.contains(k))
    }

    /// With all that lie up to two steps above a member.
    pub(crate) fn enlarged(&self) -> Result<Self> {
        fn is_near(set: &IndexSet, k: &mut [usize], steps: usize) -> bool {
            let is_below = |k: &mut [usize], axis: usize| {
                k[axis] -= 1;
                let found = is_near(set, k, steps - 1);
                k[axis] += 1;
                found
            };
            set.position(k).is_some()
                || steps > 0 && (0..k.len()).any(|axis| k[axis] > 0 && is_below(k, axis))
        }
        Self::grown(self.dimension(), 1.0, |k| is_near(self, &mut k.to_vec(), 2))
    }

    /// Shell by shell, from zero. It has at least this `size`.
    fn grown(dimension: usize, size: f64, holds: impl Fn(&[usize]) -> bool) -> Result<Self> {
        if !(1..=MOST_DIMENSIONS).contains(&dimension) {
            return Err(Error::invalid(
                "the dimension",
                dimension,
                format!("give 1 to {MOST_DIMENSIONS}"),
            ));
        }
        let raised = |k: &[usize], axis: usize| {
            let mut next = k.to_vec();
            next[axis] += 1;
            next
        };
        let (mut list, mut shells) = (vec![vec![0; dimension]], vec![0]);
        while let Some(&start) = shells.last().filter(|&&start| start < list.len()) {
            let size = size.max(list.len() as f64);
            if size > MOST_MEMBERS as f64 || shells.len() > MOST_DEGREE + 3 {
                let cure =
                    format!("keep within {MOST_MEMBERS} functions and the degree {MOST_DEGREE}");
                return Err(Error::invalid(
                    "degree",
                    format!("one that gives {size:e} functions or more"),
                    cure,
                ));
            }
            let above =
                list[start..].iter().flat_map(|k| (0..dimension).map(|axis| raised(k, axis)));
            let next: BTreeSet<_> = above.filter(|k| holds(k)).collect();
            shells.push(list.len());
            list.extend(next);
        }
        let places: HashMap<_, _> = list.iter().cloned().zip(0..).collect();
        let (mut links, mut above) = (vec![Vec::new(); list.len()], Vec::new());
        for (lower, k) in list.iter().enumerate() {
            for axis in 0..dimension {
                let higher = places.get(&raised(k, axis)).copied();
                let link = Link { axis, lower, root: (k[axis] as f64 + 1.0).sqrt() };
                higher.into_iter().for_each(|higher: usize| links[higher].push(link));
                above.push(higher.map(|higher| higher as u32));
            }
        }
        Ok(Self(Arc::new(Members {
            dimension,
            entries: list.concat(),
            places,
            links,
            above,
            shells,
        })))
    }

    /// The length of a multi-index.
    pub fn dimension(&self) -> usize {
        self.0.dimension
    }

    /// The number of members.
    pub fn size(&self) -> usize {
        self.0.links.len()
    }

    /// The highest total degree.
    pub fn degree(&self) -> usize {
        self.0.shells.len() - 2
    }

    /// The members in order.
    pub fn iter(&self) -> impl Iterator<Item = &[usize]> {
        self.0.entries.chunks(self.dimension())
    }

    /// Where `index` stands, if it is a member.
    pub fn position(&self, index: &[usize]) -> Option<usize> {
        self.0.places.get(index).copied()
    }

    /// The highest degree along any one axis.
    pub(crate) fn side(&self) -> usize {
        self.0.entries.iter().copied().max().unwrap_or(0)
    }

    /// The members of one total degree.
    pub(crate) fn shell(&self, degree: usize) -> Range<usize> {
        self.0.shells[degree]..self.0.shells[degree + 1]
    }

    pub(crate) fn links(&self, member: usize) -> &[Link] {
        &self.0.links[member]
    }

    /// Where `k + eⱼ` is, with `√(kⱼ + 1)`.
    pub(crate) fn above(&self, member: usize, axis: usize) -> Option<(usize, f64)> {
        let place = member * self.dimension() + axis;
        self.0.above[place]
            .map(|higher| (higher as usize, (self.0.entries[place] as f64 + 1.0).sqrt()))
    }

    /// Whether so many steps up can lead out of the set.
    pub(crate) fn is_outer(&self, member: usize, steps: usize) -> bool {
        let leaves =
            |axis| self.above(member, axis).is_none_or(|(next, _)| self.is_outer(next, steps - 1));
        steps > 0 && (0..self.dimension()).any(leaves)
    }
}
