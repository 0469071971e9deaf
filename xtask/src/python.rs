//! Python environments under the target directory, and running other programs.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use crate::workspace;

/// Cargo's target directory.
pub(crate) fn target() -> PathBuf {
    workspace().join(env::var_os("CARGO_TARGET_DIR").unwrap_or_else(|| "target".into()))
}

/// Shows a command, runs it, and fails if it does.
pub(crate) fn run(command: &mut Command) -> Result<()> {
    let words = [command.get_program()].into_iter().chain(command.get_args());
    let line = words.map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ");
    eprintln!("$ {line}");
    let status = command.status().with_context(|| format!("could not start `{line}`"))?;
    ensure!(status.success(), "`{line}` failed, with {status}");
    Ok(())
}

/// A virtual environment that holds what one file of requirements names.
#[derive(Debug)]
pub(crate) struct Environment {
    interpreter: PathBuf,
}

impl Environment {
    /// The environment `target/python/NAME`. It is made if it is missing or unfinished, or if the
    /// requirements have changed. The variable `PYTHON` picks the interpreter that it starts from.
    pub(crate) fn prepare(name: &str, requirements: &Path) -> Result<Self> {
        let folder = target().join("python").join(name);
        let interpreter =
            folder.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });
        let (environment, installed) = (Self { interpreter }, folder.join("installed.txt"));
        let wanted = fs::read(requirements)
            .with_context(|| format!("could not read {}", requirements.display()))?;
        if environment.interpreter.exists() && fs::read(&installed).is_ok_and(|had| had == wanted) {
            return Ok(environment);
        }

        let usual = if cfg!(windows) { "python" } else { "python3" };
        let python = env::var_os("PYTHON").unwrap_or_else(|| OsString::from(usual));
        run(Command::new(python).args(["-m", "venv", "--clear"]).arg(&folder)).context(
            "this needs Python 3.10 or later with its venv module; install it, or name it in PYTHON",
        )?;
        let install = ["install", "--quiet", "--disable-pip-version-check", "--no-compile", "-r"];
        run(environment.module("pip").args(install).arg(requirements))?;
        fs::write(installed, wanted)?;
        Ok(environment)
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
