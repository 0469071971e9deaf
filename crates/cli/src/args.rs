//! The command line.

use std::path::PathBuf;

use clap::builder::{OsStringValueParser, PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, value_parser};
use slepbeam::{Interferers, Method, Region, Span};
use slepbeam_io::RawFormat;

use crate::values::{self, Channels, Layout, Numbers};

const EXAMPLE: &str = "\
A SPAN is 30, 25:35, 30+-5 or 30±5. A frequency is 16000, 16e3 or 16kHz. Azimuth runs from +x
towards +y and elevation towards +z; both point at the source.

Example:
  slepbeam extract talk.wav --array mics.csv --speed air --azimuth 30+-10 -o voice.wav";

const ARRAY: &str = "A file of positions in metres, ula:COUNT:SPACING (along y), \
upa:NXxNY:SPACING, uca:COUNT:RADIUS or spiral:COUNT:RADIUS";

/// A source's signal and direction, from a sensor array and a rough idea of where the source is
#[derive(Debug, Parser)]
#[command(name = "slepbeam", version, after_help = EXAMPLE, max_term_width = 100)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// The number of threads [default: all]
    #[arg(long, global = true, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    pub(crate) threads: Option<u16>,
    /// Print only warnings and errors
    #[arg(long, short, global = true)]
    pub(crate) quiet: bool,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Simulate a scene, recover it, print the gain over mis-steered beams, and draw it
    Demo(Demo),
    /// The signal from a sector, and where in the sector it came from
    #[command(after_help = EXAMPLE)]
    Extract(Extract),
    /// Every source, with no sector needed
    Locate(Locate),
    /// What was understood of a recording and of an array
    Info(Info),
    /// Write a test recording and its truth
    Simulate(Simulate),
}

#[derive(Debug, Args)]
pub(crate) struct Demo {
    /// The folder for the recording, the signals and the picture
    #[arg(long, value_name = "DIR", default_value = "slepbeam-demo")]
    pub(crate) out: PathBuf,
}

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
    /// The sample type and channel count of a headerless file, as in ri16_le:8
    #[arg(long, value_name = "TYPE:COUNT")]
    pub(crate) raw: Option<RawFormat>,
    /// The array to take from a .mat, .npz or HDF5 file that holds several
    #[arg(long, value_name = "NAME")]
    pub(crate) variable: Option<String>,
}

/// The quantities of a region but for its azimuth and its speed, whose defaults differ.
#[derive(Debug, Args)]
pub(crate) struct Whereabouts {
    /// Degrees from the xy plane towards +z
    #[arg(long, value_name = "SPAN", default_value = "0", value_parser = values::span, allow_hyphen_values = true)]
    pub(crate) elevation: Span,
    /// Metres from the array's centroid to a point source [default: a plane wave]
    #[arg(long, value_name = "SPAN", value_parser = values::range, allow_hyphen_values = true)]
    pub(crate) range: Option<Span>,
    /// The band to pass, as offsets from any carrier [default: everything]
    #[arg(long, value_name = "LO:HI", value_parser = values::band, allow_hyphen_values = true)]
    pub(crate) band: Option<Span>,
}

impl Whereabouts {
    pub(crate) fn region(&self, azimuth: Span, speed: Span) -> Region {
        let region = Region::new(azimuth, speed).with_elevation(self.elevation);
        self.range.map_or(region, |range| region.with_range(range))
    }
}

