//! A run that goes on from any checkpoint ends with the bits of one that never stopped, which is the reference.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::io::{self, Cursor, Write};
use std::ops::ControlFlow;
use std::rc::Rc;

use propagant::checkpoint::{Keeper, Store};
use propagant::record::{Entries, Record};
use propagant_scenario::{Failure, Plan, Recipe, Scenario, registry};
use propagant_tests::example;

/// Keeps a few evenly spaced checkpoints, however many are offered.
#[derive(Clone, Default)]
pub struct Memory(Rc<RefCell<Shelf>>);

#[derive(Default)]
struct Shelf {
    kept: Vec<Vec<u8>>,
    offered: usize,
    halvings: u32,
}

impl Store for Memory {
    fn is_due(&self) -> bool {
        true
    }

    fn write(
        &self,
        contents: &mut dyn FnMut(&mut dyn Write) -> io::Result<()>,
    ) -> propagant::Result<()> {
        let shelf = &mut *self.0.borrow_mut();
        shelf.offered += 1;
        if shelf.offered.is_multiple_of(1 << shelf.halvings) {
            let mut bytes = Vec::new();
            contents(&mut bytes).unwrap();
            shelf.kept.push(bytes);
        }
        if shelf.kept.len() == 6 {
            (shelf.kept, shelf.halvings) =
                (shelf.kept.drain(..).skip(1).step_by(2).collect(), shelf.halvings + 1);
        }
        Ok(())
    }
}

impl Memory {
    pub fn keepers(&self) -> Vec<Keeper> {
        let keeper = |bytes: &Vec<u8>| {
            Keeper::resuming(Self::default(), Cursor::new(bytes.clone()), bytes.len() as u64)
                .unwrap()
        };
        self.0.borrow().kept.iter().map(keeper).collect()
    }
}

/// Every part of a record but the clock and the work that resuming repeats: a kernel's matrix, and one sweep of Krotov's method.
fn parts(mut record: Record) -> [String; 6] {
    (record.outcome.elapsed, record.outcome.work.exponentials) = Default::default();
    if record.method == "krotov" {
        record.outcome.work.applications = 0;
    }
    for array in &mut record.arrays {
        if let Entries::Spooled(spool) = &array.entries {
            array.entries = Entries::Real(spool.to_vec().unwrap());
        }
    }
    let Record { results, times, series, arrays, figures, outcome, warnings, reason, .. } = record;
    [
        format!("{results:?}"),
        format!("{times:?} {series:?}"),
        format!("{arrays:?}"),
        format!("{figures:?}"),
        format!("{outcome:?}"),
        format!("{warnings:?} {reason:?}"),
    ]
}

fn plan(text: &str, changes: &[&str]) -> Result<Plan, Failure> {
    changes
        .iter()
        .try_fold(Scenario::from_text("case", text), |scenario, change| scenario.set(change))?
        .plan()
}

/// The parts that differ after any resumption. The steps that are left must be fewer, or it has only started again.
pub fn differences(plan: &Plan) -> Result<BTreeSet<&'static str>, Failure> {
    let run = |keeper: &Keeper| {
        let mut batches = 0;
        let record = plan.run_keeping(
            keeper,
            |_| {
                batches += 1;
                ControlFlow::Continue(())
            },
            |_| {},
        );
        record.map(|record| (parts(record), batches))
    };
    let memory = Memory::default();
    let (whole, batches) = run(&Keeper::new(memory.clone()))?;
    let mut faults = BTreeSet::from_iter(memory.keepers().is_empty().then_some("no checkpoint"));
    for keeper in memory.keepers() {
        let (again, left) = run(&keeper).unwrap_or_else(|failure| panic!("{failure}"));
        faults.extend((left >= batches).then_some("the work"));
        let names = ["results", "series", "arrays", "figures", "outcome", "warnings"];
        faults.extend((0..6).filter(|&part| again[part] != whole[part]).map(|part| names[part]));
    }
    Ok(faults)
}

const LEVELS: &str = r#"kind = "matrix"
    hamiltonian.terms = [{ matrix = [[0, 0.2, 0], [0.2, 1, 0.3], [0, 0.3, 2.1]] }, { matrix = [[0, 1, 0], [1, 0, 1], [0, 1, 0]], coefficient = "0.3*cos(2*t)" }]
    initial.level = 0
    time = { end = 3, steps = 240, samples = 7 }"#;
