//! miniSEED, SAC and station inventories: files that ObsPy wrote, and records built here.

use slepbeam_io::{
    Error, ErrorKind, Note, OpenOptions, Positions, RecordingFile, Trace, Utc, WriteOptions,
};
use slepbeam_signal::{Precision, Recording, Sampling};

use crate::support::*;

pub(crate) const TRACE_FILES: [&str; 8] = [
    "seismic/steim1-big.mseed",
    "seismic/steim1-little.mseed",
    "seismic/steim2-big.mseed",
    "seismic/steim2-little.mseed",
    "seismic/int16-little.mseed",
    "seismic/float32-big.mseed",
    "seismic/big.sac",
    "seismic/little.sac",
];

fn start() -> Utc {
    "2020-02-29T23:59:58.123456Z".parse().unwrap()
}

/// As in the fixtures' `generate.py`.
fn counts(bits: i64) -> Vec<f64> {
    (0..400).map(|n: i64| (n * 7919 * 7919 % (1 << (2 + n / 14 % (bits - 1))) - 2) as f64).collect()
}

/// Gives a version 3 record its checksum, a bit at a time.
pub(crate) fn seal(record: &mut [u8]) {
    record[28..32].fill(0);
    let shift = |crc: u32, _| if crc & 1 == 1 { crc >> 1 ^ 0x82f6_3b78 } else { crc >> 1 };
    let crc = record.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), shift));
    record[28..32].copy_from_slice(&(!crc).to_le_bytes());
}

/// A version 3 record of integers, one every 2 s from this second of 2020 on.
pub(crate) fn record(station: &str, second: u8, samples: &[i32]) -> Vec<u8> {
    let (name, extra) = (format!("FDSN:XX_{station}__L_H_Z"), b"{}");
    let fields: [&[u8]; 12] = [
        b"MS\x03\0\0\0\0\0",
        &2020_u16.to_le_bytes(),
        &[1, 0, 0, 0, second, 3],
        &(-2.0_f64).to_le_bytes(),
        &(samples.len() as u32).to_le_bytes(),
        &[0; 5],
        &[name.len() as u8],
        &(extra.len() as u16).to_le_bytes(),
        &(4 * samples.len() as u32).to_le_bytes(),
        name.as_bytes(),
        extra,
        &samples.iter().flat_map(|sample| sample.to_le_bytes()).collect::<Vec<_>>(),
    ];
    let mut record = fields.concat();
    seal(&mut record);
    record
}

/// Traces of two samples at 1 Hz, each with its place in the list for their value.
fn open_codes(options: OpenOptions, codes: &[&str]) -> Result<RecordingFile, Error> {
    let values: Vec<[f64; 2]> = (1..=codes.len()).map(|value| [value as f64; 2]).collect();
    let traces = codes.iter().zip(&values).map(|(code, x)| Trace::new(code, start(), 1.0, x));
    options.open_traces("take", &traces.collect::<Vec<_>>())
}

#[test]
fn every_encoding_and_byte_order_gives_the_counts() {
    for name in TRACE_FILES {
        let recording = RecordingFile::open(fixture(name)).unwrap();
        assert_eq!(
            samples(&recording),
            counts(if name.contains("16") { 15 } else { 24 }),
            "{name}"
        );
        assert_eq!((recording.rate_hz(), recording.notes()), (Some(40.0), &[][..]), "{name}");
        assert_eq!(recording.names().unwrap(), ["XX.A1.00.BHZ"]);
        assert!(recording.start().unwrap().seconds_since(start()).abs() < 1e-6, "{name}");
    }
    let sac = RecordingFile::open(fixture("seismic/big.sac")).unwrap();
    let origin = sac.positions().unwrap().origin().unwrap();
    assert!((origin.longitude_deg + 114.6).abs() < 1e-9 && origin.height_m == 170.0);
}

#[test]
fn a_time_correction_counts_unless_it_was_applied() {
    let mut bytes = fixture_bytes("seismic/steim2-big.mseed")[..256].to_vec();
    bytes[40..44].copy_from_slice(&(-15_000_i32).to_be_bytes());
    assert_eq!(open(&bytes).unwrap().start(), Some(start().plus_seconds(-1.5)));
    bytes[36] |= 2;
    assert_eq!(open(&bytes).unwrap().start(), Some(start()));
}

