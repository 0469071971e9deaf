//! WAV as recorders really write it.

use slepbeam_io::{ErrorKind, Note};
use slepbeam_signal::Recording;

use crate::support::*;

fn three_channels() -> (Vec<u8>, Vec<u8>) {
    (format(1, 3, 8000, 2, 16), pcm16(&ramp(false)))
}

#[test]
fn other_chunks_are_stepped_over_wherever_they_stand() {
    let (format, pcm) = three_channels();
    let (data, odd, list) =
        (chunk(b"data", &pcm), chunk(b"odd ", b"abc"), chunk(b"LIST", &[7; 300]));
    let layouts: [&[&[u8]]; 5] = [
        &[&odd, &[0], &format, &data],
        &[&format, &odd, &data],
        &[&data, &format],
        &[&format, &data, &list],
        &[&format, &data, &list[..200]],
    ];
    for layout in layouts {
        let file = open(&riff(layout)).unwrap();
        assert_eq!((samples(&file), file.notes()), (ramp(false), &[][..]));
    }
}

#[test]
fn a_length_that_was_never_filled_in_runs_to_the_end() {
    let (format, pcm) = three_channels();
    for size in [0, 0x7fff_ffff, u32::MAX, 12] {
        let bytes = [&riff(&[&format])[..], &claiming(b"data", size, &pcm)].concat();
        let file = open(&bytes).unwrap();
        assert_eq!((samples(&file), file.notes()), (ramp(false), &[Note::LengthNotFilledIn][..]));
    }
}

#[test]
fn twenty_four_bits_are_found_at_either_end_of_thirty_two() {
    let levels = [-96_i32, 23_053, 8_388_607, -8_360_672];
    for (shift, mask) in [(8, -1), (0, -1), (0, 0xff_ffff)] {
        let words = levels.map(|level| (level << shift & mask).to_le_bytes());
        let bytes = riff(&[&format(1, 2, 8000, 4, 24), &chunk(b"data", words.as_flattened())]);
        let file = open(&bytes).unwrap();
        assert_eq!(samples(&file), levels.map(|level| f64::from(level) / 8_388_608.0));
        assert_eq!(file.notes().contains(&Note::LowAligned), shift == 0);
    }
}

#[test]
fn hundreds_of_channels_are_read() {
    let values = ramp(false).repeat(10);
    let file = open(&wav16(600, 8000, &values)).unwrap();
    assert_eq!((file.channels(), samples(&file)), (600, values));
}

#[test]
fn headers_that_make_no_sense_are_refused() {
    let with = |format: Vec<u8>| open(&riff(&[&format, &chunk(b"data", &[0; 24])]));
    assert_refused(with(format(2, 1, 8000, 1, 4)), ErrorKind::Unsupported, &["0x0002", "convert"]);
    assert_refused(with(format(1, 0, 8000, 2, 16)), ErrorKind::Damaged, &["0 channels"]);
    assert_refused(with(format(1, 2, 8000, 3, 16)), ErrorKind::Damaged, &["frames of 6 bytes"]);
    assert_refused(with(format(1, 60_000, 8000, 2, 16)), ErrorKind::Limit, &["60000 channels"]);
    assert_refused(with(chunk(b"JUNK", &[]).repeat(10_001)), ErrorKind::Limit, &["chunks"]);
    assert_refused(with(Vec::new()), ErrorKind::Damaged, &["`fmt `"]);
    assert_refused(open(&wav16(2, 8000, &[])), ErrorKind::Damaged, &["no samples"]);
}
