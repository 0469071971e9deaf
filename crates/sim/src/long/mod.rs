//! Recordings of any length, made as they are read.

mod cache;
mod diffuse;
mod scene;
mod segments;
mod simulation;
pub(crate) mod spline;

pub use scene::{Fault, Scene};
pub use simulation::Simulation;
