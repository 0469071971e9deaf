//! The program, run as a user runs it.
#![allow(clippy::unwrap_used)]

use std::io::{Read, Write};
use std::process::{Command, Stdio};

use serde_json::Value;
use slepbeam::Recording;
use slepbeam_io::RecordingFile;
use slepbeam_sim::snr_db;
use tempfile::TempDir;

const RING: &str = "--array uca:8:0.1 --speed air";

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_slepbeam"));
        command.args(words.split_whitespace()).current_dir(&self.0);
        command
    }

    /// The status and what went to standard error.
    fn run(&self, words: &str) -> (i32, String) {
        let output = self.command(words).output().unwrap();
        (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap())
    }

    fn succeed(&self, words: &str) -> String {
        let (status, summary) = self.run(words);
        assert_eq!(status, 0, "{words}: {summary}");
        summary
    }

    fn report(&self, words: &str) -> Value {
        self.succeed(&format!("{words} --report report.json"));
        serde_json::from_slice(&self.read("report.json")).unwrap()
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.path().join(name)).unwrap()
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), content).unwrap();
    }

    fn samples(&self, name: &str) -> Vec<f32> {
        let file = RecordingFile::open(self.0.path().join(name)).unwrap();
        let mut parts = vec![0.0; file.frames() as usize * file.frame_width()];
        file.read_f32(0, &mut parts).unwrap();
        parts
    }
}

fn near(value: &Value, expected: f64, slack: f64) -> bool {
    (value.as_f64().unwrap() - expected).abs() <= slack
}

#[test]
fn the_demo_shows_a_gain_and_leaves_a_recording_to_try() {
    let folder = Folder::new();
    let summary = folder.succeed("demo");
    let gain = summary.split("refined gains ").nth(1).unwrap().split(' ').next().unwrap();
    assert!(gain.parse::<f64>().unwrap() > 10.0, "{summary}");
    assert!(folder.read("slepbeam-demo/demo.png").starts_with(b"\x89PNG"));
    folder.succeed(
        "extract slepbeam-demo/recording.wav --array slepbeam-demo/array.csv --speed air \
         --azimuth 30+-10 --elevation 40+-10 --band 300:7kHz -o voice.wav",
    );
    assert!(
        snr_db(&folder.samples("slepbeam-demo/signal.wav"), &folder.samples("voice.wav")) > 100.0
    );
}

#[test]
fn a_simulated_scene_is_extracted_located_and_drawn() {
    let folder = Folder::new();
    folder.succeed("simulate -o a<b.wav --azimuth -40 --interferer 100,0,10 --band 1k:6k --snr 20");
    let scene = format!("a<b.wav {RING} --band 900:6200");
    let report = folder.report(&format!(
        "extract {scene} --azimuth -45+-10 --interferers auto -o out.npy --plot fit.svg"
    ));
    let estimate = &report["estimates"][0];
    assert_eq!((&report["format"], &report["method"]), (&1.into(), &"refined".into()));
    assert!(near(&estimate["azimuth_deg"], -40.0, 0.05) && near(&estimate["time_s"], 1.0, 1e-3));
    assert!(estimate["range_m"].is_null() && estimate["speed_m_s"] == 343.0);
    assert!(near(&estimate["interferers"][0]["azimuth_deg"], 100.0, 0.05));
    assert!(snr_db(&folder.samples("a<b.truth.wav"), &folder.samples("out.npy")) > 25.0);
    assert!(String::from_utf8(folder.read("fit.svg")).unwrap().contains("a&lt;b.wav"));

    let report = folder.report(&format!("locate {scene} --elevation 0:60 --plot map.png"));
    assert!(
        near(&report["sources"][0]["level_db"], -20.0, 0.5)
            && near(&report["sources"][1]["azimuth_deg"], -40.0, 0.1)
    );
}

#[test]
fn a_stack_of_blocks_has_a_row_and_an_estimate_for_each() {
    let folder = Folder::new();
    let radio = "--array ula:32:0.006 --speed light --carrier 20GHz --rate 10GHz --azimuth 30±9";
    let truth = folder.report(&format!("simulate -o blocks.npy --blocks 40 --snr 20 {radio}"));
    let report =
        folder.report(&format!("extract blocks.npy {radio} -o out.npy --plot fit.svg --threads 2"));
    for block in 0..40 {
        let azimuth = truth["sources"][block]["azimuth_deg"].as_f64().unwrap();
        assert!(near(&report["estimates"][block]["azimuth_deg"], azimuth, 0.05));
    }
    let header = String::from_utf8_lossy(&folder.read("out.npy")[..128]).replace(' ', "");
    assert!(header.contains("(40,32"), "{header}");
    assert!(snr_db(&folder.samples("blocks.truth.npy"), &folder.samples("out.npy")) > 33.0);
}

