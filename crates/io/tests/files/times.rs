//! Files that state when their frames were taken: SigMF's captures, Broadcast WAV and FLAC segments.

use proptest::prelude::*;
use serde_json::{Value, json};
use slepbeam_io::{Error, ErrorKind, Note, OpenOptions, RecordingFile, WriteOptions};
use slepbeam_signal::{Recording, Sampling};

use crate::support::*;

/// Opens real recordings at 1 MHz, each from its captures and its samples.
fn sigmf(options: OpenOptions, files: &[(Value, &[f64])]) -> Result<RecordingFile, Error> {
    let folder = tempfile::tempdir().unwrap();
    options.open_all(files.iter().zip(0..).map(|((captures, samples), number)| {
        let meta = folder.path().join(format!("rx{number}.sigmf-meta"));
        let global = json!({ "core:datatype": "rf64_le", "core:sample_rate": 1e6 });
        std::fs::write(&meta, json!({ "global": global, "captures": captures }).to_string())
            .unwrap();
        let bytes: Vec<u8> = samples.iter().flat_map(|sample| sample.to_le_bytes()).collect();
        std::fs::write(meta.with_extension("sigmf-data"), bytes).unwrap();
        meta
    }))
}

fn at(nanoseconds: u32) -> String {
    format!("2024-05-01T12:00:00.{nanoseconds:09}Z")
}

fn is_doubtful(recording: &RecordingFile) -> bool {
    recording.notes().iter().any(|note| matches!(note, Note::Doubtful(_)))
}

proptest! {
    #![proptest_config(seeded(100))]

    /// Each sample is its own index, so the right frames are known.
    #[test]
    fn captures_lie_at_their_indices_or_times(
        runs in prop::collection::vec(prop::collection::vec((0..6_u32, 6..20_u32), 1..4), 1..4),
        by_clock in any::<bool>(),
        piece in 0..12_usize,
    ) {
        let (mut captures, mut values) = (Vec::new(), Vec::new());
        for own in &runs {
            let (mut listed, mut held, mut index) = (Vec::new(), Vec::new(), 1);
            for &(lost, count) in own {
                index += lost;
                listed.push(match by_clock {
                    true => json!({ "core:sample_start": held.len(), "core:datetime": at(1000 * index) }),
                    false => json!({ "core:sample_start": held.len(), "core:global_index": index }),
                });
                held.extend((index..index + count).map(f64::from));
                index += count;
            }
            captures.push(Value::from(listed));
            values.push(held);
        }
        let files = Vec::from_iter(captures.into_iter().zip(values.iter().map(Vec::as_slice)));
        let first = values.iter().map(|own| own[0] as u32).max().unwrap();
        let ends = || values.iter().map(|own| own[own.len() - 1] as u32 + 1 - first);
        let (count, longest) = (ends().min().unwrap(), ends().max().unwrap());
        prop_assume!(2 * count >= longest);
        let recording = sigmf(OpenOptions::new(), &files).unwrap();
        let frame = |n| values.iter().map(move |own| if own.contains(&n) { n } else { 0.0 });
        let expected: Vec<f64> = (first..first + count).map(f64::from).flat_map(frame).collect();
        prop_assert_eq!(&samples(&recording), &expected);
        let names_gaps = recording.notes().iter().any(|note| matches!(note, Note::TraceGaps { .. }));
        prop_assert_eq!(names_gaps, expected.contains(&0.0));
        prop_assert_eq!(recording.start(), at(1000 * first).parse().ok().filter(|_| by_clock));
        prop_assert!(!is_doubtful(&recording));

        let skipped = piece.min(count as usize);
        let mut rest = vec![9.0; expected.len() - skipped * runs.len()];
        recording.read_f64(skipped as u64, &mut rest).unwrap();
        prop_assert_eq!(&rest[..], &expected[skipped * runs.len()..]);
    }
}

#[test]
fn a_fraction_of_a_sample_between_files_is_interpolated() {
    let wave = |first: f64| Vec::from_iter((0..200).map(|n| (first + f64::from(n)).sin()));
    let stamped = |nanoseconds| json!([{ "core:datetime": at(nanoseconds) }]);
    let files = [(stamped(0), &wave(0.0)[..]), (stamped(2300), &wave(2.3)[..])];
    let all = samples(&sigmf(OpenOptions::new(), &files).unwrap());
    all.chunks(2).skip(16).take(160).for_each(|frame| assert_near(&frame[..1], &frame[1..], 1e-3));
}

