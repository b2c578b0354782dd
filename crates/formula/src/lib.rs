//! Formulas as users type them: parsed once, then evaluated at points and over slices, on real and
//! complex numbers, on [intervals](Interval) and on Taylor series in [one variable](Taylor) or [several](Jet).
//!
//! Variables are real. A part of a formula is complex only if it contains `i`, so `sqrt(-1)` is NaN,
//! as in NumPy. `-x^2` is `-(x^2)`, and `2^3^2` is 512.
//!
//! ```
//! use propagant_formula::{Formula, Interval, Scope, Taylor};
//!
//! let scope = Scope::new(["x", "t"])?;
//! let potential = Formula::parse("x^2/2 + x*sin(t)", &scope)?;
//! assert_eq!(potential.real(&[2.0, 0.0]), 2.0);
//!
//! // The force and the curvature at x = 2, exactly.
//! let series = potential.real(&[Taylor::variable(2.0, 2), Taylor::constant(0.0)]);
//! assert_eq!((series.derivative(1), series.derivative(2)), (2.0, 1.0));
//!
//! // Bounds that hold at every time.
//! let range = potential.real(&[Interval::point(2.0), Interval::new(0.0, 100.0)]);
//! assert!(range.low() <= 0.0 && range.high() < 4.001);
//!
//! // V₀(x) + f(t) V₁(x), so that a step evaluates nothing over the grid.
//! let parts = potential.separate(1);
//! assert_eq!((parts.products.len(), parts.remainder), (1, None));
//! # Ok::<(), propagant_formula::ParseError>(())
//! ```

mod complex;
mod derivative;
mod error;
mod formula;
mod functions;
mod graph;
mod lexer;
mod number;
mod parser;
mod program;
mod scope;
mod separate;
mod slices;
mod time;

pub use error::ParseError;
pub use formula::Formula;
pub use number::{Flaw, Interval, Jet, Jets, Monomials, Number, Taylor};
pub use parser::{MOST_BYTES, MOST_DEPTH};
pub use program::Program;
pub use scope::Scope;
pub use separate::Separated;
pub use slices::{Evaluator, Input};
