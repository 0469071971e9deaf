//! One file for each sensor.

use slepbeam_io::{Error, ErrorKind, Note, OpenOptions, RecordingFile};

use crate::support::*;

/// Opens files called `mic N.wav`.
fn join(options: OpenOptions, files: &[(u32, &[u8])]) -> Result<RecordingFile, Error> {
    let folder = tempfile::tempdir().unwrap();
    options.open_all(files.iter().map(|(number, bytes)| {
        let path = folder.path().join(format!("mic {number}.wav"));
        std::fs::write(&path, bytes).unwrap();
        path
    }))
}

#[test]
fn channels_count_over_all_the_files() {
    let (mono, pair) = (wav16(1, 8000, &[0.5, 0.25]), wav16(2, 8000, &[0.0, -0.5, 0.125, -0.25]));
    let with = |channels: &[usize]| {
        join(OpenOptions::new().select(channels.to_vec()), &[(1, &mono), (2, &pair)])
    };
    let file = with(&[2, 0]).unwrap();
    assert_eq!((samples(&file), file.stored_channels()), (vec![-0.5, 0.5, -0.25, 0.25], 3));
    assert_refused(with(&[3]), ErrorKind::Mismatch, &["no channel 4", "1 to 3"]);
    assert_refused(with(&[1, 1]), ErrorKind::Mismatch, &["channel 2 is chosen twice"]);
    assert_refused(with(&[]), ErrorKind::Mismatch, &["no channel is chosen"]);
}

#[test]
fn the_odd_file_out_is_named() {
    let usual = wav16(1, 8000, &[0.5; 4]);
    let beside = |odd: &[u8]| join(OpenOptions::new(), &[(1, odd), (2, &usual), (3, &usual)]);
    let slow = ["mic 1.wav: it has a rate of 4000 Hz", "8000 Hz"];
    assert_refused(beside(&wav16(1, 4000, &[0.5; 4])), ErrorKind::Mismatch, &slow);
    let short = ["mic 1.wav: it has 1 samples", "4 samples"];
    assert_refused(beside(&wav16(1, 8000, &[0.5])), ErrorKind::Mismatch, &short);
    let shorter = beside(&wav16(1, 8000, &[0.5; 3])).unwrap();
    assert_eq!(samples(&shorter), [0.5; 9]);
    assert!(matches!(shorter.notes(), [Note::UnequalLengths { frames: 3, longest: 4, .. }]));

    let cut = beside(&usual[..usual.len() - 3]).unwrap();
    assert_eq!((samples(&cut), is_truncated(&cut)), (vec![0.5; 6], true));
}

#[test]
fn a_shells_order_of_names_is_noticed() {
    let mono = wav16(1, 8000, &[0.5]);
    let notes = |numbers: [u32; 3]| {
        join(OpenOptions::new(), &numbers.map(|n| (n, &mono[..]))).unwrap().notes().to_vec()
    };
    assert!(matches!(notes([1, 10, 2])[..], [Note::FileOrder { .. }]));
    assert_eq!(notes([1, 2, 10]), []);
}
