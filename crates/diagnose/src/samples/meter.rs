//! Clipping and dropouts, in samples that come in order.

use std::collections::BTreeSet;
use std::ops::Range;

use slepbeam_signal::{ReadError, Recording, Sample};

use crate::samples::peaks::{peak, peaks};
use crate::samples::thresholds::{
    CELL, DROPOUT_EDGE_SHARE, LEAST_CLIPPED, LEAST_VALUES, NEAR_PEAK_SHARE, SHORTEST_DROPOUT,
};

/// The values that are read at once.
const PIECE: usize = 1 << 16;

/// What was found wrong with some samples.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Damage {
    /// The values that were looked at. A complex sample has two.
    pub values: u64,
    /// For each channel, the values at full scale. It is empty if there is no clipping.
    pub clipped: Vec<u64>,
    /// The frames of exact zeros that cut into a signal on every channel.
    pub dropped: u64,
    /// The frames that held a click.
    pub clicks: u64,
}

impl Damage {
    /// Adds the damage of other frames.
    pub fn add(&mut self, other: &Self) {
        self.clipped.resize(self.clipped.len().max(other.clipped.len()), 0);
        let totals = [&mut self.values, &mut self.dropped, &mut self.clicks];
        let counts =
            [&other.values, &other.dropped, &other.clicks].into_iter().chain(&other.clipped);
        for (total, count) in totals.into_iter().chain(&mut self.clipped).zip(counts) {
            *total = total.saturating_add(*count);
        }
    }
}

/// The samples at the highest or at the lowest value so far.
#[derive(Debug, Clone)]
struct Extreme {
    /// The value, with the sign that makes it positive.
    level: f64,
    /// For each channel, the samples at that value.
    at: Vec<u64>,
    /// The samples within [`NEAR_PEAK_SHARE`] of it. Those of a slightly lower extreme stay counted, which only
    /// makes the test more cautious.
    near: u64,
}

impl Extreme {
    fn add(&mut self, value: f64, channel: usize) {
        if value > self.level {
            let is_far = (1.0 - NEAR_PEAK_SHARE) * value > self.level;
            self.near = if is_far { 0 } else { self.near + self.at.iter().sum::<u64>() };
            self.at.fill(0);
            self.level = value;
        }
        if value == self.level {
            self.at[channel] += 1;
        } else if value > (1.0 - NEAR_PEAK_SHARE) * self.level {
            self.near += 1;
        }
    }

    fn is_pile(&self) -> bool {
        let count: u64 = self.at.iter().sum();
        // Channels that are copies share one largest sample.
        self.at.iter().any(|&own| own > 1) && count >= LEAST_CLIPPED as u64 / 2 && count > self.near
    }
}

/// Finds clipping and dropouts in one pass.
///
/// Clipping is a pile of samples at the extreme value, whatever that is, so it also shows in a file
/// that was scaled afterwards.
#[derive(Debug, Clone)]
pub struct Meter {
    /// The values in a sample.
    parts: usize,
    extremes: [Extreme; 2],
    distinct: BTreeSet<u64>,
    values: u64,
    /// The peak of the last frame that was not all zeros, and the frames of zeros since.
    silence: (f64, u64),
    dropped: u64,
}

impl Meter {
    /// For frames of so many real or complex channels.
    pub fn new(channels: usize, is_complex: bool) -> Self {
        let extreme = Extreme { level: f64::MIN_POSITIVE, at: vec![0; channels.max(1)], near: 0 };
        Self {
            parts: if is_complex { 2 } else { 1 },
            extremes: [extreme.clone(), extreme],
            distinct: BTreeSet::new(),
            values: 0,
            silence: (0.0, 0),
            dropped: 0,
        }
    }

    /// Meters some frames of a recording.
    ///
    /// # Errors
    /// If they cannot be read.
    pub fn measure(recording: &dyn Recording, frames: Range<u64>) -> Result<Damage, ReadError> {
        let mut meter = Self::new(recording.channels(), recording.is_complex());
        meter.read(recording, frames).map(|()| meter.damage())
    }

    /// Takes the next frames from a recording.
    ///
    /// # Errors
    /// If they cannot be read.
    pub fn read(&mut self, recording: &dyn Recording, frames: Range<u64>) -> Result<(), ReadError> {
        let (width, mut parts) = (recording.frame_width().max(1), Vec::new());
        let step = PIECE.div_ceil(width);
        for first in frames.clone().step_by(step) {
            parts.resize((frames.end - first).min(step as u64) as usize * width, 0.0);
            recording.read_f64(first, &mut parts)?;
            self.push(&parts);
        }
        Ok(())
    }

    /// Takes the next whole frames, as samples or as their parts.
    pub fn push<T: Sample>(&mut self, frames: &[T]) {
        let (parts, width) = (T::parts(frames), self.parts * self.extremes[0].at.len());
        self.values += parts.len() as u64;
        let mut frame = Vec::new();
        for (cell, most) in parts.chunks(CELL * width).zip(peaks(parts, CELL * width)) {
            let level = self.extremes[0].level.min(self.extremes[1].level);
            let is_loud = most > (1.0 - NEAR_PEAK_SHARE) * level;
            for values in cell.chunks(width) {
                let is_silent = values.iter().all(|&value| value.into() == 0.0);
                if is_silent {
                    self.silence.1 += 1;
                    continue;
                }
                if is_loud || self.silence.1 > 0 || self.distinct.len() < LEAST_VALUES {
                    frame.clear();
                    frame.extend(values.iter().map(|&value| value.into()));
                    self.add(&frame);
                }
                self.silence = (most, 0);
            }
        }
    }

    fn add(&mut self, frame: &[f64]) {
        let ((before, silent), [high, low]) = (self.silence, &mut self.extremes);
        if silent >= SHORTEST_DROPOUT
            && before.min(peak(frame)) > DROPOUT_EDGE_SHARE * high.level.max(low.level)
        {
            self.dropped += silent;
        }
        for (at, &value) in frame.iter().enumerate() {
            high.add(value, at / self.parts);
            low.add(-value, at / self.parts);
            if self.distinct.len() < LEAST_VALUES {
                self.distinct.insert(value.to_bits());
            }
        }
    }

    /// What has been found so far.
    pub fn damage(&self) -> Damage {
        let is_fine = self.distinct.len() >= LEAST_VALUES;
        let piles = || self.extremes.iter().filter(|extreme| is_fine && extreme.is_pile());
        let count = |channel: usize| piles().map(|pile| pile.at[channel]).sum::<u64>();
        let mut clipped: Vec<u64> = (0..self.extremes[0].at.len()).map(count).collect();
        if clipped.iter().sum::<u64>() < LEAST_CLIPPED as u64 {
            clipped.clear();
        }
        let dropped = if is_fine { self.dropped } else { 0 };
        Damage { values: self.values, clipped, dropped, clicks: 0 }
    }
}
