//! A mutation fuzzer for the parsers of miniSEED, SAC, StationXML and station text.
//!
//! Whatever the bytes, the outcome is finite samples or a refusal that names the file. The tests run
//! a few thousand cases. For a long run with other inputs:
//!
//! ```text
//! FUZZ_CASES=1000000 FUZZ_SEED=2 cargo test -p slepbeam-io --test files fuzz
//! ```

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};
use slepbeam_io::{Error, OpenOptions, Positions, RecordingFile};
use slepbeam_signal::Recording;

use crate::seismic::{TRACE_FILES, record, seal};
use crate::support::*;

fn config() -> Config {
    let setting = |name, usual| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    let rng_seed = RngSeed::Fixed(setting("FUZZ_SEED", 1_u32).into());
    Config { rng_seed, ..seeded(setting("FUZZ_CASES", 1000)) }
}

#[derive(Debug, Clone)]
enum Edit {
    /// Writes over the first bytes of a 256-byte record, where the headers are.
    Header(Index, Index, Vec<u8>),
    Overwrite(Index, Vec<u8>),
    Insert(Index, Vec<u8>),
    Remove(Index, usize),
    /// Copies a stretch to another place.
    Copy(Index, Index, usize),
}

fn edits(words: &'static [&'static [u8]]) -> impl Strategy<Value = Vec<Edit>> {
    let (at, random) = (any::<Index>, || prop::collection::vec(any::<u8>(), 1..3));
    let bytes = move || prop_oneof![select(words).prop_map(<[u8]>::to_vec), random()];
    let length = || select(vec![1, 4, 64, 256, 9999]);
    let edit = prop_oneof![
        4 => (at(), at(), bytes()).prop_map(|(record, at, new)| Edit::Header(record, at, new)),
        4 => (at(), bytes()).prop_map(|(at, new)| Edit::Overwrite(at, new)),
        1 => (at(), bytes()).prop_map(|(at, new)| Edit::Insert(at, new)),
        1 => (at(), length()).prop_map(|(at, length)| Edit::Remove(at, length)),
        1 => (at(), at(), length()).prop_map(|(from, to, length)| Edit::Copy(from, to, length)),
    ];
    prop::collection::vec(edit, 1..5)
}

fn edited(mut bytes: Vec<u8>, edits: &[Edit]) -> Vec<u8> {
    for edit in edits {
        let size = bytes.len();
        let place = |at: &Index| at.index(size + 1);
        let (start, length, new) = match edit {
            Edit::Header(record, at, new) => {
                (size.min(place(record) / 256 * 256 + at.index(76)), new.len(), new.clone())
            }
            Edit::Overwrite(at, new) => (place(at), new.len(), new.clone()),
            Edit::Insert(at, new) => (place(at), 0, new.clone()),
            Edit::Remove(at, length) => (place(at), *length, Vec::new()),
            Edit::Copy(from, to, length) => {
                (place(to), 0, bytes[place(from)..].iter().take(*length).copied().collect())
            }
        };
        bytes.splice(start..size.min(start + length), new);
    }
    bytes
}

const EXTREMES: &[&[u8]] = &[
    &[0],
    &[0; 4],
    &[1],
    &[7],
    &[0x80, 0],
    &[0xff],
    &[0xff; 8],
    &[0x7f, 0xff, 0xff, 0xff],
    &[0xff, 0xff, 0xef, 0x7f],
    &[0x7f, 0x7f, 0xff, 0xff],
    &[0, 100],
    &[0x03, 0xe8],
];

const WORDS: &[&[u8]] = &[
    b"<",
    b"/>",
    b"\"",
    b"|",
    b"\n",
    b"-",
    b"NaN",
    b"e999",
    b"9999-",
    b"<!--",
    b"\xc3\xa9",
    b"&#0;",
];

fn check(opened: Result<RecordingFile, Error>) {
    let file = match opened {
        Ok(file) => file,
        Err(error) => return assert!(error.to_string().starts_with("take: "), "{error}"),
    };
    let frames = file.frames().min(500);
    let mut parts = vec![f64::NAN; frames as usize * file.frame_width()];
    file.read_f64(file.frames() - frames, &mut parts).unwrap();
    assert!(frames > 0 && parts.iter().all(|part| part.is_finite()));
    // A record that is cut to its first digits is a table of one number.
    assert!(file.names().is_none() || file.rate_hz().is_some_and(f64::is_normal));
    let positions = file.positions().map_or(&[][..], Positions::metres);
    assert!(positions.is_empty() || positions.len() == file.channels());
    assert!(positions.as_flattened().iter().all(|metres| metres.is_finite()));
}

fn stations() -> [Vec<u8>; 3] {
    [record("A", 0, &[1, 2, 3, 4, 5]), record("B", 1, &[6, 7, 8]), record("B", 7, &[9, 10])]
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn version_2_and_sac(name in select(TRACE_FILES.to_vec()), edits in edits(EXTREMES)) {
        check(open(&edited(fixture_bytes(name), &edits)));
    }

    /// The checksum is mended, or hardly an edit would reach the decoders.
    #[test]
    fn version_3(which in 0..3_usize, edits in edits(EXTREMES)) {
        let mut records = stations();
        records[which] = edited(records[which].clone(), &edits);
        if records[which].len() >= 40 {
            seal(&mut records[which]);
        }
        check(open(&records.concat()));
    }

    #[test]
    fn inventories(name in select(vec!["xml", "txt"]), edits in edits(WORDS)) {
        let bytes = edited(fixture_bytes(&format!("seismic/stations.{name}")), &edits);
        check(Positions::from_text("take", &String::from_utf8_lossy(&bytes)).and_then(|array| {
            OpenOptions::new().array(&array).open_reader("take", &stations().concat()[..])
        }));
    }
}
