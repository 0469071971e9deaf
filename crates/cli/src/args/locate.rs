//! The options of `slepbeam locate` and `slepbeam separate`.

use std::path::PathBuf;

use clap::Args;
use slepbeam::Interferers;

use super::shared::{Averaged, Bearing, Scene};
use crate::values;

pub(super) const EXAMPLE: &str = "\
Example:
  slepbeam separate meeting.wav --array mics.csv --speed air --elevation 0:60 -o talkers/ --rttm turns.rttm";

#[derive(Debug, Args)]
pub(crate) struct Locate {
    #[command(flatten)]
    pub(crate) bearing: Bearing,
    /// How many sources to find
    #[arg(long, value_name = "auto|N", default_value = "auto", value_parser = values::count)]
    pub(crate) sources: Interferers,
    /// Follow sources that move, appear and cross, in windows of this length
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds, allow_hyphen_values = true, conflicts_with = "covariance")]
    pub(crate) track: Option<f64>,
    /// Remove a room's late echoes first
    #[arg(long, conflicts_with = "covariance")]
    pub(crate) dereverberate: bool,
    /// Write who was active when, as RTTM; - is standard output
    #[arg(long, value_name = "FILE", conflicts_with = "covariance")]
    pub(crate) rttm: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) averaged: Averaged,
    #[command(flatten)]
    pub(crate) scene: Scene,
}

#[derive(Debug, Args)]
pub(crate) struct Separate {
    /// Write the signals: FOLDER/ for a file each, or one .wav, .npy or .sigmf-meta with a channel each;
    /// - is 32-bit floats on standard output
    #[arg(long, short, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    /// Amplify the written signals by this much
    #[arg(long, value_name = "DB", default_value = "0", value_parser = values::decibels, allow_hyphen_values = true)]
    pub(crate) gain: f64,
    #[command(flatten)]
    pub(crate) locate: Locate,
}