const WAVE: &str = r#"kind = "schrodinger"
    grid.x = { min = -8, max = 8, points = 40 }
    hamiltonian.potential = "x^2/2"
    initial.psi = "exp(-(x - 1)^2/2)"
    time = { end = 1.2, steps = 120, samples = 7 }
    observe.x = "x""#;
const LIGHT: &str = r#"kind = "maxwell"
    grid = { x = { min = -2, max = 2 }, y = { min = -1, max = 1 }, resolution = 5 }
    shapes = [{ cylinder = { center = [0.3, 0], radius = 0.5 }, epsilon = 2.25 }]
    sources = [{ current = "jz", at = [-0.9, 0.1], frequencies = [0.5] }]
    time = { end = 6, steps = 60, samples = 7 }
    observe.probe = { field = "ez", at = [1, 0] }"#;
const ION: &str = r#"kind = "particles"
    fields = { b = ["0.1*y", 0, "2 + 0.1*x"], potential = "0.1*x*z" }
    particles = { position = [1, 0, 0.4], velocity = [0, 0.3, 0.1] }
    time = { end = 2, steps = 24, samples = 7 }"#;
const PACKET: &str = r#"kind = "wavepacket"
    hamiltonian = { hbar = 0.1, potential = "x^2/2 + 0.05*x^4" }
    initial.q = 0.3
    time = { end = 0.6, steps = 24, samples = 7 }"#;
const SPREAD: &str = r#"kind = "fokker-planck"
    grid.x = { min = -4, max = 4, points = 80 }
    equation = { drift = "-x", diffusion = 0.5 }
    initial.density = "exp(-4*(x - 1)^2)"
    time = { end = 1.2, steps = 12, samples = 7 }"#;
const SPIN: &str = r#"kind = "control"
    hamiltonian.terms = [{ matrix = [[0, 0], [0, 1]] }]
    controls = [{ matrix = [[0, 1], [1, 0]], guess = 0.2, penalty = 0.05 }]
    objective = { initial = [1, 0], target = [0, 1] }
    time = { end = 5, steps = 40 }
    method.iterations = 8"#;

