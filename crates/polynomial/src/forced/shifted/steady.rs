//! The periodic state `y_s = (iΩ - G)⁻¹g`, at many frequencies.

use std::f64::consts::TAU;

use propagant_core::{Complex64, Error, Operator, Result, Work, kernels};
use propagant_linalg::{KrylovSpace, Resolvent, gmres, irregular, solve_hessenberg};

use super::Krylov;
use crate::forced::require_shapes;
use crate::within;

/// A frequency that is this close to an undamped mode, relative to itself, counts as on it.
const RESONANT: f64 = 3e-7;
const HUGE: f64 = 1e3;

/// A way to find the phasors of `exp(2πift)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Steady(Way);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    Direct,
    Gmres(usize),
    Multishift(Krylov),
}

/// What a sweep over frequencies cost, and how good it is.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Sweep {
    /// For each frequency, the true residual relative to the source.
    pub residuals: Vec<f64>,
    /// For each frequency, the iterations of GMRES or the cycles after which it had converged.
    pub iterations: Vec<usize>,
    /// The number of LU factorisations.
    pub factorisations: usize,
    /// The solves, as applications.
    pub work: Work,
}

/// `(iΩ - G)⁻¹` at one frequency.
pub struct Shifted {
    inverse: Box<dyn Operator<Complex64>>,
    frequency: f64,
}

impl Shifted {
    /// Refuses a frequency at which an undamped mode leaves the system no periodic state.
    pub fn new(system: &Resolvent, frequency: f64) -> Result<Self> {
        let mut inverse = system.complex(shift(frequency))?;
        // Inverse iteration finds the distance to the nearest eigenvalue.
        let (mut x, mut y) = (irregular(system.matrix().size()), irregular(system.matrix().size()));
        for _ in 0..2 {
            inverse.apply((1.0 / kernels::norm2(&x).sqrt()).into(), &x, Complex64::ZERO, &mut y);
            std::mem::swap(&mut x, &mut y);
        }
        require_off_resonance(frequency, kernels::norm2(&x).sqrt())?;
        Ok(Self { inverse, frequency })
    }

    pub fn solve(&mut self, shape: &[f64]) -> Result<Vec<Complex64>> {
        let mut phasor = vec![Complex64::ZERO; shape.len()];
        self.inverse.apply(Complex64::ONE, &widened(shape), Complex64::ZERO, &mut phasor);
        Ok(phasor)
    }
}

fn shift(frequency: f64) -> Complex64 {
    Complex64::new(0.0, TAU * frequency)
}

fn widened(values: &[f64]) -> Vec<Complex64> {
    values.iter().map(Complex64::from).collect()
}

fn require_off_resonance(frequency: f64, gain: f64) -> Result<()> {
    if gain * TAU * frequency * RESONANT < 1.0 {
        return Ok(());
    }
    let value =
        format!("{frequency}: that is a resonance without loss, where the system is singular");
    Err(Error::invalid("frequencies", value, "move the frequency, add a loss, or run in time"))
}

impl Steady {
    /// One complex LU for each frequency.
    pub fn direct() -> Self {
        Self(Way::Direct)
    }

    /// GMRES, preconditioned by the last LU. A frequency that needs more than `iterations` gets a new LU.
    pub fn gmres(iterations: usize) -> Self {
        Self(Way::Gmres(iterations))
    }

    /// One restarted basis for all frequencies, from one real LU if it is inverted.
    pub fn multishift(krylov: Krylov) -> Self {
        Self(Way::Multishift(krylov))
    }

    /// Shows the phasor of each frequency in turn to `visit`. Iterations end at a relative residual of `tolerance`.
    pub fn solve(
        self,
        system: &Resolvent,
        shape: Vec<f64>,
        frequencies: &[f64],
        tolerance: f64,
        mut visit: impl FnMut(usize, &[Complex64]) -> Result<()>,
    ) -> Result<Sweep> {
        require_shapes(system.matrix().size(), [&shape])?;
        require_input(frequencies, tolerance)?;
        let (mut residuals, mut matrix) = (Vec::new(), system.matrix().clone());
        let mut checked = |index: usize, phasor: &[Complex64]| {
            let (omega, strength) =
                (TAU * frequencies[index], kernels::norm2(&shape).sqrt().max(f64::MIN_POSITIVE));

            let (re, im): (Vec<f64>, Vec<f64>) =
                phasor.iter().map(|value| (value.re, value.im)).unzip();
            // A huge response is one mode, whose distance Rayleigh's quotient tells.
            let (square, overlap) = (
                kernels::norm2(phasor),
                kernels::dot(&re, &shape).hypot(kernels::dot(&im, &shape)),
            );
            if !square.is_finite() || omega * square.sqrt() > HUGE * strength {
                require_off_resonance(frequencies[index], square / overlap)?;
            }
            let (mut first, mut second) = (im.clone(), re.clone());
            matrix.apply(1.0, &re, omega, &mut first);
            kernels::axpy(1.0, &shape, &mut first);
            matrix.apply(1.0, &im, -omega, &mut second);
            residuals.push((kernels::norm2(&first) + kernels::norm2(&second)).sqrt() / strength);
            visit(index, phasor)
        };
        let sweep = match self.0 {
            Way::Direct => by_factors(system, &shape, frequencies, None, &mut checked),
            Way::Gmres(most) => {
                by_factors(system, &shape, frequencies, Some((most, tolerance)), &mut checked)
            }
            Way::Multishift(krylov) => {
                by_one_basis(system, &shape, frequencies, (krylov, tolerance), &mut checked)
            }
        }?;
        Ok(Sweep { residuals, ..sweep })
    }
}

