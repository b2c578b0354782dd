//! What Yee's steps allocate. This file has one test, since the allocator is shared by all threads.

use std::sync::atomic::Ordering::Relaxed;

use propagant::maxwell::*;
use propagant::prelude::{Scheme, Signal};

mod counting;

#[test]
fn a_graded_grid_in_three_dimensions_steps_in_under_80_bytes_a_cell_and_no_more_for_more_steps() {
    let before = counting::LIVE.load(Relaxed);
    let grid = Grid::new(&[Axis::new(0.0, 1.0); 3], 96.0, Polarization::Tm).unwrap();
    let medium = Material::dielectric(Property::from_fn(|[x, y, z]| 2.0 + (x + 3.1 * y * z).sin()));
    let current = Current::new(Component::Ez, Region::point(&[0.5; 3]));
    let problem = Maxwell::builder(&grid)
        .medium(medium)
        .smoothing(Smoothing::None)
        .source([current], Signal::new(f64::sin))
        .build()
        .unwrap();
    let (mut fields, mut stepper) =
        (Fields::zeros(&problem), yee(&problem, &Scheme::strang()).unwrap());
    stepper.steps(0.0, 0.005, 20, &mut fields).unwrap();
    let calls = counting::CALLS.load(Relaxed);
    stepper.steps(0.1, 0.005, 20, &mut fields).unwrap();
    assert!(counting::CALLS.load(Relaxed) - calls < 4);
    let bytes = (counting::PEAK.load(Relaxed) - before) as f64 / 96f64.powi(3);
    assert!((72.0..80.0).contains(&bytes), "{bytes}");
}
