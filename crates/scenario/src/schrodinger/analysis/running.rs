//! The analyses that are made at each output.

use propagant::Result;
use propagant::checkpoint::{Archive, Persist};
use propagant::record::Value;
use propagant::schrodinger::analysis::{AdiabaticBasis, Dispersion, Probe};
use propagant::schrodinger::{Hamiltonian, Reading, WaveFunction};

use super::Analysis;

pub struct Analyst<'a> {
    pub(super) analysis: &'a Analysis,
    pub(super) hamiltonian: &'a Hamiltonian,
    pub(super) probe: Option<Probe>,
    pub(super) dispersion: Option<Dispersion>,
    adiabatic: Option<AdiabaticBasis>,
    /// What the absorbers have taken before and behind the scatterer.
    absorbed: [f64; 2],
    /// At the last output: the squared norm, and its rates of loss before, in and behind the scatterer.
    last: Option<(f64, [f64; 3])>,
}

impl<'a> Analyst<'a> {
    pub fn new(analysis: &'a Analysis, hamiltonian: &'a Hamiltonian) -> Self {
        let probes =
            analysis.variance || analysis.momentum || analysis.current || analysis.flux.is_some();
        let dispersion =
            analysis.dispersion.and_then(|axis| Dispersion::new(hamiltonian, axis).ok());
        Self {
            analysis,
            hamiltonian,
            probe: probes.then(|| Probe::new(hamiltonian)),
            dispersion,
            adiabatic: analysis.adiabatic.then(|| AdiabaticBasis::new(hamiltonian)),
            absorbed: [0.0; 2],
            last: None,
        }
    }

    /// Its values for the row of the time `t`.
    pub fn observe(
        &mut self,
        t: f64,
        state: &WaveFunction,
        reading: &Reading,
    ) -> Result<Vec<(String, Value)>> {
        let (analysis, grid, mut row) = (self.analysis, self.hamiltonian.grid(), Vec::new());
        if let Some(probe) = &mut self.probe {
            let space = grid.space(1);
            if analysis.variance {
                row.push(("energy_variance", probe.variance(t, state)?.into()));
            }
            if analysis.momentum {
                let total = |(axis, mass): (usize, &f64)| {
                    Ok(mass
                        * probe
                            .current(t, axis, state)?
                            .iter()
                            .enumerate()
                            .map(|(point, j)| j * space.weight(point))
                            .sum::<f64>())
                };
                row.push((
                    "momentum",
                    self.hamiltonian
                        .masses()
                        .iter()
                        .enumerate()
                        .map(total)
                        .collect::<Result<_>>()?,
                ));
            }
            if let Some((axis, place)) = analysis.flux {
                // Between the two nearest planes of nodes.
                let own = &grid.axes()[axis];
                let right = own.nodes().partition_point(|&x| x < place).clamp(1, own.points() - 1);
                let share = (place - own.node(right - 1)) / (own.node(right) - own.node(right - 1));
                let weight = |node: usize| {
                    (f64::from(node == right) * share
                        + f64::from(node + 1 == right) * (1.0 - share))
                        / own.weight(node)
                };
                let terms =
                    probe.current(t, axis, state)?.into_iter().enumerate().map(|(point, j)| {
                        j * space.weight(point) * weight(grid.index_along(axis, point))
                    });
                row.push(("flux", terms.sum::<f64>().into()));
            }
        }
        if let Some(basis) = &mut self.adiabatic {
            row.push(("adiabatic_populations", basis.populations(t, state)?.into_iter().collect()));
        }
        if !analysis.levels.is_empty() {
            row.push((
                "level_populations",
                analysis.levels.iter().map(|level| level.dot(state).norm_sqr()).collect(),
            ));
        }
        if let Some((axis, places)) = analysis.scattering {
            let [reflection, transmission] = self.scatter(axis, places, t, state, reading)?;
            row.extend([("reflection", reflection.into()), ("transmission", transmission.into())]);
        }
        self.dispersion.iter_mut().for_each(|dispersion| dispersion.observe(t, state));
        Ok(row.into_iter().map(|(name, value)| (name.into(), value)).collect())
    }

    /// The probability on each side. What is lost between two outputs is shared out by the rates of loss at both.
    fn scatter(
        &mut self,
        axis: usize,
        [before, behind]: [f64; 2],
        t: f64,
        state: &WaveFunction,
        reading: &Reading,
    ) -> Result<[f64; 2]> {
        let grid = self.hamiltonian.grid();
        // A node on a single dividing plane counts half on each side.
        let shares = |node: usize| match grid.axes()[axis].node(node) {
            x if x == before && x == behind => [0.5, 0.0, 0.5],
            x => [x < before, (before..=behind).contains(&x), x > behind].map(f64::from),
        };
        let sides = |parts: &[f64]| {
            [0, 1, 2].map(|side| {
                parts.iter().enumerate().map(|(node, part)| part * shares(node)[side]).sum::<f64>()
            })
        };
        if !self.hamiltonian.is_hermitian() {
            let mut losses = vec![0.0; grid.axes()[axis].points()];
            for (surface, values) in state.chunks(grid.points()).enumerate() {
                for (point, (psi, w)) in values
                    .iter()
                    .zip(self.hamiltonian.loss(surface).values(t, grid.points())?)
                    .enumerate()
                {
                    losses[grid.index_along(axis, point)] +=
                        w * psi.norm_sqr() * state.space().weight(point);
                }
            }
            let now = sides(&losses);
            if let Some((norm2, then)) = self.last.replace((reading.norm2, now)) {
                let whole: f64 = now.iter().chain(&then).sum();
                self.absorbed.iter_mut().zip([0, 2]).filter(|_| whole != 0.0).for_each(
                    |(sum, side)| {
                        *sum += (norm2 - reading.norm2) * (now[side] + then[side]) / whole
                    },
                );
            }
        }
        let present = sides(&reading.positions[axis]);
        Ok([present[0] + self.absorbed[0], present[2] + self.absorbed[1]])
    }
}

impl Persist for Analyst<'_> {
    fn persist(&mut self, archive: &mut Archive<'_>) {
        propagant::persist!(archive; self.absorbed, self.last);
        self.dispersion.iter_mut().for_each(|own| own.persist(archive));
    }
}
