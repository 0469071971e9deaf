//! The options that several commands take.

use std::path::PathBuf;

use clap::Args;
use clap::builder::{OsStringValueParser, PossibleValuesParser, TypedValueParser};
use slepbeam::{Region, Span};
use slepbeam_io::{RawFormat, TraceUnits};

use crate::values::{self, Channels, Layout, Moment};

pub(super) const ARRAY: &str = "A file of positions in metres, StationXML, ula:COUNT:SPACING (along y), \
upa:NXxNY:SPACING, uca:COUNT:RADIUS or spiral:COUNT:RADIUS";

/// What a file may not say of itself.
#[derive(Debug, Args)]
#[command(next_help_heading = "Recording")]
pub(crate) struct Reading {
    /// The sample rate, where the file has none or a wrong one
    #[arg(long, value_name = "HZ", value_parser = values::frequency, allow_hyphen_values = true)]
    pub(crate) rate: Option<f64>,
    /// The frequency that complex samples were demodulated from; it may be 0
    #[arg(long, value_name = "HZ", value_parser = values::frequency, allow_hyphen_values = true)]
    pub(crate) carrier: Option<f64>,
    /// The channels to use, as in 1,3-6
    #[arg(long, value_name = "LIST", value_parser = values::channels)]
    pub(crate) channels: Option<Channels>,
    /// The miniSEED or SAC traces to use, as in BHN or 'YKR?,YKB1' [default: vertical or pressure]
    #[arg(long, value_name = "NAME")]
    pub(crate) traces: Option<String>,
    /// Whether the traces are yet to be scaled by their sensitivities [default: as their samples show]
    #[arg(long, value_name = "UNITS", value_parser = PossibleValuesParser::new(["counts", "physical"])
        .map(|word| if word == "counts" { TraceUnits::Counts } else { TraceUnits::Physical }))]
    pub(crate) units: Option<TraceUnits>,
    /// The sample type and channel count of a headerless file, as in ri16_le:8
    #[arg(long, value_name = "TYPE:COUNT")]
    pub(crate) raw: Option<RawFormat>,
    /// Read each two real channels as I and Q of one sensor
    #[arg(long, conflicts_with = "raw")]
    pub(crate) iq: bool,
    /// The array to take from a .mat, .npz or HDF5 file that holds several
    #[arg(long, value_name = "NAME")]
    pub(crate) variable: Option<String>,
}

/// Where to look, in either convention.
#[derive(Debug, Args)]
#[group(multiple = false)]
pub(crate) struct Bearing {
    /// Degrees from +x towards +y that the source lies within
    #[arg(long, value_name = "SPAN", value_parser = values::azimuth, allow_hyphen_values = true)]
    azimuth: Option<Span>,
    /// Degrees clockwise from north, which is +y, in place of --azimuth
    #[arg(long, value_name = "SPAN", value_parser = values::azimuth, allow_hyphen_values = true)]
    back_azimuth: Option<Span>,
}

impl Bearing {
    /// With neither option, it is all the way round.
    pub(crate) fn azimuth(&self) -> Span {
        let turned = |bearing| Region::from_back_azimuth(bearing, 1.0).azimuth_deg();
        let turned = self.back_azimuth.map(turned).filter(|span| span.width() < 360.0);
        self.azimuth.or(turned).unwrap_or(Span::new(-180.0, 180.0))
    }

    pub(crate) fn is_given(&self) -> bool {
        self.azimuth.or(self.back_azimuth).is_some()
    }

    pub(crate) fn is_compass(&self) -> bool {
        self.back_azimuth.is_some()
    }
}

/// The quantities of a region but for its azimuth and its speed, whose defaults differ.
#[derive(Debug, Args)]
pub(crate) struct Whereabouts {
    /// Degrees from the xy plane towards +z [default: 0, and for a map all]
    #[arg(long, value_name = "SPAN", value_parser = values::elevation, allow_hyphen_values = true)]
    pub(crate) elevation: Option<Span>,
    /// Metres from the array's centroid to a point source [default: a plane wave]
    #[arg(long, value_name = "SPAN", value_parser = values::range, allow_hyphen_values = true)]
    pub(crate) range: Option<Span>,
    /// The band to pass, as offsets from any carrier [default: everything]
    #[arg(long, value_name = "LO:HI", value_parser = values::band, allow_hyphen_values = true)]
    pub(crate) band: Option<Span>,
}

impl Whereabouts {
    pub(crate) fn region(&self, azimuth: Span, speed: Span) -> Region {
        let region =
            Region::new(azimuth, speed).with_elevation(self.elevation.unwrap_or(0.0.into()));
        self.range.map_or(region, |range| region.with_range(range))
    }
}

/// What `extract`, `locate`, `map` and `detect` share.
#[derive(Debug, Args)]
pub(crate) struct Scene {
    /// One file, one for each sensor, or - for standard input
    #[arg(value_name = "RECORDING", required = true)]
    pub(crate) recordings: Vec<PathBuf>,
    #[arg(long, help = ARRAY, value_parser = layout())]
    pub(crate) array: Option<Layout>,
    /// Metres a second, or air, water or light; a span is estimated
    #[arg(long, value_name = "SPAN", value_parser = values::speed, allow_hyphen_values = true)]
    pub(crate) speed: Span,
    #[command(flatten)]
    pub(crate) whereabouts: Whereabouts,
    /// Begin this many seconds into the recording, or at a UTC time such as 2012-08-14T03:07:45Z
    #[arg(long, value_name = "TIME", value_parser = values::moment, allow_hyphen_values = true)]
    pub(crate) start: Option<Moment>,
    /// Stop this many seconds into the recording, or at a UTC time such as 2012-08-14T03:07:45Z
    #[arg(long, value_name = "TIME", value_parser = values::moment, allow_hyphen_values = true)]
    pub(crate) end: Option<Moment>,
    /// Repair nothing: use every channel and sample as it is
    #[arg(long)]
    pub(crate) keep_faulty: bool,
    /// Correct the array by what `slepbeam calibrate` measured, or by Acoular's XML
    #[arg(long, value_name = "FILE")]
    pub(crate) calibration: Option<PathBuf>,
    /// Learn no errors of gain, phase, delay or position from the recording
    #[arg(long)]
    pub(crate) trust_array: bool,
    #[command(flatten)]
    pub(crate) papers: Papers,
    #[command(flatten)]
    pub(crate) reading: Reading,
}

/// Input that is a covariance.
#[derive(Debug, Args)]
pub(crate) struct Averaged {
    /// The file is the covariance E[x xᴴ] of this many snapshots at --carrier
    #[arg(long, value_name = "N", value_parser = values::number, conflicts_with_all = ["start", "end", "band"])]
    pub(crate) covariance: Option<f64>,
}

/// The outputs besides a signal.
#[derive(Debug, Args)]
pub(crate) struct Papers {
    /// Write a JSON report; - is standard output
    #[arg(long, value_name = "FILE")]
    pub(crate) report: Option<PathBuf>,
    /// Draw a picture: .svg or .png
    #[arg(long, value_name = "FILE")]
    pub(crate) plot: Option<PathBuf>,
}

pub(super) fn layout() -> impl TypedValueParser<Value = Layout> {
    OsStringValueParser::new().try_map(values::layout)
}
