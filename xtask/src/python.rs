//! Python environments under the target directory.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};

use crate::shell::{copy, empty_folder, run, target, workspace};

/// The folder of the Python package.
pub(crate) fn package() -> PathBuf {
    workspace().join("crates").join("python")
}

/// Puts the extension that a profile has built with the package's source, in a folder to import from.
pub(crate) fn stage(profile: &str) -> Result<PathBuf> {
    let site = target().join("python").join("site");
    let staged = site.join("slepbeam");
    empty_folder(&staged)?;
    for entry in fs::read_dir(package().join("python").join("slepbeam"))? {
        let entry = entry?;
        if entry.path().extension().is_some_and(|extension| extension == "py") {
            copy(&entry.path(), &staged.join(entry.file_name()))?;
        }
    }
    let library = target().join(profile).join(format!("{DLL_PREFIX}slepbeam_python{DLL_SUFFIX}"));
    copy(&library, &staged.join(if cfg!(windows) { "_native.pyd" } else { "_native.abi3.so" }))?;
    Ok(site)
}

/// A virtual environment.
#[derive(Debug)]
pub(crate) struct Environment {
    interpreter: PathBuf,
}

impl Environment {
    /// The environment `target/python/NAME`. It is made if it is missing or unfinished, or if the
    /// requirements have changed. The variable `PYTHON` picks the interpreter that it starts from.
    pub(crate) fn prepare(name: &str, requirements: &Path) -> Result<Self> {
        let folder = target().join("python").join(name);
        let (environment, installed) = (Self::at(&folder), folder.join("installed.txt"));
        let wanted = fs::read(requirements)
            .with_context(|| format!("could not read {}", requirements.display()))?;
        if environment.interpreter.exists() && fs::read(&installed).is_ok_and(|had| had == wanted) {
            return Ok(environment);
        }

        run(Self::create(&folder)?.install().arg("-r").arg(requirements))?;
        fs::write(installed, wanted)?;
        Ok(environment)
    }

    fn at(folder: &Path) -> Self {
        Self {
            interpreter: folder.join(if cfg!(windows) {
                "Scripts/python.exe"
            } else {
                "bin/python"
            }),
        }
    }

    /// An empty environment in this folder.
    pub(crate) fn create(folder: &Path) -> Result<Self> {
        let usual = if cfg!(windows) { "python" } else { "python3" };
        let python = env::var_os("PYTHON").unwrap_or_else(|| OsString::from(usual));
        run(Command::new(python).args(["-m", "venv", "--clear"]).arg(folder)).context(
            "this needs Python 3.10 or later with its venv module; install it, or name it in PYTHON",
        )?;
        Ok(Self::at(folder))
    }

    /// `pip install`.
    pub(crate) fn install(&self) -> Command {
        let mut command = self.module("pip");
        command.args(["install", "--quiet", "--disable-pip-version-check", "--no-compile"]);
        command
    }

    /// The environment's interpreter, started at the top of the checkout.
    pub(crate) fn python(&self) -> Command {
        let mut command = Command::new(&self.interpreter);
        command.current_dir(workspace());
        command
    }

    /// `python -m NAME`.
    pub(crate) fn module(&self, name: &str) -> Command {
        let mut command = self.python();
        command.args(["-m", name]);
        command
    }
}
