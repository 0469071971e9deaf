//! The settings, and the late echoes of one block.

use std::ops::Range;

use slepbeam_flow::{ENDLESS, parallel};
use slepbeam_signal::{ReadError, Real, Recording, Sampling};
use slepbeam_spectra::{Bin, Block, Blocks, Clip, Spectra, Stft, holds_tone, is_steady};

use crate::error::Error;
use crate::room;
use crate::wpe::{Weighting, Wpe};

/// Nothing below this is predicted: it is rumble or an offset, and no talker's echo.
const LOWEST_HZ: f64 = 40.0;

/// The most channels whose past is used. More leave too few taps for the same number of unknowns.
const MOST_SOURCES: usize = 8;

/// The most taps that are chosen. They reach back 0.2 s.
const MOST_TAPS: usize = 10;

/// Above this, fewer taps are chosen. In random rooms that costs 0.1 dB, and halves the work.
const ALL_TAPS_HZ: f64 = 500.0;

/// The band in which, and the number of bins at which, a block is tested for echoes.
const ECHO_TEST_BINS: ((f64, f64), usize) = ((200.0, 4000.0), 24);

/// The shortest window that learns a filter of its own.
const SHORTEST_WINDOW_S: f64 = 0.5;

/// Removes late echoes from every channel of real recordings of one rate.
///
/// The results are the same to the bit for any number of threads.
#[derive(Debug, Clone)]
#[must_use]
pub struct Dereverberator {
    stft: Stft,
    band_hz: (f64, f64),
    taps: Option<usize>,
    delay: usize,
    iterations: usize,
    window: Option<u64>,
    is_live: bool,
}

/// The late echoes of the frames that a block plays, faded at its ends.
#[derive(Debug)]
pub(crate) struct Echoes {
    block: Block,
    /// `None` if the block has no echoes.
    clip: Option<Clip>,
}

fn counted(name: &'static str, value: usize) -> Result<usize, Error> {
    let refusal = Error::Setting { name, value: value as f64, rule: "1 to 64" };
    if (1..=64).contains(&value) { Ok(value) } else { Err(refusal) }
}

impl Dereverberator {
    /// For recordings of this rate. What lies outside the sampling's band is left as it is.
    ///
    /// # Errors
    /// If the sampling is complex, or its rate is outside 4 to 384 kHz.
    pub fn new(sampling: Sampling) -> Result<Self, Error> {
        if sampling.is_complex() {
            return Err(Error::Complex);
        }
        let stft = Stft::for_speech(sampling.rate_hz()).ok_or(Error::Rate(sampling.rate_hz()))?;
        let band_hz = (sampling.band_hz().0.max(LOWEST_HZ), sampling.band_hz().1);
        Ok(Self {
            stft,
            band_hz,
            taps: None,
            delay: 2,
            iterations: 2,
            window: None,
            is_live: false,
        })
    }

    /// The number of past segments, 16 ms apart, that predict each one. By default it grows with
    /// the sound that there is to learn from: 6 for eight seconds on eight channels, and fewer above
    /// 500 Hz.
    ///
    /// # Errors
    /// Unless it is from 1 to 64.
    pub fn with_taps(self, taps: usize) -> Result<Self, Error> {
        Ok(Self { taps: Some(counted("number of taps", taps)?), ..self })
    }

    /// How many segments back the prediction starts; by default 2. Earlier echoes are kept.
    ///
    /// # Errors
    /// Unless it is from 1 to 64.
    pub fn with_delay(self, segments: usize) -> Result<Self, Error> {
        Ok(Self { delay: counted("delay in segments", segments)?, ..self })
    }

    /// How often the talker's power and the filter are estimated in turn; by default 2.
    ///
    /// # Errors
    /// Unless it is from 1 to 64.
    pub fn with_iterations(self, iterations: usize) -> Result<Self, Error> {
        Ok(Self { iterations: counted("number of iterations", iterations)?, ..self })
    }

    /// Learns a filter for each window of this many seconds, and of 0.5 s at least, from the six
    /// seconds around it. That suits a talker who moves. By default a filter lasts up to 16 s.
    ///
    /// # Errors
    /// Unless the time is positive.
    pub fn with_window(self, seconds: f64) -> Result<Self, Error> {
        if seconds.is_nan() || seconds <= 0.0 {
            return Err(Error::Setting { name: "window", value: seconds, rule: "seconds above 0" });
        }
        Ok(Self { window: Some(self.frames(seconds.max(SHORTEST_WINDOW_S))), ..self })
    }

    fn frames(&self, seconds: f64) -> u64 {
        (seconds * self.stft.rate_hz()).round() as u64
    }

    pub(crate) fn for_live_input(&self) -> Self {
        let window = self.window.or(Some(self.frames(SHORTEST_WINDOW_S)));
        Self { window, is_live: true, ..self.clone() }
    }

    pub(crate) fn longest_block(&self, channels: usize) -> u64 {
        Blocks::longest(&self.stft, channels)
    }

    /// The most frames that are read on either side of a frame that is asked for.
    pub fn reach_frames(&self, channels: usize) -> u64 {
        self.blocks(channels, None).reach_frames()
    }

    /// The blocks of a recording, or with no length those of live input.
    pub(crate) fn blocks(&self, channels: usize, frames: Option<u64>) -> Blocks {
        if let (None, Some(frames)) = (self.window, frames) {
            return Blocks::even(&self.stft, channels, 0..frames);
        }
        let length = self.window.unwrap_or(u64::MAX).min(self.longest_block(channels));
        let blocks = Blocks::windows(&self.stft, length, 0..frames.unwrap_or(ENDLESS));
        if self.is_live { blocks.causal() } else { blocks }
    }