#[test]
fn a_coarse_clock_or_a_conflict_is_told_and_files_of_other_times_are_refused() {
    let ramp = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0];
    let open =
        |a: Value, b: Value| sigmf(OpenOptions::new(), &[(json!([a]), &ramp), (json!([b]), &ramp)]);
    let coarse = |micros| json!({ "core:datetime": format!("2024-05-01T12:00:00.00000{micros}Z") });
    let moved = open(coarse(0), coarse(2)).unwrap();
    assert!(is_doubtful(&moved) && samples(&moved)[..2] == [2.0, 0.0]);
    assert_eq!(open(coarse(1), coarse(1)).unwrap().notes(), []);

    let both = |time| json!({ "core:global_index": 7, "core:datetime": at(time) });
    let counted = open(both(0), both(3000)).unwrap();
    assert!(is_doubtful(&counted) && samples(&counted)[..2] == [0.0, 0.0]);
    let later = open(json!({}), json!({ "core:global_index": 6 }));
    assert_refused(later, ErrorKind::Mismatch, &["core:global_index", "rx0", "rx1"]);
}

#[test]
fn bursts_that_are_far_apart_are_put_end_to_end() {
    let captures = json!([{}, { "core:sample_start": 2, "core:global_index": 1_u64 << 40 }]);
    let recording = sigmf(OpenOptions::new(), &[(captures, &[1.0, 2.0, 3.0])]).unwrap();
    assert_eq!(samples(&recording), [1.0, 2.0, 3.0]);
    assert!(said(&recording).contains("end to end"));
}

#[test]
fn calibration_captures_are_no_data() {
    let calibrating = |start| json!({ "core:sample_start": start, "spatial:calibration": {} });
    let captures = json!([calibrating(0), { "core:sample_start": 1 }, calibrating(3), { "core:sample_start": 4 }]);
    let files = [(captures, &[9.0, 1.0, 2.0, 8.0, 4.0][..])];
    assert_eq!(samples(&sigmf(OpenOptions::new(), &files).unwrap()), [1.0, 2.0, 0.0, 4.0]);
    let references = sigmf(OpenOptions::new().for_calibration(true), &files).unwrap();
    assert_eq!(samples(&references), [9.0, 0.0, 0.0, 8.0]);
    let alone = sigmf(OpenOptions::new(), &[(json!([calibrating(0)]), &[9.0])]).unwrap();
    assert_eq!(samples(&alone), [9.0]);
}

#[test]
fn headers_between_captures_are_skipped_and_stated_gains_made_equal() {
    let captures = json!([
        { "capture_details:gain": 30 },
        { "core:sample_start": 1, "core:header_bytes": 8, "capture_details:gain": 50 },
        { "core:sample_start": 2, "capture_details:gain": 40, "capture_details:attenuation": 10 },
    ]);
    let recording = sigmf(OpenOptions::new(), &[(captures, &[1.0, 99.0, 20.0, 3.0])]).unwrap();
    assert_near(&samples(&recording), &[1.0, 2.0, 3.0], 1e-12);
}

#[test]
fn written_sigmf_has_its_start_to_the_nanosecond() {
    let folder = tempfile::tempdir().unwrap();
    let (path, start) = (folder.path().join("beam.sigmf-meta"), at(123_456_789).parse().unwrap());
    let mut writer =
        WriteOptions::new(Sampling::real(1e6).unwrap()).start(start).create(&path).unwrap();
    writer.write(&[1.0]).unwrap();
    writer.commit().unwrap();
    assert_eq!(RecordingFile::open(&path).unwrap().start(), Some(start));
}

#[test]
fn broadcast_wavs_are_aligned_by_their_time_references() {
    let folder = tempfile::tempdir().unwrap();
    let paths = [(1_000_000_u64, "a.wav"), (1_000_001, "b.wav")].map(|(reference, name)| {
        let bext = chunk(b"bext", &[&[0; 338][..], &reference.to_le_bytes(), &[0; 256]].concat());
        let data = chunk(b"data", &pcm16(&[0.125, 0.25, 0.5]));
        let [early, late] = if name == "a.wav" { [&bext, &data] } else { [&data, &bext] };
        std::fs::write(folder.path().join(name), riff(&[&format(1, 1, 8000, 2, 16), early, late]))
            .unwrap();
        folder.path().join(name)
    });
    let recording = OpenOptions::new().open_all(paths).unwrap();
    assert_eq!(samples(&recording), [0.25, 0.125, 0.5, 0.25]);
    assert!(is_doubtful(&recording) && said(&recording).contains("bext"));
}

#[test]
fn a_flac_segment_may_go_on_counting_but_not_lose_its_start() {
    let mut bytes = fixture_bytes("long.flac");
    let frames: Vec<usize> =
        (0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"\xff\xf8")).collect();
    let segment = open(&[&bytes[..frames[0]], &bytes[frames[1]..]].concat()).unwrap();
    assert_eq!((segment.frames(), samples(&segment)[0], segment.notes()), (8192, 0.5, &[][..]));
    bytes[frames[0] + 4] ^= 1;
    assert_refused(open(&bytes), ErrorKind::Damaged, &["lost"]);
}
