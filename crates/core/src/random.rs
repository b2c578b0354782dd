//! Seeded random numbers that any language can reproduce.

use crate::{Error, Result};

const MODULUS: u64 = (1 << 31) - 1;

/// The generator `s ← 16807·s mod (2³¹ - 1)` of Park and Miller (1988).
#[derive(Clone, Debug)]
pub struct Lehmer(u64);

impl Lehmer {
    /// Starts from `s = seed`.
    pub fn new(seed: u64) -> Result<Self> {
        if (1..MODULUS).contains(&seed) {
            Ok(Self(seed))
        } else {
            Err(Error::invalid("seed", seed, format!("give 1 to {}", MODULUS - 1)))
        }
    }

    /// The next `s`, scaled to lie between 0 and 1.
    pub fn draw(&mut self) -> f64 {
        self.0 = self.0 * 16807 % MODULUS;
        self.0 as f64 / MODULUS as f64
    }

    /// A number from the standard normal distribution, made of two draws (Box and Muller 1958).
    pub fn normal(&mut self) -> f64 {
        normal(self.draw(), self.draw())
    }
}

/// SplitMix64 (Steele, Lea and Flood 2014). Each item of a large sample has a stream of its own, so the sample does not depend on who draws it.
#[derive(Clone, Debug)]
pub struct Stream(u64);

impl Stream {
    /// The stream of the item `index`.
    pub fn new(seed: u64, index: u64) -> Self {
        Self(Self(Self(seed).bits() ^ index).bits())
    }

    /// A number between 0 and 1, and neither of them.
    pub fn draw(&mut self) -> f64 {
        ((self.bits() >> 12) as f64 + 0.5) * f64::EPSILON
    }

    /// A number from the standard normal distribution, made of two draws.
    pub fn normal(&mut self) -> f64 {
        normal(self.draw(), self.draw())
    }

    fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mix = |z: u64, shift: u32, factor: u64| (z ^ (z >> shift)).wrapping_mul(factor);
        mix(mix(mix(self.0, 30, 0xbf58_476d_1ce4_e5b9), 27, 0x94d0_49bb_1331_11eb), 31, 1)
    }
}

fn normal(radius: f64, angle: f64) -> f64 {
    (-2.0 * radius.ln()).sqrt() * (std::f64::consts::TAU * angle).cos()
}

crate::persistent!(Lehmer: 0);
