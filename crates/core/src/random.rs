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
        (-2.0 * self.draw().ln()).sqrt() * (std::f64::consts::TAU * self.draw()).cos()
    }
}
