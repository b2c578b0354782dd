//! What a user is told when a scenario is refused or its run fails.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

/// A refusal or a failed run. It prints as the cause, the line of the file, and the cure.
#[derive(Clone, Debug, PartialEq)]
pub struct Failure(Box<Details>);

#[derive(Clone, Debug, PartialEq)]
struct Details {
    refusal: bool,
    cancellation: bool,
    cause: String,
    cure: String,
    /// The bytes of the scenario that are at fault.
    span: Option<Range<usize>>,
    excerpt: Option<Excerpt>,
}

/// The lines of the scenario around the fault.
#[derive(Clone, Debug, PartialEq)]
struct Excerpt {
    file: String,
    line: usize,
    text: String,
    span: Range<usize>,
}

impl Failure {
    /// Whether the input is at fault, as opposed to a valid run that failed.
    pub fn is_refusal(&self) -> bool {
        self.0.refusal
    }

    /// Whether the run's monitor has ended it.
    pub fn is_cancellation(&self) -> bool {
        self.0.cancellation
    }

    /// What went wrong.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// What to change.
    pub fn cure(&self) -> &str {
        &self.0.cure
    }

    /// The line of the scenario that is at fault, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.excerpt.as_ref().map(|excerpt| excerpt.line)
    }

    pub(crate) fn refusal(cause: impl Into<String>, cure: impl Into<String>) -> Self {
        Self(Box::new(Details {
            refusal: true,
            cancellation: false,
            cause: cause.into(),
            cure: cure.into(),
            span: None,
            excerpt: None,
        }))
    }

    /// Blames these bytes of the scenario, unless some are blamed already.
    pub(crate) fn at(mut self, span: Option<Range<usize>>) -> Self {
        self.0.span = self.0.span.or(span);
        self
    }

    pub(crate) fn with_cure(mut self, cure: impl Into<String>) -> Self {
        self.0.cure = cure.into();
        self
    }

    /// Keeps the blamed line of `text`, so that it can be shown, unless one is kept already.
    pub(crate) fn quoting(mut self, file: &str, text: &str) -> Self {
        let Some(span) = self
            .0
            .span
            .clone()
            .filter(|span| self.0.excerpt.is_none() && text.get(span.clone()).is_some())
        else {
            return self;
        };
        let start = text[..span.start].rfind('\n').map_or(0, |newline| newline + 1);
        let end =
            text[span.start..].find(['\r', '\n']).map_or(text.len(), |length| span.start + length);
        self.0.excerpt = Some(Excerpt {
            file: file.into(),
            line: text[..start].matches('\n').count() + 1,
            text: text[start..end].into(),
            span: span.start - start..span.end.min(end) - start,
        });
        self
    }
}

impl From<propagant::Error> for Failure {
    fn from(error: propagant::Error) -> Self {
        let mut failure = Self::refusal(error.cause(), error.cure());
        failure.0.refusal = error.is_refusal();
        failure.0.cancellation = matches!(error, propagant::Error::Cancelled { .. });
        failure
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { cause, cure, excerpt, .. } = &*self.0;
        let snippet = excerpt.iter().map(|Excerpt { file, line, text, span }| {
            Snippet::source(text)
                .path(file)
                .line_start(*line)
                .annotation(AnnotationKind::Primary.span(span.clone()))
        });
        let report =
            Level::ERROR.primary_title(cause).elements(snippet).element(Level::HELP.message(cure));
        f.write_str(&Renderer::plain().render(&[report]))
    }
}

impl std::error::Error for Failure {}
