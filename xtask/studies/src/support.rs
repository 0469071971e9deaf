//! What the commands that measure share: files of the checkout, and a progress bar.

use std::path::Path;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};

use crate::workspace;

pub(crate) fn make_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path)
        .with_context(|| format!("cannot make the folder {}; name another", path.display()))
}

/// A text file, by its path from the top of the checkout.
pub(crate) fn read(path: &str) -> Result<String> {
    std::fs::read_to_string(workspace().join(path)).with_context(|| format!("cannot read {path}"))
}

/// A bar that counts so many `units`. It is hidden unless standard error is a terminal.
pub(crate) fn progress_bar(name: &str, count: u64, units: &str) -> Result<ProgressBar> {
    let template = format!("{{msg}} {{wide_bar}} {{pos}}/{{len}} {units}, {{eta}} left");
    let style = ProgressStyle::with_template(&template)?;
    Ok(ProgressBar::new(count).with_style(style).with_message(name.to_owned()))
}
