//! A product formula, before it meets a problem.

use propagant_core::{Error, Result};

use crate::words::{self, Residual, WORD_TOLERANCE};
use crate::{Product, Recursion, catalogue};

/// Users' coefficients are tested up to this order; beyond it the test drowns in rounding.
const HIGHEST_TESTED: u32 = 12;

/// The coefficients of a product formula, with its order.
#[derive(Clone, Debug, PartialEq)]
pub struct Scheme {
    pub(crate) name: String,
    pub(crate) order: u32,
    pub(crate) form: Form,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Form {
    /// Each part once.
    Lie,
    /// The sizes of symmetric steps of order 2.
    Weights(Vec<f64>),
    /// The sizes of symmetric steps of order `from`.
    Raised {
        from: u32,
        weights: Vec<f64>,
    },
    Splitting {
        a: Vec<f64>,
        b: Vec<f64>,
        nystrom: Option<Nystrom>,
    },
    Processed {
        pre: Vec<f64>,
        kernel: Vec<f64>,
        post: Vec<f64>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Nystrom {
    /// The place of the potential among the two parts: 0 outermost, 1 innermost.
    pub potential: usize,
    pub general_order: u32,
}

impl Scheme {
    /// The first-order product of Lie and Trotter.
    pub fn lie() -> Self {
        Self { name: "lie".into(), order: 1, form: Form::Lie }
    }

    /// The plain symmetric step of order 2.
    pub fn strang() -> Self {
        Self { name: "strang".into(), order: 2, form: Form::Weights(vec![1.0]) }
    }

    /// A set from the [`catalogue`], or `triple-jump-N` or `suzuki-N` for any even `N`.
    pub fn named(name: &str) -> Result<Self> {
        match (catalogue().find(name), Recursion::parse(name)) {
            (Ok((_, scheme)), _) => Ok(scheme.clone()),
            (_, Some((recursion, order))) => recursion.raise(2, order),
            _ => Err(Error::unknown("composition", name, catalogue().iter().map(|set| set.0.id))),
        }
    }

    /// Symmetric steps of these sizes. Their order is measured, and must reach `order` if given.
    pub fn from_weights(weights: &[f64], order: Option<u32>) -> Result<Self> {
        require_unit_sum("weights", weights)?;
        Self::measured("weights", Form::Weights(weights.into()), order)
    }

    /// Flows of the outer part for `a` and the inner part for `b` in turn, starting and ending with
    /// `a`. Their order is measured, and must reach `order` if given.
    pub fn from_splitting(a: &[f64], b: &[f64], order: Option<u32>) -> Result<Self> {
        if a.len() != b.len() + 1 {
            let lengths =
                format!("a list of length {} beside a `b` of length {}", a.len(), b.len());
            return Err(Error::invalid(
                "a",
                lengths,
                "give `a` one entry more than `b`; it may be 0",
            ));
        }
        require_unit_sum("a", a)?;
        require_unit_sum("b", b)?;
        Self::measured("a", Form::Splitting { a: a.into(), b: b.into(), nystrom: None }, order)
    }

    fn measured(name: &str, form: Form, declared: Option<u32>) -> Result<Self> {
        if let Some(order) = declared.filter(|order| !(1..=HIGHEST_TESTED).contains(order)) {
            return Err(Error::invalid(
                "order",
                order,
                format!("give an order from 1 to {HIGHEST_TESTED}"),
            ));
        }
        let scheme = Self { name: "custom".into(), order: 0, form };
        // Above length 10 the residuals of the best sets pass for zero, so that is tested only on request.
        let residuals = scheme.residuals(declared.unwrap_or(0).max(10));
        let order =
            residuals.iter().take_while(|residual| residual.largest < WORD_TOLERANCE).count();
        match declared {
            Some(declared) if (order as u32) < declared => Err(Error::invalid(
                name,
                format!("of order {declared}: the order found is {order}"),
                format!(
                    "the next condition is missed by {:.1e}; check the digits, or declare order {order}",
                    residuals[order].largest
                ),
            )),
            _ => Ok(Self { order: order as u32, ..scheme }),
        }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The order of its global error.
    pub fn order(&self) -> u32 {
        self.order
    }

    /// The symmetric steps, or the flows of the inner part, in one step.
    pub fn stages(&self) -> usize {
        match &self.form {
            Form::Splitting { b, .. } => b.len(),
            _ => self.weights().map_or(1, <[f64]>::len),
        }
    }

    /// The sizes of its symmetric steps, if it is a composition of such.
    pub fn weights(&self) -> Option<&[f64]> {
        match &self.form {
            Form::Weights(weights)
            | Form::Raised { weights, .. }
            | Form::Processed { kernel: weights, .. } => Some(weights),
            Form::Lie | Form::Splitting { .. } => None,
        }
    }

    /// The flows of its outer and of its inner part, if it is a splitting.
    pub fn splitting(&self) -> Option<(&[f64], &[f64])> {
        if let Form::Splitting { a, b, .. } = &self.form { Some((a, b)) } else { None }
    }

    /// The flows before the first step and before each output, if it is processed. See [`product`](Self::product).
    pub fn processors(&self, parts: &[usize]) -> Option<[Product; 2]> {
        if let Form::Processed { pre, post, .. } = &self.form {
            Some([pre, post].map(|weights| Product::composition(weights, parts)))
        } else {
            None
        }
    }

    /// Whether it steps a transformed state, between a preprocessor and a postprocessor.
    pub fn is_processed(&self) -> bool {
        matches!(self.form, Form::Processed { .. })
    }

    /// Whether a step of `-h` undoes a step of `h`.
    pub fn is_symmetric(&self) -> bool {
        let palindrome =
            |list: &[f64]| list.iter().zip(list.iter().rev()).all(|(a, b)| (a - b).abs() < 1e-14);
        match &self.form {
            Form::Lie | Form::Processed { .. } => false,
            Form::Weights(weights) | Form::Raised { weights, .. } => palindrome(weights),
            Form::Splitting { a, b, .. } => palindrome(a) && palindrome(b),
        }
    }

    /// Whether some flow goes against the direction of the step, as one must above order 2.
    pub fn steps_backwards(&self) -> bool {
        self.product(&[0, 1]).factors().iter().any(|factor| factor.coefficient < 0.0)
    }

    /// For a Runge-Kutta-Nyström set, whether its order needs the potential as the outer part
    /// (`true`) or as the inner one (`false`).
    pub fn needs_potential_outside(&self) -> Option<bool> {
        self.nystrom().map(|nystrom| nystrom.potential == 0)
    }

    /// The same coefficients at the order that they have for any parts. That lowers the order of a
    /// Runge-Kutta-Nyström set and lifts its conditions; other schemes stay as they are.
    #[must_use]
    pub fn general(mut self) -> Self {
        if let Form::Splitting { nystrom, .. } = &mut self.form {
            self.order = nystrom.take().map_or(self.order, |nystrom| nystrom.general_order);
        }
        self
    }

    /// The flows of one step for these `parts`, listed from the outermost to the innermost, with
    /// neighbours merged. For a processed scheme they are those of its kernel.
    pub fn product(&self, parts: &[usize]) -> Product {
        match &self.form {
            Form::Lie => Product::sweeps([1.0], parts),
            Form::Splitting { a, b, .. } => Product::splitting(a, b, parts),
            Form::Weights(weights)
            | Form::Raised { weights, .. }
            | Form::Processed { kernel: weights, .. } => Product::composition(weights, parts),
        }
    }

    /// The order test by words, for each length from 1 to `longest`: expanded in two parts that do
    /// not commute, one step must give each word of length `n` the coefficient `1/n!`.
    ///
    /// A processed scheme is tested with its processors around one step. The cost doubles with each
    /// length, so `longest` is capped at 20.
    pub fn residuals(&self, longest: u32) -> Vec<Residual> {
        let product = match &self.form {
            Form::Processed { pre, kernel, post } => {
                Product::composition(&[&pre[..], kernel, post].concat(), &[0, 1])
            }
            _ => self.product(&[0, 1]),
        };
        words::residuals(&product, longest.min(20) as usize)
    }

    pub(crate) fn nystrom(&self) -> Option<Nystrom> {
        match self.form {
            Form::Splitting { nystrom, .. } => nystrom,
            _ => None,
        }
    }
}

fn require_unit_sum(name: &str, list: &[f64]) -> Result<()> {
    let sum: f64 = list.iter().sum();
    if !sum.is_finite() {
        Err(Error::invalid(name, "a list with an entry that is not finite", "give finite numbers"))
    } else if (sum - 1.0).abs() >= WORD_TOLERANCE {
        let cure = "give the whole list, with enough digits to sum to 1";
        Err(Error::invalid(name, format!("a list that sums to {sum}"), cure))
    } else {
        Ok(())
    }
}
