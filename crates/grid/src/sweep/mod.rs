//! Operators along one axis, fused with pointwise ones.
//!
//! A sweep along an axis copies a block of lines into the cache, with real and imaginary parts
//! apart and neighbouring lines in the lanes of a vector. There it transforms, multiplies and
//! transforms back as often as asked, and writes the block home. Since each multiplier sits between
//! a forward and an inverse transform of its own axis, the modes never need to be put in order.

mod ahead;
mod butterfly;
mod diagonal;
mod gather;
mod home;
pub(crate) mod lanes;
mod line;
mod multiplier;
mod radix;
pub mod reference;
mod runs;
mod team;
mod transpose;
mod window;

use std::sync::OnceLock;

use propagant_core::{Complex64, kernels, simd};
use pulp::Arch;

use self::ahead::Ahead;
pub use self::diagonal::Diagonal;
use self::line::Line;
pub use self::multiplier::Multiplier;
pub use self::team::Planes;
use self::team::Team;
use self::transpose::Transpose;
pub use self::window::Window;

use crate::Grid;

/// Below this many values, waking other threads costs more than it saves.
const PARALLEL_FROM: usize = 1 << 14;

/// An operation on each grid point alone, which may mix the components there, or on each line along the axis of the sweep.
pub trait Operation: Sync {
    /// Applies it to the points of one block.
    fn apply(&self, block: Block<'_>);

    /// The table over the grid that it reads first, which a sweep then fetches ahead of time.
    fn table(&self) -> Option<&[f64]> {
        None
    }
}

/// Some points of the grid, in an order that only their [`Window`] knows. Entries that stand for no
/// point are zero, and are thrown away.
#[non_exhaustive]
pub struct Block<'a> {
    /// The real part of component 0, its imaginary part, then those of component 1, and so on.
    pub state: Planes<'a>,
    /// Scratch planes, as many as the [`Sweeper`] was made with.
    pub spare: Planes<'a>,
    /// Scratch numbers, at least as many as were [reserved](Sweeper::reserve).
    pub scratch: &'a mut [Complex64],
    /// Fetches other tables in the same order.
    pub window: &'a Window,
    /// The memory to fetch while it computes.
    pub(crate) ahead: Ahead,
}

