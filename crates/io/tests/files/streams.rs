//! Headerless samples through pipes.

use std::io::{self, Read, Write};

use slepbeam_io::{ErrorKind, RawFormat, RawReader, RawWriter};

use crate::support::*;

fn format_named(name: &str) -> RawFormat {
    name.parse().unwrap()
}

#[test]
fn frames_are_handed_on_as_they_arrive() {
    let (pipe, mut capture) = io::pipe().unwrap();
    let mut reader =
        RawReader::new("pipe", pipe, format_named("ri16_le:3")).select([2, 0]).unwrap();
    let (bytes, mut parts) = (pcm16(&[0.5, 0.0, 0.25, -0.5, 0.0, -0.25, 0.5]), [0.0_f32; 64]);
    capture.write_all(&bytes[..7]).unwrap();
    assert_eq!((reader.read(&mut parts).unwrap(), &parts[..2]), (1, &[0.25, 0.5][..]));
    capture.write_all(&bytes[7..]).unwrap();
    assert_eq!((reader.read(&mut parts).unwrap(), &parts[..2]), (1, &[-0.25, -0.5][..]));
    assert_eq!(reader.truncation(), None);
    drop(capture);
    assert_eq!(reader.read(&mut parts).unwrap(), 0);
    assert!(reader.truncation().unwrap().to_string().contains("the 2 whole frames"));
}

#[test]
fn a_live_nan_is_named() {
    let bytes = io::repeat(0).take(12).chain(&[0xff; 4][..]);
    let mut reader = RawReader::new("pipe", bytes, format_named("rf32_le:2"));
    assert_eq!(reader.read(&mut [0.0; 8]).unwrap(), 1);
    assert_refused(reader.read(&mut [0.0; 8]), ErrorKind::NotFinite, &["channel 2, sample 2"]);
}

#[test]
fn integers_clip_and_a_full_disk_is_named() {
    let mut writer = RawWriter::new("pipe", Vec::new(), format_named("ri16_be"));
    writer.write(&[2.0, -2.0, 0.5]).unwrap();
    assert_eq!(writer.into_inner(), [0x7f, 0xff, 0x80, 0x00, 0x40, 0x00]);

    struct Full;
    impl Write for Full {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            Err(io::ErrorKind::StorageFull.into())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let failed = RawWriter::new("out", Full, format_named("ri8")).write(&[0.0]);
    assert_refused(failed, ErrorKind::Io(io::ErrorKind::StorageFull), &["free some space"]);
}

#[test]
fn a_wrong_format_is_shown_a_right_one() {
    for name in ["", "i16_le:2", "ri16:2", "rf16_le", "ri16_le:0", "ri16_le:99999", "ri8:two"] {
        assert!(name.parse::<RawFormat>().unwrap_err().to_string().ends_with("as in ri16_le:8"));
    }
}

#[test]
fn the_names_of_alsa_and_ffmpeg_are_understood() {
    let format = |name: &str| name.parse::<slepbeam_io::RawFormat>();
    for (names, sigmf) in [
        (["S16_LE:8", "s16le:8"], "ri16_le:8"),
        (["S24_3BE", "pcm_s24be"], "ri24_be"),
        (["FLOAT_LE", "f32le"], "rf32_le"),
        (["U8", "u8"], "ru8"),
    ] {
        assert_eq!(names.map(|name| format(name).unwrap()), [format(sigmf).unwrap(); 2]);
    }
    assert!(format("s16").is_err() && format("S24").is_err());

    let padded = format("S24_LE").unwrap();
    let mut writer = slepbeam_io::RawWriter::new("pipe", Vec::new(), padded);
    writer.write(&[-0.5]).unwrap();
    let bytes = writer.into_inner();
    let file = slepbeam_io::OpenOptions::new().raw(padded).open_reader("pipe", &bytes[..]).unwrap();
    assert_eq!((&bytes[..], samples(&file)), (&[0, 0, 0xc0, 0xff][..], vec![-0.5]));
    assert_eq!(format(&padded.to_string()), Ok(padded));
}
