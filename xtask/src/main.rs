//! Project commands. This program only starts others, and so builds in seconds.

mod compare;
mod cross;
mod dist;
mod platform;
mod python;
mod shell;
mod test;

use std::ffi::OsString;

use anyhow::Result;
use clap::Parser;

/// Project commands of slepbeam.
#[derive(Debug, Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Draw the paper's figures and ours, and judge the paper's claims
    Reproduce(Study),
    /// Run the beamformer on random scenes, and count how often it fails
    Sweep(Study),
    /// Run every test, in Rust and in Python, and set up what they need
    Test(test::Options),
    /// Check formatting, lints, documentation and types
    Lint(test::Halves),
    /// Time the program beside NumPy, pyroomacoustics and Acoular
    Compare,
    /// Test on ARM Linux under emulation, and check the code for Windows and macOS
    Cross(cross::Options),
    /// Make a wheel and an archive of the program, for this machine and for ARM Linux
    Dist(dist::Options),
}

/// A command of `slepbeam-studies`, which reads its own options, `--help` too.
#[derive(Debug, clap::Args)]
#[command(disable_help_flag = true)]
struct Study {
    #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
    options: Vec<OsString>,
}

impl Study {
    fn run(&self, name: &str) -> Result<()> {
        let mut cargo = shell::cargo("run --release --package slepbeam-studies --");
        // Its paths count from where the user is.
        let status = cargo.current_dir(".").arg(name).args(&self.options).status()?;
        std::process::exit(status.code().unwrap_or(1))
    }
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Reproduce(study) => study.run("reproduce"),
        Task::Sweep(study) => study.run("sweep"),
        Task::Test(options) => test::test(&options),
        Task::Lint(halves) => test::lint(&halves),
        Task::Compare => compare::compare(),
        Task::Cross(options) => cross::cross(&options),
        Task::Dist(options) => dist::dist(&options),
    }
}