fn require_input(frequencies: &[f64], tolerance: f64) -> Result<()> {
    if !(tolerance > 0.0 && tolerance < 1.0) {
        return Err(Error::invalid("tolerance", tolerance, "give a number between 0 and 1"));
    }
    match frequencies.iter().find(|&&frequency| !(frequency > 0.0 && frequency.is_finite())) {
        _ if frequencies.is_empty() => {
            Err(Error::invalid("frequencies", "empty", "give at least one"))
        }
        Some(frequency) => Err(Error::invalid(
            "frequencies",
            frequency,
            "give positive ones: at 0 the static fields make the system singular",
        )),
        None => Ok(()),
    }
}

type Visit<'a> = &'a mut dyn FnMut(usize, &[Complex64]) -> Result<()>;

fn by_factors(
    system: &Resolvent,
    shape: &[f64],
    frequencies: &[f64],
    iterate: Option<(usize, f64)>,
    visit: Visit<'_>,
) -> Result<Sweep> {
    let most = within("degree", iterate.map(|settings| settings.0), 1..=2000)?;
    let mut basis = most.map(|most| KrylovSpace::new(system.matrix().space(), most));
    let (mut sweep, mut last, source) = (Sweep::default(), None::<Shifted>, widened(shape));
    for (index, &frequency) in frequencies.iter().enumerate() {
        if let (Some(near), Some(basis), Some((_, tolerance))) = (&mut last, &mut basis, iterate) {
            // With Z the near inverse, (iΩ - G)Z = 1 + i(Ω - Ω₀)Z.
            let (mut before, mut phasor) = (source.clone(), source.clone());
            let residual = gmres(
                basis,
                &mut *near.inverse,
                (Complex64::ONE, shift(frequency - near.frequency)),
                &source,
                tolerance,
                &mut before,
            );
            sweep.work.applications += basis.size() as u64 + 1;
            sweep.work.iterations += basis.size() as u64;
            if residual <= tolerance {
                near.inverse.apply(Complex64::ONE, &before, Complex64::ZERO, &mut phasor);
                sweep.iterations.push(basis.size());
                visit(index, &phasor)?;
                continue;
            }
        }
        // Two factorisations never share the memory.
        drop(last.take());
        let phasor = last.insert(Shifted::new(system, frequency)?).solve(shape)?;
        sweep.iterations.push(0);
        sweep.factorisations += 1;
        sweep.work.applications += 1;
        visit(index, &phasor)?;
    }
    Ok(sweep)
}

/// The restarted full orthogonalisation method, whose residuals at all shifts are one vector.
fn by_one_basis(
    system: &Resolvent,
    shape: &[f64],
    frequencies: &[f64],
    (krylov, tolerance): (Krylov, f64),
    visit: Visit<'_>,
) -> Result<Sweep> {
    let mut projector =
        krylov.long(system, 1.0 / frequencies.iter().copied().fold(0.0, f64::max))?;
    let (strength, count) = (kernels::norm2(shape).sqrt(), frequencies.len());
    let mut sweep = Sweep {
        iterations: vec![0; count],
        factorisations: usize::from(krylov.inverted),
        ..Sweep::default()
    };
    let (mut parts, mut residuals) = (
        vec![[vec![0.0; shape.len()], vec![0.0; shape.len()]]; count],
        vec![Complex64::from(strength); count],
    );
    for cycle in (1..).take_while(|_| strength > 0.0) {
        let factor = projector.build((cycle == 1).then_some(shape), usize::MAX, &mut sweep.work)?;
        let (basis, size) = (&projector.basis, projector.basis.size());
        let is_open =
            |residual: Complex64| residual.norm() > tolerance * strength || krylov.cycles.is_some();
        let (mut coordinates, mut sums) = (Vec::new(), Vec::new());
        for (index, parts) in parts.iter_mut().enumerate() {
            if !is_open(residuals[index]) {
                continue;
            }
            // For an inverted space the unknown is H⁻¹u, so that H need not be inverted.
            let z = shift(frequencies[index]);
            let (diagonal, scale) =
                projector.shift.map_or((z, -Complex64::ONE), |pole| (Complex64::ONE, z - pole));
            let (w, _) = solve_hessenberg(size, size, |row, column| {
                scale * basis.entry(row, column) + diagonal * f64::from(row == column)
            });
            let coordinate = |row: usize| match projector.shift {
                Some(_) => (row.saturating_sub(1)..size)
                    .map(|column| basis.entry(row, column) * w[column])
                    .sum(),
                None => w[row],
            };
            let (u_re, u_im): (Vec<f64>, Vec<f64>) = (0..size)
                .map(|row| coordinate(row) * residuals[index])
                .map(|u| (u.re, u.im))
                .unzip();
            coordinates.extend(u_re.into_iter().chain(u_im));
            sums.extend(parts.iter_mut().map(Vec::as_mut_slice));
            residuals[index] *= factor * w[size - 1];
            sweep.iterations[index] = cycle;
        }
        basis.add_combinations(&coordinates, &mut sums);
        let worst = residuals
            .iter()
            .map(|residual| residual.norm() / strength)
            .fold(0.0, |most, own| if own <= most { most } else { own });
        if projector.is_done(cycle, worst / tolerance, 300.0, (0.0, worst))? {
            break;
        }
    }
    for (index, [re, im]) in parts.into_iter().enumerate() {
        visit(
            index,
            &re.into_iter().zip(im).map(|(re, im)| Complex64::new(re, im)).collect::<Vec<_>>(),
        )?;
    }
    Ok(sweep)
}
