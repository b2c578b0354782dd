//! Interpolation of scattered data by the Gaussians `exp(-|E(x - xₖ)|²)`, which stays exact as they become flat.
//!
//! ```
//! use propagant_linalg::nalgebra::DMatrix;
//! use propagant_wavepacket::interpolation::Interpolator;
//!
//! let nodes = DMatrix::from_fn(20, 1, |k, _| (k as f64 * std::f64::consts::PI / 19.0).cos());
//! let fit = Interpolator::AUTOMATIC.fit(&nodes, &nodes.map(f64::exp), &DMatrix::from_element(1, 1, 1e-3))?;
//! assert!((fit.at(&[0.3])[0] - 0.3f64.exp()).abs() < 1e-13 && fit.method.id == "hermitegf-qr");
//! # Ok::<(), propagant_core::Error>(())
//! ```

mod cutoff;
mod expansion;
mod stable;

use std::collections::HashMap;

use propagant_core::limits::Bytes;
use propagant_core::{Error, Method, Result};
use propagant_linalg::nalgebra::{DMatrix, DVector};

use self::expansion::Expansion;
use crate::IndexSet;

/// Up to this condition the plain solve loses nothing that matters.
const HARMLESS: f64 = 1e7;

/// How the degree of the expansion is chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cutoff {
    /// By a bound of the error of the basis.
    Bound,
    /// Where the scales of further terms fall below rounding. That takes more terms.
    Diagonal,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Solve {
    Automatic,
    Direct,
    Qr,
    Vandermonde,
}

/// A method of interpolation with its settings. The stable ones are those of Kormann, Lasser and Yurova (2019).
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Interpolator {
    method: Method,
    solve: Solve,
    cutoff: Cutoff,
    tolerance: f64,
    t: Option<f64>,
    gamma: f64,
    axes: Option<DMatrix<f64>>,
    budget: Bytes,
}

impl Interpolator {
    /// The plain solve while it is well conditioned, and else whichever of that and the stable one is better.
    pub const AUTOMATIC: Self = Self::new("automatic", "", Solve::Automatic, Cutoff::Bound);
    /// Collocation in the Gaussians themselves, which turns to noise as they become flat.
    pub const DIRECT: Self =
        Self::new("rbf-direct", "plain collocation in Gaussians", Solve::Direct, Cutoff::Bound);
    /// A stable basis of the same space, from an expansion in Hermite polynomials.
    pub const QR: Self = {
        let mut own = Self::new(
            "hermitegf-qr",
            "a stable basis for flat Gaussians",
            Solve::Qr,
            Cutoff::Bound,
        );
        own.method = own.method.aliases(&["gauss-qr", "chebyshev-qr"]);
        own
    };
    /// The same basis by elimination.
    pub const VANDERMONDE: Self = Self::new(
        "hermitegf-vandermonde",
        "the same basis by elimination",
        Solve::Vandermonde,
        Cutoff::Bound,
    );
    /// Those that have a name. The last three are [`QR`](Self::QR) with one of its settings.
    pub const ALL: [Self; 6] = [
        Self::DIRECT,
        Self::QR,
        Self::VANDERMONDE,
        Self::new(
            "cutoff-diagonal",
            "the stable basis, cut where its terms fall below rounding",
            Solve::Qr,
            Cutoff::Diagonal,
        ),
        Self::new(
            "cutoff-hermitegf",
            "the stable basis, cut by a bound of its error",
            Solve::Qr,
            Cutoff::Bound,
        ),
        Self::new(
            "auto-t",
            "the same with the t that needs the fewest terms",
            Solve::Qr,
            Cutoff::Bound,
        ),
    ];

    const fn new(id: &'static str, summary: &'static str, solve: Solve, cutoff: Cutoff) -> Self {
        let method = Method::new(id, summary).source("Kormann, Lasser and Yurova (2019)");
        Self {
            method,
            solve,
            cutoff,
            tolerance: 1e-6,
            t: None,
            gamma: 3.5,
            axes: None,
            budget: Bytes(2e9),
        }
    }

    /// Its name and its source.
    pub fn method(&self) -> Method {
        self.method
    }

