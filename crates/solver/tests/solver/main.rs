//! The estimators of a block, through their public interface.
#![allow(clippy::unwrap_used)]

mod accuracy;
mod allocation;
mod common;
mod invariance;
mod precision;
mod reference;
mod scenes;
