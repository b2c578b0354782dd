//! Compositions of any even order, each level raising the order of a symmetric step by two.

use propagant_core::{Error, Result};

use crate::Scheme;
use crate::scheme::Form;

/// A recursion is refused beyond this many stages.
const MOST_STAGES: f64 = 2e6;

/// A rule that makes a symmetric step of order `p + 2` from one of order `p`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Recursion {
    /// Three steps (Yoshida 1990). It is short, and its steps are long.
    TripleJump,
    /// Five steps (Suzuki 1990), which all stay inside the whole step.
    Suzuki,
}

impl Recursion {
    /// The scheme that raises a step of order `from` to order `to`.
    pub fn raise(self, from: u32, to: u32) -> Result<Scheme> {
        for order in [from, to] {
            if order == 0 || order % 2 == 1 || order < from {
                let cure =
                    format!("give an even order of at least {}", from.max(2).next_multiple_of(2));
                return Err(Error::invalid("order", order, cure));
            }
        }
        if (2.0 * self.side() as f64 + 1.0).powf(f64::from(to - from) / 2.0) > MOST_STAGES {
            let cure =
                format!("it would take over {MOST_STAGES:e} stages a step; give a lower order");
            return Err(Error::invalid("order", to, cure));
        }
        let name = format!("{}-{to}", self.name());
        Ok(Scheme { name, order: to, form: Form::Raised { from, weights: self.weights(from, to) } })
    }

    /// Reads names such as `suzuki-12` as a recursion and an order.
    pub(crate) fn parse(name: &str) -> Option<(Self, u32)> {
        let (family, order) = name.rsplit_once('-')?;
        let family = family.strip_suffix("-fractal").unwrap_or(family);
        let recursion =
            [Self::TripleJump, Self::Suzuki].into_iter().find(|r| r.name() == family)?;
        Some((recursion, order.parse().ok()?))
    }

    pub(crate) fn weights(self, from: u32, to: u32) -> Vec<f64> {
        let outer_steps = 2.0 * self.side() as f64;
        (from..to).step_by(2).fold(vec![1.0], |inner, order| {
            let outer = 1.0 / (outer_steps - outer_steps.powf(1.0 / f64::from(order + 1)));
            let mut level = vec![outer; 2 * self.side() + 1];
            level[self.side()] = 1.0 - outer_steps * outer;
            level.iter().flat_map(|size| inner.iter().map(move |weight| size * weight)).collect()
        })
    }

    /// The steps on each side of the central one.
    fn side(self) -> usize {
        match self {
            Self::TripleJump => 1,
            Self::Suzuki => 2,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::TripleJump => "triple-jump",
            Self::Suzuki => "suzuki",
        }
    }
}
