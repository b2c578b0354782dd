//! The operator of a closed problem as groups of plane rotations (De Raedt et al. 2003). Each keeps the energy,
//! so their products are stable at any step.

use std::collections::HashMap;
use std::f64::consts::FRAC_1_PI;

use propagant_composition::{Composer, Scheme};
use propagant_core::simd::{arch, sin_cos_pi};
use propagant_core::{
    BoxedStepper, Complex64, Flow, Flows, Result, Span, Split, Stage, Vector, Work,
};
use pulp::{Simd, WithSimd};

use crate::adapter::Adapter;
use crate::{Component, Fields, Maxwell};

/// The rotations under `scheme`: `rot1` with Lie's product, `rot2` with Strang's and `rot4` with `suzuki-4`.
///
/// They do not keep the divergence, and need a short step to be accurate.
pub fn rotations(problem: &Maxwell, scheme: &Scheme) -> Result<BoxedStepper<'static, Fields>> {
    problem.require_closed("a product of rotations")?;
    problem.grid().require_whole("a product of rotations")?;
    let grid = problem.grid();
    let mut groups = Vec::new();
    for &magnetic in grid.components().iter().filter(|component| !component.is_electric()) {
        for (_, axis, electric, sign) in grid.terms(magnetic) {
            groups.extend(
                [false, true]
                    .map(|ahead| Group::of_curl(problem, [magnetic, electric], axis, ahead, sign)),
            );
        }
    }
    for (number, oscillator) in problem.tables.media.oscillators.iter().enumerate() {
        let [mut pulled, mut bound] = [(); 2].map(|()| Group::default());
        for site in problem.oscillators().filter(|site| site.number == number) {
            pulled.add([site.current, site.field], site.strength, -site.strength * site.inverse);
            bound.add(
                [site.polarization, site.current],
                oscillator.frequency,
                -oscillator.frequency,
            );
        }
        groups.extend([pulled, bound]);
    }
    groups.iter_mut().for_each(|group| group.classes = HashMap::new());
    let mut groups = groups.into_iter().filter(|group| !group.runs.is_empty());
    let flows = Flows::new(groups.next().unwrap_or_default());
    let forces =
        (0..problem.waves().len()).map(|source| problem.forces(source).collect()).collect();
    let split = Rotations {
        flows: groups.fold(flows, Flows::and),
        problem: problem.clone(),
        forces,
        piece: None,
        stages: 0,
    };
    Ok(Box::new(Adapter::new(problem, None, Composer::new(split, scheme)?)))
}

/// Pairs that share no value, each with `a' = pb` and `b' = qa`.
#[derive(Default)]
struct Group {
    runs: Vec<Run>,
    /// For each class of pairs: the angular speed `w = √(-pq)`, and `p/w`.
    speeds: Vec<[f64; 2]>,
    classes: HashMap<[u64; 2], u32>,
    /// For each class: the cosine, and what each value gains of the other, over the last duration.
    turns: Vec<[f64; 3]>,
    duration: f64,
    /// The real and imaginary parts that are read across a Bloch wall, and its phase.
    wrapped: (Vec<[usize; 2]>, Complex64),
}

/// Neighbouring pairs of one class.
struct Run {
    starts: [usize; 2],
    length: u32,
    class: u32,
}

impl Group {
    /// The couplings of a magnetic component to the electric one of the same index, or to that `ahead` along `axis`.
    fn of_curl(
        problem: &Maxwell,
        [magnetic, electric]: [Component; 2],
        axis: usize,
        ahead: bool,
        sign: f64,
    ) -> Self {
        let (grid, mut group) = (problem.grid(), Self::default());
        for (part, _, node) in problem.nodes().filter(|own| own.1 == magnetic) {
            let partner = if ahead {
                grid.lines[axis].neighbour(false, node[axis])
            } else {
                Some((node[axis], Complex64::ONE))
            };
            let Some((index, phase)) = partner else { continue };
            let near = std::array::from_fn(|along| if along == axis { index } else { node[along] });
            if !grid.is_free(electric, near) {
                continue;
            }
            if phase != Complex64::ONE && part == 0 {
                group.wrapped.0.push([0, 1].map(|part| grid.layout.index(part, electric, near)));
                group.wrapped.1 = phase;
            }
            let slope = if ahead { -sign } else { sign } / grid.spacing();
            let back = -slope * problem.inverse(electric, near) * grid.volume(magnetic, node)
                / grid.volume(electric, near);
            group.add(
                [grid.layout.index(part, magnetic, node), grid.layout.index(part, electric, near)],
                slope * problem.inverse(magnetic, node),
                back,
            );
        }
        group
    }

