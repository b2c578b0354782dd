//! Taylor series in several variables, cut at a weighted degree.

use std::ops;
use std::sync::{PoisonError, RwLock};

use smallvec::{SmallVec, smallvec};

use super::{Arithmetic, Monomials, Taylor};
use crate::graph::{Binary, Unary};

/// The [`Jet`]s in some variables up to some degree. Their tables are made once, and kept until the program ends.
#[derive(Clone, Copy, Debug)]
pub struct Jets(&'static Monomials);

impl Jets {
    /// In variables of these `weights`. The limits are those of [`Monomials::new`].
    pub fn new(weights: &[usize], degree: usize) -> Self {
        static MADE: RwLock<Vec<Jets>> = RwLock::new(Vec::new());
        let fits = |own: &&Self| own.0.weights() == weights && own.0.degree() == degree;
        let known = MADE.read().unwrap_or_else(PoisonError::into_inner).iter().find(fits).copied();
        known.unwrap_or_else(|| {
            let made = Self(Box::leak(Box::new(Monomials::new(weights, degree, degree))));
            MADE.write().unwrap_or_else(PoisonError::into_inner).push(made);
            made
        })
    }

    /// The variable with this `index`, about `value`.
    pub fn variable(self, index: usize, value: f64) -> Jet {
        let Some(place) = self.0.raised(0, index) else { return value.into() };
        let mut coefficients = smallvec![0.0; place + 1];
        (coefficients[0], coefficients[place]) = (value, 1.0);
        Jet { jets: Some(self), coefficients, flaw: None }
    }

    /// What each coefficient multiplies.
    pub fn monomials(self) -> &'static Monomials {
        self.0
    }
}

/// A place where a function is not smooth.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Flaw {
    /// The operation at fault.
    pub operation: &'static str,
    /// How far away it is, to first order in the variables of weight 1.
    pub distance: f64,
}

/// A function's Taylor series about a point, which arithmetic carries along. All jets in a calculation must come from one [`Jets`].
///
/// ```
/// use propagant_formula::Jets;
///
/// let jets = Jets::new(&[1, 1], 3);
/// let (x, y) = (jets.variable(0, 0.0), jets.variable(1, 2.0));
/// let f = (&x * &y).sin() + 3.0 * y;
/// // The coefficient of x³ is -y³/6.
/// assert!((f.coefficient(jets.monomials().index([3, 0]).unwrap()) + 8.0 / 6.0).abs() < 1e-15);
/// ```
#[derive(Clone, Debug)]
pub struct Jet {
    /// A constant needs none.
    jets: Option<Jets>,
    /// Those that are missing at the end are 0.
    coefficients: SmallVec<[f64; 8]>,
    flaw: Option<Flaw>,
}

impl From<f64> for Jet {
    #[inline]
    fn from(value: f64) -> Self {
        Self { jets: None, coefficients: smallvec![value], flaw: None }
    }
}

impl Jet {
    /// The value at the point.
    #[inline]
    pub fn value(&self) -> f64 {
        self.coefficients[0]
    }

    /// The coefficient of the monomial with this `index`.
    #[inline]
    pub fn coefficient(&self, index: usize) -> f64 {
        self.coefficients.get(index).copied().unwrap_or(0.0)
    }

    /// The derivative by each of the `variables` in turn, at the point. It is 0 beyond the degree.
    pub fn derivative(&self, variables: &[usize]) -> f64 {
        let found = self.jets.and_then(|jets| {
            variables.iter().try_fold((0, 1.0), |(index, factor), &variable| {
                let raised = jets.0.raised(index, variable)?;
                Some((raised, factor * f64::from(jets.0.exponents(raised)[variable])))
            })
        });
        found.map_or(if variables.is_empty() { self.value() } else { 0.0 }, |(index, factor)| {
            factor * self.coefficient(index)
        })
    }

    /// The series of the derivative by a `variable`. Its terms of the highest degree are missing.
    #[must_use]
    pub fn slope(&self, variable: usize) -> Self {
        let Some(Jets(table)) = self.jets else { return 0.0.into() };
        let entry = |index| {
            table
                .raised(index, variable)
                .map_or(0.0, |up| f64::from(table.exponents(up)[variable]) * self.coefficient(up))
        };
        Self { coefficients: (0..self.coefficients.len()).map(entry).collect(), ..*self }
    }

    /// The same series among `jets` of a lower degree in the same variables.
    #[must_use]
    pub fn truncated(mut self, jets: Jets) -> Self {
        self.coefficients.truncate(jets.0.count(usize::MAX));
        Self { jets: Some(jets), ..self }
    }

