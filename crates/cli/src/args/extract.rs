//! The options of `slepbeam extract`.

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use slepbeam::{Interferers, Method};

use super::shared::{Bearing, Scene};
use crate::values;

#[derive(Debug, Args)]
#[command(mut_group("Bearing", |group| group.required(true)))]
pub(crate) struct Extract {
    #[command(flatten)]
    pub(crate) bearing: Bearing,
    /// Write the signal: .wav, .npy, .sigmf-meta or .mseed; - is 32-bit floats on standard output
    #[arg(long, short, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    /// Amplify the written signal by this much
    #[arg(long, value_name = "DB", default_value = "0", value_parser = values::decibels, allow_hyphen_values = true)]
    pub(crate) gain: f64,
    /// Write the beam as FIR taps, to a .npz file that NumPy and `slepbeam apply` read
    #[arg(long, value_name = "FILE")]
    pub(crate) weights: Option<PathBuf>,
    /// Draw the beam's gain against direction and frequency: .svg or .png
    #[arg(long, value_name = "FILE")]
    pub(crate) pattern: Option<PathBuf>,
    /// Write each estimate as a line of JSON as soon as it is made; - is standard output
    #[arg(long, value_name = "FILE")]
    pub(crate) estimates: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) scene: Scene,
    #[command(flatten)]
    pub(crate) estimator: Estimator,
}

#[derive(Debug, Clone, Copy, Args)]
#[command(next_help_heading = "Method")]
pub(crate) struct Estimator {
    /// The estimator; auto takes adaptive for speech in a room, and otherwise refined
    #[arg(long, default_value = "auto", ignore_case = true, value_parser = method())]
    pub(crate) method: Method,
    /// Remove a room's late echoes first
    #[arg(long)]
    pub(crate) dereverberate: bool,
    /// Find and remove other sources; 0 gives the plain beam [default: auto with refined, else 0]
    #[arg(long, value_name = "auto|N", value_parser = values::count)]
    pub(crate) interferers: Option<Interferers>,
    /// Find a direction for each window of this length [default: one for the whole recording]
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds, allow_hyphen_values = true)]
    pub(crate) track: Option<f64>,
    /// The most that the output may trail live input; the filters are then learned from the past
    #[arg(long, value_name = "TIME", value_parser = values::seconds, allow_hyphen_values = true)]
    pub(crate) delay: Option<f64>,
    /// Design the filters for this length [default: as long as they ring; 32 for das]
    #[arg(long, value_name = "N")]
    pub(crate) taps: Option<usize>,
    /// The bound of rcb and dcrcb on the steering vector's squared error
    #[arg(long, value_name = "X", value_parser = values::number, allow_hyphen_values = true)]
    pub(crate) epsilon: Option<f64>,
    /// What mvdr, rcb, dcrcb and mvdr-rab add to the covariance's diagonal [default: automatic]
    #[arg(long, value_name = "X", value_parser = values::number, allow_hyphen_values = true)]
    pub(crate) loading: Option<f64>,
}

fn method() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(Method::named().map(Method::name))
        .try_map(|name| name.parse::<Method>())
}
