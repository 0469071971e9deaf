//! The packages: for each platform a wheel, and an archive of the program.

mod notices;
mod trial;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::platform::{self, ARM_LINUX, Need, link_for_arm};
use crate::python::{Environment, package};
use crate::shell::{cargo, copy, empty_folder, read, run, target, workspace};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The wheel takes in every file whose name begins with `LICENSE-`.
const NOTICES: &str = "LICENSE-THIRD-PARTY";

/// Each shell, and the name that it looks for.
const COMPLETIONS: [(&str, &str); 4] = [
    ("bash", "slepbeam.bash"),
    ("zsh", "_slepbeam"),
    ("fish", "slepbeam.fish"),
    ("powershell", "slepbeam.ps1"),
];

#[derive(Debug, clap::Args)]
pub(crate) struct Options {
    /// Only for this machine
    #[arg(long)]
    native: bool,
}

/// What is built for.
struct Build {
    triple: String,
    is_native: bool,
}

/// Makes the packages in `target/dist`, and tries this machine's.
pub(crate) fn dist(options: &Options) -> Result<()> {
    let native = Build { triple: platform::host()?, is_native: true };
    let wants_arm = !options.native && native.triple != ARM_LINUX;
    let arm = wants_arm.then(|| Build { triple: ARM_LINUX.to_owned(), is_native: false });
    let maturin = Environment::prepare("dist", &package().join("requirements-dist.txt"))?;
    let out = target().join("dist");
    empty_folder(&out)?;

    let program = native.program()?;
    trial::install_and_run(
        &native.archive(&program, &program, &out)?,
        &native.wheel(&maturin, &out)?,
    )?;
    eprintln!("The packages for this machine are in {}, and work once installed.", out.display());
    if let Some(arm) = arm {
        platform::require(&[Need::Library(ARM_LINUX), Need::ArmLinker])
            .context("no packages were made for ARM Linux; give --native to leave those out")?;
        arm.archive(&arm.program()?, &program, &out)?;
        arm.wheel(&maturin, &out)?;
        eprintln!("Those for ARM Linux are beside them.");
    }
    Ok(())
}

impl Build {
    /// Aims a command of Cargo or maturin. A native one shares the work of `cargo build --release`.
    fn aim<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        if self.is_native {
            command
        } else {
            link_for_arm(command.args(["--target", &self.triple]))
        }
    }

    fn is_windows(&self) -> bool {
        self.triple.contains("windows")
    }

    fn program(&self) -> Result<PathBuf> {
        run(self.aim(&mut cargo("build --release --locked --package slepbeam-cli")))?;
        let folder = if self.is_native { target() } else { target().join(&self.triple) };
        Ok(folder.join("release").join(if self.is_windows() { "slepbeam.exe" } else { "slepbeam" }))
    }

    /// Packs `program`. The `native` one writes the completions, which are the same everywhere.
    fn archive(&self, program: &Path, native: &Path, out: &Path) -> Result<PathBuf> {
        let name = format!("slepbeam-{VERSION}-{}", self.triple);
        let folder = out.join(&name);
        empty_folder(&folder.join("completions"))?;
        copy(program, &folder.join(program.file_name().unwrap_or_default()))?;
        for (shell, file) in COMPLETIONS {
            let script = read(Command::new(native).args(["completions", shell]))?;
            fs::write(folder.join("completions").join(file), script)?;
        }
        fs::write(folder.join(NOTICES), notices::of("slepbeam-cli", &self.triple)?)?;
        // The manual's pages, as Git lists them, so that no stray file is shipped.
        let papers = ["ls-files", "README.md", "LICENSE-*", "docs"];
        for paper in read(Command::new("git").args(papers).current_dir(workspace()))?.lines() {
            fs::create_dir_all(folder.join(paper).parent().unwrap_or(&folder))?;
            copy(&workspace().join(paper), &folder.join(paper))?;
        }
        // The `tar` of Windows writes ZIP too.
        let file = format!("{name}.{}", if self.is_windows() { "zip" } else { "tar.gz" });
        run(Command::new("tar").args(["-a", "-cf", &file, &name]).current_dir(out))?;
        fs::remove_dir_all(folder)?;
        Ok(out.join(file))
    }

    fn wheel(&self, maturin: &Environment, out: &Path) -> Result<PathBuf> {
        let (notices, folder) = (package().join(NOTICES), out.join("wheel"));
        fs::write(&notices, notices::of("slepbeam-python", &self.triple)?)?;
        let mut build = maturin.module("maturin");
        build.args(["build", "--release", "--locked", "--out"]).arg(&folder);
        let built = run(self.aim(build.current_dir(package())));
        fs::remove_file(notices)?;
        built?;
        let wheel = folder.read_dir()?.next().context("maturin made no wheel")??;
        fs::rename(wheel.path(), out.join(wheel.file_name()))?;
        fs::remove_dir(folder)?;
        Ok(out.join(wheel.file_name()))
    }
}
