//! What a shell leaves to the program, on every system.

use std::fs::File;

use super::*;

const RAW: &str = "--raw rf32_le:8 --rate 16k --azimuth 20:60";

fn with_raw_samples() -> Folder {
    let folder = Folder::new();
    folder.succeed("simulate -o in.wav --duration 0.5");
    folder.write("in.raw", bytes_of(&folder.samples("in.wav")));
    folder
}

#[test]
fn a_pattern_stands_for_its_files_in_the_order_of_their_numbers() {
    let (folder, ring) = (Folder::new(), "--array uca:12:0.1 --speed air");
    folder.succeed(&format!("simulate {ring} -o in.wav --duration 0.2"));
    let samples = folder.samples("in.wav");
    for m in 0..12 {
        let channel: Vec<_> = samples.iter().copied().skip(m).step_by(12).collect();
        folder.write(&format!("mic{}.raw", m + 1), bytes_of(&channel));
    }
    let job = format!("extract {ring} --azimuth 20:60 --rate 16k");
    folder.succeed(&format!("{job} in.wav -o whole.npy"));
    folder.succeed(&format!("{job} mic*.raw --raw rf32_le -o parts.npy"));
    assert_eq!(folder.samples("parts.npy"), folder.samples("whole.npy"));

    let (status, summary) = folder.run(&format!("{job} mic?.raw --raw rf32_le --report mic3.raw"));
    assert!(status == 2 && summary.contains("overwrite the input"), "{summary}");
    let (status, summary) = folder.run(&format!("{job} *.flac"));
    assert!(
        status == 1 && summary.contains("*.flac") && summary.contains("check the name"),
        "{summary}"
    );
}

#[test]
fn a_file_on_standard_input_is_read_and_is_no_output() {
    let folder = with_raw_samples();
    let run = |words: &str| {
        let input = File::open(folder.0.path().join("in.raw")).unwrap();
        folder.command(&format!("extract - {RING} {RAW} {words}")).stdin(input).output().unwrap()
    };
    assert_eq!(run("-o -").stdout.len(), 4 * 8000);
    assert_eq!(run("--report in.raw").status.code(), Some(2));
}

#[test]
fn a_report_can_be_thrown_away() {
    let (folder, nowhere) = (with_raw_samples(), if cfg!(windows) { "NUL" } else { "/dev/null" });
    folder
        .succeed(&format!("extract in.raw {RING} {RAW} --report {nowhere} --estimates {nowhere}"));
}

/// A signal that stops a run on a file is what its caller sees. The run waits for a reader of its report.
#[cfg(unix)]
#[test]
fn a_signal_stops_a_run_unless_it_was_started_to_ignore_it() {
    use std::os::unix::process::ExitStatusExt;
    let folder = with_raw_samples();
    for (trap, expected) in [("", 15), ("trap '' TERM;", 9)] {
        let script = format!(
            "rm -f out; mkfifo in out; {trap} exec \"$0\" extract in.raw {RING} {RAW} -o a.wav --estimates in --report out"
        );
        let mut shell = Command::new("sh");
        let mut child =
            shell.args(["-c", &script, program()]).current_dir(&folder.0).spawn().unwrap();
        // Once it writes its estimates, the program is listening.
        while File::open(folder.0.path().join("in")).and_then(std::io::read_to_string).is_err() {}
        let kill = format!("kill -TERM {0}; sleep 1; kill -KILL {0}", child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        assert_eq!(child.wait().unwrap().signal(), Some(expected));
        assert!(!folder.0.path().join("a.wav").exists());
        std::fs::remove_file(folder.0.path().join("in")).unwrap();
    }
}

#[test]
fn completions_know_the_commands_and_options() {
    let script = Folder::new().command("completions bash").output().unwrap().stdout;
    let script = String::from_utf8(script).unwrap();
    assert!(script.contains("separate") && script.contains("--back-azimuth"));
}