#[test]
fn every_method_in_time_resumes_with_the_same_bits() {
    let cases: &[(&str, &[&str])] = &[
        (LEVELS, &[]),
        (LEVELS, &["time.steps=", "method.tolerance=1e-4"]),
        (LEVELS, &["hamiltonian.terms.1.coefficient=0.5", "time.steps=", "method.tolerance=1e-4"]),
        (WAVE, &[]),
        (WAVE, &["grid.x.basis=fd4"]),
        (WAVE, &["time.imaginary=true", "time.steps=6"]),
        (WAVE, &["time.steps=6", "grid.x.points=160"]),
        (LIGHT, &[]),
        (LIGHT, &["time.steps=", "method.tolerance=1e-3", "grid.pml={width=0.4}"]),
        (ION, &[]),
        (ION, &["fields.b=[0,0,2]"]),
        (ION, &["particles.relativistic=true"]),
        (ION, &["fields={potential='x^4'}"]),
        (ION, &["fields={constant_b=[0,0,1],epsilon=0.025,vector_potential=[0,'0.1*x^2',0]}"]),
        (
            WAVE,
            &[
                "time={end=0.4,steps=2,samples=3}",
                "grid.x={min=-5,max=5,points=200}",
                "hamiltonian.potential=x^2/8",
            ],
        ),
        (PACKET, &[]),
        (PACKET, &["hamiltonian.potential=x^2/2"]),
        (SPREAD, &[]),
        (SPIN, &[]),
        (SPIN, &["controls.0.penalty="]),
    ];
    let (mut tried, mut faults) = (BTreeSet::new(), Vec::new());
    for (method, _) in registry().iter().filter(|entry| !matches!(entry.1, Recipe::Composition(_)))
    {
        let name = format!("method.name={}", method.id);
        // The first two cases that a method takes are enough.
        let found = cases.iter().filter_map(|(text, changes)| {
            Some((
                changes,
                differences(&plan(text, &[changes, &[&name[..]][..]].concat()).ok()?).ok()?,
            ))
        });
        for (changes, parts) in found.take(2) {
            tried.insert(method.id);
            faults.extend(
                (!parts.is_empty()).then(|| format!("{} {changes:?}: {parts:?}", method.id)),
            );
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
    assert!(tried.len() >= 100, "{tried:?}");
}

#[test]
fn searches_monitors_analyses_and_random_streams_resume_with_the_same_bits() {
    let [slab, retinal, cone, diatomic, stirap, tripling] =
        ["slab", "retinal", "loss-cone", "diatomic", "stirap", "tripling"].map(example);
    let paths = "kind = 'path-integral'\nhamiltonian.potential = 'x^4'\namplitude = { from = 0, to = 1 }\ntime = { end = 1, steps = 4 }\nmethod = { name = 'path-monte-carlo', paths = 20000, level = 2 }";
    let cases: &[(&str, &[&str])] = &[
        (WAVE, &["time.steps=", "method={name='split-strang',tolerance=1e-4}"]),
        (WAVE, &["method={name='split-strang',estimate=true}"]),
        (WAVE, &["method.composition=morales-8-processed"]),
        (
            WAVE,
            &[
                "time.steps=",
                "hamiltonian.potential=abs(x)*30+x*sin(t)",
                "grid.x.points=96",
                "method.tolerance=1e-6",
            ],
        ),
        (
            WAVE,
            &[
                "hamiltonian.absorber=(x/8)^8",
                "time.samples=9",
                "analysis={spectrum='x',scattering={x=[-3,3]},variance=true}",
            ],
        ),
        (&retinal, &["time={end=8,steps=16,samples=9}"]),
        (&stirap, &["time.samples=9", "method.tolerance=1e-5"]),
        (
            &slab,
            &[
                "grid.resolution=20",
                "spectrum.frequencies=[0.4,0.5]",
                "shapes.0.poles={plasma=0.3,damping=0.1}",
                "time.end=40",
            ],
        ),
        (LIGHT, &["sources.0.frequencies=[0.4,0.5,0.6]", "time.samples=", "method.name=yee2"]),
        (
            LIGHT,
            &["sources.0.frequencies=[0.4,0.5]", "time={end=6,steps=4}", "method.name=restart-dim"],
        ),
        (LIGHT, &["sources=", "observe=", "time={end=6}", "method={name='dos',draws=4}"]),
        (&cone, &["particles.count=300", "time={end=4,samples=5}", "method.tolerance=1e-3"]),
        (
            &cone,
            &[
                "particles.count=300",
                "time={end=4,samples=5}",
                "method={name='dop853',tolerance=1e-5}",
            ],
        ),
        (&cone, &["particles.count=200", "time={end=4,steps=40,samples=3}", "output.every=7"]),
        (&diatomic, &["time={end=200,steps=40,samples=5}"]),
        (&tripling, &["time={end=20,steps=200}", "method.iterations=4"]),
        (SPREAD, &["time.steps=", "equation.drift=-x*(1+0.2*sin(t))", "method.tolerance=1e-3"]),
        (paths, &[]),
    ];
    let faults: Vec<_> = cases
        .iter()
        .map(|(text, changes)| {
            (
                changes,
                plan(text, changes)
                    .and_then(|plan| differences(&plan))
                    .map_err(|failure| failure.to_string()),
            )
        })
        .filter(|own| !own.1.as_ref().is_ok_and(BTreeSet::is_empty))
        .collect();
    assert!(faults.is_empty(), "{faults:?}");
}

#[test]
fn the_identity_ignores_layout_and_words_and_follows_every_value_and_file() {
    let folder = tempfile::tempdir().unwrap();
    let identity = |changes: &[&str]| {
        changes
            .iter()
            .fold(Scenario::from_text("case", WAVE).in_folder(folder.path()), |own, change| {
                own.set(change).unwrap()
            })
            .plan()
            .unwrap()
            .identity()
            .unwrap()
    };
    assert_eq!(identity(&[]), identity(&["title=Another", "time.end=12e-1"]));
    assert_ne!(identity(&[]), identity(&["time.steps=240"]));
    let with_table = |text: &str| {
        std::fs::write(folder.path().join("v.csv"), text).unwrap();
        identity(&["hamiltonian.potential={file='v.csv',interpolation='linear'}"])
    };
    assert_ne!(with_table("-9,1\n9,2\n"), with_table("-9,1\n9,3\n"));
}