    fn add(&mut self, starts: [usize; 2], p: f64, q: f64) {
        let speed = (-p * q).sqrt();
        if speed == 0.0 {
            return;
        }
        let class = *self.classes.entry([p, q].map(f64::to_bits)).or_insert_with(|| {
            self.speeds.push([speed, p / speed]);
            self.turns.push([1.0, 0.0, 0.0]);
            self.speeds.len() as u32 - 1
        });
        match self.runs.last_mut() {
            Some(run)
                if run.class == class
                    && run.starts.map(|start| start + run.length as usize) == starts =>
            {
                run.length += 1
            }
            _ => self.runs.push(Run { starts, length: 1, class }),
        }
    }

    fn unwrap(&self, phase: Complex64, values: &mut [f64]) {
        for &[re, im] in &self.wrapped.0 {
            let turned = Complex64::new(values[re], values[im]) * phase;
            (values[re], values[im]) = (turned.re, turned.im);
        }
    }
}

impl Flow<Vector<f64>> for Group {
    fn advance(&mut self, _t: f64, h: f64, values: &mut Vector<f64>) -> Result<()> {
        self.unwrap(self.wrapped.1, values);
        arch().dispatch(Turn(self, h, values));
        self.unwrap(self.wrapped.1.conj(), values);
        Ok(())
    }
}

struct Turn<'a>(&'a mut Group, f64, &'a mut [f64]);

impl WithSimd for Turn<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _simd: S) {
        let Self(group, duration, values) = self;
        if std::mem::replace(&mut group.duration, duration) != duration {
            for (turn, &[speed, ratio]) in group.turns.iter_mut().zip(&group.speeds) {
                let (sin, cos) = sin_cos_pi::<S>(speed * duration * FRAC_1_PI);
                *turn = [cos, sin * ratio, -sin / ratio];
            }
        }
        for run in &group.runs {
            let [cos, up, down] = group.turns[run.class as usize];
            let [first, second] = values
                .get_disjoint_mut(run.starts.map(|start| start..start + run.length as usize))
                .expect("a pair lies in two blocks");
            for (a, b) in first.iter_mut().zip(second) {
                (*a, *b) = (cos * *a + up * *b, cos * *b + down * *a);
            }
        }
    }
}

/// The groups, and after them the sources, which stand still in time while they push.
struct Rotations {
    flows: Flows<'static, Vector<f64>>,
    problem: Maxwell,
    forces: Vec<Vec<(usize, f64)>>,
    piece: Option<Span>,
    stages: u64,
}

impl Split for Rotations {
    type State = Vector<f64>;

    fn parts(&self) -> usize {
        self.flows.parts() + usize::from(!self.forces.is_empty())
    }

    fn advance(
        &mut self,
        stages: &mut dyn Iterator<Item = Stage>,
        values: &mut Vector<f64>,
    ) -> Result<()> {
        for stage in stages {
            if stage.part < self.flows.parts() {
                self.stages += 1;
                self.flows.advance(&mut std::iter::once(stage), values)?;
                continue;
            }
            for (forces, wave) in self.forces.iter().zip(self.problem.waves()) {
                let impulse = stage.duration * wave.signal().at(stage.time, self.piece)?;
                forces.iter().for_each(|&(index, force)| values[index] += impulse * force);
            }
        }
        Ok(())
    }

    fn enter(&mut self, piece: Span) {
        self.piece = Some(piece);
    }

    fn work(&self) -> Work {
        let mut work = Work::default();
        work.applications = self.stages / self.flows.parts() as u64;
        work
    }
}
