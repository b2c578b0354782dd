//! The contract of a time-stepping method.

use crate::checkpoint::Archive;
use crate::record::Value;
use crate::{Result, Schedule, Span, State, Work};

/// A stepper's own account of the absolute error of its state.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The sum of the errors of its steps, which a tighter tolerance would lower.
    pub truncation: f64,
    /// What rounding adds.
    pub rounding: f64,
    /// Whether the equation leaves earlier errors no larger than they were, so that their sum holds.
    pub reliable: bool,
}

/// A method, planned for one problem, that advances its state.
///
/// A stepper allocates when it is made and not when it steps. It owns any history it needs, and
/// may assume that each call continues the last until it is told to [`restart`](Self::restart).
pub trait Stepper {
    /// What it advances.
    type State: State;

    /// Advances `state` from `t` to `t + h`, where `h` has either sign.
    fn step(&mut self, t: f64, h: f64, state: &mut Self::State) -> Result<()>;

    /// The order of its global error in `h`, or `None` if it works to a tolerance at any `h`.
    fn order(&self) -> Option<u32>;

    /// All the work done since it was made.
    fn work(&self) -> Work;

    /// Takes `count` equal steps. Override it to merge work between neighbouring steps.
    fn steps(&mut self, t: f64, h: f64, count: u64, state: &mut Self::State) -> Result<()> {
        (0..count).try_for_each(|k| self.step(t + k as f64 * h, h, state))
    }

    /// Advances from `t` towards `target` in steps of its own choice, and returns the time reached.
    ///
    /// An adaptive method returns after a bounded amount of work, so that a run can be cancelled.
    fn advance(&mut self, t: f64, target: f64, state: &mut Self::State) -> Result<f64> {
        self.step(t, target - t, state).map(|()| target)
    }

    /// Whether a step of `-h` undoes a step of `h`. Only symmetric steps can be composed.
    fn is_symmetric(&self) -> bool {
        false
    }

    /// Whether `h` may be negative.
    fn runs_backwards(&self) -> bool {
        true
    }

    /// The length of step from which on it is unstable during `span`, if it knows one. A search for the step stays
    /// below it. It need be sharp only where `step` comes near it.
    fn step_limit(&mut self, _span: Span, _step: f64) -> Option<f64> {
        None
    }

    /// The length of step below which its grid no longer resolves it, so that shorter steps err more. A search for the step stays above it.
    fn step_floor(&self) -> Option<f64> {
        None
    }

    /// Whether it chooses its own steps in [`advance`](Self::advance), to meet a tolerance.
    fn is_adaptive(&self) -> bool {
        self.order().is_none()
    }

    /// Sets the relative error that it may gather over a whole run, if it controls any.
    fn set_tolerance(&mut self, _tolerance: f64) {}

    /// Announces a run, over whose length the tolerance is shared out.
    fn begin(&mut self, _schedule: &Schedule) -> Result<()> {
        Ok(())
    }

    /// What it has found on the way, by name, for a run's results.
    fn findings(&self) -> Vec<(&'static str, Value)> {
        Vec::new()
    }

    /// Drops all history. The problem is smooth within `piece`, where the next steps lie.
    ///
    /// The driver calls it at the start, at each breakpoint, and when a fixed step changes size.
    fn restart(&mut self, _piece: Span) {}

    /// Saves or restores its history, and all else that earlier steps have left to shape later ones. A stepper that is restored has
    /// been planned, begun and restarted as the saved one was. Its counts of work need not persist.
    fn persist(&mut self, _archive: &mut Archive<'_>) {}

    /// The error gathered since [`begin`](Self::begin), if the method estimates it.
    fn error(&self) -> Option<Estimate> {
        None
    }
}

/// A stepper chosen at run time.
pub type BoxedStepper<'a, U> = Box<dyn Stepper<State = U> + 'a>;

/// In an `impl Stepper`, hands every call that does not touch the state on to an inner stepper: `delegate_stepper!(self => self.inner);`.
#[macro_export]
macro_rules! delegate_stepper {
    ($this:ident => $inner:expr) => {
        $crate::delegate_stepper! { $this => $inner;
            order[&]() -> Option<u32>;
            work[&]() -> $crate::Work;
            is_symmetric[&]() -> bool;
            runs_backwards[&]() -> bool;
            is_adaptive[&]() -> bool;
            step_floor[&]() -> Option<f64>;
            findings[&]() -> Vec<(&'static str, $crate::record::Value)>;
            error[&]() -> Option<$crate::Estimate>;
            step_limit[&mut](span: $crate::Span, step: f64) -> Option<f64>;
            set_tolerance[&mut](tolerance: f64) -> ();
            begin[&mut](schedule: &$crate::Schedule) -> $crate::Result<()>;
            persist[&mut](archive: &mut $crate::checkpoint::Archive<'_>) -> ();
            restart[&mut](piece: $crate::Span) -> ();
        }
    };
    ($this:ident => $inner:expr; $($name:ident[$($borrow:tt)*]($($argument:ident: $type:ty),*) -> $answer:ty;)*) => {
        $(fn $name($($borrow)* $this, $($argument: $type),*) -> $answer {
            $inner.$name($($argument),*)
        })*
    };
}

impl<T: Stepper + ?Sized> Stepper for Box<T> {
    type State = T::State;

    fn step(&mut self, t: f64, h: f64, state: &mut Self::State) -> Result<()> {
        (**self).step(t, h, state)
    }

    fn steps(&mut self, t: f64, h: f64, count: u64, state: &mut Self::State) -> Result<()> {
        (**self).steps(t, h, count, state)
    }

    fn advance(&mut self, t: f64, target: f64, state: &mut Self::State) -> Result<f64> {
        (**self).advance(t, target, state)
    }

    delegate_stepper!(self => **self);
}
