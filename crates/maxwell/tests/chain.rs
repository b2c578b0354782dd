//! MX-1 to MX-3 and MX-5. The chain's set-up is that of De Raedt et al. (2003); the values were computed
//! independently, from the exact modes.

use std::f64::consts::{PI, TAU};

use propagant_composition::{Composer, Scheme};
use propagant_core::record::{Entries, Value};
use propagant_core::{Driver, Lehmer, Schedule, Signal, Span, State, Stepper, Waveform};
use propagant_maxwell::Component::{Ez, Hy};
use propagant_maxwell::*;

const SITES: usize = 5001;
const SPACING: f64 = 0.1;

fn chain() -> Builder {
    Maxwell::builder(&Grid::chain(SITES, SPACING).unwrap())
}

/// Site `i`, counted from 1, lies at `i·δ/2`.
fn with_sites(problem: &Maxwell, value: impl Fn(usize) -> f64) -> Fields {
    let mut fields = Fields::zeros(problem);
    for component in [Ez, Hy] {
        fields
            .set(component, |[x, ..]| value((2.0 * x / SPACING).round() as usize).into())
            .unwrap();
    }
    fields
}

fn sites(fields: &Fields) -> Vec<f64> {
    let [(_, Entries::Real(e)), (_, Entries::Real(h))] = &fields.clone().into_arrays()[..] else {
        panic!()
    };
    (0..=SITES).map(|i| if i % 2 == 0 { e[i / 2] } else { h[i / 2] }).collect()
}

fn random(problem: &Maxwell) -> Fields {
    let mut random = Lehmer::new(1).unwrap();
    let values: Vec<f64> = (0..SITES).map(|_| 2.0 * random.draw() - 1.0).collect();
    with_sites(problem, |i| values[i - 1])
}

fn advanced(
    stepper: &mut dyn Stepper<State = Fields>,
    from: &Fields,
    end: f64,
    step: f64,
) -> Fields {
    let mut fields = from.clone();
    Driver::new()
        .run(
            stepper,
            &Schedule::uniform(0.0, end, (end / step).round() as u64).unwrap(),
            &mut fields,
        )
        .unwrap();
    fields
}

fn by(id: &str, problem: &Maxwell, from: &Fields, end: f64, step: f64) -> Fields {
    advanced(
        &mut Solver::named(id).unwrap().stepper(problem, Span::new(0.0, end).unwrap()).unwrap(),
        from,
        end,
        step,
    )
}

fn series(problem: &Maxwell, from: &Fields, end: f64, kappa: f64) -> (Fields, Value) {
    let mut stepper = chebyshev(problem, Some(kappa)).unwrap();
    (advanced(&mut stepper, from, end, end), stepper.findings().remove(0).1)
}

/// By the sine modes of the chain, which share nothing with the solvers.
fn exact(problem: &Maxwell, from: &Fields, t: f64) -> Fields {
    let (start, cells, mut end) = (sites(from), SITES.div_ceil(2), vec![0.0; SITES + 1]);
    let waves: Vec<_> =
        (0..4 * cells).map(|k| (PI * k as f64 / (2 * cells) as f64).sin_cos()).collect();
    for mode in 0..cells {
        let shape = |i: usize| {
            if i.is_multiple_of(2) {
                waves[mode * i % waves.len()].0
            } else {
                waves[mode * i % waves.len()].1
            }
        };
        let [e, h] = [0, 1].map(|parity| {
            (parity..=SITES).step_by(2).map(|i| start[i] * shape(i)).sum::<f64>()
                * if mode == 0 { 1.0 } else { 2.0 }
                / cells as f64
        });
        let (sin, cos) = (2.0 / SPACING * waves[mode].0 * t).sin_cos();
        end.iter_mut().enumerate().for_each(|(i, end)| {
            *end += shape(i) * if i % 2 == 0 { cos * e - sin * h } else { cos * h + sin * e }
        });
    }
    with_sites(problem, |i| end[i])
}

#[track_caller]
fn assert_near(found: f64, expected: f64, share: f64) {
    assert!(
        (found / expected - 1.0).abs() <= share,
        "{found:e} is not within {share} of {expected:e}"
    );
}

#[test]
fn mx1_the_series_takes_2085_terms_and_meets_the_exact_modes() {
    let problem = chain().build().unwrap();
    let start = random(&problem);
    let end = exact(&problem, &start, 100.0);
    assert!(
        (sites(&end)[1] + 0.24655119).abs() < 1e-8 && (sites(&end)[2500] - 0.53595874).abs() < 1e-8
    );
    let (fields, terms) = series(&problem, &start, 100.0, 1e-9);
    assert_eq!(terms, Value::Real(2085.0));
    assert!(end.relative_distance(&fields) < 3e-9);
    assert!(end.relative_distance(&series(&problem, &start, 100.0, 1e-15).0) < 2e-12);
    assert!((by("rot4", &problem, &start, 100.0, 1.0).norm() / start.norm() - 1.0).abs() < 1e-12);
}

