//! The packages as a user meets them: installed outside the checkout, and run on a recording.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use crate::python::Environment;
use crate::shell::run;

const SCENE: &str = "--array uca:8:0.1 --speed air --azimuth";

/// The wheel must find the direction that was simulated, and give the program's signal.
const CHECK: &str = r#"
import numpy as np
import slepbeam

ring = slepbeam.circular_array(8, radius=0.1)
result = slepbeam.extract(np.load("ring.npy"), ring, rate=16000, speed="air", azimuth=(20, 40))
assert abs(result.estimates[0].azimuth_deg - 33) < 0.5, result.estimates
voice = np.load("voice.npy")
assert np.linalg.norm(result.signal - voice) < 1e-3 * np.linalg.norm(voice)
"#;

pub(super) fn install_and_run(archive: &Path, wheel: &Path) -> Result<()> {
    let folder = tempfile::tempdir()?;
    run(Command::new("tar").arg("-xf").arg(archive).current_dir(&folder))?;
    let unpacked = fs::read_dir(&folder)?.next().context("the archive is empty")??.path();
    for words in [
        format!("simulate {SCENE} 33 --rate 16000 -o ring.npy"),
        format!("extract ring.npy {SCENE} 20:40 --rate 16000 -o voice.npy --plot fit.png"),
    ] {
        run(Command::new(unpacked.join("slepbeam")).args(words.split(' ')).current_dir(&folder))?;
    }

    let environment = Environment::create(&folder.path().join("python"))?;
    run(environment.install().arg(wheel))?;
    fs::write(folder.path().join("check.py"), CHECK)?;
    run(environment.python().args(["-I", "check.py"]).current_dir(&folder))
}
