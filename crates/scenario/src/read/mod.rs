//! Readers for the parts that all kinds of scenario share.

pub mod arrays;
pub mod dense;
mod entry;
mod market;
pub mod method;
mod npy;
pub mod numpy;
pub mod parameters;
pub mod samples;
pub mod table;
pub mod text;
pub mod time;

pub use entry::{Entry, Section};