    /// Whether some frames of a recording have late echoes, by the test that each block must pass
    /// to be changed at all. It holds those frames in memory; a few seconds are enough.
    ///
    /// # Errors
    /// If the recording is complex or a stack of blocks, or the frames cannot be read.
    pub fn hears_echoes(
        &self,
        recording: &dyn Recording,
        frames: Range<u64>,
    ) -> Result<bool, Error> {
        check(recording)?;
        let end = frames.end.min(recording.frames());
        let clip = Clip::read(
            recording,
            frames.start.min(end)..end,
            &spread(recording.channels(), room::MOST_SOURCES),
        )?;
        let segments = end.saturating_sub(frames.start) as usize / self.stft.hop();
        Ok(self.has_echoes(&self.stft.analyse(&clip.channels, self.tested_bins()), segments))
    }

    fn tested_bins(&self) -> Range<usize> {
        let ((low, high), own) = (ECHO_TEST_BINS.0, self.band_hz);
        let shared = (low.max(own.0), high.min(own.1));
        self.stft.bins_of(if shared.0 < shared.1 { shared } else { own })
    }

    /// Steady sound has no quiet cells to learn from, and would lose more than it gained.
    fn has_echoes(&self, spectra: &Spectra, segments: usize) -> bool {
        let tested = self.tested_bins();
        let bins = &spectra.bins[tested.start - spectra.first..tested.end - spectra.first];
        let some: Vec<&Bin> = bins.iter().step_by(bins.len().div_ceil(ECHO_TEST_BINS.1)).collect();
        let channels = spread(bins[0].channels(), room::MOST_SOURCES);
        !is_steady(bins.iter().map(|bin| bin.power(|_| 1.0)), segments)
            && room::has_echoes(&some, channels, segments, spectra.sounding(segments))
    }

    /// Each unknown costs `1 / segments` of the talker's power, and the echo that it removes falls
    /// as taps are added. In random rooms about `2.2 sqrt(segments)` unknowns are best.
    fn sized(&self, channels: usize, segments: usize, sounding: usize) -> Wpe {
        let unknowns = (2.2 * (sounding as f64).sqrt()).min(sounding as f64 / 4.0);
        let sources = spread(channels, MOST_SOURCES.min(unknowns as usize / 2).max(1));
        let affordable = (unknowns / sources.len() as f64).round() as usize;
        let taps = self.taps.unwrap_or(affordable.clamp(1, MOST_TAPS));
        let (delay, iterations) = (self.delay, self.iterations);
        Wpe { sources, taps, delay, iterations, segments, weighting: Weighting::ROBUST }
    }

    /// The prediction at one frequency. Echoes die sooner the higher they are, and speech is weaker
    /// there, so the taps fall as the root of the frequency, down to two.
    fn at(&self, wpe: &Wpe, hz: f64) -> Wpe {
        let share = (ALL_TAPS_HZ / hz).sqrt().min(1.0);
        let fewer = ((share * wpe.taps as f64).round() as usize).max(2).min(wpe.taps);
        Wpe { taps: self.taps.unwrap_or(fewer), ..wpe.clone() }
    }

    pub(crate) fn echoes(
        &self,
        recording: &dyn Recording,
        block: Block,
    ) -> Result<Echoes, ReadError> {
        let (channels, frames) = (recording.channels(), block.within(&block.heard).len());
        let Clip { channels: samples, scale } =
            Clip::read(recording, block.heard.clone(), &spread(channels, channels))?;
        let mut spectra = self.stft.analyse(&samples, self.stft.bins_of(self.band_hz));
        drop(samples);
        let segments = frames / self.stft.hop();
        if !self.has_echoes(&spectra, segments) {
            return Ok(Echoes { block, clip: None });
        }
        let wpe = self.sized(channels, segments, spectra.sounding(segments));
        let numbers = spectra.numbers();
        parallel::each(spectra.bins.iter_mut().zip(numbers), |(bin, number)| {
            *bin = if holds_tone(bin) {
                Bin::new(channels, bin.segments())
            } else {
                self.at(&wpe, self.stft.hz(number)).predict(bin).echoes
            };
        });
        let mut channels = self.stft.synthesise(&spectra, frames);
        for samples in &mut channels {
            *samples = samples[block.within(&block.played)].to_vec();
            block.fade(samples);
        }
        Ok(Echoes { block, clip: Some(Clip { channels, scale }) })
    }
}

impl Echoes {
    /// Takes the echoes from those of some frames, from frame `first` on, that the block plays.
    pub(crate) fn subtract_from<T: Real>(&self, first: u64, parts: &mut [T]) {
        let (Some(clip), played) = (&self.clip, &self.block.played) else { return };
        let (width, start) = (clip.channels.len(), first.max(played.start));
        let frames = parts.chunks_exact_mut(width).skip((start - first) as usize);
        for (frame, at) in
            frames.zip((start - played.start) as usize..(played.end - played.start) as usize)
        {
            for (sample, echo) in frame.iter_mut().zip(&clip.channels) {
                *sample = T::from_f64((*sample).into() - clip.scale * f64::from(echo[at]));
            }
        }
    }
}

pub(crate) fn check(recording: &dyn Recording) -> Result<(), Error> {
    match recording.block_length() {
        _ if recording.is_complex() => Err(Error::Complex),
        Some(_) => Err(Error::Stack),
        None => Ok(()),
    }
}

/// Up to `most` of the channels, evenly spread.
fn spread(channels: usize, most: usize) -> Vec<usize> {
    let count = channels.min(most);
    (0..count).map(|index| index * channels / count).collect()
}
