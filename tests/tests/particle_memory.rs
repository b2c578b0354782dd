//! What a run of particles allocates. This file has one test, since the allocator is shared by all threads.

use std::sync::atomic::Ordering::Relaxed;

mod counting;

#[test]
fn a_particle_takes_under_100_bytes_with_its_results_and_no_more_for_more_steps() {
    let text = "kind = 'particles'
        fields.dipole.moment = [0, 0, 1]
        particles = { count = 500000, relativistic = true, position = [2, 0, 0], velocity = { distribution = 'maxwellian', temperature = 0.1 } }
        events = [{ sphere = { radius = 1.9 } }]
        output = { every = 1, particles = [0, 1] }
        time.end = 1";
    let bytes = |steps| {
        let before = counting::LIVE.load(Relaxed);
        counting::PEAK.store(before, Relaxed);
        propagant_tests::run(text, &[steps]);
        (counting::PEAK.load(Relaxed) - before) as f64 / 5e5
    };
    let (few, many) = (bytes("time.steps=2"), bytes("time.steps=30"));
    assert!((60.0..100.0).contains(&few) && many < few + 1.0, "{few}, {many}");
}
