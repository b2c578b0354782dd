//! Readers for the parts that all kinds of scenario share.

mod entry;
pub mod method;
pub mod parameters;
pub mod text;
pub mod time;

pub use entry::{Entry, Section};
