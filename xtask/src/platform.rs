//! The platforms that the project is built for, and what a machine needs to build for another.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail};

use crate::shell::{read, rustc};

pub(crate) const ARM_LINUX: &str = "aarch64-unknown-linux-gnu";
pub(crate) const WINDOWS: &str = "x86_64-pc-windows-msvc";
pub(crate) const MACOS: &str = "aarch64-apple-darwin";

const ARM_LINKER: &str = "aarch64-linux-gnu-gcc";
pub(crate) const ARM_EMULATOR: &str = "qemu-aarch64";

/// This machine's target.
pub(crate) fn host() -> Result<String> {
    Ok(read(&mut rustc("--print host-tuple"))?.trim().to_owned())
}

/// Something that must be installed.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Need<'a> {
    /// Rust's standard library for a target.
    Library(&'a str),
    ArmLinker,
    ArmEmulator,
}

impl Need<'_> {
    fn is_met(self) -> bool {
        match self {
            Self::Library(target) => read(rustc("--print target-libdir --target").arg(target))
                .is_ok_and(|folder| Path::new(folder.trim()).is_dir()),
            Self::ArmLinker => read(Command::new(ARM_LINKER).arg("--version")).is_ok(),
            Self::ArmEmulator => read(Command::new(ARM_EMULATOR).arg("--version")).is_ok(),
        }
    }

    fn advice(self) -> String {
        match self {
            Self::Library(target) => {
                format!("Rust's library for {target}: rustup target add {target}")
            }
            Self::ArmLinker => {
                format!("{ARM_LINKER}: apt install gcc-aarch64-linux-gnu libc6-dev-arm64-cross")
            }
            Self::ArmEmulator => format!("{ARM_EMULATOR}: apt install qemu-user"),
        }
    }
}

/// Fails with all that is missing, and how to get it.
pub(crate) fn require(needs: &[Need<'_>]) -> Result<()> {
    let missing: Vec<_> = needs.iter().filter(|need| !need.is_met()).map(|x| x.advice()).collect();
    if !missing.is_empty() {
        bail!(
            "these are not installed:\n  {}\ndocs/platforms.md has other ways to get them.",
            missing.join("\n  ")
        );
    }
    Ok(())
}

/// Has Cargo link for ARM Linux from another machine.
pub(crate) fn link_for_arm(command: &mut Command) -> &mut Command {
    command.env("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER", ARM_LINKER)
}

/// The folder that the emulator takes for the root, with ARM's C library in its `lib`.
pub(crate) fn arm_root() -> Result<PathBuf> {
    let loader = read(Command::new(ARM_LINKER).arg("-print-file-name=ld-linux-aarch64.so.1"))?;
    let root =
        Path::new(loader.trim()).ancestors().nth(2).and_then(|root| root.canonicalize().ok());
    root.with_context(|| format!("ARM's C library is missing; {}", Need::ArmLinker.advice()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_missing_is_asked_for() {
        let (host, absent) = (host().unwrap(), "m68k-unknown-linux-gnu");
        let advice =
            require(&[Need::Library(&host), Need::Library(absent)]).unwrap_err().to_string();
        assert!(advice.contains(&format!("rustup target add {absent}")) && !advice.contains(&host));
    }
}
