//! The acceptance cases. They share one binary, which links once and keeps every core busy.

mod analyses;
mod bound_states;
mod control;
mod control_refusals;
mod finite_differences;
mod geometric;
mod grid_refusals;
mod harmonics;
mod honest_estimate;
mod leapfrog;
mod matrix_files;
mod maxwell;
mod maxwell_krylov;
mod maxwell_media;
mod maxwell_refusals;
mod molecules;
mod particle_features;
mod particle_refusals;
mod particles;
mod pitfalls;
mod polynomial;
mod refusals;
mod scenarios;
mod self_consistent;
mod split_operator;
mod strong_field;
