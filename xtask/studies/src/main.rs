//! The project's commands that run the beamformer. `cargo xtask` builds them only when one is asked for.

mod reproduce;
mod support;
mod sweep;

use std::path::Path;

use clap::Parser;

/// The search for a scene would spend a sixth of its time in glibc's.
#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Debug, Parser)]
#[command(bin_name = "cargo xtask")]
enum Study {
    /// Draw the paper's figures and ours, and judge the paper's claims
    Reproduce(reproduce::Options),
    /// Run the beamformer on random scenes, and count how often it fails
    Sweep(sweep::Options),
}

fn main() -> anyhow::Result<()> {
    match Study::parse() {
        Study::Reproduce(options) => reproduce::run(&options),
        Study::Sweep(options) => sweep::run(&options),
    }
}

/// The top of the checkout.
fn workspace() -> &'static Path {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    package.ancestors().nth(2).unwrap_or(package)
}
