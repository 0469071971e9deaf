//! Tests on ARM Linux under emulation, and checks for Windows and macOS.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;
use clap::ValueEnum;

use crate::platform::{self, ARM_EMULATOR, ARM_LINUX, MACOS, Need, WINDOWS, link_for_arm};
use crate::shell::{cargo, run, target};

/// The packages whose tests are run on ARM: the vector kernels, those that use them most, and the program.
const TESTED: [&str; 4] = ["kernels", "forward", "solver", "cli"];

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Platform {
    Windows,
    Macos,
    Arm,
}

impl Platform {
    fn needs(self) -> Vec<Need<'static>> {
        match self {
            Self::Windows => vec![Need::Library(WINDOWS)],
            Self::Macos => vec![Need::Library(MACOS)],
            Self::Arm => vec![Need::Library(ARM_LINUX), Need::ArmLinker, Need::ArmEmulator],
        }
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Options {
    /// Only these [default: all]
    platforms: Vec<Platform>,
    /// On ARM, run the tests of every crate, which takes hours
    #[arg(long)]
    workspace: bool,
}

pub(crate) fn cross(options: &Options) -> Result<()> {
    let platforms = match &options.platforms[..] {
        [] => Platform::value_variants(),
        some => some,
    };
    platform::require(&platforms.iter().flat_map(|x| x.needs()).collect::<Vec<_>>())?;
    platforms.iter().try_for_each(|platform| match platform {
        Platform::Windows => check(WINDOWS),
        Platform::Macos => check(MACOS),
        Platform::Arm => test_on_arm(options.workspace),
    })
}

/// Compiles every crate with its tests and examples, and links none. The allocator and the benchmarks are
/// left out, since they would need that system's C compiler.
fn check(triple: &str) -> Result<()> {
    run(cargo("clippy --workspace --no-default-features --lib --bins --tests --examples --target")
        .args([triple, "--", "-D", "warnings"]))
}

fn test_on_arm(is_whole: bool) -> Result<()> {
    let mut test = cargo("test --no-fail-fast --target");
    test.arg(ARM_LINUX);
    if is_whole {
        test.args([
            "--workspace",
            "--exclude=slepbeam-python",
            "--exclude=slepbeam-studies",
            "--exclude=xtask",
        ]);
    } else {
        // The manual's examples would take longer than all the rest.
        test.args(TESTED.map(|name| format!("--package=slepbeam-{name}")))
            .args(["--", "--skip", "manual::"]);
    }
    run(link_for_arm(&mut test)
        .env("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER", ARM_EMULATOR)
        .env("QEMU_LD_PREFIX", platform::arm_root()?)
        // That of a Raspberry Pi 4. The emulator's default has extensions that are slow to emulate.
        .env("QEMU_CPU", "cortex-a72")
        .env("SLEPBEAM_PROGRAM", emulated_program()?))
}

/// A script that starts the ARM program in the emulator, since tests that start it bypass Cargo's runner.
fn emulated_program() -> Result<PathBuf> {
    let folder = target().join(ARM_LINUX).join("emulated");
    let script = folder.join("slepbeam");
    fs::create_dir_all(folder)?;
    fs::write(
        &script,
        format!("#!/bin/sh\nexec {ARM_EMULATOR} \"${{0%/*}}/../debug/slepbeam\" \"$@\"\n"),
    )?;
    run(Command::new("chmod").arg("+x").arg(&script))?;
    Ok(script)
}
