//! The baselines, through their public interface.
#![allow(clippy::unwrap_used)]

mod blocks;
mod delay_and_sum;
mod optimality;
