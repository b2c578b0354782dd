//! Step control and the account of errors, written once for every adaptive method.

use crate::{Error, Estimate, Result, Span};

/// The share of the tolerance that the steps may spend between them.
const SPENDABLE: f64 = 0.9;
/// A norm that may not grow has diverged once it has by this factor.
const MOST_GROWTH: f64 = 1.02;
/// So many rejections in a row mean that no step will do.
const MOST_REJECTIONS: u64 = 60;

/// Shares a tolerance out over a run in proportion to time, proposes steps, and sums their errors.
#[derive(Clone, Debug)]
pub struct Control {
    pub(crate) tolerance: f64,
    pub(crate) longest: f64,
    /// The length of the run, and the end of the smooth stretch that it is in.
    pub(crate) span: Option<Span>,
    pub(crate) piece: Option<Span>,
    /// The least norm that errors are held against, for a state that a source lifts from zero.
    pub(crate) floor: f64,
    /// Whether the norm must not grow, and the most that it may then be.
    pub(crate) contracts: bool,
    ceiling: Option<f64>,
    next: Option<f64>,
    last_ratio: f64,
    rejections: u64,
    /// The sums of the absolute and of the relative errors, and the last norm.
    spent: Option<(f64, f64, f64)>,
    rounding: f64,
}

impl Control {
    pub(crate) fn new(tolerance: f64, longest: f64) -> Self {
        Self {
            tolerance,
            longest,
            span: None,
            piece: None,
            floor: 0.0,
            contracts: false,
            ceiling: None,
            next: None,
            last_ratio: 1.0,
            rejections: 0,
            spent: None,
            rounding: 0.0,
        }
    }

    /// The relative error that the whole run may gather.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// The whole run, if one was announced.
    pub fn span(&self) -> Option<Span> {
        self.span
    }

    /// The stretch between two breakpoints that the run is in, if one was announced.
    pub fn piece(&self) -> Option<Span> {
        self.piece
    }

    /// The relative error that may be made in a unit of time. Outside an announced run, the step `h`
    /// has the whole tolerance.
    pub fn rate(&self, h: f64) -> f64 {
        SPENDABLE * self.tolerance / self.span.map_or(h, Span::duration).abs().max(h.abs())
    }

    /// The absolute error that the step `h` may make on a state of this `norm`.
    pub fn allowance(&self, h: f64, norm: f64) -> f64 {
        (self.rate(h) * h.abs()).max(f64::EPSILON / 4.0) * norm.max(self.floor)
    }

    /// How far a method with dense output may run on its way to `target`: to the next breakpoint.
    pub fn horizon(&self, t: f64, target: f64) -> f64 {
        self.piece.map(Span::end).filter(|end| (end - t) / (target - t) > 1.0).unwrap_or(target)
    }

    /// Sets the size of the first step, unless steps have been planned already.
    pub fn suggest(&mut self, size: f64) {
        self.next.get_or_insert(size);
    }

    /// Lets the next step be no longer than `size`.
    pub fn shorten(&mut self, size: f64) {
        self.next = Some(self.next.map_or(size, |next| next.min(size)));
    }

    /// The longest step that the user allows.
    pub fn longest(&self) -> f64 {
        self.longest
    }

    /// The next step from `t` towards `limit`. It is exactly `limit - t` if it gets there.
    pub fn propose(&self, t: f64, limit: f64) -> f64 {
        let rest = limit - t;
        let wanted = self
            .next
            .unwrap_or(self.span.map_or(rest, Span::duration).abs() / 64.0)
            .min(self.longest);
        match rest.abs() / wanted {
            ..=1.0 => rest,
            // Two like steps do better than a long one and a sliver.
            ..=2.0 => Self::on_clock(t, rest / 2.0),
            _ => Self::on_clock(t, wanted.copysign(rest)),
        }
    }

    /// The step nearest to `h` that `t` takes without rounding. Over many steps, the state would
    /// otherwise drift away from the clock.
    pub fn on_clock(t: f64, h: f64) -> f64 {
        Some((t + h) - t).filter(|&exact| exact != 0.0).unwrap_or(h)
    }

    /// Accepts or rejects the step `h` from `t`, whose error is `ratio` times its allowance and grows
    /// relative to it as `hᵒʳᵈᵉʳ`. Either way it plans the next one. NaN counts as too large.
    pub fn judge(&mut self, t: f64, h: f64, ratio: f64, order: f64) -> Result<bool> {
        let size = h.abs();
        if ratio <= 1.0 {
            // The memory of the last ratio damps the swings at a limit of stability (Gustafsson 1991).
            let ratio = ratio.max(1e-12);
            let factor = (0.92 * ratio.powf(-0.85 / order) * self.last_ratio.powf(0.25 / order))
                .min(if self.rejections > 0 { 1.0 } else { 4.0 });
            // A step that was cut short to land says nothing against the longer one.
            let planned =
                self.next.filter(|&planned| size < 0.9 * planned && factor > 1.0).unwrap_or(0.0);
            (self.next, self.last_ratio, self.rejections) =
                (Some(planned.max(size * factor)), ratio.max(1e-2), 0);
            return Ok(true);
        }
        self.rejections += 1;
        let shorter = size * (0.88 * ratio.powf(-1.0 / order)).max(0.2);
        if self.rejections > MOST_REJECTIONS || shorter <= 8.0 * f64::EPSILON * t.abs() {
            let cure =
                "no step is short enough; look for a singularity there, or loosen the tolerance";
            return Err(Error::not_converged("the step control", t, ratio, self.rejections, cure));
        }
        self.next = Some(shorter);
        Ok(false)
    }

    /// Books the absolute `error` of a step that left the state with this `norm`, and the `roundings`
    /// that it may have suffered.
    pub fn book(&mut self, error: f64, norm: f64, roundings: f64) {
        let (absolute, relative, _) = self.spent.unwrap_or_default();
        let share = if error > 0.0 { error / norm.max(self.floor).max(error) } else { 0.0 };
        self.spent = Some((absolute + error, relative + share, norm));
        self.rounding += roundings * f64::EPSILON;
    }

    /// Fails if the state has lost its meaning by the time `t`: it is not finite, or it has grown
    /// where it must not. The first `norm` that it sees is the mark.
    pub fn watch(&mut self, t: f64, norm: f64) -> Result<()> {
        let ceiling =
            if self.contracts { *self.ceiling.get_or_insert(MOST_GROWTH * norm) } else { f64::MAX };
        if norm <= ceiling { Ok(()) } else { Err(Error::diverged(t)) }
    }

    pub(crate) fn restart(&mut self, piece: Span) {
        (self.piece, self.ceiling) = (Some(piece), self.ceiling.filter(|_| self.span.is_some()));
    }

    pub(crate) fn estimate(&self, reliable: bool) -> Option<Estimate> {
        // An early error may outlast a decaying state, or grow with a growing one.
        let (absolute, relative, norm) = self.spent?;
        let truncation =
            if self.floor > 0.0 && reliable { absolute } else { absolute.max(relative * norm) };
        Some(Estimate { truncation, rounding: self.rounding * norm, reliable })
    }
}

crate::persistent!(Control: ceiling, next, last_ratio, rejections, spent, rounding);
