//! The options of `slepbeam detect`.

use std::path::PathBuf;

use clap::Args;

use super::shared::{Bearing, Scene};
use crate::values;

pub(super) const EXAMPLE: &str = "\
With no --azimuth or --back-azimuth, the search goes all the way round.

Example:
  slepbeam detect yka.mseed --array yka.xml --speed 8000:inf --band 0.5:3 --window 10 \\
      -o windows.csv --events bulletin.csv --plot windows.png";

#[derive(Debug, Args)]
pub(crate) struct Detect {
    /// The length of a window; about 25 over the band's width in hertz is a good start
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds, allow_hyphen_values = true)]
    pub(crate) window: f64,
    /// The time from one window to the next [default: half a window]
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds, allow_hyphen_values = true)]
    pub(crate) step: Option<f64>,
    /// The chance that a window of noise is taken for a detection [default: 0.001]
    #[arg(long, value_name = "P", value_parser = values::number, allow_hyphen_values = true)]
    pub(crate) false_alarm: Option<f64>,
    /// Write a CSV row for each window; - is standard output
    #[arg(long, short, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    /// Write a CSV row for each event; - is standard output
    #[arg(long, value_name = "FILE")]
    pub(crate) events: Option<PathBuf>,
    /// Write each window as a line of JSON as soon as it is scanned; it makes a run on a pipe live
    #[arg(long, value_name = "FILE")]
    pub(crate) estimates: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) bearing: Bearing,
    /// Remove a room's late echoes first
    #[arg(long)]
    pub(crate) dereverberate: bool,
    #[command(flatten)]
    pub(crate) scene: Scene,
}
