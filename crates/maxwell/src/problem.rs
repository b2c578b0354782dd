//! A problem: the grid, what fills it, what drives it and what watches it.

use std::sync::Arc;

use propagant_core::{Error, Result};
use propagant_polynomial::forced::Wave;

use crate::grid::Node;
use crate::grid::layout::ByRow;
use crate::media::{Media, ZEROS};
use crate::monitor::Monitors;
use crate::source::Source;
use crate::{Component, Current, Gauge, Grid, Material, Monitor, Shape, Smoothing};

/// `εE' = curl H - σE - J` and `μH' = -curl E - σₘH - M` on a grid. A clone shares its tables.
#[derive(Clone)]
pub struct Maxwell {
    pub(crate) tables: Arc<Tables>,
    pub(crate) waves: Vec<Wave>,
    pub(crate) monitors: Arc<Monitors>,
}

pub(crate) struct Tables {
    pub grid: Grid,
    pub media: Media,
    /// For each source, its density by the index of the state.
    pub densities: Vec<Vec<(usize, f64)>>,
    /// The same for `H` and for `E`, by rows.
    pub pushes: [ByRow<Push>; 2],

    /// Whether each row has μ = 1, and no loss, pole or magnetic current.
    pub plain_rows: Vec<bool>,
    /// The least and the largest `1/μ` and `1/ε`.
    inverses: [[f64; 2]; 2],
    fastest_loss: f64,
    frequency: f64,
}

/// What one source does to one value.
#[derive(Clone, Copy, Default)]
pub(crate) struct Push {
    pub index: usize,
    pub density: f64,
    pub source: u32,
    pub axis: u32,
    pub place: usize,
}

/// Collects the parts of a [`Maxwell`] problem.
#[derive(Clone)]
#[must_use]
pub struct Builder {
    grid: Grid,
    medium: Material,
    shapes: Vec<(Shape, Material)>,
    smoothing: Smoothing,
    sources: Vec<Source>,
}

impl Builder {
    /// Sets what fills space outside all shapes.
    pub fn medium(self, medium: Material) -> Self {
        Self { medium, ..self }
    }

    /// Adds a shape, which covers the earlier ones.
    pub fn shape(mut self, shape: Shape, material: Material) -> Self {
        self.shapes.push((shape, material));
        self
    }

    /// Sets how materials are sampled.
    pub fn smoothing(self, smoothing: Smoothing) -> Self {
        Self { smoothing, ..self }
    }

    /// Adds a source: some currents under one waveform.
    pub fn source(
        mut self,
        currents: impl IntoIterator<Item = Current>,
        wave: impl Into<Wave>,
    ) -> Self {
        self.sources.push(Source { currents: currents.into_iter().collect(), wave: wave.into() });
        self
    }

    /// Samples the materials and the currents, and refuses values that they cannot have.
    pub fn build(self) -> Result<Maxwell> {
        let (grid, layout, group) = (&self.grid, &self.grid.layout, self.grid.group());
        if grid
            .components()
            .iter()
            .all(|&component| !component.is_electric() || grid.nodes(component).next().is_none())
        {
            return Err(Error::invalid(
                "resolution",
                1.0 / grid.spacing(),
                "raise it: the walls leave no node for E",
            ));
        }
        let media = Media::new(grid, &self.medium, &self.shapes, self.smoothing)?;
        let densities = self
            .sources
            .iter()
            .map(|source| source.densities(grid, &media))
            .collect::<Result<Vec<_>>>()?;
        let mut pushes = [Vec::new(), Vec::new()];
        for (source, &(index, density)) in densities
            .iter()
            .zip(0..)
            .flat_map(|(entries, source)| entries.iter().map(move |entry| (source, entry)))
        {
            let (component, row, place) = layout.locate(index);
            pushes[usize::from(component.is_electric())]
                .push((row, Push { index, density, source, axis: component.axis() as u32, place }));
        }
        let inverses = media.rows.each_ref().map(|rows| {
            let values =
                media.values(rows.iter().flat_map(|row| row.inverse)).filter(|&value| value > 0.0);
            let [least, most] = values
                .fold([f64::MAX, 0.0], |[least, most], value| [least.min(value), most.max(value)]);
            [group.smallest(least), group.largest(most)]
        });
        let losses = media.values(media.rows.iter().flatten().flat_map(|row| row.loss));
        let fastest_loss = losses
            .chain(media.oscillators.iter().map(|oscillator| oscillator.damping))
            .fold(0.0, f64::max);
        let fastest_loss = group.largest(fastest_loss);
        // The squares of the curl's norm and of the poles' add up.
        let poles = |axis: usize| {
            let own = media.oscillators.iter().filter(|oscillator| oscillator.axis == axis);
            let (plasma, bound) = own.fold((0.0, 0.0f64), |(plasma, bound), oscillator| {
                (
                    plasma
                        + group
                            .largest(
                                media
                                    .values(oscillator.strength.iter().copied())
                                    .fold(0.0, f64::max),
                            )
                            .powi(2),
                    bound.max(oscillator.frequency),
                )
            });
            plasma * inverses[1][1] + bound * bound
        };
        let curl = 4.0 * grid.dimensions() as f64 * inverses[0][1] * inverses[1][1]
            / grid.spacing().powi(2);
        let frequency = (curl + (0..3).map(poles).fold(0.0, f64::max)).sqrt();
        let pushes = pushes.map(|pushes| ByRow::new(layout.rows, pushes));
        let is_plain = |row: usize| {
            let losses = media.rows.iter().flat_map(|rows| rows[row].loss);
            let mut extras =
                losses.chain(media.oscillators.iter().map(|oscillator| oscillator.strength[row]));
            inverses[0] == [1.0; 2] && pushes[0].of(row).is_empty() && extras.all(|id| id == ZEROS)
        };
        let tables = Tables {
            plain_rows: (0..layout.rows).map(is_plain).collect(),
            pushes,

            grid: self.grid,
            media,
            densities,
            inverses,
            fastest_loss,
            frequency: Error::require_positive("the highest frequency of the grid", frequency)?,
        };
        let monitors = Arc::new(Monitors::new(&tables.grid, Vec::new())?);
        Ok(Maxwell {
            tables: Arc::new(tables),
            monitors,
            waves: self.sources.into_iter().map(|source| source.wave).collect(),
        })
    }
}

