//! Currents.

use std::sync::Arc;

use propagant_core::{Complex64, Error, Result};
use propagant_polynomial::forced::Wave;

use crate::grid::NAMES;
use crate::grid::slab::Planes;
use crate::media::Media;
use crate::{Component, Grid, Region};

type Profile = Arc<dyn Fn([f64; 3]) -> Complex64 + Send + Sync>;

/// A current in space, without its waveform.
#[derive(Clone)]
#[must_use]
pub struct Current {
    component: Component,
    region: Region,
    profile: Profile,
    /// For a plane wave, the sign of its direction.
    direction: Option<f64>,
}

impl Current {
    /// `J` along an electric `component`, or `M` along a magnetic one.
    ///
    /// It is a delta function along each axis where `region` is flat, so a point carries a unit current and a
    /// plane a unit sheet. Between nodes it is shared among them.
    pub fn new(component: Component, region: Region) -> Self {
        Self { component, region, profile: Arc::new(|_| Complex64::ONE), direction: None }
    }

    /// The sheets of `J` and `M` that send a wave to one side of the plane `region` only: `forwards` along its
    /// normal, or against it. The electric `component` of that wave is the waveform itself.
    pub fn plane_wave(component: Component, region: Region, forwards: bool) -> Self {
        Self { direction: Some(if forwards { 1.0 } else { -1.0 }), ..Self::new(component, region) }
    }

    /// Multiplies it by a function of the position, which may be complex between Bloch walls.
    pub fn profile(self, profile: impl Fn([f64; 3]) -> Complex64 + Send + Sync + 'static) -> Self {
        Self { profile: Arc::new(profile), ..self }
    }

    /// Refuses a current that cannot exist on `grid`.
    pub fn check(&self, grid: &Grid) -> Result<()> {
        self.sheets()?.into_iter().try_for_each(|(component, _)| {
            self.region.samples(grid, component, 2, Planes::Held).map(drop)
        })
    }

    /// The components that it drives, each with its sign.
    fn sheets(&self) -> Result<Vec<(Component, f64)>> {
        let Some(direction) = self.direction else { return Ok(vec![(self.component, 1.0)]) };
        let normal = self.region.flat_axes().collect::<Vec<_>>();
        match self
            .component
            .curl()
            .into_iter()
            .find(|term| normal == [term.0] && self.component.is_electric())
        {
            Some((_, magnetic, sign)) => {
                Ok(vec![(self.component, -1.0), (magnetic, sign * direction)])
            }
            None => {
                let cure = format!(
                    "give an electric component, and a plane whose normal is not {}",
                    NAMES[self.component.axis()]
                );
                Err(Error::invalid(
                    "a plane wave",
                    format!("{} on {}", self.component, self.region),
                    cure,
                ))
            }
        }
    }

    /// Adds its density at each index of the state to `entries`.
    fn spread(&self, grid: &Grid, media: &Media, entries: &mut Vec<(usize, f64)>) -> Result<()> {
        let sheets = self.sheets()?;
        for &(component, sign) in &sheets {
            // The two sheets of a wave cancel behind it as far as they are interpolated alike.
            let patch = self.region.samples(
                grid,
                component,
                if self.direction.is_some() { 4 } else { 2 },
                Planes::Held,
            )?;
            for (position, measure, nodes) in patch.points() {
                let value = (self.profile)(position);
                if !value.is_finite() {
                    return Err(Error::not_finite("profile", grid.describe(position)));
                }
                if value.im != 0.0 && !grid.is_complex() {
                    return Err(Error::invalid(
                        "profile",
                        format!("complex at {}", grid.describe(position)),
                        "fields are complex only between Bloch walls",
                    ));
                }
                for (node, factor) in nodes.filter(|_| value != Complex64::ZERO) {
                    let admittance = match sheets[..] {
                        [(electric, _), (magnetic, _)] if electric == component => {
                            let mut inner = node;
                            (0..grid.dimensions()).for_each(|axis| {
                                inner[axis] = inner[axis].min(
                                    grid.lines[axis].cells - usize::from(magnetic.is_half(axis)),
                                )
                            });
                            (media.at(grid, magnetic, inner).0 / media.at(grid, electric, node).0)
                                .sqrt()
                        }
                        _ => 1.0,
                    };
                    let density = value
                        * factor.conj()
                        * (sign * admittance * measure / grid.volume(component, node));
                    let parts =
                        [density.re, density.im].into_iter().take(grid.layout.parts).enumerate();
                    entries.extend(parts.map(|(part, density)| {
                        (grid.layout.index(part, component, node), density)
                    }));
                }
            }
        }
        Ok(())
    }
}

/// Currents that follow one waveform.
#[derive(Clone)]
pub(crate) struct Source {
    pub currents: Vec<Current>,
    pub wave: Wave,
}

impl Source {
    /// The densities of all its currents, by the index of the state.
    pub fn densities(&self, grid: &Grid, media: &Media) -> Result<Vec<(usize, f64)>> {
        let mut entries = Vec::new();
        self.currents
            .iter()
            .try_for_each(|current| current.spread(grid, media, &mut entries))
            .map(|()| entries)
    }
}
