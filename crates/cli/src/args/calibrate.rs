//! The options of `slepbeam calibrate`.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use slepbeam::Span;

use super::shared::{ARRAY, Papers, Reading, layout};
use crate::values::{self, Layout, Moment};

pub(super) const EXAMPLE: &str = "\
One place measures each sensor's gain, phase and delay. Four, not in one plane, also measure its position.

Examples:
  slepbeam calibrate known.wav --array mics.csv --speed air --azimuth -20 --elevation 50 -o cal.json
  slepbeam calibrate a.wav b.wav c.wav d.wav --array mics.csv --speed air \\
      --azimuth 0,120,240,0 --elevation 10,10,10,80 -o cal.json";

#[derive(Debug, Args)]
#[command(group(ArgGroup::new("bearings").required(true)))]
pub(crate) struct Calibrate {
    /// A recording of one source for each place, in order. Each is one file, or one for each sensor
    #[arg(value_name = "RECORDING", required = true)]
    pub(crate) recordings: Vec<PathBuf>,
    #[arg(long, help = ARRAY, value_parser = layout())]
    pub(crate) array: Option<Layout>,
    /// Metres a second, or air, water or light
    #[arg(long, value_name = "SPEED", value_parser = values::speed, allow_hyphen_values = true)]
    pub(crate) speed: Span,
    /// Degrees from +x towards +y of each place, as in -20 or 0,120,240
    #[arg(long, group = "bearings", value_name = "LIST", value_delimiter = ',', value_parser = values::azimuth, allow_hyphen_values = true)]
    pub(crate) azimuth: Vec<Span>,
    /// Degrees clockwise from north, which is +y, in place of --azimuth
    #[arg(long, group = "bearings", value_name = "LIST", value_delimiter = ',', value_parser = values::azimuth, allow_hyphen_values = true)]
    pub(crate) back_azimuth: Vec<Span>,
    /// Degrees from the xy plane towards +z, of all places or of each
    #[arg(long, value_name = "LIST", default_value = "0", value_delimiter = ',', value_parser = values::elevation, allow_hyphen_values = true)]
    pub(crate) elevation: Vec<Span>,
    /// Metres from the array's centroid, of all places or of each [default: a plane wave]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = values::range, allow_hyphen_values = true)]
    pub(crate) range: Vec<Span>,
    /// The band that the source fills, as offsets from any carrier [default: everything]
    #[arg(long, value_name = "LO:HI", value_parser = values::band, allow_hyphen_values = true)]
    pub(crate) band: Option<Span>,
    /// Begin this many seconds into each recording, or at a UTC time
    #[arg(long, value_name = "TIME", value_parser = values::moment, allow_hyphen_values = true)]
    pub(crate) start: Option<Moment>,
    /// Stop this many seconds into each recording, or at a UTC time
    #[arg(long, value_name = "TIME", value_parser = values::moment, allow_hyphen_values = true)]
    pub(crate) end: Option<Moment>,
    /// Write the calibration, as JSON
    #[arg(long, short, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) papers: Papers,
    #[command(flatten)]
    pub(crate) reading: Reading,
}
