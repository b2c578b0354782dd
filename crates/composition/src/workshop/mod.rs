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

pub use self::conditions::{Condition, order_conditions};
pub use self::constant::Ensemble;
pub use self::search::{Found, Root, Search};
pub use self::select::{Offer, Task, break_even};
