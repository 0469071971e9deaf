//! Cutting a recording into blocks, each of which learns a filter of its own.
//!
//! ```text
//! heard    |-------------------------------------|     what the filter is learned from
//! played                     /‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾\        what it is applied to
//! own                         |--------------|         what no other block owns
//! ```

use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

use slepbeam_flow::ENDLESS;
use slepbeam_signal::Real;

use crate::speech::{OVERLAP, Stft};

/// The longest block. A filter's error falls as it hears more, but by now people have moved.
const LONGEST_S: f64 = 16.0;

/// Blocks are shortened, but not below [`LEAST_HEARD_S`], until their spectra fit in this.
const SPECTRA_BYTES: f64 = 256e6;

/// What a block hears at least, where the recording has that much: 375 segments. Beside a rival,
/// four seconds give 2 dB less.
const LEAST_HEARD_S: f64 = 6.0;

/// The longest fade from one block to the next.
const FADE_S: f64 = 0.25;

/// What is heard before the first frame that is played, so that a filter has its past.
const RUN_IN_S: f64 = 0.4;

/// The blocks of a span of frames.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Blocks {
    span: Range<u64>,
    length: u64,
    half_fade: u64,
    run_in: u64,
    run_out: u64,
    least_heard: u64,
    /// Whether a block hears as far ahead as behind, which live input cannot.
    looks_ahead: bool,
}

/// One of the [`Blocks`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Block {
    /// The frames that no other block owns.
    pub own: Range<u64>,
    /// Those, and half a fade into each neighbour.
    pub played: Range<u64>,
    /// The frames to learn from.
    pub heard: Range<u64>,
}

impl Blocks {
    /// The most frames in a block that is no tracking window.
    pub fn longest(stft: &Stft, channels: usize) -> u64 {
        let bytes_per_s = (OVERLAP * size_of::<f32>() * channels) as f64 * stft.rate_hz();
        ((SPECTRA_BYTES / bytes_per_s).clamp(LEAST_HEARD_S, LONGEST_S) * stft.rate_hz()) as u64
    }

    /// As few blocks as will do, all of one length.
    pub fn even(stft: &Stft, channels: usize, span: Range<u64>) -> Self {
        let frames = (span.end - span.start).max(1);
        let count = frames.div_ceil(Self::longest(stft, channels));
        Self::windows(stft, frames.div_ceil(count), span)
    }

    /// Blocks of `length` frames. A remainder of under a quarter of that joins the last block.
    pub fn windows(stft: &Stft, length: u64, span: Range<u64>) -> Self {
        let frames = |seconds: f64| (seconds * stft.rate_hz()) as u64;
        let length = length.clamp(1, ENDLESS);
        Self {
            span,
            length,
            half_fade: (frames(FADE_S) / 2).min(length / 8),
            run_in: frames(RUN_IN_S),
            run_out: stft.size() as u64,
            least_heard: frames(LEAST_HEARD_S),
            looks_ahead: true,
        }
    }

    /// Windows that fade from the middle of each to the middle of the next, as suits a source that
    /// moves. Each hears what it plays, and `reach` frames on either side.
    pub fn crossfaded(length: u64, reach: u64, span: Range<u64>) -> Self {
        let length = length.clamp(1, ENDLESS);
        let (half_fade, run_in, run_out) = (length / 2, reach, reach);
        Self { span, length, half_fade, run_in, run_out, least_heard: 0, looks_ahead: true }
    }

    /// The same blocks, each hearing so many frames more on either side.
    #[must_use]
    pub fn with_margins(self, frames: u64) -> Self {
        Self { run_in: frames.max(self.run_in), run_out: frames.max(self.run_out), ..self }
    }

    /// The same blocks, each hearing little but its past, for live input.
    #[must_use]
    pub fn causal(self) -> Self {
        Self { looks_ahead: false, ..self }
    }

    /// The number of blocks.
    pub fn count(&self) -> u64 {
        ((self.span.end - self.span.start + self.length - self.shortest()) / self.length).max(1)
    }

    /// The fewest frames that the last block may own.
    fn shortest(&self) -> u64 {
        self.length.div_ceil(4).max(self.half_fade)
    }

    /// The block with this index.
    pub fn get(&self, index: u64) -> Block {
        let (span, is_last) = (&self.span, index + 1 >= self.count());
        let start = span.start + index * self.length;
        let own = start..if is_last { span.end } else { start + self.length };
        let widened = |frames: &Range<u64>, before: u64, after: u64| {
            frames.start.saturating_sub(before).max(span.start)..(frames.end + after).min(span.end)
        };
        let played = widened(&own, self.half_fade, self.half_fade);
        let lacking = self.least_heard.saturating_sub(played.end - played.start);
        let ahead = if self.looks_ahead {
            lacking - (lacking / 2).min(played.start - span.start)
        } else {
            0
        };
        let ahead = ahead.min(span.end - played.end);
        let heard = widened(&played, (lacking - ahead).max(self.run_in), ahead.max(self.run_out));
        Block { own, played, heard }
    }

