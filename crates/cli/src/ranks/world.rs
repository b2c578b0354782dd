//! MPI's world as [`Ranks`].
//!
//! A rank that fails tells the first, which prints one message and sends all its verdict. Every wait listens for those two, so none hangs.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;
use std::time::{Duration, Instant};

use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::request::{self, Request, Scope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Source};
use propagant::{Group, Ranks};

use crate::Stop;

const DATA: i32 = 0;
const FAILURE: i32 = 1;
const VERDICT: i32 = 2;
/// A wait gives its core away after so many polls, and sleeps once it has taken this long.
const SPINS: u32 = 64;
const RESTLESS: Duration = Duration::from_millis(20);
/// MPI counts in 32 bits.
const LONGEST: usize = 1 << 30;
/// Within a machine, messages this short go through shared memory, which beats the kernel's copy of longer ones. So many are under way at once.
const NEARBY: usize = 8000;
const AT_ONCE: usize = 32;

/// MPI, if a launcher has started this process.
pub struct Launch {
    group: Group,
    _universe: Option<Universe>,
}

impl Launch {
    pub fn join() -> Self {
        let universe = super::launched()
            .and_then(|_| mpi::initialize_with_threading(Threading::Funneled))
            .map(|(universe, _)| universe);
        let group = universe.as_ref().map(Universe::world).map(|world| {
            let (own, mut machines) = (
                BuildHasherDefault::<DefaultHasher>::new()
                    .hash_one(mpi::environment::processor_name().ok()),
                vec![0; world.size() as usize],
            );
            world.all_gather_into(&own, &mut machines[..]);
            Group::new(Arc::new(World { rank: world.rank() as usize, machines }))
        });
        Self { group: group.unwrap_or_default(), _universe: universe }
    }

    pub fn group(&self) -> Result<Group, Stop> {
        Ok(self.group.clone())
    }

    /// The exit status, which is the same on all ranks.
    pub fn end(self, stop: Option<Stop>) -> u8 {
        let group = &self.group;
        match stop {
            stop if !group.is_shared() => stop.map_or(0, Stop::tell),
            Some(stop) if group.rank() == 0 => announce(stop),
            Some(Stop(status, message)) => {
                SimpleCommunicator::world()
                    .process_at_rank(0)
                    .send_with_tag(&[&[status], message.as_bytes()].concat()[..], FAILURE);
                loop {
                    wait(|| false);
                }
            }
            None => u8::from(group.any(false)),
        }
    }
}

impl Drop for Launch {
    fn drop(&mut self) {
        // Finalising would wait for the other ranks. The launcher ends them when this one is gone.
        if std::thread::panicking() {
            std::process::exit(101);
        }
    }
}

/// Ends all ranks, from the first.
fn announce(stop: Stop) -> ! {
    let (status, world) = (stop.tell(), SimpleCommunicator::world());
    (1..world.size()).for_each(|rank| world.process_at_rank(rank).send_with_tag(&status, VERDICT));
    // Messages are under way that will never be received, so MPI cannot be finalised.
    std::process::exit(status.into())
}

/// Polls until it `is_done`, or ends the process if a rank has failed.
fn wait(mut is_done: impl FnMut() -> bool) {
    let (started, world) = (Instant::now(), SimpleCommunicator::world());
    while !(0..SPINS).any(|_| is_done()) {
        let tag = if world.rank() == 0 { FAILURE } else { VERDICT };
        if let Some(probe) = world.any_process().immediate_probe_with_tag(tag) {
            let (bytes, _) =
                world.process_at_rank(probe.source_rank()).receive_vec_with_tag::<u8>(tag);
            match tag {
                FAILURE => announce(Stop(bytes[0], String::from_utf8_lossy(&bytes[1..]).into())),
                _ => std::process::exit(bytes[0].into()),
            }
        }
        if started.elapsed() < RESTLESS {
            std::thread::yield_now()
        } else {
            std::thread::sleep(RESTLESS / 100)
        }
    }
}

fn finish<'a, D: ?Sized, S: Scope<'a>>(request: Request<'a, D, S>) {
    let mut open = Some(request);
    wait(|| {
        open = open.take().and_then(|request| request.test().err());
        open.is_none()
    });
}

#[derive(Debug)]
struct World {
    rank: usize,
    /// For each rank, a hash of its machine's name.
    machines: Vec<u64>,
}

impl Ranks for World {
    fn place(&self) -> (usize, usize) {
        (self.rank, self.machines.len())
    }

    fn sum(&self, values: &mut [f64]) {
        let (own, world) = (values.to_vec(), SimpleCommunicator::world());
        request::scope(|scope| {
            finish(world.immediate_all_reduce_into(scope, &own[..], values, SystemOperation::sum()))
        });
    }

    fn exchange(&self, send: Option<(usize, &[u8])>, receive: Option<(usize, &mut [u8])>) {
        let world = SimpleCommunicator::world();
        let piece = |rank: usize| {
            if self.machines[rank] == self.machines[self.rank] { NEARBY } else { LONGEST }
        };
        let mut sent = send
            .into_iter()
            .flat_map(|(to, bytes)| bytes.chunks(piece(to)).map(move |piece| (to as i32, piece)))
            .peekable();
        let mut received = receive
            .into_iter()
            .flat_map(|(from, bytes)| {
                bytes.chunks_mut(piece(from)).map(move |piece| (from as i32, piece))
            })
            .peekable();
        while sent.peek().is_some() || received.peek().is_some() {
            request::scope(|scope| {
                let receiving = received.by_ref().take(AT_ONCE).map(|(from, piece)| {
                    world.process_at_rank(from).immediate_receive_into_with_tag(scope, piece, DATA)
                });
                let sending = sent.by_ref().take(AT_ONCE).map(|(to, piece)| {
                    world.process_at_rank(to).immediate_send_with_tag(scope, piece, DATA)
                });
                receiving.chain(sending).collect::<Vec<_>>().into_iter().for_each(finish);
            });
        }
    }
}
