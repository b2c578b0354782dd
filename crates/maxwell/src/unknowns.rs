//! The problem as `y' = Gy + Σα(t)g` with a sparse `G`, on its free values alone.

use std::sync::Arc;

use propagant_core::{BoxedStepper, Complex64, Error, Result, Stepper, Vector, kernels};
use propagant_linalg::Resolvent;
use propagant_polynomial::forced::Source;

use crate::Component::{Ez, Hy};
use crate::adapter::Adapter;
use crate::grid::Node;
use crate::{Component, Fields, Gauge, Maxwell};

const ABSENT: u32 = u32::MAX;

/// The free values of a problem in a row, with its matrix. `E` and `H` are not scaled. A clone shares the tables.
///
/// Everything but `E` and the poles' polarisation can be eliminated from a shifted system, so its LU is that
/// of the wave equation for `E`.
#[derive(Clone)]
pub struct Unknowns {
    problem: Maxwell,
    /// The index in the state of each unknown, and the reverse.
    indices: Arc<[usize]>,
    places: Arc<[u32]>,
    /// The unknowns that flow with `H`.
    magnetic: std::ops::Range<usize>,
    system: Resolvent,
}

/// The entries of the matrix by the indices of the state, and the order of the unknowns.
#[derive(Default)]
struct Assembly {
    entries: Vec<(u32, u32, f64)>,
    /// `E` and `p`; the memory of `H`; `H` and `j`; the memory of `E`. Each depends on the first and on earlier ones.
    groups: [Vec<usize>; 4],
}

impl Assembly {
    fn add(&mut self, row: usize, factor: f64, terms: impl IntoIterator<Item = (usize, f64)>) {
        if factor != 0.0 {
            self.entries.extend(
                terms
                    .into_iter()
                    .map(|(column, weight)| (row as u32, column as u32, factor * weight)),
            );
        }
    }

    /// The equation of one value of the fields, and those of its layers.
    fn field(&mut self, problem: &Maxwell, part: usize, component: Component, node: Node) {
        let (grid, electric) = (problem.grid(), component.is_electric());
        let (own, (inverse, mut rate)) = (
            grid.layout.index(part, component, node),
            problem.tables.media.at(grid, component, node),
        );
        let sigma = |axis: usize| grid.lines[axis].sigma(component.is_half(axis), node[axis]);
        let memory = |component: Component, term: usize| {
            grid.layout.memory(part, component, term, node).expect("a node in a layer has a memory")
        };
        self.groups[if electric { 0 } else { 2 }].push(own);
        for (term, axis, other, sign) in grid.terms(component) {
            let (gain, difference) =
                (sign * inverse / grid.spacing(), || grid.difference(part, other, axis, node));
            self.add(own, gain, difference());
            if grid.auxiliary {
                // Bx and By gather each term of Ez's curl, times σ along the other axis.
                rate += sigma(axis);
                if electric && sigma(1 - axis) > 0.0 {
                    let gathered = memory(Ez, 1 - term);
                    self.groups[3].push(gathered);
                    self.add(gathered, gain * sigma(1 - axis), difference());
                    self.add(own, 1.0, [(gathered, 1.0)]);
                }
            } else if sigma(axis) > 0.0 {
                let memory = memory(component, term);
                self.groups[if electric { 3 } else { 1 }].push(memory);
                self.add(memory, sigma(axis), difference().chain([(memory, -1.0)]));
                self.add(own, -gain, [(memory, 1.0)]);
            }
        }
        if grid.auxiliary && electric && sigma(0) * sigma(1) > 0.0 {
            // H has no memory in this form, which leaves room for Bz.
            let corner = memory(Hy, 1);
            self.groups[3].push(corner);
            self.add(corner, -sigma(0) * sigma(1), [(own, 1.0)]);
            self.add(own, 1.0, [(corner, 1.0)]);
        }
        self.add(own, -rate, [(own, 1.0)]);
    }
}

