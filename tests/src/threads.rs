//! Threads that stand in for the ranks of MPI.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use propagant::{Group, Ranks};

/// Ranks that disagree on what comes next would wait for ever.
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(Debug)]
struct Link {
    rank: usize,
    senders: Vec<Sender<Vec<u8>>>,
    receivers: Mutex<Vec<Receiver<Vec<u8>>>>,
}

impl Link {
    fn receive(&self, from: usize, length: usize) -> Vec<u8> {
        let bytes = self.receivers.lock().unwrap()[from]
            .recv_timeout(PATIENCE)
            .expect("the other rank sends too");
        assert_eq!(bytes.len(), length, "the ranks disagree on a message");
        bytes
    }
}

impl Ranks for Link {
    fn place(&self) -> (usize, usize) {
        (self.rank, self.senders.len())
    }

    fn sum(&self, values: &mut [f64]) {
        let own: Vec<_> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
        self.senders.iter().for_each(|sender| sender.send(own.clone()).unwrap());
        values.fill(0.0);
        for from in 0..self.senders.len() {
            values
                .iter_mut()
                .zip(self.receive(from, own.len()).as_chunks().0)
                .for_each(|(sum, bytes)| *sum += f64::from_le_bytes(*bytes));
        }
    }

    fn exchange(&self, send: Option<(usize, &[u8])>, receive: Option<(usize, &mut [u8])>) {
        send.into_iter().for_each(|(to, bytes)| self.senders[to].send(bytes.into()).unwrap());
        receive
            .into_iter()
            .for_each(|(from, bytes)| bytes.copy_from_slice(&self.receive(from, bytes.len())));
    }
}

/// What `work` gives on each of `count` ranks.
pub fn on_ranks<T: Send>(count: usize, work: impl Fn(&Group) -> T + Sync) -> Vec<T> {
    let mut senders = vec![Vec::new(); count];
    let mut receivers = || {
        senders
            .iter_mut()
            .map(|own| {
                let (sender, receiver) = channel();
                own.push(sender);
                receiver
            })
            .collect::<Vec<_>>()
    };
    let receivers: Vec<_> = (0..count).map(|_| receivers()).collect();
    let links =
        senders.into_iter().zip(receivers).enumerate().map(|(rank, (senders, receivers))| Link {
            rank,
            senders,
            receivers: Mutex::new(receivers),
        });
    std::thread::scope(|scope| {
        let threads: Vec<_> =
            links.map(|link| scope.spawn(|| work(&Group::new(Arc::new(link))))).collect();
        threads.into_iter().map(|thread| thread.join().expect("no rank panics")).collect()
    })
}
