//! The options of `slepbeam locate`.

use clap::Args;
use slepbeam::Interferers;

use super::shared::{Bearing, Scene};
use crate::values;

#[derive(Debug, Args)]
pub(crate) struct Locate {
    #[command(flatten)]
    pub(crate) bearing: Bearing,
    /// How many sources to find
    #[arg(long, value_name = "auto|N", default_value = "auto", value_parser = values::count)]
    pub(crate) sources: Interferers,
    /// Remove a room's late echoes first
    #[arg(long)]
    pub(crate) dereverberate: bool,
    #[command(flatten)]
    pub(crate) scene: Scene,
}
