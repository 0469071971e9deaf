//! What a parser found in one file.

use std::path::Path;

use super::panel::Panel;
use super::timeline::Timeline;
use crate::encoding::Encoding;
use crate::error::{Parsed, refuse};
use crate::limits::{MAX_CHANNELS, within};
use crate::region::Region;
use crate::{Note, Positions, RawFormat};

#[derive(Debug)]
pub(crate) struct Stored {
    pub(crate) format: &'static str,
    pub(crate) panels: Vec<Panel>,
    pub(crate) channels: usize,
    pub(crate) complex: bool,
    pub(crate) block_length: Option<usize>,
    /// The frames that the header claims, if it says.
    pub(crate) promised: Option<u64>,
    /// Whether the samples stop inside a frame.
    pub(crate) ragged: bool,
    pub(crate) rate_hz: Option<f64>,
    pub(crate) carrier_hz: Option<f64>,
    /// Where its first channel belongs among those of several files, from 0.
    pub(crate) first_channel: Option<u64>,
    /// The positions of its own channels.
    pub(crate) positions: Option<Positions>,
    pub(crate) timeline: Timeline,
    pub(crate) notes: Vec<Note>,
}

impl Stored {
    /// Panels that fill frames of `channels` samples, and no more known about them yet.
    pub(crate) fn new(
        format: &'static str,
        panels: Vec<Panel>,
        channels: usize,
        complex: bool,
    ) -> Self {
        Self {
            format,
            panels,
            channels,
            complex,
            block_length: None,
            promised: None,
            ragged: false,
            rate_hz: None,
            carrier_hz: None,
            first_channel: None,
            positions: None,
            timeline: Timeline::default(),
            notes: Vec::new(),
        }
    }

    /// A region that holds nothing but frames.
    pub(crate) fn interleaved(
        format: &'static str,
        region: Region,
        encoding: Encoding,
        channels: u64,
        complex: bool,
    ) -> Parsed<Self> {
        let (channels, bytes) = (channel_count(channels)?, region.len());
        let panel = Panel::new(region, encoding, channels * (1 + usize::from(complex)), 0);
        let ragged = !bytes.is_multiple_of(panel.frame_bytes() as u64);
        Ok(Self { ragged, ..Self::new(format, vec![panel], channels, complex) })
    }

    /// A region of headerless samples.
    pub(crate) fn raw(name: &'static str, region: Region, format: RawFormat) -> Parsed<Self> {
        Self::interleaved(
            name,
            region,
            format.encoding,
            format.channels() as u64,
            format.is_complex(),
        )
    }

    /// Takes each two real channels for I and Q of one complex channel, which lie just so.
    pub(crate) fn pair_channels(&mut self) -> Parsed<()> {
        if self.complex {
            return Ok(());
        }
        if !self.channels.is_multiple_of(2) {
            refuse!(
                Mismatch,
                "its {} channels are no pairs of I and Q; put both parts of a sensor in one file",
                self.channels
            );
        }
        (self.channels, self.complex, self.positions) = (self.channels / 2, true, None);
        self.notes.push(Note::IqPairs);
        Ok(())
    }

    /// The whole frames, in whole blocks, that are really there. Notes any that are missing.
    pub(crate) fn settle_frames(&mut self, path: &Path) -> Parsed<u64> {
        let held = self.panels.iter().map(Panel::frames).chain(self.promised).min().unwrap_or(0);
        let frames = held - held % self.block_length.unwrap_or(1) as u64;
        let promised = self.promised.filter(|&promised| promised > frames);
        match (frames, promised) {
            (0, None) => refuse!(Damaged, "it holds no samples; check what was meant to write it"),
            (0, Some(_)) if self.panels.len() > 1 => refuse!(
                Damaged,
                "it is stored channel by channel and ends early, so no frame is whole; copy or \
                 export it again"
            ),
            (0, Some(promised)) => refuse!(
                Damaged,
                "its header promises {promised} frames, but it ends before the first whole {}; \
                 copy or export it again",
                if self.block_length.is_some() { "block" } else { "frame" }
            ),
            _ if promised.is_some() || self.ragged => {
                self.notes.push(Note::Truncated { path: path.to_owned(), frames, promised });
            }
            _ => {}
        }
        Ok(frames)
    }

    /// The format and the sample type, in words.
    pub(crate) fn describe(&self) -> String {
        let field = if self.complex { "complex " } else { "" };
        match self.panels.first() {
            Some(panel) => format!("{}, {field}{}", self.format, panel.encoding()),
            None => self.format.to_owned(),
        }
    }
}

pub(crate) fn channel_count(channels: u64) -> Parsed<usize> {
    if channels == 0 {
        refuse!(Damaged, "it has 0 channels; check what was meant to write it");
    }
    within(channels, MAX_CHANNELS, "channels")
}

/// A rate as a header gives it, where 0 means that it is not known.
pub(crate) fn known_rate(rate_hz: f64) -> Option<f64> {
    (rate_hz.is_finite() && rate_hz > 0.0).then_some(rate_hz)
}
