//! One file for each sensor.

use slepbeam_io::{Error, ErrorKind, Note, OpenOptions, Positions, RecordingFile};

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
fn a_shells_order_of_names_gives_way_to_that_of_their_numbers() {
    let order = |numbers: [u32; 3]| {
        let files = numbers.map(|n| wav16(1, 8000, &[f64::from(n) / 16.0]));
        let file =
            join(OpenOptions::new(), &[0, 1, 2].map(|m| (numbers[m], &files[m][..]))).unwrap();
        (Vec::from_iter(samples(&file).iter().map(|x| (16.0 * x) as u32)), file.notes().to_vec())
    };
    for listed in [[1, 10, 2], [10, 1, 2]] {
        assert_eq!(order(listed), (vec![1, 2, 10], vec![Note::SortedByNumber]));
    }
    for meant in [[1, 2, 10], [10, 2, 1], [2, 1, 3]] {
        assert_eq!(order(meant), (meant.to_vec(), vec![]));
    }
}

#[test]
fn an_odas_map_orders_the_microphones_and_picks_their_channels() {
    let odas = |map: &str| {
        let mics = "{ mu = (0.1, 0, 0); }, { mu = (0.2, 0, 0); }";
        let text =
            format!("mapping:\n{{\n map: {map};\n}}\ngeneral:\n{{\n mics = (\n{mics});\n}};");
        Positions::from_text("odas.cfg", &text)
    };
    let array = odas("(4, 2)").unwrap();
    assert_eq!(array.metres(), [[0.2, 0.0, 0.0], [0.1, 0.0, 0.0]]);
    let read = |frame: &[f64]| {
        samples(
            &join(
                OpenOptions::new().array(&array),
                &[(1, &wav16(frame.len() as u16, 8000, frame))],
            )
            .unwrap(),
        )
    };
    assert_eq!(read(&[0.0, 0.25, 0.0, 0.5, 0.0]), [0.25, 0.5]);
    assert_eq!(read(&[0.25, 0.5]), [0.25, 0.5]);
    for map in ["(1, 1)", "(0, 1)", "(1, 2, 3)"] {
        assert_refused(odas(map), ErrorKind::Mismatch, &["line 3", "mapping.map"]);
    }
}
