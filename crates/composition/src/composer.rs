//! The one stepper that applies a scheme to a problem.

use std::fmt::Display;

use propagant_core::checkpoint::{self, Archive, Persist};
use propagant_core::{Error, Result, Span, Split, Stage, Stepper, Work, persist};

use crate::scheme::Form;
use crate::{Product, Scheme};

/// A [`Scheme`] applied to the flows of a [`Split`], or to a symmetric [`Stepper`].
///
/// Time passes with the flows of the [clock](Split::clock), so a driven problem keeps the full
/// order. Flows of one part merge within a step and between steps.
pub struct Composer<P: Split> {
    split: P,
    order: u32,
    symmetric: bool,
    kernel: Sequence,
    processor: Option<Processor<P::State>>,
    work: Work,
}

/// A processed scheme steps a changed state of its own, and changes a copy back for each output.
struct Processor<U> {
    pre: Sequence,
    post: Sequence,
    state: Option<U>,
    /// The step for which `state` was processed, while that state is current.
    step: Option<f64>,
    /// That state from a checkpoint, until a step brings one to read it into.
    saved: Option<Vec<u8>>,
}

/// The stages of one step of size 1 from time 0.
struct Sequence {
    stages: Vec<Stage>,
    /// Whether a flow may be merged with a neighbour of the same part.
    exact: bool,
}

impl Sequence {
    fn new(flows: impl Iterator<Item = (usize, f64)>, clock: usize, exact: bool) -> Self {
        let stages = flows.scan(0.0, |time, (part, duration)| {
            let stage = Stage::new(part, *time, duration);
            *time += if part == clock { duration } else { 0.0 };
            Some(stage)
        });
        Self { stages: stages.collect(), exact }
    }

    /// Runs `count` steps and returns the number of flows.
    fn run<P: Split>(
        &self,
        split: &mut P,
        t: f64,
        h: f64,
        count: u64,
        state: &mut P::State,
    ) -> Result<u64> {
        let of_step = |step: u64| {
            let scaled =
                move |s: &Stage| Stage::new(s.part, t + (step as f64 + s.time) * h, s.duration * h);
            self.stages.iter().map(scaled)
        };
        let (mut stages, mut flows) = ((0..count).flat_map(of_step).peekable(), 0);
        let mut merged = std::iter::from_fn(|| {
            let mut stage = stages.next()?;
            while let Some(next) = stages.next_if(|next| self.exact && next.part == stage.part) {
                stage.duration += next.duration;
            }
            flows += 1;
            Some(stage)
        });
        let outcome = split.advance(&mut merged, state);
        // The flows that are left tell how far the last step had come.
        let done = self.stages.len() - stages.count() % self.stages.len().max(1);
        let ticks = |stage: &&Stage| stage.part == split.clock();
        outcome.map(|()| flows).map_err(|error| {
            error.in_stage(self.stages[..done].iter().filter(ticks).count().max(1))
        })
    }
}

impl<P: Split> Composer<P> {
    /// Applies `scheme` with part 0 outermost and the last part innermost.
    pub fn new(split: P, scheme: &Scheme) -> Result<Self> {
        let parts: Vec<usize> = (0..split.parts()).collect();
        Self::nested(split, scheme, &parts)
    }

    /// Applies `scheme` with the `parts` in this order, from the outermost to the innermost.
    pub fn nested(split: P, scheme: &Scheme, parts: &[usize]) -> Result<Self> {
        require_parts(&split, parts)?;
        require_nystrom(&split, scheme, parts)?;
        require_base_order(scheme, 2)?;
        let clock = split.clock();
        let sequence = |product: Product| {
            Sequence::new(product.factors().iter().map(|f| (f.part, f.coefficient)), clock, true)
        };
        let kernel = sequence(scheme.product(parts));
        Self::assemble(split, scheme, kernel, |weights| {
            sequence(Product::composition(weights, parts))
        })
    }

    /// Like [`nested`](Self::nested), but each symmetric step of a composition freezes the parts
    /// other than the clock at its own midpoint. The order is the same, and no flows merge.
    pub fn at_midpoints(split: P, scheme: &Scheme, parts: &[usize]) -> Result<Self> {
        require_parts(&split, parts)?;
        require_base_order(scheme, 2)?;
        let (clock, strang) = (split.clock(), Scheme::strang().product(parts));
        let sequence = |weights: &[f64]| {
            let flows = weights.iter().flat_map(|weight| {
                strang.factors().iter().map(move |f| (f.part, f.coefficient * weight))
            });
            let mut sequence = Sequence::new(flows, clock, false);
            for (stages, weight) in sequence.stages.chunks_mut(strang.factors().len()).zip(weights)
            {
                let middle = stages[0].time + weight / 2.0;
                stages
                    .iter_mut()
                    .filter(|stage| stage.part != clock)
                    .for_each(|stage| stage.time = middle);
            }
            sequence
        };
        Self::assemble(split, scheme, sequence(require_weights(scheme)?), sequence)
    }