#[test]
fn a_sac_footer_has_the_last_word() {
    let (mut bytes, mut footer) = (fixture_bytes("seismic/little.sac"), [-12345.0_f64; 22]);
    bytes[4 * 76] = 7;
    [footer[0], footer[1], footer[18], footer[19]] = [0.5, 86_400.000_001, 10.123_456_789, 5.0];
    bytes.extend(footer.iter().flat_map(|value| value.to_le_bytes()));
    let recording = open(&bytes).unwrap();
    assert_eq!(recording.rate_hz(), Some(2.0));
    assert_eq!(recording.start().unwrap().to_string(), "2020-03-01T23:59:58.123001Z");
    let longitude = recording.positions().unwrap().origin().unwrap().longitude_deg;
    assert!((longitude - 10.123_456_789).abs() < 1e-10);
}

#[test]
fn records_in_any_order_are_sorted_and_trimmed() {
    let records =
        [record("B", 6, &[13, 14]), record("A", 0, &[0, 1, 2, 3]), record("B", 2, &[11, 12])];
    let recording = open(&records.concat()).unwrap();
    assert_eq!(recording.names().unwrap(), ["XX.A..LHZ", "XX.B..LHZ"]);
    assert_eq!(samples(&recording), [1.0, 11.0, 2.0, 12.0, 3.0, 13.0]);
    assert_eq!(recording.start().unwrap().to_string(), "2020-01-01T00:00:02.000000Z");
    assert!(matches!(recording.notes(), [Note::Traces(_)]));

    let apart = [record("A", 0, &[0, 1]), record("B", 50, &[0, 1])].concat();
    assert_refused(open(&apart), ErrorKind::Mismatch, &["share no time", "XX.B..LHZ"]);
}

#[test]
fn gaps_damage_and_overlaps_are_bridged_and_named() {
    let mut damaged = record("A", 14, &[7, 8]);
    *damaged.last_mut().unwrap() ^= 1;
    let records = [
        record("A", 0, &[0, 1, 2]),
        record("A", 10, &[5, 6]),
        damaged,
        record("A", 18, &[9, 10]),
        record("A", 20, &[-99, 11]),
        record("A", 24, &[12, 13])[..50].to_vec(),
    ];
    let recording = open(&records.concat()).unwrap();
    assert_eq!(samples(&recording), (0..12).map(f64::from).collect::<Vec<_>>());
    for words in ["XX.A..LHZ (8 s in 2 gaps, from 2020-01-01T00:00:06", "overlap", "cut short"] {
        assert!(said(&recording).contains(words), "{}", said(&recording));
    }

    let mut steim = fixture_bytes("seismic/steim2-big.mseed");
    steim[256 + 100] ^= 4;
    assert!(matches!(open(&steim).unwrap().notes(), [Note::TraceGaps { .. }]));
}

#[test]
fn fractions_of_a_sample_and_drifting_clocks_are_honoured() {
    let wave = |time: f64| 1e4 + (7.0 * time).sin();
    let clocks = [(0.0, 20.0), (0.015, 20.0), (-1.0, 20.0), (-0.52, 20.0002)];
    let sampled = clocks.map(|(late, rate)| {
        (0..9000).map(|n| wave(late + f64::from(n) / rate)).collect::<Vec<_>>()
    });
    let trace = |m: usize| {
        Trace::new(&format!("S{m}"), start().plus_seconds(clocks[m].0), clocks[m].1, &sampled[m])
    };
    let recording = OpenOptions::new().open_traces("take", &[0, 1, 2, 3].map(trace)).unwrap();
    assert_eq!(recording.start(), Some(start().plus_seconds(0.05)));
    for (frame, n) in samples(&recording).chunks(4).zip(1..).skip(16).take(8900) {
        // A miss of 0.01 of a sample would be 0.0035.
        assert!(
            frame.iter().all(|x| (x - wave(f64::from(n) / 20.0)).abs() < 0.004),
            "{n} {frame:?}"
        );
    }
}

#[test]
fn mixed_rates_are_refused() {
    let traces = [("A", 20.0), ("B", 40.0), ("C", 20.0)]
        .map(|(code, rate)| Trace::new(code, start(), rate, &[0.0; 9]));
    let opened = OpenOptions::new().open_traces("take", &traces);
    assert_refused(opened, ErrorKind::Mismatch, &["20 Hz, but 40 Hz in .B..", "--traces"]);
    assert_eq!(
        OpenOptions::new().traces("a,c").open_traces("take", &traces).unwrap().channels(),
        2
    );
}

