//! The options of `slepbeam apply`.

use std::path::PathBuf;

use clap::Args;

use super::shared::{Reading, layout};
use crate::values::{self, Layout};

pub(super) const EXAMPLE: &str = "\
Example:
  slepbeam apply later.sigmf-meta --weights beam.npz -o beam.npy";

#[derive(Debug, Args)]
pub(crate) struct Apply {
    /// One file, one for each sensor, or - for standard input
    #[arg(value_name = "RECORDING", required = true)]
    pub(crate) recordings: Vec<PathBuf>,
    /// The file that `extract --weights` wrote
    #[arg(long, value_name = "FILE")]
    pub(crate) weights: PathBuf,
    /// Write the signal: .wav, .npy, .sigmf-meta or .mseed; - is 32-bit floats on standard output
    #[arg(long, short, value_name = "FILE")]
    pub(crate) output: PathBuf,
    /// Amplify the written signal by this much
    #[arg(long, value_name = "DB", default_value = "0", value_parser = values::decibels, allow_hyphen_values = true)]
    pub(crate) gain: f64,
    /// The recording's array, which must be that of the weights; it also pairs and scales seismic traces
    #[arg(long, value_parser = layout())]
    pub(crate) array: Option<Layout>,
    #[command(flatten)]
    pub(crate) reading: Reading,
}
