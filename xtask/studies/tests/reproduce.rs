//! `cargo xtask reproduce`, as a user runs it.
#![allow(clippy::unwrap_used)]

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::{Command, Output};

fn reproduce(words: &str, out: &Path, threads: usize) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_slepbeam-studies"));
    command.arg("reproduce").args(words.split_whitespace()).arg("--out").arg(out);
    command.env("RAYON_NUM_THREADS", threads.to_string()).output().unwrap()
}

/// The files that a run writes, by name.
fn files(words: &str, threads: usize) -> BTreeMap<String, Vec<u8>> {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("new");
    let run = reproduce(words, &out, threads);
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
    let read = |entry: std::fs::DirEntry| {
        (entry.file_name().into_string().unwrap(), std::fs::read(entry.path()).unwrap())
    };
    out.read_dir().unwrap().map(Result::unwrap).map(read).collect()
}

#[test]
fn every_file_is_written_and_is_the_same_on_any_number_of_threads() {
    let alone = std::thread::spawn(|| files("--trials 3", 1));
    let (shared, alone) = (files("--trials 3", 3), alone.join().unwrap());
    assert_eq!((alone.len(), shared.len()), (13 * 3 + 1, 13 * 3 + 1));
    for (name, content) in &alone {
        assert!(*content == shared[name], "{name} differs");
    }
    for name in ["ula-nmse", "ula-snr", "upa-nmse", "upa-snr", "narrowband-snr"] {
        assert!(alone[&format!("{name}.png")].starts_with(b"\x89PNG"));
        let mut table = csv::Reader::from_reader(&alone[&format!("{name}.csv")][..]);
        assert_eq!(table.headers().unwrap(), vec!["method", "setting", "nominal_snr_db", "value"]);
        let mut seen = BTreeSet::new();
        for row in table.records().map(Result::unwrap) {
            assert!(row[3].parse::<f64>().unwrap().is_finite(), "{name}: {row:?}");
            assert!(seen.insert([0, 1, 2].map(|at| row[at].to_owned())), "{name} repeats {row:?}");
        }
        assert!(seen.iter().any(|[method, _, snr]| method == "bilinear" && snr == "-30"));
    }
}

#[test]
fn one_figure_can_be_drawn_with_another_seed() {
    let [first, second] =
        [1, 2].map(|seed| files(&format!("--figure pointing-snr --trials 2 --seed {seed}"), 2));
    assert!(first.keys().eq(["pointing-snr.csv", "pointing-snr.png", "pointing-snr.svg"]));
    assert_ne!(first["pointing-snr.csv"], second["pointing-snr.csv"]);
}

#[test]
fn bad_options_are_refused_with_their_cause() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (words, cause) in [
        ("--figure ula", "ula-nmse"),
        ("--trials 1", "2..=5000"),
        ("--update-docs --quick", "cannot be used with"),
        ("--quick", "cannot make the folder"),
    ] {
        let run = reproduce(words, file.path(), 1);
        assert!(!run.status.success() && String::from_utf8_lossy(&run.stderr).contains(cause));
    }
}
