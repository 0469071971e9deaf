//! Laying a trace on the clock's grid of times.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use super::catalogue::{Channel, File, Segment};
use super::clock::Clock;
use super::samples::Samples;
use crate::Error;
use crate::error::Parsed;
use crate::interpolate::{Interpolator, REACH};
use crate::region::Spool;

/// The frames that are interpolated at one fraction of a sample. Two rates that count as one drift
/// apart by at most 0.013 of a sample in half as many.
const BLOCK: u64 = 256;

/// The samples that are written at once.
pub(super) const PIECE: usize = 1 << 15;

/// What one channel lacks, or has twice, within the recording.
#[derive(Debug, Default)]
pub(super) struct Breaks {
    pub(super) gaps: Vec<Range<u64>>,
    pub(super) repeated: u64,
    /// The frames that records of a lower quality hold too.
    pub(super) superseded: u64,
}

/// Writes one channel to the spool as 64-bit floats, with a straight line across each gap. A step
/// would ring in every band, and the detector knows a straight line for a gap.
struct Bridge<'a> {
    spool: &'a mut Spool,
    gain: f64,
    piece: Vec<u8>,
    /// The frames taken, the missing ones among the last of those, and the sample before them.
    frames: u64,
    pending: u64,
    before: Option<f64>,
    breaks: Breaks,
}

impl Bridge<'_> {
    fn skip(&mut self, count: u64) {
        match self.breaks.gaps.last_mut() {
            Some(gap) if self.pending > 0 => gap.end += count,
            _ => self.breaks.gaps.extend((count > 0).then_some(self.frames..self.frames + count)),
        }
        self.pending += count;
        self.frames += count;
    }

    fn take(&mut self, samples: &[f64]) -> Parsed<()> {
        for sample in samples {
            // Half the range is kept free, so that the line between two samples is finite.
            let sample = sample * self.gain;
            if sample.abs() < f64::MAX / 2.0 {
                self.close(sample)?;
                self.write(sample)?;
                (self.before, self.frames) = (Some(sample), self.frames + 1);
            } else {
                self.skip(1);
            }
        }
        Ok(())
    }

    #[inline]
    fn close(&mut self, after: f64) -> Parsed<()> {
        let (before, count) = (self.before.unwrap_or(after), std::mem::take(&mut self.pending));
        (1..=count).try_for_each(|n| {
            self.write(before + (after - before) * (n as f64 / (count + 1) as f64))
        })
    }

    #[inline]
    fn write(&mut self, sample: f64) -> Parsed<()> {
        self.piece.extend_from_slice(&sample.to_le_bytes());
        if self.piece.len() == 8 * PIECE {
            self.spool.push(&self.piece)?;
            self.piece.clear();
        }
        Ok(())
    }

    fn finish(mut self, frames: u64) -> Parsed<Breaks> {
        self.skip(frames - self.frames);
        self.close(self.before.unwrap_or(0.0))?;
        self.spool.push(&self.piece)?;
        Ok(self.breaks)
    }
}

/// Appends a channel's samples at the clock's times to the spool.
pub(super) fn lay(
    files: &[File],
    channel: &Channel,
    gain: f64,
    clock: Clock,
    spool: &mut Spool,
) -> Result<Breaks, Error> {
    let mut breaks = Breaks::default();
    let claims = claims(&channel.segments, clock, &mut breaks);
    let piece = Vec::new();
    let mut bridge = Bridge { spool, gain, piece, frames: 0, pending: 0, before: None, breaks };
    // Raw records may fill many gaps in the checked ones, and are still decoded once.
    let mut readers = HashMap::new();
    for (first, (end, index)) in claims {
        let segment = &channel.segments[index];
        let open = || (index, Samples::new(files, segment));
        let reader = readers.entry(segment.quality).or_insert_with(open);
        if reader.0 != index {
            *reader = open();
        }
        bridge.skip(first - bridge.frames);
        interpolate(&mut reader.1, segment, clock, first..end, &mut |block| {
            bridge.take(block).map_err(|fault| fault.in_file(&files[0].path))
        })?;
    }
    bridge.finish(clock.frames).map_err(|fault| fault.in_file(&files[0].path))
}

/// For the first frame of each stretch, its end and the segment that fills it. Of segments that
/// overlap, the one that comes first has the frames.
fn claims(segments: &[Segment], clock: Clock, breaks: &mut Breaks) -> BTreeMap<u64, (u64, usize)> {
    let mut claims = BTreeMap::<u64, (u64, usize)>::new();
    for (index, segment) in segments.iter().enumerate() {
        let last = segment.last_run();
        let first = clock.frame_at(segment.start(), 0.0);
        let mut end = clock.frame_at(last.start, last.count as f64 / last.rate_hz).max(first);
        let mut free = Vec::new();
        for (&from, &(to, owner)) in claims.range(..end).rev().take_while(|claim| claim.1.0 > first)
        {
            let is_alike = segments[owner].quality == segment.quality;
            let tally = if is_alike { &mut breaks.repeated } else { &mut breaks.superseded };
            *tally += to.min(end) - from.max(first);
            free.push(to..end);
            end = from.max(first);
        }
        free.push(first..end);
        claims.extend(free.iter().filter(|x| !x.is_empty()).map(|x| (x.start, (x.end, index))));
    }
    claims
}

/// Hands over a segment's samples at some of the clock's frames. Each run lies at its own time, and
/// is interpolated with its neighbours' samples.
fn interpolate(
    samples: &mut Samples<'_>,
    segment: &Segment,
    clock: Clock,
    mut frames: Range<u64>,
    take: &mut dyn FnMut(&[f64]) -> Result<(), Error>,
) -> Result<(), Error> {
    let (mut interpolator, mut near, mut block) = (Interpolator::new(0.0), Vec::new(), Vec::new());
    let mut before = 0;
    for (at, run) in segment.runs.iter().enumerate() {
        let next = segment.runs.get(at + 1).map(|next| clock.frame_at(next.start, 0.0));
        let end = next.unwrap_or(frames.end).clamp(frames.start, frames.end);
        let offset = before as f64 + clock.start.seconds_since(run.start) * run.rate_hz;
        for first in (frames.start..end).step_by(BLOCK as usize) {
            let count = BLOCK.min(end - first) as i64;
            let middle = (first + count as u64 / 2) as f64 * (run.rate_hz / clock.rate_hz) + offset;
            let (start, fraction) = (middle.round() as i64 - count / 2, middle - middle.round());
            if !interpolator.serves(fraction) {
                interpolator = Interpolator::new(fraction);
            }
            samples.get(start - REACH as i64..start + count + REACH as i64, &mut near)?;
            interpolator.run(&near, 1, &mut block);
            take(&block)?;
        }
        (frames.start, before) = (end, before + run.count);
    }
    Ok(())
}
