//! The options of `slepbeam map`.

use std::path::PathBuf;

use clap::Args;
use slepbeam::Span;

use super::shared::{Averaged, Bearing, Scene};
use crate::values::{self, Numbers};

pub(super) const EXAMPLE: &str = "\
Give --x, --y and --z for a plane: two spans and one value. With none of them, the map is of directions.

Example:
  slepbeam map tunnel.h5 --array mics.xml --speed 346 --x -0.6:0 --y -0.3:0.3 --z -0.68 --bands 2kHz,4kHz -o map.npz --plot map.png";

const DIRECTIONS: [&str; 4] = ["azimuth", "back_azimuth", "elevation", "range"];

#[derive(Debug, Args)]
pub(crate) struct Map {
    /// Write the numbers, as .npz
    #[arg(long, short, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    /// Metres along x, in the array's coordinates
    #[arg(long, value_name = "SPAN", value_parser = values::range, allow_hyphen_values = true, requires_all = ["y", "z"], conflicts_with_all = DIRECTIONS)]
    pub(crate) x: Option<Span>,
    /// Metres along y
    #[arg(long, value_name = "SPAN", value_parser = values::range, allow_hyphen_values = true, requires = "x")]
    pub(crate) y: Option<Span>,
    /// Metres along z
    #[arg(long, value_name = "SPAN", value_parser = values::range, allow_hyphen_values = true, requires = "x")]
    pub(crate) z: Option<Span>,
    /// Metres or degrees from cell to cell [default: a quarter of the beam]
    #[arg(long, value_name = "SIZE", allow_hyphen_values = true)]
    pub(crate) step: Option<String>,
    /// The centres of third octaves, as in 2kHz,4kHz [default: --band as one band]
    #[arg(long, value_name = "LIST", value_parser = values::frequencies, conflicts_with_all = ["band", "covariance"])]
    pub(crate) bands: Option<Numbers>,
    /// The plain beam's map, which is not deconvolved and whose cells do not add up
    #[arg(long)]
    pub(crate) plain: bool,
    /// The samples are pascals, after any calibration: give levels in dB SPL
    #[arg(long)]
    pub(crate) pascals: bool,
    #[command(flatten)]
    pub(crate) averaged: Averaged,
    #[command(flatten)]
    pub(crate) bearing: Bearing,
    #[command(flatten)]
    pub(crate) scene: Scene,
}
