//! Writing miniSEED 2: little-endian floats, with blockettes 1000 and 1001, and 100 for an odd rate.

use std::io::{self, Write};

use super::header::nominal_rate;
use crate::error::{Parsed, refuse};
use crate::seismic::code::Code;
use crate::seismic::utc::Utc;

const RECORD_POWER: u8 = 12;
pub(crate) const RECORD_BYTES: usize = 1 << RECORD_POWER;
const HEADER_BYTES: usize = 128;

/// A code as a header holds it: station, location, channel and network, padded with blanks.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Label([u8; 12]);

impl Label {
    pub(crate) const DEFAULT: Self = Self(*b"BEAM      XX");

    /// Parts that are too long for version 2 are cut short.
    pub(crate) fn new(code: &str) -> Self {
        let (Code { network, station, location, channel }, mut bytes) =
            (Code::parse(code), [b' '; 12]);
        for (part, room) in [(station, 0..5), (location, 5..7), (channel, 7..10), (network, 10..12)]
        {
            let letters = part.bytes().filter(u8::is_ascii_alphanumeric);
            bytes[room].iter_mut().zip(letters).for_each(|(byte, letter)| *byte = letter);
        }
        Self(bytes)
    }
}

/// Takes frames of little-endian floats, and passes on a record of each channel whenever they fill.
#[derive(Debug)]
pub(crate) struct Packer<W> {
    writer: W,
    label: Label,
    start: Utc,
    rate_hz: f64,
    /// The rate as a header's factor and multiplier.
    rate: [i16; 2],
    sample_bytes: usize,
    channels: usize,
    pending: Vec<u8>,
    frames: u64,
    records: u64,
}

impl<W: Write> Packer<W> {
    pub(crate) fn new(
        writer: W,
        (label, start): (Label, Utc),
        rate_hz: f64,
        sample_bytes: usize,
        channels: usize,
    ) -> Parsed<Self> {
        // Past this, a start time in microseconds cannot tell one sample from the next.
        if !(1e-4..=5e5).contains(&rate_hz) {
            refuse!(
                Unsupported,
                "miniSEED holds rates from 0.0001 to 500000 Hz, not {rate_hz} Hz; write .npy"
            );
        }
        let (rate, pending) = (factor_and_multiplier(rate_hz), Vec::new());
        let (frames, records) = (0, 0);
        Ok(Self {
            writer,
            label,
            start,
            rate_hz,
            rate,
            sample_bytes,
            channels,
            pending,
            frames,
            records,
        })
    }

    /// Passes on the last records, which need not be full.
    pub(crate) fn finish(&mut self) -> io::Result<()> {
        let pending = std::mem::take(&mut self.pending);
        if pending.is_empty() { Ok(()) } else { self.pack(&pending) }
    }

    pub(crate) fn into_inner(self) -> W {
        self.writer
    }

    fn pack(&mut self, frames: &[u8]) -> io::Result<()> {
        let count = frames.len() / (self.sample_bytes * self.channels);
        for channel in 0..self.channels {
            let mut record = self.header(channel, count as u16);
            let samples = frames.chunks_exact(self.sample_bytes);
            samples.skip(channel).step_by(self.channels).for_each(|x| record.extend_from_slice(x));
            record.resize(RECORD_BYTES, 0);
            self.writer.write_all(&record)?;
            self.records += 1;
        }
        self.frames += count as u64;
        Ok(())
    }

    fn header(&self, channel: usize, count: u16) -> Vec<u8> {
        let ([year, day, hour, minute, second], micros) =
            self.start.plus_seconds(self.frames as f64 / self.rate_hz).ordinal();
        let Label(mut label) = self.label;
        if self.channels > 1 {
            label[..5].copy_from_slice(format!("{:05}", channel + 1).as_bytes());
        }
        let words = |words: &[u16]| words.iter().flat_map(|word| word.to_le_bytes()).collect();
        let encoding = if self.sample_bytes == 4 { 4 } else { 5 };
        // A reader takes blockette 100 over the factor and the multiplier, though it has only 24 bits.
        let miss = |rate_hz: f64| (rate_hz - self.rate_hz).abs();
        let is_odd =
            miss((self.rate_hz as f32).into()) < miss(nominal_rate(self.rate[0], self.rate[1]));
        let fields: [Vec<u8>; 13] = [
            format!("{:06}D ", self.records % 999_999 + 1).into(),
            label.into(),
            words(&[year, day]),
            vec![hour as u8, minute as u8, second as u8, 0],
            words(&[(micros / 100) as u16, count, self.rate[0] as u16, self.rate[1] as u16]),
            // No flags, the blockettes, and no time correction.
            vec![0, 0, 0, 2 + u8::from(is_odd), 0, 0, 0, 0],
            words(&[HEADER_BYTES as u16, 48]),
            words(&[1000, 56]),
            vec![encoding, 0, RECORD_POWER, 0],
            words(&[1001, if is_odd { 64 } else { 0 }]),
            vec![0, (micros % 100) as u8, 0, 0],
            words(&[100, 0]),
            (self.rate_hz as f32).to_le_bytes().into(),
        ];
        let mut header = fields[..if is_odd { 13 } else { 11 }].concat();
        header.resize(HEADER_BYTES, 0);
        header
    }
}

impl<W: Write> Write for Packer<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let full = (RECORD_BYTES - HEADER_BYTES) * self.channels;
        let taken = bytes.len().min(full - self.pending.len());
        self.pending.extend_from_slice(&bytes[..taken]);
        if self.pending.len() == full {
            self.finish()?;
        }
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// The nearest product or ratio of two 15-bit numbers.
fn factor_and_multiplier(rate_hz: f64) -> [i16; 2] {
    let most = f64::from(i16::MAX);
    let near = |second: i16| {
        let scale = if rate_hz > most { f64::from(second).recip() } else { f64::from(second) };
        let first = (rate_hz * scale).round().clamp(1.0, most);
        let second = if rate_hz > most || second == 1 { second } else { -second };
        ((first / scale - rate_hz).abs(), [first as i16, second])
    };
    (1..=i16::MAX).map(near).min_by(|a, b| a.0.total_cmp(&b.0)).map_or([1, 1], |best| best.1)
}
