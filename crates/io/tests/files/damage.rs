//! A damaged file gives finite numbers or a refusal that names it, and nothing else.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use slepbeam_io::{Error, ErrorKind, Positions, RecordingFile};
use slepbeam_signal::Recording;

use crate::formats::RAMPS;
use crate::positions::FORMS;
use crate::support::*;

/// Bytes that are written over a file, each with its place. Extremes find the most.
fn blots() -> impl Strategy<Value = Vec<(Index, Vec<u8>)>> {
    let extreme = (select(vec![0, 1, 0x7f, 0x80, 0xff, b'9']), 1_usize..9);
    let blot = prop_oneof![
        extreme.prop_map(|(byte, len)| vec![byte; len]),
        prop::collection::vec(any::<u8>(), 1..3)
    ];
    prop::collection::vec((any::<Index>(), blot), 1..4)
}

fn blotted(mut bytes: Vec<u8>, reach: usize, blots: Vec<(Index, Vec<u8>)>) -> Vec<u8> {
    for (place, blot) in blots {
        let at = place.index(bytes.len().min(reach));
        bytes[at..].iter_mut().zip(blot).for_each(|(byte, new)| *byte = new);
    }
    bytes
}

fn check(opened: Result<RecordingFile, Error>) {
    let failure = opened.map_err(|error| error.to_string()).and_then(|file| {
        let frames = file.frames().min(40);
        let mut parts = vec![f64::NAN; frames as usize * file.frame_width()];
        file.read_f64(file.frames() - frames, &mut parts).map_err(|error| error.to_string())?;
        assert!(frames > 0 && parts.iter().all(|part| part.is_finite()));
        Ok(())
    });
    assert!(failure.as_ref().err().is_none_or(|message| message.contains("take")), "{failure:?}");
}

/// Files that a coverage-guided fuzzer made from the other fixtures.
#[test]
fn fuzzed_files_are_refused() {
    let opened = RecordingFile::open(fixture("fuzzed/chunk-larger-than-file.h5"));
    assert_refused(opened, ErrorKind::Damaged, &["a chunk fails its checksum"]);
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn damaged_recordings(
        (name, ..) in select(RAMPS),
        reach in select(vec![64, 256, usize::MAX]),
        blots in blots(),
    ) {
        check(open(&blotted(fixture_bytes(name), reach, blots)));
    }

    #[test]
    fn damaged_tables(
        text in select(FORMS),
        edits in prop::collection::vec((any::<Index>(), "[-,;.#\"<>/:{}\\[\\] \t\n0-9exyzm°]{0,3}"), 1..5),
    ) {
        let mut letters: Vec<_> = text.chars().collect();
        for (place, edit) in edits {
            let at = place.index(letters.len());
            letters.splice(at..=at, edit.chars());
        }
        match Positions::from_text("array", &String::from_iter(letters)) {
            Ok(array) => prop_assert!(array.metres().as_flattened().iter().all(|x| x.is_finite())),
            Err(error) => prop_assert!(error.to_string().starts_with("array: ")),
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn damaged_sigmf_metadata(blots in blots()) {
        let folder = tempfile::tempdir()?;
        let meta = folder.path().join("take.sigmf-meta");
        std::fs::write(&meta, blotted(fixture_bytes("ci16.sigmf-meta"), usize::MAX, blots))?;
        std::fs::write(meta.with_extension("sigmf-data"), fixture_bytes("ci16.sigmf-data"))?;
        check(RecordingFile::open(meta));
    }
}
