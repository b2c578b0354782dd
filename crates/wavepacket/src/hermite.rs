//! Products of Hermite functions, which are summed one axis at a time, and Hagedorn's functions in terms of them.
//!
//! With `Q = LU`, a function of total degree `s` is a unitary mixture of the products of that degree in `γ`. So the grid of a
//! quadrature is reached in about as many operations as it has nodes, and no table of all functions on all nodes is needed.

use std::ops::Range;

use propagant_core::{Complex64, Result, kernels};
use propagant_linalg::Orthogonal;

use crate::indices::simplex_size;
use crate::{Frame, IndexSet, Square};

/// A simplex of products.
#[derive(Clone)]
pub struct Products {
    pub set: IndexSet,
    /// For each axis, and each member of the simplex over this and the later axes: its degree here, and the place of its rest.
    peels: Vec<Vec<(u32, u32)>>,
}

impl Products {
    pub fn new(dimension: usize, degree: usize) -> Result<Self> {
        let sets: Vec<_> = (0..dimension)
            .map(|axis| IndexSet::simplex(dimension - axis, degree))
            .collect::<Result<_>>()?;
        let peel = |axis: usize| {
            let rest = |k: &[usize]| {
                sets.get(axis + 1).and_then(|rest| rest.position(&k[1..])).unwrap_or(0)
            };
            sets[axis].iter().map(|k| (k[0] as u32, rest(k) as u32)).collect()
        };
        Ok(Self { peels: (0..dimension).map(peel).collect(), set: sets[0].clone() })
    }

    /// The coefficients that are left once the axes before this one are summed.
    pub fn size(&self, axis: usize) -> usize {
        self.peels.get(axis).map_or(1, Vec::len)
    }

    /// Sums over one axis, whose functions have these `values`.
    pub fn contract(&self, axis: usize, values: &[f64], from: &[Complex64], to: &mut [Complex64]) {
        to.fill(Complex64::ZERO);
        for (&(degree, rest), from) in self.peels[axis].iter().zip(from) {
            to[rest as usize] += values[degree as usize] * from;
        }
    }

    /// Adds the adjoint of that.
    pub fn lift(&self, axis: usize, values: &[f64], from: &[Complex64], to: &mut [Complex64]) {
        for (&(degree, rest), to) in self.peels[axis].iter().zip(to) {
            *to += values[degree as usize] * from[rest as usize];
        }
    }

    /// The value of each product at `gamma`.
    pub fn at(&self, gamma: &[f64]) -> Vec<Complex64> {
        gamma.iter().enumerate().rev().fold(vec![Complex64::ONE], |rest, (axis, &place)| {
            let values: Vec<_> =
                Orthogonal::Hermite.functions(place).take(self.set.degree() + 1).collect();
            let mut products = vec![Complex64::ZERO; self.size(axis)];
            self.lift(axis, &values, &rest, &mut products);
            products
        })
    }
}

/// Each member of a set as a mixture of [`Products`].
#[derive(Clone)]
pub struct Mixture {
    pub set: IndexSet,
    pub products: Products,
    /// For each member, the products that it mixes, and where its entries start.
    columns: Vec<(Range<usize>, usize)>,
    entries: Vec<Complex64>,
    is_diagonal: bool,
}

/// Whether each function of a frame with this `U` is one product.
pub fn is_diagonal(unitary: &Square) -> bool {
    unitary
        .iter()
        .enumerate()
        .all(|(k, entry)| k % (unitary.nrows() + 1) == 0 || entry.norm() < 1e-15)
}

impl Mixture {
    /// One that `is_diagonal` takes only such frames.
    pub fn new(set: &IndexSet, is_diagonal: bool) -> Result<Self> {
        let (products, mut end) = (Products::new(set.dimension(), set.degree())?, 0);
        let column = |k: &[usize]| {
            let place = products.set.position(k).expect("the simplex holds the set");
            let rows =
                if is_diagonal { place..place + 1 } else { products.set.shell(k.iter().sum()) };
            end += rows.len();
            (rows.clone(), end - rows.len())
        };
        let columns = set.iter().map(column).collect();
        Ok(Self {
            set: set.clone(),
            products,
            columns,
            entries: vec![Complex64::ONE; end],
            is_diagonal,
        })
    }

    pub fn of(frame: &Frame, set: &IndexSet) -> Result<Self> {
        let unitary = frame.factors().1;
        let mut mixture = Self::new(set, is_diagonal(&unitary))?;
        mixture.turn(&unitary);
        Ok(mixture)
    }

    /// About what one takes.
    pub fn bytes(set: &IndexSet, is_diagonal: bool) -> f64 {
        let (dimension, degree) = (set.dimension(), set.degree());
        let entries =
            (0..=degree).map(|own| set.shell(own).len() as f64 * simplex_size(dimension - 1, own));
        100.0 * (dimension + 3) as f64 * simplex_size(dimension, degree)
            + if is_diagonal { 0.0 } else { 16.0 * entries.sum::<f64>() }
    }

    /// Makes it that of a frame with this `U`. The mean over all ways to raise a member is stable, where any one way is not (Risbo 1996).
    pub fn turn(&mut self, unitary: &Square) {
        let simplex = &self.products.set;
        for (member, k) in self.set.iter().enumerate().skip(1) {
            let ((rows, start), degree) =
                (self.columns[member].clone(), k.iter().sum::<usize>() as f64);
            let (earlier, column) = self.entries.split_at_mut(start);
            column[..rows.len()].fill(Complex64::ZERO);
            for link in self.set.links(member) {
                let (lower_rows, lower_start) = &self.columns[link.lower];
                let (lower, shares) = (&earlier[*lower_start..], unitary.column(link.axis));
                if self.is_diagonal {
                    column[0] = shares[link.axis].conj() * lower[0];
                    break;
                }
                for (entry, row) in column.iter_mut().zip(rows.clone()) {
                    let ways = simplex.links(row).iter();
                    let raised = ways.map(|way| {
                        shares[way.axis].conj() * way.root * lower[way.lower - lower_rows.start]
                    });
                    *entry += raised.sum::<Complex64>() * (link.root / degree);
                }
            }
        }
    }

    /// From the coefficients of the set to those of the products.
    pub fn spread(&self, coefficients: &[Complex64], products: &mut [Complex64]) {
        products.fill(Complex64::ZERO);
        for ((rows, start), own) in self.columns.iter().zip(coefficients) {
            products[rows.clone()]
                .iter_mut()
                .zip(&self.entries[*start..])
                .for_each(|(sum, entry)| *sum += entry * own);
        }
    }

    /// The adjoint of that, member by member.
    pub fn gather(&self, products: &[Complex64]) -> impl Iterator<Item = Complex64> {
        self.columns.iter().map(|(rows, start)| match rows.len() {
            1 => self.entries[*start].conj() * products[rows.start],
            length => kernels::dot(&self.entries[*start..][..length], &products[rows.clone()]),
        })
    }
}
