//! The signal in the fixtures, and builders of small files.

use std::fmt::Debug;
use std::path::{Path, PathBuf};

use proptest::test_runner::{Config, RngSeed};
use slepbeam_io::{Error, ErrorKind, Note, OpenOptions, RecordingFile};
use slepbeam_signal::Recording;

pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub(crate) fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

pub(crate) fn fixture_bytes(name: &str) -> Vec<u8> {
    std::fs::read(fixture(name)).unwrap()
}

/// 40 frames of 3 channels, which every sample type holds exactly.
pub(crate) fn ramp(complex: bool) -> Vec<f64> {
    let real = (-60..60).map(|step| f64::from(step) / 128.0);
    real.flat_map(|value| [value, -value / 2.0].into_iter().take(1 + usize::from(complex)))
        .collect()
}

pub(crate) fn open(bytes: &[u8]) -> Result<RecordingFile, Error> {
    OpenOptions::new().open_reader("take", bytes)
}

pub(crate) fn samples(recording: &RecordingFile) -> Vec<f64> {
    let mut parts = vec![0.0; recording.frames() as usize * recording.frame_width()];
    recording.read_f64(0, &mut parts).unwrap();
    parts
}

pub(crate) fn said(recording: &RecordingFile) -> String {
    recording.notes().iter().map(|note| format!("{note}\n")).collect()
}

#[track_caller]
pub(crate) fn assert_near(found: &[f64], expected: &[f64], slack: f64) {
    assert_eq!(found.len(), expected.len());
    let miss = found.iter().zip(expected).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    assert!(miss <= slack, "off by {miss}: {:?}", &found[..found.len().min(12)]);
}

pub(crate) fn is_truncated(recording: &RecordingFile) -> bool {
    recording.notes().iter().any(|note| matches!(note, Note::Truncated { .. }))
}

#[track_caller]
pub(crate) fn assert_refused(result: Result<impl Debug, Error>, kind: ErrorKind, words: &[&str]) {
    let error = result.unwrap_err();
    assert_eq!(error.kind(), kind, "{error}");
    assert!(words.iter().all(|word| error.to_string().contains(word)), "{error} lacks {words:?}");
}

/// A WAV chunk that claims `size` bytes.
pub(crate) fn claiming(name: &[u8; 4], size: u32, body: &[u8]) -> Vec<u8> {
    [name, &size.to_le_bytes(), body].concat()
}

pub(crate) fn chunk(name: &[u8; 4], body: &[u8]) -> Vec<u8> {
    claiming(name, body.len() as u32, body)
}

/// A `fmt ` chunk for samples of `bits` in `size` bytes.
pub(crate) fn format(tag: u16, channels: u16, rate: u16, size: u16, bits: u16) -> Vec<u8> {
    let fields = [tag, channels, rate, 0, 0, 0, channels.wrapping_mul(size), bits];
    chunk(b"fmt ", fields.map(u16::to_le_bytes).as_flattened())
}

pub(crate) fn riff(chunks: &[&[u8]]) -> Vec<u8> {
    chunk(b"RIFF", &[b"WAVE", &chunks.concat()[..]].concat())
}

pub(crate) fn pcm16(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| ((value * 32768.0) as i16).to_le_bytes()).collect()
}

pub(crate) fn wav16(channels: u16, rate: u16, values: &[f64]) -> Vec<u8> {
    riff(&[&format(1, channels, rate, 2, 16), &chunk(b"data", &pcm16(values))])
}

pub(crate) fn npy(descr: &str, fortran: bool, shape: &str, elements: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let text = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(text.len() as u16).to_le_bytes()[..], text.as_bytes(), elements]
        .concat()
}
