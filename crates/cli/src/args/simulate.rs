//! The options of `slepbeam simulate`.

use std::path::PathBuf;

use clap::{Args, value_parser};
use slepbeam::Span;

use super::shared::{ARRAY, Whereabouts, layout};
use crate::values::{self, Channels, Layout, Numbers};

#[derive(Debug, Args)]
pub(crate) struct Simulate {
    /// The recording: .wav, .npy or .sigmf-meta
    #[arg(long, short, value_name = "FILE")]
    pub(crate) output: PathBuf,
    /// The source's own signal [default: the output's name with .truth before its extension]
    #[arg(long, value_name = "FILE")]
    pub(crate) truth: Option<PathBuf>,
    /// Write where the sources are, as JSON; - is standard output
    #[arg(long, value_name = "FILE")]
    pub(crate) report: Option<PathBuf>,
    #[arg(long, help = ARRAY, default_value = "uca:8:0.1", value_parser = layout())]
    pub(crate) array: Layout,
    /// Metres a second, or air, water or light
    #[arg(long, value_name = "SPAN", default_value = "air", value_parser = values::speed, allow_hyphen_values = true)]
    pub(crate) speed: Span,
    /// Degrees from +x towards +y; from any span, a value is drawn at random
    #[arg(long, value_name = "SPAN", default_value = "33", value_parser = values::azimuth, allow_hyphen_values = true)]
    pub(crate) azimuth: Span,
    #[command(flatten)]
    pub(crate) whereabouts: Whereabouts,
    /// The sample rate
    #[arg(long, value_name = "HZ", default_value = "16kHz", value_parser = values::frequency)]
    pub(crate) rate: f64,
    /// Make complex samples, demodulated from this frequency
    #[arg(long, value_name = "HZ", value_parser = values::frequency)]
    pub(crate) carrier: Option<f64>,
    /// The source's power over the white noise's, in each channel
    #[arg(long, value_name = "DB", default_value = "10", value_parser = values::decibels, allow_hyphen_values = true)]
    pub(crate) snr: f64,
    /// Add a source, by default level with the first, as loud and far away; may be repeated
    #[arg(long, value_name = "AZ[,EL[,DB[,RANGE]]]", value_parser = values::numbers, allow_hyphen_values = true)]
    pub(crate) interferer: Vec<Numbers>,
    /// The same seed gives the same samples
    #[arg(long, value_name = "N", default_value = "0")]
    pub(crate) seed: u64,
    /// Make this many independent blocks, and not one recording
    #[arg(long, value_name = "N", conflicts_with = "Continuous", value_parser = value_parser!(u64).range(1..=1 << 24))]
    pub(crate) blocks: Option<u64>,
    /// The length of a block
    #[arg(long, value_name = "N", default_value = "32", requires = "blocks")]
    pub(crate) snapshots: usize,
    #[command(flatten)]
    pub(crate) continuous: Continuous,
    #[command(flatten)]
    pub(crate) errors: SensorErrors,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Random errors of each sensor, as standard deviations")]
pub(crate) struct SensorErrors {
    /// In gain
    #[arg(long, value_name = "DB", value_parser = values::decibels, allow_hyphen_values = true)]
    pub(crate) gain_error: Option<f64>,
    /// In phase, the same at every frequency
    #[arg(long, value_name = "DEGREES", value_parser = values::degrees, allow_hyphen_values = true)]
    pub(crate) phase_error: Option<f64>,
    /// In delay
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds, allow_hyphen_values = true)]
    pub(crate) delay_error: Option<f64>,
    /// In each coordinate of the position
    #[arg(long, value_name = "METRES", value_parser = values::metres, allow_hyphen_values = true)]
    pub(crate) position_error: Option<f64>,
    /// Draw the errors from this seed, so that several recordings share one array [default: --seed]
    #[arg(long, value_name = "N")]
    pub(crate) error_seed: Option<u64>,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "One recording")]
pub(crate) struct Continuous {
    /// The length [default: 32,000 samples]
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    pub(crate) duration: Option<f64>,
    /// Move the source steadily, to this azimuth at the end
    #[arg(long, value_name = "DEGREES", value_parser = values::degrees, allow_hyphen_values = true)]
    pub(crate) move_to: Option<f64>,
    /// Add diffuse noise, this far over the source
    #[arg(long, value_name = "DB", value_parser = values::decibels, allow_hyphen_values = true)]
    pub(crate) diffuse: Option<f64>,
    /// Channels that hold only zeros
    #[arg(long, value_name = "LIST", value_parser = values::channels)]
    pub(crate) dead: Option<Channels>,
    /// Channels with noise 20 dB over the source
    #[arg(long, value_name = "LIST", value_parser = values::channels)]
    pub(crate) noisy: Option<Channels>,
    /// Channels with their sign reversed
    #[arg(long, value_name = "LIST", value_parser = values::channels)]
    pub(crate) inverted: Option<Channels>,
}
