//! Files of weights.

use slepbeam_io::{Complex64, ErrorKind, StagedFile, read_weights};

use crate::support::fixture;

#[test]
fn format_1_opens_and_is_written_again() {
    let weights = read_weights(fixture("weights-1.npz")).unwrap();
    let (taps, sampling) = (weights.taps(), weights.sampling());
    assert_eq!((taps.length(), taps.channels(), taps.delay()), (3, 2, 1));
    assert_eq!(
        (sampling.rate_hz(), sampling.carrier_hz(), sampling.is_complex()),
        (1e6, 433e6, true)
    );
    assert_eq!(
        (taps.at(1, 0), weights.positions_m()[1]),
        (Complex64::new(4.0, -4.0), [0.0, 0.25, 0.0])
    );

    let folder = tempfile::tempdir().unwrap();
    let mut file = StagedFile::create(folder.path().join("again.npz")).unwrap();
    file.write_weights(&weights).and_then(|()| file.commit()).unwrap();
    assert_eq!(read_weights(folder.path().join("again.npz")).unwrap(), weights);
    assert_eq!(read_weights(fixture("weights-resaved.npz")).unwrap(), weights);
}

#[test]
fn other_files_are_refused_with_the_cause() {
    for (name, cause) in [("several.npz", "no array `format`"), ("u8.wav", "no .npz file")] {
        let error = read_weights(fixture(name)).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Mismatch && error.to_string().contains(cause),
            "{error}"
        );
    }
}
