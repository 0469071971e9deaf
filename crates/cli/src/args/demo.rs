//! The options of `slepbeam demo`.

use std::path::PathBuf;

use clap::Args;

#[derive(Debug, Args)]
pub(crate) struct Demo {
    /// The folder for the recording, the signals and the picture
    #[arg(long, value_name = "DIR", default_value = "slepbeam-demo")]
    pub(crate) out: PathBuf,
    /// Simulate a meeting in a room, and separate its talkers, with sound to listen to
    #[arg(long)]
    pub(crate) room: bool,
}