/// What `extract` and `locate` share.
#[derive(Debug, Args)]
pub(crate) struct Scene {
    /// One file, one for each sensor, or - for standard input
    #[arg(value_name = "RECORDING", required = true)]
    pub(crate) recordings: Vec<PathBuf>,
    #[arg(long, help = ARRAY, value_parser = layout())]
    pub(crate) array: Layout,
    /// Metres a second, or air, water or light; a span is estimated
    #[arg(long, value_name = "SPAN", value_parser = values::speed, allow_hyphen_values = true)]
    pub(crate) speed: Span,
    #[command(flatten)]
    pub(crate) whereabouts: Whereabouts,
    /// Begin this far into the recording
    #[arg(long, value_name = "SECONDS", value_parser = values::number, allow_hyphen_values = true)]
    pub(crate) start: Option<f64>,
    /// Stop this far into the recording
    #[arg(long, value_name = "SECONDS", value_parser = values::number, allow_hyphen_values = true)]
    pub(crate) end: Option<f64>,
    /// Use every channel as it is, even one that looks dead, very noisy or inverted
    #[arg(long)]
    pub(crate) keep_faulty: bool,
    #[command(flatten)]
    pub(crate) papers: Papers,
    #[command(flatten)]
    pub(crate) reading: Reading,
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

#[derive(Debug, Args)]
pub(crate) struct Extract {
    /// Degrees from +x towards +y that the source lies within
    #[arg(long, value_name = "SPAN", value_parser = values::span, allow_hyphen_values = true)]
    pub(crate) azimuth: Span,
    /// Write the signal: .wav, .npy or .sigmf-meta; - is 32-bit floats on standard output
    #[arg(long, short, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) scene: Scene,
    #[command(flatten)]
    pub(crate) estimator: Estimator,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Method")]
pub(crate) struct Estimator {
    /// The estimator
    #[arg(long, default_value = "refined", ignore_case = true, value_parser = method())]
    pub(crate) method: Method,
    /// Find and remove sources outside the sector
    #[arg(long, value_name = "auto|N", default_value = "0", value_parser = values::count)]
    pub(crate) interferers: Interferers,
    /// Find a direction for each window of this length [default: one for the whole recording]
    #[arg(long, value_name = "SECONDS", value_parser = values::number, allow_hyphen_values = true)]
    pub(crate) track: Option<f64>,
    /// The length of the filters of das [default: 32]
    #[arg(long, value_name = "N")]
    pub(crate) taps: Option<usize>,
    /// The bound of rcb and dcrcb on the steering vector's squared error
    #[arg(long, value_name = "X", value_parser = values::number, allow_hyphen_values = true)]
    pub(crate) epsilon: Option<f64>,
    /// What the adaptive methods add to the covariance's diagonal [default: automatic]
    #[arg(long, value_name = "X", value_parser = values::number, allow_hyphen_values = true)]
    pub(crate) loading: Option<f64>,
}

#[derive(Debug, Args)]
pub(crate) struct Locate {
    /// Degrees from +x towards +y to search
    #[arg(long, value_name = "SPAN", default_value = "-180:180", value_parser = values::span, allow_hyphen_values = true)]
    pub(crate) azimuth: Span,
    /// How many sources to find
    #[arg(long, value_name = "auto|N", default_value = "auto", value_parser = values::count)]
    pub(crate) sources: Interferers,
    #[command(flatten)]
    pub(crate) scene: Scene,
}

#[derive(Debug, Args)]
pub(crate) struct Info {
    /// One file, one for each sensor, or - for standard input
    #[arg(value_name = "RECORDING", required_unless_present = "array")]
    pub(crate) recordings: Vec<PathBuf>,
    #[arg(long, help = ARRAY, value_parser = layout())]
    pub(crate) array: Option<Layout>,
    /// Metres a second, or air, water or light, to judge the array's size by
    #[arg(long, value_name = "SPAN", value_parser = values::speed, allow_hyphen_values = true)]
    pub(crate) speed: Option<Span>,
    #[command(flatten)]
    pub(crate) papers: Papers,
    #[command(flatten)]
    pub(crate) reading: Reading,
}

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
    #[arg(long, value_name = "SPAN", default_value = "33", value_parser = values::span, allow_hyphen_values = true)]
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
    #[arg(long, value_name = "DB", default_value = "10", value_parser = values::number, allow_hyphen_values = true)]
    pub(crate) snr: f64,
    /// Add a source, by default level with the first and as loud; may be repeated
    #[arg(long, value_name = "AZ[,EL[,DB]]", value_parser = values::numbers, allow_hyphen_values = true)]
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
}

#[derive(Debug, Args)]
#[command(next_help_heading = "One recording")]
pub(crate) struct Continuous {
    /// The length [default: 32,000 samples]
    #[arg(long, value_name = "SECONDS", value_parser = values::number)]
    pub(crate) duration: Option<f64>,
    /// Move the source steadily, to this azimuth at the end
    #[arg(long, value_name = "DEGREES", value_parser = values::number, allow_hyphen_values = true)]
    pub(crate) move_to: Option<f64>,
    /// Add diffuse noise, this far over the source
    #[arg(long, value_name = "DB", value_parser = values::number, allow_hyphen_values = true)]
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

fn layout() -> impl TypedValueParser<Value = Layout> {
    OsStringValueParser::new().try_map(values::layout)
}

fn method() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(Method::ALL.iter().map(|method| method.name()))
        .try_map(|name| name.parse::<Method>())
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn the_manual_names_every_option() {
        let manual = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/command-line.md");
        let manual = std::fs::read_to_string(manual).unwrap();
        let mut program = Arguments::command();
        program.build();
        let options = program.get_subcommands().flat_map(|command| command.get_arguments());
        for name in options.filter_map(|option| option.get_long()) {
            assert!(manual.contains(&format!("--{name}")), "--{name}");
        }
    }
}
