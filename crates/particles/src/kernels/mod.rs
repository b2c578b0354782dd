//! Steppers for a block of independent particles. They count their work for each lane.

pub mod boris;
pub mod implicit;
pub mod relativistic;