    /// Where it belongs, unless it was made of constants alone.
    pub fn jets(&self) -> Option<Jets> {
        self.jets
    }

    /// The nearest kink, jump or singularity of the operations that made it.
    pub fn flaw(&self) -> Option<Flaw> {
        self.flaw
    }

    /// Whether all coefficients are.
    pub fn is_finite(&self) -> bool {
        self.coefficients.iter().all(|own| own.is_finite())
    }

    /// A whole power, which is smooth at 0 too.
    #[must_use]
    pub fn powi(&self, exponent: i32) -> Self {
        self.unary(Unary::Powi(exponent))
    }

    /// Any power.
    #[must_use]
    pub fn powf(&self, exponent: f64) -> Self {
        self.binary(Binary::Pow, &exponent.into())
    }

    fn is_constant(&self) -> bool {
        self.coefficients.len() == 1
    }

    fn scaled(&self, factor: f64) -> Self {
        Self { coefficients: self.coefficients.iter().map(|own| factor * own).collect(), ..*self }
    }

    fn with_flaw(mut self, other: Option<Flaw>) -> Self {
        if other.is_some_and(|other| self.flaw.is_none_or(|own| other.distance < own.distance)) {
            self.flaw = other;
        }
        self
    }

    /// Blames `operation` for coefficients that are not finite.
    fn checked(self, operation: &'static str) -> Self {
        let flaw = (!self.is_finite()).then_some(Flaw { operation, distance: 0.0 });
        self.with_flaw(flaw)
    }

    /// The flaw of an `operation` that switches where this has changed by `gap`.
    fn switch(&self, operation: &'static str, gap: f64) -> Option<Flaw> {
        let slopes = &self.coefficients[1..self.jets?.0.count(1).min(self.coefficients.len())];
        let steepness = slopes.iter().map(|slope| slope * slope).sum::<f64>().sqrt();
        (steepness > 0.0).then(|| Flaw { operation, distance: gap.abs() / steepness })
    }

    fn times(&self, other: &Self) -> Self {
        let Some(Jets(table)) = self.jets.filter(|_| !self.is_constant() && !other.is_constant())
        else {
            return if self.is_constant() {
                other.scaled(self.value())
            } else {
                self.scaled(other.value())
            };
        };
        let degree = table.degree_of(self.coefficients.len() - 1)
            + table.degree_of(other.coefficients.len() - 1);
        let mut coefficients: SmallVec<_> = smallvec![0.0; table.count(degree)];
        let (sums, right) = (coefficients.as_mut_slice(), other.coefficients.as_slice());
        for (index, &left) in self.coefficients.iter().enumerate().filter(|own| *own.1 != 0.0) {
            for (&target, right) in table.products(index).iter().zip(right) {
                sums[target as usize] += left * right;
            }
        }
        Self { coefficients, ..*self }
    }

    /// The function of one variable whose series `of` gives, by Horner's rule.
    fn compose(&self, of: impl FnOnce(Taylor) -> Taylor) -> Self {
        let lowest = self.coefficients.iter().skip(1).position(|&own| own != 0.0).zip(self.jets);
        let order = lowest.map_or(0, |(index, jets)| jets.0.degree() / jets.0.degree_of(index + 1));
        let (series, mut change) = (of(Taylor::variable(self.value(), order)), self.clone());
        change.coefficients[0] = 0.0;
        let total = (0..order).rev().fold(Self::from(series.coefficient(order)), |sum, k| {
            let mut sum = change.times(&sum);
            sum.coefficients[0] = series.coefficient(k);
            sum
        });
        total.with_flaw(self.flaw)
    }
}

impl Arithmetic for Jet {
    #[inline]
    fn of(constant: f64) -> Self {
        constant.into()
    }

    fn unary(&self, op: Unary) -> Self {
        let (value, name) = (
            self.value(),
            match op {
                Unary::Sqrt => "`sqrt`",
                Unary::Ln => "`log`",
                Unary::Exp => "`exp`",
                Unary::Powi(_) => "a power",
                _ => "a function",
            },
        );
        match op {
            _ if self.is_constant() => {
                Self::from(value.unary(op)).with_flaw(self.flaw).checked(name)
            }
            Unary::Neg => self.scaled(-1.0),
            Unary::Abs => self.scaled(value.signum()).with_flaw(self.switch("`abs`", value)),
            Unary::Floor => Self::from(value.floor())
                .with_flaw(self.flaw)
                .with_flaw(self.switch("`floor`", value - value.round())),
            Unary::Powi(0) => 1.0.into(),
            Unary::Powi(1) => self.clone(),
            Unary::Powi(n @ 2..) if n % 2 == 1 => self.times(&self.powi(n - 1)),
            Unary::Powi(n @ 2..) => self.times(self).powi(n / 2),
            _ => self.compose(|series| series.unary(op)).checked(name),
        }
    }

