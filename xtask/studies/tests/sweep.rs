//! `cargo xtask sweep`, as a user runs it.
#![allow(clippy::unwrap_used)]

use std::process::{Command, Output};

use slepbeam_io::{OpenOptions, Recording};
use slepbeam_sim::RandomScene;

fn sweep(words: &[&str], threads: usize) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_slepbeam-studies"));
    command.arg("sweep").args(words).env("RAYON_NUM_THREADS", threads.to_string()).output().unwrap()
}

#[test]
fn the_report_is_the_same_on_any_number_of_threads() {
    let [alone, shared] = [1, 3].map(|threads| sweep(&["--scenes", "8"], threads));
    assert!(alone.status.success() && alone.stdout == shared.stdout);
    assert!(String::from_utf8_lossy(&alone.stdout).contains("| all         |      8 |"));
}

#[test]
fn a_saved_scene_has_its_samples_and_its_command() {
    let (folder, scene) = (tempfile::tempdir().unwrap(), RandomScene::draw(1, 3).unwrap());
    assert!(sweep(&["--only", "3", "--save", folder.path().to_str().unwrap()], 1).status.success());
    for (name, channels) in [("samples.npy", scene.array().sensors()), ("truth.npy", 1)] {
        let file = OpenOptions::new().open(folder.path().join(name)).unwrap();
        assert_eq!((file.frames(), file.channels()), (scene.frames() as u64, channels));
    }
    let script = std::fs::read_to_string(folder.path().join("extract.sh")).unwrap();
    assert!(script.contains("\nslepbeam extract samples.npy --array array.csv --azimuth "));
}

#[test]
fn bad_options_are_refused_with_their_cause() {
    for (words, cause) in [
        (["--scenes", "0"], "1..=1000000"),
        (["--save", "folder"], "--only"),
        (["--write", "--check"], "cannot be used with"),
    ] {
        let run = sweep(&words, 1);
        assert!(!run.status.success() && String::from_utf8_lossy(&run.stderr).contains(cause));
    }
}
