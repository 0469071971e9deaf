//! What inventories state of their sensors' signs, axes and gains.

use std::f64::consts::TAU;

use proptest::prelude::*;
use slepbeam_io::{
    Error, ErrorKind, Note, OpenOptions, Positions, RecordingFile, Trace, TraceUnits, Utc,
};

use crate::support::*;

/// A channel of station `S{0}`: its code, what its element holds, and its samples.
struct Sensor(usize, &'static str, String, Vec<f64>);

fn pointing(azimuth: f64, dip: f64) -> String {
    format!("<Azimuth>{azimuth}</Azimuth><Dip>{dip}</Dip>")
}

/// A sensor with any corner, in hertz, below which it falls as a geophone does.
fn response(counts: f64, unit: &str, quoted_hz: f64, corner_hz: Option<f64>) -> String {
    let stage = corner_hz.map_or_else(String::new, |corner_hz| {
        let part = TAU * corner_hz / 2_f64.sqrt();
        let pole = |im| format!("<Pole><Real>-{part}</Real><Imaginary>{im}</Imaginary></Pole>");
        let kind = "<PzTransferFunctionType>LAPLACE (RADIANS/SECOND)</PzTransferFunctionType>";
        format!(
            "<Stage><PolesZeros>{kind}<Zero/><Zero/>{}{}</PolesZeros></Stage>",
            pole(part),
            pole(-part)
        )
    });
    format!(
        "<Response><InstrumentSensitivity><Value>{counts}</Value><Frequency>{quoted_hz}</Frequency>\
         <InputUnits><Name>{unit}</Name></InputUnits></InstrumentSensitivity>{stage}</Response>"
    )
}

fn read(options: OpenOptions, sensors: &[Sensor]) -> Result<RecordingFile, Error> {
    let station = |Sensor(number, code, stated, _): &Sensor| {
        format!(
            "<Station code='S{number}'><Latitude>45.0{number}</Latitude><Longitude>9</Longitude>\
             <Channel code='{code}'>{stated}</Channel></Station>"
        )
    };
    let stations: String = sensors.iter().map(station).collect();
    let text = format!("<FDSNStationXML><Network code='XX'>{stations}</Network></FDSNStationXML>");
    let traces = sensors.iter().map(|Sensor(number, code, _, samples)| {
        Trace::new(&format!("XX.S{number}..{code}"), Utc::UNIX_EPOCH, 20.0, samples)
    });
    options
        .array(&Positions::from_text("in.xml", &text)?)
        .open_traces("take", &Vec::from_iter(traces))
}

fn warnings(recording: &RecordingFile) -> Vec<String> {
    let warnings = recording.notes().iter().filter(|note| !matches!(note, Note::Traces(_)));
    warnings.map(Note::to_string).collect()
}

#[track_caller]
fn assert_alike(recording: &RecordingFile, first_frame: &[f64]) {
    assert_near(&samples(recording)[..first_frame.len()], first_frame, 1e-6 * first_frame[0].abs());
    assert_eq!(warnings(recording), [""; 0]);
}

#[test]
fn a_hydrophone_that_dips_down_falls_as_the_pressure_rises() {
    let sensors = [(0, 90.0, -5.0), (1, -90.0, 5.0), (2, 0.0, 5.0)]
        .map(|(m, dip, count)| Sensor(m, "BDH", pointing(0.0, dip), vec![count]));
    assert_alike(&read(OpenOptions::new(), &sensors).unwrap(), &[5.0; 3]);
}

proptest! {
    #![proptest_config(seeded(50))]

    #[test]
    fn horizontal_sensors_are_rotated_to_one_axis(
        turns in prop::collection::vec((2.0..358.0_f64, any::<bool>(), 1.0..9.0_f64), 3),
    ) {
        let along = |azimuth: f64| 3e6 * azimuth.to_radians().cos() + 4e6 * azimuth.to_radians().sin();
        let mut sensors = vec![Sensor(0, "BHN", pointing(0.0, 0.0) + &response(1.0, "M/S", 1.0, None), vec![3e6])];
        for (m, &(azimuth, is_left_handed, gain)) in (1..).zip(&turns) {
            prop_assume!((azimuth - 180.0).abs() > 2.0);
            let other = azimuth + if is_left_handed { -90.0 } else { 90.0 };
            for (code, azimuth, gain) in [("BH1", azimuth, 1.0), ("BH2", other, gain)] {
                let stated = pointing(azimuth, 0.0) + &response(gain, "M/S", 1.0, None);
                sensors.push(Sensor(m, code, stated, vec![(gain * along(azimuth)).round()]));
            }
        }
        assert_alike(&read(OpenOptions::new().traces("BHN,BH1"), &sensors).unwrap(), &[3e6; 4]);
    }
}

#[test]
fn a_lone_horizontal_is_turned_over_or_named_and_a_blank_dip_says_nothing() {
    let open = |code, stated: [(f64, f64); 3]| {
        let sensor = |m: usize| Sensor(m, code, pointing(stated[m].0, stated[m].1), vec![1.0]);
        read(OpenOptions::new(), &[0, 1, 2].map(sensor)).unwrap()
    };
    assert_alike(&open("BHN", [(0.0, 0.0), (180.0, 0.0), (358.0, 0.0)]), &[1.0, -1.0, 1.0]);
    assert_alike(&open("BHZ", [(0.0, -90.0), (0.0, 0.0), (180.0, 0.0)]), &[1.0; 3]);
    let askew = warnings(&open("BH1", [(40.0, 0.0), (110.0, 0.0), (40.0, 0.0)]));
    assert!(matches!(&askew[..], [text] if text.contains("sensors in XX.S1..BH1;")), "{askew:?}");
}

#[test]
fn a_sensitivity_holds_in_its_unit_and_at_its_frequency() {
    let sensors = [(0, 2.0, "PA", 2.0), (1, 4.0, "Pascals", 4.0), (2, 100.0, "hPa", 1.0)].map(
        |(m, gain, unit, count)| Sensor(m, "BDF", response(gain, unit, 1.0, None), vec![count]),
    );
    assert_alike(&read(OpenOptions::new(), &sensors).unwrap(), &[2.0; 3]);

    let open = |corners_hz: [Option<f64>; 3], band_hz: (f64, f64)| {
        let sensor = |(m, quoted_hz): (usize, f64)| {
            let share = (1.0 + (corners_hz[m].unwrap_or(0.0) / quoted_hz).powi(4)).sqrt().recip();
            Sensor(m, "SHZ", response(1e9 * share, "M/S", quoted_hz, corners_hz[m]), vec![7.0])
        };
        read(
            OpenOptions::new().band(band_hz.0, band_hz.1),
            &[(0, 1.0), (1, 5.0), (2, 0.2)].map(sensor),
        )
        .unwrap()
    };
    assert_alike(&open([Some(1.0); 3], (0.5, 6.0)), &[7.0; 3]);
    assert!(warnings(&open([None; 3], (0.5, 6.0)))[0].contains("different frequencies"));
    let mixed = [Some(0.01), Some(0.03), Some(0.01)];
    assert_alike(&open(mixed, (0.5, 6.0)), &[7.0; 3]);
    assert!(warnings(&open(mixed, (0.02, 0.2)))[0].contains("rest have to XX.S1..SHZ;"));
}

#[test]
fn counts_are_scaled_and_physical_units_are_not() {
    let ground = |n: u32| (1000.0 * f64::from(n * n + 1).sin()).round();
    let open = |options, usual: f64, processed: &dyn Fn(f64, f64) -> f64| {
        let sensor = |(m, gain): (usize, f64)| {
            let samples = (0..200).map(|n| processed(gain * ground(n), gain * usual)).collect();
            Sensor(m, "BHZ", response(gain * usual, "M/S", 1.0, None), samples)
        };
        read(options, &[(0, 1.0), (1, 4.0), (2, -1.0)].map(sensor))
    };
    let (plain, first) = (OpenOptions::new, ground(0));
    let shifted = open(plain(), 1e3, &|count, gain| count + 0.37e-3 * gain).unwrap();
    assert_alike(&shifted, &[first + 0.37; 3]);
    assert_alike(&open(plain(), 1e9, &|count, gain| count / gain).unwrap(), &[first / 1e9; 3]);

    // Filtered counts of a seismometer could only be nanometres otherwise.
    let filtered = open(plain(), 1e9, &|count, _| 0.731 * count).unwrap();
    assert_near(&samples(&filtered)[..3], &[0.731 * first; 3], 1e-9);
    assert!(warnings(&filtered)[0].contains("--units"));
    assert_refused(
        open(plain(), 1e3, &|count, gain| count / gain),
        ErrorKind::Ambiguous,
        &["--units"],
    );
    let told = open(plain().units(TraceUnits::Physical), 1e3, &|count, gain| count / gain);
    assert_alike(&told.unwrap(), &[first / 1e3; 3]);
    let told = open(plain().units(TraceUnits::Counts), 1e3, &|count, _| 0.731 * count);
    assert_alike(&told.unwrap(), &[0.731 * first; 3]);
    let wav = plain().units(TraceUnits::Counts).open(fixture("f64.wav"));
    assert_refused(wav, ErrorKind::Mismatch, &["--units"]);
}

#[test]
fn station_text_keeps_its_gains_and_dips_however_it_was_saved() {
    let sent = "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip|\
                SensorDescription|Scale|ScaleFreq|ScaleUnits|SampleRate|StartTime|EndTime\n\
                XX|A|00|BHZ|45.0|9.0|1204.5|0.0|0.0|-90.0|STS-2 #4|1.5E9|1.0|M/S|20.0|1969-02-03T00:00:00|\n\
                XX|SUM|00|BHZ|45.01|9.0|1200.5|0.0|0.0|90.0|STS-2|3.0E9|1.0|M/S|20.0|1969-02-03T00:00:00|\n";
    let open = |text: &str| {
        let traces = [("XX.A.00.BHZ", &[1.0]), ("XX.SUM.00.BHZ", &[-2.0])]
            .map(|(code, samples)| Trace::new(code, Utc::UNIX_EPOCH, 20.0, samples));
        OpenOptions::new()
            .array(&Positions::from_text("in.txt", text)?)
            .open_traces("take", &traces)
    };
    for text in [
        sent.to_owned(),
        format!("# fetched in March\nStations of the array\n\n{sent}"),
        format!("{sent}{sent}"),
        sent.replace('|', " | ").replace("ScaleUnits", "Scale Units"),
        sent.replace('|', ",").replace("#N", "N").replace(",00,", ",0,"),
        sent.replace('|', "\t").replace("1969-02-03T00:00:00\t", "1969/2/3 0:00\tNone"),
        sent.replace('|', ";").replace('.', ","),
        sent.replace("1204.5", "1,204.5").replace("1.5E9", "1,500,000,000"),
    ] {
        let recording = open(&text).unwrap();
        assert_alike(&recording, &[2.0; 2]);
        assert_eq!(recording.positions().unwrap().metres()[0][2], 2.0, "{text}");
    }
    assert_refused(
        open(&sent.replace("1969-02-03", "02/03/1969")),
        ErrorKind::Damaged,
        &["02/03/1969"],
    );
    assert_refused(open(&sent.replace("3.0E9", "high")), ErrorKind::Damaged, &["line 3", "scale"]);
    let sensor = Sensor(0, "BHZ", "<Elevation>1,204.5</Elevation>".into(), vec![1.0]);
    assert_refused(read(OpenOptions::new(), &[sensor]), ErrorKind::Damaged, &["1,204.5"]);
}
