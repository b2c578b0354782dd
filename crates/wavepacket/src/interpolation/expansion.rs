//! A Gaussian around `x` as `Σ weight(x) v(x)ˡ Dₗ Hₗ`, where all that is small is in the scales `Dₗ`.

use propagant_core::{Error, Result};
use propagant_linalg::nalgebra::{DMatrix, DVector};

use crate::IndexSet;

#[derive(Clone, Debug)]
pub struct Expansion {
    /// The middle and the half sides of the box of the nodes.
    centre: DVector<f64>,
    sides: DVector<f64>,
    /// In that box: `EᵀE`, `Gᵀ`, and `G⁻¹EᵀE`.
    metric: DMatrix<f64>,
    axes: DMatrix<f64>,
    pull: DMatrix<f64>,
    /// The size of that for each axis of the polynomials.
    pub rates: DVector<f64>,
    pub t: f64,
}

impl Expansion {
    /// Without `axes` it takes the principal ones of the shape, in which the scales factor exactly.
    pub fn new(
        nodes: &DMatrix<f64>,
        shape: &DMatrix<f64>,
        gamma: f64,
        axes: Option<&DMatrix<f64>>,
        t: f64,
    ) -> Result<Self> {
        let each = |of: fn(f64, f64) -> f64| {
            DVector::from_fn(nodes.ncols(), |axis, _| {
                of(nodes.column(axis).min(), nodes.column(axis).max())
            })
        };
        let (centre, sides) = (
            each(f64::midpoint),
            each(|low, high| if high > low { (high - low) / 2.0 } else { 1.0 }),
        );
        let shape = shape * DMatrix::from_diagonal(&sides);
        let metric = shape.tr_mul(&shape);
        let (axes, pull, rates) = match axes {
            None => {
                let parts = shape.svd(false, true);
                let (turn, rates) = (
                    parts.v_t.expect("it was asked for"),
                    parts.singular_values.map(|own| own * own / gamma),
                );
                (&turn * gamma, DMatrix::from_diagonal(&rates) * turn, rates)
            }
            Some(axes) => {
                let pull = axes.clone().lu().solve(&metric).unwrap_or_else(|| &metric * 0.0);
                let rates = pull.diagonal().abs();
                if rates.iter().zip(pull.row_iter()).any(|(rate, row)| *rate <= 1e-14 * row.amax())
                {
                    return Err(Error::invalid(
                        "gamma",
                        "a matrix G that leaves a zero on the diagonal of G⁻¹EᵀE",
                        "give a number instead",
                    ));
                }
                (axes.transpose(), pull, rates)
            }
        };
        match rates.iter().all(|rate| rate.is_normal()) {
            true => Ok(Self { centre, sides, metric, axes, pull, rates, t }),
            false => Err(Error::invalid(
                "epsilon",
                "so far from the size of the data that its square is lost",
                "keep it from 1e-100 to 1e100 of that",
            )),
        }
    }

    fn offset(&self, point: &[f64]) -> DVector<f64> {
        (DVector::from_column_slice(point) - &self.centre).component_div(&self.sides)
    }

    /// The weight and `v` of a centre.
    pub fn centre_at(&self, point: &[f64]) -> (f64, DVector<f64>) {
        let offset = self.offset(point);
        let pulled = &self.pull * &offset;
        (
            (pulled.norm_squared() - offset.dot(&(&self.metric * &offset))).exp(),
            pulled.component_div(&self.rates),
        )
    }

    /// The logarithm of what the degree `n` along an axis adds to a scale.
    pub fn step(&self, axis: usize, n: usize) -> f64 {
        self.rates[axis].ln() + (2.0 / (self.t * n as f64)).ln() / 2.0
    }

    /// `ln Dₗ`.
    pub fn scale(&self, index: &[usize]) -> f64 {
        index
            .iter()
            .enumerate()
            .flat_map(|(axis, &degree)| (1..=degree).map(move |n| self.step(axis, n)))
            .sum()
    }

    /// The arguments of the polynomials at a point.
    pub fn arguments(&self, point: &[f64]) -> DVector<f64> {
        &self.axes * self.offset(point)
    }

    /// `√(tⁿ/(2ⁿn!)) hₙ(x)` up to a degree.
    pub fn polynomials(&self, x: f64, degree: usize) -> Vec<f64> {
        let next = |(before, now): &mut (f64, f64), n: usize| {
            let value = ((2.0 * self.t).sqrt() * x * *now - self.t * (n as f64).sqrt() * *before)
                / (n as f64 + 1.0).sqrt();
            *before = std::mem::replace(now, value);
            Some(*before)
        };
        (0..=degree).scan((0.0, 1.0), next).collect()
    }

    /// Each `Hₗ` at a point, or its derivative `along` an axis.
    pub fn functions(&self, set: &IndexSet, point: &[f64], along: Option<usize>) -> DVector<f64> {
        let (offset, arguments) = (self.offset(point), self.arguments(point));
        let (tables, pull): (Vec<_>, _) = (
            arguments.iter().map(|&x| self.polynomials(x, set.degree())).collect(),
            &self.metric * &offset,
        );
        let envelope = (-offset.dot(&pull)).exp();
        let product = |index: &[usize]| {
            envelope * index.iter().zip(&tables).map(|(&n, table)| table[n]).product::<f64>()
        };
        let values = DVector::from_iterator(set.size(), set.iter().map(product));
        let Some(axis) = along else { return values };
        DVector::from_fn(set.size(), |member, _| {
            let lowered = set
                .links(member)
                .iter()
                .map(|link| self.axes[(link.axis, axis)] * link.root * values[link.lower]);
            ((2.0 * self.t).sqrt() * lowered.sum::<f64>() - 2.0 * pull[axis] * values[member])
                / self.sides[axis]
        })
    }
}
