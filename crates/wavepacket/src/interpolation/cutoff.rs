//! The degree at which the expansion may end (Kormann, Lasser and Yurova 2019, section 4). All sizes are logarithms.

use propagant_core::Result;
use propagant_linalg::nalgebra::{DMatrix, DVector};

use super::expansion::Expansion;
use super::stable::{MOST_DEGREE, too_wide};
use super::{Cutoff, Interpolator};
use crate::indices::simplex_size;
use crate::quadrature::product;

const MOST_TERMS: f64 = 2e5;

/// The leading terms, the inverse of their Vandermonde matrix, and each node as `v` and as a point.
pub struct Leading<'a> {
    pub indices: &'a [Vec<usize>],
    pub inverse: &'a DMatrix<f64>,
    pub places: &'a [DVector<f64>],
    pub points: &'a [Vec<f64>],
}

fn log_sum(logarithms: impl Iterator<Item = f64> + Clone) -> f64 {
    let top = logarithms.clone().fold(f64::MIN, f64::max);
    top + logarithms.map(|own| (own - top).exp()).sum::<f64>().ln()
}

/// It also sets `t`, unless that is fixed.
pub fn choose(
    settings: &Interpolator,
    expansion: &mut Expansion,
    leading: &Leading<'_>,
) -> Result<usize> {
    let least = leading.indices.iter().map(|index| index.iter().sum()).max().unwrap_or(0);
    let terms = MOST_TERMS.min(settings.budget.0 / (50.0 * leading.points.len() as f64));
    let fits = |degree: &usize| simplex_size(expansion.rates.len(), *degree) <= terms;
    let most = (0..=MOST_DEGREE.min(least + 100)).take_while(fits).last().unwrap_or(0);
    let scan = settings
        .t
        .map_or_else(|| (0..8).map(|k| 0.3 + 0.69 * f64::from(k) / 7.0).collect(), |t| vec![t]);
    let mut best = None;
    for t in scan {
        expansion.t = t;
        let most = best.map_or(most + 1, |(degree, _)| degree);
        let found = match settings.cutoff {
            _ if most <= least => None,
            Cutoff::Bound => by_bound(expansion, leading, settings.tolerance, least..most),
            Cutoff::Diagonal => by_diagonal(expansion, leading, least..most),
        };
        best = found.map(|degree| (degree, t)).or(best);
    }
    let (degree, t) = best
        .ok_or_else(|| too_wide(&format!("does not reach its cut-off within {terms:.0} terms")))?;
    expansion.t = t;
    Ok(degree)
}

/// The first of `degrees` beyond which every scale is lost beside those of the leading terms.
fn by_diagonal(
    expansion: &Expansion,
    leading: &Leading<'_>,
    degrees: std::ops::Range<usize>,
) -> Option<usize> {
    let least = leading.indices.iter().map(|index| expansion.scale(index)).fold(0.0, f64::min);
    let mut largest = vec![0; expansion.rates.len()];
    (0..degrees.end).find(|degree| {
        let gain = |axis: &usize| expansion.step(*axis, largest[*axis] + 1);
        let axis = (0..largest.len()).max_by(|a, b| gain(a).total_cmp(&gain(b))).unwrap_or(0);
        largest[axis] += 1;
        degrees.contains(degree) && expansion.scale(&largest) - least < f64::EPSILON.ln()
    })
}

/// The first at which the bound of the basis's error is within `tolerance` of its leading terms, at every node.
fn by_bound(
    expansion: &Expansion,
    leading: &Leading<'_>,
    tolerance: f64,
    mut degrees: std::ops::Range<usize>,
) -> Option<usize> {
    let (t, dimension) = (expansion.t, expansion.rates.len() as f64);
    // For each degree, the largest ratio of the squares of the later terms to those of the leading ones.
    let mut tails = vec![0.0f64; degrees.end];
    for point in leading.points {
        let arguments = expansion.arguments(point);
        let squares: Vec<Vec<_>> = arguments
            .iter()
            .map(|&x| {
                expansion.polynomials(x, degrees.end - 1).iter().map(|own| own * own).collect()
            })
            .collect();
        let square = |index: &Vec<usize>| {
            index.iter().zip(&squares).map(|(&n, own)| own[n]).product::<f64>()
        };
        let head: f64 = leading.indices.iter().map(square).sum();
        // Mehler's formula gives the whole sum. What is left of it cancels, and is never taken to be below its rounding.
        let whole = (2.0 * t / (1.0 + t) * arguments.norm_squared()).exp()
            / (1.0 - t * t).powf(dimension / 2.0);
        let mut rest = whole;
        for (tail, shell) in tails
            .iter_mut()
            .zip(squares.iter().fold(vec![1.0], |shells, own| product(&shells, own)))
        {
            rest -= shell;
            *tail = tail.max((rest.max(0.0) + 1e-15 * whole) / head);
        }
    }
    let rows = leading.inverse.row_iter().zip(leading.indices);
    let rows = log_sum(
        rows.map(|(row, index)| row.norm_squared().ln() - 2.0 * expansion.scale(index))
            .collect::<Vec<_>>()
            .into_iter(),
    );
    let pulls: Vec<_> = leading
        .places
        .iter()
        .map(|place| {
            let top = expansion.rates.max();
            (2.0 / t * place.component_mul(&(&expansion.rates / top)).norm_squared()).ln()
                + 2.0 * top.ln()
        })
        .collect();
    degrees.find(|&degree| {
        let factorial: f64 = (1..=degree + 1).map(|n| (n as f64).ln()).sum();
        let centres = log_sum(pulls.iter().map(|pull| pull.exp() + (degree + 1) as f64 * pull));
        rows + centres - factorial + tails[degree].ln() <= 2.0 * tolerance.ln()
    })
}
