//! What a pipe has delivered is kept, whatever ends the run.

use super::*;

const PIPE: &str =
    "extract - --raw rf32_le:8 --rate 16k --array uca:8:0.1 --speed air --azimuth 20:60";

/// Live, and saved first.
const MODES: [&str; 2] = ["--track 0.1", ""];

fn recorded(folder: &Folder, seconds: f64) -> Vec<f32> {
    folder.succeed(&format!("simulate -o in.wav --duration {seconds}"));
    folder.samples("in.wav")
}

/// Pipes the samples into the program, after some commands of the shell.
fn piped(folder: &Folder, first: &str, words: &str, samples: &[f32]) -> (bool, String) {
    let mut shell = Command::new("sh");
    let script = format!("{first} exec \"$0\" {PIPE} {words}");
    shell.args(["-c", &script, program()]).current_dir(&folder.0);
    let mut child = shell.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // A run that fails stops reading.
    let _ = child.stdin.take().unwrap().write_all(&bytes_of(samples));
    let output = child.wait_with_output().unwrap();
    (output.status.success(), String::from_utf8(output.stderr).unwrap())
}

/// The pipe stays open, as that of a recorder that does not heed the signal.
#[test]
fn a_signal_ends_a_capture_and_keeps_all_of_it() {
    let folder = Folder::new();
    let samples = bytes_of(&recorded(&folder, 0.5));
    for (tracking, signal) in
        MODES.into_iter().flat_map(|mode| ["INT", "TERM", "HUP"].map(|x| (mode, x)))
    {
        folder.succeed(&format!("extract in.wav {RING} --azimuth 20:60 {tracking} -o file.wav"));
        let words = format!("{PIPE} {tracking} -q -o {signal}.wav");
        let mut child = folder.command(&words).stdin(Stdio::piped()).spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        input.write_all(&samples).unwrap();
        let kill = format!("kill -{signal} {}", child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        // Where hang-ups are ignored, the capture rightly goes on until the pipe closes.
        let _open = (signal != "HUP").then_some(input);
        assert!(child.wait().unwrap().success());
        assert_eq!(folder.samples(&format!("{signal}.wav")), folder.samples("file.wav"));
    }
}

#[test]
fn a_nan_in_a_capture_is_a_gap_and_in_a_redirected_file_an_error() {
    let folder = Folder::new();
    let mut samples = recorded(&folder, 0.5);
    samples[8 * 4000 + 2] = f32::NAN;
    folder.write("in.raw", bytes_of(&samples));
    for mode in MODES {
        let (succeeds, summary) = piped(&folder, "", &format!("{mode} -o out.wav"), &samples);
        assert!(
            succeeds
                && summary.contains("warning (gaps)")
                && summary.contains("channel 3, sample 4001"),
            "{summary}"
        );
        assert_eq!(folder.samples("out.wav").len(), 8000);
        let (succeeds, summary) = piped(&folder, "", &format!("{mode} -o no.wav < in.raw"), &[]);
        assert!(
            !succeeds && summary.contains("is NaN") && !folder.0.path().join("no.wav").exists()
        );
    }
}

/// A limit on the size of files stands in for a full disk.
#[test]
fn a_full_disk_keeps_the_signal_so_far_and_any_earlier_file() {
    let folder = Folder::new();
    let samples = recorded(&folder, 4.0);
    for name in ["a.wav", "a.npy", "a.mseed"] {
        piped(&folder, "", &format!("--track 0.1 -o whole-{name}"), &samples);
        let (whole, partial) =
            (folder.samples(&format!("whole-{name}")), name.replace('.', ".partial."));
        for kept in [name, &partial] {
            let (succeeds, summary) =
                piped(&folder, "ulimit -f 200;", &format!("--track 0.1 -o {name}"), &samples);
            assert!(!succeeds && summary.contains(&format!("{kept}\n")), "{summary}");
            assert!(
                folder.samples(kept).len() > 20_000 && whole.starts_with(&folder.samples(kept))
            );
        }
    }
    // Without tracking it is the saved input that finds no room.
    let (_, summary) = piped(&folder, "ulimit -f 1200;", "-o saved.wav", &samples);
    assert!(
        summary.contains("warning (truncated)") && folder.samples("saved.wav").len() > 10_000,
        "{summary}"
    );
}

#[test]
fn the_report_is_written_when_the_listener_goes() {
    let folder = Folder::new();
    let (_, summary) = piped(
        &folder,
        "",
        "--track 0.1 -o - --report r.json | head -c 4 > /dev/null",
        &recorded(&folder, 4.0),
    );
    let report: Value = serde_json::from_slice(&folder.read("r.json")).unwrap();
    assert!(
        summary.contains("error: standard output") && report["estimates"][0].is_object(),
        "{summary}"
    );
}