    fn binary(&self, op: Binary, other: &Self) -> Self {
        let (a, b) = (self.value(), other.value());
        let switch = |operation| (self - other).switch(operation, a - b);
        let result = match op {
            Binary::Add | Binary::Sub => {
                let entry = |index| self.coefficient(index).binary(op, &other.coefficient(index));
                let coefficients =
                    (0..self.coefficients.len().max(other.coefficients.len())).map(entry).collect();
                Self { jets: self.jets.or(other.jets), coefficients, flaw: None }
            }
            Binary::Mul => self.times(other),
            Binary::Div if other.is_constant() => {
                self.scaled(b.recip()).with_flaw(other.flaw).checked("a division")
            }
            Binary::Div => self
                .times(&other.compose(|series| series.unary(Unary::Powi(-1))).checked("a division"))
                .with_flaw(other.flaw)
                .with_flaw((b == 0.0).then_some(Flaw { operation: "a division", distance: 0.0 })),
            Binary::Pow if other.is_constant() => {
                self.compose(|series| series.binary(op, &Taylor::constant(b))).checked("a power")
            }
            Binary::Pow => (other * self.ln()).exp(),
            // What is left after turning back by the angle at the point.
            Binary::Atan2 => a.atan2(b) + ((self * b - other * a) / (other * b + self * a)).atan(),
            Binary::Min => if b < a { other } else { self }.clone().with_flaw(switch("`min`")),
            Binary::Max => if a < b { other } else { self }.clone().with_flaw(switch("`max`")),
            Binary::Less | Binary::Equal => {
                Self::from(a.binary(op, &b)).with_flaw(switch("a comparison"))
            }
        };
        result.with_flaw(self.flaw).with_flaw(other.flaw)
    }

    fn select(&self, a: &Self, b: &Self) -> Self {
        match self.value() {
            0.0 => b.clone(),
            condition if condition.is_nan() => f64::NAN.into(),
            _ => a.clone(),
        }
        .with_flaw(self.flaw)
    }
}

macro_rules! functions {
    ($($name:ident $op:ident),*) => {
        impl Jet {$(
            #[doc = concat!("The series of `", stringify!($name), "` of it.")]
            #[must_use]
            pub fn $name(&self) -> Self {
                self.unary(Unary::$op)
            }
        )*}
    };
}

functions!(abs Abs, sqrt Sqrt, exp Exp, ln Ln, sin Sin, cos Cos, tan Tan, sinh Sinh, cosh Cosh, tanh Tanh, sech Sech, asin Asin, acos Acos, atan Atan, asinh Asinh, erf Erf, erfc Erfc);

macro_rules! operators {
    ($($trait:ident $name:ident),*) => {$(
        operators!(@each $trait $name: Jet, Jet; Jet, &Jet; &Jet, Jet; &Jet, &Jet);
        operators!(@mixed $trait $name: Jet; &Jet);
    )*};
    (@each $trait:ident $name:ident: $($left:ty, $right:ty);*) => {$(
        impl ops::$trait<$right> for $left {
            type Output = Jet;

            fn $name(self, other: $right) -> Jet {
                Jet::binary(&self, Binary::$trait, &other)
            }
        }
    )*};
    (@mixed $trait:ident $name:ident: $($jet:ty);*) => {$(
        impl ops::$trait<f64> for $jet {
            type Output = Jet;

            fn $name(self, other: f64) -> Jet {
                ops::$trait::$name(self, Jet::from(other))
            }
        }

        impl ops::$trait<$jet> for f64 {
            type Output = Jet;

            fn $name(self, other: $jet) -> Jet {
                ops::$trait::$name(Jet::from(self), other)
            }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div);

impl ops::Neg for &Jet {
    type Output = Jet;

    fn neg(self) -> Jet {
        self.scaled(-1.0)
    }
}

impl ops::Neg for Jet {
    type Output = Self;

    fn neg(self) -> Self {
        -&self
    }
}

impl std::iter::Sum for Jet {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.reduce(ops::Add::add).unwrap_or_else(|| 0.0.into())
    }
}