impl Maxwell {
    /// Starts with vacuum, averaged over cells, with no source.
    pub fn builder(grid: &Grid) -> Builder {
        Builder {
            grid: grid.clone(),
            medium: Material::default(),
            shapes: Vec::new(),
            smoothing: Smoothing::Cell,
            sources: Vec::new(),
        }
    }

    /// Its grid.
    pub fn grid(&self) -> &Grid {
        &self.tables.grid
    }

    /// The waveform of each source.
    pub fn waves(&self) -> &[Wave] {
        &self.waves
    }

    /// The same problem with `wave` as the waveform of every source.
    #[must_use]
    pub fn driven_by(&self, wave: &Wave) -> Self {
        Self { waves: vec![wave.clone(); self.waves.len()], ..self.clone() }
    }

    /// The same problem with these monitors, which are numbered from 0.
    pub fn monitored(&self, monitors: impl IntoIterator<Item = Monitor>) -> Result<Self> {
        Ok(Self {
            monitors: Arc::new(Monitors::new(self.grid(), monitors.into_iter().collect())?),
            ..self.clone()
        })
    }

    /// Whether it has no loss and no layer, so that its operator is skew-symmetric.
    pub fn is_closed(&self) -> bool {
        self.tables.fastest_loss == 0.0 && !self.grid().has_layers()
    }

    /// A bound of the angular frequencies on this grid.
    pub fn highest_frequency(&self) -> f64 {
        self.tables.frequency
    }

    /// The largest refractive index that ε and μ can make, without poles.
    pub fn highest_index(&self) -> f64 {
        (self.tables.inverses[0][0] * self.tables.inverses[1][0]).powf(-0.5)
    }

    /// ε or μ for `component`, on its [nodes](Grid::positions). A wall shows the value beside it.
    pub fn response(&self, component: Component) -> Result<Vec<f64>> {
        let grid = self.grid();
        grid.require(component)?;
        let indices = |axis: usize| {
            let free =
                grid.lines.get(axis).map_or(0..1, |line| line.unknowns(component.is_half(axis)));
            grid.own(component, axis)
                .map(move |index| index.min(free.end.saturating_sub(1)).max(free.start))
                .collect::<Vec<_>>()
        };
        let ([x, y, z], mut values) = ([0, 1, 2].map(indices), Vec::new());
        values.reserve_exact(x.len() * y.len() * z.len());
        for (&i, &j) in x.iter().flat_map(|i| y.iter().map(move |j| (i, j))) {
            values.extend(z.iter().map(|&k| {
                if grid.is_free(component, [i, j, k]) {
                    1.0 / self.inverse(component, [i, j, k])
                } else {
                    f64::NAN
                }
            }));
        }
        Ok(values)
    }