    /// The problem.
    pub fn split(&self) -> &P {
        &self.split
    }

    fn assemble(
        split: P,
        scheme: &Scheme,
        kernel: Sequence,
        compose: impl Fn(&[f64]) -> Sequence,
    ) -> Result<Self> {
        if kernel
            .stages
            .iter()
            .any(|stage| stage.duration < 0.0 && !split.runs_backwards(stage.part))
        {
            return Err(unsuitable(
                scheme,
                "has negative stages, and an absorber, loss or diffusion grows when it runs backwards",
                "use `strang` or `mclachlan-2`, whose stages are all positive",
            ));
        }
        let processor = match &scheme.form {
            Form::Processed { pre, post, .. } => Some(Processor {
                pre: compose(pre),
                post: compose(post),
                state: None,
                step: None,
                saved: None,
            }),
            _ => None,
        };
        let (order, symmetric) =
            if split.is_reversible() { (scheme.order, scheme.is_symmetric()) } else { (1, false) };
        Ok(Self { split, order, symmetric, kernel, processor, work: Work::default() })
    }
}

impl<S: Stepper> Composer<Substeps<S>> {
    /// Applies `scheme` to a symmetric step, which need not be made of exact flows.
    pub fn over(base: S, scheme: &Scheme) -> Result<Self> {
        let weights = require_weights(scheme)?;
        if !base.is_symmetric() {
            return Err(unsuitable(
                scheme,
                "needs a symmetric step, and this one is not symmetric",
                "compose a symmetric method",
            ));
        }
        let base_order = base.order().unwrap_or(u32::MAX);
        require_base_order(scheme, base_order)?;
        let sequence =
            |weights: &[f64]| Sequence::new(weights.iter().map(|&weight| (0, weight)), 0, false);
        let composer = Self::assemble(Substeps(base), scheme, sequence(weights), sequence)?;
        Ok(Self { order: composer.order.max(composer.split.0.order().unwrap_or(0)), ..composer })
    }
}

fn unsuitable(scheme: &Scheme, reason: impl Display, cure: impl Display) -> Error {
    Error::unsuitable(format!("the composition `{}`", scheme.name), reason, cure)
}

fn require_parts<P: Split>(split: &P, parts: &[usize]) -> Result<()> {
    let count = split.parts();
    if parts.len() != count || !(0..count).all(|part| parts.contains(&part)) {
        let cure = format!("name each of the {count} parts once, counting from 0");
        return Err(Error::invalid("parts", format!("{parts:?}"), cure));
    }
    if split.clock() >= count {
        return Err(Error::invalid(
            "the clock",
            split.clock(),
            format!("name one of the {count} parts"),
        ));
    }
    Ok(())
}

fn require_weights(scheme: &Scheme) -> Result<&[f64]> {
    let reason = "is a splitting, which needs exact flows and cannot be made of whole steps";
    scheme
        .weights()
        .ok_or_else(|| unsuitable(scheme, reason, "use a composition such as `suzuki-4`"))
}

fn require_base_order(scheme: &Scheme, order: u32) -> Result<()> {
    match scheme.form {
        Form::Raised { from, .. } if from > order => Err(unsuitable(
            scheme,
            format!("was made for a step of order {from}, and this one has order {order}"),
            format!("raise it from order {order}"),
        )),
        _ => Ok(()),
    }
}

fn require_nystrom<P: Split>(split: &P, scheme: &Scheme, parts: &[usize]) -> Result<()> {
    let Some(nystrom) = scheme.nystrom() else { return Ok(()) };
    let (condition, cure) = match split.potential() {
        Some(potential) if parts.len() == 2 && parts[nystrom.potential] == potential => {
            return Ok(());
        }
        Some(_) if parts.len() == 2 => {
            let outermost = ["potential", "kinetic part"][nystrom.potential];
            (
                format!("with the {outermost} outermost, and here the parts are swapped"),
                "swap the parts",
            )
        }
        _ => (
            "where [V,[V,[V,T]]] = 0, which coupled surfaces or further parts break".into(),
            "use `blanes-moan-6`",
        ),
    };
    Err(Error::unsuitable(
        format!("the RKN set `{}`", scheme.name),
        format!("has order {} only {condition}", scheme.order),
        format!("{cure}, or accept its general order {}", nystrom.general_order),
    ))
}

