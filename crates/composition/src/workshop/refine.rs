//! A root to many digits, and a test that it is one.

use dashu_float::FBig;
use dashu_float::round::mode::HalfEven;
use nalgebra::{DMatrix, DVector};
use qd::Quad;
use rayon::prelude::*;

use super::conditions::{Number, jacobian, mirrored, sums};

type Big = FBig<HalfEven>;

/// The bits that are carried, the digits that are written, and the correction below which those are right.
const BITS: usize = 192;
const DIGITS: usize = 34;
const SETTLED: f64 = 1e-38;
/// Half the side of the cube of the sign test.
const REACH: f64 = 5e-11;

impl Number for Big {
    fn of(value: f64) -> Self {
        Self::try_from(value).unwrap_or_default().with_precision(BITS).value()
    }
}

impl Number for Quad {
    fn of(value: f64) -> Self {
        Self::from_f64(value)
    }
}

pub(super) struct Refined {
    pub weights: Vec<f64>,
    pub digits: Vec<String>,
    pub residual: f64,
    pub passes_sign_test: bool,
}

/// Newton's method on as many weights of `side` as there are conditions, with residuals in long numbers. It fails where the root is not simple.
pub(super) fn refine(side: &[f64], count: usize) -> Option<Refined> {
    let (slopes, mut order) =
        (jacobian(side, count), DMatrix::from_fn(1, side.len(), |_, column| column));
    slopes.clone().col_piv_qr().p().permute_columns(&mut order);
    let free = &order.as_slice()[..count];
    let inverse = slopes.select_columns(free).try_inverse()?;
    let mut root: Vec<Big> = side.iter().map(|&weight| Big::of(weight)).collect();
    for _ in 0..40 {
        let residuals = DVector::from_iterator(
            count,
            sums(mirrored(root.iter().cloned()), count)
                .iter()
                .take(count)
                .map(|sum| sum.to_f64().value()),
        );
        let correction = &inverse * &residuals;
        match correction.amax() {
            size if size < SETTLED => {
                let whole: Vec<Big> = mirrored(root.iter().cloned()).collect();
                return Some(Refined {
                    weights: whole.iter().map(|weight| weight.to_f64().value()).collect(),
                    digits: whole
                        .into_iter()
                        .map(|weight| {
                            weight.with_base_and_precision::<10>(DIGITS).value().to_string()
                        })
                        .collect(),
                    residual: residuals.amax(),
                    passes_sign_test: changes_sign(&root, free, &inverse),
                });
            }
            size if size < 1e-4 => free
                .iter()
                .zip(&correction)
                .for_each(|(&index, &step)| root[index] = root[index].clone() + Big::of(-step)),
            _ => return None,
        }
    }
    None
}

/// The condition of Poincaré and Miranda on the corners of a small cube: after the `inverse` of the Jacobian, each sum has the sign of its own
/// weight's offset. It does not prove that there is a root inside, but it fails where there is none near.
fn changes_sign(root: &[Big], free: &[usize], inverse: &DMatrix<f64>) -> bool {
    let double = |weight: &Big| {
        Quad::of(weight.to_f64().value())
            + Quad::of((weight.clone() + Big::of(-weight.to_f64().value())).to_f64().value())
    };
    let centre: Vec<Quad> = root.iter().map(double).collect();
    (0..1usize << free.len()).into_par_iter().all(|corner| {
        let (sign, mut side) =
            (|k: usize| if corner >> k & 1 == 1 { 1.0 } else { -1.0 }, centre.clone());
        free.iter().enumerate().for_each(|(k, &index)| side[index] += Quad::of(sign(k) * REACH));
        let residuals = DVector::from_iterator(
            free.len(),
            sums(mirrored(side.iter().copied()), free.len())
                .iter()
                .take(free.len())
                .map(|sum| sum.0),
        );
        (inverse * residuals).iter().enumerate().all(|(k, value)| value * sign(k) > 0.0)
    })
}
