//! The program, run as a user runs it.
#![allow(clippy::unwrap_used)]

mod beams;
#[cfg(unix)]
mod captures;
#[cfg(unix)]
mod manual;
mod maps;
mod shells;
mod sources;

use std::io::{Read, Write};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use serde_json::Value;
use slepbeam::Recording;
use slepbeam_io::RecordingFile;
use slepbeam_sim::snr_db;
use tempfile::TempDir;

const RING: &str = "--array uca:8:0.1 --speed air";

/// The variable names a script that starts it in an emulator.
fn program() -> &'static str {
    static GIVEN: LazyLock<Option<String>> =
        LazyLock::new(|| std::env::var("SLEPBEAM_PROGRAM").ok());
    GIVEN.as_deref().unwrap_or(env!("CARGO_BIN_EXE_slepbeam"))
}

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn command(&self, words: &str) -> Command {
        let mut command = Command::new(program());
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

fn bytes_of(samples: &[f32]) -> Vec<u8> {
    samples.iter().flat_map(|x| x.to_le_bytes()).collect()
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

    folder.succeed("demo");
    folder.write("slepbeam-demo/array.csv", "mine");
    let (status, message) = folder.run("demo");
    assert!(status == 2 && message.contains("array.csv"), "{message}");
    assert_eq!(folder.read("slepbeam-demo/array.csv"), b"mine");
}

#[test]
fn a_simulated_scene_is_extracted_located_and_drawn() {
    let folder = Folder::new();
    folder.succeed("simulate -o a&b.wav --azimuth -40 --interferer 100,0,10 --band 1k:6k --snr 20");
    let scene = format!("a&b.wav {RING} --band 900:6200");
    let report = folder.report(&format!(
        "extract {scene} --azimuth -45+-10 --interferers auto -o out.npy --plot fit.svg"
    ));
    let estimate = &report["estimates"][0];
    assert_eq!((&report["format"], &report["method"]), (&1.into(), &"refined".into()));
    assert!(near(&estimate["azimuth_deg"], -40.0, 0.05) && near(&estimate["time_s"], 1.0, 1e-3));
    assert!(estimate["range_m"].is_null() && estimate["speed_m_s"] == 343.0);
    assert!(near(&estimate["interferers"][0]["azimuth_deg"], 100.0, 0.05));
    assert!(snr_db(&folder.samples("a&b.truth.wav"), &folder.samples("out.npy")) > 25.0);
    assert!(String::from_utf8(folder.read("fit.svg")).unwrap().contains("a&amp;b.wav"));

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
    let kept = &folder.report(&format!("{words} --keep-faulty"))["warnings"];
    assert!(kept[0]["code"] == "poor-fit" && kept[1].is_null(), "{kept}");
    assert!(kept[0]["message"].as_str().unwrap().contains("reversed on channel 6"));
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

#[test]
fn values_are_read_as_typed_and_said_back() {
    let folder = Folder::new();
    folder.succeed("simulate -o in.wav --azimuth 250° --duration 200ms --band 1:5kHz");
    let summary = folder.succeed(
        "extract --array uca:8:10 cm --speed 343 m/s --azimuth 250 +- 20 --band 1-5 kHz in.wav",
    );
    assert!(summary.contains("1 kHz to 5 kHz") && summary.contains("230 to 270°"), "{summary}");
    let found = summary.split("source     azimuth ").nth(1).unwrap().split(' ').next().unwrap();
    assert!((found.parse::<f64>().unwrap() - 250.0).abs() < 0.5, "{summary}");
    let (status, message) = folder.run(&format!("extract in.wav {RING} --azimuth 40 80"));
    assert!(status == 2 && message.contains("--azimuth"), "{message}");
    for words in ["info a\x1b[2J.wav", "info --rate \x1b[2J"] {
        assert!(!folder.run(words).1.contains('\x1b'), "{words}");
    }
}

#[test]
fn a_wav_over_full_scale_is_warned_of_with_the_gain_that_fits() {
    let folder = Folder::new();
    folder.succeed("simulate -o in.wav --duration 0.2");
    let counts = folder.samples("in.wav").into_iter().flat_map(|x| (32768.0 * x).to_le_bytes());
    folder.write("counts.raw", counts.collect::<Vec<_>>());
    let words =
        format!("extract counts.raw --raw rf32_le:8 --rate 16k {RING} --azimuth 33 -o o.wav");
    let warning = &folder.report(&words)["warnings"][0];
    assert_eq!(warning["code"], "over-full-scale");
    let advice = warning["message"].as_str().unwrap().split("give ").nth(1).unwrap();
    let report = folder.report(&format!("{words} {}", advice.split(',').next().unwrap()));
    let peak = folder.samples("o.wav").iter().fold(0.0_f32, |peak, x| peak.max(x.abs()));
    assert!(report["warnings"][0].is_null() && (0.89..=1.0).contains(&peak), "{peak}");
}

#[test]
fn a_carrier_makes_two_columns_for_each_sensor_its_i_and_q() {
    let folder = Folder::new();
    let scene = "--array uca:4:0.2 --speed light --rate 1MHz --carrier 434MHz --azimuth 30+-9";
    folder.succeed(&format!("simulate -o iq.npy --duration 2ms {scene}"));
    let row = |frame: &[f32]| frame.iter().map(|x| format!("{x};")).collect::<String>() + "\n";
    folder.write("iq.csv", folder.samples("iq.npy").chunks(8).map(row).collect::<String>());
    folder.succeed(&format!("extract iq.npy {scene} -o direct.npy"));
    let summary = folder.succeed(&format!("extract iq.csv {scene} -o paired.npy"));
    assert!(summary.contains("I and Q"), "{summary}");
    assert!(snr_db(&folder.samples("direct.npy"), &folder.samples("paired.npy")) > 80.0);
}

#[cfg(unix)]
#[test]
fn files_may_differ_in_length_and_outnumber_the_soft_limit() {
    let folder = Folder::new();
    for sensor in 0..40 {
        folder.write(&format!("{sensor:02}.raw"), vec![1; 100 + sensor]);
    }
    let script = "ulimit -S -n 20 && exec \"$0\" info *.raw --raw ri8 --report -";
    let mut shell = Command::new("sh");
    shell.args(["-c", script, program()]).current_dir(&folder.0);
    let report: Value = serde_json::from_slice(&shell.output().unwrap().stdout).unwrap();
    assert_eq!(report["recording"]["channels"], 40);
    assert_eq!(report["recording"]["samples"], 100);
    assert_eq!(report["warnings"][0]["code"], "truncated");
}

#[test]
fn simulate_gives_the_array_the_errors_that_it_reports() {
    let (folder, scene) = (Folder::new(), "simulate --duration 0.1 --snr 200 --azimuth 20");
    assert!(folder.report(&format!("{scene} -o good.npy")).get("true_array").is_none());
    let report = folder.report(&format!("{scene} --gain-error 2dB -o uneven.npy"));
    let gains = report["true_array"]["gains_db"].as_array().unwrap().iter().cycle();
    let scaled = |(x, db): (f32, &Value)| x * 10_f32.powf(db.as_f64().unwrap() as f32 / 20.0);
    let expected: Vec<_> = folder.samples("good.npy").into_iter().zip(gains).map(scaled).collect();
    assert!(snr_db(&expected, &folder.samples("uneven.npy")) > 100.0);
    assert!(snr_db(&expected, &folder.samples("good.npy")) < 25.0);

    let errors = "--phase-error 5 --delay-error 0.00001 --position-error 0.002 --error-seed 4";
    let [recording, stack] = ["--seed 1 --duration 0.1", "--seed 2 --blocks 2"]
        .map(|words| folder.report(&format!("simulate {errors} {words} -o x.npy")));
    assert_eq!(recording["true_array"], stack["true_array"]);
    let (status, summary) = folder.run("simulate --position-error -1 -o x.npy");
    assert!(status == 2 && summary.contains("position error is -1"), "{summary}");
}

#[test]
fn a_calibration_is_measured_applied_and_refused_for_another_array() {
    let (folder, flaws) =
        (Folder::new(), "--gain-error 2 --delay-error 200us --error-seed 5 --snr 20");
    for (name, azimuth) in [("a", 0), ("b", 120), ("talk", 33)] {
        folder.succeed(&format!("simulate -o {name}.wav --azimuth {azimuth} --duration 1 {flaws}"));
    }
    let measured = folder.report(&format!(
        "calibrate a.wav b.wav {RING} --azimuth 0,120 -o cal.json --plot cal.svg"
    ));
    let fit = |name: &str| measured[name][1].as_f64().unwrap();
    assert!(fit("fit_before") < 0.6 && fit("fit_after") > 0.99, "{measured}");

    let report =
        folder.report(&format!("extract talk.wav {RING} --azimuth 20:45 --calibration cal.json"));
    assert!(
        (report["estimates"][0]["azimuth_deg"].as_f64().unwrap() - 33.0).abs() < 0.1,
        "{report}"
    );
    assert_eq!(report["warnings"], serde_json::json!([]));

    for (words, status, cause) in [
        (
            "locate talk.wav --array uca:8:0.2 --speed air --calibration cal.json".into(),
            1,
            "another array",
        ),
        (format!("locate talk.wav {RING} --calibration report.json"), 1, "not a calibration"),
        (format!("locate talk.wav {RING} --calibration cal.json --report cal.json"), 2, "cal.json"),
        (format!("calibrate a.wav {RING} --azimuth 0+-5"), 2, "exact place"),
        (format!("calibrate a.wav {RING} --azimuth 0,120"), 2, "one azimuth for each"),
    ] {
        let (actual, message) = folder.run(&words);
        assert!(actual == status && message.contains(cause), "{words}: {actual}, {message}");
    }
}

#[test]
fn learned_errors_are_told_unless_the_array_is_trusted() {
    let (folder, words) = (Folder::new(), format!("extract in.wav {RING} --azimuth 20:45"));
    folder.succeed("simulate -o in.wav --duration 1 --gain-error 1");
    assert!(folder.succeed(&words).contains("errors     gains"));
    let errors = |words: &str| folder.report(words)["estimates"][0]["array_errors"].clone();
    assert!((0.4..2.0).contains(&errors(&words)["gain_db"].as_f64().unwrap()));
    assert!(errors(&format!("{words} --trust-array")).is_null());
    assert!(errors(&format!("{words} --keep-faulty")).is_null());
}

#[test]
fn traces_and_their_stations_give_a_bulletin_in_utc() {
    let folder = Folder::new();
    let wave = "--speed 6000 --rate 20 --band 0.5:3 --azimuth 143 --duration 60";
    folder.succeed(&format!("simulate -o quake.mseed --array spiral:9:3000 {wave}"));
    let array = slepbeam::Array::spiral(9, 3000.0).unwrap();
    let row = |(m, [x, y, _]): (usize, &[f64; 3])| format!("XX.{:05},{x},{y}\n", m + 1);
    let backwards: String = array.positions_m().iter().enumerate().rev().map(row).collect();
    folder.write("stations.csv", format!("name,x,y\n{backwards}"));

    let scene = "quake.mseed --array stations.csv --speed 3000:inf --band 0.5:3";
    let files = "-o windows.csv --events events.csv --plot windows.svg";
    let report = folder.report(&format!("detect {scene} --window 10 {files}"));
    let [event] = &report["events"].as_array().unwrap()[..] else { panic!("{report}") };
    assert!(near(&event["back_azimuth_deg"], 307.0, 1.0), "{event}");
    assert!(near(&event["slowness_s_km"], 1.0 / 6.0, 0.003), "{event}");
    assert_eq!(event["end_utc"], "1970-01-01T00:01:00.000000Z");
    assert_eq!(report["warnings"], Value::Array(Vec::new()));
    for (name, list) in [("windows.csv", "windows"), ("events.csv", "events")] {
        let table = String::from_utf8(folder.read(name)).unwrap();
        let rows: Vec<Vec<_>> = table.lines().map(|line| line.split(',').collect()).collect();
        assert_eq!(rows.len(), 1 + report[list].as_array().unwrap().len());
        assert!(rows[0].iter().all(|column| report[list][0].get(column).is_some()), "{table}");
    }

    let part = "--back-azimuth 290:320 --start 1970-01-01T00:00:20Z -o beam.mseed";
    let estimate = &folder.report(&format!("extract {scene} {part}"))["estimates"][0];
    assert_eq!(estimate["time_utc"], "1970-01-01T00:00:40.000000Z");
    let beam = &folder.report("info beam.mseed")["recording"];
    assert_eq!(beam["start_utc"], "1970-01-01T00:00:20.000000Z");
    assert_eq!(folder.run(&format!("detect {scene} --window 10 --start 2012-08-14")).0, 2);
}

#[test]
fn an_odas_map_gives_each_microphone_its_channel_in_a_file_and_on_a_pipe() {
    let folder = Folder::new();
    folder.succeed("simulate -o ring.wav --azimuth -40 --band 1k:6k --snr 20");
    let wiring = [7, 2, 4, 6, 1];
    let mics = wiring.map(|number| {
        let (y, x) = (f64::from(number - 1) * std::f64::consts::FRAC_PI_4).sin_cos();
        format!("{{ mu = ({}, {}, 0); }}", 0.1 * x, 0.1 * y)
    });
    let mics = mics.join(",\n");
    folder.write("odas.cfg", format!("mapping: {{ map: {wiring:?}; }}\nmics = (\n{mics});"));
    let bytes = folder.samples("ring.wav").into_iter().flat_map(f32::to_le_bytes);
    folder.write("ring.raw", Vec::from_iter(bytes));
    for words in
        ["ring.wav", "ring.wav --channels 6,1,4,7", "- --raw rf32_le:8 --rate 16k --track 1"]
    {
        let input = std::fs::File::open(folder.0.path().join("ring.raw")).unwrap();
        let scene = "--array odas.cfg --speed air --azimuth -90:90 --report -";
        let output = folder.command(&format!("extract {words} {scene}")).stdin(input).output();
        let report: Value = serde_json::from_slice(&output.unwrap().stdout).unwrap();
        assert!(near(&report["estimates"][0]["azimuth_deg"], -40.0, 0.2), "{words}");
    }
}