#[test]
fn one_component_of_each_sensor_is_taken() {
    let codes =
        ["X.A..BHE", "X.A..BHZ", "X.A..VMZ", "X.B..BHE", "X.B..BHZ", "X.B..HHZ", "X.C..SHZ"];
    let recording = open_codes(OpenOptions::new(), &codes).unwrap();
    assert_eq!(recording.names().unwrap(), ["X.A..BHZ", "X.B..BHZ", "X.C..SHZ"]);
    assert!(said(&recording).contains("vertical channels (BHZ, SHZ)"));
    assert_eq!(
        samples(&open_codes(OpenOptions::new().traces("??E"), &codes).unwrap())[..2],
        [1.0, 4.0]
    );
    assert_refused(
        open_codes(OpenOptions::new().traces("BHN"), &codes),
        ErrorKind::Mismatch,
        &["BHE"],
    );

    let mixed =
        open_codes(OpenOptions::new(), &["X.I.01.BDF", "X.I.02.BDF", "X.I.01.LDO", "X.I..BHZ"]);
    assert_eq!(mixed.unwrap().names().unwrap(), ["X.I.01.BDF", "X.I.02.BDF"]);
    // The alphabet would put ENZ before HHZ, and LHZ before SHZ.
    let kinds = ["A..ENZ", "A..HHZ", "B..ENZ", "B..HHZ", "C..ENZ", "C..LHZ", "C..SHZ", "D..ENZ"];
    let kinds = kinds.map(|code| format!("X.{code}"));
    let chosen = open_codes(OpenOptions::new(), &kinds.each_ref().map(|code| &**code)).unwrap();
    assert_eq!(chosen.names().unwrap(), ["X.A..HHZ", "X.B..HHZ", "X.C..SHZ"]);
    let level = open_codes(OpenOptions::new(), &["X.A..BHE", "X.A..BHN", "X.B..BHE"]);
    assert_refused(level, ErrorKind::Ambiguous, &["BHE, BHN"]);
}

#[test]
fn an_inventory_pairs_by_code_and_epoch_and_equalizes_the_gains() {
    for name in ["seismic/stations.xml", "seismic/stations.txt"] {
        let inventory = Positions::read(fixture(name)).unwrap();
        assert!(inventory.names().unwrap().last().unwrap().ends_with('B'));
        let options = || OpenOptions::new().array(&inventory);
        let codes = ["XX.D..BHZ", "XX.B..BHZ", "YY.A..BHZ", "XX.C..BHZ"];
        let recording = open_codes(options(), &codes).unwrap();
        assert_eq!(samples(&recording)[..3], [1.0, 4.0, -1.0]);
        // A hundredth of a degree north of the equator is 1105.7 m.
        let norths = recording.positions().unwrap().metres().iter().map(|position| position[1]);
        assert!(
            norths.zip([-1105.7, 0.0, 1105.7]).all(|(north, truth)| (north - truth).abs() < 0.1)
        );
        let is_named =
            |note: &Note| matches!(note, Note::TraceWarning(text) if text.ends_with("YY.A..BHZ"));
        assert!(
            recording.notes().iter().any(is_named) && said(&recording).contains("uses: XX.A\n")
        );

        assert_refused(
            open_codes(options(), &["XX.E..BHZ"]),
            ErrorKind::Mismatch,
            &["XX.E..BHZ", "XX.A"],
        );
        let unnamed = options().open(fixture("f64.wav")).unwrap();
        assert!(matches!(unnamed.notes(), [Note::TraceWarning(_)]));

        // These are in metres a second already: dividing B by its gain would make it the odd one.
        let traces =
            ["XX.A..BHZ", "XX.B..BHZ"].map(|code| Trace::new(code, start(), 1.0, &[1e-6, 0.0]));
        assert_eq!(samples(&options().open_traces("take", &traces).unwrap())[..2], [1e-6; 2]);
    }
}

