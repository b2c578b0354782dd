//! Ready-made absorbing potentials `W`, for [`HamiltonianBuilder::absorber`](crate::HamiltonianBuilder::absorber).

use std::f64::consts::TAU;

use propagant_core::{Error, Result};
use propagant_grid::{Basis, Field, Grid};

/// The smooth step of Becerril et al. (2008), which rises to `strength` around the distance `radius` from the origin over about `width`.
pub fn sponge(grid: &Grid, radius: f64, width: f64, strength: f64) -> Result<Field> {
    let (width, strength) =
        (Error::require_positive("width", width)?, Error::require_positive("strength", strength)?);
    let distance = |x: &[f64]| x.iter().fold(0.0, |sum: f64, x| sum.hypot(*x));
    let (nearest, furthest) = grid
        .tabulate(distance)
        .into_iter()
        .fold((f64::MAX, 0.0), |(low, high), r| (r.min(low), r.max(high)));
    if !(nearest + width..furthest).contains(&radius) {
        let fault = if radius < furthest {
            "the sponge fills the box"
        } else {
            "the sponge lies outside the box"
        };
        return Err(Error::invalid(
            "radius",
            format!("{radius}: {fault}"),
            format!("give {} to {}", (nearest + width) as f32, furthest as f32),
        ));
    }
    Field::from_fn(grid, |x| {
        strength / 2.0 * (2.0 + ((distance(x) - radius) / width).tanh() - (radius / width).tanh())
    })
}

/// Layers of this `width` at the ends of the `axes`, in which `W` rises as a square to `strength`.
pub fn quadratic(grid: &Grid, axes: &[usize], width: f64, strength: f64) -> Result<Field> {
    let strength = Error::require_positive("strength", strength)?;
    layers(grid, axes, width, |_, depth| strength * depth * depth)
}

/// The layers of Manolopoulos (2002), which have no strength to tune. They reflect under 1 % of any wave that is shorter than `width`.
/// `stiffness` is `ħ²/2m` along each axis of the grid.
pub fn transmission_free(
    grid: &Grid,
    axes: &[usize],
    width: f64,
    stiffness: &[f64],
) -> Result<Field> {
    const POLE: f64 = 2.622_06;
    Error::require_size("the stiffness", grid.axes().len(), stiffness.len())?;
    layers(grid, axes, width, |axis, depth| {
        // The profile has a pole at the end. It is cut off where the grid holds no faster wave.
        let (x, top) = (POLE * depth, grid.axes()[axis].top_wavenumber());
        let profile = 4.0 / (POLE - x).powi(2) + 4.0 / (POLE + x).powi(2) - 8.0 / (POLE * POLE);
        stiffness[axis] * ((TAU / width).powi(2) * profile.max(0.0)).min(top * top)
    })
}

/// The sum over the `axes` of a `profile` of the depth, from 0 to 1. A half line has no layer at its origin.
fn layers(
    grid: &Grid,
    axes: &[usize],
    width: f64,
    profile: impl Fn(usize, f64) -> f64 + Sync,
) -> Result<Field> {
    let width = Error::require_positive("width", width)?;
    let ends = |&axis: &usize| {
        let own = grid
            .axes()
            .get(axis)
            .ok_or_else(|| Error::invalid("axes", axis, "name axes of the grid"))?;
        let (low, high) = (own.node(0), own.node(own.points() - 1));
        let is_half = matches!(own.basis(), Basis::Radial | Basis::Laguerre);
        match (high - low) / if is_half { 1.0 } else { 2.0 } {
            most if width >= most => Err(Error::invalid(
                "width",
                format!("{width}: the absorber fills the box in {}", own.name()),
                format!("give less than {}", most as f32),
            )),
            _ => Ok((axis, if is_half { f64::MIN } else { low + width }, high - width)),
        }
    };
    let inner = axes.iter().map(ends).collect::<Result<Vec<_>>>()?;
    Field::from_fn(grid, |x| {
        inner
            .iter()
            .map(|&(axis, low, high)| {
                profile(axis, (low - x[axis]).max(x[axis] - high).clamp(0.0, width) / width)
            })
            .sum()
    })
}
