//! Mistakes in a formula.

use std::ops::Range;

/// What is wrong with a formula, where, and how to mend it.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{cause} at column {column}; {cure}")]
#[non_exhaustive]
pub struct ParseError {
    /// The bytes of the text that are at fault.
    pub span: Range<usize>,
    /// The character at which they begin, counted from 1.
    pub column: usize,
    /// What is wrong.
    pub cause: String,
    /// What to write in its place.
    pub cure: String,
}

impl ParseError {
    pub(crate) fn new(
        text: &str,
        span: Range<usize>,
        cause: impl Into<String>,
        cure: impl Into<String>,
    ) -> Self {
        let column = text[..span.start].chars().count() + 1;
        Self { span, column, cause: cause.into(), cure: cure.into() }
    }
}