impl<P: Split> Stepper for Composer<P> {
    type State = P::State;

    fn step(&mut self, t: f64, h: f64, state: &mut P::State) -> Result<()> {
        self.steps(t, h, 1, state)
    }

    fn steps(&mut self, t: f64, h: f64, count: u64, state: &mut P::State) -> Result<()> {
        if h == 0.0 || !h.is_finite() {
            return Err(Error::invalid("step", h, "give a finite step that is not zero"));
        }
        if h < 0.0 && !self.runs_backwards() {
            return Err(Error::invalid(
                "step",
                h,
                "a problem with loss or diffusion runs only forwards",
            ));
        }
        let split = &mut self.split;
        self.work.exponentials += match &mut self.processor {
            None => self.kernel.run(split, t, h, count, state)?,
            Some(Processor { pre, post, state: processed, step, saved }) => {
                let processed = processed.get_or_insert_with(|| state.clone());
                if let Some(bytes) = saved.take() {
                    checkpoint::from_bytes(&bytes, &mut |archive| processed.persist(archive))?;
                }
                let mut flows = 0;
                match *step {
                    None => {
                        processed.clone_from(state);
                        flows += pre.run(split, t, h, 1, processed)?;
                        *step = Some(h);
                    }
                    Some(kept) if (h - kept).abs() > 1e-8 * h.abs() => {
                        let cure = format!(
                            "a processed run must keep its step of {kept}, or be restarted"
                        );
                        return Err(Error::invalid("step", h, cure));
                    }
                    Some(_) => {}
                }
                flows += self.kernel.run(split, t, h, count, processed)?;
                state.clone_from(processed);
                flows + post.run(split, t + count as f64 * h, h, 1, state)?
            }
        };
        self.work.steps += count;
        Ok(())
    }

    fn order(&self) -> Option<u32> {
        Some(self.order)
    }

    fn work(&self) -> Work {
        self.work + self.split.work()
    }

    fn is_symmetric(&self) -> bool {
        self.symmetric
    }

    fn runs_backwards(&self) -> bool {
        (0..self.split.parts()).all(|part| self.split.runs_backwards(part))
    }

    fn step_limit(&mut self, span: Span, step: f64) -> Option<f64> {
        let longest =
            self.kernel.stages.iter().fold(0.0, |longest, stage| stage.duration.abs().max(longest));
        self.split.step_limit(span, step * longest).map(|limit| limit / longest)
    }

    fn restart(&mut self, piece: Span) {
        self.split.enter(piece);
        if let Some(processor) = &mut self.processor {
            processor.step = None;
        }
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        self.split.persist(archive);
        if let Some(Processor { state, step, saved, .. }) = &mut self.processor {
            let mut bytes = match state.as_mut().filter(|_| step.is_some() && !archive.is_reading())
            {
                Some(state) => checkpoint::to_bytes(&mut |archive| state.persist(archive)),
                None => Vec::new(),
            };
            persist!(archive; *step, bytes);
            *saved = (archive.is_reading() && step.is_some()).then_some(bytes);
        }
    }
}

/// A symmetric stepper as the single part of a [`Composer`]. See [`Composer::over`].
pub struct Substeps<S>(S);

impl<S: Stepper> Split for Substeps<S> {
    type State = S::State;

    fn parts(&self) -> usize {
        1
    }

    fn advance(
        &mut self,
        stages: &mut dyn Iterator<Item = Stage>,
        state: &mut S::State,
    ) -> Result<()> {
        for stage in stages.filter(|stage| stage.duration != 0.0) {
            self.0.step(stage.time, stage.duration, state)?;
        }
        Ok(())
    }

    fn runs_backwards(&self, _part: usize) -> bool {
        self.0.runs_backwards()
    }

    fn step_limit(&mut self, span: Span, step: f64) -> Option<f64> {
        self.0.step_limit(span, step)
    }

    fn enter(&mut self, piece: Span) {
        self.0.restart(piece);
    }

    fn work(&self) -> Work {
        let mut work = self.0.work();
        work.steps = 0;
        work
    }

    fn persist(&mut self, archive: &mut Archive<'_>) {
        self.0.persist(archive);
    }
}
