//! Takes one block of particles through many steps, and ends those that meet an event or fail.

use std::fmt::Display;

use propagant_core::{BoxedStepper, Error, Result, Schedule, Span, Stepper, Work};

use crate::ensemble::{Crossing, Kinds, Status};
use crate::event::Event;
use crate::lanes::{Lanes, WIDTH};
use crate::pusher::Pusher;
use crate::vector::{V, plain};

/// A passage is located to this share of a step.
const SHARPNESS: f64 = 1e-14;
const MOST_TRIALS: usize = 100;

#[derive(Clone, Copy)]
pub enum Pace {
    Fixed { h: f64, count: u64 },
    Own { target: f64 },
}

/// What all blocks are to do.
pub struct Order<'a> {
    pub t: f64,
    pub pace: Pace,
    pub piece: Span,
    pub run: Option<&'a Schedule>,
    pub tolerance: f64,
    pub events: &'a [(Event, Status)],
    pub kinds: &'a Kinds,
}

/// Neighbours in an ensemble, from the index `first` on.
pub struct Block<'a> {
    pub first: usize,
    pub positions: &'a mut [[f64; 3]],
    pub velocities: &'a mut [[f64; 3]],
    pub statuses: &'a mut [Status],
    pub ends: &'a mut [f64],
    pub twins: &'a mut [[[f64; 3]; 2]],
}

#[derive(Default)]
pub struct Tally {
    pub work: Work,
    pub most_iterations: u64,
    pub crossings: Vec<Crossing>,
    pub faults: Vec<Error>,
}

impl Tally {
    pub fn and(mut self, later: Self, most_faults: usize) -> Self {
        self.crossings.extend(later.crossings);
        self.faults.extend(later.faults);
        self.faults.truncate(most_faults);
        Self {
            work: self.work + later.work,
            most_iterations: self.most_iterations.max(later.most_iterations),
            ..self
        }
    }
}

/// Why the force on a particle is not finite: it has run away, or the field is singular.
pub fn breakdown(who: impl Display, x: V, t: f64) -> Error {
    let [x, y, z] = x.0.map(|coordinate| coordinate as f32);
    match x.abs().max(y.abs()).max(z.abs()) {
        ..1e30 => Error::not_finite(
            format!("the field at {who}"),
            format!("x = ({x}, {y}, {z}), t = {}", t as f32),
        ),
        _ => Error::diverged(t),
    }
}

pub struct Worker {
    pub stepper: BoxedStepper<'static, Lanes>,
    /// A shorter filtered step could resonate, and need not lie near the longer one.
    interpolates: bool,
    lanes: Box<Lanes>,
    before: Box<Lanes>,
    probe: Box<Lanes>,
    /// The place in the block of each lane.
    slots: [u8; WIDTH],
    /// The share of the step and the index of the event, for each passage of one lane.
    passages: Vec<(f64, usize)>,
}

impl Worker {
    pub fn new(stepper: BoxedStepper<'static, Lanes>, pusher: &Pusher) -> Self {
        let [lanes, before, probe] = [(); 3].map(|()| Box::new(Lanes::new(pusher.has_twins())));
        Self {
            stepper,
            interpolates: pusher.is_filtered(),
            lanes,
            before,
            probe,
            slots: [0; WIDTH],
            passages: Vec::new(),
        }
    }

