//! Tools for product formulae (Morales et al. 2022): order conditions, error constants, a search for new sets, and the choice of the cheapest.
//!
//! ```
//! use propagant_composition::workshop::Search;
//!
//! let found = Search::new(6)?.starts(300).run()?;
//! assert_eq!(found.roots.len(), 3);
//! assert_eq!(found.roots[0].scheme.order(), 6);
//! assert!(found.roots[0].digits[0].starts_with("0.7845136104775572638194976338663"));
//! # Ok::<(), propagant_core::Error>(())
//! ```

mod conditions;
mod constant;
mod refine;
mod search;
mod select;

use propagant_core::Method;

pub use self::conditions::{Condition, order_conditions};
pub use self::constant::Pairs;
pub use self::search::{Found, Root, Search};
pub use self::select::{Demand, Offer, break_even};

const fn tool(id: &'static str, summary: &'static str) -> Method {
    Method::new(id, summary).source("Morales et al. (2022)")
}

/// The tools, as entries of a registry.
pub const TOOLS: [Method; 5] = [
    tool("prune-splitting", "a step with its neighbouring flows merged").source("Roulet (2022)"),
    tool("word-residual", "the order of any product, by words in two letters"),
    tool("order-conditions", "the order of a symmetric composition, by polynomials"),
    tool("formula-search", "new compositions from random starts"),
    tool("formula-select", "the cheapest formula for a time and an error"),
];
