//! Weights, `apply`, and live input within a delay.

use std::io::{BufRead, BufReader};

use super::*;

const JAMMED: &str = "--azimuth 57 --interferer -70,0,20 --band 300:6000 --snr 20";

fn bytes_of(samples: &[f32]) -> Vec<u8> {
    samples.iter().flat_map(|x| x.to_le_bytes()).collect()
}

#[test]
fn weights_are_written_drawn_and_applied_to_files_and_pipes() {
    let folder = Folder::new();
    folder.succeed(&format!("simulate -o first.wav {JAMMED}"));
    folder.succeed(&format!("simulate -o later.wav {JAMMED} --seed 2"));
    let words = format!(
        "extract first.wav {RING} --azimuth 20:80 --taps 96 --weights beam.npz --pattern beam.svg"
    );
    assert!(
        folder.succeed(&words).contains("96 taps")
            && folder.report(&words)["taps_cost"]["taps"] == 96
    );
    let picture = String::from_utf8(folder.read("beam.svg")).unwrap();
    assert!(picture.contains(">source<") && picture.contains(">interferer<"));

    folder.succeed("apply later.wav --weights beam.npz --array uca:8:0.1 -o file.wav");
    let (truth, beam) = (folder.samples("later.truth.wav"), folder.samples("file.wav"));
    assert!(snr_db(&truth[200..31_800], &beam[200..31_800]) > 25.0);
    folder.write("later.raw", bytes_of(&folder.samples("later.wav")));
    let mut piped = folder.command("apply - --raw rf32_le:8 --weights beam.npz -o pipe.wav -q");
    assert!(
        piped
            .stdin(std::fs::File::open(folder.0.path().join("later.raw")).unwrap())
            .status()
            .unwrap()
            .success()
    );
    assert!(snr_db(&beam, &folder.samples("pipe.wav")) > 100.0);

    let refusals = [
        ("--rate 8kHz --weights beam.npz", "16000 Hz"),
        ("--channels 1-7 --weights beam.npz", "8 channels, and the recording has 7"),
        ("--array uca:8:0.2 --weights beam.npz", "another array"),
        ("--weights first.wav", "no .npz file"),
    ];
    for (words, cause) in refusals {
        let (status, message) = folder.run(&format!("apply later.wav {words} -o file.wav"));
        assert!(status == 1 && message.contains(cause), "{message}");
    }
    assert_eq!(folder.samples("file.wav"), beam);
}

#[test]
fn estimates_come_while_the_pipe_is_open() {
    let folder = Folder::new();
    folder.succeed("simulate -o in.wav --duration 1 --azimuth 40");
    for command in
        ["extract --track 0.1 --delay 10ms", "extract --track 0.1", "detect --window 0.05"]
    {
        let words = format!(
            "{command} - --raw rf32_le:8 --rate 16k {RING} --azimuth 20:60 --estimates - -q"
        );
        let mut child =
            folder.command(&words).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (mut input, mut lines) =
            (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
        input.write_all(&bytes_of(&folder.samples("in.wav"))).unwrap();
        for line in lines.by_ref().take(5) {
            let estimate: Value = serde_json::from_str(&line.unwrap()).unwrap();
            assert!(
                estimate["format"] == 1 && near(&estimate["azimuth_deg"], 40.0, 0.5),
                "{estimate}"
            );
        }
        drop(input);
        assert!(lines.count() >= 4 && child.wait().unwrap().success(), "{command}");
    }
}

#[test]
fn info_draws_the_response_only_with_a_speed() {
    let folder = Folder::new();
    for (speed, is_drawn) in [("", false), ("--speed air", true)] {
        folder.succeed(&format!("info --array ula:8:5cm {speed} --plot array.svg"));
        assert_eq!(
            String::from_utf8(folder.read("array.svg")).unwrap().contains("Response"),
            is_drawn
        );
    }
}