#[test]
fn a_table_pairs_by_its_names() {
    let paired = |table: &str, codes: &[&str]| {
        let table = Positions::from_text("array.csv", table).unwrap();
        let recording = open_codes(OpenOptions::new().array(&table), codes).unwrap();
        recording.positions().map(|all| all.metres().iter().map(|p| p[0]).collect::<Vec<_>>())
    };
    let stations = ["X.A..BHZ", "X.B..BHZ"];
    assert_eq!(paired("name,x,y\nb,2,0\nX.A,1,0\n", &stations), Some(vec![1.0, 2.0]));
    let sensors = ["X.I.01.BDF", "X.I.02.BDF"];
    assert_eq!(paired("name,x,y\nI.02,2,0\nI01,1,0\n", &sensors), Some(vec![1.0, 2.0]));
    assert_eq!(paired("x,y\n2,0\n1,0\n", &stations), None);
}

#[test]
fn deeply_nested_xml_is_refused() {
    let text = format!("<FDSNStationXML>{}", "<a b='/>'><!-- </a> -->".repeat(50_000));
    assert_refused(Positions::from_text("deep.xml", &text), ErrorKind::Limit, &["XML"]);
}

#[test]
fn written_miniseed_reads_back() {
    let folder = tempfile::tempdir().unwrap();
    let (path, signal) = (folder.path().join("beam.mseed"), counts(24).repeat(6));
    for (rate, channels, precision) in
        [(40.0, 1, Precision::Single), (0.1, 2, Precision::Double), (48e3, 1, Precision::Single)]
    {
        let options = WriteOptions::new(Sampling::real(rate).unwrap()).channels(channels);
        let options = options.precision(precision).start(start()).code("CN.BEAM..SHZ");
        let mut writer = options.create(&path).unwrap();
        signal.chunks(14).for_each(|piece| writer.write(piece).unwrap());
        writer.commit().unwrap();
        let recording = RecordingFile::open(&path).unwrap();
        assert_eq!((samples(&recording), recording.notes()), (signal.clone(), &[][..]));
        assert_eq!((recording.start(), recording.rate_hz()), (Some(start()), Some(rate)));
        // Blockette 100 would round the rate to 24 bits.
        assert_eq!(std::fs::read(&path).unwrap()[39], 2);
        assert_eq!(recording.names().unwrap()[0], ["CN.BEAM..SHZ", "CN.00001..SHZ"][channels - 1]);
    }
}

#[test]
fn the_recording_goes_on_without_a_station_that_stops_or_starts_late() {
    let ones = [1.0; 1000];
    let lasting = |spans: &[(u32, u32)]| {
        let trace = |(m, &(from, to)): (usize, &(u32, u32))| {
            let first = start().plus_seconds(from.into());
            Trace::new(&format!("S{m}"), first, 1.0, &ones[from as usize..to as usize])
        };
        let traces: Vec<_> = spans.iter().enumerate().map(trace).collect();
        let recording = OpenOptions::new().open_traces("take", &traces).unwrap();
        let first = recording.start().unwrap().seconds_since(start()) as u64;
        let lacking = recording.notes().iter().find_map(|note| match note {
            Note::TraceGaps { channels, .. } => Some(channels.clone()),
            _ => None,
        });
        (first..first + recording.frames(), lacking.unwrap_or_default(), said(&recording))
    };
    let all = (0, 1000);
    let (span, lacking, text) = lasting(&[all, (0, 970), all, (300, 1000), all]);
    assert_eq!((span, lacking), (0..1000, vec![2, 4]));
    assert!(text.contains("goes on without .S1.. (from 2020-03-01T00:16:08"), "{text}");
    let short = (0, 400);
    assert_eq!(lasting(&[all, short, short, all, short, all, short]).0, 0..1000);

    // Whole records scatter the ends, and those are trimmed.
    let ragged = [(0, 930), (60, 1000), (15, 950), (90, 985), (35, 905), (70, 965)];
    let (span, lacking, _) = lasting(&ragged);
    assert_eq!((span, lacking), (90..905, vec![]));
    let (span, lacking, _) = lasting(&[&ragged[..], &[(50, 400)]].concat());
    assert_eq!((span, lacking), (90..905, vec![7]));
    let (span, _, text) = lasting(&[all, all, short]);
    assert!(span == (0..400) && text.contains("too few traces"), "{text}");
}

