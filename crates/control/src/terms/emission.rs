//! The spectrum that a system emits (Schaefer 2019).

use propagant_core::{Complex64, Error, Operator, Result, State, Vector, kernels};
use propagant_linalg::irregular;
use propagant_linalg::sprs::{CsMat, TriMat};

use super::{Course, Slopes, Term};
use crate::pulse::peak;
use crate::{Matrix, Mesh, Model};

/// The search for a band that the mesh misses is this many times finer, and reaches this many times further.
const SCAN: usize = 8;

/// The yield `½∫f(ω)ō(ω)²dω`, where `ō` is the [cosine transform](Mesh::transform) of `⟨O⟩(t)`.
pub struct Emission {
    operator: Matrix,
    filter: Vec<f64>,
}

impl Emission {
    /// Refuses a `filter` whose band the frequencies of `mesh` miss.
    pub fn new(operator: Matrix, mesh: Mesh, filter: impl Fn(f64) -> f64) -> Result<Self> {
        let (values, count): (Vec<_>, _) =
            (mesh.frequencies().map(&filter).collect(), mesh.intervals());
        if let Some(omega) =
            mesh.frequencies().zip(&values).find(|pair| !pair.1.is_finite()).map(|pair| pair.0)
        {
            return Err(Error::not_finite("filter", format!("ω = {}", omega as f32)));
        }
        let strongest = |multiples: &mut dyn Iterator<Item = f64>| {
            let scan = multiples
                .map(|multiple| (filter(multiple * mesh.spacing()).abs(), multiple))
                .filter(|pair| pair.0.is_finite());
            scan.fold((0.0, 0.0), |best, next| if next.0 > best.0 { next } else { best })
        };
        let between = strongest(&mut (0..SCAN * count).map(|k| k as f64 / SCAN as f64));
        let beyond = strongest(&mut (count..(SCAN * count).max(1 << 16)).map(|k| k as f64));
        let (reach, length) = (count as f64 * mesh.spacing(), mesh.span().duration());
        let cure = match peak(&values) {
            most if most < 1e-3 * between.0 => {
                format!("lengthen the time to about {}", (SCAN as f64 * length) as f32)
            }
            most if most < 1e-20 * beyond.0 => format!("take well over {} steps", beyond.1),
            0.0 => "widen the band, lengthen the time, or take more steps".into(),
            _ => return Ok(Self { operator, filter: values }),
        };
        let value = format!(
            "a band that is not resolved: the frequencies are the multiples of π/T = {} up to πN/T = {}",
            mesh.spacing() as f32,
            reach as f32
        );
        Err(Error::invalid("filter", value, cure))
    }

    /// Counts only what the `allowed` states emit, with `POP` in place of `O`.
    pub fn within(self, allowed: &Matrix) -> Result<Self> {
        let size = self.operator.size();
        Error::require_size("allowed", size, allowed.size())?;
        let sparse = |matrix: &Matrix| -> CsMat<Complex64> {
            let mut triplets = TriMat::new((size, size));
            matrix
                .entries()
                .for_each(|(row, column, value)| triplets.add_triplet(row, column, value));
            triplets.to_csr()
        };
        let product = &(&sparse(allowed) * &sparse(&self.operator)) * &sparse(allowed);
        Ok(Self {
            operator: Matrix::from_entries(
                size,
                product.iter().map(|(&value, (row, column))| (row, column, value)),
            )?,
            ..self
        })
    }

    /// The cost `½κ(d⟨O⟩/dt)²` at the end for the same observable. A slope there makes the spectrum ring.
    pub fn end_slope(&self, kappa: f64) -> Result<EndSlope> {
        Ok(EndSlope {
            operator: self.operator.clone(),
            kappa: Error::require_positive("end_slope", kappa)?,
        })
    }
}

impl Term for Emission {
    fn name(&self) -> &str {
        "max"
    }

    fn cost(&self, course: &Course<'_>, slopes: &mut Slopes<'_>) -> Result<f64> {
        let (mesh, spectrum) = (course.mesh, course.mesh.transform(course.means));
        let filtered: Vec<_> = spectrum
            .iter()
            .zip(&self.filter)
            .map(|(amplitude, filter)| amplitude * filter)
            .collect();
        for (node, (slope, value)) in
            slopes.means.iter_mut().zip(mesh.inverse_transform(&filtered)).enumerate()
        {
            *slope = -mesh.weight(node) * value;
        }
        Ok(-0.5
            * (0..spectrum.len()).map(|j| mesh.width(j) * filtered[j] * spectrum[j]).sum::<f64>())
    }

    fn observable(&self) -> Option<&Matrix> {
        Some(&self.operator)
    }

    fn is_running(&self) -> bool {
        true
    }

    fn admit(&self, _model: &Model, mesh: Mesh) -> Result<()> {
        Error::require_size("filter", mesh.intervals() + 1, self.filter.len())
    }
}

/// See [`Emission::end_slope`].
pub struct EndSlope {
    operator: Matrix,
    kappa: f64,
}

impl Term for EndSlope {
    fn name(&self) -> &str {
        "slope"
    }

    fn cost(&self, course: &Course<'_>, slopes: &mut Slopes<'_>) -> Result<f64> {
        let (mut drift, mut operator) =
            (course.model.drift_at(course.mesh.span().end())?, self.operator.clone());
        let (mut image, mut rate, share) =
            (Vector::zeros(&course.model.space), 0.0, (course.finals.len() as f64).recip());
        // The rate is the mean of OG + G†O.
        for (state, slope) in course.finals.iter().zip(&mut *slopes.finals) {
            drift.apply(Complex64::ONE, state, Complex64::ZERO, &mut image);
            operator.apply(Complex64::ONE, &image, Complex64::ZERO, slope);
            operator.apply(Complex64::ONE, state, Complex64::ZERO, &mut image);
            drift.apply_adjoint(Complex64::ONE, &image, Complex64::ONE, slope)?;
            rate += share * state.dot(slope).re;
        }
        slopes
            .finals
            .iter_mut()
            .for_each(|slope| kernels::scale((self.kappa * rate * share).into(), slope));
        Ok(self.kappa * rate * rate / 2.0)
    }

    fn admit(&self, model: &Model, _mesh: Mesh) -> Result<()> {
        let commutes = |control: &Matrix| {
            let product = |first: &Matrix, second: &Matrix| {
                [first, second].into_iter().fold(
                    Vector::from(irregular::<Complex64>(model.levels())),
                    |vector, matrix| {
                        let mut image = vector.clone();
                        matrix.clone().apply(Complex64::ONE, &vector, Complex64::ZERO, &mut image);
                        image
                    },
                )
            };
            product(control, &self.operator).relative_distance(&product(&self.operator, control))
                < 1e-10
        };
        match !model.is_mixed
            && self.operator.size() == model.levels()
            && model.controls.iter().all(commutes)
        {
            true => Ok(()),
            false => Err(Error::invalid(
                "end_slope",
                "used outside its derivation, which needs a state vector and [μ, O] = 0",
                "leave it out, or observe an operator that commutes with the dipole",
            )),
        }
    }
}