/// One thing to do to each block during a sweep.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Action<'a> {
    /// Transform along the sweep's axis, multiply, and transform back.
    Multiply(&'a Multiplier),
    /// Act on each point or line.
    Operate(&'a dyn Operation),
    /// Multiply each point by a stored factor.
    Scale(&'a Diagonal),
}

impl Action<'_> {
    fn apply(
        self,
        (axis, line): (usize, &Line),
        mut block: Block<'_>,
        ahead: &mut impl Iterator<Item = Ahead>,
    ) {
        match self {
            Self::Multiply(multiplier) => line.multiply(
                multiplier,
                &mut block.state,
                block.scratch,
                ahead.next().unwrap_or(Ahead::NOTHING),
            ),
            Self::Scale(diagonal) => diagonal.apply(axis, block.window.index(), &mut block.state),
            // One that reads no table of its own has the time to fetch.
            Self::Operate(operation) if operation.table().is_none() => {
                operation.apply(Block { ahead: ahead.next().unwrap_or(Ahead::NOTHING), ..block })
            }
            Self::Operate(operation) => operation.apply(block),
        }
    }
    /// The memory that it will read for `window`.
    fn ahead(&self, window: &Window) -> Option<Ahead> {
        match self {
            Self::Multiply(_) => None,
            Self::Operate(operation) => operation.table().map(|table| Ahead::of(table, *window)),
            Self::Scale(diagonal) => Some(diagonal.ahead(window.index())),
        }
    }
}

/// Plans and scratch space for sweeps over states on one grid. Sweeps allocate nothing.
///
/// It uses the threads of the current rayon pool, and its results do not depend on their number.
/// Along the first axis of a [divided](Grid::among) grid, an action must be the same for every line and every component.
pub struct Sweeper {
    grid: Grid,
    components: usize,
    lines: Vec<Line>,
    team: Team,
    /// For the first axis of a divided grid.
    transpose: Option<Box<Transpose>>,
}

impl Sweeper {
    /// Plans sweeps over states with this many `components`, with `spare` planes for [`Operation`].
    pub fn new(grid: &Grid, components: usize, spare: usize) -> Self {
        Self::with_arch(grid, components, spare, simd::arch())
    }

    /// The same with the transforms in a given instruction set.
    pub fn with_arch(grid: &Grid, components: usize, spare: usize, arch: Arch) -> Self {
        let transpose = grid.group().is_shared().then(|| Box::new(Transpose::new(grid, arch)));
        let swept = |axis: usize| {
            transpose.as_ref().filter(|_| axis == 0).map_or(grid, |own| &own.sweeper.grid)
        };
        let lines: Vec<_> =
            (0..grid.axes().len()).map(|axis| Line::new(swept(axis), axis, arch)).collect();
        let spare = spare.max(crate::Rotations::PLANES);
        let parallel =
            lines.len() > 1 && !grid.is_refined() && grid.points() * components >= PARALLEL_FROM;
        let threads = if parallel { rayon::current_num_threads() } else { 1 };
        let most = |size: fn(&Line) -> usize| lines.iter().map(size).max().unwrap_or(0);
        let team = Team::new(
            threads,
            2 * components + spare,
            most(Line::block_size),
            most(Line::scratch_size),
        );
        Self { grid: grid.clone(), components, lines, team, transpose }
    }

    /// Gives each [`Block`] at least this many scratch numbers.
    pub fn reserve(&mut self, numbers: usize) {
        self.team.reserve(numbers);
        self.transpose.iter_mut().for_each(|own| own.sweeper.reserve(numbers));
    }

    /// A multiplier for `axis`, which is 1 until it is set.
    pub fn multiplier(&self, axis: usize) -> Multiplier {
        let modes = self.lines[axis].modes();
        Multiplier::new(axis, modes.map(|mode| self.grid.axes()[axis].wavenumber(mode)).collect())
    }

    /// Room for one factor at each point of each component.
    pub fn diagonal(&self) -> Diagonal {
        let numbers =
            self.lines.iter().map(|line| line.windows().count() * line.block_size()).max();
        Diagonal::new(2 * self.components * numbers.unwrap_or(0))
    }

    /// Stores in `diagonal` what `operation` does, for sweeps along `axis`. It must be linear, and
    /// must not mix the components.
    pub fn record(&mut self, axis: usize, operation: &dyn Operation, diagonal: &mut Diagonal) {
        let (line, planes) = (&self.lines[axis], 2 * self.components);
        diagonal.clear(axis, planes * line.block_size());
        for window in (0..line.windows().count()).map(|index| line.windows().get(index)) {
            let (mut state, spare, scratch) = self.team.leader().divide(planes, window.size());
            for (re, im) in state.pairs() {
                re.fill(1.0);
                im.fill(0.0);
            }
            operation.apply(Block {
                state: state.reborrow(),
                spare,
                scratch,
                window: &window,
                ahead: Ahead::NOTHING,
            });
            diagonal.push(&mut state);
        }
    }

    /// Applies the `actions` that are there to `state`, in order, in one pass over memory.
    ///
    /// # Panics
    /// If `state` has the wrong size, or a multiplier belongs to another axis.
    pub fn sweep<const N: usize>(
        &mut self,
        axis: usize,
        actions: [Option<Action<'_>>; N],
        state: &mut [Complex64],
    ) {
        assert_eq!(
            state.len(),
            self.components * self.grid.points(),
            "the state does not fit the plan"
        );
        if let Some(transpose) = self.transpose.as_mut().filter(|_| axis == 0) {
            for chunk in transpose.chunks(state.len()) {
                let (sweeper, lines) = transpose.gather(chunk, state);
                sweeper.sweep(0, actions, lines);
                transpose.scatter(chunk, state, <[_]>::copy_from_slice);
            }
            return;
        }
        let (line, planes) = (&self.lines[axis], 2 * self.components);
        home::share(&mut self.team, line.windows(), state, |mut home, worker| {
            let window = home.window();
            let (mut state, mut spare, scratch) = worker.divide(planes, window.size());
            home.read(&mut state);
            // While a transform computes, the memory fetches what is needed next.
            let table = actions.iter().flatten().skip(1).find_map(|action| action.ahead(&window));
            let mut ahead = table.into_iter().chain([home.ahead()]);
            for action in actions.into_iter().flatten() {
                let (state, spare) = (state.reborrow(), spare.reborrow());
                action.apply(
                    (axis, line),
                    Block { state, spare, scratch, window: &window, ahead: Ahead::NOTHING },
                    &mut ahead,
                );
            }
            home.write::<false>(&mut state);
        });
    }

    /// Adds to `y` what a sweep with `action` would make of `x`.
    ///
    /// # Panics
    /// If `x` or `y` has the wrong size.
    pub fn accumulate(
        &mut self,
        axis: usize,
        action: Action<'_>,
        x: &[Complex64],
        y: &mut [Complex64],
    ) {
        assert_eq!(
            [x.len(), y.len()],
            [self.components * self.grid.points(); 2],
            "a state does not fit the plan"
        );
        if let Some(transpose) = self.transpose.as_mut().filter(|_| axis == 0) {
            for chunk in transpose.chunks(x.len()) {
                let (sweeper, lines) = transpose.gather(chunk, x);
                sweeper.sweep(0, [Some(action)], lines);
                transpose.scatter(chunk, y, |sum, term| kernels::axpy(Complex64::ONE, term, sum));
            }
            return;
        }
        let (line, planes) = (&self.lines[axis], 2 * self.components);
        home::share(&mut self.team, line.windows(), y, |mut home, worker| {
            let window = &home.window();
            let (mut state, spare, scratch) = worker.divide(planes, window.size());
            window.read(&x, &mut state);
            let block =
                Block { state: state.reborrow(), spare, scratch, window, ahead: Ahead::NOTHING };
            action.apply((axis, line), block, &mut [Ahead::of(x, window.next())].into_iter());
            home.write::<true>(&mut state);
        });
    }

    /// How the squared norm of `state` is shared among the modes of `axis`, in the order of
    /// [`Axis::wavenumber`](crate::Axis::wavenumber).
    ///
    /// # Panics
    /// If `state` has the wrong size.
    pub fn spectrum(&mut self, axis: usize, state: &[Complex64]) -> Vec<f64> {
        assert_eq!(
            state.len(),
            self.components * self.grid.points(),
            "the state does not fit the plan"
        );
        let mut spectrum = vec![0.0; self.grid.axes()[axis].points()];
        let weight = self.grid.cell() / spectrum.len() as f64;
        match self.transpose.as_mut().filter(|_| axis == 0) {
            Some(transpose) => transpose.chunks(state.len()).for_each(|chunk| {
                let (sweeper, lines) = transpose.gather(chunk, state);
                sweeper.add_power(0, lines, &mut spectrum);
            }),
            None => self.add_power(axis, state, &mut spectrum),
        }
        self.grid.group().sum(&mut spectrum);
        kernels::scale(weight, &mut spectrum);
        spectrum
    }

    fn add_power(&mut self, axis: usize, state: &[Complex64], spectrum: &mut [f64]) {
        let (line, planes) = (&self.lines[axis], 2 * self.components);
        let windows = line.windows();
        // Summing block by block keeps the result free of the threads' timing.
        let parts: Vec<_> = (0..windows.count()).map(|_| OnceLock::new()).collect();
        self.team.share(windows.count(), |index, worker| {
            let window = windows.get(index);
            let (mut block, _, scratch) = worker.divide(planes, window.size());
            window.read(&state, &mut block);
            parts[index].get_or_init(|| line.power(&mut block, scratch));
        });
        for (place, mode) in line.modes().enumerate() {
            let sum: f64 = parts.iter().filter_map(OnceLock::get).map(|part| part[place]).sum();
            spectrum[mode] += sum;
        }
    }
}
