//! The options of `slepbeam demo`.

use std::path::PathBuf;

use clap::Args;

#[derive(Debug, Args)]
pub(crate) struct Demo {
    /// The folder for the recording, the signals and the picture
    #[arg(long, value_name = "DIR", default_value = "slepbeam-demo")]
    pub(crate) out: PathBuf,
    /// Simulate a talker and a rival in a room, with sound to listen to and spectrograms
    #[arg(long)]
    pub(crate) room: bool,
}
