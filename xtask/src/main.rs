//! Project commands: tests, figures and comparisons.

mod compare;
mod python;
mod reproduce;
mod support;
mod sweep;
mod test;

use std::path::Path;

use clap::{Parser, Subcommand};

/// Project commands of slepbeam.
#[derive(Debug, Parser)]
#[command(bin_name = "cargo xtask")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Draw the paper's figures and ours, and judge the paper's claims
    Reproduce(reproduce::Options),
    /// Run the beamformer on random scenes, and count how often it fails
    Sweep(sweep::Options),
    /// Run every test, in Rust and in Python, and set up what they need
    Test(test::Options),
    /// Check formatting, lints, documentation and types
    Lint(test::Halves),
    /// Time the program beside NumPy, pyroomacoustics and Acoular
    Compare,
}

fn main() -> anyhow::Result<()> {
    match Cli::parse().command {
        Command::Reproduce(options) => reproduce::run(&options),
        Command::Sweep(options) => sweep::run(&options),
        Command::Test(options) => test::test(&options),
        Command::Lint(halves) => test::lint(&halves),
        Command::Compare => compare::compare(),
    }
}

/// The top of the checkout.
fn workspace() -> &'static Path {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    package.parent().unwrap_or(package)
}
