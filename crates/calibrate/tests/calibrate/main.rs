//! Self-calibration and calibration, on arrays whose errors are known.

#![allow(clippy::unwrap_used, reason = "a test may panic")]

mod blocks;
mod measurement;
mod spectra;
mod truth;
