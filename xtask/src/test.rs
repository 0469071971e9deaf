//! Every test and every lint, in Rust and in Python, with all that they need set up.

use std::io::{self, Write};
use std::path::PathBuf;
use std::{panic, thread};

use anyhow::{Context, Result, ensure};

use crate::python::{Environment, package, stage};
use crate::shell::{cargo, run};

/// Which half to run; by default both.
#[derive(Debug, clap::Args)]
pub(crate) struct Halves {
    /// Only the Rust half, which needs no Python
    #[arg(long, conflicts_with = "python")]
    rust: bool,
    /// Only the Python half
    #[arg(long)]
    python: bool,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Options {
    #[command(flatten)]
    halves: Halves,
    /// Arguments for pytest
    #[arg(last = true)]
    pytest: Vec<String>,
}

/// Runs the workspace's tests and doctests, and the Python package's.
pub(crate) fn test(options: &Options) -> Result<()> {
    let test_rust = || run(&mut cargo("test --workspace --no-fail-fast"));
    if options.halves.rust {
        return test_rust();
    }
    // Python's packages arrive while Rust compiles.
    let requirements = package().join("requirements-test.txt");
    let (environment, site) = beside(|| Environment::prepare("test", &requirements), stage_package);
    let mut pytest = environment?.module("pytest");
    pytest.current_dir(package()).env("PYTHONPATH", site?).args(&options.pytest);
    if options.halves.python {
        return run(&mut pytest);
    }
    // Compiling keeps every core busy, and neither half of the tests does. What pytest prints is held
    // back until the end.
    run(&mut cargo("test --workspace --no-run"))?;
    let (python, rust) = beside(|| pytest.output(), test_rust);
    let python = python.context("could not start pytest")?;
    io::stdout().write_all(&python.stdout)?;
    io::stderr().write_all(&python.stderr)?;
    rust?;
    ensure!(python.status.success(), "pytest failed, with {}", python.status);
    Ok(())
}

/// Does two things at once.
fn beside<A: Send, B>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B) -> (A, B) {
    thread::scope(|scope| {
        let (first, second) = (scope.spawn(first), second());
        (first.join().unwrap_or_else(|cause| panic::resume_unwind(cause)), second)
    })
}

/// Checks formatting, lints, documentation and types.
pub(crate) fn lint(halves: &Halves) -> Result<()> {
    if !halves.python {
        run(&mut cargo("fmt --all --check"))?;
        run(&mut cargo("clippy --workspace --all-targets -- -D warnings"))?;
        run(cargo("doc --workspace --no-deps").env("RUSTDOCFLAGS", "-D warnings"))?;
    }
    if !halves.rust {
        let environment = Environment::prepare("lint", &package().join("requirements-lint.txt"))?;
        run(environment.module("ruff").arg("check"))?;
        run(environment.module("ruff").args(["format", "--check"]))?;
        run(environment.module("mypy").current_dir(package()))?;
    }
    Ok(())
}

/// Builds the extension, and gives the folder to import the package from.
fn stage_package() -> Result<PathBuf> {
    // This selection has the features of `cargo test --workspace`, and so shares its dependencies.
    run(&mut cargo("build --workspace --lib --examples"))?;
    stage("debug")
}