    pub fn advance(&mut self, order: &Order<'_>, mut block: Block<'_>) -> Result<Tally> {
        let (work, mut tally) = (self.stepper.work(), Tally::default());
        self.lanes.most_iterations = 0;
        match order.pace {
            Pace::Fixed { h, count } => {
                let (all, mut is_done) = (0..block.positions.len(), false);
                // Without events all steps go at once, and are taken again one by one only if a particle has failed.
                if order.events.is_empty() {
                    self.load(order, &mut block, all.clone());
                    self.restart(order);
                    is_done = self.lanes.count == 0
                        || self
                            .stepper
                            .steps(order.t, h, count, &mut self.lanes)
                            .map(|()| self.lanes.is_finite())?;
                }
                if !is_done {
                    self.load(order, &mut block, all);
                    for t in (0..count).map(|k| order.t + k as f64 * h) {
                        if self.lanes.count == 0 {
                            break;
                        }
                        self.before.clone_from(&self.lanes);
                        self.restart(order);
                        self.stepper.step(t, h, &mut self.lanes)?;
                        self.inspect(order, t, h, &mut block, &mut tally)?;
                    }
                }
                self.store(&mut block);
            }
            Pace::Own { target } => {
                self.stepper.set_tolerance(order.tolerance);
                for slot in 0..block.positions.len() {
                    self.load(order, &mut block, slot..slot + 1);
                    // A fresh start keeps a particle's steps from depending on whose turn came before.
                    self.stepper.begin(
                        order
                            .run
                            .unwrap_or(&Schedule::builder(Span::new(order.t, target)?).build()?),
                    )?;
                    let mut t = order.t;
                    while t != target && self.lanes.count > 0 {
                        self.before.clone_from(&self.lanes);
                        let reached = self.stepper.advance(t, target, &mut self.lanes)?;
                        self.inspect(order, t, reached - t, &mut block, &mut tally)?;
                        t = reached;
                    }
                    self.store(&mut block);
                }
            }
        }
        Ok(Tally {
            work: self.stepper.work() - work,
            most_iterations: self.lanes.most_iterations,
            ..tally
        })
    }

    /// A processed scheme must not carry its state from one block to the next.
    fn restart(&mut self, order: &Order<'_>) {
        self.stepper.restart(order.piece);
    }

    fn load(&mut self, order: &Order<'_>, block: &mut Block<'_>, slots: std::ops::Range<usize>) {
        let (lanes, shared, mut count) = (&mut *self.lanes, order.kinds.shared_ratio(), 0);
        for slot in slots {
            if block.statuses[slot] != Status::Moving {
                continue;
            }
            let x = plain(block.positions[slot]);
            if let Some(&(_, status)) = order.events.iter().find(|(event, _)| event.excludes(x)) {
                (block.statuses[slot], block.ends[slot]) = (status, order.t);
                continue;
            }
            lanes.x.set(count, x);
            lanes.v.set(count, plain(block.velocities[slot]));
            if lanes.has_twins {
                (0..2)
                    .for_each(|part| lanes.twins[part].set(count, plain(block.twins[slot][part])));
            }
            lanes.ratio[count] = shared.unwrap_or_else(|| order.kinds.ratio(block.first + slot));
            self.slots[count] = slot as u8;
            count += 1;
        }
        lanes.reset(count, Some(order.piece));
    }

    fn store(&self, block: &mut Block<'_>) {
        self.lanes.used().for_each(|lane| self.store_lane(lane, block));
    }

    #[inline(always)]
    fn store_lane(&self, lane: usize, block: &mut Block<'_>) {
        let (slot, lanes) = (usize::from(self.slots[lane]), &*self.lanes);
        (block.positions[slot], block.velocities[slot]) = (lanes.x.at(lane).0, lanes.v.at(lane).0);
        if lanes.has_twins {
            block.twins[slot] = lanes.twins.each_ref().map(|rows| rows.at(lane).0);
        }
    }

    /// Looks at the step `h` from `t` that has taken `before` to `lanes`.
    fn inspect(
        &mut self,
        order: &Order<'_>,
        t: f64,
        h: f64,
        block: &mut Block<'_>,
        tally: &mut Tally,
    ) -> Result<()> {
        if self.lanes.is_finite()
            && !order.events.iter().any(|(event, _)| event.is_near(&self.before, &self.lanes))
        {
            return Ok(());
        }
        // From the end, so that a lane which fills a gap has had its turn.
        for lane in self.lanes.used().rev() {
            let slot = usize::from(self.slots[lane]);
            let Some((status, time, state)) =
                self.fate(order, t, h, lane, block.first + slot, tally)?
            else {
                continue;
            };
            self.lanes.put(lane, state);
            self.store_lane(lane, block);
            (block.statuses[slot], block.ends[slot]) = (status, time);
            let last = self.lanes.count - 1;
            self.lanes.put(lane, self.lanes.particle(last));
            (self.lanes.ratio[lane], self.slots[lane]) = (self.lanes.ratio[last], self.slots[last]);
            (self.lanes.count, self.lanes.is_fresh) = (last, false);
        }
        self.lanes.faults.clear();
        Ok(())
    }

