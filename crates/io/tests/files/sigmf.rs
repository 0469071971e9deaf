//! SigMF's collections and its `spatial` extension.

use std::path::PathBuf;

use serde_json::{Value, json};
use slepbeam_io::{ErrorKind, Note, OpenOptions, Positions, RecordingFile, check_outputs};
use tempfile::TempDir;

use crate::support::*;

const METRES: [[f64; 3]; 3] = [[0.0, -0.1, 0.0], [0.0, 0.0, 0.0], [0.0, 0.1, 0.2]];

fn geometry(metres: &[[f64; 3]]) -> Value {
    metres.iter().map(|point| json!({ "point": point })).collect()
}

/// Writes four samples of `index + 1` as `rxINDEX`.
fn antenna(folder: &TempDir, index: usize, extension: &str, captures: Value) -> PathBuf {
    let global = json!({
        "core:datatype": "cf64_le",
        "core:num_channels": 1.0,
        "core:extensions": [{ "name": extension, "version": "1.0.0", "optional": false }],
        "spatial:num_elements": 3,
        "spatial:channel_index": index,
    });
    let meta = folder.path().join(format!("rx{index}.sigmf-meta"));
    std::fs::write(&meta, json!({ "global": global, "captures": captures }).to_string()).unwrap();
    let sample = [index as f64 + 1.0, 0.0].map(f64::to_le_bytes);
    std::fs::write(meta.with_extension("sigmf-data"), sample.as_flattened().repeat(4)).unwrap();
    meta
}

#[test]
fn files_take_the_places_and_positions_that_they_state() {
    let folder = tempfile::tempdir().unwrap();
    let whole = |index| {
        antenna(
            &folder,
            index,
            "spatial",
            json!([{ "spatial:element_geometry": geometry(&METRES) }]),
        )
    };
    let own = json!([{ "spatial:element_geometry": geometry(&METRES[1..2]) }]);
    let paths = [whole(2), whole(0), antenna(&folder, 1, "spatial", own)];
    let file = OpenOptions::new().open_all(&paths).unwrap();
    assert_eq!(samples(&file)[..6], [1.0, 0.0, 2.0, 0.0, 3.0, 0.0]);
    assert_eq!(
        (file.positions().unwrap().metres(), file.notes()),
        (&METRES[..], &[Note::SortedByChannel][..])
    );

    assert_eq!(Positions::read(&paths[0]).unwrap().metres(), METRES);
    assert_refused(Positions::read(&paths[2]), ErrorKind::Mismatch, &["every element"]);
    let twice = OpenOptions::new().open_all([&paths[0], &paths[1], &paths[0]]);
    assert_refused(twice, ErrorKind::Mismatch, &["channel_index, 2"]);
}

#[test]
fn each_captures_phase_offset_is_taken_out() {
    let folder = tempfile::tempdir().unwrap();
    let captures = json!([
        { "core:sample_start": 0, "core:frequency": 1e9, "spatial:phase_offset": 90 },
        { "core:sample_start": 1 },
        { "core:sample_start": 3, "spatial:phase_offset": -180 },
        { "core:sample_start": 4, "core:frequency": 2e9 },
    ]);
    let file = RecordingFile::open(antenna(&folder, 0, "spatial", captures)).unwrap();
    let expected = [0.0, -1.0, 1.0, 0.0, 1.0, 0.0, -1.0, 0.0];
    assert!(samples(&file).iter().zip(expected).all(|(found, due)| (found - due).abs() < 1e-15));
    assert_eq!((file.carrier_hz(), file.notes()), (Some(1e9), &[Note::PhaseAligned][..]));
}

#[test]
fn an_unknown_extension_that_is_required_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let opened = RecordingFile::open(antenna(&folder, 0, "scrambled", json!([])));
    assert_refused(opened, ErrorKind::Unsupported, &["\"scrambled\"", "optional"]);
}

#[test]
fn a_collection_stands_for_its_recordings() {
    let folder = tempfile::tempdir().unwrap();
    let paths = [0, 1, 2].map(|index| antenna(&folder, index, "antenna", json!([])));
    let streams =
        json!([{ "name": "rx1", "hash": "" }, ["rx0", ""], { "name": "/gone/rx2.sigmf-meta" }]);
    let fields = json!({ "core:streams": streams, "spatial:element_geometry": geometry(&METRES) });
    let collection = folder.path().join("take.sigmf-collection");
    std::fs::write(&collection, json!({ "collection": fields }).to_string()).unwrap();

    let file = RecordingFile::open(&collection).unwrap();
    assert_eq!(samples(&file)[..6], [1.0, 0.0, 2.0, 0.0, 3.0, 0.0]);
    assert_eq!(file.positions().unwrap().metres(), METRES);
    assert_eq!(Positions::read(&collection).unwrap().metres(), METRES);
    assert_refused(check_outputs([&paths[1]], [&collection]), ErrorKind::Overwrite, &["rx1"]);
}
