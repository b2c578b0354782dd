//! What couples the bodies of a molecule (Peters, Tellgren and Helgaker 2023).

use std::sync::Arc;

use propagant_core::{Error, Result};

use crate::ensemble::Kinds;
use crate::field::{Field, Moment};
use crate::flat::Forces;
use crate::vector::{V, plain};

type Places<'a> = &'a [[f64; 3]];
type Potential = dyn Fn(Moment, Places<'_>, &mut [[f64; 3]]) -> f64 + Send + Sync;
type Pair = dyn Fn([usize; 2], f64) -> [f64; 2] + Send + Sync;
type Curvature = dyn Fn(Places<'_>, &mut [f64]) + Send + Sync;
type Charges = dyn Fn(Places<'_>, &mut [f64], &mut [f64]) + Send + Sync;

/// An energy surface and a Berry curvature `Ω`, which adds the force `Ωv`. Each call adds a term; matrices are stored by rows.
#[derive(Clone, Default)]
#[must_use]
pub struct Molecule {
    potentials: Vec<Arc<Potential>>,
    pairs: Vec<Arc<Pair>>,
    curvatures: Vec<Arc<Curvature>>,
    charges: Vec<Arc<Charges>>,
}

impl Molecule {
    /// An energy from the places of all bodies. The function returns it, and adds its gradient to the last argument.
    pub fn potential(
        mut self,
        energy: impl Fn(Moment, &[[f64; 3]], &mut [[f64; 3]]) -> f64 + Send + Sync + 'static,
    ) -> Self {
        self.potentials.push(Arc::new(energy));
        self
    }

    /// The energy of each pair `i < j` and its derivative, from their distance.
    pub fn pair_potential(
        mut self,
        energy: impl Fn([usize; 2], f64) -> [f64; 2] + Send + Sync + 'static,
    ) -> Self {
        self.pairs.push(Arc::new(energy));
        self
    }

    /// Any antisymmetric `Ω` of `3N` rows, which the function writes over zeros.
    pub fn curvature(
        mut self,
        omega: impl Fn(&[[f64; 3]], &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        self.curvatures.push(Arc::new(omega));
        self
    }

    /// The model of Berry charges `Q`, symmetric, and their fluctuations `P`, antisymmetric, both of `N` rows and written over zeros:
    /// `Ω_IJ = -Q_IJ B̃ - P_IJ (B̃RRᵀ - RRᵀB̃)`, with `B̃v = B×v` and `R` the direction from body `I` to `J`. It needs a constant `B`.
    pub fn berry_charges(
        mut self,
        charges: impl Fn(&[[f64; 3]], &mut [f64], &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        self.charges.push(Arc::new(charges));
        self
    }

    /// Berry charges give none without a magnetic field.
    pub(crate) fn has_curvature(&self, is_magnetic: bool) -> bool {
        !self.curvatures.is_empty() || is_magnetic && !self.charges.is_empty()
    }

    /// The energy. Its gradient is added to `gradient`.
    pub(crate) fn energy(
        &self,
        moment: Moment,
        x: Places<'_>,
        gradient: &mut [[f64; 3]],
    ) -> Result<f64> {
        let mut sum: f64 =
            self.potentials.iter().map(|potential| potential(moment, x, gradient)).sum();
        for pair in &self.pairs {
            for (i, j) in (0..x.len()).flat_map(|j| (0..j).map(move |i| (i, j))) {
                let (distance, along) = bond(x, i, j)?;
                let [energy, slope] = pair([i, j], distance);
                sum += energy;
                gradient[i] = plain(gradient[i]).plus(-slope, along).0;
                gradient[j] = plain(gradient[j]).plus(slope, along).0;
            }
        }
        Ok(sum)
    }
}

/// The distance and the direction from body `i` to `j`.
fn bond(x: Places<'_>, i: usize, j: usize) -> Result<(f64, V)> {
    match plain(x[j]) - plain(x[i]) {
        V::ZERO => Err(Error::invalid(
            "position",
            format!("{:?} for two bodies: {} and {} coincide", x[i], i + 1, j + 1),
            "move them apart",
        )),
        gap => Ok((gap.length(), gap.unit())),
    }
}

/// Refuses a `matrix` that is not `sign` times its transpose.
fn require_symmetry(name: &str, matrix: &[f64], sign: f64) -> Result<()> {
    let (side, largest) =
        (matrix.len().isqrt(), matrix.iter().fold(0.0, |top: f64, entry| top.max(entry.abs())));
    let entries = (0..side).flat_map(|i| {
        (0..=i).map(move |j| (i + 1, j + 1, matrix[i * side + j], matrix[j * side + i]))
    });
    match entries
        .into_iter()
        .find(|&(_, _, lower, upper)| (lower - sign * upper).abs() > 1e-10 * largest)
    {
        Some((i, j, lower, upper)) => Err(Error::invalid(
            name,
            format!("{upper} in row {j}, column {i} and {lower} in row {i}, column {j}"),
            format!("make the matrix {}", if sign > 0.0 { "symmetric" } else { "antisymmetric" }),
        )),
        None => Ok(()),
    }
}

/// A molecule in a field, with the room to evaluate it.
pub(crate) struct Bodies {
    molecule: Molecule,
    field: Field,
    kinds: Kinds,
    count: usize,
    scratch: Vec<f64>,
}

impl Bodies {
    pub fn new(molecule: &Molecule, field: &Field, kinds: &Kinds, count: usize) -> Result<Self> {
        if !molecule.charges.is_empty() && field.varying().magnetic {
            return Err(Error::unsuitable(
                "the model of Berry charges",
                "needs a constant magnetic field",
                "give a constant one, or give the whole curvature",
            ));
        }
        let scratch = vec![0.0; if molecule.has_curvature(true) { 9 * count * count } else { 0 }];
        Ok(Self {
            molecule: molecule.clone(),
            field: field.clone(),
            kinds: kinds.clone(),
            count,
            scratch,
        })
    }

    fn add_curvature(&mut self, x: Places<'_>, omega: &mut [f64]) -> Result<()> {
        for curvature in &self.molecule.curvatures {
            self.scratch.fill(0.0);
            curvature(x, &mut self.scratch);
            require_symmetry("curvature", &self.scratch, -1.0)?;
            omega.iter_mut().zip(&self.scratch).for_each(|(sum, entry)| *sum += entry);
        }
        let (count, b) = (self.count, self.field.strong);
        for charges in &self.molecule.charges {
            self.scratch.fill(0.0);
            let (q, p) = self.scratch[..2 * count * count].split_at_mut(count * count);
            charges(x, q, p);
            require_symmetry("berry_charges", q, 1.0)?;
            require_symmetry("berry_fluctuations", p, -1.0)?;
            for (i, j) in (0..count).flat_map(|i| (0..count).map(move |j| (i, j))) {
                let along = if i == j { V::ZERO } else { bond(x, i, j)?.1 };
                let (turned, fluctuation) = (b.cross(along), p[i * count + j]);
                for (row, entries) in turning(b * q[i * count + j]).into_iter().enumerate() {
                    let entries = entries
                        .plus(-fluctuation * turned.0[row], along)
                        .plus(-fluctuation * along.0[row], turned);
                    omega[3 * ((3 * i + row) * count + j)..]
                        .iter_mut()
                        .zip(entries.0)
                        .for_each(|(sum, entry)| *sum += entry);
                }
            }
        }
        Ok(())
    }
}

/// The rows of the matrix that takes `v` to `v×b`.
pub(crate) fn turning(b: V) -> [V; 3] {
    let [x, y, z] = b.0;
    [[0.0, z, -y], [-z, 0.0, x], [y, -x, 0.0]].map(plain)
}

impl Forces for Bodies {
    fn size(&self) -> usize {
        3 * self.count
    }

    fn side(&self) -> usize {
        if self.molecule.has_curvature(true) { self.size() } else { 3 }
    }

    fn evaluate(&mut self, moment: Moment, x: &[f64], a: &mut [f64], g: &mut [f64]) -> Result<()> {
        if x.iter().any(|coordinate| !coordinate.is_finite()) {
            return Err(Error::diverged(moment.time));
        }
        a.fill(0.0);
        g.fill(0.0);
        let (side, x, a) = (self.side(), x.as_chunks().0, a.as_chunks_mut().0);
        self.molecule.energy(moment, x, a)?;
        self.add_curvature(x, g)?;
        for (body, rows) in g.chunks_exact_mut(3 * side).enumerate() {
            let ([[e, b]], ratio, lightness) = (
                self.field.at_each(moment, [plain(x[body])]),
                self.kinds.ratio(body),
                self.kinds.mass(body).recip(),
            );
            a[body] = (e * ratio).plus(-lightness, plain(a[body])).0;
            for (row, own) in rows.chunks_exact_mut(side).zip(turning(b * ratio)) {
                row.iter_mut().for_each(|entry| *entry *= lightness);
                row[3 * body % side..].iter_mut().zip(own.0).for_each(|(sum, entry)| *sum += entry);
            }
            if a[body].iter().chain(&*rows).any(|entry| !entry.is_finite()) {
                return Err(crate::worker::breakdown(
                    format!("body {}", body + 1),
                    plain(x[body]),
                    moment.time,
                ));
            }
        }
        Ok(())
    }
}