    /// ε or μ at each point of `gauge`.
    pub fn response_on(&self, gauge: &Gauge) -> Vec<f64> {
        let sums = |terms: &[(usize, f64)]| {
            let weights = terms.iter().map(|term| term.1.abs());
            [
                weights
                    .clone()
                    .zip(terms)
                    .map(|(weight, term)| weight / self.inverse_at(term.0))
                    .sum::<f64>(),
                weights.sum::<f64>(),
            ]
        };
        let mut sums: Vec<_> =
            (0..gauge.points()).map(|point| sums(gauge.channel(point * gauge.parts))).collect();
        self.grid().group().sum(&mut sums);
        sums.into_iter().map(|[sum, weight]| sum / weight).collect()
    }

    /// Refuses `method` unless the problem is closed.
    pub(crate) fn require_closed(&self, method: &str) -> Result<()> {
        if self.is_closed() {
            return Ok(());
        }
        let reason = format!(
            "needs a skew-symmetric operator, and {} takes that away",
            if self.grid().has_layers() { "the PML" } else { "the loss" }
        );
        Err(Error::unsuitable(
            method,
            reason,
            "use `yee2`, `itr` or `arnoldi`, or remove every PML and conductivity",
        ))
    }

    /// A bound of the moduli of all eigenvalues.
    pub(crate) fn reach(&self) -> f64 {
        let layers = self
            .grid()
            .lines
            .iter()
            .map(|line| line.sigma(false, 0).max(line.sigma(false, line.cells)));
        self.tables.frequency.hypot(self.tables.fastest_loss + layers.sum::<f64>())
    }

    /// The numbers in a state.
    pub(crate) fn size(&self) -> usize {
        self.grid().layout.size(self.tables.media.oscillators.len())
    }

    /// Fills the `depth` inner planes of the halos in the `values` of a state.
    pub(crate) fn exchange(&self, values: &mut [f64], depth: usize) {
        self.grid().exchange(values, self.tables.media.oscillators.len(), depth);
    }

    pub(crate) fn inverse(&self, component: Component, node: Node) -> f64 {
        self.tables.media.at(self.grid(), component, node).0
    }

    /// What a source adds to the derivative of the state at unit amplitude, by the index.
    pub(crate) fn forces(&self, source: usize) -> impl Iterator<Item = (usize, f64)> {
        self.tables.densities[source]
            .iter()
            .map(|&(index, density)| (index, -density * self.inverse_at(index)))
    }

    fn inverse_at(&self, index: usize) -> f64 {
        let ((component, row, place), media) =
            (self.grid().layout.locate(index), &self.tables.media);
        media.row(media.rows[usize::from(component.is_electric())][row].inverse[component.axis()])
            [place]
    }

    /// Each free value of the fields: its part, its component and its node.
    pub(crate) fn nodes(&self) -> impl Iterator<Item = (usize, Component, Node)> + Clone {
        let grid = self.grid();
        let blocks = grid
            .components()
            .iter()
            .flat_map(|&component| (0..grid.layout.parts).map(move |part| (part, component)));
        blocks.flat_map(|(part, component)| {
            grid.nodes(component).map(move |node| (part, component, node))
        })
    }

    /// The index of each free value of the fields and the poles, with its weight in twice the energy.
    pub(crate) fn weights(&self) -> impl Iterator<Item = (usize, f64)> {
        let grid = self.grid();
        let fields = self.nodes().map(|(part, component, node)| {
            (
                grid.layout.index(part, component, node),
                grid.volume(component, node) / self.inverse(component, node),
            )
        });
        fields.chain(
            self.oscillators()
                .flat_map(|site| [(site.current, site.volume), (site.polarization, site.volume)]),
        )
    }

    /// Each node at which an oscillator acts.
    pub(crate) fn oscillators(&self) -> impl Iterator<Item = Site> {
        let Tables { grid, media, .. } = &*self.tables;
        let parts = (0..grid.layout.parts)
            .flat_map(|part| media.oscillators.iter().enumerate().map(move |own| (part, own)));
        parts.flat_map(move |(part, (number, oscillator))| {
            let component = Component::along(true, oscillator.axis);
            grid.nodes(component).filter_map(move |node| {
                let (row, place) = grid.layout.row(node);
                let strength = Some(oscillator.strength[row])
                    .filter(|&id| id != ZEROS)
                    .map(|id| media.row(id)[place])
                    .filter(|&strength| strength > 0.0)?;
                let [current, polarization] = grid
                    .layout
                    .oscillator(part, number)
                    .map(|start| start + grid.layout.offset(node));
                Some(Site {
                    number,
                    field: grid.layout.index(part, component, node),
                    current,
                    polarization,
                    strength,
                    inverse: self.inverse(component, node),
                    volume: grid.volume(component, node),
                })
            })
        })
    }
}

/// An oscillator at one node, with the indices of its three values.
pub(crate) struct Site {
    pub number: usize,
    pub field: usize,
    pub current: usize,
    pub polarization: usize,
    pub strength: f64,
    pub inverse: f64,
    pub volume: f64,
}