    /// Notes the crossings of one lane, and tells how, when and where it ends, if it does.
    fn fate(
        &mut self,
        order: &Order<'_>,
        t: f64,
        h: f64,
        lane: usize,
        particle: usize,
        tally: &mut Tally,
    ) -> Result<Option<(Status, f64, [V; 4])>> {
        let (from, to) = (self.before.x.at(lane), self.lanes.x.at(lane));
        self.passages.clear();
        for (index, (event, _)) in order.events.iter().enumerate() {
            let (start, end) = ((0.0, event.gauge(from)), (1.0, event.gauge(to)));
            let middle = event
                .dip(from, to)
                .map(|share| {
                    Ok::<_, Error>((
                        share,
                        event.gauge(self.state_at(order, t, h, lane, share)?[0]),
                    ))
                })
                .transpose()?;
            for [low, high] in [[start, middle.unwrap_or(end)], [middle.unwrap_or(end), end]] {
                if event.is_passed(low.1, high.1, h) {
                    let share = root(low, high, |share| {
                        Ok(event.gauge(self.state_at(order, t, h, lane, share)?[0]))
                    })?;
                    self.passages.push((share, index));
                }
            }
        }
        self.passages.sort_by(|a, b| a.0.total_cmp(&b.0));
        for k in 0..self.passages.len() {
            let (share, event) = self.passages[k];
            let (mut state, time) = (self.state_at(order, t, h, lane, share)?, t + share * h);
            // The field may end at the very surface.
            state[1] = if state[1].is_finite() { state[1] } else { self.before.v.at(lane) };
            match order.events[event] {
                _ if !state[0].is_finite() => break,
                (Event { stops: true, .. }, status) => return Ok(Some((status, time, state))),
                _ => tally.crossings.push(Crossing {
                    particle,
                    event,
                    time,
                    position: state[0].0,
                    velocity: (state[1] * order.kinds.gamma(state[1]).recip()).0,
                }),
            }
        }
        if (to + self.lanes.v.at(lane)).is_finite() {
            return Ok(None);
        }
        let who = format!("particle {particle}");
        let (status, error) = match self.lanes.faults.iter().find(|fault| fault.0 == lane) {
            Some((_, Error::NotConverged { what, time, residual, iterations, cure, .. })) => (
                Status::NotConverged,
                Error::not_converged(
                    format!("for {who}, {what}"),
                    *time,
                    *residual,
                    *iterations,
                    cure,
                ),
            ),
            _ if to.is_finite() => (Status::NotFinite, breakdown(who, to, t + h)),
            _ => (Status::NotFinite, breakdown(who, from, t)),
        };
        tally.faults.push(error);
        Ok(Some((status, t, self.before.particle(lane))))
    }

    /// The state of one lane after a `share` of the step, by a step of that length.
    fn state_at(
        &mut self,
        order: &Order<'_>,
        t: f64,
        h: f64,
        lane: usize,
        share: f64,
    ) -> Result<[V; 4]> {
        let start = self.before.particle(lane);
        if share == 0.0 {
            return Ok(start);
        }
        if self.interpolates {
            let end = self.lanes.particle(lane);
            return Ok([0, 1, 2, 3].map(|part| start[part].plus(share, end[part] - start[part])));
        }
        self.probe.reset(1, Some(order.piece));
        self.probe.put(0, start);
        self.probe.ratio[0] = self.before.ratio[lane];
        self.restart(order);
        self.stepper.step(t, share * h, &mut self.probe)?;
        Ok(self.probe.particle(0))
    }
}

/// The zero between two points with their values, by the Illinois rule (Dowell and Jarratt 1971).
fn root(
    mut far: (f64, f64),
    mut near: (f64, f64),
    mut value: impl FnMut(f64) -> Result<f64>,
) -> Result<f64> {
    for _ in 0..MOST_TRIALS {
        let share = near.0 - near.1 * (near.0 - far.0) / (near.1 - far.1);
        if !share.is_finite() || (share - near.0).abs() <= SHARPNESS {
            break;
        }
        let next = (share, value(share)?);
        far = if next.1 * near.1 < 0.0 { near } else { (far.0, far.1 / 2.0) };
        near = next;
    }
    Ok(near.0)
}