    /// Sets how the expansion is cut.
    pub fn cutoff(self, cutoff: Cutoff) -> Self {
        Self { cutoff, ..self }
    }

    /// Sets the bound of the relative error of the basis, 1e-6 unless set. The true error is far smaller.
    pub fn tolerance(self, tolerance: f64) -> Result<Self> {
        Ok(Self { tolerance: Error::require_positive("tolerance", tolerance)?, ..self })
    }

    /// Fixes `t`, which only steers the cut. Unless set, it is the one from 0.3 to 0.99 that needs the fewest terms.
    pub fn t(self, t: f64) -> Result<Self> {
        match t > 0.0 && t < 1.0 {
            true => Ok(Self { t: Some(t), ..self }),
            false => Err(Error::invalid("t", t, "give a number between 0 and 1")),
        }
    }

    /// Sets `γ`, 3.5 unless set. The polynomials take `γ` times the principal coordinates of `E`, with the nodes scaled to `[-1, 1]`.
    pub fn gamma(self, gamma: f64) -> Result<Self> {
        Ok(Self { gamma: Error::require_positive("gamma", gamma)?, ..self })
    }

    /// Lets them take `Gᵀx` instead. Under strong anisotropy that loses digits.
    pub fn axes(self, g: DMatrix<f64>) -> Self {
        Self { axes: Some(g), ..self }
    }

    /// Sets the memory for the expansion, 2 GB unless set.
    pub fn budget(self, budget: Bytes) -> Self {
        Self { budget, ..self }
    }

    /// Refuses what [`fit`](Self::fit) would refuse before it computes.
    pub fn admit(
        &self,
        nodes: &DMatrix<f64>,
        values: &DMatrix<f64>,
        shape: &DMatrix<f64>,
    ) -> Result<()> {
        Error::require_positive("the number of nodes", nodes.len() as f64)?;
        Error::require_size("values", nodes.nrows(), values.nrows())?;
        for (name, matrix) in [("nodes", nodes), ("values", values), ("epsilon", shape)] {
            if let Some(entry) = matrix.iter().position(|entry| !entry.is_finite()) {
                return Err(Error::not_finite(name, format!("row {}", entry % matrix.nrows())));
            }
        }
        for (name, matrix) in
            [("epsilon", shape)].into_iter().chain(self.axes.iter().map(|axes| ("gamma", axes)))
        {
            Error::require_size(name, nodes.ncols(), matrix.nrows()).and(Error::require_size(
                name,
                nodes.ncols(),
                matrix.ncols(),
            ))?;
            let sizes =
                matrix.iter().all(|entry| entry.is_finite()).then(|| matrix.singular_values());
            if sizes.is_none_or(|sizes| sizes.min() <= 1e-14 * sizes.max()) {
                return Err(Error::invalid(
                    name,
                    "a singular matrix",
                    "give one that can be inverted",
                ));
            }
        }
        let mut seen = HashMap::new();
        for (index, node) in nodes.row_iter().enumerate() {
            if let Some(first) =
                seen.insert(node.iter().map(|x| (x + 0.0).to_bits()).collect::<Vec<_>>(), index)
            {
                let value = format!(
                    "a list with a duplicate: numbers {first} and {index}, counted from 0, are one point"
                );
                return Err(Error::invalid(
                    "nodes",
                    value,
                    "leave one out, or take the mean of their values",
                ));
            }
        }
        Ok(())
    }

    /// Each row of `nodes` is a point, and each column of `values` a function. `shape` is `E`.
    pub fn fit(
        &self,
        nodes: &DMatrix<f64>,
        values: &DMatrix<f64>,
        shape: &DMatrix<f64>,
    ) -> Result<Interpolant> {
        self.admit(nodes, values, shape)?;
        let method =
            |own: Self| if self.solve == Solve::Automatic { own.method } else { self.method };
        let direct = || {
            let (metric, centres) = (shape.tr_mul(shape), nodes.transpose());
            let basis = Basis::Gaussians { metric, centres };
            let (coefficients, condition) = solve(basis.collocation(nodes), values)?;
            Ok(Interpolant::new(
                method(Self::DIRECT),
                basis,
                coefficients,
                condition,
                nodes,
                values,
            ))
        };
        let stable = || {
            stable::fit(self, nodes, values, shape)
                .map(|own| Interpolant { method: method(Self::QR), ..own })
        };
        match self.solve {
            Solve::Direct => direct(),
            Solve::Qr | Solve::Vandermonde => stable(),
            Solve::Automatic => match direct() {
                Ok(plain) if plain.condition <= HARMLESS => Ok(plain),
                Ok(plain) => Ok(stable()
                    .ok()
                    .filter(|own| own.condition < plain.condition || own.residual < plain.residual)
                    .unwrap_or(plain)),
                Err(_) => stable(),
            },
        }
    }
}