    /// The indices of the blocks that play any of some frames of the span.
    pub fn playing(&self, frames: &Range<u64>) -> Range<u64> {
        let owner = |frame: u64| {
            (frame.saturating_sub(self.span.start) / self.length).min(self.count() - 1)
        };
        let last = frames.end.saturating_sub(1) + self.half_fade;
        owner(frames.start.saturating_sub(self.half_fade))..owner(last) + 1
    }

    /// How far past its own frames the input must reach before a block is known.
    fn lookahead(&self) -> u64 {
        (self.half_fade + self.run_out).max(self.shortest())
    }

    /// How many causal blocks are known once the input has reached this frame, wherever it may end.
    pub fn known_by(&self, frame: u64) -> u64 {
        if frame >= self.span.end {
            return self.count();
        }
        frame.saturating_sub(self.span.start + self.lookahead()) / self.length
    }

    /// The most frames by which the output of live input trails it.
    pub fn delay_frames(&self) -> u64 {
        self.half_fade + self.length + self.lookahead()
    }

    /// The most frames that are heard, on either side of a frame, by the blocks that play it.
    pub fn reach_frames(&self) -> u64 {
        let played = self.length + self.shortest() + 2 * self.half_fade;
        played.max(self.least_heard) + self.run_in.max(self.run_out)
    }
}

impl Block {
    /// The block's share of the output at a frame that it plays. The shares add up to 1.
    fn gain(&self, frame: u64) -> f64 {
        let rise = |done: u64, half: u64| match done < 2 * half {
            true => (FRAC_PI_2 * (done as f64 + 0.5) / (2 * half) as f64).sin().powi(2),
            false => 1.0,
        };
        rise(frame - self.played.start, self.own.start - self.played.start)
            * rise(self.played.end - 1 - frame, self.played.end - self.own.end)
    }

    /// Fades the frames that the block plays, in and out. A frame may have several values.
    pub fn fade<T: Real>(&self, values: &mut [T]) {
        let steady = 2 * self.own.start - self.played.start..self.completed().end;
        let width = values.len() / self.within(&self.played).len().max(1);
        for frame in
            (self.played.start..steady.start).chain(steady.end.max(steady.start)..self.played.end)
        {
            for value in &mut values[(frame - self.played.start) as usize * width..][..width] {
                *value = T::from_f64((*value).into() * self.gain(frame));
            }
        }
    }

    /// The frames that are whole once this block and those before it have been played.
    pub fn completed(&self) -> Range<u64> {
        self.played.start..2 * self.own.end - self.played.end
    }

    /// Where some frames lie among those that are heard.
    pub fn within(&self, frames: &Range<u64>) -> Range<usize> {
        (frames.start - self.heard.start) as usize..(frames.end - self.heard.start) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gains_add_up_to_one_and_no_block_hears_beyond_its_reach() {
        let stft = Stft::for_speech(4e3).unwrap();
        for (length, frames) in [(400, 1), (400, 499), (401, 2107), (9000, 30_000), (7, 50)] {
            let span = 13..13 + frames;
            let both = [
                Blocks::windows(&stft, length, span.clone()),
                Blocks::crossfaded(length, 9, span.clone()),
            ];
            for (blocks, frame) in
                both.iter().flat_map(|x| span.clone().map(move |frame| (x, frame)))
            {
                let playing = blocks.playing(&(frame..frame + 1)).map(|index| blocks.get(index));
                let total = playing.map(|block| {
                    let reach = (frame - block.heard.start).max(block.heard.end - frame);
                    assert!(reach <= blocks.reach_frames());
                    block.gain(frame)
                });
                assert!((total.sum::<f64>() - 1.0).abs() < 1e-12, "{length} {frames} {frame}");
            }
        }
    }

    #[test]
    fn a_block_that_is_known_early_is_the_same_wherever_the_input_ends() {
        let stft = Stft::for_speech(4e3).unwrap();
        for length in [401, 4002] {
            let endless = Blocks::windows(&stft, length, 0..ENDLESS).causal();
            for end in 1..3 * length {
                let (ended, known) =
                    (Blocks::windows(&stft, length, 0..end).causal(), endless.known_by(end));
                assert!((0..known).all(|index| ended.get(index) == endless.get(index)));
                assert!(end - endless.get(known).played.start <= endless.delay_frames());
            }
        }
    }
}
