//! The stable basis: each of `N` leading terms of the expansion, with the tail that brings it back into the span of the Gaussians.

use std::collections::{BTreeSet, HashMap};

use propagant_core::{Error, Result, kernels};
use propagant_linalg::nalgebra::{DMatrix, DVector};

use super::cutoff::{self, Leading};
use super::expansion::Expansion;
use super::{Basis, Interpolant, Interpolator, Solve, solve};
use crate::IndexSet;

/// A column of which the earlier ones leave less than this share depends on them.
const DEPENDENT: f64 = 1e-11;
pub const MOST_DEGREE: usize = 400;

/// The leading terms, and for each term that was passed over, how many of them came before it.
type Selection = (Vec<Vec<usize>>, HashMap<Vec<usize>, usize>);

pub fn too_wide(reason: &str) -> Error {
    Error::unsuitable(
        "the stable basis",
        reason,
        "epsilon is large enough for `rbf-direct`, or else the nodes are too many",
    )
}

/// Walks the terms by falling scale, and keeps those whose monomials are independent on the nodes. On a tensor grid many are not.
///
/// Chebyshev's polynomials span the same spaces, and unlike the monomials they do not look dependent when they are not.
fn select(expansion: &Expansion, places: &[DVector<f64>]) -> Result<Selection> {
    let (count, dimension) = (places.len(), places[0].len());
    let reach =
        places.iter().fold(DVector::repeat(dimension, 1e-3), |reach, own| reach.sup(&own.abs()));
    // Depths are positive, so their bits are in order. Each exceeds those below it, which keeps the terms closed downwards.
    let depth = |index: &[usize]| -> u64 {
        let steps = index
            .iter()
            .enumerate()
            .flat_map(|(axis, &degree)| (1..=degree).map(move |n| (axis, n)));
        steps.fold(0.0, |depth, (axis, n)| depth + (-expansion.step(axis, n)).max(0.1)).to_bits()
    };
    let (mut queue, mut columns) =
        (BTreeSet::from([(0, vec![0; dimension])]), Vec::<Vec<f64>>::new());
    let (mut leading, mut passed) = (Vec::new(), HashMap::new());
    while let Some((_, index)) = queue.pop_first().filter(|_| leading.len() < count) {
        if index.iter().sum::<usize>() > MOST_DEGREE || passed.len() > 200 * count + 1000 {
            return Err(too_wide("finds too few independent terms on these nodes"));
        }
        for axis in 0..dimension {
            let mut next = index.clone();
            next[axis] += 1;
            queue.insert((depth(&next), next));
        }
        let chebyshev = |place: &DVector<f64>| -> f64 {
            index
                .iter()
                .enumerate()
                .map(|(axis, &n)| (n as f64 * (place[axis] / reach[axis]).acos()).cos())
                .product()
        };
        let mut column: Vec<_> = places.iter().map(chebyshev).collect();
        for earlier in columns.iter().chain(&columns) {
            kernels::axpy(-kernels::dot(earlier, &column), earlier, &mut column);
        }
        let rest = kernels::norm2(&column).sqrt();
        if rest > DEPENDENT * (count as f64).sqrt() {
            kernels::scale(rest.recip(), &mut column);
            columns.push(column);
            leading.push(index);
        } else {
            passed.insert(index, leading.len());
        }
    }
    Ok((leading, passed))
}

pub fn fit(
    settings: &Interpolator,
    nodes: &DMatrix<f64>,
    values: &DMatrix<f64>,
    shape: &DMatrix<f64>,
) -> Result<Interpolant> {
    let mut expansion = Expansion::new(
        nodes,
        shape,
        settings.gamma,
        settings.axes.as_ref(),
        settings.t.unwrap_or(0.5),
    )?;
    let points: Vec<Vec<_>> = nodes.row_iter().map(|node| node.iter().copied().collect()).collect();
    let (weights, places): (Vec<_>, Vec<_>) =
        points.iter().map(|point| expansion.centre_at(point)).unzip();
    let (leading, passed) = select(&expansion, &places)?;
    let is_weighted = settings.solve != Solve::Vandermonde;
    let monomials = |indices: &[&[usize]], is_weighted: bool| {
        DMatrix::from_fn(points.len(), indices.len(), |node, term| {
            let powers = places[node].iter().zip(indices[term]).map(|(x, &n)| x.powi(n as i32));
            powers.product::<f64>() * if is_weighted { weights[node] } else { 1.0 }
        })
    };
    let first: Vec<_> = leading.iter().map(Vec::as_slice).collect();
    let singular = || too_wide("has leading terms that are singular to rounding");
    let factors = monomials(&first, false).lu();
    let inverse = factors.try_inverse().ok_or_else(singular)?;
    let degree = cutoff::choose(
        settings,
        &mut expansion,
        &Leading { indices: &leading, inverse: &inverse, places: &places, points: &points },
    )?;

    let set = IndexSet::simplex(nodes.ncols(), degree)?;
    let heads: Vec<_> = first
        .iter()
        .map(|index| set.position(index).expect("the degree holds the leading terms"))
        .collect();
    let is_head: BTreeSet<_> = heads.iter().collect();
    let (tails, second): (Vec<_>, Vec<_>) =
        set.iter().enumerate().filter(|(member, _)| !is_head.contains(member)).unzip();
    let mut shares = match is_weighted {
        true => monomials(&first, true).qr().solve(&monomials(&second, true)),
        false => factors.solve(&monomials(&second, false)),
    }
    .ok_or_else(singular)?;
    let scales: Vec<_> = first.iter().map(|index| expansion.scale(index)).collect();
    for (mut column, index) in shares.column_iter_mut().zip(&second) {
        // The later terms have no share in one that was passed over, and their small scales would raise its rounding.
        let (scale, earlier) =
            (expansion.scale(index), passed.get(*index).copied().unwrap_or(first.len()));
        for (row, share) in column.iter_mut().enumerate() {
            *share = if row < earlier { *share * (scale - scales[row]).exp() } else { 0.0 };
        }
    }

    let (cut, basis) = (Some((degree, expansion.t)), Basis::Hermite(expansion.into(), set.clone()));
    let all = basis.collocation(nodes);
    let (own, condition) = solve(
        all.select_columns(&heads) + all.select_columns(&tails) * shares.transpose(),
        values,
    )?;
    let (rest, mut coefficients) =
        (shares.tr_mul(&own), DMatrix::zeros(set.size(), values.ncols()));
    for (&member, row) in heads.iter().zip(own.row_iter()).chain(tails.iter().zip(rest.row_iter()))
    {
        coefficients.set_row(member, &row);
    }
    Ok(Interpolant {
        cut,
        ..Interpolant::new(settings.method, basis, coefficients, condition, nodes, values)
    })
}
