//! The one error type of the numerical crates.

use std::fmt::Display;

use crate::limits::Bytes;

/// The result of anything that can refuse its input or fail on the way.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why input was refused or a run failed. Every variant has a [cause](Self::cause) and a
/// [cure](Self::cure), and prints both.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{}; {}", self.cause(), self.cure())]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are named by what they hold")]
pub enum Error {
    /// A parameter outside its range.
    #[non_exhaustive]
    Invalid { name: String, value: String, cure: String },
    /// A name that is not on the list.
    #[non_exhaustive]
    Unknown { what: String, name: String, known: Vec<String> },
    /// Two sizes that must agree and do not.
    #[non_exhaustive]
    Size { what: String, expected: usize, found: usize },
    /// A method whose conditions the problem does not meet.
    #[non_exhaustive]
    Unsuitable { method: String, reason: String, cure: String },
    /// A user's function gave NaN or infinity.
    #[non_exhaustive]
    NotFinite { what: String, place: String },
    /// A run that would not fit into memory.
    #[non_exhaustive]
    TooLarge { needed: Bytes, limit: Bytes },
    /// The state overflowed, or grew where it must not.
    #[non_exhaustive]
    Diverged { time: f64 },
    /// An iteration that reached its limit.
    #[non_exhaustive]
    NotConverged { what: String, time: f64, residual: f64, iterations: u64, cure: String },
    /// Any other failure of a valid run, such as a checkpoint that cannot be written.
    #[non_exhaustive]
    Failed { cause: String, cure: String },
    /// The caller asked the run to stop.
    #[non_exhaustive]
    Cancelled { time: f64 },
}

impl Error {
    /// The parameter `name` cannot have this `value`.
    pub fn invalid(name: impl Display, value: impl Display, cure: impl Display) -> Self {
        Self::Invalid { name: name.to_string(), value: value.to_string(), cure: cure.to_string() }
    }

    /// `name` is none of the `known` names of this kind of thing.
    pub fn unknown(what: &str, name: &str, known: impl IntoIterator<Item: Display>) -> Self {
        let known = known.into_iter().map(|name| name.to_string()).collect();
        Self::Unknown { what: what.into(), name: name.into(), known }
    }

    /// `method` cannot solve this problem.
    pub fn unsuitable(method: impl Display, reason: impl Display, cure: impl Display) -> Self {
        let (method, reason) = (method.to_string(), reason.to_string());
        Self::Unsuitable { method, reason, cure: cure.to_string() }
    }

    /// `what` is NaN or infinite at `place`.
    pub fn not_finite(what: impl Display, place: impl Display) -> Self {
        Self::NotFinite { what: what.to_string(), place: place.to_string() }
    }

    /// The state had blown up by `time`.
    pub fn diverged(time: f64) -> Self {
        Self::Diverged { time }
    }

    /// A valid run has failed for this `cause`.
    pub fn failed(cause: impl Display, cure: impl Display) -> Self {
        Self::Failed { cause: cause.to_string(), cure: cure.to_string() }
    }

    /// The caller stopped the run at `time`.
    pub fn cancelled(time: f64) -> Self {
        Self::Cancelled { time }
    }

    /// The iteration `what` gave up at `time`.
    pub fn not_converged(
        what: impl Display,
        time: f64,
        residual: f64,
        iterations: u64,
        cure: impl Display,
    ) -> Self {
        let (what, cure) = (what.to_string(), cure.to_string());
        Self::NotConverged { what, time, residual, iterations, cure }
    }

    /// Says of an iteration that gave up in which `stage` of a step it was, counted from 1.
    #[must_use]
    pub fn in_stage(mut self, stage: usize) -> Self {
        if let Self::NotConverged { what, .. } = &mut self {
            *what = format!("{what} in stage {stage}");
        }
        self
    }

    /// Passes `value` on if it is finite and above zero.
    pub fn require_positive(name: &str, value: f64) -> Result<f64> {
        if value > 0.0 && value.is_finite() {
            Ok(value)
        } else {
            Err(Self::invalid(name, value, "give a positive, finite number"))
        }
    }

    /// Succeeds if `what` has the `expected` number of entries.
    pub fn require_size(what: &str, expected: usize, found: usize) -> Result<()> {
        if expected == found {
            Ok(())
        } else {
            Err(Self::Size { what: what.into(), expected, found })
        }
    }

    /// Whether the input is at fault, as opposed to a valid run that failed.
    pub fn is_refusal(&self) -> bool {
        !matches!(
            self,
            Self::Diverged { .. }
                | Self::NotConverged { .. }
                | Self::Failed { .. }
                | Self::Cancelled { .. }
        )
    }

    /// The parameter or quantity at fault, by which a front end can find it in the user's input.
    pub fn subject(&self) -> Option<&str> {
        match self {
            Self::Invalid { name, .. } => Some(name),
            Self::Unknown { what, .. } | Self::Size { what, .. } | Self::NotFinite { what, .. } => {
                Some(what)
            }
            _ => None,
        }
    }

    /// What went wrong, with the offending value.
    pub fn cause(&self) -> String {
        match self {
            Self::Invalid { name, value, .. } => format!("{name} cannot be {value}"),
            Self::Unknown { what, name, .. } => format!("unknown {what} `{name}`"),
            Self::Size { what, expected, found } => {
                format!("the size of {what} is {found}, where {expected} is needed")
            }
            Self::Unsuitable { method, reason, .. } => format!("{method} {reason}"),
            Self::NotFinite { what, place } => format!("{what} is not finite at {place}"),
            Self::TooLarge { needed, limit } => {
                format!("the run needs about {needed} of memory, and the limit is {limit}")
            }
            Self::Diverged { time } => format!("the solution had diverged by t = {time}"),
            Self::NotConverged { what, time, residual, iterations, .. } => format!(
                "{what} did not converge at t = {time}: \
                 the residual is {residual:.1e} after {iterations} iterations"
            ),
            Self::Failed { cause, .. } => cause.clone(),
            Self::Cancelled { time } => format!("the run was cancelled at t = {time}"),
        }
    }

    /// What to change.
    pub fn cure(&self) -> String {
        match self {
            Self::Invalid { cure, .. }
            | Self::Unsuitable { cure, .. }
            | Self::Failed { cure, .. }
            | Self::NotConverged { cure, .. } => cure.clone(),
            Self::Unknown { name, known, .. } => {
                let choices = known.join(", ");
                match nearest(name, known.iter().map(String::as_str)) {
                    Some(guess) => format!("did you mean `{guess}`? The choices are: {choices}"),
                    None => format!("the choices are: {choices}"),
                }
            }
            Self::Size { expected, .. } => format!("give {expected} entries"),
            Self::NotFinite { .. } => "remove the singularity, or guard it with a condition".into(),
            Self::TooLarge { .. } => "use fewer points or samples, or raise the limit".into(),
            Self::Diverged { .. } => {
                "take shorter steps, or give a tolerance in their place".into()
            }
            Self::Cancelled { .. } => "start it again to get a result".into(),
        }
    }
}

/// The candidate that `name` most likely misspells, if any is close.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // The comparison is quadratic in the length, and no valid name is this long.
    let name: String = name.chars().take(64).flat_map(char::to_lowercase).collect();
    let likeness = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        let edits = strsim::normalized_damerau_levenshtein(&name, &candidate);
        edits.max(strsim::jaro_winkler(&name, &candidate) - 0.3)
    };
    candidates
        .into_iter()
        .map(|candidate| (likeness(candidate), candidate))
        .filter(|&(likeness, _)| likeness >= 0.5)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map(|(_, candidate)| candidate)
}
