//! The detector on seeded scenes whose truth is known.

#![allow(clippy::unwrap_used)]

mod arrivals;
mod noise;
mod scene;
