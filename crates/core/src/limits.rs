//! How much memory a run may take.

use std::fmt;
use std::fs;
use std::str::FromStr;

use crate::{Error, Result};

/// An amount of memory. It is a float, so that estimates for absurd sizes cannot overflow.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Bytes(pub f64);

const UNITS: [&str; 6] = ["B", "kB", "MB", "GB", "TB", "PB"];

impl Bytes {
    /// What this process can still allocate. Where the system does not tell, 1 TB.
    pub fn available() -> Self {
        let read = |path: &str| fs::read_to_string(path).ok();
        let number = |text: &str| text.split_whitespace().next()?.parse::<f64>().ok();
        let free = read("/proc/meminfo")
            .and_then(|info| number(info.split_once("MemAvailable:")?.1))
            .map(|kibibytes| kibibytes * 1024.0);
        let container = read("/sys/fs/cgroup/memory.max").and_then(|limit| number(&limit));
        Self([free, container].into_iter().flatten().reduce(f64::min).unwrap_or(1e12))
    }

    /// Refuses this amount if it exceeds `limit`.
    pub fn require_within(self, limit: Self) -> Result<()> {
        if self <= limit { Ok(()) } else { Err(Error::TooLarge { needed: self, limit }) }
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let power = (self.0.max(1.0).log10() / 3.0) as usize;
        match UNITS.get(power) {
            Some(unit) => write!(f, "{:.1} {unit}", self.0 / 1e3f64.powi(power as i32)),
            None => write!(f, "{:.1e} B", self.0),
        }
    }
}

impl FromStr for Bytes {
    type Err = Error;

    /// Reads `2000000`, `500M`, `1.5 GB` or `4GiB`.
    fn from_str(text: &str) -> Result<Self> {
        let refusal = || Error::invalid("an amount of memory", text, "write it like 500MB or 8GiB");
        let digits = text.trim().trim_end_matches(char::is_alphabetic);
        let unit = text.trim()[digits.len()..].to_lowercase();
        let unit = unit.strip_suffix('b').unwrap_or(&unit);
        let (prefix, base) =
            unit.strip_suffix('i').map_or((unit, 1e3f64), |prefix| (prefix, 1024.0));
        let power = ["", "k", "m", "g", "t"].iter().position(|&known| known == prefix);
        match (digits.trim().parse::<f64>(), power) {
            (Ok(amount), Some(power)) if amount > 0.0 => Ok(Self(amount * base.powi(power as i32))),
            _ => Err(refusal()),
        }
    }
}