#[test]
fn faulty_channels_keep_the_files_numbers() {
    let folder = Folder::new();
    folder.succeed("simulate -o in.wav --inverted 6 --dead 1");
    let words = format!("extract in.wav {RING} --azimuth 20:40 --channels 2-8");
    let warning = &folder.report(&words)["warnings"][0];
    assert_eq!(
        (&warning["code"], &warning["channels"]),
        (&"faulty-channels".into(), &vec![6].into())
    );
    assert_eq!(folder.report(&format!("{words} --keep-faulty"))["warnings"], Value::Array(vec![]));
}

#[test]
fn a_cut_file_is_used_with_a_warning_and_geographic_positions_give_a_back_azimuth() {
    let folder = Folder::new();
    folder.write("array.csv", "name,lat,lon\nA,50,10\nB,50.001,10\nC,50,10.002\nD,49.999,9.999\n");
    let scene = "--array array.csv --speed 340 --band 0.5:4";
    folder.succeed(&format!("simulate -o in.wav {scene} --rate 20 --azimuth 25"));
    folder.write("cut.wav", &folder.read("in.wav")[..300_001]);
    let report = folder.report(&format!("extract cut.wav {scene} --azimuth 0:50"));
    assert!(near(&report["estimates"][0]["back_azimuth_deg"], 65.0, 0.2));
    assert_eq!(report["warnings"][0]["code"], "truncated");

    let report = folder.report("info in.wav --array array.csv --plot array.svg");
    assert_eq!(
        (&report["recording"]["samples"], &report["array"]["names"][3]),
        (&32_000.into(), &"D".into())
    );
    assert!(near(&report["recording"]["rms"][0], 0.0011_f64.sqrt(), 0.002));
}

#[test]
fn piped_output_follows_piped_input_before_it_ends() {
    let folder = Folder::new();
    folder.succeed("simulate -o in.wav --move-to 45 --duration 1");
    let words = format!("{RING} --azimuth 20:60 --track 0.05");
    folder.succeed(&format!("extract in.wav {words} -o file.wav"));
    let bytes =
        |name| folder.samples(name).iter().flat_map(|x| x.to_le_bytes()).collect::<Vec<_>>();

    let mut command =
        folder.command(&format!("extract - --raw rf32_le:8 --rate 16k {words} -o - -q"));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, mut output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let (samples, mut signal) = (bytes("in.wav"), vec![0; 4 * 4000]);
    input.write_all(&samples[..samples.len() / 2]).unwrap();
    output.read_exact(&mut signal).unwrap();
    let rest = std::thread::spawn(move || input.write_all(&samples[samples.len() / 2..]).unwrap());
    output.read_to_end(&mut signal).unwrap();
    assert!(rest.join().is_ok() && child.wait().unwrap().success());
    assert!(signal == bytes("file.wav"));
}

#[test]
fn a_refusal_names_its_cause_and_destroys_nothing() {
    let folder = Folder::new();
    folder.succeed("simulate -o in.wav --duration 0.2");
    folder.succeed("simulate -o iq.npy --duration 0.2 --carrier 0");
    let before = folder.read("in.wav");
    for (words, status, cause) in [
        (format!("gone.wav {RING}"), 1, "gone.wav"),
        ("in.wav --array uca:7:0.1 --speed air".into(), 1, "8 channels"),
        ("in.wav --array uca:8:100 --speed air".into(), 1, "metres"),
        (format!("iq.npy {RING}"), 2, "--rate"),
        (format!("iq.npy {RING} --rate 16k"), 2, "--carrier"),
        (format!("in.wav {RING} --band 100:9k"), 2, "8000"),
        (format!("in.wav {RING} --elevation 100"), 2, "elevation"),
        (format!("in.wav {RING} --start 5"), 2, "0.2 s"),
        (format!("in.wav {RING} --report ./in.wav"), 2, "in.wav"),
        (format!("in.wav {RING} --plot fit.pdf"), 2, ".svg"),
        (format!("in.wav {RING} --report nowhere/report.json"), 1, "nowhere"),
    ] {
        folder.write("out.npy", "earlier");
        let (code, message) = folder.run(&format!("extract {words} --azimuth 20:40 -o out.npy"));
        assert!(code == status && message.contains(cause), "{words}: {code} {message}");
        assert_eq!(folder.read("out.npy"), b"earlier");
    }
    assert_eq!(folder.read("in.wav"), before);
}