#[test]
fn a_channel_that_lacks_much_of_a_span_is_silenced_while_most_are_whole() {
    let ones = [1.0; 1000];
    let first_frame = |lengths: [usize; 5], span| {
        let traces = [0, 1, 2, 3, 4]
            .map(|m| Trace::new(&format!("S{m}"), start(), 1.0, &ones[..lengths[m]]));
        let mut recording = OpenOptions::new().open_traces("take", &traces).unwrap();
        recording.silence_broken_channels(span);
        samples(&recording)[..5].to_vec()
    };
    assert_eq!(first_frame([1000, 1000, 1000, 1000, 900], 0..1000), [1.0, 1.0, 1.0, 1.0, 0.0]);
    assert_eq!(first_frame([1000, 1000, 1000, 1000, 900], 0..905), [1.0; 5]);
    assert_eq!(first_frame([1000, 1000, 1000, 900, 900], 0..1000), [1.0; 5]);
}

#[test]
fn each_record_lies_at_its_own_time() {
    let wave = |time: f64| (0.5 * time).sin();
    // The second steps and steps back; the third drifts by over a sample in all.
    let steps = [[0.0; 5], [0.0, 0.45, 0.45, 0.1, -0.3], [0.0, 0.3, 0.6, 0.9, 1.2]];
    let late = |m: usize, record: usize| 200.0 * record as f64 + steps[m][record];
    let pieces = (0..3).flat_map(|m| (0..5).map(move |record| (m, late(m, record))));
    let pieces: Vec<_> = pieces
        .map(|(m, first)| (m, first, Vec::from_iter((0..200).map(|n| wave(first + f64::from(n))))))
        .collect();
    let traces = pieces.iter().map(|(m, first, samples)| {
        Trace::new(&format!("S{m}"), start().plus_seconds(*first), 1.0, samples)
    });
    let recording = OpenOptions::new().open_traces("take", &Vec::from_iter(traces)).unwrap();
    assert!(recording.notes().iter().all(|note| matches!(note, Note::Traces(_))));
    for (frame, n) in samples(&recording).chunks(3).zip(0..) {
        let slack = if (20..180).contains(&(n % 200)) { 1e-3 } else { 0.1 };
        assert_near(frame, &[wave(f64::from(n)); 3], slack);
    }
}

fn with(mut record: Vec<u8>, at: usize, byte: u8) -> Vec<u8> {
    record[at] = byte;
    seal(&mut record);
    record
}

#[test]
fn checked_records_come_before_raw_ones_which_fill_their_gaps() {
    let checked = |second, samples: &[i32]| with(record("A", second, samples), 32, 3);
    let raw = with(record("A", 0, &[-1, -2, -3, -4, -5, -6]), 32, 1);
    let recording = open(&[raw, checked(8, &[5, 6]), checked(2, &[2, 3])].concat()).unwrap();
    assert_eq!(samples(&recording), [-1.0, 2.0, 3.0, -4.0, 5.0, 6.0]);
    assert!(matches!(recording.notes(), [Note::Traces(text)] if text.contains("lower quality")));
}

#[test]
fn flags_of_calibration_and_of_a_doubtful_clock_are_heeded() {
    let records =
        [record("A", 0, &[1]), with(record("A", 2, &[99]), 3, 1), with(record("A", 4, &[3]), 3, 2)];
    let recording = open(&records.concat()).unwrap();
    assert_eq!(samples(&recording), [1.0, 2.0, 3.0]);
    assert!(["calibration", "questionable"].iter().all(|word| said(&recording).contains(word)));
}

#[test]
fn a_log_may_have_a_file_of_its_own() {
    let folder = tempfile::tempdir().unwrap();
    let [log, data] = ["a.log", "b.mseed"].map(|name| folder.path().join(name));
    std::fs::write(&log, with(record("A", 0, &[7]), 15, 0)).unwrap();
    std::fs::write(&data, record("A", 0, &[1, 2])).unwrap();
    assert_eq!(samples(&OpenOptions::new().open_all([&log, &data]).unwrap()), [1.0, 2.0]);
    assert_refused(RecordingFile::open(&log), ErrorKind::Damaged, &["only a log"]);
}

#[test]
fn a_sac_file_that_points_down_is_turned_over() {
    let mut bytes = fixture_bytes("seismic/little.sac");
    bytes[4 * 58..][..4].copy_from_slice(&180_f32.to_le_bytes());
    assert_eq!(samples(&open(&bytes).unwrap()), Vec::from_iter(counts(24).iter().map(|x| -x)));
}
