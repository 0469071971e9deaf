//! `map`, and covariances as input.

use slepbeam::{Complex64, Sample, Sampling};
use slepbeam_io::WriteOptions;

use super::*;

const SPIRAL: &str = "--array spiral:24:0.3 --speed air";

#[test]
fn acoular_s_calibration_gives_sound_pressure_levels_on_picked_channels() {
    let folder = Folder::new();
    folder.succeed(&format!(
        "simulate -o in.wav {SPIRAL} --azimuth 0 --elevation 78.69 --range 1.02 --band 1000:7000"
    ));
    folder.write("cal.xml", format!("<Calib>{}</Calib>", "<pos factor='100'/>".repeat(24)));
    let report = folder.report(&format!(
        "map in.wav {SPIRAL} --channels 2-24 --calibration cal.xml --pascals --x -40:40cm --y 0+-0.4 --z 1 \
         --bands 2,4kHz -o map.npz --plot map.svg"
    ));
    // The source is at -30 dB, and these bands hold 7.7% and 15% of it. The centroid is at x = 5 mm.
    for (index, spl_db) in [92.9, 95.9].into_iter().enumerate() {
        let source = &report["sources"][index];
        assert!(
            near(&source["spl_db"], spl_db, 0.5) && near(&source["position_m"][0], 0.205, 0.005),
            "{report}"
        );
    }
    let picture = String::from_utf8(folder.read("map.svg")).unwrap();
    assert!(picture.contains("Level (dB SPL)") && picture.contains("4 kHz"));
    let power = folder.report("info map.npz --variable power");
    assert_eq!(power["recording"]["blocks"], 2);
}

#[test]
fn a_covariance_is_located_and_drawn_and_is_not_taken_for_samples() {
    let (folder, array) = (Folder::new(), "--array uca:7:0.4 --speed light --carrier 300MHz");
    let phase = |m: u8| 2.515 * 0.5 * (std::f64::consts::TAU * f64::from(m) / 7.0 - 1.0).cos();
    let matrix = Vec::from_iter(
        (0..49).map(|i| Complex64::cis(phase(i / 7) - phase(i % 7)) + f64::from(i % 8 == 0)),
    );
    let options = WriteOptions::new(Sampling::complex(1.0, 0.0).unwrap()).channels(7);
    let mut writer = options.create(folder.0.path().join("r.npy")).unwrap();
    writer.write(Complex64::parts(&matrix)).and_then(|()| writer.commit()).unwrap();

    for command in ["locate", "map --channels 7,1-5"] {
        let report = folder.report(&format!(
            "{command} r.npy --covariance 1000 {array} --elevation 0:90 --plot sky.svg"
        ));
        let [source] = &report["sources"].as_array().unwrap()[..] else { panic!("{report}") };
        assert!(
            near(&source["azimuth_deg"], 57.3, 0.1) && near(&source["elevation_deg"], 60.0, 0.1)
        );
        assert!(near(&source["level_db"], 0.0, 0.1));
        assert!(String::from_utf8(folder.read("sky.svg")).unwrap().contains("seen from below"));
    }
    for (words, cause) in [
        ("locate r.npy", "--covariance N"),
        ("extract r.npy --rate 1 --azimuth 3", "--covariance N"),
        ("separate r.npy --covariance 9", "no signal"),
        ("map r.npy --covariance 9 --x 0:1 --y 0:1 --z 0:1", "one value for the third"),
        ("map r.npy --covariance 9 --step 0.001", "larger step"),
        ("map r.npy --covariance 9 -o map.png", ".npz"),
    ] {
        let (status, message) = folder.run(&format!("{words} {array}"));
        assert!(status == 2 && message.contains(cause), "{words}: {message}");
    }
}