#[test]
fn mx1_the_product_formulae_have_the_tabulated_errors() {
    let problem = chain().build().unwrap();
    let start = random(&problem);
    let end = exact(&problem, &start, 100.0);
    for (step, leapfrog, errors) in [
        (0.005, 0.4621, [0.4622, 9.352e-5, 0.2082, 0.2068, 1.855e-5]),
        (0.0025, 0.1178, [0.1178, 5.849e-6, 0.05331, 0.05183, 1.161e-6]),
    ] {
        for (id, error) in ["yee2", "yee4", "rot1", "rot2", "rot4"].into_iter().zip(errors) {
            assert_near(
                end.relative_distance(&by(id, &problem, &start, 100.0, step)),
                error,
                0.002,
            );
        }
        let staggered = |fields: &Fields| {
            let both = [sites(fields), sites(&exact(&problem, fields, step / 2.0))];
            with_sites(&problem, |i| both[i % 2][i])
        };
        let mut plain = Composer::nested(
            YeeFlows::new(&problem),
            &Scheme::lie(),
            &[YeeFlows::ELECTRIC, YeeFlows::MAGNETIC],
        )
        .unwrap();
        assert_near(
            staggered(&end).relative_distance(&advanced(
                &mut plain,
                &staggered(&start),
                100.0,
                step,
            )),
            leapfrog,
            0.002,
        );
    }
}

#[test]
fn mx2_on_a_smooth_pulse_yee_is_far_better_than_the_rotations() {
    let problem = chain().build().unwrap();
    let start = with_sites(&problem, |i| {
        if i % 2 == 0 { (-((i as f64 * SPACING / 2.0 - 125.0) / 4.0).powi(2)).exp() } else { 0.0 }
    });
    let end = exact(&problem, &start, 100.0);
    for (id, error) in [
        ("yee2", 2.522e-5),
        ("yee4", 2.79e-11),
        ("rot1", 8.20e-2),
        ("rot2", 4.161e-2),
        ("rot4", 1.531e-6),
    ] {
        assert_near(end.relative_distance(&by(id, &problem, &start, 100.0, 0.01)), error, 0.05);
    }
}

#[test]
fn mx3_one_series_carries_a_current_that_stops() {
    struct Burst;
    impl Waveform for Burst {
        fn value(&self, t: f64, within: f64) -> f64 {
            if within < 4.0 { (TAU * t).sin() } else { 0.0 }
        }

        fn breakpoints(&self, _span: Span) -> Vec<f64> {
            vec![4.0]
        }
    }
    let current = Current::new(Ez, Region::point(&[125.0])).profile(|_| SPACING.into());
    let problem = chain().source([current], Signal::new(Burst)).build().unwrap();
    let (fields, Value::Real(terms)) = series(&problem, &Fields::zeros(&problem), 100.0, 1e-12)
    else {
        panic!()
    };
    assert!((fields.norm().powi(2) / SPACING - 0.210709189545).abs() < 1e-10);
    assert!(
        (sites(&fields)[4360] + 0.052991385658).abs() < 1e-10 && (2080.0..2120.0).contains(&terms),
        "{terms}"
    );
}

#[test]
fn a_chain_with_an_even_number_of_sites_is_refused() {
    assert!(Grid::chain(5000, SPACING).unwrap_err().to_string().contains("odd number"));
}

#[test]
fn mx5_in_a_graded_box_yee_keeps_the_divergence_and_the_rotations_keep_the_energy() {
    let grid =
        Grid::new(&[1.0, 0.8, 0.6].map(|max| Axis::new(0.0, max)), 10.0, Polarization::Tm).unwrap();
    let medium = Material::dielectric(Property::from_fn(|[x, y, z]| 2.0 + x + y * z))
        .mu(Property::from_fn(|[x, y, _]| 1.0 + x * y));
    let problem =
        Maxwell::builder(&grid).medium(medium).smoothing(Smoothing::None).build().unwrap();
    let mut start = Fields::zeros(&problem);
    start.set(Ez, |[x, y, _]| ((PI * x).sin() * (PI * y / 0.8).sin()).into()).unwrap();
    let drift = |fields: &Fields| {
        let changes = [true, false].into_iter().flat_map(|electric| {
            fields.divergence(electric).into_iter().zip(start.divergence(electric))
        });
        changes.map(|(now, then)| (now - then).abs()).fold(0.0, f64::max)
    };
    let (end, _) = series(&problem, &start, 5.0, 1e-15);
    let probe = end.read(&Gauge::new(&grid, Ez, Region::point(&[0.3, 0.4, 0.25])).unwrap())[0].re;
    assert!(
        (probe - 0.067811217991).abs() < 1e-10
            && (end.energies()[0] / 0.1572 - 0.019538706289).abs() < 1e-10
            && drift(&end) < 1e-12
    );
    for (id, errors) in [("yee2", [1.322e-2, 3.294e-3]), ("yee4", [1.224e-5, 7.71e-7])] {
        for (step, error) in [0.05, 0.025].into_iter().zip(errors) {
            let fields = by(id, &problem, &start, 5.0, step);
            assert_near(end.relative_distance(&fields), error, 0.02);
            assert!(drift(&fields) < 1e-12);
        }
    }
    for (id, order, drifted) in [("rot2", 2.0, 0.04), ("rot4", 4.0, 4e-5)] {
        let [coarse, fine] = [0.025, 0.0125].map(|step| by(id, &problem, &start, 5.0, step));
        assert!(((end.distance(&coarse) / end.distance(&fine)).log2() - order).abs() < 0.1);
        assert!((coarse.norm().powi(2) / 2.0 - 0.1572).abs() < 1e-12);
        // The size of the drift depends on the order of the groups.
        assert!((0.2..5.0).contains(&(drift(&coarse) / drifted)), "{id}: {}", drift(&coarse));
    }
}
