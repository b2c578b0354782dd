//! Seeded distributions of positions and velocities.

use std::f64::consts::{PI, SQRT_2, TAU};

use propagant_core::{Error, Result, Stream};

use crate::vector::{V, direction, finite, plain};

/// A distribution of vectors. Thermal speeds are `√(kT/m)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Distribution(Shape);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    Uniform([V; 2]),
    /// The mean, and three vectors that each take a standard normal factor.
    Normal(V, [V; 3]),
    Beam {
        velocity: V,
        spread: f64,
        divergence: f64,
    },
    Isotropic(f64),
    Juttner {
        thermal: f64,
        light: f64,
    },
}

fn width(name: &str, value: f64) -> Result<f64> {
    if value >= 0.0 && value.is_finite() {
        Ok(value)
    } else {
        Err(Error::invalid(name, value, "give a finite number that is not negative"))
    }
}

impl Distribution {
    /// Even over the box with these corners.
    pub fn uniform(min: [f64; 3], max: [f64; 3]) -> Result<Self> {
        if (0..3).any(|axis| min[axis] > max[axis]) {
            return Err(Error::invalid(
                "max",
                format!("{max:?} where min is {min:?}"),
                "give the lower corner as min",
            ));
        }
        Ok(Self(Shape::Uniform([finite("min", min)?, finite("max", max)?])))
    }

    /// Normal, with a standard deviation along each axis.
    pub fn normal(mean: [f64; 3], [x, y, z]: [f64; 3]) -> Result<Self> {
        let [x, y, z] = [width("spread", x)?, width("spread", y)?, width("spread", z)?];
        Ok(Self(Shape::Normal(
            finite("mean", mean)?,
            [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]].map(plain),
        )))
    }

    /// Maxwell's distribution around a `drift`.
    pub fn maxwellian(thermal_speed: f64, drift: [f64; 3]) -> Result<Self> {
        Self::bi_maxwellian([thermal_speed; 2], [0.0, 0.0, 1.0], drift)
    }

    /// The same with one thermal speed along `axis` and another across it.
    pub fn bi_maxwellian(
        [along, across]: [f64; 2],
        axis: [f64; 3],
        drift: [f64; 3],
    ) -> Result<Self> {
        let (axis, along, across) = (
            direction("axis", axis)?,
            width("thermal_speed", along)?,
            width("thermal_speed", across)?,
        );
        let [first, second] = axis.normals();
        Ok(Self(Shape::Normal(
            finite("drift", drift)?,
            [first * across, second * across, axis * along],
        )))
    }

    /// The proper velocities `γv` of a relativistic gas at rest (Jüttner 1911).
    pub fn maxwell_juttner(thermal_speed: f64, light_speed: f64) -> Result<Self> {
        Ok(Self(Shape::Juttner {
            thermal: width("thermal_speed", thermal_speed)?,
            light: Error::require_positive("light_speed", light_speed)?,
        }))
    }

    /// Around `mean`, with normal deviations: `spread` of its length, relative to that, and `divergence` of each angle, in radians.
    pub fn beam(mean: [f64; 3], spread: f64, divergence: f64) -> Result<Self> {
        direction("mean", mean)?;
        Ok(Self(Shape::Beam {
            velocity: plain(mean),
            spread: width("spread", spread)?,
            divergence: width("divergence", divergence)?,
        }))
    }

    /// Of one length, in any direction.
    pub fn isotropic(size: f64) -> Result<Self> {
        Ok(Self(Shape::Isotropic(width("size", size)?)))
    }

    /// One vector. With `Stream::new(seed, index)` for each particle, none depends on the others.
    pub fn draw(&self, stream: &mut Stream) -> [f64; 3] {
        match self.0 {
            Shape::Uniform([min, max]) => {
                [0, 1, 2].map(|axis| min.0[axis] + stream.draw() * (max - min).0[axis])
            }
            Shape::Normal(mean, widths) => {
                widths.into_iter().fold(mean, |sum, width| sum.plus(stream.normal(), width)).0
            }
            Shape::Beam { velocity, spread, divergence } => {
                let tilt =
                    velocity.unit().normals().into_iter().fold(V::ZERO, |sum, normal| {
                        sum.plus(divergence * stream.normal(), normal)
                    });
                let (sin, cos) = tilt.length().sin_cos();
                ((velocity * cos).plus(sin * velocity.length(), tilt.unit())
                    * (1.0 + spread * stream.normal()))
                .0
            }
            Shape::Isotropic(size) => {
                let (z, (sin, cos)) = (2.0 * stream.draw() - 1.0, (TAU * stream.draw()).sin_cos());
                let radius = (1.0 - z * z).sqrt();
                (plain([radius * cos, radius * sin, z]) * size).0
            }
            Shape::Juttner { thermal, light } => {
                let temperature = (thermal / light).powi(2);
                let energy = juttner_energy(temperature, stream);
                Self(Shape::Isotropic(thermal * (energy * (2.0 + temperature * energy)).sqrt()))
                    .draw(stream)
            }
        }
    }
}

/// The kinetic energy `x` over `kT`, at `θ = kT/mc²`. Its density `exp(-x)(1 + θx)√(x(2 + θx))` lies a little below a sum of four
/// gamma densities (Canfield, Howard and Liang 1987).
fn juttner_energy(theta: f64, stream: &mut Stream) -> f64 {
    let root = theta.sqrt();
    let weights = [(PI / 2.0).sqrt(), root, 1.5 * theta * (PI / 2.0).sqrt(), 2.0 * theta * root];
    loop {
        let mut rest = stream.draw() * weights.iter().sum::<f64>();
        let passed = weights[..3].iter().take_while(|&&weight| {
            rest -= weight;
            rest > 0.0
        });
        let x = (0..3 + passed.count()).map(|_| stream.normal().powi(2) / 2.0).sum::<f64>();
        if stream.draw() * (SQRT_2 + root * x.sqrt()) <= (2.0 + theta * x).sqrt() {
            return x;
        }
    }
}
