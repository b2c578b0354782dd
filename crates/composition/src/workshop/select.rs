//! The cheapest formula for a time and an error (Morales et al. 2022).

use propagant_core::{Error, Result};

use super::Pairs;
use crate::Scheme;

/// An evolution under a sum of parts of norm 1. For another norm, scale the time by it.
#[derive(Clone, Copy, Debug)]
pub struct Demand {
    time: f64,
    error: f64,
    parts: usize,
}

/// What one formula needs for a [`Demand`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Offer {
    /// The formula, at the order that it has for any parts.
    pub scheme: Scheme,
    /// Its error constant for two parts, which is taken to hold for more.
    pub constant: f64,
    /// The steps `r`, from `rχ(T/r)^(k+1) ≤ ε`. Like the next, it is a whole number that may be vast.
    pub steps: f64,
    /// The exponentials in all, with neighbours merged.
    pub exponentials: f64,
    /// A rigorous bound of the error of those steps, from the tails of the two Taylor series. It is far above the true error.
    pub bound: f64,
}

impl Demand {
    /// For this `time` and `error`, with this many `parts`.
    pub fn new(time: f64, error: f64, parts: usize) -> Result<Self> {
        if parts < 2 {
            return Err(Error::invalid("parts", parts, "a product formula needs at least 2"));
        }
        Ok(Self {
            time: Error::require_positive("time", time)?,
            error: Error::require_positive("error", error)?,
            parts,
        })
    }

    /// What each of `schemes` needs, from the cheapest up.
    pub fn offers(&self, schemes: &[&Scheme], pairs: &Pairs) -> Result<Vec<Offer>> {
        let offer = |(scheme, constant): (&&Scheme, f64)| {
            let (scheme, between) = ((*scheme).clone().general(), (self.parts - 1) as f64);
            let (order, product) = (scheme.order() as i32, scheme.product(&[0, 1]));
            let steps = (self.time
                * (constant * self.time / self.error).powf(1.0 / f64::from(order)))
            .ceil()
            .max(1.0);
            // Each further part adds to every sweep what the second adds to the first.
            let (factors, merges) = (
                product.factors().len() as f64,
                f64::from(
                    product.factors()[0].part
                        == product.factors()[product.factors().len() - 1].part,
                ),
            );
            let each = if merges > 0.0 {
                (factors - 1.0) * between
            } else {
                factors * self.parts as f64 / 2.0
            };
            let travel: f64 = scheme.weights().map_or_else(
                || {
                    scheme
                        .product(&[0, 1, 2])
                        .factors()
                        .iter()
                        .filter(|factor| factor.part == 1)
                        .map(|factor| factor.coefficient.abs())
                        .sum()
                },
                |weights| weights.iter().map(|weight| weight.abs()).sum(),
            );
            let tail = |x: f64| {
                x.powi(order + 1) * x.exp() / (1..=order + 1).map(f64::from).product::<f64>()
            };
            let reach = self.time / steps * self.parts as f64;
            Offer {
                constant,
                steps,
                exponentials: steps * each + merges,
                bound: steps * (tail(travel * reach) + tail(reach)),
                scheme,
            }
        };
        let mut offers: Vec<_> = schemes.iter().zip(pairs.constants(schemes)?).map(offer).collect();
        offers.sort_by(|a, b| {
            a.exponentials.total_cmp(&b.exponentials).then(a.constant.total_cmp(&b.constant))
        });
        Ok(offers)
    }
}

/// The `T/ε` above which the formula of the higher order is the cheaper of two, each given with its error constant. Equal orders have none.
pub fn break_even((first, chi1): (&Scheme, f64), (second, chi2): (&Scheme, f64)) -> Option<f64> {
    let [power1, power2] =
        [first, second].map(|scheme| 1.0 / f64::from(scheme.clone().general().order()));
    (power1 != power2).then(|| {
        (second.stages() as f64 * chi2.powf(power2) / (first.stages() as f64 * chi1.powf(power1)))
            .powf(1.0 / (power1 - power2))
    })
}
