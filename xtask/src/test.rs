//! Every test and every lint, in Rust and in Python, with all that they need set up.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};

use crate::python::{Environment, run, target};
use crate::workspace;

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

/// Runs the workspace's tests and doctests, and then the Python package's.
pub(crate) fn test(options: &Options) -> Result<()> {
    if !options.halves.python {
        run(&mut cargo("test --workspace --no-fail-fast"))?;
    }
    if !options.halves.rust {
        let environment = Environment::prepare("test", &package().join("requirements-test.txt"))?;
        let site = stage_package()?;
        let mut pytest = environment.module("pytest");
        run(pytest.current_dir(package()).env("PYTHONPATH", site).args(&options.pytest))?;
    }
    Ok(())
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

fn package() -> PathBuf {
    workspace().join("crates").join("python")
}

pub(crate) fn cargo(arguments: &str) -> Command {
    let mut command = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    // The extension takes its symbols from the interpreter that loads it, so none is linked.
    command.env("PYO3_BUILD_EXTENSION_MODULE", "1");
    command.current_dir(workspace()).args(arguments.split(' '));
    command
}

/// Builds the extension, and puts it with the package's source in a folder to import from.
fn stage_package() -> Result<PathBuf> {
    // This selection has the features of `cargo test --workspace`, and so shares its dependencies.
    run(&mut cargo("build --workspace --lib --examples"))?;
    let site = target().join("python").join("site");
    let staged = site.join("slepbeam");
    if staged.exists() {
        fs::remove_dir_all(&staged)?;
    }
    fs::create_dir_all(&staged)?;
    for entry in fs::read_dir(package().join("python").join("slepbeam"))? {
        let entry = entry?;
        if entry.path().extension().is_some_and(|extension| extension == "py") {
            copy(&entry.path(), &staged.join(entry.file_name()))?;
        }
    }
    let library = target().join("debug").join(format!("{DLL_PREFIX}slepbeam_python{DLL_SUFFIX}"));
    copy(&library, &staged.join(if cfg!(windows) { "_native.pyd" } else { "_native.abi3.so" }))?;
    Ok(site)
}

fn copy(from: &Path, to: &Path) -> Result<()> {
    fs::copy(from, to).map(drop).with_context(|| format!("could not copy {}", from.display()))
}
