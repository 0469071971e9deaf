//! The options of `slepbeam info`.

use std::path::PathBuf;

use clap::Args;
use slepbeam::Span;

use super::shared::{ARRAY, Papers, Reading, layout};
use crate::values::{self, Layout};

#[derive(Debug, Args)]
pub(crate) struct Info {
    /// One file, one for each sensor, or - for standard input
    #[arg(value_name = "RECORDING", required_unless_present = "array")]
    pub(crate) recordings: Vec<PathBuf>,
    #[arg(long, help = ARRAY, value_parser = layout())]
    pub(crate) array: Option<Layout>,
    /// Metres a second, or air, water or light, to judge the array's size by; --plot then draws its response
    #[arg(long, value_name = "SPAN", value_parser = values::speed, allow_hyphen_values = true)]
    pub(crate) speed: Option<Span>,
    #[command(flatten)]
    pub(crate) papers: Papers,
    #[command(flatten)]
    pub(crate) reading: Reading,
}