impl Unknowns {
    /// Assembles the matrix of `problem`.
    pub fn new(problem: &Maxwell) -> Result<Self> {
        problem.grid().require_whole("a method on the sparse matrix")?;
        if problem.size() >= ABSENT as usize {
            return Err(Error::unsuitable(
                "the sparse matrix",
                "cannot number a grid this large",
                "use `yee2`",
            ));
        }
        let mut assembly = Assembly::default();
        problem
            .nodes()
            .for_each(|(part, component, node)| assembly.field(problem, part, component, node));
        for site in problem.oscillators() {
            let oscillator = &problem.tables.media.oscillators[site.number];
            assembly.groups[2].push(site.current);
            assembly.add(site.field, -site.inverse, [(site.current, site.strength)]);
            assembly.add(
                site.current,
                1.0,
                [(site.field, site.strength), (site.current, -oscillator.damping)],
            );
            if oscillator.frequency > 0.0 {
                assembly.groups[0].push(site.polarization);
                assembly.add(site.current, -oscillator.frequency, [(site.polarization, 1.0)]);
                assembly.add(site.polarization, oscillator.frequency, [(site.current, 1.0)]);
            }
        }
        let (indices, mut places) = (assembly.groups.concat(), vec![ABSENT; problem.size()]);
        indices.iter().zip(0..).for_each(|(&index, place)| places[index] = place);
        let place = |index: u32| places[index as usize] as usize;
        let entries = assembly
            .entries
            .into_iter()
            .map(|(row, column, value)| (place(row), place(column), value));
        let magnetic = assembly.groups[0].len()..indices.len() - assembly.groups[3].len();
        let system =
            Resolvent::new(indices.len(), magnetic.start, entries)?.with_reach(problem.reach());
        Ok(Self {
            problem: problem.clone(),
            indices: indices.into(),
            places: places.into(),
            magnetic,
            system,
        })
    }

    /// `G`, ready for shifted solves.
    pub fn system(&self) -> &Resolvent {
        &self.system
    }

    /// The shape `g = -(J/ε, M/μ)` and the waveform of each source.
    pub fn sources(&self) -> Vec<Source> {
        let shape = |source: usize| {
            let mut shape = vec![0.0; self.indices.len()];
            self.problem
                .forces(source)
                .for_each(|(index, force)| shape[self.places[index] as usize] += force);
            shape
        };
        self.problem
            .waves()
            .iter()
            .enumerate()
            .map(|(source, wave)| (shape(source), wave.clone()))
            .collect()
    }

    /// The sum of the shapes of all sources.
    pub fn shape(&self) -> Vec<f64> {
        let mut sum = vec![0.0; self.indices.len()];
        self.sources().iter().for_each(|(shape, _)| kernels::axpy(1.0, shape, &mut sum));
        sum
    }

    /// Copies the unknowns of `fields` to `packed`.
    pub fn gather(&self, fields: &Fields, packed: &mut [f64]) {
        packed
            .iter_mut()
            .zip(&*self.indices)
            .for_each(|(value, &index)| *value = fields.values[index]);
    }

    /// Copies `packed` to the unknowns of `fields`.
    pub fn scatter(&self, packed: &[f64], fields: &mut Fields) {
        packed.iter().zip(&*self.indices).for_each(|(&value, &index)| fields.values[index] = value);
    }

    /// The value at each point of `gauge`, for unknowns that are phasors.
    pub fn read(&self, gauge: &Gauge, phasors: &[Complex64]) -> Vec<Complex64> {
        gauge.read(|index| phasors[self.places[index] as usize])
    }

    /// A stepper for the fields, from one for the unknowns. It feeds the monitors.
    pub fn stepper<'a>(
        &self,
        inner: impl Stepper<State = Vector<f64>> + 'a,
    ) -> BoxedStepper<'a, Fields> {
        Box::new(Adapter::new(&self.problem, Some(self), inner))
    }

    /// For each unknown, whether it changes in the flow of `E`.
    pub(crate) fn flows_with_e(&self) -> Vec<bool> {
        (0..self.indices.len()).map(|place| !self.magnetic.contains(&place)).collect()
    }
}