/// The solution, and the condition in the 1-norm with the columns scaled.
fn solve(mut matrix: DMatrix<f64>, values: &DMatrix<f64>) -> Result<(DMatrix<f64>, f64)> {
    let scales: Vec<_> = matrix.column_iter().map(|column| column.lp_norm(1)).collect();
    matrix.column_iter_mut().zip(&scales).for_each(|(mut column, scale)| column /= *scale);
    let singular = || {
        Error::unsuitable(
            "the interpolation",
            "has a matrix that is singular to rounding",
            "leave the method open, or raise epsilon",
        )
    };
    let factors = matrix.lu();
    let mut solution =
        factors.solve(values).filter(|own| own.sum().is_finite()).ok_or_else(singular)?;
    solution.row_iter_mut().zip(&scales).for_each(|(mut row, scale)| row /= *scale);
    let inverse = factors.try_inverse().ok_or_else(singular)?;
    Ok((solution, inverse.column_iter().map(|column| column.lp_norm(1)).fold(0.0, f64::max)))
}

#[derive(Clone, Debug)]
enum Basis {
    /// With `EᵀE`, and a centre in each column.
    Gaussians {
        metric: DMatrix<f64>,
        centres: DMatrix<f64>,
    },
    Hermite(Box<Expansion>, IndexSet),
}

impl Basis {
    /// Each function at a point, or its derivative `along` an axis.
    fn at(&self, point: &[f64], along: Option<usize>) -> DVector<f64> {
        match self {
            Self::Hermite(expansion, set) => expansion.functions(set, point, along),
            Self::Gaussians { metric, centres } => {
                let mut offsets = -centres;
                offsets.row_iter_mut().zip(point).for_each(|(mut row, x)| row.add_scalar_mut(*x));
                let pulls = metric * &offsets;
                let value = |k, _| {
                    along.map_or(1.0, |axis| -2.0 * pulls[(axis, k)])
                        * (-offsets.column(k).dot(&pulls.column(k))).exp()
                };
                DVector::from_fn(centres.ncols(), value)
            }
        }
    }

    fn collocation(&self, nodes: &DMatrix<f64>) -> DMatrix<f64> {
        let columns: Vec<_> =
            nodes.row_iter().map(|node| self.at(node.transpose().as_slice(), None)).collect();
        DMatrix::from_columns(&columns).transpose()
    }
}

/// A fit, to be evaluated anywhere.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Interpolant {
    /// What has made it.
    pub method: Method,
    /// That of its collocation matrix. Above 1e13 the fit may be noise.
    pub condition: f64,
    /// Its largest error at a node.
    pub residual: f64,
    /// The degree and the `t` of the expansion, if it has one.
    pub cut: Option<(usize, f64)>,
    basis: Basis,
    coefficients: DMatrix<f64>,
}

impl Interpolant {
    fn new(
        method: Method,
        basis: Basis,
        coefficients: DMatrix<f64>,
        condition: f64,
        nodes: &DMatrix<f64>,
        values: &DMatrix<f64>,
    ) -> Self {
        let residual = (basis.collocation(nodes) * &coefficients - values).amax();
        Self { method, condition, residual, cut: None, basis, coefficients }
    }

    /// Each function at a point with the dimension of the nodes.
    pub fn at(&self, point: &[f64]) -> Vec<f64> {
        self.coefficients.tr_mul(&self.basis.at(point, None)).data.into()
    }

    /// Their exact derivatives by one coordinate.
    pub fn slope(&self, point: &[f64], axis: usize) -> Vec<f64> {
        self.coefficients.tr_mul(&self.basis.at(point, Some(axis))).data.into()
    }
}
